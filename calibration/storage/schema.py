"""Versioned TOML files, checked against a schema, with errors that name the place."""

import tomllib
from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_type_hints

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, create_model, model_validator

from calibration.storage.reading import PathLike, as_path, decode, read_bytes
from cge.common.errors import InputError, listing, suggestion, warn

FORMAT = 1
EXAMPLES = Path(__file__).parent.parent / "examples"
_MAX_BYTES = 20_000_000


class Schema(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggestion(key, cls.model_fields)}")
        return given


S = TypeVar("S", bound=Schema)


def shipped(kind: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted((EXAMPLES / kind).glob("*.toml"))}


def find(name: PathLike, kind: str) -> Path:
    """The file of that name, or else the shipped example."""
    if as_path(name).is_file() or not (known := shipped(kind)):
        return Path(name)
    if str(name) in known:
        return known[str(name)]
    if Path(name).exists():
        return Path(name)
    raise InputError(f"there is no such file, and it is not among the shipped {kind}: {listing(known, 30)}")


def read_toml(path: PathLike) -> dict[str, Any]:
    try:
        text, assumed = decode(read_bytes(path, _MAX_BYTES), remedy="")
        content = tomllib.loads(text.replace("\u00a0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    if assumed:
        warn(f"{path}: The file is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8.")
    version = content.pop("format", None)
    if version is None:
        raise InputError(f"the file must start with the line 'format = {FORMAT}'")
    if type(version) is not int:
        raise InputError(
            f"format must be a whole number with no quotation marks, as in 'format = {FORMAT}', not {version!r}"
        )
    if version != FORMAT:
        raise InputError(
            f"format = {version!r} is not known; this version reads format {FORMAT}. A later one may read it."
        )
    return content


def checked(schema: type[S], content: Mapping[str, Any]) -> S:
    try:
        return schema.model_validate(dict(content))
    except ValidationError as error:
        problem = max(error.errors(), key=lambda found: len(found["loc"]))
        # Pydantic names the member of a union that it tried; that is no place in the file.
        steps = [str(step) for step in problem["loc"] if not _is_type_name(str(step))]
        cause = problem["msg"].removeprefix("Value error, ").replace("Field required", "this key is required")
        if problem["type"] not in ("value_error", "missing"):
            cause = f"{cause[0].lower()}{cause[1:]}, not {repr(problem['input'])[:60]}"
        raise InputError(f"{'.'.join(steps)}: {cause}" if steps else cause) from None


def _is_type_name(step: str) -> bool:
    return step in ("int", "float", "str") or "[" in step


def flattened(table: Any) -> Any:
    """TOML reads the bare key sigma.total as a table inside a table; turn it back into one name."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            {f"{key}.{inner}": item for inner, item in flattened(value).items()}
            if isinstance(value, dict)
            else {key: value}
        )
    return flat


def schema_of(record: Any, flat: tuple[str, ...] = (), base: type[Schema] = Schema, **changes: Any) -> Any:
    """The schema of a dataclass's public fields. A change is (type, default), or None to leave a field out."""
    hints, entries = get_type_hints(record), {}
    for item in fields(record):
        default = item.default if item.default_factory is MISSING else item.default_factory()
        hint = Annotated[hints[item.name], BeforeValidator(flattened)] if item.name in flat else hints[item.name]
        entries[item.name] = hint, ... if default is MISSING else default
    kept: dict[str, Any] = {
        name: entry for name, entry in (entries | changes).items() if entry and not name.startswith("_")
    }
    return create_model(record.__name__, __base__=base, **kept)

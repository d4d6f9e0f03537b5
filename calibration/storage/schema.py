"""Versioned TOML files, checked against a schema, with errors that name the place."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_type_hints

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, create_model, model_validator

from calibration.storage.reading import PathLike, as_path, decode, read_bytes
from cge.common.errors import InputError, listing, suggestion, warn

FORMAT = 1
"""The version of our file formats, which a file states under the name ``format``."""
EXAMPLES = Path(__file__).parent.parent / "examples"
_MAX_BYTES = 20_000_000
_COUNTRY_KEY = re.compile(r"^\s*(\[+\s*)?(emission_)?accounts\s*[=.\]]", re.MULTILINE)


class Schema(BaseModel):
    """The base of all tables in our TOML files. It converts no types, and refuses unknown keys."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict):
            for key in table:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {suggestion(key, cls.model_fields)}")
        return table


S = TypeVar("S", bound=Schema)


def shipped_examples(kind: str) -> dict[str, Path]:
    """Return the shipped examples of one kind, such as "recipes", by name."""
    return {path.stem: path for path in sorted((EXAMPLES / kind).glob("*.toml"))}


def find_file_or_example(name: PathLike, kind: str) -> Path:
    """Return the file of that name, or else the shipped example of that name and kind."""
    path = as_path(name)
    if path.is_file():
        return path
    examples = shipped_examples(kind)
    if str(name) in examples:
        return examples[str(name)]
    if not examples or path.exists():
        # Reading it will say what is wrong.
        return path
    raise InputError(f"there is no such file, and it is not among the shipped {kind}: {listing(examples, 30)}")


def file_beside(folder: Path, name: str) -> PathLike:
    """Return the file of that name in the folder if it is there, and otherwise the name, which may be a shipped one."""
    neighbour = folder / name
    return neighbour if neighbour.is_file() else name


def is_country_file(name: PathLike) -> bool:
    """Tell whether a file is TOML and names national accounts. One that cannot be read is left to its own reader."""
    path = as_path(name)
    if path.suffix.lower() != ".toml" or not path.is_file():
        return False
    try:
        text, _ = decode(read_bytes(path, _MAX_BYTES))
    except InputError:
        return False
    return _COUNTRY_KEY.search(text) is not None


def read_toml(path: PathLike) -> dict[str, Any]:
    """Return a TOML file's content without the key ``format``, which must be the version that we read."""
    try:
        text, is_code_page_assumed = decode(read_bytes(path, _MAX_BYTES), remedy="")
        content = tomllib.loads(text.replace("\u00a0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    if is_code_page_assumed:
        warn(f"{path}: The file is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8.")
    _check_format(content.pop("format", None))
    return content


def _check_format(version: object) -> None:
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


def validate_content(schema: type[S], content: Mapping[str, Any]) -> S:
    """Return the content as an instance of the schema, or raise an InputError that names the faulty key."""
    try:
        return schema.model_validate(dict(content))
    except ValidationError as error:
        raise InputError(_describe_deepest_fault(error)) from None


def _describe_deepest_fault(error: ValidationError) -> str:
    fault = max(error.errors(), key=lambda candidate: len(candidate["loc"]))
    # Pydantic names the member of a union that it tried; that is no place in the file.
    keys = [str(step) for step in fault["loc"] if not _is_type_name(str(step))]
    cause = fault["msg"].removeprefix("Value error, ").replace("Field required", "this key is required")
    if fault["type"] not in ("value_error", "missing"):
        cause = f"{cause[0].lower()}{cause[1:]}, not {repr(fault['input'])[:60]}"
    return f"{'.'.join(keys)}: {cause}" if keys else cause


def _is_type_name(step: str) -> bool:
    return step in ("int", "float", "str") or "[" in step


def flatten_dotted_keys(table: Any) -> Any:
    """Turn nested tables into dotted names, since TOML reads the bare key sigma.total as a table inside a table."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            for inner_key, inner_value in flatten_dotted_keys(value).items():
                flat[f"{key}.{inner_key}"] = inner_value
        else:
            flat[key] = value
    return flat


def schema_of(record: Any, flat: tuple[str, ...] = (), base: type[Schema] = Schema, **changes: Any) -> Any:
    """Return a schema with the public fields of the dataclass ``record``.

    The fields in ``flat`` are tables whose keys may have dots, as in sigma.total. Each of ``changes`` is a field's
    (type, default), or None to leave the field out.
    """
    hints = get_type_hints(record)
    definitions: dict[str, Any] = {}
    for field in fields(record):
        hint = hints[field.name]
        if field.name in flat:
            hint = Annotated[hint, BeforeValidator(flatten_dotted_keys)]
        default = field.default if field.default_factory is MISSING else field.default_factory()
        # Pydantic marks a required field with an ellipsis.
        definitions[field.name] = (hint, ... if default is MISSING else default)
    definitions |= changes
    public = {name: definition for name, definition in definitions.items() if definition and not name.startswith("_")}
    return create_model(record.__name__, __base__=base, **public)

"""Scenario files and projection files. Their keys are the fields of ``Scenario`` and ``Paths`` in ``cge.policy``.

Here a ``Path`` is a time path, and not a file: a number, values by year, or a rate of growth. A year such as "+10"
counts from the benchmark.
"""

import pathlib
from typing import Annotated, Any

from pydantic import BeforeValidator

from calibration.files.path_table import add_paths_from_table
from calibration.storage.reading import PathLike, record_input_file
from calibration.storage.schema import Schema, find_file_or_example, read_toml, schema_of, validate_content
from cge.common.errors import InputError, errors_located_at
from cge.common.provenance import merge_provenance
from cge.policy.scenario import Paths, Scenario
from cge.policy.time_paths import Path

# A field of a schema is a type and a default.
_NAMES_FIELD: Any = list[str] | str, []
_SCENARIO_SCHEMA = schema_of(
    Scenario, ("goals",), description=(str, ""), instruments=_NAMES_FIELD, refund_to=_NAMES_FIELD, provenance=None
)


def _join_dotted_names(table: Any) -> Any:
    """Make one name of a bare key such as add_factor.food, which TOML reads as a table in a table."""
    if not isinstance(table, dict):
        return table
    paths: dict[str, Any] = {}
    for key, value in table.items():
        if _is_table_of_paths(value):
            paths |= {f"{key}.{name}": path for name, path in value.items()}
        else:
            paths[key] = value
    return paths


def _is_table_of_paths(value: Any) -> bool:
    """Tell whether the value is a table of names. One of years or of growth is itself a path."""
    if not isinstance(value, dict) or not value:
        return False
    return not any(key == "growth" or key.removeprefix("+").isdecimal() for key in value)


_NAMED_PATHS_FIELD: Any = Annotated[dict[str, Path], BeforeValidator(_join_dotted_names)], {}
_PATHS_SCHEMA = schema_of(
    Paths,
    series=_NAMED_PATHS_FIELD,
    goals=_NAMED_PATHS_FIELD,
    instruments=_NAMES_FIELD,
    refund_to=_NAMES_FIELD,
    # A table of further paths, with a row for each year. Its file is named relative to the projection file.
    table=(str, ""),
    sheet=(str, ""),
    provenance=None,
)


class _Projection(Schema):
    """The keys of a projection file."""

    description: str = ""
    until: int | str
    baseline: _PATHS_SCHEMA | None = None  # type: ignore[valid-type]
    policy: _PATHS_SCHEMA | None = None  # type: ignore[valid-type]


def load_scenario(scenario: PathLike) -> Scenario:
    """Read a scenario.

    Args:
        scenario: A file, or a shipped name such as "electricity-tax".

    Returns:
        The scenario, for `cge.simulate`.
    """
    with errors_located_at(scenario):
        path = find_file_or_example(scenario, "scenarios")
        keywords = validate_content(_SCENARIO_SCHEMA, read_toml(path)).model_dump(exclude={"description"})
        return Scenario(**keywords, provenance=record_input_file(path))


def load_projection(projection: PathLike) -> dict[str, Any]:
    """Read a projection file.

    Args:
        projection: A file, or a shipped name such as "electricity-tax-path".

    Returns:
        The keywords of `cge.project`: `until`, and `baseline` and `policy` where the file has them.
    """
    with errors_located_at(projection):
        path = find_file_or_example(projection, "projections")
        file = validate_content(_Projection, read_toml(path)).model_dump()
        keywords = {"until": file["until"]}
        for name in ("baseline", "policy"):
            if file[name] is not None:
                keywords[name] = _build_paths(name, file[name], path)
        return keywords


def _build_paths(name: str, keywords: dict[str, Any], file: pathlib.Path) -> Paths:
    """Make the baseline or the policy from its keys in the projection file, and from the table that they name."""
    provenance = record_input_file(file)
    table = keywords.pop("table")
    sheet = keywords.pop("sheet")
    with errors_located_at(name):
        if sheet and not table:
            raise InputError("a sheet needs a table")
        if table:
            with errors_located_at(table):
                keywords, table_provenance = add_paths_from_table(keywords, file.parent / table, sheet)
            provenance = merge_provenance(provenance, table_provenance)
        return Paths(**keywords, provenance=provenance)

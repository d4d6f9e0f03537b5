"""Scenario files and projection files. Their keys are the fields of the classes in ``cge``."""

import pathlib
from typing import Annotated, Any

from pydantic import BeforeValidator

from calibration.files.path_table import with_table
from calibration.storage.reading import PathLike, read_from
from calibration.storage.schema import Schema, checked, find, read_toml, schema_of
from cge.common.errors import InputError, located
from cge.common.provenance import merged
from cge.policy.paths import Path, Paths
from cge.policy.scenario import Scenario

_INSTRUMENTS: Any = list[str] | str, []
_SCENARIO = schema_of(Scenario, ("goals",), description=(str, ""), instruments=_INSTRUMENTS, provenance=None)


def _named_paths(table: Any) -> Any:
    """The bare key add_factor.food is one name, but the years or growth under it are a path."""
    named: dict[str, Any] = {}
    for key, value in table.items() if isinstance(table, dict) else ():
        nested = isinstance(value, dict) and not any(
            inner == "growth" or inner.removeprefix("+").isdecimal() for inner in value
        )
        named |= {f"{key}.{inner}": path for inner, path in value.items()} if nested and value else {key: value}
    return named or table


_NAMED: Any = Annotated[dict[str, Path], BeforeValidator(_named_paths)], {}
_PATHS = schema_of(
    Paths, series=_NAMED, goals=_NAMED, instruments=_INSTRUMENTS, table=(str, ""), sheet=(str, ""), provenance=None
)


class _Projection(Schema):
    description: str = ""
    until: int | str
    baseline: _PATHS | None = None  # type: ignore[valid-type]
    policy: _PATHS | None = None  # type: ignore[valid-type]


def load_scenario(scenario: PathLike) -> Scenario:
    """Read a scenario.

    Args:
        scenario: A file, or a shipped name such as "electricity-tax".

    Returns:
        The scenario, for `cge.simulate`.
    """
    with located(scenario):
        path = find(scenario, "scenarios")
        stated = checked(_SCENARIO, read_toml(path)).model_dump(exclude={"description"})
        return Scenario(**stated, provenance=read_from(path))


def load_projection(projection: PathLike) -> dict[str, Any]:
    """Read a projection file.

    Args:
        projection: A file, or a shipped name such as "electricity-tax-path".

    Returns:
        The keywords of `cge.project`: `until`, and `baseline` and `policy` where the file has them.
    """
    with located(projection):
        path = find(projection, "projections")
        file = checked(_Projection, read_toml(path)).model_dump()
        given = [name for name in ("baseline", "policy") if file[name] is not None]
        return {"until": file["until"]} | {name: _paths(name, file[name], path) for name in given}


def _paths(name: str, stated: dict[str, Any], file: pathlib.Path) -> Paths:
    provenance, table, sheet = read_from(file), stated.pop("table"), stated.pop("sheet")
    with located(name):
        if sheet and not table:
            raise InputError("a sheet needs a table")
        if table:
            with located(table):
                stated, read = with_table(stated, file.parent / table, sheet)
            provenance = merged(provenance, read)
        return Paths(**stated, provenance=provenance)

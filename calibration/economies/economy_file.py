"""Economy files and shock files. Their keys are the fields of the classes in ``cge``."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import tomli_w

from calibration.economies.sam import economy_from_sam, expanded
from calibration.economies.standard import standard_economy
from calibration.files.model import Nest, load_model
from calibration.storage.provenance import Sourced, provenance_keys, provenance_of_file
from calibration.storage.reading import PathLike, as_path
from calibration.storage.schema import FORMAT, Schema, checked, find, read_toml, schema_of
from calibration.storage.writing import write_signed
from cge.common.errors import InputError, located, require, warn
from cge.common.provenance import input_paths
from cge.demand.system import DemandSystem
from cge.equilibrium.calibrated import spelt_out
from cge.equilibrium.economy import Economy, whole_provenance
from cge.equilibrium.parts import PART_KINDS, Consumer, Instrument, Parts, Sector, Shock, Tax


class _Nest(Nest):
    quantities: dict[str, float] | None = None


_NESTS: tuple[Any, Any] = dict[str, _Nest], {}
_PARTS: dict[str, Any] = {
    "sectors": schema_of(Sector, nests=_NESTS, output_nests=_NESTS),
    "consumers": schema_of(Consumer, nests=_NESTS, system=None, model=(str | None, None)),
    "taxes": schema_of(Tax),
    "instruments": schema_of(Instrument, flat=("condition",)),
}
_SAM: dict[str, Any] = dict.fromkeys(("sam", "transfers_in", "decimal", "sheet", "encoding"), (str | None, None))
_TABLES: dict[str, Any] = {key: (dict[str, part], {}) for key, part in _PARTS.items()}  # type: ignore[valid-type]
_SAM["balance"] = bool, False
_ECONOMY = schema_of(Parts, base=Sourced, provenance=None, **_TABLES, **_SAM)
_SHOCK = schema_of(Shock, description=(str, ""))
_MATRICES = (".csv", ".tsv", ".txt", ".gz", ".zip", ".xlsx", ".xlsm", ".xls")


class _Standard(Sourced):
    sam: str
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    balance: bool = False
    roles: dict[str, str | list[str]] = {}
    elasticities: dict[str, float | dict[str, float]] = {}
    closure: str | list[str] = []
    model: str | None = None
    goods: dict[str, str | list[str]] = {}
    numeraire: str | None = None
    emissions: dict[str, float] = {}
    benchmark_year: int | None = None


_ANY_TABLE: Any = dict[str, Any], {}
_PATHS = schema_of(
    Shock,
    year=None,
    numeraire_value=None,
    **{item.name: _ANY_TABLE for item in fields(Shock) if item.default_factory is dict},
)


class _Projection(Schema):
    description: str = ""
    until: int | str
    baseline: _PATHS | None = None  # type: ignore[valid-type]
    policy: _PATHS | None = None  # type: ignore[valid-type]


def load_economy(economy: PathLike, *, balance: bool = False) -> Economy:
    """Read, check and build an economy.

    Args:
        economy: A file, a shipped name such as "small", or a matrix to build the standard economy from.
        balance: First balance the social accounting matrix that the file names.

    Returns:
        The economy, ready to solve.
    """
    if as_path(economy).suffix.lower() in _MATRICES:
        return standard_economy(economy, balance=balance)
    with located(economy):
        path = find(economy, "economies")
        stated = read_toml(path)
        is_standard = "sam" in stated and not stated.keys() & {"sectors", "consumers"}
        file = checked(_Standard if is_standard else _ECONOMY, stated)
        content = file.model_dump(exclude_unset=True, exclude={"unit", "basis"})
        content["provenance"], balance = provenance_of_file(file, path), content.pop("balance", False) or balance
        if is_standard:
            system = _model(path, model) if (model := content.pop("model", None)) else None
            return standard_economy(path.parent / content.pop("sam"), system=system, balance=balance, **content)
        for name, consumer in content.get("consumers", {}).items():
            if model := consumer.pop("model", None):
                with located(f"consumers.{name}"):
                    consumer["system"] = _model(path, model)
        for key, part in PART_KINDS.items():
            content[key] = {name: part(**given) for name, given in content.get(key, {}).items()}
        if "sam" in content:
            return economy_from_sam(path.parent / content.pop("sam"), balance=balance, **content)
        if balance or content.keys() & _SAM:
            raise InputError(
                "balancing, transfers_in, decimal, sheet and encoding need a social accounting matrix, named by the "
                "key 'sam'"
            )
        for key in ("sectors", "consumers"):
            content[key] = expanded(content[key], list(content[key]))
        return Economy(**content)


def _model(file: Path, name: str) -> DemandSystem:
    return load_model(file.parent / name if (file.parent / name).is_file() else name)


def load_shock_or_paths(shock: PathLike) -> Shock | dict[str, Any]:
    """A file with `until` is a projection, and gives the keywords of ``cge.project_economy``."""
    with located(shock):
        if "until" not in (stated := read_toml(find(shock, "shocks"))):
            return Shock(**checked(_SHOCK, stated).model_dump(exclude={"description"}))
        file = checked(_Projection, stated).model_dump(exclude={"description"})
        return {key: Shock(**value) if isinstance(value, dict) else value for key, value in file.items()}


def load_shock(shock: PathLike) -> Shock:
    """Read a shock.

    Args:
        shock: A file, or a shipped name such as "energy-tax".

    Returns:
        The shock, for an economy's `solve`.
    """
    if not isinstance(found := load_shock_or_paths(shock), Shock):
        raise InputError(f"{shock}: it has 'until', so it is a projection; give its parts to cge.project_economy")
    return found


def save_economy(economy: Economy, path: PathLike) -> None:
    """Write an economy file that holds every flow and parameter, and names no other file.

    Args:
        economy: The economy.
        path: The file. One that is not our own unchanged economy is kept beside it, under a new name.
    """
    require(economy, Economy, "the economy", "a cge.Economy")
    parts, provenance, consumers = economy.reporter.meter.network.parts, whole_provenance(economy), {}
    systems = parts.systems
    if any(each.system is not None and each.system.background.uncertainty for each in economy.consumers.values()):
        warn(f"{path}: an economy file keeps no draws, covariance or ranges, so its results will have no intervals.")
    for name, consumer in economy.consumers.items():
        if consumer.system is not None:
            own = systems[name].goods["quantity"].to_dict()
            consumer = spelt_out(
                replace(consumer, demand=dict.fromkeys(consumer.system.tree.goods, 0.0) | dict(consumer.demand or own))
            )
        consumers[name] = consumer
    content = {"format": FORMAT} | _stated(economy) | _stated_value({"consumers": consumers})
    if years := [system.benchmark_year for system in systems.values() if system.benchmark_year]:
        content["benchmark_year"] = years[0]
    write_signed(path, tomli_w.dumps(content | provenance_keys(provenance)), "economy", input_paths(provenance))


def _stated(part: Any) -> dict[str, Any]:
    given = {item.name: getattr(part, item.name) for item in fields(part) if item.init and item.name != "provenance"}
    return {
        name: _stated_value(value)
        for name, value in given.items()
        if value is not None and not (hasattr(value, "items") and not len(value))
    }


def _stated_value(value: Any) -> Any:
    if isinstance(value, Sector | Consumer | Tax | Instrument):
        return _stated(value)
    if hasattr(value, "items"):
        return {key: _stated_value(item) for key, item in value.items()}
    return value.item() if hasattr(value, "item") else value

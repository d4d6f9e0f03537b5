"""Economy files and shock files. Their keys are the fields of the classes in ``cge``."""

from dataclasses import fields, replace
from typing import Any

import tomli_w

from calibration.economies.sam import economy_from_sam
from calibration.files.model import Nest, load_model
from calibration.storage.provenance import Sourced, provenance_keys, provenance_of_file
from calibration.storage.reading import PathLike
from calibration.storage.schema import FORMAT, checked, find, read_toml, schema_of
from calibration.storage.writing import write_signed
from cge.common.errors import InputError, located, require, warn
from cge.common.provenance import input_paths
from cge.equilibrium.calibrated import spelt_out
from cge.equilibrium.economy import Economy, whole_provenance
from cge.equilibrium.parts import PART_KINDS, Consumer, Instrument, Parts, Sector, Shock, Tax

_NESTS: tuple[Any, Any] = dict[str, Nest], {}
_PARTS: dict[str, Any] = {
    "sectors": schema_of(Sector, nests=_NESTS, output_nests=_NESTS),
    "consumers": schema_of(Consumer, nests=_NESTS, system=None, model=(str | None, None)),
    "taxes": schema_of(Tax),
    "instruments": schema_of(Instrument, flat=("condition",)),
}
_SAM: dict[str, Any] = dict.fromkeys(("sam", "transfers_in", "decimal", "sheet", "encoding"), (str | None, None))
_TABLES: dict[str, Any] = {key: (dict[str, part], {}) for key, part in _PARTS.items()}  # type: ignore[valid-type]
_ECONOMY = schema_of(Parts, base=Sourced, provenance=None, **_TABLES, **_SAM)
_SHOCK = schema_of(Shock, description=(str, ""))


def load_economy(economy: PathLike, *, balance: bool = False) -> Economy:
    """Read, check and build an economy.

    Args:
        economy: A file, or a shipped name such as "small".
        balance: First balance the social accounting matrix that the file names.

    Returns:
        The economy, ready to solve.
    """
    with located(economy):
        path = find(economy, "economies")
        file = checked(_ECONOMY, read_toml(path))
        content = file.model_dump(exclude_unset=True, exclude={"unit", "basis"})
        content["provenance"] = provenance_of_file(file, path)
        for name, consumer in content.get("consumers", {}).items():
            if model := consumer.pop("model", None):
                with located(f"consumers.{name}"):
                    consumer["system"] = load_model(path.parent / model if (path.parent / model).is_file() else model)
        for key, part in PART_KINDS.items():
            content[key] = {name: part(**given) for name, given in content.get(key, {}).items()}
        if "sam" in content:
            return economy_from_sam(path.parent / content.pop("sam"), balance=balance, **content)
        if balance or content.keys() & _SAM:
            raise InputError(
                "balancing, transfers_in, decimal, sheet and encoding need a social accounting matrix, named by the "
                "key 'sam'"
            )
        return Economy(**content)


def load_shock(shock: PathLike) -> Shock:
    """Read a shock.

    Args:
        shock: A file, or a shipped name such as "energy-tax".

    Returns:
        The shock, for an economy's `solve`.
    """
    with located(shock):
        return Shock(**checked(_SHOCK, read_toml(find(shock, "shocks"))).model_dump(exclude={"description"}))


def save_economy(economy: Economy, path: PathLike) -> None:
    """Write an economy file that holds every flow and parameter, and names no other file.

    Args:
        economy: The economy.
        path: The file. One that is not our own unchanged economy is kept beside it, under a new name.
    """
    require(economy, Economy, "the economy", "a cge.Economy")
    parts, provenance, consumers = economy.reporter.meter.network.parts, whole_provenance(economy), {}
    systems = parts.systems
    for name, consumer in economy.consumers.items():
        if consumer.system is not None:
            if consumer.system.background.uncertainty:
                warn(
                    f"{path}: an economy file has no draws or covariance. For intervals, name the model file in it again."
                )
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

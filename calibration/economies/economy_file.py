"""Economy files and shock files. Their keys are the fields of the classes in ``cge``."""

from dataclasses import fields, replace
from typing import Any

import tomli_w

from calibration.files.model import Nest, load_model
from calibration.storage.reading import PathLike
from calibration.storage.schema import FORMAT, checked, find, read_toml, schema_of
from calibration.storage.writing import write_signed
from cge.common.errors import InputError, located
from cge.equilibrium.calibrated import PREFERENCES
from cge.equilibrium.economy import Economy
from cge.equilibrium.parts import Consumer, Instrument, Sector, Shock, Tax

_NESTS: tuple[Any, Any] = dict[str, Nest], {}
_PARTS: dict[str, Any] = {
    "sectors": schema_of(Sector, nests=_NESTS, output_nests=_NESTS),
    "consumers": schema_of(Consumer, nests=_NESTS, system=None, model=(str | None, None)),
    "taxes": schema_of(Tax),
    "instruments": schema_of(Instrument, flat=("condition",)),
}
_SAM = {"sam": (str | None, None), "transfers_in": (str | None, None), "decimal": (str | None, None)}
_ECONOMY = schema_of(Economy, **{key: (dict[str, part], {}) for key, part in _PARTS.items()}, **_SAM)  # type: ignore[valid-type, arg-type]
_SHOCK = schema_of(Shock, description=(str, ""))


def load_economy(economy: PathLike, *, balance: bool = False) -> Economy:
    """Read an economy file, or a shipped one such as "small". ``balance`` first balances the matrix that it names."""
    with located(economy):
        path = find(economy, "economies")
        content = checked(_ECONOMY, read_toml(path)).model_dump(exclude_unset=True)
        paths = [path.resolve()]
        for name, consumer in content.get("consumers", {}).items():
            if model := consumer.pop("model", None):
                with located(f"consumers.{name}"):
                    consumer["system"] = load_model(path.parent / model if (path.parent / model).is_file() else model)
                paths += consumer["system"]._origin.paths
        for key, part in (("sectors", Sector), ("consumers", Consumer), ("taxes", Tax), ("instruments", Instrument)):
            content[key] = {name: part(**given) for name, given in content.get(key, {}).items()}
        if "sam" in content:
            from calibration.economies.sam import economy_from_sam

            return economy_from_sam(path.parent / content.pop("sam"), balance=balance, _paths=tuple(paths), **content)
        if balance or content.keys() & _SAM:
            raise InputError(
                "balancing, transfers_in and decimal need a social accounting matrix, named by the key 'sam'"
            )
        return Economy(**content, _paths=tuple(paths))


def load_shock(shock: PathLike) -> Shock:
    """Read a shock file, or a shipped one such as "energy-tax"."""
    with located(shock):
        return Shock(**checked(_SHOCK, read_toml(find(shock, "shocks"))).model_dump(exclude={"description"}))


def save_economy(economy: Economy, path: PathLike) -> None:
    """Write an economy file that holds every flow and parameter, and names no other file."""
    calibrated = economy._built[0].model.parts
    consumers = dict(economy.consumers)
    for name, consumer in economy.consumers.items():
        if consumer.system is not None:
            system = calibrated.systems[name]
            nests = {
                nest: {"sigma": sigma, "children": system.tree.children[nest]} for nest, sigma in system.sigma.items()
            }
            own = {kind: system.goods[kind].to_dict() for kind in PREFERENCES}
            consumers[name] = replace(
                consumer, system=None, nests=nests, demand=system.goods["quantity"].to_dict(), **own
            )
    year = economy.benchmark_year or next(
        (system.benchmark_year for system in calibrated.systems.values() if system.benchmark_year), None
    )
    content = _stated(economy) | _stated_value({"consumers": consumers} | ({"benchmark_year": year} if year else {}))
    write_signed(path, tomli_w.dumps({"format": FORMAT} | content), "economy", economy._paths)


def _stated(part: Any) -> dict[str, Any]:
    given = {item.name: getattr(part, item.name) for item in fields(part) if not item.name.startswith("_")}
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

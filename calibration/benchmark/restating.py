"""Change a system's parameters as an edit of its file would, keeping its intervals."""

from dataclasses import replace

from cge.common.arrays import ByName
from cge.common.errors import check_names, check_number, listing
from cge.common.provenance import with_caveats
from cge.demand.system import DemandSystem, holding, named_changes, rebuilt


def restated(system: DemandSystem, changes: ByName) -> DemandSystem:
    """A price changes the unit of quantity, and so keeps spending. "spending.GOOD" sets that."""
    if not changes:
        return system
    spending = {name.partition(".")[2]: value for name, value in changes.items() if name.startswith("spending.")}
    check_names(spending, system.tree.goods, "good")
    named = named_changes(system, {name: value for name, value in changes.items() if not name.startswith("spending.")})
    warnings, before = [], system.parameters
    for name in [name for name in named if name.startswith("price.")]:
        system = _at_price(system, name.partition(".")[2], check_number(named.pop(name), name, above=0.0))
    named |= {f"quantity.{good}": value / system.goods["price"][good] for good, value in spending.items()}
    per_unit = system.parameters[system.parameters != before].filter(regex=r"^(unit_tax|emissions)\.")
    if converted := [f"{name} is now {value:g}" for name, value in per_unit.items() if name not in named]:
        warnings.append(
            f"A new price is a new unit of quantity, so {listing(converted)}. If that is not meant, set it too."
        )
    if estimated := [name for name in named if name in system.background.uncertainty.estimated]:
        warnings.append(
            f"{listing(estimated)} was estimated. Intervals take the new value as certain, and the rest as it was."
        )
    note = f"Set by hand: {listing(f'{name} = {value:g}' for name, value in changes.items())}."
    system, said = holding(system, named), with_caveats(system.provenance, notes=[note], warnings=warnings)
    return rebuilt(system, {}, replace(system.background, provenance=said))


def _at_price(system: DemandSystem, good: str, price: float) -> DemandSystem:
    """The same system in another unit of this good, such as litres."""
    own, uncertainty = system.goods.loc[good], system.background.uncertainty
    size = price / own["price"]
    factors = {f"{kind}.{good}": size for kind in ("price", "unit_tax", "emissions")} | {f"quantity.{good}": 1 / size}
    named = {name: factor * own[name.partition(".")[0]] for name, factor in factors.items()}
    return rebuilt(system, named, replace(system.background, uncertainty=uncertainty.scaled(factors)))

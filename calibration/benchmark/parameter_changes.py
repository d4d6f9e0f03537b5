"""Change a system's parameters as an edit of its file would, and keep the uncertainty of the other parameters."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from cge.common.arrays import ByName
from cge.common.errors import check_names, check_number, listing
from cge.common.provenance import with_caveats
from cge.demand.system import DemandSystem, expand_changes, rebuild_system, with_certain_parameters


def apply_parameter_changes(system: DemandSystem, changes: ByName) -> DemandSystem:
    """Return the system with these parameters set by hand, and with a note that says so.

    A name is that of one parameter ("trend.food"), of a whole kind ("trend"), or of a kind for the goods in one nest
    ("trend.transport"). A parameter that is set is taken as certain.

    A new price changes the unit of quantity, and so keeps spending. The name "spending.GOOD" sets spending.
    """
    if not changes:
        return system
    new_spending = {}
    other_changes = {}
    for name, value in changes.items():
        if name.startswith("spending."):
            new_spending[name.removeprefix("spending.")] = value
        else:
            other_changes[name] = value
    check_names(new_spending, system.tree.goods, "good")
    new_values = expand_changes(system, other_changes)

    old_parameters = system.parameters
    for name in list(new_values):
        if name.startswith("price."):
            price = check_number(new_values.pop(name), name, above=0.0)
            system = _change_unit_of_quantity(system, name.removeprefix("price."), price)
    for good, spending in new_spending.items():
        new_values[f"quantity.{good}"] = spending / system.goods["price"][good]

    warnings = _change_warnings(system, old_parameters, new_values)
    settings = listing(f"{name} = {value:g}" for name, value in changes.items())
    provenance = with_caveats(system.provenance, notes=[f"Set by hand: {settings}."], warnings=warnings)
    system = with_certain_parameters(system, new_values)
    return rebuild_system(system, {}, replace(system.background, provenance=provenance))


def _change_unit_of_quantity(system: DemandSystem, good: str, price: float) -> DemandSystem:
    """Return the same system in the unit of this good that has this price, such as litres."""
    old_values = system.goods.loc[good]
    unit_size = price / old_values["price"]
    factor_of_kind = {"price": unit_size, "unit_tax": unit_size, "emissions": unit_size, "quantity": 1 / unit_size}
    factors = {f"{kind}.{good}": factor for kind, factor in factor_of_kind.items()}
    new_values = {f"{kind}.{good}": factor * old_values[kind] for kind, factor in factor_of_kind.items()}
    uncertainty = system.background.uncertainty.scaled(factors)
    return rebuild_system(system, new_values, replace(system.background, uncertainty=uncertainty))


def _change_warnings(system: DemandSystem, old_parameters: pd.Series, names_set: Collection[str]) -> list[str]:
    """Warn of amounts per unit that a new price has converted, and of estimated parameters that are set by hand."""
    warnings = []
    changed = system.parameters[system.parameters != old_parameters]
    per_unit = changed.filter(regex=r"^(unit_tax|emissions)\.")
    converted = [f"{name} is now {value:g}" for name, value in per_unit.items() if name not in names_set]
    if converted:
        warnings.append(
            f"A new price is a new unit of quantity, so {listing(converted)}. If that is not meant, set it too."
        )
    uncertainty = system.background.uncertainty
    estimated = [name for name in names_set if name in uncertainty.estimated]
    if estimated:
        warnings.append(
            f"{listing(estimated)} was estimated. Intervals take the new value as certain, and the rest as it was."
        )
    return warnings

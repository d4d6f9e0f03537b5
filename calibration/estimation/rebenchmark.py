"""Move a system's preferences to an observed year."""

from dataclasses import replace

import numpy as np

from calibration.data.panel import Panel, between, for_goods, provenance_per_head, quantity_per_head
from calibration.data.reader import read_panel
from calibration.tables.formats import Given
from cge.common.errors import InputError, check_count, check_switches, listing
from cge.common.provenance import INHERITED, merged, with_caveats
from cge.demand.parameters import by_kind, carried_over, is_stated
from cge.demand.system import DemandSystem, SystemLike, as_system

_FAR = 0.25
_EARLIER = "Before that move: "


def rebenchmark(
    system: SystemLike, data: Panel | Given, *, year: int | None = None, totals: bool = False
) -> DemandSystem:
    """Calibrate a system's σ, income effects, trends and speeds to the prices and spending of an observed year.

    An estimate's own benchmark is the demand that it fits for the long run, and is itself uncertain.

    Args:
        system: A demand system or an estimate.
        data: A panel, or a file or DataFrame of one. One year is enough.
        year: The new benchmark year; the data's last by default.
        totals: Take the data's totals, and not their amounts per head, where they have a population.

    Returns:
        The system in the data's units, with the draws or covariance of all but its benchmark quantities.
    """
    system, panel = as_system(system), data if isinstance(data, Panel) else read_panel(data)
    check_switches(totals=totals)
    year = int(panel.price.index[-1]) if year is None else check_count(year, "the year", 0)
    panel, old = for_goods(between(panel, (year, year)), system.tree.goods), system.parameters
    if totals and panel.population is None and panel.provenance.basis not in (None, "total"):
        raise InputError(f"{panel.name}: the data are {panel.provenance.basis} and have no population, so no totals")
    quantity, units = (
        (panel.quantity, panel.provenance) if totals else (quantity_per_head(panel), provenance_per_head(panel))
    )
    observed = {"quantity": quantity.loc[year], "price": panel.price.loc[year]}
    facts, warnings = carried_over(old)
    named = {name: value for name, value in old.items() if not is_stated(name)} | facts
    values = by_kind(named) | observed
    gone = [name for name in old.index if name.partition(".")[0] in observed or name not in named]
    spending = observed["quantity"] * observed["price"]
    with np.errstate(all="ignore"):
        moved = np.abs(np.log(spending / spending.sum() * system.budget / system.goods["spending"]))
    notes = [f"The benchmark is the observed {year}, taken as a long-run equilibrium."]
    if len(far := moved.index[moved > _FAR]):
        notes.append(
            f"That moves the budget shares of {listing(far)} by over a quarter, and the elasticities with them."
        )
    # The estimate already carries the warnings of the data that it was made on.
    units = replace(units, warnings=tuple(text for text in units.warnings if INHERITED + text not in system.warnings))
    sample = system.background.sample
    if year != system.benchmark_year:
        # The sample's prices are indices from the old benchmark, and say nothing about distances from the new one.
        sample = replace(sample, real_price={})
    described = system.background.description
    background = replace(
        system.background,
        description=described and _EARLIER + described.removeprefix(_EARLIER),
        provenance=with_caveats(merged(units, system.provenance), notes=notes, warnings=warnings),
        uncertainty=system.background.uncertainty.without(gone),
        sample=sample,
    )
    return DemandSystem(system.tree, values, year, background)

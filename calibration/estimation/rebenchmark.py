"""Move a system's preferences to an observed year."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.data.panel import Panel, align_panel_goods, provenance_per_head, quantity_per_head, select_panel_years
from calibration.data.reader import read_panel
from calibration.fitting.space import kind_of
from calibration.tables.opening.formats import FileOrFrame
from cge.common.errors import InputError, check_count, check_switches, listing
from cge.common.provenance import INHERITED, Provenance, merge_provenance, with_caveats
from cge.demand.parameters import carry_over_stated_parameters, group_by_kind, is_stated
from cge.demand.system import DemandSystem, SystemLike, as_system, refuse_country

_LARGE_LOG_CHANGE = 0.25
_EARLIER_DESCRIPTION = "Before that move: "


def rebenchmark(
    system: SystemLike, data: Panel | FileOrFrame, *, year: int | None = None, totals: bool = False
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
    system = as_system(system)
    refuse_country(system, "a new benchmark")
    panel = data if isinstance(data, Panel) else read_panel(data)
    check_switches(totals=totals)
    year = int(panel.price.index[-1]) if year is None else check_count(year, "the year", 0)
    panel = align_panel_goods(select_panel_years(panel, (year, year)), system.tree.goods)
    quantities, data_provenance = _select_quantities(panel, totals)
    observed = {"quantity": quantities.loc[year], "price": panel.price.loc[year]}

    old_parameters = system.parameters
    # Stated parameters, such as tax rates, are never estimated. Those that depend on the old units are dropped.
    carried, warnings = carry_over_stated_parameters(old_parameters)
    kept = {name: value for name, value in old_parameters.items() if not is_stated(name)} | carried
    replaced_or_dropped = [name for name in old_parameters.index if kind_of(name) in observed or name not in kept]
    notes = _describe_move(system, observed["quantity"] * observed["price"], year)

    # The estimate already carries the warnings of the data that it was made on.
    new_warnings = tuple(text for text in data_provenance.warnings if INHERITED + text not in system.warnings)
    provenance = merge_provenance(replace(data_provenance, warnings=new_warnings), system.provenance)
    old_background = system.background
    sample = old_background.sample
    if year != system.benchmark_year:
        # The sample's prices are indices from the old benchmark, and say nothing about distances from the new one.
        sample = replace(sample, real_price={})
    description = old_background.description
    if description:
        description = _EARLIER_DESCRIPTION + description.removeprefix(_EARLIER_DESCRIPTION)
    background = replace(
        old_background,
        description=description,
        provenance=with_caveats(provenance, notes=notes, warnings=warnings),
        uncertainty=old_background.uncertainty.without(replaced_or_dropped),
        sample=sample,
    )
    return DemandSystem(system.tree, group_by_kind(kept) | observed, year, background)


def _select_quantities(panel: Panel, totals: bool) -> tuple[pd.DataFrame, Provenance]:
    """Return the panel's quantities, in total or per head, and the provenance that states their units."""
    if not totals:
        return quantity_per_head(panel), provenance_per_head(panel)
    basis = panel.provenance.basis
    if panel.population is None and basis not in (None, "total"):
        raise InputError(f"{panel.name}: the data are {basis} and have no population, so no totals")
    return panel.quantity, panel.provenance


def _describe_move(system: DemandSystem, spending: pd.Series, year: int) -> list[str]:
    """Return notes on the new benchmark, which name the goods whose budget shares it changes much."""
    with np.errstate(all="ignore"):
        share_ratio = spending / spending.sum() * system.budget / system.goods["spending"]
        log_change = np.abs(np.log(share_ratio))
    notes = [f"The benchmark is the observed {year}, taken as a long-run equilibrium."]
    moved = log_change.index[log_change > _LARGE_LOG_CHANGE]
    if len(moved):
        notes.append(
            f"That moves the budget shares of {listing(moved)} by over a quarter, and the elasticities with them."
        )
    return notes

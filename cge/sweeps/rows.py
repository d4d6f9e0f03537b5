"""One row of a sweep: the quantities, intervals and warnings of an experiment with one value changed."""

from dataclasses import dataclass

import pandas as pd

from cge.demand.groups import Groups
from cge.demand.system import DemandSystem
from cge.equilibrium.economy import Economy
from cge.equilibrium.experiment import run_economy_experiment
from cge.households.experiment import households_of, run_experiment
from cge.policy.description import Policy
from cge.presentation.quantities import MACRO_CHANGES, POLICY_EFFECT, kind_of_quantity, quantity_name
from cge.sweeps.swept_value import economy_at_value, households_at_value

_SPENDING_MOVES = "A benchmark price moves benchmark spending with it. For a dearer good, sweep price_factors.GOOD."
_ECONOMY_KINDS = (
    "percent_change",
    "revenue",
    "equivalent_variation",
    "percent_of_budget",
    "real_revenue_change",
    "emissions",
    "emissions_percent_change",
    "instrument",
    "payment",
    "carbon_price",
    "carbon_revenue",
    "gdp_percent_change",
)
# A country's instruments and other consumers are helpers, and its taxes do not add up to a budget.
_COUNTRY_KINDS = (
    "emissions",
    "emissions_percent_change",
    "carbon_price",
    "carbon_revenue",
    "gdp_percent_change",
    "labour_tax",
    "net_gain",
    "refund_share",
    "equivalent_variation",
    "percent_of_budget",
    "groups",
    "distribution",
)
# Levels are the same whatever they are measured from, so the policy's effect does not repeat them.
_LEVEL_KINDS = ("quantity", "utility", "revenue", "emissions", "carbon_price", "carbon_revenue")


@dataclass(frozen=True, eq=False)
class Row:
    """What one value of a sweep gives: each quantity by name, any intervals by name, and the warnings."""

    values: pd.Series
    intervals: pd.DataFrame | None
    warnings: list[str]


def household_row(system: DemandSystem, policy: Policy, groups: Groups | None, parameter: str, value: float) -> Row:
    """Run a policy for the households alone, with one value in it or in the system."""
    system, policy = households_at_value(system, policy, parameter, value)
    # Demand comes from the NumPy formulas alone, which spares a solve with IPOPT for each value.
    experiment = run_experiment(system, households_of(system, groups), policy, by_ipopt=False)
    warnings = [_SPENDING_MOVES] if kind_of_quantity(parameter) == "price" else []
    warnings += [*system.warnings, *experiment.warnings]

    values = []
    intervals = []
    for prefix, measured in ((POLICY_EFFECT, experiment.policy_effect), ("", experiment.from_benchmark)):
        if measured is None:
            continue
        # The estimates and the intervals are by period, and an experiment has only one.
        values.append(_with_prefix(measured.estimates.iloc[0].dropna(), prefix))
        if measured.intervals is not None:
            intervals.append(_with_prefix(measured.intervals.droplevel(1), prefix))
        warnings += measured.warnings
    if experiment.rates:
        values.append(pd.Series(experiment.rates).add_prefix("instrument."))
    warnings += experiment.assumption_warnings
    return Row(pd.concat(values), pd.concat(intervals) if intervals else None, warnings)


def economy_row(economy: Economy, policy: Policy, draws: int, parameter: str, value: float) -> Row:
    """Solve an economy under a policy with one value in it."""
    policy = economy_at_value(economy, policy, parameter, value)
    whole = run_economy_experiment(economy.benchmark, economy.reporter, policy, draws, jobs=1)
    households = economy.network.households
    not_of_households = [
        quantity_name("percent_of_budget", name) for name in economy.consumers if name not in households
    ]
    kinds: tuple[str, ...] = _ECONOMY_KINDS
    if economy.country is not None:
        kinds = _COUNTRY_KINDS
        not_of_households += [
            quantity_name("equivalent_variation", name) for name in economy.consumers if name not in households
        ]
    values = []
    intervals = []
    for prefix, result in ((POLICY_EFFECT, whole.policy_effect), ("", whole)):
        if result is None:
            continue
        values.append(_with_prefix(_of_kinds(result.numbers.drop(not_of_households).dropna(), kinds), prefix))
        if result.intervals is not None:
            intervals.append(_with_prefix(_of_kinds(result.intervals, kinds), prefix))
    return Row(pd.concat(values), pd.concat(intervals) if intervals else None, list(whole.warnings))


def _of_kinds(rows: pd.DataFrame, wanted: tuple[str, ...]) -> pd.DataFrame:
    """Keep the quantities that a sweep of an economy shows, in their order."""
    # In a sweep, a name that starts with "percent_change" is always that of a demand.
    rows = rows.rename(index={"percent_change.gdp": "gdp_percent_change"})
    rows = rows[~rows.index.isin(MACRO_CHANGES)]
    kinds = rows.index.map(kind_of_quantity)
    return pd.concat([rows[kinds == kind] for kind in wanted])


def _with_prefix(rows: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """Name the quantities as a policy's effects, and leave out the levels. With no prefix, they stay as they are."""
    if not prefix:
        return rows
    is_level = rows.index.map(kind_of_quantity).isin(_LEVEL_KINDS)
    return rows[~is_level].add_prefix(prefix, axis=0)

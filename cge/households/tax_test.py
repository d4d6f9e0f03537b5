"""The tax test: a small tax with its revenue refunded must give back the compensated elasticities."""

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, check_number
from cge.common.indices import log_price_change
from cge.demand.system import DemandSystem, SystemLike, as_system, expand_changes, rebuild_system
from cge.households.experiment import households_of, solve_period
from cge.households.model.trajectory import Trajectory
from cge.policy.scenario import Scenario, scenario_policy
from cge.presentation.result import emit_warnings, suppress_result_warnings
from cge.presentation.results.tax_test import TaxTest

# Estimation takes real consumption as a proxy for utility. The test also reports its error at these tax rates.
_RATES_FOR_PROXY_ERROR = (0.01, 0.1, 0.5, 1.0)
# Refunding what other taxes lose as demand shifts would move utility at first order, and spoil the test.
_SET_TO_ZERO = ("tax", "unit_tax", "heating.spending", "heating.unit_tax", "heating.emissions")


def tax_test(system: SystemLike, *, rate: float = 1e-4) -> TaxTest:
    """Tax each good in turn, refund that tax's revenue, and compare the response with the compensated elasticities.

    Args:
        system: A demand system or an estimate.
        rate: The size of the test tax, as a fraction. It is tried up and down.

    Returns:
        Both sets of elasticities, and the largest gap.
    """
    system = as_system(system)
    if check_number(rate, "the tax rate", least=1e-8) >= 1:
        raise InputError(f"the tax rate must be below 1, not {rate:g}")
    untaxed = rebuild_system(system, expand_changes(system, dict.fromkeys(_SET_TO_ZERO, 0.0)))
    goods = system.tree.goods

    # A central difference in logs, from a tax and a subsidy of the same size.
    simulated = pd.DataFrame(0.0, goods, goods)
    for good in goods:
        with_tax = _relative_demand(untaxed, good, rate)
        with_subsidy = _relative_demand(untaxed, good, -rate)
        simulated[good] = np.log(with_tax / with_subsidy) / np.log((1 + rate) / (1 - rate))
    with suppress_result_warnings():
        analytic = untaxed.elasticities().compensated
    emit_warnings(system.warnings)

    errors = {f"{tax:.0%}": [_proxy_error(untaxed, good, tax) for good in goods] for tax in _RATES_FOR_PROXY_ERROR}
    proxy_error = pd.DataFrame(errors, goods, dtype="Float64")
    notes = ["Real consumption is the volume at benchmark prices, the proxy for utility in estimation."]
    if proxy_error.isna().any(axis=None):
        notes.append("A dash marks a tax at which some demand would be negative.")
    gap = float((simulated - analytic).abs().max(axis=None))
    return TaxTest(
        title="Tax test",
        finding=f"Refunded taxes give back the compensated elasticities to within {gap:.1e}.",
        setup={"Policy": f"A tax of ±{100 * rate:g}% on each good in turn, refunded.", "Baseline": "The benchmark."},
        warnings=system.warnings,
        notes=tuple(notes),
        simulated=simulated,
        analytic=analytic,
        max_gap=gap,
        proxy_error=proxy_error,
        provenance=system.provenance,
    )


@np.errstate(all="ignore")
def _solve_refunded_tax(system: DemandSystem, good: str, rate: float) -> Trajectory:
    policy = scenario_policy(Scenario(taxes={good: rate}, recycle="lump_sum"))
    return solve_period(households_of(system, None), policy)


def _relative_demand(system: DemandSystem, good: str, rate: float) -> Array:
    """Return each good's demand under a refunded tax on one good, relative to the benchmark, as IPOPT finds it."""
    from cge.households.solving.pyomo_model import solve_demand_with_ipopt

    start = _solve_refunded_tax(system, good, rate)
    return solve_demand_with_ipopt(system, start.actual, start.refunds).index.ravel()


def _proxy_error(system: DemandSystem, good: str, rate: float) -> float | None:
    """Return the per cent by which real consumption overstates utility under a refunded tax; None with no solution."""
    try:
        choice = _solve_refunded_tax(system, good, rate).actual
    except InputError:
        return None
    prices = np.column_stack([system.kernel.price, choice.setting.price.ravel()])
    quantities = np.column_stack([system.kernel.quantity, choice.quantity.ravel()])
    log_inflation = log_price_change(prices, quantities, "paasche")[0]
    log_volume = np.log(choice.spending.item() / system.budget) - log_inflation
    return float(100 * np.expm1(log_volume - choice.log_utility.item()))

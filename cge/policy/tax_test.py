"""The tax test: a small tax with its revenue refunded must give back the compensated elasticities."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, check_number
from cge.common.indices import log_price_change
from cge.demand.system import DemandSystem, SystemLike, as_system, named_changes, rebuilt
from cge.policy.course import Course
from cge.policy.experiment import course_of
from cge.policy.measuring import households_of
from cge.policy.scenario import Scenario
from cge.results.result import Figures, Result, announce, unannounced
from cge.results.tables import facts

_RATES = (0.01, 0.1, 0.5, 1.0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TaxTest(Result):
    """Elasticities from refunded taxes, beside the analytic ones. A row is the good demanded, a column the good taxed.

    Attributes:
        simulated: Δlog C / Δlog p in the simulations.
        analytic: The compensated elasticities.
        max_gap: The largest difference between them.
        proxy_error: How far real consumption overstates utility, in per cent, by taxed good and tax rate.
    """

    simulated: pd.DataFrame
    analytic: pd.DataFrame
    max_gap: float
    proxy_error: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "Elasticities from a refunded tax": self.simulated,
            "Compensated elasticities": self.analytic,
            "Agreement": facts(largest_gap=self.max_gap),
            "Real consumption above true utility, %, by taxed good and tax rate": self.proxy_error,
        }

    def _content(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("simulated", "analytic", "max_gap", "proxy_error")}

    def _figures(self) -> Figures:
        from cge.results.figures import heat_map

        return {"simulated": lambda: heat_map(self.simulated, "Elasticities from a refunded tax")}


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
    # Refunding what other taxes lose as demand shifts would move utility at first order, and spoil the test.
    plain = dict.fromkeys(("tax", "unit_tax", "heating.spending", "heating.unit_tax", "heating.emissions"), 0.0)
    untaxed, goods = rebuilt(system, named_changes(system, plain)), system.tree.goods
    simulated = pd.DataFrame(0.0, goods, goods)
    for good in goods:
        up, down = (_relative_demand(untaxed, good, tax) for tax in (rate, -rate))
        simulated[good] = np.log(up / down) / np.log((1 + rate) / (1 - rate))
    with unannounced():
        analytic = untaxed.elasticities().compensated
    announce(system.warnings)
    errors = {f"{tax:.0%}": [_proxy_error(untaxed, good, tax) for good in goods] for tax in _RATES}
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
def _refunded(system: DemandSystem, good: str, rate: float) -> Course:
    return course_of(households_of(system, None), Scenario(taxes={good: rate}, recycle="lump_sum"))


def _relative_demand(system: DemandSystem, good: str, rate: float) -> Array:
    from cge.policy.program import solved

    start = _refunded(system, good, rate)
    return solved(system, start.actual, start.refunds).index.ravel()


def _proxy_error(system: DemandSystem, good: str, rate: float) -> float | None:
    try:
        choice = _refunded(system, good, rate).actual
    except InputError:
        return None
    prices = np.column_stack([system.kernel.price, choice.setting.price.ravel()])
    quantities = np.column_stack([system.kernel.quantity, choice.quantity.ravel()])
    log_volume = np.log(choice.spending.item() / system.budget) - log_price_change(prices, quantities, "paasche")[0]
    return float(100 * np.expm1(log_volume - choice.log_utility.item()))

"""Demand year by year, with trends and error correction, spending the budget each year."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cge.common.errors import listing, located
from cge.common.indices import chained_price
from cge.demand.system import DemandSystem, SystemLike, as_system
from cge.demand.welfare import equivalent_variation
from cge.policy.heating import heating
from cge.policy.paths import Paths, as_paths, growth_warnings, projection_years, with_paths
from cge.policy.scenario import Scenario, tax_warnings
from cge.results.result import Figures, Result, announced

if TYPE_CHECKING:
    from cge.policy.course import Course

_LONG_RUN = (
    "Utility and welfare are those of each year without lags: the bundle that households want, with the refund that "
    "it would bring. Spending, revenue and refund are of what they actually buy."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Projection(Result):
    """Demand year by year. The first row is the benchmark, and each table has a column for each good.

    Attributes:
        quantity: What is bought under the policy, or in the baseline if there is no policy.
        desired: What the same spending would buy without lags.
        price: Consumer prices.
        baseline: What is bought in the baseline.
        totals: Spending, revenue and refund, in the system's money; and utility and the policy's equivalent
            variation, both for the year without lags, at the baseline's prices.
        has_policy: Whether there is a policy. If not, the baseline is compared with itself.
    """

    quantity: pd.DataFrame
    desired: pd.DataFrame
    price: pd.DataFrame
    baseline: pd.DataFrame
    totals: pd.DataFrame
    has_policy: bool

    @property
    def percent_change(self) -> pd.DataFrame:
        """The policy's quantities against the baseline's, in per cent."""
        return 100 * (self.quantity / self.baseline.where(self.baseline > 0) - 1).fillna(0.0).round(10) + 0.0

    def _shown(self) -> dict[str, pd.DataFrame]:
        first = {"Policy against baseline, %": self.percent_change} if self.has_policy else {"Demand": self.quantity}
        return first | {"Totals": self.totals}

    def tables(self) -> dict[str, pd.DataFrame]:
        return self._shown() | {
            "Demand": self.quantity,
            "Desired demand": self.desired,
            "Baseline demand": self.baseline,
            "Prices": self.price,
        }

    def _content(self) -> dict[str, object]:
        return {
            name: getattr(self, name).T
            for name in ("quantity", "desired", "price", "baseline", "percent_change", "totals")
        }

    def _figures(self) -> Figures:
        from cge.results.figures import lines

        effects = (
            {"effects": lambda: lines(self.percent_change, "Policy against baseline, %")} if self.has_policy else {}
        )
        return effects | {"demand": lambda: lines(self.quantity / self.quantity.iloc[0], "Demand, benchmark = 1")}


def project(
    system: SystemLike, until: int, baseline: Paths | Scenario | None = None, policy: Paths | Scenario | None = None
) -> Projection:
    """Project demand year by year from the benchmark, which is taken as a long-run equilibrium.

    Args:
        system: A demand system or an estimate. It needs a benchmark year.
        until: The last year.
        baseline: The paths without the policy. By default, prices and the budget stay as in the benchmark.
        policy: What the policy changes from the baseline. A scenario holds from the year after the benchmark.

    Returns:
        Demand, revenue and welfare in each year.
    """
    from cge.policy.course import follow_paths
    from cge.policy.household import Household

    system, baseline, policy = as_system(system), as_paths(baseline, "the baseline"), as_paths(policy, "the policy")
    years, household = projection_years(system.benchmark_year, until), Household(system)
    with located("baseline"):
        base = course = follow_paths(system, years, baseline or Paths(), None, household)
    if policy is not None:
        with located("policy"):
            course = follow_paths(system, years, policy, base, household)
    index, notes = pd.Index(years, name="year"), list(system.background.notes)
    totals, warnings = _totals(course, index), [*_warnings(system, base, course), *growth_warnings(baseline, policy)]
    if policy is not None:
        totals["equivalent variation"], doubts = _welfare(system, base, course, index)
        warnings += [*doubts, *_unrefunded(baseline, policy)]
    if (system.goods[["first_year", "adjustment"]] != 1).any(axis=None):
        notes.append(_LONG_RUN)
    if with_heating := any(paths and paths.heating is not None for paths in (baseline, policy)):
        notes.append("Heating is an index, and lies outside the budget.")
    quantity, desired, price = _tables(system, course, index, with_heating)
    return announced(
        Projection(
            title="Projection",
            warnings=tuple(warnings),
            notes=tuple(notes),
            quantity=quantity,
            desired=desired,
            price=price,
            baseline=_tables(system, base, index, with_heating)[0],
            totals=totals,
            has_policy=policy is not None,
            provenance=with_paths(system.provenance, baseline, policy),
        )
    )


def _tables(
    system: DemandSystem, course: "Course", years: pd.Index, with_heating: bool
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Actual demand, desired demand and prices."""
    quantity = pd.DataFrame([year.actual.quantity for year in course.years], years, system.tree.goods)
    desired = pd.DataFrame([year.desired for year in course.years], years, system.tree.goods)
    price = pd.DataFrame([year.actual.price for year in course.years], years, system.tree.goods)
    if with_heating:
        name, consumer_price = "heating (index)", chained_price(price.to_numpy().T, quantity.to_numpy().T)
        desired[name], quantity[name] = heating(course.drivers.heating, consumer_price)
        price[name] = course.drivers.heating["price"]
    return quantity, desired, price


def _totals(course: "Course", years: pd.Index) -> pd.DataFrame:
    rows = [
        (year.actual.spending, year.actual.revenue, year.actual.refund, np.exp(year.long_run.log_utility))
        for year in course.years
    ]
    return pd.DataFrame(rows, years, ["spending", "revenue", "refund", "utility"])


def _welfare(system: DemandSystem, base: "Course", course: "Course", years: pd.Index) -> tuple[list[float], list[str]]:
    """Each year's equivalent variation, and a warning if some are not reliable."""
    gains = {
        year: equivalent_variation(system, before.long_run, after.long_run)
        for year, before, after in zip(years, base.years, course.years, strict=True)
    }
    warnings = []
    if doubted := [year for year, gain in gains.items() if gain.doubt]:
        warnings.append(
            f"The equivalent variation is not reliable in {listing(doubted, 5)}. At its first reference point, "
            f"{gains[doubted[0]].doubt}"
        )
    return [gain.amount for gain in gains.values()], warnings


def _warnings(system: DemandSystem, base: "Course", course: "Course") -> list[str]:
    highest = np.max([[path.max() for path in each.drivers.taxes.values()] for each in (base, course)], axis=0)
    warnings, speeds = [*system.warnings, *tax_warnings(system, highest)], system.goods["adjustment"]
    if len(unstable := speeds.index[(speeds <= 0) | (speeds >= 2)]):
        warnings.append(f"Adjustment of {listing(unstable)} is outside 0 to 2, so demand does not settle.")
    return warnings


def _unrefunded(baseline: Paths | None, policy: Paths) -> list[str]:
    if baseline is None or baseline.recycle == "none" or policy.recycle != "none":
        return []
    return [
        "The baseline's refund is kept, but the policy's own change in revenue is not refunded. For that, set recycle "
        "in the policy too."
    ]

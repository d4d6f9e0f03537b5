"""A scenario, what the household faces in it, and what it then buys."""

from dataclasses import dataclass, field, replace

import numpy as np

from cge.common.arrays import Array, ByName, aligned
from cge.common.errors import check_names, check_number, require
from cge.common.provenance import Provenance
from cge.common.rates import NEW_TAX, percent_warnings
from cge.demand.system import DemandSystem
from cge.demand.welfare import Situation

RECYCLING = ("none", "lump_sum")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What differs from the benchmark, for the household alone.

    Attributes:
        price_factors: Factors on the price before tax, by good.
        taxes: New ad valorem rates by good, as fractions.
        budget: Spending before any refund, in the system's money. The default is the benchmark's.
        year: Lets the trends run to this year. The result then has a `policy_effect`.
        recycle: "lump_sum" refunds the change in revenue from the benchmark; "none" keeps it.
        provenance: The file that it was read from.
    """

    price_factors: ByName = field(default_factory=dict)
    taxes: ByName = field(default_factory=dict)
    budget: float | None = None
    year: float | None = None
    recycle: str = "none"
    provenance: Provenance = field(default_factory=Provenance, compare=False, repr=False)

    def __post_init__(self) -> None:
        require(self.provenance, Provenance, "the provenance", "a Provenance")
        check_names([self.recycle], RECYCLING, "way to recycle")
        if self.budget is not None:
            check_number(self.budget, "the budget", above=0.0)


@dataclass(frozen=True, eq=False)
class Choice(Situation):
    """A situation with the bundle that is bought in it."""

    quantity: Array
    revenue: float
    refund: float


@dataclass(frozen=True, eq=False)
class Setting:
    """The prices, budget and time of a scenario, as arrays."""

    system: DemandSystem
    price: Array
    tax: Array
    time: float
    budget: float
    """Before any refund."""
    refund_above: float | None
    """Revenue above this amount is refunded, and a shortfall is levied. None for no refund."""

    @property
    def price_before_tax(self) -> Array:
        return self.price / (1 + self.tax)

    @property
    def counted(self) -> Array:
        """The share of each price that the net budget must cover. A refund gives the tax back."""
        return np.ones(len(self.tax)) if self.refund_above is None else 1 / (1 + self.tax)

    @property
    def net_budget(self) -> float:
        return self.budget - (self.refund_above or 0.0)

    def spending(self, total: float) -> "Setting":
        """The same prices and year, with this much to spend and no further refund."""
        return replace(self, budget=total, refund_above=None)

    def revenue(self, quantity: Array) -> float:
        return float((self.tax * self.price_before_tax) @ quantity)

    def choice(self, log_utility: float, quantity: Array) -> Choice:
        revenue = self.revenue(quantity)
        refund = 0.0 if self.refund_above is None else revenue - self.refund_above
        return Choice(self.price, self.time, log_utility, self.budget + refund, quantity, revenue, refund)

    def by_kernel(self) -> Choice:
        """The best choice, from NumPy. It refuses what has no regular solution, and says why."""
        system = self.system
        log_utility = system.kernel.log_utility(self.price, self.net_budget, self.time, self.counted)
        return self.choice(log_utility, system.kernel.bundle(self.price, log_utility, self.time))


def benchmark_choice(system: DemandSystem) -> Choice:
    kernel = system.kernel
    return Setting(system, kernel.price, kernel.tax, 0.0, system.budget, None).choice(0.0, kernel.quantity)


def setting_of(system: DemandSystem, scenario: Scenario) -> Setting:
    require(scenario, Scenario, "the scenario", "a Scenario")
    goods, old_tax = system.tree.goods, system.kernel.tax
    tax = aligned(scenario.taxes, goods, "tax", old_tax, above=-1.0)
    factor = aligned(scenario.price_factors, goods, "price factor", 1.0, above=0.0)
    return Setting(
        system=system,
        price=system.kernel.price * factor * ((1 + tax) / (1 + old_tax)),
        tax=tax,
        time=system.kernel.time(scenario.year),
        budget=system.budget if scenario.budget is None else float(scenario.budget),
        refund_above=benchmark_choice(system).revenue if scenario.recycle == "lump_sum" else None,
    )


def tax_warnings(system: DemandSystem, tax: Array) -> list[str]:
    """For new rates that look like per cents."""
    rates = system.kernel.labelled(tax)
    return percent_warnings("The tax", rates[tax != system.kernel.tax].to_dict(), NEW_TAX)

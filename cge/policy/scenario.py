"""A scenario: what differs from the benchmark, for the household alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cge.common.arrays import ByName
from cge.common.errors import InputError, by_name, check_names, check_number, one_or_more, require
from cge.common.provenance import Provenance

RECYCLING = ("none", "lump_sum", "proportional")
BY_ITEM = ("price_factors", "taxes", "unit_taxes", "efficiency")
FACTORS = ("price_factors", "efficiency", "population", "heating")
SINGLE = ("budget", "population", "carbon_price")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What differs from the benchmark, for the household alone. "heating" counts as a good if the system buys it.

    Attributes:
        price_factors: Factors on the price before tax, by good.
        taxes: New ad valorem rates by good, as fractions. They fall on the taxes per unit too.
        unit_taxes: New taxes in money for each unit of quantity, by good.
        carbon_price: Money for each unit of emissions. It adds to the taxes per unit.
        efficiency: Factors on the efficiency index, by good. The result then has a `rebound`.
        population: A factor on the number of people. A system that is per head gives results per head all the same.
        budget: Total spending on the goods before any refund, in the system's money. The default is the benchmark's.
        year: Lets the trends run to this year, or to one such as "+10" from the benchmark. The result then has a
            `policy_effect`.
        recycle: "lump_sum" refunds the change in revenue from the benchmark, in equal amounts to each household;
            "proportional" does so in proportion to their spending; "none" keeps it.
        goals: Values to be met, by name: "revenue", "revenue_change", "emissions", "emissions_change",
            "emissions_percent_change", "quantity.GOOD" or "percent_change.GOOD".
        instruments: What moves to meet them: "taxes.GOOD", "unit_taxes.GOOD", "carbon_price", or "taxes" for every
            good. With more instruments than goals, they take the values with the least excess burden.
        trend_half_life: Makes the trends fade: their yearly rates halve in this many years.
        provenance: The file that it was read from.
    """

    price_factors: ByName = field(default_factory=dict)
    taxes: ByName = field(default_factory=dict)
    unit_taxes: ByName = field(default_factory=dict)
    carbon_price: float | None = None
    efficiency: ByName = field(default_factory=dict)
    population: float | None = None
    budget: float | None = None
    year: float | str | None = None
    recycle: str = "none"
    goals: ByName = field(default_factory=dict)
    instruments: Sequence[str] = ()
    trend_half_life: float | None = None
    provenance: Provenance = field(default_factory=Provenance, compare=False, repr=False)

    def __post_init__(self) -> None:
        check_shared(self)
        if self.budget is not None:
            check_number(self.budget, "the budget", above=0.0)


def check_shared(given: object) -> None:
    """The fields that a scenario and paths have in common. Tables become dicts."""
    fields = vars(given)
    require(fields["provenance"], Provenance, "the provenance", "a Provenance")
    check_names([fields["recycle"]], RECYCLING, "way to recycle")
    if fields["trend_half_life"] is not None:
        check_number(fields["trend_half_life"], "trend_half_life", above=0.0)
    for name in (*BY_ITEM, "goals"):
        fields[name] = by_name(fields[name], name)
    fields["instruments"] = tuple(one_or_more(fields["instruments"], "instruments"))
    if bool(fields["goals"]) != bool(fields["instruments"]):
        raise InputError(
            'goals and instruments go together, as in goals = { revenue_change = 100 } and instruments = ["taxes.GOOD"]'
        )


def year_of(year: object, benchmark_year: int | None) -> object:
    """A text such as "+10" counts from the benchmark. Anything else is left for its own check."""
    if not (isinstance(year, str) and year[:1] == "+" and year[1:].isdecimal()):
        return year
    if benchmark_year is None:
        raise InputError(f"the year '{year}' needs a model with a benchmark_year")
    return benchmark_year + int(year)

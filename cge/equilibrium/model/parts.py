"""The parts of an economy, as users state them. Flows are quantities, and prices are market prices before tax."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias, cast

from cge.common.arrays import ByName, check_numbers
from cge.common.errors import as_dict, check_names, check_number, require
from cge.common.patterns import is_table
from cge.common.provenance import Provenance
from cge.demand.system import DemandSystem, as_system
from cge.equilibrium.model.country_links import CountryLinks
from cge.policy.shock import Rate

Nests: TypeAlias = Mapping[str, Mapping[str, Any]]
"""Nests as {name: {"sigma": …, "children": […]}}. What is in no nest hangs from the top."""


def _check_tables(part: "Sector | Consumer | Instrument | Parts") -> None:
    """Check each field that holds values by name, which is one that is an empty dict by default."""
    for item in fields(part):
        if item.default_factory is dict and not hasattr(getattr(part, item.name), "items"):
            object.__setattr__(part, item.name, as_dict(getattr(part, item.name), item.name))


@dataclass(frozen=True, kw_only=True)
class Sector:
    """A producer with constant returns, nested CES inputs and nested CET outputs.

    Attributes:
        outputs: Benchmark quantities by commodity. At prices of 1, they are amounts of money before tax.
        inputs: The same for what it uses.
        sigma: The top elasticity of substitution; needed where there is a choice.
        transformation: The top elasticity of transformation; needed where there is a choice.
        nests: Nests of inputs, as `{name: {"sigma": 1, "children": ["L", "K"]}}`. The rest hangs from the top.
            A nest's "quantities", by commodity, give a part of that commodity a second place there.
        output_nests: The same for outputs.
        prices: The prices at which these flows are chosen, where they are not the benchmark's.
        activity: The benchmark level: 0 for an idle sector.
        owner: The consumer who gets its profit or loss, if a shock fixes its activity.
    """

    outputs: ByName = field(default_factory=dict)
    inputs: ByName = field(default_factory=dict)
    sigma: float | None = None
    transformation: float | None = None
    nests: Nests = field(default_factory=dict)
    output_nests: Nests = field(default_factory=dict)
    prices: ByName = field(default_factory=dict)
    activity: float = 1.0
    owner: str | None = None

    def __post_init__(self) -> None:
        _check_tables(self)


@dataclass(frozen=True, kw_only=True)
class Consumer:
    """An owner of endowments, who spends the income from them and from taxes.

    Its preferences come from `system`, from `sigma`, `nests` and the four parameters after them, or from both: the
    system's root is then one of its nests.

    Attributes:
        endowments: Quantities by commodity. A negative one is a fixed demand.
        demand: Benchmark quantities by commodity. With a system it may be left out: the system's spending is then
            used, tax included.
        system: A demand system, or an estimate. Its draws, covariance or ranges give the results intervals.
        sigma: The top elasticity of substitution; needed where there is a choice.
        nests: Nests of commodities, as a sector's.
        income_effect: The share of each benchmark quantity that lies above its minimum; 1 by default.
        trend: Yearly growth in each commodity's efficiency, as a fraction.
        minimum_slope: How each minimum moves with log utility, as a share of the benchmark quantity.
        utility_efficiency: The elasticity of each efficiency with respect to utility.
        prices: The prices at which this demand is chosen, where they are not the benchmark's.
        transfers: The shares of its income after tax that it passes on, by consumer. With no demand they add to 1.
        bundles: For a good that each consumer mixes in its own way: the sector that makes this consumer's bundle of
            it, and sells a commodity of that sector's name. Taxes, shocks and results still use the good's name.
    """

    endowments: ByName = field(default_factory=dict)
    demand: ByName = field(default_factory=dict)
    system: DemandSystem | None = None
    sigma: float | None = None
    nests: Nests = field(default_factory=dict)
    income_effect: ByName = field(default_factory=dict)
    trend: ByName = field(default_factory=dict)
    minimum_slope: ByName = field(default_factory=dict)
    utility_efficiency: ByName = field(default_factory=dict)
    prices: ByName = field(default_factory=dict)
    transfers: ByName = field(default_factory=dict)
    bundles: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check_tables(self)
        if self.system is not None:
            object.__setattr__(self, "system", as_system(self.system))


@dataclass(frozen=True, kw_only=True)
class Tax:
    """An ad valorem tax, which may have an amount per unit too. Taxes on one flow add.

    Attributes:
        on: On "input" or "consumption" the buyer pays p·(1 + t); on "output" the producer gets p·(1 − t);
            and on "income" a consumer pays t of it.
        recipients: A consumer, or shares by consumer.
        rate: The benchmark rate, as a fraction: one, or by payer, by commodity, or by payer and then commodity.
        payers: The sectors or consumers that pay it; all by default.
        commodities: The commodities that it falls on; all by default.
        unit_rate: The benchmark's money for each unit of quantity, named as `rate` is.
    """

    on: str
    recipients: str | ByName = ""
    rate: Rate = 0.0
    payers: Sequence[str] | None = None
    commodities: Sequence[str] | None = None
    unit_rate: Rate | None = None


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """A variable that moves until Σ coefficient·term = `equals`, like an auxiliary variable in MPSGE.

    Attributes:
        condition: Coefficients by term. A term is "price.NAME", or activity, income, utility, revenue or instrument
            in the same way, or a product of their powers, such as "price.G^-1 * income.state".
        equals: What the sum must be.
        start: Its benchmark value.
        lower: A bound, at which it stays while the sum is above `equals`.
        upper: A bound, at which it stays while the sum is below `equals`.
        taxes: Adds coefficient × instrument to each of these tax rates.
        endowments: Adds coefficient × instrument to endowments, by consumer and commodity.
        transfers: The same for transfers. With none of the three, it only defines a value, and always moves.
        active: If not, it stays at `start` unless a shock chooses it.
    """

    condition: ByName
    equals: float = 0.0
    start: float = 0.0
    lower: float | None = None
    upper: float | None = None
    taxes: ByName = field(default_factory=dict)
    endowments: Mapping[str, ByName] = field(default_factory=dict)
    transfers: Mapping[str, ByName] = field(default_factory=dict)
    active: bool = True

    def __post_init__(self) -> None:
        _check_tables(self)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Parts:
    """Everything that states an economy. ``Economy`` documents the fields."""

    consumers: Mapping[str, Consumer]
    numeraire: str
    sectors: Mapping[str, Sector] = field(default_factory=dict)
    taxes: Mapping[str, Tax] = field(default_factory=dict)
    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    prices: ByName = field(default_factory=dict)
    emissions: Mapping[str, float | ByName] = field(default_factory=dict)
    households: Sequence[str] | None = None
    benchmark_year: int | None = None
    balanced: bool = True
    description: str = ""
    provenance: Provenance = field(default_factory=Provenance)
    national_accounts: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    industries: Mapping[str, str] = field(default_factory=dict)
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)
    accumulation: ByName = field(default_factory=dict)
    indexed_to: str | None = None
    country: CountryLinks | None = None

    def __post_init__(self) -> None:
        _check_tables(self)
        for name, kind in PART_KINDS.items():
            check_parts(getattr(self, name), kind, name)
        for name, entry in self.emissions.items():
            if not is_table(entry):
                check_numbers({name: cast(float, entry)}, "emissions")
        check_names(self.industries, self.sectors, "sector in industries:")
        check_names(() if self.households is None else self.households, self.consumers, "household")
        require(self.numeraire, str, "the numeraire", "the name of a commodity")
        require(self.country, CountryLinks | None, "country", "left out, since it is internal")
        require(self.description, str, "the description", "a text")
        require(self.provenance, Provenance, "the provenance", "a Provenance")
        if self.benchmark_year is not None:
            check_number(self.benchmark_year, "benchmark_year")


PART_KINDS: dict[str, type] = {"sectors": Sector, "consumers": Consumer, "taxes": Tax, "instruments": Instrument}


def check_parts(parts: object, kind: type, what: str) -> None:
    """Refuse anything but a dict of parts of this kind. ``what`` names the dict, as in "sectors"."""
    require(parts, Mapping, what, "given by name, as a dict")
    for name, part in as_dict(parts, what).items():
        require(part, kind, f"{what}.{name}", f"a cge.{kind.__name__}")

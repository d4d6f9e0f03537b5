"""The parts of an economy, as users state them. Flows are quantities, and prices are market prices before tax."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cge.common.arrays import ByName
from cge.demand.system import DemandSystem

Nests = Mapping[str, Mapping[str, Any]]
"""{name: {"sigma": …, "children": […]}}. What is in no nest hangs from the top."""


@dataclass(frozen=True, kw_only=True)
class Sector:
    """Constant returns, with nested CES inputs and nested CET outputs."""

    outputs: ByName = field(default_factory=dict)
    inputs: ByName = field(default_factory=dict)
    sigma: float | None = None
    """The top elasticity of substitution; needed where there is a choice."""
    transformation: float | None = None
    nests: Nests = field(default_factory=dict)
    output_nests: Nests = field(default_factory=dict)
    prices: ByName = field(default_factory=dict)
    """The prices at which these flows are chosen, where they are not the benchmark's."""
    activity: float = 1.0
    """The benchmark level: 0 for an idle sector."""


@dataclass(frozen=True, kw_only=True)
class Consumer:
    """Preferences come from ``system``, or else from ``sigma``, ``nests`` and the four parameters after them."""

    endowments: ByName = field(default_factory=dict)
    demand: ByName = field(default_factory=dict)
    """With a system it may be left out: the system's spending is then used, tax included."""
    system: DemandSystem | None = None
    sigma: float | None = None
    nests: Nests = field(default_factory=dict)
    income_effect: ByName = field(default_factory=dict)
    trend: ByName = field(default_factory=dict)
    minimum_slope: ByName = field(default_factory=dict)
    utility_efficiency: ByName = field(default_factory=dict)
    prices: ByName = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Tax:
    """On "input" or "consumption" the buyer pays p·(1 + t); on "output" the producer gets p·(1 − t). Taxes add."""

    on: str
    recipients: str | ByName = ""
    """A consumer, or shares by consumer."""
    rate: float | ByName = 0.0
    """One rate, or one for each payer."""
    payers: Sequence[str] | None = None
    commodities: Sequence[str] | None = None
    """Both default to all."""


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """A variable that moves until Σ coefficient·term = ``equals``, like an auxiliary variable in MPSGE.

    With ``lower``, it stays at that bound while the sum is above ``equals``. A term is "price.NAME", or activity,
    income, utility, revenue or instrument in the same way, or a product such as "price.G * activity.G".
    """

    condition: ByName
    equals: float = 0.0
    start: float = 0.0
    lower: float | None = None
    taxes: ByName = field(default_factory=dict)
    """Adds coefficient × instrument to each tax rate."""
    endowments: Mapping[str, ByName] = field(default_factory=dict)
    """Adds coefficient × instrument to endowments, by consumer and commodity."""
    active: bool = True
    """If not, it stays at ``start`` unless a shock chooses it."""


@dataclass(frozen=True, kw_only=True)
class Shock:
    """What differs from the benchmark."""

    endowments: Mapping[str, ByName] = field(default_factory=dict)
    """New levels, by consumer and commodity."""
    taxes: Mapping[str, float | ByName] = field(default_factory=dict)
    """New rates: one for all of a tax's payers, or by payer."""
    productivity: ByName = field(default_factory=dict)
    """Multiplies a sector's outputs."""
    year: float | None = None
    instruments: Sequence[str] | None = None
    """The instruments that move, in place of those marked active."""
    numeraire_value: float | None = None

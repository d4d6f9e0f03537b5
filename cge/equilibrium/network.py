"""An economy as arrays of indices, and the values in it that a shock or a draw may change."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, located
from cge.common.patterns import matching
from cge.equilibrium.calibrated import PREFERENCES, Calibrated
from cge.equilibrium.conditions import Conditions, conditions_of
from cge.equilibrium.forest import Forest, forest_of
from cge.equilibrium.taxes import INCOME

KINDS = ("price", "activity", "income", "utility", "revenue", "instrument")


@dataclass(frozen=True, eq=False)
class Values:
    """Each array is in the order of the ``Network``'s list of that name, or of its leaves, nests or agents."""

    sigma: Array
    efficiency: Array
    """Of each leaf that is an input or is consumed. For an output, it is the productivity."""
    taste: Array
    income_effect: Array
    trend: Array
    minimum_slope: Array
    utility_efficiency: Array
    time: Array
    rates: Array
    endowments: Array
    transfers: Array
    effects: Array
    terms: Array
    equals: Array
    held_activity: Array
    held_instrument: Array
    """Both are NaN for what moves."""
    numeraire: Array
    """One number: its value over that in the benchmark."""

    def towards(self, other: "Values", share: float) -> "Values":
        mixed = {item.name: (getattr(self, item.name), getattr(other, item.name)) for item in fields(self)}
        return Values(**{name: a if a is b else (1 - share) * a + share * b for name, (a, b) in mixed.items()})


def _numbered(names: Iterable) -> dict:
    return {name: at for at, name in enumerate(names)}


def _columns(rows: list[tuple], count: int) -> list[Array]:
    return list(np.array(rows, dtype=int).reshape(-1, count).T)


class Network:
    """The variables are price, activity, income, utility and instrument, and one slack for Walras' law."""

    def __init__(self, parts: Calibrated) -> None:
        self.parts, economy = parts, parts.economy
        self.commodities, self.sectors = _numbered(parts.price), _numbered(parts.sectors)
        self.consumers, self.taxes = _numbered(economy.consumers), _numbered(economy.taxes)
        self.instruments = _numbered(economy.instruments)
        names = self.commodities, self.sectors, self.consumers, self.consumers, self.taxes, self.instruments
        self.names: dict[str, dict[str, int]] = dict(zip(KINDS, names, strict=True))
        agents = _numbered((*self.sectors, *self.consumers))
        self.bundles: dict[str, list[str]] = {}
        """For each good that consumers mix in their own ways: the sectors, and so the commodities, of their bundles."""
        for consumer in economy.consumers.values():
            for good, sector in consumer.bundles.items():
                if sector not in self.bundles.setdefault(good, []):
                    self.bundles[good].append(sector)
        self.forest: Forest = forest_of(parts.sides, self.commodities, agents)
        self.rates = _numbered((tax, *base) for tax, rates in parts.taxes.rates.items() for base in rates)
        self.endowments = _numbered((name, item) for name, owned in parts.endowments.items() for item in owned)
        self.transfers = _numbered((name, other) for name, paid in parts.transfers.items() for other in paid)
        self.owner, self.owned = _columns([(self.consumers[h], self.commodities[c]) for h, c in self.endowments], 2)
        self.giver, self.taker = _columns([(self.consumers[h], self.consumers[k]) for h, k in self.transfers], 2)
        self._add_taxes()
        self._add_effects()
        self.conditions: Conditions = conditions_of(economy.instruments, self.names)
        owners = (sector.owner or next(iter(parts.systems)) for sector in parts.sectors.values())
        self.sector_owner = np.array([self.consumers[name] for name in owners], dtype=int)
        ends = np.cumsum([0, *(len(self.names[kind]) for kind in KINDS if kind != "revenue"), 1])
        labels = ("price", "activity", "income", "utility", "instrument", "slack")
        self.variables = {label: slice(*ends[at : at + 2]) for at, label in enumerate(labels)}
        self.size, self.emissions = int(ends[-1]), self._emissions()

    def _add_taxes(self) -> None:
        """A row for each rate and leaf that it falls on, for each rate on income, and for each recipient."""
        on_flows, on_income, economy = [], [], self.parts.economy
        for (tax, payer, item), rate in self.rates.items():
            if (kind := economy.taxes[tax].on) == INCOME:
                on_income.append((self.taxes[tax], rate, self.consumers[payer]))
            else:
                on_flows += [(self.taxes[tax], rate, leaf) for leaf in self.forest.leaves(payer, kind, [item])]
        self.flow_tax, self.flow_rate, self.taxed_leaf = _columns(on_flows, 3)
        self.income_tax, self.income_rate, self.taxed_consumer = _columns(on_income, 3)
        shares = {
            (tax, name): share for tax, each in self.parts.taxes.recipients.items() for name, share in each.items()
        }
        self.shared_tax, self.recipient = _columns([(self.taxes[t], self.consumers[h]) for t, h in shares], 2)
        self.share = np.array(list(shares.values()))

    def _add_effects(self) -> None:
        """For each of rates, endowments and transfers: a row for each that an instrument adds to."""
        effects, rows = (
            dict[tuple[str, str], float](),
            {kind: list[tuple]() for kind in ("rates", "endowments", "transfers")},
        )
        for name, given in self.parts.economy.instruments.items():
            for tax, coefficient in given.taxes.items():
                bases = self.parts.taxes.rates[tax]
                rows["rates"] += [(len(effects), self.instruments[name], self.rates[tax, *base]) for base in bases]
                effects[name, f"taxes.{tax}"] = coefficient
            for kind in ("endowments", "transfers"):
                for consumer, changes in getattr(given, kind).items():
                    for item, coefficient in changes.items():
                        rows[kind].append((len(effects), self.instruments[name], getattr(self, kind)[consumer, item]))
                        effects[name, f"{kind}.{consumer}.{item}"] = coefficient
        self.effects, self._coefficients = _numbered(effects), np.array(list(effects.values()), dtype=float)
        self.acting = {kind: _columns(each, 3) for kind, each in rows.items()}

    @cached_property
    def benchmark(self) -> Values:
        parts, forest, instruments = self.parts, self.forest, self.parts.economy.instruments.values()
        own = {kind: np.full(forest.count - forest.consumed.start, 0.0) for kind in PREFERENCES}
        for name, system in parts.systems.items():
            leaves, goods = forest.in_kernel(name)
            for kind, values in own.items():
                values[leaves - forest.consumed.start] = system.kernel.values[kind][goods]
        return Values(
            sigma=forest.sigma,
            efficiency=np.ones(forest.count),
            taste=np.ones(forest.count - forest.consumed.start),
            time=np.zeros(len(self.consumers)),
            rates=np.array([parts.taxes.rates[tax][payer, item] for tax, payer, item in self.rates]),
            endowments=np.array([parts.endowments[name][item] for name, item in self.endowments]),
            transfers=np.array([parts.transfers[name][other] for name, other in self.transfers]),
            effects=self._coefficients,
            terms=self.conditions.coefficients,
            equals=np.array([each.equals for each in instruments], dtype=float),
            held_activity=np.full(len(self.sectors), np.nan),
            held_instrument=np.array([np.nan if each.active else each.start for each in instruments]),
            numeraire=np.ones(1),
            **own,
        )

    def select(self, pattern: object, names: Collection[str], kind: str) -> list[str]:
        """Return the sectors or commodities that fit a name or a wildcard. A good stands for all bundles of it."""
        goods = [good for good, bundles in self.bundles.items() if bundles[0] in names]
        chosen = matching(pattern, dict.fromkeys([*names, *goods]) if goods else names, kind)
        return list(dict.fromkeys(name for choice in chosen for name in self.bundles.get(choice, [choice])))

    def _emissions(self) -> Array | None:
        """For each unit of each leaf."""
        factors = np.zeros(len(self.commodities))
        with located("emissions"):
            for pattern, factor in self.parts.economy.emissions.items():
                items = self.select(pattern, self.commodities, "commodity")
                factors[[self.commodities[item] for item in items]] = factor
        return np.where(self.forest.sign > 0, factors[self.forest.commodity], 0.0) if factors.any() else None

    @cached_property
    def numeraire(self) -> tuple[str, str]:
        stated = self.parts.economy.numeraire
        kind, _, name = stated.partition(".")
        if stated in self.commodities or kind not in ("price", "income", "instrument"):
            kind, name = "price", stated
        if kind == "price" and name in self.bundles:
            # Such a good has no one price, so the first bundle of it serves.
            name = self.bundles[name][0]
        with located("numeraire"):
            if matching(name, self.names[kind], f"name after '{kind}.':") != [name]:
                raise InputError("it must be one name")
        return kind, name

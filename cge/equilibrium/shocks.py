"""A shock as changes to an economy's values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, by_name, check_names, check_number, listed, listing, located
from cge.common.patterns import is_table, matches, matching
from cge.demand.trends import trend_time
from cge.equilibrium.calibrated import only_defines
from cge.equilibrium.nesting import TOP
from cge.equilibrium.network import Network, Values
from cge.equilibrium.parts import Shock

_POSITIVE = ("efficiency", "taste", "numeraire")


@dataclass(frozen=True, eq=False)
class Change:
    name: str
    """As the user would know it, such as "taxes.payroll"."""
    field: str
    places: Array
    given: Any
    """A number, or in a projection a path."""
    factor: float = 1.0

    @property
    def is_release(self) -> bool:
        """Whether it lets an instrument move."""
        return self.name == "instruments" and bool(np.isnan(self.given).all())

    def checked(self, value: object) -> float:
        least = 0.0 if self.field == "held_activity" or self.factor < 0 else None
        return check_number(value, self.name, above=0.0 if self.field in _POSITIVE else None, least=least)


def applied(values: Values, changes: Sequence[Change]) -> Values:
    arrays = {change.field: getattr(values, change.field).copy() for change in changes}
    for change in changes:
        arrays[change.field][change.places] = change.factor * change.given
    return replace(values, **arrays)


def numeric(changes: Sequence[Change]) -> list[Change]:
    return [change if change.is_release else replace(change, given=change.checked(change.given)) for change in changes]


def changes_of(network: Network, shock: Shock, numeraire_level: float) -> list[Change]:
    def change(name: str, field: str, places: Sequence[int], given: Any, factor: float = 1.0) -> Change:
        return Change(name, field, np.array(places, dtype=int), given, factor)

    found = [
        change(*each)
        for each in (*_of_instruments(network, shock), *_of_accounts(network, shock), *_of_agents(network, shock))
    ]
    if shock.year is not None:
        for name, system in network.parts.systems.items():
            time = float(trend_time(system.kernel.time(shock.year), shock.trend_half_life))
            found.append(change("year", "time", [network.consumers[name]], time))
    if shock.numeraire_value is not None:
        found.append(change("numeraire_value", "numeraire", [0], shock.numeraire_value, 1 / numeraire_level))
    return found


def _pairs(net: Network, shock: Shock, kind: str, names: Any, what: str) -> Iterator[tuple[str, list[str], str, Any]]:
    """For a table of tables: each entry's name, whom it is for, its inner key, and its value."""
    for outer, table in getattr(shock, kind).items():
        chosen = net.select(outer, names, what)
        for inner, given in by_name(table, f"{kind}.{outer}").items():
            yield f"{kind}.{outer}.{inner}", chosen, inner, given


def _of_accounts(net: Network, shock: Shock) -> Iterator[tuple]:
    for kind, known, what in (
        ("endowments", net.parts.endowments, "endowment"),
        ("transfers", net.parts.transfers, "transfer"),
    ):
        for name, consumers, inner, given in _pairs(net, shock, kind, net.consumers, "consumer"):
            own = dict.fromkeys(item for consumer in consumers for item in known[consumer])
            items = matching(inner, own, f"{what} of '{listing(consumers, 3)}' (list a new one in the economy as 0):")
            yield (
                name,
                kind,
                [getattr(net, kind)[h, item] for h in consumers for item in items if item in known[h]],
                given,
            )
    for pattern, rate in shock.taxes.items():
        for tax in matching(pattern, net.taxes, "tax"):
            with located(f"taxes.{tax}"):
                stated = list(net.parts.taxes.stated(tax, rate))
            yield from (
                (f"taxes.{tax}", "rates", [net.rates[tax, *base] for base in bases], given) for bases, given in stated
            )


def _of_agents(net: Network, shock: Shock) -> Iterator[tuple]:
    forest, buyers = (
        net.forest,
        {agent: place for (agent, kind), place in net.forest.places.items() if kind != "output"},
    )
    for pattern, given in shock.productivity.items():
        sides = (forest.places[sector, "output"] for sector in net.select(pattern, net.sectors, "sector"))
        yield f"productivity.{pattern}", "efficiency", [at for place in sides for at in place.leaves.values()], given
    for pattern, given in shock.activity.items():
        sectors = net.select(pattern, net.sectors, "sector")
        if len(net.parts.systems) > 1 and (unowned := [name for name in sectors if not net.parts.sectors[name].owner]):
            raise InputError(
                f"at a fixed activity '{unowned[0]}' makes a profit or a loss, so give that sector an owner"
            )
        yield f"activity.{pattern}", "held_activity", [net.sectors[name] for name in sectors], given
    for kind, field, agents in (
        ("efficiency", "efficiency", buyers),
        ("tastes", "taste", net.parts.systems),
        ("trends", "trend", net.parts.systems),
    ):
        first = 0 if kind == "efficiency" else forest.consumed.start
        for name, chosen, inner, given in _pairs(
            net, shock, kind, agents, "sector or consumer" if first == 0 else "consumer"
        ):
            bought = dict.fromkeys(item for agent in chosen for item in buyers[agent].of_item)
            items = matching(inner, bought, f"commodity that '{listing(chosen, 3)}' buys:")
            yield (
                name,
                field,
                [at - first for agent in chosen for item in items for at in buyers[agent].of_item.get(item, ())],
                given,
            )
    if len(shock.trends) and not all(system.benchmark_year for system in net.parts.systems.values()):
        raise InputError("trends need an economy with a benchmark_year")
    for name, chosen, inner, given in _pairs(net, shock, "elasticities", buyers, "sector or consumer"):
        nests = [each for agent in chosen for each in _nests(net, agent)]
        wanted = matching(inner, dict.fromkeys(nest for nest, _, _ in nests), f"nest of '{listing(chosen, 3)}':")
        for sign in (1.0, -1.0):
            if places := [at for nest, at, own in nests if nest in wanted and own == sign]:
                yield name, "sigma", places, given, sign


def _nests(net: Network, agent: str) -> Iterator[tuple[str, int, float]]:
    """The name, place and sign of each elasticity. Those at the top are named as the agent's own fields are."""
    for kind, top, sign in (("input", "sigma", 1.0), ("consumption", "sigma", 1.0), ("output", "transformation", -1.0)):
        if place := net.forest.places.get((agent, kind)):
            has_choice = len(place.side.tree.children.get(TOP, ())) > 1
            yield from (
                (top if nest == TOP else nest, at, sign)
                for nest, at in place.nests.items()
                if nest != TOP or has_choice
            )


def _of_instruments(net: Network, shock: Shock) -> Iterator[tuple]:
    instruments = net.parts.economy.instruments
    if shock.instruments is not None:
        moving = set[str]()
        for given in listed(shock.instruments, "each instrument"):
            # "fixed_real_wage" stands for "fixed_real_wage L1" and "fixed_real_wage L2".
            moving.update(
                matches(given, instruments)
                or matches(f"{given} *", instruments)
                or matching(given, instruments, "instrument")
            )
        for name, each in instruments.items():
            value = np.nan if name in moving or only_defines(each) else each.start
            yield "instruments", "held_instrument", [net.instruments[name]], value
    for pattern, given in shock.instrument_values.items():
        places = [net.instruments[name] for name in matching(pattern, instruments, "instrument")]
        yield f"instrument_values.{pattern}", "held_instrument", places, given
    check_names(shock.coefficients, instruments, "instrument")
    for name, table in shock.coefficients.items():
        known = {"equals": ("equals", net.instruments[name])}
        known |= {text: ("terms", at) for (own, text), at in net.conditions.places.items() if own == name}
        known |= {text: ("effects", at) for (own, text), at in net.effects.items() if own == name}
        for text, given in _flat(by_name(table, f"coefficients.{name}")):
            check_names([text], known, f"coefficient of '{name}':")
            yield f"coefficients.{name}.{text}", known[text][0], [known[text][1]], given


def _flat(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads the bare key price.L as a table inside a table."""
    for key, value in table.items():
        yield from ((f"{key}.{inner}", each) for inner, each in _flat(value)) if is_table(value) else [(key, value)]

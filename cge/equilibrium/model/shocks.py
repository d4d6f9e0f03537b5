"""Turn a policy into changes to the arrays of an economy's values.

Each kind of policy value has one function here, which finds the array and the places in it that the value names.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cge.common.errors import InputError, check_names, errors_located_at, listing
from cge.common.patterns import matches, require_matches
from cge.demand.trends import trend_time
from cge.equilibrium.model.calibrated import is_definition
from cge.equilibrium.model.changes import Change, change_of
from cge.equilibrium.model.country_shocks import country_changes
from cge.equilibrium.model.goals import goal_changes
from cge.equilibrium.model.nesting import TOP
from cge.equilibrium.model.network import Network
from cge.policy.description import GOALS, Policy, PolicyValue

_KINDS_WITH_TWO_NAMES = ("endowments", "transfers", "efficiency", "tastes", "trends", "elasticities", "coefficients")


def policy_changes(network: Network, policy: Policy, numeraire_level: float, price_index: float) -> list[Change]:
    """Return the changes that a policy makes, given the numeraire's value and the price index in the benchmark."""
    changes: list[Change] = []
    if policy.instruments is not None:
        changes += _choose_instruments(network, policy.instruments)
    changes += goal_changes(network, policy)
    for stated in policy.of_kind("carbon_price"):
        changes.append(_carbon_price_change(network, stated, price_index))
    if policy.is_by_good:
        return changes + country_changes(network, policy)

    for stated in policy.values:
        if stated.kind in (GOALS, "carbon_price"):
            continue
        if stated.is_blank and len(stated.target) == 1 and stated.kind in _KINDS_WITH_TWO_NAMES:
            network.select(stated.target[0], network.sectors | network.consumers | network.instruments, "name")
        elif stated.kind == "numeraire_value":
            _check_depth(stated, 0)
            changes.append(change_of(stated, "numeraire", [0], 1 / numeraire_level))
        elif stated.kind == "unit_taxes":
            changes += _unit_tax_changes(network, stated, price_index)
        else:
            changes += _CHANGES_BY_KIND[stated.kind](network, stated)
    if policy.year is not None:
        for consumer, system in network.parts.systems.items():
            time = trend_time(system.kernel.time(policy.year), policy.trend_half_life)
            changes.append(Change("year", "time", np.array([network.consumers[consumer]]), float(time)))
    return changes


def _one_name(stated: PolicyValue) -> str:
    """Return the name of a value whose target must be one name."""
    _check_depth(stated, 1)
    return stated.target[0]


def _two_names(stated: PolicyValue) -> tuple[str, str]:
    """Return the names of a value whose target must be two names, such as a consumer and a commodity."""
    _check_depth(stated, 2)
    return stated.target[0], stated.target[1]


def _check_depth(stated: PolicyValue, depth: int) -> None:
    if len(stated.target) < depth:
        raise InputError(f"{stated.name} must be given by name, as a dict, not as one value")
    if len(stated.target) > depth:
        whole = replace(stated, target=stated.target[:depth])
        raise InputError(f"{whole.name} must be a number, not a table")


def _tax_changes(network: Network, stated: PolicyValue) -> Iterator[Change]:
    """Yield the new rates of the taxes that fit the first name. Further names are a payer and a commodity."""
    pattern, *names = stated.target
    rate = stated.value
    for name in reversed(names):
        rate = {name: rate}
    for tax in require_matches(pattern, network.taxes, "tax"):
        with errors_located_at(f"{stated.kind}.{tax}"):
            parts = list(network.parts.taxes.expand_rate(tax, rate))
        for bases, given in parts:
            places = [network.rates[tax, *base] for base in bases]
            yield Change(f"{stated.kind}.{tax}", "rates", np.array(places, dtype=int), given)


def _unit_tax_changes(network: Network, stated: PolicyValue, price_index: float) -> Iterator[Change]:
    """Yield the new taxes per unit, which have the same bases as the ad valorem rates."""
    for change in _tax_changes(network, stated):
        if np.isin(change.places, network.income_rate).any():
            raise InputError(f"{change.name}: this is a tax on income, which has no unit of quantity")
        yield replace(change, field="unit_rates", factor=1 / price_index)


def _carbon_price_change(network: Network, stated: PolicyValue, price_index: float) -> Change:
    _check_depth(stated, 0)
    if network.emitters is None:
        raise InputError("carbon_price: the economy has no emissions")
    return change_of(stated, "carbon_price", [0], 1 / (price_index * network.money_scale))


def _emitter_changes(network: Network, stated: PolicyValue) -> Iterator[Change]:
    """Yield the new coverage, or the new factor on emission intensity, of some sectors or consumers."""
    emitting = set() if network.emitters is None else set(network.emitters.agents)
    agents = {name: place for name, place in network.agents.items() if place in emitting}
    names = network.select(_one_name(stated), agents, "sector or consumer that emits:")
    yield change_of(stated, stated.kind, [agents[name] for name in names if name in agents])


def _endowment_changes(network: Network, stated: PolicyValue) -> Iterator[Change]:
    entries = _consumers_entries(network, stated, network.parts.endowments, "endowment")
    yield change_of(stated, "endowments", [network.endowments[entry] for entry in entries])


def _transfer_changes(network: Network, stated: PolicyValue) -> Iterator[Change]:
    entries = _consumers_entries(network, stated, network.parts.transfers, "transfer")
    yield change_of(stated, "transfers", [network.transfers[entry] for entry in entries])


def _consumers_entries(
    network: Network, stated: PolicyValue, by_consumer: Mapping[str, Collection[str]], noun: str
) -> list[tuple[str, str]]:
    """Return each consumer and name in ``by_consumer`` that the value's two names fit."""
    consumer_pattern, pattern = _two_names(stated)
    consumers = network.select(consumer_pattern, network.consumers, "consumer")
    known = dict.fromkeys(name for consumer in consumers for name in by_consumer[consumer])
    names = require_matches(
        pattern, known, f"{noun} of '{listing(consumers, 3)}' (list a new one in the economy as 0):"
    )
    return [(consumer, name) for consumer in consumers for name in names if name in by_consumer[consumer]]


def _productivity_changes(network: Network, stated: PolicyValue) -> Iterator[Change]:
    leaves: list[int] = []
    for sector in network.select(_one_name(stated), network.sectors, "sector"):
        leaves += network.forest.places[sector, "output"].leaves.values()
    yield change_of(stated, "efficiency", leaves)


def _activity_changes(network: Network, stated: PolicyValue) -> Iterator[Change]:
    sectors = network.select(_one_name(stated), network.sectors, "sector")
    without_owner = [name for name in sectors if not network.parts.sectors[name].owner]
    if without_owner and len(network.parts.systems) > 1:
        raise InputError(
            f"at a fixed activity '{without_owner[0]}' makes a profit or a loss, so give that sector an owner"
        )
    yield change_of(stated, "held_activity", [network.sectors[name] for name in sectors])


def _efficiency_changes(network: Network, stated: PolicyValue) -> Iterator[Change]:
    yield change_of(stated, "efficiency", _purchases(network, stated, _buyers(network), "sector or consumer"))


def _taste_changes(network: Network, stated: PolicyValue) -> Iterator[Change]:
    yield change_of(stated, "taste", _consumed_goods(network, stated))


def _trend_changes(network: Network, stated: PolicyValue) -> Iterator[Change]:
    places = _consumed_goods(network, stated)
    if not all(system.benchmark_year for system in network.parts.systems.values()):
        raise InputError("trends need an economy with a benchmark_year")
    yield change_of(stated, "trend", places)


def _buyers(network: Network) -> dict[str, str]:
    """Return the kind of purchase that each sector and consumer makes: "input" or "consumption"."""
    return {agent: kind for agent, kind in network.forest.places if kind != "output"}


def _purchases(network: Network, stated: PolicyValue, agents: Collection[str], noun: str) -> list[int]:
    """Return the leaves of the purchases that the value names, by buyer and commodity."""
    agent_pattern, commodity_pattern = _two_names(stated)
    buyers = network.select(agent_pattern, agents, noun)
    kinds = _buyers(network)
    leaves_by_commodity = [network.forest.places[buyer, kinds[buyer]].leaves_of_item for buyer in buyers]
    bought = dict.fromkeys(commodity for leaves in leaves_by_commodity for commodity in leaves)
    commodities = require_matches(commodity_pattern, bought, f"commodity that '{listing(buyers, 3)}' buys:")
    return [leaf for leaves in leaves_by_commodity for commodity in commodities for leaf in leaves.get(commodity, ())]


def _consumed_goods(network: Network, stated: PolicyValue) -> list[int]:
    """Return the places of the purchases that the value names, counted from the first of the consumers' leaves."""
    leaves = _purchases(network, stated, network.parts.systems, "consumer")
    return [leaf - network.forest.consumer_leaves.start for leaf in leaves]


def _elasticity_changes(network: Network, stated: PolicyValue) -> Iterator[Change]:
    agent_pattern, nest_pattern = _two_names(stated)
    agents = network.select(agent_pattern, _buyers(network), "sector or consumer")
    nests = [nest for agent in agents for nest in _nests(network, agent)]
    known = dict.fromkeys(name for name, _, _ in nests)
    wanted = require_matches(nest_pattern, known, f"nest of '{listing(agents, 3)}':")
    for wanted_sign in (1.0, -1.0):
        places = [place for name, place, sign in nests if name in wanted and sign == wanted_sign]
        if places:
            yield change_of(stated, "sigma", places, wanted_sign)


def _nests(network: Network, agent: str) -> Iterator[tuple[str, int, float]]:
    """Yield the name, place and sign of each elasticity. Those at the top are named as the agent's own fields are."""
    for kind in ("input", "consumption", "output"):
        tree = network.forest.places.get((agent, kind))
        if not tree:
            continue
        # The array holds an elasticity of transformation as a negative elasticity of substitution.
        top_name, sign = ("transformation", -1.0) if kind == "output" else ("sigma", 1.0)
        has_choice_at_top = len(tree.side.tree.children.get(TOP, ())) > 1
        for nest, place in tree.nests.items():
            if nest != TOP:
                yield nest, place, sign
            elif has_choice_at_top:
                yield top_name, place, sign


def _choose_instruments(network: Network, chosen: Sequence[str]) -> Iterator[Change]:
    """Let the chosen instruments move, and hold the others at their starting values."""
    instruments = network.economy.instruments
    moving: set[str] = set()
    for pattern in chosen:
        # "fixed_real_wage" stands for "fixed_real_wage L1" and "fixed_real_wage L2".
        names = matches(pattern, instruments) or matches(f"{pattern} *", instruments)
        moving.update(names or require_matches(pattern, instruments, "instrument"))
    for name, instrument in instruments.items():
        held_value = np.nan if name in moving or is_definition(instrument) else instrument.start
        yield Change("instruments", "held_instrument", np.array([network.instruments[name]]), held_value)


def _instrument_value_changes(network: Network, stated: PolicyValue) -> Iterator[Change]:
    names = require_matches(_one_name(stated), network.instruments, "instrument")
    yield change_of(stated, "held_instrument", [network.instruments[name] for name in names])


def _coefficient_changes(network: Network, stated: PolicyValue) -> Iterator[Change]:
    instrument, *keys = stated.target
    check_names([instrument], network.instruments, "instrument")
    if not keys:
        _check_depth(stated, 2)
    coefficients = {"equals": ("equals", network.instruments[instrument])}
    for field, places in (("terms", network.conditions.places), ("effects", network.effects)):
        coefficients |= {name: (field, place) for (owner, name), place in places.items() if owner == instrument}
    # TOML reads the bare key price.L as a table inside a table.
    name = ".".join(map(str, keys))
    check_names([name], coefficients, f"coefficient of '{instrument}':")
    field, place = coefficients[name]
    yield change_of(stated, field, [place])


_CHANGES_BY_KIND: dict[str, Callable[[Network, PolicyValue], Iterator[Change]]] = {
    "endowments": _endowment_changes,
    "taxes": _tax_changes,
    "coverage": _emitter_changes,
    "emission_intensity": _emitter_changes,
    "productivity": _productivity_changes,
    "efficiency": _efficiency_changes,
    "tastes": _taste_changes,
    "trends": _trend_changes,
    "elasticities": _elasticity_changes,
    "transfers": _transfer_changes,
    "activity": _activity_changes,
    "instrument_values": _instrument_value_changes,
    "coefficients": _coefficient_changes,
}

"""What can be seen to be wrong with an economy's values, or idle in a shock, before any search."""

from collections.abc import Sequence

import numpy as np

from cge.common.errors import InputError, listing
from cge.common.patterns import is_table, matches
from cge.equilibrium.calibrated import FREE, only_defines
from cge.equilibrium.network import Network, Values
from cge.equilibrium.parts import Shock
from cge.equilibrium.shocks import Change
from cge.equilibrium.solving import Solution
from cge.results.words import NO_EFFECT, PART_WITH_NO_EFFECT
from cge.solver.slopes import summed


def shock_warnings(net: Network, shock: Shock, values: Values) -> list[str]:
    found = missed_commodity_warnings(net, shock)
    if len(shock.trends) and shock.year is None:
        found.append("The trends have no effect, since the shock has no year.")
    if len(shock.trends) and shock.year is not None:
        found.append(
            "The shock's trends count as a part of the policy, since the year without the policy keeps the old ones. "
            "To give them to both sides, use a projection that has them in its baseline."
        )
    held = (name for name in shock.coefficients if np.isfinite(values.held_instrument[net.instruments[name]]))
    if idle := [name for name in held if name not in shock.instrument_values]:
        found.append(f"{listing(idle)} does not move, so its condition plays no part. List it under instruments.")
    if shock.year is not None and shock.numeraire_value is not None:
        found.append("The year without the policy has the new numeraire too, so the policy effect is in that money.")
    return found


def no_effect_warnings(shock: Shock, changes: Sequence[Change], before: Solution, after: Solution) -> list[str]:
    """Warn of a shock that changes nothing, and of each tax in it that keeps the rates it had.

    ``changes`` are the shock's own, and ``before`` is the solution without them.
    """
    stated_taxes = dict.fromkeys(change.name for change in changes if change.field == "rates")
    old_rates = before.system.values.rates
    new_rates = after.system.values.rates
    idle_taxes = []
    for name in stated_taxes:
        places = np.concatenate([change.places for change in changes if change.name == name])
        # A wildcard may well cover some taxes that are 0 already.
        if name.removeprefix("taxes.") in shock.taxes and np.array_equal(old_rates[places], new_rates[places]):
            idle_taxes.append(name)
    cause = (
        f"The rates of {listing(idle_taxes)} are those that hold already. If the accounts have that tax, check that "
        "they have it under this name, and in a matrix that its account has this role."
    )

    states_something = any(len(value) for value in vars(shock).values() if hasattr(value, "items"))
    if states_something and np.allclose(before.point, after.point, rtol=1e-9, atol=1e-12):
        moves_flows = not np.allclose(before.accounts.flow, after.accounts.flow, rtol=1e-9, atol=0)
        if not moves_flows and np.allclose(before.accounts.revenue, after.accounts.revenue, rtol=1e-9, atol=0):
            return [f"{NO_EFFECT} {cause if idle_taxes else 'Its values may be those that hold already.'}"]
    return [f"{PART_WITH_NO_EFFECT} {cause}"] if idle_taxes else []


def missed_commodity_warnings(net: Network, shock: Shock) -> list[str]:
    """Warn of a wildcard in a tax on consumption that fits commodities which households buy only inside a good."""
    economy = net.parts.economy
    goods = dict.fromkeys(good for each in economy.consumers.values() if each.system for good in each.system.tree.goods)
    warnings = []
    for tax, rates in shock.taxes.items():
        if not (goods and is_table(rates) and tax in economy.taxes and economy.taxes[tax].on == "consumption"):
            continue
        patterns = [inner for key, rate in rates.items() for inner in (rate if is_table(rate) else [key])]  # type: ignore[union-attr]
        missed: dict[str, str] = {}
        for good in (good for good in goods if not any(matches(pattern, [good]) for pattern in patterns)):
            sectors = [name for name in net.bundles.get(good, [good]) if name in economy.sectors]
            contents = dict.fromkeys(item for name in sectors for item in economy.sectors[name].inputs)
            missed |= {item: good for pattern in patterns for item in matches(pattern, contents)}
        if missed:
            warnings.append(
                f"taxes.{tax} does not fall on {listing(missed, 5)}, although a name in it fits. Households buy those "
                f"inside the model's goods, so name the goods: {listing(dict.fromkeys(missed.values()))}."
            )
    return warnings


def check_values(net: Network, values: Values) -> None:
    """Refuse what can have no solution, or no single one, before any search."""
    forest, names = net.forest, [*net.sectors, *net.consumers]
    at_rest = np.where(
        np.isnan(values.held_instrument),
        [each.start for each in net.parts.economy.instruments.values()],
        values.held_instrument,
    )
    effect, acting, target = net.acting["rates"]
    rates = values.rates + summed(at_rest[acting] * values.effects[effect], target, len(values.rates))
    taxed, where = np.unique(net.taxed_leaf, return_inverse=True)
    total = summed(rates[net.flow_rate], where, len(taxed))
    for at in np.flatnonzero(forest.sign[taxed] * total <= -1)[:1]:
        leaf, agent = taxed[at], names[forest.agent[taxed[at]]]
        kind = "consumption" if agent in net.consumers else "input" if forest.sign[leaf] > 0 else "output"
        raise InputError(
            f"the taxes on the {kind} of '{list(net.commodities)[forest.commodity[leaf]]}' by '{agent}' add to "
            f"{total[at]:g}, which leaves it no positive price"
        )
    passed_on = summed(values.transfers, net.giver, len(net.consumers))
    taken = summed(rates[net.income_rate], net.taxed_consumer, len(net.consumers))
    for name, share, tax in zip(net.consumers, passed_on, taken, strict=True):
        if name not in net.parts.systems and abs(share - 1) > 1e-9:
            raise InputError(f"'{name}' has no demand, so its transfers must add to 1, not {share:g}")
        if name in net.parts.systems and max(share, tax) >= 1:
            raise InputError(f"the taxes on the income of '{name}', or its transfers, leave it nothing to spend")
    if values.sigma is not net.benchmark.sigma:
        for (agent, kind), place in forest.places.items():
            if kind == "input" and min(values.sigma[at] for at in place.nests.values()) < 0:
                raise InputError(f"the elasticities of '{agent}' must be 0 or more")
        free = np.flatnonzero((forest.reference < FREE) & (values.sigma[forest.parent] != 0))
        for leaf in free[:1]:
            item, agent = list(net.commodities)[forest.commodity[leaf]], names[forest.agent[leaf]]
            raise InputError(f"'{item}' has the price 0, so the sigma of its nest in '{agent}' must stay 0")
    _check_instruments(net, values)


def _check_instruments(net: Network, values: Values) -> None:
    """A bound lets two instruments take turns at one job, so only those without one count."""
    instruments = net.parts.economy.instruments
    free = [
        n
        for n, at in net.instruments.items()
        if np.isnan(values.held_instrument[at]) and instruments[n].lower is instruments[n].upper is None
    ]
    conditions: dict[str, dict[object, float]] = {name: {} for name in free}
    effects: dict[str, dict[object, float]] = {name: {} for name in free if not only_defines(instruments[name])}
    for (name, _), at in net.conditions.places.items() if len(free) > 1 else ():
        conditions.get(name, {})[net.conditions.products[at]] = values.terms[at]
    for (name, text), at in net.effects.items() if len(free) > 1 else ():
        effects.get(name, {})[text] = values.effects[at]
    for rows, cause in ((conditions, "have the same condition"), (effects, "act on the same things")):
        if len(rows) > 1 and (same := _dependent(rows)):
            raise InputError(f"the instruments {listing(same)} {cause}, so one job has two. Let only one of them move.")


def _dependent(rows: dict[str, dict[object, float]]) -> list[str]:
    keys = list(dict.fromkeys(key for row in rows.values() for key in row))
    matrix = np.array([[row.get(key, 0.0) for key in keys] for row in rows.values()])
    for axis in (0, 1):
        matrix = matrix / np.maximum(np.abs(matrix).max(axis=axis, keepdims=True), 1e-300)
    strength, directions = np.linalg.eigh(matrix @ matrix.T)
    return [name for name, part in zip(rows, directions[:, 0], strict=True) if strength[0] < 1e-12 and abs(part) > 1e-6]

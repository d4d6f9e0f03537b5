"""Seeded economies that are sure to have an equilibrium, and a check of one that shares no code with the product.

Every sector needs a factor, and makes more than the goods that it uses; the two taxed ones use none. Every consumer
owns some of each factor, and taxes are paid back. The stated flows only describe technology and tastes, so sectors
close and factors become free.
"""

import numpy as np

from cge import Consumer, Economy, Sector, Shock, Tax

SIGMAS = (0, 0, 0, 0.2, 0.5, 1, 1, 2, 4)


def random_economy(seed):
    rng = np.random.default_rng(seed)
    goods, factors = [f"g{i}" for i in range(rng.integers(2, 7))], [f"f{i}" for i in range(rng.integers(2, 5))]

    def some(names, least, most):
        return {str(name): rng.uniform(0.2, 2) for name in rng.choice(names, rng.integers(least, most + 1), False)}

    sectors = {}
    for number in range(len(goods) + rng.integers(0, 6)):
        hired = some(factors, 1, len(factors)) if number else dict.fromkeys(factors, 1.0)
        bought = {good: 0.2 * amount for good, amount in some(goods, 0, 2).items() if number > 1}
        main = {goods[number % len(goods)]: rng.uniform(1, 3)}
        second = some(goods, 1, 1) if rng.random() < 0.3 else {}
        outputs = main | {good: amount for good, amount in second.items() if good not in main}
        sectors[f"s{number}"] = Sector(
            outputs=outputs,
            inputs=hired | bought,
            # Below 1, so that goods alone cannot make ever more goods.
            sigma=float(rng.choice(SIGMAS[:5])),
            transformation=float(rng.choice((0, 1, 2))),
            nests={"hired": {"sigma": float(rng.choice(SIGMAS)), "children": list(hired)}},
        )
    consumers = {
        f"h{number}": Consumer(
            endowments={factor: rng.uniform(0.1, 5) for factor in factors},
            demand=some(goods, len(goods) if number == 0 else 1, len(goods)),
            sigma=float(rng.choice(SIGMAS[2:])),
        )
        for number in range(rng.integers(1, 4))
    }
    taxes = {"output": Tax(on="output", recipients="h0"), "hiring": Tax(on="input", recipients="h0")}
    numeraire = str(rng.choice(goods + factors))
    shock = Shock(
        endowments={"h0": {factor: rng.lognormal(1, 1.5) for factor in factors}},
        taxes={"output": {"s0": rng.uniform(0, 0.8)}, "hiring": {"s1": rng.uniform(0, 1.5)}},
        productivity={f"s{rng.integers(len(sectors))}": max(0.85, rng.lognormal(0, 0.4))},
    )
    return Economy(sectors=sectors, consumers=consumers, taxes=taxes, numeraire=numeraire, balanced=False), shock


def largest_gap(economy, shock, found):
    """Of the markets and of the working sectors' profits, from the result's own flows and prices."""
    flows, size = found.flows.groupby(["kind", "commodity"]).sum().unstack(fill_value=0.0), found.income.sum()
    surplus = (flows.loc["output"] - flows.loc["input"] - flows.loc["consumption"]).reindex(found.price.index)
    for name, consumer in economy.consumers.items():
        for factor, amount in (consumer.endowments | shock.endowments.get(name, {})).items():
            surplus[factor] += amount
    gaps = [-surplus.min() / flows.max(axis=None), (surplus * found.price).abs().max() / size]
    for name in economy.sectors:
        cost, sales = (found.flows[kind, name].mul(found.price).sum() for kind in ("input", "output"))
        rates = [shock.taxes[tax].get(name, 0.0) for tax in ("hiring", "output")]
        gaps.append(abs((1 + rates[0]) * cost - (1 - rates[1]) * sales) / size)
    return max(gaps)

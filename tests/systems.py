"""Systems for tests, and a textbook nested CES that shares no code with the product."""

import shutil
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.optimize import minimize, root

from calibration import calibrate
from cge import Consumer, Economy, Sector, Tax

CASES = Path(__file__).parent / "cases"
NESTS = {"total": ["a", "n"], "n": ["b", "c"]}
MODEL = """format = 1
benchmark_year = 2012
[nests]
total = { sigma = 0.5, children = ["a", "n"] }
n = { sigma = 2.0, children = ["b", "c"] }
[goods]
a = { spending = 50, income_effect = 0.8, trend = 0.01 }
b = { spending = 30, tax = 0.25 }
c = { spending = 20, price = 2.0 }
"""


def base(total=0.5, n=0.5, spending=(50, 30, 20), **more):
    return calibrate(NESTS, {"total": total, "n": n}, dict(zip("abc", spending, strict=True)), **more)


def random_system(seed, *, extras=False):
    rng = np.random.default_rng(seed)
    goods = [f"g{i}" for i in range(rng.integers(2, 8))]
    loose, nests = list(goods), {}
    while len(loose) > 1:
        rng.shuffle(loose)
        width = min(len(loose), rng.integers(2, 5))
        nests[f"n{len(nests)}"], loose = loose[:width], [*loose[width:], f"n{len(nests)}"]

    def draw(low, high, names=goods):
        return {name: rng.uniform(low, high) for name in names}

    more = {"minimum_slope": draw(-0.1, 0.1), "utility_efficiency": draw(-0.1, 0.1)} if extras else {}
    return calibrate(
        nests,
        draw(0.2, 2.5, nests),
        draw(5, 50),
        price=draw(0.5, 2),
        income_effect=draw(0.5, 1.2),
        trend=draw(-0.02, 0.02),
        benchmark_year=2000,
        **more,
    )


def random_prices(system, seed):
    return system.goods["price"] * np.random.default_rng(seed + 1000).uniform(0.8, 1.25, len(system.goods))


def direct_utility(system, year):
    """The primal nested CES of the quantities above the minima. It accepts complex numbers."""
    goods, sigma = system.goods.to_dict("index"), system.sigma.to_dict()

    def index(name, quantity):
        if name in goods:
            good = goods[name]
            efficiency = np.exp(good["trend"] * (year - system.benchmark_year))
            above = (quantity[name] - good["minimum"]) / (good["quantity"] - good["minimum"])
            return efficiency * above, good["spending"] * good["income_effect"]
        parts = [index(child, quantity) for child in system.tree.children[name]]
        power, value = 1 - 1 / sigma[name], sum(weight for _, weight in parts)
        return sum(weight / value * level**power for level, weight in parts) ** (1 / power), value

    return lambda quantity: index(system.tree.root, dict(zip(goods, quantity, strict=True)))[0]


def maximised(system, prices, budget, year):
    """Maximise the primal utility over the shares of what is left after the minima."""
    utility, minimum = direct_utility(system, year), system.goods["minimum"].to_numpy()

    def bundle(logits):
        shares = np.exp(np.append(logits, 0))
        return minimum + (budget - prices @ minimum) * shares / shares.sum() / prices

    def gradient(logits):
        return np.array([-utility(bundle(logits + step)).imag / 1e-30 for step in 1e-30j * np.eye(len(logits))])

    rough = minimize(lambda logits: -utility(bundle(logits)), np.zeros(len(prices) - 1), jac=gradient)
    best = bundle(root(gradient, rough.x, tol=1e-13).x)
    return best, utility(best)


def fixed_prices(system):
    """Every good is made from money alone, so producer prices cannot move."""
    goods = system.goods["spending"]
    return Economy(
        sectors={
            f"make {good}": Sector(outputs={good: value}, inputs={"money": value}) for good, value in goods.items()
        },
        consumers={"household": Consumer(endowments={"money": system.budget}, system=system)},
        taxes={good: Tax(on="consumption", commodities=[good], recipients="household") for good in goods.index},
        numeraire="money",
    )


def pounce():
    """A port of IPOPT with the same command line, which installs with pip. Its own binary starts quickest."""
    return shutil.which("pounce", path=Path(find_spec("pounce").origin).parent / "bin")


def warning_about(result, words):
    """The one warning that has these words, or None if there is none. ``result`` may be its JSON."""
    warnings = result["warnings"] if isinstance(result, dict) else result.warnings
    matching = [text for text in warnings if words in text]
    assert len(matching) <= 1, matching
    return matching[0] if matching else None

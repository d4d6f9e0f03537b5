"""Build and solve time for made-up economies with dense input-output tables, beside SciPy on the same equations."""

import os
from pathlib import Path

import numpy as np
from common import alone, header, in_release, real_panel, row, timed
from scipy.optimize import root

import calibration
from cge import Consumer, Economy, Sector, Shock, Tax

VALUE_ADDED, DEMAND, RATES = 0.8, 0.5, (0.3, 0.6)
RELEASED_DENMARK = """
import sys, timeit, warnings, calibration, cge
warnings.simplefilter("ignore")
economy, shock = calibration.denmark(sys.argv[1]), cge.Shock(taxes={"electricity": 0.25})
print(min(timeit.repeat(lambda: economy.solve(shock), number=1, repeat=3)))
"""


def table(size):
    """A symmetric table balances whatever the value added is."""
    rng = np.random.default_rng(0)
    flows = rng.uniform(0, 1, (size, size)) / size
    return flows + flows.T, rng.uniform(0.3, 1, size), rng.uniform(0.3, 1, size)


def build(flows, labour, capital):
    goods, demand = [f"g{i}" for i in range(len(flows))], labour + capital
    sectors = {
        good: Sector(
            outputs={good: flows[:, j].sum() + demand[j]},
            inputs=dict(zip(goods, flows[:, j], strict=True)) | {"L": labour[j], "K": capital[j]},
            sigma=0,
            nests={"value added": {"sigma": VALUE_ADDED, "children": ["L", "K"]}},
        )
        for j, good in enumerate(goods)
    }
    household = Consumer(
        endowments={"L": labour.sum(), "K": capital.sum()}, demand=dict(zip(goods, demand, strict=True)), sigma=DEMAND
    )
    tax = Tax(on="output", payers=goods[::2], recipients="household")
    return Economy(sectors=sectors, consumers={"household": household}, taxes={"tax": tax}, numeraire="L")


def plain(flows, labour, capital, rate):
    """The same conditions as equalities, written by hand for this one economy. Returns the prices."""
    size, demand = len(flows), labour + capital
    output, tax, share = flows.sum(axis=0) + demand, rate * (np.arange(size) % 2 == 0), capital / demand

    def gaps(unknown):
        price, level, (rent, income) = unknown[:size], unknown[size:-2], unknown[-2:]
        factor = (1 - share + share * rent ** (1 - VALUE_ADDED)) ** (1 / (1 - VALUE_ADDED))
        bought = demand * income * price**-DEMAND / (demand @ price ** (1 - DEMAND) / demand.sum())
        earned = labour.sum() + rent * capital.sum() + (tax * price * output) @ level
        used = (capital * (factor / rent) ** VALUE_ADDED) @ level
        profit, market = (
            (1 - tax) * price * output - price @ flows - demand * factor,
            output * level - flows @ level - bought,
        )
        return np.concatenate([profit, market, [used - capital.sum(), income * demand.sum() - earned]])

    with np.errstate(all="ignore"):
        return root(gaps, np.ones(2 * size + 2), tol=1e-12).x[:size]


def measure(size):
    data = table(size)
    build(*table(2)).solve(Shock(taxes={"tax": 0.1}))  # Load the libraries first.
    built, economy = timed(build, *data)
    first, _ = timed(economy.solve, Shock(taxes={"tax": RATES[1]}))
    further, found = timed(economy.solve, Shock(taxes={"tax": RATES[0]}), repeats=5)
    peer, prices = timed(plain, *data, RATES[0], repeats=5 if size < 500 else 1)
    return built, first, further, peer, np.abs(found.price[[f"g{i}" for i in range(size)]] - prices).max()


def denmark():
    """Its 69 industries with 200 draws of a real posterior, on one core, against one solve by the first release."""
    model = calibration.estimate_posterior("interact", real_panel("dk_survey"))
    workbook = Path(os.environ["CGE_DATA_DIR"], "raw", "InputOutput_2019.xlsx").resolve()
    economy, shock = calibration.denmark(workbook, model=model), Shock(taxes={"electricity": 0.25})
    seconds, released = (
        timed(lambda: economy.solve(shock, draws=200, jobs=1))[0],
        in_release(RELEASED_DENMARK, workbook),
    )
    header("Denmark with 200 draws, s", "One solve by the first release, s", "Ratio")
    row(f"{seconds:.2f}", f"{released:.2f}", f"{seconds / released:.1f}")


if __name__ == "__main__":
    times = ("Build, s", "First shock, s", "Further shock, s", "SciPy, s")
    header("Sectors", *times, "Further / SciPy", "Largest price gap", "Peak MB")
    for size in (7, 69, 200, 700):
        (*seconds, gap), peak = alone(measure, size)
        row(size, *(f"{each:.3g}" for each in seconds), f"{seconds[2] / seconds[3]:.2f}", f"{gap:.0e}", f"{peak:.0f}")
    denmark()

"""The posterior with its defaults: how it mixes on the real panels, and its time and memory on one core.

The baseline is the second release's default run on the UK panel, taken from git. How many draws a run needs is partly
chance, so both versions get three seeds there. No time includes compiling.
"""

import os
from pathlib import Path

import numpy as np
from common import FIVE_PANELS, alone, header, in_release, real_panel, row, timed

import calibration

SEEDS = (0, 1, 2)
BASELINE = """
import sys, time, warnings, calibration
warnings.simplefilter("ignore")
def run(**options):
    return calibration.estimate_posterior("interact", sys.argv[1], jobs=1, **options)
run(years=(2010, None), chains=2, draws=20)
start = time.perf_counter()
for seed in map(int, sys.argv[2:]):
    found = run(seed=seed).diagnostics
    print("Released: an effective sample of", found["ess"], "in", found["draws"], "draws", file=sys.stderr)
print(time.perf_counter() - start)
"""


def simulated(goods, periods):
    """Nests of three goods under one root, or the published tree for seven."""
    rng, tree = np.random.default_rng(0), calibration.load_model("interact").tree
    names, nests = tree.goods, dict(tree.children)
    if goods != len(names):
        names = [f"good{i}" for i in range(goods)]
        nests = {f"nest{i}": names[i : i + 3] for i in range(0, goods, 3)}
        nests["total"] = list(nests)

    def draw(keys, low, high):
        return {key: rng.uniform(low, high) for key in keys}

    truth = calibration.calibrate(nests, draw(nests, 0.2, 0.8), draw(names, 10, 100), income_effect=draw(names, 0.6, 1))
    truth = truth.with_parameters({"first_year": 0.6, "adjustment": 0.3})
    steps = {"growth": 0.7 / periods, "price_noise": 0.35 / periods**0.5}
    return nests, calibration.simulate_panel(truth, periods, as_observed=True, **steps)


def posterior(case, seed=0):
    model, panel = ("interact", real_panel(case)) if isinstance(case, str) else simulated(*case)
    calibration.estimate_posterior(model, panel, years=(panel.price.index[-10], None), chains=2, draws=20, jobs=1)
    seconds, fit = timed(lambda: calibration.estimate_posterior(model, panel, seed=seed, jobs=1))
    return seconds, fit.diagnostics


def released():
    """Its mean seconds on one thread, after a first short run, in a process that sees only the release."""
    panel = Path(os.environ["CGE_DATA_DIR"], "panels", "uk_seven_goods.csv").resolve()
    return in_release(BASELINE, panel, *map(str, SEEDS), release="c16102f") / len(SEEDS)


if __name__ == "__main__":
    real_panel("uk")
    baseline = released()
    runs = [alone(posterior, "uk", seed)[0] for seed in SEEDS]
    mean_seconds = np.mean([seconds for seconds, _ in runs])
    header("uk", "Mean seconds", "Times as fast")
    row("released", f"{baseline:.1f}", 1)
    row("this version", f"{mean_seconds:.1f}", f"{baseline / mean_seconds:.1f}")
    print("Effective samples and draws:", *(f"{found['ess']} of {found['draws']};" for _, found in runs))

    header("Panel", "Worst R-hat", "Least effective sample", "Divergent", "Draws", "Seconds", "Ratio", "Peak MB")
    for case in (*FIVE_PANELS, (7, 49), (7, 490), (30, 49)):
        (seconds, found), peak = alone(posterior, case)
        label = case if isinstance(case, str) else "simulated, {} goods × {} years".format(*case)
        mixing = f"{found['r_hat']:.3f}", found["ess"], f"{found['divergences'] / found['draws']:.1%}", found["draws"]
        row(label, *mixing, f"{seconds:.0f}", f"{seconds / baseline:.2f}", f"{peak:.0f}")

"""The posterior of the whole US download, 1959–2020, with two seeds: its modes, and how well the seeds agree.

Each seed runs on one core. A gap is that between the seeds, over the mean width of their 95% intervals.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from common import header, real_panel, row, timed

import calibration


def posterior(seed):
    panel = calibration.prepare("bea-pce", Path(os.environ["CGE_DATA_DIR"], "raw", "Section2All_xls.xlsx"))
    seconds, fit = timed(lambda: calibration.estimate_posterior("interact", panel, seed=seed, jobs=1))
    return seconds, fit.diagnostics, fit.modes, fit.intervals, fit.warnings


if __name__ == "__main__":
    real_panel("us")
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        runs = list(pool.map(posterior, (0, 1)))
    header("Seed", "Seconds", "Worst R-hat", "Least effective sample", "Weights")
    for seed, (seconds, found, modes, _, _) in enumerate(runs):
        weights = "" if modes is None else "; ".join(f"{name} {w:.0%}" for name, w in modes.loc["weight"].items())
        row(seed, f"{seconds:.0f}", f"{found['r_hat']:.3f}", found["ess"], weights)

    first, second = (run[3][["estimate", "lower", "upper"]] for run in runs)
    width = (first["upper"] - first["lower"] + second["upper"] - second["lower"]) / 2
    gaps = (first - second).abs().div(width, axis=0)
    header("Quantities", "Largest gap in a median", "Largest gap in an end")
    for kind in ("sigma", "own_price", "income_elasticity"):
        of_kind = gaps.filter(regex=rf"^{kind}\.", axis=0)
        row(kind, f"{of_kind['estimate'].max():.0%}", f"{of_kind[['lower', 'upper']].max(axis=None):.0%}")
    print("", *runs[0][4], sep="\n")

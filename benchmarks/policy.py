"""Projections and groups with made-up draws, against one projection by the first release, taken from git."""

import numpy as np
import pandas as pd
from common import alone, header, in_release, row, timed

import calibration
import cge
from cge.demand.system import Background, rebuild_system
from cge.demand.uncertainty import Uncertainty

BASELINE = """
import timeit, warnings, calibration, cge
warnings.simplefilter("ignore")
system, paths = calibration.load_model("interact"), calibration.load_projection("electricity-tax-path")
print(min(timeit.repeat(lambda: cge.project(system, **paths), number=1, repeat=4)))
"""


def system_with(copies, draws, rng):
    """The published system, or several copies of it under one root. Every σ, income effect and speed is drawn."""
    system = calibration.load_model("interact")
    if copies > 1:
        names = ["", *(f" {number}" for number in range(1, copies))]
        nests = {
            nest + each: [kid + each for kid in kids] for each in names for nest, kids in system.tree.children.items()
        }
        sigma = {nest + each: value for each in names for nest, value in system.sigma.items()}
        goods = pd.concat([system.goods.add_suffix(each, axis=0) for each in names])
        kinds = goods[["spending", "income_effect", "trend", "first_year", "adjustment", "depreciation"]]
        nests["all"], sigma["all"] = [f"total{each}" for each in names], 0.5
        system = calibration.calibrate(nests, sigma, benchmark_year=2012, **kinds)
    own = system.parameters.filter(regex=r"^(sigma|income_effect|first_year|adjustment)\.")
    drawn = pd.DataFrame(own.to_numpy() * rng.lognormal(0, 0.1, (draws, len(own))), columns=own.index)
    return rebuild_system(system, {}, Background(uncertainty=Uncertainty(draws=drawn))) if draws else system


def seconds(years, copies, groups, draws):
    rng = np.random.default_rng(0)
    system, paths = system_with(copies, draws, rng), calibration.load_projection("electricity-tax-path")
    if years > 28:
        # Trends that ran for centuries would leave some demand negative.
        system = rebuild_system(
            system, dict.fromkeys(system.parameters.filter(like="trend.").index, 0.0), system.background
        )
    spending = pd.DataFrame(system.goods["spending"].to_numpy() * rng.lognormal(0, 0.3, (groups, 7 * copies)))
    spending = spending.set_axis(system.tree.goods, axis=1)
    each = cge.Groups(spending=spending, households=pd.Series(1.0, spending.index)) if groups else None
    if years:
        return timed(lambda: cge.project(system, **paths | {"until": f"+{years}"}, groups=each), repeats=3)[0]
    return timed(lambda: cge.simulate(system, calibration.load_scenario("electricity-tax"), groups=each), repeats=3)[0]


if __name__ == "__main__":
    header("Years", "Goods", "Groups", "Draws", "Seconds", "Ratio", "Peak MB")
    baseline = in_release(BASELINE)
    row("28, first release", 7, 1, 0, f"{baseline:.2f}", 1, "")
    sizes = [(28, 1, 0), (280, 1, 0), (28, 10, 0), (28, 1, 10), (28, 1, 100), (0, 1, 10), (0, 1, 100), (0, 10, 100)]
    for years, copies, groups, draws in [(28, 1, 0, 0), *((*size, 400) for size in sizes)]:
        taken, peak = alone(seconds, years, copies, groups, draws)
        sizes = years or "`simulate`", 7 * copies, groups or 1, draws
        row(*sizes, f"{taken:.2f}", f"{taken / baseline:.2f}", f"{peak:.0f}")

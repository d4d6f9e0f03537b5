"""Made-up surveys with 400 draws, against 100 groups in the second release."""

import numpy as np
import pandas as pd
from common import alone, header, in_release, row, timed
from policy import system_with

import calibration
import cge

RELEASED_GROUPS = """
import sys
sys.path.append("benchmarks")
from policy import seconds
print(seconds(0, 1, 100, 400))
"""


def made_up_survey(system, count, rng):
    """Households with weights, sizes, incomes and an area. A fifth of them buy no petrol."""
    size = rng.lognormal(0, 0.5, count)
    goods = system.goods["spending"]
    amounts = goods.to_numpy() * size[:, None] * rng.lognormal(0, 0.3, (count, len(goods)))
    spending = pd.DataFrame(amounts, columns=goods.index)
    spending["petrol"] *= rng.random(count) > 0.2
    return spending.assign(
        household=np.arange(count),
        weight=rng.uniform(100, 500, count),
        persons=rng.integers(1, 6, count),
        income=spending.sum(axis=1) * rng.lognormal(0.1, 0.3, count),
        area=rng.choice(["rural", "urban"], count),
    )


def seconds(count, years):
    rng = np.random.default_rng(0)
    system = system_with(1, 400, rng)
    reading, survey = timed(calibration.read_groups, made_up_survey(system, count, rng))
    scenario = calibration.load_scenario("electricity-tax")
    if years:
        return reading, timed(lambda: cge.project(system, f"+{years}", policy=scenario, groups=survey))[0]
    return reading, timed(lambda: cge.simulate(system, scenario, groups=survey), repeats=3 if count < 1e5 else 1)[0]


if __name__ == "__main__":
    header("Run", "Households", "Reading, s", "Running, s", "Ratio", "Peak MB")
    baseline = in_release(RELEASED_GROUPS, release="c16102f")
    row("`simulate`, second release", "100 groups", "", f"{baseline:.2f}", 1, "")
    for count, years in ((1_000, 0), (10_000, 0), (100_000, 0), (1_000, 10), (10_000, 10)):
        (reading, running), peak = alone(seconds, count, years)
        run = f"`project`, {years} years" if years else "`simulate`"
        row(run, f"{count:,}", f"{reading:.2f}", f"{running:.2f}", f"{running / baseline:.1f}", f"{peak:.0f}")

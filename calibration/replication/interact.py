"""Tables 3, 4 and 5 of Thomsen, Estimation af forbrugssystem til IntERACT.

The paper evaluates them at fitted 2014 shares, which it does not print. We use its 2012 spending.

A drift is the yearly change in log demand relative to utility, which comes from income growth or from the trends. E is
the matrix of compensated price elasticities, ω the trends in efficiency, φ the income effects, and α the first-year
effects.
"""

from collections.abc import Iterator, Sequence

from calibration.files.model import load_model
from calibration.replication.cells import Cell, Departure, parse_table
from cge.demand.system import DemandSystem

# Compensated price elasticities without trends (Table 3) and with them (Table 4). Rows are goods and columns are
# prices, both in the tree's order.
_TABLE_3 = """
-0.40  0.08  0.18  0.01  0.11  0.01  0.00
 0.15 -0.35  0.11  0.01  0.07  0.01  0.00
 0.31  0.11 -0.42  0.00  0.01  0.00  0.00
 0.12  0.04  0.01 -0.15 -0.01  0.00  0.00
 0.88  0.31  0.04 -0.01 -1.21  0.00  0.00
 0.02  0.01  0.00  0.00  0.00 -0.10  0.06
 0.03  0.01  0.00  0.00  0.00  0.15 -0.19
"""
_TABLE_4 = """
-0.31  0.19  0.09  0.02  0.02  0.00  0.00
 0.36 -0.46  0.08  0.01  0.02  0.00  0.00
 0.17  0.08 -0.26  0.01  0.01  0.00  0.00
 0.15  0.07  0.03 -0.25  0.00  0.00  0.00
 0.20  0.09  0.03  0.00 -0.33  0.00  0.00
-0.01  0.00  0.00  0.00  0.00 -0.07  0.09
-0.01  0.00  0.00  0.00  0.00  0.21 -0.19
"""
# The rows below have a number for each good. The drifts are in per cent.
_INCOME_DRIFT_3 = (1.01, 0.06, -1.29, -1.31, -0.09, -0.74, -0.53)
_INCOME_DRIFT_4 = (0.55, 0.32, -0.87, -0.47, -0.12, 0.33, 0.08)
_TREND_DRIFT_4 = (0.54, -0.59, -0.95, -0.16, 2.89, 0.01, 0.06)
_FIRST_YEAR_EFFECT_5 = (1.093, 1.546, 0.556, 0.246, 0.857, 0.588, 0.372)

TABLE_5_NOTE = (
    "IntERACT Table 5 only multiplies two inputs, α and φ. It checks that they are typed rightly, not the model."
)
_TREND_REASON = "The printed row is E·ω. Appendix D, which we follow, gives −(diag(φ) + E)·ω."


def compare_with_published() -> Iterator[Cell | Departure]:
    """Yield each published elasticity, drift and first-year effect beside ours."""
    without_trend = load_model("interact-no-trend")
    yield from _compare_elasticities("IntERACT Table 3", without_trend, _TABLE_3, _INCOME_DRIFT_3, tolerance=0.03)
    with_trend = load_model("interact")
    yield from _compare_elasticities("IntERACT Table 4", with_trend, _TABLE_4, _INCOME_DRIFT_4, tolerance=0.02)
    yield from _compare_trends_and_first_year(with_trend)


def _compare_elasticities(
    case: str, system: DemandSystem, table: str, income_drifts: Sequence[float], tolerance: float
) -> Iterator[Cell]:
    """Yield each good's compensated price elasticities and its income drift."""
    elasticities = system.elasticities()
    goods = system.tree.goods
    for good, row, published_drift in zip(goods, parse_table(table), income_drifts, strict=True):
        for priced_good, published in zip(goods, row, strict=True):
            computed = elasticities.compensated.loc[good, priced_good]
            yield Cell(case, f"{good} / {priced_good}", published, computed, tolerance)
        computed_drift = 100 * elasticities.drift.loc[good, "income"]
        yield Cell(f"{case}, income drift, %", good, published_drift, computed_drift, tolerance)


def _compare_trends_and_first_year(system: DemandSystem) -> Iterator[Cell | Departure]:
    """Yield each good's trend drift by both formulas, and its income effect in the first year."""
    elasticities = system.elasticities()
    drift_as_printed = 100 * elasticities.compensated @ system.goods["trend"]
    drift_by_appendix = 100 * elasticities.trend_effect
    first_year_effect = system.goods["first_year"] * elasticities.income_effect
    for good, drift, effect in zip(system.tree.goods, _TREND_DRIFT_4, _FIRST_YEAR_EFFECT_5, strict=True):
        # Trends are printed to 0.05 points, which alone can move this sum by that much.
        yield Cell("IntERACT Table 4, trend drift as E·ω, %", good, drift, drift_as_printed[good], tolerance=0.05)
        yield Departure(
            "IntERACT Table 4, trend drift by Appendix D, %", good, drift, drift_by_appendix[good], _TREND_REASON
        )
        item = f"first-year income effect of {good}, a product of two inputs"
        yield Cell("IntERACT Table 5", item, effect, first_year_effect[good], tolerance=0.001)

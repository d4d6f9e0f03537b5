"""Tables 3, 4 and 5 of Thomsen, Estimation af forbrugssystem til IntERACT.

The paper evaluates them at fitted 2014 shares, which it does not print. We use its 2012 spending.
"""

from collections.abc import Iterator

from calibration.files.model import load_model
from calibration.replication.cells import Cell, Departure, numbers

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
_DRIFTS = """
1.01  0.06 -1.29 -1.31 -0.09 -0.74 -0.53
0.55  0.32 -0.87 -0.47 -0.12  0.33  0.08
0.54 -0.59 -0.95 -0.16  2.89  0.01  0.06
"""
TABLE_5 = "IntERACT Table 5 only multiplies two inputs, α and φ. It checks that they are typed rightly, not the model."
_FIRST_YEAR = (1.093, 1.546, 0.556, 0.246, 0.857, 0.588, 0.372)


def cells() -> Iterator[Cell | Departure]:
    income_3, income_4, trend_4 = numbers(_DRIFTS)
    for case, name, table, tolerance, income in (
        ("IntERACT Table 3", "interact-no-trend", _TABLE_3, 0.03, income_3),
        ("IntERACT Table 4", "interact", _TABLE_4, 0.02, income_4),
    ):
        system = load_model(name)
        found, goods = system.elasticities(), system.tree.goods
        for good, row, drift in zip(goods, numbers(table), income, strict=True):
            for priced, published in zip(goods, row, strict=True):
                yield Cell(case, f"{good} / {priced}", published, found.compensated.loc[good, priced], tolerance)
            yield Cell(f"{case}, income drift, %", good, drift, 100 * found.drift.loc[good, "income"], tolerance)
    printed_form = 100 * found.compensated @ system.goods["trend"]
    first_year = system.goods["first_year"] * found.income_effect
    for good, trend, first in zip(goods, trend_4, _FIRST_YEAR, strict=True):
        # Trends are printed to 0.05 points, which alone can move this sum by that much.
        yield Cell("IntERACT Table 4, trend drift as E·ω, %", good, trend, printed_form[good], 0.05)
        reason = "The printed row is E·ω. Appendix D, which we follow, gives −(diag(φ) + E)·ω."
        yield Departure(
            "IntERACT Table 4, trend drift by Appendix D, %", good, trend, 100 * found.trend_effect[good], reason
        )
        yield Cell(
            "IntERACT Table 5",
            f"first-year income effect of {good}, a product of two inputs",
            first,
            first_year[good],
            0.001,
        )

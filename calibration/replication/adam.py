"""Tables 3, 4, 7 and 8 of Statistics Denmark's paper ABO04620, by simulation.

Jun19 and Okt20 are versions of the macroeconomic model ADAM. The tables give each good's response, in per cent, to a
lasting 1% rise in the budget (3 and 7) and in its own price (4 and 8). Okt20 is in both tables of each pair.
"""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from calibration.files.companion import load_companion
from calibration.replication.cells import Cell, Departure, parse_table

# Columns: first year and long run for Jun19, for Okt20, and for Okt20 with its new trend and tourists' shares.
# Rows: car purchases, cars (in _BUDGET only), and then _GOODS.
_BUDGET = """
6.40 1.08  6.48  1.09  6.49 1.09
0.96 1.08  0.97  1.09  0.97 1.09
0.33 0.88  0.28  0.76  0.27 0.84
0.03 1.00  0.07  1.00  0.06 0.99
0.56 0.07  0.48 -0.05  0.55 0.08
1.71 0.95  1.64  0.92  1.63 0.90
1.52 1.34  1.24  1.36  1.22 2.11
0.96 1.34  0.90  1.26  0.87 1.12
"""
_PRICE = """
-1.25 -1.45  -1.16 -1.40  -1.19 -1.42
-0.08 -0.37  -0.18 -0.39  -0.15 -0.37
-0.26 -0.91  -0.26 -0.91  -0.27 -0.91
-0.34 -0.46  -0.41 -0.52  -0.35 -0.44
-0.61 -0.94  -0.57 -0.94  -0.57 -0.93
-1.00 -2.32  -0.99 -2.18  -1.00 -1.76
-0.43 -1.20  -0.43 -1.18  -0.46 -1.09
"""
_PURCHASES = "cars (purchases)"
_GOODS = ("petrol", "energy", "food", "other_goods", "travel", "services")
_HORIZONS = ("first year", "long run")


class _Version(NamedTuple):
    """A version of ADAM, with the numbers of the paper's tables that show its response to each shock."""

    name: str
    budget_table: str
    price_table: str
    tolerance: float


_VERSIONS = (
    _Version("adam-jun19", budget_table="3", price_table="4", tolerance=0.06),
    _Version("adam-okt20", budget_table="3 and 7", price_table="4 and 8", tolerance=0.10),
    _Version("adam-okt20-shares", budget_table="7", price_table="8", tolerance=0.10),
)
_DEPRECIATION = (
    "First-year car purchases need the depreciation rate and the growth of the stock, which are not printed. We "
    "use 10% and none."
)
_USER_COST = (
    "The price response of car purchases also needs ADAM's user cost and its price of the car stock, which are "
    "not printed."
)
# Why we depart from the paper on car purchases, by shock and horizon.
_REASONS = {
    ("budget", "first year"): _DEPRECIATION,
    ("own price", "first year"): _USER_COST,
    ("own price", "long run"): _USER_COST,
}


def compare_with_published() -> Iterator[Cell | Departure]:
    """Yield each published multiplier beside ours."""
    for version in _VERSIONS:
        multipliers = load_companion(version.name).multipliers(consumption_function=True).table
        yield from _compare_shock(version, multipliers, "budget")
        yield from _compare_shock(version, multipliers, "own price")


def _compare_shock(version: _Version, multipliers: pd.DataFrame, shock: str) -> Iterator[Cell | Departure]:
    """Yield one version's responses to one shock, for each good and horizon."""
    if shock == "budget":
        table_number = version.budget_table
        rows = zip((_PURCHASES, "cars", *_GOODS), parse_table(_BUDGET), strict=True)
    else:
        table_number = version.price_table
        rows = zip((_PURCHASES, *_GOODS), parse_table(_PRICE), strict=True)
    case = f"ADAM Table {table_number}, {version.name.removeprefix('adam-')}"
    first_column = len(_HORIZONS) * _VERSIONS.index(version)

    for good, row in rows:
        for column, horizon in enumerate(_HORIZONS, first_column):
            item = f"{good}, {horizon}"
            computed = multipliers.loc[good, f"{shock}, {horizon}"]
            if good == _PURCHASES and (shock, horizon) in _REASONS:
                yield Departure(case, item, row[column], computed, _REASONS[shock, horizon])
            else:
                yield Cell(case, item, row[column], computed, version.tolerance)

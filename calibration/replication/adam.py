"""Tables 3, 4, 7 and 8 of Statistics Denmark's paper ABO04620, by simulation. Okt20 stands in two tables each."""

from collections.abc import Iterator

from calibration.files.companion import load_companion
from calibration.replication.cells import Cell, Departure, numbers

# Columns: first year and long run for Jun19, for Okt20, and for Okt20 with its new trend and tourists' shares.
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
_VERSIONS = (
    ("adam-jun19", "3", "4", 0.06),
    ("adam-okt20", "3 and 7", "4 and 8", 0.10),
    ("adam-okt20-shares", "7", "8", 0.10),
)
_DEPRECIATION = (
    "First-year car purchases need the depreciation rate and the growth of the stock, which are not printed. We "
    "use 10% and none."
)
_USER_COST = (
    "The price response of car purchases also needs ADAM's user cost and its price of the car stock, which are "
    "not printed."
)


def cells() -> Iterator[Cell | Departure]:
    for number, (name, budget_table, price_table, tolerance) in enumerate(_VERSIONS):
        found = load_companion(name).multipliers(consumption_function=True).table
        for shock, table, text, goods in (
            ("budget", budget_table, _BUDGET, (_PURCHASES, "cars", *_GOODS)),
            ("own price", price_table, _PRICE, (_PURCHASES, *_GOODS)),
        ):
            case = f"ADAM Table {table}, {name.removeprefix('adam-')}"
            for good, row in zip(goods, numbers(text), strict=True):
                for horizon, published in zip(("first year", "long run"), row[2 * number :], strict=False):
                    item, computed = f"{good}, {horizon}", found.loc[good, f"{shock}, {horizon}"]
                    if good == _PURCHASES and (shock, horizon) != ("budget", "long run"):
                        yield Departure(
                            case, item, published, computed, _DEPRECIATION if shock == "budget" else _USER_COST
                        )
                    else:
                        yield Cell(case, item, published, computed, tolerance)

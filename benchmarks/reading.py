"""Reading time and memory, beside a library that checks nothing. The large tables are made up."""

import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import alone, header, row, timed

import calibration
from calibration.tables.opening.formats import open_sheets

UNITS = ["CP_MEUR", "CP_MNAC", "PYP_MEUR", "PYP_MNAC", "PC_TOT", "PC_GDP", "CLV_PCH_PRE", "CP_EUR_HAB"]
UNITS += [
    f"{kind}{year}_{money}"
    for year in (10, 15, 20)
    for kind, money in (("CLV", "MEUR"), ("CLV", "MNAC"), ("PD", "EUR"), ("PD", "NAC"))
]


def panel(path, goods, years):
    index = pd.MultiIndex.from_product(
        [range(1200, 1200 + years), [f"good{i}" for i in range(goods)]], names=["year", "good"]
    )
    values = np.random.default_rng(0).uniform(1, 1.02, (len(index), 2)).round(8)
    pd.DataFrame(values, index, ["price", "quantity"]).to_csv(path)


def eurostat(path):
    """SDMX-CSV, with 20 units, 50 groups, 40 countries and 25 years."""
    levels = {
        "unit": UNITS,
        "coicop": [f"CP{division:02}{group}" for division in range(1, 11) for group in range(1, 6)],
        "geo": [f"{first}{second}" for first in "ABCD" for second in "KLMNOPQRST"],
        "TIME_PERIOD": range(2000, 2025),
    }
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    table["OBS_VALUE"] = np.random.default_rng(0).uniform(20_000, 21_000, len(table)).round(2)
    start = {"DATAFLOW": "ESTAT:NAMA_10_CO3_P3(1.0)", "LAST UPDATE": "01/01/25 23:00:00", "freq": "A"}
    table.assign(**start, OBS_FLAG="")[[*start, *table, "OBS_FLAG"]].to_csv(path, index=False)


def ours(path, select):
    return timed(partial(calibration.read_panel, path, select=select))[0]


def theirs(path):
    return timed(pd.read_csv, path, repeats=2)[0]


def every_sheet(path):
    return [read() for read in open_sheets(path).values()]


if __name__ == "__main__":
    header("Table", "Seconds", "Ratio to pandas", "Peak MB")
    cases = {
        "A panel of 100,000 rows": (partial(panel, goods=1000, years=100), None),
        "A panel of 1,000,000 rows": (partial(panel, goods=1000, years=1000), None),
        "One country from 1,000,000 rows in Eurostat's layout": (eurostat, {"geo": "AT"}),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for label, (write, select) in cases.items():
            alone(write, path)
            seconds, peak = alone(ours, path, select)
            row(label, f"{seconds:.2f}", f"{seconds / alone(theirs, path)[0]:.1f}", f"{peak:.0f}")
    if "CGE_DATA_DIR" in os.environ:
        path = Path(os.environ["CGE_DATA_DIR"], "raw", "dk_survey_deciles_1994_2019.xlsx")
        seconds, slow = timed(every_sheet, path)[0], timed(partial(pd.read_excel, path, None, engine="openpyxl"))[0]
        row("The 27 sheets of a real workbook; pandas uses openpyxl", f"{seconds:.2f}", f"{seconds / slow:.1f}", "")

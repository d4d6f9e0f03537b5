"""A country's speed: a carbon price against the released simulate, the UK's workbook, and 1,000 made-up industries."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import alone, header, in_release, row, timed
from policy import system_with
from python_calamine import CalamineWorkbook

import calibration
import cge
from calibration.accounts.findings import Findings
from calibration.accounts.read import read_accounts
from calibration.accounts.reading.sources import AccountsSource
from calibration.tables.opening.formats import open_table_file

RELEASED_SIMULATE = """
import sys, timeit, warnings, calibration, cge
warnings.simplefilter("ignore")
system = calibration.load_model(sys.argv[1]).with_parameters({"emissions.petrol": 0.2, "emissions.electricity": 0.1})
scenario = cge.Scenario(carbon_price=1, recycle="lump_sum")
assert cge.simulate(system, scenario).intervals["draws"].max() == 1000
print(min(timeit.repeat(lambda: cge.simulate(system, scenario), number=1, repeat=15)))
"""
CARBON_PRICE = cge.Scenario(carbon_price=100, recycle="lump_sum")


def write_model(folder):
    """The published system with 1,000 made-up draws."""
    calibration.save_model(system_with(1, 1000, np.random.default_rng(0)), folder / "model.toml")
    return folder / "model.toml"


def united_kingdom(folder, accounts):
    workbook = accounts / "uk_supply_use_1997_2022.xlsx"
    lines = ["format = 1", "benchmark_year = 2019", 'model = "model.toml"', f'accounts = "{workbook}"']
    lines.append(f'emission_accounts = "{accounts / "uk_emissions_1990_2021.xlsx"}"')
    (folder / "uk.toml").write_text("\n".join(lines))
    country = calibration.load_country(folder / "uk.toml")
    ours = timed(cge.simulate, country, CARBON_PRICE, repeats=15)[0]
    released = in_release(RELEASED_SIMULATE, str(folder / "model.toml"), release="c16102f")
    row(
        "A carbon price with 1,000 draws",
        f"{ours:.3f}",
        "The released `simulate`",
        f"{released:.3f}",
        f"{ours / released:.1f}",
    )

    def read_ours():
        return read_accounts([(open_table_file(workbook), AccountsSource(file="uk"))], 2019, None, Findings())

    def read_sheets(part_of_name):
        book = CalamineWorkbook.from_path(workbook)
        return [book.get_sheet_by_name(name).to_python() for name in book.sheet_names if part_of_name in name]

    ours = timed(read_ours, repeats=5)[0]
    for words, part_of_name in (("all 131 sheets", ""), ("the five sheets of 2019", "2019")):
        plain = timed(read_sheets, part_of_name, repeats=5)[0]
        row("The UK's workbook", f"{ours:.3f}", f"python-calamine, {words}", f"{plain:.3f}", f"{ours / plain:.1f}")


def write_large_country(folder, count):
    """A dense table of total use, whose industries have codes of no classification."""
    rng = np.random.default_rng(0)
    codes = [f"X{number}" for number in range(count)]
    use = np.column_stack([rng.uniform(0, 200 / count, (count, count)), rng.uniform(30, 70, (count, 4))])
    table = pd.DataFrame(use, codes, [*codes, "P3_S14", "P3_S13", "P51G", "P6"])
    imports = 0.1 * use[:, :-1].sum(axis=1)
    output = use.sum(axis=1) - imports
    for name, values in {"P7": imports, "B1G": output - use[:, :count].sum(axis=0), "P1": output}.items():
        table.loc[name] = pd.Series(values, codes)
    table.to_csv(folder / "table.csv", float_format="%.7g")
    pd.Series(rng.uniform(1e3, 1e5, count), codes, name="CO2, tonnes").to_csv(folder / "emissions.csv")
    goods = calibration.load_model("interact").tree.goods
    lines = ["format = 1", "benchmark_year = 2020", 'unit = "million EUR"', 'model = "model.toml"']
    lines += ['accounts = "table.csv"', 'emission_accounts = "emissions.csv"']
    lines += [f"goods.{good} = {codes[place :: len(goods)]}" for place, good in enumerate(goods)]
    (folder / "large.toml").write_text("\n".join(lines))


def run_large_country(path):
    loading, country = timed(calibration.load_country, path)
    return loading, timed(cge.simulate, country, CARBON_PRICE, repeats=3)[0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_model(folder)
        if "CGE_DATA_DIR" in os.environ:
            header("Task", "Seconds", "Baseline", "Seconds", "Ratio")
            united_kingdom(folder, Path(os.environ["CGE_DATA_DIR"], "accounts"))
        header(
            "Industries", "Reading, s", "Ratio to `pandas.read_csv`", "A carbon price with 1,000 draws, s", "Peak MB"
        )
        for count in (100, 1000):
            write_large_country(folder, count)
            (loading, simulating), peak = alone(run_large_country, folder / "large.toml")
            plain = timed(pd.read_csv, folder / "table.csv", repeats=3)[0]
            row(f"{count:,}", f"{loading:.2f}", f"{loading / plain:.0f}", f"{simulating:.3f}", f"{peak:.0f}")

import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import calibration as c
from calibration.economies.balance import balance_by_ras
from calibration.storage.schema import EXAMPLES, read_toml
from cge import Consumer, InputError, Sector, Shock, Tax


@pytest.fixture
def small(tmp_path):
    for name in ("small.toml", "small.csv"):
        shutil.copy(EXAMPLES / "economies" / name, tmp_path)
    return tmp_path / "small.toml"


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_the_matrix_gives_flows_and_rates(small):
    economy = c.load_economy(small)
    assert economy.taxes["payroll"].rate == {"energy": 0.25, "goods": 0.25, "services": 0.25}
    assert economy.solve().revenue["payroll"] == pytest.approx(27)


def test_an_unbalanced_matrix_is_refused_or_balanced(small):
    edit(small.with_suffix(".csv"), "goods,5,,10", "goods,5,,11")
    with pytest.raises(InputError, match=r"'goods' \+1, 'services' -1.*--balance"):
        c.load_economy(small)
    found = c.load_economy(small, balance=True).solve()
    assert "The matrix was balanced" in found.warnings[0]
    assert found.residuals.max() < 1e-10


def test_balancing_two_accounts_gives_the_geometric_mean():
    assert_allclose(balance_by_ras(pd.DataFrame([[0, 4.0], [9, 0]])), [[0, 6], [6, 0]])


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        (".csv", "goods,5,,10", "goods,5,..,10", "line 4, column 3"),
        (".csv", "\ncapital,", "\ncapitol,", "'capitol' has no column"),
        (".toml", 'transfers_in = "goods"', "", "transfers_in"),
        (".toml", "[consumers.government]", "", "taken for a commodity"),
        (".toml", "sigma = 0.3", "sigmas = 0.3", "sectors.energy: unknown key 'sigmas'"),
    ],
)
def test_bad_matrices_and_files(small, suffix, old, new, message):
    edit(small.with_suffix(suffix), old, new)
    with pytest.raises(InputError, match=message):
        c.load_economy(small)


def test_a_matrix_with_commodity_accounts_and_joint_output():
    cells = {
        ("firm", "a"): 60,
        ("firm", "b"): 40,
        ("work", "firm"): 90,
        ("duty", "firm"): 10,
        ("home", "work"): 90,
        ("home", "duty"): 10,
    }
    matrix = pd.Series(cells | {("a", "home"): 60, ("b", "home"): 40}).unstack()
    parts = {"sectors": {"firm": Sector(transformation=1)}, "consumers": {"home": Consumer(sigma=1)}}
    economy = c.economy_from_sam(matrix, taxes={"duty": Tax(on="output")}, numeraire="work", **parts)
    assert (economy.sectors["firm"].outputs, economy.taxes["duty"].rate) == ({"a": 60, "b": 40}, {"firm": 0.1})


def test_a_saved_economy_solves_the_same(write, tmp_path):
    goods = c.load_model("interact").goods["spending"]
    sectors = "\n".join(
        f"{good} = {{ outputs.{good} = {value}, inputs.work = {value} }}" for good, value in goods.items()
    )
    consumer = f'[consumers.home]\nmodel = "interact"\nendowments.work = {goods.sum()}\n'
    text = f'format = 1\nnumeraire = "work"\n[sectors]\n{sectors}\n{consumer}'
    for economy, shock in (
        (c.load_economy(write("own.toml", text)), Shock(year=2020)),
        (c.load_economy("small"), c.load_shock("energy-tax")),
    ):
        c.save_economy(economy, tmp_path / "saved.toml")
        assert_allclose(c.load_economy(tmp_path / "saved.toml").solve(shock).flows, economy.solve(shock).flows)


@pytest.fixture
def made_up_workbook(tmp_path):
    """Two industries, in the layout of Statistics Denmark's workbook, in thousands."""
    recipe = read_toml(EXAMPLES / "recipes/dk-41.toml")
    groups = [code for codes in (recipe["goods"] | recipe["outside"]).values() for code in codes]
    final = [
        "3130",
        "3141",
        "3142",
        "3200",
        "5110",
        "5121",
        "5122",
        "5131",
        "513x",
        "5150",
        "517x",
        "5300",
        "5200",
        "6000",
    ]
    rng, industries = np.random.default_rng(0), ["19000", "35000"]
    consumption, uses = rng.uniform(1e3, 2e3, (7, len(groups))), rng.uniform(1e3, 2e3, (7, 2 + len(final)))
    consumption[5:], uses[5:] = consumption[5:] / 10, uses[5:] / 10
    left = (consumption.sum(axis=1) + uses.sum(axis=1))[:2] - uses[:, :2].sum(axis=0)
    book = openpyxl.Workbook()
    for name, codes, cells, more in (
        ("IO", industries + final, uses, np.outer([0.1, 0.6, 0.3], left)),
        ("CP", groups, consumption, []),
    ):
        rows = [["Made up"], [None, 2012, *codes], ["From/To", None, *codes]]
        for i, section in enumerate(("Danish production", "Imports")):
            rows += [[section], *([code, "Industry", *cells[2 * i + j]] for j, code in enumerate(industries))]
        rows += [["Other Foreign Transactions"], ["Tourism", None, *cells[4]], ["Primary Factors"]]
        rows += [
            ["Product taxes (excl. VAT)", None, *cells[5]],
            ["VAT", None, *cells[6]],
            ["Total, purchasers prices", None, *cells.sum(axis=0)],
        ]
        rows += [
            [label, None, *row]
            for label, row in zip(("Other production taxes", "Wages", "Gross Surplus"), more, strict=False)
        ]
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "io.xlsx")
    return tmp_path / "io.xlsx", consumption.sum() / 1000


def test_a_made_up_table_in_the_danish_layout(made_up_workbook, run):
    path, consumption = made_up_workbook
    demand = c.denmark(path, spending={"electricity": 3, "petrol": 3}).solve().flows["consumption", "household"]
    assert (demand["petrol"], demand.drop("time").sum()) == pytest.approx((3, consumption))
    assert c.prepare("dk-41", path).accounts.loc["(total)", "spending"] == pytest.approx(consumption)
    table = run("denmark", path, "--spending", "electricity=3", "--spending", "petrol=3", "--json")["table"]
    assert table["petrol, labour_tax"]["labour tax, points"] < 0 == table["petrol, lump_sum"]["labour tax, points"]
    assert "cannot be split from group 045" in run("denmark", path, status=2)
    with pytest.raises(InputError, match="35000 must be put in a group"):
        c.denmark(path, industries={"oil": ["19*"]}, spending={"electricity": 3, "petrol": 3})


@pytest.mark.parametrize(("year", "industries"), [(2012, None), (2019, None), (2012, "dk-7")])
def test_denmark(real_data, year, industries):
    economy = c.denmark(real_data / f"raw/InputOutput_{year}.xlsx", industries=industries)
    benchmark, doubled = economy.solve(), economy.solve(Shock(numeraire_value=2))
    assert benchmark.residuals.max() < 1e-8
    assert_allclose([*benchmark.price, *benchmark.activity, *doubled.price / 2, *doubled.activity], 1, atol=1e-8)
    if year == 2012:
        demand = benchmark.flows["consumption", "household"]
        assert_allclose(demand[["electricity", "petrol", "food"]], [22709, 26794, 134629], atol=0.5)
    dear = economy.solve(Shock(taxes={"electricity": 1.0}, instruments=["labour_tax"]))
    assert -20 < dear.changes("flows").loc[("consumption", "household", "electricity"), "% change"] < -10
    oil = "import refining" if industries else "import 19000"
    cheap = economy.solve(Shock(productivity={oil: 2}))
    assert (cheap.price[oil], cheap.utility["government"]) == pytest.approx((0.5, 1))
    assert cheap.equivalent_variation["household"] > 0

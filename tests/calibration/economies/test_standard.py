"""The standard open economy, and matrices with enterprises, taxes on commodities and income that goes abroad."""

from dataclasses import replace

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import calibration as c
from calibration.economies.institutions import CLOSURES
from calibration.storage.schema import EXAMPLES
from cge import Consumer, Groups, InputError, Sector, Shock, Tax

OPEN = EXAMPLES / "economies" / "open.csv"
HOSOE = """format = 1
sam = "{}"
elasticities = {{ value_added = 1, public = 1, investment = 1 }}
"""


def test_hosoes_model(real_data, write, run):
    economy, shock = (
        write("hosoe.toml", HOSOE.format(real_data / "sams/hosoe.csv")),
        write("free.toml", "format = 1\ntaxes.tariff = 0\n"),
    )
    utility = run("equilibrium", economy, shock, "--json")["utility"]["HOH"]
    assert utility * 20**0.4 * 30**0.6 == pytest.approx(26.0926343813, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "energy"), [("ifpri_phl2018.csv", "celec"), ("zaf2015.xlsx", "cpetr"), ("pep_v2.xls", "I_OTHIND")]
)
def test_published_matrices(real_data, name, energy):
    economy = c.load_economy(real_data / "sams" / name, balance=True)
    benchmark = economy.solve()
    assert_allclose([*benchmark.price, *benchmark.activity, *benchmark.utility], 1, atol=1e-8)
    assert benchmark.residuals.max() < 1e-8
    cut, taxed = economy.solve(Shock(taxes={"tariff": 0})), economy.solve(Shock(taxes={"excise": {energy: 0.2}}))
    assert (cut.revenue["tariff"], taxed.activity[energy] < 1) == (0, True)
    assert cut.equivalent_variation[economy.households].all()


@pytest.mark.parametrize(
    "closure", [[], *([name] for name in CLOSURES), ["fixed_investment", "equal_yield", "fixed_exchange_rate"]]
)
def test_homogeneity_walras_and_what_each_closure_fixes(closure):
    economy, shock = c.standard_economy(OPEN, closure=closure), Shock(taxes={"tariff": 0, "excise": {"cfuel": 0.2}})
    found, doubled = economy.solve(shock), economy.solve(replace(shock, numeraire_value=2))
    other = replace(economy, numeraire="flab").solve(shock)
    assert_allclose(doubled.price, 2 * found.price)
    assert_allclose([doubled.flows, other.flows], [found.flows] * 2)
    assert found.residuals["walras"] < 1e-12
    fixed = {
        "fixed_investment": found.utility["s-i"],
        "fixed_public_consumption": found.utility["gov"],
        "fixed_exchange_rate": found.price["foreign_exchange"],
        "fixed_real_wage": found.price["flab"],
        "sector_capital": found.changes("flows").loc[("input", "afuel")].filter(like="fcap", axis=0)["% change"].item()
        + 1,
    }
    wanted = {"fixed_public_consumption" if name in ("equal_yield", "lump_sum") else name for name in closure}
    assert {name for name, level in fixed.items() if abs(level - 1) < 1e-8} == wanted


def test_the_benchmark_is_the_matrix():
    matrix, found = pd.read_csv(OPEN, header=1, index_col=0).fillna(0), c.load_economy("open").solve()
    people = ["hhd-poor", "hhd-rich", "ent", "gov"]
    assert_allclose(found.income[people], matrix.loc[people].sum(axis=1))
    assert_allclose(
        found.revenue[["tariff", "sales_tax", "production_tax"]], matrix.loc[["mtax", "stax", "atax"]].sum(axis=1)
    )


def test_a_saved_standard_economy_solves_the_same(run, write, tmp_path):
    shock = write("shock.toml", 'format = 1\ninstruments = ["equal_yield"]\ntaxes.excise."c*" = 0.1\n')
    found = run("equilibrium", OPEN, shock, "--save", tmp_path / "saved.toml", "--json")
    assert run("equilibrium", tmp_path / "saved.toml", shock, "--json")["price"] == pytest.approx(found["price"])


def test_a_model_for_the_households():
    system = c.calibrate({"total": ["food", "fuel"]}, {"total": 0.5}, {"food": 1, "fuel": 1}).with_ranges(
        {"sigma.total": (0.2, 0.8)}
    )
    economy = c.standard_economy(OPEN, system=system, goods={"food": ["cfood"], "fuel": ["cfu*"]})
    found = economy.solve(Shock(taxes={"excise": {"cfuel": 0.2}}), draws=20)
    change, price = (1 + found.changes(kind)["% change"] / 100 for kind in ("flows", "price"))
    own = change["consumption", "hhd-poor"]
    assert own["fuel"] / own["food"] == pytest.approx((price["food"] / price["fuel"]) ** 0.5)
    assert found.intervals.loc["percent_change.hhd-rich.fuel", "std_error"] > 0.5


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"roles": {"margins": "ent"}}, "which has no place"),
        ({"roles": {"housholds": "hhd*"}}, "Did you mean 'households'"),
        ({"roles": {"households": "hhd*", "enterprises": "hhd-r*"}}, "both among"),
        ({"elasticities": {"armington": {"afood": 3}}}, "no account that has this elasticity"),
        ({"closure": ["equal_yield", "fixed_public_consumption"]}, "one job has two"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(InputError, match=message):
        c.standard_economy(OPEN, **given)


def test_an_account_that_cannot_be_placed_is_named():
    matrix = pd.read_csv(OPEN, header=1, index_col=0).rename(index={"ent": "corp"}, columns={"ent": "corp"})
    with pytest.raises(InputError, match="what these accounts are: corp"):
        c.standard_economy(matrix)


CONTROL = {
    ("X", "h"): 100,
    ("Y", "h"): 100,
    ("L", "X"): 40,
    ("L", "Y"): 60,
    ("K", "X"): 60,
    ("K", "Y"): 40,
    ("h", "L"): 100,
    ("h", "K"): 100,
}


@pytest.mark.parametrize(
    ("cells", "more", "share"),
    [
        (
            {("X", "h"): 0, ("X", "cX"): 100, ("cX", "h"): 110, ("stax", "cX"): 10, ("h", "stax"): 10},
            {"taxes": {"stax": Tax(on="consumption")}},
            110 / 210,
        ),
        (
            {("h", "K"): 0, ("ent", "K"): 100, ("h", "ent"): 100},
            {"consumers": {"h": Consumer(sigma=1), "ent": Consumer()}},
            0.5,
        ),
    ],
)
def test_matrices_as_they_are_published(cells, more, share):
    parts = {"sectors": {"X": Sector(sigma=1), "Y": Sector(sigma=1)}, "consumers": {"h": Consumer(sigma=1)}} | more
    found = c.economy_from_sam(pd.Series(CONTROL | cells).unstack(), numeraire="K", **parts).solve(
        Shock(endowments={"h": {"L": 110}})
    )
    assert found.utility["h"] == pytest.approx(1.1 ** (0.4 * share + 0.6 * (1 - share)))


def test_income_that_goes_abroad_and_wildcards():
    cells = {("X", "h"): 90, ("X", "row"): 10, ("h", "K"): 90, ("row", "K"): 10}
    matrix = pd.Series(CONTROL | cells).unstack().rename(index={"X": "aX", "Y": "aY"}, columns={"X": "aX", "Y": "aY"})
    sectors = {"a*": Sector(sigma=1), "aX": Sector(transformation=2)}
    found = c.economy_from_sam(matrix, sectors=sectors, consumers={"h": Consumer(sigma=1)}, numeraire="K").solve(
        Shock(endowments={"h": {"L": 110}})
    )
    assert found.price["row"] * found.flows["output", "aX", "row"] == pytest.approx(10)


def test_denmark_with_a_model_deciles_and_energy(real_data, run, write, tmp_path):
    workbook, model = real_data / "raw/InputOutput_2019.xlsx", tmp_path / "model.toml"
    words = "denmark", workbook, "--industries", "dk-7", "--json"
    run("calibrate", "interact", "--range", "sigma.electric=0:1", "--save", model)
    plain, own = (
        run(*words, "--tax", "electricity=25%"),
        run(*words, "--tax", "electricity=25%", "--model", model, "--draws", 20),
    )
    ends = own["intervals"]["equivalent_variation.household"]
    assert ends["lower"] < ends["estimate"] == pytest.approx(plain["equivalent_variation"]["household"])
    groups = c.read_groups(real_data / "raw/dk_survey_deciles_1994_2019.xlsx", recipe="dk-deciles")
    economy = c.denmark(
        workbook, industries="dk-7", assumptions={"energy": 0.4, "fuels": 0.5}, emissions={"refining": 1}
    )
    gains = economy.with_groups(groups).solve(Shock(taxes={"electricity": 0.25})).equivalent_variation
    assert gains.sum() == pytest.approx(ends["estimate"], rel=0.1)
    taxed = economy.solve(Shock(taxes={"industry refining": 0.2}))
    used, price = (1 + taxed.changes(kind)["% change"] / 100 for kind in ("flows", "price"))
    mix = used["input", "manufacturing", "refining"] / used["input", "manufacturing", "utilities"]
    assert mix == pytest.approx((price["utilities"] / price["refining"] / 1.2) ** 0.5)
    paths = write("paths.toml", 'format = 1\nuntil = "+2"\n[policy]\ntaxes.electricity = { "+2" = 0.25 }\n')
    assert run(*words[:2], paths, *words[2:])["table"]["revenue.electricity"]["2020"] == 0


def test_what_households_make_for_themselves():
    matrix = pd.read_csv(OPEN, header=1, index_col=0).fillna(0)
    matrix.loc["afood", ["cfood", "hhd-poor"]], matrix.loc["cfood", "hhd-poor"] = [70, 10], 25
    made = c.standard_economy(matrix).sectors["afood"].outputs
    assert made == {"output cfood": 70, "home afood": 10}


def test_a_tiny_shock_closes_no_industry(real_data):
    found = c.load_economy(real_data / "sams/zaf2015.xlsx").solve(Shock(taxes={"excise": {"cpetr": 0.01}}))
    assert (found.activity - 1).abs().max() < 0.03


def test_with_no_government_a_tax_goes_back_in_proportion():
    cells = {
        ("X", "h"): 60,
        ("Y", "h"): 60,
        ("X", "g"): 40,
        ("Y", "g"): 40,
        ("h", "L"): 60,
        ("h", "K"): 60,
        ("g", "L"): 40,
        ("g", "K"): 40,
    }
    economy = c.standard_economy(
        pd.Series(CONTROL | cells).unstack(), roles={"labour": "L", "capital": "K", "households": ["g", "h"]}
    )
    utility = economy.solve(Shock(taxes={"excise": {"X": 0.2}})).utility
    assert utility["g"] == pytest.approx(utility["h"])


def test_the_finding_agrees_with_the_table_and_says_who_else_pays():
    found = c.standard_economy(OPEN).solve(Shock(taxes={"tariff": 0}))
    change = found.changes("revenue")[["benchmark", "level"]].sum()
    assert f"falls by {change['benchmark'] - change['level']:.2f}" in found.finding
    assert "'gov' loses" in found.finding
    borrowed = c.standard_economy(OPEN, closure=["fixed_exchange_rate"], emissions={"*fuel": 1}).solve(
        Shock(taxes={"tariff": 0})
    )
    assert "of foreign exchange" in borrowed.finding
    assert "counted twice" in borrowed.warnings[0]


def test_groups_share_lost_work_as_they_share_labour():
    spending = pd.DataFrame({"cfood": [35, 175], "cfuel": [10, 50], "cserv": [24, 120]}, ["many", "few"])
    groups = Groups(spending=spending, households=pd.Series({"many": 5, "few": 1}))
    economy, shock = c.standard_economy(OPEN, closure=["fixed_real_wage"]), Shock(taxes={"excise": {"cfuel": 0.2}})
    gains = economy.with_groups(groups, "hhd-poor").solve(shock).equivalent_variation
    assert_allclose(gains[["many", "few"]], economy.solve(shock).equivalent_variation["hhd-poor"] / 2)


def test_a_tax_on_all_that_households_buy_changes_nothing_if_it_is_given_back():
    matrix = pd.read_csv(OPEN, header=1, index_col=0).fillna(0)
    for _ in range(2):
        matrix = matrix.groupby(lambda name: name.partition("-")[0] if "hhd" in name else name).sum().T
    economy = c.standard_economy(matrix, closure=["fixed_investment", "lump_sum"])
    found = economy.solve(Shock(taxes={"consumption_tax": 0.2}))
    assert_allclose([*found.price, *found.activity, *found.utility], 1)
    assert found.revenue["consumption_tax"] == pytest.approx(0.2 * matrix["hhd"].filter(regex="^c").sum())
    assert found.instrument["lump_sum"] == pytest.approx(found.income["hhd"] - matrix["hhd"].sum())


@pytest.mark.parametrize("refund", ["lump_sum", "equal_yield", "fixed_investment"])
def test_the_finding_gives_the_new_taxs_own_revenue(refund):
    found = c.standard_economy(OPEN, closure=[refund]).solve(Shock(taxes={"consumption_tax": {"cfuel": 0.2}}))
    bought = sum(found.flows["consumption", name, "cfuel"] for name in ("hhd-poor", "hhd-rich"))
    assert f"'consumption_tax' rises by {0.2 * found.price['cfuel'] * bought:.3g}" in found.finding
    assert ("all taxes" in found.finding) == (refund == "fixed_investment")

"""Groups, tables of years, and a new benchmark, through the commands."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from systems import MODEL, NESTS, base

import calibration as c
import cge

GROUPS = "group,good,spending,households\n" + "".join(
    f"{group},{good},{amount},{count}\n"
    for group, count, amounts in (("poor", 3, (10.5, 12, 3)), ("rich", 1, (50, 20, 25)))
    for good, amount in zip("abc", amounts, strict=True)
)
PATHS = 'format = 1\nuntil = "+3"\n[policy]\ntable = "energy.csv"\n'


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    write("model.toml", MODEL)


def test_groups_as_a_spreadsheet_saves_them(write):
    text = "Budget survey\n" + GROUPS.replace(",", ";").replace(".", ",").replace("group", "Group")
    plain, saved = c.read_groups(write("plain.csv", GROUPS)), c.read_groups(write("saved.csv", text, "utf-16"))
    assert saved.spending.equals(plain.spending)
    assert c.read_groups(pd.read_csv("plain.csv")).households.to_dict() == {"poor": 3, "rich": 1}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rich,b,20,1", "rich,b,20,2", "6, column 4: 'rich' needs one number for households"),
        ("rich,b,20,1\n", "", "'rich' has no row for 'b'"),
        ("rich,b", "rich,a", "'rich' has 'a' twice"),
        ("rich,b,20", "rich,b,n/a", "6, column 3: spending must be a number"),
        ("rich,c,25,1\n", "rich,c,25,1\nTotal,a,81.5,4\nTotal,b,56,4\nTotal,c,34,4\n", "'Total' is the sum"),
        ("households", "count", "no row with the headings"),
        ("rich,c,25,1\n", "rich,c,25,1\nall,a,20.375,4\nall,b,14,4\nall,c,8.5,4\n", "'all' is the sum"),
    ],
)
def test_bad_groups(write, old, new, message):
    with pytest.raises(cge.InputError, match=f"groups.csv: .*{message}"):
        c.read_groups(write("groups.csv", GROUPS.replace(old, new)))


def test_the_danish_deciles(run, real_data):
    workbook = real_data / "raw" / "dk_survey_deciles_1994_2019.xlsx"
    run("prepare", "dk-deciles", workbook, "--out", "deciles.csv")
    groups = c.read_groups("deciles.csv")
    assert groups.spending["electricity"].iloc[[0, -1]].tolist() == pytest.approx([4649.30, 9672.76])
    assert np.average(groups.budget, weights=groups.households) == pytest.approx(323_254, rel=1e-4)
    found = run("simulate", "interact", "electricity-tax", "--groups", "deciles.csv", "--json")
    gains = pd.DataFrame(found["groups"]).loc["equivalent_variation"]
    assert gains @ groups.households == pytest.approx(found["equivalent_variation"])
    assert any("that of 2019" in text for text in found["warnings"])
    # The same grouping as the survey's panel, from another table of the same survey.
    panel = c.prepare("dk-survey", real_data / "raw" / "statbank_fu02_1994_2019.xlsx")
    mean = groups.households @ groups.spending / groups.households.sum()
    flows = ["services", "other_goods", "food", "electricity", "petrol"]
    assert_allclose(mean[flows], panel.spending.loc[2019, flows], rtol=1e-3)


def test_a_table_of_years_goes_in_and_demand_comes_back(run, write):
    write("energy.csv", "Year;price_factors.a;efficiency.c\n2013;1,1;\n2015;1,3;1,25\n")
    write("paths.toml", PATHS)
    run("project", "model.toml", "paths.toml", "--save", "demand.csv", "--range", "sigma.n=1:3")
    policy = cge.Paths(price_factors={"a": {2013: 1.1, 2015: 1.3}}, efficiency={"c": {2015: 1.25}})
    saved, expected = (
        pd.read_csv("demand.csv", index_col="year"),
        cge.project(c.load_model("model.toml"), 2015, policy=policy),
    )
    assert_allclose(saved.filter(regex="^quantity"), expected.quantity)
    assert saved.loc[2015, "lower.quantity.c"] < saved.loc[2015, "quantity.c"] < saved.loc[2015, "upper.quantity.c"]
    assert "is an input" in run("project", "model.toml", "paths.toml", "--save", "energy.csv", status=2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("year,a\n2013,1.1\n", "the column 'a' is not a path"),
        ("year,budget\n2013,1\n2013,2\n", "stand once"),
        ("year,budget,format\n2013,1,2\n", "format 2 is not known"),
        ("year;budget\n2013;1.100\n", "thousands separator"),
    ],
)
def test_bad_tables(write, table, message):
    write("energy.csv", table)
    with pytest.raises(cge.InputError, match=f"paths.toml: policy: energy.csv: .*{message}"):
        c.load_projection(write("paths.toml", PATHS))


def test_the_shipped_path_suits_any_benchmark():
    system = c.rebenchmark(
        c.load_model("interact"),
        pd.DataFrame({"year": 2023, "good": c.load_model("interact").tree.goods, "price": 1.0, "quantity": 10.0}),
    )
    assert cge.project(system, **c.load_projection("electricity-tax-path")).price.loc[2035, "electricity"] == 1.25


def test_a_new_benchmark_is_the_observed_year_and_keeps_the_preferences():
    panel = c.simulate_panel(base(benchmark_year=2020, income_effect={"a": 0.7}), 20)
    fit = c.estimate(NESTS, panel, dynamics="none", starts=2, jobs=1, trends=False)
    system = fit.system.with_parameters({"tax.a": 0.25, "emissions.a": 2})
    moved = c.rebenchmark(system, panel, year=2010)
    assert_allclose(moved.demand(), panel.quantity.loc[2010])
    assert moved.goods[["income_effect", "tax"]].equals(system.goods[["income_effect", "tax"]])
    assert moved.intervals(lambda each: each.sigma).table.equals(system.intervals(lambda each: each.sigma).table)
    assert cge.simulate(moved, cge.Scenario()).intervals.loc["revenue", "std_error"] == 0
    assert any("emission factors" in text for text in moved.warnings)


def test_a_model_file_keeps_every_fact():
    facts = {
        "unit_tax": {"a": 0.1},
        "emissions": {"b": 2},
        "depreciation": {"c": 0.1},
        "heating": {"spending": 5, "adjustment": 0.3},
    }
    system = base(**facts).with_ranges({"sigma.n": (0, 1), "heating.price_elasticity": (-0.5, -0.25)})
    c.save_model(system, "saved.toml")
    tax = cge.Scenario(carbon_price=0.1)
    assert cge.simulate(c.load_model("saved.toml"), tax).intervals.equals(cge.simulate(system, tax).intervals)


def test_scenarios_side_by_side(run, write):
    write("groups.csv", GROUPS)
    for way in ("lump_sum", "proportional"):
        write(f"{way}.toml", f'format = 1\nrecycle = "{way}"\ngoals.percent_change.b = -5\ninstruments = ["taxes.b"]\n')
    found = run(
        "simulate",
        "model.toml",
        "lump_sum.toml",
        "proportional.toml",
        "--groups",
        "groups.csv",
        "--json",
        "--out",
        "both",
    )
    assert found["table"]["percent_change.b"] == pytest.approx({"lump_sum": -5, "proportional": -5})
    assert (
        found["scenarios"]["lump_sum"]["groups"]["poor"]["refund"]
        > found["scenarios"]["proportional"]["groups"]["poor"]["refund"]
    )


def test_a_price_that_is_set_changes_the_unit_only(run, write):
    write("carbon.toml", "format = 1\ncarbon_price = 0.1\n")
    run("calibrate", "model.toml", "--range", "quantity.a=45:55", "--save", "model2.toml")
    words = "simulate", "model2.toml", "carbon.toml", "--json", "--set"
    in_money, in_litres = run(*words, "emissions.a=2"), run(*words, "emissions.a=24", "--set", "price.a=12")
    assert in_litres["intervals"]["revenue"] == pytest.approx(in_money["intervals"]["revenue"])
    assert 12 * in_litres["quantity"]["a"] == pytest.approx(in_money["quantity"]["a"])


def test_a_table_with_units_per_cents_and_a_source(write):
    write(
        "energy.csv",
        "year,taxes.a,goals.percent_change.b,price_factors.c\n,share,%,kr\n2013,30%,-5%,2.4\nSource: made up\n",
    )
    policy = c.load_projection(write("paths.toml", PATHS + 'instruments = ["taxes.b"]\n'))["policy"]
    assert (policy.taxes["a"], policy.goals["percent_change.b"]) == ({"2013": 0.3}, {"2013": -5})
    assert "starts at 2.4 times" in policy.provenance.warnings[0]

"""Publishers' tables of groups, and surveys. Every table that is written here is made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calibration import read_groups
from cge import InputError

CASES = Path(__file__).parents[1] / "tables" / "cases"
FORMATS = Path(__file__).parents[2] / "formats"
QUINTILES = [f"quintile {number}" for number in range(1, 6)]
HOUSEHOLDS = np.array([3, 2.5, 2, 2, 1.5])
LINES = {"Food": np.array([30, 35, 40, 45, 50]), "Energy": np.array([10, 11, 12, 13, 14])}
LINES["Other"] = np.array([20, 44, 68, 92, 236])
BUDGET = sum(LINES.values())
RECIPE = """format = 1
makes = "groups"
goods = { food = ["Food"], energy = ["Energy"], other = ["Other"] }
"""
HEADINGS = ["Lowest quintile", "Second quintile", "Third quintile", "Fourth quintile", "Highest quintile"]


def across(title, lines, headings=HEADINGS):
    rows = [[title], ["", *headings], *([name, *values] for name, values in lines.items())]
    return "\n".join(",".join(map(str, row)) for row in rows)


MEANS = {"Number of households (thousands)": HOUSEHOLDS, "Total": BUDGET, **LINES}
TOTALS = {name: values * HOUSEHOLDS / 1e3 for name, values in ({"Total": BUDGET} | LINES).items()}
SHARES_OF_TOTAL = {name: [values.sum(), *100 * values / values.sum()] for name, values in TOTALS.items()}
BY_ROW = pd.DataFrame(MEANS, HEADINGS)
LONG = BY_ROW.rename_axis(index="income group", columns="item").stack().rename("value").reset_index()
LAYOUTS = {
    "across": across("Spending, 2019", MEANS),
    "down": BY_ROW.to_csv(),
    "long": LONG.to_csv(index=False),
    "long with years": pd.concat([LONG.assign(value=1, year=2015), LONG.assign(year=2019)])[["year", *LONG]].to_csv(
        index=False
    ),
    "richest first": BY_ROW.iloc[::-1].T.to_csv(),
    "numbered": across("By quintile", MEANS, range(1, 6)),
    "capitals": across("Spending", MEANS).upper(),
    "weekly": across("Weekly spending", MEANS | {name: MEANS[name] / 52 for name in ("Total", *LINES)}),
    "totals": across("Million euro", {"Households (thousands)": HOUSEHOLDS} | TOTALS),
    "shares of the total": across(
        "Aggregates in millions", {"Households (thousands)": [11, *HOUSEHOLDS]} | SHARES_OF_TOTAL, ["All", *HEADINGS]
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_groups(write, layout):
    groups = read_groups(write("table.csv", LAYOUTS[layout]), recipe=write("recipe.toml", RECIPE))
    assert list(groups.spending.index) == QUINTILES
    np.testing.assert_allclose(groups.spending.T, list(LINES.values()), rtol=1e-6)
    np.testing.assert_allclose(groups.households, 1000 * HOUSEHOLDS)
    np.testing.assert_allclose(groups.budget, BUDGET, rtol=1e-6)
    assert not groups.warnings


def test_a_plain_table_needs_no_recipe(run, write):
    model = "format = 1\nnests.total = { sigma = 0.5, children = ['food', 'energy'] }\n"
    model += "goods = { food.spending = 126, energy.spending = 66 }"
    shown = run("check", CASES / "groups_across.csv", "--json")
    assert shown["spending"] == {"Lowest half": {"food": 42, "energy": 30}, "Highest half": {"food": 84, "energy": 36}}
    assert set(shown["households"].values()) == {10_000}
    files = write("model.toml", model), write("tax.toml", "format = 1\ntaxes.energy = 0.1")
    result = run("simulate", *files, "--groups", CASES / "groups_across.csv", "--json")
    assert any("for a week" in text for text in result["warnings"])


def test_a_suppressed_number_gets_the_others_share_and_a_warning(write):
    text = LAYOUTS["across"].replace("Energy,10,", "Energy,c/,")
    groups = read_groups(write("table.csv", text), recipe=write("recipe.toml", RECIPE + 'rest = "other"'))
    assert groups.spending["energy"].iloc[0] == pytest.approx(60 * 50 / BUDGET[1:].sum())
    assert "Energy (quintile 1)" in groups.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Energy,10,", "Energy,about 10,", "line 6, column 2: 'about 10' is not a number"),
        ("Energy", "Power", "needs the line 'Energy'"),
        ("Other", "Food", "'Food' stands twice"),
        ("Food,30", "Food,60", "counted twice"),
        ("Second", "Third", "'quintile 3' stands twice"),
        ("(thousands),3.0", "(thousands),..", "needs a number above 0"),
    ],
)
def test_bad_tables(write, old, new, words):
    with pytest.raises(InputError, match=f"table.csv: .*{words}"):
        read_groups(write("table.csv", LAYOUTS["across"].replace(old, new)), recipe=write("recipe.toml", RECIPE))


@pytest.mark.parametrize("headings", [HEADINGS, list("ABCDE")])
@pytest.mark.parametrize("position", [2, 5])
def test_labels_among_the_numbers_are_refused(write, headings, position):
    table = pd.DataFrame(MEANS, headings).T
    table.insert(position, "Item", table.index)
    with pytest.raises(InputError, match="left of all"):
        read_groups(write("table.csv", table.to_csv(index=False)))


def test_eurostats_shares_take_a_second_table(write, run, tmp_path):
    per_mille = {"CP01": 200, "CP04": 300, "CP045": 60, "CP07": 150, "CP072": 90, "CP11": 350}
    heading = "freq,quant_inc,coicop,unit,geo\\TIME_PERIOD\t2015 \t2020 "
    rows = [
        f"A,QU{number},{code},PM,{geo}\t1 \t{share} e"
        for geo in ("XX", "YY")
        for number in range(1, 6)
        for code, share in per_mille.items()
    ]
    shares = write("shares.tsv", "\n".join([heading, *rows]))
    rows = [f"QU{n},{unit},XX,2020,{n * size}" for n in range(1, 6) for unit, size in (("PPS_HH", 1e4), ("PPS_AE", 1))]
    totals = write("totals.csv", "\n".join(["quant_inc,unit,geo,TIME_PERIOD,OBS_VALUE", *rows]))
    out = ["--out", tmp_path / "groups.csv"]
    assert "--select geo=XX" in run("prepare", "eurostat-quintiles", shares, totals, *out, status=2)
    assert "hbs_exp_t133" in run("prepare", "eurostat-quintiles", shares, "--select", "geo=XX", *out, status=2)
    groups = read_groups([totals, shares], recipe="eurostat-quintiles", select={"GEO": "xx"})
    expected = {"services": 7000, "food": 4000, "electricity": 1200, "cars": 1200, "petrol": 1800}
    assert groups.spending.loc["quintile 2"].to_dict() == pytest.approx(expected)
    assert any("0452 (counted as electricity" in text for text in groups.warnings)


def test_a_copy_of_the_released_danish_recipe(write):
    lines = {"600 Forbrug": 100, "1111000 Ris": 50, "4111000 Husleje": 30, "4510000 El": 12, "4521000 Gas": 8}
    lines["214 Antal husstande - tusinder"] = 2
    text = across("2019", {name: [value] * 10 for name, value in lines.items()}, [f"{n}. decil" for n in range(1, 11)])
    groups = read_groups(write("deciles.csv", text), recipe=FORMATS / "recipe-dk-deciles-1.toml")
    assert groups.spending.iloc[0].to_dict() == {"food": 50, "electricity": 12, "heating": 8}
    assert groups.households.iloc[0] == 2000


def test_the_publishers_own_tables(real_data, run):
    folder = real_data / "groups"
    uk = read_groups(folder / "uk_family_spending_2024.xlsx", recipe="ons-deciles")
    assert uk.spending["electricity"].iloc[[0, -1]].tolist() == pytest.approx([20.00 * 52, 23.30 * 52])
    assert (uk.households.sum(), uk.persons.iloc[0], uk.year) == (28.47e6, 2.2, 2024)
    # The same households, by income that is not equivalised, check the scale by which that is undone.
    plain = read_groups(folder / "uk_family_spending_2024.xlsx", recipe="ons-deciles", sheet="3.1")
    assert uk.income.mean() == pytest.approx(plain.income.mean(), rel=0.06)
    with pytest.raises(InputError, match="budget shares"):
        read_groups(folder / "uk_family_spending_2024.xlsx", recipe="ons-deciles", sheet="3.2E")

    us = read_groups(folder / "us_deciles_2023.xlsx", recipe="bls-deciles")
    assert us.households @ us.spending["electricity"] == pytest.approx(237_211e6, rel=2e-3)
    assert us.income.iloc[0] == 9059

    canada = read_groups(folder / "ca_quintiles.csv", recipe="statcan-quintiles", year=2019)
    assert canada.budget.to_dict() == {"quintile 1": 35_512, "quintile 5": 115_757}
    assert any("lacks quintile 2" in text for text in canada.warnings)
    shown = run("check", folder / "ca_quintiles.csv", "--select", "Geography=British Columbia", "--json")
    assert shown["spending"]["quintile 1"]["Shelter"] == 16_666


SURVEY = (FORMATS / "survey-1.csv").read_text()


def test_a_survey_reads_alike_from_every_kind_of_file(write, tmp_path):
    table = pd.read_csv(FORMATS / "survey-1.csv")
    table.astype({"area": "category"}).to_stata(tmp_path / "survey.dta")
    table.to_parquet(tmp_path / "survey.parquet")
    files = [FORMATS / "survey-1.csv", write("upper.csv", SURVEY.upper()), *tmp_path.glob("survey.*")]
    for survey in map(read_groups, files):
        assert survey.spending.to_dict("list") == {"a": [40, 90, 70], "b": [25, 0, 45], "c": [10, 60, 20]}
        assert survey.characteristics["area"].tolist() == ["urban", "rural", "urban"]
        assert (survey.households.sum(), survey.persons.sum(), survey.income.sum()) == (300, 6, 460)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2,80,", "2,,", "line 3, column 2: weight of the household '2' is missing"),
        ("2,80,", "2,-80,", "line 3, column 2: .* negative"),
        (",90,0,", ",90,-1,", "line 3, column 7: b of the household '2' is negative"),
        (",90,0,", ",90,,", "line 3, column 7: .* Give 0"),
        (",90,0,", ",90,none bought,", "line 3, column 7: b must be a number"),
        ("3,100", "1,100", "line 4, column 1: the household '1' is repeated; it is at line 2"),
        ("90,0,60", "0,0,0", "line 3.*spends nothing"),
        ("weight", "wt", "needs the column weight"),
        ("3,100", "Total,100", "no household"),
    ],
)
def test_bad_surveys(write, old, new, words):
    with pytest.raises(InputError, match=f"survey.csv: .*{words}"):
        read_groups(write("survey.csv", SURVEY.replace(old, new)))


REGIONS = ["North", "South", "England", "Wales", "United Kingdom"]
BY_REGION = {
    "Number of households (millions)": [10, 14, 24, 1.4, 25.4],
    "other": [20000, 30000, 25833, 21000, 25567],
    "electricity": [1000, 1100, 1058, 1200, 1066],
}


def test_sums_among_the_groups_are_not_counted_twice(write):
    groups = read_groups(write("table.csv", across("Spending", BY_REGION, REGIONS)))
    assert groups.households.to_dict() == {"North": 10e6, "South": 14e6, "Wales": 1.4e6}
    assert any("'England' is the sum of North, South" in text for text in groups.warnings)

    table = pd.DataFrame(BY_REGION, REGIONS).iloc[:4].set_axis(["households", "other", "electricity"], axis=1)
    own = table.reset_index(names="group").melt(["group", "households"], var_name="good", value_name="spending")
    assert any("'England' is the sum" in text for text in read_groups(own).warnings)


@pytest.mark.parametrize(("line", "words"), [("of which heating", "beside their parts"), ("Annual income", "not look")])
def test_other_lines_do_not_become_goods(write, line, words):
    with pytest.raises(InputError, match=words):
        read_groups(write("table.csv", across("Spending", BY_REGION | {line: [5] * 5}, REGIONS)))


@pytest.mark.parametrize(
    ("title", "factor"),
    [("Spending from a two-week diary", 1), ("Pounds a week", 52), ("Pounds per quarter", 4), ("Billions in all", 1e6)],
)
def test_units_in_titles(write, title, factor):
    lines = MEANS | {"Number of households (thousands)": np.ones(5)}
    groups = read_groups(write("table.csv", across(title, lines)), recipe=write("recipe.toml", RECIPE))
    assert groups.spending["food"].tolist() == pytest.approx(factor * LINES["Food"])


def test_the_title_shows_that_five_groups_are_half_of_the_deciles(write):
    text = across("By decile", MEANS, ["Lowest", "Second", "Third", "Fourth", "Fifth"])
    assert any("lacks decile 6" in text for text in read_groups(write("table.csv", text)).warnings)


def test_a_stand_in_leaves_out_finer_codes_that_stand_elsewhere(write):
    lines = {"Total": [90] * 5, "1 Food": [50] * 5, "2 Energy": [40] * 5, "2.2 Gas": [15] * 5}
    recipe = 'format = 1\nmakes = "groups"\ngoods = { food = ["1"], power = ["2.1"], gas = ["2.2"] }\n'
    recipe += 'stand_ins."2.1" = "2"'
    groups = read_groups(write("table.csv", across("Spending", lines)), recipe=write("recipe.toml", recipe))
    assert groups.spending.iloc[0].to_dict() == {"food": 50, "power": 25, "gas": 15}


@pytest.mark.parametrize(
    ("counts", "spending", "kept"),
    [
        ([4, 6, 10], [980, 1020, 1004], "AB"),
        ([1.1, 2.3, 3.5], [800, 1200, 1071], "AB"),
        ([20000, 100, 20100], [1000, 700, 998.5], "AB"),
        ([4, 10, 6], [800, 1040, 1200], "AC"),
        ([4, 6, 10], [980, 1020, 995], "ABC"),
        ([1, 1, 2], [1000, 1000, 1000], "ABC"),
    ],
)
def test_which_groups_are_sums(write, counts, spending, kept):
    lines = {"Number of households": counts, "other": spending, "electricity": [50] * 3}
    assert list(read_groups(write("table.csv", across("Spending", lines, "ABC"))).spending.index) == list(kept)


def test_two_breakdowns_of_the_same_households_are_refused(write):
    lines = {"Number of households": [4, 6, 5, 5, 10], "other": [800, 1200, 940, 1140, 1040], "electricity": [50] * 5}
    with pytest.raises(InputError, match="more than one way"):
        read_groups(write("table.csv", across("Spending", lines, ["Young", "Old", "Urban", "Rural", "Nation"])))

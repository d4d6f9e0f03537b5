"""Codes with a hierarchy, and the recipes that follow one. The small tables are made up."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from calibration import prepare, read_panel
from calibration.storage.schema import shipped_examples
from cge import InputError

CASES = Path(__file__).parent.parent / "tables" / "cases"
ITEMS = {
    **{"01": 100, "021": 10, "022": 20, "03": 30, "041": 200, "0451": 15, "0452": 25, "051": 8, "053": 6, "061": 7},
    **{"062": 9, "063": 3, "071": 40, "0721": 5, "0722": 35, "073": 12, "082": 4, "083": 16, "091": 11, "094": 22},
    **{"10": 13, "11": 50, "121": 14, "125": 17},
}


def table(items, leave_out=()):
    """With every total above the items. Prices double in the second year, but for electricity's, which trebles."""
    rows = []
    for code in sorted({each[:n] for each in items for n in range(2, len(each) + 1)} - set(leave_out)):
        parts = {each: value for each, value in items.items() if each.startswith(code)}
        later = sum(value * (3 if each == "0451" else 2) for each, value in parts.items())
        rows += [(2000, f"CP{code}", *[sum(parts.values())] * 2), (2001, f"CP{code}", later, sum(parts.values()))]
    return pd.DataFrame(rows, columns=["year", "code", "spending", "previous year prices"])


def first_year(panel):
    return panel.spending.loc[2000].drop(["appliances", "cars"]).round(6).to_dict()


def test_totals_are_known_by_their_codes():
    panel = prepare(CASES / "total_only.toml", CASES / "total_with_gap.csv")
    assert (panel.spending.loc[2019, "drink"], panel.warnings) == (pytest.approx(36), ())
    with pytest.raises(InputError, match="'CP02' is a total, and is counted beside its items CP021, CP022"):
        prepare(CASES / "total_and_items.toml", CASES / "total_with_gap.csv")
    assert prepare(CASES / "two_goods.toml", CASES / "grand_totals.csv").accounts.loc["(total)"].item() == 229
    assert "counted twice: CP02, " in read_panel(table(ITEMS)).warnings[0]


def test_prefixes_ranges_and_wildcards():
    data = pd.DataFrame(
        {"year": 2000, "code": ["CP01", "CP06", "CP061", "CP062_063", "CP11"], "spending": [1, 30, 10, 20, 5]}
    )
    for codes, expected in ((["CP0*"], 31), (["0*"], 31), (["06*"], 30), (["06.2-3"], 20), (["06.1"], 10), (["11"], 5)):
        assert prepare({"goods": {"x": codes}}, data).spending["x"].item() == expected
    with pytest.raises(InputError, match=r"needs the category '062'.*the coarser group 'CP062_063'"):
        prepare({"goods": {"x": ["062"]}}, data)


@pytest.mark.parametrize("leave_out", [(), ("04", "045", "07", "072", "02"), ("0452",), ("083", "021")])
def test_one_key_serves_with_and_without_totals_and_with_an_item_missing(leave_out):
    panel = prepare("coicop-1999", table(ITEMS, leave_out))
    assert first_year(panel) == {"services": 130, "other_goods": 59, "food": 130, "electricity": 15, "petrol": 35}
    assert panel.accounts.loc["(total)"].item() == 2 * sum(ITEMS.values()) + 15
    assert_allclose(panel.price.loc[2000], [0.5, 0.5, 0.5, 1 / 3, 0.5, 0.5, 0.5])


def test_where_items_lack_the_coarser_group_is_used_and_named():
    panel = prepare("coicop-1999", table(ITEMS, ("0451", "0452")))
    assert first_year(panel)["electricity"] == 40
    assert any("so 'electricity' is the coarser group 'CP045'" in text for text in panel.warnings)
    with pytest.raises(InputError, match=r"'electricity' needs the category '045'.*coarser group 'CP04'"):
        prepare("coicop-1999", table(ITEMS, ("045", "0451", "0452")))
    lacking = prepare("coicop-1999", table(ITEMS, ("11",)))
    assert any("no complete series for 11" in text for text in lacking.warnings)


@pytest.mark.parametrize("spelling", [lambda code: code[2:].ljust(5, "0"), lambda code: "P31" + code.ljust(6, "0")])
def test_zeros_that_pad_a_total_do_not_make_it_an_item(spelling):
    data = table(ITEMS)
    panel = prepare("coicop-1999", data.assign(code=data["code"].map(spelling)))
    assert first_year(panel) == first_year(prepare("coicop-1999", data))


def test_a_range_across_two_goods_and_an_item_with_a_hole_are_named():
    data = table(ITEMS)
    ranged = data.replace({"CP061": "CP061_062", "CP062": "CP061_062"}).groupby(["year", "code"], as_index=False).sum()
    assert any("062 (in other_goods, with CP061_062)" in text for text in prepare("coicop-1999", ranged).notes)
    holed = data.assign(spending=data["spending"].mask((data["code"] == "CP061") & (data["year"] == 2001)))
    assert any("'CP061' lacks only 2001; see --years" in text for text in prepare("coicop-1999", holed).warnings)
    with pytest.raises(InputError, match="spending of 'CP061' in 2001 is missing"):
        prepare("coicop-1999", holed[holed["code"] != "CP06"])


def test_a_group_that_is_missing_shows_against_the_total():
    whole = table(ITEMS)
    total = whole[whole["code"].str.len() == 4].groupby("year", as_index=False).sum().assign(code="TOTAL")
    assert not any("less than" in text for text in prepare("coicop-1999", pd.concat([total, whole])).warnings)
    panel = prepare("coicop-1999", pd.concat([total, table(ITEMS, ("07", "073"))]))
    assert any("1.8% less than the data's own total" in text for text in panel.warnings)


def test_the_two_versions_are_told_apart():
    newer = {code: value for code, value in ITEMS.items() if code[:2] not in ("08", "12")}
    newer |= {"081": 4, "083": 16, "121": 17, "131": 14}
    panel = prepare("coicop-2018", table(newer))
    assert first_year(panel) == {"services": 130, "other_goods": 70, "food": 130, "electricity": 15, "petrol": 35}
    for recipe, items, other in (("coicop-1999", newer, "coicop-2018"), ("coicop-2018", ITEMS, "coicop-1999")):
        with pytest.raises(InputError, match=f"Use the recipe {other}"):
            prepare(recipe, table(items))


def test_the_british_recipe_has_the_general_key():
    general, british = (tomllib.loads(shipped_examples("recipes")[name].read_text()) for name in ("coicop-1999", "ons"))
    assert all(general[part] == british[part] for part in ("goods", "outside", "durables"))


@pytest.mark.parametrize(
    ("recipe", "file", "country"), [("ons", "ons_consumer_trends.csv", "uk"), ("abs", "abs_5206008.xlsx", "au")]
)
def test_real_downloads_give_the_panels_that_were_made_without_us(real_data, recipe, file, country):
    panel = prepare(recipe, [real_data / "raw" / file, real_data / "raw/worldbank_population.csv"])
    theirs, goods = read_panel(real_data / f"panels/{country}_seven_goods.csv"), ["food", "electricity", "petrol"]
    assert_allclose(panel.spending.loc[theirs.price.index, goods], theirs.spending[goods], rtol=1e-6)
    assert_allclose(
        panel.price.loc[theirs.price.index, goods] / panel.price.loc[2019, goods], theirs.price[goods], rtol=1e-6
    )
    assert_allclose(panel.population[theirs.price.index], theirs.population / 1000)
    assert (panel.warnings, panel.provenance.population_unit) == ((), 1e6)


def test_eurostat_keeps_its_total(real_data):
    panel = prepare("coicop-1999", real_data / "raw/eurostat_nama_10_co3_p3.csv")
    assert panel.accounts.loc["(total)"].item() == pytest.approx(6_908_145.4, rel=1e-4)
    assert (panel.price.index[-1], panel.provenance.unit) == (2017, "million euro")


def test_eurostat_s_titles_serve_as_codes(real_data):
    whole = pd.read_csv(real_data / "raw/eurostat_nama_10_co3_p3.csv", dtype=str).assign(flag=None)
    with_codes, without = (prepare("coicop-1999", each) for each in (whole, whole.drop(columns="COICOP")))
    assert_allclose(without.spending, with_codes.spending)

"""The small tables here are made up, in the publishers' layouts."""

import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from calibration import prepare, read_panel
from calibration.storage.schema import shipped_examples
from cge import InputError

ITEMS = pd.DataFrame(
    [[2000, "011", 1, 10], [2000, "012", 2, 5], [2001, "011", 2, 6], [2001, "012", 3, 6]],
    columns=["year", "code", "price", "quantity"],
)
FOOD = {"goods": {"food": ["011", "012"]}}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.replace("_", "-"))
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def codes(recipe):
    content = tomllib.loads(shipped_examples("recipes")[recipe].read_text())
    return [code for group in (content["goods"] | content["outside"]).values() for code in group]


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        ("laspeyres", 35 / 20),
        ("paasche", 30 / 18),
        ("fisher", (35 / 20 * 30 / 18) ** 0.5),
        ("tornqvist", 2**0.45 * 1.5**0.55),
    ],
)
def test_index_numbers_worked_by_hand(index, expected):
    panel = prepare(FOOD | {"index": index, "base_year": 2000}, ITEMS)
    assert panel.price["food"].tolist() == pytest.approx([1, expected])
    assert panel.spending["food"].tolist() == pytest.approx([20, 30])


def test_subtraction_and_totals():
    total = pd.DataFrame({"year": [2000, 2001], "code": "01", "price": [1, 30 / 18], "quantity": [20, 18]})
    data = pd.concat([total, ITEMS])
    panel = prepare({"goods": {"rest": ["01", "-011"], "bread": ["011"]}}, data)
    assert panel.price["rest"].tolist() == pytest.approx([2 / 3, 1])
    assert not panel.warnings
    with pytest.raises(InputError, match="'01' is a total, and is counted beside its items 011"):
        prepare({"goods": {"x": ["01"], "y": ["011"]}}, data)
    named = data.replace({"01": "food", "011": "bread", "012": "meat"})
    assert "'food' is a total" in prepare({"goods": {"x": ["food"], "y": ["bread"]}}, named).warnings[0]
    assert prepare({"goods": {"bread": ["011"]}}, data).unmapped["spending"].to_dict() == {"012": 18}


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ({"goods": {"x": ["011"], "y": ["011"]}}, "counted twice, in x, y"),
        ({"goods": {"x": ["013"]}}, "'x' needs the category '013'"),
        ({"goods": {"x": ["011", "-012"]}}, "goods.x: spending in 2000 is 0"),
        (FOOD | {"per_head": True}, "needs a population"),
        (FOOD | {"durables": {"fod": {"depreciation": 0.1}}}, "Did you mean 'food'"),
        (FOOD | {"base_year": 1990}, "outside the data"),
    ],
)
def test_refusals(recipe, message):
    with pytest.raises(InputError, match=message):
        prepare(recipe, ITEMS)


def test_durables():
    cars = pd.DataFrame(
        {"year": range(2000, 2015), "good": "cars", "price": 1.0, "quantity": 100 * 1.02 ** np.arange(15)}
    )

    def services(**durable):
        return prepare(
            {"goods": {"cars": ["cars"]}, "durables": {"cars": {"depreciation": 0.1, **durable}}}, cars
        ).quantity["cars"]

    assert_allclose(services(interest=0.05, starting_stock=500)[:2], [0.15 * 550, 0.15 * (495 + 102)])
    # On a steady growth path, the stock is proportional to purchases.
    assert_allclose(services(), cars["quantity"])


def test_replace_splice_and_population(write):
    write("energy.csv", "year,good,quantity\n2000,power,4\n2001,power,3\n")
    write("old.csv", "year,good,price\n2000,food,50\n2001,food,200\n")
    people = write("people.csv", "year,population\n2000,2\n2001,5\n")
    start = 'format = 1\nper_head = true\n[goods]\nfood = ["011", "012"]\n'
    replaced = start + '[[replace]]\ngood = "food"\nfile = "energy.csv"\ncode = "power"\nkeep_spending = true\n'
    panel = prepare(write("replace.toml", replaced), [ITEMS, people])
    assert (panel.price["food"].tolist(), panel.spending["food"].tolist()) == ([0.5, 1], [10, 6])
    spliced = start + '[[splice]]\ngood = "food"\nfile = "old.csv"\nyear = 2001\n'
    panel = prepare(write("splice.toml", spliced), [ITEMS, people])
    assert (panel.price["food"].tolist(), panel.spending["food"].tolist()) == ([0.25, 1], [10, 6])


def test_bea_layout(tmp_path):
    def table(title, suffix, values):
        lines = [
            [str(i), f"  Item {i}", code[:-1] + suffix, ".....", *values(i)]
            for i, code in enumerate(codes("bea-pce"), 1)
        ]
        return [
            [title],
            ["Annual data from 1958 to 1960"],
            [],
            ["Line", None, None, "1958", "1959", "1960"],
            *lines,
            ["1. A note"],
        ]

    path = workbook(
        tmp_path / "section2.xlsx",
        T20405_A=table("Table 2.4.5", "C", lambda i: [1000 + i * i, 1100]),
        T20404_A=table("Table 2.4.4", "G", lambda i: [80, 100]),
        T20100_A=[
            ["Line", None, None, "1959", "1960"],
            ["1", "Personal income", "A", 1, 2],
            ["40", "Population (thousands)", "B", 7, 8],
        ],
    )
    panel = prepare("bea-pce", path)
    assert (panel.spending.loc[1960, "food"], panel.population.tolist()) == (2200, [7, 8])
    assert_allclose(panel.price.loc[1959], 0.8)


@pytest.mark.parametrize(
    "labels", [("Løbende priser", "2010-priser, kædede værdier"), ("Current prices", "2010-prices, chained values")]
)
def test_statbank_layout_in_either_language(tmp_path, labels):
    rows = [["Household consumption"], ["Unit: m DKK"], [None, None, "2015", "2016"]]
    for label, values in zip(labels, ([90, 120], [100, 100]), strict=True):
        rows += [[None if i else label, f"{code} Text", *values] for i, code in enumerate(codes("dk-74"))]
    panel = prepare("dk-74", workbook(tmp_path / "nahc23.xlsx", NAHC23=rows))
    assert (panel.spending.loc[2016, "food"], panel.price.loc[2015, "food"]) == pytest.approx((17 * 120, 0.75))


def test_codes_spelt_differently_on_each_sheet(tmp_path):
    head = [None, None, "2000", "2001"]
    path = workbook(
        tmp_path / "survey.xlsx",
        A=[head, ["Løbende priser", "1111 Ris", 10, 20], [None, "222 Cigarer ol", 0, 5]],
        B=[head, ["Faste priser", "01.1.1.1 Ris", 10, 10], [None, "02.2.0.2 Cigarer o.l.", 0, 5]],
    )
    panel = prepare({"goods": {"food": ["01***", "02***"]}}, path)
    assert (panel.price["food"].tolist(), panel.spending["food"].tolist()) == ([0.5, 1], [10, 25])
    assert "20.0% of the spending on 'food' have no price" in panel.warnings[0]


def test_bea_workbook(real_data):
    panel = prepare("bea-pce", real_data / "raw/Section2All_xls.xlsx", years=(1966, 2014))
    assert_allclose(panel.spending.loc[2014, ["food", "electricity", "petrol"]], [988503, 176141, 377002])
    assert_allclose(panel.price, read_panel(real_data / "panels/us_seven_goods.csv").price, rtol=1e-6)
    assert not panel.warnings


def test_appendix_b_places_all_74_groups(real_data):
    path = real_data / "tidy/dk_io74_consumption_2019.csv"
    panel = prepare("dk-74", path)
    assert panel.unmapped.empty
    assert panel.accounts.loc["(total)", "spending"] == pytest.approx(pd.read_csv(path)["spending"].sum())


@pytest.mark.parametrize(
    ("recipe", "file", "year", "food"),
    [
        ("dk-41", "tidy/dk_io41_consumption_1986_2021.csv", 2012, 134629),
        ("dk-41", "raw/InputOutput_2012.xlsx", 2012, 134629),
        ("dk-41", "raw/InputOutput_2019.xlsx", 2019, 156523),
        ("dk-74", "raw/statbank_nahc23_2016.xlsx", 2016, 144263),
        ("dk-survey", "raw/statbank_fu02_1994_2019.xlsx", 2019, 44898),
    ],
)
def test_danish_downloads(real_data, recipe, file, year, food):
    panel = prepare(recipe, real_data / file)
    assert panel.spending.loc[year, "food"] == pytest.approx(food, abs=0.5)
    assert panel.unmapped.empty


def test_a_code_is_not_confused_with_one_that_lacks_its_zero():
    data = pd.DataFrame({"year": 2000, "code": ["012", "10", "11"], "spending": [1, 20, 300]})
    assert prepare({"goods": {"food": ["01*"]}}, data).spending["food"].item() == 1
    with pytest.raises(InputError, match="needs the category '011'"):
        prepare({"goods": {"food": ["011"]}}, data)
    assert prepare({"goods": {"food": ["012"]}}, data.replace("012", "12")).spending["food"].item() == 1


def test_a_chained_price_that_drifts():
    swing = [
        (2000 + t, code, 2.0 ** (t % 2 * side), 4.0 ** (-(t % 2) * side))
        for t in range(7)
        for code, side in (("011", 1), ("012", 0))
    ]
    data = pd.DataFrame(swing, columns=ITEMS.columns)
    assert any("parts from the Fisher index" in text for text in prepare(FOOD, data).warnings)
    assert prepare(FOOD | {"index": "fisher"}, data).price["food"][::2].tolist() == pytest.approx([1] * 4)

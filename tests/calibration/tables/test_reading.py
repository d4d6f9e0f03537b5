"""Every table here is made up."""

import datetime
import gzip

import openpyxl
import pandas as pd
import pytest
import xlwt

from calibration import read_panel
from calibration.storage.reading import read_bytes
from calibration.tables.opening import formats, sheets
from cge import InputError

ROWS = [
    [2000, "føde", 0.5, 1200.5],
    [2000, "fuel", 0.75, 300.25],
    [2001, "føde", 0.625, 1250.0],
    [2001, "fuel", 0.875, 310.0],
    [2002, "føde", 1.0, 1300.0],
    [2002, "fuel", 1.0, 320.0],
]
HEAD = ["year", "good", "price", "quantity"]
FRAME = pd.DataFrame(ROWS, columns=HEAD)
CLEAN = FRAME.to_csv(index=False)
WIDE = FRAME.pivot(index="year", columns="good")


def assert_clean(panel):
    assert sorted(panel.to_frame()[HEAD].to_numpy().tolist()) == sorted(ROWS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(write, encoding):
    assert_clean(read_panel(write("data.csv", CLEAN.replace("\n", "\r\n"), encoding)))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace(";12", ";1.2").replace(";13", ";1 3"),
        CLEAN.replace("1200.5", '"1,200.5"'),
        CLEAN.replace(",", " , ").replace("year", "YEAR").replace("price", "Price (2002 = 1)"),
        CLEAN.replace("2001,fuel", "2001, Fuel "),
        "Consumption, 2000, 2002 prices\nUnit: million\n\n"
        + CLEAN.replace("\n2001", "\n,,,\n2001")
        + "\nSource: made up, 2020\n",
        FRAME.sample(frac=1, random_state=0).iloc[:, ::-1].to_csv(),
        FRAME.assign(year=FRAME["year"].astype(float)).to_csv(index=False),
        FRAME.assign(year=[f"{year}-01-01" for year in FRAME["year"]]).to_csv(index=False),
        FRAME.assign(year=[f"31/12/{year}" for year in FRAME["year"]]).to_csv(index=False),
        FRAME.assign(spending=FRAME["price"] * FRAME["quantity"]).drop(columns="price").to_csv(),
        FRAME.assign(spending=FRAME["price"] * FRAME["quantity"]).drop(columns="quantity").to_csv(),
        FRAME.melt(["year", "good"]).to_csv(index=False),
        WIDE.to_csv(),
        WIDE.T.to_csv(),
        WIDE.T.swaplevel().to_csv(),
        WIDE.set_axis([f"{good}_{measure}" for measure, good in WIDE], axis=1).to_csv(),
        f"Price\n{WIDE['price'].T.to_csv()}\nQuantity\n{WIDE['quantity'].T.to_csv()}",
    ],
)
def test_text_as_people_save_it(write, text):
    assert_clean(read_panel(write("data.txt", text)))


@pytest.mark.parametrize(
    "frame", [FRAME, FRAME.set_index(["year", "good"]), FRAME.iloc[::-1], WIDE, WIDE.T, WIDE.swaplevel(axis=1)]
)
def test_data_frames(frame):
    assert_clean(read_panel(frame))


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        ({"currency": ["DEM"] * 2 + ["EUR"] * 4}, "'currency' changes within a series"),
        ({"country": ["FRG"] * 2 + ["Germany"] * 4}, "several countries"),
        ({"units": ["kg", "%"] * 3}, "The numbers for fuel"),
        ({"quarter": 4, "month": 12, "id": range(6), "sector": ["farms", "oil"] * 3}, ""),
    ],
)
def test_other_columns_cost_a_plain_panel_nothing(extra, warning):
    assert_clean(panel := read_panel(FRAME.assign(**extra)))
    assert warning in "".join(panel.warnings)
    assert bool(warning) == bool(panel.warnings)


def test_goods_may_have_names_like_units():
    names = {"føde": "shares", "fuel": "index funds"}
    wide = WIDE.set_axis([f"{measure}_{names[good]}" for measure, good in WIDE], axis=1)
    assert read_panel(wide).quantity["shares"].tolist() == [1200.5, 1250, 1300]


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in [["A title"], [], HEAD, *([datetime.date(year, 1, 1), *rest] for year, *rest in ROWS), ["A note"]]:
        book.active.append(row)
    book.create_sheet("About").append(["Nothing here"])
    book.save(tmp_path / "long.xlsx")
    assert_clean(read_panel(tmp_path / "long.xlsx"))
    FRAME.set_index(["year", "good"]).to_excel(tmp_path / "merged.xlsx")
    assert_clean(read_panel(tmp_path / "merged.xlsx"))
    with pd.ExcelWriter(tmp_path / "wide.xlsx") as writer:
        WIDE["price"].to_excel(writer, sheet_name="Prices")
        WIDE["quantity"].T.to_excel(writer, sheet_name="B")
    with pytest.raises(InputError, match=r"sheet 'B'.*--sheet MEASURE=NAME"):
        read_panel(tmp_path / "wide.xlsx")
    assert_clean(read_panel(tmp_path / "wide.xlsx", sheet={"price": "Prices", "quantity": "B"}))
    old = xlwt.Workbook()
    sheet = old.add_sheet("Data")
    for i, row in enumerate([HEAD, *ROWS]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    old.save(tmp_path / "old.xls")
    assert_clean(read_panel(tmp_path / "old.xls"))


def test_previous_year_prices_are_chained(write):
    text = "year,good,current prices,previous year prices\n2000,a,100,..\n2001,a,132,120\n2002,a,150,120\n"
    assert read_panel(write("data.csv", text)).price["a"].tolist() == pytest.approx([0.8 / 1.1, 0.8, 1])


def test_an_ambiguous_mark_is_settled_by_the_option(write):
    path = write("data.csv", "year;good;price;quantity\n2000;a;1;1.234\n")
    with pytest.raises(InputError, match=r"line 2, column 4: '1\.234'.*--decimal"):
        read_panel(path)
    assert [read_panel(path, decimal=mark).quantity["a"].item() for mark in ("point", "comma")] == [1.234, 1234]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("310.0", "..", "line 5, column 4: the quantity of 'fuel' in 2001 is missing"),
        ("310.0", "", "line 5, column 4.*empty"),
        ("310.0", "inf", "not a finite number"),
        ("310.0", "0", "'fuel' in 2001 is 0"),
        ("0.875", "-1", "price of 'fuel' in 2001 is -1"),
        ("310.0", "310,5", "line 5: there are more values than columns"),
        ("310.0", '"310,5"', "decimal marks are mixed"),
        ("2001,fuel", "2000,fuel", "line 5, column 3: duplicate price for 'fuel' in 2000.*line 3"),
        ("2001,fuel", ",fuel", "line 5, column 1: '' is not a year"),
        ("2001,fuel", "2001W1,fuel", "'2001W1' is not a year"),
        ("2001,fuel", "2001Q1,fuel", "no price of 'fuel' for 2001"),
        ("2001,fuel", "2001,", "line 5: no good is named"),
        ("2002,", "2003,", "no price of 'føde' for 2002"),
        ("quantity", "amount", "found only price"),
        ("200", "x", "line 2, column 1: 'x0' is not a year"),
    ],
)
def test_faults_are_named_with_their_place(write, old, new, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read_panel(write("data.csv", CLEAN.replace(old, new)))


def test_population_must_agree_and_a_misspelt_column_is_noticed():
    with pytest.raises(InputError, match="population in 2000"):
        read_panel(FRAME.assign(population=range(1, 7)))
    assert "If it is 'population'" in read_panel(FRAME.assign(populaton=5)).warnings[0]


def test_prices_of_100_beside_quantities_in_money():
    hundreds = FRAME.assign(price=100 * FRAME["price"])
    for frame in (hundreds, FRAME.assign(price=400 * FRAME["price"])):
        assert "Divide the prices by 100" in read_panel(frame).warnings[0]
    assert not read_panel(hundreds.assign(spending=FRAME["price"] * FRAME["quantity"])).warnings


def test_suspect_series():
    frame = pd.DataFrame({"year": range(2000, 2010), "good": "fuel", "price": 1.0, "quantity": 100.0})
    assert not read_panel(frame).warnings
    frame.loc[5:, ["price", "quantity"]] = 1.3, 77.5
    assert "'fuel': price and quantity jump in opposite directions in 2005" in read_panel(frame).warnings[0]
    assert any("both are indices" in text for text in read_panel(FRAME.assign(quantity=100)).warnings)


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04broken", b"\xd0\xcf\x11\xe0broken", bytes(range(256))])
def test_files_that_are_no_tables(write, content):
    with pytest.raises(InputError, match=r"data\.xlsx"):
        read_panel(write("data.xlsx", content))


def test_limits(write, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_ROWS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 rows"):
        read_panel(write("long.csv", CLEAN + "\n" * sheets.MAX_ROWS))
    monkeypatch.setattr(formats, "MAX_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read_panel(write("long.csv.gz", gzip.compress(CLEAN.encode() * 10_000)))
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(1_000_001)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_bytes(tmp_path / "big.csv", 1_000_000)
    monkeypatch.undo()
    with pytest.raises(InputError, match="2,001 goods"):
        read_panel(pd.DataFrame({"year": 2000, "good": [f"g{i}" for i in range(2001)], "price": 1, "quantity": 1}))


def test_a_saved_panel_reads_back_with_its_names(tmp_path):
    panel = read_panel(FRAME.replace("fuel", "=1+1").assign(population=7, source="simulated"))
    panel.save(tmp_path / "panel.csv")
    assert "'=1+1" in (tmp_path / "panel.csv").read_text()
    assert read_panel(tmp_path / "panel.csv").to_frame().equals(panel.to_frame())
    assert "simulated" in panel.title

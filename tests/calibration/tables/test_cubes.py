"""JSON-stat and PX files, in the forms that their specifications allow. All are made up."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from calibration import read_panel
from cge import InputError

CASES = Path(__file__).parent / "cases"
VALUES = [100, 110, 126, 100, 100, 105, 50, 60, 66, 50, 48, 44]
DIMENSIONS = {
    "k": {"category": {"index": {"045": 1, "01": 0}, "label": {"045": "Energy", "01": "Food"}}},
    "m": {
        "category": {
            "index": ["V", "L"],
            "label": {"V": "Current prices", "L": "Constant prices"},
            "unit": {code: {"base": "EUR", "multiplier": 6} for code in "VL"},
        }
    },
    "anno": {"category": {"index": ["a", "b", "c"], "label": {"a": "2017", "b": "2018", "c": "2019"}}},
    "area": {"category": {"label": {"N": "Northland"}}},
}
STRUCTURE = {"id": list(DIMENSIONS), "size": [2, 2, 3, 1], "role": {"time": ["anno"], "geo": ["area"], "metric": ["m"]}}
DATASET = {"version": "2.0", "class": "dataset", **STRUCTURE, "dimension": DIMENSIONS, "value": VALUES}
PX_METADATA = """HEADING="anno";
VALUES("good")="Føde; all, =(kinds)","Ener"
"gy";
STUB="good","contents";
CODES("good")="01","045";
CONTVARIABLE="contents";
VALUES("contents")="Current prices",
"Constant prices";
UNITS="index";
UNITS("Current prices")="million euro";
UNITS("Constant prices")="million euro";
NOTE="DATA=1; is no data";
TIMEVAL("anno")=TLIST(A1, "2017"-"2019");
"""
PX = PX_METADATA + "DATA=\n100 110 126\n100,100,105;\n50\t60\t66\n50 48 44;\n"
PX_KEYS = 'KEYS("good")=CODES;\nKEYS("contents")=VALUES;\nDATA=\n'
PX_ROWS = [
    '"045","Constant prices",50 48 44\n',
    '"01","Current prices",100 110 126\n',
    '"01","Constant prices",100 100 105\n',
    '"045","Current prices",50 60 66\n',
]


def assert_read(path, **options):
    panel = read_panel(path, **options)
    assert panel.price.index.tolist() == [2017, 2018, 2019]
    spending = panel.spending.T.sort_values(2017, ascending=False)
    assert_allclose(spending, [[100, 110, 126], [50, 60, 66]])
    assert_allclose(panel.price[spending.index].T, [[1, 1.1, 1.2], [1, 1.25, 1.5]])
    assert panel.provenance.unit == "million euro"
    return panel


@pytest.mark.parametrize("name", ["one_country.json", "label_on_two_lines.px", "language_first.px"])
def test_two_goods_over_four_years(name):
    panel = read_panel(CASES / name)
    assert panel.price.index.tolist() == [2018, 2019, 2020, 2021]
    assert_allclose(panel.price.T, [[1, 1.02, 1.05, 1.1], [1, 1.1, 1.05, 1.2]])
    assert_allclose(panel.quantity.T, [[100, 101, 103, 104], [50, 49, 51, 48]])
    assert not panel.warnings


@pytest.mark.parametrize(
    "response",
    [
        DATASET,
        DATASET | {"value": {str(position): VALUES[position] for position in reversed(range(12))}},
        {"dataset": {"dimension": DIMENSIONS | STRUCTURE, "value": VALUES}},
        {"class": "collection", "link": {"item": [{"class": "dataset", "href": "other.json"}, DATASET]}},
    ],
)
def test_json_stat_datasets_bundles_and_collections(write, response):
    assert not assert_read(write("data.json", json.dumps(response))).warnings


@pytest.mark.parametrize(
    ("status", "counts"), [("e", "e (12)"), (["e"], "e (12)"), ({"2": "p"}, "p (1)"), ([None] * 11 + ["b"], "b (1)")]
)
def test_json_stat_status_is_counted_as_flags(write, status, counts):
    panel = assert_read(write("data.json", json.dumps(DATASET | {"status": status}), "utf-16"))
    assert any(counts in note for note in panel.notes)


def test_each_dataset_of_a_bundle_is_a_sheet(write):
    path = write("data.json", json.dumps({"old": DATASET | {"value": [1] * 12}, "new": DATASET}))
    with pytest.raises(InputError, match="--select sheet=old"):
        read_panel(path)
    assert_read(path, sheet="new")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value": VALUES[1:]}, "11 values, where the dimensions have room for 12"),
        ({"value": {"12": 1}}, "position '12'"),
        ({"value": [100, None, *VALUES[2:]]}, "spending of '01' in 2018 is missing"),
        ({"size": [2, 3, 2, 1]}, "dimension 'm': it has 2 categories, but 'size' says 3"),
        ({"status": ["e", "p"]}, "'status' has 2 entries"),
        ({"dimension": DIMENSIONS | {"k": {"category": {"label": {"a": "A", "b": "B"}}}}}, "'k': it needs an 'index'"),
        ({"dimension": DIMENSIONS | {"k": {"category": {"index": {"a": 1, "b": 1}}}}}, "each position from 0 to 1"),
        ({"dimension": None, "class": "collection"}, "only links to its datasets"),
    ],
)
def test_json_stat_faults(write, change, message):
    with pytest.raises(InputError, match=f"data.json.*{message}"):
        read_panel(write("data.json", json.dumps(DATASET | change)))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PX, "utf-8"),
        (PX, "utf-16"),
        (PX, "cp850"),
        ('CHARSET="ANSI";\n' + PX, "cp1252"),
        ('CODEPAGE="iso-8859-15";\n' + PX, "iso-8859-15"),
        ('CODEPAGE="iso-8859-15";\n' + PX, "utf-8"),
        (PX.replace('A1, "2017"-"2019")', 'A1),"2017","2018","2019"'), "utf-8"),
        ('VALUES("anno")="first","second","third";\n' + PX, "utf-8"),
        (PX_METADATA + PX_KEYS + "".join(PX_ROWS) + ";", "utf-8"),
    ],
)
def test_px_files(write, text, encoding):
    path = write("data.px", text, encoding)
    assert_read(path)
    assert read_panel(path, select={"good": "Føde; all, =(kinds)"}).spending.iloc[-1].item() == pytest.approx(126)


def test_px_in_two_languages_takes_the_measures_from_english(write):
    english = (
        'LANGUAGE="xx";\nLANGUAGES="xx","en";\nSTUB[en]="purpose","what";\nHEADING[en]="year";\n'
        'VALUES[en]("purpose")="Food","Energy";\nVALUES[en]("what")="Current prices","Constant prices";\n'
    )
    assert_read(write("data.px", english + PX.replace("Current prices", "Uno").replace("Constant prices", "Due")))


def test_px_quarters_zeros_and_missing_values(run, write):
    metadata = (
        'STUB="good";HEADING="t";CONTENTS="Current prices";VALUES("good")="a","b","c";DATASYMBOL2="secret";'
        'TIMEVAL("t")=TLIST(Q1,"20181"-"20194");KEYS("good")=VALUES;'
    )
    data = 'DATA="a",1 2 3 4 5 "-" 7 8\n"c",1 1 1 1 ".." "secret" 1 1;'
    spending = run("check", write("data.px", metadata + data), "--json")["spending"]
    assert spending == {"a": {"2018": 10, "2019": 20}, "b": {"2018": 0, "2019": 0}, "c": {"2018": 4, "2019": None}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PX.replace("126", "126,5"), "13 values, where the dimensions have room for 12"),
        (PX_METADATA.replace('"01","045"', '"01"') + PX_KEYS, "'good' has 2 VALUES, but 1 CODES"),
        (PX.replace('UNITS="index";', 'UNITS="index"'), "line 9: UNITS lacks its semicolon"),
        (PX.replace("110", '".."'), "in 2018 is missing: the cell is '..'"),
        (PX_METADATA, "ends before its DATA"),
        (PX_METADATA + PX_KEYS + PX_ROWS[0] * 2, "row 2: the keys 045, Constant prices are there twice"),
        (PX_METADATA + PX_KEYS + "".join(PX_ROWS).replace(" 44", ""), "row 2: 'Current prices' is no category"),
    ],
)
def test_px_faults(write, text, message):
    with pytest.raises(InputError, match=f"data.px.*{message}"):
        read_panel(write("data.px", text))

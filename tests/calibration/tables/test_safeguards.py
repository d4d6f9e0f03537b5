"""The checks that catch a misread file whatever its layout. Every table here is made up."""

import pandas as pd
import pytest

from calibration import prepare, read_panel

TITLE = "Current prices (million euro)\n"
PANEL = pd.DataFrame(
    {"year": [2017, 2018, 2019] * 2, "good": ["a"] * 3 + ["b"] * 3, "spending": [3, 4, 5, 6, 7, 8], "price": 1.0}
)


@pytest.fixture
def warnings_of(run, write):
    """Return the warnings of 'cge check' on a table of spending, but for the one that it has no prices."""

    def warnings_of(text):
        warnings = run("check", write("data.csv", TITLE + text), "--json")["warnings"]
        return [warning for warning in warnings if not warning.startswith("There is spending only")]

    return warnings_of


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("code,2017,2018,2019 so far\n01,1,2,20\n02,3,4,40\n", "20; 40 headed '2019 so far' (from line 3, column 4)"),
        ("code,2016 old,2017,2018\n01,1,5,6\n02,2,7,8\n", "1; 2 headed '2016 old' (from line 3, column 2)"),
        (",Food,Fuel\n2016 old,7,8\n2017,1,2\n2018,3,4\n", "7; 8 headed '2016 old' (from line 3, column 2)"),
        ("code,2017,2018,2019\n01,1,2,27*\n02,3,4,7*\n", "27*; 7* (from line 3, column 4)"),
        ("code,2017,2018\n01,1,2\n02,(15),(16)\n", "(15); (16) headed '02' (from line 4, column 2)"),
        ("year,good,spending,,note\n2017,a,3,7.5,x\n2018,a,4,8.5,x\n", "7.5; 8.5 (from line 3, column 4)"),
        ("year,good,spending,price\n2017,a,3,1.0 XYZ\n2018,a,4,1.1 XYZ\n", "1.0 XYZ; 1.1 XYZ headed 'price'"),
        ("year,good,unit,value\n2017,a,nominal,3\n2018,a,nominal,4\n2018,a,other,14\n", "3; 4 headed 'nominal"),
    ],
)
def test_unread_numbers_are_named(warnings_of, text, named):
    (warning,) = warnings_of(text)
    assert "numbers were not read" in warning
    assert named in warning


@pytest.mark.parametrize(
    "text",
    [
        "Line,label,Level,2017,2018\n4,Food,1,1,2\n9,Fuel,2,3,4\n",
        "COICOP 2018,label,2017,2018\n1.1,Food,1,2\n4.5,Fuel,3,4\n",
        "code,2017,,2018,\n01,1,p,2,1)\n02,3,e,4,\n",
        "year,good,table,base year,spending\n2017,a,81000,2016,1\n2018,a,81000,2017,2\n",
        "year,good,unit,value\n2017,a,nominal,3\n2018,a,nominal,4\n2018,a,% of total,14\n",
    ],
)
def test_codes_flags_and_known_variants_are_not_lost_numbers(warnings_of, text):
    assert warnings_of(text) == []


def test_a_series_of_an_unknown_measure_is_named():
    long = PANEL.assign(mystery=7.5).melt(["year", "good"], var_name="measure")
    (warning,) = read_panel(long).warnings
    assert "7.5; 7.5; 7.5 and 3 more headed 'mystery" in warning


def test_the_warning_follows_the_data_into_a_prepared_and_saved_panel(tmp_path):
    data = PANEL.assign(tax=[0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
    prepare({"goods": {"all": ["a", "b"]}}, data).save(tmp_path / "panel.csv")
    for panel in (read_panel(data), read_panel(tmp_path / "panel.csv")):
        (warning,) = panel.provenance.warnings
        assert "0.1; 0.2; 0.3 and 3 more headed 'tax'" in warning


@pytest.mark.parametrize(
    ("header", "named"),
    [
        ("code,2017,2018,2019\n,Q1,Q1,Q1", "a part of the year (Q1)"),
        ("code,2017,2018,2019\n,,,Jan-Sep", "a part of the year (Jan-Sep)"),
        ("code,2017 H1,2018 H1,2019 H1", "a part of the year (H1)"),
        ("code,2017-01,2018-01,2019-01", "stands for the year in 2017, 2018, 2019"),
        ("code,2017,2018,Januar 2019", "stands for the year in 2019"),
        ("code,2017-12-31,2018-12-31,2019-06-30", "a single month or date"),
        ("code,2017,2018,2019-20", "calendar and financial years are mixed"),
    ],
)
def test_a_part_of_a_year_does_not_pass_as_a_year(warnings_of, header, named):
    (warning,) = warnings_of(header + "\nCP01,25,26,27\nCP02,5,6,7\n")
    assert named in warning


def test_one_quarter_in_a_column_of_its_own():
    assert "a part of the year (quarter 1)" in read_panel(PANEL.assign(quarter=1)).warnings[0]


@pytest.mark.parametrize("header", ["code,2009-10,2010-11,2011-12", "code,2017-12-31,2018-12-31,2019-12-31"])
def test_whole_years_written_as_months_or_dates(warnings_of, header):
    assert warnings_of(header + "\nCP01,25,26,27\n") == []


def test_years_are_checked_against_their_quarters_and_months(warnings_of):
    quarters = "code,2018,2019,2019Q1,2019Q2,2019Q3,2019Q4\nCP01,100,{},30,30,30,30\n"
    months = "code,2018,2019," + ",".join(f"2019-{month:02}" for month in range(1, 13)) + "\nCP01,100,{}" + ",10" * 12
    for text in (quarters, months):
        assert warnings_of(text.format(122)) == []
        (warning,) = warnings_of(text.format(140))
        assert "'CP01' in 2019 is 140, but they give 120 (a gap of 20)" in warning
    (warning,) = warnings_of(quarters.replace("2018,2019,", "2017,2018,").format(110))
    assert "lack 2019, for which the file has all quarters" in warning


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("01,100,110,126\n011,50,60,166\n012,50,50,60", "79.4% more than '01' (spending in 2019: 226 against 126)"),
        ("01,100,110,120\n011,50,60,60", "50.0% less than '01'"),
        ("Food,100,110,126\nFuel,50,60,66\nTotal,150,170,292", "34.2% less than the data's own total, 'Total'"),
        ("01,100,110,126\n02,50,60,66\n01..12,150,170,96", "100.0% more than the data's own total"),
    ],
)
def test_gaps_to_totals_are_named(warnings_of, rows, named):
    (warning,) = warnings_of("code,2017,2018,2019\n" + rows)
    assert named in warning


@pytest.mark.parametrize(
    "rows",
    [
        "01,10,11,12\n011,5,6,6\n012,4,6,7",
        "01,100,110,126\n011,50,60,..\n012,50,50,60",
        "01,..,..,..\n011,50,60,66\n012,50,50,60\n02,1,1,1\n03,5,5,5\nTotal,106,116,132",
        "02,50,60,66\n011,50,60,66\n01,..,..,..\n012,50,50,60\nTotal,150,170,192",
        "01,100,110,126\n02,50,60,66\nNet tourism,9,8,7\nTotal,159,178,199",
        "Food,100,110,126\nFuel,50,60,66\nTourists,10,20,30\nTotal,140,150,162",
    ],
)
def test_rounding_missing_items_and_tourism_are_no_gaps(warnings_of, rows):
    assert warnings_of("code,2017,2018,2019\n" + rows) == []


def test_chained_volumes_need_not_add_up_but_their_growth_must():
    # At the prices of 2018 the items cost 200 × 1.1 + 100 × 0.9 = 310 in 2019, so the total grows by 310 / 300.
    def gaps(total_volume):
        data = pd.DataFrame(
            {
                "year": [2018, 2019] * 3,
                "code": ["01", "01", "011", "011", "012", "012"],
                "spending": [300, 330, 200, 230, 100, 100],
                "quantity": [150, total_volume, 50, 55, 200, 180],
            }
        )
        panel = prepare({"goods": {"a": ["011"], "b": ["012"]}}, data)
        return [warning for warning in panel.warnings if "do not add up" in warning]

    assert gaps(155) == []
    assert "previous year's prices in 2019: 310 against 400" in gaps(200)[0]


def test_a_total_among_the_goods_of_a_panel():
    total = PANEL.groupby("year", as_index=False)["spending"].sum().assign(good="Total", price=1.0)
    (warning,) = read_panel(pd.concat([PANEL, total])).warnings
    assert "Total is the total of the other goods" in warning


def test_dates_in_different_months_do_not_pass_for_years(warnings_of):
    (warning,) = warnings_of("code,2018-01-01,2019-07-01\n01,1,2\n02,3,4\n")
    assert "a single month or date stands for the year" in warning
    assert warnings_of("code,12/31/2018,12/30/2019\n01,1,2\n02,3,4\n") == []


def test_a_level_that_is_no_whole_number_is_an_amount(warnings_of):
    (warning,) = warnings_of("year,good,spending,Stock level\n2017,a,3,1.5\n2018,a,4,1.7\n")
    assert "1.5; 1.7" in warning


@pytest.mark.parametrize(("title", "warns"), [("Not cumulative", False), ("Adjusted with a moving average", True)])
def test_a_title_about_something_else_refuses_no_panel(write, title, warns):
    rows = [f"{year}Q{quarter},{good},1,25" for good in "ab" for year in (2018, 2019) for quarter in range(1, 5)]
    panel = read_panel(write("panel.csv", "\n".join([title, "year,good,price,quantity", *rows])))
    assert panel.quantity["a"].tolist() == [100, 100]
    assert any("cumulative or rolling" in text for text in panel.warnings) == warns


@pytest.mark.parametrize(
    ("title", "words"),
    [
        ("Million euro, increase on previous year", "speaks of changes"),
        ("Current prices, million euro, fourth quarter", "fourth quarter"),
    ],
)
def test_a_title_that_is_not_of_yearly_levels(run, write, title, words):
    path = write("data.csv", f'"{title}"\ncode,2018,2019\n01,1,2\n02,3,4\n')
    assert any(words in text for text in run("check", path, "--json")["warnings"])

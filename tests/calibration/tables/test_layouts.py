"""Layouts that are easy to misread. Every table here is made up."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from calibration import prepare, read_panel
from calibration.tables.vocabulary.cells import number_of
from calibration.tables.vocabulary.codes import parse_code_digits
from calibration.tables.vocabulary.periods import period_of

CASES = Path(__file__).parent / "cases"
YEARS = ("2017", "2018", "2019")
SPENDING = [[100, 110, 126], [50, 60, 66]]
TITLE = "Current prices (million euro)\n"
MONTHS = "Januar,Februar,März,April,Mai,Juni,Juli,August,September,Oktober,November,Dezember"


@pytest.fixture
def spending_in(run):
    """Return what 'cge check' reads, which must be spending with no other warning."""

    def spending_in(*words):
        result = run("check", *words, "--json")
        assert [text[:22] for text in result["warnings"]] == ["There is spending only"]
        return result["spending"]

    return spending_in


def assert_right(spending):
    assert_allclose([[by_year[year] for year in YEARS] for by_year in spending.values()], SPENDING)


@pytest.mark.parametrize(
    "words", ["quarters_flag_columns.csv", "year_footnotes.csv", "stacked_header.csv Region=North"]
)
def test_spending_is_read_whole(spending_in, words):
    name, *selection = words.split()
    assert_right(spending_in(CASES / name, *(f"--select={choice}" for choice in selection)))


@pytest.mark.parametrize("is_repeated", [False, True])
@pytest.mark.parametrize(
    "names", [MONTHS, "1. Quartal,2. Quartal,3. Quartal,4. Quartal¹", "I. Vierteljahr,II. Vj,III. Vj,IV. Vj"]
)
def test_columns_of_flags_between_quarters_or_months(spending_in, write, names, is_repeated):
    seasons = names.split(",")
    count = len(seasons)
    years = "".join(f"{year};" * 2 * count if is_repeated else year + ";;" * count for year in YEARS)
    parts = "".join(f"{name};{name * is_repeated};" for name in seasons) * 3
    rows = [
        f"CC13-0{code};" + "".join(f"{value / count:.7f};e;".replace(".", ",") * count for value in values)
        for code, values in enumerate(SPENDING, 1)
    ]
    text = "\n".join(["in jeweiligen Preisen (Mrd. EUR)", f";{years}", f";{parts}", *rows])
    assert_right(spending_in(write("genesis.csv", text)))


def test_months_down_a_column_with_no_heading(spending_in, write):
    rows = [f"{year};{month};{at + 1},0;e;2,5;p" for at, year in enumerate(YEARS) for month in MONTHS.split(",")]
    spending = spending_in(write("genesis.csv", "\n".join([TITLE, ";;Food;;Energy;", *rows])))
    assert spending == {"Food": {"2017": 12, "2018": 24, "2019": 36}, "Energy": dict.fromkeys(YEARS, 30)}


def test_a_quarter_in_unknown_words_and_a_quintile_are_not_the_whole_year(run, write):
    seasons = write("seasons.csv", TITLE + ",2018,,,,2019,,,\n,Q1,Q2,Q3,last,Q1,Q2,Q3,last\nFood,1,2,3,4,5,6,7,8\n")
    assert "'last' stands among the quarters" in run("check", seasons, status=2)
    rows = [f"{year},Q{group},food,{group}" for year in YEARS for group in range(1, 6)]
    quintiles = write("quintiles.csv", "\n".join(["year,class,good,spending", *rows]))
    assert "'class' has 5 values" in run("check", quintiles, status=2)


def test_prices_with_a_currency_sign(write):
    path = CASES / "price_with_sign_spending.csv"
    panel = read_panel(path)
    assert_allclose(panel.price.T, [[1, 1.1, 1.2], [1, 1.25, 1.5]])
    assert not panel.warnings
    mixed = write("mixed.csv", path.read_text().replace("$1.50", "€1.50"))
    assert "several currencies ($, €)" in read_panel(mixed).warnings[0]


@pytest.mark.parametrize(
    ("cell", "mark", "number"),
    [
        ("-£1,200.5", ".", -1200.5),
        ("US$ 3", ".", 3),
        ("1.200,5 €", ",", 1200.5),
        ("kr. 12,5", ",", 12.5),
        ("$12.5 p", ".", 12.5),
        ("１２．５", ".", 12.5),
        ("£12m", ".", None),
    ],
)
def test_numbers_with_signs(cell, mark, number):
    assert number_of(cell, mark) == number


@pytest.mark.parametrize("unit", ["£000", "1000 £"])
def test_a_unit_with_a_currency_sign_is_no_number(run, write, unit):
    result = run("check", write("unit.csv", f"year,food,fuel\n,{unit},{unit}\n2017,1,2\n2018,3,4\n"), "--json")
    assert (result["spending"]["fuel"], len(result["warnings"])) == ({"2017": 2, "2018": 4}, 1)
    assert "Money is in thousand pounds." in result["notes"]


def test_footnotes_on_years():
    marked = ["2019¹", "2019 1)", "20191)", "2019 (2)", "2019†", "2019e", "2019 [note 3]", "2019 (provisional)"]
    assert {period_of(text) for text in marked} == {(2019, 1, 0)}
    assert {period_of(text) for text in ["2019-20⁷", "2019-208", "2019–20", "2019/2020 (p)"]} == {(2019, 0, 0)}
    assert {period_of(text) for text in ["2019 (Jan-Sep)", "2019 (H1)", "2019-21", "2015-2019"]} == {None}


def test_calendar_and_financial_years_need_a_choice(run, spending_in, write):
    path = CASES / "calendar_and_financial.csv"
    early = write("early.csv", TITLE + "code,2009,2010,2009-10,2010-11\nCP01,1,2,3,4\n")
    for file in (path, early):
        assert "calendar and financial years overlap" in run("check", file, status=2)
    assert spending_in(path, "--select=year_type=calendar")["CP01"] == {"2017": 100, "2018": 110}
    assert spending_in(path, "--select=year_type=financial")["CP01"] == {"2018": 112, "2019": 126}
    assert spending_in(early, "--select=year_type=financial")["CP01"] == {"2009": 3, "2010": 4}


@pytest.mark.parametrize(("upper", "lower"), [("Area", "Class"), ("", "")])
def test_every_header_row_can_be_selected(run, spending_in, write, upper, lower):
    assert "--select Region=North" in run("check", CASES / "stacked_header.csv", status=2)
    header = f"{upper},North,,,,South,,,\n{lower},Poor,,Rich,,Poor,,Rich,\nItem" + ",2017,2018" * 4
    path = write("stacked.csv", f"{TITLE}{header}\nFood,1,2,3,4,5,6,7,8\nFuel,1,1,1,1,1,1,1,1\n")
    poor = f"--select={lower or 'header'}=Poor"
    assert "2 values: North, South" in run("check", path, poor, status=2)
    assert spending_in(path, poor, f"--select={upper or 'header'}=South")["Food"] == {"2017": 5, "2018": 6}


def test_one_year_with_countries_down_and_goods_across(run):
    path = CASES / "one_year_across.xlsx"
    assert "2 values: Northland, Southland" in run("check", path, status=2)
    panel = read_panel(path, select={"geo": "Northland"})
    assert (panel.spending.loc[2019].tolist(), panel.warnings) == ([126, 66], ())


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("01..03+15 All", "01 02 03 15"),
        ("CP01-CP03", "01 02 03"),
        ("01 - 03 Goods", "01 02 03"),
        ("CC13-01 bis CC13-03", "01 02 03"),
        ("04.5+07", "045 07"),
        ("01.1 + 02.1", "011 021"),
        ("07.3.1+3", "0731 0733"),
        ("04510-04530", "04510 04520 04530"),
        ("07 - 2 wheels", "07"),
        ("01.1. Food", "011"),
    ],
)
def test_ranges_and_sums_of_codes(name, codes):
    assert parse_code_digits(name) == tuple(codes.split())


@pytest.mark.parametrize("total", ["01..12+15", "01..12", "01-12", "01+04.5", "01..04"])
def test_a_range_is_a_total_and_not_its_first_code(write, total):
    text = (CASES / "range_total.csv").read_text().replace("01..12+15", total)
    panel = prepare(CASES / "two.toml", write("data.csv", text))
    assert_allclose(panel.spending.T, SPENDING)
    assert not panel.warnings


def test_prices_alone_are_shown(run):
    result = run("check", CASES / "prices_only.csv", "--json")
    assert result["price"]["CP045"] == {"2017": 100, "2018": 125, "2019": 150}
    assert "only prices" in result["warnings"][0]


def test_our_own_groups_are_shown_in_the_order_of_the_file(run):
    spending = run("check", CASES / "groups_long.csv", "--json")["spending"]
    assert [(group, *goods.items()) for group, goods in spending.items()] == [
        ("poor", ("food", 42.5), ("energy", 30.25)),
        ("rich", ("food", 1084.5), ("energy", 36.5)),
    ]


def test_budget_shares_are_refused_with_the_cause(run):
    for options in ([], ["--measure=spending"]):
        message = run("check", CASES / "quintiles_per_mille.csv", *options, status=2)
        assert "budget shares" in message
        assert "total spending" in message
        assert "--measure" not in message

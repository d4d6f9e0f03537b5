"""What a download's numbers are: their measure, their unit and their period. Every table here is made up."""

import json

import pytest

from calibration import prepare

YEARS = "code,2017,2018,2019\nCP01,100,110,126\nCP045,50,60,66\n"
FOOD = {"2017": 100, "2018": 110, "2019": 126}
QUARTERS = "code," + ",".join(f"{year}Q{quarter}" for year in (2017, 2018, 2019) for quarter in range(1, 5)) + "\n"
RECIPE = {"goods": {"food": ["CP01"], "energy": ["CP045"]}}
PX = 'LANGUAGE="en";\nSTUB="good";\nHEADING="year";\nUNITS="million euro";\nVALUES("year")="2017","2018","2019";\n'
PX_GOODS = 'VALUES("good")="CP01","CP045";\n'
PX_DATA = "DATA=100 110 126 50 60 66;"


@pytest.fixture
def check(run, write):
    """Return the result of 'cge check', without the warning that a second measure is needed."""

    def check(text, *options, name="data.csv"):
        result = run("check", write(name, text), *options, "--json")
        return result | {"warnings": [warning for warning in result["warnings"] if "To estimate, add" not in warning]}

    return check


def json_stat(time_labels, goods=None, values=(100, 110, 126, 50, 60, 66)):
    """Return a dataset of spending that states no roles."""
    goods = goods or {"index": ["CP01", "CP045"]}
    dimensions = {"good": {"category": goods}, "t": {"category": {"index": list(time_labels), "label": time_labels}}}
    sizes = [len(goods["index"]), len(time_labels)]
    dataset = {"label": "Current prices", "id": ["good", "t"], "size": sizes, "dimension": dimensions, "value": values}
    return json.dumps(dataset)


@pytest.mark.parametrize(
    ("title", "measure"),
    [
        ("Precios constantes de 2015, millones de euros", "quantity"),
        ("Valori concatenati, milioni di euro", "quantity"),
        ("Million euro, inflation-adjusted", "quantity"),
        ("Million euro, deflated", "quantity"),
        ("Million euro, t-1 prices", "previous_year_prices"),
        ("Million euro, not adjusted for inflation", "spending"),
        ("Consumption 2017-2019 (ESA 2010), purchasers' prices, million euro", "spending"),
    ],
)
def test_a_title_gives_the_measure(check, title, measure):
    result = check(f'"{title}"\n{YEARS}')
    assert result[measure]["CP01"] == FOOD
    assert result["warnings"] == []


@pytest.mark.parametrize(
    ("title", "named"),
    [
        ("Milliards d'euros 2014", "names 2014, which may be a base year"),
        ("Ceny stałe, mln euro", "speaks of prices in words that are not understood"),
        ("Million euro, change on previous year", "speaks of changes"),
    ],
)
def test_money_that_may_not_be_spending(check, title, named):
    (warning,) = check(f'"{title}"\n{YEARS}')["warnings"]
    assert named in warning


def test_a_rival_in_money_is_named_in_any_language(check):
    text = "code,unit,2017,2018,2019\nCP01,Aaa 2015 (mln euro),100,100,105\nCP01,Bbb (mln euro),100,110,126\n"
    result = check(text)
    assert result["spending"]["CP01"] == FOOD
    assert "'Aaa 2015 (mln euro)', which was passed over, is money too" in result["warnings"][0]
    assert check(text, "--measure", "spending")["spending"]["CP01"] == FOOD


@pytest.mark.parametrize(
    ("name", "measure", "warnings"),
    [
        ("real_estate.csv", "spending", 0),
        ("purchasers_prices.csv", "spending", 0),
        ("prices.csv", "spending", 1),
        ("consumption_real.csv", "quantity", 1),
        ("volume.csv", "quantity", 0),
    ],
)
def test_a_file_name_does_not_silently_override_money(check, name, measure, warnings):
    result = check(f"Million euro\n{YEARS}", name=name)
    assert result[measure]["CP01"] == FOOD
    assert len(result["warnings"]) == warnings


@pytest.mark.parametrize(
    ("words", "unit"),
    [
        ("mln euro", "million euro"),
        ("millones de euros", "million euro"),
        ("miles de millones de euros", "billion euro"),
        ("milioni di euro", "million euro"),
        ("1 000 000 euro", "million euro"),
        ("in euros", "euro"),
        ("tys. euro", None),
        ("trillions of dollars", None),
        ("EUR mil.", None),
    ],
)
def test_a_unit_has_its_scale_or_is_not_stated(check, words, unit):
    assert check(f"Current prices ({words})\n{YEARS}")["provenance"].get("unit") == unit


def test_px_fixed_prices_make_spending_with_an_index(write):
    volumes = write("a.px", PX + PX_GOODS + 'CFPRICES="F";\nBASEPERIOD="2017";\nDATA=100 100 105 50 48 44;')
    prices = write("b.csv", "Price index\ncode,2017,2018,2019\nCP01,100,110,120\nCP045,100,125,150\n")
    panel = prepare(RECIPE, [volumes, prices])
    assert panel.spending["food"].tolist() == pytest.approx([100, 110, 126])
    assert not panel.warnings


@pytest.mark.parametrize(
    "contents",
    [
        'VALUES("c")="Aaa","Bbb";\nCFPRICES("Aaa")="C";\nCFPRICES("Bbb")="F";\nDATA=100 110 126 100 100 105;',
        'VALUES("c")="Løpende priser (mill. kr)","Faste 2015-priser (mill. kr)","Årlig volumendring (prosent)",'
        '"Årlig prisendring (prosent)";\nCODES("c")="Priser","Faste","Volum","Pris";\n'
        "DATA=100 110 126 100 100 105 1 0 5 2 10 9.1;",
    ],
)
def test_px_contents_go_by_their_labels_and_price_bases(check, contents):
    result = check(PX.replace('STUB="good"', 'STUB="good","c"') + 'VALUES("good")="CP01";\n' + contents)
    assert list(result["price"]["CP01"].values()) == pytest.approx([1, 1.1, 1.2])
    assert list(result["quantity"]["CP01"].values()) == pytest.approx([100, 100, 105])


def test_px_mandatory_notes_are_warnings(check):
    notes = 'NOTEX="First";\nNOTEX="Second";\nVALUENOTEX("year","2019")="To September";\nNOTE="Optional";\n'
    of_table, of_year = check(PX + PX_GOODS + notes + PX_DATA)["warnings"]
    assert "'First Second'" in of_table
    assert "note on year, 2019 says: 'To September'" in of_year


def test_a_period_goes_by_its_label(check):
    result = check(json_stat({"2001": "2017", "2002": "2018", "2003": "2019"}))
    assert result["spending"]["CP01"] == FOOD
    assert result["warnings"] == []


@pytest.mark.parametrize("label", ["2019 January-September", "2017-2019", "2019 styczeń-wrzesień"])
def test_a_label_that_says_more_than_its_code(check, label):
    text = json_stat({"2017": "2017", "2018": "2018", "2019": label}).replace('"t"', '"time"')
    assert f"'{label}' as 2019" in check(text)["warnings"][0]


@pytest.mark.parametrize(("last_total", "gaps"), [(192, 0), (292, 1)])
def test_declared_totals_are_checked(check, last_total, gaps):
    values = [150, 170, last_total, 100, 110, 126, 50, 60, 66]
    goods = {"index": ["A", "B", "C"], "child": {"A": ["B", "C"]}}
    texts = [
        json_stat({year: year for year in FOOD}, goods, values),
        PX + f'VALUES("good")="A","B","C";\nELIMINATION("good")="A";\nDATA={" ".join(map(str, values))};',
        f"Current prices\n{YEARS}Konsum i husholdninger i alt,150,170,{last_total}\n".replace("CP0", "item "),
    ]
    for text in texts:
        assert ["192 against 292" in warning for warning in check(text)["warnings"]] == [True] * gaps


@pytest.mark.parametrize("words", ["year to date", "rolling four-quarter totals", "moving annual total"])
def test_overlapping_quarters_are_refused(run, write, words):
    path = write("data.csv", f"Current prices ({words})\n{QUARTERS}CP01" + ",100" * 12)
    assert "cumulative or rolling totals" in run("check", path, status=2)


def test_a_year_to_date_shows_in_the_numbers(check):
    (warning,) = check(f"Current prices\n{QUARTERS}CP01,25,50,75,100,27,55,82,110,31,63,94,126\n")["warnings"]
    assert "as a year to date does" in warning


def test_last_quarters_of_zeros_are_missing(check):
    rows = "CP01,25,25,25,25,27,27,28,28,31,31,0,0\nCP045,5,5,5,0,6,6,6,6,7,7,0,0\n"
    result = check(f"Current prices\n{QUARTERS}{rows}")
    assert result["spending"] == {"CP01": {"2017": 100, "2018": 110}, "CP045": {"2017": 15, "2018": 24}}
    assert "is 0 in a part of 2019" in result["warnings"][0]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("year,period,code,spending\n2018,Jan-Dec,01,1\n2019,Jan-Sep,01,2\n", "(Jan-Sep)"),
        ("Current prices\ncode,2018,2019\n,,first nine months\n01,1,2\n", "(first nine months)"),
        (f"Current prices for January to September of each year\n{YEARS}", "January to September"),
        (f"Current prices\n{YEARS}2019 covers Jan-Sep only\n", "2019 covers Jan-Sep only"),
        ("year,half,code,spending\n2018,H1,01,1\n2019,H1,01,2\n", "(half H1)"),
    ],
)
def test_part_years_in_words(check, text, named):
    (warning,) = check(text)["warnings"]
    assert named in warning


@pytest.mark.parametrize(
    "text",
    [
        "year,code,spending,household\n2018,01,1,H1\n2019,01,2,H1\n2018,02,1,H1\n2019,02,2,H1\n",
        "year,code,spending,table\n2018,01,1,T1\n2019,01,2,T1\n2018,02,1,T1\n2019,02,2,T1\n",
        "year,code,spending,published\n2018,01,1,March\n2019,01,2,June\n",
        "Current prices for July to June\ncode,2018,2019\n01,1,2\n",
        "Current prices: release for July to September 2020\ncode,2018,2019\n01,1,2\n",
        "Current prices\nLibellé,idBank,2018,2019\nFood,1737244,1,2\n",
    ],
)
def test_no_false_alarm(check, text):
    assert check(text)["warnings"] == []


@pytest.mark.parametrize(
    "text",
    [
        "code,2017H1,2017H2,2018H1,2018H2\n01,4,6,9,11\n",
        "year,half year,code,value\n2017,1,01,4\n2017,2,01,6\n2018,1,01,9\n2018,2,01,11\n",
        "code,2016,2017\n01,5,10\ncode,2018 prel,2019 prel\n01,20,5\n",
        "code,"
        + ",".join(f"{year} Q{q}" for year in ("2017-18", "2018-19") for q in "1234")
        + "\n01,1,2,3,4,5,5,5,5\n",
        "month,day,year,food\n"
        + "".join(f"{m},1,{y},{v}\n" for y, v in ((2017, 2.5), (2018, 5)) for m in (1, 4, 7, 10)),
        "code,Period,Data_value\n"
        + "".join(f"01,{y}.{m:02},{v}\n" for y, v in ((2017, 2.5), (2018, 5)) for m in (3, 6, 9, 12)),
        "Libellé;Food;Codes;Fuel;Codes\nidBank;01056;;01057;\nDernière mise à jour;30/05/2020;;30/05/2020;\n"
        "Période;;;;\n2018;20;P;6;P\n2017;10;A;5;A\n",
    ],
)
def test_periods_as_publishers_write_them(check, text):
    result = check(text, "--measure", "spending", "--years", "2017-2018")
    assert next(iter(result["spending"].values())) == {"2017": 10, "2018": 20}
    assert result["warnings"] == []


def test_october_without_its_zero_and_a_table_about_one_thing(check):
    rows = "".join(f"{2017 + month / 100:g},{100 + month}\n" for month in range(1, 13))
    assert check(f"Period,Consumer price index\n{rows}")["price"] == {"data": {"2017": 106.5}}


def test_the_note_says_that_quarters_were_summed(check):
    notes = check(f"Current prices\n{QUARTERS}CP01" + ",1" * 12)["notes"]
    assert "summed, which is wrong for annual rates" in notes[0]


def test_a_repeated_header_that_is_not_understood(run, write):
    path = write("data.csv", f"Current prices\n{YEARS}code,a2020b,a2021b,a2022b\nCP02,1,2,3\n")
    assert "line 5: the header comes again" in run("check", path, status=2)


def test_the_code_of_a_price_basis_is_not_the_category(check):
    bases = {"VGRJPM;in jeweiligen Preisen": 2, "VGRPKM;preisbereinigt": 1}
    rows = [
        f"{year};{basis};{good};{value}"
        for year in (2018, 2019)
        for basis, value in bases.items()
        for good in ("CC-01;Food", "CC-02;Fuel")
    ]
    result = check("\n".join(["Zeit;2_Code;2_Label;3_Code;3_Label;Wert", *rows]))
    assert result["price"] == {good: {"2018": 2, "2019": 2} for good in ("CC-01", "CC-02")}


def test_a_total_over_the_years_is_passed_over_with_a_warning(check):
    result = check("year,good,spending\n2018,a,1\n2019,a,2\nTotal,,3\n")
    assert result["spending"] == {"a": {"2018": 1, "2019": 2}}
    assert "numbers were not read" in result["warnings"][0]

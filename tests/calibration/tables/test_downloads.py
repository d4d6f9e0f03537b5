"""Publishers' layouts. The small tables are made up, and the real ones are read where they are at hand."""

import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from calibration import load_model, prepare, read_panel
from calibration.tables.opening.delimited import read_with_arrow, read_with_python
from calibration.tables.vocabulary.measures import describe_text
from cge import InputError

CASES = Path(__file__).parent / "cases"
SPENDING = [[100, 50], [110, 60], [126, 66]]
PRICE = [[1, 1], [1.1, 1.25], [1.2, 1.5]]
LONG = pd.DataFrame(
    {
        "year": [2017, 2017, 2018, 2018, 2019, 2019],
        "code": ["CP01", "CP045"] * 3,
        "spending": np.ravel(SPENDING),
        "quantity": np.ravel(SPENDING) / np.ravel(PRICE),
    }
).round(9)


def assert_right(price, spending):
    assert [int(year) for year in price.index] == [2017, 2018, 2019]
    assert_allclose(price / price.iloc[0], PRICE, rtol=1e-6)
    assert_allclose(spending, SPENDING, rtol=1e-6)


def assert_read(data, **options):
    panel = read_panel(data, **options)
    assert_right(panel.price, panel.spending)
    return panel


@pytest.mark.parametrize(
    "words",
    [
        "previous_year_100.csv",
        "cp_codes.csv",
        "eurostat_long.csv",
        "statcan.csv",
        "two_countries.csv --select geo=AT",
        "eurostat_bulk.tsv --select geo=AT",
        "current.csv volume.csv",
        "volume.csv current.csv --measure quantity --measure spending",
        "ons.csv",
        "abs.xlsx",
        "own_headings.csv --column year=t --column good=uni --column price=pC --column quantity=qC",
        "panel.csv.gz",
        "panel.dta",
    ],
)
def test_check_reads_each_case(run, monkeypatch, words):
    monkeypatch.chdir(CASES)
    found = run("check", *words.split(), "--json")
    price, quantity = (pd.DataFrame(found[name]) for name in ("price", "quantity"))
    assert_right(price, price * quantity)


@pytest.mark.parametrize("name", ["remarks_column.csv", "labels_right.csv"])
def test_remarks_and_labels_on_the_right(name):
    panel = read_panel(CASES / name)
    assert (panel.price.shape, panel.quantity.loc[2014, "home energy"]) == ((5, 3), 357.94)


@pytest.mark.parametrize("name", ["two_countries.csv", "eurostat_bulk.tsv"])
def test_another_dimension_is_named_with_its_values(name):
    with pytest.raises(InputError, match=r"'geo' has 2 values: AT, BE.\nChoose, as in --select geo=AT"):
        read_panel(CASES / name)
    with pytest.raises(InputError, match=r"no geo is 'FR'\. There are: AT, BE"):
        read_panel(CASES / name, select={"geo": "FR"})
    with pytest.raises(InputError, match=r"no column 'gep' to select by\. Did you mean 'geo'"):
        read_panel(CASES / name, select={"gep": "AT"})


def test_one_country_s_spending_never_meets_another_s_volume():
    long = LONG.melt(["year", "code"], var_name="measure")
    with pytest.raises(InputError, match="'geo' has 2 values"):
        read_panel(long.assign(geo=np.where(long["measure"] == "spending", "AT", "BE")))


def test_flags_units_and_the_population_of_the_same_country():
    panel = assert_read(CASES / "eurostat_bulk.tsv", select={"geo": "AT"})
    assert any("b (4), p (4)" in note for note in panel.notes)
    assert "Left out, since values are missing: 2016." in panel.notes
    panel = assert_read([CASES / "eurostat_long.csv", CASES / "population.csv"])
    assert (panel.population.tolist(), panel.provenance.unit) == ([800, 801, 802], "million euro")
    assert read_panel(LONG.assign(**{"Population (thousands)": 5})).provenance.population_unit == 1000


def test_of_many_variants_the_best_is_taken_unless_another_is_selected():
    def variant(unit, values):
        return LONG[["year", "code"]].assign(unit=unit, OBS_VALUE=values)

    spending, quantity, drift = LONG["spending"], LONG["quantity"], LONG["year"] - 2010
    table = pd.concat(
        [
            variant("CP_MEUR", spending / drift),
            variant("CP_EUR_HAB", spending / 7),
            variant("PD10_NAC", (spending / quantity * 100).round(-1)),
            variant("PD10_EUR", 100.0 + drift),
            variant("CLV_PCH_PRE", 3.0),
            variant("PC_TOT", 50.0),
            variant("CLV10_MNAC", quantity),
            variant("CP_MNAC", spending),
        ]
    )
    assert assert_read(table).provenance.unit == "million national currency"
    chosen = read_panel(table, select={"unit": ["CP_EUR_HAB", "PD10_NAC", "PD10_EUR"]})
    assert (chosen.spending.iloc[0, 0], chosen.provenance.basis) == (pytest.approx(100 / 7), "per head")
    assert chosen.price["CP01"].tolist() == [107, 108, 109]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Prix courants, millions d'euros", ("spending", None, 1e6, "euro")),
        ("Volumes aux prix de l'année précédente chaînés", ("quantity", None, None, None)),
        ("Prix de l'année précédente", ("previous_year_prices", None, None, None)),
        ("in jeweiligen Preisen (Mrd. EUR)", ("spending", None, 1e9, "euro")),
        ("preisbereinigt, Kettenindex (2020=100)", ("quantity", "index", None, None)),
        ("Preisindex (Vorjahr = 100)", ("price", "link", None, None)),
        ("Löpande priser, mnkr", ("spending", None, 1e6, "kronor")),
        ("Fasta priser, föregående års priser", ("previous_year_prices", None, None, None)),
        ("Faste 2015-priser (mill. kr)", ("quantity", None, 1e6, "kroner")),
        ("Volumendring, årlig (prosent)", ("quantity", "percent", None, None)),
        ("Käypiin hintoihin, miljoonaa euroa", ("spending", None, 1e6, "euro")),
        ("Current Market Prices", ("spending", None, None, None)),
        ("preisbereinigt, unverkettete Volumenang.", ("previous_year_prices", None, None, None)),
        ("constant prices (t-1)", ("previous_year_prices", None, None, None)),
        ("volume indices, SPPY=100", ("quantity", "link", None, None)),
        ("Évolution en volume au prix de l'année précédente (en %)", ("quantity", "percent", None, None)),
        ("Spending (2015 prices)", ("quantity", None, None, None)),
        ("Expenditure (% of total)", ("spending", "other", None, None)),
        ("Price (incl. 25% VAT)", ("price", None, None, None)),
        ("At current exchange rates", (None, None, None, None)),
    ],
)
def test_headings(text, expected):
    assert describe_text(text)[:4] == expected


def pxweb(spending, quantity):
    long = LONG.rename(columns={"spending": spending, "quantity": quantity}).melt(["year", "code"], var_name="contents")
    return long.pivot(index=["code", "contents"], columns="year", values="value").reset_index()


@pytest.mark.parametrize(
    "words",
    [
        ("Løpende priser (mill. kr)", "Faste 2015-priser (mill. kr)"),
        ("Consumption at Current Market Prices", "Consumption at Constant Market Prices"),
        ("Current prices", "Volume series, reference year 2010"),
    ],
)
def test_the_last_word_of_a_label_is_not_its_measure(words):
    table = pxweb(*words)
    assert_read(table)
    assert_read(table.assign(ContentsCode=np.where(table["contents"] == words[0], "Priser", "Faste")))
    wide = table.pivot(index="code", columns="contents")
    for heading in ("{0} {1}", "{1} {0}"):
        assert_read(wide.set_axis([heading.format(*each) for each in wide], axis=1))


def test_what_does_not_join_is_refused_or_gets_a_warning(write):
    def piece(years, base):
        part = LONG[LONG["year"].isin(years)].rename(columns={"quantity": f"Constant {base} prices"})
        return write(f"from{base}.csv", part.to_csv(index=False))

    with pytest.raises(InputError, match="different reference years, 2010, 2015"):
        read_panel([piece([2017], 2010), piece([2018, 2019], 2015)])
    # Each year in the prices of the one before: food's price changes are 110/100 and 126/105.
    moving = read_panel([piece([year], year - 1) for year in (2017, 2018, 2019)])
    assert_allclose(moving.price["CP01"], [1 / 1.32, 1 / 1.2, 1])
    assert "changes within a series" in read_panel(LONG.assign(**{"base year": LONG["year"] // 2019})).warnings[0]
    assert "some per head" in read_panel(pxweb("Current prices", "Pr. capita, chained values")).warnings[0]
    belgium = write("population.csv", "Country Name,Year,Value\nBelgium,2017,1\nBelgium,2018,1\nBelgium,2019,1\n")
    assert "Austria, Belgium" in read_panel([CASES / "eurostat_long.csv", belgium]).warnings[0]


def test_changes_are_chained_or_refused_and_an_unlabelled_one_gets_a_warning():
    growth = 100 * LONG.groupby("code")["quantity"].pct_change()
    table = LONG.drop(columns="quantity")
    assert_read(table.assign(**{"Volume, % change": growth}))
    with pytest.raises(InputError, match="found only spending"):
        read_panel(table.assign(**{"Volume growth": growth}))
    with pytest.raises(InputError, match="do not fit that"):
        read_panel(table.assign(**{"Volume, % change": 1000.0}))
    years = pd.DataFrame({"year": range(2010, 2018), "good": "a", "spending": 100.0})
    links = np.array([102.1, 103.0, 101.2, 102.5, 100.9, 101.8, 103.1, 102.0])
    assert "an index on the previous year" in read_panel(years.assign(price=links)).warnings[0]
    assert "a growth rate" in read_panel(years.assign(price=links - 100)).warnings[0]
    assert not read_panel(years.assign(price=100 * (links / 100).cumprod())).warnings


@pytest.mark.parametrize("stamp", ["{}Q{}", "{}-K{}", "{1}. kvartal {0}", "{}-{month:02}-01", "01/{month}/{}"])
def test_quarters_become_whole_years_and_prices_are_weighted(stamp):
    rows = [
        (stamp.format(year, quarter, month=3 * quarter), "a", 10.0 * quarter, quarter)
        for year in (2017, 2018, 2019)
        for quarter in range(1, 5)
    ]
    panel = read_panel(pd.DataFrame(rows[1:], columns=["time", "good", "spending", "price"]))
    assert (panel.spending["a"].to_dict(), panel.quantity["a"].tolist()) == ({2018: 100, 2019: 100}, [40, 40])
    assert "Left out, since only a part of the year is there: 2017." in panel.notes


def test_annual_rates_are_averaged():
    quarters = pd.concat(LONG.assign(quarter=quarter) for quarter in range(1, 5))
    assert_read(quarters.assign(adjustment="Seasonally adjusted at annual rates"))


def test_a_file_for_each_year_and_a_sheet_for_each_good(tmp_path):
    for year, part in LONG.groupby("year"):
        part.drop(columns="year").to_csv(tmp_path / f"use_{year}.csv", index=False)
    assert_read(sorted(tmp_path.glob("use_*")))
    with pd.ExcelWriter(tmp_path / "goods.xlsx") as writer:
        for code, part in LONG.groupby("code"):
            part.drop(columns="code").to_excel(writer, sheet_name=code, index=False)
    assert_read(tmp_path / "goods.xlsx")


def test_zip_parquet_json_stat_and_px(write, tmp_path):
    with zipfile.ZipFile(tmp_path / "table.zip", "w") as archive:
        archive.writestr("36.csv", LONG.to_csv(index=False))
        archive.writestr("36_MetaData.csv", "Cube Title,Start\nSpending,2017\n")
    LONG.to_parquet(tmp_path / "table.parquet")
    measures = ["Current prices", "Constant 2017 prices"]
    values = LONG.melt(["code", "year"]).sort_values(["variable", "code", "year"])["value"]
    values = [*values[6:], *values[:6]]
    members = {
        "c": dict(zip("VL", measures, strict=True)),
        "k": {"01": "Food", "045": "Energy"},
        "Tid": {y: y for y in ("2017", "2018", "2019")},
    }
    dimensions = {name: {"category": {"index": list(each), "label": each}} for name, each in members.items()}
    cube = {"version": "2.0", "class": "dataset", "id": list(members), "size": [2, 2, 3], "dimension": dimensions}
    px = 'CHARSET="ANSI";\nSTUB="c","k";\nHEADING="Tid";\n' + "".join(
        f'VALUES("{name}")={json.dumps(list(each.values()))[1:-1]};\n' for name, each in members.items()
    )
    for path in (
        tmp_path / "table.zip",
        tmp_path / "table.parquet",
        write("table.json", json.dumps(cube | {"value": values})),
        write("table.px", f"{px}DATA=\n{' '.join(map(str, values))};"),
    ):
        assert_read(path)
    with pytest.raises(InputError, match="11 values, where the dimensions have room for 12"):
        read_panel(write("short.px", f"{px}DATA=\n{' '.join(map(str, values[1:]))};"))


def test_an_error_in_a_workbook_is_not_taken_for_an_empty_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (["year", "good", "price", "quantity"], [2000, "a", 1, "#REF!"]):
        book.active.append(row)
    book.save(tmp_path / "broken.xlsx")
    with pytest.raises(InputError, match="the cell is '#REF!'"):
        read_panel(tmp_path / "broken.xlsx")


def test_arrow_reads_what_python_reads():
    rng = np.random.default_rng(0)
    cells = ["", " a ", "'=1", "'b", '"x, y"', '"say ""no"""', "1.5", "\u00a0", "æ", 'in"ch', "NA", "null"]
    rows = [",".join([*rng.choice(cells, 3), str(rng.random())]) for _ in range(25_000)]
    quick, plain = (read("\n".join([*rows, ",,,"]), ",") for read in (read_with_arrow, read_with_python))
    assert np.array_equal(quick.cells[quick.grid], plain.cells[plain.grid])
    assert np.array_equal(quick.numbers, plain.numbers)
    assert [read_with_arrow(text, ",") for text in ("a,b\n1\n", "a,b\n\n1,2\n", 'a,b\n"1\n",2\n', 'a,b\n1, "2"\n')] == [
        None
    ] * 4


def test_errors_name_what_the_file_can_be_given(write):
    other = write("old.csv", "year,geo,good,price\n2017,AT,x,1\n2017,BE,x,1\n")
    recipe = {"goods": {"x": ["CP01"]}, "splice": [{"good": "x", "file": str(other), "year": 2017}]}
    with pytest.raises(InputError, match=r'the key read\.select = \{ "geo" = "AT" \}'):
        prepare(recipe, LONG)
    model = '\n[nests]\ntotal = { sigma = 1, children = ["æ"] }\n[goods]\n"æ" = { spending = 1 }\n'
    with pytest.warns(UserWarning, match="model.toml: The file is not UTF-8.*save it as UTF-8"):
        load_model(write("model.toml", "format = 1" + model, "cp1252"))
    with pytest.raises(InputError, match="no quotation marks"):
        load_model(write("model.toml", 'format = "1"' + model))


@pytest.mark.parametrize(
    ("name", "select", "key", "good", "year", "expected"),
    [
        (
            "statcan_36100609.csv",
            ["GEO=Canada", "Estimates=Household final consumption expenditure"],
            "spending",
            "Health",
            "2008",
            35650,
        ),
        ("Section2All_xls.xlsx", ["sheet=T20405-A", "sheet=T20404-A"], "price", "1", "1929", 9.296),
        (
            "dk_survey_deciles_1994_2019.xlsx",
            ["header=Hele landet", "sheet=2018", "sheet=2019"],
            "spending",
            "600 Forbrug",
            "2019",
            323254.41,
        ),
        ("eurostat_nama_10_co3_p3.csv", [], "quantity", "CP01", "2009", 780947.1),
        ("ons_consumer_trends.csv", [], "quantity", "04.5.1 Electricity", "2019", 18081),
        ("abs_5206008.xlsx", [], "quantity", "Food", "1986", 50215),
    ],
)
def test_real_downloads_are_checked(run, real_data, name, select, key, good, year, expected):
    found = run("check", real_data / "raw" / name, *(f"--select={each}" for each in select), "--json")
    assert found[key][good][year] == pytest.approx(expected)

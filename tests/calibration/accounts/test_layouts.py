"""The same made-up accounts in each publisher's layout give the same benchmark, and faulty ones are refused."""

import io

import numpy as np
import pandas as pd
import pytest
from made_up_accounts import CODES, MEMBERS, USES, country_text, long_form, made_up

import cge

ACCOUNTS = made_up()
LABELS = {
    "A01": "Products of agriculture, hunting and related services",
    "B": "Mining and quarrying",
    "C10-C12": "Food, beverages and tobacco products",
    "C19": "Coke and refined petroleum products",
    "C26": "Computer, electronic and optical products",
    "C29": "Motor vehicles, trailers and semi-trailers",
    "D35": "Electricity, gas, steam and air conditioning",
    "G46": "Wholesale trade services, except of motor vehicles and motorcycles",
    "H49": "Land transport services and transport services via pipelines",
    "I": "Accommodation and food services",
    "L68": "Real estate services",
    "Q86": "Human health services",
    "P3_S14": "Final consumption expenditure by households",
    "P3_S13": "Final consumption expenditure by government",
    "P51G": "Gross fixed capital formation",
    "P52": "Changes in inventories",
    "P6": "Exports of goods and services",
    "D21X31": "Taxes less subsidies on products",
    "B1G": "Value added, gross",
    "P1": "Output",
    "P7": "Imports of goods and services",
}


def assert_is_the_made_up_benchmark(loaded, scale=1.0):
    assert loaded.gdp == pytest.approx(scale * ACCOUNTS.gdp)
    assert loaded.goods["indirect_emissions"].to_dict() == pytest.approx(ACCOUNTS.indirect())
    basic = (ACCOUNTS.domestic + ACCOUNTS.imports)[:, ACCOUNTS.count]
    spending = {good: scale * 1.15 * basic[members].sum() for good, members in MEMBERS.items()}
    assert loaded.goods["spending"].to_dict() == pytest.approx(spending)
    assert not [text for text in loaded.warnings if "add up" in text]


def workbook(sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as writer:
        for name, rows in sheets.items():
            pd.DataFrame([pd.Series(row, dtype=object) for row in rows]).to_excel(
                writer, sheet_name=name, header=False, index=False
            )
    return content.getvalue()


def rows_of(table, *titles):
    return [*([title] for title in titles), ["Code", *table.columns], *table.reset_index().to_numpy().tolist()]


def oecd(table):
    names = {"P3_S14": "HFCE", "P3_S13": "GGFC", "P51G": "GFCF", "P52": "INVNT", "P6": "EXPO"}
    digits = ["01", "05T09", "10T12", "19", "26", "29", "35", "46", "49", "55T56", "68", "86"]
    table = table.rename(columns=names | {code: f"D{number}" for code, number in zip(CODES, digits, strict=True)})
    rows = {f"CPA_{code}": f"TTL_{number}" for code, number in zip(CODES, digits, strict=True)}
    return table.rename(index=rows | {"D21X31": "TXS_INT_FNL", "B1G": "VALU", "P1": "OUTPUT"}).rename_axis("")


def test_a_total_table_with_imports_as_a_row(country):
    assert_is_the_made_up_benchmark(country(table_csv=ACCOUNTS.total_table().to_csv()))


def test_labels_only_with_semicolons_and_decimal_commas(country):
    table = ACCOUNTS.total_table().rename(index=lambda code: LABELS[code.removeprefix("CPA_")], columns=LABELS)
    assert_is_the_made_up_benchmark(country(table_csv=table.to_csv(sep=";", decimal=",")))


def test_stacked_tables_in_thousands_with_subtotals(country):
    domestic = 1000 * ACCOUNTS.domestic_table()
    domestic["P3"] = domestic["P3_S14"] + domestic["P3_S13"]
    domestic.loc["CPA_C"] = domestic.iloc[2:6].sum()
    rows = rows_of(domestic, "000 euro", "Year 2020", "Input-output table for domestic output")
    rows += [[], *rows_of(1000 * ACCOUNTS.imports_table(), "000 euro", "Input-output table for imports")]
    assert_is_the_made_up_benchmark(country(country_text('"book.xlsx"'), book_xlsx=workbook({"All": rows})))


def test_oecd_total_and_by_origin(country):
    total = oecd(ACCOUNTS.total_table().drop("P7"))
    total["IMPO"] = np.append(-ACCOUNTS.imports.sum(axis=1), [0, 0, 0])
    text = country_text(unit="million USD")
    assert_is_the_made_up_benchmark(country(text, table_csv=total.to_csv()))
    domestic = oecd(ACCOUNTS.domestic_table().drop("IMP")).rename(index=lambda name: name.replace("TTL", "DOM"))
    imported = oecd(ACCOUNTS.imports_table()).rename(index=lambda name: name.replace("TTL", "IMP"))
    by_origin = pd.concat([domestic.iloc[:12], imported, domestic.iloc[12:]])
    assert_is_the_made_up_benchmark(country(text, table_csv=by_origin.to_csv()))
    with pytest.raises(cge.InputError, match=r"is in USD. Currencies are not converted"):
        country(table_csv=total.to_csv())


def test_a_long_table_of_several_countries_and_years(country):
    def flows(accounts):
        return {"TOTAL": accounts.total_table(), "DOM": accounts.domestic_table(), "IMP": accounts.imports_table()}

    other = flows(made_up(1))
    lines = pd.concat([long_form(other, geo="BB"), long_form(other, TIME_PERIOD=2015), long_form(flows(ACCOUNTS))])
    with pytest.raises(cge.InputError, match=r'geo \(BB, AA\).*select = \{ "geo" = "BB" \}'):
        country(table_csv=lines.to_csv(index=False))
    text = country_text('{ file = "table.csv", select = { geo = "AA" } }')
    assert_is_the_made_up_benchmark(country(text, table_csv=lines.to_csv(index=False)))
    assert_is_the_made_up_benchmark(
        country(text.replace("million", "billion"), table_csv=lines.to_csv(index=False)), 1e-3
    )
    with pytest.raises(cge.InputError, match=r"no table for the benchmark year, 2019. Its years are 2015, 2020"):
        country(text.replace("2020", "2019"), table_csv=lines.to_csv(index=False))


def test_eurostats_bulk_file_with_years_across(country):
    lines = long_form({"TOTAL": ACCOUNTS.total_table()})
    text = "unit,stk_flow,induse,prod_na,geo\\TIME_PERIOD\t2019 \t2020 \n"
    for line in lines.itertuples():
        text += f"MIO_EUR,TOTAL,{line.induse},{line.prod_na},AA\t: \t{line.OBS_VALUE!r} p\n"
    assert_is_the_made_up_benchmark(country(table_csv=text))


def test_another_publisher_gets_a_block_and_then_loads(country):
    names = dict(zip(CODES, "abcdefghijkl", strict=True))
    names = {code: f"Zweig {letter}{letter}" for code, letter in names.items()}
    uses = dict(zip(USES, ["Haushalte", "Staat", "Anlagen", "Lager", "Ausfuhr"], strict=True))
    rows = {"IMP": "Einfuhr", "D21X31": "Steuern", "B1G": "Wert", "P1": "Produktion"}
    table = ACCOUNTS.domestic_table().rename(
        index=lambda name: (names | rows)[name.removeprefix("CPA_")], columns=names | uses
    )
    emissions = pd.Series(ACCOUNTS.emissions, list(names.values()), name="CO2, tonnes").to_csv()
    goods = (
        "goods = { "
        + ", ".join(f"{good} = {[names[CODES[k]] for k in members]}" for good, members in MEMBERS.items())
        + " }"
    )
    with pytest.raises(cge.InputError, match=r"(?s)\[\[accounts\]\].*Haushalte, Staat.*columns.households = \[\]"):
        country(country_text(goods=goods), table_csv=table.to_csv())

    def source(columns):
        return (
            f'{{ file = "table.csv", columns = {{ {columns} }}, rows = {{ imported_inputs = "Einfuhr", '
            'product_taxes = "Steuern", value_added = "Wert", output = "Produktion" } }'
        )

    columns = 'households = "Haushalte", government = "Staat", investment = ["Anlagen", "Lager"]'
    with pytest.raises(cge.InputError, match=r"(?s)does not add up.*not understood: Ausfuhr"):
        country(country_text(source(columns), goods=goods), table_csv=table.to_csv())
    text = country_text(source(columns + ', exports = "Ausfuhr"'), goods=goods)
    loaded = country(text, table_csv=table.to_csv(), emissions_csv=emissions)
    assert loaded.gdp == pytest.approx(ACCOUNTS.gdp)
    assert loaded.goods["indirect_emissions"].to_dict() == pytest.approx(ACCOUNTS.indirect())


def test_a_changed_cell_names_the_table_and_the_gap(country):
    table = ACCOUNTS.domestic_table()
    table.loc["CPA_C19", "P3_S14"] += 7
    [warning] = [text for text in country(table_csv=table.to_csv()).warnings if "add up" in text]
    assert warning.startswith("table.csv does not add up: C19 has uses of") and "a gap of 7" in warning
    table.loc["CPA_C19", "P3_S14"] += 700
    with pytest.raises(cge.InputError, match=r"table.csv does not add up: C19 .* a gap of 707"):
        country(table_csv=table.to_csv())


def test_a_text_among_the_numbers_and_another_year_are_refused(country):
    table = ACCOUNTS.domestic_table().astype(object)
    table.loc["CPA_C19", "B"] = "1O.5"
    with pytest.raises(cge.InputError, match=r"table.csv: line 5, column 3: '1O.5' is not a number"):
        country(table_csv=table.to_csv())
    with pytest.raises(cge.InputError, match="is for 2015, but the benchmark year is 2020"):
        country(table_csv="Input-output table 2015 (ESA 2010)\n" + ACCOUNTS.domestic_table().to_csv())


def test_the_oecds_rows_that_only_look_like_one_another(country):
    """IMP_OTHER is no imported product, and IMP_O is one, although IMPO is all imports."""
    other = np.full(ACCOUNTS.count, 0.25)
    domestic = ACCOUNTS.domestic_table().drop("IMP").rename(index=lambda name: name.replace("CPA_", "DOM_"))
    domestic.loc["IMP_OTHER"] = pd.Series(other, CODES)
    domestic.loc["B1G", CODES] -= other
    imports = ACCOUNTS.imports_table().rename(index=lambda name: name.replace("CPA_", "IMP_"))
    table = pd.concat([domestic, imports]).to_csv().replace("Q86", "O")
    loaded = country(table_csv=table, emissions_csv=ACCOUNTS.emissions_csv().replace("Q86", "O"))
    assert loaded.gdp == pytest.approx(ACCOUNTS.gdp - other.sum())
    assert loaded.accounts.imports == pytest.approx(ACCOUNTS.imports)


def test_the_data_browsers_titles_are_kept_although_one_has_a_number(country):
    def sheet(flow, table):
        titles = [["Unit of measure", None, "Million euro"], ["Stock or flow", None, flow], ["Time", None, 2020], []]
        return titles + rows_of(table)

    tables = {
        "Total": ACCOUNTS.total_table(),
        "Domestic": ACCOUNTS.domestic_table(),
        "Imports": ACCOUNTS.imports_table(),
    }
    content = workbook({f"Sheet {number}": sheet(*pair) for number, pair in enumerate(tables.items(), 1)})
    text = country_text('"table.xlsx"').replace("benchmark_year = 2020", "").replace('unit = "million EUR"', "")
    loaded = country(text, table_xlsx=content)
    assert_is_the_made_up_benchmark(loaded)
    assert loaded.system.benchmark_year == 2020

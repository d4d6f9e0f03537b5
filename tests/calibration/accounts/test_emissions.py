import pandas as pd
import pytest
from made_up_accounts import CODES, country_text, made_up

import cge

ACCOUNTS = made_up()
TONNES = pd.Series(ACCOUNTS.emissions, CODES)


def emissions_of(loaded):
    return loaded.industries["emissions"]


def test_finer_rows_subtotals_and_households(country):
    rows = TONNES.drop(["C10-C12", "D35"]).to_dict()
    rows |= {"10.1": 100, "10.2-9": 200, "11+12": TONNES["C10-C12"] - 300, "35.1/1": 50, "35.1/2": TONNES["D35"] - 50}
    rows |= {"C": TONNES.iloc[2:6].sum(), "D": TONNES["D35"], "P85": 9000, "HH_TRA": 7000, "HH_HEAT": 3000, "HH": 10000}
    rows["TOTAL_HH"] = TONNES.sum() + 19000
    text = (pd.Series(rows) / 1000).rename("Carbon dioxide, thousand tonnes").to_csv()
    loaded = country(emissions_csv=text, table_csv=ACCOUNTS.total_table().to_csv())
    assert emissions_of(loaded).tolist() == pytest.approx(TONNES.tolist())
    # Mining, which is in the good 'other', supplies fuel for heating too.
    fuels = (ACCOUNTS.domestic + ACCOUNTS.imports)[[1, 6], ACCOUNTS.count]
    direct = loaded.goods["direct_emissions"][["petrol", "other", "electricity"]]
    assert direct.tolist() == pytest.approx([7000, *(3000 * fuels / fuels.sum())])
    assert loaded.emissions == pytest.approx(rows["TOTAL_HH"])
    assert loaded.reconciliation.loc["All emissions, in tonnes", "gap"] == 0
    assert any("belong to no industry" in text and "P85" in text for text in loaded.warnings)


def test_a_coarser_row_is_shared_by_output(country):
    rows = TONNES.drop(CODES[2:6]).to_dict() | {"Manufacturing": 1000}
    loaded = country(emissions_csv=pd.Series(rows, name="CO2, tonnes").to_csv())
    output = ACCOUNTS.output[2:6]
    assert emissions_of(loaded).iloc[2:6].tolist() == pytest.approx(1000 * output / output.sum())


def test_a_long_table_with_countries_gases_units_and_years(country):
    lines = [
        {"airpol": gas, "nace_r2": code, "unit": unit, "geo": geo, "TIME_PERIOD": year, "OBS_VALUE": size * tonnes}
        for gas, gas_size in (("CO2", 1), ("CO2_BIO", 0.3), ("CH4", 0.01), ("CH4_CO2E", 0.28))
        for unit, unit_size in (("T", 1), ("THS_T", 1e-3), ("KG_HAB", 1e-4))
        for geo, year, other_size in (("AA", 2020, 1), ("AA", 2019, 2), ("BB", 2020, 3))
        for size in [gas_size * unit_size * other_size]
        for code, tonnes in TONNES.items()
    ]
    text = pd.DataFrame(lines).to_csv(index=False)
    with pytest.raises(cge.InputError, match=r"emissions.csv: it has several values of geo \(AA, BB\)"):
        country(emissions_csv=text)
    for keys, factor in {"": 1, ', gas = "all"': 1.28, ', gas = "methane"': 0.28, ", year = 2019": 2}.items():
        source = f'{{ file = "emissions.csv", select = {{ geo = "AA" }}{keys} }}'
        loaded = country(country_text(emissions=source), emissions_csv=text)
        assert emissions_of(loaded).tolist() == pytest.approx((factor * TONNES).tolist())
    assert any("are for 2019, but the accounts are for 2020" in text for text in loaded.warnings)


def test_industries_across(country):
    table = pd.DataFrame({"Carbon dioxide, tonnes": TONNES, "Methane, tonnes": TONNES / 100}).T
    assert emissions_of(country(emissions_csv=table.to_csv())).tolist() == pytest.approx(TONNES.tolist())


def test_a_missing_or_wrong_unit(country):
    text = TONNES.rename("CO2").to_csv()
    with pytest.raises(cge.InputError, match="does not state its unit"):
        country(emissions_csv=text)
    loaded = country(country_text(emissions='{ file = "emissions.csv", unit = "thousand tonnes" }'), emissions_csv=text)
    assert any("unlike any country" in text for text in loaded.warnings)


def test_rows_that_miss_their_total_or_stand_twice(country):
    loaded = country(emissions_csv=ACCOUNTS.emissions_csv() + f"Total,{TONNES.sum() + 5000}\n")
    assert any(text.startswith("emissions.csv does not add up") and "-5,000" in text for text in loaded.warnings)
    with pytest.raises(cge.InputError, match="'C19' is there twice"):
        country(emissions_csv=ACCOUNTS.emissions_csv() + "C19,5\n")


def test_several_rows_for_households_add_up_and_a_missing_one_is_named(country):
    rows = "Households transport by car,700\nHouseholds transport by boat,300\nHH_HEAT,:\n"
    loaded = country(emissions_csv=ACCOUNTS.emissions_csv() + rows)
    assert loaded.goods["direct_emissions"]["petrol"] == pytest.approx(1000)
    assert any("has no number for HH_HEAT" in text for text in loaded.warnings)


def test_energy_taxes_in_another_currency_are_refused(country):
    with pytest.raises(cge.InputError, match="it is in DKK, but the country is in million EUR"):
        country(
            country_text(more='energy_taxes = "taxes.csv"'),
            taxes_csv=TONNES.rename("Energy taxes, million DKK").to_csv(),
        )

"""Accounts that would give a wrong number in silence are read right, refused, or warned of."""

import pandas as pd
import pytest
from made_up_accounts import CODES, GOODS, TASTES, country_text, long_form, made_up

import cge

ACCOUNTS = made_up()
TONNES = pd.Series(ACCOUNTS.emissions, CODES)


def eurostat(**dimensions):
    return long_form({"DOM": ACCOUNTS.domestic_table()}, **dimensions).to_csv(index=False)


def warned(loaded, words):
    return any(words in text for text in loaded.warnings)


def test_coal_does_not_pass_for_all_heating_where_gas_is_not_split_off(country):
    tastes = TASTES.replace("other", "services")
    loaded = country(country_text(goods=""), table_csv=ACCOUNTS.total_table().to_csv(), tastes_toml=tastes)
    home_energy = 1.15 * (ACCOUNTS.domestic + ACCOUNTS.imports)[[1, 6], ACCOUNTS.count].sum()
    assert "heating" not in loaded.goods.index
    assert loaded.goods["spending"]["electricity"] >= home_energy
    assert "B (" in loaded.contents["electricity"] and "D35 (" in loaded.contents["electricity"]
    assert warned(loaded, "electricity stands for all home energy")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("household_emissions = { petrol = 4e6 }", "for each unit of currency"),
        ('household_emissions = { petrol = 4e4 }\nprices.petrol = { price = 160, unit = "litres" }', "pence or cents"),
    ],
)
def test_more_emissions_than_any_fuel_gives(country, more, words):
    assert warned(country(country_text(more=more)), words)
    likely = 'household_emissions = { petrol = 4e4 }\nprices.petrol = { price = 1.6, unit = "litres" }'
    assert not warned(country(country_text(more=likely)), "any fuel")


@pytest.mark.parametrize(
    ("dimensions", "words"),
    [({"unit": "MIO_NAC"}, "national currency"), ({"unit": "PYP_MEUR"}, "previous year's prices")],
)
def test_money_that_may_not_be_what_the_file_says(country, dimensions, words):
    assert warned(country(table_csv=eurostat(**dimensions)), words)
    assert not warned(country(table_csv=eurostat()), words)


def test_a_currency_in_words_is_not_relabelled(country):
    with pytest.raises(cge.InputError, match="is in HRK"):
        country(table_csv="000 kunas\n" + ACCOUNTS.domestic_table().to_csv())


@pytest.mark.parametrize(("geo", "differs"), [("HR", True), ("BE", False)])
def test_emissions_of_another_country(country, geo, differs):
    emissions = pd.DataFrame({"geo": "Belgium", "industry": CODES, "CO2 (tonnes)": ACCOUNTS.emissions})
    loaded = country(table_csv=eurostat(geo=geo), emissions_csv=emissions.to_csv(index=False))
    assert warned(loaded, "are for Belgium, but the accounts are for Croatia") == differs


def test_the_rest_of_the_households_total_goes_to_the_part_that_is_missing(country):
    rows = pd.concat([TONNES, pd.Series({"HH": 10_000, "HH_HEAT": 3000})]).rename("CO2 (tonnes)")
    loaded = country(emissions_csv=rows.to_csv())
    assert loaded.goods["direct_emissions"]["petrol"] == pytest.approx(7000)
    assert warned(loaded, "no row for households' emissions in travel")


def test_section_g_is_not_taken_for_its_motor_trade(country):
    accounts = made_up(codes=[*CODES[:7], "G45", *CODES[7:]])
    rows = pd.Series(accounts.emissions, accounts.codes, name="CO2 (tonnes)")
    rows["Wholesale and retail trade; repair of motor vehicles and motorcycles"] = rows["G45"] + rows["G46"]
    rows = rows.rename({"G45": "Wholesale and retail trade and repair of motor vehicles and motorcycles"})
    loaded = country(accounts=accounts, emissions_csv=rows.to_csv())
    assert loaded.industries["emissions"].tolist() == pytest.approx(accounts.emissions.tolist())


def test_four_digits_with_divisions_that_nace_lacks_are_not_its_codes(country):
    codes = ["0101", "0401", "1101", "1701", "2601", "2701", "3301", "4401", "4601", "6701", "7001", "8401"]
    accounts = made_up(codes=codes)
    with pytest.raises(cge.InputError, match="codes are not NACE's"):
        country(country_text(goods=""), accounts, table_csv=accounts.domestic_table().to_csv().replace("CPA_", ""))


def test_a_use_table_alone_asks_for_the_supply_table(country):
    use = ACCOUNTS.total_table().drop(["P7", "D21X31"])
    with pytest.raises(cge.InputError, match="Add the supply table"):
        country(table_csv=long_form({"TOTAL": use}).to_csv(index=False))


def test_a_tax_on_a_durable_that_holds_fares_says_so(country):
    tastes = TASTES.replace("other.spending = 1", "other = { spending = 1, depreciation = 0.2 }")
    loaded = country(country_text(goods=GOODS.replace('"B", "26", "29", "G-Q"', '"29", "49"')), tastes_toml=tastes)
    assert warned(cge.simulate(loaded, cge.Scenario(taxes={"other": 0.3})), "the tax falls on those too")
    assert not warned(cge.simulate(loaded, cge.Scenario(taxes={"food": 0.3})), "the tax falls on those too")


def test_a_goal_for_revenue_with_durables_says_what_it_counts(country):
    loaded = country(tastes_toml=TASTES.replace("other.spending = 1", "other = { spending = 1, depreciation = 0.2 }"))
    policy = cge.Paths(taxes={"other": 0.17}, goals={"revenue_change": 0}, instruments=["taxes.food"])
    assert warned(cge.project(loaded, 2022, policy=policy), "that nobody pays for")


def test_replaced_taxes_that_come_from_a_rule_say_so(country):
    scenario = cge.Scenario(carbon_price=50, replace_energy_taxes=True)
    by_rule = country(country_text(more="vat = 0.1"))
    assert warned(cge.simulate(by_rule, scenario), "are not published figures")
    stated = country(country_text(more="vat = 0.1\ntax_rates = { petrol = 1.0, electricity = 0.1, other = 0.1 }"))
    result = cge.simulate(stated, scenario)
    assert not warned(result, "are not published figures")
    removed = stated.goods["spending"]["petrol"] * (1 / 2 - 0.1 / 1.1)
    assert any(f"that is {removed:.3g} for households" in note for note in result.notes)

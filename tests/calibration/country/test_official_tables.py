"""The publishers' own files, against figures from an independent calculation on them."""

import pytest

import calibration
import cge


@pytest.fixture
def official(real_data, write):
    def official(text):
        return calibration.load_country(write("country.toml", "format = 1\n" + text.replace("DATA", str(real_data))))

    return official


DENMARK = """accounts = "DATA/raw/InputOutput_2019.xlsx"
emission_accounts = { file = "DATA/accounts/dk_emissions_1990_2020.xlsx", sheet = "DRIVHUS", unit = "thousand tonnes" }
goods = "dk-41"
"""


def test_denmark(official, real_data):
    assert official(DENMARK).goods["indirect_emissions"].sum() == pytest.approx(13_475e3, abs=500)
    country = official(DENMARK + "emissions_abroad = { 50000 = 1 }\nhousehold_emissions = { petrol = 5.87e6 }")
    assert country.gdp == pytest.approx(2_307_826, abs=0.5)
    goods = country.goods
    assert (100 * goods["tax_rate"]).tolist() == pytest.approx(
        [11.6, 23.8, 37.6, 81.9, 23.6, 24.7, 47.2, 3.2], abs=0.05
    )
    indirect = [1848, 864, 2847, 3184, 97, 963, 702, 1732]
    assert (goods["indirect_emissions"] / 1000).tolist() == pytest.approx(indirect, abs=0.5)

    deciles = calibration.read_groups(real_data / "raw/dk_survey_deciles_1994_2019.xlsx", recipe="dk-deciles")
    result = cge.simulate(country, cge.Scenario(carbon_price=750), groups=deciles)
    assert result.groups["direct_burden"] @ deciles.households / 1e6 == pytest.approx(750 * 5.87 * 1.21, rel=0.002)


@pytest.mark.parametrize(("year", "gas"), [(2019, "CO2"), (1997, "all")])
def test_united_kingdom(official, year, gas):
    country = official(
        f'benchmark_year = {year}\naccounts = "DATA/accounts/uk_supply_use_1997_2022.xlsx"\n'
        f'emission_accounts = {{ file = "DATA/accounts/uk_emissions_1990_2021.xlsx", gas = "{gas}" }}'
    )
    checks = country.reconciliation
    # The ONS rounds each of its 104 products to a million, and each of its 131 emitters to 100 tonnes.
    rounding = [131 * 50 if "tonnes" in name else 104 * 0.5 for name in checks.index]
    assert (checks["gap"].abs() < rounding).all() and "All emissions, in tonnes" in checks.index
    assert "of no industry in the accounts" not in country.emissions_by_use
    if year == 2019:
        goods = country.goods
        assert (country.gdp, country.emissions / 1000) == pytest.approx((2_233_921, 464_819), abs=0.5)
        assert goods["spending"][["electricity", "petrol"]].tolist() == pytest.approx([18_081, 33_896])
        assert (goods["direct_emissions"][["heating", "petrol"]] / 1000).tolist() == pytest.approx(
            [68_425, 68_086], abs=0.5
        )


def test_the_rule_for_taxes_is_near_the_total_in_the_uks_analytical_table(official):
    shares = []
    for name in ("uk_supply_use_1997_2022", "uk_input_output_2020"):
        accounts = official(f'benchmark_year = 2020\naccounts = "DATA/accounts/{name}.xlsx"').accounts
        shares.append(accounts.purchases.taxes.sum() / accounts.product_taxes.sum())
    assert shares == pytest.approx([0.548, 0.534], abs=5e-4)


@pytest.mark.parametrize(
    ("file", "name", "unit", "gdp"),
    [
        ("be_oecd_2020.csv", "Belgium", "million USD", 527_639),
        ("hr_eurostat_2010.xlsx", "Croatia", "million HRK", 328_041),
    ],
)
def test_belgium_and_croatia_run(official, file, name, unit, gdp):
    country = official(
        f'unit = "{unit}"\naccounts = "DATA/accounts/{file}"\n'
        f'emission_accounts = {{ file = "DATA/accounts/eu_emissions_2019.xlsx", select = {{ geo = "{name}" }} }}'
    )
    assert country.gdp == pytest.approx(gdp, abs=1)
    assert "of no industry in the accounts" not in country.emissions_by_use
    result = cge.simulate(country, cge.Scenario(carbon_price=100))
    assert result.emissions_change < 0 < result.revenue_change < result.total_revenue_change
    for words in ("are for 2019", "nothing for households"):
        assert any(words in text for text in result.warnings)


@pytest.mark.parametrize(
    ("recipe", "file"),
    [
        ("ons-heating", "ons_consumer_trends.csv"),
        ("bea-pce-heating", "Section2All_xls.xlsx"),
        ("dk-survey-heating", "statbank_fu02_1994_2019.xlsx"),
    ],
)
def test_recipes_with_heating_fit_the_model(real_data, recipe, file):
    panel = calibration.prepare(recipe, real_data / "raw" / file, years=(1995, 2019))
    assert set(panel.price) == set(calibration.load_model("interact-heating").tree.goods)
    assert (
        panel.accounts["spending"]["heating"]
        == calibration.prepare(recipe.removesuffix("-heating"), real_data / "raw" / file, years=(1995, 2019)).accounts[
            "spending"
        ]["heating (outside)"]
    )

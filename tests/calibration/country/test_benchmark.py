from pathlib import Path

import numpy as np
import pytest
from made_up_accounts import CODES, country_text, made_up

import calibration
import cge

CASE = Path(__file__).parents[2] / "cases" / "country"
GOODS = ["food", "petrol", "electricity", "services"]


def test_the_small_country_by_an_independent_calculation(run):
    benchmark = run("check", CASE / "country.toml", "--json")
    assert (benchmark["gdp"], benchmark["emissions"]) == pytest.approx((436, 155_000))
    indirect = [benchmark["indirect_emissions"][good] for good in GOODS]
    assert indirect == pytest.approx([17_976.64, 5_369.33, 39_455.90, 17_790.66], abs=0.005)
    result = run("simulate", CASE / "country.toml", CASE / "carbon.toml", "--json")
    assert [result["price"][good] for good in GOODS] == pytest.approx(
        [1.029961, 1.276847, 1.157824, 1.008895], abs=5e-7
    )
    quantities = [result["quantity"][good] for good in GOODS]
    assert quantities == pytest.approx([57.929791, 17.063568, 23.066247, 195.104845], abs=5e-7)
    assert result["equivalent_variation"] == pytest.approx(-12.165617, abs=5e-7)
    assert result["units"]["emissions"] == "tonnes of carbon dioxide"


@pytest.mark.parametrize("seed", range(8))
def test_final_uses_account_for_all_emissions_and_aggregation_keeps_every_total(country, seed):
    accounts = made_up(seed)
    files = {"accounts": accounts, "table_csv": accounts.total_table().to_csv()}
    whole = country(**files)
    groups = np.random.default_rng(seed).permutation(CODES).reshape(3, 4).tolist()
    key = "industries = { " + ", ".join(f"group{k} = {codes}" for k, codes in enumerate(groups)) + " }"
    merged = country(country_text(more=key), **files)
    for loaded in (whole, merged):
        assert loaded.emissions_by_use.filter(like="industries").sum() == pytest.approx(accounts.emissions.sum())
        assert loaded.gdp == pytest.approx(accounts.gdp)
        assert loaded.industries["output"].sum() == pytest.approx(accounts.output.sum())
        assert loaded.accounts.imports.sum() == pytest.approx(accounts.imports.sum())
    assert len(merged.industries) == 3
    assert merged.goods[["spending", "tax_rate"]].to_numpy() == pytest.approx(
        whole.goods[["spending", "tax_rate"]].to_numpy()
    )


def test_what_the_model_lacks_is_in_the_budget_and_heating_has_a_range(country):
    goods = 'goods = { food = "A", petrol = "19", electricity = "35", other = "G-I", housing = "L", heating = "B" }'
    loaded = country(country_text(goods=goods))
    system = loaded.system
    assert system.budget == pytest.approx(country().system.budget)
    assert system.tree.children["home"] == ("housing", "heating")
    assert system.tree.children["all_spending"] == ("total", "home", "rest")
    elasticities = system.elasticities()
    assert elasticities.income_elasticity["heating"] == pytest.approx(1)
    assert system.background.uncertainty.ranges["sigma.home"] == (0.25, 0.5)
    assert any("further good 'rest'" in text for text in loaded.warnings)


def test_stated_tax_rates_keep_the_households_total(country):
    before = country().goods
    after = country(country_text(more="tax_rates = { petrol = 0.9 }\nvat = 0.25")).goods
    assert after.loc["petrol", ["tax_rate", "vat_rate"]].tolist() == pytest.approx([0.9, 0.25])
    assert after["spending"].sum() == pytest.approx(before["spending"].sum())
    assert after["indirect_emissions"].tolist() == pytest.approx(before["indirect_emissions"].tolist())


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("household_emissions = { petol = 5 }", "household_emissions: unknown good 'petol'. Did you mean 'petrol'"),
        ("emissions_abroad = { H50 = 1 }", "emissions_abroad: 'H50' is no industry"),
        ("emissions_abroad = { H49 = 50 }", "emissions_abroad.H49"),
        ('industries = { all = ["A-C"] }', "must be put in an aggregate"),
        ("acounts = 1", "unknown key 'acounts'"),
    ],
)
def test_bad_keys_name_the_file_and_the_place(country, more, message):
    with pytest.raises(cge.InputError, match=f"country.toml: .*{message}"):
        country(country_text(more=more))


def test_a_country_is_refused_where_its_industries_would_be_lost(country, tmp_path):
    loaded = country()
    for use in (
        cge.demand_block,
        lambda each: cge.export(each, "frml"),
        lambda each: calibration.save_model(each, tmp_path / "m.toml"),
    ):
        with pytest.raises(cge.InputError, match="no place for a country's industries"):
            use(loaded)


def test_a_report_of_the_benchmark_names_its_inputs(run, tmp_path):
    run("check", CASE / "country.toml", "--out", tmp_path / "report")
    record = (tmp_path / "report" / "run.json").read_text()
    assert all(name in record for name in ("accounts.csv", "emissions.csv", "tastes.toml", "country.toml"))

"""An equilibrium labels its amounts rightly, and states the assumptions that decide it."""

from dataclasses import replace

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from systems import CASES, base, fixed_prices, warning_about

import calibration as c
import cge
from cge import Consumer, InputError, Provenance, Scenario, Shock

RESULTS = CASES / "results"
OPEN = RESULTS / "open.csv"
HOUSEHOLDS = ["hhd-poor", "hhd-rich"]
FOOD_TAX = c.load_shock(RESULTS / "food.toml")


@pytest.fixture(scope="module")
def bundled():
    return c.load_economy(RESULTS / "bundled.toml")


@pytest.fixture(scope="module")
def plain():
    return c.load_economy(RESULTS / "plain.toml")


def test_each_household_keeps_its_own_mix(bundled, plain):
    """Cobb-Douglas goods of Cobb-Douglas bundles are the same tastes as Cobb-Douglas commodities."""
    gains = bundled.solve(FOOD_TAX).equivalent_variation
    assert_allclose(gains, plain.solve(FOOD_TAX).equivalent_variation, atol=1e-8)
    assert gains[HOUSEHOLDS].tolist() == pytest.approx([-1.65, 0.211], abs=0.005)


def test_a_goods_name_still_serves_in_shocks_and_results(bundled, plain, tmp_path):
    by_commodity = {"cfood": 0.2, "cfuel": 0.2}
    expected = plain.solve(Shock(taxes={"consumption_tax": by_commodity}))
    c.save_economy(bundled, tmp_path / "saved.toml")
    for economy in (bundled, c.load_economy(tmp_path / "saved.toml"), replace(bundled, numeraire="goods")):
        result = economy.solve(Shock(taxes={"consumption_tax": {"goods": 0.2}}))
        assert_allclose(result.utility, expected.utility)
        bought = sum(expected.flows["consumption", name, "cfood"] for name in HOUSEHOLDS)
        assert result.flows["input", "goods", "cfood"] == pytest.approx(bought)
        spent = sum(
            result.price[f"goods of {name}"] * result.flows["consumption", name, "goods"] for name in HOUSEHOLDS
        )
        assert result.price["goods"] * result.flows["output", "goods", "goods"] == pytest.approx(spent)
        assert result.activity["goods"] == pytest.approx(result.flows["output", "goods", "goods"] / 98)
    efficient = plain.solve(Shock(efficiency={"hhd-*": {"cfood": 1.1, "cfuel": 1.1}})).utility
    assert_allclose(bundled.solve(Shock(productivity={"goods": 1.1})).utility, efficient)
    assert replace(bundled, emissions={"goods": 2}).solve().emissions == pytest.approx(2 * 98)


def test_bundles_are_checked(bundled):
    wrong = replace(bundled.consumers["hhd-poor"], bundles={"goods": "afood"})
    with pytest.raises(InputError, match="must make one commodity, of its own name"):
        replace(bundled, consumers={**bundled.consumers, "hhd-poor": wrong})


def test_a_wildcard_that_misses_the_commodities_inside_a_good():
    model = c.calibrate({"total": ["food", "fuel"]}, {"total": 0.5}, {"food": 1, "fuel": 1})
    economy = c.standard_economy(OPEN, system=model, goods={"food": ["cfood"], "fuel": ["cfuel"]})
    missed = economy.solve(Shock(taxes={"consumption_tax": {"c*": 0.1}}))
    assert "does not fall on cfood, cfuel" in warning_about(missed, "inside the model's goods")
    assert warning_about(economy.solve(Shock(taxes={"consumption_tax": {"*": 0.1}})), "inside") is None


@pytest.mark.parametrize(
    ("taxes", "inputs", "warns"),
    [
        ({"excise": {"cfuel": 0.2}}, 0, True),
        ({"excise": {"cfuel": 0.2}}, 0.3, False),
        ({"consumption_tax": {"cfuel": 0.2}}, 0, False),
        # Firms can turn from imports to home goods.
        ({"tariff": 0.5}, 0, False),
    ],
)
def test_firms_that_cannot_substitute(taxes, inputs, warns):
    result = c.standard_economy(OPEN, elasticities={"inputs": inputs}).solve(Shock(taxes=taxes))
    assert bool(warning_about(result, "Firms cannot substitute away from 'cfuel'")) == warns
    assert bool(warning_about(result, "Firms cannot")) == warns


def test_denmark(real_data):
    def economy(**assumptions):
        workbook = real_data / "raw/InputOutput_2012.xlsx"
        return c.denmark(workbook, industries="dk-7", assumptions=assumptions)

    rigid = economy()
    result = rigid.solve(Shock(taxes={"electricity": 0.25}))
    assert "0.091% of its consumption" in result.finding
    transferred = result.income["household"] - sum(
        amount * result.price[item] for item, amount in rigid.consumers["household"].endowments.items()
    )
    assert result.payment["lump_sum"] == pytest.approx(transferred)
    assert f"{transferred:,.0f} million DKK, paid by 'government'" in " ".join(result.summary.split())
    assert warning_about(result, "Firms cannot") is None
    tax = Shock(taxes={"industry *": 0.2})
    assert "No interval covers this" in warning_about(rigid.solve(tax), "Firms cannot substitute")
    assert warning_about(economy(fuels=0.5).solve(tax), "Firms cannot substitute")
    assert warning_about(economy(energy=0.4, fuels=0.5).solve(tax), "Firms cannot") is None


def test_a_share_of_the_budget_leaves_leisure_out():
    result = c.load_economy("small").solve(c.load_shock("energy-tax"))
    # The matrix has the household spend 15 + 85 + 80 on goods, and 30 on its own time.
    assert f"{abs(result.equivalent_variation['household']) / 1.8:.2g}% of its consumption" in result.finding
    exchange = cge.Economy(
        consumers={
            "ann": Consumer(endowments={"x": 3, "y": 1}, demand={"x": 2, "y": 2}, sigma=1),
            "bo": Consumer(endowments={"x": 1, "y": 3}, demand={"x": 2, "y": 2}, sigma=1),
        },
        numeraire="x",
    )
    assert "of its budget" in exchange.solve(Shock(endowments={"ann": {"x": 4}})).finding


def test_instruments_are_shown_in_money_or_points(plain):
    paid = plain.solve(FOOD_TAX)
    assert f"from {69 / 178:.1%} for 'hhd-poor' to {109 / 178:.1%} for 'hhd-rich'" in paid.setup["Policy"]
    assert paid.payment["lump_sum"] == pytest.approx(paid.instrument["lump_sum"] * paid.price["cserv"])
    cut = plain.solve(replace(FOOD_TAX, instruments=["equal_yield"]))
    row = cut.tables()["Instruments in money or points"].loc["equal_yield"]
    assert (row["after"], row["unit"][:17]) == (pytest.approx(100 * cut.instrument["equal_yield"]), "percentage points")
    swept = cge.sweep(plain, FOOD_TAX, "taxes.excise.cfood", [0.1, 0.25]).summary
    assert "Payment through the instrument lump sum" in swept
    assert "The instrument lump sum" not in swept


def test_groups_in_an_economy_that_is_per_head():
    economy = replace(fixed_prices(base()), provenance=Provenance(unit="kroner", basis="per head"))
    spending = pd.DataFrame({"a": [5, 9], "b": [3, 4], "c": [1, 2]}, ["poor", "rich"])
    groups = cge.Groups(spending=spending, households=pd.Series({"poor": 1, "rich": 1}))
    result = economy.with_groups(groups, "household").solve(Shock(taxes={"a": 0.5}))
    assert "kroner per head of the whole population" in result.finding


def test_an_economy_with_no_taxes_says_so(plain):
    assert warning_about(fixed_prices(base()).solve(Shock(taxes={"a": 0.25})), "Existing taxes are 0")
    assert warning_about(plain.solve(FOOD_TAX), "Existing taxes") is None


def test_a_shock_that_changes_nothing(plain):
    idle = {"export_tax": 0}
    assert "taxes.export_tax" in warning_about(plain.solve(Shock(taxes=idle)), "The policy changes nothing")
    assert warning_about(plain.solve(Shock(elasticities={"afood": {"sigma": 1}})), "The policy changes nothing")
    assert warning_about(plain.solve(Shock(taxes=idle | {"tariff": 0})), "A part of the policy changes nothing")
    for shock in (None, FOOD_TAX, Shock(numeraire_value=2)):
        assert warning_about(plain.solve(shock), "changes nothing") is None
    dated = replace(plain, benchmark_year=2020)
    late = Shock(taxes={"tariff": {"2023": 0}})
    assert warning_about(cge.project_economy(dated, 2022, policy=late), "changes nothing")
    assert warning_about(cge.project_economy(dated, 2023, policy=late), "changes nothing") is None


def test_a_temporary_tax_is_judged_while_it_is_in_force(plain):
    temporary = Shock(taxes={"excise": {"cfood": {"2021": 0.25, "2022": 0.25, "2023": 0}}})
    result = cge.project_economy(replace(plain, benchmark_year=2020), 2025, policy=temporary)
    assert result.finding.startswith("The policy is in force from 2021 to 2022. Against the baseline in 2022")
    assert "'hhd-poor' loses 1.65" in result.finding


def test_extrapolation_and_trends_that_fade():
    system = base(trend={"c": 0.03}, benchmark_year=2000)
    economy = fixed_prices(system)
    assert warning_about(economy.solve(Shock(productivity={"make c": 0.1})), "Prices are far outside")
    assert warning_about(economy.solve(Shock(year=2030)), "extrapolated for 30 years")
    assert warning_about(cge.project_economy(economy, 2021), "extrapolated for 21 years")
    expected = cge.simulate(system, Scenario(year=2012, trend_half_life=5)).quantity
    restated = Shock(trend_half_life=5, trends={"household": {"c": 0.03}})
    for result in (
        economy.solve(Shock(year=2012, trend_half_life=5)),
        cge.project_economy(economy, 2012, Shock(trend_half_life=5)).last,
        cge.project_economy(economy, 2012, restated).last,
    ):
        assert_allclose(result.flows["consumption", "household"][expected.index], expected)

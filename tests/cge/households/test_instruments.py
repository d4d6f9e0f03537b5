"""Taxes per unit, emissions, efficiency, population, heating and durables, each against a calculation of its own."""

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar
from systems import base, maximised, random_system

import cge
from calibration import calibrate, load_model
from cge import InputError, Paths, Scenario, project, simulate

EVERYTHING = {
    "taxes": {"g0": 0.3},
    "unit_taxes": {"g1": 0.2},
    "price_factors": {"g1": 1.1},
    "carbon_price": 0.05,
    "efficiency": {"g0": 1.2},
    "population": 1.1,
}
HEATING = {"spending": 12, "price": 2, "tax": 0.25, "unit_tax": 0.3, "emissions": 4}


def stated(seed, *, extras=False, heating=False):
    facts = {"tax": 0.2, "unit_tax.g1": 0.1, "emissions.g0": 1.5, "emissions.g1": 0.5}
    facts |= {f"heating.{name}": value for name, value in HEATING.items() if heating}
    return random_system(seed, extras=extras).with_parameters(facts)


def test_a_tax_on_a_tax_by_hand():
    system = base(1, 1, price={"c": 2}, tax={"c": 0.25}, unit_tax={"c": 0.6}, emissions={"c": 3})
    assert simulate(system, Scenario()).revenue == pytest.approx(10)
    found = simulate(
        system, Scenario(unit_taxes={"c": 0.2}, carbon_price=0.1, price_factors={"c": 1.5}, taxes={"c": 0.5})
    )
    assert found.price["c"] == pytest.approx((1.5 + 0.2 + 0.3) * 1.5)
    assert (found.revenue, found.emissions, found.emissions_change) == pytest.approx((10, 20, -10))


@pytest.mark.parametrize("seed", range(4))
def test_all_instruments_with_a_refund_against_a_direct_maximisation(seed):
    system = stated(seed)
    goods, budget = system.goods, 1.2 * system.budget
    found = simulate(system, Scenario(**EVERYTHING, budget=budget, year=2010, recycle="lump_sum"))
    old_before_tax = goods["price"] / 1.2 - goods["unit_tax"]
    before_tax, unit, rate = old_before_tax.copy(), goods["unit_tax"].copy(), goods["tax"].copy()
    before_tax["g1"], unit["g1"], rate["g0"] = 1.1 * before_tax["g1"], 0.2, 0.3
    price = ((before_tax + unit + 0.05 * goods["emissions"]) * (1 + rate)).to_numpy()
    # A factor of 1.2 on efficiency is what this much more trend gives in ten years.
    efficient = system.with_parameters({"trend.g0": goods["trend"]["g0"] + np.log(1.2) / 10})
    left = budget / 1.1 - (goods["price"] - old_before_tax) @ goods["quantity"]
    spent = brentq(lambda m: before_tax @ maximised(efficient, price, m, 2010)[0] - left, 0.9 * left, 2 * left)
    each, utility = maximised(efficient, price, spent, 2010)
    assert_allclose(found.quantity, 1.1 * each, rtol=1e-6)
    assert (found.utility, found.emissions) == pytest.approx((utility, 1.1 * goods["emissions"] @ each))


@pytest.mark.parametrize("heating", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_simulate_project_sweep_and_the_block_agree(seed, heating):
    system = stated(seed, extras=True, heating=heating).with_parameters(
        {"heating.first_year": 1, "heating.adjustment": 1}
    )
    given = EVERYTHING | {"budget": 1.2 * system.budget}
    found = simulate(system, Scenario(**given, year="+3"))
    path = project(system, "+3", policy=Paths(**given))
    assert_allclose(path.quantity.loc[2003], found.quantity, rtol=1e-9)
    assert path.totals.loc[2003, "equivalent variation"] == pytest.approx(found.policy_effect.equivalent_variation)
    row = cge.sweep(system, Scenario(**given, year=2003), "carbon_price", [0.05]).table.iloc[0]
    assert (row["emissions"], row["excess_burden"]) == pytest.approx((found.emissions, found.excess_burden))
    model = pyo.ConcreteModel()
    block = model.demand = cge.demand_block(system)
    for kind, value in EVERYTHING.items():
        for good, number in value.items() if isinstance(value, dict) else [(None, value)]:
            getattr(block, kind)[good].fix(number)
    block.income.fix(1.2 * block.income.value)
    block.year = 2003
    cge.solve(model)
    assert_allclose([pyo.value(block.quantity[good]) for good in found.quantity.index], found.quantity, rtol=1e-8)
    assert [pyo.value(block.revenue), pyo.value(block.emissions)] == pytest.approx([found.revenue, found.emissions])


@pytest.mark.parametrize("recycle", ["none", "lump_sum"])
def test_more_people_with_more_money_buy_more_of_everything(recycle):
    system = load_model("interact").with_parameters({"tax": 0.25, "heating.spending": 30000, "heating.tax": 0.5})
    more = {"population": 1.1, "budget": 1.1 * system.budget, "recycle": recycle}
    found = simulate(system, Scenario(**more))
    assert_allclose(found.percent_change, 10)
    assert (found.equivalent_variation, found.refund) == (0, 0)
    assert_allclose(project(system, 2016, policy=Paths(**more)).percent_change.loc[2013:], 10)
    assert "Give a budget too" in simulate(system, Scenario(population=1.1)).warnings[0]


def test_rebound_by_hand():
    # With Cobb-Douglas, spending on a stays as it is: all of the saving is used up, half of it at the old utility.
    parts = simulate(base(1), Scenario(efficiency={"a": 4})).rebound.loc["a"]
    assert parts.to_dict() == pytest.approx(
        {"minimum": 0, "substitution": 100 / 3, "income": 200 / 3, "other_goods": 0, "total": 100}
    )
    # With no substitution and a minimum of 20, the 30 above it become 15, and u = 80/65 spends what is saved.
    system = base(0, 0, income_effect={"a": 0.6}, emissions={"a": 2, "b": 1})
    rebound, gain = simulate(system, Scenario(efficiency={"a": 2})).rebound, 15 / 65
    assert rebound.loc["a"].tolist() == pytest.approx([40, 0, 60 * gain, 0, 40 + 60 * gain])
    assert rebound.loc["(emissions)", "other_goods"] == pytest.approx(100 * 30 * gain / 50)


def test_rebound_leaves_out_what_else_the_policy_does():
    system, tax = stated(1, heating=True), {"taxes": {"g0": 0.5}, "recycle": "lump_sum"}
    without, gain = simulate(system, Scenario(**tax)), {"g0": 1.25, "heating": 1.25}
    found = simulate(system, Scenario(efficiency=gain, **tax))
    used_up = 100 * (found.quantity / without.quantity - 0.8) / 0.2
    assert_allclose(found.rebound["total"][list(gain)], used_up[list(gain)])
    path = project(
        system.with_parameters({"trend": 0}),
        2003,
        Paths(),
        Paths(efficiency={good: {2002: 1.25} for good in gain}, **tax),
    )
    assert path.rebound.loc["g0"].index.tolist() == [2002, 2003]
    assert_allclose(path.rebound.xs(2003, level="year"), found.rebound, atol=1e-8)


@pytest.mark.parametrize("elasticity", [-0.467178, -1.0, -1.6])
def test_taxed_heating_against_a_direct_maximisation(elasticity):
    """Utility is money for goods, and the area under the demand curve for heat."""
    heating = HEATING | {"price_elasticity": elasticity}
    system = calibrate({"total": ["goods"]}, {"total": 1}, {"goods": 100}, tax={"goods": 0.25}, heating=heating)
    found = simulate(system, Scenario(carbon_price=0.1, recycle="lump_sum"))
    power, price = 1 + 1 / elasticity, (1.3 + 0.3 + 0.4) * 1.25

    def utility(heat, income):
        return income - price * heat + 12 * (np.log(heat / 6) if power == 0 else ((heat / 6) ** power - 1) / power)

    heat = minimize_scalar(lambda heat: -utility(heat, 0), bounds=(1, 9), options={"xatol": 1e-10}).x
    goods = (80 + 1.3 * (6 - heat)) / 0.8
    assert found.quantity.tolist() == pytest.approx([goods, heat])
    assert (found.emissions, found.revenue) == pytest.approx((4 * heat, 0.2 * goods + (price - 1.3) * heat))
    assert found.equivalent_variation == pytest.approx(utility(heat, goods + price * heat) - 100, abs=1e-6)
    # A lump sum that hurts as much would be paid in goods, of which a fifth is tax.
    assert found.excess_burden == pytest.approx(-0.8 * found.equivalent_variation)


def test_heating_lags_and_is_paid_for():
    heating = HEATING | {"first_year": 0.2, "adjustment": 0.5, "climate_elasticity": -0.5}
    system, cold = base(benchmark_year=2000, heating=heating), Paths(heating={"climate": 0.25}, recycle="lump_sum")
    found = project(system, 2002, policy=cold)
    assert_allclose(found.quantity["heating"], 6 * 2 ** np.array([0, 0.2, 0.6]))
    assert_allclose(found.totals["refund"], 0.7 * (found.quantity["heating"] - 6), atol=1e-10)
    assert_allclose((found.price * found.quantity).sum(axis=1), 112 + found.totals["refund"])


def test_purchases_build_the_stock():
    found = project(load_model("interact"), 2020, Paths(budget={"growth": 0.02}), Paths(taxes={"cars": 0.1}))
    stock = found.quantity["cars"].iloc[0] / 0.1
    for year in range(2013, 2021):
        stock = 0.9 * stock + found.purchases.loc[year, "cars"]
        assert 0.1 * stock == pytest.approx(found.quantity.loc[year, "cars"])
    assert found.purchases.loc[2013, "cars"] < found.baseline_purchases.loc[2013, "cars"]
    assert (
        "Purchases of cars are negative in 2013"
        in project(load_model("interact"), 2013, Paths(budget=5e5)).warnings[-1]
    )


def test_paths_count_from_the_benchmark_and_can_be_rebased():
    system, levels = base(benchmark_year=2020), {2015: 30, 2025: 50, 2030: 100}
    price = project(
        system, "+10", Paths(price_factors={"a": levels}, taxes={"b": {"+2": 0.1, "+4": 0.3}}, rebase=True)
    ).price
    assert price.loc[[2020, 2025, 2030], "a"].tolist() == pytest.approx([1, 1.25, 2.5])
    assert price.loc[2021:2024, "b"].tolist() == pytest.approx([1, 1.1, 1.2, 1.3])
    assert project(system, 2022, Paths(price_factors={"a": {2020: 1, 2024: 2}})).price.loc[2021, "a"] == 1.25


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"carbon_price": 1}, "needs emission factors"),
        ({"taxes": {"heating": 0.1}}, "heating.spending"),
        ({"unit_taxes": {"a": -1.5}}, "price of 'a' to -0.5"),
        ({"efficiency": {"a": 0}}, "above 0"),
        ({"population": -1}, "above 0"),
        ({"price_factors": {"a": {2015: 30, 2025: 50}}}, "rebase = true"),
        ({"taxes": {"a": {5: 0.1}}}, r'"\+5"'),
        ({"taxes": {"a": {"+5": 0.1, 2025: 0.2}}}, "each year once"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(InputError, match=message):
        project(base(benchmark_year=2020), 2030, Paths(**given))


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"unit_tax.a": 1}, "price before tax of 0"),
        ({"depreciation.a": 10}, "fraction"),
        ({"heating.emissions": 1}, "spending"),
    ],
)
def test_impossible_facts(facts, message):
    with pytest.raises(InputError, match=message):
        base().with_parameters(facts)


def test_a_policy_path_that_may_be_meant_as_the_baselines_is():
    system, levels = base(benchmark_year=2020), Paths(price_factors={"a": {2020: 2, 2030: 3}}, rebase=True)
    assert (
        "Only the baseline is rebased"
        in project(system, 2022, levels, Paths(price_factors={"a": {2021: 2.1}})).warnings[0]
    )
    rising = Paths(price_factors={"a": {"growth": 0.1}})
    assert "does not multiply it" in project(system, 2022, rising, Paths(price_factors={"a": 1.1})).warnings[0]


def test_a_refund_a_head_is_said_to_be_one():
    found = simulate(base(1, tax={"b": 0.25}), Scenario(population=2, budget=200, taxes={"b": 0.2}, recycle="lump_sum"))
    assert found.revenue_change > 0 > found.refund
    assert f"the refund is {found.refund:.2f}" in found.finding
    assert "revenue a head is refunded" in found.setup["Policy"]

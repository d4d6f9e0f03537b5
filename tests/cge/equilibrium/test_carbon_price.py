"""A carbon price and a cap in a small economy, against equations that are written out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import fsolve

import calibration
import cge
from cge.equilibrium.solving.pyomo_model import solve_equilibrium_with_ipopt

ECONOMY = cge.Economy(
    sectors={
        "fuel": cge.Sector(outputs={"F": 30}, inputs={"L": 30}),
        "goods": cge.Sector(outputs={"G": 100}, inputs={"L": 80, "F": 20}, sigma=1),
    },
    consumers={"household": cge.Consumer(endowments={"L": 110}, demand={"G": 100, "F": 10}, sigma=1)},
    numeraire="L",
    indexed_to="L",
    emissions={"F": 2, "goods": {"F": 3, "output": 0.1}},
)


def by_hand(price, coverage_of_household):
    """With Cobb-Douglas everywhere and a wage of 1, only income is left to solve for."""
    cost = (1 + 3 * price) ** 0.2
    goods_price = cost + 0.1 * price
    fuel_price = 1 + 2 * price * coverage_of_household

    def emissions(income):
        goods = 100 / 110 * income / goods_price
        return 3 * 0.2 * cost * goods / (1 + 3 * price) + 0.1 * goods, 2 * 10 / 110 * income / fuel_price

    def revenue(income):
        of_goods, of_household = emissions(income)
        return price * (of_goods + coverage_of_household * of_household)

    (income,) = fsolve(lambda income: 110 + revenue(income) - income, 110, xtol=1e-13)
    gain = income / (goods_price ** (100 / 110) * fuel_price ** (10 / 110)) - 110
    return emissions(income), revenue(income), gain


def test_a_price_by_payer():
    result = ECONOMY.solve(cge.Shock(carbon_price=0.2, coverage={"household": 0.5}))
    emissions, revenue, gain = by_hand(0.2, 0.5)
    assert result.emissions_by_user["after"].tolist() == pytest.approx(emissions, rel=1e-9)
    assert result.emissions_by_user["before"].tolist() == pytest.approx([70, 20])
    assert (result.carbon_revenue, result.equivalent_variation["household"]) == pytest.approx((revenue, gain), rel=1e-9)
    assert result.nominal_gdp.tolist() == pytest.approx([110 + revenue] * 3, rel=1e-9)
    assert any("No abatement technologies" in text for text in result.warnings)


@pytest.mark.parametrize("goal", ["emissions", "emissions_percent_change"])
def test_a_cap_finds_the_price_that_implies_it(goal):
    emissions = sum(by_hand(0.2, 1)[0])
    level = emissions if goal == "emissions" else 100 * (emissions / 90 - 1)
    result = ECONOMY.solve(cge.Shock(goals={goal: level}, instruments=["carbon_price"]))
    assert result.carbon_price == pytest.approx(0.2, rel=1e-8)


def test_a_cap_that_does_not_bind_has_no_price():
    result = ECONOMY.solve(cge.Shock(goals={"emissions": 95}, instruments=["carbon_price"]))
    assert (result.carbon_price, result.emissions) == pytest.approx((0, 90))
    assert any("below the cap" in text for text in result.warnings)


def test_ipopt_finds_the_same_price_for_a_cap():
    benchmark = ECONOMY.benchmark
    values = replace(benchmark.system.values, emissions_cap=np.array([sum(by_hand(0.2, 1)[0])]))
    system = replace(benchmark.system, values=values)
    point = solve_equilibrium_with_ipopt(system, benchmark.point)
    assert system.accounts(point).carbon_price == pytest.approx([0.2], rel=1e-6)


@pytest.mark.parametrize(
    ("shock", "words"),
    [
        ({"goals": {"emissions": 50}}, "needs its own instrument"),
        ({"goals": {"gdp": 50}, "instruments": ["productivity"]}, "capital accumulates"),
        ({"carbon_price": 1, "coverage": {"goods": 50}}, "at most 1"),
        ({"coverage": {"fuel": 0}}, "that emits"),
    ],
)
def test_bad_shocks(shock, words):
    with pytest.raises(cge.InputError, match=words):
        ECONOMY.solve(cge.Shock(**shock))


@pytest.mark.parametrize(
    ("name", "shock"),
    [
        ("open", {"taxes": {"tariff": 0}, "unit_taxes": {"excise": {"cfuel": 0.1}}, "instruments": ["lump_sum"]}),
        ("open", {"productivity": {"import cfuel": 0.5}, "instruments": ["fixed_exchange_rate"]}),
        ("small", None),
        ("two-by-two", {"activity": {"X": 0.9}}),
    ],
)
def test_gdp_is_the_same_by_all_three_approaches(name, shock):
    result = calibration.load_economy(name).solve(cge.Shock(**shock) if shock else calibration.load_shock("energy-tax"))
    assert result.nominal_gdp.tolist() == pytest.approx([result.nominal_gdp["income"]] * 3, rel=1e-9)
    macro = result.macro["after"]
    uses = macro[["consumption", "public_consumption", "investment", "exports"]].sum()
    assert macro["gdp"] == pytest.approx(uses - macro["imports"])


def test_a_dearer_import_lowers_consumption_and_not_the_volume_of_gdp():
    result = calibration.load_economy("open").solve(cge.Shock(productivity={"import cfuel": 0.98}))
    change = result.macro["percent_change"]
    assert change["consumption"] < 0 and abs(change["gdp"]) < 0.25 * abs(change["consumption"])


def test_ranges_give_the_intervals_of_their_ends_and_name_their_source():
    goods = replace(ECONOMY.sectors["goods"], nests={"energy": {"sigma": 1, "children": ["L", "F"]}}, sigma=None)
    economy = replace(ECONOMY, sectors=ECONOMY.sectors | {"goods": goods}, ranges={"energy": [0.5, 1.5]})
    result = economy.solve(cge.Shock(carbon_price=0.2), jobs=1)
    # With 200 even draws, the 2.5% quantile lies 4.975 steps above the lowest draw, which is half a step in.
    ends = [
        economy.solve(cge.Shock(carbon_price=0.2, elasticities={"goods": {"energy": sigma}}), draws=0).emissions
        for sigma in (1.5 - 5.475 / 200, 0.5 + 5.475 / 200)
    ]
    assert result.intervals.loc["emissions", ["lower", "upper"]].tolist() == pytest.approx(ends, rel=1e-6)
    assert result.uncertainty.loc["the elasticity energy", "emissions_percent_change"] > 99

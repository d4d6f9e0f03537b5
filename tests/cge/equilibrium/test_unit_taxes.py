"""Taxes per unit in an economy, against its equations written by hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import fsolve

import calibration
import cge
from cge import Consumer, Economy, Sector, Shock, Tax
from cge.equilibrium.solving.pyomo_model import solve_equilibrium_with_ipopt
from cge.equilibrium.solving.runs import run_policy
from cge.policy.shock import shock_policy

# Fuel costs 2 a unit. The household pays VAT of 25% on it, and its makers a tax of 10% on their sales.
ECONOMY = Economy(
    sectors={
        "fuel": Sector(outputs={"fuel": 20}, inputs={"L": 12, "K": 24}, sigma=1),
        "good": Sector(outputs={"good": 100}, inputs={"L": 60, "K": 24, "fuel": 8}, sigma=0.5),
    },
    consumers={"household": Consumer(endowments={"L": 72, "K": 48}, demand={"fuel": 12, "good": 100}, sigma=0.7)},
    taxes={
        "vat": Tax(on="consumption", commodities=["fuel"], rate=0.25, recipients="household"),
        "sales": Tax(on="output", rate={"fuel": 0.1}, recipients="household"),
        "duty": Tax(on="input", payers=["good"], commodities=["fuel"], recipients="household"),
        "wages": Tax(on="income", recipients="household"),
    },
    prices={"fuel": 2},
    numeraire="L",
    benchmark_year=2020,
)
ALL_THREE = Shock(unit_taxes={"vat": 0.5, "sales": 0.2, "duty": {"good": {"fuel": 0.8}}}, taxes={"duty": 0.05})


def by_hand(on_household=0.0, on_sales=0.0, on_input=0.0, input_rate=0.0):
    """Solve the economy from its textbook equations, with the wage as the numeraire."""

    def state(unknowns):
        rent, fuel_price, good_price, fuel_made, good_made, income = unknowns
        index = (12 * fuel_price + 100 * good_price) / (12 * 2 + 100)
        household_price = (fuel_price + on_household * index) * 1.25
        seller_price = fuel_price * 0.9 - on_sales * index
        firm_price = (fuel_price + on_input * index) * (1 + input_rate)
        fuel_cost = 1.8 * rent ** (2 / 3)
        good_cost = (0.6 + 0.24 * rent**0.5 + 0.16 * (firm_price / 2) ** 0.5) ** 2
        cost_of_living = (30 / 130 * (household_price / 2.5) ** 0.3 + 100 / 130 * good_price**0.3) ** (1 / 0.3)
        utility = income / 130 / cost_of_living
        household_fuel = 12 * utility * (cost_of_living / (household_price / 2.5)) ** 0.7
        household_good = 100 * utility * (cost_of_living / good_price) ** 0.7
        firm_fuel = 0.08 * good_made * (good_cost / (firm_price / 2)) ** 0.5
        capital = 2 / 3 * fuel_cost * fuel_made / rent + 0.24 * good_made * (good_cost / rent) ** 0.5
        revenue = [
            (household_price - fuel_price) * household_fuel,
            (fuel_price - seller_price) * fuel_made,
            (firm_price - fuel_price) * firm_fuel,
        ]
        gaps = [
            fuel_cost - seller_price,
            good_cost - good_price,
            fuel_made - household_fuel - firm_fuel,
            good_made - household_good,
            capital - 48,
            income - 72 - 48 * rent - sum(revenue),
        ]
        found = {"price": [rent, fuel_price, good_price], "fuel": household_fuel, "revenue": revenue}
        return gaps, found | {"gain": 130 * (utility - 1)}

    gaps, found = state(fsolve(lambda unknowns: state(unknowns)[0], [1, 2, 1, 20, 100, 130], xtol=1e-13))
    assert np.abs(gaps).max() < 1e-9
    return found


@pytest.mark.parametrize(
    ("shock", "taxes"),
    [
        (Shock(unit_taxes={"vat": 0.5}), {"on_household": 0.5}),
        (Shock(unit_taxes={"vat": {"fuel": -0.4}}), {"on_household": -0.4}),
        (Shock(unit_taxes={"sales": 0.3}), {"on_sales": 0.3}),
        (Shock(unit_taxes={"duty": 1.5}), {"on_input": 1.5}),
        (ALL_THREE, {"on_household": 0.5, "on_sales": 0.2, "on_input": 0.8, "input_rate": 0.05}),
    ],
)
def test_against_equations_by_hand(shock, taxes):
    found, expected = ECONOMY.solve(shock), by_hand(**taxes)
    assert_allclose(found.price[["K", "fuel", "good"]], expected["price"], rtol=1e-8)
    assert_allclose(found.flows["consumption", "household", "fuel"], expected["fuel"], rtol=1e-8)
    assert_allclose(found.revenue[["vat", "sales", "duty"]], expected["revenue"], rtol=1e-8, atol=1e-9)
    assert_allclose(found.equivalent_variation["household"], expected["gain"], rtol=1e-6)


def test_the_numeraire_changes_no_real_result():
    expected = ECONOMY.solve(ALL_THREE).flows
    assert_allclose(replace(ECONOMY, numeraire="fuel").solve(ALL_THREE).flows, expected, rtol=1e-8)
    assert_allclose(ECONOMY.solve(replace(ALL_THREE, numeraire_value=7)).flows, expected, rtol=1e-8)


def test_the_amount_is_in_the_money_of_a_solved_benchmark():
    consumers = {"household": replace(ECONOMY.consumers["household"], endowments={"L": 72, "K": 20})}
    found = replace(ECONOMY, consumers=consumers, balanced=False).solve(Shock(unit_taxes={"duty": 1e-4}))
    assert found.price["fuel"] > 4
    assert_allclose(found.revenue["duty"] / found.flows["input", "good", "fuel"], 1e-4, rtol=1e-4)


def test_ipopt_and_the_jacobian_agree():
    solution = run_policy(ECONOMY.benchmark, shock_policy(ALL_THREE)).solution
    assert_allclose(solve_equilibrium_with_ipopt(solution.system, ECONOMY.benchmark.point), solution.point, atol=1e-7)
    problem, point = solution.system.problem, solution.point
    differences = [
        (problem.gaps(point + step) - problem.gaps(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))
    ]
    assert_allclose(problem.gaps_and_slopes(point)[1].toarray(), np.transpose(differences), atol=1e-7)


def test_a_path_from_a_file_and_a_sweep(tmp_path):
    gains = [by_hand(on_household=amount)["gain"] for amount in (0.2, 0.4, 0.6)]
    path = cge.project_economy(ECONOMY, 2023, policy=Shock(unit_taxes={"vat": {"fuel": {2021: 0.2, 2023: 0.6}}}))
    assert_allclose(path.table["equivalent_variation.household"], [0, *gains], rtol=1e-6)
    assert "The amount per unit of vat for fuel is 0.2 in 2021 and 0.6 from 2023" in path.setup["Policy"]

    swept = cge.sweep(ECONOMY, Shock(), "unit_taxes.vat.fuel", [0.2, 0.4, 0.6])
    assert_allclose(swept.table["equivalent_variation.household"], gains, rtol=1e-6)

    (tmp_path / "shock.toml").write_text("format = 1\nunit_taxes.vat.fuel = 0.2\n")
    found = ECONOMY.solve(calibration.load_shock(tmp_path / "shock.toml"))
    assert_allclose(found.equivalent_variation["household"], gains[0], rtol=1e-6)
    assert "revenue from the tax 'vat' rises" in found.finding
    assert any("indexed to" in note for note in found.notes)


def test_what_is_refused_or_warned_of():
    with pytest.raises(cge.InputError, match=r"unit_taxes\.wages: this is a tax on income"):
        ECONOMY.solve(Shock(unit_taxes={"wages": 1}))
    assert "6 times its benchmark price of 2" in " ".join(ECONOMY.solve(Shock(unit_taxes={"vat": 12})).warnings)
    assert not ECONOMY.solve(Shock(unit_taxes={"vat": 0.5})).warnings
    assert "unit_taxes.vat" in " ".join(ECONOMY.solve(Shock(unit_taxes={"vat": 0}, taxes={"vat": 0.3})).warnings)


def test_the_notes_give_the_units_and_what_multiplies_the_tax():
    notes = " ".join(ECONOMY.solve(ALL_THREE).notes)
    assert "'vat' falls on 12 units of 'fuel', and with the ad valorem taxes on that flow it adds 1.25 times" in notes
    assert "'sales' falls on 20 units of 'fuel', and with the ad valorem taxes on that flow it adds 1.11 times" in notes
    swept = cge.sweep(ECONOMY, Shock(), "unit_taxes.duty", [0, 0.1, 0.1])
    assert "'duty' falls on 8 units of 'fuel'" in " ".join(swept.notes)
    assert len(swept.table) == 3 and swept.to_dict()["table"]


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        (Shock(unit_taxes={"sales": -5}), "subsidy to 'fuel' on each unit of 'fuel' is 5"),
        (Shock(unit_taxes={"vta": {}}), "unknown tax 'vta'"),
        (Shock(endowments={"nobody": {}}), "unknown name 'nobody'"),
        (Shock(endowments={"household": {"K": {}}}), "endowments.household.K"),
        (Shock(endowments={"household": 3}), "must be given by name"),
        (Shock(numeraire_value={"K": 3}), "numeraire_value must be a number"),
    ],
)
def test_a_shock_of_the_wrong_shape_is_refused(shock, message):
    with pytest.raises(cge.InputError, match=message):
        ECONOMY.solve(shock)


def test_blank_values_set_nothing():
    blank = Shock(taxes={"sales": None, "vat": {}}, tastes={"household": None}, endowments={"household": {"K": None}})
    assert cge.project_economy(ECONOMY, 2022, policy=blank).setup["Policy"] == "None."

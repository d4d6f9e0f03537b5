import numpy as np
import pytest
from numpy.testing import assert_allclose
from systems import base, maximised, random_prices, random_system

from calibration import load_model
from cge import InputError, Scenario, simulate, tax_test


@pytest.mark.parametrize("seed", range(15))
def test_ipopt_equals_numpy_and_a_direct_maximisation(seed):
    system = random_system(seed)
    prices, budget = random_prices(system, seed), 1.1 * system.budget
    found = simulate(system, Scenario(price_factors=prices / system.goods["price"], budget=budget, year=2010))
    quantity, utility = maximised(system, prices.to_numpy(), budget, 2010)
    assert_allclose(found.quantity, system.demand(prices, budget, 2010), rtol=1e-9)
    assert_allclose(found.quantity, quantity, rtol=1e-7)
    assert found.utility == pytest.approx(utility, rel=1e-9)


@pytest.mark.parametrize("scale", [1, 1e9, 1e-6])
@pytest.mark.parametrize(
    ("total", "n", "spending", "factors", "expected"),
    [
        (1, 0.5, (50, 30, 20), {"a": 2}, (25, 30, 20)),
        (1 + 1e-12, 0.5, (50, 30, 20), {"a": 2}, (25, 30, 20)),
        (1 - 1e-12, 0.5, (50, 30, 20), {"a": 2}, (25, 30, 20)),
        (0, 2, (50, 30, 20), {"b": 5}, (34.210526, 3.036437, 50.607287)),
        (0.5, 8, (50, 30, 20), {"b": 1000}, (48.364350, 0, 51.635650)),
        (1, 0.5, (50, 50, 0), {"a": 2, "c": 1e-9}, (25, 50, 0)),
        (0.5, 0.5, (100, 0, 0), {"a": 2, "b": 3}, (50, 0, 0)),
    ],
)
def test_hard_cases(total, n, spending, factors, expected, scale):
    found = simulate(base(total, n, np.multiply(spending, scale)), Scenario(price_factors=factors))
    assert_allclose(found.quantity / scale, expected, atol=1e-6)


def test_cobb_douglas_welfare_by_hand():
    found = simulate(base(1), Scenario(taxes={"a": 1.0}))
    assert found.utility == pytest.approx(0.70710678)
    assert found.revenue == pytest.approx(25)
    assert found.equivalent_variation == pytest.approx(100 * (0.5**0.5 - 1))
    assert found.compensating_variation == pytest.approx(100 * (1 - 2**0.5))
    assert found.excess_burden == pytest.approx(100 * (1 - 0.5**0.5) - 25)


def test_refund_is_the_change_in_revenue():
    system = base(1, tax={"b": 0.25})
    assert simulate(system, Scenario()).revenue == pytest.approx(6)
    found = simulate(system, Scenario(taxes={"b": 0.5}, recycle="lump_sum", budget=110))
    assert found.revenue == pytest.approx(found.quantity["b"] * 0.8 * 0.5)
    assert found.price @ found.quantity == pytest.approx(110 + found.revenue - 6)


def test_a_uniform_tax_has_no_excess_burden_whatever_else_changes():
    scenario = Scenario(taxes=dict.fromkeys("abc", 0.3), price_factors={"a": 2}, budget=150)
    assert simulate(base(income_effect={"a": 0.6}), scenario).excess_burden == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(
    ("system", "scenario", "message"),
    [
        (base(minimum={"a": 40, "b": 20, "c": 10}), {"budget": 60}, "below the cost of the minima"),
        (base(income_effect={"c": 2.5}), {"budget": 20}, "'c' would be -10.77"),
        (base(), {"taxes": {"d": 0.1}}, "'d'"),
        (base(), {"taxes": {"a": -1}}, "above -1"),
        (base(), {"price_factors": {"a": float("nan")}}, "finite"),
        (base(trend={"a": 0.01}), {"year": 2030}, "benchmark_year"),
        (base(), {"recycle": "lumpsum"}, "Did you mean 'lump_sum'"),
    ],
)
def test_refusals(system, scenario, message):
    with pytest.raises(InputError, match=message):
        simulate(system, Scenario(**scenario))


def test_an_irregular_reference_bundle_is_reported():
    found = simulate(base(n=3, income_effect={"c": 2.5}), Scenario(price_factors={"c": 2}, budget=400))
    assert any("compensating variation is not reliable" in text for text in found.warnings)


@pytest.mark.parametrize(
    "system",
    [
        load_model("interact"),
        load_model("interact-no-trend"),
        base(n=8, tax={"b": 0.25}),
        base(spending=(50, 50, 0)),
        random_system(1, extras=True),
    ],
)
def test_tax_test(system):
    assert tax_test(system).max_gap < 1e-6


def test_real_consumption_strays_as_worked_by_hand():
    # Cobb-Douglas with a refunded 100% tax on a: the quantities are 33⅓ and 66⅔, which cost 100 as before.
    assert tax_test(base(1)).proxy_error.loc["a", "100%"] == pytest.approx(100 * ((8 / 9) ** -0.5 - 1))

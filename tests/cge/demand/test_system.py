from decimal import Decimal, getcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from systems import base, random_prices, random_system

import cge
from calibration import load_model

SEEDS = range(12)


def slopes(function, prices):
    """Central differences by each log price, as columns."""
    steps = np.exp(1e-5 * np.eye(len(prices)))
    return np.array([(function(prices * step) - function(prices / step)) / 2e-5 for step in steps]).T


@pytest.mark.parametrize("sigma", [-0.5, 0, 1e-9, 0.5, 1 - 1e-12, 1, 1 + 1e-12, 3, 200])
def test_benchmark_is_reproduced_for_any_sigma(sigma):
    system = random_system(3, extras=True).with_parameters({"sigma": sigma})
    assert_allclose(system.demand(), system.goods["quantity"], rtol=1e-10)
    assert_allclose(cge.simulate(system, cge.Scenario()).quantity, system.goods["quantity"], rtol=1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_demand_adds_up_and_is_homogeneous(seed):
    system = random_system(seed, extras=True)
    prices, budget = random_prices(system, seed), 1.2 * system.budget
    demand = system.demand(prices, budget, 2005)
    assert prices @ demand == pytest.approx(budget, rel=1e-12)
    assert_allclose(system.demand(7 * prices, 7 * budget, 2005), demand, rtol=1e-11)


@pytest.mark.parametrize("seed", SEEDS)
def test_shephard_and_slutsky(seed):
    system = random_system(seed, extras=True)
    prices = random_prices(system, seed)
    demand = system.compensated_demand(prices, 1.1, 2005)
    assert_allclose(slopes(lambda p: system.expenditure(p, 1.1, 2005), prices), prices * demand, rtol=1e-7)
    slutsky = system.elasticities(prices, 1.1, 2005).compensated.mul(prices * demand, axis=0)
    assert_allclose(slutsky, slutsky.T, atol=1e-11)


@pytest.mark.parametrize("seed", SEEDS)
def test_elasticities_equal_finite_differences(seed):
    system = random_system(seed, extras=True)
    prices = random_prices(system, seed)
    found, budget = system.elasticities(prices, 1.1, 2005), system.expenditure(prices, 1.1, 2005)

    def log_compensated(p=prices, utility=1.1, year=2005):
        return np.log(system.compensated_demand(p, utility, year))

    assert_allclose(found.compensated, slopes(log_compensated, prices), atol=1e-8)
    assert_allclose(found.uncompensated, slopes(lambda p: np.log(system.demand(p, budget, 2005)), prices), atol=1e-8)
    by_budget = slopes(lambda m: np.log(system.demand(prices, m[0], 2005)), np.array([budget]))
    assert_allclose(found.income_elasticity, by_budget[:, 0], atol=1e-8)
    by_utility = slopes(lambda u: log_compensated(utility=u[0]), np.array([1.1]))
    assert_allclose(found.income_effect, by_utility[:, 0], atol=1e-8)
    assert_allclose(
        found.trend_effect, (log_compensated(year=2005.001) - log_compensated(year=2004.999)) / 0.002, atol=1e-9
    )


@pytest.mark.parametrize("sigma", [0, 1 - 1e-13, 1 + 1e-7, 1.001, 8, 60])
@pytest.mark.parametrize(("price", "spending"), [(2, 30), (1e-30, 30), (1e30, 30), (1e-9, 1e-11)])
def test_nest_price_against_sixty_digits(sigma, price, spending):
    getcontext().prec = 60
    weight, power = Decimal(spending) / (Decimal(spending) + 20), 1 - Decimal(sigma)
    exact = (weight * Decimal(price) ** power + 1 - weight) ** (1 / power)
    found = base(n=sigma, spending=(50, spending, 20)).nests({"b": price})
    assert found.loc["n", "price"] == pytest.approx(float(exact), rel=1e-12)


def test_nest_price_times_quantity_is_spending_above_the_minima():
    system, prices = base(n=2, income_effect={"b": 0.5}), {"b": 3.0}
    demand, nest = system.compensated_demand(prices, 1.3), system.nests(prices, 1.3).loc["n"]
    assert nest["price"] * nest["quantity"] == pytest.approx(3 * (demand["b"] - 15) + demand["c"])


def test_published_trend_effects_and_negative_sigma():
    with pytest.warns(cge.ResultWarning, match="sigma of 'total' is negative"):
        found = load_model("interact").elasticities()
    assert_allclose(100 * found.trend_effect, [0.536, -0.514, -0.397, -0.318, 5.169, -1.228, -0.900], atol=6e-4)
    assert found.income_effect["food"] / found.income_elasticity["food"] == pytest.approx(1.069, abs=5e-4)


@pytest.mark.parametrize(
    ("nests", "message"),
    [
        ({"r": ["a", "x"], "x": ["y", "b"], "y": ["x", "c"]}, "cycle: . > . > ."),
        ({"r": ["r", "a"]}, "cycle"),
        ({"r": ["a", "x"], "x": ["a", "b"]}, "'a' is in two nests"),
        ({"r": ["a", "a"]}, "twice"),
        ({"r": ["a"], "s": ["b"]}, "one root.*r, s"),
        ({"r": []}, "one or more children"),
        ({f"n{i}": [f"n{i + 1}"] for i in range(5000)}, "100 nests deep"),
        ({"r": [f"g{i}" for i in range(2001)]}, "limit is 2000"),
    ],
)
def test_bad_trees(nests, message):
    with pytest.raises(cge.InputError, match=message):
        cge.Tree(nests)


def test_a_system_cannot_be_changed_through_what_it_returns():
    system = base()
    sigma, goods = system.sigma, system.goods
    sigma["n"], goods.loc["a", "income_effect"] = 9, 9
    assert system.parameters.equals(base().parameters)

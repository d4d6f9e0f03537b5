import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from systems import base, random_prices, random_system

import cge


def household(system):
    model = pyo.ConcreteModel()
    model.demand = cge.demand_block(system)
    return model


def quantities(model):
    return [pyo.value(quantity) for quantity in model.demand.quantity.values()]


@pytest.mark.parametrize("seed", range(10))
def test_block_solved_from_the_benchmark_equals_numpy(seed):
    system = random_system(seed, extras=True)
    model, prices = household(system), random_prices(system, seed)
    model.demand.price.set_values(prices.to_dict())
    model.demand.income.fix(2 * system.budget)
    model.demand.year = 2010
    assert cge.solve(model).residual < 1e-9
    assert_allclose(quantities(model), system.demand(prices, 2 * system.budget, 2010), rtol=1e-8)


@pytest.mark.parametrize(("first", "second"), [(1, 0.5), (0.5, 1), (0, 3), (2, 0)])
def test_changed_parameters_equal_a_fresh_build(either_solver, first, second):
    model = household(base(first))
    model.demand.price["a"].fix(2)
    cge.solve(model)
    model = model.clone()
    model.demand.sigma["total"] = second
    model.demand.income_effect["b"] = 0.6
    cge.solve(model)
    assert_allclose(quantities(model), base(second, income_effect={"b": 0.6}).demand({"a": 2}), rtol=1e-8)


@pytest.mark.parametrize("scale", [1, 1e9])
def test_block_in_a_market_of_ones_own(either_solver, scale):
    model = pyo.ConcreteModel()
    model.price = pyo.Var(initialize=1, bounds=(0.01, None))
    model.demand = cge.demand_block(base(1, spending=(50 * scale, 30 * scale, 20 * scale)), prices={"a": model.price})
    model.market = pyo.Constraint(expr=model.demand.quantity["a"] / scale == 12.5 * model.price)
    cge.solve(model)
    assert model.price.value == pytest.approx(2)


def test_iteration_limit_gives_an_error_and_no_result(either_solver):
    model = household(base())
    model.demand.price["a"].fix(20)
    with pytest.raises(cge.SolveError, match=r"worst equation is demand\.budget"):
        cge.solve(model, {"max_iter": 1})
    assert model.demand.log_utility.value == 0


def test_a_loose_solve_fails_the_residual_check():
    model = household(base())
    model.demand.price["a"].fix(20)
    with pytest.raises(cge.SolveError, match="succeeded"):
        cge.solve(model, {"tol": 0.1, "constr_viol_tol": 0.1})


def test_negative_demand_in_a_block_is_refused():
    model = household(base(income_effect={"c": 2.5}))
    model.demand.income.fix(20)
    with pytest.raises(cge.InputError, match="'c' would be"):
        cge.solve(model)

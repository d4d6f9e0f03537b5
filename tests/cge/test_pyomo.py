import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from systems import base, random_prices, random_system

import cge
from cge.solver.executable import find_executable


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


def test_hock_schittkowski_71(either_solver):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.objective = pyo.Objective(expr=-x[0] * x[3] * (x[0] + x[1] + x[2]) - x[2], sense=pyo.maximize)
    model.product = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    model.sphere = pyo.Constraint(expr=sum(value**2 for value in x.values()) == 40)
    cge.solve(model, {"max_iter": 20})
    assert_allclose([value.value for value in x.values()], [1, 4.74299963, 3.82114998, 1.37940829], atol=1e-6)


@pytest.mark.parametrize(
    "function",
    [
        *(
            getattr(pyo, name)
            for name in ("sin", "tan", "sinh", "tanh", "asin", "acos", "atan", "asinh", "atanh", "sqrt", "log10")
        ),
        lambda x: abs(x - 2) / x - 3**x,
        lambda x: pyo.Expr_if(x <= 0.1, x, x**2) - pyo.cos(x) + pyo.cosh(x) + pyo.acosh(1 + x),
    ],
)
def test_bundled_route_reads_each_operator(function, monkeypatch):
    monkeypatch.setenv("CGE_IPOPT", "casadi")
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=0.5, bounds=(0.2, 0.9))
    model.equation = pyo.Constraint(expr=function(model.x) == pyo.value(function(0.6)))
    cge.solve(model)
    assert model.x.value == pytest.approx(0.6)


def test_idaes_comes_before_path(tmp_path, monkeypatch):
    for folder in ("idaes/bin", "path"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "ipopt").touch(0o755)
    monkeypatch.delenv("CGE_IPOPT", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path / "path"))
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "idaes"))
    assert find_executable() == str(tmp_path / "idaes/bin/ipopt")
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    assert find_executable() == str(tmp_path / "path/ipopt")


def test_a_broken_executable_names_the_way_out(write, monkeypatch):
    broken = write("ipopt", "#!/bin/sh\nexit 1\n")
    broken.chmod(0o755)
    monkeypatch.setenv("CGE_IPOPT", str(broken))
    with pytest.raises(cge.SolveError, match="CGE_IPOPT=casadi"):
        cge.simulate(base(), cge.Scenario())

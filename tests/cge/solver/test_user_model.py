"""``cge.solve`` on models that we did not build."""

import warnings

import pyomo.environ as pyo
import pyomo.kernel
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from systems import base, pounce

import cge


def with_complementarity():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=0.1), pyo.Var(initialize=1)
    model.objective = pyo.Objective(expr=(model.x - 1) ** 2 + (model.y - 2) ** 2)
    model.pair = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    return model


def transformed(name):
    model = with_complementarity()
    pyo.TransformationFactory(name).apply_to(model)
    return model


def one_unknown(**parts):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 2), initialize=1), pyo.Var(initialize=1)
    model.equation = pyo.Constraint(expr=model.x**2 == 1)
    for name, part in parts.items():
        model.add_component(name, part(model))
    return model


def sos_suffix(model):
    suffix = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    suffix[model.x] = suffix[model.y] = 1
    return suffix


def piecewise(model):
    return pyo.Piecewise(model.y, model.x, pw_pts=[0, 1, 2], f_rule=[0, 3, 0], pw_constr_type="EQ")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (with_complementarity, "pair is a complementarity condition"),
        (lambda: transformed("mpec.nl"), r"pair\.c is a complementarity condition"),
        (lambda: one_unknown(curve=piecewise), r"curve\.\w+ is a special ordered set \(SOS\)"),
        (lambda: one_unknown(sosno=sos_suffix), "suffix sosno declares"),
        (lambda: one_unknown(either=lambda m: Disjunction(expr=[[m.x <= 0], [m.x >= 2]])), "either.* is a Disjunct"),
        (
            lambda: one_unknown(b=lambda m: pyo.BooleanVar(), rule=lambda m: pyo.LogicalConstraint(expr=~m.b)),
            "rule is a LogicalConstraint",
        ),
        (
            lambda: one_unknown(
                t=lambda m: ContinuousSet(bounds=(0, 1)), z=lambda m: pyo.Var(m.t), slope=lambda m: DerivativeVar(m.z)
            ),
            "slope is a derivative",
        ),
        (
            lambda: one_unknown(n=lambda m: pyo.Var(domain=pyo.Binary), c=lambda m: pyo.Constraint(expr=m.n <= m.x)),
            "n is a discrete variable",
        ),
        (pyomo.kernel.block, "not a pyomo.kernel model"),
        (pyo.AbstractModel, "abstract"),
        (lambda: "model.nl", "not a str"),
    ],
)
def test_what_ipopt_would_drop_is_refused_by_name(build, message):
    with pytest.raises(cge.InputError, match=message):
        cge.solve(build())


def test_complementarity_as_constraints_is_solved():
    model = transformed("mpec.simple_nonlinear")
    cge.solve(model, {"bound_relax_factor": 1e-10})
    assert (model.x.value, model.y.value) == pytest.approx((0, 2), abs=1e-6)


def test_with_every_variable_fixed_the_constraints_are_checked(either_solver):
    model = one_unknown(money=lambda m: pyo.Constraint(expr=1e12 * (0.1 * m.x + 0.2) == 3e11 * m.y))
    model.x.fix(1), model.y.fix(1)
    assert cge.solve(model).residual < 1e-8
    model.x.fix(2)
    with pytest.raises(cge.SolveError, match="worst equation is equation"):
        cge.solve(model)
    assert model.equation.active
    assert cge.solve(pyo.ConcreteModel()).residual == 0


def test_what_takes_no_part_does_not_count(either_solver):
    model = one_unknown(unused=lambda m: pyo.Var(bounds=(0, 1)), off=lambda m: pyo.Block())
    model.unused.set_value(5, skip_validation=True)
    model.off.choice = pyo.Var(domain=pyo.Binary)
    model.off.pair = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    model.off.deactivate()
    model.guarded = pyo.Constraint(expr=2 * pyo.Expr_if(model.y >= 5, pyo.log(model.y - 4), model.y) == -6)
    cge.solve(model)
    assert (model.y.value, model.unused.value) == (pytest.approx(-3), 5)


UNITS = [1e-12, 1, 1e7, 1e14]


@pytest.mark.parametrize("unit", [*UNITS, 1e-6, 1e5, 1e10])
@pytest.mark.parametrize("supply", [12.5, 17, 31])
def test_a_market_clears_in_any_unit(unit, supply):
    model = pyo.ConcreteModel()
    model.price, model.income = pyo.Var(initialize=1, bounds=(0.01, None)), pyo.Var(initialize=100 * unit)
    system = base(1, spending=(50 * unit, 30 * unit, 20 * unit))
    model.demand = cge.demand_block(system, prices={"a": model.price}, income=model.income)
    model.earned = pyo.Constraint(expr=model.income == 120 * unit)
    model.excess = pyo.Expression(expr=model.demand.quantity["a"] - supply * unit * model.price)
    model.market = pyo.Constraint(expr=2 * model.excess == 0)
    cge.solve(model)
    assert model.price.value == pytest.approx((60 / supply) ** 0.5, rel=1e-8)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("start_in_units", [True, False])
def test_an_optimum_and_its_dual_in_any_unit(either_solver, unit, start_in_units):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, None), initialize=unit if start_in_units else 1)
    model.utility = pyo.Objective(expr=0.3 * pyo.log(model.x[0]) + 0.7 * pyo.log(model.x[1]), sense=pyo.maximize)
    model.budget = pyo.Constraint(expr=model.x[0] + 2 * model.x[1] <= 10 * unit)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    cge.solve(model)
    found = model.x[0].value / unit, model.x[1].value / unit, model.dual[model.budget] * unit
    assert found == pytest.approx((3, 3.5, 0.1), rel=1e-7)
    assert model.component("scaling_factor") is None


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_no_unit_hides_a_model_with_no_solution(unit):
    model = one_unknown(clash=lambda m: pyo.Constraint(expr=unit * m.x + unit * m.y**2 == 0.999 * unit))
    with pytest.raises(cge.SolveError):
        cge.solve(model)


@pytest.mark.parametrize("sign", [1, -1])
def test_duals_are_the_objectives_slopes(either_solver, sign):
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(1, None)), pyo.Var()
    model.limit = pyo.Constraint(expr=model.z + model.x <= 3)
    loss = (model.x - 4) ** 2 + model.y**2 + (model.z - 4) ** 2
    model.objective = pyo.Objective(expr=sign * loss, sense=sign)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out", "rc"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    with pytest.warns(UserWarning, match="does not fill the suffix rc"):
        cge.solve(model)
    found = model.dual[model.limit], model.ipopt_zL_out[model.y], model.ipopt_zU_out[model.x]
    assert found == pytest.approx((-4 * sign, 2 * sign, -2 * sign), abs=1e-6)


@pytest.mark.parametrize("option", [{"max_itr": 3}, {"tol": -1}, {"mu_strategy": "adaptve"}, {"max_iter": "many"}])
def test_a_bad_option_is_named(either_solver, option):
    with pytest.raises(cge.InputError, match=f"does not take the option {next(iter(option))} ="):
        cge.solve(one_unknown(), {"mu_init": 0.1} | option)


def test_options_and_scaling_factors_work_on_both_routes(either_solver):
    model = one_unknown(scaling_factor=lambda m: pyo.Suffix(direction=pyo.Suffix.EXPORT))
    model.money = pyo.Constraint(expr=pyo.exp(model.y) * 1e9 == 3e9)
    model.scaling_factor[model.money] = 1e-9
    for method in ("user-scaling", "gradient-based"):
        model.y.value = 0
        cge.solve(model, {"nlp_scaling_method": method, "tol": "1e-10", "max_iter": 50.0, "sb": True})
        assert pyo.exp(model.y.value) == pytest.approx(3)
        assert list(model.scaling_factor.values()) == [1e-9]


@pytest.fixture
def idaes_ipopt(tmp_path, monkeypatch):
    monkeypatch.delenv("CGE_IPOPT", raising=False)
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/ipopt").touch(0o755)
    return tmp_path / "bin/ipopt"


def test_idaes_ipopt_finds_its_libraries(idaes_ipopt):
    check = f'case "$LD_LIBRARY_PATH" in *{idaes_ipopt.parent}*) ;; *) exit 127;; esac'
    idaes_ipopt.write_text(f'#!/bin/sh\n{check}\nexec {pounce()} "$@"\n')
    assert cge.solve(one_unknown()).solver == "the executable 'ipopt'"


@pytest.mark.parametrize(
    ("script", "message"),
    [("#!/bin/sh\necho 'libgfortran.so.5: not found' >&2\nexit 127\n", "libgfortran"), ("\x7fELF", "Exec format")],
)
def test_a_broken_ipopt_that_we_found_gives_way(idaes_ipopt, script, message):
    idaes_ipopt.write_text(script)
    with pytest.warns(UserWarning, match=f"{message}.*The bundled IPOPT is used instead"):
        assert "CasADi" in cge.solve(one_unknown()).solver
    with warnings.catch_warnings(action="error"):
        assert cge.simulate(base(1), cge.Scenario(price_factors={"a": 2})).quantity["a"] == pytest.approx(25)


def solved(objective, sense=1, constraint=None, **bounds_and_starts):
    model = pyo.ConcreteModel()
    for name, (lower, upper, start) in bounds_and_starts.items():
        model.add_component(name, pyo.Var(bounds=(lower, upper), initialize=start))
    model.objective = pyo.Objective(expr=objective(model), sense=sense)
    if constraint:
        model.constraint = pyo.Constraint(expr=constraint(model))
    model.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with warnings.catch_warnings(action="error"):
        cge.solve(model)
    return model


def test_a_large_term_does_not_drown_the_others():
    free = 0, None, None
    model = solved(lambda m: m.x + 2 * m.y + 1e12 * m.k, 1, lambda m: m.x + m.y + m.k >= 10, x=free, y=free, k=free)
    assert (model.x.value, model.y.value) == pytest.approx((10, 0), abs=1e-6)
    model = solved(lambda m: m.x - (m.t - 0.3) ** 2, -1, x=(0, 1e10, 5e9), t=(0, 1, 0.9))
    assert (model.x.value, model.t.value) == pytest.approx((1e10, 0.3))


@pytest.mark.parametrize("start", [2e-9, 1])
def test_small_money_in_objectives_and_bounds(start):
    assert solved(lambda m: (m.x - 2e-9) ** 2, x=(0, None, start)).x.value == pytest.approx(2e-9, rel=1e-7, abs=0)
    model = solved(lambda m: m.y - m.x, x=(0, 3e-9, None), y=(1e-9, 5e-9, None))
    assert (model.x.value, model.y.value) == pytest.approx((3e-9, 1e-9), rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: solved(lambda m: pyo.log(m.x), -1, x=(1, None, 1)), "as x moves; it may be unbounded"),
        (lambda: solved(lambda m: m.x, x=(2, 1, None)), "lower bound of x is above"),
        (lambda: solved(lambda m: m.x, 1, lambda m: m.x == -1e-9, x=(0, None, 1)), "worst equation is constraint"),
    ],
)
def test_no_solution_names_its_cause(build, message):
    with pytest.raises(cge.SolveError, match=message):
        build()


def test_a_fixed_equation_in_small_money_is_checked():
    model = one_unknown(small=lambda m: pyo.Constraint(expr=m.y == 2e-9))
    model.y.fix(1e-9)
    with pytest.raises(cge.SolveError, match="worst equation is small"):
        cge.solve(model)


def test_the_dual_of_bounds_that_meet(either_solver):
    model = solved(
        lambda m: (m.x - 4) ** 2 + (m.y - 5) ** 2, 1, lambda m: m.x + m.y <= 4, x=(1, 1, 1), y=(None, None, 0)
    )
    assert model.ipopt_zU_out[model.x] == pytest.approx(-2)


def test_a_variable_needs_neither_a_value_nor_bounds():
    model = pyo.ConcreteModel()
    model.free = pyo.Var()
    model.bounded = pyo.Var(bounds=(2, None))
    model.objective = pyo.Objective(expr=(model.free - 3) ** 2 + (model.bounded - 5) ** 2)
    cge.solve(model)
    assert [model.free.value, model.bounded.value] == pytest.approx([3, 5])

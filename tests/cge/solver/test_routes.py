import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from systems import base

import cge
from cge.solver.executable import find_executable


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

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar
from systems import base, random_system

import cge
from calibration import load_model
from cge import InputError, Paths, Scenario, SolveError, project, simulate

HEATED = base(
    n=2,
    tax={"a": 0.2, "b": 0.2},
    income_effect={"b": 0.6},
    emissions={"b": 2},
    benchmark_year=2000,
    heating={"spending": 15, "emissions": 3},
)
GROUPS = cge.Groups(
    spending=pd.DataFrame({"a": [10, 50], "b": [12, 20], "c": [3, 25], "heating": [5, 8]}, ["poor", "rich"]),
    households=pd.Series({"poor": 3, "rich": 1}),
)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_cobb_douglas_by_hand(scale):
    system = base(1, spending=np.multiply((50, 30, 20), scale), price={"a": scale}, emissions={"a": 1e3})

    def rate(goals, instrument):
        return simulate(system, Scenario(goals=goals, instruments=[instrument])).instrument[instrument]

    assert rate({"revenue": 10 * scale}, "taxes.a") == pytest.approx(0.25)
    assert rate({"quantity.a": 25}, "unit_taxes.a") == pytest.approx(scale)
    assert rate({"emissions_percent_change": -20}, "carbon_price") == pytest.approx(0.25e-3 * scale)


@pytest.mark.parametrize("recycle", ["none", "lump_sum"])
@pytest.mark.parametrize("seed", [0, 2, 4, 7])
def test_least_burden_follows_ramsey(seed, recycle):
    """Σ tⱼ·Sᵢⱼ / xᵢ is the same for every taxed good, where S is the Slutsky matrix."""
    system = random_system(seed)
    taxed = list(system.tree.goods[1:])
    goal = Scenario(
        goals={"revenue": 0.04 * system.budget}, instruments=[f"taxes.{good}" for good in taxed], recycle=recycle
    )
    found = simulate(system, goal)
    assert len(taxed) > 1
    assert found.revenue == pytest.approx(0.04 * system.budget)
    slutsky = system.elasticities(found.price, found.utility).compensated
    discouragement = (slutsky @ (1 - system.goods["price"] / found.price))[taxed]
    assert discouragement.max() < 0
    assert_allclose(discouragement, discouragement.mean(), rtol=1e-6)


def test_a_tax_on_everything_is_uniform():
    found = simulate(base(n=2, income_effect={"a": 0.5}), Scenario(goals={"revenue": 20}, instruments="taxes"))
    assert_allclose(found.instrument, 0.25, rtol=1e-6)


@pytest.mark.parametrize("groups", [None, GROUPS])
def test_least_burden_against_a_search_with_old_taxes_heating_and_a_refund(groups):
    def run(b, heating):
        scenario = Scenario(taxes={"b": b}, unit_taxes={"heating": heating}, recycle="lump_sum")
        return cge.sweep(HEATED, scenario, "taxes.b", [b], groups=groups).table.iloc[0]

    def burden(b):
        return run(b, brentq(lambda tax: run(b, tax)["emissions_percent_change"] + 10, -0.5, 2, xtol=1e-10))[
            "excess_burden"
        ]

    goal = Scenario(
        goals={"emissions_percent_change": -10}, instruments=["taxes.b", "unit_taxes.heating"], recycle="lump_sum"
    )
    found, best = (
        simulate(HEATED, goal, groups=groups),
        minimize_scalar(burden, bounds=(0.2, 0.6), options={"xatol": 1e-4}),
    )
    assert found.instrument["taxes.b"] == pytest.approx(best.x, abs=2e-4)
    assert found.excess_burden == pytest.approx(best.fun, rel=1e-5)


def test_revenue_has_a_peak():
    system = base(4, 4)
    peak = minimize_scalar(lambda t: -simulate(system, Scenario(taxes={"c": t})).revenue, bounds=(0, 2))
    near = simulate(system, Scenario(goals={"revenue": -0.99 * peak.fun}, instruments=["taxes.c"]))
    assert near.instrument["taxes.c"] < peak.x
    with pytest.raises(SolveError, match="90% of the way"):
        simulate(system, Scenario(goals={"revenue": -1.05 * peak.fun}, instruments=["taxes.c"]))


def test_a_change_is_measured_from_the_same_year():
    goal = Scenario(goals={"percent_change.electricity": -5}, instruments=["taxes.electricity"], year=2030)
    assert simulate(load_model("interact"), goal).policy_effect.percent_change["electricity"] == pytest.approx(-5)
    swept = cge.sweep(load_model("interact"), goal, "goals.percent_change.electricity", [0, -5]).table
    assert swept["instrument.taxes.electricity"].iloc[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("instruments", [["carbon_price"], ["taxes.b", "taxes.heating"]])
@pytest.mark.parametrize("groups", [None, GROUPS])
def test_a_projection_meets_its_goals_with_what_is_bought(groups, instruments):
    system = HEATED.with_parameters({"first_year": 0.6, "adjustment": 0.3, "trend.b": 0.01})
    goal = Paths(goals={"emissions_percent_change": {"+2": -2, "+4": -6}}, instruments=instruments, recycle="lump_sum")
    found = project(system, 2005, Paths(price_factors={"a": {"growth": 0.02}}), goal, groups=groups)
    emitted, without = (2 * each["b"] + 3 * each["heating"] for each in (found.quantity, found.baseline))
    assert_allclose(100 * (emitted / without - 1), [0, 0, -2, -4, -6, -6], atol=1e-7)


@pytest.mark.parametrize(
    ("goals", "instruments", "message"),
    [
        ({"revenue": 1}, [], "go together"),
        ({"revenu": 1}, ["taxes.a"], "Did you mean 'revenue'"),
        ({"revenue": 1}, ["efficiency.a"], "unknown instrument"),
        ({"revenue": 1}, ["taxes.a", "unit_taxes.a"], "cannot be told apart"),
        ({"revenue": 1, "quantity.a": 40}, ["taxes.a"], "as many instruments"),
        ({"revenue": 1, "revenue_change": 1}, ["taxes.a", "taxes.b"], "the same thing"),
        ({"emissions": 90}, ["taxes"], "lump-sum"),
        ({"emissions": 90}, ["taxes.a", "carbon_price"], "making households poorer"),
    ],
)
def test_refusals(goals, instruments, message):
    with pytest.raises(InputError, match=message):
        simulate(HEATED, Scenario(goals=goals, instruments=instruments))


def test_with_lags_the_rates_settle_at_the_least_burden():
    system = HEATED.with_parameters({"first_year.b": 0.9, "adjustment.b": 0.6, "heating.first_year": 0.4})
    goal = {
        "goals": {"emissions_percent_change": -10},
        "instruments": ["taxes.b", "taxes.heating"],
        "recycle": "lump_sum",
    }
    settled = project(system, 2015, policy=Paths(**goal)).instrument.loc[2015]
    assert_allclose(settled, simulate(system, Scenario(**goal)).instrument, rtol=1e-3)


def test_rates_that_swing_are_reported():
    system = base(benchmark_year=2000).with_parameters({"first_year.c": 0.1, "adjustment.c": 0.3})
    goal = {"goals": {"percent_change.c": -1}, "instruments": ["taxes.c"]}
    steady = simulate(system, Scenario(**goal)).instrument.item()
    assert f"takes the tax on c at {steady:.2%}" in project(system, 2004, policy=Paths(**goal)).warnings[0]


def test_a_stated_rate_does_not_lead_past_the_peak():
    goal = {"goals": {"revenue": 1}, "instruments": ["taxes.c"]}
    found = simulate(base(4, 4), Scenario(taxes={"c": 1.5}, **goal))
    assert found.instrument.equals(simulate(base(4, 4), Scenario(**goal)).instrument)
    assert "150%" not in found.setup["Policy"]
    high = base(4, 4, tax={"c": 1.5})
    assert "a lower rate" in simulate(high, Scenario(goals={"revenue_change": -1}, instruments=["taxes.c"])).warnings[0]


@pytest.mark.parametrize("path", [{2000: 105, 2002: 85.05}, {"growth": -0.1}])
def test_a_goal_may_start_from_the_benchmark(path):
    found = project(HEATED, 2002, policy=Paths(goals={"emissions": path}, instruments=["carbon_price"]))
    assert found.totals.loc[2002, "emissions"] == pytest.approx(85.05)


def test_a_per_cent_that_looks_like_a_fraction():
    goal = Scenario(goals={"emissions_percent_change": -0.1}, instruments=["carbon_price"])
    assert "write -10" in simulate(HEATED, goal).warnings[0]


def test_a_rate_that_overshoots_is_shown_and_doubted():
    system = base(benchmark_year=2000).with_parameters({"first_year.c": 0.2, "adjustment.c": 0.2})
    found = project(system, 2015, policy=Paths(goals={"percent_change.c": {2003: -3}}, instruments=["taxes.c"]))
    assert "overshoot" in found.warnings[0]
    assert "\n2003 " in found.summary
    with pytest.raises(InputError, match="the goals decide it"):
        cge.sweep(system, Scenario(goals={"revenue": 1}, instruments=["taxes.c"]), "taxes.c", [0, 1])

"""Likelihood-ratio tests, bounds, the utility proxy, and fair baselines."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from systems import NESTS, base

import calibration as c

TRUTH = base(0.4, 2.0, income_effect={"a": 0.7, "b": 1.2}, trend={"a": 0.01, "b": -0.01}, benchmark_year=2020)
SLOW = TRUTH.with_parameters({"first_year": 0.6, "adjustment": 0.2})
QUICK = {"starts": 12, "jobs": 1}
STATIC = QUICK | {"dynamics": "none"}


def tested(panel, fixed, **options):
    return c.lr_test(c.estimate(NESTS, panel, fixed=fixed, **options), c.estimate(NESTS, panel, **options))


tested.__test__ = False


@pytest.mark.parametrize("dynamics", ["two-step", "two-by-two"])
def test_stepwise_estimates_give_the_test_of_the_joint_maxima(dynamics):
    panel, null = c.simulate_panel(SLOW, seed=3), {"sigma.total": 0.4}
    narrow, wide = (c.estimate(NESTS, panel, fixed=fixed, dynamics="joint", **QUICK) for fixed in (null, {}))
    expected = 2 * (wide.log_likelihood - narrow.log_likelihood)
    assert tested(panel, null, dynamics=dynamics, **QUICK).statistic == pytest.approx(expected, abs=1e-4)


def test_the_prior_of_a_tested_parameter_does_not_decide_the_test():
    panel, null = c.simulate_panel(TRUTH), {"sigma.n": 2.0}
    with_prior = tested(panel, null, priors={"sigma.n": (0.5, 0.01)}, **STATIC)
    assert with_prior.statistic == pytest.approx(tested(panel, null, **STATIC).statistic, abs=1e-4)


def test_nulls_that_spoil_the_chi_square():
    panel = c.simulate_panel(TRUTH.with_parameters({"sigma.total": -0.2}))
    assert "Not identified under the null: trend.b, trend.c" in tested(panel, {"sigma.n": 1}, **STATIC).warnings[0]
    outside = tested(panel, {"sigma.total": -0.2}, **STATIC)
    assert "past a bound of sigma.total" in outside.warnings[0]
    assert outside.p_value > 0.05


@pytest.mark.parametrize(("sigma", "trend", "seed"), [(0.97, -0.2, 4), (0.98, -0.3, 2)])
def test_a_sigma_that_a_trends_bound_sets_gets_no_interval(sigma, trend, seed):
    # The shares drift by (σ − 1)·ω, so with ω on its bound the drift alone would seem to measure σ.
    panel = c.simulate_panel(base(0.4, sigma, trend={"b": trend}, benchmark_year=2020), 30, price_noise=0.02, seed=seed)
    fit = c.estimate(NESTS, panel, income_effects=False, fixed={"trend.c": 0}, **STATIC)
    assert fit.status[["trend.b", "sigma.n"]].tolist() == ["on a bound", "set by a bound"]
    assert fit.conf_int().loc["sigma.n"].isna().all()
    assert any("Set by another parameter's bound: sigma.n" in text for text in fit.system.warnings)


def test_the_remedy_for_an_unidentified_null_fixes_only_what_is_lost():
    panel = c.simulate_panel(base(1, 1.8, income_effect={"a": 0.8}, trend={"b": 0.02}, benchmark_year=2020), seed=1)
    enough = re.search(r"Fixing (.*) in both", tested(panel, {"sigma.total": 1}, **STATIC).warnings[0])[1].split(", ")
    assert len(enough) == 1
    fixed = dict.fromkeys(enough, 0)
    narrow, wide = (c.estimate(NESTS, panel, fixed=fixed | more, **STATIC) for more in ({"sigma.total": 1}, {}))
    test = c.lr_test(narrow, wide)
    assert test.p_value > 0.05
    assert not any("Not identified" in text for text in test.warnings)


def test_a_result_that_depends_on_a_parameter_on_its_bound_has_an_interval_of_some_width():
    panel = c.simulate_panel(TRUTH.with_parameters({"sigma.total": -0.02}))
    fit, free = (c.estimate(NESTS, panel, bounds={"sigma.total": (lower, 10)}, **STATIC) for lower in (0, -1))
    assert fit.status["sigma.total"] == "on a bound"
    found, expected = (
        each.system.intervals(lambda system: system.elasticities().compensated.loc["a", "a"]).table["std_error"].item()
        for each in (fit, free)
    )
    assert found == pytest.approx(expected, rel=0.15)


def swinging(system):
    years = pd.RangeIndex(1991, 2021, name="year")
    rng = np.random.default_rng(0)
    price = pd.DataFrame(np.exp(rng.normal(0, 0.15, (30, 3))), years, list("abc"))
    price /= price.iloc[-1]
    budget = 100 * np.exp(rng.normal(0.01, 0.02, 30).cumsum())
    quantity = pd.DataFrame([system.demand(price.loc[year], m) for year, m in zip(years, budget, strict=True)], years)
    return c.read_panel(pd.concat({"price": price, "quantity": quantity}, axis=1))


def test_chain_drift_is_reported_and_fisher_removes_it():
    panel, options = swinging(base(2, 2)), STATIC | {"trends": False, "income_effects": False, "weights": "equal"}
    drifting, fisher = (c.estimate(NESTS, panel, utility=name, **options) for name in ("real-consumption", "fisher"))
    assert abs(drifting.params["sigma.total"] - 2) > 0.1
    assert_allclose(fisher.system.sigma, 2, atol=0.01)
    assert [any("--utility fisher" in text for text in fit.warnings) for fit in (drifting, fisher)] == [True, False]
    supplied = replace(panel, real_consumption=panel.spending.sum(axis=1))
    assert not any("drifts" in text for text in c.estimate(NESTS, supplied, **options).warnings)


def test_data_as_observed_spend_a_given_budget_and_hold_no_utility():
    exact, noisy = (c.simulate_panel(SLOW, noise=noise, as_observed=True) for noise in (0, 0.02))
    assert noisy.real_consumption is None
    assert_allclose(noisy.spending.sum(axis=1), exact.spending.sum(axis=1))
    static = c.simulate_panel(TRUTH, noise=0, as_observed=True)
    assert_allclose(
        static.quantity.loc[1990], TRUTH.demand(static.price.loc[1990], static.spending.loc[1990].sum(), 1990)
    )
    assert any("intervals are too narrow" in text for text in c.estimate(NESTS, static, **STATIC).system.warnings)


def test_the_linear_expenditure_baseline_starts_from_the_last_year_seen():
    panel = c.simulate_panel(base(1, 1, income_effect={"a": 0.7}), noise=0, price_noise=0.01, as_observed=True)
    # A lasting break in tastes, which an anchored forecast carries forward.
    quantity = panel.quantity.copy()
    quantity.loc[2013:, "a"] *= 1.1
    table = c.estimate(NESTS, replace(panel, quantity=quantity), **STATIC).forecast_test(3, jobs=1).table
    # Starting from the fitted level instead would miss most of the 10%.
    assert table.loc["a", "linear expenditure system"] < 1

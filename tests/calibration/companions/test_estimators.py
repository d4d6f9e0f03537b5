from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from systems import NESTS, base

import calibration as c
from cge import InputError, Paths, Tree
from cge.companions.adam import Adam
from cge.companions.linearised import Linearised
from cge.companions.top_down import TopDown
from cge.companions.two_good import FORMS, TwoGood

YEARS = range(1981, 2021)
BENCHMARK = {"tree": Tree(NESTS), "benchmark_year": 1980, "spending": {"a": 50, "b": 30, "c": 20}, "price": {}}


def walk(seed, size, level=1.0):
    return dict(zip(YEARS, level * np.exp(np.random.default_rng(seed).normal(0, size, 40).cumsum()), strict=True))


def simulated(system, size=0.04, series=None):
    goods = list(system.tree.goods)
    paths = Paths(
        budget=walk(9, size, system.budget),
        price_factors={good: walk(i, size) for i, good in enumerate(goods)},
        series=series or {},
    )
    found = system.project(2020, paths)
    return c.read_panel(pd.concat({"price": found.price, "quantity": found.quantity[goods]}, axis=1))


def assert_recovered(fit, truth, names, tolerance):
    assert_allclose(fit.system.parameters[list(names)], truth.parameters[list(names)], atol=tolerance)


@pytest.mark.parametrize("form", FORMS)
def test_two_good(form):
    short = {"first_year": 0.6, "second_first_year": 0.9, "adjustment": 0.3, "price_impact": -0.2, "income_impact": 0.1}
    given = {"sigma": 1.4, "income": 0.3, "trend": 0.01, "dummy.reform": 0.05, "logistic": 0.5} | {
        name: short[name] for name in FORMS[form]
    }
    shape = {"log_income": np.log(50), "logistic_midpoint": 4.0, "logistic_steepness": 40}
    truth = TwoGood(
        **BENCHMARK | {"tree": Tree({"n": ["b", "c"]}), "spending": {"b": 30, "c": 20}},
        variant=form,
        parameters=given | shape,
    )
    series = pd.DataFrame({"year": range(1980, 2021)}).assign(reform=lambda frame: 1.0 * (frame["year"] >= 2000))
    panel = simulated(truth, series={"dummy.reform": {2000: 1}})
    fit = c.estimate_two_good(
        truth.tree,
        panel,
        "n",
        form=form,
        trend=True,
        logistic=(4, 40),
        dummies=["reform"],
        series=series,
        benchmark_year=1980,
    )
    assert_recovered(fit, truth, given, 1e-5)


def test_top_down():
    given = {
        "sigma.total": 0.4,
        "sigma.n": 1.5,
        "income_trend": -0.3,
        "price_first_year": 0.5,
        "trend_first_year": 0.8,
        "adjustment": 0.4,
    }
    truth = TopDown(parameters=given, **BENCHMARK)
    assert_recovered(c.estimate_top_down(NESTS, simulated(truth)), truth, truth.parameters.index, 1e-6)


@pytest.mark.parametrize("variant", ["inside", "outside"])
def test_adam(variant):
    # The estimator does not see kfc. With these parameters it differs from 1 at second order only, so the shocks are
    # small.
    given = {
        "sigma.total": 0.4,
        "sigma.n": 1.5,
        "income_trend.a": -0.3,
        "income_trend.n": 0.3,
        "price_first_year": 0.5,
        "adjustment": 0.4,
    }
    shares = {"a": 0.5, "b": 0.3, "c": 0.2} if variant == "outside" else {}
    given |= {"income_first_year.a": 0.2, "income_first_year.n": -0.2, "residual.n": 1, "tourists": 10}
    truth = Adam(
        parameters=given | {f"tourist_share.{good}": share for good, share in shares.items()},
        variant=variant,
        **BENCHMARK,
    )
    visitors = {1980: 10} | walk(5, 0.1 * bool(shares), 10)
    panel = simulated(truth, 1e-4, {"tourists": {year: visitors[year] for year in YEARS}})
    series = pd.Series(visitors, name="visitors").rename_axis("year").reset_index()
    options = {"series": series, "tourists": "visitors", "tourist_shares": shares, "benchmark_year": 1980}
    fit = c.estimate_adam(NESTS, panel, residual=["b", "c"], growth_correction=False, **options)
    assert_recovered(
        fit, truth, truth.parameters.index.drop(["log_income", "logistic_midpoint", "logistic_steepness"]), 2e-3
    )


def test_adam_degree_days_ar_term_and_restriction_tests():
    # Good a is so small that its own shocks barely move kfc.
    given = {
        "sigma": 0.5,
        "degree_day_trend.a": 0.5,
        "trend_first_year.a": 0.6,
        "autocorrelation.a": 0.7,
        "adjustment": 0.4,
    }
    truth = Adam(parameters=given, variant="inside", **BENCHMARK | {"spending": {"a": 0.01, "b": 60, "c": 40}})
    weather = {1980: 1.0} | walk(6, 0.1)
    series = {"degree_days": {year: weather[year] for year in YEARS}, "add_factor.a": {1981: 0.2, 1982: 0}}
    panel = simulated(truth, 0.001, series)
    options = {"heated": ["a"], "autocorrelated": ["a"], "growth_correction": False}
    options["series"] = pd.Series(weather, name="degree_days").rename_axis("year").reset_index()
    fit = c.estimate_adam(NESTS, panel, **options)
    assert_recovered(
        fit, truth, ["degree_day_trend.a", "trend_first_year.a", "autocorrelation.a", "adjustment.a"], 2e-3
    )
    assert c.estimate_adam(NESTS, panel, fixed={"degree_day_trend.a": 0.3}, **options).tests["p-value"].item() < 1e-3


def test_growth_correction_leaves_no_gap_in_steady_growth():
    time = np.arange(30.0)
    frame = pd.DataFrame(
        {
            "year": 1990 + time,
            "a_price": np.exp(0.02 * time),
            "b_price": 1.0,
            "a_quantity": 1e-7 * np.exp(0.01 * time),
            "b_quantity": np.exp(0.03 * time),
        }
    )
    fixed = {
        "sigma": 0.25,
        "income_trend.a": -0.5,
        "income_trend.b": 0,
        "price_first_year": 0.3,
        "income_first_year": 0.7,
        "adjustment": 0.2,
    }
    fit = c.estimate_adam({"n": ["a", "b"]}, frame, fixed=fixed, weights="equal")
    assert fit.params["level.a"] == pytest.approx(0, abs=1e-6)


LINEAR = {
    "substitution.a/b": 0.15,
    "substitution.a/c": 0.05,
    "substitution.b/c": 0.3,
    "income_effect.a": 0.8,
    "income_effect.n": 1.2,
}


def test_linearised():
    # Scaling to the budget, and real consumption as utility, are off at second order only, so the shocks are small.
    truth = Linearised(parameters=LINEAR | {"first_year": 1, "adjustment": 0.25}, **BENCHMARK)
    for utility in ("real-consumption", "true"):
        fit = c.estimate_linearised(NESTS, simulated(truth, 1e-4), utility=utility, benchmark_year=1980)
        assert_recovered(fit, truth, truth.parameters.index, 2e-3)
    assert_allclose(fit.cleaned["a"], -0.2 * np.log(fit.utility), atol=1e-6)


def test_linearised_finds_a_ces_and_its_separability():
    truth = base(0.4, 1.5, trend={"a": 0.002}, benchmark_year=2020).with_parameters(
        {"first_year": 0.7, "adjustment": 0.25}
    )
    panel = c.simulate_panel(truth, noise=0.0005, price_noise=0.01)
    fit = c.estimate_linearised(NESTS, panel, separable=["n"], adjustment=None)
    table = fit.against(truth).table
    assert table["largest gap in its row"].max() < 0.05
    assert_allclose(table["trend, %: linear"], table["trend, %: CES"], atol=0.05)
    found = fit.system.elasticities()
    assert found.loc["b", "a"] == pytest.approx(found.loc["c", "a"], rel=0.01)
    assert_allclose(found.sum(axis=1), 0, atol=1e-12)
    wrong = c.estimate_linearised({"total": ["n", "c"], "n": ["a", "b"]}, panel, separable=["n"])
    assert wrong.separability.loc["p-value", "value"] < 1e-6 < fit.separability.loc["p-value", "value"]


def test_first_look():
    panel = c.simulate_panel(base(0.4, 1.5, trend={"b": 0.02}, benchmark_year=2020), noise=0.001)
    table = c.first_look(NESTS, panel).table
    assert table.loc["n", "sigma with trend"] == pytest.approx(1.5, abs=0.01)
    assert c.first_look(NESTS, replace(panel, price=panel.price.assign(c=panel.price["b"]))).table.loc["n"].isna().all()


def test_saved_companions_read_back(tmp_path):
    system = c.load_companion("adam-okt20")
    c.save_companion(system, tmp_path / "adam.toml")
    assert c.load_companion(tmp_path / "adam.toml").parameters.equals(system.parameters)
    with pytest.raises(InputError, match=r"unknown parameter 'sigma\.totl'"):
        system.with_parameters({"sigma.totl": 1})


@pytest.mark.parametrize(
    "command",
    [
        ["linearised", "--compare", "interact"],
        ["two-good", "--nest", "electric"],
        ["top-down"],
        ["adam", "--residual", "services"],
    ],
)
def test_each_runs_on_a_real_panel(real_data, run, tmp_path, command):
    run(
        "companion",
        *command,
        "interact",
        real_data / "panels/dk_seven_goods.csv",
        "--save",
        tmp_path / "fit.toml",
        "--out",
        tmp_path,
    )
    table = run("companion", "multipliers", tmp_path / "fit.toml", "--json")["table"]
    spending = c.load_companion(tmp_path / "fit.toml").spending
    assert np.average([row["budget, first year"] for row in table.values()], weights=spending) == pytest.approx(1)


def test_adams_own_groups(real_data):
    files = [
        real_data / "tidy" / name
        for name in (
            "dk_smec_consumption_1966_2018.csv",
            "dk_io41_consumption_1986_2021.csv",
            "dk_population_1966_2018.csv",
        )
    ]
    panel = c.prepare("dk-adam", files)
    assert panel.spending.loc[2016, ["food", "other_goods"]].sum() == pytest.approx(315022.6)
    shares = {"petrol": 0.06, "food": 0.39, "other_goods": 0.1, "services": 0.45}
    fit = c.estimate_adam(
        "adam", panel, residual=["travel", "services"], series=files[0], tourists="ET", tourist_shares=shares
    )
    assert list(fit.steps) == ["transport", "non_transport", "non_energy", "non_food", "travel_services"]
    assert abs(fit.params["income_trend.food"] - -1.055) < 2 * fit.std_errors["income_trend.food"]

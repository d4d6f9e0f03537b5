from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.stats import multivariate_normal
from systems import NESTS, base

import calibration as c
import cge
from calibration.estimation.study import new_study
from calibration.fitting.pyomo_model import solve_with_ipopt

STATIC = {"dynamics": "none", "starts": 30, "jobs": 1}
TRUTH = base(0.4, 2.0, income_effect={"a": 0.7, "b": 1.2}, trend={"a": 0.01, "b": -0.01}, benchmark_year=2020)
SLOW = TRUTH.with_parameters({"first_year": 0.6, "adjustment": 0.3, "adjustment.a": 0.5})
PANEL = c.simulate_panel(TRUTH, seed=1)


@pytest.fixture(scope="module")
def fit():
    return c.estimate(NESTS, PANEL, weights="equal", **STATIC)


def assert_recovered(found, truth):
    assert_allclose(found.system.parameters, truth.parameters, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("weights", ["equal", "diagonal", "full"])
def test_exact_data_give_back_seven_goods(weights):
    changes = {"sigma.total": 0.3, "sigma.electric": 1.8, "sigma.goods_services": 2.5, "first_year": 1, "adjustment": 1}
    # Depreciation is stated, and a tree and a panel do not hold it.
    truth = c.load_model("interact").with_parameters(changes | {"depreciation": 0})
    assert_recovered(
        c.estimate(truth.tree, c.simulate_panel(truth, noise=0, price_noise=0.02), weights=weights, **STATIC), truth
    )


@pytest.mark.parametrize("dynamics", ["joint", "iterated"])
def test_exact_data_give_back_the_dynamics(dynamics):
    assert_recovered(c.estimate(NESTS, c.simulate_panel(SLOW, noise=0), **STATIC | {"dynamics": dynamics}), SLOW)


def test_exact_static_data_under_the_default_dynamics():
    found = c.estimate(NESTS, c.simulate_panel(TRUTH, noise=0), starts=30, jobs=1)
    assert_allclose(found.system.sigma, TRUTH.sigma, atol=1e-5)
    assert pd.isna(found.std_errors["adjustment.a"])


def test_exact_data_give_back_slopes_and_utility_efficiencies():
    truth = TRUTH.with_parameters({"minimum_slope.a": 0.1, "utility_efficiency.b": 0.2})
    panel = c.simulate_panel(truth, noise=0)
    assert_recovered(c.estimate(NESTS, panel, minimum_slopes=True, utility_efficiencies=True, **STATIC), truth)


def test_true_utility_needs_no_real_consumption():
    # These trends have the spending-weighted mean 0 that true utility is normalised to.
    truth = TRUTH.with_parameters({"trend.c": -0.01})
    panel = replace(c.simulate_panel(truth, noise=0), real_consumption=None)
    assert_recovered(c.estimate(NESTS, panel, utility="true", **STATIC), truth)


@pytest.mark.parametrize("weights", ["equal", "diagonal", "full"])
@pytest.mark.parametrize("utility", ["real-consumption", "true"])
def test_gradient_equals_finite_differences(weights, utility):
    options = {"minimum_slopes": True, "utility_efficiencies": True, "recommended": True, "ties": ["income_effect.n"]}
    criterion = new_study(NESTS, PANEL, options | {"weights": weights, "utility": utility}).criterion
    point = criterion.space.start + np.random.default_rng(0).normal(0, 0.01, len(criterion.space.start))
    point[0], steps = 1.0, 1e-6 * np.eye(len(point))
    numeric = (criterion.cost(point + steps) - criterion.cost(point - steps)) / 2e-6
    assert_allclose(criterion.newton(point[None])[1][0], numeric, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [{"weights": "equal"}, {"weights": "full", "standard_priors": True}, {"utility": "true", "trends": False}],
)
def test_ipopt_alone_reaches_the_kernels_optimum(either_solver, options):
    found = c.estimate(NESTS, c.simulate_panel(SLOW), **STATIC | {"dynamics": "joint"} | options)
    criterion = found.workings.criterion
    elsewhere = criterion.space.values(0.97 * criterion.space.free(found.workings.optima.values[0]))
    assert_allclose(solve_with_ipopt(criterion, elsewhere), found.workings.optima.values[0], rtol=1e-3, atol=1e-4)


def test_estimate_and_errors_equal_scipys(fit):
    names, utility = list(fit.cov.index), PANEL.real_consumption / 100

    def residuals(values):
        system = TRUTH.with_parameters(dict(zip(names, values, strict=True)))
        fitted = [system.compensated_demand(PANEL.price.loc[year], utility[year], year) for year in utility.index]
        return np.log(PANEL.quantity.to_numpy() / fitted).ravel()

    peer = least_squares(residuals, TRUTH.parameters[names].to_numpy(), x_scale="jac", ftol=1e-13)
    errors = np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac)) * 2 * peer.cost / (120 - len(names)))
    assert fit.ssr == pytest.approx(2 * peer.cost)
    assert_allclose(fit.params[names], peer.x, atol=1e-5)
    assert_allclose(fit.std_errors[names].astype(float), errors, rtol=1e-3)


def test_likelihood_is_the_gaussian_density():
    found = c.estimate(NESTS, PANEL, weights="full", **STATIC)
    resids = found.resids.to_numpy()
    assert found.log_likelihood == pytest.approx(multivariate_normal(cov=resids.T @ resids / 40).logpdf(resids).sum())


def test_the_steps_climb_and_the_short_run_is_least_squares():
    panel = c.simulate_panel(SLOW, seed=2)
    fits = [
        c.estimate(NESTS, panel, **STATIC | {"dynamics": name})
        for name in ("two-step", "two-by-two", "iterated", "joint")
    ]
    likelihoods = [found.log_likelihood for found in fits]
    assert likelihoods[0] < likelihoods[1] < likelihoods[2] == pytest.approx(likelihoods[3])
    assert_allclose(fits[0].system.sigma, c.estimate(NESTS, panel, **STATIC).system.sigma, atol=1e-6)
    actual, desired = np.log(fits[1].actual["a"].to_numpy()), np.log(fits[1].desired["a"].to_numpy())
    speeds = np.linalg.lstsq(np.column_stack([np.diff(desired), (desired - actual)[:-1]]), np.diff(actual))[0]
    assert_allclose(fits[1].first_year_effects.loc["a"].iloc[:2], speeds, atol=1e-5)
    assert_allclose((fits[1].fitted * panel.price).sum(axis=1).iloc[1:], panel.spending.sum(axis=1).iloc[1:])


def test_a_stepwise_estimate_far_from_the_peak_says_so():
    panel = c.simulate_panel(SLOW, noise=0.001)
    assert any("stops short" in text for text in c.estimate(NESTS, panel, **STATIC | {"dynamics": "two-step"}).warnings)


def test_units_change_no_sigma_and_no_error(fit):
    factor = pd.Series({"a": 1e6, "b": 1.0, "c": 1e-3})
    other = c.estimate(
        NESTS, replace(PANEL, price=PANEL.price / factor, quantity=PANEL.quantity * factor), weights="equal", **STATIC
    )
    assert_allclose(other.params[:8], fit.params[:8], atol=1e-7)
    assert_allclose(other.std_errors[:8].astype(float), fit.std_errors[:8].astype(float), rtol=1e-5)


def test_restrictions_by_name():
    options = {"fixed": {"trend.c": 0.002}, "ties": ["income_effect.n"], "bounds": {"sigma.n": (-1, 1.5)}}
    found = c.estimate(NESTS, PANEL, priors={"sigma.total": (0.9, 1e-4)}, **options, **STATIC)
    assert found.params["income_effect.b"] == found.params["income_effect.c"]
    assert found.params[["trend.c", "sigma.total"]].tolist() == pytest.approx([0.002, 0.9], abs=1e-3)
    assert found.params["sigma.n"] == 1.5
    assert found.std_errors[["sigma.n", "trend.c"]].isna().all()
    assert any(text.startswith("On a bound: sigma.n") for text in found.warnings)
    assert any("little to the prior of sigma.total" in text for text in found.warnings)


def test_sigma_may_go_below_zero():
    truth = TRUTH.with_parameters({"sigma.total": -0.2})
    found = c.estimate(NESTS, c.simulate_panel(truth, noise=0), bounds={"sigma": (-1, 10)}, **STATIC)
    assert_recovered(found, truth)
    assert any("not concave" in text for text in found.warnings)


@pytest.mark.parametrize("trends", [True, False])
def test_equal_price_paths_leave_sigma_unidentified(trends):
    panel = replace(PANEL, price=PANEL.price.assign(c=3 * PANEL.price["b"]))
    found = c.estimate(NESTS, panel, trends=trends, **STATIC)
    assert found.status["sigma.n"] == "not identified"
    assert found.to_dict()["std_errors"]["sigma"]["n"] is None


def test_trends_at_sigma_one_get_no_error():
    truth = TRUTH.with_parameters({"sigma.n": 1})
    found = c.estimate(NESTS, c.simulate_panel(truth), fixed={"sigma.n": 1, "income_effect": 1}, **STATIC)
    assert set(found.status[["trend.b", "trend.c"]]) <= {"not identified", "on a bound"}


def test_absent_adjustment_is_reported():
    truth = SLOW.with_parameters({"adjustment.c": -0.05})
    found = c.estimate(NESTS, c.simulate_panel(truth, noise=1e-4), **STATIC | {"dynamics": "joint"})
    assert found.status["adjustment.c"] == "unstable"


def test_autocorrelation_is_found_and_widens_robust_errors():
    panel = c.simulate_panel(TRUTH.with_parameters({"adjustment": 0.15}), 60)
    plain, robust = (c.estimate(NESTS, panel, errors=errors, **STATIC) for errors in ("classical", "robust"))
    assert any("autocorrelated" in text for text in plain.warnings)
    assert (robust.std_errors / plain.std_errors).median() > 1.5


def test_profile_bootstrap_and_lr_agree_with_the_errors(fit):
    wald = fit.conf_int().loc["sigma.n"].astype(float)
    profile = fit.profile("sigma.n", jobs=1)
    assert_allclose([profile.lower, profile.upper], wald, atol=0.15 * fit.std_errors["sigma.n"])
    test = c.lr_test(c.estimate(NESTS, PANEL, weights="equal", fixed={"sigma.n": profile.upper}, **STATIC), fit)
    assert (test.degrees_of_freedom, test.p_value) == (1, pytest.approx(0.05, abs=0.003))
    spread = fit.bootstrap(60, jobs=1).intervals(lambda system: system.sigma)["std_error"]
    assert spread["n"] == pytest.approx(fit.std_errors["sigma.n"], rel=0.35)


def test_dynamic_bootstrap_centres_on_the_estimate():
    found = c.estimate(NESTS, c.simulate_panel(SLOW, noise=0.002), **STATIC | {"dynamics": "joint"})
    table = found.bootstrap(20, jobs=1).intervals().filter(like="first_year", axis=0)
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"]) & (table["upper"] < 0.75)).all()


def test_comparisons_refuse_what_is_not_comparable(fit):
    flat = c.estimate({"total": ["c", "b", "a"]}, PANEL, weights="equal", **STATIC)
    assert c.compare({"flat": flat, "true": fit}).table.index[0] == "true"
    with pytest.raises(cge.InputError, match="use compare"):
        c.lr_test(flat, fit)
    with pytest.raises(cge.InputError, match="same observations"):
        c.compare({"all": fit, "short": c.estimate(NESTS, PANEL, years=(1990, None), **STATIC)})


def test_saved_estimate_gives_intervals(fit, tmp_path):
    c.save_model(fit.system, tmp_path / "fit.toml")
    system = c.load_model(tmp_path / "fit.toml")
    assert system.intervals(lambda s: s.sigma["n"]).table["std_error"].item() == pytest.approx(
        fit.std_errors["sigma.n"]
    )
    scenario = cge.Scenario(taxes={"b": 0.3})
    found = cge.simulate(system, scenario)
    draws = np.random.default_rng(0).multivariate_normal(fit.params[fit.cov.index], fit.cov, 150)
    utilities = [
        system.with_parameters(dict(zip(fit.cov.index, row, strict=True))).utility({"b": 1.3}) for row in draws
    ]
    assert found.intervals.loc["utility", "std_error"] == pytest.approx(np.std(utilities), rel=0.2)
    assert any("simulated" in text for text in found.warnings)


def test_recursive_estimates_and_forecasts(fit):
    assert_allclose(fit.recursive(3, starts=10, jobs=1).params["sigma.n"], 2, atol=0.1)
    exact = c.estimate(NESTS, c.simulate_panel(SLOW.with_parameters({"first_year": 1}), noise=0), **STATIC)
    errors = exact.forecast_test(jobs=1).table.loc["(all)"]
    assert errors["model"] < 1e-4
    assert min(errors["constant shares"], errors["linear expenditure system"]) > 1


def test_the_true_tree_ranks_first():
    found = c.rank_trees({"total": ["a", "b", "c"]}, PANEL, dynamics="none", starts=12, jobs=1)
    assert len(found.trees) == 3
    assert found.ranking.loc[1, ["tree", "forecast rank"]].tolist() == ["(a, (b, c))", 1]


def test_two_pairs_make_105_different_trees():
    from calibration.estimation.tree_shapes import (
        binary_shapes,
        build_tree_from_shape,
        goods_under_nests,
        split_into_units,
    )

    kept, units = split_into_units(c.load_model("interact").tree, ["electric", ["cars", "petrol"]])
    assert (
        len(
            {
                frozenset(goods_under_nests(build_tree_from_shape(shape, kept, "total")))
                for shape in binary_shapes(units)
            }
        )
        == 105
    )


def test_a_seed_gives_one_answer_on_any_workers():
    from distributed import Client
    from joblib import parallel_config

    def answer(jobs):
        found = c.estimate(NESTS, PANEL, dynamics="none", starts=300, seed=5, jobs=jobs)
        return (
            found.optima.to_numpy().tolist(),
            found.params.tolist(),
            found.bootstrap(10, jobs=jobs).draws.to_numpy().tolist(),
        )

    alone = answer(1)
    assert answer(2) == alone
    with (
        Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"),
        parallel_config(backend="dask"),
    ):
        assert answer(None) == alone


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": (2015, 2020)}, "too few years: there are 6"),
        ({"fixed": {"sigma.totl": 1}}, "Did you mean 'sigma.total'"),
        ({"ties": [["sigma.n", "trend.a"]]}, "one kind"),
        ({"bounds": {"income_effect": (0, 2)}}, "must stay above 0"),
        ({"benchmark_year": 1900}, "outside the sample"),
        ({"weight": "equal"}, "Did you mean 'weights'"),
        ({"starts": 0}, "starts must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(cge.InputError, match=message):
        c.estimate(NESTS, PANEL, **options)


@pytest.mark.parametrize(
    ("panel", "ssr", "log_likelihood"),
    [("us", 0.547382, 784.066), ("dk", 0.190109, 514.090), ("dk_survey", 0.120202, 418.531)],
)
def test_default_search_reaches_the_best_known_optima(real_data, panel, ssr, log_likelihood):
    path = real_data / f"panels/{panel}_seven_goods.csv"
    assert c.estimate("interact", path, weights="equal", dynamics="none").ssr <= ssr + 5e-7
    assert c.estimate("interact", path, dynamics="none").log_likelihood >= log_likelihood - 5e-4

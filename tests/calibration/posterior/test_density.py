"""The density and the jumps, against SciPy's distributions, finite differences and each other."""

from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from systems import random_system

import calibration as c
from calibration.posterior import compiled, modes
from calibration.posterior.elasticities import append_elasticities
from calibration.posterior.problem import edge_cost, likelihood_cost
from calibration.posterior.study import new_posterior_study
from calibration.posterior.target import build_target

TAILS = {"priors": {"heavy_tails": (0.1, 0.15)}}
OPTIONS = [
    {"priors": TAILS["priors"] | {"own_price": (-0.4, 0.1), "income_elasticity.g1": (0.7, 0.05)}},
    {"dynamics": "none", "weights": "equal"},
    {"minimum_slopes": True, "utility_efficiencies": True, "priors": TAILS["priors"] | {"own_price.g0": (-1, 0.1)}},
    {"ties": ["sigma", "adjustment"], "fixed": {"heavy_tails": 0, "trend.g0": 0.01}, "benchmark_year": 1995},
    {"fixed": {"sigma.n0": 1, "bend": 0}, "bounds": {"income_effect": (0.9, 1.1)}, "priors": {"quantity.g0": (20, 30)}},
    {"ties": [["trend.g0", "trend.g1"]], "fixed": {"quantity.g1": 20}},
]
# Trees of several nests, with two to four children each.
SEEDS = [seed for seed in range(40) if len(random_system(seed).tree.nests) > 1]
CASES = list(zip(SEEDS, OPTIONS * 2, strict=False))


def set_up(seed, options, years=12):
    system = random_system(seed)
    panel = c.simulate_panel(system, years, price_noise=0.03, seed=seed, as_observed=True)
    study = new_posterior_study(system.tree, panel, options | {"starts": 3})
    target = build_target(study)
    return study, target, modes.draw_starts(study, target, np.random.default_rng(seed))[1:]


@pytest.mark.parametrize(("seed", "options"), CASES)
def test_numba_numpy_and_pyomo_agree_and_the_gradient_is_right(seed, options):
    study, target, (position, _) = set_up(seed, options)
    problem, prior, values = study.problem, study.prior, target.values(position)
    cost, gradient = target.cost(position)
    utility = problem.demand(values[None]).log_utility.ravel()
    plain = likelihood_cost(problem, values.tolist(), problem.residuals(values[None])[0], np.log, np.exp)
    plain += edge_cost(problem, values.tolist(), problem.desired(values[None])[0], utility, np.exp)
    plain += prior.cost(values, np.log) + prior.stretch_cost(prior.bounded(position), np.log, np.exp)
    model = modes.build_mode_program(study, prior.bounded(position))
    model.cge_equations.initialise()
    assert [cost, pyo.value(model.objective)] == pytest.approx([plain, plain], rel=1e-6, abs=1e-5)
    steps = 1e-4 * np.diag(prior.spread)
    numeric = [(target.cost(position + step)[0] - target.cost(position - step)[0]) / 2e-4 for step in steps]
    assert_allclose(gradient * prior.spread, numeric, rtol=1e-3, atol=1e-4 * np.abs(numeric).max())
    assert_allclose(prior.unbounded(prior.bounded(position)), position, atol=1e-9)


@pytest.mark.parametrize("seed", range(2, 7))
def test_the_likelihood_is_students_t_of_the_log_ratios(seed):
    """The factor that spends the budget drops out of ratios to the last good, which have a known covariance."""
    study, target, positions = set_up(seed, TAILS)
    ours, scipys = [], []
    for values in target.values(np.array(positions)):
        named, residuals = study.space.labelled(values), study.problem.residuals(values[None])[0]
        variance, memory = np.exp(2 * named.filter(like="log_shock")).to_numpy(), named["autocorrelation"]
        ratios, shape = (residuals[:-1] - residuals[-1]).T, np.diag(variance[:-1]) + variance[-1]
        first, later = (stats.multivariate_t(shape=shape / k, df=1 / named["heavy_tails"]) for k in (1 - memory**2, 1))
        scipys.append(first.logpdf(ratios[0]) + later.logpdf(ratios[1:] - memory * ratios[:-1]).sum())
        ours.append(-likelihood_cost(study.problem, values.tolist(), residuals, np.log, np.exp))
    assert np.diff(ours) == pytest.approx(np.diff(scipys), abs=1e-4)


@pytest.mark.parametrize(("seed", "options"), CASES)
def test_a_jump_undoes_itself_and_has_its_stated_jacobian(seed, options):
    study, target, (position, _) = set_up(seed, options)
    free, proposed = study.prior.bounded(position), partial(compiled.propose_jump, target.data, target.mirror)
    assert len(target.mirror.places) == sum(name.startswith("sigma.") for name in study.space.free_names)
    for place in target.mirror.places:
        new, log_jacobian = proposed(free, place, 0.3)
        assert (new[place] - 1) * (free[place] - 1) < 0
        assert_allclose(proposed(new, place, -0.3)[0], free, atol=1e-9)
        steps = 1e-6 * np.eye(len(free))
        slopes = [proposed(free + step, place, 0.3)[0] - proposed(free - step, place, 0.3)[0] for step in steps]
        assert np.linalg.slogdet(np.array(slopes) / 2e-6)[1] == pytest.approx(log_jacobian, abs=1e-4)


@pytest.mark.parametrize("options", OPTIONS[:4])
def test_ipopt_ends_where_the_compiled_gradient_is_zero(options):
    study, target, (position, _) = set_up(3, options, years=35)
    mode = modes.solve_mode_with_ipopt(study, modes.descend_to_mode(target, position) + 1e-3 * target.spread)
    assert np.abs(target.cost(mode)[1] * target.spread).max() < 1e-2


def test_bounds_hold_for_a_parameter_that_follows_from_the_others():
    study, target, (position, _) = set_up(3, {"bounds": {"trend": (-0.01, 0.01)}})
    free = study.prior.bounded(position)
    assert np.isfinite(compiled.free_cost(target.data, free))
    free[[name.startswith("trend.") for name in study.space.free_names]] = 0.0099
    assert study.space.values(free)[study.problem.slices["trend"]].min() < -0.01
    assert compiled.free_cost(target.data, free) == np.inf


def test_tied_parameters_count_their_prior_once():
    study, _, _ = set_up(3, {"ties": ["first_year"], "priors": {"first_year.g1": (1.0, 0.1)}})
    drawn = study.prior.draws(4000, np.random.default_rng(0))[:, study.problem.slices["first_year"]]
    assert [drawn.mean(), drawn.std()] == pytest.approx([1.0, 0.1], abs=0.01)
    study, _, _ = set_up(3, {"ties": ["first_year"], "priors": {"first_year": (1.0, 0.1)}})
    assert study.prior.space.prior_weight[study.problem.slices["first_year"]].sum() == 10


def test_the_vector_exp_and_log_are_as_exact_as_numpys():
    for x in np.random.default_rng(0).normal(size=300) * np.logspace(-12, 2, 300):
        assert compiled.vector_exp(x) == pytest.approx(np.exp(x), rel=5e-16, abs=0)
        assert compiled.vector_log(np.exp(x)) == pytest.approx(np.log(np.exp(x)), rel=5e-16, abs=0)
    assert np.isnan([compiled.vector_exp(np.nan), compiled.vector_log(np.nan), compiled.vector_log(np.inf)]).all()


@pytest.mark.parametrize(("seed", "options"), CASES[:3])
def test_the_priors_elasticities_and_the_years_likelihoods_are_the_models_own(seed, options):
    study, target, (position, _) = set_up(seed, options)
    problem, priors, values = study.problem, study.elasticity_priors, target.values(position)
    goods = range(len(study.goods))
    own_price, income = append_elasticities(problem, values)[len(values) :].reshape(2, -1)
    assert [priors.own_price(values, good) for good in goods] == pytest.approx(own_price)
    if study.is_linear:
        assert [priors.income_elasticity(values, good) for good in goods] == pytest.approx(income)
    plain = likelihood_cost(problem, values.tolist(), problem.residuals(values[None])[0], np.log, np.exp)
    assert -target.yearly_log_likelihood(position[None]).sum() == pytest.approx(plain, rel=1e-6)


@pytest.mark.parametrize("bounds", [(0.2, 0.9), (7, 8)])
def test_prior_draws_are_scipys_truncated_gaussian(bounds):
    study, _, _ = set_up(3, {"bounds": {"sigma.n0": bounds}})
    drawn = study.prior.draws(4000, np.random.default_rng(0))[:, study.problem.names.index("sigma.n0")]
    expected = stats.truncnorm(*(np.array(bounds) - 0.5) / 0.75, 0.5, 0.75)
    assert stats.kstest(drawn, expected.cdf).statistic < 0.04

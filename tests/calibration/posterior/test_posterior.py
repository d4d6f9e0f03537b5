"""The posterior as users meet it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from systems import MODEL, NESTS, base

import calibration as c
import cge
from calibration.estimation.subsamples import training_study
from calibration.fitting.hamiltonian import State
from calibration.fitting.stacking import left_out_log_densities, stacking_weights
from calibration.posterior import missed_modes as visits
from calibration.posterior import modes
from calibration.posterior.literature import beside_the_literature, literature_warnings
from calibration.posterior.modes import Mode, best_modes, search_for_modes
from calibration.posterior.sampling import sample_posterior
from calibration.posterior.study import new_posterior_study
from calibration.posterior.target import PosteriorTarget

TRUTH = base(0.4, 1.8, income_effect={"a": 0.7}, trend={"b": 0.01}, benchmark_year=2020).with_parameters(
    {"first_year": 0.7, "adjustment": 0.5}
)
PANEL = c.simulate_panel(TRUTH, 30, as_observed=True)
TAX = cge.Scenario(taxes={"b": 0.25}, recycle="lump_sum")
SHORT = {"chains": 2, "draws": 20, "starts": 2}
PLAIN = {"dynamics": "none", "income_effects": False, "trends": False}


@pytest.fixture(scope="module")
def fit():
    return c.estimate_posterior(NESTS, PANEL, jobs=1)


def on_both_sides_of_one(**options):
    """Two goods: log(a/b) = −σ·log(p_a/p_b) + (σ − 1)·(ω_a − ω_b)·t + noise, in which σ = 1 is a wall.

    Return the posterior, a grid of σ, and the exact share of the posterior below each of its points.
    """
    rng, time = np.random.default_rng(5), np.arange(-29.0, 1)
    log_price = np.append(rng.normal(0, 0.004, 29), 0)
    log_ratio = -0.8 * log_price - 0.012 * time + rng.normal(0, 0.01 * 2**0.5, 30)
    columns = {"a": (np.exp(log_price), np.exp(log_ratio)), "b": (1.0, 1.0)}
    data = pd.concat(
        pd.DataFrame({"year": 2020 + time.astype(int), "good": good, "price": price, "quantity": quantity})
        for good, (price, quantity) in columns.items()
    )
    known = {"quantity": 1, "trend.b": 0, "bend": 0, "log_shock": np.log(0.01), "autocorrelation": 0, "heavy_tails": 0}
    found = c.estimate_posterior(
        {"total": ["a", "b"]}, data, **PLAIN | {"trends": True}, fixed=known, jobs=1, **options
    )

    sigma, trend = np.linspace(0.001, 3.999, 2000)[:, None], np.linspace(-0.15, 0.15, 3001)
    rest, drift = log_ratio + sigma * log_price, (sigma - 1) * trend
    squares = (rest**2).sum(axis=1, keepdims=True) - 2 * drift * (rest @ time)[:, None] + drift**2 * (time @ time)
    weight = np.exp(-squares / 4e-4) * stats.norm.pdf(sigma, 0.5, 0.75) * stats.norm.pdf(trend, 0, 0.03)
    return found, sigma, weight.sum(axis=1).cumsum() / weight.sum()


def test_modes_on_both_sides_of_one_get_the_weights_that_a_grid_gives():
    found, sigma, below = on_both_sides_of_one()
    assert found.modes is None
    assert 0.15 < below[499] < 0.85
    assert below[525] - below[475] < 1e-6
    drawn = found.draws["sigma.total"]
    # Three standard errors of a share, at the effective sample that is promised.
    assert [(drawn < point).mean() for point in sigma[::100, 0]] == pytest.approx(below[::100], abs=0.075)
    assert found.diagnostics["ess"] >= 400


def test_modes_that_no_chain_passes_between_are_sampled_apart_and_shown(monkeypatch):
    monkeypatch.setattr(PosteriorTarget, "jump", lambda _, position, __: position)
    found, sigma, below = on_both_sides_of_one(chains=2)
    medians = np.interp([below[499] / 2, (1 + below[499]) / 2], below, sigma[:, 0])
    assert list(found.modes) == ["sigma.total below 1", "sigma.total above 1"]
    assert found.modes.loc["sigma.total"].tolist() == pytest.approx(medians, abs=0.04)
    assert (found.draws["sigma.total"] < 1).mean() == pytest.approx(found.modes.iloc[0, 0], abs=0.01)
    assert found.diagnostics["r_hat"] <= 1.01
    assert not any("Do not publish" in text for text in found.warnings)
    later = cge.simulate(found, cge.Scenario(taxes={"b": 0.1})).warnings
    assert any("separate modes" in text and "sigma.total (" in text for text in later)


def test_stacking_against_exact_cross_validation_and_a_direct_maximisation():
    rng = np.random.default_rng(0)
    data = rng.normal(size=30)
    means = rng.normal(data.mean(), 30**-0.5, (8000, 1))
    exact = stats.norm.logpdf(data, (data.sum() - data) / 29, (1 + 1 / 29) ** 0.5)
    assert_allclose(left_out_log_densities(stats.norm.logpdf(data, means))[0], exact, atol=0.02)

    densities = stats.norm.pdf(data, [[-0.5], [1.5]])
    grid = np.linspace(0.001, 0.999, 999)
    scores = [np.log([w, 1 - w] @ densities).sum() + stats.beta.logpdf(w, 2, 2) for w in grid]
    assert stacking_weights(np.log(densities))[0] == pytest.approx(grid[np.argmax(scores)], abs=0.001)


def test_a_prior_on_an_elasticity_reweighs_the_posterior_without_it(fit):
    before = fit.draws["own_price.b"]
    mean, deviation = before.mean() - 1.5 * before.std(), before.std()
    found = c.estimate_posterior(NESTS, PANEL, priors={"own_price.b": (mean, deviation)}, jobs=1)
    expected = np.average(before, weights=stats.norm.pdf(before, mean, deviation))
    assert found.draws["own_price.b"].mean() == pytest.approx(expected, abs=0.2 * deviation)
    assert any("on own_price.b" in text for text in found.system.provenance.notes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"priors": {"own_price.b": (0.3, 0.1)}}, "is negative"),
        ({"priors": {"own_price.bb": (-0.3, 0.1)}}, "own_price.b"),
        ({"priors": {"income_elasticity": (1, 0.1)}, "minimum_slopes": True}, "does not go with"),
        ({"literature_priors": True}, "has neither"),
    ],
)
def test_bad_priors_on_elasticities(options, words):
    with pytest.raises(cge.InputError, match=words):
        c.estimate_posterior(NESTS, PANEL, **options)


def test_the_elasticities_beside_the_literature_are_a_projections():
    truth = c.load_model("interact").with_parameters({"trend": 0.0})
    panel = c.simulate_panel(truth, 20, as_observed=True)
    study = new_posterior_study("interact", panel, {"literature_priors": True})
    assert study.elasticity_priors.by_name["own_price.petrol"] == pytest.approx((-0.31, 0.33))
    named = study.space.labelled(study.space.values(study.space.start))
    named.update(truth.parameters.filter(regex="^(sigma|income_effect|first_year|adjustment)"))
    table = beside_the_literature(study.problem, named.to_numpy()[None])

    system = study.system(named.to_numpy())
    year = system.benchmark_year + 1
    path = cge.project(system, "+120", policy=cge.Paths(price_factors={"petrol": {year: 1.0001}}))
    found = table.loc[["petrol, first year", "petrol, long run"], "estimate"]
    assert found.tolist() == pytest.approx(100 * path.percent_change["petrol"].loc[[year, year + 119]], rel=1e-3)
    (warning,) = literature_warnings(table.loc[["petrol, long run"]])
    assert "against -0.310" in warning
    assert not literature_warnings(table.assign(lower=-0.5, upper=0))


@pytest.mark.parametrize("holds_a_chain", [True, False])
def test_a_mode_that_every_chain_has_left_gets_a_warning_unless_it_is_light(monkeypatch, holds_a_chain):
    def with_rival(screen):
        best = best_modes(screen)[0]
        top = screen.study.problem.tree.nests.index("total")
        position, sigma = best.position.copy(), best.sigma.copy()
        position[top] = sigma[top] = 1.6
        return [best, best, Mode(position, sigma, 0.2)]

    monkeypatch.setattr(modes, "best_modes", with_rival)
    # Otherwise the mode would be sampled apart.
    monkeypatch.setattr("calibration.posterior.separate_modes._MOST_CUTS", 0)
    if holds_a_chain:
        monkeypatch.setattr(
            visits, "next_draw", lambda _, position, *__: SimpleNamespace(state=State(position, 0, 0, 0))
        )
    run = sample_posterior(
        new_posterior_study(NESTS, PANEL, PLAIN | {"starts": 2, "chains": 2, "draws": 4000, "jobs": 1})
    )
    assert run.missed_modes == ["sigma.total = 1.60"] * holds_a_chain
    assert ["not mixed between modes" in text for text in run.warnings()] == [True] * holds_a_chain


def test_the_search_finds_a_mode_whose_trend_is_far_out_in_the_prior(real_data):
    """In the whole US download, chains that are helped across spend a third of their time in this one."""
    panel = c.prepare("bea-pce", real_data / "raw/Section2All_xls.xlsx")
    study = new_posterior_study("interact", panel, {"starts": 2, "chains": 2, "jobs": 1})
    found = best_modes(search_for_modes(study, np.random.default_rng(0)))
    nest = study.problem.tree.nests.index("non_transport")
    assert found[0].sigma[nest] < 1
    assert any(mode.sigma[nest] > 1.2 and mode.share > 0.05 for mode in found)


def test_it_finds_the_elasticities_and_says_what_they_owe_to_the_prior(fit):
    elasticities = TRUTH.elasticities()
    true = {
        "own_price.b": elasticities.compensated.loc["b", "b"],
        "income_elasticity.a": elasticities.income_elasticity["a"],
    }
    for name, value in true.items():
        assert abs(fit.draws[name].mean() - value) < 3 * fit.draws[name].std()
    # The data show the product of σ and the income effects, so an elasticity is much surer than σ itself.
    assert fit.prior_share["own_price.b"] < fit.prior_share["sigma.n"] < 0.5
    assert fit.prior_share["autocorrelation"] > 0.1
    assert "heavy_tails" not in fit.prior_share
    assert fit.diagnostics["r_hat"] <= 1.01
    assert fit.diagnostics["ess"] >= 400
    assert fit.diagnostics["divergences"] < 0.01 * len(fit.draws)
    assert fit.warnings == ()


def test_a_year_like_2020_gets_heavy_tails_and_does_not_bend_the_estimate():
    panel = c.simulate_panel(base(0.4, 1.8), 25, noise=0.005, as_observed=True)
    quantity = panel.quantity.copy()
    quantity.loc[2018, "b"] *= 0.3
    options = PLAIN | {"fixed": {"autocorrelation": 0}, "chains": 2, "draws": 100, "jobs": 1}
    found = c.estimate_posterior(NESTS, replace(panel, quantity=quantity), **options)
    assert any("heavy tails" in text and "2018" in text for text in found.notes)
    assert found.intervals.loc["sigma.n"].tolist() == pytest.approx([1.8] * 3, abs=0.06)


def test_trends_bend_only_where_the_data_do(fit):
    assert not fit.prior_share.index.str.startswith("bend").any()
    # With this little noise, the bend's posterior deviation is under 5% of it.
    panel = c.simulate_panel(base(0.4, 0.4), 30, noise=0.002, as_observed=True)
    # With σ = 0.4 at the top, a bend of 0.001 in a against the rest moves their ratio by −0.6·0.001·t²/2.
    quantity = panel.quantity.assign(a=panel.quantity["a"] * np.exp(-0.0003 * np.arange(-29, 1) ** 2))
    found = c.estimate_posterior(NESTS, replace(panel, quantity=quantity), **PLAIN | {"trends": True}, **SHORT, jobs=1)
    bends = found.draws.filter(like="bend.").mean()
    assert bends["bend.a"] - (0.6 * bends["bend.b"] + 0.4 * bends["bend.c"]) == pytest.approx(0.001, rel=0.2)


def test_the_system_is_central_and_its_intervals_come_from_the_draws(fit):
    parameters = fit.system.parameters[fit.system.background.uncertainty.draws.columns]
    assert ((parameters - fit.intervals["estimate"]).abs() / fit.draws.std()).max() < 0.6
    own_price = fit.system.elasticities().compensated.loc["b", "b"]
    assert 0.4 < (fit.draws["own_price.b"] < own_price).mean() < 0.6
    assert fit.system.budget == pytest.approx(PANEL.spending.loc[2020].sum())
    table = fit.system.intervals(lambda system: system.elasticities().compensated.loc["b", "b"]).table
    spread = fit.draws["own_price.b"].std()
    assert_allclose(table.iloc[0][["lower", "upper"]], fit.intervals.loc["own_price.b"].iloc[1:], atol=0.4 * spread)


def test_a_saved_estimate_gives_the_same_intervals_and_notices_an_edit(fit, tmp_path):
    c.save_model(fit, path := tmp_path / "fit.toml")
    loaded = c.load_model(path)
    assert loaded.background.uncertainty.draws.equals(fit.system.background.uncertainty.draws)
    table = cge.simulate(loaded, TAX).intervals
    assert (table["draws"] == 1000).all()
    change = table.loc["percent_change.b"]
    assert change["lower"] < change["estimate"] < change["upper"] < 0
    text = path.read_text()
    for old, new in (("benchmark_year = 2020", "benchmark_year = 2005"), ('"b",\n    "c",', '"c",\n    "b",')):
        path.write_text(text.replace(old, new, 1))
        found = cge.simulate(c.load_model(path), TAX)
        assert found.intervals is None
        assert any("draws give no intervals" in warning for warning in found.warnings)
    path.write_text(text.replace("[goods.b]", "[goods.b]\nminimum_slope = 0.3"))
    assert any("minimum_slope.b changed after estimation" in warning for warning in c.load_model(path).warnings)
    path.write_text(text.replace(f"sigma = {fit.system.sigma['n']}", "sigma = 3.0"))
    edited = c.load_model(path).intervals(lambda system: system.sigma)
    assert edited.table.loc["n", ["lower", "upper"]].tolist() == [3, 3]
    assert any("sigma.n changed after estimation" in text for text in edited.warnings)


DRAWS = '[posterior]\nnames = ["income_effect.a"]\ndraws = [[0.1], [0.7], [0.8], [0.9]]\n'
DRAWS += (
    'estimates = { "income_effect.a" = 0.8 }\nbenchmark_year = 2012\nnests = { total = ["a", "n"], n = ["b", "c"] }\n'
)


@pytest.mark.parametrize("year", [None, 2012])
def test_draws_that_are_not_regular_are_counted(write, year):
    """At a budget of 40, the first draw's minimum of 45 is out of reach."""
    found = cge.simulate(c.load_model(write("model.toml", MODEL + DRAWS)), cge.Scenario(budget=40, year=year))
    assert found.intervals.loc["utility", "draws"] == 3
    assert sum("1 of 4 draws are not regular" in text for text in found.warnings) == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0.7]", "[0.7, 1]", "draw 2 has 2 numbers"),
        ("[0.7]", "[nan]", "finite number"),
        ("[0.7]", "[-0.7]", "draw 2: income_effect.a must be above 0"),
        ('["income_effect.a"]', '["trend.a"]', "among the estimates"),
        ("income_effect.a", "income_effect.z", "unknown parameter"),
        (", [0.7], [0.8], [0.9]", "", "two or more draws"),
    ],
)
def test_damaged_draws_are_refused(write, old, new, message):
    with pytest.raises(cge.InputError, match=f"model.toml: posterior.*{message}"):
        c.load_model(write("model.toml", MODEL + DRAWS.replace(old, new)))


def test_negative_sigmas_among_the_draws_are_counted(write):
    text = DRAWS.replace("income_effect.a", "sigma.total").replace("[0.1]", "[-0.1]").replace("= 0.8", "= 0.5")
    found = cge.simulate(c.load_model(write("model.toml", MODEL + text)), TAX)
    assert any("sigma.total is negative in 25.0% of the draws" in warning for warning in found.warnings)


def test_data_that_say_nothing_leave_it_all_to_the_prior():
    options = {"years": (2015, None), "fixed": {"log_shock": 1}, "minimum_slopes": True, "trends": False}
    found = c.estimate_posterior(NESTS, PANEL, **options, chains=2, draws=150, jobs=1)
    assert found.prior_share.filter(regex="^(sigma|own_price|income_elasticity)").min() > 0.5
    assert any("hardly narrow the prior" in text for text in found.warnings)


def test_restrictions_are_named_in_later_results(tmp_path):
    given = {"bounds": {"sigma.total": (1, 10)}, "fixed": {"autocorrelation": 0}}
    c.save_model(c.estimate_posterior(NESTS, PANEL, **SHORT, **PLAIN, **given, jobs=1), tmp_path / "fit.toml")
    notes = cge.simulate(c.load_model(tmp_path / "fit.toml"), TAX).notes
    assert "The posterior was estimated with autocorrelation fixed at 0; sigma.total between 1 and 10." in notes


def test_a_prior_that_cannot_hold_gets_a_warning():
    found = c.estimate_posterior(NESTS, PANEL, priors={"trend": (0.02, 0.001)}, dynamics="none", **SHORT, jobs=1)
    assert any("trend.a" in text and "deviations from the prior" in text for text in found.warnings)


def test_a_stated_quantity_moves_with_the_benchmark_of_a_shorter_sample():
    now, then = PANEL.quantity.loc[2020], PANEL.quantity.loc[2010]
    given = {"fixed": {"quantity.c": now["c"]}, "priors": {"quantity.b": (now["b"], 0.01 * now["b"])}}
    shorter = training_study(new_posterior_study(NESTS, PANEL, given), 10).restrictions
    assert shorter.fixed["quantity.c"] == pytest.approx(then["c"])
    assert shorter.priors["quantity.b"] == pytest.approx([then["b"], 0.01 * then["b"]])


def test_figures_report_and_arviz(fit, tmp_path):
    assert fit.figure_names == ("sigma", "own_price", "income_elasticity", "fit", "fan")
    assert c.write_report(fit, tmp_path).read_text().count("<img") == 5
    exported = fit.to_arviz()
    assert_allclose(exported.posterior["sigma"].sel(nest="n").values.ravel(), fit.draws["sigma.n"])
    assert exported.posterior["autocorrelation"].dims == ("chain", "draw")
    assert exported.sample_stats["diverging"].sum() == fit.diagnostics["divergences"]


def test_the_command_forecasts_and_its_warning_travels(run, write, tmp_path):
    PANEL.save(data := tmp_path / "panel.csv")
    model, saved = write("model.toml", MODEL.replace("benchmark_year = 2012", "")), tmp_path / "fit.toml"
    short = ["--posterior", "--chains", 2, "--draws", 60, "--jobs", 1]
    found = run("estimate", model, data, *short, "--fix", "sigma.total=0.4", "--forecast", 4, "--save", saved, "--json")
    assert found["intervals"]["sigma.total"] == pytest.approx({"estimate": 0.4, "lower": 0.4, "upper": 0.4})
    assert found["intervals"]["own_price.b"]["upper"] < 0
    assert found["diagnostics"]["draws"] == 120
    errors = found["forecast"]["table"]["(all)"]
    assert errors["model"] < min(2, errors["constant shares"])
    assert found["forecast"]["inside"] >= 0.75
    later = run("simulate", saved, write("tax.toml", "format = 1\ntaxes.b = 0.25"), "--json")
    for result in (found, found["forecast"], later):
        assert any("chains have not mixed" in text for text in result["warnings"])
    assert "does not go with --posterior" in run("estimate", model, data, "--posterior", "--bootstrap", 10, status=2)
    assert "needs --posterior" in run("estimate", model, data, "--chains", 2, status=2)


def test_a_seed_gives_the_same_draws_on_any_number_of_workers():
    one, two, other = (
        c.estimate_posterior(NESTS, PANEL, **SHORT, **PLAIN, **given).draws
        for given in ({"jobs": 1}, {"jobs": 2}, {"jobs": 1, "seed": 1})
    )
    assert one.equals(two)
    assert not one.equals(other)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dynamics": "two-step"}, "takes dynamics 'joint' or 'none'"),
        ({"weights": "full"}, "takes weights"),
        ({"utility": "fisher"}, "takes utility 'true'"),
        ({"errors": "robust"}, "does not take --errors"),
        ({"recommended": True}, "does not take --standard-priors"),
        ({"dynamics": "none", "fixed": {"adjustment": 0.5}}, "every speed is 1"),
        ({"chains": 1}, "chains must be"),
        ({"fixed": {"heavy_tails": 3}}, "heavy_tails"),
        ({"bounds": {"autocorrelation": (0, 1)}}, "between -1 and 1"),
        ({"priors": {"sigmas": (1, 1)}}, "unknown parameter"),
        ({"years": (2018, None)}, "too few"),
        ({"bounds": {"trend": (0.01, 0.02)}}, "leave no room"),
        ({"fixed": {"income_effect": 1e6}}, "positive demand"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(cge.InputError, match=message):
        c.estimate_posterior(NESTS, PANEL, **options)

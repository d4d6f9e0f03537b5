"""A result for the households alone labels its amounts rightly, and states the assumptions that decide it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from systems import CASES, NESTS, base, warning_about

import calibration as c
import cge
from cge import InputError, Paths, Provenance, Scenario, project, simulate

RESULTS = CASES / "results"
INTERACT = c.load_model("interact")
EMITTING = INTERACT.with_parameters({"emissions.petrol": 0.2, "emissions.electricity": 0.1})


def projected(model, paths):
    return project(
        c.load_model(RESULTS / model) if isinstance(model, str) else model, **c.load_projection(RESULTS / paths)
    )


def test_amounts_per_head_do_not_grow_with_the_population():
    growing = projected("head.toml", "pop.toml")
    assert "Revenue rises by 8.98 kroner a head" in growing.finding
    assert "lose 0.478 kroner a head" in growing.finding
    steady = projected("head.toml", "nopop.toml")
    assert_allclose(growing.totals, steady.totals, atol=1e-9)
    assert_allclose(growing.quantity, steady.quantity)
    assert "The budget is a total, which is divided by the population." in growing.setup["Baseline"]


@pytest.mark.parametrize(("basis", "scale"), [("per head", 1), ("per household", 1), ("total", 2), (None, 2)])
def test_every_amount_follows_the_basis(basis, scale):
    system = base(emissions={"a": 1}, benchmark_year=2000, provenance=Provenance(basis=basis))
    policy = Paths(goals={"emissions": 45 * scale}, instruments=["carbon_price"], recycle="lump_sum")
    doubled = project(system, 2001, Paths(population=2, budget=200, heating={}), policy)
    plain = project(system, 2001, Paths(heating={}), replace(policy, goals={"emissions": 45}))
    assert_allclose(doubled.instrument, plain.instrument, atol=1e-8)
    assert_allclose(doubled.quantity.loc[2001], scale * plain.quantity.loc[2001], rtol=1e-7)
    amounts = plain.totals.columns.drop("utility")
    assert_allclose(doubled.totals.loc[2001, amounts], scale * plain.totals.loc[2001, amounts], rtol=1e-6)


def test_purchases_per_head_include_the_stock_of_new_people():
    system = base(depreciation={"c": 0.1}, benchmark_year=2000, provenance=Provenance(basis="per head"))
    growth = Paths(population={"growth": 0.02}, budget={"growth": 0.02})
    result = project(system, 2005, growth, Paths(taxes={"a": 0.1}))
    assert result.baseline_purchases.loc[2005, "c"] == pytest.approx(20 * (1 - 0.9 / 1.02) / 0.1)
    assert " a head, or " in result.finding
    assert result.finding.endswith("All of these are per head; the population ends at 1.1 times the benchmark's.")
    assert "Totals" not in result.summary


def test_a_companion_system_per_head_relabels_its_totals():
    system = replace(c.load_companion("adam-okt20"), provenance=Provenance(unit="kroner", basis="per head"))
    result = system.project("+1", Paths(series={"population": 1.1}))
    assert "Money is in kroner per head of the benchmark's population." in result.notes


def test_existing_taxes_of_zero_are_stated():
    untaxed = simulate(INTERACT, c.load_scenario("electricity-tax"))
    assert "on every good" in warning_about(untaxed, "Existing taxes are taken as 0")
    taxed_system = INTERACT.with_parameters({"tax": 0.25, "tax.electricity": 1.25, "tax.petrol": 1.25})
    taxed = simulate(taxed_system, c.load_scenario(RESULTS / "on-top.toml"))
    assert warning_about(taxed, "Existing taxes") is None
    assert [untaxed.equivalent_variation, taxed.equivalent_variation] == pytest.approx([-142, -697], abs=1)


@pytest.mark.parametrize(
    ("taxes", "scenario", "words"),
    [
        ({"a": 0.2, "b": 0.2}, Scenario(unit_taxes={"c": 0.1}), "as 0 on c."),
        ({"c": 0.2}, Scenario(taxes={"c": 0.3}), "as 0 on a, b."),
        ({}, Scenario(efficiency={"c": 1.1}, recycle="lump_sum"), "on every good"),
        ({}, Scenario(goals={"revenue": 2}, instruments=["taxes.b", "taxes.c"]), "reverse"),
        ({"a": 0.2, "b": 0.2}, Scenario(taxes={"a": 0.3}), None),
        ({}, Scenario(price_factors={"c": 1.1}), None),
    ],
)
def test_which_existing_taxes_matter(taxes, scenario, words):
    system = base(tax=taxes, benchmark_year=2000)
    for result in (simulate(system, scenario), project(system, 2001, policy=scenario)):
        warning = warning_about(result, "Existing taxes")
        assert words in warning if words else warning is None


def test_a_stock_is_not_reported_as_purchases():
    result = projected(INTERACT, "cars.toml")
    assert "the stock of cars falls by 2.29% while purchases fall by 24.2%" in result.finding
    assert 0.25 * result.purchases.loc[2013, "cars"] == pytest.approx(12181, abs=1)
    assert "If they are taxed on purchases, revenue rises by 12,180 million DKK" in result.finding
    tax = Scenario(taxes={"cars": 0.25})
    assert "The stock of cars" in simulate(INTERACT, tax).finding
    assert "the stock of cars" in cge.sweep(INTERACT, Scenario(), "efficiency.cars", [1, 1.1]).finding


def test_substitutes_that_are_used_together():
    system = INTERACT.with_parameters({"emissions.petrol": 0.2})
    result = simulate(system, c.load_scenario(RESULTS / "car-tax.toml"))
    assert "and with it emissions" in warning_about(result, "make cars and petrol substitutes")
    assert warning_about(
        simulate(system, Scenario(taxes={"cars": 0.25, "petrol": 0.01}, recycle="lump_sum")), "substitutes"
    )
    flat = c.calibrate({"total": [*"abc"]}, {"total": 2}, dict.fromkeys("abc", 1), depreciation={"a": 0.1})
    assert warning_about(simulate(flat, Scenario(taxes={"a": 0.25})), "substitutes") is None
    complements = system.with_parameters({"sigma.total": 0.5, "sigma.transport": 0.1})
    assert warning_about(simulate(complements, c.load_scenario(RESULTS / "car-tax.toml")), "substitutes") is None


def test_prices_far_from_the_benchmark():
    result = simulate(EMITTING, c.load_scenario(RESULTS / "seventy.toml"))
    real_price = result.price["petrol"] / np.prod(result.price ** (EMITTING.goods["spending"] / EMITTING.budget))
    assert f"petrol costs {real_price:,.0f} times" in warning_about(result, "Prices are far outside")
    assert "million million" not in result.finding
    assert "million DKK for each unit of emissions" in result.finding
    inflation = Scenario(price_factors=dict.fromkeys("abc", 5), budget=500)
    assert warning_about(simulate(base(), inflation), "far outside") is None


def test_an_estimate_knows_the_range_of_its_sample(tmp_path):
    panel = c.simulate_panel(base(benchmark_year=2000), periods=20, seed=1)
    c.save_model(c.estimate(NESTS, panel, dynamics="none", starts=5, jobs=1), tmp_path / "model.toml")
    system = c.load_model(tmp_path / "model.toml")
    spending = panel.price * panel.quantity
    shares = spending.div(spending.sum(axis=1), axis=0)
    assert system.background.sample.budget_share["c"] == pytest.approx((shares["c"].min(), shares["c"].max()))
    highest = system.background.sample.real_price["c"][1]

    def warning(real_price, model=system):
        factor = real_price ** (1 / (1 - model.goods["spending"]["c"] / model.budget))
        return warning_about(simulate(model, Scenario(price_factors={"c": factor})), "Prices are far")

    assert warning(1.45 * highest) is None
    assert "in the sample" in warning(1.55 * highest)
    moved = c.rebenchmark(system, panel, year=panel.price.index[3])
    assert "knows only its benchmark" in warning(3, moved)


def test_trends_that_run_for_decades():
    result = projected(INTERACT, "growth.toml")
    assert "appliances 23.6% in 2050" in warning_about(result, "Budget shares")
    warning = warning_about(result, "extrapolated for 38 years at constant prices")
    assert "trend_half_life = 10" in warning
    faded = project(INTERACT, 2050, Paths(budget={"growth": 0.015}, trend_half_life=10))
    assert warning_about(faded, "trends are extrapolated") is None
    assert "half-life of 10 years" in faded.setup["Baseline"]
    assert warning_about(simulate(INTERACT, Scenario(year=2050)), "trends are extrapolated")
    assert warning_about(project(INTERACT, 2015), "trends are extrapolated") is None
    priced = base(trend={"c": 0.03}, benchmark_year=2000)
    assert warning_about(project(priced, 2030, Paths(price_factors={"c": {"growth": 0.03}})), "trends") is None
    assert warning_about(project(priced, 2030, Paths(price_factors={"c": {"growth": 0.001}})), "trends")


def test_fading_trends_add_up_to_their_integral():
    system = base(trend={"c": 0.03}, benchmark_year=2000)
    efficiency = np.exp(quad(lambda t: 0.03 * 0.5 ** (t / 8), 0, 30)[0])
    expected = simulate(system, Scenario(efficiency={"c": efficiency}, taxes={"a": 0.1})).quantity
    scenario = Scenario(year=2030, trend_half_life=8, taxes={"a": 0.1})
    assert_allclose(simulate(system, scenario).quantity, expected)
    path = project(system, 2030, Paths(trend_half_life=8), Paths(taxes={"a": 0.1}))
    assert_allclose(path.quantity.loc[2030], expected)
    assert_allclose(simulate(system, scenario).policy_effect.percent_change, path.percent_change.loc[2030], atol=1e-7)
    with pytest.raises(InputError, match="belongs in the baseline"):
        project(system, 2030, policy=Paths(trend_half_life=8))


def test_a_finding_has_the_interval_that_its_table_has():
    result = projected("wide.toml", "plain-years.toml")
    ends = 100 * (result.intervals.loc[("quantity.petrol", 2050), ["lower", "upper"]] / 40 - 1)
    assert f"from a fall of {-ends['lower']:.1f} to a rise of {ends['upper']:.1f}" in result.finding
    swept = cge.sweep(base().with_ranges({"sigma.n": (0, 2)}), Scenario(), "taxes.c", [0, 0.5])
    assert "95% interval at the end" in swept.finding


def test_a_rebound_that_comes_from_the_minimum():
    gain = c.load_scenario(RESULTS / "eff.toml")
    assert "is 56.4%. Of that, 31.0 points come from the minimum" in simulate(INTERACT, gain).finding
    assert "minimum" not in simulate(INTERACT.with_parameters({"income_effect.electricity": 1}), gain).finding


def test_a_temporary_tax_is_judged_while_it_is_in_force():
    result = projected(INTERACT, "temporary.toml")
    loss = f"households lose {-result.totals.loc[2020, 'equivalent variation']:,.0f} million DKK"
    assert result.finding.startswith("The policy is in force from 2014 to 2020.")
    assert loss in result.finding
    assert "Welfare and revenue in 2020" in result.summary
    lasting = project(INTERACT, 2030, policy=Paths(taxes={"electricity": 0.25}))
    assert lasting.finding.startswith("Against the baseline in 2030")
    assert loss in cge.side_by_side({"temporary": result, "lasting": lasting}).finding


def test_a_policy_that_changes_nothing():
    system = base(tax={"a": 0.25}, benchmark_year=2000)
    assert warning_about(simulate(system, Scenario(taxes={"a": 0.25})), "changes nothing")
    assert warning_about(simulate(system, Scenario(taxes={"a": 0.25}, year=2005)), "changes nothing")
    assert warning_about(project(system, 2005, policy=Paths(taxes={"a": {2010: 1}})), "changes nothing")
    assert warning_about(cge.sweep(system, Scenario(taxes={"a": 0.25}), "sigma.n", [0, 1]), "changes nothing")
    assert warning_about(cge.sweep(system, Scenario(), "taxes.a", [0.25, 0.5]), "changes nothing") is None


def test_shares_and_rates_say_what_they_are():
    spending = pd.DataFrame({"a": [5, 9], "b": [3, 4], "c": [1, 2]}, ["poor", "rich"])
    groups = cge.Groups(spending=spending, households=pd.Series({"poor": 1, "rich": 1}))
    tax = Scenario(taxes={"a": 0.5})
    assert "of their budget for the model's goods" in simulate(base(), tax, groups=groups).finding
    whole = replace(groups, budget=pd.Series({"poor": 20, "rich": 30}))
    assert "of their budget." in simulate(base(), tax, groups=whole).finding
    assert "one household in poor" in cge.sweep(base(), tax, "taxes.a", [0.1, 0.5], groups=groups).summary
    # With σ = 1, a rate t on a brings 50·t/(1 + t).
    goal = Scenario(goals={"revenue": 10}, instruments=["taxes.a"])
    assert " 25%" in project(base(1, benchmark_year=2000), 2001, policy=goal).summary.partition("Rates that meet")[2]
    assert " 25%" in cge.sweep(base(1), goal, "goals.revenue", [5, 10]).summary

"""Welfare with benchmark taxes, refunds, minima, trends and lags together."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from systems import base, direct_utility, fixed_prices, maximised, random_system

import cge
from calibration import load_economy, load_model
from cge import Instrument, Paths, Scenario, Shock, project, simulate

CONCAVE = load_model("interact").with_parameters({"sigma.total": 0})


def drawn(system, seed, kind, low, high):
    rng = np.random.default_rng([seed, len(kind)])
    return {f"{kind}.{good}".lstrip("."): rng.uniform(low, high) for good in system.tree.goods}


def taxed(seed, **more):
    system = random_system(seed, **more)
    return system.with_parameters(drawn(system, seed, "tax", 0, 0.4))


def lagging(system, seed):
    return system.with_parameters(
        drawn(system, seed, "first_year", 0.2, 1.2) | drawn(system, seed, "adjustment", 0.1, 0.6)
    )


def bought_at(system, prices, utility, year):
    """The cheapest bundle with this direct utility: the one that a lump sum would lead to."""
    budget = brentq(lambda m: maximised(system, prices, m, year)[1] - utility, 0.7 * system.budget, 1.6 * system.budget)
    return maximised(system, prices, budget, year)[0]


@pytest.mark.parametrize("recycle", ["none", "lump_sum"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_every_measure_against_the_direct_utility_function(seed, recycle):
    system = taxed(seed)
    goods, rates = system.goods, drawn(system, seed, "", 0, 0.5)
    found = simulate(system, Scenario(taxes=rates, year=2005, recycle=recycle))
    old, new, before_tax = goods["price"].to_numpy(), found.price.to_numpy(), goods["price"] / (1 + goods["tax"])
    utility = direct_utility(system, 2005)(found.quantity.to_numpy())
    assert found.equivalent_variation == pytest.approx(old @ bought_at(system, old, utility, 2000) - system.budget)
    assert found.compensating_variation == pytest.approx(new @ (found.quantity - bought_at(system, new, 1, 2005)))

    # The same utility under the old taxes and a lump sum would leave the state this much more.
    lump_sum = bought_at(system, old, utility, 2005)
    instead = (old - before_tax) @ lump_sum + system.budget - old @ lump_sum
    assert found.excess_burden == pytest.approx(instead - (found.revenue - found.refund), abs=1e-6)

    def surplus(spending):
        return (
            system.budget
            + (old - before_tax) @ (maximised(system, old, spending, 2005)[0] - goods["quantity"])
            - spending
        )

    spending = brentq(surplus, 0.9 * system.budget, 1.1 * system.budget) if recycle == "lump_sum" else system.budget
    without, old_utility = maximised(system, old, spending, 2005)
    effect = found.policy_effect
    assert effect.equivalent_variation == pytest.approx(old @ lump_sum - spending, abs=1e-6)
    assert effect.compensating_variation == pytest.approx(
        new @ (found.quantity - bought_at(system, new, old_utility, 2005)), abs=1e-6
    )
    assert effect.revenue_change == pytest.approx(found.revenue - (old - before_tax) @ without, abs=1e-6)
    assert_allclose(effect.percent_change, 100 * (found.quantity / without - 1), atol=1e-5)


@pytest.mark.parametrize(
    ("taxes", "burden"),
    [(dict.fromkeys(CONCAVE.tree.goods, 0.3), 0), ({"electricity": 0.5}, 75), ({"food": 0.125}, 161)],
)
def test_excess_burden_on_top_of_a_uniform_tax(taxes, burden):
    found = simulate(CONCAVE.with_parameters({"tax": 0.25}), Scenario(taxes=taxes))
    assert found.excess_burden == pytest.approx(burden, abs=0.5)


@pytest.mark.parametrize("recycle", ["none", "lump_sum"])
@pytest.mark.parametrize("seed", range(8))
def test_a_uniform_tax_has_no_excess_burden(seed, recycle):
    system = taxed(seed, extras=True)
    rates = (1.1 * (1 + system.goods["tax"]) - 1).to_dict()
    scenario = Scenario(taxes=rates, price_factors={"g0": 1.2}, budget=1.2 * system.budget, year=2010, recycle=recycle)
    assert simulate(system, scenario).excess_burden == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_a_refunded_tax_with_no_other_tax_is_never_a_gain(seed):
    system = lagging(random_system(seed, extras=True), seed)
    rates = drawn(system, seed, "", -0.1, 0.3)
    policy = Paths(taxes={good: {2002: rate} for good, rate in rates.items()}, recycle="lump_sum")
    gain = project(system, 2005, Paths(budget={"growth": 0.02}), policy).totals["equivalent variation"]
    assert (gain.loc[:2001] == 0).all()
    assert (gain.loc[2002:] < 0).all()
    effect = simulate(system, Scenario(taxes=rates, year=2005, recycle="lump_sum")).policy_effect
    assert effect.compensating_variation < 0
    assert effect.equivalent_variation == pytest.approx(-effect.excess_burden)


def test_the_refunded_electricity_tax_is_a_loss_in_every_year():
    policy = Paths(taxes={"electricity": {2015: 0.25}}, recycle="lump_sum")
    assert (project(CONCAVE, 2040, policy=policy).totals["equivalent variation"].loc[2015:] < -100).all()
    still = CONCAVE.with_parameters({"trend": 0})
    settled = simulate(still, Scenario(taxes={"electricity": 0.25}, recycle="lump_sum")).equivalent_variation
    assert project(still, 2016, policy=policy).totals.loc[2016, "equivalent variation"] == pytest.approx(settled)


@pytest.mark.parametrize("recycle", ["none", "lump_sum"])
@pytest.mark.parametrize("seed", range(3))
def test_a_projections_welfare_is_that_years_policy_effect(seed, recycle):
    system, given = lagging(taxed(seed, extras=True), seed), {"taxes": {"g0": 0.6}, "price_factors": {"g1": 1.1}}
    found = project(system, 2004, Paths(recycle=recycle), Paths(recycle=recycle, **given)).totals.loc[2004]
    alone = simulate(system, Scenario(year=2004, recycle=recycle, **given))
    assert found["equivalent variation"] == pytest.approx(alone.policy_effect.equivalent_variation)
    assert found["utility"] == pytest.approx(alone.utility)


@pytest.mark.parametrize("recycle", ["none", "lump_sum"])
def test_a_year_is_no_policy(recycle):
    found = simulate(taxed(4), Scenario(year=2030, recycle=recycle))
    assert abs(found.equivalent_variation) > 1
    assert (found.policy_effect.equivalent_variation, found.policy_effect.percent_change.abs().max()) == (0, 0)
    assert next(iter(found.tables())).startswith("Policy effect in 2030")
    assert simulate(taxed(4), Scenario()).to_dict()["policy_effect"] is None


def test_a_budget_beside_a_year_counts_as_policy_and_says_so():
    found = simulate(taxed(4), Scenario(year=2030, budget=taxed(4).budget + 10))
    assert found.policy_effect.equivalent_variation == pytest.approx(10)
    assert "includes the change in the budget" in found.warnings[0]


def test_equilibrium_and_sweeps_give_the_same_policy_effect():
    system = random_system(2, extras=True)
    scenario, shock = Scenario(taxes={"g0": 0.4}, year=2015, recycle="lump_sum"), Shock(taxes={"g0": 0.4}, year=2015)
    expected, economy = simulate(system, scenario).policy_effect, fixed_prices(system)
    found = economy.solve(shock).to_dict()["policy_effect"]
    assert found["equivalent_variation"]["household"] == pytest.approx(expected.equivalent_variation)
    assert found["compensating_variation"]["household"] == pytest.approx(expected.compensating_variation)
    for model, changes in ((system, scenario), (economy, shock)):
        table = cge.sweep(model, changes, "taxes.g0", [0, 0.4]).table.filter(like="policy_effect.equivalent_variation")
        assert table.iloc[:, 0].tolist() == pytest.approx([0, expected.equivalent_variation], abs=1e-8)


def test_a_closure_holds_without_the_policy_but_a_target_is_the_policy():
    economy = load_economy("small")
    household = replace(economy.consumers["household"], trend={"energy": 0.02})
    target = Instrument(condition={"activity.energy": 1}, equals=0.7, taxes={"energy_tax": 1}, active=False)
    closure = Instrument(condition={"utility.government": 1}, equals=1, taxes={"energy_tax": 1}, active=False)
    economy = replace(
        economy,
        benchmark_year=2000,
        consumers={**economy.consumers, "household": replace(household, system=None)},
        instruments={"target": target, "closure": closure},
    )
    assert economy.solve(Shock(year=2010, instruments=["closure"])).policy_effect.equivalent_variation["household"] == 0
    assert economy.solve(Shock(year=2010, instruments=["target"])).policy_effect.equivalent_variation["household"] < 0


def test_irregular_reference_bundles_are_reported_everywhere():
    system = base(n=3, income_effect={"c": 2.5}, benchmark_year=2000)
    scenario = Scenario(price_factors={"c": 2}, budget=400)
    swept = cge.sweep(system, scenario, "price_factors.c", [1, 2]).warnings
    assert swept[0].startswith("With price_factors.c = 2: The compensating variation is not reliable")
    shock = Shock(productivity={"make c": 0.5}, endowments={"household": {"money": 400}})
    assert "compensating variation is not reliable" in fixed_prices(system).solve(shock).warnings[0]
    poorer = Paths(price_factors={"c": 0.3}, budget=20)
    assert "not reliable in 2001" in project(system, 2001, policy=poorer).warnings[0]


def test_rates_that_look_like_per_cents():
    system, advice = base(benchmark_year=2000), "for 25%, write 0.25"
    assert advice in simulate(system, Scenario(taxes={"a": 25})).warnings[0]
    assert advice in project(system, 2001, policy=Paths(taxes={"a": 25})).warnings[0]
    assert advice in fixed_prices(system).solve(Shock(taxes={"a": 25})).warnings[0]
    assert advice in base(tax={"a": 25}).warnings[0]
    assert "for 2%, write 0.02" in project(system, 2001, Paths(budget={"growth": 2})).warnings[0]
    assert not any("fractions" in text for text in simulate(system, Scenario(taxes={"a": 1.5})).warnings)


def test_a_policy_that_does_not_share_the_baselines_refund_says_so():
    found = project(taxed(1), 2001, Paths(recycle="lump_sum"), Paths(taxes={"g0": 0.6}))
    assert "own change in revenue is not refunded" in found.warnings[0]
    effect = simulate(taxed(1), Scenario(taxes={"g0": 0.6}, year=2020, recycle="lump_sum")).policy_effect
    assert effect.refund == pytest.approx(effect.revenue_change)

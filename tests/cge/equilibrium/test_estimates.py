"""A model inside an economy: its intervals, its groups, and its paths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from systems import base, fixed_prices

import cge
from calibration import load_economy
from cge import Consumer, Scenario, Shock
from cge.demand.system import Background, rebuild_system
from cge.demand.uncertainty import Uncertainty

PLAIN = base(trend={"b": 0.01}, benchmark_year=2000)
RNG = np.random.default_rng(0)
DRAWS = pd.DataFrame(
    {
        name: RNG.uniform(*ends, 20)
        for name, ends in {"sigma.n": (0.3, 2), "income_effect.b": (0.5, 1.2), "trend.b": (0, 0.02)}.items()
    }
)


def uncertain(**uncertainty):
    return rebuild_system(PLAIN, {}, Background(uncertainty=Uncertainty(**uncertainty)))


@pytest.mark.parametrize("system", [uncertain(draws=DRAWS), uncertain(covariance=DRAWS.cov())])
def test_intervals_at_fixed_prices_are_the_households_own(system):
    found = fixed_prices(system).solve(Shock(taxes={"b": 0.4}, year=2010)).policy_effect.intervals
    alone = cge.simulate(system, Scenario(taxes={"b": 0.4}, year=2010, recycle="lump_sum")).policy_effect.intervals
    for name, own in (
        ("equivalent_variation.household", "equivalent_variation"),
        ("percent_change.household.c", "percent_change.c"),
    ):
        assert_allclose(found.loc[name], alone.loc[own], rtol=1e-5)


def branch(system):
    small = load_economy("small")
    own = small.consumers["household"]
    return replace(
        small,
        consumers={
            **small.consumers,
            "household": Consumer(endowments=own.endowments, demand=own.demand, system=system, sigma=0.6),
        },
    )


def test_a_model_as_a_branch_and_its_draws_one_at_a_time():
    from calibration import calibrate

    nests, sigma = (
        {"consumption": ["energy", "other"], "other": ["goods", "services"]},
        {"consumption": 0.4, "other": 0.7},
    )
    system = calibrate(
        nests, sigma, dict.fromkeys(("energy", "goods", "services"), 1), income_effect={"energy": 0.6, "services": 1.2}
    )
    shock, values = Shock(taxes={"energy_tax": 0.5}), np.linspace(0.1, 1, 9)
    assert_allclose(branch(system).solve(shock).price, load_economy("small").solve(shock).price)
    drawn = rebuild_system(
        system, {}, Background(uncertainty=Uncertainty(draws=pd.DataFrame({"sigma.consumption": values})))
    )
    each = [
        branch(system.with_parameters({"sigma.consumption": value})).solve(shock).activity["energy"] for value in values
    ]
    found = branch(drawn).solve(shock).intervals
    assert_allclose(found.loc["activity.energy", ["lower", "upper"]], np.quantile(each, [0.025, 0.975]))
    assert branch(drawn).solve(shock, draws=0).intervals is None


def test_workers_give_the_same_intervals():
    economy, shock = fixed_prices(PLAIN.with_ranges({"sigma.n": (0, 2)})), Shock(taxes={"b": 0.4})
    assert economy.solve(shock, draws=100, jobs=2).intervals.equals(economy.solve(shock, draws=100, jobs=1).intervals)
    swept = cge.sweep(economy, shock, "elasticities.household.total", [0.2, 1], draws=10, jobs=2)
    assert swept.intervals.loc["percent_change.household.b", "draws"].tolist() == [10, 10]


def test_groups_at_fixed_prices_are_the_households_own():
    spending = pd.DataFrame({"a": [5, 35], "b": [6, 12], "c": [1, 17]}, ["poor", "rich"])
    groups, system = (
        cge.Groups(spending=spending, households=pd.Series({"poor": 3, "rich": 1})),
        base(income_effect={"b": 0.5}),
    )
    found = fixed_prices(system).with_groups(groups).solve(Shock(taxes={"b": 0.4}))
    alone = cge.simulate(system, Scenario(taxes={"b": 0.4}, recycle="proportional"), groups=groups)
    assert_allclose(found.equivalent_variation, alone.groups["equivalent_variation"] * groups.households)


def test_a_lump_sum_is_the_same_for_each_household():
    groups = cge.Groups(
        spending=pd.DataFrame({"goods": [1, 3]}, ["poor", "rich"]), households=pd.Series({"poor": 1, "rich": 1})
    )
    found = load_economy("small").with_groups(groups, "household").solve(Shock(taxes={"energy_tax": 0.5}))
    refund = found.instrument["lump_sum"] * found.price["goods"] / 2
    assert found.income["rich"] - refund == pytest.approx(3 * (found.income["poor"] - refund))


def test_each_year_of_a_projection_is_that_years_equilibrium():
    small, growth = load_economy("small"), {"household": {"capital": {"growth": 0.02}}}
    baseline = Shock(endowments=growth, productivity={"*": {"+2": 1.0, 2024: 1.1}})
    policy = Shock(
        taxes={"energy_tax": {2022: 0.1, "+4": 0.5}}, efficiency={"goods": {"energy": 1.1}}, instruments=["payroll_cut"]
    )
    found = cge.project_economy(small, "+3", baseline, policy)
    same = Shock(
        endowments={"household": {"capital": 70 * 1.02**3}},
        productivity={"*": 1.05},
        instruments=["payroll_cut"],
        year=2023,
    )
    without, expected = (
        small.solve(same),
        small.solve(replace(same, taxes={"energy_tax": 0.3}, efficiency=policy.efficiency)),
    )
    assert_allclose(found.last.flows, expected.flows)
    assert found.table.loc[2023, "activity_percent_change.energy"] == pytest.approx(
        100 * (expected.activity["energy"] / without.activity["energy"] - 1)
    )
    assert found.table.loc[2021, "revenue.energy_tax"] == 0


def test_a_trend_that_changes_adds_up_year_by_year():
    economy = fixed_prices(uncertain(draws=DRAWS))
    found = cge.project_economy(economy, 2004, policy=Shock(trends={"household": {"c": {2003: 0.1}}}))
    expected = economy.solve(Shock(efficiency={"household": {"c": np.exp(0.2)}}, year=2004)).policy_effect
    name = "equivalent_variation.household"
    assert_allclose(found.intervals.loc[(name, 2004)], expected.intervals.loc[name], rtol=1e-8)
    assert all(found.plot(figure).axes for figure in found.figure_names)
    assert "Against the baseline in 2004" in found.summary

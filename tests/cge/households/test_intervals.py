"""Intervals from all sets at once, against one run for each set; and what results say."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from systems import base

import cge
from calibration import load_economy, load_model, load_projection, load_scenario, load_shock
from cge import InputError, Paths, Scenario, project, simulate
from cge.demand.system import Background, rebuild_system
from cge.demand.uncertainty import Uncertainty

PLAIN = base(
    n=1.5, tax={"b": 0.25}, emissions={"b": 2}, depreciation={"c": 0.1}, benchmark_year=2000, heating={"spending": 9}
)
RNG = np.random.default_rng(0)
ENDS = {
    "sigma.n": (0.5, 2),
    "income_effect.b": (0.5, 1.2),
    "quantity.a": (45, 55),
    "trend.c": (0, 0.02),
    "first_year.b": (0.3, 1),
}
DRAWS = pd.DataFrame({name: RNG.uniform(*ends, 12) for name, ends in ENDS.items()})
GROUPS = cge.Groups(
    spending=pd.DataFrame({"a": [10, 50], "b": [12, 20], "c": [3, 25], "heating": [2, 3]}, ["poor", "rich"]),
    households=pd.Series({"poor": 3, "rich": 1}),
)
POLICY = {"carbon_price": 0.2, "efficiency": {"b": 1.1}, "recycle": "lump_sum"}


def uncertain(system=PLAIN, **uncertainty):
    return rebuild_system(system, {}, Background(uncertainty=Uncertainty(**uncertainty)))


def assert_quantiles(intervals, measure):
    values = pd.concat([measure(PLAIN.with_parameters(row)) for row in DRAWS.to_dict("records")], axis=1)
    expected = np.quantile(values.loc[intervals.index], [0.025, 0.975], axis=1).T
    assert_allclose(intervals[["lower", "upper"]], expected, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("groups", [None, GROUPS])
def test_draws_together_equal_draws_one_at_a_time(groups):
    system, scenario = uncertain(draws=DRAWS), Scenario(**POLICY, year=2005)
    effect = simulate(system, scenario, groups=groups).policy_effect
    assert_quantiles(
        effect.intervals, lambda each: simulate(each, scenario, groups=groups).policy_effect.numbers["estimate"]
    )
    paths = 2004, Paths(budget={"growth": 0.02}), Paths(**POLICY)
    found = project(system, *paths, groups=groups)
    assert_quantiles(found.intervals, lambda each: project(each, *paths, groups=groups).numbers["estimate"])
    assert set(found.to_dict()["intervals"]["percent_change.b"]["2004"]) >= {"estimate", "lower", "upper"}
    swept = cge.sweep(system, scenario, "carbon_price", [0.1, 0.2], groups=groups).intervals
    assert_allclose(swept.loc[("policy_effect.excess_burden", 0.2)], effect.intervals.loc["excess_burden"])


def test_elasticities_have_intervals():
    found = uncertain(draws=DRAWS).elasticities({"a": 1.2}, 1.1).intervals

    def named(system):
        own = system.elasticities({"a": 1.2}, 1.1)
        values = own.compensated.loc["b", "b"], own.uncompensated.loc["b", "c"], own.income_elasticity["c"]
        return pd.Series(values, names)

    names = ["own_price.b", "uncompensated.b.c", "income_elasticity.c"]
    assert_quantiles(found.loc[names], named)


def test_the_delta_method_in_a_projection():
    system = uncertain(
        base(0.7, benchmark_year=2000), covariance=pd.DataFrame([[0.01]], ["sigma.total"], ["sigma.total"])
    )
    found = project(system, 2001, policy=Paths(price_factors={"a": 2})).intervals.loc[("quantity.a", 2001)]
    # a = 100 / (2 + 2^σ)
    assert found["std_error"] == pytest.approx(0.1 * 100 * 2**0.7 * np.log(2) / (2 + 2**0.7) ** 2)


def test_a_range_gives_the_results_at_its_quantiles():
    system = base().with_ranges({"sigma.total": (0, 1)})
    found = simulate(system, Scenario(price_factors={"a": 2}))
    assert_allclose(
        found.intervals.loc["quantity.a", ["lower", "upper"]], 100 / (2 + 2 ** np.array([0.975, 0.025])), rtol=1e-3
    )
    assert "assumed, not estimated" in found.setup["Intervals"]
    assert cge.sweep(system, Scenario(), "sigma.total", [0.3]).intervals is None
    assert "outside its range" in base().with_ranges({"sigma.n": (1, 2)}).warnings[0]
    with pytest.raises(InputError, match=r"range of income_effect\.a.*above 0"):
        base().with_ranges({"income_effect.a": (0, 1)})


@pytest.mark.parametrize("estimate", [{"draws": DRAWS}, {"covariance": DRAWS.cov() / 100}])
def test_a_range_widens_an_estimates_intervals(estimate):
    def spread(system):
        return simulate(system, Scenario(taxes={"heating": 0.5, "b": 0.5})).intervals["std_error"]

    alone, both = (
        spread(uncertain(**estimate)),
        spread(uncertain(**estimate).with_ranges({"heating.price_elasticity": (-1, 0)})),
    )
    assert both["percent_change.heating"] > 5 > 10 * alone["percent_change.heating"]
    idle = spread(uncertain(**estimate).with_ranges({"heating.climate_elasticity": (-1, 0)}))
    assert idle["percent_change.c"] == pytest.approx(alone["percent_change.c"], rel=0.1)


def test_stated_facts_keep_the_draws():
    assert simulate(uncertain(draws=DRAWS).with_parameters({"emissions.a": 1}), Scenario()).intervals is not None
    assert (
        simulate(uncertain(draws=DRAWS).with_parameters({"sigma.n": 1}), Scenario())
        .setup["Intervals"]
        .startswith("None")
    )


def test_irregular_draws_are_counted():
    draws = pd.DataFrame({"income_effect.c": [1, 1.1, 1.2, 2.5]})
    found = project(uncertain(base(benchmark_year=2000), draws=draws), 2002, Paths(budget={2002: 30}))
    assert found.warnings[0].startswith("1 of 4 draws are not regular")
    assert "2002: demand for 'c' would be" in found.warnings[0]
    assert found.intervals.loc["quantity.c", "draws"].tolist() == [4, 4, 3]


def test_a_result_opens_with_its_finding():
    found = simulate(base(1, emissions={"a": 1}, provenance=cge.Provenance(unit="euros")), Scenario(taxes={"a": 1.0}))
    assert found.summary.splitlines()[1:5] == [
        "Demand for a falls by 50.0% and emissions fall by 50.0%. Revenue rises by 25.0 euros, and households lose "
        "29.3 euros, or 29% of their budget for the model's goods.",
        "",
        "Policy: The tax on a is 100%. Nothing is refunded.",
        "Baseline: The benchmark.",
    ]


def test_no_result_shows_a_raw_key():
    system = load_model("interact").with_ranges({"sigma.electric": (0, 1)})
    tax, path = load_scenario("electricity-tax"), project(system, **load_projection("electricity-tax-path"))
    results = [
        simulate(uncertain(draws=DRAWS), Scenario(**POLICY, year=2005), groups=GROUPS),
        path,
        cge.sweep(system, tax, "taxes.electricity", [0, 0.5]),
        cge.side_by_side({"now": simulate(system, tax), "later": path}),
        load_economy("small").solve(load_shock("energy-tax")),
    ]
    for result in results:
        assert result.finding
        assert {"Baseline", "Intervals"} <= set(result.setup)
        text = result.summary + "".join(table.to_string() for table in result.folded_tables().values())
        assert not any(key in text for key in ("percent_change", "equivalent_variation", "nan"))
        assert all(result.plot(name).axes for name in result.figure_names)
    assert "baselines differ" in results[3].warnings[-1]


def test_a_finding_hides_neither_a_peak_nor_the_other_sign():
    passing = Paths(price_factors={"a": {2001: 2, 2003: 1}})
    assert (
        "in 2001, demand for a falls by 50.0%." in project(base(1, benchmark_year=2000), 2004, policy=passing).finding
    )
    assert "by way of" in cge.sweep(base(4, 4), Scenario(), "taxes.c", [0, 0.4, 1.9]).finding
    unsure = simulate(base(1.1).with_ranges({"sigma.total": (0, 2)}), Scenario(price_factors={"a": 2}, budget=140))
    assert "from a loss of 6." in unsure.finding

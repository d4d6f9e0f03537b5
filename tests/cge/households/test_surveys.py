"""A survey's results against independent calculations. Every household here is made up."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import calibration
import cge
from cge.common.weighted import Ranking, gini, weighted_quantiles

GOODS = ["food", "electricity", "other"]
SHARES = [0.3, 0.1, 0.6]
NESTS = {"total": ["necessities", "other"], "necessities": ["food", "electricity"]}
SPENDING = dict(zip(GOODS, SHARES, strict=True))
COBB_DOUGLAS = calibration.calibrate(NESTS, {"total": 1, "necessities": 1}, spending=SPENDING, benchmark_year=2020)
WITH_MINIMA = calibration.calibrate(
    NESTS,
    {"total": 0.7, "necessities": 0.3},
    spending=SPENDING,
    income_effect={"food": 0.5, "electricity": 0.6, "other": 1.3},
    first_year=dict.fromkeys(GOODS, 0.5),
    adjustment=dict.fromkeys(GOODS, 0.4),
    benchmark_year=2020,
)
TAX = {"electricity": 0.5}


@pytest.fixture(autouse=True)
def few_replicates(monkeypatch):
    monkeypatch.setattr("cge.demand.parameter_sets.REPLICATE_COUNT", 20)


def made_up(count=60, seed=0):
    """Whole weights that add up to a multiple of ten, so that the survey can be written out household by household."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(100 * np.array(SHARES) * rng.lognormal(0, 0.5, (count, 3)), columns=GOODS)
    table.loc[::7, "electricity"] = 0.0
    weight = rng.integers(1, 9, count)
    weight[0] += -weight.sum() % 10
    return table.assign(
        household=[f"home-{number}" for number in range(count)],
        weight=weight,
        persons=rng.integers(1, 5, count),
        income=table.sum(axis=1) * rng.lognormal(0.1, 0.2, count),
        area=rng.choice(["rural", "urban"], count),
    )


def simulate(table, system=COBB_DOUGLAS, **scenario):
    return cge.simulate(system, cge.Scenario(**{"taxes": TAX} | scenario), groups=calibration.read_groups(table))


def mean_difference_gini(values):
    return np.abs(values[:, None] - values).mean() / (2 * values.mean())


def test_everything_against_the_population_written_out():
    table = made_up()
    result = simulate(table, recycle="per_person")

    # Under Cobb-Douglas the refund and the gain have closed forms.
    people = table.loc[table.index.repeat(table["weight"])].reset_index(drop=True)
    budget = people[GOODS].sum(axis=1)
    share = people["electricity"] / budget
    taxed = share * 0.5 / 1.5
    refund = people["persons"] * (taxed @ budget) / (people["persons"].sum() - taxed @ people["persons"])
    gain = (budget + refund) / 1.5**share - budget
    equivalised = people["income"] / np.sqrt(people["persons"])
    decile = (equivalised.rank(method="first") - 1) * 10 // len(people) + 1

    assert result.equivalent_variation == pytest.approx(gain.sum())
    assert result.distribution["losers"] == pytest.approx((gain < 0).mean())
    groups = result.groups
    assert groups["equivalent_variation"].tolist() == pytest.approx(gain.groupby(decile).mean().tolist())
    assert groups["losers"].tolist() == pytest.approx((gain < 0).groupby(decile).mean().tolist())
    for name, whole in (("percent_of_income", people["income"]), ("percent_of_budget", budget)):
        expected = 100 * gain.groupby(decile).sum() / whole.groupby(decile).sum()
        assert groups[name].tolist() == pytest.approx(expected.tolist())
    for level in (10, 50, 90):
        for name, values in (("gain", gain), ("percent", 100 * gain / budget)):
            expected = [np.percentile(own, level, method="inverted_cdf") for _, own in values.groupby(decile)]
            assert groups[f"{name}_p{level}"].tolist() == pytest.approx(expected)
    rural = gain[people["area"] == "rural"]
    assert result.breakdown.loc["area: rural", "equivalent_variation"] == pytest.approx(rural.mean())
    by_spending = (budget / np.sqrt(people["persons"])).rank(method="first") <= len(people) / 10
    assert result.breakdown.loc["spending: decile 1", "losers"] == pytest.approx((gain[by_spending] < 0).mean())

    after = (people["income"] + gain) / np.sqrt(people["persons"])
    for name, values in (("gini_before", equivalised), ("gini_after", after)):
        assert result.distribution[name] == pytest.approx(
            mean_difference_gini(values.repeat(people["persons"]).to_numpy())
        )
    poor_before = people["electricity"] > 0.1 * people["income"]
    poor_after = 1.5 * people["electricity"] > 0.1 * (people["income"] + refund)
    assert result.distribution["energy_poverty_before"] == pytest.approx(poor_before.mean())
    assert result.distribution["energy_poverty_after"] == pytest.approx(poor_after.mean())


@pytest.mark.parametrize("seed", range(5))
def test_weighted_statistics_with_ties(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(1, 7, 30).astype(float)
    weight = rng.integers(1, 6, 30)
    written_out = values.repeat(weight)
    levels = [0.1, 0.25, 0.5, 0.9]
    expected = np.quantile(written_out, levels, method="inverted_cdf")
    assert weighted_quantiles(values[:, None], weight, levels).ravel() == pytest.approx(expected)
    assert gini(values[:, None], weight).item() == pytest.approx(mean_difference_gini(written_out))
    classes = Ranking(values, 10).classes(weight.astype(float))
    means = [np.average(values[places], weights=weight[places] * fractions) for places, fractions in classes]
    assert means == pytest.approx(np.sort(written_out.repeat(10)).reshape(10, -1).mean(axis=1))


def test_splitting_or_reordering_households_changes_nothing():
    table = made_up()
    halves = table.iloc[:25].assign(weight=table["weight"] / 2)
    split = pd.concat([halves, table.iloc[25:], halves.assign(household=halves["household"] + "b")]).iloc[::-1]
    policy = {"recycle": "lump_sum", "refund_to": ["decile 1", "decile 2"]}
    whole = simulate(table, WITH_MINIMA, **policy)
    parts = simulate(split, WITH_MINIMA, **policy)
    pd.testing.assert_frame_equal(parts.intervals, whole.intervals, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("recycle", ["none", "lump_sum", "per_person", "proportional"])
def test_households_add_up_and_are_those_that_ipopt_solves(recycle):
    survey = calibration.read_groups(made_up(12))
    scenario = cge.Scenario(taxes=TAX, recycle=recycle, by_household=True)
    result = cge.simulate(WITH_MINIMA, scenario, groups=survey)
    by_ipopt = cge.simulate(WITH_MINIMA, scenario, groups=replace(survey, is_survey=False, characteristics=None))
    households = result.households
    for name in ("equivalent_variation", "revenue_change", "refund"):
        assert households[name].tolist() == pytest.approx(by_ipopt.groups[name].tolist(), abs=1e-8)
        assert households["weight"] @ households[name] == pytest.approx(getattr(result, name))
        assert result.groups[name].mean() * households["weight"].sum() == pytest.approx(getattr(result, name))


def test_only_aggregates_are_shown_unless_asked(run, tmp_path):
    table = made_up()
    table.to_csv(tmp_path / "survey.csv", index=False)
    result = simulate(table)
    assert result.households is None
    calibration.write_report(result, tmp_path / "report")
    texts = [file.read_text() for file in (tmp_path / "report").rglob("*") if file.suffix in (".html", ".csv", ".json")]
    texts += [json.dumps(result.to_dict()), json.dumps(run("check", tmp_path / "survey.csv", "--json"))]
    assert not any("home-" in text for text in texts)
    assert "home-3" in simulate(table, by_household=True).to_dict()["households"]


def test_the_sampling_error_is_that_of_a_weighted_share(monkeypatch):
    monkeypatch.setattr("cge.demand.parameter_sets.REPLICATE_COUNT", 300)
    table = made_up(400)
    result = simulate(table)
    # Without a refund, all lose who buy any electricity.
    loses = table["electricity"] > 0
    weight = table["weight"] / table["weight"].sum()
    standard_error = np.sqrt(weight**2 @ (loses - weight @ loses) ** 2)
    assert result.distribution["losers"] == pytest.approx(weight @ loses)
    assert result.intervals.loc["distribution.losers", "std_error"] == pytest.approx(standard_error, rel=0.12)


def test_clusters_are_resampled_whole():
    table = made_up(200)
    alone = simulate(table).intervals.loc["distribution.losers", "std_error"]
    clusters = table.index // 70 * 2 + (table["electricity"] > 0)
    assert simulate(table.assign(cluster=clusters)).intervals.loc["distribution.losers", "std_error"] > 2 * alone


@pytest.mark.parametrize("is_survey", [True, False])
def test_a_share_of_the_revenue_goes_to_chosen_groups(is_survey):
    survey = calibration.read_groups(made_up(12))
    groups = survey if is_survey else replace(survey, is_survey=False, characteristics=None)
    chosen = ["Area: Rural"] if is_survey else list(survey.spending.index[survey.characteristics["area"] == "rural"])
    scenario = cge.Scenario(taxes=TAX, recycle="lump_sum", refund_share=0.4, refund_to=chosen, by_household=is_survey)
    result = cge.simulate(WITH_MINIMA, scenario, groups=groups)
    refunds = (result.households if is_survey else result.groups)["refund"]
    is_rural = survey.characteristics["area"] == "rural"
    assert refunds.tolist() == pytest.approx(
        (is_rural * 0.4 * result.revenue_change / (survey.households @ is_rural)).tolist()
    )


COMPENSATE = {
    "recycle": "per_person",
    "goals": {"gain.decile 1": 0, "gain.decile 2": 0},
    "instruments": ["refund_share"],
}


def test_a_goal_finds_the_least_share_that_compensates():
    table = made_up()
    found = simulate(table, WITH_MINIMA, **COMPENSATE)
    assert found.groups["equivalent_variation"].iloc[:2].min() == pytest.approx(0, abs=1e-7)
    less = simulate(table, WITH_MINIMA, recycle="per_person", refund_share=found.instrument["refund_share"] - 0.01)
    assert less.groups["equivalent_variation"].iloc[:2].min() < -1e-3
    with pytest.raises(cge.SolveError, match="decile 1"):
        simulate(table, WITH_MINIMA, **COMPENSATE, refund_to="decile 10")


def test_goals_for_taxes_agree_with_ipopt_in_every_year():
    survey = calibration.read_groups(made_up(8))
    policy = cge.Paths(goals={"percent_change.electricity": -5}, instruments=["taxes.electricity"], recycle="lump_sum")
    by_kernel = cge.project(WITH_MINIMA, 2023, policy=policy, groups=survey)
    by_ipopt = cge.project(
        WITH_MINIMA, 2023, policy=policy, groups=replace(survey, is_survey=False, characteristics=None)
    )
    pd.testing.assert_frame_equal(by_kernel.instrument, by_ipopt.instrument, rtol=1e-6)


def test_a_projection_compensates_in_every_year():
    policy = cge.Paths(taxes={"electricity": {2021: 0.1, 2023: 0.5}}, **COMPENSATE)
    baseline = cge.Paths(budget={"growth": 0.02})
    result = cge.project(WITH_MINIMA, 2023, baseline, policy, groups=calibration.read_groups(made_up()))
    gains = result.groups["equivalent_variation"].unstack()
    assert gains.loc[["decile 1", "decile 2"]].min().tolist() == pytest.approx([0] * 4, abs=1e-7)
    assert result.distribution["gini_before"].tolist() == pytest.approx([result.distribution["gini_before"][2020]] * 4)
    assert result.plot("spread").axes


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"refund_share": 0.5}, "need a refund"),
        ({"recycle": "lump_sum", "refund_to": "decile 11"}, "Did you mean 'decile 1"),
        ({"recycle": "lump_sum", "instruments": "refund_share", "goals": {"revenue": 1}}, "go together"),
        ({"energy_poverty": {"share": 10}}, "fraction"),
        ({"energy_poverty": {"goods": "gas"}}, "unknown good"),
    ],
)
def test_bad_policies(scenario, words):
    with pytest.raises(cge.InputError, match=words):
        simulate(made_up(12), **scenario)


def test_a_column_that_is_no_good_is_warned_of_and_a_missing_good_refused():
    table = made_up()
    assert any("do not count as spending: rent" in text for text in simulate(table.assign(rent=3.0)).warnings)
    with pytest.raises(cge.InputError, match="no spending on food"):
        simulate(table.rename(columns={"food": "fod"}))


def warned(table, words, **scenario):
    return any(words in text for text in simulate(table, **scenario).warnings)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"income": lambda table: 52 * table["income"]}, "different periods"),
        ({"income": lambda table: table["income"] / 12}, "different periods"),
        ({"food": lambda table: table["food"].mask(table.index == 3, 99999)}, "times the median"),
        ({"electricity": lambda table: table["electricity"].mask(table.index == 3, 999)}, "median for electricity"),
        ({"cluster": lambda table: table.index % 4}, "effective sample size is only 4"),
        ({"weight": lambda table: table["weight"].mask(table.index == 3, 60)}, "effective sample size is below"),
        ({"heating": 5.0}, "poverty leaves it out"),
    ],
)
def test_doubtful_surveys_are_warned_of(change, words):
    table = made_up(400)
    assert not warned(table, words)
    assert warned(table.assign(**change), words)


def test_gaps_and_long_codes_in_characteristics():
    table = made_up(100).assign(weight=1, age=np.arange(100.0), region=[1000001, 1000002] * 50)
    result = simulate(table.assign(age=table["age"].mask(table["age"] >= 50)))
    shares = result.breakdown["share_of_households"]
    assert shares[["age: quintile 5", "age: not stated", "region: 1000002"]].tolist() == pytest.approx([0.1, 0.5, 0.5])
    assert any("divided at 9" in text for text in result.notes)


def test_a_row_with_no_weight_may_have_gaps():
    table = made_up().assign(cluster=np.arange(60))
    unanswered = pd.DataFrame({"household": ["absent"], "weight": [0]})
    assert simulate(pd.concat([table, unanswered])).equivalent_variation == simulate(table).equivalent_variation


@pytest.mark.parametrize("least_gain", [0, 0.5])
def test_a_goal_for_a_gain_beside_one_for_a_tax(least_gain):
    result = simulate(
        made_up(),
        WITH_MINIMA,
        taxes={},
        recycle="per_person",
        refund_to=["decile 1"],
        goals={"percent_change.electricity": -10, "gain.decile 1": least_gain},
        instruments=["taxes.electricity", "refund_share"],
    )
    assert result.percent_change["electricity"] == pytest.approx(-10)
    assert result.groups.loc["decile 1", "equivalent_variation"] == pytest.approx(least_gain, rel=1e-6, abs=0)


def test_no_gini_coefficient_where_the_mean_is_negative():
    assert np.isnan(gini(np.array([[1.0], [-3.0]]), np.ones(2))).all()

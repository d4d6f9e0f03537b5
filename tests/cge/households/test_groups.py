import pandas as pd
import pytest
from numpy.testing import assert_allclose
from systems import base

import cge
from cge import InputError, Paths, Scenario, project, simulate

FACTS = {
    "tax": {"b": 0.25},
    "income_effect": {"b": 0.5, "c": 1.2},
    "minimum_slope": {"b": 0.05},
    "benchmark_year": 2000,
}
SPENDING = pd.DataFrame({"a": [10, 50, 20], "b": [12, 20, 9], "c": [0, 25, 6]}, ["poor", "rich", "a.b"])
COUNT, BUDGET = pd.Series([3, 1, 2], SPENDING.index), pd.Series([30, 100, 50], SPENDING.index)
GROUPS = cge.Groups(spending=SPENDING, households=COUNT, budget=BUDGET)
LAGS = {"first_year": 0.5, "adjustment": 0.3, "trend.a": 0.01}


@pytest.mark.parametrize("recycle", ["none", "lump_sum", "proportional"])
def test_each_group_is_a_household_of_its_own_and_they_add_up(recycle):
    found = simulate(base(**FACTS), Scenario(taxes={"b": 0.6}, recycle=recycle), groups=GROUPS)
    weight = {"none": 0 * BUDGET, "lump_sum": 1 / 6 + 0 * BUDGET, "proportional": BUDGET / (COUNT @ BUDGET)}[recycle]
    refund = weight * found.revenue_change
    alone = {
        name: simulate(base(spending=row, **FACTS), Scenario(taxes={"b": 0.6}, budget=row.sum() + refund[name]))
        for name, row in SPENDING.iterrows()
    }
    for measure in ("equivalent_variation", "compensating_variation", "revenue_change"):
        assert_allclose(found.groups[measure], [getattr(each, measure) for each in alone.values()], rtol=1e-9)
        assert getattr(found, measure) == pytest.approx(COUNT @ found.groups[measure])
    assert_allclose(found.groups["refund"], refund, atol=1e-12)
    assert_allclose(found.groups["percent_of_budget"], 100 * found.groups["equivalent_variation"] / BUDGET)
    assert_allclose(found.quantity, sum(COUNT[name] * each.quantity for name, each in alone.items()))
    assert found.excess_burden == pytest.approx(sum(COUNT[name] * each.excess_burden for name, each in alone.items()))


def test_with_lags_the_refund_is_what_the_groups_pay():
    policy = Paths(taxes={"b": 0.6}, recycle="lump_sum")
    found = project(base(**FACTS).with_parameters(LAGS), 2004, policy=policy, groups=GROUPS)
    refund = found.groups.loc["poor", "refund"]
    assert_allclose(
        6 * refund,
        0.48 * found.quantity["b"] - 0.2 * found.baseline["b"].where(refund != 0, 2.4 * found.baseline["b"]),
        atol=1e-9,
    )
    alone = [
        project(
            base(spending=row, **FACTS).with_parameters(LAGS), 2004, Paths(taxes={"b": 0.6}, budget=row.sum() + refund)
        )
        for _, row in SPENDING.iterrows()
    ]
    assert_allclose(found.quantity, sum(count * each.quantity for count, each in zip(COUNT, alone, strict=True)))


@pytest.mark.parametrize(
    ("spending", "message"),
    [
        (SPENDING.rename(columns={"c": "cc"}), "no spending on c"),
        (SPENDING.assign(rent=1), "rent, which the model does not have"),
        (SPENDING.assign(a=-1), "group 'poor'.*at least 0"),
    ],
)
def test_refusals(spending, message):
    with pytest.raises(InputError, match=message):
        simulate(base(), Scenario(), groups=cge.Groups(spending=spending, households=COUNT))


def test_the_group_that_cannot_pay_is_named():
    with pytest.raises(InputError, match=r"group 'poor': the budget, 22, is below the cost of the minima, 24"):
        simulate(base(income_effect={"b": 0.5}), Scenario(price_factors={"b": 4}), groups=GROUPS)


def test_amounts_in_the_models_money_are_doubted():
    many = cge.Groups(spending=SPENDING, households=10 * COUNT)
    found = simulate(base(emissions={"a": 1}), Scenario(budget=110), groups=many)
    assert ["their total" in found.warnings[0], "different units" in found.warnings[1]] == [True, True]
    with pytest.raises(InputError, match="their total, which is 2,310"):
        simulate(base(), Scenario(budget=11), groups=many)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from systems import base

import cge
from calibration import load_model
from cge import Paths, Scenario, project

SYSTEM = load_model("interact")
STILL = SYSTEM.with_parameters({"trend": 0})


def test_each_year_spends_its_budget_and_refund():
    found = project(
        SYSTEM,
        2020,
        Paths(budget={"growth": 0.02}),
        Paths(taxes={"petrol": {2014: 0.1, 2016: 0.3}}, recycle="lump_sum"),
    )
    rate = np.array([0, 0, 0.1, 0.2, 0.3, 0.3, 0.3, 0.3, 0.3])
    assert_allclose(found.totals["revenue"], rate * found.quantity["petrol"])
    assert_allclose(
        (found.price * found.quantity).sum(axis=1),
        SYSTEM.budget * 1.02 ** np.arange(9) + found.totals["revenue"],
        rtol=1e-10,
    )
    assert (found.percent_change.loc[2013] == 0).all()


def test_without_lags_each_year_is_a_simulation():
    system = base(trend={"a": 0.02}, income_effect={"b": 0.5}, tax={"b": 0.25}, benchmark_year=2000)
    given = {"taxes": {"b": 0.5}, "price_factors": {"c": 1.3}, "budget": 120, "recycle": "lump_sum"}
    assert_allclose(
        project(system, 2005, Paths(**given)).quantity.loc[2005],
        cge.simulate(system, Scenario(year=2005, **given)).quantity,
    )


def test_first_year_is_table_5_and_the_long_run_is_table_4():
    found = project(STILL, 2130, policy=Paths(budget=1.0001 * STILL.budget))
    first = STILL.goods["first_year"] * STILL.elasticities().income_elasticity
    assert_allclose(
        100 * found.percent_change.loc[2013], first + 1 - first @ STILL.goods["spending"] / STILL.budget, atol=1e-3
    )
    assert_allclose(found.quantity.loc[2130], STILL.demand(budget=1.0001 * STILL.budget), rtol=1e-9)
    assert found.totals.loc[2130, "equivalent variation"] == pytest.approx(0.0001 * STILL.budget)


@pytest.mark.parametrize(
    ("driver", "elasticity"), [("price", -0.467), ("climate", -0.954), ("floor_area", 1), ("efficiency", -0.533)]
)
def test_heating(driver, elasticity):
    heat = np.log(
        project(base(benchmark_year=2000), 2030, Paths(heating={driver: 1.1})).quantity["heating (index)"]
    ) / np.log(1.1)
    assert heat[[2001, 2030]].tolist() == pytest.approx([0.46 * elasticity, elasticity], abs=5e-4)


def test_heating_responds_to_its_real_price():
    paths = Paths(heating={"price": 2}, price_factors=dict.fromkeys("abc", 2), budget=200)
    assert_allclose(project(base(benchmark_year=2000), 2002, paths).quantity["heating (index)"], 1)


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ({"budget": {2000: 1}}, "years after the benchmark"),
        ({"taxes": {"food": {"growth": 0.1}}}, "no benchmark level"),
        ({"heating": {"area": 1}}, "floor_area"),
    ],
)
def test_bad_paths(paths, message):
    with pytest.raises(cge.InputError, match=message):
        project(SYSTEM, 2015, Paths(**paths))


def test_a_path_that_is_none_sets_nothing():
    found = project(SYSTEM, "+2", policy=Paths(taxes={"petrol": None}, unit_taxes={"food": None}))
    assert_allclose(found.quantity, found.baseline)

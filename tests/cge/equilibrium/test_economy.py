"""The economies here are made up. The published ones are in the replication."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from systems import base, fixed_prices, random_system

import cge
from calibration import load_economy, load_model, load_shock
from cge import Consumer, Economy, Instrument, Sector, Shock, Tax


def test_tax_test_in_equilibrium_gives_the_compensated_elasticities():
    system = load_model("interact")
    economy, expected = fixed_prices(system), system.elasticities().compensated
    for good in system.tree.goods:
        up, down = (
            economy.solve(Shock(taxes={good: rate})).flows["consumption", "household"] for rate in (1e-4, -1e-4)
        )
        assert_allclose(np.log(up / down)[expected.index] / 2e-4, expected[good], atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_minima_and_trends_act_as_in_the_household_alone(seed):
    system = random_system(seed, extras=True)
    found = fixed_prices(system).solve(Shock(taxes={"g0": 0.4}, productivity={"make g1": 1.25}, year=2015))
    alone = cge.simulate(
        system, cge.Scenario(taxes={"g0": 0.4}, price_factors={"g1": 0.8}, year=2015, recycle="lump_sum")
    )
    assert_allclose(
        found.flows["consumption", "household"][alone.quantity.index], alone.quantity * system.goods["price"], rtol=1e-8
    )
    assert found.equivalent_variation["household"] == pytest.approx(alone.equivalent_variation)
    assert found.compensating_variation["household"] == pytest.approx(alone.compensating_variation)


def test_an_idle_sector_starts_and_the_other_stops(either_solver):
    economy = Economy(
        sectors={
            "old": Sector(outputs={"X": 10}, inputs={"L": 10}),
            "new": Sector(outputs={"X": 10}, inputs={"L": 12}, activity=0),
        },
        consumers={"household": Consumer(endowments={"L": 10}, demand={"X": 10})},
        taxes={"old": Tax(on="input", payers=["old"], recipients="household")},
        numeraire="L",
    )
    assert economy.solve(Shock(taxes={"old": 0.1})).activity.to_dict() == {"old": pytest.approx(1), "new": 0}
    found = economy.solve(Shock(taxes={"old": 0.5}))
    assert found.activity.to_dict() == {"old": 0, "new": pytest.approx(10 / 12)}
    assert found.price["X"] == pytest.approx(1.2)


def test_a_surplus_factor_becomes_free():
    economy = Economy(
        sectors={
            "X": Sector(outputs={"X": 10}, inputs={"L": 6, "K": 4}, sigma=0),
            "Y": Sector(outputs={"Y": 10}, inputs={"L": 10}),
        },
        consumers={"household": Consumer(endowments={"L": 16, "K": 4}, demand={"X": 10, "Y": 10}, sigma=1)},
        numeraire="L",
    )
    found = economy.solve(Shock(endowments={"household": {"K": 40}}))
    assert found.price["K"] == 0
    assert found.activity["X"] == pytest.approx(8 / 0.6 / 10)


def test_the_wage_floor_binds_under_a_higher_tax():
    found = load_economy("unemployment").solve(Shock(taxes={"labour": 1.5}))
    assert found.price["L"] == pytest.approx(found.price["W"])
    assert found.instrument["unemployment"] > 0.2


def test_equal_yield_in_money():
    economy = load_economy("unemployment")
    target = Instrument(condition={"revenue.labour": 1, "revenue.capital": 1, "price.W": -20}, taxes={"capital": 1})
    found = replace(economy, instruments={**economy.instruments, "capital": target}).solve(Shock(taxes={"labour": 0.5}))
    assert found.revenue.sum() == pytest.approx(20)
    assert found.revenue["capital"] == pytest.approx(
        found.instrument["capital"] * found.price["K"] * found.flows["input", "X", "K"]
    )


def test_reference_prices_are_only_units():
    plain = load_economy("two-by-two")
    halved = {
        name: replace(sector, inputs={**sector.inputs, "K": sector.inputs["K"] / 2})
        for name, sector in plain.sectors.items()
        if name != "U"
    }
    household = Consumer(endowments={"L": 70, "K": 40}, demand={"U": 150})
    priced = replace(plain, sectors={**plain.sectors, **halved}, consumers={"household": household}, prices={"K": 2})
    first, second = (economy.solve(Shock(taxes={"labour": 0.3})) for economy in (plain, priced))
    assert_allclose(second.activity, first.activity)
    assert second.price["K"] == pytest.approx(2 * first.price["K"])


def test_a_huge_shock_is_stepped_through_and_leaves_no_trace():
    economy = load_economy("two-by-two")
    first = economy.solve(Shock(taxes={"output": 0.5}))
    huge = economy.solve(Shock(endowments={"household": {"L": 70_000}}, taxes={"output": 0.999}))
    # Cobb-Douglas: the factors' incomes are fixed shares of spending.
    assert huge.price["K"] * 80 / 70_000 == pytest.approx((50 * 0.001 + 30) / (50 * 0.001 + 20))
    assert economy.solve(Shock(taxes={"output": 0.5})).price.equals(first.price)


def test_the_numeraire_changes_nothing_real():
    economy, shock = load_economy("small"), load_shock("energy-tax")
    first = economy.solve(shock)
    second = replace(economy, numeraire="income.household").solve(replace(shock, numeraire_value=1000))
    assert_allclose(second.flows, first.flows, rtol=1e-9)
    assert_allclose(second.price / second.price["labour"], first.price, rtol=1e-9)
    assert second.utility["government"] == pytest.approx(1)


def test_no_equilibrium_is_an_error():
    economy = fixed_prices(base(minimum={"a": 40, "b": 20, "c": 10}))
    with pytest.raises(cge.SolveError, match="no equilibrium was found past 7"):
        economy.solve(Shock(endowments={"household": {"money": 60}}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inputs": {"L": 55, "K": 50}}, "supply less demand for 'L' is -5, cost less revenue of 'X' is 5"),
        ({"activity": 3}, "supply less demand for 'X' is 200, .*'L' is -100"),
        ({"inputs": {"L": 50, "KK": 50}}, "nobody makes or owns the commodity 'KK'. Did you mean 'K'"),
        ({"inputs": {"L": -50, "K": 50}}, "sectors.X: the input of 'L' must be at least 0"),
        ({"sigma": None}, "sigma is required"),
        ({"nests": {"v": {"sigma": 1, "children": ["L", "M"]}}}, "'M'"),
    ],
)
def test_bad_economies(change, message):
    economy = load_economy("two-by-two")
    with pytest.raises(cge.InputError, match=message):
        replace(economy, sectors={**economy.sectors, "X": replace(economy.sectors["X"], **change)})


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ({"taxes": {"outpt": 1}}, "Did you mean 'output'"),
        ({"taxes": {"output": 1}}, "no positive price"),
        ({"instruments": ["x"]}, "'x'"),
    ],
)
def test_bad_shocks(shock, message):
    with pytest.raises(cge.InputError, match=message):
        load_economy("two-by-two").solve(Shock(**shock))


def test_mathiesens_example():
    economy = Economy(
        sectors={"make": Sector(outputs={"1": 1}, inputs={"2": 1, "3": 1}, sigma=0)},
        consumers={"household": Consumer(endowments={"2": 5, "3": 3}, demand={"1": 0.9, "2": 0.1}, sigma=1)},
        numeraire="2",
        balanced=False,
    )
    found = economy.solve()
    assert [*found.price[["1", "3"]], found.activity["make"]] == pytest.approx([6, 5, 3])


@pytest.mark.parametrize("seed", range(20))
def test_activity_analysis_equals_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    needs, owned = rng.uniform(0.2, 2, (4, 7)), rng.uniform(1, 5, 4)
    sectors = {
        f"s{j}": Sector(outputs={"X": 1}, inputs=dict(zip("abcd", needs[:, j], strict=True)), sigma=0) for j in range(7)
    }
    household = Consumer(endowments=dict(zip("abcd", owned, strict=True)), demand={"X": 1})
    found = Economy(sectors=sectors, consumers={"household": household}, numeraire="X", balanced=False).solve()
    best = linprog(-np.ones(7), needs, owned)
    assert_allclose(found.activity, best.x, atol=1e-8)
    assert_allclose(found.price[list("abcd")], -best.ineqlin.marginals, atol=1e-8)


@pytest.mark.parametrize("sigma", [0, 0.5])
def test_a_sector_with_its_own_factor_shuts_down(sigma):
    economy = Economy(
        sectors={
            "mine": Sector(outputs={"X": 10}, inputs={"L": 8, "ore": 2}, sigma=sigma),
            "backstop": Sector(outputs={"X": 10}, inputs={"L": 12}, activity=0),
        },
        consumers={"household": Consumer(endowments={"L": 8, "ore": 2}, demand={"X": 10})},
        taxes={"mine": Tax(on="output", payers=["mine"], recipients="household")},
        numeraire="L",
    )
    found = economy.solve(Shock(taxes={"mine": 0.7}))
    assert (found.activity["mine"], found.price["ore"], found.price["X"]) == pytest.approx((0, 0, 1.2), abs=1e-8)


def test_an_owner_of_a_free_factor_has_no_income():
    economy = Economy(
        sectors={"X": Sector(outputs={"X": 10}, inputs={"L": 6, "K": 4}, sigma=0)},
        consumers={
            "worker": Consumer(endowments={"L": 6}, demand={"X": 5, "L": 1}, sigma=1),
            "owner": Consumer(endowments={"K": 5}, demand={"X": 5}),
        },
        numeraire="L",
        balanced=False,
    )
    assert economy.solve().income.to_dict() == pytest.approx({"worker": 6, "owner": 0}, abs=1e-8)


def test_a_name_of_four_digits_in_a_projection():
    economy = cge.Economy(
        sectors={name: cge.Sector(outputs={name: 50}, inputs={"L": 50}) for name in ("2030", "2040")},
        consumers={"h": cge.Consumer(endowments={"L": 100}, demand={"2030": 50, "2040": 50}, sigma=1)},
        taxes={"vat": cge.Tax(on="consumption", recipients="h")},
        numeraire="L",
        benchmark_year=2028,
    )
    as_year = cge.project_economy(economy, 2031, policy=cge.Shock(taxes={"vat": {"2030": 0.25}}))
    assert any("taxes.vat was read as a path by year" in text for text in as_year.warnings)
    as_name = cge.project_economy(economy, 2031, policy=cge.Shock(taxes={"vat": {"2030": {"+1": 0.25}}}))
    assert not any("read as a path" in text for text in as_name.warnings)
    # With equal budget shares, the quantities are in the ratio 1 / 1.25, and add to 100.
    assert as_name.last.flows["consumption", "h", "2030"] == pytest.approx(100 * 0.8 / 1.8)

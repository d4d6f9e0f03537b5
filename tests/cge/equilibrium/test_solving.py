"""Newton's method against IPOPT on the Pyomo model, and against differences; and the corners."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from random_economies import largest_gap, random_economy

import cge
from cge import Consumer, Economy, Instrument, Sector, Shock, Tax
from cge.equilibrium.solving import search
from cge.equilibrium.solving.pyomo_model import solve_equilibrium_with_ipopt
from cge.equilibrium.solving.runs import run_policy
from cge.policy.shock import shock_policy

EVERYTHING = Economy(
    sectors={
        "X": Sector(
            outputs={"X": 80, "E": 20},
            inputs={"L": 40, "K": 30, "E": 10, "Y": 12},
            sigma=0.3,
            transformation=1.5,
            nests={
                "hired": {"sigma": 1, "children": ["L", "K"]},
                "heat": {"sigma": 0, "children": ["Y"], "quantities": {"E": 4}},
            },
            owner="rich",
        ),
        "Y": Sector(outputs={"Y": 60}, inputs={"L": 30, "K": 30}, sigma=2),
    },
    consumers={
        "poor": Consumer(
            endowments={"L": 70},
            demand={"X": 40, "Y": 14, "E": 6},
            sigma=0.6,
            income_effect={"E": 0.5},
            minimum_slope={"X": 0.1},
            utility_efficiency={"Y": 0.1},
            trend={"E": 0.01},
            transfers={"rich": 1 / 21},
        ),
        "firm": Consumer(endowments={"K": 60}, transfers={"rich": 0.8, "state": 0.2}),
        "rich": Consumer(demand={"X": 40, "Y": 7, "E": 4}, sigma=1.02),
        "state": Consumer(demand={"Y": 27}),
    },
    taxes={
        "payroll": Tax(on="input", rate={"X": {"L": 0.2}}, recipients="state"),
        "wages": Tax(on="income", rate={"poor": 0.1}, recipients="state"),
        "energy": Tax(on="consumption", commodities=["E"], recipients={"state": 0.5, "poor": 0.5}),
    },
    instruments={
        "index": Instrument(condition={"instrument.index": 1, "price.X^0.7 * price.Y^0.3": -1}, start=1),
        "yield": Instrument(condition={"utility.state": 1}, equals=1, taxes={"wages": 1}, upper=0.5),
        "saving": Instrument(
            condition={"income.rich * instrument.index^-1": 1}, equals=51, transfers={"poor": {"rich": 1}}, active=False
        ),
    },
    emissions={"E": 2},
    benchmark_year=2000,
    numeraire="instrument.index",
)
SHOCK = Shock(
    taxes={"energy": 0.4, "payroll": {"K": 0.1}},
    efficiency={"*": {"E": 1.2}},
    productivity={"Y": 1.1},
    tastes={"poor": {"Y": 1.3}},
    elasticities={"X": {"heat": 0.5, "transformation": 1}},
    instruments=["yield", "saving"],
    year=2005,
)


def solution(economy, shock):
    return run_policy(economy.benchmark, shock_policy(shock)).solution


@pytest.mark.parametrize("shock", [SHOCK, replace(SHOCK, activity={"X": 1.05}), Shock(taxes={"payroll": -0.4})])
def test_newton_equals_ipopt(shock, either_solver):
    found = solution(EVERYTHING, shock)
    assert_allclose(solve_equilibrium_with_ipopt(found.system, EVERYTHING.benchmark.point), found.point, atol=1e-8)


def test_slopes_equal_differences():
    system = solution(EVERYTHING, replace(SHOCK, activity={"X": 1.05})).system
    point = EVERYTHING.benchmark.point + np.random.default_rng(0).uniform(0, 0.2, system.network.size)
    with np.errstate(all="ignore"):
        differences = [
            (system.gaps(point + step) - system.gaps(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))
        ]
        assert_allclose(system.problem.gaps_and_slopes(point)[1].toarray(), np.transpose(differences), atol=1e-7)


def test_ipopt_takes_over(monkeypatch):
    expected = EVERYTHING.solve(SHOCK)
    for name in ("solve_by_broyden", "solve_by_newton", "solve_by_interior_path", "solve_by_tatonnement"):
        monkeypatch.setattr(search, name, lambda *_, **__: None)
    found = EVERYTHING.solve(SHOCK)
    assert_allclose(found.flows, expected.flows, rtol=1e-8)
    assert any("IPOPT's" in note for note in found.notes)


@pytest.mark.parametrize("seed", [*range(20), 48, 810])  # The last two have a fold, and a numeraire near 0.
def test_random_economies(seed):
    economy, shock = random_economy(seed)
    assert largest_gap(economy, shock, economy.solve(shock)) < 1e-8


def two_sectors(sigma, **consumers):
    sectors = {
        "X": Sector(outputs={"X": 100}, inputs={"L": 40, "K": 60}, sigma=sigma),
        "Y": Sector(outputs={"Y": 100}, inputs={"L": 60, "K": 40}, sigma=sigma),
    }
    one = {"h": Consumer(endowments={"L": 100, "K": 100}, demand={"X": 100, "Y": 100}, sigma=1)}
    return Economy(sectors=sectors, consumers=consumers or one, numeraire="K" if consumers else "L")


def test_a_numeraire_that_becomes_free():
    found = two_sectors(0).solve(Shock(endowments={"h": {"L": 200}}))
    assert [*found.activity, found.price["L"], found.income["h"]] == pytest.approx([5 / 6, 1.25, 0, 200])
    assert (found.numeraire, "'L', is free" in found.warnings[0]) == ("income", True)


def test_a_household_that_loses_all():
    owners = {name: Consumer(endowments={item: 100}, demand={"X": 50, "Y": 50}, sigma=0) for name, item in ("wL", "kK")}
    found = two_sectors(0, **owners).solve(Shock(endowments={"w": {"L": 130}}))
    assert [*found.price[["X", "Y", "L"]], *found.utility] == pytest.approx([0.6, 0.4, 0, 0, 2], abs=1e-9)


@pytest.mark.parametrize("price", [0, 1e-10])
def test_permits_that_start_free(price):
    nests = {"burnt": {"sigma": 0, "children": ["F", "CO2"]}}
    sectors = {
        "F": Sector(outputs={"F": 20}, inputs={"L": 20}),
        "X": Sector(outputs={"X": 100}, inputs={"L": 80, "F": 20, "CO2": 20}, sigma=0.5, nests=nests),
    }
    consumers = {"h": Consumer(endowments={"L": 100, "CO2": 20}, demand={"X": 100})}
    economy = Economy(sectors=sectors, consumers=consumers, prices={"CO2": price}, numeraire="L")
    # Fuel and labour go from 20:80 to 18:82, and σ is 0.5.
    assert economy.solve(Shock(endowments={"h": {"CO2": 18}})).price["CO2"] == pytest.approx((82 / 72) ** 2 - 1)
    assert economy.solve(Shock(endowments={"h": {"CO2": 25}})).price["CO2"] == 0
    with pytest.raises(cge.InputError, match="sigma of 0"):
        replace(economy, prices={"CO2": 0}, sectors=sectors | {"X": replace(sectors["X"], nests={})})


def test_a_commodity_in_two_nests_is_two_copies_of_it():
    sector = EVERYTHING.sectors["X"]
    nests = {**sector.nests, "heat": {"sigma": 0, "children": ["Y", "copy"]}}
    copied = {
        "X": replace(sector, inputs={**sector.inputs, "E": 6, "copy": 4}, nests=nests),
        "copy": Sector(outputs={"copy": 4}, inputs={"E": 4}),
    }
    shock = Shock(productivity={"Y": 1.3})
    found, expected = (
        EVERYTHING.solve(shock),
        replace(EVERYTHING, sectors={**EVERYTHING.sectors, **copied}).solve(shock),
    )
    assert found.flows["input", "X", "E"] == pytest.approx(expected.flows["input", "X"][["E", "copy"]].sum())
    assert found.emissions == pytest.approx(2 * found.flows["output", "X", "E"])


def test_shocks_equal_the_economies_that_they_stand_for():
    plain, more = two_sectors(0.5), {"h": {"L": 130}}
    assert_allclose(
        plain.solve(Shock(efficiency={"?": {"L": 1.3}})).activity, plain.solve(Shock(endowments=more)).activity
    )
    found = plain.solve(Shock(elasticities={"X": {"sigma": 2}, "Y": {"sigma": 2}}, endowments=more))
    assert_allclose(found.flows, two_sectors(2).solve(Shock(endowments=more)).flows)
    taste = plain.solve(Shock(tastes={"h": {"X": 3}}))
    assert taste.price["X"] * taste.flows["consumption", "h", "X"] / taste.income["h"] == pytest.approx(0.75)


def test_a_fixed_activity_is_a_tax_that_holds_it():
    plain = two_sectors(0.5)
    hold = Instrument(condition={"activity.X": -1}, equals=-1, taxes={"t": 1})
    taxed = replace(plain, taxes={"t": Tax(on="output", payers=["X"], recipients="h")}, instruments={"hold": hold})
    fixed, held = plain.solve(Shock(activity={"X": 0.8})), taxed.solve(Shock(coefficients={"hold": {"equals": -0.8}}))
    assert_allclose(fixed.flows, held.flows)
    assert_allclose(taxed.solve(Shock(instrument_values={"hold": held.instrument["hold"]})).flows, held.flows)
    capped = replace(taxed, instruments={"hold": replace(hold, upper=0.1)}).solve(
        Shock(coefficients={"hold": {"equals": -0.8}})
    )
    assert (capped.instrument["hold"], capped.activity["X"] > 0.8) == (0.1, True)


def test_an_empty_sector_is_dropped():
    plain = two_sectors(1)
    found = replace(plain, sectors={**plain.sectors, "Z": Sector(outputs={"X": 0}, inputs={"L": 0})}).solve()
    assert ("Z" in found.activity, "left out: Z" in found.notes[0]) == (False, True)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (Instrument(condition={"utility.state": 2}, equals=2, taxes={"payroll": 1}), "have the same condition"),
        (Instrument(condition={"activity.X": 1}, equals=1, taxes={"wages": 2}), "act on the same things"),
    ],
)
def test_two_instruments_for_one_job(second, message):
    first = replace(EVERYTHING.instruments["yield"], upper=None)
    with pytest.raises(cge.InputError, match=f"yield, second {message}"):
        replace(EVERYTHING, instruments={**EVERYTHING.instruments, "yield": first, "second": second})


def test_revenue_in_the_finding_does_not_depend_on_the_numeraire():
    findings = {replace(EVERYTHING, numeraire=each).solve(Shock(taxes={"energy": 0.4})).finding for each in "LX"}
    assert len(findings) == 1
    assert "revenue" not in EVERYTHING.solve(Shock(numeraire_value=2)).finding


def test_what_a_shock_cannot_do_is_said():
    sector = Sector(outputs={"X": 100}, inputs={"L": 100, "P": 10}, sigma=0)
    people = {"h": Consumer(endowments={"L": 100, "P": 10}, demand={"X": 100})}
    with pytest.raises(cge.InputError, match="must stay 0"):
        Economy(sectors={"X": sector}, consumers=people, prices={"P": 0}, numeraire="L").solve(
            Shock(elasticities={"X": {"sigma": 0.5}})
        )
    idle = EVERYTHING.solve(Shock(trends={"poor": {"E": 0.1}}, coefficients={"saving": {"equals": 60}})).warnings
    assert ["no year" in idle[0], "saving does not move" in idle[1]] == [True, True]
    capped = replace(
        EVERYTHING,
        instruments={**EVERYTHING.instruments, "yield": replace(EVERYTHING.instruments["yield"], upper=0.01)},
    )
    found = capped.solve(Shock(taxes={"payroll": 0}))
    assert ("yield is at its bound" in found.finding, "moves the tax 'wages'" in found.setup["Policy"]) == (True, True)

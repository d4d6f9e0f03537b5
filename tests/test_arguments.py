"""Functions take what users naturally pass, and anything else gets an InputError."""

import inspect
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surface import exported, members, signature
from systems import NESTS, base

import calibration as c
import cge

FORMATS = Path(__file__).parent / "formats"
SYSTEM = base(benchmark_year=2020)
PANEL = c.simulate_panel(SYSTEM, 20)
QUICK = {"dynamics": "none", "starts": 1, "jobs": 1, "trends": False}
TAX = cge.Scenario(taxes={"a": 0.2}, recycle="lump_sum")


@pytest.fixture(scope="module")
def fit():
    return c.estimate(NESTS, PANEL, **QUICK)


def test_an_estimate_stands_for_its_system(fit, tmp_path):
    assert cge.simulate(fit, TAX).intervals.equals(cge.simulate(fit.system, TAX).intervals)
    assert cge.export(fit, "tsp") == cge.export(fit.system, "tsp")
    assert cge.tax_test(fit).max_gap < 1e-6
    assert cge.sweep(fit, TAX, "taxes.a", [0]).table["revenue"].item() == 0
    assert cge.Consumer(system=fit).system is fit.system
    assert_allclose(c.estimate(fit, PANEL, **QUICK).params, fit.params, atol=1e-6)
    c.save_model(fit, tmp_path / "fit.toml")
    assert_allclose(c.load_model(tmp_path / "fit.toml").parameters, fit.system.parameters)


def test_a_scenario_stands_for_its_paths(fit):
    paths = cge.Paths(taxes={"a": 0.2}, recycle="lump_sum")
    assert cge.project(fit, 2022, policy=TAX).totals.equals(cge.project(fit.system, 2022, policy=paths).totals)
    with pytest.raises(cge.InputError, match="scenario with a year"):
        cge.project(fit, 2022, policy=cge.Scenario(year=2021))
    with pytest.raises(cge.InputError, match=r"load_model\('interact'\)"):
        cge.simulate("interact", TAX)


def good_calls(fit):
    """A call that works, or that fails late, for each public function and for the methods of what they return."""
    economy, adam = c.load_economy("two-by-two"), c.load_companion("adam-jun19")
    parts = {name: getattr(economy, name) for name in ("consumers", "sectors", "numeraire")}
    matrix = pd.DataFrame([[0, 0, 1], [1, 0, 0], [0, 1, 0]], *[["firm", "work", "home"]] * 2)
    sam = {"sectors": {"firm": cge.Sector()}, "consumers": {"home": cge.Consumer()}, "numeraire": "work"}
    groups = cge.Groups(spending=pd.DataFrame({"energy": [1, 2]}, ["a", "b"]), households={"a": 1, "b": 1})
    data = {"model": NESTS, "data": PANEL}
    return {
        cge.simulate: {"system": SYSTEM, "scenario": TAX},
        cge.project: {"system": SYSTEM, "until": 2021},
        cge.sweep: {"model": SYSTEM, "scenario": TAX, "parameter": "taxes.a", "values": [0.1]},
        cge.side_by_side: {"results": dict.fromkeys("ab", cge.simulate(SYSTEM, TAX))},
        cge.Groups: {"spending": SYSTEM.goods[["spending"]].T, "households": {"spending": 1}},
        c.read_groups: {"data": pd.DataFrame({"group": ["all"], "good": "a", "spending": 1, "households": 1})},
        c.rebenchmark: {"system": SYSTEM, "data": PANEL},
        SYSTEM.with_ranges: {"ranges": {}},
        cge.tax_test: {"system": SYSTEM},
        cge.export: {"system": SYSTEM, "language": "frml"},
        cge.demand_block: {"system": SYSTEM},
        cge.solve: {"model": cge.demand_block(SYSTEM)},
        cge.Economy: parts,
        cge.Tree: {"nests": NESTS},
        cge.Provenance: {},
        c.calibrate: {"nests": NESTS, "sigma": SYSTEM.sigma, "spending": SYSTEM.goods["spending"]},
        c.match_elasticities: {"system": SYSTEM, "targets": {"a": -0.3}},
        c.read_panel: {"data": PANEL.to_frame()},
        c.prepare: {"recipe": FORMATS / "recipe-1.toml", "files": FORMATS / "items.csv"},
        c.simulate_panel: {"system": SYSTEM, "periods": 3},
        c.estimate: data | QUICK | dict.fromkeys(("fixed", "bounds", "ties", "priors", "years", "benchmark_year")),
        # No start is regular with these income effects, so it stops before it samples.
        c.estimate_posterior: data | {"fixed": {"income_effect": 1e6}, "chains": 2, "draws": 20, "priors": None},
        c.estimate_industries: {"model": "klem", "data": PANEL.to_frame().assign(industry="a"), "jobs": 1},
        c.rank_trees: data | QUICK,
        c.first_look: data,
        c.estimate_linearised: data,
        c.estimate_two_good: data | {"nest": "n", "form": "static"},
        c.estimate_adam: data,
        c.estimate_top_down: data,
        c.lr_test: {"restricted": fit, "unrestricted": fit},
        c.compare: {"estimates": {"a": fit, "b": fit}},
        c.economy_from_sam: {"sam": matrix} | sam,
        c.standard_economy: {"sam": matrix, "roles": {"activities": "firm", "labour": "work", "households": "home"}},
        cge.project_economy: {"economy": c.load_economy("small"), "until": 2021},
        c.load_economy("small").with_groups: {"groups": groups, "consumer": "household"},
        c.denmark: {"workbook": "none.xlsx"},
        c.load_model: {"model": "interact"},
        c.load_scenario: {"scenario": "electricity-tax"},
        c.load_projection: {"projection": "electricity-tax-path"},
        c.load_country: {"country": Path(__file__).parent / "formats" / "country-1.toml"},
        c.load_economy: {"economy": "two-by-two"},
        c.load_shock: {"shock": "energy-tax"},
        c.load_companion: {"companion": "adam-jun19"},
        c.save_model: {"system": SYSTEM, "path": "model.toml"},
        c.save_economy: {"economy": economy, "path": "economy.toml"},
        c.save_companion: {"system": adam, "path": "adam.toml"},
        c.write_report: {"results": c.first_look(NESTS, PANEL), "folder": "report"},
        SYSTEM.demand: {},
        SYSTEM.elasticities: {},
        SYSTEM.with_parameters: {"changes": {}},
        fit.system.intervals: {"function": lambda system: 1.0},
        fit.conf_int: {},
        fit.plot: {"name": "tree"},
        fit.profile: {"parameter": "nothing"},
        PANEL.save: {"path": "panel.csv"},
        economy.solve: {},
        economy.solve().changes: {"name": "price"},
        adam.project: {"until": 2017},
        adam.with_parameters: {"changes": {}},
    }


WRONG = (object(), 1.5, [object()], {"a": object()})
SWITCHES = (
    "compensated",
    "as_observed",
    "growth_correction",
    "income",
    "trend",
    "trends",
    "balance",
    "balanced",
    "totals",
)


def test_a_wrong_argument_is_never_a_raw_exception(fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = good_calls(fit)
    assert {thing for thing in exported().values() if inspect.isfunction(thing)} - {c.replicate} <= set(calls)
    raw = []
    for function, given in calls.items():
        if function not in (c.lr_test, c.denmark, c.estimate_posterior, c.estimate_industries, fit.profile):
            function(**given)
        names = {each.lstrip("*").partition("=")[0] for each in signature(function) if not each.startswith("**")}
        for name in sorted({*names, *given} - {*SWITCHES}):
            for value in WRONG:
                try:
                    with suppress(cge.InputError):
                        function(**given | {name: value})
                except Exception as error:
                    raw.append(f"{function.__name__}({name}={value!r}): {error!r}")
    assert raw == []


@pytest.mark.parametrize(
    "kind", [cge.Scenario, cge.Paths, cge.Shock, cge.Sector, cge.Consumer, cge.Tax, cge.Instrument]
)
def test_a_wrong_field_is_never_a_raw_exception(kind):
    economy, raw = c.load_economy("unemployment"), []
    parts = {name: getattr(economy, name) for name in ("consumers", "sectors", "taxes", "instruments", "numeraire")}
    group = {cge.Sector: "sectors", cge.Consumer: "consumers", cge.Tax: "taxes", cge.Instrument: "instruments"}.get(
        kind
    )

    def use(name, value):
        if group:
            key, part = next(iter(parts[group].items()))
            return cge.Economy(**parts | {group: {**parts[group], key: kind(**vars(part) | {name: value})}})
        if kind is cge.Shock:
            return economy.solve(kind(**{name: value}))
        if kind is cge.Paths:
            return cge.project(SYSTEM, 2021, kind(**{name: value}))
        return cge.simulate(SYSTEM, kind(**{name: value}))

    for name in members(kind):
        for value in WRONG:
            try:
                with suppress(cge.InputError, cge.SolveError):
                    use(name, value)
            except Exception as error:
                raw.append(f"{name}={value!r}: {error!r}")
    assert raw == []

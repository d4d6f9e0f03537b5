"""Files as users stored them, one for each format version. They must keep opening, and must never be edited."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import calibration as c
import cge

FORMATS = Path(__file__).parent / "formats"


def test_model_scenario_and_projection():
    system = c.load_model(FORMATS / "model-1.toml")
    assert system.goods.loc["a", ["minimum", "trend"]].tolist() == pytest.approx([10, 0.01])
    scenario = cge.Scenario(budget=110, year=2030, recycle="lump_sum", price_factors={"a": 1.2}, taxes={"b": 0.5})
    assert c.load_scenario(FORMATS / "scenario-1.toml") == scenario
    last = cge.project(system, **c.load_projection(FORMATS / "projection-1.toml")).price.loc[2030]
    assert last.tolist() == pytest.approx([1.1, 1.2, 2, 1])


def test_panel_and_saved_estimate():
    panel = c.read_panel(FORMATS / "panel-1.csv")
    assert (panel.simulated, panel.quantity.iloc[0, 0]) == (True, 41.36378195114026)
    found = c.load_model(FORMATS / "estimate-1.toml").intervals(lambda system: system.sigma["n"])
    assert found.table.iloc[0, :2].tolist() == pytest.approx([1.929056, 0.0831795])
    assert "simulated" in found.warnings[0]


def test_saved_posterior():
    found = cge.simulate(c.load_model(FORMATS / "posterior-1.toml"), cge.Scenario(taxes={"b": 0.5}))
    interval = found.intervals.loc["percent_change.b", ["lower", "upper", "draws"]]
    assert interval.tolist() == pytest.approx([-49.012755, -34.428342, 40])
    assert any("chains have not mixed" in text for text in found.warnings)


def test_posterior_as_c16102f_saved_it():
    result = cge.simulate(c.load_model(FORMATS / "posterior-c16102f.toml"), cge.Scenario(taxes={"b": 0.5}))
    interval = result.intervals.loc["percent_change.b", ["estimate", "lower", "upper", "draws"]]
    assert interval.tolist() == pytest.approx([-20.439393, -24.534615, -15.433375, 40])


def test_table_of_groups():
    groups = c.read_groups(FORMATS / "groups-1.csv")
    assert groups.spending.to_numpy().tolist() == [[20, 5, 4], [35, 20, 12]]
    assert (groups.households.tolist(), groups.budget.tolist(), groups.year) == ([2, 1], [40, 90], 2012)
    assert (groups.provenance.unit, groups.provenance.illustrative) == ("kroner", True)


def test_table_of_years():
    stated = c.load_projection(FORMATS / "projection-table-1.toml")
    assert stated["baseline"].efficiency == {"b": {"2010": 0.95, "2020": 1.3}}
    price = cge.project(c.load_model(FORMATS / "model-1.toml"), **stated).price
    assert price.loc[2020].tolist() == pytest.approx([2.1 / 2.06, 1, 2.5])


def test_saved_demand_is_known_as_our_own_and_replaced(run, tmp_path):
    saved = Path(shutil.copy(FORMATS / "saved-demand-1.csv", tmp_path))
    run("project", FORMATS / "model-1.toml", FORMATS / "projection-table-1.toml", "--save", saved)
    assert list(tmp_path.iterdir()) == [saved]
    pd.testing.assert_frame_equal(
        *(pd.read_csv(file).drop(columns="provenance") for file in (saved, FORMATS / "saved-demand-1.csv"))
    )


@pytest.mark.parametrize("name", ["standard-economy-1.toml", "saved-economy-1.toml"])
def test_standard_economy(name):
    result = c.load_economy(FORMATS / name).solve(c.load_shock(FORMATS / "standard-shock-1.toml"), draws=0)
    assert result.equivalent_variation[["hhd-poor", "hhd-rich"]].tolist() == pytest.approx([1.625582, 0.9378098])


def test_recipe():
    panel = c.prepare(FORMATS / "recipe-1.toml", FORMATS / "items.csv")
    assert [*panel.spending["food"], *panel.price["cars"]] == pytest.approx([62, 63, 0.98, 1])


def test_economies_and_shock():
    found = c.load_economy(FORMATS / "economy-1.toml").solve(c.load_shock(FORMATS / "shock-1.toml"))
    assert found.revenue.tolist() == pytest.approx([0, 10 * found.price["Y"]])
    assert c.load_economy(FORMATS / "economy-sam-1.toml").solve().revenue["payroll"] == pytest.approx(27)


def test_industries(real_data):
    economy = c.denmark(real_data / "raw/InputOutput_2012.xlsx", industries=FORMATS / "industries-1.toml")
    assert "refining" in economy.sectors


def test_companion():
    system = c.load_companion(FORMATS / "companion-1.toml")
    assert (system.variant, system.parameters["income_trend.food"]) == ("outside", -1.055)


def test_a_report_states_its_format(tmp_path):
    c.write_report(c.load_model(FORMATS / "model-1.toml").elasticities(), tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["format"] == 1


def test_country():
    country = c.load_country(FORMATS / "country-1.toml")
    assert (country.gdp, country.emissions) == pytest.approx((436, 152_000))
    assert country.system.goods.loc["b", ["quantity", "tax"]].tolist() == pytest.approx([20, 0.25])

"""Projections in which capital accumulates."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import calibration
import cge

RATES = {"depreciation": 0.06, "growth": 0.02, "discount_rate": 0.04}
NO_TARIFF = cge.Shock(taxes={"tariff": 0})


@pytest.fixture(scope="module")
def economy():
    matrix = Path(calibration.__file__).parent / "examples/economies/open.csv"
    return calibration.standard_economy(matrix, benchmark_year=2020, accumulation=RATES, emissions={"cfuel": 2.0})


def test_balanced_growth_stays_on_its_path(economy):
    table = cge.project_economy(economy, 2050, cge.Shock(instruments=["equal_yield"])).table
    growth = 1.02 ** np.arange(31)
    for name in table.filter(regex=r"^(activity\.|macro\.(?!real_wage)|emissions$)"):
        assert table[name].to_numpy() == pytest.approx(table[name].iloc[0] * growth, rel=1e-8, abs=0)
    assert table.filter(regex=r"^price\.").to_numpy() == pytest.approx(1, abs=1e-8)


def test_capital_and_the_present_value_by_hand(economy):
    result = cge.project_economy(economy, 2026, policy=NO_TARIFF)
    (investor,) = economy.national_accounts["investment"]
    investment = sum(economy.consumers[investor].demand.values())
    stocks = {}
    for name, table in (("policy", result.table), ("baseline", result.baseline)):
        stock = [investment / 0.08]
        for index in table[f"utility.{investor}"]:
            stock.append(0.94 * stock[-1] + investment * index)
        stocks[name] = np.array(stock)
    change = 100 * (stocks["policy"] / stocks["baseline"] - 1)
    assert result.table["percent_change.capital"].tolist() == pytest.approx(change[:-1].tolist(), abs=1e-8)
    assert abs(change[-1]) > 0.01
    discount = 1.04 ** -np.arange(7)
    left = stocks["policy"][-1] - stocks["baseline"][-1]
    last = result.baseline.loc[2026]
    rents = [f"fcap in {name}" for name in economy.industries]
    services = [economy.sectors[name].inputs["fcap"] for name in economy.industries]
    # The baseline grows in balance, so its return is the benchmark's.
    assert last[[f"price.{name}" for name in rents]].tolist() == pytest.approx([1] * len(rents))
    worth = sum(services) / stocks["baseline"][0] / (0.04 + 0.06)
    expected = discount @ result.table["net_gain"] + discount[-1] * worth * left
    assert result.table["present_value"][2026] == pytest.approx(expected, rel=1e-7)


def test_every_draw_has_a_capital_path_of_its_own(economy):
    uncertain = replace(economy, ranges={"armington": [1, 5]})
    result = cge.project_economy(uncertain, 2030, policy=NO_TARIFF, draws=2, jobs=1)
    by_draw = []
    for sigma in (2, 4):
        baseline = cge.Shock(elasticities={"*": {"armington": sigma}})
        by_draw.append(cge.project_economy(economy, 2030, baseline, NO_TARIFF).table.loc[2030])
    for name in ("percent_change.capital", "present_value", "households_gain", "emissions"):
        low, high = sorted(table[name] for table in by_draw)
        ends = result.intervals.loc[(name, 2030), ["lower", "upper"]].tolist()
        assert ends == pytest.approx([low + 0.025 * (high - low), high - 0.025 * (high - low)], rel=1e-5)


def test_a_baseline_follows_its_goals_and_the_policy_keeps_its_productivity(economy):
    start = economy.solve()
    goals = {"gdp": {"growth": 0.005}, "emissions": {2020: start.emissions, 2025: 0.5 * start.emissions}}
    baseline = cge.Shock(goals=goals, instruments=["productivity", "emission_intensity"], carbon_price=0.02)
    cap = cge.Shock(goals={"emissions_percent_change": {2023: -5}}, instruments=["carbon_price"])
    result = cge.project_economy(economy, 2025, baseline, cap)
    gdp = start.macro.loc["gdp", "before"] * 1.005 ** np.arange(6)
    assert result.baseline["macro.gdp"].tolist() == pytest.approx(gdp.tolist(), rel=1e-8)
    assert result.baseline["emissions"].tolist() == pytest.approx(np.linspace(1, 0.5, 6) * start.emissions, rel=1e-8)
    assert result.table["emissions_percent_change"].tolist() == pytest.approx([0, 0, 0, -5, -5, -5], abs=1e-7)
    assert not result.table["percent_change.employment"].any()


def test_hosoes_dynamic_model(real_data, write):
    text = f"""format = 1
sam = "{real_data / "sams/hosoe_dynamic.csv"}"
benchmark_year = 2000
closure = ["equal_yield"]
elasticities = {{ value_added = 1, investment = 1 }}
accumulation = {{ rate_of_return = 0.05, depreciation = 0.04, growth = 0.02 }}
"""
    economy = calibration.load_economy(write("hosoe.toml", text))
    table = cge.project_economy(economy, "+31", policy=NO_TARIFF).table
    # The book's policy starts in its year 0, and ours in the year after the benchmark, which is 2% larger.
    consumption = table["utility.HOH"][2031] * table["macro.consumption"][2000] / 1.02
    assert consumption == pytest.approx(539_570.5027, abs=5e-4)

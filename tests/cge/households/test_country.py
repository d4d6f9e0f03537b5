"""Policies on a made-up country, against prices from an iteration and demand from hand-written formulas."""

import numpy as np
import pandas as pd
import pytest
from made_up_accounts import CODES, MEMBERS, TASTES, country_text, long_form, made_up

import calibration
import cge

ACCOUNTS = made_up()
COUNT = ACCOUNTS.count
DIRECT = {"petrol": 1.2e5, "electricity": 3e4}
KEYS = "household_emissions = { petrol = 1.2e5, electricity = 3e4 }\ntax_rates = { petrol = 0.8 }\n"
ENERGY_TAXES = pd.Series(0.4 * ACCOUNTS.taxes[:COUNT], CODES, name="Energy taxes")


@pytest.fixture
def small(country):
    def small(more="", unit="million EUR", tastes=TASTES):
        lines = long_form({"DOM": ACCOUNTS.domestic_table(), "IMP": ACCOUNTS.imports_table()})
        taxes = 'energy_taxes = { file = "taxes.csv", unit = "million EUR" }\n'
        text = country_text(more=KEYS + taxes + more, unit=unit)
        return country(text, table_csv=lines.to_csv(index=False), taxes_csv=ENERGY_TAXES.to_csv(), tastes_toml=tastes)

    return small


def basic_prices(unit_costs, input_taxes):
    """Iterate each industry's unit cost until it settles."""
    domestic = ACCOUNTS.domestic[:, :COUNT] / ACCOUNTS.output
    imported = ACCOUNTS.imports[:, :COUNT] / ACCOUNTS.output
    price = np.ones(COUNT)
    for _ in range(400):
        price = 1 - domestic.sum(axis=0) + price @ (domestic * (1 + input_taxes)) + (imported * input_taxes).sum(axis=0)
        price += unit_costs
    return price


def test_coverage_input_taxes_and_replaced_taxes_against_hand_written_prices(small):
    loaded = small()
    scenario = cge.Scenario(
        carbon_price=90,
        coverage={"C": 0.5, "C19": 0, "petrol": 0.25},
        emission_intensity={"D35": 0.6},
        input_taxes={"D35": 0.2, "C19 in H49": 0.5},
        replace_energy_taxes=True,
        recycle="lump_sum",
    )
    result = cge.simulate(loaded, scenario)
    coverage = np.array([1, 1, 0.5, 0, 0.5, 0.5, 1, 1, 1, 1, 1, 1])
    emissions = ACCOUNTS.emissions * np.where(np.array(CODES) == "D35", 0.6, 1)
    rates = np.zeros((COUNT, COUNT))
    rates[6] = 0.2
    rates[3, 8] = 0.5
    own_costs = coverage * (90e-6 * emissions - ENERGY_TAXES.to_numpy()) / ACCOUNTS.output
    rise = basic_prices(own_costs, rates) - 1

    goods = loaded.goods
    final_demand = ACCOUNTS.domestic[:, COUNT + 1 :].sum(axis=1)
    priced_direct = 0.0
    for good, members in MEMBERS.items():
        spending, tax_rate, vat = goods.loc[good, ["spending", "tax_rate", "vat_rate"]]
        own_coverage = 0.25 if good == "petrol" else 1
        duty = spending / (1 + vat) - spending / (1 + tax_rate)
        direct = own_coverage * (90e-6 * DIRECT.get(good, 0) - (duty if good in DIRECT else 0))
        indirect = rise[members] @ ACCOUNTS.domestic[members, COUNT]
        percent = 100 * (1 + vat) * np.array([direct, indirect]) / spending
        assert result.price_change.loc[good].tolist() == pytest.approx(percent, abs=1e-9)
        assert result.price[good] == pytest.approx(1 + percent.sum() / 100)
        index = result.quantity[good] / spending
        final_demand[members] += index * ACCOUNTS.domestic[members, COUNT]
        priced_direct += own_coverage * index * DIRECT.get(good, 0)

    # What the industries hand over at their new output is what the final uses bear.
    output = np.linalg.solve(np.eye(COUNT) - ACCOUNTS.domestic[:, :COUNT] / ACCOUNTS.output, final_demand)
    tonnes = emissions * output / ACCOUNTS.output
    assert result.carbon_revenue == pytest.approx(90e-6 * (coverage @ tonnes + priced_direct))
    direct_tonnes = sum(DIRECT[good] * result.quantity[good] / goods["spending"][good] for good in DIRECT)
    assert result.emissions == pytest.approx(tonnes.sum() + direct_tonnes)
    others = rise @ ACCOUNTS.domestic[:, COUNT + 1 :].sum(axis=1)
    assert result.total_revenue_change - result.revenue_change == pytest.approx(others)
    parts = result.direct_emissions_change + result.indirect_emissions_change + result.other_emissions_change
    assert parts == pytest.approx(result.emissions_change)
    # With a refund, the bundle costs the same before tax as the old one did.
    before_tax = 1 / (1 + goods["tax_rate"])
    assert before_tax @ result.quantity == pytest.approx(before_tax @ goods["spending"])


def test_units_of_money_and_of_quantity_change_no_effect(small):
    scenario = cge.Scenario(carbon_price=60, replace_energy_taxes=0.5, recycle="lump_sum")
    plain = cge.simulate(small(), scenario)
    other = cge.simulate(small('prices.petrol = { price = 1.6, unit = "litres" }', "thousand EUR"), scenario)
    assert other.percent_change.tolist() == pytest.approx(plain.percent_change.tolist())
    assert (other.emissions, other.excess_burden) == pytest.approx((plain.emissions, 1000 * plain.excess_burden))
    assert other.quantity["petrol"] == pytest.approx(1000 * plain.quantity["petrol"] / 1.6)
    assert other.units["quantity.petrol"] == "thousand litres"


def test_goals_and_sweeps_agree_with_a_plain_run(small):
    loaded = small()
    goal = cge.Scenario(goals={"emissions": 0.97 * loaded.emissions}, instruments=["carbon_price"], coverage={"A": 0})
    met = cge.simulate(loaded, goal)
    assert "EUR a tonne" in met.finding
    swept = cge.sweep(loaded, cge.Scenario(carbon_price=met.instrument["carbon_price"]), "coverage.A", [0, 1])
    assert swept.table.loc[0, "emissions_percent_change"] == pytest.approx(-3)


DURABLE = TASTES.replace(
    "other.spending = 1", "other = { spending = 1, depreciation = 0.2, first_year = 0.3, adjustment = 0.4 }"
)


def test_a_tax_on_a_durable_is_collected_on_purchases_and_refunded(small):
    loaded = small(tastes=DURABLE)
    growth = cge.Paths(population={"growth": 0.01}, budget={"growth": 0.02})
    result = cge.project(loaded, 2026, growth, cge.Paths(taxes={"other": 0.3}, recycle="lump_sum"))
    before_tax = 1 / (1 + loaded.goods["tax_rate"])
    bought = result.quantity.assign(other=result.purchases["other"])
    assert result.totals["revenue"].tolist() == pytest.approx(
        ((result.price - before_tax) * bought).sum(axis=1).tolist()
    )
    # A refunded tax is no gift: what households use is worth the same before tax as in the baseline.
    used = (before_tax * result.quantity).sum(axis=1)
    assert used.tolist() == pytest.approx((before_tax * result.baseline).sum(axis=1).tolist())
    # The fares in the good are bought as they are used, and only the rest is a stock.
    fares = (ACCOUNTS.domestic + ACCOUNTS.imports)[:, COUNT]
    fares = fares[CODES.index("H49")] / fares[MEMBERS["other"]].sum()
    stock = result.quantity["other"]
    expected = fares * stock + (1 - fares) * (stock - 0.8 * stock.shift()) / 0.2
    assert result.purchases["other"].tolist()[1:] == pytest.approx(expected.tolist()[1:])


def test_a_projections_goal_counts_purchases_and_a_cleaner_grid(small):
    loaded = small(tastes=DURABLE)
    baseline = cge.Paths(emission_intensity={"D35": {2020: 1, 2024: 0.2}})
    policy = cge.Paths(
        goals={"emissions_percent_change": {2022: -1, 2024: -2}}, instruments=["carbon_price"], recycle="lump_sum"
    )
    result = cge.project(loaded, 2024, baseline, policy)
    without = cge.project(loaded, 2024, baseline).totals["emissions"]
    assert without[2024] == pytest.approx(loaded.emissions - 0.8 * ACCOUNTS.emissions[6])
    assert (100 * (result.totals["emissions"] / without - 1)).tolist() == pytest.approx([0, 0, -1, -1.5, -2], abs=1e-7)


def test_groups_are_scaled_to_the_accounts_and_add_up(small):
    loaded = small()
    spending = pd.DataFrame({"food": [300, 500], "petrol": [100, 400], "electricity": [200, 250]}, ["poor", "rich"])
    counts = pd.Series([1.5e5, 0.5e5], spending.index)
    groups = cge.Groups(spending=spending, households=counts, budget=pd.Series([1500, 4000], spending.index))
    scenario = cge.Scenario(carbon_price=100, recycle="lump_sum")
    result = cge.simulate(loaded, scenario, groups=groups)
    alone = cge.simulate(loaded, scenario)
    for name in ("direct_burden", "indirect_burden"):
        assert counts @ result.groups[name] / 1e6 == pytest.approx(getattr(alone, name))
    assert counts @ result.groups["refund"] / 1e6 == pytest.approx(result.revenue_change)
    poor_share = 1.5e5 * spending.loc["poor"] / (counts @ spending)
    tax = sum(100 * DIRECT[good] * (1 + loaded.goods["vat_rate"][good]) * poor_share[good] for good in DIRECT)
    assert result.groups["direct_burden"]["poor"] == pytest.approx(tax / 1.5e5)
    assert any("scaled to the accounts by these factors" in note for note in result.notes)


def test_intervals_are_those_of_the_draws_run_one_at_a_time(small):
    system = small().system.with_ranges({"sigma.energy": (0.2, 1.2)})
    scenario = cge.Scenario(carbon_price=100)
    interval = cge.simulate(system, scenario).intervals.loc["percent_change.petrol", ["lower", "upper"]]
    ends = [cge.simulate(system.with_parameters({"sigma.energy": sigma}), scenario) for sigma in (0.225, 1.175)]
    assert interval.tolist() == pytest.approx(sorted(end.percent_change["petrol"] for end in ends), rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"carbon_price": 50}, "Industries do not respond"),
        ({"carbon_price": 5e-5}, "in whole EUR a tonne"),
        ({"carbon_price": 50, "coverage": {"food": 0}}, "name the industry by its code"),
        ({"replace_energy_taxes": True}, "no carbon price to take their place"),
        ({"taxes": {"petrol": 0.25}}, "taxes.petrol is 20%"),
        ({"input_taxes": {"D": 10}}, "Rates are fractions"),
    ],
)
def test_warnings(small, keys, words):
    assert any(words in text for text in cge.simulate(small(), cge.Scenario(**keys)).warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"coverage": {"A": 50}}, "a share, from 0 to 1"),
        ({"coverage": {"farms": 0}}, "coverage.farms: 'farms' is no industry"),
        ({"replace_energy_taxes": True, "unit_taxes": {"petrol": 0.1}}, "would both replace"),
        ({"input_taxes": {"A-Q": 30}}, "no prices cover"),
    ],
)
def test_refusals(small, keys, words):
    with pytest.raises(cge.InputError, match=words):
        cge.simulate(small(), cge.Scenario(**keys))


def test_a_plain_model_refuses_a_countrys_keys():
    with pytest.raises(cge.InputError, match="coverage needs a country file"):
        cge.simulate(calibration.load_model("interact"), cge.Scenario(coverage={"households": 0}))


def test_a_policys_wide_tax_on_inputs_replaces_a_baselines_narrow_one(small):
    loaded = small()
    policy = cge.Paths(input_taxes={"C": {2022: 0.1}})
    layered = cge.project(loaded, 2022, cge.Paths(input_taxes={"C19 in H49": 0.5}), policy)
    assert layered.price.loc[2022].tolist() == pytest.approx(
        cge.project(loaded, 2022, policy=policy).price.loc[2022].tolist()
    )
    assert not layered.percent_change.loc[2021].any()


def test_relief_on_electricity_beside_exempt_suppliers_is_warned_of(country):
    loaded = country(country_text(more="household_emissions = { petrol = 1e5 }\ntax_rates = { electricity = 0.8 }"))
    scenario = cge.Scenario(carbon_price=50, replace_energy_taxes=True, coverage={"industries": 0})
    assert any("set coverage.electricity = 0" in text for text in cge.simulate(loaded, scenario).warnings)

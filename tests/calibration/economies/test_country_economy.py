"""The economy of a made-up country, and of Denmark and the United Kingdom."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up_accounts import CODES, country_text, long_form, made_up

import calibration
import cge

ACCOUNTS = made_up()
KEYS = """household_emissions = { petrol = 6e4, electricity = 3e4 }
tax_rates = { petrol = 0.8 }
energy_taxes = { file = "taxes.csv", unit = "million EUR" }
prices.petrol = { price = 1.5, unit = "litres" }
equilibrium.wage_share = 0.6
"""
NAMES = ("value_added", "energy", "fuels", "inputs", "armington", "exports")
GROUPS = cge.Groups(
    spending=pd.DataFrame(
        {"food": [3, 5], "petrol": [1, 4], "electricity": [2, 2.5], "other": [9, 30]}, ["poor", "rich"]
    ),
    households=pd.Series({"poor": 1.5e5, "rich": 0.5e5}),
    persons=pd.Series({"poor": 1.5, "rich": 3}),
)
INCOMES = pd.DataFrame({"wages": [1, 10], "capital_income": [0.1, 3], "transfers": [4, 1]}, ["poor", "rich"])


@pytest.fixture
def small(country, tmp_path):
    def small(more=""):
        lines = long_form({"DOM": ACCOUNTS.domestic_table(), "IMP": ACCOUNTS.imports_table()})
        taxes = pd.Series(0.4 * ACCOUNTS.taxes[: ACCOUNTS.count], CODES, name="Energy taxes")
        loaded = country(country_text(more=KEYS + more), table_csv=lines.to_csv(index=False), taxes_csv=taxes.to_csv())
        return loaded, calibration.load_economy(tmp_path / "country.toml")

    return small


def test_the_benchmark_is_the_countrys(small):
    loaded, economy = small()
    result = economy.solve(draws=0)
    assert result.nominal_gdp.tolist() == pytest.approx([ACCOUNTS.gdp] * 3)
    assert result.macro.loc["consumption", "after"] == pytest.approx(loaded.goods["spending"].sum())
    by_user = result.emissions_by_user["after"]
    assert by_user.to_dict() == pytest.approx(dict(zip(CODES, ACCOUNTS.emissions, strict=True)) | {"households": 9e4})
    assert list(result.tables()["Activity"].index) == CODES


@pytest.mark.parametrize("more", [{"unit_taxes": {"petrol": 0.7}}, {"replace_energy_taxes": 0.5}])
def test_with_fixed_factor_prices_and_no_substitution_prices_are_the_households_only_ones(small, more):
    loaded, economy = small("equilibrium.elasticities = { " + ", ".join(f"{name} = 0" for name in NAMES) + " }")
    held = {
        factor: cge.Instrument(
            condition={f"price.{factor}": 1, "price.foreign_exchange": -1}, endowments={owner: {factor: 100}}
        )
        for factor, owner in (("labour", "households"), ("capital", "enterprises"))
    }
    # With both factor prices and the exchange rate held, it is foreign saving that has to move.
    held["labour"] = replace(held["labour"], endowments={"households": {"foreign_exchange": 100}})
    scenario = cge.Scenario(
        carbon_price=90,
        coverage={"C": 0.5, "C19": 0, "petrol": 0.25},
        emission_intensity={"D35": 0.6},
        input_taxes={"C26": 0.1, "C26 in H49": 0.3},
        taxes={"food": 0.3},
        recycle="lump_sum",
        **more,
    )
    result = replace(economy, instruments=economy.instruments | held).solve(scenario, draws=0)
    expected = 100 * (cge.simulate(loaded, scenario).price / loaded.system.goods["price"] - 1)
    assert result.changes("price")["% change"][expected.index].tolist() == pytest.approx(expected.tolist(), abs=1e-7)


@pytest.mark.parametrize("recycle", ["none", "per_person", "labour_tax"])
def test_a_price_and_its_cap_give_the_same_equilibrium(small, recycle):
    economy = small()[1].with_groups(GROUPS)
    priced = economy.solve(cge.Scenario(carbon_price=100, coverage={"A": 0}, recycle=recycle), draws=0)
    cap = cge.Scenario(
        goals={"emissions": priced.emissions}, instruments="carbon_price", coverage={"A": 0}, recycle=recycle
    )
    capped = economy.solve(cap, draws=0)
    assert capped.numbers.dropna().tolist() == pytest.approx(priced.numbers.dropna().tolist(), rel=1e-7, abs=1e-7)
    exempt = priced.emissions_by_user.loc["A01", "after"]
    assert priced.carbon_revenue == pytest.approx(100 * (priced.emissions - exempt) / 1e6)
    assert priced.nominal_gdp.tolist() == pytest.approx([priced.nominal_gdp["income"]] * 3, rel=1e-9)

    # No gain is borrowed, or paid for by lower investment. What the budget keeps is counted.
    assert priced.macro.loc["investment", "percent_change"] == 0
    assert priced.changes("income").loc["world", "% change"] == 0
    public = priced.macro.loc["public_consumption"]
    assert priced.totals["budget_gain"] == pytest.approx(public["after"] - public["before"], abs=1e-8)
    assert (priced.totals["budget_gain"] > 0) == (recycle == "none")
    assert (priced.numbers["labour_tax"] < 35) == (recycle == "labour_tax")


def test_refunds_and_incomes_reach_the_groups_as_stated(small):
    _, economy = small("equilibrium.index_transfers = true\nequilibrium.labour_tax = 0.5")
    split = economy.with_groups(replace(GROUPS, incomes=INCOMES))
    result = split.solve(cge.Scenario(carbon_price=100, recycle="per_person"), draws=0)
    shares = {name: split.instruments["per_person"].endowments[name]["foreign_exchange"] for name in ("poor", "rich")}
    assert shares["poor"] / shares["rich"] == pytest.approx(1.5 * 1.5 / (0.5 * 3))
    transfers = economy.consumers["households"].endowments["foreign_exchange"]
    assert result.payment["indexed_transfers"] == pytest.approx(
        transfers * result.numbers["consumer_price_change"] / 100
    )

    # Scaling rows and columns keeps the ratio of two groups' mixes.
    poor, rich = (split.consumers[name].endowments for name in ("poor", "rich"))
    assert (poor["labour"] / poor["foreign_exchange"]) / (rich["labour"] / rich["foreign_exchange"]) == pytest.approx(
        1 / 40
    )
    assert not any("same mix" in text for text in result.warnings)
    # A lump sum in proportion to spending pays for this cut, so it helps only those who live more on wages than others.
    cut = cge.Shock(taxes={"labour_tax": 0.9})
    same_mix = economy.with_groups(GROUPS).solve(cut, draws=0)
    assert any("same mix" in text for text in same_mix.warnings)
    gains = split.solve(cut, draws=0).equivalent_variation
    assert gains["poor"] < 0 < same_mix.equivalent_variation["poor"] and gains["rich"] > 0


def test_work_responds_as_the_note_says(small):
    _, economy = small()
    result = economy.solve(cge.Shock(taxes={"labour_tax": 0.36 / 0.64 - 1e-4}), draws=0)
    change = result.macro["percent_change"]
    stated = float(next(note for note in result.notes if "elasticity of work" in note).rstrip(".").split()[-1])
    # Leisure is a quarter of work, and moves in proportion to utility. Taking that out leaves the compensated change.
    compensated = change["employment"] + 0.25 * 100 * (result.utility["households"] - 1)
    assert compensated / change["real_wage"] == pytest.approx(stated, abs=0.005)


def test_a_projection_grows_in_balance_and_an_idle_year_changes_nothing(small):
    _, economy = small("equilibrium.accumulation.growth = 0.02")
    result = cge.project_economy(
        economy, 2030, policy=cge.Paths(carbon_price={2025: 100}, recycle="labour_tax"), draws=0
    )
    growth = 1.02 ** np.arange(11)
    assert result.baseline["macro.gdp"].to_numpy() == pytest.approx(ACCOUNTS.gdp * growth, rel=1e-8)
    changes = result.table[["percent_change.gdp", "net_gain", "present_value", "percent_change.capital"]]
    assert not changes.loc[:2024].any(axis=None) and changes.loc[2026].all()


def test_the_command_takes_the_same_files_as_simulate(small, run, write, tmp_path):
    small()
    path = tmp_path / "country.toml"
    scenario = write("carbon.toml", "format = 1\ncarbon_price = 100")
    result = run("equilibrium", path, scenario, "--draws", "40", "--json")
    assert result["carbon_price"] == 100 and set(result["macro"]["real_wage"]) == {"before", "after", "percent_change"}
    interval = result["intervals"]["emissions_percent_change"]
    assert interval["lower"] < interval["estimate"] < interval["upper"] < 0
    assert sum(shares["emissions_percent_change"] for shares in result["uncertainty"].values()) == pytest.approx(100)

    swept = run("equilibrium", path, scenario, "--sweep", "carbon_price=50,100", "--draws", "0", "--json")
    assert swept["table"]["100.0"]["emissions"] == pytest.approx(result["emissions"])
    paths = write("paths.toml", "format = 1\nuntil = 2023\npolicy.carbon_price = 100")
    table = run("equilibrium", path, paths, "--draws", "0", "--json", "--out", tmp_path / "report")["table"]
    assert table["percent_change.capital"]["2023"] < 0


def test_a_saved_economy_gives_the_same_result(small, tmp_path):
    _, economy = small()
    with pytest.warns(UserWarning, match="takes shocks"):
        calibration.save_economy(economy, tmp_path / "saved.toml")
    saved = calibration.load_economy(tmp_path / "saved.toml").solve(cge.Shock(carbon_price=1e-4), draws=0)
    result = economy.solve(cge.Scenario(carbon_price=100, recycle="proportional"), draws=0)
    assert saved.macro["after"].tolist() == pytest.approx(result.macro["after"].tolist())


@pytest.mark.parametrize(
    ("more", "scenario", "words"),
    [
        ("", {"budget": 5}, "prices and incomes are results"),
        ("", {"year": 2030}, "Use a projection"),
        ("equilibrium.elasticities.fuel = 1", {}, "unknown elasticity"),
        ("equilibrium.ranges.fuels = [1, 2]", {}, "must hold the elasticity"),
        ("equilibrium.accumulation.depreciation = 5", {}, "is a fraction"),
    ],
)
def test_bad_input(small, more, scenario, words):
    with pytest.raises(cge.InputError, match=words):
        small(more)[1].solve(cge.Scenario(**scenario), draws=0)


def test_households_alone_refund_per_person_and_have_no_tax_on_labour(small):
    loaded, _ = small()
    refund = cge.simulate(loaded, cge.Scenario(carbon_price=100, recycle="per_person"), groups=GROUPS).groups["refund"]
    assert refund["rich"] == pytest.approx(2 * refund["poor"])
    with pytest.raises(cge.InputError, match="cge equilibrium"):
        cge.simulate(loaded, cge.Scenario(carbon_price=100, recycle="labour_tax"))


def test_groups_keep_their_persons_and_incomes_in_a_file(tmp_path):
    from calibration.data.groups import save_groups

    save_groups(replace(GROUPS, incomes=INCOMES), tmp_path / "groups.csv")
    groups = calibration.read_groups(tmp_path / "groups.csv")
    assert groups.persons.tolist() == [1.5, 3] and groups.incomes.to_numpy() == pytest.approx(INCOMES.to_numpy())


@pytest.mark.parametrize(
    ("keys", "gdp"),
    [
        ('accounts = "DATA/raw/InputOutput_2019.xlsx"\ngoods = "dk-41"', 2_307_826),
        ('accounts = "DATA/accounts/uk_supply_use_1997_2022.xlsx"\nbenchmark_year = 2019', 2_233_921),
        ('accounts = "DATA/accounts/be_oecd_2020.csv"\nbenchmark_year = 2020', 527_639),
        ('accounts = "DATA/accounts/hr_eurostat_2010.xlsx"\nunit = "million HRK"', 328_041),
    ],
)
def test_official_tables(real_data, write, keys, gdp):
    economy = calibration.load_economy(write("country.toml", "format = 1\n" + keys.replace("DATA", str(real_data))))
    result = economy.solve(cge.Scenario(input_taxes={"19": 0.5}, recycle="labour_tax"), draws=0)
    assert result.macro.loc["gdp", "before"] == pytest.approx(gdp, abs=1)
    assert result.nominal_gdp.tolist() == pytest.approx([result.nominal_gdp["income"]] * 3, rel=1e-9)
    assert result.changes("activity")["% change"][list(economy.industries)].abs().max() < 50


def test_what_could_mislead_is_said(small):
    _, economy = small()
    idle = economy.solve(cge.Scenario(carbon_price=100, coverage={"food": 0}, recycle="lump_sum"), draws=0)
    assert any("coverage for food concerns" in text for text in idle.warnings)
    assert any("Transfers are not indexed" in text for text in idle.warnings)
    path = cge.project_economy(economy, 2026, policy=cge.Paths(carbon_price=100), draws=0)
    assert any("baseline's emissions grow" in text for text in path.warnings)
    with pytest.raises(cge.InputError, match="whole tonnes"):
        economy.solve(cge.Scenario(goals={"emissions": 30}, instruments="carbon_price"))

    # The public budget adds up: revenue pays for public consumption, the transfers and the refund.
    revenue = idle.tables()["Tax revenue"]["after"]
    paid_out = economy.consumers["households"].endowments["foreign_exchange"] + idle.payment["lump_sum"]
    assert revenue["of which transfers and lump sums"] == pytest.approx(paid_out)


def test_both_models_warn_of_energy_taxes_that_nothing_replaces(small):
    loaded, economy = small()
    for carbon_price, is_warned in ((0, True), (50, False)):
        scenario = cge.Scenario(replace_energy_taxes=1, carbon_price=carbon_price)
        for result in (cge.simulate(loaded, scenario), economy.solve(scenario, draws=0)):
            assert any("no carbon price to take their place" in text for text in result.warnings) == is_warned


def test_another_closure_is_solved_from_one_jacobian(small, monkeypatch):
    _, economy = small()
    first = economy.solve(cge.Scenario(carbon_price=40, recycle="labour_tax"), draws=0)
    monkeypatch.setattr("cge.solver.newton.ComplementarityProblem.factorised", None)
    again = economy.solve(cge.Scenario(carbon_price=50, recycle="labour_tax"), draws=0)
    assert again.emissions < first.emissions


def as_survey(groups, **more):
    return replace(groups, is_survey=True, **more)


@pytest.mark.parametrize("incomes", [None, INCOMES])
@pytest.mark.parametrize("recycle", ["per_person", "labour_tax"])
def test_a_surveys_households_gain_as_they_would_inside_the_equilibrium(small, incomes, recycle):
    _, economy = small("equilibrium.labour_tax = 0.5")
    groups = replace(GROUPS, incomes=incomes)
    scenario = cge.Scenario(carbon_price=50, recycle=recycle)
    inside = economy.with_groups(groups).solve(scenario, draws=0)
    result = economy.with_groups(as_survey(groups)).solve(replace(scenario, by_household=True), draws=0)
    totals = result.households["equivalent_variation"] * result.households["weight"] / 1e6
    assert totals.sum() == pytest.approx(result.totals["households_gain"])
    # They differ only because a survey does not act back on the economy.
    expected = inside.equivalent_variation[["poor", "rich"]]
    assert totals.tolist() == pytest.approx(expected.tolist(), abs=0.03 * expected.abs().max())


@pytest.mark.parametrize("groups", [GROUPS, as_survey(GROUPS)], ids=["table", "survey"])
def test_a_share_of_the_budget_compensates_in_equilibrium(small, groups):
    economy = small()[1].with_groups(groups)
    poor = "decile 1" if groups.is_survey else "poor"
    name = f"groups.{poor}.equivalent_variation" if groups.is_survey else "equivalent_variation.poor"
    policy = {"carbon_price": 50, "recycle": "lump_sum", "refund_to": [poor]}
    policy |= {"goals": {f"gain.{poor}": 0}, "instruments": ["refund_share"]}
    result = economy.solve(cge.Scenario(**policy), draws=0)
    refund = result.payment["lump_sum"]
    assert groups.is_survey or "government' to 'poor'\n" in str(result)
    assert result.numbers[name] == pytest.approx(0, abs=1e-5)
    assert result.totals["refund_share"] == pytest.approx(refund / (refund + result.totals["budget_gain"]))
    path = cge.project_economy(economy, "+3", policy=cge.Paths(**policy), draws=0)
    assert path.table[name].tolist() == pytest.approx([0] * 4, abs=1e-5)
    refund = path.last.payment["lump_sum"]
    public = path.table["macro.public_consumption"] - path.baseline["macro.public_consumption"]
    assert path.table["refund_share"].iloc[-1] == pytest.approx(refund / (refund + public.iloc[-1]), rel=1e-3)


def test_a_countrys_totals_have_no_sampling_error(small, monkeypatch):
    monkeypatch.setattr("cge.demand.parameter_sets.REPLICATE_COUNT", 10)
    loaded, _ = small()
    intervals = cge.simulate(loaded, cge.Scenario(carbon_price=50), groups=as_survey(GROUPS)).intervals
    assert intervals.loc["direct_burden", "std_error"] == pytest.approx(0, abs=1e-12)
    assert intervals.loc["groups.decile 1.direct_burden", "std_error"] > 0


ESTIMATES = f"equilibrium.estimates.file = '{Path(__file__).parents[2] / 'formats' / 'industry-estimates-1.toml'}'\n"


def test_estimates_take_the_place_of_defaults_and_their_draws_enter_the_intervals(small):
    scenario = cge.Scenario(carbon_price=80, recycle="lump_sum")
    name = "emissions_percent_change"

    def as_stated(energy):
        text = f"value_added.D35 = 0.3, energy.D35 = {energy}, inputs.D35 = 0.2"
        return small(f"equilibrium.elasticities = {{ {text} }}")[1].solve(scenario, draws=0).numbers[name]

    economy = small(ESTIMATES)[1]
    result = replace(economy, ranges={}).solve(scenario, draws=6)
    assert result.numbers[name] == pytest.approx(as_stated(0.8))
    assert result.intervals.loc[name, ["lower", "upper"]].tolist() == pytest.approx([as_stated(0.9), as_stated(0.1)])
    assert any("borrowed from another country" in text for text in result.warnings)
    assert any("inputs in Utilities" in text for text in result.warnings)
    assert any("not mixed for Truck transportation" in text for text in result.warnings)


def test_a_key_and_stated_elasticities_hold_over_the_default_match(small):
    more = 'equilibrium.estimates.key.Utilities = ["C19"]\nequilibrium.elasticities.energy.D35 = 0.6\n'
    _, economy = small(f"{ESTIMATES}{more}equilibrium.estimates.borrowed = false")
    sigma = {code: economy.sectors[code].nests["energy"]["sigma"] for code in ("C19", "D35", "H49")}
    assert sigma == {"C19": 0.8, "D35": 0.6, "H49": 0.4}
    assert not any("borrowed" in text for text in economy.solve(draws=0).warnings)

"""Matrices with odd names, negative cells, side columns and rounding gaps. Those in cases/ are made up."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from systems import CASES, warning_about

import calibration as c
from cge import Consumer, InputError, Sector, Shock

SAMS = CASES / "sams"
NO_TARIFF = Shock(taxes={"tariff": 0})
BASE = pd.read_csv(SAMS / "base.csv", index_col=0).astype(float)


def gain(result):
    return next(amount for name, amount in result.equivalent_variation.items() if name.lower()[0] == "h")


def changed(*changes, matrix=BASE):
    """The matrix, with each (receiver, payer, amount) added."""
    names = list(dict.fromkeys([*matrix.index, *(name for change in changes for name in change[:2])]))
    matrix = matrix.reindex(index=names, columns=names, fill_value=0.0)
    for receiver, payer, amount in changes:
        matrix.loc[receiver, payer] += amount
    return matrix


def proposed_roles(matrix):
    with pytest.raises(InputError, match=r"say under \[roles\]") as error:
        c.standard_economy(matrix)
    return tomllib.loads(str(error.value).rpartition("\n\n")[2])["roles"]


@pytest.mark.parametrize(
    "name", ["base.csv", "tiny_gap.csv", "three_level_header.csv", "three_dashes.csv", "macro_workbook.xlsm"]
)
def test_other_forms_of_the_same_matrix(name):
    result = c.load_economy(SAMS / name).solve(NO_TARIFF)
    assert (gain(result), result.warnings) == (pytest.approx(2.63, abs=0.005), ())


def test_numbers_beside_the_matrix_are_named(write):
    result = c.load_economy(SAMS / "side_column.csv").solve(NO_TARIFF)
    assert gain(result) == pytest.approx(2.63, abs=0.005)
    assert "47.8, 26.1" in warning_about(result, "the column 'hhd%' stands beside the matrix")
    with_row = pd.concat([BASE, pd.DataFrame({"afood": [7.0]}, ["jobs"])])
    assert warning_about(c.load_economy(write("row.csv", with_row.to_csv())).solve(), "the row 'jobs'")
    with pytest.raises(InputError, match="the column 's-i' has no row"):
        c.load_economy(write("lost.csv", BASE.drop("s-i").to_csv()))


def test_only_gaps_from_rounding_are_closed_unasked(run):
    assert run("check", SAMS / "tiny_gap.csv", "--json")["warnings"] == []
    result = c.load_economy(SAMS / "tiny_dead_end.csv", balance=True).solve(NO_TARIFF)
    assert gain(result) == pytest.approx(2.63, abs=0.005)
    large = 1000 * BASE
    assert gain(c.standard_economy(changed(("cfood", "hhd", 1), matrix=large)).solve(NO_TARIFF)) == pytest.approx(
        2630, abs=5
    )
    for matrix in (changed(("cfood", "hhd", 30), matrix=large), changed(("cfood", "hhd", 1))):
        with pytest.raises(InputError, match="does not balance"):
            c.standard_economy(matrix)


def test_a_table_with_flags_is_no_matrix(run):
    assert "matri" not in run("check", SAMS / "taken_for_matrix.csv", status=2).partition(".csv: ")[2]


def test_the_world_and_investment_are_not_taken_for_commodities():
    fuel_tax = c.load_shock(SAMS / "fuel_tax.toml")
    assert gain(c.load_economy(SAMS / "plain_world.csv").solve(fuel_tax)) == pytest.approx(-9.67, abs=0.005)
    names = {"Rest of World": "n1", "Capital Account": "c2"}
    matrix = pd.read_csv(SAMS / "plain_world.csv", index_col=0).rename(index=names, columns=names)
    assert proposed_roles(matrix) == {"world": ["n1"], "investment": ["c2"]}
    misnamed = c.standard_economy(matrix, roles={"commodities": ["n1", "c2"]}).solve(fuel_tax)
    for words in ("No account is the rest of the world", "No account is investment", "'n1' is among the commodities"):
        assert warning_about(misnamed, words)


@pytest.mark.parametrize(
    ("name", "roles"),
    [
        ("sector_named_ext.csv", {"activities": ["ext"]}),
        (
            "plain_names.csv",
            {"labour": ["SkLab"], "households": ["HH1"], "tariff": ["Import tariffs"], "investment": ["CapAcct"]},
        ),
    ],
)
def test_the_proposed_roles_give_the_right_answer(name, roles):
    assert proposed_roles(SAMS / name) == roles
    assert gain(c.standard_economy(SAMS / name, roles=roles).solve(NO_TARIFF)) == pytest.approx(2.63, abs=0.005)


@pytest.mark.parametrize(("account", "name", "role"), [("cfuel", "tar", "commodities"), ("fcap", "ag_land", "capital")])
def test_a_name_that_the_flows_contradict(account, name, role):
    assert list(proposed_roles(BASE.rename(index={account: name}, columns={account: name}))) in ([role], ["labour"])


def test_with_no_name_to_start_from_nothing_is_guessed():
    numbered = BASE.set_axis(names := [f"n{at}" for at in range(len(BASE))]).set_axis(names, axis=1)
    assert proposed_roles(numbered) == {"labour": [], "capital": [], "households": [], "government": []}


def test_a_tariff_under_another_name():
    assert warning_about(c.load_economy(SAMS / "tariff_named_idt.csv").solve(NO_TARIFF), "changes nothing")
    stated = c.standard_economy(SAMS / "tariff_named_idt.csv", roles={"tariff": "IDT"})
    assert gain(stated.solve(NO_TARIFF)) == pytest.approx(1.79, abs=0.005)


def assert_replicates_and_solves(economy, matrix):
    benchmark = economy.solve()
    assert_allclose([*benchmark.price, *benchmark.activity, *benchmark.utility], 1)
    assert_allclose(benchmark.income[["hhd", "gov"]], matrix.loc[["hhd", "gov"]].sum(axis=1))
    result = economy.solve(Shock(taxes={"excise": {"cfuel": 0.2}}))
    assert result.residuals.max() < 1e-8
    return result


@pytest.mark.parametrize(
    ("name", "words"),
    [("negative_margin", "by-product"), ("operating_loss", "operating loss"), ("negative_imports", "count as exports")],
)
def test_negative_cells_are_solved_with_a_stated_treatment(name, words):
    path = SAMS / f"{name}.csv"
    result = assert_replicates_and_solves(c.load_economy(path), pd.read_csv(path, index_col=0))
    assert warning_about(result, words)
    if name == "negative_margin":
        assert result.flows["output", "trc", "cfuel"] == pytest.approx(result.activity["trc"])
    if name == "operating_loss":
        sales = result.flows["output", "afuel"] @ result.price[result.flows["output", "afuel"].index]
        assert result.revenue["operating_loss fcap"] == pytest.approx(-2 / 50 * sales)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([("cfuel", "afuel", -3), ("flab", "afuel", 3), ("hhd", "flab", 3), ("cfuel", "hhd", 3)], "by-product"),
        ([("row", "afuel", -3), ("flab", "afuel", 3), ("hhd", "flab", 3), ("row", "hhd", 3)], "by-product"),
        ([("cfuel", "cfood", -3), ("row", "cfood", 3), ("cfuel", "row", 3)], "by-product"),
        ([("cfood", "row", -17), ("row", "cfood", -17)], "Negative exports count as imports"),
        ([("afood", "cfuel", -3), ("cfuel", "afood", -3)], "Negative output"),
        ([("cfuel", "s-i", -2), ("cfood", "s-i", 2), ("cfuel", "hhd", 2), ("cfood", "hhd", -2)], "fixed quantity"),
        (
            [
                *[("fcap", "afuel", -32), ("flab", "afuel", 32), ("hhd", "flab", 32), ("hhd", "fcap", -37)],
                *[("row", "fcap", 5), ("hhd", "row", 5)],
            ],
            "operating loss",
        ),
        ([("mtax", "cfood", -4), ("mtax", "hhd", 4), ("cfood", "hhd", -4)], "counts as consumption_tax"),
        ([("mtax", "s-i", 2), ("cfood", "s-i", -2), ("gov", "mtax", 2), ("cfood", "gov", 2)], "as purchase_tax"),
        ([("dtax", "afood", 2), ("fcap", "afood", -2), ("hhd", "fcap", -2), ("dtax", "hhd", -2)], "as production_tax"),
    ],
)
def test_other_cells_that_published_matrices_have(changes, words):
    matrix = changed(*changes)
    assert warning_about(assert_replicates_and_solves(c.standard_economy(matrix), matrix), words)


def test_each_cell_of_a_tax_has_its_payers_base():
    matrix = pd.read_csv(SAMS / "one_tax_two_bases.csv", index_col=0).astype(float)
    apart = changed(
        *[("tax", "afood", -3), ("atax", "afood", 3), ("gov", "tax", -3), ("gov", "atax", 3)], matrix=matrix
    ).rename(index={"tax": "stax"}, columns={"tax": "stax"})
    result = c.load_economy(SAMS / "one_tax_two_bases.toml").solve(NO_TARIFF)
    assert_allclose(result.utility, c.standard_economy(apart).solve(NO_TARIFF).utility)
    assert warning_about(result, "counts as production_tax")


def test_a_negative_input_in_a_structure_of_ones_own():
    cells = {("X", "h"): 100, ("Y", "h"): 60, ("Y", "X"): -10, ("L", "X"): 110, ("L", "Y"): 50, ("h", "L"): 160}
    matrix = pd.Series(cells).unstack().reindex(index=[*"XYLh"], columns=[*"XYLh"]).fillna(0)
    sectors = {"X": Sector(), "Y": Sector()}
    economy = c.economy_from_sam(matrix, sectors=sectors, consumers={"h": Consumer(sigma=1)}, numeraire="L")
    result = economy.solve(Shock(productivity={"Y": 2}))
    # Y costs half as much, so X gets 5 less for its by-product.
    assert result.price["X"] == pytest.approx(1.05)
    assert warning_about(result, "by-product")


def test_ethiopia_solves_as_saved(real_data, run):
    result = run("equilibrium", real_data / "sams/ifpri_eth2022.csv", SAMS / "tariff.toml", "--json")
    assert max(result["residuals"].values()) < 1e-8
    assert result["revenue"]["tariff"] == 0 < result["benchmark"]["revenue"]["tariff"]
    assert np.allclose(list(result["benchmark"]["price"].values()), 1)
    assert "'trc' pays 'ctran' -43.02" in warning_about(result, "by-product")


@pytest.mark.parametrize("name", ["hosoe.csv", "ifpri_eth2022.csv", "pep_v2.xls", "zaf2015.xlsx"])
def test_no_role_of_a_published_matrix_is_doubted(real_data, name):
    assert warning_about(c.load_economy(real_data / "sams" / name).solve(), "role") is None


def assert_same_economy(matrix, roles, other=BASE):
    shock = Shock(taxes={"excise": {"cfuel": 0.3}})
    expected = gain(c.standard_economy(other).solve(shock))
    assert gain(c.standard_economy(matrix, roles=roles).solve(shock)) == pytest.approx(expected)


def test_an_account_that_passes_factor_income_on():
    payments = [(name, payer, sign * 30) for payer in ("afood", "afuel") for name, sign in (("fcap", -1), ("gos", 1))]
    matrix = changed(*payments, ("fcap", "gos", 60))
    assert proposed_roles(matrix) == {"capital": ["gos"]}
    assert_same_economy(matrix, {"capital": ["gos"]})


@pytest.mark.parametrize("name", ["China", "EU"])
def test_a_trading_partner_is_no_commodity(name):
    imports = [("row", "cfood", -12), (name, "cfood", 12)]
    matrix = changed(*imports, ("cfuel", "row", -8), ("cfuel", name, 8), ("row", name, 4))
    assert proposed_roles(matrix) == {"world": [name]}
    assert_same_economy(matrix, {"world": [name]})


def test_margins_as_a_supply_table_has_them():
    bought_by_household = [("trc", "cfuel", 6), ("cfuel", "hhd", 6), ("cfood", "hhd", -6)]
    supply_table = changed(*bought_by_household, ("trc", "cfood", -6))
    assert_same_economy(supply_table, None, changed(*bought_by_household, ("cfood", "trc", 6)))


def test_a_lump_sum_follows_spending_with_its_tax():
    matrix = pd.read_csv(CASES / "results/open.csv", header=1, index_col=0).fillna(0)
    matrix = changed(
        ("stax", "hhd-poor", 4), ("dtax", "hhd-poor", -4), ("gov", "stax", 4), ("gov", "dtax", -4), matrix=matrix
    )
    paid = c.standard_economy(matrix).instruments["lump_sum"].endowments
    assert sum(paid["hhd-poor"].values()) == pytest.approx(73 / 182)


def test_an_account_that_passes_a_part_of_a_factors_income_on():
    payments = [(name, payer, sign * 9) for payer in ("afood", "afuel") for name, sign in (("fcap", -1), ("gos", 1))]
    economy = c.standard_economy(changed(*payments, ("fcap", "gos", 18)))
    assert warning_about(economy.solve(), "'gos' is taken for an activity")

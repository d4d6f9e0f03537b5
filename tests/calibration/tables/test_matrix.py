"""Social accounting matrices as they are published. The small ones are made up."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from calibration import load_economy, load_shock
from calibration.economies.balance import account_gaps, ensure_balanced
from calibration.tables.matrix import read_matrix
from calibration.tables.opening.formats import open_sheets
from cge import InputError

CASES = Path(__file__).parent / "cases"
PLAIN = ",X,Y,L,K,h\nX,,,,,100\nY,,,,,100\nL,40,60,,,\nK,60,40,,,\nh,,,100,100,\n"


def matrix(path, sheet=None):
    return read_matrix(open_sheets(path), sheet, None).table


@pytest.mark.parametrize("name", ["check-columns", "ifpri-label-and-code", "pep-two-level", "sheet-name"])
def test_each_layout_gives_the_cobb_douglas_answer(name):
    found = load_economy(CASES / f"{name}.toml").solve(load_shock(CASES / "more-labour.toml")).to_dict()
    assert [found["activity"][sector] for sector in "XY"] == pytest.approx([1.1**0.4, 1.1**0.6])


def test_an_open_decimal_mark_names_the_key(write):
    with pytest.raises(InputError, match='Give the key decimal = "point"'):
        load_economy(CASES / "thousands.toml")
    write("thousands.csv", (CASES / "thousands.csv").read_text())
    text = (CASES / "thousands.toml").read_text().replace("sam =", 'decimal = "point"\nsam =')
    assert sum(load_economy(write("economy.toml", text)).consumers["h"].endowments.values()) == 20_000


def test_a_total_under_any_name_is_passed_over_but_no_account_is_lost(write):
    plain = matrix(write("plain.csv", PLAIN))
    with_totals = plain.assign(Razem=plain.sum(axis=1)).T.assign(Razem=[*plain.sum(), 600]).T
    assert matrix(write("totals.csv", "A title\n\n" + with_totals.assign(Remark="see note").to_csv())).equals(plain)
    with pytest.raises(InputError, match="line 5: the row 'Kap' has no column"):
        matrix(write("misspelt.csv", PLAIN.replace("\nK", "\nKap")))
    with pytest.raises(InputError, match="the row 'hh' has no column"):
        matrix(write("last.csv", PLAIN.replace("\nh", "\nhh")))
    with pytest.raises(InputError, match="line 4, column 2: '4O' is not a number"):
        matrix(write("text.csv", PLAIN.replace("L,40", "L,4O")))


def test_what_stands_around_a_matrix_is_checked(write, tmp_path):
    with pytest.raises(InputError, match="several matrices"):
        matrix(write("two.csv", f"2015\n{PLAIN}\n2020\n{PLAIN}"))
    assert matrix(write("minus.csv", PLAIN.replace("L,40,60,,", "L,(40),60,-,"))).loc["L", "X"] == -40
    stated = read_matrix(open_sheets(write("total.csv", PLAIN + "Total,100,100,100,150,200\n")), None, None)
    assert stated.warnings == ["The cells do not add up to the totals that are stated for K."]
    book = openpyxl.Workbook()
    for line in PLAIN.replace("40", "=20+20").splitlines():
        book.active.append(line.split(","))
    book.save(tmp_path / "formula.xlsx")
    assert (
        "formulas with no stored result" in read_matrix(open_sheets(tmp_path / "formula.xlsx"), None, None).warnings[0]
    )


def test_balancing_drops_what_rounding_left_and_names_what_it_cannot():
    table = matrix(CASES / "rounded-orphan.csv")
    result = ensure_balanced(table, True)
    assert account_gaps(result.matrix).empty
    assert "'Z' receives 1 and pays 0" in result.warnings[1]
    with pytest.raises(InputError, match=r"cannot be balanced.*'Z' receives 30 and pays 0"):
        ensure_balanced(table.replace(1, 30), True)


def test_check_shows_the_worst_gap_first(run, write):
    found = run("check", write("sam.csv", PLAIN.replace("L,40,60", "L,41,65")), "--json")
    assert [(name, row["gap"]) for name, row in found["accounts"].items()][:3] == [("L", 6), ("Y", -5), ("X", -1)]
    assert found["matrix"]["L"]["Y"] == 65


@pytest.mark.parametrize(
    ("name", "accounts", "account", "total"),
    [
        ("hosoe.csv", 10, "BRD", 92),
        ("ifpri_phl2018.csv", 105, "row", 8225),
        ("zaf2015.xlsx", 195, "row", 1530213),
        ("pep_v2.xls", 33, "I_AGR", 22131),
    ],
)
def test_real_matrices_have_their_published_totals(real_data, name, accounts, account, total):
    table = matrix(real_data / "sams" / name)
    assert (len(table), table.loc[account].sum()) == (accounts, pytest.approx(total, rel=1e-3))
    result = ensure_balanced(table, True).matrix
    assert_allclose(result.sum(axis=0), result.sum(axis=1), rtol=1e-9, atol=1e-6)
    assert np.abs(result - table).max(axis=None) < 3

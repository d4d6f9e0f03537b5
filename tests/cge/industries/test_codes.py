import pytest

import cge
from cge.industries.classification import Classification
from cge.industries.codes import extent_of, lies_within


@pytest.mark.parametrize(
    "spellings",
    [
        ("10.2-3", "C102_3", "CPA_C102_3", "C102T103"),
        ("C10-C12", "C10-12", "D10T12", "TTL_10T12", "10120", "10+11+12"),
        ("24.1-3", "C241_3", "C241T243"),
        ("C11.01-6 & C12", "C1101T1106 & C12", "11.01-06+12"),
        ("D", "D35", "35", "35000"),
        ("33 (not 33.15-16)", "C33OTHER"),
        ("30.2+4+9", "30.2 & 30.4 & 30.9"),
        ("1", "01", "A01", "D01", "01000"),
    ],
)
def test_spellings_of_one_code(spellings):
    extents = {extent_of(code) for code in spellings}
    assert len(extents) == 1 and 0 not in extents


@pytest.mark.parametrize("code", ["P1", "P51", "P3_S14", "B1G", "D1", "K1", "TOTAL", "44RT", "34", "Food", ""])
def test_transactions_and_other_classifications_are_no_codes(code):
    assert extent_of(code) == 0


def test_exceptions_and_imputed_rent_stay_apart():
    assert not extent_of("24.4-5 (not 24.42 nor 24.46)") & extent_of("24.42")
    assert not extent_of("L68A") & extent_of("L68B")
    assert lies_within(extent_of("L68A"), extent_of("L"))


def test_a_name_selects_whole_industries_only():
    codes = ("A01", "C10-C12", "C19", "H50", "H51")
    industries = Classification(codes, ("Farms", "", "", "", ""), tuple(map(extent_of, codes)))
    for name, positions in {"C": [1, 2], "50-51": [3, 4], "farms": [0], "H5*": [3, 4], "CPA_C19": [2]}.items():
        assert industries.select(name, "industry").nonzero()[0].tolist() == positions
    with pytest.raises(cge.InputError, match="only a part of the industry C10-C12"):
        industries.select("C11", "industry")
    with pytest.raises(cge.InputError, match="no industry of the table"):
        industries.select("D", "industry")

"""The rows and columns of national accounts that are no products or industries, under their usual codes and labels.

A *transaction* is known here by Eurostat's code, such as P3_S14. A *role* is what we use it for, such as "households".
A role may be published whole, or in parts that we add up.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from calibration.accounts.reading.grids import Names
from cge.common.errors import check_names, one_or_more
from cge.industries.classification import label_words

TOTAL = "TOTAL"
"""Any total or memorandum item that is not needed."""

_PRODUCT_TAXES = ("D21_M_D31 D21-D31 TXS_INT_FNL TLS", r"(net )?taxes( less subsidies)? on products|product taxes")
_IMPORTS = ("IMPO P7_W1 P7R", r"(total |less )?imports?( of goods services)?( cif| c i f)?")
_OUTPUT = ("OUTPUT", r"(total |gross )?(domestic |industry )?output( of products)?( at basic prices)?")
_ABROAD = ("P33 OP_RES DPABR CONS_ABR", r"direct purchases abroad by residents.*|.*resident.* expenditure abroad")
_NON_RESIDENTS = (
    "P34 OP_NRES CONS_NONRES",
    r".*(purchases|expenditure).* by non residents.*|non resident .*expenditure.*",
)
_TOTAL = ("CPA_TOTAL TU TFU TFINU SUPBP SUPPP TS_BP TS_PP _T", r"totals?\b.*|sum|i alt|insgesamt|zusammen")

# Each transaction's other codes, and the pattern of its label. The first label that fits counts. Labels are compared
# without punctuation and without "and", so "exports of goods services" fits "Exports of goods and services".
_COLUMNS = {
    "P3_S14": (
        "P31_S14 HFCE P31_S14_DC",
        r"households?|(household|private)s? (final )?consumption( expenditure)?|"
        r"final consumption expenditure (by|of) households",
    ),
    "P3_S15": ("P31_S15 NPISH", r"(final consumption expenditure (by|of) )?(non profit (inst|organ).*|npish)"),
    "P3_S13": (
        "GGFC",
        r"(general )?government( final)?( consumption)?( expenditure)?|public consumption|"
        r"final consumption expenditure (by|of) (general )?government",
    ),
    "P3_S1311": ("", r"central government"),
    "P3_S1313": ("", r"local government"),
    "P31_S13": ("", ""),
    "P32_S13": ("", ""),
    "P51G": ("P51 GFCF", r"gross fixed capital formation|investment"),
    "P5M": ("P52_P53", r"changes? in inventories (valuables|acquisitions? less disposals of valuables)"),
    "P52": ("INVNT", r"(changes? in )?inventories"),
    "P53": ("", r"(changes in |acquisitions? less disposals of )?valuables"),
    "P5": ("P5G", r"gross capital formation"),
    "P6": ("EXPO P6_W1", r"(total )?exports?( of goods services)?( fob| f o b| cross border)?"),
    "P6_B0": ("P6_S21", r"exports to eu member.*"),
    "P6_D0": ("P6_S22", r"exports to non members? of the (eu|european union)"),
    "P61": ("", r"(total )?exports of goods"),
    "P61EU": ("", r"exports of goods to eu"),
    "P61RW": ("", r"exports of goods to rest of the world"),
    "P62": ("", r"exports of services"),
    "P33": _ABROAD,
    "P34": _NON_RESIDENTS,
    "P7": _IMPORTS,
    "P7_B0": ("P7_S21", ""),
    "P7_D0": ("P7_S22", ""),
    "P71": ("", r"(total )?imports of goods"),
    "P72": ("", r"imports of services"),
    "OTTM": ("P118", r"trade transport margins|distributors trading margins"),
    "OTM": ("", r"trade margins"),
    "OTRM": ("", r"transport margins"),
    "D21X31": _PRODUCT_TAXES,
    "P1": _OUTPUT,
    TOTAL: (f"{_TOTAL[0]} P3 P3_S1 P2 P6_U2 P6_U3 P7_U2 P7_U3", _TOTAL[1]),
}
_ROWS = {
    "IMP": ("", r"use of imported products.*|imported (products|inputs)( cif)?"),
    "P7": _IMPORTS,
    "P7_B0": ("P7_S21", ""),
    "P7_D0": ("P7_S22", ""),
    "D21X31": _PRODUCT_TAXES,
    "TXS_IMP_FNL": ("IMP_OTHER", r"taxes less subsidies .*paid in foreign countries.*"),
    "D1": ("LABR", r"compensation of employees|wages( salaries)?"),
    "D29X39": ("D29_M_D39 D29-D39 OTXS", r"(other )?(net )?taxes( less( other)? subsidies)? on production.*"),
    "B2A3G": ("B2G_B3G", r"gross operating surplus( mixed income)?|operating surplus mixed income gross"),
    "B1G": ("VALU GVA", r"(gross )?valued? added( gross)?( at basic prices)?"),
    "P1": _OUTPUT,
    "P33": _ABROAD,
    "P34": _NON_RESIDENTS,
    "P2PP": ("TOT_CA P2_ADJ TTL_INT_FNL", r"total .*at purchasers? prices"),
    TOTAL: (f"{_TOTAL[0]} P2 K1 P51C B2A3N B2N_B3N B3G CFC NOPS ADJ_P6 ADJ_P7 P7_U2 P7_U3", _TOTAL[1]),
}

# The ways in which each role may be published, from the most complete.
_IMPORT_PARTS = (("P7",), ("P7_B0", "P7_D0"), ("P71", "P72"))
COLUMN_ROLES = {
    "households": (("P3_S14",),),
    "non_profits": (("P3_S15",),),
    "government": (("P3_S13",), ("P3_S1311", "P3_S1313"), ("P31_S13", "P32_S13")),
    "investment": (("P51G",), ("P5",)),
    "inventories": (("P5M",), ("P52", "P53")),
    "exports": (("P6",), ("P6_B0", "P6_D0"), ("P61", "P62"), ("P61EU", "P61RW", "P62")),
    "abroad": (("P33",),),
    "non_residents": (("P34",),),
    "imports": _IMPORT_PARTS,
    "margins": (("OTTM",), ("OTM", "OTRM")),
    "product_taxes": (("D21X31",),),
    "output": (("P1",),),
    "ignore": ((TOTAL,),),
}
ROW_ROLES = {
    "imported_inputs": (("IMP",),),
    "imports": _IMPORT_PARTS,
    "product_taxes": (("D21X31",),),
    "foreign_taxes": (("TXS_IMP_FNL",),),
    "wages": (("D1",),),
    "production_taxes": (("D29X39",),),
    "surplus": (("B2A3G",),),
    "value_added": (("B1G",),),
    "output": (("P1",),),
    "abroad": (("P33",),),
    "non_residents": (("P34",),),
    "purchases": (("P2PP",),),
    "ignore": ((TOTAL,),),
}


def _bare(code: str) -> str:
    """Return a code without the marks and spaces in which publishers differ.

    Two keep theirs: the ONS's _T for a total, and the OECD's IMP_O for imports of section O, which is not its IMPO.
    """
    return code if code in ("_T", "IMP_O") else re.sub(r"[\W_]", "", code.upper())


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The transactions of either the rows or the columns, with the names that a user gives to some.

    Attributes:
        known: Each transaction's other codes, and the pattern of its label.
        roles: The ways in which each role may be published.
        user_names: The role of each name that the user states, by the words of that name.
    """

    known: Mapping[str, tuple[str, str]]
    roles: Mapping[str, tuple[tuple[str, ...], ...]]
    user_names: Mapping[str, str]

    @cached_property
    def _by_code(self) -> dict[str, str]:
        by_code: dict[str, str] = {}
        for transaction, (other_codes, _) in self.known.items():
            by_code |= dict.fromkeys(map(_bare, [transaction, *other_codes.split()]), transaction)
        return by_code

    @cached_property
    def _labels(self) -> re.Pattern[str]:
        return re.compile("|".join(f"(?P<{name}>{label})" for name, (_, label) in self.known.items() if label))

    def user_role(self, names: Names) -> str | None:
        """Return the role that the user gives to one of the names, or None."""
        if not self.user_names:
            return None
        return next((self.user_names[words] for words in map(label_words, names) if words in self.user_names), None)

    def transaction(self, names: Names) -> str | None:
        """Return the transaction that the names stand for, or None.

        A label counts before a code, since publishers reuse codes more freely. A bare "total" does not.
        """
        role = self.user_role(names)
        if role is not None:
            whole, *_ = self.roles[role]
            return whole[0]
        matches = filter(None, (self._labels.fullmatch(label_words(name)) for name in names))
        by_label = next((match.lastgroup for match in matches), None)
        by_code = next((self._by_code[code] for code in map(_bare, names) if code in self._by_code), None)
        if by_label == TOTAL and by_code in ("P1", "P6", "P7", "B1G", "P2PP"):
            return by_code
        return by_label or by_code

    def positions_by_role(self, all_names: list[Names], positions: Collection[int]) -> dict[str, list[int]]:
        """Return the rows or columns, among these positions, that add up to each role."""
        by_role: dict[str, list[int]] = {}
        first_position: dict[str | None, int] = {}
        for position in positions:
            role = self.user_role(all_names[position])
            if role is None:
                first_position.setdefault(self.transaction(all_names[position]), position)
            else:
                by_role.setdefault(role, []).append(position)
        for role, ways in self.roles.items():
            found = [[first_position[part] for part in parts if part in first_position] for parts in ways]
            complete = [places for places, parts in zip(found, ways, strict=True) if len(places) == len(parts)]
            places = complete[0] if complete else max(found, key=len)
            if places:
                by_role.setdefault(role, places)
        # All capital formation includes the inventories.
        if by_role.get("investment") == [first_position.get("P5")]:
            by_role.pop("inventories", None)
        return by_role


def row_vocabulary(stated: Mapping[str, str | list[str]]) -> Vocabulary:
    """Return the vocabulary of rows, with the user's names by role."""
    return Vocabulary(_ROWS, ROW_ROLES, _roles_by_name(stated, ROW_ROLES, "role of a row"))


def column_vocabulary(stated: Mapping[str, str | list[str]]) -> Vocabulary:
    """Return the vocabulary of columns, with the user's names by role."""
    return Vocabulary(_COLUMNS, COLUMN_ROLES, _roles_by_name(stated, COLUMN_ROLES, "role of a column"))


def _roles_by_name(stated: Mapping[str, str | list[str]], roles: Collection[str], kind: str) -> dict[str, str]:
    check_names(stated, roles, kind)
    return {label_words(name): role for role, names in stated.items() for name in one_or_more(names, role)}

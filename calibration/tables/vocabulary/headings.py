"""What a heading stands for, in English, French, German and the Nordic languages.

That is called its role, and the roles are the keys of ``_HEADINGS_BY_ROLE``.
"""

import re
from collections.abc import Mapping
from functools import lru_cache

from calibration.tables.vocabulary.cells import RawCell, fold_name, text_of

MEASURES = ("spending", "price", "quantity", "previous_year_prices")
"""The roles of series that each category has."""
WHOLE_PANEL = ("population", "real_consumption")
"""The roles of series that belong to the whole panel, and to no category."""
SERIES_ROLES = MEASURES + WHOLE_PANEL
LABELS = ("good", "code", "category", "label")
"""The roles that name a category, the one that identifies it best first."""
STATEMENTS = ("source", "format", "provenance")
"""The roles of columns in which a file says where its data come from, and which format it has."""
NAMEABLE = ("year", *LABELS, "measure", "value", *SERIES_ROLES)
"""The roles that a user may give to a heading."""

_HEADINGS_BY_ROLE = {
    "year": (
        "year, years, time, period, time period, date, ref date, reference period, år, aar, tid, ár, vuosi, jahr, "
        "zeit, zeitraum, année, années, annee, période, periode, période de référence"
    ),
    "season": (
        "quarter, qtr, month, kvartal, måned, maaned, månad, quartal, monat, trimestre, mois, vuosineljännes, "
        "kuukausi, ársfjórðungur, quarter or month, half, half year, halbjahr, halvår, semester, semestre"
    ),
    "good": "good, goods, vare",
    "code": "code, kode, kod, koodi, coicop",
    "category": "category, item, group, purpose, formål, formaal, forbrugsart, konsumgrp",
    "label": "label, name, description, tekst, text, libellé, bezeichnung, benämning",
    "measure": (
        "measure, variable, price unit, prisenhed, unit, units, unit of measure, unit measure, uom, preunit, "
        "scalar factor, unit mult, unit multiplier, powercode, currency, price base, transformation, adjustment, "
        "s adj, seasonal adjustment, series type, contents, contentscode, indicator name, statistikkvariabel, "
        "tabellinnehåll, tiedot, enhed, enhet, eining, einheit, maßeinheit, preisbasis, unité, unité de mesure, "
        "facteur scalaire, magnitude, magntude"
    ),
    "value": (
        "value, values, data value, obs value, observation value, indhold, valeur, wert, værdi, verdi, värde, arvo, "
        "gildi"
    ),
    "spending": (
        "spending, expenditure, current prices, løbende priser, loebpris, dépenses, dépense, ausgaben, udgifter, "
        "utgifter, menot, útgjöld"
    ),
    "price": "price, prices, price index, deflator, pris, priser, prix, preis, preise, hinta, verð",
    "quantity": (
        "quantity, quantities, volume, fixed prices, constant prices, faste priser, mængde, mengde, mängd, volym, "
        "volum, volumen, menge, quantité, määrä, volyymi, magn"
    ),
    "previous_year_prices": (
        "previous year prices, previous years prices, spending prev year prices, foregående års priser"
    ),
    "population": (
        "population, population thousands, population millions, befolkning, folketal, folkemengde, folkmängd, "
        "bevölkerung, einwohner, väestö, väkiluku, mannfjöldi"
    ),
    "real_consumption": "real consumption",
    "geo": (
        "geo, géo, geography, geopolitical entity, country, country name, country code, ref area, reference area, "
        "location, region, province, land, område, pays, région, maa, alue"
    ),
    "flag": "flag, flags, flag and footnotes, flag codes, obs flag, obs status, status, statut, symbol, suppressed",
    "remark": (
        "remark, remarks, note, notes, comment, comments, footnotes, important notes, bemærkning, bemærkninger, "
        "anmerkung, anmerkungen, remarque, remarques, last update, release date, next release, conf status, "
        "terminated, decimals, vector, coordinate, dguid, uom id, scalar id, cdid, series id, series start, "
        "series end, no. obs, collection month, data type, indicator code, dernière mise à jour, day"
    ),
    **{name: name for name in STATEMENTS},
}
_ROLE_BY_HEADING = {word: role for role, words in _HEADINGS_BY_ROLE.items() for word in words.split(", ")}
_CATEGORY = re.compile(
    r"coicop|categor|catégorie|purpose|fonction|verwendungszweck|formål|ändamål|konsumgr|forbrugsgr|käyttötarkoitus"
)

_PUBLICATION = re.compile(r"publi[sc]|publié|release|updat|vintage|edition|revis|veröffentl|opdater|offentlig")
_TIME = re.compile(
    r"half|halb|halv|semest|qtr|qrt|[kq][uvw]art|trim|term|time|tid|tijd|ti?emp|period|month|monat|mois|m(å|aa)n|\bmes"
)


@lru_cache(maxsize=100_000)
def usual_role(cell: RawCell) -> str | None:
    """Return the role that a heading usually has, such as "year" or "price". A unit in brackets is passed over."""
    if not isinstance(cell, str):
        return None
    without_unit = re.sub(r"[(\[].*|['’]", "", cell, flags=re.DOTALL)
    heading = fold_name(without_unit.replace("-", " ")).strip(" :*#")
    return _ROLE_BY_HEADING.get(heading)


def hints_at_code(heading: str) -> bool:
    """Tell whether a heading such as "Statistik_Code" or "ID" stands over numbers that only identify something."""
    return bool(re.search(r"(code|kode|koodi|\bkod|\bid|\bidbank)\W*$", fold_name(heading)))


def hints_at_household_groups(text: str) -> bool:
    """Tell whether a heading or a title speaks of groups by income."""
    return bool(re.search(r"income group|\b(decile?|[qk][uv]intile?|[qk][uv]artile?)s?\b|quant inc", fold_name(text)))


def hints_against_seasons(heading: str, text: str) -> bool:
    """Tell whether the heading shows that a text such as "H1" or "March" is not the period that the numbers cover."""
    heading = fold_name(heading)
    if _PUBLICATION.search(heading):
        return True
    # Household H1 and table T1 are numbered by their own initial. "header" is our name for a row of headings.
    is_numbered_by_initial = re.fullmatch(r"[a-z]\d\d?", fold_name(text)) and heading[:1] == fold_name(text)[0]
    return bool(is_numbered_by_initial) and heading != "header" and len(heading) > 3 and not _TIME.search(heading)


def hints_at_category(heading: str) -> bool:
    """Tell whether a heading speaks of categories of consumption, as "COICOP" and "Purpose" do."""
    return bool(_CATEGORY.search(heading.casefold()))


class Headings:
    """The roles of headings: first those that the user gave, then those that the file states, then the usual ones."""

    def __init__(self, named: Mapping[str, str], stated: Mapping[str, str | None] | None = None) -> None:
        """Take the user's headings by role, and the file's roles by heading."""
        self._user_headings = named
        self._user_roles = {fold_name(heading): role for role, heading in named.items()}
        self._file_roles = stated or {}

    def named(self, cell: RawCell) -> str | None:
        """Return the role that the user gave to this heading, if any."""
        return self._user_roles.get(fold_name(text_of(cell))) if self._user_roles else None

    def role(self, cell: RawCell) -> str | None:
        """Return the role of this heading, or None if it is not known."""
        return self.named(cell) or self._file_roles.get(cell) or usual_role(cell)

    def with_stated(self, stated: Mapping[str, str | None]) -> "Headings":
        """Add the roles that one file gives to its own headings."""
        return Headings(self._user_headings, stated)

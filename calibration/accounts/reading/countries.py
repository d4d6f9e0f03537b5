"""Tell which country a table is for, so that the accounts of one are not joined to the emissions of another.

Only the countries that report to Eurostat are known, since its files are the ones that hold many countries.
"""

import re
from collections.abc import Iterable

# Each has Eurostat's code, the OECD's code, and its name.
_COUNTRIES = """
AT AUT Austria | BE BEL Belgium | BG BGR Bulgaria | CH CHE Switzerland | CY CYP Cyprus | CZ CZE Czechia
DE DEU Germany | DK DNK Denmark | EE EST Estonia | EL GRC Greece | ES ESP Spain | FI FIN Finland | FR FRA France
HR HRV Croatia | HU HUN Hungary | IE IRL Ireland | IS ISL Iceland | IT ITA Italy | LT LTU Lithuania
LU LUX Luxembourg | LV LVA Latvia | MT MLT Malta | NL NLD Netherlands | NO NOR Norway | PL POL Poland
PT PRT Portugal | RO ROU Romania | RS SRB Serbia | SE SWE Sweden | SI SVN Slovenia | SK SVK Slovakia
TR TUR Türkiye | UK GBR United Kingdom
"""
_SPELLINGS = [entry.strip().split(" ", 2) for entry in re.split(r"[|\n]", _COUNTRIES.strip())]
_NAME_BY_SPELLING = {spelling: spellings[-1] for spellings in _SPELLINGS for spelling in spellings}


def country_in(texts: Iterable[str]) -> str | None:
    """Return the name of the country that the first text to be a country's code or name gives, or None."""
    for text in texts:
        # Eurostat may write "BE:Belgium" or "Germany (until 1990…)", and the OECD calls a file "BEL2020ttl".
        start = re.split(r":| \(|\d", text)[0]
        if start in _NAME_BY_SPELLING:
            return _NAME_BY_SPELLING[start]
    return None

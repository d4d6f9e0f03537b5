"""The words for measures, forms and units, in English, French, German, the Nordic languages and publishers' codes.

In each table, the first pattern that matches holds. The tables' keys are values for the fields of ``Description`` in
``measures.py``, which defines a form, a scale, a basis and an adjustment.
"""

import re
from collections.abc import Mapping
from typing import TypeVar

T = TypeVar("T")


def _patterns(phrases: Mapping[T, str]) -> dict[T, re.Pattern[str]]:
    """Compile each phrase, without regard to case."""
    return {name: re.compile(pattern, re.IGNORECASE) for name, pattern in phrases.items()}


PREVIOUS = (
    r"(previous|prev\.?|preceding|prior|last) (year|period)|(année|période) précédente|vorjahr|"
    r"(foregående|föregående|forrige|fjorår|året før|året innan)|edellis\w+ vuo|fyrra ár|\b[nt] ?- ?1\b|\b[sc]ppy\b"
)
CHAINED = (
    r"\bchain(ed|[- ]?linked| volume|-type quantity)|chaîn[ée]|\bverkettet|kettenindex|kæde[dt]|kjedet|kedjad|ketjut|"
    r"concatenat[ei]\b|encadenad"
)
_WITHOUT_INFLATION = r"(?<!not )(?<!non-)\b(inflation[- ]adjusted|adjusted for inflation|inflationsbereinigt)"
MEASURE = _patterns(
    {
        "price": (
            r"(consumer |chain[- ](type )?)?price (ind[ei]|change)|(impli\w+ )?d[eé]flator|déflateur|\bIDEF\b|"
            r"indices? des? prix|évolution des prix|pr(ei|i)s(inde[xk]|[eæä]ndr|udvikl|förändr|entwickl)|"
            r"hintaindeksi|verðvísitala|consumer prices|\b(prc_)?hicp|\bcpi\b"
        ),
        "previous_year_prices": (
            r"(previous|preceding|prior|last) year['’]?s?['’]? prices|unverkettet|unchained|"
            r"prices of (the )?(previous|preceding) year|"
            r"prix de l['’]année précédente|vorjahrespreis|preisen des vorjahres|"
            r"(foregående|föregående|forrige) års pris|edellisen vuoden hinn|"
            r"\b[nty] ?- ?1 prices|prices of (year )?[nty] ?- ?1\b|"
            r"precios del año anterior|prezzi dell['’]anno precedente|prijzen van het (voorgaande|vorige) jaar"
        ),
        "quantity": (
            rf"{CHAINED}|\bCVM\b|(constant|fixed) (\d{{4}}[ -]|market )?(price|dollar|euro|LCU|US\$)|"
            r"\bvol(ume|um|ym|yym)|quantity ind|"
            r"\breal (terms|personal|consumption|expenditure|growth)|price[- ]adjusted|preisbereinigt|"
            r"konstanten preisen|fast[ae] (\d{4}-)?priser|\b\d{4}[- ]?(prices|priser|preise)|\b\d{4} (dollars|euros)|"
            r"(prices of|preisen? von|prix de) \d{4}|(prix|euros|dollars) constants|"
            r"(viitevuoden|vuoden) \d{4} hinn|kiintein|m[æe]ngde(r\b|\b|ind|[æe]ndr)|f(öst|ast)u? verðlag|keðju|"
            rf"{_WITHOUT_INFLATION}|(?<!not )\bdeflated\b|pre(cios|ços) constantes|prezzi costanti|constante prijzen|"
            r"prijsniveau \d{4}"
        ),
        "spending": (
            r"current (market |purchasers?['’]?s?['’]? )?(price|dollar|LCU|US\$)|\bårets priser|"
            r"(prix|euros|dollars) courants|en valeur|(jeweilige|laufende)n? preise|"
            r"l[øö][bp][ea]nde (pris|og)|käy(p|v)\w+ hin|verðlagi? hvers árs|\bnominal\b|(?-i:\bCP\b)|value change|"
            r"verdiendring|precios corrientes|preços correntes|prezzi correnti|(werkelijke|lopende) prijzen"
        ),
        "population": r"^(total |resident |mid-year |average )?(population|befolkning|bevölkerung|folkmängd)\b",
    }
)
_CHANGE = (
    r"(?<!ex)change(?!s? in (inventories|stocks))|growth|variation|évolution|croissance|veränderung|wachstum|"
    r"[eæä]ndring|vækst|vekst|tillväxt|muutos|\b(increase|decrease|difference) (on|from|over|since)\b"
)
PERCENT = r"(?<!\d)(?<!\d )%|per ?cent|\bpct\b|pro[czs]ent|pour ?cent"
PER_MILLE = r"‰|\bp(er|ro|our) ?mille\b"
SHARE = (
    rf"\bshares?\b|\bweights\b|anteil|\bandel\b|\bosuus|coefficient budg|{PER_MILLE}|"
    r"(%|per ?cent\w*|pct\.?|pro[czs]ent) (of|af|av|des|der|du|de la) "
)
FORM = _patterns(
    {
        "other": (
            rf"{SHARE}|contribution|percentage points|\b(since|depuis|seit|siden)\b.*%|cumul|"
            r"pps\b|\bppp|purchasing power"
        ),
        "link": rf"({PREVIOUS})[\w ']*=? ?\b(100|1)\b(?!\d)|(base 100|index)[\w ,']*({PREVIOUS})(?!.*pri)",
        "percent": rf"^(?=.*({_CHANGE}|breyting|inflation|{PREVIOUS})).*({PERCENT})",
        "growth": rf"{_CHANGE}|breyting|(?<!for )inflation(?![- ]adjusted|sbereinigt)",
        "index": r"inde[xk]|indices?\b|\d ?= ?100|vísitala",
        "share": PERCENT,
    }
)
SCALE = _patterns(
    {
        1e9: (
            r"billion(?!en)|milliard|mil[ij]?ard|\bmia\b|\bmrd|\bmld\b|\bbn\b|[£$€]bn\b|\bmdkr|"
            r"thousands? (of )?million|\bmil(es de)? mil(lones|hões)"
        ),
        1e6: (
            r"million|miljon|miljo[oe]n|milljón|millones|milion[ei]\b|milhões|\bmi(o|ll|lj)\b|\bml?n\b|\bmn?kr\b|"
            r"[£$€]m\b|^m$|\bm\.? ?(?-i:[A-Z]{3})\b|\b1[ ,.]?000[ ,.]?000\b|(?-i:\bMEUR\b)"
        ),
        1e3: (
            r"thousand|tusind|\btusen|\btuhat|tausend|millier|\btsd\b|\b1[ ,.]?000\b|['’£$€]000|"
            r"\bmiles de\b|migliaia|milhares|duizend"
        ),
    }
)
CURRENCY = _patterns(
    {
        "national currency": r"national currency|\bLCU\b",
        "euro": r"\beuro(s|a|r)?\b|(?-i:\bM?EUR\b)|€",
        "pounds": "£|sterling",
        "dollars": r"dollar|\$",
        "kroner": r"\bkroner|\bkr\b",
        "kronor": r"\bkronor|\bmn?kr\b",
    }
)
ISO_CURRENCY = re.compile(r"\b(DKK|SEK|NOK|ISK|CHF|GBP|USD|CAD|AUD|NZD|JPY|PLN|CZK|HUF|RON|BGN|ZAR|KRW|MXN)\b")
# The words that may stand next to a currency without being its scale, as in "current US$" or "euro per head".
BESIDE_CURRENCY = re.compile(
    r"in|en|i|im|at|a|à|au|til|and|per|pr|par|je|pro|of|(19|20)\d\d|1|units?|values?|amounts?|prices?|priser|preisen?|"
    r"current|constant|chained|nominal|real|courants|constants|løbende|faste|annual|yearly|"
    r"spending|expenditures?|consumption|pounds?|sterling|us|u\.s|nz|zealand|canadian|australian|"
    r"danish|danske|norwegian|norske|swedish|svenska|british",
    re.IGNORECASE,
)
# Prices that say how goods are valued, and not in which year's prices.
VALUATION = r"(purchaser|producer|market|basic)s?['’]?s?['’]? prices?"
BASIS = _patterns(
    {
        "per head": r"\b(per|pr\.?|par|je|pro) (cap|head|person|inhabitant|habitant|einwohner|kopf|in[dnv]+[byå]\w+)",
        "per household": r"\b(per|pr\.?|par|je) (household|hus(stand|holdning|håll)|ménage|haushalt)",
    }
)
ADJUSTMENT = _patterns(
    {
        "none": r"\bNSA\b|(not|non)[- ]seasonally|unadjusted|^original|originalwert|ikke sæsonk|ujustert|\bbrutes\b",
        "seasonal": r"(?-i:\bSC?A\b)|seasonally|saisonber|s[æeä]song?(korr|just|rens)|\bCVS\b|désaisonn|kausitas",
        "trend": r"^trend",
    }
)
ANNUAL_RATE = re.compile(r"annual(ised|ized| rates?\b)|\bSAAR\b|taux annuel", re.IGNORECASE)
# Each such number covers earlier quarters or months too.
RUNNING = re.compile(
    r"(?<!not )(?<!non-)(?<!non)(?<!nicht )[ck]umul(?!ation)|(?<!from )year[- ]to[- ]date|\bytd\b|"
    r"\b(last|latest|past|previous) (four|4|twelve|12) (quarters|months)|"
    r"\b(rolling|moving|trailing|running)\b[\w -]{0,25}\b(total|sum|average)|"
    r"\b(rolling|moving|trailing) (annual|year|four|4|twelve|12)|\b(four|4|twelve|12)[- ](quarter|month) (total|sum)|"
    r"gleitende|glidende|glidande|rullande|rullende|année (mobile|glissante)|seit jahresbeginn|hittil i år",
    re.IGNORECASE,
)

# Eurostat's unit codes are made of these parts.
EUROSTAT = {
    "CP": "current prices",
    "PYP": "previous year prices",
    "CLV": "chain linked volumes",
    "PD": "price index",
    "I": "index",
    "INX": "index",
    "PC": "percent of it",
    "CON": "contribution",
    "PCH": "percentage change",
    "RCH": "percentage change",
    "MEUR": "million euro",
    "MNAC": "million national currency",
    "NAC": "national currency",
    "MPPS": "PPS",
    "HAB": "per head",
}
_POWERS_OF_TEN = {"3": "thousand", "6": "million", "9": "billion"}
# The words for SDMX codes, by their column's heading.
SDMX = {
    "price base": {
        "V": "current prices",
        "Y": "previous year prices",
        "D": "deflator",
        "DR": "deflator",
        "L": "volume",
        "LR": "volume",
        "Q": "volume",
        "QR": "volume",
    },
    "unit": {"PM": "per mille"},
    "unit mult": _POWERS_OF_TEN,
    "magnitude": _POWERS_OF_TEN,
    # Stats NZ spells its heading without the i.
    "magntude": _POWERS_OF_TEN,
    "unit measure": {"XDC": "national currency", "XDC_PS": "national currency per head", "IX": "index", "PC": "%"},
    "transformation": {"G1": "percentage change", "GY": "percentage change", "LA": "annual rate"},
    "adjustment": {"N": "unadjusted", "Y": "seasonally adjusted", "S": "seasonally adjusted", "T": "trend"},
}

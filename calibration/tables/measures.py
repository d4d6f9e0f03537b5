"""What a heading or a title says of its numbers: what they measure, in what form, and in what unit."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, TypeVar

from calibration.tables.cells import folded
from calibration.tables.headings import MEASURES, SERIES, meaning

T = TypeVar("T")


class Description(NamedTuple):
    """None is what the text leaves unsaid."""

    measure: str | None = None
    form: str | None = None
    """"index"; "link", an index on the previous year; "percent" or "growth", from the previous year; or "other"."""
    scale: float | None = None
    currency: str | None = None
    basis: str | None = None
    adjustment: str | None = None
    annual_rate: bool | None = None
    base_year: int | None = None


@lru_cache(maxsize=10_000)
def combined(*descriptions: Description) -> Description:
    """The first that says a thing holds."""
    columns = zip(*descriptions, Description(), strict=True)
    return Description._make(next((said for said in column if said is not None), None) for column in columns)


def _patterns(phrases: Mapping[T, str]) -> dict[T, re.Pattern[str]]:
    return {name: re.compile(pattern, re.IGNORECASE) for name, pattern in phrases.items()}


_PREVIOUS = (
    r"(previous|prev\.?|preceding|prior|last) (year|period)|(année|période) précédente|vorjahr|"
    r"(foregående|föregående|forrige|fjorår|året før|året innan)|edellis\w+ vuo|fyrra ár|\b[nt] ?- ?1\b|\b[sc]ppy\b"
)
_CHAINED = (
    r"\bchain(ed|[- ]?linked| volume|-type quantity)|chaîn[ée]|\bverkettet|kettenindex|kæde[dt]|kjedet|kedjad|ketjut"
)
_MEASURE = _patterns(
    {
        "price": (
            r"(consumer |chain[- ](type )?)?price (ind[ei]|change)|(impli\w+ )?d[eé]flator|déflateur|\bIDEF\b|"
            r"indices? des? prix|évolution des prix|pr(ei|i)s(inde[xk]|[eæä]ndr|udvikl|förändr|entwickl)|"
            r"hintaindeksi|verðvísitala|consumer prices|\b(prc_)?hicp|\bcpi\b"
        ),
        "previous_year_prices": (
            r"(previous|preceding|prior|last) year['’]?s?['’]? prices|unverkettet|unchained|prices of (the )?(previous|preceding) year|"
            r"prix de l['’]année précédente|vorjahrespreis|preisen des vorjahres|"
            r"(foregående|föregående|forrige) års pris|edellisen vuoden hinn"
        ),
        "quantity": (
            rf"{_CHAINED}|\bCVM\b|(constant|fixed) (\d{{4}}[ -]|market )?(price|dollar|euro|LCU|US\$)|\bvol(ume|um|ym|yym)|quantity ind|"
            r"\breal (terms|personal|consumption|expenditure|growth)|price[- ]adjusted|preisbereinigt|"
            r"konstanten preisen|fast[ae] (\d{4}-)?priser|\b\d{4}[- ]?(prices|priser|preise)|\b\d{4} (dollars|euros)|"
            r"(prices of|preisen? von|prix de) \d{4}|(prix|euros|dollars) constants|(viitevuoden|vuoden \d{4}) ([\d]{4} )?"
            r"hinn|kiintein|m[æe]ngde(r\b|\b|ind|[æe]ndr)|f(öst|ast)u? verðlag|keðju"
        ),
        "spending": (
            r"current (market |purchasers?['’]?s?['’]? )?(price|dollar|LCU|US\$)|\bårets priser|(prix|euros|dollars) courants|en valeur|(jeweilige|laufende)n? preise|"
            r"l[øö][bp][ea]nde (pris|og)|käy(p|v)\w+ hin|verðlagi? hvers árs|\bnominal\b|(?-i:\bCP\b)|value change|"
            r"verdiendring"
        ),
        "population": r"^(total |resident |mid-year |average )?(population|befolkning|bevölkerung|folkmängd)\b",
    }
)
_CHANGE = (
    r"(?<!ex)change|growth|variation|évolution|croissance|veränderung|wachstum|[eæä]ndring|vækst|vekst|tillväxt|muutos"
)
_PERCENT = r"(?<!\d)(?<!\d )%|per ?cent|\bpct\b|pro[czs]ent|pour ?cent"
_FORM = _patterns(
    {
        "other": (
            r"contribution|percentage points|\bshares?\b|\bweights\b|\b(since|depuis|seit|siden)\b.*%|cumul|anteil|\bandel\b|\bosuus|coefficient budg|"
            r"(%|per ?cent\w*|pct\.?|pro[czs]ent) (of|af|av|des|der|du|de la) |pps\b|\bppp|purchasing power"
        ),
        "link": rf"({_PREVIOUS})[\w ']*=? ?\b(100|1)\b(?!\d)|(base 100|index)[\w ,']*({_PREVIOUS})(?!.*pri)",
        "percent": rf"^(?=.*({_CHANGE}|breyting|inflation|{_PREVIOUS})).*({_PERCENT})",
        "growth": rf"{_CHANGE}|breyting|inflation",
        "index": r"inde[xk]|indices?\b|\d ?= ?100|vísitala",
        "share": _PERCENT,
    }
)
_SCALE = _patterns(
    {
        1e9: r"billion|milliard|milj?ard|miljardi|\bmia\b|\bmrd|\bbn\b|\bmdkr",
        1e6: r"million|miljon|miljoon|milljón|\bmi(o|ll|lj)\b|\bmn\b|\bmn?kr\b|[£$€]m\b|^m$|\bm\.? ?(?-i:[A-Z]{3})\b",
        1e3: r"thousand|tusind|\btusen|\btuhat|tausend|millier|\btsd\b|\b1[ ,.]?000\b|['’]000",
    }
)
_CURRENCY = _patterns(
    {
        "national currency": r"national currency|\bLCU\b",
        "euro": r"\beuro(s|a|r)?\b|(?-i:\bM?EUR\b)|€",
        "pounds": "£|sterling",
        "dollars": r"dollar|\$",
        "kroner": r"\bkroner|\bkr\b",
        "kronor": r"\bkronor|\bmn?kr\b",
    }
)
_ISO_CURRENCY = re.compile(r"\b(DKK|SEK|NOK|ISK|CHF|GBP|USD|CAD|AUD|NZD|JPY|PLN|CZK|HUF|RON|BGN|ZAR|KRW|MXN)\b")
_BASIS = _patterns(
    {
        "per head": r"\b(per|pr\.?|par|je|pro) (capita|head|person|inhabitant|habitant|einwohner|kopf|in[dnv]+[byå]\w+)",
        "per household": r"\b(per|pr\.?|par|je) (household|hus(stand|holdning|håll)|ménage|haushalt)",
    }
)
_ADJUSTMENT = _patterns(
    {
        "none": r"\bNSA\b|(not|non)[- ]seasonally|unadjusted|^original|originalwert|ikke sæsonk|ujustert|\bbrutes\b",
        "seasonal": r"(?-i:\bSC?A\b)|seasonally|saisonber|s[æeä]song?(korr|just|rens)|\bCVS\b|désaisonn|kausitas",
        "trend": r"^trend",
    }
)
_ANNUAL_RATE = re.compile(r"annual(ised|ized| rates?\b)|\bSAAR\b|taux annuel", re.IGNORECASE)

# Eurostat's unit codes are made of these, and SDMX has a code list for each heading.
_EUROSTAT = {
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
_SDMX = {
    "price base": {"V": "current prices", "Y": "previous year prices", "D": "deflator", "DR": "deflator"}
    | dict.fromkeys(("L", "LR", "Q", "QR"), "volume"),
    "unit mult": {"3": "thousand", "6": "million", "9": "billion"},
    "unit measure": {"XDC": "national currency", "XDC_PS": "national currency per head", "IX": "index", "PC": "%"},
    "transformation": {"G1": "percentage change", "GY": "percentage change", "LA": "annual rate"},
    "adjustment": {"N": "unadjusted", "Y": "seasonally adjusted", "S": "seasonally adjusted", "T": "trend"},
}


def _spelt_out(text: str, heading: str) -> str:
    if (code := text.partition(":")[0]) in _SDMX.get(folded(heading), ()):
        return _SDMX[folded(heading)][code]
    if not re.fullmatch(r"(CP|PYP|CLV\d*|PD\d*|PC|CON|RCH|INX)(_[A-Z0-9]+)+|I\d\d", code):
        return text.replace("_", " ")
    parts = [re.findall(r"(\D*)(\d*)", part)[0] for part in code.split("_")]
    return ", ".join(f"{_EUROSTAT.get(word, word)} {year and '20' + year}" for word, year in parts)


def _first(patterns: Mapping[T, re.Pattern[str]], text: str) -> T | None:
    return next((name for name, pattern in patterns.items() if pattern.search(text)), None)


def _measure(text: str, form: str | None) -> str | None:
    found, exact = [name for name, pattern in _MEASURE.items() if pattern.search(text)], meaning(text)
    if "previous_year_prices" in found and re.search(_CHAINED, text, re.IGNORECASE):
        found.remove("previous_year_prices")
    elif found[:1] == ["quantity"] and form is None and re.search(rf"(?i)^(?!.*({_CHAINED})).*({_PREVIOUS})", text):
        found.insert(0, "previous_year_prices")
    if form in ("link", "percent", "index") and found[:1] == ["previous_year_prices"]:
        # Growth at the previous year's prices is that of the volume.
        found[0] = "quantity"
    if exact in SERIES:
        # As in "Spending (2015 prices)".
        in_other_prices = exact in ("spending", "quantity") and found[:1] in (["quantity"], ["previous_year_prices"])
        return found[0] if in_other_prices else exact
    if "spending" in found and len(found) > 1:
        return None
    if not found and form not in (None, "other") and re.search(r"\b(prices?|pris(er)?|prix|preise?)\b", text, re.I):
        return "price"
    return found[0] if found else None


@lru_cache(maxsize=100_000)
def described(text: str, heading: str = "") -> Description:
    """``heading`` is that of the text's own column, which tells what its codes mean."""
    text = _spelt_out(text[:300], heading)
    form, iso, years = _first(_FORM, text), _ISO_CURRENCY.search(text), re.findall(r"\b(?:19|20)\d\d\b", text)
    form = "other" if form == "share" else form
    return Description(
        measure=_measure(text, form),
        form=form,
        scale=_first(_SCALE, text),
        currency=iso[0] if iso else _first(_CURRENCY, text),
        basis=_first(_BASIS, text),
        adjustment=_first(_ADJUSTMENT, text),
        annual_rate=bool(_ANNUAL_RATE.search(text)) or None,
        base_year=int(years[-1]) if years else None,
    )


@lru_cache(maxsize=100_000)
def split_exactly(title: str) -> tuple[str, str] | None:
    """A good and its measure, from "food_price" or "price: food"."""
    if meaning(title) in SERIES:
        return "", title
    cuts = [(title[: cut.start()], title[cut.end() :]) for cut in re.finditer(r"[\s_.:|/-]+", title[:300])]
    for good, measure in cuts + [(second, first) for first, second in reversed(cuts)]:
        if good and meaning(measure) in MEASURES and not re.search(r"[)\]].", measure):
            return good, measure
    return None


@lru_cache(maxsize=100_000)
def split_by_phrase(title: str) -> tuple[str, str] | None:
    """A category and what is said of it, from "Food: Current prices ;" or "01 Food CP NSA £m"."""
    starts = [found.start() for name in MEASURES if (found := _MEASURE[name].search(title[:300]))]
    if not starts:
        return None
    category, said = title[: min(starts)], title[min(starts) :]
    # The description starts with its own part of the title, as in "Food: 2015 constant prices".
    if part := re.search(r"(?<=[:;|(])[^:;|(]{0,12}$", category):
        category, said = (
            (category, said) if re.search(r"[a-zA-Z]{3}", part[0]) else (title[: part.start()], part[0] + said)
        )
    if not category.strip():
        parts = re.split(r"[:;|]| - ", title, maxsplit=1)
        said, category = parts if len(parts) == 2 and not any(described(parts[1])) else (title, "")
    return category.strip(' :;,|-("'), said.strip(' ;"')


def described_by_title(title: str) -> Description:
    """A title may speak of shares or of growth in passing; only with a per cent sign does it give the form."""
    found = described(title)
    is_reference = (
        bool(re.search(rf"(?i)\d ?= ?100|{_CHAINED}|\d[- ]?pri[cs]e", title)) and len(re.findall(r"\d{4}", title)) == 1
    )
    in_passing = found.form in ("other", "growth") and not re.search(_PERCENT, title, re.IGNORECASE)
    return found._replace(form=None if in_passing else found.form, base_year=found.base_year if is_reference else None)


def unit_of(description: Description) -> str | None:
    """As in "million euro"."""
    word = {1e3: "thousand", 1e6: "million", 1e9: "billion"}.get(description.scale or 1.0, "")
    return f"{word} {description.currency}".strip() if description.currency else None

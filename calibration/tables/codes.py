"""Categories' codes, such as 04.5.1, CP0451 or 06.2-3, and the keys by which files are joined."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache
from string import ascii_uppercase

from calibration.tables.cells import folded

_DIGITS = r"\d+(?:\.\d+)*"
_RANGE_MARKS = ("-", "–", "..", "...", "…", "to", "bis")
# With spaces around the mark, a code must follow that cannot be the first word of a label, as in "07 - 2 wheels".
_JOINT = r"(?:\.\.\.?|[-–…_+&,/])(?:[A-Z]{2}|CC13-)?|\s?(?:\.\.|[-–+&,]|to|bis|and|und)\s?(?:CP|CC13-)?(?=\d[\d.])"
_CODE = re.compile(
    rf"(?:COICOP\w*?[ _-]|CC13-|P31CP|[A-Z]{{1,4}}_?)??({_DIGITS})((?:(?:{_JOINT}){_DIGITS})*)\.?(?=$|[\s:])"
)
_FURTHER_CODE = re.compile(rf"({_JOINT})({_DIGITS})")
_LONGEST_RANGE = 2000


@lru_cache(maxsize=100_000)
def digits_of(name: str) -> tuple[str, ...]:
    """Return what the code at the start of a name stands for, or () if there is none.

    It may be a range or a sum: "06.2-3 Services" is ("062", "063"), and "01..03+15" is ("01", "02", "03", "15").
    """
    if not (code := _CODE.match(name)):
        return ()
    codes = [_undotted(code[1])]
    for joint, written in _FURTHER_CODE.findall(code[2].replace("CC13-", "")):
        previous = codes[-1]
        digits = _undotted(written)
        # Eurostat's CP122_127 is those two, and not all between them.
        is_range = joint.rstrip(ascii_uppercase).strip() in _RANGE_MARKS
        if " " in joint and is_range and len(digits) != len(previous):
            # The number starts the label, as in "01.2 - 100 per cent juice".
            break
        if len(digits) == 1 or (is_range and not digits.startswith("0")):
            # Only the last digits are written, as in 06.2-3.
            digits = previous[: max(len(previous) - len(digits), 0)] + digits
        codes += _codes_after(previous, digits) if is_range else [digits]
    return tuple(codes)


def _codes_after(first: str, last: str) -> list[str]:
    """Return the codes of a range but for its first. Zeros that pad both ends, as in 04510-04550, pad them all."""
    if len(first) != len(last) or len(first) > 12 or not 0 < int(last) - int(first) < _LONGEST_RANGE:
        return [last]
    padding = min(len(code) - len(code.rstrip("0").ljust(2, "0")) for code in (first, last))
    step = 10 ** max(padding, 0)
    return [str(number).zfill(len(first)) for number in range(int(first) + step, int(last) + 1, step)]


def _undotted(code: str) -> str:
    """The points show where a zero was dropped: 4.5.1 is 0451."""
    return ("0" if re.match(r"[1-9]\.\d", code) else "") + code.replace(".", "")


def are_coded(names: Collection[str]) -> bool:
    """As in COICOP, where 01 holds 011. Line numbers have no leading zeros."""
    codes = [code for name in names for code in digits_of(name)[:1]]
    return 2 * len(codes) > len(names) and any(code.startswith("0") and code.strip("0") for code in codes)


def bare_code(text: str) -> str:
    """A code without the points and leading zeros that publishers and spreadsheets add or drop."""
    found = re.fullmatch(r"(?:CP)?(\d[\d.]*)", text) if ".." not in text else None
    return (found[1].replace(".", "").lstrip("0") or "0") if found else folded(text)


def _code(name: str) -> str:
    if len(digits_of(name)) > 1:
        # A range must not share its key with its first code.
        return name
    return found[1] if (found := re.match(r"((?:CP)?\d[\d.]*)(?:[\s:]|$)", name)) else name


def _full_code(name: str) -> str:
    code = _code(name)
    return _undotted(code.removeprefix("CP")) if bare_code(code).isdecimal() else folded(code)


def keys_of(named: Collection[tuple[object, str]], beside: Iterable[str]) -> dict[str, str]:
    """For each name, the shortest of its bare code, its code and its whole text that means no other category.

    Each name comes with its measure: one code under two measures is one category, even if its text differs. The names
    ``beside`` them are other tables', whose codes must stay apart too.
    """
    spellings = defaultdict(set)
    for name in {*beside, *(name for _, name in named)}:
        spellings[bare_code(_code(name))].add(_full_code(name))
    texts = Counter((measure, code) for measure, code, _ in {(m, _full_code(name), folded(name)) for m, name in named})
    shared = {code for (_, code), count in texts.items() if count > 1}

    def key(name: str) -> str:
        bare, full = bare_code(_code(name)), _full_code(name)
        return folded(name) if full in shared else full if len(spellings[bare]) > 1 else bare

    return {name: key(name) for _, name in named}

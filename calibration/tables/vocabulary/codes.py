"""Categories' codes, such as 04.5.1, CP0451 or 06.2-3, and the keys by which files are joined."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache
from string import ascii_uppercase

from calibration.tables.vocabulary.cells import fold_name

_DIGITS = r"\d+(?:\.\d+)*"
_RANGE_MARKS = ("-", "–", "..", "...", "…", "to", "bis")
# A joint is the mark between two codes of a range or a sum.
# With spaces around the mark, a code must follow that cannot be the first word of a label, as in "07 - 2 wheels".
_JOINT = r"(?:\.\.\.?|[-–…_+&,/])(?:[A-Z]{2}|CC13-)?|\s?(?:\.\.|[-–+&,]|to|bis|and|und)\s?(?:CP|CC13-)?(?=\d[\d.])"
_CODE = re.compile(
    rf"(?:COICOP\w*?[ _-]|CC13-|P31CP|[A-Z]{{1,4}}_?)??({_DIGITS})((?:(?:{_JOINT}){_DIGITS})*)\.?(?=$|[\s:])"
)
_FURTHER_CODE = re.compile(rf"({_JOINT})({_DIGITS})")
_LONGEST_RANGE = 2000


@lru_cache(maxsize=100_000)
def parse_code_digits(name: str) -> tuple[str, ...]:
    """Return the digits of each code that the start of a name stands for, or () if it has no code.

    It may be a range or a sum: "06.2-3 Services" is ("062", "063"), and "01..03+15" is ("01", "02", "03", "15").
    """
    code = _CODE.match(name)
    if code is None:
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
    """Return a code's digits. The points show where a zero was dropped: 4.5.1 is 0451."""
    digits = code.replace(".", "")
    return f"0{digits}" if re.match(r"[1-9]\.\d", code) else digits


def are_coded(names: Collection[str]) -> bool:
    """Tell whether most names start with codes as in COICOP, where 01 holds 011. Line numbers have no leading zeros."""
    first_codes = [codes[0] for codes in map(parse_code_digits, names) if codes]
    return 2 * len(first_codes) > len(names) and any(code.startswith("0") and code.strip("0") for code in first_codes)


def bare_code(text: str) -> str:
    """Drop the points and leading zeros that publishers and spreadsheets add to a code or drop. Fold other texts."""
    code = re.fullmatch(r"(?:CP)?(\d[\d.]*)", text)
    if code is None or ".." in text:
        return fold_name(text)
    return code[1].replace(".", "").lstrip("0") or "0"


def _leading_code(name: str) -> str:
    """Return the single code that the name starts with, as it is written, or else the whole name."""
    if len(parse_code_digits(name)) > 1:
        # A range must not share its key with its first code.
        return name
    code = re.match(r"((?:CP)?\d[\d.]*)(?:[\s:]|$)", name)
    return code[1] if code else name


def _full_code(name: str) -> str:
    """Return the digits of the name's code with their leading zeros, or else the folded name."""
    code = _leading_code(name)
    return _undotted(code.removeprefix("CP")) if bare_code(code).isdecimal() else fold_name(code)


def category_keys(variants_and_names: Collection[tuple[object, str]], other_names: Iterable[str]) -> dict[str, str]:
    """Return each name's key: the shortest of its bare code, its code and its whole text that means no other category.

    Each name comes with the variant that it stands under, such as a measure. One code under two variants is one
    category, even if its text differs. ``other_names`` are those of other tables, whose codes must stay apart too.
    """
    names = {name for _, name in variants_and_names}
    full_codes_by_bare_code = defaultdict(set)
    for name in names.union(other_names):
        full_codes_by_bare_code[bare_code(_leading_code(name))].add(_full_code(name))

    texts_by_code = defaultdict(set)
    for variant, name in variants_and_names:
        texts_by_code[variant, _full_code(name)].add(fold_name(name))
    ambiguous_codes = {code for (_, code), texts in texts_by_code.items() if len(texts) > 1}

    keys = {}
    for name in names:
        bare = bare_code(_leading_code(name))
        full = _full_code(name)
        if full in ambiguous_codes:
            keys[name] = fold_name(name)
        elif len(full_codes_by_bare_code[bare]) > 1:
            keys[name] = full
        else:
            keys[name] = bare
    return keys

"""Categories' codes, such as 04.5.1, CP0451 or 06.2-3, and the keys by which files are joined."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache

from calibration.tables.cells import folded

_CODE = re.compile(
    r"(?:COICOP\w*?[ _-]|CC13-|P31CP|[A-Z]{1,4}_?)??(\d[\d.]*)(?:([-–_+])(?:[A-Z]{2})?(\d[\d.]*))?(?=$|[\s:])"
)
_LONGEST_RANGE = 20


@lru_cache(maxsize=100_000)
def digits_of(name: str) -> tuple[str, ...]:
    """What the code at the start of a name stands for: ("062", "063") for "06.2-3 Services"; () if there is none."""
    if not (found := _CODE.match(name)):
        return ()
    first = _undotted(found[1])
    if not found[2]:
        return (first,)
    end = _undotted(found[3])
    last = first[: max(len(first) - len(end), 0)] + end
    # Eurostat's CP122_127 is those two, and not all between them.
    if found[2] in "_+" or len(last) != len(first) or not 0 < int(last) - int(first) < _LONGEST_RANGE:
        return first, last
    return tuple(str(number).zfill(len(first)) for number in range(int(first), int(last) + 1))


def _undotted(code: str) -> str:
    """The points show where a zero was dropped: 4.5.1 is 0451."""
    return ("0" if re.match(r"[1-9]\.\d", code) else "") + code.replace(".", "")


def are_coded(names: Collection[str]) -> bool:
    """As in COICOP, where 01 holds 011. Line numbers have no leading zeros."""
    codes = [code for name in names for code in digits_of(name)[:1]]
    return 2 * len(codes) > len(names) and any(code.startswith("0") and code.strip("0") for code in codes)


def bare_code(text: str) -> str:
    """A code without the points and leading zeros that publishers and spreadsheets add or drop."""
    found = re.fullmatch(r"(?:CP)?(\d[\d.]*)", text)
    return (found[1].replace(".", "").lstrip("0") or "0") if found else folded(text)


def _code(name: str) -> str:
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

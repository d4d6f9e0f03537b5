"""The errors that users see, and the checks that raise the common ones."""

import inspect
import math
import re
import warnings
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral, Real
from types import UnionType
from typing import Any

# Control codes, and the marks that turn the direction of the text.
_CONTROL_CHARACTERS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def escape_controls(text: object) -> str:
    """Return the text with its control codes spelt out, so that a name cannot steer a terminal."""
    return _CONTROL_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], str(text))


class _PrintableError(Exception):
    """An error whose message has its control codes spelt out, apart from line breaks."""

    def __str__(self) -> str:
        return "\n".join(map(escape_controls, super().__str__().split("\n")))


class InputError(_PrintableError, ValueError):
    """The input is wrong, or asks for something that the model cannot give. The command exits with 2."""


class SolveError(_PrintableError, RuntimeError):
    """No verified solution was found. The command exits with 3."""


class ResultWarning(UserWarning):
    """A result needs care. The same texts are in the result's ``warnings``."""


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    """Raise a warning at the user's own line."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("cge.", "calibration.", "contextlib")):
        level += 1
        frame = frame.f_back
    warnings.warn(escape_controls(text), category, stacklevel=level)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join the first ``most`` names with commas, and say how many more there are."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(name: object, known: Collection[str]) -> str:
    """Return a sentence that offers the known name nearest to a wrong one, or else lists the known names."""
    close = get_close_matches(str(name), list(known), n=1)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {listing(known, 20)}." if known else "There are none."


def require(value: object, kind: type | UnionType, what: str, expected: str) -> None:
    """Refuse an argument of the wrong type, before it fails somewhere that the user cannot see."""
    if not isinstance(value, kind):
        raise InputError(f"{what} must be {expected}, not {_describe_value(value)}")


def as_dict(values: object, what: str) -> dict[str, Any]:
    """Return a dict from anything that has items, as a pandas Series has. None counts as empty."""
    if values is not None and not hasattr(values, "items"):
        raise InputError(f"{what} must be given by name, as a dict, not {_describe_value(values)}")
    return {} if values is None else dict(values.items())


def one_or_more(values: Any, what: str) -> list[Any]:
    """Return a list from a collection, or from a single name."""
    return [values] if isinstance(values, str) else as_list(values, what)


def as_list(values: object, what: str) -> list[Any]:
    """Return a list from any collection but a text, whose letters are not what was meant."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list, not {_describe_value(values)}")
    return list(values)


def _describe_value(value: object) -> str:
    """Return a simple value as it is written, and anything else as its type, as in "a DataFrame"."""
    if value is None or isinstance(value, str | Real):
        return repr(value)[:60]
    name = type(value).__name__
    return f"{'an' if name[0].lower() in 'aeiou' else 'a'} {name}"


def check_names(names: Iterable[object], known: Collection[str], kind: str) -> None:
    """Refuse the first name that is not known, with a suggestion. ``kind`` says what the names are of."""
    # A long ``kind`` may end in a colon, which sets it off from the name that follows it in the message.
    for name in as_list(names, f"each {kind.rstrip(':')}"):
        if not isinstance(name, Hashable) or name not in known:
            raise InputError(f"unknown {kind} '{name}'. {suggestion(name, known)}")


def check_number(value: object, what: str, *, above: float | None = None, least: float | None = None) -> float:
    """Return a finite number as a float. It must exceed ``above``, and be at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    number = float(value)
    if above is not None and number <= above:
        raise InputError(f"{what} must be above {above:g}, not {number:g}")
    if least is not None and number < least:
        raise InputError(f"{what} must be at least {least:g}, not {number:g}")
    return number


def check_switches(**switches: object) -> None:
    """Refuse a text such as "no" in the place of False, since any text counts as true in Python."""
    for name, value in switches.items():
        if isinstance(value, str) and value.lower() in ("no", "false", "off", "none", "0"):
            raise InputError(f"{name} must be True or False, not {value!r}")


def check_count(value: object, what: str, least: int, most: int | None = None) -> int:
    """Return a whole number from ``least`` to ``most`` as an int, and refuse anything else."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number, {least} or more, not {value!r}")
    if most is not None and int(value) > most:
        raise InputError(f"{what} is {int(value):,}, but the limit is {most:,}")
    return int(value)


@contextmanager
def errors_located_at(place: object) -> Iterator[None]:
    """Put the file or the place in front of any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None

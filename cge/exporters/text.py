"""What the exports to MPSGE, TSP and Gekko or PCIM share: numbered names, plain numbers and harmless comments."""

import re
import textwrap
import unicodedata

import numpy as np

from cge.common.provenance import unit_sentence
from cge.demand.system import DemandSystem

_DANISH_LETTERS = str.maketrans({"æ": "ae", "ø": "oe", "å": "aa", "Æ": "Ae", "Ø": "Oe", "Å": "Aa"})
_COMMENT_WIDTH = 74
_STATEMENT_WIDTH = 78


def format_number(value: float) -> str:
    """Write a number without an exponent, and in brackets if negative, since the languages bind a sign differently."""
    text = np.format_float_positional(value, 15, fractional=False, trim="-")
    # A negative zero loses its sign.
    return f"({text})" if value < 0 else text.lstrip("-")


def format_bare_number(value: float) -> str:
    """Write a number that stands alone, and so needs no brackets."""
    return format_number(value).strip("()")


def label_nodes(system: DemandSystem) -> dict[str, str]:
    """Return a label for each name: "1", "2", … for the goods, and "n1", "n2", … for the nests.

    Users' names never enter the code, so none can be illegal there, or be read as code.
    """
    good_labels = {good: str(number) for number, good in enumerate(system.tree.goods, 1)}
    nest_labels = {nest: f"n{number}" for number, nest in enumerate(system.tree.nests, 1)}
    return good_labels | nest_labels


def write_heading(system: DemandSystem, comment_mark: str, program: str, remarks: list[str]) -> list[str]:
    """Return the comment lines that open an export: its origin, the remarks, the caveats, and the labels' key."""
    texts = [f"Nested CES demand from cge-calibration, export format 1. Not run in {program} by its makers.", *remarks]
    texts += filter(None, [unit_sentence(system.provenance), *system.provenance.notes])
    texts += [f"Warning: {text}" for text in system.warnings]
    if system.kernel.has_heating or system.kernel.values["unit_tax"].any():
        texts.append("Warning: Heating is left out, and taxes per unit count as part of the price.")
    texts += [f"{label} = {name}" for name, label in label_nodes(system).items()]
    lines = []
    for text in texts:
        lines += [f"{comment_mark} {line}" for line in textwrap.wrap(_make_harmless(text), _COMMENT_WIDTH)]
    return lines


def _make_harmless(text: str) -> str:
    """Reduce text to ASCII, without any character that could end a comment in one of the languages."""
    decomposed = unicodedata.normalize("NFKD", text.translate(_DANISH_LETTERS))
    ascii_text = decomposed.encode("ascii", "ignore").decode()
    return re.sub(r"[^\w .,:=()/-]", "_", ascii_text)


def wrap_statement(statement: str) -> list[str]:
    """Break a statement into lines, at spaces only."""
    return textwrap.wrap(
        statement, _STATEMENT_WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )

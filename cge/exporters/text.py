"""What the three languages share: numbered names, plain numbers and harmless comments."""

import re
import textwrap
import unicodedata

import numpy as np

from cge.common.provenance import unit_sentence
from cge.demand.system import DemandSystem

_LETTERS = str.maketrans({"æ": "ae", "ø": "oe", "å": "aa", "Æ": "Ae", "Ø": "Oe", "Å": "Aa"})


def number(value: float) -> str:
    """No exponent, and brackets round a sign, which the languages bind differently."""
    text = np.format_float_positional(value, 15, fractional=False, trim="-")
    return f"({text})" if value < 0 else text.lstrip("-")


def labels(system: DemandSystem) -> dict[str, str]:
    """Users' names never enter the code, so none can be illegal there, or be read as code."""
    tree = system.tree
    return {good: str(i) for i, good in enumerate(tree.goods, 1)} | {
        nest: f"n{i}" for i, nest in enumerate(tree.nests, 1)
    }


def heading(system: DemandSystem, mark: str, program: str, remarks: list[str]) -> list[str]:
    texts = [f"Nested CES demand from cge-calibration, export format 1. Not run in {program} by its makers.", *remarks]
    texts += filter(None, [unit_sentence(system.provenance), *system.provenance.notes])
    texts += [f"Warning: {text}" for text in system.warnings]
    if system.kernel.has_heating or system.kernel.values["unit_tax"].any():
        texts.append("Warning: Heating is left out, and taxes per unit count as part of the price.")
    texts += [f"{label} = {name}" for name, label in labels(system).items()]
    plain = (
        unicodedata.normalize("NFKD", text.translate(_LETTERS)).encode("ascii", "ignore").decode() for text in texts
    )
    return [f"{mark} {line}" for text in plain for line in textwrap.wrap(re.sub(r"[^\w .,:=()/-]", "_", text), 74)]


def wrapped(statement: str) -> list[str]:
    return textwrap.wrap(statement, 78, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)

"""Export a demand system in the language that is asked for. The tests read the text back."""

import re

from cge.common.errors import InputError, check_names
from cge.demand.system import SystemLike, as_system, refuse_country
from cge.exporters.algebraic import write_frml, write_tsp
from cge.exporters.mpsge import write_mpsge

COMMENT_MARKS = {"mpsge": "*", "tsp": "?", "frml": "()"}
"""The mark that starts a comment in each language."""


def export(system: SystemLike, language: str, *, prefix: str = "") -> str:
    """Write a system as equations for another program. Goods and nests are numbered, with a key in the comments.

    Args:
        system: A demand system or an estimate.
        language: "mpsge" (GAMS), "tsp", or "frml" (Gekko and PCIM).
        prefix: For "frml": goes before every variable's name, so that none clashes with a larger model's.

    Returns:
        The text.
    """
    system = as_system(system)
    refuse_country(system, "an export")
    check_names([language], COMMENT_MARKS, "language")
    if prefix and language != "frml":
        raise InputError(f"a prefix is for frml, not for {language}")
    if not isinstance(prefix, str) or not re.fullmatch("([A-Za-z][A-Za-z0-9_]*)?", prefix):
        raise InputError(f"the prefix must be a letter, and then letters, digits or underscores; not {prefix!r}")
    if language == "mpsge":
        lines = write_mpsge(system)
    elif language == "tsp":
        lines = write_tsp(system)
    else:
        lines = write_frml(system, prefix)
    return "\n".join(lines) + "\n"

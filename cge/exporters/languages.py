"""A demand system as equations for other programs. The tests read the text back."""

import re

from cge.common.errors import InputError, check_names
from cge.demand.system import SystemLike, as_system
from cge.exporters.algebraic import frml, tsp
from cge.exporters.mpsge import mpsge

COMMENT = {"mpsge": "*", "tsp": "?", "frml": "()"}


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
    check_names([language], COMMENT, "language")
    if prefix and language != "frml":
        raise InputError(f"a prefix is for frml, not for {language}")
    if not isinstance(prefix, str) or not re.fullmatch("([A-Za-z][A-Za-z0-9_]*)?", prefix):
        raise InputError(f"the prefix must be a letter, and then letters, digits or underscores; not {prefix!r}")
    lines = frml(system, prefix) if language == "frml" else {"mpsge": mpsge, "tsp": tsp}[language](system)
    return "\n".join(lines) + "\n"

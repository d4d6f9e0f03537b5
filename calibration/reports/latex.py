"""Tables for LaTeX, with booktabs."""

import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

from cge.common.errors import escape_controls
from cge.presentation.tables import as_text

_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "−": "$-$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "—": "---",
    '"': r"{\fontencoding{T1}\selectfont\textquotedbl}",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
# pdfLaTeX knows the Latin letters up to ž, but these only in another font encoding, or not at all.
_NEEDS_T1 = "«»ÐÞðþĄąĐđĘęĮįŊŋŲųǪǫ"
_UNKNOWN = "ĦħĸĿŀŉŦŧ"
_KNOWN_BEYOND_LATIN = "€…‘’“”‰™ȘșȚț"
# The command for each tag by which Unicode marks a lowered or a raised character.
_SCRIPT_COMMANDS = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}


def escape_latex(text: object) -> str:
    """Return text that compiles with any engine. Where pdfLaTeX has no glyph, it shows the character's code point."""
    one_line = " ".join(str(text).split())
    composed = unicodedata.normalize("NFC", escape_controls(one_line))
    escaped = "".join(map(_escape_character, composed))
    # A hyphen before a number is a minus.
    return re.sub(r"^-(?=\d)", "$-$", escaped)


def _escape_character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character in _GREEK:
        return _greek_letter(character)
    tag, _, _ = unicodedata.decomposition(character).partition(" ")
    if tag in _SCRIPT_COMMANDS:
        plain = "".join(map(_escape_character, unicodedata.normalize("NFKC", character)))
        return f"{_SCRIPT_COMMANDS[tag]}{{{plain}}}"
    # Only the engines that know Unicode define \Umathchar.
    if character in _NEEDS_T1:
        return rf"\ifdefined\Umathchar{{}}{character}\else{{\fontencoding{{T1}}\selectfont {character}}}\fi{{}}"
    if (character <= "ž" and character not in _UNKNOWN) or character in _KNOWN_BEYOND_LATIN:
        return character
    return rf"\ifdefined\Umathchar{{}}{character}\else{{[}}U+{ord(character):04X}]\fi{{}}"


def _greek_letter(character: str) -> str:
    """Return the letter's command, in mathematics mode."""
    name = unicodedata.name(character).split()[-1].lower()
    # Unicode spells it without the b.
    name = name.replace("lamda", "lambda")
    if character.isupper():
        name = name.title()
    elif name == "phi":
        name = "varphi"
    return f"$\\{name}$"


def latex_table(caption: str, table: pd.DataFrame) -> str:
    """Return a table environment, with the labels to the left and the numbers aligned to the right."""
    alignment = "l" + "r" * table.shape[1]
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{escape_latex(caption)}}}",
        # Shrink to the page only a table that is wider than it.
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        _latex_row([table.index.name or "", *table.columns]),
        r"\midrule",
        *map(_latex_row, as_text(table).itertuples(name=None)),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _latex_row(cells: Iterable[object]) -> str:
    return " & ".join(map(escape_latex, cells)) + r" \\"

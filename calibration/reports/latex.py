"""Tables for LaTeX, with booktabs."""

import re
import unicodedata

import pandas as pd

from cge.common.errors import visible
from cge.results.tables import as_text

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


def escaped(text: object) -> str:
    """Text that compiles with any engine. Where pdfLaTeX has no glyph, it shows the character's code point."""
    words = unicodedata.normalize("NFC", visible(" ".join(str(text).split())))
    return re.sub(r"^-(?=\d)", "$-$", "".join(map(_character, words)))


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda").replace("phi", "varphi")
        return f"$\\{name.removeprefix('var').title() if character.isupper() else name}$"
    if (position := unicodedata.decomposition(character).partition(" ")[0]) in ("<sub>", "<super>"):
        inner = "".join(map(_character, unicodedata.normalize("NFKC", character)))
        return f"\\text{position.strip('<>')}script{{{inner}}}"
    if character in _NEEDS_T1:
        return rf"\ifdefined\Umathchar{{}}{character}\else{{\fontencoding{{T1}}\selectfont {character}}}\fi{{}}"
    if (character <= "ž" and character not in _UNKNOWN) or character in "€…‘’“”‰™ȘșȚț":
        return character
    return rf"\ifdefined\Umathchar{{}}{character}\else{{[}}U+{ord(character):04X}]\fi{{}}"


def latex_table(caption: str, table: pd.DataFrame) -> str:
    rows = [[table.index.name or "", *table.columns], *as_text(table).itertuples(name=None)]
    head, *body = (" & ".join(map(escaped, row)) + r" \\" for row in rows)
    tabular = [rf"\begin{{tabular}}{{l{'r' * table.shape[1]}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
    # Shrink to the page only a table that is wider than it.
    fitted = [r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%", *tabular, r"\end{tabular}}"]
    opening = [r"\begin{table}[htbp]", r"\centering\small", rf"\caption{{{escaped(caption)}}}"]
    return "\n".join([*opening, *fitted, r"\end{table}", ""])

"""A result as a person sees it, in a terminal or a notebook."""

from dataclasses import dataclass
from html import escape

import pandas as pd

from cge.common.errors import escape_controls
from cge.presentation.tables import as_text

_MOST_ROWS = 200
_MOST_COLUMNS = 40
# The rows or columns that are kept at each end of a table which has more.
_KEPT_AT_EACH_END = 10


@dataclass(frozen=True, eq=False)
class Screen:
    """The parts of a result that are shown, in their order. ``unit`` is a sentence on the unit of money."""

    title: str
    finding: str
    setup: dict[str, str]
    unit: str | None
    warnings: tuple[str, ...]
    tables: dict[str, pd.DataFrame]
    notes: tuple[str, ...]

    @property
    def statements(self) -> list[str]:
        """The lines that say what was run, and in what units."""
        lines = [f"{name}: {text}" for name, text in self.setup.items()]
        if self.unit:
            lines.append(self.unit)
        return lines

    def text(self) -> str:
        """Return the result as plain text, with control characters made visible."""
        opening = [self.title]
        if self.finding:
            opening += [self.finding, ""]
        opening += self.statements
        parts = ["\n".join(map(escape_controls, opening))]
        parts += [f"Warning: {escape_controls(text)}" for text in self.warnings]
        for caption, table in cut_to_size(self.tables).items():
            parts.append(f"{escape_controls(caption)}\n{terminal_safe_table(table).to_string()}")
        return "\n\n".join([*parts, *map(escape_controls, self.notes)])

    def html(self) -> str:
        """Return the result as HTML for a notebook, with all text escaped."""
        parts = [f"<h3>{escape(self.title)}</h3>"]
        if self.finding:
            parts.append(f"<p><strong>{escape(self.finding)}</strong></p>")
        if self.statements:
            parts.append(f"<p>{'<br>'.join(map(escape, self.statements))}</p>")
        parts += [f"<p><strong>Warning:</strong> {escape(text)}</p>" for text in self.warnings]
        for caption, table in cut_to_size(self.tables).items():
            parts.append(f"<h4>{escape(caption)}</h4>{as_text(table).to_html()}")
        parts += [f"<p><small>{escape(text)}</small></p>" for text in self.notes]
        # Jupyter would otherwise typeset a name between dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def cut_to_size(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Cut each huge table to its first and last rows or columns, and say so in its caption."""
    ends = [*range(_KEPT_AT_EACH_END), *range(-_KEPT_AT_EACH_END, 0)]
    shown = {}
    for caption, table in tables.items():
        rows, columns = table.shape
        cuts = []
        if rows > _MOST_ROWS:
            table = table.iloc[ends]
            cuts.append(f"{rows:,} rows")
        if columns > _MOST_COLUMNS:
            table = table.iloc[:, ends]
            cuts.append(f"{columns:,} columns")
        if cuts:
            full_size = " and ".join(cuts)
            caption += f" (the first and last {_KEPT_AT_EACH_END} of {full_size}; --json, --out and tables() have all)"
        shown[caption] = table
    return shown


def terminal_safe_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table as text in which control characters are visible, so that a terminal does not obey them."""
    text = as_text(table).map(escape_controls).rename(index=escape_controls, columns=escape_controls)
    return text.rename_axis(index=[name and escape_controls(name) for name in text.index.names])

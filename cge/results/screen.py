"""A result as a person sees it, in a terminal or a notebook."""

from dataclasses import dataclass
from html import escape

import pandas as pd

from cge.common.errors import visible
from cge.results.tables import as_text

_MOST_ROWS, _MOST_COLUMNS, _ENDS = 200, 40, 10


@dataclass(frozen=True, eq=False)
class Screen:
    """What is shown, in order."""

    title: str
    finding: str
    setup: dict[str, str]
    unit: str | None
    warnings: tuple[str, ...]
    tables: dict[str, pd.DataFrame]
    notes: tuple[str, ...]

    @property
    def statements(self) -> list[str]:
        """What was run, and in what units."""
        return [*(f"{name}: {text}" for name, text in self.setup.items()), *filter(None, [self.unit])]

    def text(self) -> str:
        opening = [self.title, *([self.finding, ""] if self.finding else []), *self.statements]
        parts = ["\n".join(map(visible, opening))]
        parts += [f"Warning: {visible(text)}" for text in self.warnings]
        for caption, table in cut_to_size(self.tables).items():
            parts.append(f"{visible(caption)}\n{harmless_labels(table).to_string()}")
        return "\n\n".join([*parts, *map(visible, self.notes)])

    def html(self) -> str:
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
    """A huge table is cut to its ends, and its caption says so."""
    shown = {}
    for caption, table in tables.items():
        (rows, columns), cuts = table.shape, []
        if rows > _MOST_ROWS:
            table = table.iloc[[*range(_ENDS), *range(-_ENDS, 0)]]
            cuts.append(f"{rows:,} rows")
        if columns > _MOST_COLUMNS:
            table = table.iloc[:, [*range(_ENDS), *range(-_ENDS, 0)]]
            cuts.append(f"{columns:,} columns")
        if cuts:
            caption += f" (the first and last {_ENDS} of {' and '.join(cuts)}; --json, --out and tables() have all)"
        shown[caption] = table
    return shown


def harmless_labels(table: pd.DataFrame) -> pd.DataFrame:
    """The table as text that a terminal shows and does not obey."""
    text = as_text(table).map(visible).rename(index=visible, columns=visible)
    return text.rename_axis(index=[name and visible(name) for name in text.index.names])

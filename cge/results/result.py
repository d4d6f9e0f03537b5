"""What every result can do: show its warnings, tables and figures."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from cge.common.errors import InputError, ResultWarning, check_names, visible, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_COLUMNS, _ENDS = 200, 40, 10


def cell_text(value: object) -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if value == 0:
        return "0"
    if abs(value) >= 1e12 or abs(value) < 1e-4:
        return f"{value:.1e}"
    return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.4f}"


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).map(cell_text)


def on_screen(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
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


def facts(**values: object) -> pd.DataFrame:
    """A table of single values."""
    return pd.Series({key.replace("_", " "): value for key, value in values.items()}, dtype=object).to_frame("value")


def with_trends(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Mark the tables that follow a policy's own effect, so that nobody takes them for it."""
    return {caption: table.rename_axis("(trends included)") for caption, table in tables.items()}


def plain(value: Any) -> Any:
    """The value in JSON's types. A table becomes {row: {column: value}}, and a missing value None."""
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, pd.DataFrame):
        return plain(value.astype(object).to_dict("index"))
    if isinstance(value, pd.Series | dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return None if value is pd.NA else value


def announce(texts: Iterable[str]) -> None:
    """Raise warnings in Python too, for those who take a number without looking at its result."""
    for text in texts:
        warn(text, ResultWarning)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The base of every result. Print it, leave it last in a notebook cell, or take its parts."""

    title: str
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _paths: tuple[Path, ...] = ()
    """The files that it came from."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the result, by caption."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The result in JSON's types: what ``--json`` prints."""
        return plain({"title": self.title, **self._content(), "warnings": self.warnings, "notes": self.notes})

    def plot(self, name: str | None = None) -> "Figure":
        """The figure of that name, or the first one."""
        figures = self._figures()
        if not figures:
            raise InputError(f"'{self.title}' has no figure")
        name = name or next(iter(figures))
        check_names([name], figures, "figure")
        figure, said = figures[name](), " ".join((*self.notes, *self.warnings))
        # A figure is often pasted without its result.
        for word, label in (("simulated", "Simulated data"), ("illustrative", "Illustrative numbers")):
            if word in said:
                figure.suptitle(label, x=0.99, horizontalalignment="right", fontsize=8, color="#777777")
        return figure

    @property
    def summary(self) -> str:
        parts = [visible(text) for text in (self.title, *(f"Warning: {text}" for text in self.warnings))]
        for caption, table in on_screen(self._shown()).items():
            parts.append(f"{visible(caption)}\n{harmless_labels(table).to_string()}")
        return "\n\n".join([*parts, *map(visible, self.notes)])

    def _shown(self) -> dict[str, pd.DataFrame]:
        """The tables worth a place on the screen."""
        return self.tables()

    def _content(self) -> dict[str, Any]:
        return {caption.lower().replace(" ", "_"): table for caption, table in self.tables().items()}

    def _figures(self) -> dict[str, Callable[[], "Figure"]]:
        return {}

    def _announced(self) -> Self:
        announce(self.warnings)
        return self

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        parts = [f"<h3>{escape(self.title)}</h3>"]
        parts += [f"<p><strong>Warning:</strong> {escape(text)}</p>" for text in self.warnings]
        for caption, table in on_screen(self._shown()).items():
            parts.append(f"<h4>{escape(caption)}</h4>{as_text(table).to_html()}")
        parts += [f"<p><small>{escape(text)}</small></p>" for text in self.notes]
        # Jupyter would otherwise typeset a name between dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Table(Result):
    """A result that is one table."""

    table: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        return {self.title: self.table}

    def _content(self) -> dict[str, Any]:
        return {"table": self.table}

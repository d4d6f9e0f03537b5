"""The base of every result."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar
from warnings import catch_warnings

import numpy as np
import pandas as pd

from cge.common.errors import InputError, ResultWarning, check_names, warn
from cge.common.provenance import INHERITED, SIMULATED, Provenance, unit_sentence
from cge.presentation.screen import Screen

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Figures: TypeAlias = dict[str, Callable[[], "Figure"]]
"""How to draw each figure, by name. Matplotlib is slow to load, so nothing is drawn until it is asked for."""
Json: TypeAlias = Any
_PROVENANCE_IN_JSON = ("unit", "basis", "simulated", "illustrative")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The base of every result. Print it, leave it last in a notebook cell, or take its parts. It never changes.

    Attributes:
        title: What it is.
        finding: For a policy: what it does, in a sentence or two.
        setup: For a policy: what was run, under the headings "Policy", "Baseline" and "Intervals".
        warnings: What needs care. Each is also raised as a `ResultWarning`.
        notes: How to read it.
        provenance: Its inputs, its unit of money, and the caveats that it has inherited.
    """

    title: str
    finding: str = ""
    setup: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    provenance: Provenance = field(default_factory=Provenance)

    def __post_init__(self) -> None:
        # The one place where a result takes over its provenance's caveats, so that no result can forget them.
        warnings = dict.fromkeys((*self.warnings, *self.provenance.warnings))
        notes = [*self.provenance.notes, *self.notes, unit_sentence(self.provenance)]
        # A note that the data are simulated is not needed where an inherited warning says so already.
        if self.provenance.simulated and INHERITED + SIMULATED not in warnings:
            notes.append(SIMULATED)
        object.__setattr__(self, "warnings", tuple(warnings))
        object.__setattr__(self, "notes", tuple(dict.fromkeys(filter(None, notes))))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the result, by caption."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Json]:
        """The result in JSON's types: what `--json` prints."""
        content: dict[str, object] = {"title": self.title}
        if self.setup:
            content["finding"] = self.finding
            content["setup"] = {name.lower(): text for name, text in self.setup.items()}
        content |= self._content()
        content["warnings"] = self.warnings
        content["notes"] = self.notes
        content["provenance"] = {name: getattr(self.provenance, name) for name in _PROVENANCE_IN_JSON}
        return _to_json_types(content)

    @property
    def figure_names(self) -> tuple[str, ...]:
        """The names that `plot` takes."""
        return tuple(self._figures())

    def plot(self, name: str | None = None) -> "Figure":
        """Draw one of the result's figures.

        Args:
            name: One of `figure_names`. The default is the first.

        Returns:
            A Matplotlib figure. It is labelled if the data are simulated or illustrative.
        """
        figures = self._figures()
        if not figures:
            raise InputError(f"'{self.title}' has no figure")
        name = name or next(iter(figures))
        check_names([name], figures, "figure")
        figure = figures[name]()
        # A figure is often pasted without its result.
        if self.provenance.simulated or self.provenance.illustrative:
            label = "Illustrative numbers" if self.provenance.illustrative else "Simulated data"
            figure.suptitle(label, x=0.99, horizontalalignment="right", fontsize=8, color="#777777")
        return figure

    @property
    def summary(self) -> str:
        """The result as text."""
        return self.screen().text()

    def screen(self) -> Screen:
        """Internal: return what a terminal, a notebook and a report show first."""
        unit = unit_sentence(self.provenance)
        # The unit stands at the top of the screen, and so not again among the notes.
        notes = tuple(note for note in self.notes if note != unit)
        if self.finding and not self.provenance.unit:
            unit = f"{unit or ''} The unit of money is not named; give it as `unit` in the file.".strip()
        if self.finding and self.provenance.illustrative:
            unit = f"{unit} The numbers are illustrative."
        return Screen(self.title, self.finding, dict(self.setup), unit, self.warnings, self._shown(), notes)

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: return the tables that the screen leaves out, which a report's page shows collapsed."""
        shown = self._shown()
        return {caption: table for caption, table in self.tables().items() if caption not in shown}

    def _shown(self) -> dict[str, pd.DataFrame]:
        """Return the tables that are worth a place on the screen."""
        return self.tables()

    def _content(self) -> dict[str, object]:
        """Return the keys in JSON that are this kind of result's own."""
        return {caption.lower().replace(" ", "_"): table for caption, table in self.tables().items()}

    def _figures(self) -> Figures:
        """Return a function that draws each figure, by name."""
        return {}

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        return self.screen().html()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Table(Result):
    """A result that is one table.

    Attributes:
        table: The table. The title and notes say what it holds.
    """

    table: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        """The one table, with the title as its caption."""
        return {self.title: self.table}

    def _content(self) -> dict[str, object]:
        return {"table": self.table}


AnyResult = TypeVar("AnyResult", bound=Result)


def with_warnings_emitted(result: AnyResult) -> AnyResult:
    """Raise a result's warnings in Python, and return the result."""
    emit_warnings(result.warnings)
    return result


def emit_warnings(texts: Iterable[str]) -> None:
    """Raise warnings in Python too, for those who take a number without looking at its result."""
    for text in texts:
        warn(text, ResultWarning)


def suppress_result_warnings() -> AbstractContextManager[object]:
    """Silence the warnings of results that are only steps towards another, which passes on what matters."""
    return catch_warnings(action="ignore", category=ResultWarning)


def _to_json_types(value: object) -> Json:
    """Return the value in JSON's types. A table becomes {row: {column: value}}, and a missing value None."""
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, pd.DataFrame) and value.index.nlevels > 1:
        rows: dict[object, dict[object, object]] = {}
        for (outer, inner), row in value.astype(object).to_dict("index").items():
            rows.setdefault(outer, {})[inner] = row
        return _to_json_types(rows)
    if isinstance(value, pd.DataFrame):
        return _to_json_types(value.astype(object).to_dict("index"))
    if isinstance(value, pd.Series | dict):
        return {str(key): _to_json_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_to_json_types(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return None if value is pd.NA else value

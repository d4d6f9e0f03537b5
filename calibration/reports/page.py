"""A report's HTML page."""

import base64
import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import jinja2
import pandas as pd

from cge.presentation.result import Json, Result
from cge.presentation.results.comparison import Comparison
from cge.presentation.tables import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A longer table starts folded.
_MAX_OPEN_ROWS = 60
# Widths in letters: that of a phone's screen, and that at which a row's label wraps.
_PHONE_WIDTH = 52
_MAX_LABEL_WIDTH = 14


@dataclass(frozen=True, eq=False)
class _Table:
    """A table as the page's template needs it."""

    caption: str
    text: pd.DataFrame
    is_open: bool

    @property
    def is_wide(self) -> bool:
        """Tell whether the table is too wide for a phone, where each row then becomes a card."""
        # Labels and headings may wrap.
        width = min(_longest(map(str, self.text.index)), _MAX_LABEL_WIDTH)
        for heading, cells in self.text.items():
            width += _longest([*str(heading).split(), *cells]) + 2
        return width > _PHONE_WIDTH

    @property
    def card_letters(self) -> int:
        """Return the width of one cell on such a card, in letters."""
        widest_cell = max(_longest(cells) for _, cells in self.text.items())
        return min(widest_cell + 1, _PHONE_WIDTH)


def _longest(texts: Iterable[str]) -> int:
    return max(map(len, texts), default=0)


class _Images(NamedTuple):
    """One figure as SVG in base 64, drawn for a wide screen and for a phone."""

    name: str
    wide: str
    narrow: str


def render_page(results: Sequence[Result], warning_texts: Sequence[str], record: Mapping[str, Json]) -> str:
    """Return one HTML page with the warnings, a section for each result, and the record of how they were made."""
    sections = [_section(result) for result in results]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("calibration", "reports"), autoescape=True, trim_blocks=True
    )
    # A leading result gives the page its title and its opening lines.
    has_leading_result = len(results) == 1 or isinstance(results[0], Comparison)
    title = results[0].title if has_leading_result else "cge report"
    return environment.get_template("report.html.jinja").render(
        title=title, leads=has_leading_result, warnings=warning_texts, sections=sections, run=record
    )


def _section(result: Result) -> dict[str, object]:
    """Return the result's text, tables and figures for the template."""
    screen = result.screen()
    tables = []
    for caption, table in screen.tables.items():
        tables.append(_Table(caption, as_text(table), is_open=len(table) <= _MAX_OPEN_ROWS))
    for caption, table in result.folded_tables().items():
        tables.append(_Table(caption, as_text(table), is_open=False))
    figures = [_draw_images(result, name) for name in result.figure_names]
    return {"screen": screen, "tables": tables, "figures": figures}


def _draw_images(result: Result, name: str) -> _Images:
    from cge.presentation.figures import narrow_layout

    wide = _encode_svg(result.plot(name))
    with narrow_layout():
        narrow = _encode_svg(result.plot(name))
    return _Images(name, wide, narrow)


def _encode_svg(figure: "Figure") -> str:
    image = io.BytesIO()
    # A name in a script that the font lacks is no reason to stop.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return base64.b64encode(image.getvalue()).decode()

"""A report's HTML page."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jinja2
import pandas as pd

from cge.policy.comparison import Comparison
from cge.results.result import Json, Result
from cge.results.tables import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OPEN_ROWS = 60
_PHONE_LETTERS, _LONGEST_LABEL = 52, 14


@dataclass(frozen=True, eq=False)
class _Table:
    caption: str
    text: pd.DataFrame
    is_open: bool

    @property
    def is_wide(self) -> bool:
        """Too wide for a phone, where each row then becomes a card. Labels and headings may wrap."""
        label = min(max(map(len, map(str, self.text.index)), default=0), _LONGEST_LABEL)
        widths = (max(map(len, [*str(name).split(), *cells]), default=0) + 2 for name, cells in self.text.items())
        return label + sum(widths) > _PHONE_LETTERS

    @property
    def card_letters(self) -> int:
        return min(max(max(map(len, cells), default=0) for _, cells in self.text.items()) + 1, _PHONE_LETTERS)


def page(results: Sequence[Result], alerts: Sequence[str], run: Mapping[str, Json]) -> str:
    sections = []
    for result in results:
        screen = result.screen()
        tables = [_Table(caption, as_text(table), len(table) <= _OPEN_ROWS) for caption, table in screen.tables.items()]
        tables += [_Table(caption, as_text(table), False) for caption, table in result.folded_tables().items()]
        figures = [(name, *_images(result, name)) for name in result.figure_names]
        sections.append({"screen": screen, "tables": tables, "figures": figures})
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("calibration", "reports"), autoescape=True, trim_blocks=True
    )
    leads = len(results) == 1 or isinstance(results[0], Comparison)
    return environment.get_template("report.html.jinja").render(
        title=results[0].title if leads else "cge report", leads=leads, warnings=alerts, sections=sections, run=run
    )


def _images(result: Result, name: str) -> tuple[str, str]:
    """For a wide screen, and for a phone."""
    from cge.results.figures import for_a_phone

    wide = _svg(result.plot(name))
    with for_a_phone():
        return wide, _svg(result.plot(name))


def _svg(figure: "Figure") -> str:
    image = io.BytesIO()
    # A name in a script that the font lacks is no reason to stop.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return base64.b64encode(image.getvalue()).decode()

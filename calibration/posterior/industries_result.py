"""The industries' estimates as users get them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from calibration.files.industry_estimates import SavedEstimates, save_industry_estimates
from calibration.storage.reading import PathLike
from cge.common.errors import listing
from cge.presentation.result import Figures, Result
from cge.presentation.tables import estimate_with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IndustryEstimates(Result):
    """The posterior of each industry's elasticities of substitution.

    Attributes:
        intervals: By industry and nest: the median as `estimate`, the 95% interval from `lower` to `upper`, and the
            `prior_share`, as in a `Posterior`.
        failures: The reason, for each industry that could not be estimated.
        industry_warnings: The warnings of each industry's own posterior, where it has any.
    """

    intervals: pd.DataFrame
    failures: Mapping[str, str]
    industry_warnings: Mapping[str, tuple[str, ...]]
    _saved: SavedEstimates

    def save(self, path: PathLike) -> None:
        """Write 500 draws for each industry, as a file that a country can name as `equilibrium.estimates`.

        Args:
            path: The file. It is never one of the inputs, and a file that is not our own is kept under a new name.
        """
        save_industry_estimates(self._saved, path)

    def _by_nest(self) -> dict[str, pd.DataFrame]:
        """Return each nest's rows, under a heading that says what it is between. Unmixed industries are marked."""
        marked = self.intervals.rename({name: f"{name} (not mixed)" for name in self._saved.unmixed}, level="industry")
        tree = self._saved.tree
        return {f"{nest}: {listing(tree.children[nest])}": marked.xs(nest, level="nest") for nest in tree.nests}

    def _shown(self) -> dict[str, pd.DataFrame]:
        columns = {heading: rows.apply(estimate_with_interval, axis=1) for heading, rows in self._by_nest().items()}
        return {"Elasticities of substitution within each nest, with 95% intervals": pd.DataFrame(columns)}

    def _flat_intervals(self) -> pd.DataFrame:
        return self.intervals.set_axis([f"{industry}.{nest}" for industry, nest in self.intervals.index])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the printed table, the same as numbers, and each industry's warnings, by caption."""
        tables = self._shown() | {"Everything that is estimated": self._flat_intervals()}
        if self.industry_warnings:
            texts = pd.Series({name: " ".join(warnings) for name, warnings in self.industry_warnings.items()})
            tables["Each industry's warnings"] = texts.to_frame("warnings")
        return tables

    def _content(self) -> dict[str, object]:
        return {
            "intervals": self._flat_intervals(),
            "failures": dict(self.failures),
            "industry_warnings": dict(self.industry_warnings),
        }

    def _figures(self) -> Figures:
        return {"industries": self._figure}

    def _figure(self) -> "Figure":
        from calibration.posterior.figures import industries_figure

        return industries_figure(self._by_nest())

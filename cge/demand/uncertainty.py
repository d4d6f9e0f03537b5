"""What a demand system knows of its parameters' uncertainty: a posterior's draws, a covariance, or stated ranges."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cge.common.errors import listing


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The uncertainty of a system's parameters. It is false if there is none.

    Attributes:
        covariance: That of a classical estimate's free parameters, with a row and a column for each.
        draws: A posterior's draws, with a row for each draw and a column for each free parameter.
        ranges: The lowest and the highest value of assumed parameters. A range takes the place of an estimate.
    """

    covariance: pd.DataFrame | None = None
    draws: pd.DataFrame | None = None
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.covariance is not None or self.draws is not None or bool(self.ranges)

    @property
    def estimated(self) -> list[str]:
        """The names of the parameters that have draws or a covariance."""
        table = self.draws if self.draws is not None else self.covariance
        return [] if table is None else list(table.columns)

    def without(self, names: Iterable[str]) -> "Uncertainty":
        """Return a copy in which these parameters are taken as certain. The others vary as they did."""
        certain = set(names)
        uncertain = [name for name in self.estimated if name not in certain]
        return Uncertainty(
            covariance=self.covariance.loc[uncertain, uncertain] if uncertain and self.covariance is not None else None,
            draws=self.draws[uncertain] if uncertain and self.draws is not None else None,
            ranges={name: ends for name, ends in self.ranges.items() if name not in certain},
        )

    def scaled(self, factors: Mapping[str, float]) -> "Uncertainty":
        """Return a copy in which each of these parameters is multiplied by its factor, as for a change of unit."""
        scale = np.array([factors.get(name, 1.0) for name in self.estimated])
        ranges = {}
        for name, (lowest, highest) in self.ranges.items():
            factor = factors.get(name, 1)
            ranges[name] = (lowest * factor, highest * factor)
        return Uncertainty(
            covariance=None if self.covariance is None else self.covariance * np.outer(scale, scale),
            draws=None if self.draws is None else self.draws * scale,
            ranges=ranges,
        )

    def source(self, *, is_with_sampling: bool = False) -> str:
        """Say where the intervals come from, for a reader. With a survey's sampling error, they come from draws."""
        if not self:
            return "None: the model has no draws, covariance or ranges, so its parameters are taken as certain."
        sources = []
        if self.draws is not None:
            sources.append(f"{len(self.draws):,} draws of the posterior")
        elif self.covariance is not None and (self.ranges or is_with_sampling):
            sources.append("normal draws, in place of the delta method, from the estimate's covariance")
        elif self.covariance is not None:
            sources.append("the estimate's covariance, by the delta method")
        if not self.ranges:
            return f"95%, from {sources[0]}." + (
                "" if is_with_sampling else " They cover the estimated parameters only."
            )
        spans = [f"{name} from {lowest:g} to {highest:g}" for name, (lowest, highest) in self.ranges.items()]
        sources.append(f"even draws of {listing(spans, 8)}")
        return f"The middle 95% of the results for {' and '.join(sources)}. Those ranges are assumed, not estimated."

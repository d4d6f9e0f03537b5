"""Show how the separate modes of a posterior differ, and say which elasticities depend on the mode."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.posterior.elasticities import ELASTICITIES
from calibration.posterior.problem import kind_of
from cge.common.arrays import Array
from cge.presentation.words import rounded

WEIGHT = "weight"


@dataclass(frozen=True, eq=False)
class ModeComparison:
    """The σ and the elasticities in each mode.

    Attributes:
        medians: A column for each mode, named by its sides of σ = 1. The first row has the modes' weights.
        dependent: The quantities whose medians differ between two modes by more than a standard deviation within one.
            Those that differ most come first.
        rough_years: The number of years whose part in the weights is only rough.
    """

    medians: pd.DataFrame
    dependent: list[str]
    rough_years: int

    def warning(self) -> str:
        """Say that the intervals combine modes, and which quantities differ between them."""
        weights = [f"{mode} ({weight:.0%})" for mode, weight in self.medians.loc[WEIGHT].items()]
        values = [f"{name} ({' or '.join(map(rounded, self.medians.loc[name]))})" for name in self.dependent]
        doubt = (
            f" They are rough, since {self.rough_years} of the years cannot be left out reliably."
            if self.rough_years
            else ""
        )
        return (
            f"The posterior has separate modes, which the intervals combine with these weights: {'; '.join(weights)}. "
            f"The weights say how well the modes predict, and are no probabilities.{doubt} These quantities depend on "
            f"the mode, so give the value in each when you quote one: {', '.join(values) or 'none'}."
        )


def compare_modes(draws: dict[str, Array], weights: Array, rough_years: int, names: Sequence[str]) -> ModeComparison:
    """Compare the modes' draws, which are (chain, draw, quantity), with these names for the quantities."""
    shown = [name for name in names if kind_of(name) in ("sigma", *ELASTICITIES)]
    tables = {
        mode: pd.DataFrame(values.reshape(-1, len(names)), columns=names)[shown] for mode, values in draws.items()
    }
    medians = pd.DataFrame({mode: table.median() for mode, table in tables.items()})
    variances = pd.DataFrame({mode: table.var() for mode, table in tables.items()})
    gap = medians.max(axis=1) - medians.min(axis=1)
    # What is fixed differs by rounding alone.
    standard_gap = gap / np.sqrt(variances @ weights + 1e-18)
    return ModeComparison(
        medians=pd.concat([pd.DataFrame([weights], [WEIGHT], medians.columns), medians]),
        dependent=list(standard_gap[standard_gap > 1].sort_values(ascending=False).index),
        rough_years=rough_years,
    )

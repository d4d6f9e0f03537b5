"""The profile likelihood of one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.fitting.fit_state import FitState
from calibration.fitting.likelihood import Criterion
from calibration.fitting.optima import CHI2_95
from calibration.fitting.search import StartSampler, search
from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, as_list, check_count, check_names, check_number
from cge.common.workers import run_with_progress
from cge.presentation.result import Figures, Result
from cge.presentation.tables import facts_table

# The starts of the search at each value, and how many of the estimate's optima are among them.
_STARTS = 48
_KNOWN_OPTIMA = 11


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Profile(Result):
    """The profile likelihood of one parameter.

    Attributes:
        likelihood_ratio: Twice the fall in log-likelihood, by the parameter's value.
        lower: The 95% interval's lower end; None where it runs past the values tried.
        upper: Its upper end, likewise.
    """

    likelihood_ratio: pd.Series
    lower: float | None
    upper: float | None

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the interval, and the likelihood ratio at each value."""
        return {
            "95% interval": facts_table(lower=self.lower, upper=self.upper),
            "Profile": self.likelihood_ratio.reset_index(),
        }

    def _content(self) -> dict[str, object]:
        return {"likelihood_ratio": self.likelihood_ratio, "lower": self.lower, "upper": self.upper}

    def _figures(self) -> Figures:
        from cge.presentation.figures import profile_figure

        return {"profile": lambda: profile_figure(self.likelihood_ratio, CHI2_95)}


def profile_likelihood(
    state: FitState, name: str, values: Sequence[float] | None, seed: int, jobs: int | None
) -> Profile:
    """Profile the parameter ``name`` over ``values``, or over a default grid. The estimate is always among them."""
    space = state.space
    check_count(seed, "the seed", 0)
    check_names([name], space.names, "parameter")
    # ``space.matrix`` has a row for each parameter, and a column for each free value, which is what a search moves.
    row = space.names.index(name)
    columns = np.flatnonzero(space.matrix[row])
    if len(columns) != 1:
        raise InputError(f"{name} is fixed or normalised, so it has no profile")
    column = int(columns[0])

    known_points = np.vstack([state.params.to_numpy(), state.optima.values[:_KNOWN_OPTIMA]])
    notes = []
    if not state.at_maximum:
        # The ratios are measured from the peak, which a stepwise estimate is not at.
        optima = search(state.criterion, state.sampler, known_points, _STARTS, np.random.default_rng(seed))
        known_points = np.vstack([optima.values[0], known_points])
        notes.append("The profile is of the joint likelihood, whose peak is not the stepwise estimate.")
    peak = known_points[0, row]

    if values is None:
        grid = _default_grid(state, name, column, peak)
    else:
        grid = [check_number(value, f"a value of {name}") for value in as_list(values, "the values")]
    grid = sorted({*grid, peak})
    tasks = [(state.criterion, state.sampler, column, value, known_points, seed) for value in grid]
    cost = pd.Series(run_with_progress("Profile", _minimise_given_value, tasks, jobs), pd.Index(grid, name=name))
    cost = cost[np.isfinite(cost)]
    ratio = (2 * (cost - cost.min())).rename("likelihood ratio")

    accepted = np.flatnonzero(ratio < CHI2_95)
    lower = _interpolate_interval_end(ratio, accepted[0], accepted[0] - 1)
    upper = _interpolate_interval_end(ratio, accepted[-1], accepted[-1] + 1)
    warnings = state.precision_warnings()
    if lower is None or upper is None:
        warnings.append(f"The interval of {name} is open at an end: the data do not reject the last value tried.")
    if (np.diff(accepted) > 1).any():
        warnings.append(f"The 95% set of {name} is in separate pieces; the interval spans them all.")
    if state.at_maximum and ratio[peak] > 0.01:
        warnings.append(
            f"The profile found a better optimum, at {name} = {ratio.idxmin():.4g}. Estimate again with more starts."
        )
    return Profile(
        title=f"Profile likelihood of {name}",
        warnings=tuple(warnings),
        notes=tuple(notes),
        likelihood_ratio=ratio,
        lower=lower,
        upper=upper,
        provenance=state.provenance,
    )


def _default_grid(state: FitState, name: str, column: int, peak: float) -> list[float]:
    """Return close points near the peak, and wider ones out to the parameter's default range, within its bounds."""
    space = state.space
    scale = space.scale[column]
    width = scale * space.width[column]
    std_error = state.std_errors[name]
    if pd.isna(std_error):
        std_error = width / 50
    near = peak + std_error * np.array([-4, -3, -2, -1, 1, 2, 3, 4])
    far = peak + width * np.array([-1, -0.5, -0.2, -0.1, -0.05, 0.05, 0.1, 0.2, 0.35, 0.5, 1])
    return list(np.clip([*near, *far], scale * space.lower[column], scale * space.upper[column]))


def _minimise_given_value(
    criterion: Criterion, sampler: StartSampler, column: int, value: float, known_points: Array, seed: int
) -> float:
    """Return the lowest cost with the parameter of free value ``column`` held at ``value``; infinity if infeasible."""
    space = criterion.space
    values = known_points[0].copy()
    values[space.leaders[column]] = value
    is_held = np.arange(len(space.start)) == column
    restricted = replace(criterion, space=space.holding(is_held, values))
    try:
        optima = search(restricted, sampler, known_points, _STARTS, np.random.default_rng(seed))
    except SolveError:
        return np.inf
    return float(optima.cost[0])


def _interpolate_interval_end(ratio: pd.Series, accepted: int, rejected: int) -> float | None:
    """Return where the ratio is critical between two neighbouring grid points, or None if the grid has ended.

    The square root of the ratio is close to linear in the parameter, so that is what is interpolated.
    """
    if not 0 <= rejected < len(ratio):
        return None
    neighbours = ratio.iloc[[accepted, rejected]]
    return float(np.interp(CHI2_95**0.5, np.sqrt(neighbours), neighbours.index))

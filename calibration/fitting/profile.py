"""The profile likelihood of one parameter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from calibration.fitting.likelihood import Criterion
from calibration.fitting.search import Sampler, search
from calibration.fitting.workers import run_shown
from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, check_names, check_number
from cge.results.result import Result, facts

if TYPE_CHECKING:
    from calibration.fitting.fit import Fit

CRITICAL = 3.841458820694124
"""The 95% point of χ² with one degree of freedom."""
_STARTS = 48


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Profile(Result):
    likelihood_ratio: pd.Series
    """Twice the fall in log-likelihood, by the parameter's value."""
    lower: float | None
    upper: float | None
    """The 95% interval's ends; None where it runs past the values tried."""

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "95% interval": facts(lower=self.lower, upper=self.upper),
            "Profile": self.likelihood_ratio.reset_index(),
        }

    def _content(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("likelihood_ratio", "lower", "upper")}

    def _figures(self) -> dict[str, Callable[[], Any]]:
        from cge.results.figures import profile_figure

        return {"profile": lambda: profile_figure(self.likelihood_ratio, CRITICAL)}


def profile(fit: "Fit", name: str, given: Sequence[float] | None, seed: int, jobs: int | None) -> Profile:
    criterion, space = fit._criterion, fit._criterion.space
    check_names([name], space.names, "parameter")
    row = space.matrix[space.names.index(name)]
    if np.count_nonzero(row) != 1:
        raise InputError(f"{name} is fixed or normalised, so it has no profile")
    column, seeds = int(np.flatnonzero(row)[0]), np.vstack([fit.params.to_numpy(), fit._optima.values[:11]])
    if not fit._at_maximum:
        # The ratios are measured from the peak, which a stepwise estimate is not at.
        peak = search(criterion, fit._sampler, seeds, _STARTS, np.random.default_rng(seed)).values[0]
        seeds = np.vstack([peak, seeds])
    centre = seeds[0, space.names.index(name)]
    grid = (
        _grid(fit, name, column, centre)
        if given is None
        else [check_number(value, f"a value of {name}") for value in given]
    )
    grid = sorted({*grid, centre})
    tasks = [(criterion, fit._sampler, column, value, seeds, seed) for value in grid]
    cost = pd.Series(run_shown("Profile", _held_at, tasks, jobs), pd.Index(grid, name=name))
    cost = cost[np.isfinite(cost)]
    ratio = (2 * (cost - cost.min())).rename("likelihood ratio")
    inside = np.flatnonzero(ratio < CRITICAL)
    lower, upper = _crossing(ratio, inside[0], inside[0] - 1), _crossing(ratio, inside[-1], inside[-1] + 1)
    warnings = fit._precision_warnings()
    if lower is None or upper is None:
        warnings.append(f"The interval of {name} is open at an end: the data do not reject the last value tried.")
    if len(inside) <= inside[-1] - inside[0]:
        warnings.append(f"The 95% set of {name} is in separate pieces; the interval spans them all.")
    if fit._at_maximum and ratio[centre] > 0.01:
        warnings.append(
            f"The profile found a better optimum, at {name} = {ratio.idxmin():.4g}. Estimate again with more starts."
        )
    notes = (
        () if fit._at_maximum else ("The profile is of the joint likelihood, whose peak is not the stepwise estimate.",)
    )
    return Profile(
        title=f"Profile likelihood of {name}",
        warnings=tuple(warnings),
        notes=notes,
        likelihood_ratio=ratio,
        lower=lower,
        upper=upper,
        _paths=fit._paths,
    )


def _grid(fit: "Fit", name: str, column: int, centre: float) -> list[float]:
    """Close points near the estimate, and wider ones out to its default range."""
    space = fit._criterion.space
    lower, upper, width = (space.scale[column] * part[column] for part in (space.lower, space.upper, space.width))
    error = width / 50 if pd.isna(fit.std_errors[name]) else fit.std_errors[name]
    near = centre + error * np.array([-4, -3, -2, -1, 1, 2, 3, 4])
    far = centre + width * np.array([-1, -0.5, -0.2, -0.1, -0.05, 0.05, 0.1, 0.2, 0.35, 0.5, 1])
    return list(np.clip([*near, *far], lower, upper))


def _held_at(criterion: Criterion, sampler: Sampler, column: int, value: float, seeds: Array, seed: int) -> float:
    space, values = criterion.space, seeds[0].copy()
    values[space.leaders[column]] = value
    held = replace(criterion, space=space.holding(np.arange(len(space.start)) == column, values))
    try:
        return float(search(held, sampler, seeds, _STARTS, np.random.default_rng(seed)).cost[0])
    except SolveError:
        return np.inf


def _crossing(ratio: pd.Series, inner: int, outer: int) -> float | None:
    """The root of the ratio is close to linear in the parameter, so interpolate that."""
    if not 0 <= outer < len(ratio):
        return None
    return float(np.interp(CRITICAL**0.5, np.sqrt(ratio.iloc[[inner, outer]]), ratio.index[[inner, outer]]))

"""The profile likelihood of one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.fitting.likelihood import Criterion
from calibration.fitting.optima import CRITICAL
from calibration.fitting.search import Sampler, search
from calibration.fitting.workings import Workings
from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, check_count, check_names, check_number, listed
from cge.common.workers import run_shown
from cge.results.result import Figures, Result
from cge.results.tables import facts

_STARTS = 48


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
        return {
            "95% interval": facts(lower=self.lower, upper=self.upper),
            "Profile": self.likelihood_ratio.reset_index(),
        }

    def _content(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("likelihood_ratio", "lower", "upper")}

    def _figures(self) -> Figures:
        from cge.results.figures import profile_figure

        return {"profile": lambda: profile_figure(self.likelihood_ratio, CRITICAL)}


def profile(fit: Workings, name: str, given: Sequence[float] | None, seed: int, jobs: int | None) -> Profile:
    criterion, space = fit.criterion, fit.criterion.space
    check_count(seed, "the seed", 0)
    check_names([name], space.names, "parameter")
    row = space.matrix[space.names.index(name)]
    if np.count_nonzero(row) != 1:
        raise InputError(f"{name} is fixed or normalised, so it has no profile")
    column, seeds = int(np.flatnonzero(row)[0]), np.vstack([fit.params.to_numpy(), fit.optima.values[:11]])
    if not fit.at_maximum:
        # The ratios are measured from the peak, which a stepwise estimate is not at.
        peak = search(criterion, fit.sampler, seeds, _STARTS, np.random.default_rng(seed)).values[0]
        seeds = np.vstack([peak, seeds])
    centre = seeds[0, space.names.index(name)]
    grid = (
        _grid(fit, name, column, centre)
        if given is None
        else [check_number(value, f"a value of {name}") for value in listed(given, "the values")]
    )
    grid = sorted({*grid, centre})
    tasks = [(criterion, fit.sampler, column, value, seeds, seed) for value in grid]
    cost = pd.Series(run_shown("Profile", _held_at, tasks, jobs), pd.Index(grid, name=name))
    cost = cost[np.isfinite(cost)]
    ratio = (2 * (cost - cost.min())).rename("likelihood ratio")
    inside = np.flatnonzero(ratio < CRITICAL)
    lower, upper = _crossing(ratio, inside[0], inside[0] - 1), _crossing(ratio, inside[-1], inside[-1] + 1)
    warnings = fit.precision_warnings()
    if lower is None or upper is None:
        warnings.append(f"The interval of {name} is open at an end: the data do not reject the last value tried.")
    if len(inside) <= inside[-1] - inside[0]:
        warnings.append(f"The 95% set of {name} is in separate pieces; the interval spans them all.")
    if fit.at_maximum and ratio[centre] > 0.01:
        warnings.append(
            f"The profile found a better optimum, at {name} = {ratio.idxmin():.4g}. Estimate again with more starts."
        )
    notes = (
        () if fit.at_maximum else ("The profile is of the joint likelihood, whose peak is not the stepwise estimate.",)
    )
    return Profile(
        title=f"Profile likelihood of {name}",
        warnings=tuple(warnings),
        notes=notes,
        likelihood_ratio=ratio,
        lower=lower,
        upper=upper,
        provenance=fit.provenance,
    )


def _grid(fit: Workings, name: str, column: int, centre: float) -> list[float]:
    """Close points near the estimate, and wider ones out to its default range."""
    space = fit.criterion.space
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

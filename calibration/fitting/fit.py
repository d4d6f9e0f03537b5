"""What every estimated system reports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calibration.fitting import diagnostics
from calibration.fitting.inference import FINE, FIXED, UNSTABLE, Inference
from calibration.fitting.likelihood import Criterion, log_likelihood, whitener
from calibration.fitting.profile import CRITICAL, Profile, profile
from calibration.fitting.search import Optima, Sampler
from cge.common.arrays import Array
from cge.common.errors import listing
from cge.results.intervals import interval
from cge.results.result import Result, facts

# A gap that closes by less than this a year takes longer to close than any sample lasts.
_SLOWEST = 0.03


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Result):
    """A parameter that is fixed, on or set by a bound, on a ridge, not identified or unstable has no standard error."""

    params: pd.Series
    std_errors: pd.Series
    cov: pd.DataFrame
    status: pd.Series
    resids: pd.DataFrame
    ssr: float
    log_likelihood: float
    residual_tests: pd.DataFrame
    optima: pd.DataFrame
    """The distinct optima of the search, the best first, with their parameters."""
    _criterion: Criterion
    _sampler: Sampler
    _optima: Optima
    _inference: Inference
    _data: Array
    """What the likelihood is of; two fits can be compared only if it is the same."""
    _at_maximum: bool = True
    _seed: int = 0
    _jobs: int | None = 1

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        return interval(self.params, self.std_errors, level)[["lower", "upper"]]

    def profile(
        self, parameter: str, values: Sequence[float] | None = None, *, seed: int = 0, jobs: int | None = None
    ) -> Profile:
        """The likelihood with one parameter held at each value, and all others searched for again."""
        return profile(self, parameter, values, seed, jobs)._announced()

    @property
    def _free_count(self) -> int:
        return len(self._criterion.space.start)

    def _precision_warnings(self) -> list[str]:
        """The warnings that hold for its tests and profiles too."""
        return [text for text in self.warnings if text.startswith(("The residuals", diagnostics.TOO_NARROW))]

    def _statistics(self) -> dict[str, Any]:
        eigenvalues = self._inference.eigenvalues
        return {
            "ssr": self.ssr,
            "log_likelihood": self.log_likelihood,
            "observations": self.resids.size,
            "free_parameters": self._free_count,
            "starts": self._optima.starts,
            "gradient_norm": self._inference.gradient_norm,
            "smallest_hessian_eigenvalue": float(eigenvalues.min()) if len(eigenvalues) else None,
            "largest_hessian_eigenvalue": float(eigenvalues.max()) if len(eigenvalues) else None,
        }

    def _shown(self) -> dict[str, pd.DataFrame]:
        table = interval(self.params, self.std_errors).assign(status=self.status)
        return {
            "Parameters, with 95% intervals": table[~self._hidden()],
            "Fit": facts(**self._statistics()),
            "Residual tests": self.residual_tests,
            "Best optima": self.optima.iloc[:6, :4],
        }

    def _hidden(self) -> pd.Series:
        return pd.Series(False, self.params.index)

    def tables(self) -> dict[str, pd.DataFrame]:
        return self._shown() | {"All optima": self.optima, "Residuals": self.resids}

    def _content(self) -> dict[str, Any]:
        def by_kind(series: pd.Series) -> dict[str, Any]:
            nested: dict[str, Any] = {}
            for name, value in series.items():
                kind, _, place = name.partition(".")
                nested[kind] = nested.get(kind, {}) | {place: value} if place else value
            return nested

        rest = {"residual_tests": self.residual_tests, "optima": self.optima.to_dict("records")}
        return (
            by_kind(self.params)
            | {"std_errors": by_kind(self.std_errors), "status": by_kind(self.status)}
            | self._statistics()
            | rest
        )

    def _figures(self) -> dict[str, Callable[[], Any]]:
        from cge.results.figures import lines, optima_figure

        rivals = {"optima": lambda: optima_figure(self.optima, CRITICAL)} if len(self.optima) > 1 else {}
        return {"residuals": lambda: lines(100 * self.resids, "Residuals, %")} | rivals


def fit_fields(
    criterion: Criterion,
    values: Array,
    inference: Inference,
    optima: Optima,
    years: Sequence[int],
    equations: Sequence[str],
    robust: bool,
) -> dict[str, Any]:
    """The fields that all fits share, warnings among them."""
    space = criterion.space
    params, residuals = space.labelled(values), criterion.problem.residuals(values[None])
    resids = pd.DataFrame(residuals[0].T, pd.Index(years[-residuals.shape[2] :], name="year"), equations)
    speeds = params.index.str.startswith("adjustment") & (inference.status != FIXED)
    unstable = speeds & ((params < _SLOWEST) | (params > 2 - _SLOWEST)) & ~inference.status.isin(["not identified"])
    inference = replace(inference, status=inference.status.mask(unstable, UNSTABLE))
    fine = inference.status.index[inference.status == FINE]
    cov = inference.covariance.loc[fine, fine]
    tests = diagnostics.residual_tests(resids)
    table = _optima_table(optima, space.names, space.is_free)
    warnings = (
        *diagnostics.parameter_warnings(params, inference, criterion),
        *_search_warnings(table, optima, space.labelled(space.matrix @ space.width)),
        *diagnostics.covariance_warnings(resids, criterion.weights),
        *diagnostics.residual_warnings(tests, robust),
    )
    return {
        "warnings": warnings,
        "params": params,
        "std_errors": pd.Series(np.sqrt(np.diag(cov)), fine, dtype="Float64").reindex(params.index),
        "cov": cov,
        "status": inference.status,
        "resids": resids,
        "ssr": float((residuals**2).sum()),
        "log_likelihood": float(log_likelihood(whitener(residuals, criterion.weights), residuals.shape[2])[0]),
        "residual_tests": tests,
        "optima": table,
        "_criterion": criterion,
        "_optima": optima,
        "_inference": inference,
    }


def _optima_table(optima: Optima, names: list[str], shown: Array) -> pd.DataFrame:
    ratio = 2 * (optima.cost - optima.cost[0])
    head = pd.DataFrame(
        {"objective": -optima.cost, "likelihood ratio": ratio, "hits": optima.hits, "rival": ratio < CRITICAL}
    )
    head.loc[0, "rival"] = False
    table = pd.concat([head, pd.DataFrame(optima.values, columns=names).loc[:, shown]], axis=1)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="optimum"))


def _search_warnings(table: pd.DataFrame, optima: Optima, width: pd.Series) -> list[str]:
    found = []
    if len(rivals := table[table["rival"]].iloc[:, 4:]):
        best = table.iloc[0, 4:].astype(float)
        distance = ((rivals - best).abs().max() / width[best.index].abs()).sort_values(ascending=False)
        if names := list(distance.index[distance > 0.02][:4]):
            ranges = listing(
                f"{name} from {min(best[name], rivals[name].min()):.3g} to {max(best[name], rivals[name].max()):.3g}"
                for name in names
            )
            found.append(
                f"The data cannot tell the best optimum from {len(rivals)} other{'s' * (len(rivals) > 1)}, with "
                f"{ranges}. "
                "Standard errors describe the best one only. Look at a profile, or give priors."
            )
    if optima.hits[0] < 3 and table.shape[1] > 4:
        found.append(
            f"Only {optima.hits[0]} of {optima.starts} starts reached the best optimum, so a better one may exist. "
            "Raise --starts."
        )
    elif len(table) > 1 and optima.starts < 4 * (table.shape[1] - 4):
        found.append(
            f"There are several optima, and {optima.starts} starts are too few to be sure of the best. Raise --starts."
        )
    return found

"""What every estimated system reports."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from calibration.fitting.fit_state import FitState
from calibration.fitting.optima import CHI2_95, SUMMARY_COLUMNS
from calibration.fitting.profile import Profile, profile_likelihood
from cge.common.intervals import normal_intervals
from cge.presentation.result import Figures, Json, Result, with_warnings_emitted
from cge.presentation.tables import facts_table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Result):
    """A maximum-likelihood or stepwise estimate of any system.

    A stepwise estimate takes the long run and the adjustment speeds in turn, and so stops short of the maximum.

    Attributes:
        workings: Internal: the problem and the search behind it.
    """

    workings: FitState

    @property
    def params(self) -> pd.Series:
        """Every parameter by name, free or not."""
        return self.workings.params

    @property
    def std_errors(self) -> pd.Series:
        """The standard error of each parameter; missing unless its `status` is empty."""
        return self.workings.std_errors

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the parameters that have a standard error."""
        return self.workings.cov

    @property
    def status(self) -> pd.Series:
        """Empty, or "fixed", "on a bound", "set by a bound", "on a ridge", "not identified" or "unstable"."""
        return self.workings.inference.status

    @property
    def resids(self) -> pd.DataFrame:
        """The residuals, in logs, by year and equation."""
        return self.workings.resids

    @property
    def ssr(self) -> float:
        """The sum of squared residuals."""
        return self.workings.ssr

    @property
    def log_likelihood(self) -> float:
        """The Gaussian log-likelihood, without any priors."""
        return self.workings.log_likelihood

    @property
    def residual_tests(self) -> pd.DataFrame:
        """The size of each equation's residuals, and tests of their autocorrelation and variance."""
        return self.workings.residual_tests

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct optima of the search, the best first, with their parameters."""
        return self.workings.optima_table

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Compute intervals from the standard errors.

        Args:
            level: The share that an interval is to cover.

        Returns:
            Each parameter's `lower` and `upper` end; missing where it has no standard error.
        """
        return normal_intervals(self.params, self.std_errors, level)[["lower", "upper"]]

    def profile(
        self, parameter: str, values: Sequence[float] | None = None, *, seed: int = 0, jobs: int | None = None
    ) -> Profile:
        """Profile the likelihood: hold one parameter at each of some values, and search for all others again.

        Args:
            parameter: Its name, as in "sigma.total".
            values: The values to try. By default they run from near the estimate out to its bounds.
            seed: The seed of the searches.
            jobs: The number of worker processes; all cores by default.

        Returns:
            The likelihood ratio at each value, and the 95% interval that it gives.
        """
        return with_warnings_emitted(profile_likelihood(self.workings, parameter, values, seed, jobs))

    def _shown(self) -> dict[str, pd.DataFrame]:
        table = normal_intervals(self.params, self.std_errors).assign(status=self.status)
        return {
            "Parameters, with 95% intervals": table[~table.index.isin(self.workings.hidden)],
            "Fit": facts_table(**self.workings.statistics()),
            "Residual tests": self.residual_tests,
            "Best optima": self.optima[SUMMARY_COLUMNS].head(6),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that are shown, with all the optima and the residuals."""
        return self._shown() | {"All optima": self.optima, "Residuals": self.resids}

    def _content(self) -> dict[str, object]:
        return {
            **_nest_by_kind(self.params),
            "std_errors": _nest_by_kind(self.std_errors),
            "status": _nest_by_kind(self.status),
            **self.workings.statistics(),
            "residual_tests": self.residual_tests,
            "optima": self.optima.to_dict("records"),
        }

    def _figures(self) -> Figures:
        from cge.presentation.figures import line_chart, optima_figure

        figures: Figures = {"residuals": lambda: line_chart(100 * self.resids, "Residuals, %")}
        if len(self.optima) > 1:
            figures["optima"] = lambda: optima_figure(self.optima, CHI2_95)
        return figures


def _nest_by_kind(series: pd.Series) -> dict[str, Json]:
    """Nest values by name, so that "sigma.total" becomes ["sigma"]["total"]. A name with no place stays as it is."""
    nested: dict[str, Json] = {}
    for name, value in series.items():
        kind, _, place = name.partition(".")
        if place:
            nested.setdefault(kind, {})[place] = value
        else:
            nested[kind] = value
    return nested

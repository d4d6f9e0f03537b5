"""The posterior as users get it."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from calibration.data.panel import quantity_per_head
from calibration.estimation.proxy import utility_proxy
from calibration.fitting.mixing import MAX_DIVERGENT_SHARE
from calibration.posterior.forecast import Forecast, forecast_test
from calibration.posterior.predictions import forecast_demand, predict_in_sample
from calibration.posterior.problem import kind_of, place_of
from calibration.posterior.sampling import PosteriorSample
from cge.common.errors import InputError
from cge.demand.system import DemandSystem
from cge.presentation.result import Figures, Result, with_warnings_emitted
from cge.presentation.tables import facts_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The kinds that get a table and a figure of their own.
_CAPTIONS = {
    "sigma": "Substitution elasticities",
    "own_price": "Compensated own-price elasticities",
    "income_elasticity": "Income elasticities",
}
_UNPRINTED_KINDS = ("bend", "log_shock")
_FAN_YEARS = 10


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Posterior(Result):
    """The posterior of the nested CES. Quantities are per head if the data have a population.

    Pass it wherever a system is wanted: `cge.simulate(fit, …)`, or `calibration.save_model(fit, …)`.

    Attributes:
        system: One parameter set near the medians, with the warnings, and 1,000 draws for later intervals.
        intervals: The median as `estimate`, and the 95% interval from `lower` to `upper`. It has each parameter, and
            `own_price.GOOD` (compensated) and `income_elasticity.GOOD` at the benchmark year's prices and budget.
        prior_share: The squared ratio of the posterior's width to the prior's, at most 1. Near 1, the data say little.
        priors: Each prior's `mean` and `deviation`, and the bounds at which it is cut off.
        diagnostics: The worst `r_hat` and effective sample `ess` of all the intervals, the number of `divergences`,
            and the numbers of `draws` and `chains`.
        draws: Every draw, by chain and number, with a column for each row of `intervals`.
        literature: For goods named electricity, gas or petrol: the uncompensated own-price elasticity in the first year
            and the long run, beside published means that are `corrected` for publication bias, and `uncorrected`.
        modes: If the posterior has modes that were sampled apart: the `weight` and the medians of each.
    """

    system: DemandSystem
    intervals: pd.DataFrame
    prior_share: pd.Series
    priors: pd.DataFrame
    diagnostics: dict[str, float]
    draws: pd.DataFrame
    literature: pd.DataFrame | None = None
    modes: pd.DataFrame | None = None
    _prior_draws: pd.DataFrame
    _sample: PosteriorSample

    @property
    def has_mixed(self) -> bool:
        """Internal: whether the chains have passed every check of their mixing, and have seldom diverged."""
        sample = self._sample
        return not (
            sample.mixing.is_unmixed.any() or sample.missed_modes or sample.diverged.mean() >= MAX_DIVERGENT_SHARE
        )

    def forecast_test(self, held_out: int = 5, *, jobs: int | None = None) -> Forecast:
        """Sample again without the last years, and forecast them from their prices and budgets.

        Args:
            held_out: The number of last years.
            jobs: The number of worker processes; all cores by default.

        Returns:
            Root mean square errors in per cent beside two baselines, and the forecasts with their bands.
        """
        return with_warnings_emitted(forecast_test(self._sample.study, held_out, jobs))

    def to_arviz(self) -> Any:
        """The draws for ArviZ, which must be installed.

        Returns:
            What `arviz.from_dict` makes: `posterior` has a variable for each kind of parameter, and `sample_stats`
            has `diverging`. The warnings are in the posterior's `attrs`.
        """
        try:
            import arviz
        except ImportError:
            raise InputError("to_arviz needs ArviZ; install the package with its [arviz] extra") from None

        kinds = self.draws.columns.map(kind_of)
        variables = {}
        dimensions = {}
        for kind in kinds.unique():
            draws = self._sample.draws[..., kinds == kind]
            if kind in self.draws.columns:
                # The kind is the whole name, so all goods share this one parameter.
                variables[kind] = draws[..., 0]
            else:
                variables[kind] = draws
                dimensions[kind] = ["nest" if kind == "sigma" else "good"]
        groups = {"posterior": variables, "sample_stats": {"diverging": self._sample.diverged}}
        tree = self.system.tree
        labels = {"coords": {"nest": list(tree.nests), "good": list(tree.goods)}, "dims": dimensions}
        is_old_arviz = arviz.__version__.startswith("0.")
        exported = arviz.from_dict(**groups, **labels) if is_old_arviz else arviz.from_dict(groups, **labels)
        exported.posterior.attrs |= {"warnings": "\n".join(self.warnings), "notes": "\n".join(self.notes)}
        return exported

    def _with_prior_share(self, intervals: pd.DataFrame) -> pd.DataFrame:
        """Add a column that says in per cent how much each interval owes to the prior."""
        shares = self.prior_share.reindex(intervals.index)
        percentages = shares.map("{:.0%}".format).where(shares.notna(), "fixed")
        return intervals.assign(**{"from the prior": percentages})

    def _shown(self) -> dict[str, pd.DataFrame]:
        tables = {}
        for kind, caption in _CAPTIONS.items():
            intervals = self.intervals.filter(regex=rf"^{kind}\.", axis=0)
            tables[f"{caption}, with 95% intervals"] = self._with_prior_share(intervals).rename(place_of)
        if self.modes is not None:
            tables["The medians in each separate mode"] = self.modes
        if self.literature is not None:
            headings = {"corrected": "published, corrected", "uncorrected": "published, uncorrected"}
            tables["Own-price elasticities of energy, beside the literature"] = self.literature.rename(columns=headings)
        others = [name for name in self.prior_share.index if kind_of(name) not in (*_CAPTIONS, *_UNPRINTED_KINDS)]
        tables["Other parameters"] = self._with_prior_share(self.intervals.loc[others])
        tables["Priors"] = self.priors
        tables["Sampling"] = facts_table(**self.diagnostics)
        return {caption: table for caption, table in tables.items() if len(table)}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table by its caption: the printed ones, all the estimates, and the central system."""
        mixing = self._sample.mixing
        diagnostics = pd.DataFrame({"r_hat": mixing.r_hat, "ess": mixing.ess}, self.intervals.index)
        estimates = self.intervals.join(self.prior_share, how="inner").join(diagnostics)
        return self._shown() | {"Everything that is estimated": estimates, "The central system": self.system.goods}

    def _content(self) -> dict[str, object]:
        return {
            "intervals": self.intervals,
            "prior_share": self.prior_share,
            "priors": self.priors,
            "diagnostics": self.diagnostics,
            "literature": self.literature,
            "modes": self.modes,
            "benchmark_year": self.system.benchmark_year,
            "system": self.system.parameters,
        }

    def _figures(self) -> Figures:
        from calibration.posterior.figures import fit_figure

        actual = quantity_per_head(self._sample.study.panel)
        estimated_kinds = {kind_of(name) for name in self.prior_share.index}
        figures: Figures = {kind: partial(self._prior_figure, kind) for kind in _CAPTIONS if kind in estimated_kinds}
        return figures | {"fit": lambda: fit_figure(actual, *predict_in_sample(self._sample)), "fan": self._fan_figure}

    def _prior_figure(self, kind: str) -> "Figure":
        """Draw the prior and the posterior of each estimate of one kind."""
        from calibration.posterior.figures import prior_figure

        names = [name for name in self.prior_share.index if kind_of(name) == kind]
        prior = self._prior_draws[names].rename(columns=place_of)
        posterior = self.draws[names].rename(columns=place_of)
        return prior_figure(prior, posterior, _CAPTIONS[kind])

    def _fan_figure(self) -> "Figure":
        """Draw a forecast at the last year's prices, with a budget that grows at the sample's mean real rate."""
        from calibration.posterior.figures import fan_figure

        study = self._sample.study
        growth = np.log(utility_proxy(study.panel, "fisher")).diff().mean()
        years = pd.RangeIndex(study.years[-1], study.years[-1] + _FAN_YEARS + 1)
        budget = pd.Series(study.problem.budget[-1] * np.exp(growth * (years - years[0])), years)
        price = study.panel.price.reindex(years).ffill()
        band, irregular_count = forecast_demand(self._sample, price, budget)
        title = f"If prices stay, and the budget grows {growth:.1%} a year as it has"
        if irregular_count:
            title += f" ({irregular_count} of {len(self._sample.thinned)} draws are not regular)"
        return fan_figure(quantity_per_head(study.panel), band, title)

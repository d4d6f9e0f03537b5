"""The posterior as users get it."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from calibration.data.panel import quantity_per_head
from calibration.estimation.proxy import utility_proxy
from calibration.posterior.forecast import Forecast, forecast_test
from calibration.posterior.paths import ahead, in_sample
from calibration.posterior.run import Run
from cge.common.errors import InputError
from cge.demand.system import DemandSystem
from cge.results.result import Figures, Result, announced
from cge.results.tables import facts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUOTED = {
    "sigma": "Substitution elasticities",
    "own_price": "Compensated own-price elasticities",
    "income_elasticity": "Income elasticities",
}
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
    """

    system: DemandSystem
    intervals: pd.DataFrame
    prior_share: pd.Series
    priors: pd.DataFrame
    diagnostics: dict[str, float]
    draws: pd.DataFrame
    _prior_draws: pd.DataFrame
    _run: Run

    def forecast_test(self, held_out: int = 5, *, jobs: int | None = None) -> Forecast:
        """Sample again without the last years, and forecast them from their prices and budgets.

        Args:
            held_out: The number of last years.
            jobs: The number of worker processes; all cores by default.

        Returns:
            Root mean square errors in per cent beside two baselines, and the forecasts with their bands.
        """
        return announced(forecast_test(self._run.study, held_out, jobs))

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

        kinds, tree = self.draws.columns.str.partition(".").get_level_values(0), self.system.tree
        named = {kind: self._run.quantities[..., kinds == kind] for kind in kinds.unique()}
        dims = {kind: ["nest" if kind == "sigma" else "good"] for kind in named if kind not in self.draws}
        groups = {
            "posterior": {kind: draws if kind in dims else draws[..., 0] for kind, draws in named.items()},
            "sample_stats": {"diverging": self._run.diverged},
        }
        labels = {"coords": {"nest": list(tree.nests), "good": list(tree.goods)}, "dims": dims}
        is_old = arviz.__version__.startswith("0.")
        exported = arviz.from_dict(**groups, **labels) if is_old else arviz.from_dict(groups, **labels)
        exported.posterior.attrs |= {"warnings": "\n".join(self.warnings), "notes": "\n".join(self.notes)}
        return exported

    def _of_kind(self, kind: str) -> pd.DataFrame:
        rows = self.intervals.filter(regex=rf"^{kind}\.", axis=0)
        shares = self.prior_share.reindex(rows.index)
        owed = shares.map("{:.0%}".format).where(shares.notna(), "fixed")
        return rows.assign(**{"from the prior": owed}).rename(lambda name: name.partition(".")[2])

    def _shown(self) -> dict[str, pd.DataFrame]:
        quoted = {f"{caption}, with 95% intervals": self._of_kind(kind) for kind, caption in QUOTED.items()}
        others = [
            name for name in self.prior_share.index if name.partition(".")[0] not in (*QUOTED, "bend", "log_shock")
        ]
        rest = self.intervals.loc[others].assign(**{"from the prior": self.prior_share.map("{:.0%}".format)})
        tables = quoted | {
            "Other parameters": rest.loc[others],
            "Priors": self.priors,
            "Sampling": facts(**self.diagnostics),
        }
        return {caption: table for caption, table in tables.items() if len(table)}

    def tables(self) -> dict[str, pd.DataFrame]:
        mixing = pd.DataFrame({"r_hat": self._run.mixing.r_hat, "ess": self._run.mixing.ess}, self.intervals.index)
        every = self.intervals.join(self.prior_share, how="inner").join(mixing)
        return self._shown() | {"Everything that is estimated": every, "The central system": self.system.goods}

    def _content(self) -> dict[str, object]:
        names = ("intervals", "prior_share", "priors", "diagnostics")
        system = {"benchmark_year": self.system.benchmark_year, "system": self.system.parameters}
        return {name: getattr(self, name) for name in names} | system

    def _figures(self) -> Figures:
        from calibration.posterior.figures import fit_figure

        actual = quantity_per_head(self._run.study.panel)
        drawn = {name.partition(".")[0] for name in self.prior_share.index}
        figures: Figures = {kind: partial(self._prior_figure, kind) for kind in QUOTED if kind in drawn}
        return figures | {"fit": lambda: fit_figure(actual, *in_sample(self._run)), "fan": self._fan}

    def _prior_figure(self, kind: str) -> "Figure":
        from calibration.posterior.figures import prior_figure

        places = {name: name.partition(".")[2] for name in self.prior_share.index if name.startswith(f"{kind}.")}
        prior, posterior = (draws[list(places)].rename(columns=places) for draws in (self._prior_draws, self.draws))
        return prior_figure(prior, posterior, QUOTED[kind])

    def _fan(self) -> "Figure":
        from calibration.posterior.figures import fan_figure

        study = self._run.study
        growth = np.log(utility_proxy(study.panel, "fisher")).diff().mean()
        years = pd.RangeIndex(study.years[-1], study.years[-1] + _FAN_YEARS + 1)
        budget = pd.Series(study.problem.budget[-1] * np.exp(growth * (years - years[0])), years)
        band, irregular = ahead(self._run, study.panel.price.reindex(years).ffill(), budget)
        title = f"If prices stay, and the budget grows {growth:.1%} a year as it has"
        if irregular:
            title += f" ({irregular} of {len(self._run.kept)} draws are not regular)"
        return fan_figure(quantity_per_head(study.panel), band, title)

"""One posterior set up: its options, its parameters and their priors.

``problem`` defines the parameters that only the posterior has: bend, log_shock, autocorrelation and heavy_tails.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from calibration.data.reader import Data
from calibration.estimation.residuals import SHORT_RUN
from calibration.estimation.study import Options, Study, check_option_keywords
from calibration.files.model import ModelLike
from calibration.fitting.space import Pair, Parameter, Restrictions
from calibration.posterior.elasticities import ELASTICITIES
from calibration.posterior.elasticity_priors import ElasticityPriors, elasticity_priors
from calibration.posterior.literature import literature_priors
from calibration.posterior.prior import Prior
from calibration.posterior.problem import PosteriorProblem, kind_of
from cge.common.errors import InputError, as_dict, check_count, check_switches, errors_located_at

PRIORS = {
    "sigma": (0.5, 0.75),
    "income_effect": (1.0, 0.45),
    "trend": (0.0, 0.03),
    "minimum_slope": (0.0, 0.3),
    "utility_efficiency": (0.0, 0.3),
    "first_year": (0.7, 0.6),
    "adjustment": (0.3, 0.3),
    "bend": (0.0, 0.001),
    "log_shock": (-4.2, 1.0),
    # Near 1, it can swap places with slow adjustment. Lasting gaps are meant to be the error correction's.
    "autocorrelation": (0.0, 0.2),
    "heavy_tails": (0.1, 0.15),
}
"""The default Gaussian prior of each kind of parameter, as its mean and its standard deviation."""
# The standard deviation of the default prior for the log of a benchmark quantity.
_LOG_QUANTITY_DEVIATION = 0.3
# Each has its start, its lower bound and its upper bound.
_DATA_ONLY_PARAMETERS = {
    "bend": Parameter(0.0, -0.02, 0.02),
    "log_shock": Parameter(-4.2, -9.0, 1.0),
    "autocorrelation": Parameter(0.0, -0.99, 0.99),
    "heavy_tails": Parameter(0.1, 0.0, 0.5),
}
_MIN_YEARS = 6
_OUTLIER_DEVIATIONS = 10
# A Gaussian's standard deviation over its median absolute deviation.
_MAD_TO_DEVIATION = 1.48
# The classical estimator's options that are refused here, each with the end of its message.
_CLASSICAL_ONLY = {
    "errors": "--errors: its intervals already allow for autocorrelation",
    **dict.fromkeys(("standard_priors", "recommended"), "--standard-priors: it has its own, which --prior changes"),
}
_CHOICES = {"weights": ("diagonal", "equal"), "dynamics": ("joint", "none"), "utility": ("true",)}


@dataclass(frozen=True, kw_only=True)
class PosteriorOptions(Options):
    """The keywords of ``estimate_posterior``, which documents them."""

    dynamics: str = "joint"
    utility: str = "true"
    starts: int = 16
    chains: int = 4
    draws: int = 10_000
    literature_priors: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, allowed in _CHOICES.items():
            choice = getattr(self, name)
            if choice not in allowed:
                raise InputError(f"the posterior takes {name} {' or '.join(map(repr, allowed))}, not {choice!r}")
        check_switches(literature_priors=self.literature_priors)
        check_count(self.chains, "chains", 2, 64)
        check_count(self.draws, "draws", 20, 100_000)


def new_posterior_study(model: ModelLike, data: Data, keywords: Mapping[str, Any]) -> "PosteriorStudy":
    """Read the model and the data, and check them and the keywords of ``estimate_posterior``."""
    options = check_option_keywords(keywords, PosteriorOptions)
    for name, reason in _CLASSICAL_ONLY.items():
        if options.get(name):
            raise InputError(f"the posterior does not take {reason}")
    return PosteriorStudy.checked(model, data, PosteriorOptions(**options))


@dataclass(frozen=True, eq=False)
class PosteriorStudy(Study):
    """A model, a panel and options, with the restrictions and the prior that follow from them."""

    options: PosteriorOptions
    has_straight_trends: bool = False
    """If true, trends bend only where a prior or a bound asks for it."""

    @cached_property
    def problem(self) -> PosteriorProblem:
        """The classical estimator's problem, with the bends and the shocks' parameters added."""
        classical = super().problem
        return PosteriorProblem(**vars(classical), last_time=classical.time[-1])

    @property
    def default_priors(self) -> Mapping[str, Pair]:
        """The mean and the standard deviation for each kind of parameter whose prior is not stated."""
        return PRIORS

    @cached_property
    def restrictions(self) -> Restrictions:
        """The stated restrictions, over defaults that fix needless bends and heavy tails at 0."""
        stated = self.stated_restrictions
        on_parameters = {name: pair for name, pair in stated.priors.items() if kind_of(name) not in ELASTICITIES}
        stated = replace(stated, priors=on_parameters)
        if self.options.weights == "equal":
            stated = stated.overridden_by(Restrictions(ties=["log_shock"]))

        # A trend that is fixed or tied must be so in every year.
        tied = [name for tie in stated.tie_lists() for name in tie]
        fixed_or_tied = self.named_in([*stated.fixed, *tied])
        goods = self.model.tree.goods
        needless = [f"bend.{good}" for good in goods if self.has_straight_trends or f"trend.{good}" in fixed_or_tied]
        if not self.outlier_years:
            needless.append("heavy_tails")
        # To state a prior or a bound is to ask for an estimate.
        requested = self.named_in([*stated.priors, *stated.bounds])
        defaults = Restrictions(fixed={name: 0.0 for name in needless if name not in requested})
        return defaults.overridden_by(stated)

    @cached_property
    def elasticity_priors(self) -> ElasticityPriors:
        """The stated priors on elasticities, over those from the literature if the options ask for them."""
        priors = literature_priors(self.goods) if self.options.literature_priors else {}
        with errors_located_at(f"{self.model.name}: restrictions"):
            stated = Restrictions(priors=priors).overridden_by(self.stated_restrictions)
            return elasticity_priors(self.problem, stated.priors)

    @property
    def is_linear(self) -> bool:
        """Whether μ and κ are fixed at 0, so that demand needs no utility."""
        is_zero = ~self.space.is_free & (self.space.offset == 0)
        return all(is_zero[self.problem.slices[kind]].all() for kind in ("minimum_slope", "utility_efficiency"))

    @cached_property
    def outlier_years(self) -> list[int]:
        """The years like 2020, in which demand moves some ten times as much as usual.

        Without one, heavy tails make forecasts worse: they discount the years that have most to tell.
        """
        growth = np.diff(self.problem.log_quantity)
        surprise = np.abs(growth - np.median(growth, axis=1, keepdims=True))
        usual_surprise = np.maximum(_MAD_TO_DEVIATION * np.median(surprise, axis=1, keepdims=True), 0.001)
        # A squared standard score is about 1 in a usual year. The excess over that is summed over the goods.
        excess_squares = ((surprise / usual_surprise) ** 2 - 1).sum(axis=0)
        is_outlier = excess_squares > _OUTLIER_DEVIATIONS**2
        return list(compress(self.years[1:], is_outlier))

    def _parameter(self, kind: str, place: str) -> Parameter:
        if kind in _DATA_ONLY_PARAMETERS:
            return _DATA_ONLY_PARAMETERS[kind]
        return super()._parameter(kind, place)

    def check(self) -> None:
        """Raise an InputError if the data are too few, or the restrictions leave no valid posterior."""
        if len(self.model.tree.goods) < 2:
            raise InputError(f"{self.model.name}: one good takes the whole budget, so there is nothing to estimate")
        if len(self.years) < _MIN_YEARS:
            raise InputError(f"{self.panel.name}: {len(self.years)} years are too few; it takes {_MIN_YEARS}")
        space = self.unnormalised
        for bound in (space.lower, space.upper):
            values = space.labelled(space.values(bound))
            if not abs(values["autocorrelation"]) < 1:
                raise InputError("autocorrelation must stay between -1 and 1")
            if not 0 <= values["heavy_tails"] <= 0.5:
                raise InputError("heavy_tails, which is 1 over the degrees of freedom, must stay from 0 to 0.5")
        for name, value in as_dict(self.options.fixed, "fixed").items():
            if name.startswith(SHORT_RUN) and value != 1 and not self.problem.dynamic:
                raise InputError(f"{name} is fixed, but without dynamics every speed is 1")
        if not len(self.space.start):
            raise InputError("every parameter is fixed, so there is nothing to estimate")
        self._check_elasticity_priors()

    def _check_elasticity_priors(self) -> None:
        """Refuse priors on elasticities where the formulas of ``ElasticityPriors`` do not hold."""
        kinds = {kind_of(name) for name in self.elasticity_priors.by_name}
        if kinds and not self.space.is_free[self.problem.slices["quantity"]].any():
            raise InputError("a prior on an elasticity needs the benchmark quantities to be free")
        if "income_elasticity" in kinds and not self.is_linear:
            raise InputError("a prior on an income elasticity does not go with minimum slopes or utility efficiencies")

    @cached_property
    def prior(self) -> Prior:
        """The stated priors, or the defaults. A benchmark quantity's default is log-normal around the observed one."""
        # Before normalisation every parameter has bounds, even one that later follows from the others.
        space = self.unnormalised
        stated = self.named_in(self.restrictions.priors)
        mean = space.prior_mean.copy()
        weight = space.prior_weight.copy()
        in_logs = np.array([name.startswith("quantity.") and name not in stated for name in space.names])
        mean[in_logs] = np.log(self.observed.add_prefix("quantity.")[np.array(space.names)[in_logs]])
        weight[in_logs] = 1 / _LOG_QUANTITY_DEVIATION

        # Parameters that are tied count each of their distinct stated priors once, or else the first one's default.
        is_counted = np.zeros(len(mean), bool)
        for column in space.matrix.T:
            tied = np.flatnonzero(column)
            with_stated_prior = [i for i in tied if space.names[i] in stated]
            first_by_prior: dict[Pair, int] = {}
            for i in with_stated_prior or tied[:1]:
                first_by_prior.setdefault((mean[i], weight[i]), int(i))
            is_counted[list(first_by_prior.values())] = True
        return Prior(
            space=replace(self.space, prior_mean=mean, prior_weight=np.where(is_counted, weight, 0.0)),
            in_logs=in_logs,
            floor=space.values(space.lower),
            ceiling=space.values(space.upper),
            elasticities=self.elasticity_priors,
        )

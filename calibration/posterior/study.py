"""One posterior set up: its options, its parameters and their priors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from calibration.data.reader import Data
from calibration.estimation.residuals import SHORT_RUN
from calibration.estimation.study import Options, Study, chosen_options
from calibration.files.model import ModelLike
from calibration.fitting.space import Pair, Parameter, Restrictions
from calibration.posterior.prior import Prior
from calibration.posterior.problem import PosteriorProblem
from cge.common.errors import InputError, by_name, check_count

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
LOG_QUANTITY_DEVIATION = 0.3
_DATA_ONLY = {
    "bend": Parameter(0.0, -0.02, 0.02),
    "log_shock": Parameter(-4.2, -9.0, 1.0),
    "autocorrelation": Parameter(0.0, -0.99, 0.99),
    "heavy_tails": Parameter(0.1, 0.0, 0.5),
}
_FEWEST_YEARS = 6
_WILD = 10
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

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, known in _CHOICES.items():
            if (chosen := getattr(self, name)) not in known:
                raise InputError(f"the posterior takes {name} {' or '.join(map(repr, known))}, not {chosen!r}")
        check_count(self.chains, "chains", 2, 64)
        check_count(self.draws, "draws", 20, 100_000)


def new_posterior_study(model: ModelLike, data: Data, given: Mapping[str, Any]) -> "PosteriorStudy":
    chosen = chosen_options(given, PosteriorOptions)
    for name, reason in _CLASSICAL_ONLY.items():
        if chosen.get(name):
            raise InputError(f"the posterior does not take {reason}")
    return PosteriorStudy.checked(model, data, PosteriorOptions(**chosen))


@dataclass(frozen=True, eq=False)
class PosteriorStudy(Study):
    options: PosteriorOptions
    straight: bool = False
    """Whether trends bend only where a prior or a bound asks for it."""

    @cached_property
    def problem(self) -> PosteriorProblem:
        plain = super().problem
        return PosteriorProblem(**vars(plain), last_time=plain.time[-1])

    @property
    def default_priors(self) -> Mapping[str, Pair]:
        return PRIORS

    @cached_property
    def restrictions(self) -> Restrictions:
        stated = super().restrictions
        if self.options.weights == "equal":
            stated = stated.then(Restrictions(ties=["log_shock"]))
        # A trend that is fixed or tied must be so in every year.
        held = self.named_in([*stated.fixed, *(name for tie in stated.tie_lists() for name in tie)])
        unasked = {f"bend.{good}": 0.0 for good in self.model.tree.goods if self.straight or f"trend.{good}" in held}
        if not self.wild_years:
            unasked["heavy_tails"] = 0.0
        asked = self.named_in([*stated.priors, *stated.bounds])
        return Restrictions(fixed={name: value for name, value in unasked.items() if name not in asked}).then(stated)

    @cached_property
    def wild_years(self) -> list[int]:
        """Years like 2020, in which demand moves some ten times as much as usual.

        Without one, heavy tails make forecasts worse: they discount the years that have most to tell.
        """
        change = np.diff(self.problem.log_quantity)
        surprise = np.abs(change - np.median(change, axis=1, keepdims=True))
        usual = np.maximum(1.48 * np.median(surprise, axis=1, keepdims=True), 0.001)
        excess = ((surprise / usual) ** 2 - 1).sum(axis=0)
        return [year for year, size in zip(self.years[1:], excess, strict=True) if size > _WILD**2]

    def _parameter(self, kind: str, place: str) -> Parameter:
        return _DATA_ONLY[kind] if kind in _DATA_ONLY else super()._parameter(kind, place)

    def check(self) -> None:
        if len(self.model.tree.goods) < 2:
            raise InputError(f"{self.model.name}: one good takes the whole budget, so there is nothing to estimate")
        if len(self.years) < _FEWEST_YEARS:
            raise InputError(f"{self.panel.name}: {len(self.years)} years are too few; it takes {_FEWEST_YEARS}")
        space = self.unnormalised
        for ends in (space.lower, space.upper):
            values = space.labelled(space.values(ends))
            if not abs(values["autocorrelation"]) < 1:
                raise InputError("autocorrelation must stay between -1 and 1")
            if not 0 <= values["heavy_tails"] <= 0.5:
                raise InputError("heavy_tails, which is 1 over the degrees of freedom, must stay from 0 to 0.5")
        speeds = [
            name
            for name, value in by_name(self.options.fixed, "fixed").items()
            if name.startswith(SHORT_RUN) and value != 1
        ]
        if speeds and not self.problem.dynamic:
            raise InputError(f"{speeds[0]} is fixed, but without dynamics every speed is 1")
        if not len(self.space.start):
            raise InputError("every parameter is fixed, so there is nothing to estimate")

    @cached_property
    def prior(self) -> Prior:
        """The stated priors, or the defaults. Parameters that are tied count the same prior once."""
        space, stated = self.unnormalised, self.named_in(self.restrictions.priors)
        mean, weight = space.prior_mean.copy(), space.prior_weight.copy()
        in_logs = np.array([name.startswith("quantity.") and name not in stated for name in space.names])
        mean[in_logs] = np.log(self.observed.add_prefix("quantity.")[np.array(space.names)[in_logs]])
        weight[in_logs] = 1 / LOG_QUANTITY_DEVIATION
        counted = np.zeros(len(mean), bool)
        for column in space.matrix.T:
            members = np.flatnonzero(column)
            own = [i for i in members if space.names[i] in stated] or members[:1]
            counted[list({(mean[i], weight[i]): i for i in reversed(own)}.values())] = True
        return Prior(
            space=replace(self.space, prior_mean=mean, prior_weight=np.where(counted, weight, 0.0)),
            in_logs=in_logs,
            floor=space.values(space.lower),
            ceiling=space.values(space.upper),
        )

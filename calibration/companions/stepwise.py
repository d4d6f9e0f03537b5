"""Estimation nest by nest, with a likelihood-ratio test of each fixed parameter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.companions.formula import Residuals
from calibration.companions.job import Job, likelihood_ratio_row
from calibration.fitting.inference import FIXED
from calibration.fitting.result import Fit
from calibration.fitting.space import Parameter, Restrictions, Space
from cge.common.arrays import Array
from cge.common.patterns import select_parameters
from cge.companions.base import Companion
from cge.presentation.result import Figures, Result, with_warnings_emitted


@dataclass(frozen=True)
class Step:
    """The equations of one nest, which are estimated together."""

    equations: Sequence[str]
    """The equations' names."""
    parameters: Sequence[str]
    """All that enter its equations. Those that an earlier step estimated are held."""
    residuals: Residuals
    observed: Array
    """The series that the equations explain, in the periods that have residuals."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NestByNest(Result):
    """A companion system estimated nest by nest. Each step takes the earlier steps' estimates as known.

    Attributes:
        system: The estimated system.
        steps: Each nest's own fit.
        params: Every parameter by name.
        std_errors: Their standard errors, where they have them.
        tests: For each parameter that was fixed by name, a likelihood-ratio test of that value within its step.
    """

    system: Companion
    steps: dict[str, Fit]
    params: pd.Series
    std_errors: pd.Series
    tests: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table by its caption. Parameters that are fixed at 0 are left out."""
        status = pd.concat([fit.status[_estimated_names(fit)] for fit in self.steps.values()])
        status = status.reindex(self.params.index).fillna(FIXED)
        parameters = pd.DataFrame({"estimate": self.params, "std_error": self.std_errors, "status": status})
        likelihood = {nest: {"log-likelihood": fit.log_likelihood, "ssr": fit.ssr} for nest, fit in self.steps.items()}
        tables = {
            "Parameters": parameters[(status != FIXED) | (self.params != 0)],
            "Steps": pd.DataFrame(likelihood).T,
            "Residual tests": pd.concat([fit.residual_tests for fit in self.steps.values()]),
            "Likelihood-ratio tests of the fixed values": self.tests,
        }
        return {caption: table for caption, table in tables.items() if len(table)}

    def _content(self) -> dict[str, object]:
        steps = {}
        for nest, fit in self.steps.items():
            steps[nest] = fit.workings.statistics() | {"residual_tests": fit.residual_tests}
        return {"params": self.params, "std_errors": self.std_errors, "tests": self.tests, "steps": steps}

    def _figures(self) -> Figures:
        from cge.presentation.figures import line_chart

        return {"residuals": lambda: line_chart(100 * self._residuals(), "Residuals, %")}

    def _residuals(self) -> pd.DataFrame:
        """Return all the steps' residuals side by side."""
        return pd.concat([fit.resids for fit in self.steps.values()], axis=1)


def estimate_nest_by_nest(
    job: Job,
    title: str,
    parameters: Mapping[str, Parameter],
    defaults: Restrictions,
    steps: Mapping[str, Step],
    build_system: Callable[[pd.Series, list[str]], Companion],
) -> NestByNest:
    """Estimate the steps in order, each with the earlier ones' estimates held, and test the values that the user fixed.

    ``build_system`` makes the system from every parameter's value and the steps' warnings.
    """
    space = job.restrict(parameters, defaults)
    values = space.values(space.start)
    # With priors the estimates do not maximise the likelihood, so no likelihood-ratio test is reported.
    has_priors = space.prior_weight.any()
    held: set[str] = set()
    fits = {}
    tests = {}
    warnings = []
    for nest, step in steps.items():
        fit = _fit_step(job, space, nest, step, values, held)
        fits[nest] = fit
        values = fit.params.to_numpy()
        warnings += [f"Nest '{nest}': {text}" for text in fit.warnings if text not in job.provenance.warnings]

        newly_fixed = [name for name in step.parameters if name in job.settings.fixed and name not in held]
        for name in newly_fixed:
            wider_space = _free_parameter(name, job, parameters, defaults)
            unrestricted = _fit_step(job, wider_space, nest, step, values, held)
            if unrestricted.workings.free_count > fit.workings.free_count and not has_priors:
                tests[f"{name} = {fit.params[name]:g}"] = likelihood_ratio_row(fit, unrestricted)
        held |= {*step.parameters, *_estimated_names(fit)}

    params = space.labelled(values)
    std_errors = pd.concat([fit.std_errors[_estimated_names(fit)] for fit in fits.values()])
    system = build_system(params, warnings)
    return with_warnings_emitted(
        NestByNest(
            title=f"{title}, estimated on {job.sample_description}",
            warnings=(*warnings, *system.cautions()),
            notes=("Each step takes the earlier steps' estimates as known.",),
            system=system,
            steps=fits,
            params=params,
            std_errors=std_errors.reindex(params.index),
            tests=pd.DataFrame.from_dict(tests, "index"),
            provenance=job.provenance,
        )
    )


def _estimated_names(fit: Fit) -> list[str]:
    """Return the names of the parameters that a step estimated."""
    return list(fit.status.index[fit.status != FIXED])


def _fit_step(job: Job, space: Space, nest: str, step: Step, values: Array, held: set[str]) -> Fit:
    """Fit the step's parameters, except those that are held or tied to one that is. The rest stay at ``values``."""
    is_estimated = _moves_any_of(space, set(step.parameters)) & ~_moves_any_of(space, held)
    criterion = job.build_criterion(space.holding(~is_estimated, values), step.residuals)
    return job.fit(f"Nest '{nest}'", criterion, step.equations, step.observed, values)


def _moves_any_of(space: Space, names: set[str]) -> Array:
    """Return whether each of the space's free values moves any of the named parameters, (free,)."""
    rows = space.matrix[np.isin(space.names, list(names))]
    return np.count_nonzero(rows, axis=0) > 0


def _free_parameter(name: str, job: Job, parameters: Mapping[str, Parameter], defaults: Restrictions) -> Space:
    """Return the space in which one parameter that the user fixed is free again."""
    groups = job.tree.layout.groups
    fixed_by_user: dict[str, float] = {}
    for pattern, value in job.settings.fixed.items():
        fixed_by_user |= dict.fromkeys(select_parameters(pattern, parameters, groups), value)
    del fixed_by_user[name]
    fixed_by_default = {other: value for other, value in defaults.fixed.items() if other != name}
    freed_job = replace(job, settings=replace(job.settings, fixed=fixed_by_user))
    return freed_job.restrict(parameters, replace(defaults, fixed=fixed_by_default))

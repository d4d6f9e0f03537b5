"""Estimation nest by nest, with a likelihood-ratio test of each fixed parameter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.companions.formula import Residuals
from calibration.companions.job import Job, tested
from calibration.fitting.fit import Fit
from calibration.fitting.inference import FIXED
from calibration.fitting.space import Parameter, Restrictions, Space
from cge.common.arrays import Array
from cge.common.patterns import select
from cge.companions.base import Companion
from cge.results.result import Figures, Result, announced


@dataclass(frozen=True)
class Step:
    equations: Sequence[str]
    parameters: Sequence[str]
    """All that enter its equations. Those that an earlier step estimated are held."""
    function: Residuals
    data: Array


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
        status = (
            pd.concat([fit.status[_own(fit)] for fit in self.steps.values()]).reindex(self.params.index).fillna(FIXED)
        )
        table = pd.DataFrame({"estimate": self.params, "std_error": self.std_errors, "status": status})
        likelihood = {nest: {"log-likelihood": fit.log_likelihood, "ssr": fit.ssr} for nest, fit in self.steps.items()}
        tables = {
            "Parameters": table[(status != FIXED) | (self.params != 0)],
            "Steps": pd.DataFrame(likelihood).T,
            "Residual tests": pd.concat([fit.residual_tests for fit in self.steps.values()]),
            "Likelihood-ratio tests of the fixed values": self.tests,
        }
        return {caption: table for caption, table in tables.items() if len(table)}

    def _content(self) -> dict[str, object]:
        steps = {
            nest: fit.workings.statistics() | {"residual_tests": fit.residual_tests} for nest, fit in self.steps.items()
        }
        return {"params": self.params, "std_errors": self.std_errors, "tests": self.tests, "steps": steps}

    def _figures(self) -> Figures:
        from cge.results.figures import lines

        return {
            "residuals": lambda: lines(
                100 * pd.concat([fit.resids for fit in self.steps.values()], axis=1), "Residuals, %"
            )
        }


def _own(step: Fit) -> list[str]:
    """The parameters that a step estimated."""
    return list(step.status.index[step.status != FIXED])


def _fit_step(job: Job, space: Space, nest: str, step: Step, values: Array, settled: set[str]) -> Fit:
    """It frees the step's parameters, but for those that are settled, or tied to one that is."""

    def columns_of(names: set[str]) -> Array:
        return np.count_nonzero(space.matrix[np.isin(space.names, list(names))], axis=0) > 0

    free = columns_of(set(step.parameters)) & ~columns_of(settled)
    criterion = job.criterion(space.holding(~free, values), step.function)
    return job.fit(f"Nest '{nest}'", criterion, step.equations, step.data, values)


def _space_with(name: str, job: Job, parameters: Mapping[str, Parameter], defaults: Restrictions) -> Space:
    """The space in which one fixed parameter is free again."""
    groups = job.tree.layout.groups
    fixed = {
        each: value for pattern, value in job.settings.fixed.items() for each in select(pattern, parameters, groups)
    }
    del fixed[name]
    by_default = {each: value for each, value in defaults.fixed.items() if each != name}
    freed = replace(job, settings=replace(job.settings, fixed=fixed))
    return freed.space(parameters, replace(defaults, fixed=by_default))


def nest_by_nest(
    job: Job,
    title: str,
    parameters: Mapping[str, Parameter],
    defaults: Restrictions,
    steps: Mapping[str, Step],
    build: Callable[[pd.Series, list[str]], Companion],
) -> NestByNest:
    space = job.space(parameters, defaults)
    values, settled, fits, tests = space.values(space.start), set[str](), {}, {}
    for nest, step in steps.items():
        fit = fits[nest] = _fit_step(job, space, nest, step, values, settled)
        values = fit.params.to_numpy()
        for name in (name for name in step.parameters if name in job.settings.fixed and name not in settled):
            wider = _fit_step(job, _space_with(name, job, parameters, defaults), nest, step, values, settled)
            if wider.workings.free_count > fit.workings.free_count and not space.prior_weight.any():
                tests[f"{name} = {fit.params[name]:g}"] = tested(fit, wider)
        settled |= {*step.parameters, *_own(fit)}
    params = space.labelled(values)
    warnings = [
        f"Nest '{nest}': {text}"
        for nest, fit in fits.items()
        for text in fit.warnings
        if text not in job.provenance.warnings
    ]
    system = build(params, warnings)
    return announced(
        NestByNest(
            title=f"{title}, estimated on {job.source}",
            warnings=(*warnings, *system.cautions()),
            notes=("Each step takes the earlier steps' estimates as known.",),
            system=system,
            steps=fits,
            params=params,
            std_errors=pd.concat([fit.std_errors[_own(fit)] for fit in fits.values()]).reindex(params.index),
            tests=pd.DataFrame.from_dict(tests, "index"),
            provenance=job.provenance,
        )
    )

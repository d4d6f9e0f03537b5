"""Estimation nest by nest, with a likelihood-ratio test of each fixed parameter."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calibration.companions.formula import FormulaFit, Job, Residuals, tested
from calibration.fitting.inference import FIXED
from calibration.fitting.space import Parameter, Restrictions, Space
from cge.common.arrays import Array
from cge.companions.base import Companion
from cge.demand.parameters import select
from cge.results.result import Result


@dataclass(frozen=True)
class Step:
    equations: Sequence[str]
    parameters: Sequence[str]
    """All that enter its equations. Those that an earlier step estimated are held."""
    function: Residuals
    data: Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NestByNest(Result):
    """Each step's standard errors take the earlier steps' estimates as known."""

    system: Companion
    steps: dict[str, FormulaFit]
    params: pd.Series
    std_errors: pd.Series
    tests: pd.DataFrame
    """For each parameter that was fixed by name: the null that it has that value, within its step."""

    def tables(self) -> dict[str, pd.DataFrame]:
        status = (
            pd.concat([fit.status[list(fit._own)] for fit in self.steps.values()])
            .reindex(self.params.index)
            .fillna(FIXED)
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

    def _content(self) -> dict[str, Any]:
        steps = {nest: fit._statistics() | {"residual_tests": fit.residual_tests} for nest, fit in self.steps.items()}
        return {"params": self.params, "std_errors": self.std_errors, "tests": self.tests, "steps": steps}

    def _figures(self) -> dict[str, Callable[[], Any]]:
        from cge.results.figures import lines

        return {
            "residuals": lambda: lines(
                100 * pd.concat([fit.resids for fit in self.steps.values()], axis=1), "Residuals, %"
            )
        }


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
    fixed = {
        name: value for pattern, value in job.settings.fixed.items() for name in select(pattern, parameters, job.tree)
    }

    def fit_step(within: Space, nest: str) -> FormulaFit:
        step = steps[nest]
        moves = np.isin(within.names, [name for name in step.parameters if name not in settled])
        held = ~within.matrix[moves].any(axis=0) | within.matrix[np.isin(within.names, list(settled))].any(axis=0)
        return job.fit(
            f"Nest '{nest}'",
            job.criterion(within.holding(np.array(held), values), step.function),
            step.equations,
            step.data,
            values,
        )

    for nest, step in steps.items():
        fits[nest] = fit_step(space, nest)
        values = fits[nest].params.to_numpy()
        for name in (name for name in step.parameters if name in job.settings.fixed and name not in settled):
            freed = copy(job)
            freed.settings = replace(
                job.settings, fixed={other: value for other, value in fixed.items() if other != name}
            )
            wider = fit_step(
                freed.space(
                    parameters, replace(defaults, fixed={k: v for k, v in defaults.fixed.items() if k != name})
                ),
                nest,
            )
            if wider._free_count > fits[nest]._free_count and not space.prior_weight.any():
                tests[f"{name} = {fixed[name]:g}"] = tested(fits[nest], wider)
        settled |= {*step.parameters, *fits[nest]._own}
    params = space.labelled(values)
    warnings = [*(f"Nest '{nest}': {text}" for nest, fit in fits.items() for text in fit.warnings), *job.panel.warnings]
    system = build(params, warnings)
    return NestByNest(
        title=f"{title}, estimated on {job.source}",
        warnings=(*warnings, *system._cautions()),
        notes=("Each step takes the earlier steps' estimates as known.", *job.notes),
        system=system,
        steps=fits,
        params=params,
        std_errors=pd.concat([fit.std_errors[list(fit._own)] for fit in fits.values()]).reindex(params.index),
        tests=pd.DataFrame.from_dict(tests, "index"),
        _paths=job.paths,
    )._announced()

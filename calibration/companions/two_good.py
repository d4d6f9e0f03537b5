"""Estimate relative demand in one nest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.companions.formula import coefficient
from calibration.companions.job import new_job
from calibration.companions.series import Extra, aggregated, by_node, by_year, logistic_parameters
from calibration.data.reader import Data
from calibration.estimation.study import DEFAULTS
from calibration.files.model import ModelLike
from calibration.fitting.fit import Fit
from calibration.fitting.space import Restrictions
from calibration.tables.formats import Given
from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, check_switches, listed
from cge.common.provenance import of_estimate
from cge.companions.two_good import FORMS, Drivers, TwoGood, long_run, predicted
from cge.companions.years import saturation
from cge.demand.tree import Tree
from cge.results.result import Figures, announced


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TwoGoodFit(Fit):
    """An estimate of relative demand in one nest.

    Attributes:
        system: The estimated two-good system.
        ratio: The actual and the desired log ratio of the two quantities, 0 in the benchmark year.
    """

    system: TwoGood
    ratio: pd.DataFrame

    def _figures(self) -> Figures:
        from cge.results.figures import lines

        return {"fit": lambda: lines(self.ratio, "Log quantity ratio, benchmark = 0")} | super()._figures()


def estimate_two_good(
    model: ModelLike,
    data: Data,
    nest: str,
    *,
    form: str = "3.3",
    income: bool = True,
    trend: bool = False,
    logistic: Sequence[float] | None = None,
    dummies: Sequence[str] = (),
    series: Given | None = None,
    **options: Any,
) -> TwoGoodFit:
    """Estimate the log ratio of a nest's two children, with Törnqvist prices for the nest and any nest inside it.

    Args:
        model: Gives the tree: a model file, a shipped name, a system, an estimate, a `Tree`, or `{nest: children}`.
        data: A panel, or what `read_panel` reads.
        nest: A nest of two children.
        form: The dynamics: "static", or the paper's equation "3.3", "3.5", "3.14", "5.3" or "6.2".
        income: Let relative efficiency follow real spending per head.
        trend: Let it follow a linear trend.
        logistic: Add a logistic term, with this midpoint in log real spending per head, and this steepness.
        dummies: Names of dummies in `series`.
        series: A file or a DataFrame of other series, by name and year.
        **options: `weights`, `errors`, `fixed`, `bounds`, `ties`, `priors`, `years`, `benchmark_year` and `seed`, as
            in `estimate`.

    Returns:
        The estimate, with its system.
    """
    job = new_job(model, data, options)
    check_names([nest], job.tree.nests, "nest")
    check_names([form], FORMS, "form")
    check_switches(income=income, trend=trend)
    if len(children := job.tree.children[nest]) != 2:
        raise InputError(f"nest '{nest}' has {len(children)} children, not two")
    pair = [job.tree.layout.index[child] for child in children]
    price, quantity = (part[pair] for part in by_node(job.tree, job.price, job.quantity, job.at, "tornqvist"))
    nest_price, real = aggregated(price, quantity, job.at, "tornqvist")
    extra, common = Extra(series, job.years), {"log_income": np.log(real[job.at])}
    job = job.reading(extra.provenance)
    terms = {"income": job.relative(real), "trend": job.time} | {
        f"dummy.{name}": extra(name) for name in listed(dummies, "dummies")
    }
    if logistic is not None:
        common |= logistic_parameters(logistic)
        terms["logistic"] = saturation(np.log(real), common)
    x = Drivers(
        np.log(price[0]),
        np.log(price[1]),
        np.log(nest_price),
        {name: values - values[job.at] for name, values in terms.items()},
    )
    ratio = job.relative(quantity[0] / quantity[1])
    parameters = {"sigma": DEFAULTS["sigma"], "level": coefficient(width=4.0)} | {
        name: coefficient(width=0.3 if name == "trend" else 10.0) for name in terms
    }
    parameters |= {name: DEFAULTS.get(name.removeprefix("second_"), coefficient()) for name in FORMS[form]}
    space = job.space(
        parameters, Restrictions(fixed={name: 0.0 for name, on in (("income", income), ("trend", trend)) if not on})
    )
    title = f"Relative demand in '{nest}', form {form}, estimated on {job.source}"
    fit = job.fit(title, job.criterion(space, partial(_residuals, form, x, ratio)), [nest], ratio[form != "static" :])
    system = TwoGood(
        tree=Tree({nest: children}),
        benchmark_year=job.benchmark_year,
        spending=dict(zip(children, quantity[:, job.at], strict=True)),
        price={},
        parameters=fit.params.drop("level").to_dict() | common,
        variant=form,
        description=f"Estimated on {job.source}.",
        provenance=of_estimate(job.provenance, fit.warnings),
    )
    return announced(
        TwoGoodFit(
            title=title,
            warnings=fit.warnings,
            provenance=job.provenance,
            workings=replace(fit.workings, hidden=frozenset()),
            system=system,
            ratio=by_year([ratio, fit.params["level"] + long_run(fit.params, x)[0]], job.years, ["actual", "desired"]),
        )
    )


def _residuals(form: str, x: Drivers, ratio: Array, values: Mapping[str, Term]) -> list[Term]:
    centred = ratio - values["level"]
    if form == "static":
        return [centred - long_run(values, x)[0]]
    return [centred[..., 1:] - predicted(form, values, x, centred[..., :-1])]

"""Estimate relative demand in one nest."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.companions.formula import loose_parameter
from calibration.companions.job import new_job
from calibration.companions.series import (
    ExtraSeries,
    aggregate_goods,
    aggregate_nodes,
    logistic_parameters,
    tabulate_by_year,
)
from calibration.data.reader import Data
from calibration.estimation.study import DEFAULT_PARAMETERS
from calibration.files.model import ModelLike
from calibration.fitting.result import Fit
from calibration.fitting.space import Parameter, Restrictions
from calibration.tables.opening.formats import FileOrFrame
from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError, as_list, check_names, check_switches
from cge.common.provenance import provenance_of_estimate
from cge.companions.simulation import saturation
from cge.companions.two_good import FORMS, Drivers, TwoGood, desired_log_ratio, predict_log_ratio
from cge.demand.tree import Tree
from cge.presentation.result import Figures, with_warnings_emitted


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
        from cge.presentation.figures import line_chart

        return {"fit": lambda: line_chart(self.ratio, "Log quantity ratio, benchmark = 0")} | super()._figures()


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
    series: FileOrFrame | None = None,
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
            in `estimate`. The benchmark year is the last by default, and the model's own restrictions play no part.

    Returns:
        The estimate, with its system.
    """
    job = new_job(model, data, options)
    check_names([nest], job.tree.nests, "nest")
    check_names([form], FORMS, "form")
    check_switches(income=income, trend=trend)
    children = job.tree.children[nest]
    if len(children) != 2:
        raise InputError(f"nest '{nest}' has {len(children)} children, not two")

    # The prices and quantities of the two children, and of their nest.
    benchmark = job.benchmark_index
    pair = [job.tree.layout.index[child] for child in children]
    node_price, node_quantity = aggregate_nodes(job.tree, job.price, job.quantity, benchmark, "tornqvist")
    price = node_price[pair]
    quantity = node_quantity[pair]
    nest_price, real_spending = aggregate_goods(price, quantity, benchmark, "tornqvist")
    log_ratio = job.log_relative(quantity[0] / quantity[1])

    # What shifts relative efficiency.
    extra = ExtraSeries(series, job.years)
    job = job.with_inputs(extra.provenance)
    constants = {"log_income": np.log(real_spending[benchmark])}
    shifters = {"income": job.log_relative(real_spending), "trend": job.time}
    shifters |= {f"dummy.{name}": extra.read(name) for name in as_list(dummies, "dummies")}
    if logistic is not None:
        constants |= logistic_parameters(logistic)
        shifters["logistic"] = saturation(np.log(real_spending), constants)
    drivers = Drivers(
        first_price=np.log(price[0]),
        second_price=np.log(price[1]),
        nest_price=np.log(nest_price),
        shifters={name: shifter - shifter[benchmark] for name, shifter in shifters.items()},
    )

    switched_off = {name: 0.0 for name, is_on in {"income": income, "trend": trend}.items() if not is_on}
    space = job.restrict(_list_parameters(form, shifters), Restrictions(fixed=switched_off))
    criterion = job.build_criterion(space, partial(_residuals, form, drivers, log_ratio))
    title = f"Relative demand in '{nest}', form {form}, estimated on {job.sample_description}"
    observed = log_ratio if form == "static" else log_ratio[1:]
    fit = job.fit(title, criterion, [nest], observed)

    system = TwoGood(
        tree=Tree({nest: children}),
        benchmark_year=job.benchmark_year,
        spending=dict(zip(children, quantity[:, benchmark], strict=True)),
        price={},
        parameters=fit.params.drop("level").to_dict() | constants,
        variant=form,
        description=f"Estimated on {job.sample_description}.",
        provenance=provenance_of_estimate(job.provenance, fit.warnings),
    )
    desired = fit.params["level"] + desired_log_ratio(fit.params, drivers)
    return with_warnings_emitted(
        TwoGoodFit(
            title=title,
            warnings=fit.warnings,
            provenance=job.provenance,
            workings=replace(fit.workings, hidden=frozenset()),
            system=system,
            ratio=tabulate_by_year([log_ratio, desired], job.years, ["actual", "desired"]),
        )
    )


def _list_parameters(form: str, shifter_names: Iterable[str]) -> dict[str, Parameter]:
    """Return the long-run parameters and then the form's short-run ones, each with its start and bounds."""
    parameters = {"sigma": DEFAULT_PARAMETERS["sigma"], "level": loose_parameter(width=4.0)}
    for name in shifter_names:
        parameters[name] = loose_parameter(width=0.3 if name == "trend" else 10.0)
    for name in FORMS[form]:
        parameters[name] = DEFAULT_PARAMETERS.get(name.removeprefix("second_"), loose_parameter())
    return parameters


def _residuals(form: str, drivers: Drivers, log_ratio: Array, values: Mapping[str, Term]) -> list[Term]:
    """Return the residuals of log(x₁/x₂): in every year if the form is static, and otherwise from the second."""
    centred = log_ratio - values["level"]
    if form == "static":
        return [centred - desired_log_ratio(values, drivers)]
    return [centred[..., 1:] - predict_log_ratio(form, values, drivers, centred[..., :-1])]

"""Estimate relative demand in one nest, and take a first look at every σ."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.companions.formula import FormulaFit, Job, coefficient, extended
from calibration.companions.series import Extra, aggregated, by_node, by_year, logistic_parameters
from calibration.estimation.study import DEFAULTS
from calibration.fitting.likelihood import require_years
from calibration.fitting.space import Restrictions
from calibration.tables.source import Given
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names
from cge.companions.base import saturation
from cge.companions.two_good import FORMS, Drivers, TwoGood, long_run, predicted
from cge.demand.tree import Tree
from cge.results.result import Table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TwoGoodFit(FormulaFit):
    system: TwoGood
    ratio: pd.DataFrame
    """The actual and the desired log ratio."""

    def _figures(self) -> dict[str, Callable[[], Any]]:
        from cge.results.figures import lines

        return {"fit": lambda: lines(self.ratio, "Log quantity ratio, benchmark = 0")} | super()._figures()


def estimate_two_good(
    model: Any,
    data: Any,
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
    """The log ratio of a nest's two children, with Törnqvist prices for the nest and for any nest inside it.

    ``form`` is "static", or the equation "3.3", "3.5", "3.14", "5.3" or "6.2" of the paper. ``logistic`` is its
    (midpoint, steepness) in log real spending per head. ``dummies`` are names in ``series``.
    """
    job = Job(model, data, options)
    check_names([nest], job.tree.nests, "nest")
    check_names([form], FORMS, "form")
    if len(children := job.tree.children[nest]) != 2:
        raise InputError(f"nest '{nest}' has {len(children)} children, not two")
    pair = [job.tree._index[child] for child in children]
    price, quantity = (part[pair] for part in by_node(job.tree, job.price, job.quantity, job.at, "tornqvist"))
    nest_price, real = aggregated(price, quantity, job.at, "tornqvist")
    extra, common = Extra(series, job.years), {"log_income": np.log(real[job.at])}
    job.paths += extra.paths
    terms = {"income": job.relative(real), "trend": job.time} | {f"dummy.{name}": extra(name) for name in dummies}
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
    warnings = (*fit.warnings, *job.panel.warnings)
    benchmark: dict[str, Any] = job.benchmark(warnings) | {
        "tree": Tree({nest: children}),
        "price": {},
        "spending": dict(zip(children, quantity[:, job.at], strict=True)),
    }
    system = TwoGood(variant=form, parameters=fit.params.drop("level").to_dict() | common, **benchmark)
    paths = by_year([ratio, fit.params["level"] + long_run(fit.params, x)[0]], job.years, ["actual", "desired"])
    return extended(fit, TwoGoodFit, system=system, ratio=paths, warnings=warnings, _own=tuple(parameters))._announced()


def _residuals(form: str, x: Drivers, ratio: Array, values: Mapping[str, Any]) -> list[Any]:
    centred = ratio - values["level"]
    if form == "static":
        return [centred - long_run(values, x)[0]]
    return [centred[..., 1:] - predicted(form, values, x, centred[..., :-1])]


def first_look(model: Any, data: Any) -> Table:
    """Each σ from regressing the log quantity ratio on the log price ratio, without and with a linear trend.

    In a nest of more than two, each child is set against the rest.
    """
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.stattools import durbin_watson

    job, rows = Job(model, data, {}), {}
    tree = job.tree
    require_years(len(job.years), len(job.years), 1, 3, "equal")
    price, quantity = by_node(tree, job.price, job.quantity, job.at, "tornqvist")
    for nest, kids in zip(tree.nests, tree._kids, strict=True):
        for child in kids[: len(kids) if len(kids) > 2 else len(kids) - 1]:
            rest_price, rest = aggregated(
                price[kids[kids != child]], quantity[kids[kids != child]], job.at, "tornqvist"
            )
            design = np.column_stack([np.log(rest_price / price[child]), np.ones(len(rest)), job.time])
            row: dict[str, Any] = {}
            for label, width in (("", 2), (" with trend", 3)):
                found = (
                    OLS(np.log(quantity[child] / rest), design[:, :width]).fit()
                    if np.linalg.matrix_rank(design[:, :width], 1e-6) == width
                    else None
                )
                row |= {f"sigma{label}": found and found.params[0], f"t{label}": found and found.tvalues[0]}
            row |= {"t of trend": found and found.tvalues[2], "Durbin-Watson": found and durbin_watson(found.resid)}
            rows[nest if len(kids) == 2 else f"{nest}: {tree._nodes[child]}"] = row
    table = pd.DataFrame.from_dict(rows, "index").astype("Float64")
    warnings = ["Residuals are autocorrelated (Durbin-Watson under 1.2), so the t-values are too large."] * bool(
        (table["Durbin-Watson"] < 1.2).any()
    )
    warnings += [
        "A dash marks a sigma that is not identified: the relative price does not move, or moves as a trend."
    ] * bool(table.isna().any(axis=None))
    title = f"A first look at each sigma, on {job.source}"
    return Table(
        title=title, warnings=(*warnings, *job.panel.warnings), notes=job.notes, table=table, _paths=job.paths
    )._announced()

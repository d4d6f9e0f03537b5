"""Relative demand for two goods, with the dynamics of Statistics Denmark's paper GRH22806."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.common.indices import log_price_change
from cge.companions.base import Companion
from cge.companions.years import Inputs, Run, saturation, settle

# The short-run parameters of each form, by the paper's equation number.
FORMS = {
    "static": (),
    "3.3": ("first_year", "adjustment"),
    "3.5": ("first_year", "adjustment"),
    "3.14": ("first_year", "second_first_year", "adjustment"),
    "5.3": ("price_impact", "first_year", "adjustment"),
    "6.2": ("income_impact", "adjustment"),
}


@dataclass(frozen=True)
class Drivers:
    """Logs relative to the benchmark, with periods on the last axis."""

    first_price: Array
    second_price: Array
    nest_price: Array
    terms: Mapping[str, Array]
    """What shifts relative efficiency, by its parameter: "income" is real spending per head."""


def long_run(p: Mapping[str, Term], x: Drivers) -> tuple[Term, Term]:
    """The desired log ratio, and the part of it that is (σ − 1)·log(e₁/e₂)."""
    shift = sum(p[name] * values for name, values in x.terms.items())
    return shift - p["sigma"] * (x.first_price - x.second_price), shift


def predicted(form: str, p: Mapping[str, Term], x: Drivers, last_ratio: Term) -> Term:
    """The log ratio in each period but the first, given the one before."""
    desired, shift = long_run(p, x)
    if form == "static":
        return desired[..., 1:]
    sigma, shifted, income = p["sigma"], shift[..., 1:] - shift[..., :-1], np.diff(x.terms["income"])
    first, second = np.diff(x.first_price - x.nest_price), np.diff(x.second_price - x.nest_price)
    relative = first - second
    match form:
        case "3.3":
            impact = p["first_year"] * (shifted - sigma * relative)
        case "3.5":
            impact = (p["first_year"] * sigma - 1) / (sigma - 1) * shifted - p["first_year"] * sigma * relative
        case "3.14":
            impact = p["first_year"] * (shifted - sigma * first + income) + p["second_first_year"] * (
                sigma * second - income
            )
        case "5.3":
            impact = p["price_impact"] * relative + p["first_year"] * shifted
        case _:
            # Derived from (6.1), where only income has a lag of its own. The printed (6.2) has slips.
            impact = p["adjustment"] * (shifted - p["income"] * income - sigma * relative) + p["income_impact"] * income
    return last_ratio + impact + p["adjustment"] * (desired[..., :-1] - last_ratio)


class TwoGood(Companion):
    """The budget is the nest's own, and real spending is it over the Törnqvist price."""

    kind = "two-good"
    _variants = tuple(FORMS)

    def defaults(self) -> dict[str, float | None]:
        dummies = [name for name in self.parameters.keys() if str(name).startswith("dummy.")]  # noqa: SIM118
        optional = ["income", "trend", "logistic", "logistic_midpoint", "logistic_steepness", "log_income", *dummies]
        return dict.fromkeys(("sigma", *FORMS[self.variant])) | dict.fromkeys(optional, 0.0)

    def _check(self) -> None:
        if len(self.tree.goods) != 2:
            raise InputError("a two-good system needs exactly two goods")
        if self.variant == "3.5" and self.parameters["sigma"] == 1:
            raise InputError("form 3.5 is not defined at sigma = 1")

    def _series(self) -> dict[str, float]:
        return {"population": 1.0} | dict.fromkeys(self.parameters.filter(regex=r"^dummy\.").index, 0.0)

    def _run(self, inputs: Inputs) -> Run:
        p, benchmark, price = self.parameters.to_dict(), self.spending.to_numpy(), inputs.price
        quantity, desired = (np.tile(benchmark[:, None], len(inputs.years)) for _ in range(2))
        nest_price = np.zeros(len(inputs.years))

        def split(log_ratio: float) -> Array:
            mix = benchmark * np.exp([log_ratio, 0.0])
            return mix * inputs.budget[t] / (price[:, t] @ mix)

        def update(guess: Array) -> Array:
            now, quantity[:, t] = slice(t - 1, t + 1), guess
            nest_price[t] = nest_price[t - 1] + log_price_change(price[:, now], quantity[:, now], "tornqvist")[0]
            income = np.log(inputs.budget[now] / self.budget / inputs.series["population"][now]) - nest_price[now]
            terms = {name: values[now] for name, values in inputs.series.items() if name in p} | {
                "income": income,
                "trend": np.array([t - 1.0, t]),
            }
            if p["logistic"]:
                terms["logistic"] = saturation(p["log_income"] + income, p) - saturation(p["log_income"], p)
            x = Drivers(np.log(price[0, now]), np.log(price[1, now]), nest_price[now], terms)
            desired[:, t], last = split(long_run(p, x)[0][1]), np.log(quantity[:, t - 1] / benchmark)
            return split(predicted(self.variant, p, x, last[0] - last[1])[0])

        for t in range(1, len(inputs.years)):
            quantity[:, t] = settle(update, quantity[:, t - 1].copy(), inputs.years[t], self.tree.goods)
        return Run(quantity, desired, price)

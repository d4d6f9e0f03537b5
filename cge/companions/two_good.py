"""Relative demand for two goods, with the dynamics of Statistics Denmark's paper GRH22806.

In the formulas, x is a good's quantity, p its price and e its efficiency. A form is one of the paper's equations for
the short run, and is the system's variant. The parameter ``log_income`` is the benchmark's log real spending per head,
which places it on the logistic curve.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.common.indices import log_price_change
from cge.companions.base import Companion
from cge.companions.simulation import SimulatedPaths, SimulationInputs, repeat_benchmark, saturation, solve_year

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
    """What relative demand depends on, in logs relative to the benchmark, with periods on the last axis."""

    first_price: Array
    second_price: Array
    nest_price: Array
    shifters: Mapping[str, Array]
    """What shifts relative efficiency, by the name of its parameter: "income" is real spending per head."""


def _efficiency_shift(parameters: Mapping[str, Term], drivers: Drivers) -> Term:
    """Return (σ − 1)·log(e₁/e₂), the part of the desired log ratio that is due to relative efficiency."""
    return sum(parameters[name] * shifter for name, shifter in drivers.shifters.items())


def _desired_at_shift(parameters: Mapping[str, Term], drivers: Drivers, shift: Term) -> Term:
    return shift - parameters["sigma"] * (drivers.first_price - drivers.second_price)


def desired_log_ratio(parameters: Mapping[str, Term], drivers: Drivers) -> Term:
    """Return the long run's log(x₁/x₂) = (σ − 1)·log(e₁/e₂) − σ·log(p₁/p₂), in each period."""
    return _desired_at_shift(parameters, drivers, _efficiency_shift(parameters, drivers))


def predict_log_ratio(form: str, parameters: Mapping[str, Term], drivers: Drivers, last_ratio: Term) -> Term:
    """Return log(x₁/x₂) in each period but the first, given its value in the period before."""
    shift = _efficiency_shift(parameters, drivers)
    desired = _desired_at_shift(parameters, drivers, shift)
    if form == "static":
        return desired[..., 1:]
    impact = _first_year_impact(form, parameters, drivers, shift[..., 1:] - shift[..., :-1])
    return last_ratio + impact + parameters["adjustment"] * (desired[..., :-1] - last_ratio)


def _first_year_impact(form: str, parameters: Mapping[str, Term], drivers: Drivers, shift_change: Term) -> Term:
    """Return what a year's own changes in prices, efficiency and income add to the log ratio, in a dynamic form."""
    sigma = parameters["sigma"]
    income_change = np.diff(drivers.shifters["income"])
    first_price_change = np.diff(drivers.first_price - drivers.nest_price)
    second_price_change = np.diff(drivers.second_price - drivers.nest_price)
    price_change = first_price_change - second_price_change
    match form:
        case "3.3":
            return parameters["first_year"] * (shift_change - sigma * price_change)
        case "3.5":
            first_year = parameters["first_year"]
            return (first_year * sigma - 1) / (sigma - 1) * shift_change - first_year * sigma * price_change
        case "3.14":
            first_good = parameters["first_year"] * (shift_change - sigma * first_price_change + income_change)
            second_good = parameters["second_first_year"] * (sigma * second_price_change - income_change)
            return first_good + second_good
        case "5.3":
            return parameters["price_impact"] * price_change + parameters["first_year"] * shift_change
        case _:
            # Form 6.2, derived from (6.1), where only income has a lag of its own. The printed (6.2) has slips.
            other_changes = shift_change - parameters["income"] * income_change - sigma * price_change
            return parameters["adjustment"] * other_changes + parameters["income_impact"] * income_change


class TwoGood(Companion):
    """One nest of two goods. The budget is the nest's own, and real spending is that over the Törnqvist price."""

    kind = "two-good"
    _variants = tuple(FORMS)

    def defaults(self) -> dict[str, float | None]:
        """Internal: return every parameter's default. σ and the form's short-run parameters must be given."""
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

    def _run(self, inputs: SimulationInputs) -> SimulatedPaths:
        parameters = self.parameters.to_dict()
        benchmark = self.spending.to_numpy()
        quantity = repeat_benchmark(benchmark, len(inputs.years))
        desired = repeat_benchmark(benchmark, len(inputs.years))
        log_nest_price = np.zeros(len(inputs.years))

        def spend_budget(t: int, log_ratio: float) -> Array:
            """Return the two quantities that have this log ratio and cost the budget of year t."""
            basket = benchmark * np.exp([log_ratio, 0.0])
            return basket * inputs.budget[t] / (inputs.price[:, t] @ basket)

        def update(t: int, guess: Array) -> Array:
            """Return the quantities in year t, when the nest's price index is weighted by a guess at them."""
            two_years = slice(t - 1, t + 1)
            quantity[:, t] = guess
            [price_change] = log_price_change(inputs.price[:, two_years], quantity[:, two_years], "tornqvist")
            log_nest_price[t] = log_nest_price[t - 1] + price_change
            drivers = self._drivers(t, inputs, parameters, log_nest_price)
            _, log_desired = desired_log_ratio(parameters, drivers)
            desired[:, t] = spend_budget(t, log_desired)
            last_first, last_second = np.log(quantity[:, t - 1] / benchmark)
            [log_ratio] = predict_log_ratio(self.variant, parameters, drivers, last_first - last_second)
            return spend_budget(t, log_ratio)

        for t in range(1, len(inputs.years)):
            quantity[:, t] = solve_year(partial(update, t), quantity[:, t - 1].copy(), inputs.years[t], self.tree.goods)
        return SimulatedPaths(quantity, desired, inputs.price)

    def _drivers(
        self, t: int, inputs: SimulationInputs, parameters: Mapping[str, float], log_nest_price: Array
    ) -> Drivers:
        """Return the drivers of relative demand in the years t − 1 and t."""
        two_years = slice(t - 1, t + 1)
        budget_per_head = inputs.budget[two_years] / self.budget / inputs.series["population"][two_years]
        log_income = np.log(budget_per_head) - log_nest_price[two_years]
        dummies = {name: series[two_years] for name, series in inputs.series.items() if name in parameters}
        shifters = dummies | {"income": log_income, "trend": np.array([t - 1.0, t])}
        if parameters["logistic"]:
            benchmark = parameters["log_income"]
            shifters["logistic"] = saturation(benchmark + log_income, parameters) - saturation(benchmark, parameters)
        return Drivers(
            first_price=np.log(inputs.price[0, two_years]),
            second_price=np.log(inputs.price[1, two_years]),
            nest_price=log_nest_price[two_years],
            shifters=shifters,
        )

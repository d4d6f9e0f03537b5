"""Measure a projection in which capital accumulates. Every draw is solved along a capital path of its own."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.equilibrium.results.intervals import MeasuredPair, with_intervals
from cge.equilibrium.results.measures import Measures, Meter
from cge.equilibrium.results.parameter_draws import Parameter, values_of_draw
from cge.equilibrium.solving.capital_paths import CapitalPath, PathProblem
from cge.presentation.quantities import percent_change


@dataclass(frozen=True, eq=False)
class MeasuredPaths:
    """The baseline's path, each year's measures, and any warnings about their intervals."""

    baseline: CapitalPath
    pairs: list[MeasuredPair]
    warnings: tuple[str, ...]


def measure_paths(
    meter: Meter, baseline: PathProblem, policy: PathProblem | None, draws: int, jobs: int | None
) -> MeasuredPaths:
    """Solve both paths, and measure the policy against the baseline. With no policy, measure from the benchmark."""
    baseline_path = baseline.solve(meter.network.benchmark)
    policy_path = None if policy is None else policy.solve(meter.network.benchmark, baseline_path)
    measures = _measures_by_year(meter, baseline, baseline_path, policy_path, draw=None)
    pairs = [
        MeasuredPair(before, after, of_year)
        for (before, after), of_year in zip(_pairs(baseline_path, policy_path), measures, strict=True)
    ]

    central = [baseline_path.points]
    if policy_path is not None:
        central.append(policy_path.points - baseline_path.points)
    quantities = partial(_quantities_in_draw, meter, baseline, policy, central)
    pairs, warnings = with_intervals(meter, pairs, quantities, len(central) * len(pairs), draws, jobs)
    return MeasuredPaths(baseline_path, pairs, warnings)


def _quantities_in_draw(
    meter: Meter,
    baseline: PathProblem,
    policy: PathProblem | None,
    central: list[Array],
    parameters: list[Parameter],
    draw: pd.Series,
) -> Array:
    values = values_of_draw(meter.network, parameters, draw)
    baseline_path = baseline.solve(values, central=central[0])
    policy_path = None if policy is None else policy.solve(values, baseline_path, central[1])
    measures = _measures_by_year(meter, baseline, baseline_path, policy_path, draw.name)
    return np.concatenate([of_year.flat() for of_year in measures])


def _pairs(baseline: CapitalPath, policy: CapitalPath | None) -> list[tuple]:
    """Return for each year the solution to measure from, and the one to measure."""
    if policy is None:
        return [(baseline.solutions[0], solution) for solution in baseline.solutions]
    return list(zip(baseline.solutions, policy.solutions, strict=True))


def _measures_by_year(
    meter: Meter, problem: PathProblem, baseline: CapitalPath, policy: CapitalPath | None, draw: int | None
) -> list[Measures]:
    """Return each year's measures, with the present value of the policy's gains up to that year.

    That value counts the capital that is then left at what it will earn, so that investing less is no gain. ``draw`` is
    the number of the draw that the paths are for, or None for the central ones.
    """
    measures = [meter.measures(before, after, draw is not None, draw) for before, after in _pairs(baseline, policy)]
    if policy is None:
        return measures
    discount_factors = problem.capital.rates.discount_factors(len(measures))
    gains = np.concatenate([of_year.numbers["net_gain"] for of_year in measures])
    old_capital = np.sum(baseline.stocks, axis=1)
    # Going by way of the change in per cent leaves out differences that are only rounding.
    further_capital = old_capital * percent_change(old_capital, np.sum(policy.stocks, axis=1)) / 100
    opening_stocks = [problem.capital.benchmark_stocks, *baseline.stocks[:-1]]
    worth = [
        problem.capital.worth_of_a_unit(stocks, solution.accounts)
        for stocks, solution in zip(opening_stocks, baseline.solutions, strict=True)
    ]
    present_values = np.cumsum(discount_factors * gains) + discount_factors * np.array(worth) * further_capital
    return [
        replace(of_year, numbers=of_year.numbers | {"present_value": np.array([value])})
        for of_year, value in zip(measures, present_values, strict=True)
    ]

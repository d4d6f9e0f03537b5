"""Warnings for policies that may not mean what they say."""

import numpy as np
import pandas as pd

from cge.common.errors import listing
from cge.common.rates import NEW_TAX, percent_warnings
from cge.demand.system import DemandSystem
from cge.policy.choice import benchmark_choice
from cge.policy.drivers import goods_budget
from cge.policy.outcome import Outcome
from cge.policy.paths import Paths, growth_warnings, named_paths
from cge.policy.scenario import FACTORS, Scenario

_SHARED_BUDGET = "The population changes but the budget, which is a total, does not. Give a budget too."


def scenario_warnings(system: DemandSystem, scenario: Scenario, outcome: Outcome) -> list[str]:
    """``outcome`` is from the benchmark."""
    old, new = outcome.before.actual.setting.drivers, outcome.after.actual.setting.drivers
    found = _shared(system, scenario, outcome)
    moved = [
        name for name in ("budget", "population") if not np.allclose(getattr(old, name), getattr(new, name), 1e-12, 0)
    ]
    if scenario.year is not None and moved:
        found.append(
            f"The policy effect includes the change in the {' and the '.join(moved)}. To give that to the year without "
            "the policy too, use a projection that has it in its baseline."
        )
    if "population" in moved and scenario.budget is None:
        found.append(_SHARED_BUDGET)
    return found


def path_warnings(system: DemandSystem, baseline: Paths | None, policy: Paths | None, outcome: Outcome) -> list[str]:
    kernel, given = system.kernel, [paths for paths in (baseline, policy) if paths is not None]
    before, after = outcome.before.actual.setting, outcome.after.actual.setting
    found = [text for paths in given for text in _shared(system, paths, outcome)]
    speeds = pd.Series(after.households.of("adjustment").ravel(), kernel.items)
    if len(unstable := speeds.index[(speeds <= 0) | (speeds >= 2)]):
        found.append(f"Adjustment of {listing(unstable)} is outside 0 to 2, so demand does not settle.")
    if any(paths.population is not None for paths in given) and all(paths.budget is None for paths in given):
        found.append(_SHARED_BUDGET)
    if kernel.has_heating and (before.drivers.heating["floor_area"] != after.drivers.heating["floor_area"]).any():
        found.append("Welfare counts what it costs to heat the policy's floor area, but not what that area is worth.")
    if baseline is not None and policy is not None:
        found += _beside_baseline(baseline, policy)
    return found + growth_warnings(baseline, policy)


def _beside_baseline(baseline: Paths, policy: Paths) -> list[str]:
    found, own = [], named_paths(policy)
    if baseline.recycle != "none" and policy.recycle == "none":
        found.append(
            "The baseline's refund is kept, but the policy's own change in revenue is not refunded. For that, set "
            "recycle in the policy too."
        )
    both = [name for name in named_paths(baseline) if name in own and name.startswith((*FACTORS, "budget"))]
    if both and bool(baseline.rebase) != bool(policy.rebase):
        found.append(
            f"Only the {'baseline' if baseline.rebase else 'policy'} is rebased, but both give {listing(both)}. If "
            "they are in the same units, set rebase in both, and give both a value for the benchmark year."
        )
    elif plain := [name for name in both if name != "budget" and not hasattr(own[name], "items")]:
        found.append(f"The policy's {listing(plain)} takes the place of the baseline's, and does not multiply it.")
    return found


def _shared(system: DemandSystem, given: Scenario | Paths, outcome: Outcome) -> list[str]:
    largest = {name: _largest(path) for name, path in named_paths(given).items()}
    old = benchmark_choice(outcome.after.actual.setting.households).setting.drivers
    rates = {
        name.partition(".")[2]: rate
        for name, rate in largest.items()
        if name.startswith("taxes.") and rate != old.value(name, system.kernel).item()
    }
    found = percent_warnings("The tax", rates, NEW_TAX)
    found += [
        f"{name} is in per cent, so {value:g} is not {100 * value:g}%. For that, write {100 * value:g}."
        for name, value in largest.items()
        if name.startswith("goals.") and "percent_change" in name and 0 < abs(value) < 1
    ]
    return found + _of_groups(system, outcome, largest)


def _largest(path: object) -> float:
    """In size, of a number or of values by year."""
    if not hasattr(path, "items"):
        return float(path)  # type: ignore[arg-type]
    return max((float(value) for year, value in path.items() if year != "growth"), key=abs, default=0.0)


def _of_groups(system: DemandSystem, outcome: Outcome, largest: dict[str, float]) -> list[str]:
    """For amounts that may be in the model's money, where the groups' is meant."""
    households = outcome.after.actual.setting.households
    if (groups := households.groups) is None:
        return []
    found, own = [], goods_budget(households).item()
    if groups.year is not None and system.benchmark_year not in (None, groups.year):
        found.append(
            f"The groups' spending is that of {groups.year}, but is taken as that of the model's benchmark, "
            f"{system.benchmark_year}, at its prices and taxes."
        )
    budget = outcome.after.actual.setting.drivers.budget.ravel()[-1]
    if abs(np.log(budget / own)) > max(np.log(2), abs(np.log(budget / system.budget))):
        found.append(f"With groups, the budget is their total, which is {own:,.0f} in the benchmark. It is {budget:g}.")
    if np.isclose(own, system.budget, rtol=0.5):
        return found
    if any(0 < abs(value) < 1e-5 * own for name, value in largest.items() if name.startswith("goals.revenue")):
        found.append(f"With groups, a goal for revenue is a total over them. This one is tiny beside their {own:,.0f}.")
    units = system.provenance.unit, groups.provenance.unit
    if system.kernel.has_emissions and (None in units or units[0] != units[1]):
        found.append(
            "Emissions are the model's factors times the groups' quantities. If the two count money in different "
            "units, the amount of emissions is off by that ratio; its change in per cent and the carbon tax are right."
        )
    return found

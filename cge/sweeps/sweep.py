"""One scenario or shock, run for a range of one parameter or rate."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import cast

import pandas as pd

from cge.common.errors import InputError, check_number, listing, located, require
from cge.common.progress import progress
from cge.common.provenance import merged
from cge.demand.system import SystemLike, as_system
from cge.equilibrium.economy import Economy, whole_provenance
from cge.equilibrium.parts import Shock
from cge.policy.scenario import Scenario
from cge.results.result import Figures, Table, announced, unannounced
from cge.results.tables import TRENDS_INCLUDED
from cge.sweeps.rows import EFFECT, economy_row, household_row

MAX_VALUES = 100_000
_MOST_WARNINGS = 10


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Table):
    """An experiment for each of a range of values.

    Attributes:
        table: A row for each value. The columns are named as in "percent_change.food" and "equivalent_variation".
    """

    def _shown(self) -> dict[str, pd.DataFrame]:
        return {"By value": self.table.T}

    def _figures(self) -> Figures:
        from cge.results.figures import lines

        table, title = self.table, ""
        if len(own := table.columns[table.columns.str.startswith(EFFECT)]):
            table, title = table[own].rename(columns=lambda name: name.removeprefix(EFFECT)), ": the policy's effect"
        demand = table.filter(regex=r"^percent_change\.").rename(columns=lambda name: name.partition(".")[2])
        return {
            "demand": lambda: lines(demand, f"Change in demand, %{title}"),
            "welfare": lambda: lines(table.filter(regex="^(equivalent_variation|excess_burden)"), f"Welfare{title}"),
        }


def sweep(model: SystemLike | Economy, scenario: Scenario | Shock, parameter: str, values: Iterable[float]) -> Sweep:
    """Run a system's scenario, or an economy's shock, with each value in turn.

    Args:
        model: A demand system, an estimate, or an economy.
        scenario: A scenario for a system, or a shock for an economy.
        parameter: A part of that, as in "taxes.electricity", or a system's own parameter, as in "sigma.total".
        values: Up to 100,000 numbers.

    Returns:
        Changes in demand, revenue and welfare for each value.
    """
    require(parameter, str, "the parameter", 'a name such as "taxes.electricity"')
    require(values, Iterable, "the values to sweep", "a list")
    grid = [check_number(value, "a value to sweep") for value in islice(values, MAX_VALUES + 1)]
    if not 0 < len(grid) <= MAX_VALUES:
        raise InputError(f"give one or more values to sweep; the limit is {MAX_VALUES:,}")
    if isinstance(model, Economy):
        require(scenario, Shock, "the scenario of an economy", "a Shock")
        run = partial(economy_row, model, cast(Shock, scenario), parameter)
        provenance, notes = whole_provenance(model), [model.description]
    else:
        system = as_system(model)
        require(scenario, Scenario, "the scenario of a system", "a Scenario")
        run = partial(household_row, system, cast(Scenario, scenario), parameter)
        provenance, notes = (
            merged(system.provenance, cast(Scenario, scenario).provenance),
            list(system.background.notes),
        )
    rows, warned = [], dict[str, list[float]]()
    with progress("Sweep" if len(grid) > 20 else None, len(grid)) as advance, unannounced():
        for value in grid:
            with located(f"{parameter} = {value:g}"):
                row, warnings = run(value)
            rows.append(row)
            for text in dict.fromkeys(warnings):
                warned.setdefault(text, []).append(value)
            advance(1)
    table = pd.DataFrame(rows).set_axis(pd.Index(grid, name=parameter)).dropna(axis=1).astype(float)
    if table.columns.str.startswith(EFFECT).any():
        notes.append(f"policy_effect is measured from the same year without the policy. {TRENDS_INCLUDED}")
    return announced(
        Sweep(
            title=f"Sweep of {parameter}",
            warnings=_warnings(warned, parameter, len(grid)),
            notes=tuple(notes),
            provenance=provenance,
            table=table,
        )
    )


def _warnings(warned: dict[str, list[float]], parameter: str, count: int) -> tuple[str, ...]:
    """A warning that holds for some values only says which."""
    always = [text for text, values in warned.items() if len(values) == count]
    some = [
        f"With {parameter} = {listing((f'{value:g}' for value in values), 5)}: {text}"
        for text, values in warned.items()
        if len(values) < count
    ]
    if len(some) > _MOST_WARNINGS:
        some[_MOST_WARNINGS:] = [f"There are {len(some) - _MOST_WARNINGS} more warnings, for later values."]
    return (*always, *some)

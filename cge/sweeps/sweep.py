"""One scenario or shock, run for a range of one parameter or rate."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, cast

import pandas as pd

from cge.common.errors import InputError, check_number, listing, located, require
from cge.common.provenance import amount_words
from cge.common.workers import run_if_long
from cge.demand.groups import Groups
from cge.demand.system import SystemLike, as_system
from cge.equilibrium.drawing import DRAWS, draws_of, source_of
from cge.equilibrium.economy import Economy, whole_provenance
from cge.equilibrium.parts import Shock
from cge.equilibrium.statement import shock_words, subject_words
from cge.policy.measuring import how_sure, provenance_of, stock_goods, with_ends
from cge.policy.scenario import Scenario
from cge.policy.statement import stated
from cge.results.result import Figures, Table, announced, unannounced
from cge.results.tables import TRENDS_INCLUDED, stacked_by_name, under
from cge.results.words import (
    NO_EFFECT,
    PART_WITH_NO_EFFECT,
    in_a_sentence,
    instrument_unit,
    label,
    meaning,
    rounded,
    sentence,
    span,
    value_words,
)
from cge.sweeps.rows import EFFECT, Row, at_value, economy_row, household_row, keys_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_VALUES = 100_000
_MOST_WARNINGS, _TASKS = 10, 32
_OF_GROUPS = r"groups\..*\.(compensating_variation|revenue_change|refund)$"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Table):
    """An experiment for each of a range of values.

    Attributes:
        table: A row for each value. The columns are named as in "percent_change.food" and "equivalent_variation".
        intervals: 95% intervals by name and value, where a system has draws, a covariance or ranges.
    """

    intervals: pd.DataFrame | None = None

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | ({} if self.intervals is None else {"95% intervals": self.intervals})

    def _content(self) -> dict[str, object]:
        return {"table": self.table, "intervals": self.intervals}

    def _shown(self) -> dict[str, pd.DataFrame]:
        table, mark = _effects(self.table), " (the policy's effect)" if _has_effect(self.table) else ""
        hidden = table.columns.str.startswith("quantity.") | table.columns.str.match(_OF_GROUPS)
        # An instrument that pays money is shown by its payment.
        hidden |= table.columns.isin([f"instrument.{name}" for name in under(table.T, "payment.").index])
        names, heads = table.columns[~hidden], [value_words(table.index.name, value) for value in table.index]
        cells = {name: table[name].map(partial(_cell, name)).to_numpy() for name in names}
        tables = {f"By value{mark}": pd.DataFrame(cells).T}
        if self.intervals is not None:
            ends = {name: self._band(name).reindex(table.index) for name in names if not name.startswith("instrument.")}
            spans = {name: list(map(span, rows["lower"], rows["upper"])) for name, rows in ends.items()}
            tables[f"95% intervals{mark}"] = pd.DataFrame(spans, dtype=object).T
        return {caption: each.rename(index=meaning).set_axis(heads, axis=1) for caption, each in tables.items()}

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: none. The spreadsheets have the rest."""
        return {}

    def _band(self, name: str) -> pd.DataFrame:
        name = EFFECT + name if EFFECT + name in self.table else name
        values = self.table[[name]][~self.table.index.duplicated()]
        return with_ends(values, self.intervals).xs(name)

    def _figures(self) -> Figures:
        mark = ": the policy's effect" if _has_effect(self.table) else ""
        return {
            "demand": lambda: self._figure(r"percent_change\.", f"Change in demand, %{mark}"),
            "welfare": lambda: self._figure("equivalent_variation|excess_burden", f"Welfare{mark}"),
        }

    def _figure(self, pattern: str, title: str) -> "Figure":
        from cge.results.figures import fans, lines

        table = _effects(self.table).filter(regex=f"^({pattern})").sort_index()
        labels = {name: label(name.partition(".")[2]) or meaning(name) for name in table}
        axis = meaning(table.index.name)
        if self.intervals is None:
            return lines(table.rename(columns=labels).rename_axis(axis), title)
        return fans(
            {labels[name]: self._band(name).sort_index() for name in table},
            f"{title}, by {in_a_sentence(table.index.name)}",
        )


def _cell(name: str, value: float) -> str:
    """Write a tax rate in per cent, and any other number as it is."""
    return value_words("taxes.", value, 3) if name.startswith("instrument.taxes.") else rounded(value)


def _has_effect(table: pd.DataFrame) -> bool:
    return bool(table.columns.str.startswith(EFFECT).any())


def _effects(table: pd.DataFrame) -> pd.DataFrame:
    """The policy's own, where there is a year."""
    if not _has_effect(table):
        return table
    return pd.concat([under(table.T, EFFECT).T, table.filter(regex=r"^instrument\.")], axis=1)


def sweep(
    model: SystemLike | Economy,
    scenario: Scenario | Shock,
    parameter: str,
    values: Iterable[float],
    *,
    groups: Groups | None = None,
    draws: int = DRAWS,
    jobs: int | None = None,
) -> Sweep:
    """Run a system's scenario, or an economy's shock, with each value in turn.

    Args:
        model: A demand system, an estimate, or an economy.
        scenario: A scenario for a system, or a shock for an economy.
        parameter: A part of that, as in "taxes.electricity", or a system's own parameter, as in "sigma.total". That
            one is then taken as certain, and the intervals are those of the others.
        values: Up to 100,000 numbers.
        groups: For a system: households with benchmarks of their own, as in `simulate`.
        draws: For an economy: the most draws to solve for each value's intervals; 0 for none.
        jobs: The workers; by default all cores if the sweep takes long. An active Dask backend is used.

    Returns:
        Changes in demand, revenue, emissions and welfare for each value.
    """
    require(parameter, str, "the parameter", 'a name such as "taxes.electricity"')
    require(values, Iterable, "the values to sweep", "a list")
    grid = [check_number(value, "a value to sweep") for value in islice(values, MAX_VALUES + 1)]
    if not 0 < len(grid) <= MAX_VALUES:
        raise InputError(f"give one or more values to sweep; the limit is {MAX_VALUES:,}")
    if isinstance(model, Economy):
        require(scenario, Shock, "the scenario of an economy", "a Shock")
        if groups is not None:
            raise InputError("groups are for a demand system; an economy has consumers")
        rows, warnings = _rows(
            partial(economy_row, model, cast(Shock, scenario), draws, parameter), parameter, grid, jobs
        )
        provenance, notes = whole_provenance(model), [model.description]
        sets, keys = draws_of(model.reporter.meter.network, draws), keys_of(parameter, model)
        rest, sure = shock_words(model, cast(Shock, scenario), [parameter]), source_of(sets, draws)
        subject = in_a_sentence(parameter) if parameter in ("year", "trend_half_life") else subject_words(keys)
        stocks = []
    else:
        system, scenario = as_system(model), cast(Scenario, scenario)
        require(scenario, Scenario, "the scenario of a system", "a Scenario")
        rows, warnings = _rows(partial(household_row, system, scenario, groups, parameter), parameter, grid, jobs)
        provenance, notes = provenance_of(system, groups, scenario), list(system.background.notes)
        held, example = at_value(system, scenario, parameter, grid[0])
        rest = stated(example, system.benchmark_year, "None.", groups is not None, swept=parameter)
        sure, subject = how_sure(held), in_a_sentence(parameter)
        stocks = stock_goods(system)
    table = (
        pd.DataFrame([row.values for row in rows]).set_axis(pd.Index(grid, name=parameter)).dropna(axis=1).astype(float)
    )
    if _has_effect(table):
        notes.append(f"policy_effect is measured from the same year without the policy. {TRENDS_INCLUDED}")
    intervals = _intervals(rows, table)
    ends = [value_words(parameter, value) for value in (min(grid), max(grid))]
    swept = f"{subject} runs from {ends[0]} to {ends[1]}{instrument_unit(parameter, provenance.unit)}"
    return announced(
        Sweep(
            title=f"Sweep of {parameter}",
            finding=_finding(table, intervals, swept, amount_words(provenance), stocks),
            setup={
                "Policy": f"{sentence(swept)} {rest.removeprefix('None.').strip()}".strip(),
                "Baseline": "The same year without the policy." if _has_effect(table) else "The benchmark.",
                "Intervals": sure,
            },
            warnings=warnings,
            notes=tuple(notes),
            provenance=provenance,
            table=table,
            intervals=intervals,
        )
    )


def _rows(
    run: Callable[[float], Row], parameter: str, grid: list[float], jobs: int | None
) -> tuple[list[Row], tuple[str, ...]]:
    size, warned = -(-len(grid) // _TASKS), dict[str, list[float]]()
    tasks = [(run, parameter, grid[start : start + size]) for start in range(0, len(grid), size)]
    rows = [row for part in run_if_long("Sweep", _some_rows, tasks, jobs) for row in part]
    for value, row in zip(grid, rows, strict=True):
        for text in dict.fromkeys(row.warnings):
            warned.setdefault(text, []).append(value)
    return rows, _warnings(warned, parameter, len(grid))


def _some_rows(run: Callable[[float], Row], parameter: str, values: list[float]) -> list[Row]:
    rows = []
    for value in values:
        with located(f"{parameter} = {value:g}"), unannounced():
            rows.append(run(value))
    return rows


def _intervals(rows: list[Row], table: pd.DataFrame) -> pd.DataFrame | None:
    found = {value: row.intervals for value, row in zip(table.index, rows, strict=True) if row.intervals is not None}
    return stacked_by_name(found, table.index.name, table.columns) if found else None


def _finding(
    table: pd.DataFrame, intervals: pd.DataFrame | None, swept: str, money: str | None, stocks: list[str]
) -> str:
    """Say how the good that moves most, revenue, emissions and welfare go from the lowest value to the highest."""
    prefix = EFFECT if _has_effect(table) else ""
    table = _effects(table)
    first, last = table.sort_index().iloc[0], table.sort_index().iloc[-1]
    words = {}
    for good in under(table.abs().max(), "percent_change.").nlargest(1).index:
        subject = "the stock of" if good in stocks else "demand for"
        words[f"percent_change.{good}"] = f"the change in {subject} {label(good)}", "%"
    words["revenue_change"] = "the change in revenue", f" {money}" if money else ""
    words["real_revenue_change"] = "the change in all taxes' revenue, at old prices,", words["revenue_change"][1]
    words["emissions_percent_change"] = "the change in emissions", "%"
    gains = last.filter(regex="^equivalent_variation")
    for name in dict.fromkeys([gains.idxmin(), gains.idxmax()]) if len(gains) else ():
        words[name] = f"the gain of {label(name.partition('.')[2] or 'households')}", words["revenue_change"][1]
    parts = [
        f"{subject} goes from {span(first[name], last[name], unit=unit)}{unit}"
        f"{_by_way_of(table[name].sort_index(), unit)}{_interval_at(intervals, prefix + name, last.name, unit)}"
        for name, (subject, unit) in words.items()
        if name in table and table[name].any()
    ]
    return sentence(f"as {swept}, {'; '.join(parts) or 'nothing changes'}")


def _interval_at(intervals: pd.DataFrame | None, name: str, value: float, unit: str) -> str:
    """Return the interval of a number at the sweep's highest value, in brackets, or nothing if it has none."""
    if intervals is None or (name, value) not in intervals.index:
        return ""
    lower, upper = intervals.loc[(name, value), ["lower", "upper"]]
    return "" if rounded(lower) == rounded(upper) else f" (95% interval at the end: {span(lower, upper, unit=unit)})"


def _by_way_of(values: pd.Series, unit: str) -> str:
    """The value furthest beyond those at the ends, if there is one."""
    ends = values.iloc[[0, -1]]
    beyond = (values - values.clip(ends.min(), ends.max())).abs()
    return (
        f" by way of {rounded(float(values.iloc[beyond.argmax()]), unit=unit)}"
        if beyond.max() > 0.01 * values.abs().max()
        else ""
    )


def _warnings(warned: dict[str, list[float]], parameter: str, count: int) -> tuple[str, ...]:
    """A warning that holds for some values only says which."""
    always = [text for text, values in warned.items() if len(values) == count]
    some = [
        f"With {parameter} = {listing((f'{value:g}' for value in values), 5)}: {text}"
        for text, values in warned.items()
        # A sweep often starts from the value that holds already, and that it changes nothing is then no news.
        if len(values) < count and not text.startswith((NO_EFFECT, PART_WITH_NO_EFFECT))
    ]
    if len(some) > _MOST_WARNINGS:
        some[_MOST_WARNINGS:] = [f"There are {len(some) - _MOST_WARNINGS} more warnings, for later values."]
    return (*always, *some)

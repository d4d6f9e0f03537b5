"""Several scenarios side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from cge.common.errors import InputError, by_name, listing, require
from cge.common.provenance import amount_words, merged
from cge.policy.display import CHANGES
from cge.policy.projection import Projection
from cge.policy.projection_finding import welfare_words
from cge.policy.simulation import Simulation
from cge.results.result import Figures, Table
from cge.results.tables import under
from cge.results.words import (
    GAIN_PLURAL,
    RISE,
    RISE_PLURAL,
    change_words,
    joined,
    label,
    meaning,
    paragraph,
    rounded,
    sentence,
    span,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Table):
    _numbers: dict[str, pd.DataFrame]

    def _rows(self) -> dict[str, dict[str, str]]:
        """For each table, the names in it and their labels."""
        names = list(self.table.index)
        shares = [name for name in names if name.startswith("groups.") and name.endswith(".percent_of_budget")]
        tables = {
            "Welfare and revenue": {name: meaning(name) for name in CHANGES if name in names},
            "Change in demand, %": {
                f"percent_change.{good}": good for good in under(self.table, "percent_change.").index
            },
            "Gain, % of the budget": {name: name.partition(".")[2].rpartition(".")[0] for name in shares},
        }
        return {caption: rows for caption, rows in tables.items() if rows}

    def _part(self, rows: Mapping[str, str]) -> dict[str, pd.DataFrame]:
        labels = list(map(label, rows.values()))
        return {name: numbers.reindex(list(rows)).set_axis(labels) for name, numbers in self._numbers.items()}

    def _shown(self) -> dict[str, pd.DataFrame]:
        return {
            caption: pd.DataFrame({name: part.apply(_cell, axis=1) for name, part in self._part(rows).items()})
            for caption, rows in self._rows().items()
        }

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        return {}

    def _figures(self) -> Figures:
        def figure(caption: str) -> "Figure":
            from cge.results.figures import grouped_bars

            return grouped_bars(self._part(self._rows()[caption]), caption)

        captions = {"groups": "Gain, % of the budget", "effects": "Change in demand, %"}
        return {name: lambda c=caption: figure(c) for name, caption in captions.items() if caption in self._rows()}  # type: ignore[misc]


def _cell(row: pd.Series) -> str:
    ends = "" if pd.isna(row.get("lower")) else f" ({span(row['lower'], row['upper'])})"
    return rounded(row["estimate"]) + ends


def side_by_side(results: Mapping[str, Simulation | Projection]) -> Table:
    """Set the effects of several policies beside each other.

    Args:
        results: Simulations or projections by name. A projection counts with its last year, and a simulation with a
            year with its `policy_effect`.

    Returns:
        A table with a column for each, and a row for each of their numbers.
    """
    results = {str(name): result for name, result in by_name(results, "the results").items()}
    if len(results) < 2:
        raise InputError("give two or more results, by name")
    for name, result in results.items():
        require(result, Simulation | Projection, f"'{name}'", "a simulation or a projection")
    numbers = {name: _effects(result) for name, result in results.items()}
    units = {amount_words(result.provenance) for result in results.values()}
    if len(units) > 1:
        raise InputError(f"the results count money in different units: {listing(unit or 'unnamed' for unit in units)}")
    money = units.pop()
    setup = {f"'{name}'": result.setup["Policy"] + _when(result) for name, result in results.items()}
    warnings = [
        f"'{name}': {text}"
        for name, result in results.items()
        for text in result.warnings
        if not _all_warn(results, text)
    ]
    for heading in ("Baseline", "Intervals"):
        said = {name: result.setup[heading] for name, result in results.items()}
        same = len(set(said.values())) == 1
        setup[heading] = next(iter(said.values())) if same else " ".join(f"'{n}': {text}" for n, text in said.items())
        if not same and heading == "Baseline":
            warnings.append("The baselines differ, so the effects are not measured from the same point.")
    if len({_when(result) for result in results.values()} - {""}) > 1:
        warnings.append("The projections end in different years, so their effects are not those of the same year.")
    first, notes = next(iter(results.values())), []
    if any("lower" in each for each in numbers.values()):
        notes.append("Brackets hold 95% intervals. The same draws are behind each, so overlap does not mean a tie.")
    return Comparison(
        title="Policies side by side",
        finding=paragraph([_finding(numbers, money), *_earlier_effects(results, money)]),
        setup=setup,
        warnings=(*(text for text in first.warnings if _all_warn(results, text)), *warnings),
        notes=tuple(notes),
        provenance=merged(*(result.provenance for result in results.values())),
        table=pd.DataFrame({name: each["estimate"] for name, each in numbers.items()}, dtype="Float64").reindex(
            list(dict.fromkeys(name for each in numbers.values() for name in each.index))
        ),
        _numbers=numbers,
    )


def _effects(result: Simulation | Projection) -> pd.DataFrame:
    if isinstance(result, Simulation):
        return (result.policy_effect or result).numbers
    return result.numbers.xs(result.quantity.index[-1], level=1)


def _when(result: Simulation | Projection) -> str:
    return f" Its effects are those of {result.quantity.index[-1]}." if isinstance(result, Projection) else ""


def _earlier_effects(results: Mapping[str, Simulation | Projection], money: str) -> list[str]:
    """Say what each policy that ends or weakens does while it is in force, since its last year would hide that."""
    sentences = []
    for name, result in results.items():
        if isinstance(result, Projection) and result.main_year != result.quantity.index[-1]:
            welfare = welfare_words(result.numbers.xs(result.main_year, level=1), money)
            sentences.append(
                f"The policy '{name}' is compared in {result.quantity.index[-1]}, when it has ended or weakened. "
                f"In {result.main_year}, {welfare} under it."
            )
    return sentences


def _all_warn(results: Mapping[str, Simulation | Projection], text: str) -> bool:
    return all(text in result.warnings for result in results.values())


def _finding(numbers: Mapping[str, pd.DataFrame], unit: str) -> str:
    words = []
    for name, subject, verbs, in_unit in (
        ("equivalent_variation", "households", GAIN_PLURAL, unit),
        ("revenue_change", "revenue", RISE, unit),
        ("emissions_percent_change", "emissions", RISE_PLURAL, "%"),
    ):
        rows = {policy: each.loc[name] for policy, each in numbers.items() if name in each.index}
        if any(row["estimate"] for row in rows.values()):
            order = sorted(rows, key=lambda policy: rows[policy]["estimate"])
            low, high = (change_words(verbs, rows[policy], in_unit) for policy in (order[0], order[-1]))
            if len({rounded(row["estimate"]) for row in rows.values()}) == 1 and len(rows) == len(numbers):
                words.append(sentence(f"{subject} {low} under each"))
            else:
                ends = dict.fromkeys([f"{low} under '{order[0]}'", f"{high} under '{order[-1]}'"])
                words.append(sentence(f"{subject} {joined(list(ends))}"))
    return paragraph(words) or "No policy changes welfare or revenue."

"""Several simulations or projections side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from cge.common.errors import InputError, as_dict, listing, require
from cge.common.provenance import amount_words, merge_provenance
from cge.presentation.quantities import COUNTRY_MEASURES, HOUSEHOLDS_REVENUE, meaning
from cge.presentation.result import Figures, Table
from cge.presentation.results.household_tables import MAIN_CHANGES
from cge.presentation.results.projection import Projection
from cge.presentation.results.simulation import Simulation
from cge.presentation.sentences.household_finding import welfare_words
from cge.presentation.tables import estimate_with_interval, group_numbers, rows_with_prefix
from cge.presentation.words import (
    GAIN_PLURAL,
    RISE,
    RISE_PLURAL,
    change_words,
    joined,
    label,
    paragraph,
    rounded,
    sentence,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Results: TypeAlias = Mapping[str, Simulation | Projection]
_DEMAND_CAPTION = "Change in demand, %"
_GROUPS_CAPTION = "Gain, % of the budget"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Table):
    """A table with a column for each policy, and a row for each quantity."""

    _numbers: dict[str, pd.DataFrame]
    """For each policy: every quantity's estimate and any interval, by name."""

    def _row_labels(self) -> dict[str, dict[str, str]]:
        """Return, for each table that has rows, the label of each quantity in it."""
        goods = rows_with_prefix(self.table, "percent_change.").index
        groups = group_numbers(self.table, "percent_of_budget").index
        changes = {name: meaning(name) for name in (*MAIN_CHANGES, *COUNTRY_MEASURES) if name in self.table.index}
        if "total_revenue_change" in changes:
            changes["revenue_change"] = HOUSEHOLDS_REVENUE
        tables = {
            "Welfare and revenue": changes,
            "Distribution": {name: meaning(name) for name in self.table.index if name.startswith("distribution.")},
            _DEMAND_CAPTION: {f"percent_change.{good}": good for good in goods},
            _GROUPS_CAPTION: {f"groups.{group}.percent_of_budget": group for group in groups},
        }
        return {caption: labels for caption, labels in tables.items() if labels}

    def _rows_by_policy(self, labels: Mapping[str, str]) -> dict[str, pd.DataFrame]:
        """Return each policy's numbers for these quantities, under their labels."""
        headings = list(map(label, labels.values()))
        return {name: numbers.reindex(list(labels)).set_axis(headings) for name, numbers in self._numbers.items()}

    def _shown(self) -> dict[str, pd.DataFrame]:
        tables = {}
        for caption, labels in self._row_labels().items():
            columns = {
                name: rows.apply(estimate_with_interval, axis=1) for name, rows in self._rows_by_policy(labels).items()
            }
            tables[caption] = pd.DataFrame(columns)
        return tables

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: a report's page has no further tables, since each policy's own result follows."""
        return {}

    def _figures(self) -> Figures:
        captions = {"groups": _GROUPS_CAPTION, "effects": _DEMAND_CAPTION}
        tables = self._row_labels()
        return {name: partial(self._figure, caption) for name, caption in captions.items() if caption in tables}

    def _figure(self, caption: str) -> "Figure":
        from cge.presentation.figures import grouped_bars

        return grouped_bars(self._rows_by_policy(self._row_labels()[caption]), caption)


def side_by_side(results: Mapping[str, Simulation | Projection]) -> Table:
    """Set the effects of several policies beside each other.

    Args:
        results: Simulations or projections by name. A projection counts with its last year, and a simulation with a
            year with its `policy_effect`.

    Returns:
        A table with a column for each, and a row for each of their numbers.
    """
    results = {str(name): result for name, result in as_dict(results, "the results").items()}
    if len(results) < 2:
        raise InputError("give two or more results, by name")
    for name, result in results.items():
        require(result, Simulation | Projection, f"'{name}'", "a simulation or a projection")
    units = {amount_words(result.provenance) for result in results.values()}
    if len(units) > 1:
        raise InputError(f"the results count money in different units: {listing(unit or 'unnamed' for unit in units)}")
    money = units.pop()

    numbers = {name: _effects(result) for name, result in results.items()}
    quantities = list(dict.fromkeys(quantity for rows in numbers.values() for quantity in rows.index))
    estimates = pd.DataFrame({name: rows["estimate"] for name, rows in numbers.items()}, dtype="Float64")
    notes = [f"Emissions are in {result.units['emissions']}." for result in results.values() if result.units]
    if any("lower" in rows for rows in numbers.values()):
        notes.append("Brackets hold 95% intervals. The same draws are behind each, so overlap does not mean a tie.")
    return Comparison(
        title="Policies side by side",
        finding=paragraph([_finding(numbers, money), *_earlier_effects(results, money)]),
        setup=_setup(results),
        warnings=tuple(_warnings(results)),
        notes=tuple(notes),
        provenance=merge_provenance(*(result.provenance for result in results.values())),
        table=estimates.reindex(quantities),
        _numbers=numbers,
    )


def _last_year(projection: Projection) -> int:
    return int(projection.quantity.index[-1])


def _effects(result: Simulation | Projection) -> pd.DataFrame:
    """Return the numbers that a policy is compared by: those of its last year, or of its own effect in its year."""
    if isinstance(result, Simulation):
        return (result.policy_effect or result).numbers
    return result.numbers.xs(_last_year(result), level="year")


def _setup(results: _Results) -> dict[str, str]:
    """Describe each policy, and their baselines and intervals: once if those are the same."""
    setup = {}
    for name, result in results.items():
        year = f" Its effects are those of {_last_year(result)}." if isinstance(result, Projection) else ""
        setup[f"'{name}'"] = result.setup["Policy"] + year
    for heading in ("Baseline", "Intervals"):
        texts = {name: result.setup[heading] for name, result in results.items()}
        if len(set(texts.values())) == 1:
            setup[heading] = next(iter(texts.values()))
        else:
            setup[heading] = " ".join(f"'{name}': {text}" for name, text in texts.items())
    return setup


def _warnings(results: _Results) -> list[str]:
    """Return the warnings that all results share, then each one's own, and then those about the comparison."""
    first = next(iter(results.values()))
    shared = [text for text in first.warnings if all(text in result.warnings for result in results.values())]
    warnings = list(shared)
    for name, result in results.items():
        warnings += [f"'{name}': {text}" for text in result.warnings if text not in shared]
    if len({result.setup["Baseline"] for result in results.values()}) > 1:
        warnings.append("The baselines differ, so the effects are not measured from the same point.")
    if len({_last_year(result) for result in results.values() if isinstance(result, Projection)}) > 1:
        warnings.append("The projections end in different years, so their effects are not those of the same year.")
    return warnings


def _finding(numbers: Mapping[str, pd.DataFrame], money: str) -> str:
    """Name the policies with the lowest and the highest effect on welfare, on revenue and on emissions."""
    sentences = []
    is_country = any("total_revenue_change" in rows.index for rows in numbers.values())
    for quantity, subject, verbs, unit in (
        ("equivalent_variation", "households", GAIN_PLURAL, money),
        ("revenue_change", "revenue from households' purchases" if is_country else "revenue", RISE, money),
        ("emissions_percent_change", "emissions", RISE_PLURAL, "%"),
    ):
        by_policy = {name: rows.loc[quantity] for name, rows in numbers.items() if quantity in rows.index}
        estimates = {name: number["estimate"] for name, number in by_policy.items()}
        if not any(estimates.values()):
            continue
        ranking = sorted(estimates, key=estimates.__getitem__)
        changes = {name: change_words(verbs, by_policy[name], unit) for name in (ranking[0], ranking[-1])}
        is_same_under_each = len(estimates) == len(numbers) and len(set(map(rounded, estimates.values()))) == 1
        if is_same_under_each:
            sentences.append(sentence(f"{subject} {changes[ranking[0]]} under each"))
        else:
            phrases = [f"{change} under '{name}'" for name, change in changes.items()]
            sentences.append(sentence(f"{subject} {joined(phrases)}"))
    return paragraph(sentences) or "No policy changes welfare or revenue."


def _earlier_effects(results: _Results, money: str) -> list[str]:
    """Say what each policy that ends or weakens does while it is in force, since its last year would hide that."""
    sentences = []
    for name, result in results.items():
        if isinstance(result, Projection) and result.main_year != _last_year(result):
            welfare = welfare_words(result.numbers.xs(result.main_year, level="year"), money)
            sentences.append(
                f"The policy '{name}' is compared in {_last_year(result)}, when it has ended or weakened. "
                f"In {result.main_year}, {welfare} under it."
            )
    return sentences

"""Where numbers come from, and what must be said with them. Panels, systems, economies and results all carry it.

A panel is the yearly data that a system is estimated on. The basis says whether amounts are totals, per head or per
household.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from cge.common.errors import InputError, check_names, check_number, require

BASES = ("total", "per head", "per household")
SIMULATED = "These data are simulated, not observed."
# The prefix of a warning that a later result repeats from the estimate behind it.
INHERITED = "From the estimate: "
# The end of an estimate's warning of a poor fit. It does not hold where a country's accounts give the benchmark.
STARTS_FROM_FITTED = ", and simulations start from the fitted one. Give priors, or fix those quantities."
_SCALES = {"": 1.0, "thousand": 1e3, "million": 1e6, "billion": 1e9, "trillion": 1e12}
# What follows the unit of money after division by a population whose own unit is not stated.
_UNKNOWN_HEADS = " per unit of population"
_BASIS_WORDS = {"per head": "a head", "per household": "a household"}
_MAX_WORLD_POPULATION = 1.2e10


@dataclass(frozen=True)
class InputFile:
    """A file as it was when it was read."""

    name: str
    sha256: str
    path: Path | None = None
    """Where it is, if it was read in this run and not by the run that saved a panel or a model."""


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """Where a panel, a system, an economy or a result comes from. It is saved in files, and printed with results.

    Attributes:
        unit: The unit of money, as in "million DKK"; None if nobody has stated it.
        basis: "total", "per head" or "per household"; None if nobody has stated it.
        population_unit: The number of people in one unit of a panel's population, as in 1000.
        simulated: Whether the data are simulated.
        illustrative: Whether the numbers are made up.
        notes: Sources and caveats that every later result repeats.
        warnings: Caveats that every later result warns of.
        inputs: The files behind it, each with its `name` and `sha256`.
    """

    unit: str | None = None
    basis: str | None = None
    population_unit: float | None = None
    simulated: bool = False
    illustrative: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    inputs: tuple[InputFile, ...] = ()

    def __post_init__(self) -> None:
        require(self.unit, str | None, "the unit", 'a text such as "million DKK"')
        if self.basis is not None:
            check_names([self.basis], BASES, "basis")
        if self.population_unit is not None:
            check_number(self.population_unit, "population_unit", above=0.0)
        for name in ("notes", "warnings", "inputs"):
            require(getattr(self, name), list | tuple, f"the {name}", "a list")
            object.__setattr__(self, name, tuple(dict.fromkeys(getattr(self, name))))


def merge_provenance(first: Provenance, *others: Provenance) -> Provenance:
    """Return a record with the first's units, and the inputs and caveats of all."""
    records = (first, *others)
    return replace(
        first,
        simulated=any(record.simulated for record in records),
        illustrative=any(record.illustrative for record in records),
        notes=tuple(chain.from_iterable(record.notes for record in records)),
        warnings=tuple(chain.from_iterable(record.warnings for record in records)),
        inputs=tuple(chain.from_iterable(record.inputs for record in records)),
    )


def in_common_units(first: Provenance, second: Provenance) -> Provenance:
    """Merge the records of two parts of one data set. Either may state the units, and they must not differ."""
    stated = {}
    for name in ("unit", "basis", "population_unit"):
        one = getattr(first, name)
        other = getattr(second, name)
        if None not in (one, other) and one != other:
            raise InputError(f"the {name} is stated both as '{one}' and as '{other}'")
        stated[name] = other if one is None else one
    return replace(merge_provenance(first, second), **stated)


def with_caveats(provenance: Provenance, *, notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> Provenance:
    """Return the record with further notes and warnings. Empty notes are left out."""
    return merge_provenance(provenance, Provenance(notes=tuple(filter(None, notes)), warnings=tuple(warnings)))


def inputs_of(provenance: Provenance) -> Provenance:
    """Return a record of the files alone, without their units and caveats.

    It is for an input that supplies none of a result's amounts, such as the model file of an estimation.
    """
    return Provenance(inputs=provenance.inputs)


def provenance_of_estimate(data: Provenance, warnings: Iterable[str]) -> Provenance:
    """Return what an estimated system carries into later results: its data's record, and its warnings."""
    carried = [SIMULATED, *warnings] if data.simulated else list(warnings)
    return replace(data, warnings=tuple(INHERITED + text for text in (*carried, *data.warnings)))


def per_head(totals: Provenance, population: float) -> Provenance:
    """Return the record after division by the population.

    For instance, million dollars for thousands of people become thousand dollars a head.
    """
    people_per_unit = totals.population_unit
    if people_per_unit is not None and population * people_per_unit > _MAX_WORLD_POPULATION:
        warning = f"The population, {population:g}, cannot be in units of {people_per_unit:g} people, as is stated."
        totals = with_caveats(totals, warnings=[warning])
        people_per_unit = None
    unit = None if totals.unit is None else _unit_per_head(totals.unit, people_per_unit)
    return replace(totals, unit=unit, basis="per head", population_unit=None)


def _unit_per_head(unit: str, people_per_unit: float | None) -> str:
    """Return the unit of money after division by a population that is counted in units of so many people."""
    if people_per_unit is None:
        return unit + _UNKNOWN_HEADS
    scale_word, currency = _scale_and_currency(unit)
    scale = _SCALES[scale_word] / people_per_unit
    words_by_scale = {size: word for word, size in _SCALES.items()}
    scale_word = words_by_scale.get(scale, f"units of {scale:g}")
    return f"{scale_word} {currency}".strip()


def over_population(provenance: Provenance, population: str) -> Provenance:
    """Relabel amounts per head that have become totals, divided by some other population than the one they are for.

    ``population`` names that divisor, as in "the benchmark's population". Totals are returned as they are.
    """
    if provenance.basis in (None, "total"):
        return provenance
    unit = provenance.unit and f"{provenance.unit.removesuffix(_UNKNOWN_HEADS)} {provenance.basis} of {population}"
    note = f"The model is {provenance.basis}. Amounts here are totals divided by {population}."
    return with_caveats(replace(provenance, unit=unit, basis=None), notes=[note])


def _scale_and_currency(unit: str) -> tuple[str, str]:
    """Split a unit such as "Millions of DKK" into "million" and "DKK". The scale is empty if it has none."""
    match = re.fullmatch(r"(thousand|million|billion|trillion)s? (?:of )?(.+)", unit, re.IGNORECASE)
    if not match:
        return "", unit
    scale_word, currency = match.groups()
    return scale_word.lower(), currency


def money_unit(provenance: Provenance) -> str | None:
    """Return the unit with its basis, as in "thousand dollars a head", or None if no unit is stated."""
    if not provenance.unit or provenance.unit.endswith(_UNKNOWN_HEADS):
        return provenance.unit
    return f"{provenance.unit} {_BASIS_WORDS.get(provenance.basis or '', '')}".strip()


def amount_words(provenance: Provenance) -> str:
    """Return the words that follow an amount of money in a sentence. With no unit, they may still be "a head"."""
    return money_unit(provenance) or _BASIS_WORDS.get(provenance.basis or "", "")


def unit_sentence(provenance: Provenance) -> str | None:
    """Return a sentence that tells a reader the units, or None if nothing is known of them."""
    if unit := money_unit(provenance):
        return f"Money is in {unit}."
    return None if provenance.basis in (None, "total") else f"Quantities and money are {provenance.basis}."


def input_paths(provenance: Provenance) -> list[Path]:
    """Return the paths of the input files, which no output may be written over."""
    return [file.path for file in provenance.inputs if file.path is not None]

"""Provenance in files: as keys of a TOML file, and as statements in a column of a CSV file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from calibration.storage.reading import read_from
from calibration.storage.schema import Schema
from cge.common.errors import InputError, check_names
from cge.common.provenance import InputFile, Provenance, in_common_units, merged, with_caveats

_FLAGS = ("simulated", "illustrative")
_STATEMENT = re.compile(r"(unit|basis|population_unit|data|note|warning|input|written by): *(.*)")


class _Input(Schema):
    name: str
    sha256: str


class _Table(Schema):
    simulated: bool = False
    illustrative: bool = False
    notes: list[str] = []
    warnings: list[str] = []
    inputs: list[_Input] = []


class Sourced(Schema):
    """The keys that models, companions and economies share."""

    description: str = ""
    unit: str | None = None
    basis: str | None = None
    provenance: _Table | None = None


def provenance_of_file(file: Sourced, path: Path, warnings: Sequence[str] = ()) -> Provenance:
    """``warnings`` are those that files without a [provenance] table keep in another place."""
    if (table := file.provenance) is None:
        stated = _from_description(file.description)
    else:
        stated = Provenance(
            simulated=table.simulated,
            illustrative=table.illustrative,
            notes=tuple(table.notes),
            warnings=tuple(table.warnings),
            inputs=tuple(InputFile(item.name, item.sha256) for item in table.inputs),
        )
    units = replace(read_from(path), unit=file.unit, basis=file.basis or stated.basis)
    return with_caveats(merged(units, stated), warnings=warnings)


def _from_description(description: str) -> Provenance:
    """Files without a [provenance] table say these things in words."""
    return Provenance(
        simulated="on simulated data" in description,
        illustrative="illustrative" in description,
        basis="per head" if "money are per head" in description else None,
    )


def provenance_keys(provenance: Provenance) -> dict[str, object]:
    """The keys of ``Sourced`` that state it."""
    table = {name: getattr(provenance, name) for name in (*_FLAGS, "notes", "warnings")}
    table["inputs"] = [{"name": name, "sha256": digest} for name, digest in _named_inputs(provenance)]
    keys = {"unit": provenance.unit, "basis": provenance.basis, "provenance": _stated(table)}
    return _stated(keys)


def _stated(table: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in table.items() if value}


def _named_inputs(provenance: Provenance) -> list[tuple[str, str]]:
    """By name only: a path means nothing on another machine, and may be private."""
    return list(dict.fromkeys((file.name, file.sha256) for file in provenance.inputs))


def statements(provenance: Provenance) -> list[str]:
    """One line for each fact, as in "unit: million DKK"."""
    facts = [("unit", provenance.unit), ("basis", provenance.basis)]
    if provenance.population_unit is not None:
        facts.append(("population_unit", f"{provenance.population_unit:g}"))
    facts += [("data", flag) for flag in _FLAGS if getattr(provenance, flag)]
    facts += [("note", text) for text in provenance.notes] + [("warning", text) for text in provenance.warnings]
    facts += [("input", f"{name} {digest}") for name, digest in _named_inputs(provenance)]
    return [f"{kind}: {' '.join(text.split())}" for kind, text in facts if text]


def counted(lines: Sequence[str]) -> str:
    """For the signature, by which a reader can tell that statements have gone with their rows."""
    return f"{len(set(lines))} statements"


def from_statements(lines: Iterable[str]) -> Provenance:
    """A line that is no statement is a note."""
    provenance, left, written = Provenance(), 0, 0
    for line in dict.fromkeys(lines):
        kind, text = found.groups() if (found := _STATEMENT.fullmatch(line)) else ("note", line)
        provenance = in_common_units(provenance, _from_statement(kind, text))
        if kind != "written by":
            left += 1
        elif count := re.search(r"(\d+) statements$", text):
            written = max(written, int(count[1]))
    if left >= written:
        return provenance
    lost = (
        f"The panel was saved with {written} statements of its unit and caveats, and {left} are left in its column "
        "'provenance'; the others went with their rows. Copy them back, or take the column out."
    )
    return with_caveats(provenance, warnings=[lost])


def _from_statement(kind: str, text: str) -> Provenance:
    match kind:
        case "unit":
            return Provenance(unit=text)
        case "basis":
            return Provenance(basis=text)
        case "population_unit":
            if not re.fullmatch(r"\d+(\.\d+)?(e[+-]?\d+)?", text):
                raise InputError(f"population_unit must be a number, as in 1000, not '{text}'")
            return Provenance(population_unit=float(text))
        case "data":
            check_names([text], _FLAGS, "kind of data")
            return Provenance(simulated=text == "simulated", illustrative=text == "illustrative")
        case "note":
            return Provenance(notes=(text,))
        case "warning":
            return Provenance(warnings=(text,))
        case "input":
            name, _, digest = text.rpartition(" ")
            return Provenance(inputs=(InputFile(name, digest),))
    return Provenance()

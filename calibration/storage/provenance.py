"""Provenance in files: as keys of a TOML file, and as statements in a column of a CSV file.

``Provenance`` in ``cge/common/provenance.py`` holds the data's units, caveats and input files. A statement is one line
of the form "kind: text". The signature is the statement "written by", which ends in a count of the others.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from calibration.storage.reading import record_input_file
from calibration.storage.schema import Schema
from cge.common.errors import InputError, check_names
from cge.common.provenance import InputFile, Provenance, in_common_units, merge_provenance, with_caveats

_FLAGS = ("simulated", "illustrative")
_STATEMENT = re.compile(r"(unit|basis|population_unit|data|note|warning|input|written by): *(.*)")


class _Input(Schema):
    """A file that the data came from."""

    name: str
    sha256: str


class _ProvenanceTable(Schema):
    """The [provenance] table."""

    simulated: bool = False
    illustrative: bool = False
    notes: list[str] = []
    warnings: list[str] = []
    inputs: list[_Input] = []


class ProvenanceSchema(Schema):
    """The keys that models, companions and economies share."""

    description: str = ""
    unit: str | None = None
    basis: str | None = None
    provenance: _ProvenanceTable | None = None


def provenance_of_file(file: ProvenanceSchema, path: Path, warnings: Sequence[str] = ()) -> Provenance:
    """Return the provenance that a TOML file states, with the file itself as an input.

    ``warnings`` are those that files without a [provenance] table keep in another place.
    """
    table = file.provenance
    if table is None:
        stated = _from_description(file.description)
    else:
        stated = Provenance(
            simulated=table.simulated,
            illustrative=table.illustrative,
            notes=tuple(table.notes),
            warnings=tuple(table.warnings),
            inputs=tuple(InputFile(item.name, item.sha256) for item in table.inputs),
        )
    file_with_units = replace(record_input_file(path), unit=file.unit, basis=file.basis or stated.basis)
    return with_caveats(merge_provenance(file_with_units, stated), warnings=warnings)


def _from_description(description: str) -> Provenance:
    """Return what a file without a [provenance] table says in words."""
    return Provenance(
        simulated="on simulated data" in description,
        illustrative="illustrative" in description,
        basis="per head" if "money are per head" in description else None,
    )


def provenance_keys(provenance: Provenance) -> dict[str, object]:
    """Return the keys of ``ProvenanceSchema`` that state the provenance. Those with nothing to say are left out."""
    table = {
        "simulated": provenance.simulated,
        "illustrative": provenance.illustrative,
        "notes": provenance.notes,
        "warnings": provenance.warnings,
        "inputs": [{"name": name, "sha256": digest} for name, digest in _names_and_digests(provenance)],
    }
    return _drop_empty({"unit": provenance.unit, "basis": provenance.basis, "provenance": _drop_empty(table)})


def _drop_empty(table: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in table.items() if value}


def _names_and_digests(provenance: Provenance) -> list[tuple[str, str]]:
    """Return the inputs without their paths, which mean nothing on another machine, and may be private."""
    return list(dict.fromkeys((file.name, file.sha256) for file in provenance.inputs))


def to_statements(provenance: Provenance) -> list[str]:
    """Return one line for each fact, as in "unit: million DKK"."""
    facts = [("unit", provenance.unit), ("basis", provenance.basis)]
    if provenance.population_unit is not None:
        facts.append(("population_unit", f"{provenance.population_unit:g}"))
    facts += [("data", flag) for flag in _FLAGS if getattr(provenance, flag)]
    facts += [("note", text) for text in provenance.notes]
    facts += [("warning", text) for text in provenance.warnings]
    facts += [("input", f"{name} {digest}") for name, digest in _names_and_digests(provenance)]
    return [f"{kind}: {' '.join(text.split())}" for kind, text in facts if text]


def count_statements(lines: Sequence[str]) -> str:
    """Return the count that goes into the signature, by which a reader can tell that statements have been lost."""
    return f"{len(set(lines))} statements"


def from_statements(lines: Iterable[str]) -> Provenance:
    """Return the provenance that the lines state, with a warning if some are lost. Any other line is a note."""
    provenance = Provenance()
    remaining_count = 0
    written_count = 0
    for line in dict.fromkeys(lines):
        statement = _STATEMENT.fullmatch(line)
        kind, text = statement.groups() if statement else ("note", line)
        provenance = in_common_units(provenance, _from_statement(kind, text))
        if kind != "written by":
            remaining_count += 1
        elif count := re.search(r"(\d+) statements$", text):
            written_count = max(written_count, int(count[1]))
    if remaining_count >= written_count:
        return provenance
    warning = (
        f"The panel was saved with {written_count} statements of its unit and caveats, and {remaining_count} are left "
        "in its column 'provenance'; the others went with their rows. Copy them back, or take the column out."
    )
    return with_caveats(provenance, warnings=[warning])


def _from_statement(kind: str, text: str) -> Provenance:
    """Return the provenance that has only this one fact."""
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

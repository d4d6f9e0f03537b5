"""Companion files: a linearised, two-good, ADAM or top-down system.

A companion is another demand system that a nested CES estimate is checked against; see ``cge.companions``. ADAM is
Statistics Denmark's macroeconometric model.
"""

from typing import Annotated

import tomli_w

from calibration.files.model import Flat
from calibration.storage.provenance import ProvenanceSchema, provenance_keys, provenance_of_file
from calibration.storage.reading import PathLike
from calibration.storage.schema import FORMAT, find_file_or_example, read_toml, validate_content
from calibration.storage.writing import write_signed
from cge.common.errors import InputError, check_names, errors_located_at
from cge.common.provenance import input_paths
from cge.companions.adam import Adam
from cge.companions.base import Companion
from cge.companions.linearised import Linearised
from cge.companions.top_down import TopDown
from cge.companions.two_good import TwoGood
from cge.demand.tree import Tree
from cge.presentation.result import Result

_CLASS_OF_KIND = {system.kind: system for system in (Linearised, TwoGood, Adam, TopDown)}


class _CompanionFile(ProvenanceSchema):
    """The keys of a companion file."""

    kind: str
    variant: str = ""
    warnings: list[str] = []
    benchmark_year: int
    nests: dict[str, list[str]]
    spending: dict[str, float]
    price: dict[str, float] = {}
    parameters: Annotated[dict[str, float], Flat]


def load_companion(companion: PathLike) -> Companion:
    """Read a companion system.

    Args:
        companion: A file, or a shipped name such as "adam-jun19".

    Returns:
        The system, ready for `project` and `multipliers`.
    """
    with errors_located_at(companion):
        path = find_file_or_example(companion, "companions")
        file = validate_content(_CompanionFile, read_toml(path))
        check_names([file.kind], _CLASS_OF_KIND, "kind")
        return _CLASS_OF_KIND[file.kind](
            tree=Tree(file.nests),
            benchmark_year=file.benchmark_year,
            spending=file.spending,
            price=file.price,
            parameters=file.parameters,
            variant=file.variant,
            description=file.description,
            provenance=provenance_of_file(file, path, file.warnings),
        )


def save_companion(system: Companion | Result, path: PathLike) -> None:
    """Write a companion file, with its provenance and the warnings of its estimate.

    Args:
        system: A companion system, or its estimate.
        path: The file. One that is not our own unchanged companion is kept beside it, under a new name.
    """
    companion = getattr(system, "system", system)
    if not isinstance(companion, Companion):
        raise InputError("this saves a companion system or its estimate; for the nested CES, use save_model")
    defaults = companion.defaults()
    # A dummy exists only if it is named, so it is saved even when it is 0.
    parameters = {
        name: value
        for name, value in companion.parameters.items()
        if value != defaults[name] or name.startswith("dummy.")
    }
    content = {
        "format": FORMAT,
        "kind": companion.kind,
        "variant": companion.variant,
        "description": companion.description,
        "benchmark_year": companion.benchmark_year,
        "nests": dict(companion.tree.children),
        "spending": companion.spending.to_dict(),
        "price": companion.price.to_dict(),
        "parameters": parameters,
        **provenance_keys(companion.provenance),
    }
    write_signed(path, tomli_w.dumps(content), "companion", input_paths(companion.provenance))

"""Companion files: a linearised, two-good, ADAM or top-down system."""

from typing import Annotated, Any

import tomli_w

from calibration.files.model import Flat
from calibration.storage.reading import PathLike
from calibration.storage.schema import FORMAT, Schema, checked, find, read_toml
from calibration.storage.writing import write_signed
from cge.common.errors import check_names, located
from cge.companions.adam import Adam
from cge.companions.base import Companion
from cge.companions.linearised import Linearised
from cge.companions.top_down import TopDown
from cge.companions.two_good import TwoGood
from cge.demand.tree import Tree

_KINDS = {system.kind: system for system in (Linearised, TwoGood, Adam, TopDown)}


class _File(Schema):
    kind: str
    variant: str = ""
    description: str = ""
    warnings: list[str] = []
    benchmark_year: int
    nests: dict[str, list[str]]
    spending: dict[str, float]
    price: dict[str, float] = {}
    parameters: Annotated[dict[str, float], Flat]


def load_companion(companion: PathLike) -> Companion:
    """Read a companion file, or a shipped one such as "adam-jun19"."""
    with located(companion):
        path = find(companion, "companions")
        file = checked(_File, read_toml(path)).model_dump()
        check_names([file["kind"]], _KINDS, "kind")
        system, tree, warnings = (_KINDS[file.pop("kind")], Tree(file.pop("nests")), tuple(file.pop("warnings")))
        return system(tree=tree, warnings=warnings, _paths=(path.resolve(),), **file)


def save_companion(system: Companion, path: PathLike) -> None:
    """Write a companion file, with the warnings of its estimate."""
    defaults = system._defaults()
    content: dict[str, Any] = {"format": FORMAT} | {
        name: getattr(system, name) for name in ("kind", "variant", "description", "warnings", "benchmark_year")
    }
    content |= {
        "nests": dict(system.tree.children),
        "spending": system.spending.to_dict(),
        "price": system.price.to_dict(),
    }
    content["parameters"] = {
        name: value for name, value in system.parameters.items() if value != defaults[name] or name.startswith("dummy.")
    }
    write_signed(path, tomli_w.dumps(content), "companion", system._paths)

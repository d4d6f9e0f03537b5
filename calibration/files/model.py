"""Model files: a tree, its benchmark, how to estimate it, and an estimate's covariance."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import tomli_w
from pydantic import BeforeValidator

from calibration.benchmark.calibrate import calibrate
from calibration.storage.reading import PathLike
from calibration.storage.schema import FORMAT, Schema, checked, find, flattened, read_toml
from calibration.storage.writing import write_signed
from cge.common.errors import InputError, check_names, listing, located
from cge.demand.parameters import GOOD_PARAMETERS
from cge.demand.system import DemandSystem, Origin
from cge.demand.tree import Tree
from cge.results.intervals import Uncertainty

DEFAULT_SIGMA = 0.5
Flat = BeforeValidator(flattened)


class Nest(Schema):
    sigma: float | None = None
    children: list[str]


class Good(Schema):
    spending: float
    price: float | None = None
    tax: float | None = None
    income_effect: float | None = None
    minimum: float | None = None
    income_elasticity: float | None = None
    trend: float | None = None
    minimum_slope: float | None = None
    utility_efficiency: float | None = None
    first_year: float | None = None
    adjustment: float | None = None


class Estimation(Schema):
    benchmark_year: int | Literal["last"] | None = None
    fixed: Annotated[dict[str, float], Flat] = {}
    bounds: Annotated[dict[str, list[float]], Flat] = {}
    ties: list[str | list[str]] = []
    priors: Annotated[dict[str, list[float]], Flat] = {}


class SavedUncertainty(Schema):
    warnings: list[str] = []
    estimates: dict[str, float]
    covariance: list[list[float]]


class ModelFile(Schema):
    description: str = ""
    benchmark_year: int | None = None
    frisch: float | None = None
    nests: dict[str, Nest]
    goods: dict[str, Good] = {}
    estimation: Estimation = Estimation()
    uncertainty: SavedUncertainty | None = None


@dataclass(frozen=True)
class Model:
    """A model as estimation needs it, with or without a benchmark."""

    tree: Tree
    start: dict[str, float] = field(default_factory=dict)
    benchmark_year: int | None = None
    origin: Origin = field(default_factory=Origin)
    name: str = "the model"


def load_model(model: PathLike) -> DemandSystem:
    """Calibrate a model file, or a shipped model such as "interact"."""
    return load_system(model, None)


def load_system(model: PathLike, default_sigma: float | None) -> DemandSystem:
    with located(model):
        path = find(model, "models")
        return system_from(checked(ModelFile, read_toml(path)), path, default_sigma)


def as_model(model: Any) -> Model:
    """From a file, a shipped name, a system, a tree or {nest: children}."""
    if isinstance(model, DemandSystem):
        return Model(model.tree, model.parameters.to_dict(), model.benchmark_year, model._origin)
    if isinstance(model, Model):
        return model
    if not isinstance(model, str | Path):
        return Model(model if isinstance(model, Tree) else Tree(model))
    with located(model):
        path = find(model, "models")
        file = checked(ModelFile, read_toml(path))
        start = {f"sigma.{name}": nest.sigma for name, nest in file.nests.items() if nest.sigma is not None}
        if file.goods:
            start = system_from(file, path, DEFAULT_SIGMA).parameters.to_dict()
        return Model(_tree(file), start, file.benchmark_year, _origin(file, path), str(model))


def _tree(file: ModelFile) -> Tree:
    with located("nests"):
        return Tree({name: nest.children for name, nest in file.nests.items()})


def _origin(file: ModelFile, path: Path | None) -> Origin:
    return Origin(
        file.description, file.estimation.model_dump(exclude_defaults=True), (path.resolve(),) if path else ()
    )


def system_from(file: ModelFile, path: Path | None, default_sigma: float | None = None) -> DemandSystem:
    tree = _tree(file)
    if not file.goods:
        raise InputError("there is no [goods] table. Give each good's spending, or estimate the model first.")
    sigma = {name: default_sigma if nest.sigma is None else nest.sigma for name, nest in file.nests.items()}
    columns: dict[str, Any] = {}
    for name, good in file.goods.items():
        for key, value in good.model_dump(exclude_none=True).items():
            columns.setdefault(key, {})[name] = value
    if unset := [name for name, value in sigma.items() if value is None]:
        raise InputError(f"nests.{unset[0]}: sigma is required, except for estimation")
    with located("goods"):
        system = calibrate(tree, sigma, frisch=file.frisch, benchmark_year=file.benchmark_year, **columns)  # type: ignore[arg-type]
    with located("uncertainty"):
        uncertainty = None if file.uncertainty is None else _uncertainty(file.uncertainty, system.parameters)
    return system._with(_origin(file, path), uncertainty)


def _uncertainty(saved: SavedUncertainty, parameters: pd.Series) -> Uncertainty:
    names = list(saved.estimates)
    check_names(names, list(parameters.index), "parameter")
    if [len(row) for row in saved.covariance] != [len(names)] * len(names):
        raise InputError(f"the covariance must have {len(names)} rows and columns, one for each estimate")
    matrix = np.reshape(saved.covariance, (len(names), len(names)))
    size = np.sqrt(np.abs(np.diag(matrix))) + 1e-150
    scaled = matrix / np.outer(size, size)
    if names and (not np.allclose(scaled, scaled.T, atol=1e-6) or np.linalg.eigvalsh(scaled)[0] < -1e-6):
        raise InputError("the covariance must be symmetric and positive semidefinite")
    warnings = list(saved.warnings)
    if edited := [name for name in names if not np.isclose(parameters[name], saved.estimates[name], 1e-9, 1e-12)]:
        warnings.append(
            f"{listing(edited)} changed after estimation, but intervals still use the estimate's covariance."
        )
    return Uncertainty(pd.DataFrame(matrix, names, names), tuple(dict.fromkeys(warnings)))


def save_model(system: DemandSystem, path: PathLike) -> None:
    """Write a model file, with the covariance and warnings of an estimate. It is never written over its own inputs."""
    origin, tree = system._origin, system.tree
    content: dict[str, Any] = {
        "format": FORMAT,
        "description": origin.description,
        "benchmark_year": system.benchmark_year,
    }
    content["nests"] = {
        nest: {"sigma": float(system.sigma[nest]), "children": tree.children[nest]} for nest in reversed(tree.nests)
    }
    defaults = {"spending": None} | {
        kind: default for kind, (default, _) in GOOD_PARAMETERS.items() if kind != "quantity"
    }
    content["goods"] = {
        good: {kind: float(row[kind]) for kind, default in defaults.items() if row[kind] != default}
        for good, row in system.goods.iterrows()
    }
    content["estimation"] = origin.estimation
    if (uncertainty := system._uncertainty) is not None:
        content["uncertainty"] = {
            "warnings": uncertainty.warnings,
            "covariance": uncertainty.covariance.to_numpy().tolist(),
            "estimates": system.parameters[uncertainty.covariance.index].to_dict(),
        }
    stated = {key: value for key, value in content.items() if value not in (None, "", {})}
    write_signed(path, tomli_w.dumps(stated), "model", origin.paths)

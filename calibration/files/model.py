"""Model files: a tree, its benchmark, how to estimate it, and an estimate's covariance or draws."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import tomli_w
from pydantic import BeforeValidator

from calibration.benchmark.calibrate import calibrate
from calibration.files.uncertainty import (
    SavedCovariance,
    SavedDraws,
    format_covariance,
    format_draws,
    read_covariance,
    read_draws,
)
from calibration.storage.provenance import ProvenanceSchema, provenance_keys, provenance_of_file
from calibration.storage.reading import PathLike, record_input_file
from calibration.storage.schema import (
    FORMAT,
    Schema,
    find_file_or_example,
    flatten_dotted_keys,
    read_toml,
    validate_content,
)
from calibration.storage.writing import write_signed
from cge.common.errors import InputError, errors_located_at
from cge.common.provenance import Provenance, input_paths
from cge.demand.extrapolation import SampleRange
from cge.demand.parameters import GOOD_PARAMETERS, HEATING_PARAMETERS
from cge.demand.system import Background, DemandSystem, SystemLike, as_system, rebuild_system, refuse_country
from cge.demand.tree import Tree
from cge.demand.uncertainty import Uncertainty

DEFAULT_SIGMA = 0.5
"""The starting value for a nest that states no σ, where σ is to be estimated or matched to target elasticities."""
# TOML reads the bare key sigma.food as a table in a table. This makes it one name again.
Flat = BeforeValidator(flatten_dotted_keys)


class Nest(Schema):
    """One entry of [nests]: its elasticity of substitution, and the goods and nests in it."""

    sigma: float | None = None
    children: list[str]


class Good(Schema):
    """One entry of [goods]. The keys are those of `calibrate`, which describes them."""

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
    unit_tax: float | None = None
    emissions: float | None = None
    depreciation: float | None = None


class Estimation(Schema):
    """The [estimation] table: the benchmark year, and restrictions and priors by parameter name.

    The keys are those of `estimate`, which describes them.
    """

    benchmark_year: int | Literal["last"] | None = None
    fixed: Annotated[dict[str, float], Flat] = {}
    bounds: Annotated[dict[str, list[float]], Flat] = {}
    ties: list[str | list[str]] = []
    priors: Annotated[dict[str, list[float]], Flat] = {}


class SavedSample(Schema):
    """The [sample] table: each good's lowest and highest value in the data that it was estimated on."""

    real_price: dict[str, list[float]] = {}
    budget_share: dict[str, list[float]] = {}


class ModelFile(ProvenanceSchema):
    """The keys of a model file."""

    benchmark_year: int | None = None
    frisch: float | None = None
    nests: dict[str, Nest]
    goods: dict[str, Good] = {}
    heating: dict[str, float] = {}
    """The equation for space heating, which stands outside the tree. `calibrate` describes its keys."""
    ranges: Annotated[dict[str, list[float]], Flat] = {}
    """The lowest and the highest value of assumed parameters, for sensitivity analysis."""
    estimation: Estimation = Estimation()
    sample: SavedSample = SavedSample()
    uncertainty: SavedCovariance | None = None
    posterior: SavedDraws | None = None


@dataclass(frozen=True)
class Model:
    """A model as estimation needs it, with or without a benchmark."""

    tree: Tree
    start: dict[str, float] = field(default_factory=dict)
    """The starting values, by parameter name."""
    benchmark_year: int | None = None
    provenance: Provenance = field(default_factory=Provenance)
    restrictions: Mapping[str, Any] = field(default_factory=dict)
    """The keys of the [estimation] table that differ from their defaults."""
    name: str = "the model"
    """What messages call it."""


ModelLike: TypeAlias = PathLike | SystemLike | Tree | Mapping[str, Sequence[str]] | Model


def load_model(model: PathLike) -> DemandSystem:
    """Read and calibrate a model file.

    Args:
        model: A file, a saved estimate, or a shipped name such as "interact".

    Returns:
        The system, with the file's unit of money, and an estimate's warnings and covariance or draws.
    """
    return load_system(model, None)


def load_system(model: PathLike, default_sigma: float | None) -> DemandSystem:
    """Read and calibrate a model file. A nest with no σ gets the default, and is refused if that is None."""
    with errors_located_at(model):
        path = find_file_or_example(model, "models")
        content = read_toml(path)
        if "accounts" in content:
            raise InputError("it is a country file, and a model is needed here. In Python, read it with load_country.")
        return _build_system(validate_content(ModelFile, content), path, default_sigma)


def as_model(model: ModelLike) -> Model:
    """Return the model to estimate, from a file, a shipped name, a system, an estimate, a tree or {nest: children}."""
    if isinstance(model, Model):
        return model
    if isinstance(model, str | os.PathLike):
        return _read_model(model)
    if isinstance(model, Tree):
        return Model(model)
    if isinstance(model, Mapping):
        return Model(Tree(model))
    if not isinstance(getattr(model, "system", model), DemandSystem):
        raise InputError("the model must be a file, a shipped name, a system, an estimate, a Tree or {nest: children}")
    system = as_system(model)
    start = system.parameters.to_dict()
    return Model(system.tree, start, system.benchmark_year, system.provenance, system.background.restrictions)


def _read_model(model: PathLike) -> Model:
    """Read a model file for estimation, which needs no [goods] table."""
    with errors_located_at(model):
        path = find_file_or_example(model, "models")
        file = validate_content(ModelFile, read_toml(path))
        if file.goods:
            start = _build_system(file, path, DEFAULT_SIGMA).parameters.to_dict()
        else:
            start = {f"sigma.{name}": nest.sigma for name, nest in file.nests.items() if nest.sigma is not None}
        restrictions = file.estimation.model_dump(exclude_defaults=True)
        return Model(_build_tree(file), start, file.benchmark_year, record_input_file(path), restrictions, str(model))


def _build_tree(file: ModelFile) -> Tree:
    with errors_located_at("nests"):
        return Tree({name: nest.children for name, nest in file.nests.items()})


def _build_system(file: ModelFile, path: Path, default_sigma: float | None) -> DemandSystem:
    """Calibrate the file's benchmark, and add its provenance, restrictions, uncertainty and ranges."""
    system = _calibrate_benchmark(file, default_sigma)
    uncertainty, warnings = _read_uncertainty(file, system)
    restrictions = file.estimation.model_dump(exclude_defaults=True)
    provenance = provenance_of_file(file, path, warnings)
    with errors_located_at("sample"):
        sample = _read_sample_range(file.sample, system.tree)
    background = Background(provenance, restrictions, file.description, uncertainty, sample)
    system = rebuild_system(system, {}, background)
    with errors_located_at("ranges"):
        return system.with_ranges(file.ranges)


def _calibrate_benchmark(file: ModelFile, default_sigma: float | None) -> DemandSystem:
    """Calibrate a system to the file's nests, goods and heating."""
    tree = _build_tree(file)
    if not file.goods:
        raise InputError("there is no [goods] table. Give each good's spending, or estimate the model first.")
    sigma = {}
    for name, nest in file.nests.items():
        value = default_sigma if nest.sigma is None else nest.sigma
        if value is None:
            raise InputError(f"nests.{name}: sigma is required, except for estimation")
        sigma[name] = value

    # The file lists the parameters by good, but calibrate takes the goods by parameter.
    by_parameter: dict[str, Any] = {}
    for name, good in file.goods.items():
        for parameter, value in good.model_dump(exclude_none=True).items():
            by_parameter.setdefault(parameter, {})[name] = value
    with errors_located_at("goods"):
        system = calibrate(tree, sigma, frisch=file.frisch, benchmark_year=file.benchmark_year, **by_parameter)
    return rebuild_system(system, {f"heating.{name}": value for name, value in file.heating.items()})


def _read_uncertainty(file: ModelFile, system: DemandSystem) -> tuple[Uncertainty, list[str]]:
    """Return the file's covariance or draws, if it has either, with warnings of edits since estimation."""
    if file.uncertainty is not None and file.posterior is not None:
        raise InputError("there is both an [uncertainty] and a [posterior] table; an estimate has one of them")
    covariance = None
    draws = None
    warnings: list[str] = []
    if file.uncertainty is not None:
        with errors_located_at("uncertainty"):
            covariance, warnings = read_covariance(file.uncertainty, system.parameters)
    if file.posterior is not None:
        with errors_located_at("posterior"):
            draws, warnings = read_draws(file.posterior, system)
    return Uncertainty(covariance, draws), warnings


def _read_sample_range(saved: SavedSample, tree: Tree) -> SampleRange:
    """Check the saved ranges. Those of goods that have since left the tree are of no use, and are passed over."""
    tables = {}
    for kind, ranges in saved.model_dump().items():
        for good, ends in ranges.items():
            if len(ends) != 2 or not 0 <= ends[0] <= ends[1]:
                raise InputError(f"{kind}.{good} must be a lowest and a highest value, both 0 or more")
        tables[kind] = {good: (low, high) for good, (low, high) in ranges.items() if good in tree.goods}
    return SampleRange(**tables)


def save_model(system: SystemLike, path: PathLike) -> None:
    """Write a model file, with its provenance, and an estimate's warnings and covariance or draws.

    Args:
        system: A demand system or an estimate.
        path: The file. It is never one of the system's inputs, and a file that is not our own unchanged model is
            kept beside it, under a new name.
    """
    system = as_system(system)
    refuse_country(system, "a model file")
    background = system.background
    uncertainty = background.uncertainty
    content: dict[str, object] = {
        "format": FORMAT,
        "description": background.description,
        "benchmark_year": system.benchmark_year,
        "nests": _nests_table(system),
        "goods": _goods_table(system),
        "heating": {name: value for name, value in system.kernel.heating.items() if value != HEATING_PARAMETERS[name]},
        "ranges": dict(uncertainty.ranges),
        "estimation": background.restrictions,
        "sample": {kind: ranges for kind, ranges in asdict(background.sample).items() if ranges},
        **provenance_keys(system.provenance),
    }
    text = tomli_w.dumps({key: value for key, value in content.items() if value not in (None, "", {})})
    if uncertainty.covariance is not None:
        text += format_covariance(uncertainty.covariance, system.parameters)
    if uncertainty.draws is not None:
        text += format_draws(uncertainty.draws, system)
    write_signed(path, text, "model", input_paths(system.provenance))


def _nests_table(system: DemandSystem) -> dict[str, dict[str, object]]:
    """Return each nest's σ and children, from the top of the tree down."""
    tree = system.tree
    return {
        nest: {"sigma": float(system.sigma[nest]), "children": tree.children[nest]} for nest in reversed(tree.nests)
    }


def _goods_table(system: DemandSystem) -> dict[str, dict[str, float]]:
    """Return each good's spending, and those of its parameters that differ from their defaults."""
    defaults: dict[str, float | None] = {"spending": None}
    for kind, (default, _) in GOOD_PARAMETERS.items():
        # A file states spending in place of the quantity.
        if kind != "quantity":
            defaults[kind] = default
    table = {}
    for good, row in system.goods.iterrows():
        table[good] = {kind: float(row[kind]) for kind, default in defaults.items() if row[kind] != default}
    return table

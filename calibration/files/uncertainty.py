"""What a model file keeps of an estimate's uncertainty: a covariance, or a posterior's draws."""

import numpy as np
import pandas as pd
import tomli_w

from calibration.storage.schema import Schema
from cge.common.errors import InputError, check_names, listing
from cge.demand.parameters import is_stated
from cge.demand.system import DemandSystem
from cge.demand.tree import Tree


class SavedCovariance(Schema):
    warnings: list[str] = []
    estimates: dict[str, float]
    covariance: list[list[float]]


class SavedDraws(Schema):
    names: list[str]
    draws: list[list[float]]
    estimates: dict[str, float]
    nests: dict[str, list[str]]
    benchmark_year: int | None = None


def _edited(estimates: dict[str, float], parameters: pd.Series) -> list[str]:
    check_names(estimates, list(parameters.index), "parameter")
    return [name for name, value in estimates.items() if not np.isclose(parameters[name], value, 1e-9, 1e-12)]


def read_covariance(saved: SavedCovariance, parameters: pd.Series) -> tuple[pd.DataFrame, list[str]]:
    names, edited = list(saved.estimates), _edited(saved.estimates, parameters)
    if [len(row) for row in saved.covariance] != [len(names)] * len(names):
        raise InputError(f"the covariance must have {len(names)} rows and columns, one for each estimate")
    matrix = np.reshape(saved.covariance, (len(names), len(names)))
    size = np.sqrt(np.abs(np.diag(matrix))) + 1e-150
    scaled = matrix / np.outer(size, size)
    if names and (not np.allclose(scaled, scaled.T, atol=1e-6) or np.linalg.eigvalsh(scaled)[0] < -1e-6):
        raise InputError("the covariance must be symmetric and positive semidefinite")
    warnings = list(saved.warnings)
    if edited:
        warnings.append(
            f"{listing(edited)} changed after estimation, but intervals still use the estimate's covariance."
        )
    return pd.DataFrame(matrix, names, names), warnings


def read_draws(saved: SavedDraws, system: DemandSystem) -> tuple[pd.DataFrame | None, list[str]]:
    """A parameter that was edited in the file has the edited value in every draw."""
    if Tree(saved.nests) != system.tree or saved.benchmark_year != system.benchmark_year:
        return None, ["The tree or the benchmark year changed after estimation, so the draws give no intervals."]
    edited = _edited(saved.estimates, system.parameters)
    if len(set(saved.names) & set(saved.estimates)) < len(saved.names):
        raise InputError("names must be among the estimates, and each once")
    if len(saved.draws) < 2:
        raise InputError("there must be two or more draws")
    for number, row in enumerate(saved.draws, 1):
        if len(row) != len(saved.names):
            raise InputError(f"draw {number} has {len(row)} numbers, but there are {len(saved.names)} names")
    draws = pd.DataFrame(saved.draws, columns=saved.names).drop(columns=edited, errors="ignore")
    for name, column in draws.filter(regex=r"^(income_effect|quantity)\.").items():
        if column.min() <= 0:
            raise InputError(f"draw {column.argmin() + 1}: {name} must be above 0")
    warning = (
        f"{listing(edited)} changed after estimation. Intervals take that as certain, with the other parameters as "
        "they were drawn. To let them adjust, estimate again with --fix."
    )
    return draws if len(draws.columns) else None, [warning] if edited else []


def covariance_text(covariance: pd.DataFrame, parameters: pd.Series) -> str:
    table = {"covariance": covariance.to_numpy().tolist(), "estimates": parameters[covariance.index].to_dict()}
    return "\n" + tomli_w.dumps({"uncertainty": table})


def draws_text(draws: pd.DataFrame, system: DemandSystem) -> str:
    """With the system as it was saved, by which a later edit is noticed. What is never estimated may change."""
    head = {"benchmark_year": system.benchmark_year} if system.benchmark_year is not None else {}
    # A line for each draw, where the library would write one for each number.
    rows = "".join(f"    {row},\n" for row in draws.to_numpy().tolist())
    tables = {
        "estimates": {name: value for name, value in system.parameters.items() if not is_stated(name)},
        "nests": dict(system.tree.children),
    }
    text = tomli_w.dumps({"posterior": head | {"names": list(draws.columns)}}) + f"draws = [\n{rows}]\n\n"
    return "\n" + text + tomli_w.dumps({"posterior": tables})

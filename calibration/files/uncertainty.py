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
    """The [uncertainty] table: the estimates, and their covariance in the same order."""

    warnings: list[str] = []
    estimates: dict[str, float]
    covariance: list[list[float]]


class SavedDraws(Schema):
    """The [posterior] table: a row of the named parameters for each draw, and the system that they belong to."""

    names: list[str]
    draws: list[list[float]]
    estimates: dict[str, float]
    nests: dict[str, list[str]]
    benchmark_year: int | None = None


def _edited_parameters(estimates: dict[str, float], parameters: pd.Series) -> list[str]:
    """Return the names of the parameters whose values in the file are no longer their estimates."""
    check_names(estimates, list(parameters.index), "parameter")
    return [name for name, value in estimates.items() if not np.isclose(parameters[name], value, rtol=1e-9, atol=1e-12)]


def read_covariance(saved: SavedCovariance, parameters: pd.Series) -> tuple[pd.DataFrame, list[str]]:
    """Check the saved covariance, and return it by parameter name, with the estimate's warnings and any of edits."""
    names = list(saved.estimates)
    size = len(names)
    edited = _edited_parameters(saved.estimates, parameters)
    if len(saved.covariance) != size or any(len(row) != size for row in saved.covariance):
        raise InputError(f"the covariance must have {size} rows and columns, one for each estimate")
    covariance = np.reshape(saved.covariance, (size, size))
    if names and not _is_valid_covariance(covariance):
        raise InputError("the covariance must be symmetric and positive semidefinite")
    warnings = list(saved.warnings)
    if edited:
        warnings.append(
            f"{listing(edited)} changed after estimation, but intervals still use the estimate's covariance."
        )
    return pd.DataFrame(covariance, names, names), warnings


def _is_valid_covariance(covariance: np.ndarray) -> bool:
    """Tell whether the matrix is symmetric and positive semidefinite. As correlations, its units do not matter."""
    # The tiny term keeps a variance of 0 from causing a division by 0.
    standard_errors = np.sqrt(np.abs(np.diag(covariance))) + 1e-150
    correlation = covariance / np.outer(standard_errors, standard_errors)
    if not np.allclose(correlation, correlation.T, atol=1e-6):
        return False
    smallest_eigenvalue = np.linalg.eigvalsh(correlation)[0]
    return not smallest_eigenvalue < -1e-6


def read_draws(saved: SavedDraws, system: DemandSystem) -> tuple[pd.DataFrame | None, list[str]]:
    """Return a table with a row for each saved draw, or None if they no longer apply, with warnings of edits.

    A parameter that was edited in the file loses its column, and so has the edited value in every draw.
    """
    if Tree(saved.nests) != system.tree or saved.benchmark_year != system.benchmark_year:
        return None, ["The tree or the benchmark year changed after estimation, so the draws give no intervals."]
    edited = _edited_parameters(saved.estimates, system.parameters)
    _check_shape_of_draws(saved)
    draws = pd.DataFrame(saved.draws, columns=saved.names).drop(columns=edited, errors="ignore")
    for name, column in draws.filter(regex=r"^(income_effect|quantity)\.").items():
        if column.min() <= 0:
            raise InputError(f"draw {column.argmin() + 1}: {name} must be above 0")

    warnings = []
    if edited:
        warnings.append(
            f"{listing(edited)} changed after estimation. Intervals take that as certain, with the other parameters as "
            "they were drawn. To let them adjust, estimate again with --fix."
        )
    if draws.columns.empty:
        return None, warnings
    return draws, warnings


def _check_shape_of_draws(saved: SavedDraws) -> None:
    if len(set(saved.names) & set(saved.estimates)) < len(saved.names):
        raise InputError("names must be among the estimates, and each once")
    if len(saved.draws) < 2:
        raise InputError("there must be two or more draws")
    for number, row in enumerate(saved.draws, 1):
        if len(row) != len(saved.names):
            raise InputError(f"draw {number} has {len(row)} numbers, but there are {len(saved.names)} names")


def format_covariance(covariance: pd.DataFrame, parameters: pd.Series) -> str:
    """Return the [uncertainty] table as TOML, with the estimates, by which a later edit is noticed."""
    table = {"covariance": covariance.to_numpy().tolist(), "estimates": parameters[covariance.index].to_dict()}
    return "\n" + tomli_w.dumps({"uncertainty": table})


def format_draws(draws: pd.DataFrame, system: DemandSystem) -> str:
    """Return the [posterior] table as TOML, with the system as it was saved, by which a later edit is noticed.

    Parameters that are never estimated are left out, since they may change freely.
    """
    header: dict[str, object] = {}
    if system.benchmark_year is not None:
        header["benchmark_year"] = system.benchmark_year
    header["names"] = list(draws.columns)
    # A line for each draw, where the library would write one for each number.
    rows = "".join(f"    {row},\n" for row in draws.to_numpy().tolist())
    saved_system = {
        "estimates": {name: value for name, value in system.parameters.items() if not is_stated(name)},
        "nests": dict(system.tree.children),
    }
    header_text = tomli_w.dumps({"posterior": header})
    system_text = tomli_w.dumps({"posterior": saved_system})
    return f"\n{header_text}draws = [\n{rows}]\n\n{system_text}"

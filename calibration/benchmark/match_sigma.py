"""The inverse of calibration: the nests' elasticities of substitution, σ, that give target own-price elasticities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName, align_values
from cge.common.errors import InputError, as_dict, check_names, listing
from cge.demand.system import DemandSystem, SystemLike, as_system
from cge.presentation.result import Figures, Result, suppress_result_warnings, with_warnings_emitted


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SigmaMatch(Result):
    """The σ that come nearest to target elasticities.

    Attributes:
        system: The system with those σ.
        fit: Each good's `target`, `matched` elasticity and `gap`.
    """

    system: DemandSystem
    fit: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the σ, and the matched elasticities beside their targets, by caption."""
        return {"Sigma": self.system.sigma.to_frame(), "Own-price elasticities": self.fit}

    def _content(self) -> dict[str, object]:
        return {"sigma": self.system.sigma, "fit": self.fit}

    def _figures(self) -> Figures:
        return {"tree": self.system.plot}


def match_elasticities(system: SystemLike, targets: ByName, *, compensated: bool = True) -> SigmaMatch:
    """Find the σ ≥ 0 whose own-price elasticities are nearest the targets, in least squares.

    At the benchmark the elasticities are linear in σ, so the optimum is global. Where the targets leave a choice,
    the σ stay as near the system's as they can.

    Args:
        system: A demand system or an estimate, which gives all but the σ.
        targets: Own-price elasticities for some or all goods; they are negative.
        compensated: Whether the targets are compensated elasticities, or uncompensated ones.

    Returns:
        The new system, and how near it comes.
    """
    system = as_system(system)
    goods = list(as_dict(targets, "the targets"))
    if not goods:
        raise InputError("give at least one target elasticity")
    check_names(goods, system.tree.goods, "good")
    target = align_values(targets, goods, "target elasticity")
    nests = system.tree.nests

    def own_price_elasticities(sigma: Array) -> Array:
        with suppress_result_warnings():
            elasticities = _with_sigma(system, sigma).elasticities()
        matrix = elasticities.compensated if compensated else elasticities.uncompensated
        return np.diag(matrix.loc[goods, goods])

    # elasticities = intercept + slopes · σ, where the slopes are goods by nests.
    intercept = own_price_elasticities(np.zeros(len(nests)))
    slopes = np.column_stack([own_price_elasticities(unit) - intercept for unit in np.eye(len(nests))])
    null_space = _null_space(slopes)
    sigma = _solve_for_sigma(slopes, target - intercept, null_space, system.sigma.to_numpy())

    fit = pd.DataFrame({"target": target, "matched": own_price_elasticities(sigma)}, goods)
    fit["gap"] = fit["matched"] - fit["target"]
    kind = "compensated" if compensated else "uncompensated"
    result = SigmaMatch(
        title=f"Sigma matched to {kind} own-price elasticities",
        warnings=_match_warnings(nests, null_space, fit["gap"]),
        provenance=system.provenance,
        system=_with_sigma(system, sigma),
        fit=fit,
    )
    return with_warnings_emitted(result)


def _with_sigma(system: DemandSystem, sigma: Array) -> DemandSystem:
    changes = {f"sigma.{nest}": value for nest, value in zip(system.tree.nests, sigma, strict=True)}
    return system.with_parameters(changes)


def _null_space(slopes: Array) -> Array:
    """Return, as rows, the directions of σ that leave all the targeted elasticities as they are."""
    _, singular_values, directions = np.linalg.svd(slopes)
    rank = (singular_values > 1e-10).sum()
    return directions[rank:]


def _solve_for_sigma(slopes: Array, target: Array, null_space: Array, current_sigma: Array) -> Array:
    """Solve slopes · σ = target for σ ≥ 0 in least squares. In the null space, a light penalty holds σ where it is."""
    from scipy.optimize import lsq_linear

    penalty = 1e-6 * null_space
    matrix = np.vstack([slopes, penalty])
    right_side = np.concatenate([target, penalty @ current_sigma])
    return lsq_linear(matrix, right_side, bounds=(0, np.inf), method="bvls", tol=1e-18).x


def _match_warnings(nests: Sequence[str], null_space: Array, gap: pd.Series) -> tuple[str, ...]:
    """Warn of each σ that the targets leave open, and of the target that is missed by most."""
    warnings = []
    loadings = np.abs(null_space).sum(axis=0)
    undetermined = [nest for nest, loading in zip(nests, loadings, strict=True) if loading > 1e-8]
    if undetermined:
        warnings.append(f"The targets do not determine sigma of {listing(undetermined)}. Give targets for more goods.")
    misses = gap.abs()
    if misses.max() > 0.005:
        warnings.append(f"This tree cannot meet every target: '{misses.idxmax()}' misses by {misses.max():.3f}.")
    return tuple(warnings)

"""The inverse of calibration: the σ that give target elasticities."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName, aligned
from cge.common.errors import InputError, by_name, check_names, listing
from cge.demand.system import DemandSystem, SystemLike, as_system
from cge.results.result import Figures, Result, announced, unannounced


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
    from scipy.optimize import lsq_linear

    given = as_system(system)
    goods, nests = list(by_name(targets, "the targets")), given.tree.nests
    if not goods:
        raise InputError("give at least one target elasticity")
    check_names(goods, given.tree.goods, "good")
    wanted = aligned(targets, goods, "target elasticity")

    def with_sigma(sigma: Array) -> DemandSystem:
        return given.with_parameters({f"sigma.{nest}": value for nest, value in zip(nests, sigma, strict=True)})

    def own(sigma: Array) -> Array:
        with unannounced():
            found = with_sigma(sigma).elasticities()
        return np.diag((found.compensated if compensated else found.uncompensated).loc[goods, goods])

    offset = own(np.zeros(len(nests)))
    slopes = np.column_stack([own(unit) - offset for unit in np.eye(len(nests))])
    _, strength, directions = np.linalg.svd(slopes)
    open_directions = directions[(strength > 1e-10).sum() :]
    anchor = 1e-6 * open_directions
    matrix, goal = (np.vstack([slopes, anchor]), np.concatenate([wanted - offset, anchor @ given.sigma.to_numpy()]))
    sigma = lsq_linear(matrix, goal, bounds=(0, np.inf), method="bvls", tol=1e-18).x
    fit = pd.DataFrame({"target": wanted, "matched": own(sigma)}, goods)
    fit["gap"] = fit["matched"] - fit["target"]
    warnings = []
    if loose := [nest for nest, load in zip(nests, np.abs(open_directions).sum(axis=0), strict=True) if load > 1e-8]:
        warnings.append(f"The targets do not determine sigma of {listing(loose)}. Give targets for more goods.")
    if (misses := fit["gap"].abs()).max() > 0.005:
        warnings.append(f"This tree cannot meet every target: '{misses.idxmax()}' misses by {misses.max():.3f}.")
    title = f"Sigma matched to {'compensated' if compensated else 'uncompensated'} own-price elasticities"
    return announced(
        SigmaMatch(
            title=title, warnings=tuple(warnings), provenance=given.provenance, system=with_sigma(sigma), fit=fit
        )
    )

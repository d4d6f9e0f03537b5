"""The inverse of calibration: the σ that give target elasticities."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cge.common.arrays import ByName, aligned
from cge.common.errors import InputError, check_names, listing
from cge.demand.system import DemandSystem
from cge.results.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SigmaMatch(Result):
    system: DemandSystem
    fit: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Sigma": self.system.sigma.to_frame(), "Own-price elasticities": self.fit}

    def _content(self) -> dict[str, Any]:
        return {"sigma": self.system.sigma, "fit": self.fit}

    def _figures(self) -> dict[str, Callable[[], Any]]:
        return {"tree": self.system.plot}


def match_elasticities(system: DemandSystem, targets: ByName, *, compensated: bool = True) -> SigmaMatch:
    """The σ ≥ 0 whose own-price elasticities are nearest the targets, in least squares.

    At the benchmark the elasticities are linear in σ, so the optimum is global. Where the targets leave a choice,
    the σ stay as near the system's as they can.
    """
    from scipy.optimize import lsq_linear

    goods, nests = [good for good, _ in targets.items()], system.tree.nests
    if not goods:
        raise InputError("give at least one target elasticity")
    check_names(goods, system.tree.goods, "good")
    wanted = aligned(targets, goods, "target elasticity")

    def with_sigma(sigma: Any) -> DemandSystem:
        return system.with_parameters({f"sigma.{nest}": value for nest, value in zip(nests, sigma, strict=True)})

    def own(sigma: Any) -> Any:
        found = with_sigma(sigma).elasticities()
        return np.diag((found.compensated if compensated else found.uncompensated).loc[goods, goods])

    offset = own(np.zeros(len(nests)))
    slopes = np.column_stack([own(unit) - offset for unit in np.eye(len(nests))])
    _, strength, directions = np.linalg.svd(slopes)
    open_directions = directions[(strength > 1e-10).sum() :]
    anchor = 1e-6 * open_directions
    matrix, goal = (np.vstack([slopes, anchor]), np.concatenate([wanted - offset, anchor @ system.sigma.to_numpy()]))
    sigma = lsq_linear(matrix, goal, bounds=(0, np.inf), method="bvls", tol=1e-18).x
    fit = pd.DataFrame({"target": wanted, "matched": own(sigma)}, goods)
    fit["gap"] = fit["matched"] - fit["target"]
    warnings = []
    if loose := [nest for nest, load in zip(nests, np.abs(open_directions).sum(axis=0), strict=True) if load > 1e-8]:
        warnings.append(f"The targets do not determine sigma of {listing(loose)}. Give targets for more goods.")
    if (misses := fit["gap"].abs()).max() > 0.005:
        warnings.append(f"This tree cannot meet every target: '{misses.idxmax()}' misses by {misses.max():.3f}.")
    title = f"Sigma matched to {'compensated' if compensated else 'uncompensated'} own-price elasticities"
    return SigmaMatch(title=title, warnings=tuple(warnings), system=with_sigma(sigma), fit=fit)._announced()

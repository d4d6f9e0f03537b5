"""One parameter set at the posterior's centre."""

import numpy as np

from calibration.fitting.sampling import Chains
from calibration.posterior.modes import descended
from calibration.posterior.problem import PosteriorProblem
from calibration.posterior.quoted import with_elasticities
from calibration.posterior.target import PosteriorTarget
from cge.common.arrays import Array

# How far each may stray from its median for half a unit of log density, in deviations of its posterior.
_PARAMETER_SLACK, _ELASTICITY_SLACK = 0.3, 0.03
_STARTS = 4


def centre(problem: PosteriorProblem, target: PosteriorTarget, chains: Chains) -> Array:
    """The set that fits best while it is pulled towards every median, and hardest towards the elasticities'.

    The medians themselves need not fit together.
    """
    count = len(problem.names)
    positions = chains.positions.reshape(-1, chains.positions.shape[-1])
    elasticities = chains.watched[..., count:].reshape(len(positions), -1)
    middle, slack = np.median(positions, axis=0), _PARAMETER_SLACK * positions.std(axis=0) + 1e-9 * target.spread
    aim, reach = np.median(elasticities, axis=0), _ELASTICITY_SLACK * elasticities.std(axis=0) + 1e-6
    nudges = np.vstack([np.zeros_like(slack), np.diag(1e-5 * slack)])

    def pulled(position: Array) -> tuple[float, Array]:
        cost, gradient = target.cost(position)
        if not np.isfinite(cost):
            return cost, gradient
        misses = (with_elasticities(problem, target.values(position + nudges))[:, count:] - aim) / reach
        gap, miss = (position - middle) / slack, misses[0]
        return cost + (gap @ gap + miss @ miss) / 2, gradient + (gap + (misses[1:] - miss) @ miss / 1e-5) / slack

    distance = (((positions - middle) / slack) ** 2).sum(axis=1) + (((elasticities - aim) / reach) ** 2).sum(axis=1)
    found = [descended(pulled, start, np.diag(slack)) for start in positions[distance.argsort()[:_STARTS]]]
    return target.values(min(found, key=lambda position: pulled(position)[0]))

"""Weigh separate samples by how well their mixture predicts data that are left out.

This is the stacking of Yao, Vehtari and Gelman (2022), "Stacking for non-mixing Bayesian computations", Journal of
Machine Learning Research 23. It needs no chain to pass from one sample's mode to another's.
"""

import numpy as np
from scipy.special import logsumexp

from cge.common.arrays import Array

# The weights have a Dirichlet prior with this parameter. Where two samples predict alike, it shares the weight between
# them, which chance would otherwise give to one.
_DIRICHLET = 2.0
_LARGEST_PARETO_K = 0.7
_MOST_ROUNDS = 10_000


def left_out_log_densities(log_likelihood: Array) -> tuple[Array, Array]:
    """Return each observation's log predictive density without it, by Pareto-smoothed importance sampling.

    ``log_likelihood`` is (draw, observation). The second result marks the observations that weigh so much in the
    posterior that their densities are only rough.
    """
    from arviz_stats.base import array_stats

    log_densities = log_likelihood[0].copy()
    is_rough = np.zeros(len(log_densities), bool)
    # An observation whose likelihood is the same in every draw has no tail to smooth.
    varies = np.ptp(log_likelihood, axis=0) > 1e-8
    by_observation = log_likelihood.T[varies]
    # This takes the log-likelihood itself, and weighs each draw by one over the likelihood.
    log_weights, pareto_k = array_stats.psislw(by_observation)
    log_densities[varies] = logsumexp(log_weights + by_observation, axis=1)
    is_rough[varies] = pareto_k > _LARGEST_PARETO_K
    return log_densities, is_rough


def stacking_weights(log_densities: Array) -> Array:
    """Return the weights w that maximise Σᵢ log Σₖ wₖ·pₖᵢ, plus the log of their prior, by the EM algorithm.

    ``log_densities`` has log pₖᵢ, which is sample k's ``left_out_log_densities`` for the observation i.
    """
    densities = np.exp(log_densities - log_densities.max(axis=0))
    weights = np.full(len(densities), 1 / len(densities))
    for _ in range(_MOST_ROUNDS):
        responsibilities = weights[:, None] * densities / (weights @ densities)
        counts = responsibilities.sum(axis=1) + _DIRICHLET - 1
        last_weights = weights
        weights = counts / counts.sum()
        if np.abs(weights - last_weights).max() < 1e-10:
            break
    return weights

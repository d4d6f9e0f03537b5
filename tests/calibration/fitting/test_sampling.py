"""The sampler on a density whose answer is known."""

import numpy as np
import pytest

from calibration.fitting.hamiltonian import State
from calibration.fitting.mixing import diagnose_mixing
from calibration.fitting.sampling import sample


class Funnel:
    """v ~ N(0, 2²) and x ~ N(0, eᵛ). In its neck, steps of one length diverge, and the low tail of v is missed."""

    spread = np.array([2.0, 5.0])

    def cost(self, position):
        v, x = position
        pull = x * np.exp(-v)
        return v * v / 8 + v / 2 + x * pull / 2, np.array([v / 4 + 0.5 - x * pull / 2, pull])

    def leapfrog(self, state, root, step, count, most):
        position, momentum, gradient = state.position, state.mom, state.gradient
        energies = [state.cost + momentum @ momentum / 2]
        for _ in range(count):
            momentum = momentum - step / 2 * gradient @ root
            position = position + step * root @ momentum
            with np.errstate(all="ignore"):
                cost, gradient = self.cost(position)
                momentum = momentum - step / 2 * gradient @ root
                energies.append(cost + momentum @ momentum / 2)
            if not (np.isfinite(energies[-1]) and max(energies) - min(energies) <= most):
                return State(position, momentum, gradient, np.inf, state.dir)
        return State(position, momentum, gradient, cost, state.dir)

    def jump(self, position, rng):
        return position


def test_the_neck_of_a_funnel_gets_its_weight():
    chains = sample(Funnel(), np.zeros((4, 2)), lambda positions: positions, 2000, np.random.SeedSequence(0), 1)
    # With an effective sample of 400, these quantiles have errors of 0.27 and 0.13.
    assert np.quantile(chains.positions[..., 0], [0.025, 0.5, 0.975]) == pytest.approx([-3.92, 0, 3.92], abs=0.7)
    assert chains.diverged.mean() < 0.001
    assert not diagnose_mixing(chains.positions).is_unmixed.any()


def test_chains_that_stay_apart_or_stand_still_have_not_mixed():
    draws = np.random.default_rng(0).normal(size=(4, 1000, 4))
    draws[0, :, 1] += 1
    draws[..., 2] = np.arange(4)[:, None]
    draws[..., 3] = 0.5
    assert diagnose_mixing(draws).is_unmixed.tolist() == [False, True, True, False]

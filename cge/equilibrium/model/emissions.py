"""The flows of an economy that emit, and the carbon price on them.

A leaf is one agent's purchase or sale of one commodity.

The carbon price is a variable of its own. It is held at the value that a policy states, unless the policy caps
emissions. It is then complementary to the cap:

    cap − emissions ≥ 0        carbon price ≥ 0
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import check_number, errors_located_at
from cge.common.patterns import require_matches
from cge.equilibrium.model.forest import Forest
from cge.solver.autodiff import sum_by_group

OUTPUT = "output"
"""In a user's table of emission factors, this stands for all that a sector makes."""


@dataclass(frozen=True, eq=False)
class Emitters:
    """The leaves that emit.

    Attributes:
        leaves: Their positions among all leaves.
        agents: The sector or consumer of each.
        factors: The emissions from one unit of each in the benchmark.
        elsewhere: The emissions that belong to no agent. They count in the total, and are never priced.
    """

    leaves: Array
    agents: Array
    factors: Array
    elsewhere: float

    def by_leaf(self, intensity: Array, flow: Term) -> Term:
        """Return the emissions at each emitting leaf. ``intensity`` is the factor on each agent's."""
        return flow[self.leaves] * (self.factors * intensity[self.agents])

    def total(self, intensity: Array, flow: Term) -> Term:
        """Return all emissions, as a vector of one element."""
        return sum_by_group(self.by_leaf(intensity, flow), np.zeros(len(self.leaves), int), 1) + self.elsewhere

    def priced_factors(self, intensity: Array, coverage: Array) -> Array:
        """Return the emissions that the carbon price covers, for one unit of each emitting leaf."""
        return self.factors * (intensity * coverage)[self.agents]


def user_emission_factors(forest: Forest, user: str, factors: Mapping[str, float]) -> dict[int, float]:
    """Return the factor at each leaf that one sector's or consumer's own table of factors names."""
    bought = forest.places.get((user, "input")) or forest.places.get((user, "consumption"))
    made = forest.places.get((user, "output"))
    leaves_by_name = {} if bought is None else dict(bought.leaves_of_item)
    if made is not None:
        leaves_by_name.setdefault(OUTPUT, list(made.leaves.values()))
    by_leaf: dict[int, float] = {}
    with errors_located_at(user):
        for pattern, factor in factors.items():
            names = require_matches(pattern, leaves_by_name, "commodity that it buys:")
            # A wildcard is for purchases only.
            for name in (name for name in names if name != OUTPUT or pattern == OUTPUT):
                by_leaf |= dict.fromkeys(leaves_by_name[name], check_number(factor, str(pattern)))
    return by_leaf

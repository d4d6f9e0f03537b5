"""Treat an economy's consumers as households of their demand systems, so that both models measure welfare alike."""

import numpy as np

from cge.demand.engel import EngelCurve
from cge.demand.households import Households
from cge.demand.welfare import Situation, Variation, compensating_variation, equivalent_variation
from cge.equilibrium.model.network import Network
from cge.equilibrium.solving.search import Solution

# The parameters that say how the demand for each good moves with utility.
_ENGEL_PARAMETERS = ("income_effect", "minimum_slope", "utility_efficiency")


class ConsumerWelfare:
    """Gives the preferences, the situation and the welfare of each consumer that has a demand."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._leaves_and_goods = {name: network.forest.leaves_and_goods(name) for name in network.parts.systems}

    def variations(self, name: str, before: Solution, after: Solution) -> tuple[Variation, Variation]:
        """Return a consumer's equivalent and compensating variation.

        Where a shock changes preferences, both situations are judged by the new ones.
        """
        preferences = self.preferences(name, after)
        old = self.situation(name, preferences, before)
        new = self.situation(name, preferences, after)
        if has_other_preferences(before, after):
            # The old utility is on the old preferences' scale, so find what the old spending gives under the new ones.
            old = Situation(old.curve, old.curve.log_utility(old.spending), old.spending)
        return equivalent_variation(old, new), compensating_variation(old, new)

    def preferences(self, name: str, solution: Solution) -> Households:
        """Return a consumer as one household of its demand system, with the parameters that hold in a solution."""
        network = self.network
        values = solution.system.values
        leaves, goods = self._leaves_and_goods[name]
        consumer_leaves = leaves - network.forest.consumer_leaves.start
        kernel = network.parts.systems[name].kernel
        nests = network.forest.places[name, "consumption"].nests

        parameters = kernel.parameter_sets()
        for kind in _ENGEL_PARAMETERS:
            parameters[kind][0, goods] = getattr(values, kind)[consumer_leaves]
        nests_in_kernel = [kernel.tree.nests.index(nest) for nest in nests]
        parameters["sigma"][0, nests_in_kernel] = values.sigma[list(nests.values())]
        parameters["quantity"][0, goods] = solution.system.trade.trees.benchmark_demand[consumer_leaves]
        return Households(kernel, parameters | {"value": parameters["quantity"] * parameters["price"]})

    def situation(self, name: str, preferences: Households, solution: Solution) -> Situation:
        """Return a consumer's prices, efficiencies, utility and spending in a solution."""
        values = solution.system.values
        accounts = solution.accounts
        consumer = self.network.consumers[name]
        leaves, goods = self._leaves_and_goods[name]

        price = preferences.kernel.price.copy()
        # The expenditure function works in logs, and a price may be 0.
        price[goods] = np.maximum(accounts.agent_price[leaves], 1e-30)
        trend = values.trend[leaves - self.network.forest.consumer_leaves.start] * values.time[consumer]
        log_efficiency = np.zeros(len(price))
        log_efficiency[goods] = np.log(values.efficiency[leaves]) + trend
        # The curve's axes are (parameter set, group, good, period), and only the goods vary here. Its time is 0, since
        # the efficiencies include the trends already.
        curve = EngelCurve(preferences, price[None, None, :, None], log_efficiency[None, None, :, None], np.zeros(1))
        return Situation(curve, np.log(max(accounts.utility[consumer], 1e-300)), accounts.spending[consumer])


def has_other_preferences(before: Solution, after: Solution) -> bool:
    """Return whether any consumer's elasticities, tastes or Engel curves differ between two solutions."""
    old = before.system.values
    new = after.system.values
    first_consumer_nest = after.system.network.first_consumer_nest
    pairs = [(old.sigma[first_consumer_nest:], new.sigma[first_consumer_nest:]), (old.taste, new.taste)]
    pairs += [(getattr(old, kind), getattr(new, kind)) for kind in _ENGEL_PARAMETERS]
    return not all(first is second or np.array_equal(first, second) for first, second in pairs)

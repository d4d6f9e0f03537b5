"""The national accounts of an equilibrium: real GDP and its parts, and GDP by each of the three approaches.

Real amounts are at the benchmark's prices. A primary factor is a commodity that no sector makes, other than foreign
exchange. Leisure is no part of GDP.
"""

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.equilibrium.model.network import Network
from cge.equilibrium.solving.search import Solution

# The final uses, in the order of their sums.
_CONSUMPTION, _PUBLIC_CONSUMPTION, _INVESTMENT, _EXPORTS = range(4)
_USE_COUNT = 4


class NationalAccounts:
    """Sorts an economy's flows into the items of the national accounts.

    Attributes:
        names: The items that this economy has, in the order of ``real``. It has employment and the real wage only if
            it is known which commodities are labour, and likewise for capital.
    """

    def __init__(self, benchmark: Solution, leisure_leaves: Array) -> None:
        network = benchmark.system.network
        forest = network.forest
        roles = network.roles
        self._network = network
        self._benchmark = benchmark.accounts
        self._leisure = leisure_leaves

        commodities = list(network.commodities)
        is_exchange = np.isin(commodities, roles.foreign_exchange)
        is_made = np.bincount(forest.commodity[forest.sign < 0], minlength=len(commodities)) > 0
        self._is_factor = ~is_made & ~is_exchange
        self._is_product = is_made & ~is_exchange
        is_of_sector = forest.agent < len(network.sectors)
        self._inputs = np.flatnonzero(is_of_sector & (forest.sign > 0))
        self._outputs = np.flatnonzero(forest.sign < 0)
        self._exports = self._outputs[is_exchange[forest.commodity[self._outputs]]]

        # What the world keeps of its foreign exchange is no purchase.
        final = np.setdiff1d(np.flatnonzero(~is_of_sector), leisure_leaves)
        use = _final_use(network, forest.agent[final] - len(network.sectors), forest.commodity[final])
        is_kept_abroad = (use == _EXPORTS) & is_exchange[forest.commodity[final]]
        self._final = final[~is_kept_abroad]
        self._final_use = use[~is_kept_abroad]
        purchases = np.concatenate([self._inputs, self._final])
        self._imports = purchases[is_exchange[forest.commodity[purchases]]]
        self._factor_use = purchases[self._is_factor[forest.commodity[purchases]]]
        self._intermediates = self._inputs[~self._is_factor[forest.commodity[self._inputs]]]
        self._output_of_importer = _outputs_of_pure_importers(network, self._imports)

        # A negative endowment of a product is a fixed demand for it, and a positive one a fall in stocks.
        self._fixed = np.flatnonzero(self._is_product[network.endowment_commodity])
        self._fixed_use = _final_use(network, network.owner[self._fixed], network.endowment_commodity[self._fixed])

        is_labour = np.isin(commodities, roles.labour)
        self._labour = self._inputs[is_labour[forest.commodity[self._inputs]]]
        self._capital = np.flatnonzero(np.isin(commodities, roles.capital)[network.endowment_commodity])
        self._basket = np.setdiff1d(network.household_leaves, leisure_leaves)
        self.names = ["gdp", "consumption", "public_consumption", "investment", "exports", "imports"]
        self.names += ["employment", "real_wage"] if len(self._labour) else []
        self.names += ["capital"] if len(self._capital) else []

    def real(self, solution: Solution) -> Array:
        """Return each of the ``names`` at the benchmark's prices. The real wage is an index, and so is 1 there."""
        forest = self._network.forest
        base = self._benchmark
        accounts = solution.accounts
        efficiency = solution.system.values.efficiency

        # Where a world price changes, the foreign exchange that is paid or earned moves more than the volume does.
        volume = accounts.flow.copy()
        volume[self._exports] /= efficiency[self._exports]
        is_by_importer = self._output_of_importer >= 0
        volume[self._imports] *= np.where(is_by_importer, efficiency[self._output_of_importer], 1.0)
        uses, imports = self._expenditure(solution, volume, base.price, base.agent_price)
        items = [uses.sum() - imports, *uses, imports]

        if len(self._labour):
            wage = forest.commodity[self._labour]
            work = base.flow[self._labour]
            basket = base.flow[self._basket]
            wage_index = (work @ accounts.price[wage]) / (work @ base.price[wage])
            price_index = (basket @ accounts.agent_price[self._basket]) / (basket @ base.agent_price[self._basket])
            items += [accounts.flow[self._labour] @ base.price[wage], wage_index / price_index]
        if len(self._capital):
            items.append(accounts.owned[self._capital] @ base.price[self._network.endowment_commodity[self._capital]])
        return np.array(items)

    def _expenditure(self, solution: Solution, flow: Array, price: Array, agent_price: Array) -> tuple[Array, float]:
        """Return the value of each final use, and of imports, at these prices."""
        network = self._network
        commodity = network.forest.commodity
        uses = np.bincount(self._final_use, flow[self._final] * agent_price[self._final], _USE_COUNT)

        stated = solution.system.values.endowments[self._fixed]
        fixed_price = price[network.endowment_commodity[self._fixed]]
        uses -= np.bincount(self._fixed_use, stated * fixed_price, _USE_COUNT)
        # Instruments may add products to endowments. What a lump sum gives one consumer, it takes from another.
        uses[_CONSUMPTION] -= (solution.accounts.owned[self._fixed] - stated) @ fixed_price
        uses[_EXPORTS] += flow[self._exports] @ price[commodity[self._exports]]
        return uses, float(flow[self._imports] @ price[commodity[self._imports]])

    def nominal_gdp(self, solution: Solution) -> pd.Series:
        """Return GDP at the solution's own prices by each approach. They agree only in an equilibrium.

        expenditure = final uses − imports
        income      = factors' earnings + the revenue from taxes on flows + the profits of fixed sectors
        production  = output − intermediate inputs + the taxes on products
        """
        network = self._network
        accounts = solution.accounts
        market_value = accounts.flow * accounts.price[network.forest.commodity]
        agent_value = accounts.flow * accounts.agent_price
        taxes = network.forest.sign * (agent_value - market_value)

        uses, imports = self._expenditure(solution, accounts.flow, accounts.price, accounts.agent_price)

        flow_taxes = np.bincount(network.flow_tax, minlength=len(network.taxes)) > 0
        revenue = accounts.revenue[flow_taxes].sum() + accounts.carbon_revenue.sum() - taxes[self._leisure].sum()
        fixed_sectors = np.flatnonzero(np.isfinite(solution.system.values.held_activity))
        profits = -(network.forest.sign * agent_value)[np.isin(network.forest.agent, fixed_sectors)].sum()
        income = market_value[self._factor_use].sum() + revenue + profits

        intermediates = self._intermediates
        value_added = agent_value[self._outputs].sum() - agent_value[intermediates].sum()
        used_directly = market_value[self._final] @ self._is_factor[network.forest.commodity[self._final]]
        product_taxes = taxes[np.concatenate([self._outputs, intermediates, self._final])].sum()
        production = value_added + used_directly + product_taxes
        return pd.Series({"production": production, "income": income, "expenditure": uses.sum() - imports})


def _final_use(network: Network, consumers: Array, commodities: Array) -> Array:
    """Return the final use of each purchase, by the role of its consumer or else of its commodity."""
    roles = network.roles
    use = np.full(len(consumers), _CONSUMPTION)
    for names, positions in ((list(network.commodities), commodities), (list(network.consumers), consumers)):
        for members, code in (
            (roles.investment, _INVESTMENT),
            (roles.government, _PUBLIC_CONSUMPTION),
            (roles.world, _EXPORTS),
        ):
            use[np.isin(names, members)[positions]] = code
    return use


def _outputs_of_pure_importers(network: Network, imports: Array) -> Array:
    """Return for each purchase of foreign exchange the one output that is made of it alone, or −1."""
    agents = list(network.agents)
    outputs = np.full(len(imports), -1)
    for position, agent in enumerate(network.forest.agent[imports]):
        bought = network.forest.places.get((agents[agent], "input"))
        made = network.forest.places.get((agents[agent], "output"))
        if bought and made and len(bought.leaves) == len(made.leaves) == 1:
            (outputs[position],) = made.leaves.values()
    return outputs

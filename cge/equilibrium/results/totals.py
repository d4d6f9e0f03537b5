"""The numbers of an equilibrium that sum it up: emissions by user, the carbon price, and welfare in all."""

import numpy as np

from cge.common.arrays import Array
from cge.equilibrium.model.country_links import HOUSEHOLDS, LABOUR_TAX, PRICE_LEVEL
from cge.equilibrium.model.network import Network
from cge.equilibrium.solving.search import Solution
from cge.presentation.quantities import percent_change


class Totals:
    """Measures what an economy has of these totals.

    Attributes:
        labels: The labels of each kind of number. A total has the one label "".
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        country = network.economy.country
        self._is_household = np.isin(list(network.consumers), network.households)
        self._is_government = np.isin(list(network.consumers), network.roles.government) & ~self._is_household
        self.labels = {name: [""] for name in ("households_gain", "budget_gain", "net_gain")}
        if network.economy.accumulation:
            self.labels["present_value"] = [""]
        if country is not None:
            self.labels |= {"labour_tax": [""], "consumer_price_change": [""], "terms_of_trade_gain": [""]}
            self.labels["refund_share"] = [""]
            (world,) = network.roles.world
            self._exports = np.array(list(network.forest.places[world, "consumption"].leaves.values()))
            self._labour_tax_rate = next(place for (tax, _, _), place in network.rates.items() if tax == LABOUR_TAX)
        if network.emitters is not None:
            users = np.array(list(network.agents), object)[network.emitters.agents]
            if country is not None:
                # The sector that sells a good stands for the households that burn it.
                users[np.isin(users, list(country.quantity_per_unit))] = HOUSEHOLDS
            names = list(dict.fromkeys(users))
            positions = {name: position for position, name in enumerate(names)}
            self._user_of_emitter = np.array([positions[user] for user in users])
            self.labels |= {"carbon_price": [""], "carbon_revenue": [""]}
            self.labels |= {"emissions_by_user": names, "emissions_percent_change_by_user": names}

    def numbers(self, before: Solution, after: Solution, gains: Array) -> dict[str, Array]:
        """Return the numbers in the order of ``labels``. ``gains`` has each consumer's equivalent variation."""
        network = self._network
        of_households = gains[self._is_household].sum()
        of_budget = gains[self._is_government].sum()
        numbers = {"households_gain": of_households, "budget_gain": of_budget, "net_gain": of_households + of_budget}
        if "present_value" in self.labels:
            # A projection fills this in, since it needs the earlier years.
            numbers["present_value"] = np.nan
        if "labour_tax" in self.labels:
            numbers["labour_tax"] = self.labour_tax(after)
            price_level = network.instruments[PRICE_LEVEL]
            old_level = before.accounts.instrument[price_level]
            new_level = after.accounts.instrument[price_level]
            numbers["consumer_price_change"] = percent_change(old_level, new_level)
            numbers["terms_of_trade_gain"] = self._terms_of_trade_gain(before, after)
            share = after.system.values.refund_share
            # Only a partial refund has this number.
            numbers["refund_share"] = np.where(share == 1, np.nan, share)
        if network.emitters is not None:
            accounts = after.accounts
            numbers["carbon_price"] = self.carbon_price(after)
            numbers["carbon_revenue"] = accounts.carbon_revenue
            by_user = self.emissions_by_user(after)
            numbers["emissions_by_user"] = by_user
            numbers["emissions_percent_change_by_user"] = percent_change(self.emissions_by_user(before), by_user)
        return {name: np.atleast_1d(value) for name, value in numbers.items()}

    def carbon_price(self, solution: Solution) -> float:
        """Return the carbon price in the solution's money. For a country, that is whole currency for each tonne."""
        network = self._network
        in_money = solution.accounts.carbon_price * network.price_index(solution.accounts.price)
        # Rounding takes off what the scaling has added to a stated price.
        return float(f"{in_money.item() * network.money_scale:.13g}")

    def emissions_by_user(self, solution: Solution) -> Array:
        """Return the emissions of each user that has any."""
        emitters = self._network.emitters
        assert emitters is not None
        by_leaf = emitters.by_leaf(solution.system.values.emission_intensity, solution.accounts.flow)
        return np.bincount(self._user_of_emitter, by_leaf)

    def labour_tax(self, solution: Solution) -> float:
        """Return a country's tax on labour, in per cent of what labour costs the employer."""
        on_net_wage = solution.system.values.rates[self._labour_tax_rate]
        on_net_wage += solution.accounts.instrument[self._network.instruments[LABOUR_TAX]]
        return float(100 * on_net_wage / (1 + on_net_wage))

    def _terms_of_trade_gain(self, before: Solution, after: Solution) -> float:
        """Return what the change in their prices adds to the worth of a country's exports, at their mean volume."""
        old = before.accounts
        new = after.accounts
        price_change = (new.agent_price - old.agent_price)[self._exports].round(10)
        return float(price_change @ (old.flow + new.flow)[self._exports] / 2)

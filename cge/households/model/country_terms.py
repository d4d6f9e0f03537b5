"""A country's pass-through as the households face it: amounts for one unit of each good.

Arrays have the axes (parameter set, group, item, period). ``cge.households.model.pass_through`` computes the same
amounts for each unit of money, and for all final uses.
"""

from dataclasses import dataclass

from cge.common.arrays import Array
from cge.demand.households import Households, sum_over_items
from cge.households.model.pass_through import PassThrough


@dataclass(frozen=True, eq=False)
class CountryTerms:
    """What one unit of each good emits and costs, directly and through the industries that supply it."""

    households: Households
    pass_through: PassThrough

    @property
    def money_scale(self) -> float:
        """The whole units of currency in one unit of money. The carbon price is in whole units."""
        return self.pass_through.chain.money_scale

    @property
    def direct_emissions(self) -> Array:
        """The tonnes that households emit when they use one unit."""
        intensity = self.pass_through.of_goods(self.pass_through.emission_intensity)
        return self.households.parameter("emissions") * intensity

    @property
    def indirect_emissions(self) -> Array:
        """The tonnes that domestic industries emit to supply one unit."""
        return self._for_one_unit(self.pass_through.effects.emissions)

    @property
    def priced_emissions(self) -> Array:
        """The direct and indirect tonnes of one unit that the carbon price covers."""
        return self._priced_direct_emissions + self._for_one_unit(self.pass_through.effects.priced_emissions)

    @property
    def cost_per_carbon_price(self) -> Array:
        """What one unit costs more before VAT, in money, for each unit of the carbon price."""
        return self._priced_direct_emissions / self.money_scale + self.indirect_cost_per_carbon_price

    @property
    def indirect_cost_per_carbon_price(self) -> Array:
        """The part of ``cost_per_carbon_price`` that comes through the industries."""
        return self._for_one_unit(self.pass_through.effects.cost_per_carbon_price) / self.money_scale

    @property
    def indirect_non_carbon_costs(self) -> Array:
        """What one unit costs more through the industries' other taxes, in money."""
        return self._for_one_unit(self.pass_through.effects.non_carbon_costs)

    @property
    def non_carbon_costs(self) -> Array:
        """The ``indirect_non_carbon_costs`` of one unit, less the households' own energy taxes that are removed."""
        return self.indirect_non_carbon_costs - self._for_one_unit(self.pass_through.removed_household_taxes)

    @property
    def non_household_emissions(self) -> Array:
        """The country's tonnes that the households' purchases do not cause, with one value for each period."""
        of_other_uses = sum_over_items(self._of_other_uses(self.pass_through.effects.emissions))
        return of_other_uses + self.pass_through.chain.unmatched_emissions

    @property
    def other_uses_priced_emissions(self) -> Array:
        """The tonnes that the carbon price covers in the supply of all other final uses."""
        return sum_over_items(self._of_other_uses(self.pass_through.effects.priced_emissions))

    def other_uses_costs(self, carbon_price: Array) -> Array:
        """Return the industries' taxes that each other final use bears, with the uses in the items' place."""
        effects = self.pass_through.effects
        carbon_costs = carbon_price * self._of_other_uses(effects.cost_per_carbon_price) / self.money_scale
        return carbon_costs + self._of_other_uses(effects.non_carbon_costs)

    @property
    def _priced_direct_emissions(self) -> Array:
        return self.direct_emissions * self.pass_through.of_goods(self.pass_through.coverage)

    def _for_one_unit(self, by_final_use: Array) -> Array:
        """Turn the goods' amounts for each unit of benchmark spending into amounts for each unit of quantity."""
        return by_final_use[: len(self.pass_through.goods)] * self.households.parameter("price")

    def _of_other_uses(self, by_final_use: Array) -> Array:
        return by_final_use[None, None, len(self.pass_through.goods) :]

"""Leontief's model of a country's industries: what each final use needs of them, and how their costs reach it.

Every industry uses its inputs in fixed proportions, and passes a rise in its costs on in full. Import prices, wages and
profits for each unit stay as they are. With the domestic input coefficients A, a cost k for each unit of output then
raises basic prices by kᵀ(I − A)⁻¹.

A *final use* is here one of the households' goods, or one of ``OTHER_USES``.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.industries.classification import Classification

OTHER_USES = ("government", "investment", "exports")
"""The final uses besides the households'. Government includes non-profit institutions, and investment inventories."""


@dataclass(frozen=True, eq=False)
class SupplyChain:
    """A country's industries in the benchmark. Money is at basic prices, in the country's unit.

    Attributes:
        industries: The industries, each of which makes the product of the same code.
        domestic_inputs: The domestic product (row) that an industry (column) uses for each unit of its output.
        imported_inputs: The same for imported products. It is 0 where the table does not give imports by product.
        emissions_per_output: Each industry's tonnes for each unit of its output.
        energy_taxes_per_output: The same for the taxes on energy that it pays; None if they are not known.
        goods_content: The domestic product (row) in each good (column), for each unit of money that is spent on it.
        other_final_demand: All the domestic product (row) that each of the ``OTHER_USES`` (column) buys.
        household_energy_taxes: For each good, the taxes on energy but for VAT, for each unit of money spent on it.
        is_burnt_by_households: For each good, whether households emit anything themselves when they use it.
        unmatched_emissions: The tonnes that belong to no industry. They count in the total, and are never priced.
        money_scale: The whole units of currency in one unit of money, such as 1e6 for "million pounds".
        currency: The name of the whole unit of currency.
        gas: The words for what the emissions are of, such as "carbon dioxide".
        physical_units: The unit of a good's price, such as "kWh", for those goods that have one.
        heating_good: The good that holds the fuels for heating; None if that is not known.
        running_cost_shares: The share of each good that is fares or the running of vehicles.
        has_assumed_energy_taxes: Whether the industries' energy taxes follow from a rule, and not from a table of them.
        goods_with_assumed_taxes: The goods whose taxes besides VAT follow from a rule.
        has_imports_by_product: Whether the table says which products industries import.
    """

    industries: Classification
    domestic_inputs: Array
    imported_inputs: Array
    emissions_per_output: Array
    energy_taxes_per_output: Array | None
    goods_content: Array
    other_final_demand: Array
    household_energy_taxes: Array
    is_burnt_by_households: Array
    unmatched_emissions: float
    money_scale: float
    currency: str
    gas: str
    physical_units: Mapping[str, str] = field(default_factory=dict)
    heating_good: str | None = None
    running_cost_shares: Mapping[str, float] = field(default_factory=dict)
    has_assumed_energy_taxes: bool = False
    goods_with_assumed_taxes: tuple[str, ...] = ()
    has_imports_by_product: bool = True

    @property
    def final_demand(self) -> Array:
        """The two kinds of final use side by side, so that one solve serves both: the goods, and then the others."""
        return np.column_stack([self.goods_content, self.other_final_demand])

    @cached_property
    def required_output(self) -> Array:
        """The output of each industry (row) that each final use (column) needs: (I − A)⁻¹ times its demand."""
        return _leontief_solve(self.domestic_inputs, self.final_demand, "the input-output table")

    def cost_weights(self, input_taxes: Array) -> Array:
        """Return the weight of each industry's own costs in each final use's price, under taxes on inputs.

        ``input_taxes`` has an ad valorem rate for each product (row) and each industry that buys it (column). A tax
        falls on the risen price of an input too, so it enlarges every cost that passes through it.
        """
        if not input_taxes.any():
            return self.required_output
        coefficients = self.domestic_inputs * (1 + input_taxes)
        # By the Hawkins-Simon condition, prices exist only if a positive demand for everything needs positive output.
        ones = np.ones(len(coefficients))
        if (_leontief_solve(np.maximum(coefficients, 0.0), ones, "input_taxes") <= 0).any():
            raise InputError("input_taxes: the taxes are so high that no prices cover the industries' costs")
        return _leontief_solve(coefficients, self.final_demand, "input_taxes")

    def input_tax_costs(self, input_taxes: Array) -> Array:
        """Return what taxes on inputs cost each industry for each unit of its output, at the benchmark's prices."""
        return ((self.domestic_inputs + self.imported_inputs) * input_taxes).sum(axis=0)


def _leontief_solve(coefficients: Array, demand: Array, source: str) -> Array:
    """Return (I − A)⁻¹ times the demand. ``source`` names what is at fault if there is no such inverse."""
    try:
        output = np.linalg.solve(np.eye(len(coefficients)) - coefficients, demand)
    except np.linalg.LinAlgError:
        output = np.full(demand.shape, np.nan)
    if not np.isfinite(output).all():
        raise InputError(f"{source}: some industries use up all that they make, so there is no Leontief inverse")
    return output

"""What a policy does to the industries of a country, and through them to each final use.

``cge.industries.supply_chain`` has Leontief's model, and defines the final uses. A *payer* of the carbon price is an
industry, or the households when they use one of their goods. None of this depends on the households' preferences, so
it is the same in every parameter set.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.industries.payers import named_payers, named_purchases
from cge.industries.supply_chain import SupplyChain
from cge.policy.description import PolicyValue

ReadValue = Callable[[PolicyValue, Array], Array]
"""Spreads a number or a path that a policy states over the periods, which are on the last axis. Its second argument is
what holds without that value, and stays until a path starts."""


@dataclass(frozen=True, eq=False)
class InputTax:
    """An ad valorem tax on some products when some industries buy them.

    Attributes:
        products: Marks the products that are taxed.
        buyers: Marks the industries that pay.
        rate: The rate in each period, as a fraction.
    """

    products: Array
    buyers: Array
    rate: Array

    @property
    def size(self) -> int:
        """The number of cells of the table that it falls on."""
        return int(self.products.sum() * self.buyers.sum())

    def holds(self, other: "InputTax") -> bool:
        """Tell whether it falls on every purchase that the other does."""
        return bool(self.products[other.products].all() and self.buyers[other.buyers].all())


@dataclass(frozen=True, eq=False)
class FinalUseEffects:
    """What the industries pass on to each final use, with the axes (final use, period).

    For a good, amounts are for each unit of money that was spent on it in the benchmark. For another use, they are for
    all of it.

    Attributes:
        emissions: The tonnes that domestic industries emit to supply it.
        priced_emissions: Those of them that the carbon price covers.
        cost_per_carbon_price: What its cost rises by, in whole units of currency, for each unit of the carbon price.
            That is the priced emissions, enlarged by any taxes on inputs.
        non_carbon_costs: What taxes on inputs add to its cost, in money, less the energy taxes that are removed.
    """

    emissions: Array
    priced_emissions: Array
    cost_per_carbon_price: Array
    non_carbon_costs: Array


@dataclass(frozen=True, eq=False)
class PassThrough:
    """What a policy sets for a country's payers in each period.

    Attributes:
        chain: The country's industries.
        goods: The households' goods.
        coverage: The share of each payer's emissions that the carbon price covers, with the axes (payer, period). The
            industries come first, and then the goods.
        emission_intensity: A factor on each payer's emissions for each unit, with the same axes.
        replace_energy_taxes: For each period, the share of the covered payers' energy taxes that is removed.
        input_taxes: The taxes on industries' inputs, by the name that the policy gives them.
    """

    chain: SupplyChain
    goods: Sequence[str]
    coverage: Array
    emission_intensity: Array
    replace_energy_taxes: Array
    input_taxes: dict[str, InputTax]

    def at(self, period: int) -> "PassThrough":
        """Return the same for one period, with a period axis of length 1."""
        one = slice(period, period + 1)
        in_period = replace(
            self,
            coverage=self.coverage[:, one],
            emission_intensity=self.emission_intensity[:, one],
            replace_energy_taxes=self.replace_energy_taxes[one],
            input_taxes={name: replace(tax, rate=tax.rate[one]) for name, tax in self.input_taxes.items()},
        )
        # This fills the cached property ``effects`` in advance, so that the table is not solved again for each year.
        effects = {item.name: getattr(self.effects, item.name)[:, one] for item in fields(FinalUseEffects)}
        vars(in_period)["effects"] = FinalUseEffects(**effects)
        return in_period

    def of_industries(self, by_payer: Array) -> Array:
        """Return the industries' rows of an array by payer."""
        return by_payer[: len(self.chain.industries)]

    def of_goods(self, by_payer: Array) -> Array:
        """Return the goods' rows of an array by payer."""
        return by_payer[len(self.chain.industries) :]

    @cached_property
    def effects(self) -> FinalUseEffects:
        """What the industries pass on to each final use."""
        chain = self.chain
        coverage = self.of_industries(self.coverage)
        emissions = chain.emissions_per_output[:, None] * self.of_industries(self.emission_intensity)
        priced_emissions = emissions * coverage
        removed_taxes = self.removed_industry_taxes

        cost_per_carbon_price = np.empty((chain.final_demand.shape[1], len(self.replace_energy_taxes)))
        non_carbon_costs = np.empty_like(cost_per_carbon_price)
        for periods in self._periods_with_the_same_input_taxes():
            rates = self._input_tax_rates(periods[0])
            weights = chain.cost_weights(rates).T
            cost_per_carbon_price[:, periods] = weights @ priced_emissions[:, periods]
            non_carbon_costs[:, periods] = weights @ (chain.input_tax_costs(rates)[:, None] - removed_taxes[:, periods])
        required_output = chain.required_output.T
        return FinalUseEffects(
            required_output @ emissions, required_output @ priced_emissions, cost_per_carbon_price, non_carbon_costs
        )

    @property
    def removed_industry_taxes(self) -> Array:
        """The energy taxes that industries no longer pay, for each unit of output, by industry and period."""
        removed_share = self.of_industries(self.coverage) * self.replace_energy_taxes
        if self.chain.energy_taxes_per_output is None:
            return np.zeros_like(removed_share)
        return self.chain.energy_taxes_per_output[:, None] * removed_share

    @property
    def removed_household_taxes(self) -> Array:
        """The energy taxes that households no longer pay, for each unit of benchmark spending, by good and period."""
        return self.chain.household_energy_taxes[:, None] * self.of_goods(self.coverage) * self.replace_energy_taxes

    def _periods_with_the_same_input_taxes(self) -> list[list[int]]:
        periods_by_rates: dict[tuple[float, ...], list[int]] = {}
        for period in range(len(self.replace_energy_taxes)):
            rates = tuple(tax.rate[period] for tax in self.input_taxes.values())
            periods_by_rates.setdefault(rates, []).append(period)
        return list(periods_by_rates.values())

    def _input_tax_rates(self, period: int) -> Array:
        """Return the rate on each product (row) for each buyer (column). The narrower of two taxes counts."""
        rates = np.zeros(self.chain.domestic_inputs.shape)
        for tax in sorted(self.input_taxes.values(), key=lambda tax: -tax.size):
            rates[np.ix_(tax.products, tax.buyers)] = tax.rate[period]
        return rates


def benchmark_pass_through(chain: SupplyChain, goods: Sequence[str], period_count: int) -> PassThrough:
    """Return the benchmark's, in which a carbon price would cover every payer, and add to the existing taxes."""
    ones = np.ones((len(chain.industries) + len(goods), period_count))
    return PassThrough(chain, goods, ones, ones, np.zeros(period_count), {})


def with_policy_values(before: PassThrough, values: Sequence[PolicyValue], read: ReadValue) -> PassThrough:
    """Return the pass-through with a policy's values in their places. Of two names, the narrower one counts."""
    changes = {}
    for kind in ("coverage", "emission_intensity"):
        old = getattr(before, kind)
        new = old.copy()
        named = [
            (stated, named_payers(before.chain.industries, before.goods, stated))
            for stated in values
            if stated.kind == kind
        ]
        for stated, payers in sorted(named, key=lambda pair: -pair[1].sum()):
            new[payers] = read(stated, old[payers])
        changes[kind] = new

    for stated in values:
        if stated.kind == "replace_energy_taxes":
            changes[stated.kind] = read(stated, before.replace_energy_taxes)
    return replace(before, input_taxes=_with_input_taxes(before, values, read), **changes)


def _with_input_taxes(before: PassThrough, values: Sequence[PolicyValue], read: ReadValue) -> dict[str, InputTax]:
    """Return the taxes on inputs with a policy's. One of those also replaces a baseline's narrower tax within it."""
    taxes = dict(before.input_taxes)
    zero = np.zeros_like(before.replace_energy_taxes)
    new_taxes = [
        (stated, InputTax(*named_purchases(before.chain.industries, stated), zero))
        for stated in values
        if stated.kind == "input_taxes"
    ]
    for stated, new in sorted(new_taxes, key=lambda pair: -pair[1].size):
        wider = [old for old in before.input_taxes.values() if old.holds(new)]
        rate_before = min(wider, key=lambda old: old.size).rate if wider else new.rate
        taxes[stated.name] = replace(new, rate=read(stated, rate_before))
        for name, old in before.input_taxes.items():
            if new.holds(old):
                taxes[name] = replace(old, rate=read(stated, old.rate))
    return taxes

"""How the economy of a country corresponds to its benchmark, so that it can take the households' kind of policy.

Each of the households' goods passes through two sectors. "food before tax" combines the products in it. "food" buys
that, pays the good's taxes and any carbon price on what households emit with it, and sells it at the consumer's price.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from cge.common.arrays import Array
from cge.demand.groups import Groups, whole_budget
from cge.demand.system import DemandSystem
from cge.industries.supply_chain import SupplyChain
from cge.policy.scenario import LUMP_SUMS

HOUSEHOLDS = "households"
GOVERNMENT = "government"
# The names of its taxes.
GOODS_TAX = "taxes_on_goods"
ENERGY_TAX = "industries_energy_taxes"
INPUT_TAX = "taxes_on_inputs"
LABOUR_TAX = "labour_tax"
# The names of its instruments.
PRICE_LEVEL = "consumer_prices"
FIXED_INVESTMENT = "fixed_investment"
INDEXED_TRANSFERS = "indexed_transfers"
REFUNDS = (*LUMP_SUMS, LABOUR_TAX)
"""The instruments that can hold public consumption, each named as the way to recycle revenue that it stands for."""


def before_tax(good: str) -> str:
    """Return the name of the sector, and of the commodity, that is a good without its taxes."""
    return f"{good} before tax"


def product_name(code: str) -> str:
    """Return the name of the mix of home sales and imports that users buy of an industry's product."""
    return f"product {code}"


class EstimatedNest(NamedTuple):
    """The draws of one estimated elasticity of substitution, and the sectors whose nest of this name has it."""

    nest: str
    sectors: Sequence[str]
    draws: Array


@dataclass(frozen=True, eq=False)
class CountryLinks:
    """What a country's economy keeps of its benchmark.

    Attributes:
        system: The country's demand system, with its industries.
        sector_of_industry: The sector of each industry that has output, by the industry's code.
        quantity_per_unit: For each good, the demand system's quantity in one unit of the good before tax.
        energy_tax_per_unit: For each good, the part of its tax per unit that is an energy tax.
        has_assumed_labour_tax: Whether the tax on labour is the default, and not the country's own.
        households: The number of households in each group, in the scale of the money; None without groups.
        has_persons: Whether it is known how many persons those households have.
        budget_over_income: Each group's spending over its income; None unless a table of groups has incomes.
        survey: The households of a survey, scaled to the accounts; None without one.
        estimated_nests: The industries' elasticities that are estimated.
    """

    system: DemandSystem
    sector_of_industry: Mapping[str, str]
    quantity_per_unit: Mapping[str, float]
    energy_tax_per_unit: Mapping[str, float]
    has_assumed_labour_tax: bool
    households: pd.Series | None = None
    has_persons: bool = False
    budget_over_income: Array | None = None
    survey: Groups | None = None
    estimated_nests: Sequence[EstimatedNest] = ()

    def with_groups(self, groups: Groups) -> "CountryLinks":
        """Return the links of an economy with these groups, which are scaled to the country's accounts."""
        links = replace(self, has_persons=groups.persons is not None, survey=groups if groups.is_survey else None)
        if groups.is_survey:
            return links
        budget_over_income = None if groups.income is None else (whole_budget(groups) / groups.income).to_numpy()
        return replace(links, households=groups.households, budget_over_income=budget_over_income)

    @property
    def chain(self) -> SupplyChain:
        """The country's industries, with its units."""
        chain = self.system.kernel.supply_chain
        assert chain is not None
        return chain

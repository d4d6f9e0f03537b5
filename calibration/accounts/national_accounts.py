"""The one form that every country's tables are brought to: a symmetric input-output table at basic prices.

Each industry makes one product, which has the industry's code. The *users* are the industries, and then the
``FINAL_USES``. Every product's uses add up to its output exactly, and so do every industry's inputs and value added.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, errors_located_at, listing
from cge.industries.classification import Classification
from cge.industries.codes import union

FINAL_USES = ("households", "government", "investment", "inventories", "exports")
"""Government includes the non-profit institutions that serve households, and inventories include valuables.
A published table may have two more, for tourism. The households' model counts inventories as investment."""
NON_RESIDENTS = "998"
"""The purpose of what visitors spend in the country, which is negative. The code is Statistics Denmark's."""
ABROAD = "999"
"""The purpose of what residents spend abroad."""


@dataclass(frozen=True, eq=False)
class HouseholdPurchases:
    """What households buy, as a list of items. An item is a product, a purpose, or a product for one purpose.

    Attributes:
        products: The products of the published table.
        product: Each item's position among those, or −1 if it is no single product.
        purposes: Each item's code in COICOP, as digits. It is empty where the publisher gives none.
        domestic: What each item (column) takes from each domestic industry (row), margins included.
        imports_by_product: The same for the imported products, as far as they are known.
        imports: All imports in each item.
        taxes: All taxes less subsidies on each item, VAT included.
        vat: The VAT in those; None if the publisher does not split it off.
        has_bridge: Whether the publisher gives the purposes.
        has_taxes_by_product: False if the table has only the households' total, which was spread evenly.
        has_margins_by_product: False if the trade margins on all goods are items of their own.
    """

    products: Classification
    product: Array
    purposes: tuple[str, ...]
    domestic: Array
    imports_by_product: Array
    imports: Array
    taxes: Array
    vat: Array | None = None
    has_bridge: bool = False
    has_taxes_by_product: bool = True
    has_margins_by_product: bool = True

    @property
    def spending(self) -> Array:
        """Each item's value at purchasers' prices."""
        return self.domestic.sum(axis=0) + self.imports + self.taxes


@dataclass(frozen=True, eq=False)
class NationalAccounts:
    """One year's flows, in the country's unit of money.

    Attributes:
        industries: The industries, and their products.
        domestic: The domestic product (row) that each user (column) buys, at basic prices.
        imports: The same for imported products.
        other_imports: Each user's imports whose product is not known.
        product_taxes: The taxes less subsidies on the products that each user buys, VAT included.
        value_added: Each industry's gross value added at basic prices.
        wages: The compensation of employees in that; None if the table has none.
        production_taxes: The other taxes less subsidies on production in that.
        energy_taxes: The product taxes that each industry pays on fuels and electricity; None if unknown.
        purchases: The households' column, item by item.
    """

    industries: Classification
    domestic: Array
    imports: Array
    other_imports: Array
    product_taxes: Array
    value_added: Array
    wages: Array | None
    production_taxes: Array
    energy_taxes: Array | None
    purchases: HouseholdPurchases

    @property
    def output(self) -> Array:
        """Each industry's output at basic prices."""
        return self.domestic.sum(axis=1)

    @property
    def gdp(self) -> float:
        """Gross domestic product at market prices: value added, and taxes less subsidies on products."""
        return float(self.value_added.sum() + self.product_taxes.sum())

    def final_use(self, name: str) -> Array:
        """Return what one of the ``FINAL_USES`` buys from each domestic industry."""
        return self.domestic[:, len(self.industries) + FINAL_USES.index(name)]

    def per_unit_of_output(self, by_industry: Array) -> Array:
        """Divide amounts with the industries on their last axis by output. An industry with no output gets 0."""
        output = self.output
        return np.divide(by_industry, output, out=np.zeros(np.shape(by_industry)), where=output > 0)


def aggregation_matrix(industries: Classification, key: Mapping[str, Sequence[str]]) -> Array:
    """Return a matrix that is 1 where an aggregate (row) holds an industry (column). Each must be in exactly one."""
    members = np.zeros((len(key), len(industries)), bool)
    for row, (aggregate, names) in enumerate(key.items()):
        with errors_located_at(aggregate):
            if not names:
                raise InputError("it names no industry")
            for name in names:
                members[row] |= industries.select(name, "industry")
    counts = members.sum(axis=0)
    if (counts > 1).any():
        position = int(counts.argmax())
        holders = np.array(list(key))[members[:, position]]
        raise InputError(f"{industries.name(position)} is in more than one aggregate: {listing(holders)}")
    if (counts == 0).any():
        raise InputError(f"{listing(np.array(industries.codes)[counts == 0])} must be put in an aggregate")
    return members.astype(float)


def aggregate_industries(accounts: NationalAccounts, names: Sequence[str], members: Array) -> NationalAccounts:
    """Return the accounts with the industries added up by an ``aggregation_matrix``, under these names."""
    count = len(accounts.industries)

    def by_user(values: Array) -> Array:
        return np.concatenate([values[..., :count] @ members.T, values[..., count:]], axis=-1)

    extents = accounts.industries.extents
    merged_extents = tuple(union(extents[position] for position in np.flatnonzero(row)) for row in members)
    return NationalAccounts(
        industries=Classification(tuple(names), ("",) * len(names), merged_extents),
        domestic=members @ by_user(accounts.domestic),
        imports=members @ by_user(accounts.imports),
        other_imports=by_user(accounts.other_imports),
        product_taxes=by_user(accounts.product_taxes),
        value_added=members @ accounts.value_added,
        wages=None if accounts.wages is None else members @ accounts.wages,
        production_taxes=members @ accounts.production_taxes,
        energy_taxes=None if accounts.energy_taxes is None else members @ accounts.energy_taxes,
        purchases=replace(
            accounts.purchases,
            domestic=members @ accounts.purchases.domestic,
            imports_by_product=members @ accounts.purchases.imports_by_product,
        ),
    )

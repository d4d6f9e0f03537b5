"""Find the payers that a name in a policy for a country stands for, and word the warnings that both models give."""

from collections.abc import Sequence

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, errors_located_at, listing
from cge.industries.classification import Classification
from cge.industries.supply_chain import SupplyChain
from cge.policy.description import PolicyValue
from cge.presentation.words import label

LEAST_LIKELY_CARBON_PRICE = 0.5
"""A country's carbon price below this may have been given in its tables' millions."""


def named_payers(industries: Classification, goods: Sequence[str], stated: PolicyValue) -> Array:
    """Mark the payers that a value is for: "industries", "households", a good, or some industries by their code.

    The payers are the industries, and then the households' goods.
    """
    (name,) = stated.target
    is_industry = np.arange(len(industries) + len(goods)) < len(industries)
    if name == "industries":
        return is_industry
    if name == "households":
        return ~is_industry
    payers = np.zeros_like(is_industry)
    if name in goods:
        if name in industries.codes:
            raise InputError(f"{stated.name}: '{name}' is both a good and an industry. Give the industry another name.")
        payers[~is_industry] = np.array(goods) == name
        return payers
    try:
        payers[is_industry] = industries.select(str(name), "industry")
    except InputError as error:
        raise InputError(f"{stated.name}: {error} A payer may also be 'industries', 'households' or a good.") from None
    return payers


def named_purchases(industries: Classification, stated: PolicyValue) -> tuple[Array, Array]:
    """Mark the products, and the industries that buy them, for a name such as "PRODUCT" or "PRODUCT in INDUSTRY"."""
    product = str(stated.target[0])
    buyers = np.ones(len(industries), bool)
    with errors_located_at(stated.name):
        if " in " in product and industries.position_of(product) is None:
            product, _, buyer = product.partition(" in ")
            buyers = industries.select(buyer, "industry")
        return industries.select(product, "product"), buyers


def idle_good_warnings(
    kind: str, goods: Sequence[str], is_changed: Array, is_burnt: Array, loses_energy_tax: Array
) -> list[str]:
    """Warn where a "coverage" or an "emission_intensity" names goods with which households emit nothing.

    The arrays have a mark for each good: that the policy changes it, that households emit when they use it, and that
    the policy replaces an energy tax on it.
    """
    # A good's coverage also decides how much of its energy tax is removed.
    has_effect = is_burnt | loses_energy_tax if kind == "coverage" else is_burnt
    idle = np.array(goods)[is_changed & ~has_effect]
    if is_changed.all() or not len(idle):
        return []
    return [
        f"{kind} for {listing(map(label, idle))} concerns what households emit themselves when they use it, which is "
        "nothing. For the emissions of its suppliers, name the industry by its code."
    ]


def missing_energy_tax_warnings(chain: SupplyChain) -> list[str]:
    """Warn that the accounts lack some of the energy taxes that a policy is to replace."""
    warnings = []
    if chain.energy_taxes_per_output is None:
        warnings.append(
            "The accounts do not give the industries' energy taxes, so those stay. Name a table of them as "
            "energy_taxes in the country file."
        )
    if not chain.household_energy_taxes.any():
        warnings.append("The accounts show no energy taxes on households beyond VAT, so none of theirs is removed.")
    return warnings


def no_carbon_price_warning(when: str = "") -> str:
    """Warn that nothing takes the place of the energy taxes. ``when`` names any years, as in " in 2020"."""
    return f"The energy taxes are removed{when}, although there is no carbon price to take their place."

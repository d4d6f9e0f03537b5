"""Find the payers that a name in a policy for a country stands for, and word the warnings that both models give."""

from collections.abc import Iterable, Sequence

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, errors_located_at, listing
from cge.industries.classification import Classification
from cge.policy.description import PolicyValue
from cge.presentation.words import label

LEAST_LIKELY_CARBON_PRICE = 0.5
"""A country's carbon price below this may have been given in its tables' millions."""
NO_INDUSTRY_ENERGY_TAXES = (
    "The accounts do not give the industries' energy taxes, so those stay. Name a table of them as energy_taxes in the "
    "country file."
)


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


def idle_good_warning(kind: str, goods: Iterable[str]) -> str:
    """Warn that a "coverage" or an "emission_intensity" names goods with which households emit nothing."""
    return (
        f"{kind} for {listing(map(label, goods))} concerns what households emit themselves when they use it, which is "
        "nothing. For the emissions of its suppliers, name the industry by its code."
    )

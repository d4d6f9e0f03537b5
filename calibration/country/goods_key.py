"""Give each item of the households' purchases to a good, by a recipe or by the user's own key."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calibration.accounts.findings import Findings
from calibration.accounts.national_accounts import ABROAD, NON_RESIDENTS, HouseholdPurchases
from calibration.country.purposes import TRADE, item_purposes
from calibration.data.category_codes import match_longest_prefix
from calibration.data.recipe import Recipe
from calibration.tables.vocabulary.codes import parse_code_digits
from cge.common.arrays import Array
from cge.common.errors import InputError, errors_located_at, listing
from cge.presentation.words import label, rounded

REST = "rest"
"""The good that gets whatever the key does not name."""
# The good that has this purpose also takes tourism, if the key does not name that.
_HOTELS_AND_RESTAURANTS = "111"
_COARSE_PURPOSES = {"045": "all home energy", "072": "all the running of vehicles"}


@dataclass(frozen=True, eq=False)
class GoodsKey:
    """Which goods the items of the households' purchases belong to.

    Attributes:
        goods: The goods, in the key's order.
        shares: The share of each item (column) that goes to each good (row). Each column adds up to 1.
        purposes: Each item's purpose in COICOP, as digits; empty where it is not known.
    """

    goods: list[str]
    shares: Array
    purposes: list[str]


def key_from_recipe(recipe: Recipe, purchases: HouseholdPurchases, findings: Findings) -> GoodsKey:
    """Give each item to the good whose code is the longest start of the item's purpose.

    The groups that the recipe leaves out of estimation, such as housing, are goods here too.
    """
    if not purchases.has_bridge:
        if not purchases.products.is_nace:
            raise InputError(
                "the accounts have no bridge to purposes, and their codes are not NACE's or ISIC's, so the shipped key "
                'does not fit. List the products of each good, as in goods = { food = ["…"] }.'
            )
        if recipe.classification == "coicop-2018":
            raise InputError("the accounts have no bridge, and the shipped key is to COICOP 1999. Use coicop-1999.")
        findings.rules.append(
            "The accounts have no bridge from products to purposes. Each product goes whole to its main purpose, by a "
            "shipped key that is model-labelled: a language model made it. All refined petroleum then counts as motor "
            "fuel."
        )
    groups = recipe.goods | recipe.outside
    good_of_code = {_digits(code): good for good, codes in groups.items() for code in codes if _digits(code)}
    purposes = item_purposes(purchases)
    owners = [match_longest_prefix(purpose, good_of_code) for purpose in purposes]
    for coarse, words in _COARSE_PURPOSES.items():
        good = match_longest_prefix(coarse, good_of_code)
        if good is None or not purchases.spending[np.array(purposes) == coarse].any():
            continue
        # Firewood and coal may be products of their own where gas is not. Alone, they would pass for all heating.
        owners = [
            good if purpose.startswith(coarse) else owner for owner, purpose in zip(owners, purposes, strict=True)
        ]
        findings.warnings.append(
            f"The accounts do not split COICOP {coarse}, so {label(good)} stands for {words} here."
        )
    return _complete_key(list(groups), owners, purposes, purchases, findings, spread_trade=True)


def key_from_lists(lists: Mapping[str, Sequence[str]], purchases: HouseholdPurchases, findings: Findings) -> GoodsKey:
    """Give each item to the good that names it. Of two names that hold it, the narrower counts."""
    purposes = item_purposes(purchases)
    named = []
    for good, names in lists.items():
        with errors_located_at(good):
            named += [(good, name, _items_named(name, purposes, purchases)) for name in names]
    owners = np.full(len(purposes), None, object)
    for position, (good, name, items) in enumerate(named):
        for other_good, other_name, other_items in named[:position]:
            if other_good != good and (items == other_items).all():
                raise InputError(f"'{name}' in {good} and '{other_name}' in {other_good} name the same spending")
    for good, _, items in sorted(named, key=lambda entry: -entry[2].sum()):
        owners[items] = good
    return _complete_key(list(lists), list(owners), purposes, purchases, findings, spread_trade=False)


def _digits(code: str) -> str:
    """Return the digits of a code of COICOP, without the stars or the zeros that pad it to five."""
    parsed = parse_code_digits(code.rstrip("*"))
    digits = parsed[0] if parsed else ""
    return digits.rstrip("0").ljust(2, "0") if len(digits) == 5 else digits


def _items_named(name: str, purposes: list[str], purchases: HouseholdPurchases) -> Array:
    """Mark the items that a name stands for. A number is a purpose where there is a bridge, and otherwise a product."""
    is_purpose = (
        name.upper().startswith("CP0") or re.fullmatch(r"CP\d+", name) or (purchases.has_bridge and name[:1].isdigit())
    )
    if not is_purpose:
        if (purchases.product < 0).all():
            raise InputError(f"'{name}' is no purpose. These accounts have: {listing(dict.fromkeys(purposes), 60)}.")
        products = purchases.products.select(name, "product")
        return (purchases.product >= 0) & products[purchases.product]
    prefixes = parse_code_digits(name.rstrip("*"))
    items = np.array([bool(prefixes) and purpose.startswith(prefixes) for purpose in purposes])
    if not items.any():
        known = sorted({purpose for purpose in purposes if purpose.isdecimal()})
        raise InputError(f"the accounts have no spending on the purpose '{name}'. They have: {listing(known, 60)}.")
    return items


def _complete_key(
    goods: list[str],
    owners: list[str | None],
    purposes: list[str],
    purchases: HouseholdPurchases,
    findings: Findings,
    *,
    spread_trade: bool,
) -> GoodsKey:
    """Place the items that have no good yet: tourism, trade margins, and the rest."""
    spending = purchases.spending
    hosts = [
        owner
        for owner, purpose in zip(owners, purposes, strict=True)
        if owner and purpose and _HOTELS_AND_RESTAURANTS.startswith(purpose)
    ]
    is_tourism = np.isin(purposes, (NON_RESIDENTS, ABROAD)) & np.array([owner is None for owner in owners])
    if hosts and is_tourism.any():
        owners = [hosts[0] if tourism else owner for owner, tourism in zip(owners, is_tourism, strict=True)]
        findings.rules.append(f"Residents' spending abroad, less any of visitors, counts as {label(hosts[0])}.")

    goods = list(dict.fromkeys([*goods, REST]))
    shares = np.array([[(owner or REST) == good for owner in owners] for good in goods], float)
    is_unnamed = np.array([owner is None for owner in owners])
    is_physical = (purchases.product >= 0) & purchases.products.within("A-C")[purchases.product]
    on_physical_goods = shares @ np.where(is_physical, np.maximum(spending, 0.0), 0.0)
    is_trade = is_unnamed & (np.array(purposes) == TRADE)
    if spread_trade and is_trade.any() and on_physical_goods.any():
        shares[:, is_trade] = (on_physical_goods / on_physical_goods.sum())[:, None]
        is_unnamed &= ~is_trade
        if not purchases.has_margins_by_product:
            findings.rules.append("Trade margins are spread over the physical goods, at the same rate on each.")

    unnamed = np.flatnonzero(is_unnamed & (spending != 0))
    if len(unnamed):
        largest_first = unnamed[np.argsort(-np.abs(spending[unnamed]))]
        names = dict.fromkeys(_item_name(item, purposes, purchases) for item in largest_first)
        findings.warnings.append(
            f"The goods leave out {rounded(100 * spending[unnamed].sum() / spending.sum(), 2)}% of households' "
            f"spending, which is the further good '{REST}': {listing(names, 6)}."
        )
    return GoodsKey(goods, shares, purposes)


def _item_name(item: int, purposes: list[str], purchases: HouseholdPurchases) -> str:
    product = purchases.product[item]
    return purposes[item] if purchases.purposes[item] or product < 0 else purchases.products.name(product)

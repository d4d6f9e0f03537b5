"""Chained index numbers. Arrays have the axes (item, period); a subtracted item has a negative quantity."""

import numpy as np

from cge.common.arrays import Array


def log_price_change(price: Array, quantity: Array, formula: str) -> Array:
    """Return the log change of the price index from each period to the next.

    The formula is "laspeyres", "paasche", "fisher" or "tornqvist".
    """
    old_price = price[:, :-1]
    new_price = price[:, 1:]
    if formula == "tornqvist":
        share = price * quantity / (price * quantity).sum(axis=0)
        mean_share = (share[:, :-1] + share[:, 1:]) / 2
        return (mean_share * np.log(new_price / old_price)).sum(axis=0)
    old_basket = quantity[:, :-1]
    new_basket = quantity[:, 1:]
    baskets = {"laspeyres": [old_basket], "paasche": [new_basket], "fisher": [old_basket, new_basket]}[formula]
    changes = [np.log((new_price * basket).sum(axis=0) / (old_price * basket).sum(axis=0)) for basket in baskets]
    return np.mean(changes, axis=0)


def chained_price(price: Array, quantity: Array, formula: str = "paasche") -> Array:
    """Return the chained price index for each period, which is 1 in the first."""
    log_index = np.cumsum(log_price_change(price, quantity, formula), axis=0)
    return np.exp(np.insert(log_index, 0, 0.0, axis=0))


def chained_volume(price: Array, quantity: Array, deflator: str = "paasche") -> Array:
    """Return spending over a chained price. Paasche's price gives Laspeyres's volume, and Fisher's gives Fisher's."""
    return (price * quantity).sum(axis=0) / chained_price(price, quantity, deflator)


def node_price_change(price: Array, quantity: Array, member: Array) -> Array:
    """Return the log change in the Paasche price of each node, between two periods.

    ``price`` is (item, 2), and ``quantity`` has the later period's quantities. ``member`` is (node, item), and is 1
    where the item belongs to the node.
    """
    basket = np.broadcast_to((quantity * member).T[:, None], (len(quantity), 2, len(member)))
    return log_price_change(price[..., None], basket, "paasche")[0]

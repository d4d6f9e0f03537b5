"""Chained index numbers. Arrays have the axes (item, period); a subtracted item has a negative quantity."""

import numpy as np

from cge.common.arrays import Array


def log_price_change(price: Array, quantity: Array, formula: str) -> Array:
    """The log change of the price index from each period to the next."""
    p0, p1, q0, q1 = price[:, :-1], price[:, 1:], quantity[:, :-1], quantity[:, 1:]
    if formula == "tornqvist":
        share = price * quantity / (price * quantity).sum(axis=0)
        return ((share[:, :-1] + share[:, 1:]) / 2 * np.log(p1 / p0)).sum(axis=0)
    baskets = {"laspeyres": [q0], "paasche": [q1], "fisher": [q0, q1]}[formula]
    return np.mean([np.log((p1 * q).sum(axis=0) / (p0 * q).sum(axis=0)) for q in baskets], axis=0)


def chained_price(price: Array, quantity: Array, formula: str = "paasche") -> Array:
    """The chained price index, 1 in the first period."""
    return np.exp(np.insert(np.cumsum(log_price_change(price, quantity, formula), axis=0), 0, 0.0, axis=0))


def chained_volume(price: Array, quantity: Array, deflator: str = "paasche") -> Array:
    """Spending over a chained price. The Paasche price gives the Laspeyres volume, and Fisher's gives Fisher's."""
    return (price * quantity).sum(axis=0) / chained_price(price, quantity, deflator)


def node_price_change(price: Array, quantity: Array, member: Array) -> Array:
    """The log change in the Paasche price of each row of ``member``, given the later period's quantities."""
    basket = np.broadcast_to((quantity * member).T[:, None], (len(quantity), 2, len(member)))
    return log_price_change(price[..., None], basket, "paasche")[0]

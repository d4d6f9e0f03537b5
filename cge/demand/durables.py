"""Purchases of a durable good, whose quantity in the demand system is its stock."""

from cge.common.aliases import Term


def durable_purchases(stock: Term, last_stock: Term, depreciation: Term) -> Term:
    """Return (K − (1 − δ)·K₋₁)/δ for the stock K and the rate of depreciation δ, as arrays or Pyomo expressions.

    Dividing by δ makes purchases equal a steady stock, as they do in the benchmark.
    """
    return stock + (1 / depreciation - 1) * (stock - last_stock)

"""Taxes on a price. Each formula serves arrays and Pyomo expressions alike."""

from cge.common.aliases import Term


def consumer_price(before_tax: Term, unit_tax: Term, carbon_price: Term, emissions: Term, tax: Term) -> Term:
    """The ad valorem rate falls on the taxes per unit too, as VAT does."""
    return (before_tax + unit_tax + carbon_price * emissions) * (1 + tax)


def price_before_tax(price: Term, unit_tax: Term, tax: Term) -> Term:
    """In the benchmark, which has no carbon price of its own."""
    return price / (1 + tax) - unit_tax

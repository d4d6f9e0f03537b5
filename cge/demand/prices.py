"""The price that a buyer pays, with taxes. Each formula serves arrays and Pyomo expressions alike."""

from cge.common.aliases import Term


def consumer_price(before_tax: Term, unit_tax: Term, carbon_price: Term, emissions: Term, tax: Term) -> Term:
    """Return the price with all taxes, where ``emissions`` is for each unit and ``tax`` is an ad valorem rate.

    The ad valorem rate falls on the taxes per unit too, as VAT does.
    """
    return (before_tax + unit_tax + carbon_price * emissions) * (1 + tax)


def price_before_tax(price: Term, unit_tax: Term, tax: Term) -> Term:
    """Return the price before tax that lies behind a consumer price in the benchmark, which has no carbon price."""
    return price / (1 + tax) - unit_tax

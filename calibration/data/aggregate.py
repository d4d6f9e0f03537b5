"""Make one good from many categories, and a durable good's services from its purchases."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.data.recipe import Durable
from cge.common.errors import InputError
from cge.common.indices import log_price_change

# The number of years at the start whose growth in purchases is taken to have held before the data too.
_GROWTH_YEARS = 10


class Aggregate(NamedTuple):
    """One good that is made of several categories."""

    price: pd.Series
    """The chained price index by year, which is 1 in the first year."""
    spending: pd.Series
    unpriced_share: float
    """The largest share of spending that any link of the chain had to do without."""


def aggregate_categories(price: pd.DataFrame, spending: pd.DataFrame, formula: str) -> Aggregate:
    """Add up the categories' spending, and chain their prices by an index formula. The tables are years by categories.

    The formula is "laspeyres", "paasche", "fisher" or "tornqvist". A link is the price change from one year to the
    next. A subtracted category has negative spending. One with no price in a year is left out of that year's links.
    """
    total = spending.sum(axis=1)
    if (total <= 0).any():
        year = total.index[total <= 0][0]
        raise InputError(f"spending in {year} is {total[year]:g}, but must be above 0")

    prices = price.to_numpy().T
    values = spending.to_numpy().T
    log_changes = [0.0]
    unpriced_share = 0.0
    for t in range(1, len(total)):
        # A link has two columns: the year before, and this year.
        link_prices = prices[:, t - 1 : t + 1]
        link_values = values[:, t - 1 : t + 1]
        is_priced = np.isfinite(link_prices).all(axis=1)
        with np.errstate(all="ignore"):
            quantities = link_values[is_priced] / link_prices[is_priced]
            log_change = log_price_change(link_prices[is_priced], quantities, formula)[0]
        if not (is_priced.any() and np.isfinite(log_change)):
            raise InputError(
                f"the price change into {total.index[t]} cannot be computed: what is left to price is not positive"
            )
        log_changes.append(log_change)
        link_shares = np.abs(link_values[~is_priced]).sum(axis=0) / np.abs(link_values).sum(axis=0)
        unpriced_share = max(unpriced_share, link_shares.max())
    index = pd.Series(np.exp(np.cumsum(log_changes)), total.index)
    return Aggregate(price=index, spending=total, unpriced_share=unpriced_share)


def chain_drift(price: pd.DataFrame, spending: pd.DataFrame, index: pd.Series) -> float:
    """Return the range over the years of log(index / chained Fisher index), or 0 if there is no Fisher index."""
    try:
        fisher = aggregate_categories(price, spending, "fisher").price
    except InputError:
        return 0.0
    return float(np.ptp(np.log(index / fisher)))


def durable_services(price: pd.Series, purchases: pd.Series, durable: Durable) -> tuple[pd.Series, dict[str, float]]:
    """Return the cost of the stock's services by year, and what was assumed.

    The cost is (r + δ)·price·K, with K = (1 − δ)·K₋₁ + purchases / price. Purchases and the cost are in current
    prices, and the stock K is a volume, valued where the price is 1. With no interest rate, r is set so that services
    average the same volume as purchases.
    """
    depreciation = durable.depreciation
    volumes = (purchases / price).to_numpy()
    starting_stock = durable.starting_stock
    if starting_stock is None:
        starting_stock = _steady_state_stock(volumes, depreciation)

    stock = np.empty_like(volumes)
    previous_stock = starting_stock
    for t, bought in enumerate(volumes):
        stock[t] = (1 - depreciation) * previous_stock + bought
        previous_stock = stock[t]

    user_cost = volumes.mean() / stock.mean() if durable.interest is None else durable.interest + depreciation
    if user_cost <= 0:
        raise InputError("interest + depreciation must be above 0")
    assumptions = {
        "depreciation": depreciation,
        "interest": user_cost - depreciation,
        "user cost": user_cost,
        "starting stock": starting_stock,
    }
    return user_cost * price * stock, assumptions


def _steady_state_stock(volumes: np.ndarray, depreciation: float) -> float:
    """Return the stock before the first year, if purchases had always grown as in their first ten years.

    It is the first year's purchases over (growth + δ). Falling purchases count as no growth, which keeps it positive.
    """
    span = min(_GROWTH_YEARS, len(volumes) - 1)
    growth = 0.0
    if span:
        growth = max(0.0, (volumes[span] / volumes[0]) ** (1 / span) - 1)
    return volumes[0] / (growth + depreciation)

"""One good from many categories, and a durable good's services from its purchases."""

import numpy as np
import pandas as pd

from calibration.data.recipe import Durable
from cge.common.errors import InputError
from cge.common.indices import log_price_change

_GROWTH_YEARS = 10


def aggregate(price: pd.DataFrame, spending: pd.DataFrame, formula: str) -> tuple[pd.Series, pd.Series, float]:
    """The chained price, the spending, and the largest share of spending that any link had to do without.

    A subtracted category has negative spending. One with no price in a year is left out of that year's links.
    """
    total = spending.sum(axis=1)
    if (total <= 0).any():
        year = total.index[total <= 0][0]
        raise InputError(f"spending in {year} is {total[year]:g}, but must be above 0")
    prices, values = price.to_numpy().T, spending.to_numpy().T
    changes, unpriced = [0.0], 0.0
    for t in range(1, len(total)):
        p, v = prices[:, t - 1 : t + 1], values[:, t - 1 : t + 1]
        known = np.isfinite(p).all(axis=1)
        with np.errstate(all="ignore"):
            changes.append(log_price_change(p[known], v[known] / p[known], formula)[0])
        if not (known.any() and np.isfinite(changes[-1])):
            raise InputError(
                f"the price change into {total.index[t]} cannot be computed: what is left to price is not positive"
            )
        unpriced = max(unpriced, (np.abs(v[~known]).sum(axis=0) / np.abs(v).sum(axis=0)).max())
    return pd.Series(np.exp(np.cumsum(changes)), total.index), total, unpriced


def chain_drift(price: pd.DataFrame, spending: pd.DataFrame, index: pd.Series) -> float:
    """How far the index parts from the chained Fisher index, in logs; 0 where there is no Fisher index."""
    try:
        return float(np.ptp(np.log(index / aggregate(price, spending, "fisher")[0])))
    except InputError:
        return 0.0


def services(price: pd.Series, purchases: pd.Series, durable: Durable) -> tuple[pd.Series, dict[str, float]]:
    """The cost of the stock's services, (r + δ)·price·K with K = (1 − δ)·K₋₁ + purchases, and what was assumed.

    With no starting stock, purchases are taken to have always grown as in their first ten years. With no interest
    rate, r is set so that services average the same volume as purchases.
    """
    wear, volume = durable.depreciation, (purchases / price).to_numpy()
    span = min(_GROWTH_YEARS, len(volume) - 1)
    growth = max(0.0, (volume[span] / volume[0]) ** (1 / span) - 1) if span else 0.0
    start = volume[0] / (growth + wear) if durable.starting_stock is None else durable.starting_stock
    stock = np.empty_like(volume)
    for t, bought in enumerate(volume):
        stock[t] = (1 - wear) * (stock[t - 1] if t else start) + bought
    user_cost = volume.mean() / stock.mean() if durable.interest is None else durable.interest + wear
    if user_cost <= 0:
        raise InputError("interest + depreciation must be above 0")
    assumed = {"depreciation": wear, "interest": user_cost - wear, "user cost": user_cost, "starting stock": start}
    return user_cost * price * stock, assumed

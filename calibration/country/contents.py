"""Say what each of a country's goods holds, since a good may be wider than its name."""

import numpy as np
import pandas as pd

from calibration.accounts.national_accounts import ABROAD, NON_RESIDENTS, HouseholdPurchases
from calibration.country.goods_key import GoodsKey
from calibration.country.purposes import TRADE, is_fare_or_running_cost

_LARGEST_PARTS = 5
_WORDS = {TRADE: "trade margins", ABROAD: "abroad", NON_RESIDENTS: "visitors"}


def goods_contents(purchases: HouseholdPurchases, key: GoodsKey) -> pd.Series:
    """Return for each good a text with its largest parts: purposes if there is a bridge, and otherwise products."""
    names = [
        _WORDS.get(purpose, purpose) if purchases.has_bridge or product < 0 else purchases.products.codes[product]
        for purpose, product in zip(key.purposes, purchases.product, strict=True)
    ]
    by_part = pd.DataFrame((key.shares * purchases.spending).T, names, key.goods).groupby(level=0).sum()
    contents = {}
    for good, spending in by_part.items():
        shares = spending / spending.sum() if spending.sum() > 0 else 0 * spending
        largest = shares[shares >= 0.005].nlargest(_LARGEST_PARTS)
        contents[good] = ", ".join(f"{name or 'other'} ({share:.0%})" for name, share in largest.items())
    return pd.Series(contents)


def running_cost_shares(purchases: HouseholdPurchases, key: GoodsKey) -> dict[str, float]:
    """Return the share of each good that is fares or the running of vehicles, and so cannot be a stock."""
    is_service = np.array([is_fare_or_running_cost(purpose) for purpose in key.purposes])
    spending = key.shares @ purchases.spending
    on_services = key.shares @ (is_service * purchases.spending)
    shares = np.divide(on_services, spending, out=np.zeros_like(spending), where=spending > 0)
    return dict(zip(key.goods, shares.tolist(), strict=True))

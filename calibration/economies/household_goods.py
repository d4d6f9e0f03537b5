"""Put a demand system into a standard economy: each of its goods is a bundle of the matrix's commodities."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from calibration.economies.supply_side import Elasticity
from cge.common.errors import InputError, check_names, listing, one_or_more
from cge.common.patterns import require_matches
from cge.demand.system import SystemLike, as_system
from cge.equilibrium.model.parts import Consumer, Sector


def with_demand_system(
    sectors: Mapping[str, Sector],
    households: Mapping[str, Consumer],
    model: SystemLike | None,
    goods: Mapping[str, Any],
    elasticity: Elasticity,
) -> tuple[dict[str, Sector], dict[str, Consumer]]:
    """Return the sectors that bundle commodities into the model's goods, and the households that now buy those.

    Each household keeps its own mix of commodities inside each good. Where the mixes differ, every household gets a
    bundle of its own, named as in "food of rural".
    """
    if model is None:
        raise InputError("a demand model is needed to go with them; give it as `model`, or as `system` in Python")
    # The model gives preferences only. All taxes come from the matrix.
    system = as_system(model).with_parameters({"tax": 0.0})
    check_names(goods, system.tree.goods, "good of the model:")
    if missing := [good for good in system.tree.goods if good not in goods]:
        raise InputError(f"give the commodities that make up {listing(missing)}")

    # Benchmark spending, commodities by households.
    purchases = pd.DataFrame({name: household.demand for name, household in households.items()}).fillna(0.0)
    good_of = _good_of_each_commodity(goods, sectors, purchases.index)

    bundle_sectors = {}
    own_bundles: dict[str, dict[str, str]] = {name: {} for name in households}
    for good in goods:
        contents = purchases.loc[[commodity for commodity in good_of if good_of[commodity] == good]]
        contents = contents.loc[:, contents.any()]
        sigma = elasticity("consumption", good)
        if _have_same_mix(contents):
            bundle_sectors[good] = _bundle_sector(good, contents.sum(axis=1), sigma)
            continue
        for household, amounts in contents.items():
            name = f"{good} of {household}"
            bundle_sectors[name] = _bundle_sector(name, amounts, sigma)
            own_bundles[household][good] = name

    by_good = purchases.groupby(lambda commodity: good_of.get(commodity, commodity), sort=False).sum()
    new_households = {}
    for name, household in households.items():
        bought = {item: float(amount) for item, amount in by_good[name].items() if amount}
        demand = dict.fromkeys(goods, 0.0) | bought
        buys_other_commodities = len(demand) > len(goods)
        sigma_beside_model = household.sigma if buys_other_commodities else None
        new_households[name] = replace(
            household, demand=demand, system=system, sigma=sigma_beside_model, bundles=own_bundles[name]
        )
    return bundle_sectors, new_households


def _good_of_each_commodity(
    goods: Mapping[str, Any], sectors: Mapping[str, Sector], bought: pd.Index
) -> dict[str, str]:
    """Return the good that each commodity belongs to, of those that households buy. A later good wins."""
    commodities = [item for sector in sectors.values() for item in sector.outputs]
    good_of: dict[str, str] = {}
    for good, patterns in goods.items():
        for pattern in one_or_more(patterns, good):
            good_of |= {item: good for item in require_matches(pattern, commodities, "commodity") if item in bought}
    if unbought := [good for good in goods if good not in good_of.values()]:
        raise InputError(f"households buy nothing of {listing(unbought)}, or a later good has taken it all")
    if taken := [good for good in goods if good in bought or good in sectors]:
        raise InputError(f"the good '{taken[0]}' has the name of an account")
    return good_of


def _have_same_mix(contents: pd.DataFrame) -> bool:
    """Say whether every household (columns) spends the same shares on the commodities (rows)."""
    shares = (contents / contents.sum()).to_numpy()
    return bool(np.allclose(shares, shares[:, :1], rtol=1e-12, atol=0))


def _bundle_sector(name: str, amounts: pd.Series, sigma: float) -> Sector:
    inputs = {commodity: float(amount) for commodity, amount in amounts.items() if amount}
    return Sector(outputs={name: sum(inputs.values())}, inputs=inputs, sigma=sigma)

"""Calibration: a demand system from benchmark values and elasticities."""

from collections.abc import Mapping, Sequence

import pandas as pd

from cge.common.arrays import ByName, aligned
from cge.common.errors import InputError, check_number, listing
from cge.demand.system import DemandSystem
from cge.demand.tree import Tree


def calibrate(
    nests: Tree | Mapping[str, Sequence[str]],
    sigma: ByName,
    spending: ByName,
    *,
    price: ByName | None = None,
    tax: ByName | None = None,
    income_effect: ByName | None = None,
    minimum: ByName | None = None,
    income_elasticity: ByName | None = None,
    frisch: float | None = None,
    trend: ByName | None = None,
    minimum_slope: ByName | None = None,
    utility_efficiency: ByName | None = None,
    first_year: ByName | None = None,
    adjustment: ByName | None = None,
    benchmark_year: int | None = None,
) -> DemandSystem:
    """The demand system that reproduces the benchmark, whatever the σ. Spending and prices include tax.

    Give a good's minimum as ``income_effect`` φ, or as the level ``minimum`` = (1 − φ)·quantity. Or give
    ``income_elasticity`` η with the Frisch parameter, −budget / (budget − cost of minima): then φ = −η / frisch.
    """
    tree = nests if isinstance(nests, Tree) else Tree(nests)
    goods = tree.goods
    if lost := [good for good, _ in getattr(spending, "items", tuple)() if good not in goods + tree.nests]:
        raise InputError(f"good '{lost[0]}' is in no nest; add it to a nest's children, or check its spelling")
    value = aligned(spending, goods, "spending", least=0.0)
    check_number(float(value.sum()), "total benchmark spending", above=0.0)
    quantity = pd.Series(value / aligned(price, goods, "price", 1.0, above=0.0), goods)
    effect = {} if income_effect is None else dict(income_effect.items())
    if income_elasticity is not None or frisch is not None:
        if effect or minimum is not None:
            raise InputError("give income_elasticity with frisch, or income_effect and minimum, but not both kinds")
        effect = _from_frisch(pd.Series(value / value.sum(), goods), income_elasticity, frisch)
    elif minimum is not None:
        effect = _from_levels(quantity, minimum, effect)
    if benchmark_year is not None and check_number(benchmark_year, "benchmark_year") % 1:
        raise InputError(f"benchmark_year must be a whole year, not {benchmark_year}")
    values = {
        "sigma": sigma,
        "quantity": quantity,
        "price": price,
        "tax": tax,
        "income_effect": effect,
        "trend": trend,
        "minimum_slope": minimum_slope,
        "utility_efficiency": utility_efficiency,
        "first_year": first_year,
        "adjustment": adjustment,
    }
    return DemandSystem(tree, values, None if benchmark_year is None else int(benchmark_year))


def _from_levels(quantity: pd.Series, minimum: ByName, effect: dict[str, float]) -> dict[str, float]:
    levels = pd.Series(aligned(minimum, list(quantity.index), "minimum", 0.0), quantity.index)
    if both := [good for good, _ in minimum.items() if good in effect]:
        raise InputError(f"{listing(both)}: give income_effect or minimum, not both")
    for good, level in levels[levels != 0].items():
        if level >= quantity[good] or not quantity[good]:
            raise InputError(
                f"the minimum of '{good}', {level:g}, must be below its benchmark quantity, {quantity[good]:g}, "
                "and 0 for a good that is not bought"
            )
        effect[good] = 1 - level / quantity[good]
    return effect


def _from_frisch(share: pd.Series, elasticity: ByName | None, frisch: float | None) -> dict[str, float]:
    if elasticity is None or frisch is None:
        raise InputError("income_elasticity and frisch go together; give both")
    if check_number(frisch, "frisch") >= 0:
        raise InputError(f"frisch must be negative, as in -2, not {frisch:g}")
    values = aligned(elasticity, list(share.index), "income_elasticity", above=0.0)
    mean = float(share @ values)
    # Published elasticities are rounded, so they add up only to within half a percent.
    if abs(mean - 1) > 0.005:
        raise InputError(
            f"the income elasticities have the budget-weighted mean {mean:.4f}, but Engel's aggregation needs 1. "
            "Divide them by that mean."
        )
    return dict(zip(share.index, values / mean / -frisch, strict=True))

"""Calibration: a demand system from benchmark values and elasticities."""

from collections.abc import Mapping, Sequence

import pandas as pd

from cge.common.arrays import ByName, align_values
from cge.common.errors import InputError, as_dict, check_number, listing, require
from cge.common.provenance import Provenance
from cge.demand.system import Background, DemandSystem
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
    unit_tax: ByName | None = None,
    emissions: ByName | None = None,
    depreciation: ByName | None = None,
    heating: ByName | None = None,
    benchmark_year: int | None = None,
    provenance: Provenance | None = None,
) -> DemandSystem:
    """Return the demand system that reproduces a benchmark, whatever its σ.

    The system is a nested CES in the quantities above each good's minimum, which is a subsistence quantity as in
    Stone–Geary. Give it in one of three ways: `income_effect`, `minimum`, or `income_elasticity` with `frisch`.

    Args:
        nests: A tree, or each nest's children.
        sigma: Each nest's elasticity of substitution.
        spending: Benchmark spending on each good, with tax, in any unit of money.
        price: Consumer prices, with tax; 1 by default.
        tax: Ad valorem rates in the benchmark, as fractions.
        income_effect: φ, the share of the benchmark quantity that lies above the minimum; 1 by default.
        minimum: The minimum itself, (1 − φ)·quantity, in units of quantity.
        income_elasticity: η for every good, with a budget-weighted mean of 1. Then φ = −η / `frisch`.
        frisch: −budget / (budget − cost of the minima), as in −2.
        trend: Yearly growth in each good's efficiency, as a fraction.
        minimum_slope: μ, how a minimum moves with log utility, as a share of the benchmark quantity.
        utility_efficiency: κ, the elasticity of a good's efficiency with respect to utility.
        first_year: α, the share of a change in desired demand that is taken at once; 1 by default.
        adjustment: β, the share of last year's gap that is closed each year; 1 by default.
        unit_tax: Benchmark taxes in money for each unit of quantity. The ad valorem rate falls on them too.
        emissions: Emissions for each unit of quantity.
        depreciation: For a durable good whose quantity is a stock: the share that wears out each year.
        heating: Space heating beside the goods: its "spending", "price", "tax", "unit_tax" and "emissions", and its
            "price_elasticity", "climate_elasticity", "first_year" and "adjustment". These four default to the values
            of EMMA, the Danish model of energy demand.
        benchmark_year: The year from which trends and projections run.
        provenance: The unit of money and any caveats, as in `cge.Provenance(unit="million DKK")`.

    Returns:
        The calibrated system.
    """
    tree = nests if isinstance(nests, Tree) else Tree(nests)
    goods = tree.goods
    for good in as_dict(spending, "spending"):
        if good not in goods and good not in tree.nests:
            raise InputError(f"good '{good}' is in no nest; add it to a nest's children, or check its spelling")
    expenditure = align_values(spending, goods, "spending", least=0.0)
    check_number(float(expenditure.sum()), "total benchmark spending", above=0.0)
    quantity = pd.Series(expenditure / align_values(price, goods, "price", 1.0, above=0.0), goods)

    income_effects = as_dict(income_effect, "income_effect")
    if income_elasticity is not None or frisch is not None:
        if income_effects or minimum is not None:
            raise InputError("give income_elasticity with frisch, or income_effect and minimum, but not both kinds")
        budget_share = pd.Series(expenditure / expenditure.sum(), goods)
        income_effects = _income_effects_from_frisch(budget_share, income_elasticity, frisch)
    elif minimum is not None:
        income_effects = _income_effects_from_minima(quantity, minimum, income_effects)

    if benchmark_year is not None and check_number(benchmark_year, "benchmark_year") % 1:
        raise InputError(f"benchmark_year must be a whole year, not {benchmark_year}")
    parameters = {
        "sigma": sigma,
        "quantity": quantity,
        "price": price,
        "tax": tax,
        "income_effect": income_effects,
        "trend": trend,
        "minimum_slope": minimum_slope,
        "utility_efficiency": utility_efficiency,
        "first_year": first_year,
        "adjustment": adjustment,
        "unit_tax": unit_tax,
        "emissions": emissions,
        "depreciation": depreciation,
        "heating": heating,
    }
    require(provenance, Provenance | None, "the provenance", "a cge.Provenance")
    year = None if benchmark_year is None else int(benchmark_year)
    return DemandSystem(tree, parameters, year, Background(provenance or Provenance()))


def _income_effects_from_minima(
    quantity: pd.Series, minimum: ByName, stated_effects: dict[str, float]
) -> dict[str, float]:
    """Return the stated income effects, with φ = 1 − minimum / quantity for each good that has a minimum."""
    minima = pd.Series(align_values(minimum, list(quantity.index), "minimum", 0.0), quantity.index)
    stated_twice = [good for good, _ in minimum.items() if good in stated_effects]
    if stated_twice:
        raise InputError(f"{listing(stated_twice)}: give income_effect or minimum, not both")
    income_effects = dict(stated_effects)
    for good, level in minima[minima != 0].items():
        if level >= quantity[good] or not quantity[good]:
            raise InputError(
                f"the minimum of '{good}', {level:g}, must be below its benchmark quantity, {quantity[good]:g}, "
                "and 0 for a good that is not bought"
            )
        income_effects[good] = 1 - level / quantity[good]
    return income_effects


def _income_effects_from_frisch(
    budget_share: pd.Series, income_elasticity: ByName | None, frisch: float | None
) -> dict[str, float]:
    """Return φ = −η / frisch for each good, with the income elasticities η scaled to meet Engel's aggregation."""
    if income_elasticity is None or frisch is None:
        raise InputError("income_elasticity and frisch go together; give both")
    if check_number(frisch, "frisch") >= 0:
        raise InputError(f"frisch must be negative, as in -2, not {frisch:g}")
    elasticities = align_values(income_elasticity, list(budget_share.index), "income_elasticity", above=0.0)
    mean = float(budget_share @ elasticities)
    # Published elasticities are rounded, so they add up only to within half a percent.
    if abs(mean - 1) > 0.005:
        raise InputError(
            f"the income elasticities have the budget-weighted mean {mean:.4f}, but Engel's aggregation needs 1. "
            "Divide them by that mean."
        )
    return dict(zip(budget_share.index, elasticities / mean / -frisch, strict=True))

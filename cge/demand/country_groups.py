"""Scale groups of households to a country's accounts, so that together they buy what the accounts say.

A survey and the national accounts measure spending differently. So the groups give each good's distribution, and the
accounts give its total.
"""

from dataclasses import replace

import pandas as pd

from cge.common.errors import InputError, listing
from cge.common.provenance import with_caveats
from cge.demand.group_warnings import group_warnings
from cge.demand.groups import Groups, whole_budget, with_names_of
from cge.demand.parameters import HEATING
from cge.demand.system import DemandSystem
from cge.presentation.words import label, rounded

# A factor that is this far from 1, up or down, gets a warning.
_FAR_FROM_ONE = 2.0
# The good that holds each of these in a table which does not split it off.
_COARSER_GOOD = {HEATING: "electricity", "petrol": "cars"}


def groups_for(system: DemandSystem, groups: Groups | None) -> Groups | None:
    """Return the groups to run a policy on. Those of a country are scaled to its accounts, and default to its own.

    One household's spending is then in whole units of currency. The households are counted in the scale of the money,
    such as in millions, so that totals are in the country's unit.
    """
    chain = system.kernel.supply_chain
    if groups is None:
        groups = system.background.groups
    if groups is None:
        return None
    groups = with_names_of(groups, system.kernel.items)
    if doubts := group_warnings(system, groups):
        groups = replace(groups, provenance=with_caveats(groups.provenance, warnings=doubts))
    if chain is None:
        return groups

    national = system.goods["spending"] * chain.money_scale
    stated, notes = _spending_on_the_goods(groups, national, chain.heating_good)
    totals = groups.households @ stated
    measured = totals.index[totals > 0]
    factors = national[measured] / totals[measured]
    spending = stated[measured] * factors

    unmeasured = national.index.difference(measured, sort=False)
    warnings = _factor_warnings(factors, national[measured].sum() / totals.sum())
    for good, coarser in _COARSER_GOOD.items():
        if good in unmeasured and coarser in measured and national[good] and national[coarser]:
            spending[good] = spending[coarser] * national[good] / national[coarser]
            unmeasured = unmeasured.drop(good)
            warnings.append(f"The groups have no spending on {good}, so it is shared as that on {coarser} is.")
    weight, basis = _weight_for_unmeasured_goods(groups)
    for good in unmeasured:
        spending[good] = national[good] * weight / (groups.households @ weight)
    if shared := [label(good) for good in unmeasured if national[good]]:
        notes.append(f"The groups have no spending on {listing(shared)}, which is shared {basis}.")
    if emitting := [label(good) for good in unmeasured if national[good] and system.goods["emissions"][good]]:
        warnings.append(
            f"The groups have no spending on {listing(emitting)}, although households emit with it. It is shared "
            f"{basis}, so the result cannot show who bears a carbon price on it."
        )

    factor_words = listing((f"{label(good)} {rounded(factor)}" for good, factor in factors.items()), 20)
    year = "" if groups.year in (None, system.benchmark_year) else f", which is of {groups.year},"
    notes.append(f"The groups' spending{year} is scaled to the accounts by these factors: {factor_words}.")
    if groups.is_survey:
        warnings.append(
            "The survey is scaled to the accounts good by good, which changes each household's share of energy. The "
            "level of energy poverty is then neither the survey's own nor an official one. Quote only its change."
        )
    income = None
    if groups.income is not None:
        # The accounts have other money and wider spending, so an income that stayed as it was would not compare.
        income_factor = national.sum() / (groups.households @ whole_budget(groups))
        income = groups.income * income_factor
        notes.append(
            f"Incomes are scaled by {rounded(income_factor)}, as all spending is. That keeps the groups' overall "
            "ratio of spending to income."
        )
    provenance = replace(groups.provenance, unit=system.provenance.unit)
    return Groups(
        spending=spending[national.index],
        households=groups.households / chain.money_scale,
        persons=groups.persons,
        incomes=groups.incomes,
        income=income,
        is_survey=groups.is_survey,
        characteristics=groups.characteristics,
        provenance=with_caveats(provenance, notes=notes, warnings=warnings),
    )


def _spending_on_the_goods(
    groups: Groups, national: pd.Series, heating_good: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Return one household's spending on the country's goods, with 0 for those that the groups lack, and any note."""
    spending = groups.spending.copy()
    goods = list(national.index)
    notes = []
    if HEATING in spending and not national.get(HEATING):
        heating = spending.pop(HEATING)
        if heating_good is None:
            notes.append("The groups' heating is not used, since no good of the country is known to hold it.")
        else:
            spending[heating_good] = spending.get(heating_good, 0.0) + heating
            notes.append(f"The groups' heating counts as {label(heating_good)}, as it does in the accounts.")
    unknown = [good for good in spending if good not in goods]
    if unknown:
        raise InputError(
            f"the groups spend on {listing(unknown)}, which the country does not have. Its goods are {listing(goods)}."
        )
    return spending.reindex(columns=goods, fill_value=0.0), notes


def _weight_for_unmeasured_goods(groups: Groups) -> tuple[pd.Series, str]:
    """Return what the goods that the groups lack are shared by, and the words for it."""
    listed = groups.spending.sum(axis=1)
    rest = (whole_budget(groups) - listed).clip(lower=0.0)
    # In a survey, some households buy nothing but the goods.
    has_rest = rest.sum() > 0.001 * listed.sum() if groups.is_survey else (rest > 0.001 * listed).all()
    if has_rest:
        return rest, "in proportion to the rest of their budgets"
    return listed, "in proportion to their other spending"


def _factor_warnings(factors: pd.Series, overall: float) -> list[str]:
    """Warn of groups that are not the whole country, and of goods that they may define otherwise than the accounts."""
    warnings = []
    if not 1 / _FAR_FROM_ONE < overall < _FAR_FROM_ONE:
        warnings.append(
            f"The accounts have {rounded(overall)} times the groups' total spending. If the groups' numbers of "
            "households are not those of the whole country, the amounts for one household are wrong by about that "
            "factor. Shares of the budget and totals are not."
        )
    relative = factors / overall
    far = relative.index[(relative > _FAR_FROM_ONE) | (relative < 1 / _FAR_FROM_ONE)]
    if len(far):
        warnings.append(
            f"The groups and the accounts differ much more on {listing(map(label, far))} than overall, so they "
            "may not mean the same by it. The notes have the factors."
        )
    return warnings

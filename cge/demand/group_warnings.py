"""Warn of groups whose amounts are unlikely to mean what a model takes them to mean."""

from cge.demand.groups import Groups, whole_budget
from cge.demand.parameters import HEATING
from cge.demand.system import DemandSystem

# No population spends less of its income than the first share, or more than the second.
_SHARES_OF_INCOME = (0.3, 2.5)
_CODES_OF_CURRENCY = {
    "pounds": ("GBP",),
    "kroner": ("DKK", "NOK"),
    "euros": ("EUR",),
    "dollars": ("USD", "CAD", "AUD", "NZD"),
    "us dollars": ("USD",),
    "canadian dollars": ("CAD",),
}


def group_warnings(system: DemandSystem, groups: Groups) -> list[str]:
    """Return the warnings for running this model on these groups."""
    warnings = _income_warnings(groups)
    chain = system.kernel.supply_chain
    # Only a country has a supply chain.
    if chain is not None:
        return warnings + _currency_warnings(groups, chain.currency)
    # Only a survey measures energy poverty, which heating that is left out would understate.
    if groups.is_survey and HEATING in groups.spending and HEATING not in system.kernel.items:
        warnings.append(
            "The model has no heating, so the survey's heating counts in the budget only. It bears no tax, and energy "
            "poverty leaves it out. To count it, add it to one of the goods."
        )
    return warnings


def _income_warnings(groups: Groups) -> list[str]:
    if groups.income is None:
        return []
    share = (groups.households @ whole_budget(groups)) / (groups.households @ groups.income)
    lowest, highest = _SHARES_OF_INCOME
    if lowest < share < highest:
        return []
    return [
        f"The households spend {share:.1%} of their income in all. If spending and income are for different periods, "
        "such as a week and a year, then every figure that involves income is wrong. If the goods are only a part of "
        "their spending, give all of it as their budget."
    ]


def _currency_warnings(groups: Groups, currency: str) -> list[str]:
    """Warn of groups in a currency that is known to be another than the country's."""
    unit = groups.provenance.unit or ""
    codes = _CODES_OF_CURRENCY.get(unit.casefold(), (unit,))
    country_codes = _CODES_OF_CURRENCY.get(currency.casefold(), (currency,))
    are_codes = all(len(code) == 3 and code.isupper() for code in (*codes, *country_codes))
    if not are_codes or set(codes) & set(country_codes):
        return []
    return [
        f"The groups are in {unit}, and the country is in {currency}. If they are another country's, the amounts for "
        f"one household are wrong, since the country's totals are shared among their {groups.households.sum():,.0f} "
        "households."
    ]

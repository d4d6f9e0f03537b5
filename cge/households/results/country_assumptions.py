"""What a result for a country must say beside its numbers: its units, and the assumptions that decide it."""

import numpy as np

from cge.common.errors import listing
from cge.common.rates import NEW_TAX, percent_warnings
from cge.demand.system import DemandSystem
from cge.households.model.drivers import Drivers
from cge.households.model.pass_through import PassThrough
from cge.industries.payers import (
    LEAST_LIKELY_CARBON_PRICE,
    idle_good_warnings,
    missing_energy_tax_warnings,
    no_carbon_price_warning,
)
from cge.industries.supply_chain import OTHER_USES
from cge.policy.description import Policy
from cge.presentation.quantities import value_words
from cge.presentation.words import label, rounded

# A durable good gets a warning if more than this share of it is something else.
_NOTABLE_SHARE = 0.1


def country_units(system: DemandSystem) -> dict[str, str]:
    """Return the units of a country's results by the name of the quantity. A plain model has none."""
    chain = system.kernel.supply_chain
    if chain is None:
        return {}
    money = system.provenance.unit or chain.currency
    scale = {1.0: "", 1e3: "thousand ", 1e6: "million ", 1e9: "billion "}[chain.money_scale]
    units = {"emissions": f"tonnes of {chain.gas}", "carbon_price": f"{chain.currency} a tonne"}
    units["groups"] = chain.currency
    for good, price in system.goods["price"].items():
        physical_unit = chain.physical_units.get(good)
        if physical_unit is None and price == 1:
            units[f"quantity.{good}"] = f"{money} at {system.benchmark_year} prices"
            units[f"unit_taxes.{good}"] = f"{chain.currency} for what cost 1 in {system.benchmark_year}"
        else:
            units[f"quantity.{good}"] = scale + (physical_unit or "units")
            units[f"unit_taxes.{good}"] = f"{chain.currency} for one unit ({physical_unit or 'as priced'})"
    return units


def country_warnings(before: Drivers, after: Drivers) -> list[str]:
    """Warn of what decides a policy's effect on a country, and of values that may not mean what they say."""
    old = before.pass_through
    new = after.pass_through
    if old is None or new is None:
        return []
    chain = new.chain
    warnings = []
    old_costs = (
        before.carbon_price.ravel() * old.effects.cost_per_carbon_price / chain.money_scale
        + old.effects.non_carbon_costs
    )
    new_costs = (
        after.carbon_price.ravel() * new.effects.cost_per_carbon_price / chain.money_scale
        + new.effects.non_carbon_costs
    )
    if not np.allclose(old_costs, new_costs, rtol=1e-12, atol=0):
        warnings.append(
            "Industries do not respond here. They keep their inputs and their emissions for each unit, and pass all "
            "costs on, while exports, investment and public consumption keep their volumes. So only households "
            "respond. A carbon price's true effect on emissions is likely to be larger, and its revenue smaller. No "
            "interval covers this. With cge equilibrium, industries respond too."
        )

    highest_price = np.abs(after.carbon_price).max()
    if 0 < highest_price < LEAST_LIKELY_CARBON_PRICE:
        warnings.append(f"The carbon price is in whole {chain.currency} a tonne, and {highest_price:g} is very low.")
    highest_rates = {name.partition(".")[2]: float(tax.rate.max()) for name, tax in new.input_taxes.items()}
    warnings += percent_warnings("The tax on inputs", highest_rates, NEW_TAX)
    if new.input_taxes and not chain.has_imports_by_product:
        warnings.append("The table does not give imports by product, so the tax on inputs falls on domestic ones only.")
    return warnings + _coverage_warnings(after) + _replacement_warnings(after)


def replaced_rate_warnings(system: DemandSystem, drivers: Drivers) -> list[str]:
    """Say what a new rate on a country's good takes the place of, since its user may not know the accounts' own."""
    if drivers.pass_through is None:
        return []
    replaced = []
    for kind, parameter in (("taxes", "tax"), ("unit_taxes", "unit_tax")):
        new_rates = getattr(drivers, kind)[0, 0]
        for good, old_rate, rates in zip(system.tree.goods, system.kernel.values[parameter], new_rates, strict=True):
            if old_rate and (rates != old_rate).any():
                replaced.append(f"{kind}.{good} is {value_words(f'{kind}.{good}', old_rate, 3)}")
    if not replaced:
        return []
    return [
        "A new rate takes the place of the one in the accounts, and is not added to it. There, "
        f"{listing(replaced, 6)}. A good's taxes are its VAT, and its unit_taxes are all its other taxes on products."
    ]


def wide_durable_warnings(system: DemandSystem, before: Drivers, after: Drivers) -> list[str]:
    """Warn of a new tax on a durable good that holds much else, since a tax on purchases has a narrower base."""
    chain = system.kernel.supply_chain
    if chain is None:
        return []
    warnings = []
    for position, good in enumerate(system.tree.goods):
        has_new_tax = (before.taxes != after.taxes)[..., position, :].any()
        has_new_unit_tax = (before.unit_taxes != after.unit_taxes)[..., position, :].any()
        share = chain.running_cost_shares.get(good, 0.0)
        is_durable = system.kernel.values["depreciation"][position] > 0
        if (has_new_tax or has_new_unit_tax) and is_durable and share > _NOTABLE_SHARE:
            warnings.append(
                f"{share:.0%} of the spending on {label(good)} is on fares and the running of vehicles, "
                "and the tax falls on those too. Its revenue is then too large for a tax on purchases alone. "
                "cge check shows the good's parts, and goods in the country file can narrow it."
            )
    return warnings


def revenue_goal_warnings(system: DemandSystem, policy: Policy) -> list[str]:
    """Warn that a projection's goal for revenue does not keep the households' taxes as they were, given durables."""
    has_durables = system.kernel.supply_chain is not None and system.kernel.values["depreciation"].any()
    if not (has_durables and policy.over_time and any(name.startswith("revenue") for name in policy.goals)):
        return []
    return [
        "The goal counts the taxes on each year's purchases of durable goods, but the households' budget pays them as "
        "the stock is used. If the policy taxes those goods, the difference shows as a gain or a loss that nobody "
        "pays for. To compare ways of giving revenue back, use simulate, which has no such difference."
    ]


def _removed_energy_taxes(system: DemandSystem, pass_through: PassThrough) -> tuple[float, float]:
    """Return the energy taxes that households and industries are relieved of, on the benchmark's purchases.

    They are those of the period in which the largest share is replaced.
    """
    chain = pass_through.chain
    period = int(pass_through.replace_energy_taxes.argmax())
    spending = (system.goods["price"] * system.goods["quantity"]).to_numpy()
    output = chain.required_output @ np.append(spending, np.ones(len(OTHER_USES)))
    of_households = spending @ pass_through.removed_household_taxes[:, period]
    of_industries = output @ pass_through.removed_industry_taxes[:, period]
    return float(of_households), float(of_industries)


def assumed_relief_warnings(system: DemandSystem, drivers: Drivers) -> list[str]:
    """Warn where a policy removes energy taxes whose amounts come from an assumed rule."""
    pass_through = drivers.pass_through
    if pass_through is None or not pass_through.replace_energy_taxes.any():
        return []
    chain = pass_through.chain
    warnings = []
    assumed = []
    for position, good in enumerate(pass_through.goods):
        if good in chain.goods_with_assumed_taxes and pass_through.removed_household_taxes[position].any():
            assumed.append(f"{rounded(100 * chain.household_energy_taxes[position], 2)}% for {label(good)}")
    if assumed:
        warnings.append(
            "The households' energy taxes decide this result, and are not published figures. By the assumed rules, "
            f"their shares of the price are {listing(assumed)}. Such a tax may not exist at all, so give each good's "
            "true rate as tax_rates in the country file."
        )
    _, of_industries = _removed_energy_taxes(system, pass_through)
    if of_industries and chain.has_assumed_energy_taxes:
        warnings.append(
            f"The {rounded(of_industries)} {system.provenance.unit} of energy taxes that industries no longer pay is "
            "not a published figure. It follows from the assumed rule for who pays each product's taxes. Name a table "
            "of them as energy_taxes in the country file."
        )
    return warnings


def _coverage_warnings(drivers: Drivers) -> list[str]:
    """Warn of a good that is exempted or made cleaner to no effect, since households emit nothing when they use it."""
    pass_through = drivers.pass_through
    assert pass_through is not None
    chain = pass_through.chain
    loses_energy_tax = (chain.household_energy_taxes != 0) & pass_through.replace_energy_taxes.any()
    warnings = []
    for kind in ("coverage", "emission_intensity"):
        is_changed = (pass_through.of_goods(getattr(pass_through, kind)) != 1).any(axis=1)
        warnings += idle_good_warnings(
            kind, pass_through.goods, is_changed, chain.is_burnt_by_households, loses_energy_tax
        )
    return warnings


def _replacement_warnings(drivers: Drivers) -> list[str]:
    """Warn where the energy taxes that a policy replaces are not known, or where nothing takes their place."""
    pass_through = drivers.pass_through
    assert pass_through is not None
    is_replacing = pass_through.replace_energy_taxes > 0
    if not is_replacing.any():
        return []
    warnings = missing_energy_tax_warnings(pass_through.chain)
    good_count = len(pass_through.goods)
    effects = pass_through.effects
    is_mostly_exempt = effects.priced_emissions[:good_count] < 0.5 * effects.emissions[:good_count]
    gets_relief = (is_mostly_exempt & (pass_through.removed_household_taxes > 0)).any(axis=1)
    relieved = np.array(pass_through.goods)[gets_relief & ~pass_through.chain.is_burnt_by_households]
    if len(relieved):
        warnings.append(
            f"Households' tax on {listing(map(label, relieved))} is removed, although its suppliers are mostly exempt "
            f"from the carbon price. To keep that tax, set coverage.{relieved[0]} = 0."
        )
    has_no_price = is_replacing & (drivers.carbon_price.ravel() == 0)
    if has_no_price.any():
        when = "" if drivers.years is None else f" in {listing(drivers.years[has_no_price], 4)}"
        warnings.append(no_carbon_price_warning(when))
    return warnings


def country_notes(system: DemandSystem, drivers: Drivers) -> list[str]:
    """Return the notes on how to read a result for a country."""
    pass_through = drivers.pass_through
    if pass_through is None:
        return []
    notes = [
        f"Emissions are in tonnes of {pass_through.chain.gas}, from all the country's industries and households. "
        "Those behind imports are left out, and import prices stay as they are. Welfare puts no value on emissions.",
        "A direct effect comes from what households emit themselves, or from a tax on their goods. An indirect one "
        "comes through the industries that supply them, such as power stations. A burden is the rise in the cost of "
        "what households bought before, without any refund.",
        "Revenue, and any refund or goal for it, counts the taxes in the prices of households' purchases: the carbon "
        "price, VAT on it, and the change in existing taxes on those goods. It leaves out what other final uses bear, "
        "and the change in the existing taxes that industries pay as their output moves.",
    ]
    if pass_through.replace_energy_taxes.any():
        of_households, of_industries = _removed_energy_taxes(system, pass_through)
        notes.append(
            "The energy taxes that are replaced are all taxes on fuels and electricity but for VAT, for each payer in "
            f"proportion to its coverage. On the benchmark's purchases, that is {rounded(of_households)} for "
            f"households and {rounded(of_industries)} for industries, in {system.provenance.unit}."
        )
    if (pass_through.emission_intensity != 1).any():
        notes.append("A change in emission intensity is taken as given, and costs nothing.")
    if drivers.years is not None:
        notes.append(
            f"Exports, investment and public consumption keep their volumes of {system.benchmark_year} in every year."
        )
        if system.kernel.values["depreciation"].any():
            notes.append(
                "A tax on a durable good raises the cost of using its stock in proportion to its price. Its revenue, "
                "and the emissions from making it, come when it is bought. The budget pays the tax as the stock is "
                "used, and a refund returns that, so the refund differs from the year's revenue."
            )
    return notes

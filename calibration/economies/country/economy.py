"""Build a country's economy: the standard one, with nests for energy, a choice of work, and the country's own taxes.

Foreign exchange is the numeraire, and taxes per unit follow it. So import prices stay as they are, as they do when only
households respond, and the two kinds of result are in the same money.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from calibration.country.result import Country
from calibration.economies.country.elasticities import LEISURE, CountryElasticities
from calibration.economies.country.energy import EnergyUse, energy_use
from calibration.economies.country.estimated_industries import EstimatedIndustries
from calibration.economies.country.exports import EXPORTS, with_export_demand
from calibration.economies.country.matrix import LABOUR, WORLD, CountryMatrix, country_matrix
from calibration.economies.country.public_finance import country_instruments, country_taxes
from calibration.economies.institutions import Institutions
from calibration.economies.ledger import Ledger
from calibration.economies.standard import national_accounts_roles
from calibration.economies.supply_side import EXCHANGE, SupplySide
from cge.common.arrays import Array
from cge.common.errors import errors_located_at
from cge.common.provenance import with_caveats
from cge.demand.groups import Groups
from cge.equilibrium.economy import Economy
from cge.equilibrium.model.capital import DEFAULT_ACCUMULATION
from cge.equilibrium.model.country_links import HOUSEHOLDS, PRICE_LEVEL, CountryLinks, before_tax, product_name
from cge.equilibrium.model.emissions import OUTPUT
from cge.equilibrium.model.parts import Consumer

# The OECD's mean tax wedge for a single worker on the average wage in 2019, from its Taxing Wages 2020.
_DEFAULT_LABOUR_TAX = 0.36
_DEFAULT_WAGE_SHARE = 0.55
# Leisure as a share of the hours worked. With the elasticity of substitution, it sets how far work responds.
_LEISURE_SHARE = 0.25


def country_economy(country: Country, groups: Groups | None = None) -> Economy:
    """Return the country's economy. ``groups`` take the place of those that its file names."""
    accounts = country.accounts
    settings = country.economy_inputs.settings
    goods = country.economy_inputs.goods
    industries = accounts.industries
    bought = [good for good in country.system.tree.goods if goods.spending[good] > 0]
    labour_tax = _DEFAULT_LABOUR_TAX if settings.labour_tax is None else settings.labour_tax
    wages, wage_warnings = _wages(country)
    purchases = (accounts.domestic + accounts.imports)[:, : len(industries)]
    with errors_located_at("equilibrium"):
        estimated = None
        if settings.estimates is not None and country.economy_inputs.estimates is not None:
            estimated = EstimatedIndustries(industries, country.economy_inputs.estimates, settings.estimates)
        elasticities = CountryElasticities(industries, settings, estimated)
        energy = energy_use(industries, purchases, country.industries["emissions"].to_numpy(), country.gas, settings)
    flows = country_matrix(accounts, goods, bought, wages, labour_tax)

    products = np.array([product_name(code) for code in industries.codes], object)
    position_of = {name: position for names in (flows.sectors, products) for position, name in enumerate(names)}

    def elasticity(name: str, account: str) -> float:
        return elasticities.of_industry(name, position_of.get(account))

    energy_inputs = {sector: list(products[energy.is_energy[:, column]]) for column, sector in enumerate(flows.sectors)}
    ledger = Ledger(flows.matrix, flows.roles)
    supply = SupplySide(ledger, elasticity, capital_by_sector=False, energy_inputs=energy_inputs)
    institutions = Institutions(ledger, supply, elasticity)
    standard_taxes = institutions.build_taxes()
    price_level = institutions.build_instruments([])[PRICE_LEVEL]
    ledger.refuse_unused_cells()

    household = _with_preferences(institutions.consumers[HOUSEHOLDS], country, elasticities.general(LEISURE))
    sectors, world = with_export_demand(supply.sectors, institutions.consumers[WORLD], elasticities.general(EXPORTS))
    active = {code: name for code, name in zip(industries.codes, flows.sectors, strict=True) if name in supply.sectors}
    estimated_nests = elasticities.draws_for(supply.sectors, position_of)
    # A range is for the nests that have no estimate.
    with_estimate = {(sector, estimate.nest) for estimate in estimated_nests for sector in estimate.sectors}
    nests = {
        nest for name, sector in supply.sectors.items() for nest in sector.nests if (name, nest) not in with_estimate
    }
    nests |= {EXPORTS, LEISURE}
    notes = [*flows.notes, *energy.notes, elasticities.note(), *_closure_notes(country, household, labour_tax, flows)]
    warnings = [*wage_warnings, *energy.warnings]
    if estimated is not None and estimated_nests:
        notes += estimated.notes()
        warnings += estimated.warnings()
    if flows.transfers < 0:
        warnings.append(
            "The taxes do not pay for public consumption, so households pay the rest as a lump sum, and get no "
            "transfers. Give the country's own equilibrium.labour_tax, which is probably higher."
        )
    economy = Economy(
        sectors=sectors,
        consumers=institutions.consumers | {HOUSEHOLDS: household, WORLD: world},
        taxes=country_taxes(country, flows, supply.sectors, energy_inputs, standard_taxes, labour_tax),
        instruments={PRICE_LEVEL: price_level} | country_instruments(flows, settings.index_transfers),
        numeraire=EXCHANGE,
        indexed_to=EXCHANGE,
        households=[HOUSEHOLDS],
        benchmark_year=country.system.benchmark_year,
        emissions=_emission_factors(country, flows, supply, energy, bought),
        national_accounts=national_accounts_roles(ledger, supply),
        industries={name: industries.labels[position_of[name]] for name in active.values()},
        ranges={name: ends for name, ends in elasticities.ranges.items() if name in nests},
        accumulation=DEFAULT_ACCUMULATION | settings.accumulation,
        country=replace(_links(country, active, bought), estimated_nests=estimated_nests),
        provenance=with_caveats(country.provenance, notes=notes, warnings=warnings),
    )
    groups = groups or country.system.background.groups
    return economy if groups is None else economy.with_groups(groups)


def _wages(country: Country) -> tuple[Array, list[str]]:
    """Return what labour costs each industry, with a warning if the table does not say."""
    accounts = country.accounts
    share = country.economy_inputs.settings.wage_share
    if accounts.wages is not None and share is None:
        return accounts.wages.clip(min=0.0), []
    wages = (share or _DEFAULT_WAGE_SHARE) * (accounts.value_added - accounts.production_taxes).clip(min=0.0)
    warning = (
        f"Wages are taken to be {share or _DEFAULT_WAGE_SHARE:.0%} of every industry's value added, and not from the "
        "table. The effects on wages, employment and investment rest on that."
    )
    return wages, [warning + ("" if share else " Give the country's share as equilibrium.wage_share.")]


def _with_preferences(household: Consumer, country: Country, sigma: float) -> Consumer:
    """Give the households the country's preferences over the goods, and a choice between those and leisure."""
    system = country.system.with_parameters({"tax": 0.0})
    leisure = _LEISURE_SHARE * household.endowments[LABOUR]
    return replace(
        household,
        system=system,
        sigma=None,
        nests={LEISURE: {"sigma": sigma, "children": [system.tree.root, LABOUR]}},
        demand=dict.fromkeys(system.tree.goods, 0.0) | dict(household.demand) | {LABOUR: leisure},
        endowments=dict(household.endowments) | {LABOUR: household.endowments[LABOUR] + leisure},
    )


def _emission_factors(
    country: Country, flows: CountryMatrix, supply: SupplySide, energy: EnergyUse, bought: list[str]
) -> dict[str, Any]:
    """Return each sector's tonnes for a unit of its fuels and of its output, or for a unit of a household's good."""
    codes = np.array(country.accounts.industries.codes, object)
    factors = {}
    for column, name in enumerate(flows.sectors):
        sector = supply.sectors.get(name)
        if sector is None:
            continue
        fuels = [product for product in map(product_name, codes[energy.is_fuel[:, column]]) if product in sector.inputs]
        factors[name] = dict.fromkeys(fuels, float(energy.per_unit_of_fuel[column]))
        factors[name][OUTPUT] = float(energy.from_output[column] / sum(sector.outputs.values()))
    for good in bought:
        units = supply.sectors[good].inputs[before_tax(good)]
        factors[good] = {before_tax(good): float(country.goods["direct_emissions"][good] / units)}
    return factors


def _links(country: Country, sector_of_industry: dict[str, str], bought: list[str]) -> CountryLinks:
    goods = country.economy_inputs.goods
    units = (goods.spending - goods.taxes)[bought]
    return CountryLinks(
        system=country.system,
        sector_of_industry=sector_of_industry,
        quantity_per_unit=(country.system.goods["quantity"][bought] / units).to_dict(),
        energy_tax_per_unit=(goods.energy_taxes[bought] / units).to_dict(),
        has_assumed_labour_tax=country.economy_inputs.settings.labour_tax is None,
    )


def _closure_notes(country: Country, household: Consumer, labour_tax: float, flows: CountryMatrix) -> list[str]:
    """Say what is held, who gets which income, and how far work responds to the wage."""
    goods = country.system.goods
    leisure = household.demand[LABOUR]
    # A good's income effect is the share of it that lies above its minimum.
    above_minimum = (goods["spending"] * goods["income_effect"]).sum()
    # The compensated elasticity of leisure is −σ times the goods' share of all that lies above the minima.
    work_elasticity = household.nests[LEISURE]["sigma"] * _LEISURE_SHARE * above_minimum / (above_minimum + leisure)
    is_indexed = country.economy_inputs.settings.index_transfers
    indexing = "follow consumer prices" if is_indexed else "do not follow consumer prices"
    return [
        "Exports fall as their prices rise, so foreigners bear a part of any tax on them. Import prices, the exchange "
        "rate and the trade balance are held. So is real public consumption, unless nothing is refunded; its change "
        "then counts as the budget's gain, at what it costs. In a single equilibrium, real investment and the total of "
        "capital are held too, and capital moves freely between industries. Wages adjust, so nobody is out of work "
        "against their will.",
        f"Households get wages after a tax of {labour_tax:.0%} of the cost of labour, the capital income that "
        f"enterprises do not save, and {flows.transfers:,.0f} in transfers, which is what the government has left. The "
        f"transfers {indexing}. The incomes of the self-employed count as capital income. The compensated elasticity "
        f"of work with respect to the wage after tax is {work_elasticity:.2f}.",
        "Prices and money are at a fixed exchange rate, and so are the carbon price and the taxes for each unit. All "
        "users of a product buy the same mix of domestic and imported supply.",
    ]

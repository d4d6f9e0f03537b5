"""Build a country's benchmark from its accounts, its emissions and the goods that its file names."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.accounts.emissions import EmissionAccounts
from calibration.accounts.findings import Findings
from calibration.accounts.national_accounts import NationalAccounts, aggregate_industries, aggregation_matrix
from calibration.accounts.read import ReadAccounts
from calibration.accounts.reading.units import currency_words
from calibration.country.contents import goods_contents, running_cost_shares
from calibration.country.emission_checks import (
    warn_of_unlikely_emissions,
    warn_of_unlikely_fuels,
    without_emissions_abroad,
)
from calibration.country.goods_key import GoodsKey
from calibration.country.household_goods import HouseholdGoods, direct_emissions, fuel_spending, household_goods
from calibration.country.preferences import country_system
from calibration.country.result import Country, EconomyInputs
from calibration.country.schema import CountryFile
from calibration.files.industry_estimates import SavedEstimates
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, errors_located_at, listing
from cge.common.provenance import Provenance, with_caveats
from cge.demand.groups import Groups
from cge.demand.parameters import HEATING
from cge.demand.system import DemandSystem, rebuild_system
from cge.industries.supply_chain import OTHER_USES, SupplyChain
from cge.presentation.words import label, rounded


@dataclass(frozen=True, eq=False)
class CountryParts:
    """What a country file names, once it is read.

    Attributes:
        file: The file's own keys.
        national: The national accounts, with their year and unit.
        emissions: The emission accounts; None if the file names none.
        key: The goods that the households' purchases belong to.
        model: The preferences.
        groups: The groups of households; None if the file names none.
        estimates: The industries' estimated elasticities; None if the file names none.
        provenance: The files, and the caveats of the model.
    """

    file: CountryFile
    national: ReadAccounts
    emissions: EmissionAccounts | None
    key: GoodsKey
    model: DemandSystem
    groups: Groups | None
    estimates: SavedEstimates | None
    provenance: Provenance


def build_country(parts: CountryParts, findings: Findings) -> Country:
    """Return the benchmark, with every assumed rule among its notes."""
    file = parts.file
    accounts = parts.national.accounts
    emissions = parts.emissions or EmissionAccounts("emissions", np.zeros(len(accounts.industries)), 0.0, {})
    by_industry = without_emissions_abroad(accounts.industries, emissions, file.emissions_abroad, findings)
    abroad = emissions.by_industry.sum() - by_industry.sum()
    _record_negative_cells(accounts, findings)
    if file.industries:
        with errors_located_at("industries"):
            members = aggregation_matrix(accounts.industries, file.industries)
        accounts = aggregate_industries(accounts, list(file.industries), members)
        by_industry = members @ by_industry

    all_goods = household_goods(accounts.purchases, parts.key, file.tax_rates, file.vat, findings)
    names = _goods_to_keep(all_goods.spending, parts.model, findings)
    bought = [good for good in names if all_goods.spending[good] > 0]
    for key in ("household_emissions", "prices"):
        with errors_located_at(key):
            check_names(getattr(file, key), bought, "good")
    direct = direct_emissions(accounts.purchases, parts.key, emissions.households, file.household_emissions, findings)

    parameters = _parameters(file, all_goods, direct, names)
    running_costs = running_cost_shares(accounts.purchases, parts.key)
    system = country_system(parts.model, parameters, running_costs, parts.national.year, findings)
    goods = list(system.tree.goods)
    chain = _supply_chain(parts, accounts, emissions, by_industry, all_goods, direct, goods)
    table = _goods_table(all_goods, direct, chain, goods)
    by_use = _emissions_by_use(table, chain, findings, by_industry.sum())
    total = float(by_use.sum())
    warn_of_unlikely_emissions(parts.emissions, table, total, accounts.gdp, parts.national, findings)
    warn_of_unlikely_fuels(table, file.prices, parts.national, findings)
    if abroad:
        by_use["left out as emitted abroad, and not in the total"] = abroad

    provenance = with_caveats(parts.provenance, notes=findings.rules, warnings=findings.warnings)
    background = replace(system.background, provenance=provenance, supply_chain=chain, groups=parts.groups)
    system = rebuild_system(system, {}, background)
    industries = {"label": accounts.industries.labels, "output": accounts.output, "emissions": by_industry}
    return Country(
        title=f"Country benchmark, {parts.national.year}",
        finding=_finding(accounts.gdp, table, total, emissions.gas, parts.national.unit),
        warnings=system.warnings,
        notes=system.background.notes,
        provenance=provenance,
        system=system,
        gdp=accounts.gdp,
        emissions=total,
        gas=emissions.gas,
        goods=table,
        contents=goods_contents(accounts.purchases, parts.key)[goods],
        industries=pd.DataFrame(industries, list(accounts.industries.codes)),
        emissions_by_use=by_use,
        reconciliation=findings.reconciliation(),
        accounts=accounts,
        economy_inputs=EconomyInputs(all_goods, file.equilibrium, parts.estimates),
    )


def _record_negative_cells(accounts: NationalAccounts, findings: Findings) -> None:
    """Say how negative purchases of inputs are treated. Negative inventories, taxes and profits need no treatment."""
    count = len(accounts.industries)
    intermediate = accounts.domestic[:, :count]
    is_negative = intermediate < -1e-9 * accounts.output.sum()
    if is_negative.any():
        findings.rules.append(
            f"{is_negative.sum()} of the industries' purchases are negative, by "
            f"{rounded(-intermediate[is_negative].sum())} in all. They are kept, and lower the buyer's costs and "
            "emissions."
        )
    negative_output = np.flatnonzero(accounts.output < -1e-9 * accounts.output.sum())
    if len(negative_output):
        raise InputError(f"accounts: the output of {accounts.industries.names(negative_output)} is negative")


def _goods_to_keep(spending: pd.Series, model: DemandSystem, findings: Findings) -> list[str]:
    """Return the model's goods, and the others on which something is spent."""
    lacking = [good for good in model.tree.goods if good not in spending]
    if lacking:
        raise InputError(
            f"goods: the model has {listing(lacking)}, which the key lacks. Give the purposes or the products of each "
            "of "
            'its goods, as in goods = { food = ["01"] }, or name a recipe that has them.'
        )
    negative = spending.index[spending < -1e-9 * spending.sum()]
    if len(negative):
        raise InputError(
            f"goods: spending on {negative[0]} is {spending[negative[0]]:,.6g}. Put what is negative, such as "
            "visitors' spending, with a larger good."
        )
    is_bought = spending > 1e-9 * spending.sum()
    unbought = [good for good in model.tree.goods if not is_bought[good]]
    if unbought and unbought != [HEATING]:
        raise InputError(
            f"goods: the model has {listing(unbought)}, but the accounts show no spending by households on what that "
            "holds. Its products may be confidential, or a part of wider ones, or their cells may be missing. Use "
            "tables that have them, list other products for it under goods, or name a model without it."
        )
    if unbought:
        findings.warnings.append(
            "The accounts have no spending on heating of its own, so the model's heating is not used."
        )
    return [good for good in spending.index if is_bought[good] or good in unbought]


def _ratio(amount: pd.Series, base: pd.Series) -> pd.Series:
    """Divide by a base that is 0 for a good that nobody buys, which then gets 0."""
    return (amount / base.where(base > 0)).fillna(0.0)


def _parameters(file: CountryFile, goods: HouseholdGoods, direct: pd.Series, names: list[str]) -> pd.DataFrame:
    """Return each good's benchmark as the demand system takes it. A good with no physical price has the price 1."""
    spending = goods.spending.clip(lower=0.0)
    price = pd.Series({good: file.prices[good].price if good in file.prices else 1.0 for good in spending.index})
    quantity = spending / price
    table = {
        "quantity": quantity,
        "price": price,
        "tax": _ratio(goods.vat, spending - goods.vat),
        "unit_tax": _ratio(goods.taxes - goods.vat, quantity),
        "emissions": _ratio(direct, quantity),
    }
    return pd.DataFrame(table).loc[names]


def _supply_chain(
    parts: CountryParts,
    accounts: NationalAccounts,
    emissions: EmissionAccounts,
    by_industry: Array,
    all_goods: HouseholdGoods,
    direct: pd.Series,
    goods: list[str],
) -> SupplyChain:
    """Return the industries as the households' model needs them, with the goods in this order."""
    count = len(accounts.industries)
    spending = all_goods.spending[goods]
    for_a_unit_of_spending = (all_goods.domestic[goods] / spending.where(spending > 0)).fillna(0.0)
    other_uses = {use: accounts.final_use(use) for use in OTHER_USES}
    other_uses["investment"] = other_uses["investment"] + accounts.final_use("inventories")
    heating_fuel = fuel_spending(accounts.purchases, parts.key, "home")
    return SupplyChain(
        industries=accounts.industries,
        domestic_inputs=accounts.per_unit_of_output(accounts.domestic[:, :count]),
        imported_inputs=accounts.per_unit_of_output(accounts.imports[:, :count]),
        emissions_per_output=accounts.per_unit_of_output(by_industry),
        energy_taxes_per_output=None
        if accounts.energy_taxes is None
        else accounts.per_unit_of_output(accounts.energy_taxes),
        goods_content=for_a_unit_of_spending.to_numpy(),
        other_final_demand=np.column_stack(list(other_uses.values())),
        household_energy_taxes=_ratio(all_goods.energy_taxes[goods], spending).to_numpy(),
        is_burnt_by_households=direct[goods].to_numpy() > 0,
        unmatched_emissions=emissions.unmatched,
        money_scale=parts.national.scale,
        currency=currency_words(parts.national.unit),
        gas=emissions.gas,
        physical_units={good: price.unit for good, price in parts.file.prices.items()},
        heating_good=str(heating_fuel.idxmax()) if heating_fuel.any() else None,
        running_cost_shares=running_cost_shares(accounts.purchases, parts.key),
        has_assumed_energy_taxes=parts.file.energy_taxes is None,
        goods_with_assumed_taxes=tuple(
            good for good in goods if accounts.purchases.vat is None and good not in parts.file.tax_rates
        ),
        has_imports_by_product=bool(accounts.imports.any() or not accounts.other_imports[:count].any()),
    )


def _goods_table(all_goods: HouseholdGoods, direct: pd.Series, chain: SupplyChain, goods: list[str]) -> pd.DataFrame:
    spending = all_goods.spending[goods]
    indirect_for_a_unit = (chain.emissions_per_output @ chain.required_output)[: len(goods)]
    table = {
        "spending": spending,
        "tax_rate": _ratio(all_goods.taxes[goods], spending - all_goods.taxes[goods]),
        "vat_rate": _ratio(all_goods.vat[goods], spending - all_goods.vat[goods]),
        "direct_emissions": direct[goods],
        "indirect_emissions": indirect_for_a_unit * spending,
    }
    return pd.DataFrame(table)


def _emissions_by_use(goods: pd.DataFrame, chain: SupplyChain, findings: Findings, of_industries: float) -> pd.Series:
    """Return the country's tonnes by where they belong, and check that the final uses account for the industries'."""
    of_other_uses = (chain.emissions_per_output @ chain.required_output)[len(goods) :]
    indirect = {"industries, for households": goods["indirect_emissions"].sum()}
    indirect |= {f"industries, for {use}": tonnes for use, tonnes in zip(OTHER_USES, of_other_uses, strict=True)}
    if of_industries:
        findings.compare(
            "The final uses' indirect emissions, in tonnes", sum(indirect.values()), of_industries, "accounts"
        )
    by_use = {"households themselves": goods["direct_emissions"].sum(), **indirect}
    if chain.unmatched_emissions:
        by_use["of no industry in the accounts"] = chain.unmatched_emissions
    return pd.Series(by_use)


def _finding(gdp: float, goods: pd.DataFrame, emissions: float, gas: str, unit: str) -> str:
    text = f"GDP is {gdp:,.0f} {unit}, and resident households spend {goods['spending'].sum():,.0f}."
    if not emissions:
        return text
    direct = goods["direct_emissions"].sum()
    indirect = goods["indirect_emissions"].sum()
    largest = label((goods["direct_emissions"] + goods["indirect_emissions"]).idxmax())
    return (
        f"{text} Emissions are {rounded(emissions)} tonnes of {gas}. Households emit {direct / emissions:.0%} of that "
        f"themselves, and industries emit {indirect / emissions:.0%} to supply them. Of their goods, the largest "
        f"source is {largest}."
    )

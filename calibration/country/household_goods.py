"""The benchmark of each good: its suppliers, its taxes, and what households emit when they use it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.accounts.findings import Findings
from calibration.accounts.national_accounts import HouseholdPurchases
from calibration.country.goods_key import GoodsKey
from calibration.country.purposes import is_energy, is_heating_fuel, is_motor_fuel
from calibration.country.schema import STANDARD_RATE
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, errors_located_at, listing
from cge.common.rates import BENCHMARK_TAX, percent_warnings
from cge.presentation.words import label, rounded

DEFAULT_VAT = 0.2
"""The standard rate of VAT where neither the accounts nor the user give one. It is the UK's, and near the EU's mean."""
_FUELS_OF_EMISSIONS: dict[str, Callable[[str], bool]] = {"travel": is_motor_fuel, "home": is_heating_fuel}


@dataclass(frozen=True, eq=False)
class HouseholdGoods:
    """The goods in the benchmark. Each Series is by good, and money is in the country's unit.

    Attributes:
        domestic: What each good (column) takes from each domestic industry (row), at basic prices.
        imports: The same for the imported products, as far as they are known.
        spending: The spending on each, with all taxes.
        taxes: All taxes less subsidies on products in that, VAT included.
        vat: The VAT in those.
        energy_taxes: The taxes on fuels and electricity in those, without VAT.
    """

    domestic: pd.DataFrame
    imports: pd.DataFrame
    spending: pd.Series
    taxes: pd.Series
    vat: pd.Series
    energy_taxes: pd.Series


def household_goods(
    purchases: HouseholdPurchases,
    key: GoodsKey,
    tax_rates: Mapping[str, float],
    vat_rates: Mapping[str, float],
    findings: Findings,
) -> HouseholdGoods:
    """Add the items up to goods, and apply the rates that the user states."""

    def by_good(by_item: Array) -> pd.Series:
        return pd.Series(key.shares @ by_item, key.goods)

    standard_rate = vat_rates.get(STANDARD_RATE, DEFAULT_VAT)
    vat = purchases.vat
    if vat is None:
        vat = _vat_within(purchases.taxes, purchases.spending, standard_rate)
        if purchases.taxes.any():
            default = "" if STANDARD_RATE in vat_rates else " Give the country's own as vat."
            findings.rules.append(
                "The accounts do not tell VAT from other taxes. A product's taxes count as VAT up to a standard rate "
                f"of {100 * standard_rate:g}%, and beyond that as a tax for each unit.{default}"
            )
    is_energy_item = np.array([is_energy(purpose) for purpose in key.purposes])
    goods = HouseholdGoods(
        domestic=pd.DataFrame(purchases.domestic @ key.shares.T, columns=key.goods),
        imports=pd.DataFrame(purchases.imports_by_product @ key.shares.T, columns=key.goods),
        spending=by_good(purchases.spending),
        taxes=by_good(purchases.taxes),
        vat=by_good(vat),
        energy_taxes=by_good(is_energy_item * np.maximum(purchases.taxes - vat, 0.0)),
    )
    is_mostly_energy = by_good(is_energy_item * purchases.spending) > 0.5 * goods.spending
    bought = list(goods.spending.index[goods.spending > 0])
    with errors_located_at("tax_rates"):
        check_names(tax_rates, bought, "good")
    with errors_located_at("vat"):
        check_names(vat_rates, [STANDARD_RATE, *bought], "good")
    if not purchases.has_taxes_by_product and purchases.taxes.any():
        _warn_of_even_taxes(goods, [good for good in bought if is_mostly_energy[good]], tax_rates, findings)

    if tax_rates:
        findings.warnings += percent_warnings("In tax_rates, the rate", tax_rates, BENCHMARK_TAX)
        goods = _with_tax_rates(goods, pd.Series(tax_rates), purchases, standard_rate, findings)
    vat_by_good = {good: rate for good, rate in vat_rates.items() if good != STANDARD_RATE}
    goods = _with_vat_rates(goods, vat_by_good, findings)

    # Where a rate is stated, all of an energy good's other taxes are energy taxes. Any other good keeps its own.
    beyond_vat = (goods.taxes - goods.vat).clip(lower=0.0)
    is_stated = goods.spending.index.isin([*tax_rates, *vat_by_good])
    restated = beyond_vat.where(is_mostly_energy, goods.energy_taxes.clip(upper=beyond_vat))
    return replace(goods, energy_taxes=goods.energy_taxes.mask(is_stated, restated))


def _with_vat_rates(goods: HouseholdGoods, rates: Mapping[str, float], findings: Findings) -> HouseholdGoods:
    """Put in the user's rates of VAT. Each good's taxes stay the same in all."""
    vat = goods.vat.copy()
    for good, rate in rates.items():
        vat[good] = goods.spending[good] * rate / (1 + rate)
        if vat[good] > 1.01 * goods.taxes[good]:
            findings.warnings.append(
                f"vat.{good} gives more VAT than all the taxes on {label(good)}, so the difference counts as a "
                f"subsidy. If that is wrong, give tax_rates.{good} too."
            )
    return replace(goods, vat=vat)


def _vat_within(taxes: Array, spending: Array, standard_rate: float) -> Array:
    """Return the part of the taxes that the standard rate of VAT would explain. A subsidy is no VAT."""
    at_standard_rate = np.abs(spending) * standard_rate / (1 + standard_rate)
    sign = np.sign(spending)
    return sign * np.clip(sign * taxes, 0.0, at_standard_rate)


def _warn_of_even_taxes(
    goods: HouseholdGoods, energy_goods: list[str], tax_rates: Mapping[str, float], findings: Findings
) -> None:
    rate = goods.taxes.sum() / (goods.spending - goods.taxes).sum()
    text = f"The accounts give only the total of the households' taxes, so every good has the mean rate, {rate:.1%}"
    unstated = [good for good in energy_goods if good not in tax_rates]
    if energy_goods and not unstated:
        findings.rules.append(f"{text}, before tax_rates moves some of them.")
        return
    findings.warnings.append(
        f"{text}. Energy is usually taxed far more, so spending on it, the welfare cost of a tax on it and the revenue "
        f"that is lost are too low. Give the rates of {listing(unstated) or 'the energy goods'} as tax_rates."
    )


def _with_tax_rates(
    goods: HouseholdGoods, rates: pd.Series, purchases: HouseholdPurchases, standard_rate: float, findings: Findings
) -> HouseholdGoods:
    """Put in the user's rates for all of a good's taxes.

    Tables that have taxes by product give spending with those taxes, which is then kept. Other tables give only the
    values before tax, so those are kept, and spending moves with the rates.
    """
    taxes = goods.taxes.copy()
    spending = goods.spending
    before_tax = spending - taxes
    stated = listing(f"{label(good)} {100 * rate:g}%" for good, rate in rates.items())
    if purchases.has_taxes_by_product:
        taxes[rates.index] = spending[rates.index] * rates / (1 + rates)
        is_changed = taxes.index.isin(rates.index)
        findings.rules.append(
            f"The country file sets these tax rates, with spending and emissions as they were: {stated}."
        )
    else:
        taxes[rates.index] = before_tax[rates.index] * rates
        others = taxes.index.difference(rates.index)
        left = max(goods.taxes.sum() - taxes[rates.index].sum(), 0.0)
        if before_tax[others].sum() > 0:
            taxes[others] = left * before_tax[others] / before_tax[others].sum()
        spending = before_tax + taxes
        is_changed = np.ones(len(taxes), bool)
        findings.rules.append(
            f"The country file sets these tax rates: {stated}. The other goods share what is left of the households' "
            "taxes."
        )
        if not np.isclose(taxes.sum(), goods.taxes.sum(), rtol=1e-9):
            findings.warnings.append(
                f"With tax_rates, households pay {rounded(taxes.sum())} in taxes, where the accounts have "
                f"{rounded(goods.taxes.sum())}. Their spending differs from the accounts by as much."
            )
    if purchases.vat is None:
        vat = goods.vat.mask(is_changed, _vat_within(taxes.to_numpy(), spending.to_numpy(), standard_rate))
    else:
        vat = goods.vat.mask(is_changed, goods.vat.clip(upper=taxes.clip(lower=0.0)))
    return replace(goods, spending=spending, taxes=taxes, vat=vat)


def fuel_spending(purchases: HouseholdPurchases, key: GoodsKey, part: str) -> pd.Series:
    """Return each good's spending on the fuels behind the households' emissions in "travel" or at "home"."""
    is_fuel = np.array([_FUELS_OF_EMISSIONS[part](purpose) for purpose in key.purposes])
    return pd.Series(key.shares @ (is_fuel * np.maximum(purchases.spending, 0.0)), key.goods)


def direct_emissions(
    purchases: HouseholdPurchases,
    key: GoodsKey,
    published: Mapping[str, float],
    stated: Mapping[str, float],
    findings: Findings,
) -> pd.Series:
    """Return the tonnes that households emit with each good: as the user states, and otherwise from the accounts.

    ``published`` are the emission accounts' rows for households, by "travel", "home", "other" or "total".
    """
    fuels = {part: fuel_spending(purchases, key, part) for part in _FUELS_OF_EMISSIONS}
    fuels["other"] = fuels["total"] = fuels["travel"] + fuels["home"]
    emissions = pd.Series(0.0, key.goods)
    placed = []
    for part, tonnes in published.items():
        weights = fuels[part]
        if weights.any():
            emissions += tonnes * weights / weights.sum()
            placed.append(f"{_part_words(part)} go with {listing(map(label, weights.index[weights > 0]))}")
        elif tonnes and not stated:
            raise InputError(
                f"the emission accounts have {tonnes:,.0f} tonnes for households, but no good is known to hold their "
                "fuel. Give the tonnes of each good as household_emissions."
            )
    if placed:
        findings.rules.append(
            f"Of households' own emissions, {'; '.join(placed)}. Several goods share by spending on fuel."
        )
    if "total" in published and not stated:
        findings.warnings.append(
            "The emission accounts give households only one total, which is shared between heating and motor fuel by "
            "spending. Give the tonnes of each good as household_emissions, if you have them."
        )

    emissions[list(stated)] = list(stated.values())
    total = sum(published.values())
    if stated and published and not np.isclose(emissions.sum(), total, rtol=0.01):
        findings.warnings.append(
            f"With household_emissions, households emit {emissions.sum():,.0f} tonnes, where the emission accounts "
            f"have {total:,.0f}."
        )
    return emissions


def _part_words(part: str) -> str:
    return {"travel": "those in travel", "home": "those at home", "other": "the other ones", "total": "all"}[part]

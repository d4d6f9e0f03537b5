"""Leave out what is emitted abroad, and warn where a country's emissions are missing or unlikely."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calibration.accounts.emissions import EmissionAccounts
from calibration.accounts.findings import Findings
from calibration.accounts.read import ReadAccounts
from calibration.accounts.reading.units import money_unit_in
from calibration.country.schema import PhysicalPrice
from cge.common.arrays import Array
from cge.common.errors import errors_located_at, listing
from cge.industries.classification import Classification
from cge.presentation.words import label, rounded

_WATER_AND_AIR_TRANSPORT = "50-51"
# Ships and aircraft get a warning from this share of the industries' emissions.
_NOTABLE_SHARE_ABROAD = 0.05
# Tonnes for each unit of GDP lie well within these limits in every country. A unit that is off by 1,000 does not.
_MOST_TONNES = 1e-2
_LEAST_TONNES = {"EUR": 1e-5, "GBP": 1e-5, "USD": 1e-5, "CHF": 1e-5, "DKK": 2e-6, "SEK": 2e-6, "NOK": 2e-6}
_LEAST_TONNES_IN_ANY_CURRENCY = 1e-9
# Cheap coal gives about 12 kg of carbon dioxide for a euro. These currencies are worth about a seventh of that.
_MOST_KILOGRAMS_FOR_MONEY = 25.0
_CROWNS = ("DKK", "SEK", "NOK", "HRK")
_MOST_KILOGRAMS_FOR_A_CROWN = 4.0
# Power from coal gives about 1 kg for a kWh, and oil about 3 kg for a litre.
_KILOGRAMS_FOR_A_UNIT = {"kwh": (0.02, 1.5), "litre": (0.5, 5.0), "liter": (0.5, 5.0)}


def without_emissions_abroad(
    industries: Classification, emissions: EmissionAccounts, shares: Mapping[str, float], findings: Findings
) -> Array:
    """Return each industry's tonnes without the shares that are left out. Of two names, the narrower counts."""
    with errors_located_at("emissions_abroad"):
        share_abroad = industries.with_values(np.full(len(industries), np.nan), shares)
    is_stated = np.isfinite(share_abroad)
    left_out = emissions.by_industry * np.nan_to_num(share_abroad)
    if left_out.any():
        names = listing((f"{100 * share:g}% of {name}" for name, share in shares.items() if share), 6)
        findings.rules.append(
            f"{rounded(float(left_out.sum()))} tonnes are left out as emitted abroad, from the totals and from the "
            f"carbon price: {names}."
        )

    kept = emissions.by_industry - left_out
    unstated = np.flatnonzero(industries.within(_WATER_AND_AIR_TRANSPORT) & ~is_stated)
    if kept[unstated].sum() > _NOTABLE_SHARE_ABROAD * kept.sum() > 0:
        entries = ", ".join(f'"{industries.codes[position]}" = 1' for position in unstated)
        findings.warnings.append(
            f"Ships and aircraft that count here emit {kept[unstated].sum() / kept.sum():.0%} of the industries' "
            "total. Emission accounts include their journeys abroad, which a national carbon price does not reach. To "
            f"leave all of it out, write emissions_abroad = {{ {entries} }}; or give the share, or 0."
        )
    return kept


def warn_of_unlikely_emissions(
    published: EmissionAccounts | None,
    goods: pd.DataFrame,
    total: float,
    gdp: float,
    national: ReadAccounts,
    findings: Findings,
) -> None:
    """Warn where the industries' or the households' emissions are missing, or where a unit is likely to be wrong."""
    direct = goods["direct_emissions"].sum()
    if published is None:
        findings.warnings.append("The country has no emission_accounts, so its industries count as emitting nothing.")
    elif not direct:
        findings.warnings.append(
            "The emission accounts have nothing for households, so their own emissions from motor fuel and heating "
            "count as 0. That is often half of what a carbon price costs them. Give the tonnes of each good as "
            "household_emissions."
        )
    elif not 1e-3 < direct / total < 0.9:
        findings.warnings.append(
            f"Households emit {rounded(100 * direct / total)}% of the total, which is unlikely. household_emissions is "
            "in whole tonnes; check that, and the unit of the emission accounts."
        )
    if published is None:
        return
    intensity = total / (gdp * national.scale)
    least = _LEAST_TONNES.get(money_unit_in([national.unit]).currency or "", _LEAST_TONNES_IN_ANY_CURRENCY)
    if not least < intensity < _MOST_TONNES:
        findings.warnings.append(
            f"Emissions are {total:,.0f} tonnes for a GDP of {gdp:,.0f} {national.unit}, which is unlike any country. "
            "Check the unit of money and the unit of the emission accounts, since the carbon price depends on both."
        )


def warn_of_unlikely_fuels(
    goods: pd.DataFrame, prices: Mapping[str, PhysicalPrice], national: ReadAccounts, findings: Findings
) -> None:
    """Warn of a good whose emissions are unlike any fuel's, for its money or for its physical unit."""
    bought = goods[goods["spending"] > 0]
    money = bought["spending"] * national.scale
    direct_kilograms = 1000 * bought["direct_emissions"] / money
    all_kilograms = direct_kilograms + 1000 * bought["indirect_emissions"] / money
    currency = money_unit_in([national.unit]).currency
    most = _MOST_KILOGRAMS_FOR_A_CROWN if currency in _CROWNS else _MOST_KILOGRAMS_FOR_MONEY
    for good in bought.index[direct_kilograms > most]:
        findings.warnings.append(
            f"Households emit {rounded(direct_kilograms[good])} kg for each unit of currency that they spend on "
            f"{label(good)}, which is more than any fuel gives. A carbon price will raise its price far too much. "
            "Check that the good holds the fuel behind those emissions."
        )
    for good, stated in prices.items():
        lowest, highest = _KILOGRAMS_FOR_A_UNIT.get(stated.unit.casefold().removesuffix("s"), (0.0, np.inf))
        kilograms = all_kilograms[good] * stated.price
        if kilograms > highest or (direct_kilograms[good] > 0 and kilograms < lowest):
            findings.warnings.append(
                f"prices.{good} implies {rounded(kilograms)} kg of emissions for one unit ({stated.unit}), which is "
                "unlike any fuel. Check that the price is in whole currency, and not in pence or cents, and that it "
                "is the mean price of all that the good holds."
            )

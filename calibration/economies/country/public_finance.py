"""The taxes of a country's economy, and the instruments that balance its public budget."""

from collections.abc import Mapping

import numpy as np

from calibration.country.result import Country
from calibration.economies.country.matrix import ENTERPRISES, INVESTMENT, LABOUR, WORLD, CountryMatrix
from calibration.economies.supply_side import EXCHANGE
from cge.equilibrium.model.country_links import (
    ENERGY_TAX,
    FIXED_INVESTMENT,
    GOODS_TAX,
    GOVERNMENT,
    HOUSEHOLDS,
    INDEXED_TRANSFERS,
    INPUT_TAX,
    LABOUR_TAX,
    PRICE_LEVEL,
    product_name,
)
from cge.equilibrium.model.parts import Instrument, Sector, Tax
from cge.policy.scenario import LUMP_SUMS

_OTHER_TAXES = "industries_other_taxes"
# The standard economy's taxes that stay as they are. The others are 0 here, or are stated in another way.
_KEPT_TAXES = ("purchase_tax", "operating_loss")


def country_taxes(
    country: Country,
    flows: CountryMatrix,
    sectors: Mapping[str, Sector],
    energy_inputs: Mapping[str, list[str]],
    standard_taxes: Mapping[str, Tax],
    labour_tax: float,
) -> dict[str, Tax]:
    """Return the taxes, which raise what the matrix says. All but VAT and the tax on labour are per unit.

    ``labour_tax`` is a share of the cost of labour.
    """
    accounts = country.accounts
    industries = [name for name in flows.sectors if name in sectors]
    stated_energy_taxes = np.zeros(len(flows.sectors)) if accounts.energy_taxes is None else accounts.energy_taxes
    energy_taxes = dict(zip(flows.sectors, stated_energy_taxes.tolist(), strict=True))
    on_net_wage = labour_tax / (1 - labour_tax)

    on_energy = {}
    on_output = {}
    for name in industries:
        inputs = sectors[name].inputs
        energy = [product for product in energy_inputs[name] if product in inputs]
        rest = flows.matrix.loc["production_tax", name] - on_net_wage * inputs.get(LABOUR, 0.0)
        if energy and energy_taxes[name]:
            on_energy[name] = dict.fromkeys(energy, energy_taxes[name] / sum(inputs[product] for product in energy))
            rest -= energy_taxes[name]
        on_output[name] = round(rest / sum(sectors[name].outputs.values()), 14)

    goods = country.economy_inputs.goods
    bought = [good for good in country.system.tree.goods if good in sectors]
    vat_rates = goods.vat / (goods.spending - goods.vat)
    duties = (goods.taxes - goods.vat) / (goods.spending - goods.taxes)
    taxes = {
        GOODS_TAX: Tax(
            on="input", rate=vat_rates[bought].to_dict(), unit_rate=duties[bought].to_dict(), recipients=GOVERNMENT
        ),
        LABOUR_TAX: Tax(on="input", payers=industries, commodities=[LABOUR], rate=on_net_wage, recipients=GOVERNMENT),
        _OTHER_TAXES: Tax(on="output", payers=industries, unit_rate=on_output, recipients=GOVERNMENT),
        INPUT_TAX: Tax(on="input", payers=industries, commodities=[product_name("*")], recipients=GOVERNMENT),
    }
    if on_energy:
        products = list(dict.fromkeys(product for rates in on_energy.values() for product in rates))
        taxes[ENERGY_TAX] = Tax(
            on="input", payers=list(on_energy), commodities=products, unit_rate=on_energy, recipients=GOVERNMENT
        )
    if "export_tax" in flows.matrix:
        paid = flows.matrix.loc["export_tax"].sum()
        rate = float(paid / (flows.matrix.loc[flows.matrix.loc["export_tax"] != 0, WORLD].sum() - paid))
        taxes["export_tax"] = Tax(
            on="consumption", payers=[WORLD], commodities=["home *"], rate=rate, recipients=GOVERNMENT
        )
    return taxes | {name: tax for name, tax in standard_taxes.items() if name.startswith(_KEPT_TAXES)}


def country_instruments(flows: CountryMatrix, index_transfers: bool) -> dict[str, Instrument]:
    """Return the instruments. Real investment is held, and a lump sum balances the budget until a policy chooses."""
    # A consumer's utility is an index of its real spending.
    holds_public_consumption = {f"utility.{GOVERNMENT}": 1.0}
    size = float(flows.matrix.loc[HOUSEHOLDS].sum())

    def payment(amount: float) -> dict[str, dict[str, float]]:
        return {HOUSEHOLDS: {EXCHANGE: amount}, GOVERNMENT: {EXCHANGE: -amount}}

    instruments = {
        # Enterprises save a larger share of their income, and pass as much less on.
        FIXED_INVESTMENT: Instrument(
            condition={f"utility.{INVESTMENT}": 1.0},
            equals=1.0,
            transfers={ENTERPRISES: {INVESTMENT: 1.0, HOUSEHOLDS: -1.0}},
        ),
        LABOUR_TAX: Instrument(condition=holds_public_consumption, equals=1.0, taxes={LABOUR_TAX: 1.0}, active=False),
    }
    # The lump sums differ only in how groups of households share them.
    for name in LUMP_SUMS:
        instruments[name] = Instrument(
            condition=holds_public_consumption, equals=1.0, endowments=payment(size), active=name == "proportional"
        )
    if index_transfers:
        # (1 + instrument) × the price of foreign exchange = consumer prices
        exchange = f"price.{EXCHANGE}"
        condition = {
            exchange: 1.0,
            f"instrument.{INDEXED_TRANSFERS} * {exchange}": 1.0,
            f"instrument.{PRICE_LEVEL}": -1.0,
        }
        instruments[INDEXED_TRANSFERS] = Instrument(condition=condition, endowments=payment(flows.transfers))
    return instruments

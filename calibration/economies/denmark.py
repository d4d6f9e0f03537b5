"""A small open economy on Statistics Denmark's input-output table, with the IntERACT demand system."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from calibration.economies.danish_accounts import EXCHANGE, PRODUCT_TAXES_ROW, DanishAccounts, read_accounts
from calibration.economies.supply_side import positive_flows
from calibration.files.model import load_model
from calibration.storage.reading import PathLike, record_input_file
from calibration.storage.schema import Schema, find_file_or_example, read_toml, validate_content
from cge.common.errors import InputError, as_dict, check_names, check_number, errors_located_at
from cge.common.provenance import Provenance, merge_provenance
from cge.demand.system import DemandSystem, SystemLike, as_system
from cge.equilibrium.economy import Economy
from cge.equilibrium.model.calibrated import with_explicit_preferences
from cge.equilibrium.model.parts import Consumer, Instrument, Sector, Tax

# All but the last two are elasticities of substitution or transformation. In industries, "energy" is between value
# added and fuels, and "fuels" is among the fuels. In the household, "heating" is between housing and heating, "housing"
# is between those two and the demand system's goods, and "leisure" is between leisure and all consumption.
# "leisure_share" is the value of leisure over net wages, and "labour_tax" is a share of gross wages.
ASSUMPTIONS = {
    "value_added": 0.8,
    "energy": 0.0,
    "fuels": 0.0,
    "armington": 2.0,
    "transformation": 2.0,
    "housing": 0.3,
    "heating": 0.467,
    "leisure": 0.6,
    "leisure_share": 0.25,
    "labour_tax": 0.4,
}
_DESCRIPTION = (
    "Denmark {year}; source: Statistics Denmark. This is not IntERACT: only the seven goods' preferences "
    "are {whose}. Assumed: {assumed}; other intermediates and final uses in fixed proportions. Closure: world "
    "prices, the trade balance, investment and public consumption are fixed, and labour and capital move freely."
)


class _Industries(Schema):
    """The keys of a file that aggregates industries."""

    industries: dict[str, list[str]]


def denmark(
    workbook: PathLike,
    *,
    industries: PathLike | Mapping[str, Sequence[str]] | None = None,
    assumptions: Mapping[str, float] | None = None,
    spending: Mapping[str, float] | None = None,
    model: SystemLike | None = None,
    emissions: Mapping[str, float] | None = None,
) -> Economy:
    """Build a small open economy from Statistics Denmark's input-output table, with the IntERACT demand system.

    Args:
        workbook: The workbook of 69 industries, with the sheets IO and CP.
        industries: How to aggregate them: "dk-7", a file, or `{name: codes}`, with * as a wildcard.
        assumptions: Other values for the assumed elasticities and shares, as in `{"armington": 3}`.
        spending: Spending on "electricity" and "petrol" in million DKK, in place of their shares of home energy and of
            the running of vehicles in 2012.
        model: A demand system or an estimate for the household's goods, in place of the published one.
        emissions: The emissions for each million DKK that is used of a product or a good, as in `{"19000": 0.4}`.

    Returns:
        The economy, in million DKK. Each household good has a tax of its own name.
    """
    assumptions = as_dict(assumptions, "assumptions")
    spending = as_dict(spending, "spending")
    check_names(assumptions, ASSUMPTIONS, "assumption")
    assumed = {name: check_number(value, name, least=0.0) for name, value in (ASSUMPTIONS | assumptions).items()}
    if assumed["labour_tax"] >= 1:
        raise InputError("labour_tax must be below 1")
    provenance = Provenance(unit="million DKK", basis="total")
    # The table's own taxes take the place of the model's.
    system = None if model is None else as_system(model).with_parameters({"tax": 0.0})
    aggregation = None
    if isinstance(industries, str | os.PathLike):
        with errors_located_at(industries):
            path = find_file_or_example(industries, "industries")
            aggregation = validate_content(_Industries, read_toml(path)).industries
            provenance = merge_provenance(provenance, record_input_file(path))
    elif industries is not None:
        aggregation = as_dict(industries, "industries")
    with errors_located_at(workbook):
        accounts = read_accounts(workbook, aggregation, spending)
        builder = _EconomyBuilder(accounts, assumed)
        provenance = merge_provenance(provenance, record_input_file(workbook))
        return builder.build(provenance, system, as_dict(emissions, "emissions"))


class _EconomyBuilder:
    """Collects the sectors, the tax rates and the household's endowments, one column of the accounts at a time."""

    def __init__(self, accounts: DanishAccounts, assumed: Mapping[str, float]) -> None:
        self.accounts = accounts
        self.assumed = assumed
        self.sectors: dict[str, Sector] = {}
        self.tax_rates: dict[str, dict[str, float]] = defaultdict(dict)
        self.tax_revenue = 0.0
        self.endowments: dict[str, float] = defaultdict(float)
        # Imports that are exported again earn what they cost, and are left out.
        self.imports = accounts.imports.drop(columns="exports")
        self.home_sales = accounts.domestic.drop(columns="exports")
        direct_imports = accounts.primary_inputs.loc[[EXCHANGE]].drop(columns="exports")
        # Rows are products, domestic and imported together, and foreign exchange. Columns are their users.
        self.uses = pd.concat([self.home_sales + self.imports, direct_imports])

    def build(self, provenance: Provenance, system: DemandSystem | None, emissions: dict[str, float]) -> Economy:
        """Build the economy. With no ``system``, the household has the published IntERACT preferences."""
        # Changes in stocks and investment are fixed quantities, which the household pays for.
        for product, amount in self.uses["stocks"].drop(EXCHANGE).items():
            self.endowments[product] -= amount
        for industry in self.accounts.domestic.index:
            self._add_industry(industry)
        demand = {good: self._add_final_use(good) for good in self.accounts.goods}
        self.endowments["investment"] = -self._add_final_use("investment")
        public_consumption = self._add_final_use("public")
        # The household's holding of foreign exchange is the trade deficit, which its negative cells are part of.
        self.endowments[EXCHANGE] += self.uses.loc[EXCHANGE].drop("stocks").clip(upper=0).sum()

        # The household divides its time between leisure and work, which is taxed.
        gross_wages = sum(sector.inputs.get("labour", 0.0) for sector in self.sectors.values())
        net_wages = (1 - self.assumed["labour_tax"]) * gross_wages
        leisure = self.assumed["leisure_share"] * net_wages
        self.sectors["work"] = Sector(outputs={"labour": gross_wages}, inputs={"time": net_wages})
        demand["time"] = leisure
        self.endowments["time"] = net_wages + leisure

        # The government hands its surplus to the household, as a fixed quantity of the public good.
        transfer = self.tax_revenue + gross_wages - net_wages - public_consumption
        self.endowments["public"] = transfer
        taxes = self._build_taxes()
        return Economy(
            description=_DESCRIPTION.format(
                year=self.accounts.year,
                whose="its own" if system is None else "the model's",
                assumed=", ".join(f"{name} {value:g}" for name, value in self.assumed.items()),
            ),
            numeraire=EXCHANGE,
            benchmark_year=self.accounts.year,
            sectors=self.sectors,
            consumers={
                "household": self._build_household(demand, system),
                "government": Consumer(endowments={"public": -transfer}, demand={"public": public_consumption}),
            },
            households=["household"],
            emissions=emissions,
            # The household's fixed demands for the industries' products are the changes in stocks.
            national_accounts={
                "labour": "time",
                "capital": "capital",
                "foreign_exchange": EXCHANGE,
                "government": ["government", "public"],
                "investment": [
                    "investment",
                    *(name for name in self.accounts.domestic.index if f"supply {name}" in self.sectors),
                ],
            },
            industries=dict.fromkeys(self.accounts.domestic.index, ""),
            taxes=taxes,
            instruments=_recycling_instruments(public_consumption),
            provenance=provenance,
        )

    def _take_inputs(self, user: str) -> dict[str, float]:
        """Return a user's purchases. A negative one cannot be a CES input, so it becomes the household's endowment."""
        purchases = self.uses[user]
        for product, amount in purchases[purchases < 0].items():
            self.endowments[product] -= amount
        return purchases[purchases > 0].to_dict()

    def _add_industry(self, name: str) -> None:
        """Add the sectors that make an industry's product, import it, and combine the two for its users."""
        primary_inputs = self.accounts.primary_inputs[name]
        exports = self.accounts.domestic.loc[name, "exports"]
        home_sales = self.home_sales.loc[name].sum()
        imports = self.imports.loc[name].sum()
        sales = home_sales + exports
        factors = positive_flows({"labour": primary_inputs["wages"], "capital": primary_inputs["surplus"]})
        inputs = self._take_inputs(name) | factors
        costs = self.uses[name].sum() + primary_inputs.drop(EXCHANGE).sum()
        if abs(costs - home_sales - exports) > 1e-6 * costs:
            raise InputError(f"industry {name} does not balance: its costs are {costs:,.1f} and its sales {sales:,.1f}")

        # What is left of sales is its net taxes on products and production, less any operating loss.
        tax = sales - sum(inputs.values())
        self.tax_rates["production"][name] = tax / sales
        self.tax_revenue += tax
        fuels = [product for product in self.accounts.energy if product in inputs]
        self.sectors[name] = Sector(
            outputs=positive_flows({f"home {name}": home_sales, EXCHANGE: exports}),
            inputs=inputs,
            sigma=0.0,
            transformation=self.assumed["transformation"],
            nests=self._production_nests(list(factors), fuels),
        )

        if imports > 0:
            self.sectors[f"import {name}"] = Sector(outputs={f"import {name}": imports}, inputs={EXCHANGE: imports})
        sources = positive_flows({f"home {name}": home_sales, f"import {name}": imports})
        if sources:
            self.sectors[f"supply {name}"] = Sector(
                outputs={name: home_sales + imports}, inputs=sources, sigma=self.assumed["armington"]
            )
        self.endowments["capital"] += factors.get("capital", 0.0)
        self.endowments[EXCHANGE] += imports + inputs.get(EXCHANGE, 0.0) - exports

    def _production_nests(self, factors: list[str], fuels: list[str]) -> dict[str, dict[str, Any]]:
        """Return an industry's nests of value added and of fuels, and a nest above them if it has both."""
        nests: dict[str, dict[str, Any]] = {}
        if factors:
            nests[self._nest_name("value added")] = {"sigma": self.assumed["value_added"], "children": factors}
        if fuels:
            nests[self._nest_name("fuels")] = {"sigma": self.assumed["fuels"], "children": fuels}
        if factors and fuels:
            lower_nests = list(nests)
            nests[self._nest_name("energy")] = {"sigma": self.assumed["energy"], "children": lower_nests}
        return nests

    def _nest_name(self, name: str) -> str:
        """Return the name, or a longer one if the user has given that name to an industry."""
        return f"{name} nest" if name in self.accounts.domestic.index else name

    def _add_final_use(self, name: str) -> float:
        """Add a bundle of products with its product taxes and VAT, and return its value at purchasers' prices."""
        inputs = self._take_inputs(name)
        tax = self.accounts.primary_inputs.loc[PRODUCT_TAXES_ROW, name]
        value = sum(inputs.values()) + tax
        self.sectors[name] = Sector(outputs={name: value}, inputs=inputs, sigma=0.0)
        self.tax_rates["products"][name] = tax / value
        self.tax_revenue += tax
        self.endowments[EXCHANGE] += inputs.get(EXCHANGE, 0.0)
        return float(value)

    def _build_taxes(self) -> dict[str, Tax]:
        """Return the benchmark's taxes, and taxes at a rate of 0 on each good and fuel for a shock to raise."""
        taxes = {name: Tax(on="output", rate=rates, recipients="government") for name, rates in self.tax_rates.items()}
        taxes["labour"] = Tax(on="output", rate={"work": self.assumed["labour_tax"]}, recipients="government")
        for good in self.accounts.goods:
            taxes[good] = Tax(on="consumption", payers=["household"], commodities=[good], recipients="government")
        for fuel in self.accounts.energy:
            users = [name for name in self.accounts.domestic.index if fuel in self.sectors[name].inputs]
            if users:
                taxes[f"industry {fuel}"] = Tax(on="input", payers=users, commodities=[fuel], recipients="government")
        return taxes

    def _build_household(self, demand: dict[str, float], stated_system: DemandSystem | None) -> Consumer:
        """Build the household, which chooses between leisure and a nest of the system's goods and the others."""
        system = stated_system or load_model("interact")
        check_names(system.tree.goods, self.accounts.goods, "good of the model in the table:")
        other_goods = [good for good in self.accounts.goods if good not in system.tree.goods]
        nests = {}
        if {"housing", "heating"} <= set(other_goods):
            nests["dwelling"] = {"sigma": self.assumed["heating"], "children": ["housing", "heating"]}
            other_goods = [good for good in other_goods if good not in ("housing", "heating")]
        nests["consumption"] = {"sigma": self.assumed["housing"], "children": [system.tree.root, *nests, *other_goods]}
        endowments = {item: amount for item, amount in self.endowments.items() if amount}
        household = Consumer(
            endowments=endowments, demand=demand, system=system, sigma=self.assumed["leisure"], nests=nests
        )
        return household if stated_system else with_explicit_preferences(household)


def _recycling_instruments(public_consumption: float) -> dict[str, Instrument]:
    """Return the two ways to hold public consumption still: a lump sum, which is active, and the labour tax."""
    # The government buys only the public good, so its utility is an index of public consumption.
    condition = {"utility.government": 1.0}
    lump_sum = {"household": {"public": public_consumption}, "government": {"public": -public_consumption}}
    return {
        "lump_sum": Instrument(condition=condition, equals=1.0, endowments=lump_sum),
        "labour_tax": Instrument(condition=condition, equals=1.0, taxes={"labour": 1.0}, active=False),
    }

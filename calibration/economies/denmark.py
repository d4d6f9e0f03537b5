"""A small open economy on Statistics Denmark's input-output table, with the IntERACT demand system."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from calibration.economies.danish_accounts import EXCHANGE, TAXES, Accounts, read_accounts
from calibration.files.model import load_model
from calibration.storage.reading import PathLike, read_from
from calibration.storage.schema import Schema, checked, find, read_toml
from cge.common.errors import InputError, by_name, check_names, check_number, located
from cge.common.provenance import Provenance, merged
from cge.demand.system import DemandSystem, SystemLike, as_system
from cge.equilibrium.calibrated import spelt_out
from cge.equilibrium.economy import Economy
from cge.equilibrium.parts import Consumer, Instrument, Sector, Tax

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
        spending: Spending on "electricity" and "petrol" in million DKK, in place of the paper's shares of their groups.
        model: A demand system or an estimate for the household's goods, in place of the published one.
        emissions: For each million DKK that is used of a product or a good, as in `{"19000": 0.4}`.

    Returns:
        The economy, in million DKK. Each household good has a tax of its own name.
    """
    assumptions, spending = by_name(assumptions, "assumptions"), by_name(spending, "spending")
    check_names(assumptions, ASSUMPTIONS, "assumption")
    assumed = {name: check_number(value, name, least=0.0) for name, value in (ASSUMPTIONS | assumptions).items()}
    if assumed["labour_tax"] >= 1:
        raise InputError("labour_tax must be below 1")
    provenance = Provenance(unit="million DKK", basis="total")
    # The table's own taxes take the place of the model's.
    system = None if model is None else as_system(model).with_parameters({"tax": 0.0})
    if isinstance(industries, str | os.PathLike):
        with located(industries):
            path = find(industries, "industries")
            groups = checked(_Industries, read_toml(path)).industries
            provenance = merged(provenance, read_from(path))
    else:
        groups = by_name(industries, "industries")
    with located(workbook):
        accounts = read_accounts(workbook, None if industries is None else groups, spending)
        return _Builder(accounts, assumed).economy(
            merged(provenance, read_from(workbook)), system, by_name(emissions, "emissions")
        )


class _Builder:
    def __init__(self, accounts: Accounts, assumed: Mapping[str, float]) -> None:
        self.accounts, self.assumed = accounts, assumed
        self.sectors: dict[str, Sector] = {}
        self.rates: dict[str, dict[str, float]] = defaultdict(dict)
        self.owned: dict[str, float] = defaultdict(float)
        self.revenue = 0.0
        # Imports that are exported again earn what they cost, and are left out.
        self.imports = accounts.imports.drop(columns="exports")
        self.home = accounts.domestic.drop(columns="exports")
        self.uses = pd.concat([self.home + self.imports, accounts.other.loc[[EXCHANGE]].drop(columns="exports")])

    def _inputs(self, column: str) -> dict[str, float]:
        """A negative cell cannot be a CES input; the household supplies it as a fixed quantity."""
        cells = self.uses[column]
        for item, amount in cells[cells < 0].items():
            self.owned[item] -= amount
        return cells[cells > 0].to_dict()

    def _add_industry(self, name: str) -> None:
        column, exported = self.accounts.other[name], self.accounts.domestic.loc[name, "exports"]
        sold, imported = self.home.loc[name].sum(), self.imports.loc[name].sum()
        factors = {
            factor: column[row] for factor, row in (("labour", "wages"), ("capital", "surplus")) if column[row] > 0
        }
        inputs = self._inputs(name) | factors
        stated = self.uses[name].sum() + column.drop(EXCHANGE).sum()
        if abs(stated - sold - exported) > 1e-6 * stated:
            raise InputError(
                f"industry {name} does not balance: its costs are {stated:,.1f} and its sales {sold + exported:,.1f}"
            )
        # What is left of sales is its net taxes on products and production, less any operating loss.
        tax = sold + exported - sum(inputs.values())
        self.rates["production"][name], self.revenue = tax / (sold + exported), self.revenue + tax
        self.sectors[name] = Sector(
            outputs=_positive({f"home {name}": sold, EXCHANGE: exported}),
            inputs=inputs,
            sigma=0.0,
            transformation=self.assumed["transformation"],
            nests=self._nests(list(factors), [item for item in self.accounts.energy if item in inputs]),
        )
        if imported > 0:
            self.sectors[f"import {name}"] = Sector(outputs={f"import {name}": imported}, inputs={EXCHANGE: imported})
        if sources := _positive({f"home {name}": sold, f"import {name}": imported}):
            self.sectors[f"supply {name}"] = Sector(
                outputs={name: sold + imported}, inputs=sources, sigma=self.assumed["armington"]
            )
        self.owned["capital"] += factors.get("capital", 0.0)
        self.owned[EXCHANGE] += imported + inputs.get(EXCHANGE, 0.0) - exported

    def _nests(self, factors: list[str], fuels: list[str]) -> dict[str, dict[str, Any]]:
        members = {"value added": ("value_added", factors), "fuels": ("fuels", fuels)}
        members = {nest: each for nest, each in members.items() if each[1]}
        members |= {"energy": ("energy", list(members))} if len(members) == 2 else {}
        # An industry may have been given one of these names.
        free = {nest: f"{nest} nest" if nest in self.accounts.domestic.index else nest for nest in members}
        return {
            free[nest]: {
                "sigma": self.assumed[name],
                "children": [free[kid] for kid in kids] if nest == "energy" else kids,
            }
            for nest, (name, kids) in members.items()
        }

    def _add_use(self, name: str) -> float:
        """A bundle of products with its product taxes and VAT. Returns its value at purchasers' prices."""
        inputs, tax = self._inputs(name), self.accounts.other.loc[TAXES, name]
        value = sum(inputs.values()) + tax
        self.sectors[name] = Sector(outputs={name: value}, inputs=inputs, sigma=0.0)
        self.rates["products"][name], self.revenue = tax / value, self.revenue + tax
        self.owned[EXCHANGE] += inputs.get(EXCHANGE, 0.0)
        return float(value)

    def economy(self, provenance: Provenance, system: DemandSystem | None, emissions: dict[str, float]) -> Economy:
        accounts, assumed = self.accounts, self.assumed
        for item, amount in self.uses["stocks"].drop(EXCHANGE).items():
            self.owned[item] -= amount
        for name in accounts.domestic.index:
            self._add_industry(name)
        demand = {good: self._add_use(good) for good in accounts.goods}
        self.owned["investment"] = -self._add_use("investment")
        public = self._add_use("public")
        # The household's holding of foreign exchange is the trade deficit, which its negative cells are part of.
        self.owned[EXCHANGE] += self.uses.loc[EXCHANGE].drop("stocks").clip(upper=0).sum()
        wages = sum(sector.inputs.get("labour", 0.0) for sector in self.sectors.values())
        worked = (1 - assumed["labour_tax"]) * wages
        self.sectors["work"] = Sector(outputs={"labour": wages}, inputs={"time": worked})
        demand["time"] = assumed["leisure_share"] * worked
        self.owned["time"] = worked + demand["time"]
        self.owned["public"] = transfer = self.revenue + wages - worked - public
        taxes = {name: Tax(on="output", rate=rates, recipients="government") for name, rates in self.rates.items()}
        taxes["labour"] = Tax(on="output", rate={"work": assumed["labour_tax"]}, recipients="government")
        taxes |= {
            good: Tax(on="consumption", payers=["household"], commodities=[good], recipients="government")
            for good in accounts.goods
        }
        for fuel in accounts.energy:
            if users := [name for name in accounts.domestic.index if fuel in self.sectors[name].inputs]:
                taxes[f"industry {fuel}"] = Tax(on="input", payers=users, commodities=[fuel], recipients="government")
        held = {"utility.government": 1.0}
        moved = {"household": {"public": public}, "government": {"public": -public}}
        return Economy(
            description=_DESCRIPTION.format(
                year=accounts.year,
                whose="its own" if system is None else "the model's",
                assumed=", ".join(f"{name} {value:g}" for name, value in assumed.items()),
            ),
            numeraire=EXCHANGE,
            benchmark_year=accounts.year,
            sectors=self.sectors,
            consumers={
                "household": self._household(demand, system),
                "government": Consumer(endowments={"public": -transfer}, demand={"public": public}),
            },
            households=["household"],
            emissions=emissions,
            taxes=taxes,
            instruments={
                "lump_sum": Instrument(condition=held, equals=1.0, endowments=moved),
                "labour_tax": Instrument(condition=held, equals=1.0, taxes={"labour": 1.0}, active=False),
            },
            provenance=provenance,
        )

    def _household(self, demand: dict[str, float], own: DemandSystem | None) -> Consumer:
        system, assumed, nests = own or load_model("interact"), self.assumed, {}
        check_names(system.tree.goods, self.accounts.goods, "good of the model in the table:")
        rest = [good for good in self.accounts.goods if good not in system.tree.goods]
        if {"housing", "heating"} <= set(rest):
            nests["dwelling"] = {"sigma": assumed["heating"], "children": ["housing", "heating"]}
            rest = [good for good in rest if good not in ("housing", "heating")]
        nests["consumption"] = {"sigma": assumed["housing"], "children": [system.tree.root, *nests, *rest]}
        endowments = {item: amount for item, amount in self.owned.items() if amount}
        household = Consumer(endowments=endowments, demand=demand, system=system, sigma=assumed["leisure"], nests=nests)
        return household if own else spelt_out(household)


def _positive(flows: dict[str, float]) -> dict[str, float]:
    return {item: amount for item, amount in flows.items() if amount > 0}

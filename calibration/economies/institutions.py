"""The standard economy's consumers, who get its taxes, and the closures that tie them together."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from calibration.economies.ledger import Ledger
from calibration.economies.role_flows import INSTITUTIONS, TAXES
from calibration.economies.supply_side import EXCHANGE, Elasticity, SupplySide, positive
from cge.common.errors import InputError
from cge.equilibrium.parts import Consumer, Instrument, Tax

PRICE_LEVEL = "consumer_prices"
CLOSURES = {
    "fixed_investment": "investment",
    "fixed_public_consumption": "government and investment",
    "equal_yield": "government",
    "lump_sum": "government",
    "fixed_exchange_rate": "world and investment",
    "fixed_real_wage": "labour",
    "sector_capital": "capital",
}
"""With the roles that each needs."""
_TOP_ELASTICITY = {"government": "public", "investment": "investment"}


class Institutions:
    """What comes from abroad is fixed in foreign exchange. What an institution passes on is a share of its income."""

    def __init__(self, ledger: Ledger, supply: SupplySide, elasticity: Elasticity) -> None:
        self._ledger, self._supply, self._elasticity = ledger, supply, elasticity
        self._owned: dict[str, dict[str, float]] = {name: defaultdict(float) for name in ledger.of(*INSTITUTIONS)}
        if not ledger.of("households"):
            raise InputError("no account is among the households")
        incomes = ledger.whole.loc[ledger.of("government") or ledger.of("households")].sum(axis=1)
        self._state: dict[str, float] = (incomes / incomes.sum()).to_dict()
        """Who gets a tax that the matrix gives to nobody: the government, or else the households by their incomes."""
        self._rates: dict[str, dict[str, float]] = {"income_tax": {}, "profit_tax": {}}
        self._purchase_rates: dict[str, dict[str, float]] = {"consumption_tax": {}, "purchase_tax": {}}
        """The rates of the taxes that households, and other final users, pay on all that they buy."""
        self._owner_shares: dict[str, dict[str, float]] = {}
        for factor in ledger.of("labour", "capital"):
            self._add_factor(factor)
        self._add_stocks()
        world = ledger.one("world")
        for name in (name for name in self._owned if world and name != world):
            self._owned[name][EXCHANGE] += sum(ledger.received(name, ledger.of("world")).values())
        self.consumers = {name: self._consumer(name) for name in self._owned if name != world}
        if world:
            self.consumers[world] = self._world(world)

    def _add_factor(self, factor: str) -> None:
        """Each owner has the same share of it at home and abroad."""
        ledger = self._ledger
        owners = ledger.paid(factor, ledger.of(*INSTITUTIONS))
        if taxed := ledger.total(factor, "income_tax"):
            owners |= {name: owners.get(name, 0.0) + share * taxed for name, share in self._state.items()}
        parts = self._supply.hired[factor] | {EXCHANGE: sum(ledger.received(factor, ledger.of("world")).values())}
        income = sum(owners.values())
        if not income:
            raise InputError(f"the factor '{factor}' pays its owners nothing in all. Check its role.")
        self._owner_shares[factor] = {owner: amount / income for owner, amount in owners.items()}
        for owner, share in self._owner_shares[factor].items():
            for item, whole in parts.items():
                self._owned[owner][item] += whole * share

    def _add_stocks(self) -> None:
        """Fixed quantities, which are paid for out of saving."""
        ledger, investor = self._ledger, self._ledger.one("investment")
        for account in ledger.of("stocks") if investor else ():
            ledger.received(account, ledger.of("investment"))
            for item, amount in ledger.paid(account, self._supply.bought).items():
                self._owned[str(investor)][item] -= amount

    def _consumer(self, name: str) -> Consumer:
        ledger, role, owned = self._ledger, self._ledger.roles[name], self._owned[name]
        ledger.paid(name, [name])
        bought = ledger.paid(name, self._supply.bought)
        for item in (item for item, amount in bought.items() if amount < 0):
            owned[item] -= bought[item]
        if role == "investment":
            owned[EXCHANGE] -= ledger.total(name, "world")
        demand, tax = positive(bought), ledger.total(name, "income_tax")
        if role in ("households", "enterprises") and not ledger.of("income_tax"):
            tax += ledger.total(name, "government")
        passed_on = ledger.paid(name, ledger.of(*INSTITUTIONS))
        after_tax = sum(demand.values()) + sum(passed_on.values())
        for purchase_tax, rates in self._purchase_rates.items():
            if paid := ledger.total(name, purchase_tax):
                rates[name] = paid / sum(demand.values())
                after_tax += paid
        if after_tax <= 0:
            raise InputError(f"'{name}' spends and passes on {after_tax:g}, which must be above 0")
        if tax or role in ("households", "enterprises"):
            self._rates["income_tax" if role == "households" else "profit_tax"][name] = tax / (tax + after_tax)
        return Consumer(
            endowments={item: amount for item, amount in owned.items() if amount},
            demand=demand,
            sigma=self._elasticity(_TOP_ELASTICITY.get(role, "consumption"), name) if demand else None,
            transfers={other: amount / after_tax for other, amount in passed_on.items()},
        )

    def _world(self, name: str) -> Consumer:
        """It takes its income in foreign exchange. A reserve as large as all exports keeps that above 0."""
        ledger, owned = self._ledger, self._owned[name]
        ledger.paid(name, [name])
        reserve = float(ledger.whole[name].abs().sum())
        payers = ledger.of("households", "enterprises", "government", *TAXES, *self._purchase_rates)
        earned = sum(owned.values()) + ledger.whole.loc[name, payers].sum()
        for factor, activities in self._supply.operating_losses.items():
            earned += self._owner_shares[factor].get(name, 0.0) * ledger.whole.loc[factor, list(activities)].sum()
        for item, amount in self._supply.re_exports.items():
            owned[item], owned[EXCHANGE] = -amount, owned[EXCHANGE] + amount
        owned[EXCHANGE] += reserve
        return Consumer(
            endowments={item: amount for item, amount in owned.items() if amount},
            demand={EXCHANGE: float(earned) + reserve},
        )

    def taxes(self) -> dict[str, Tax]:
        supply, taxes = self._supply, {}
        bases = {"production_tax": "output", "export_tax": "output", "income_tax": "income", "profit_tax": "income"}
        recipients = self._recipients("income_tax", self._ledger.of("income_tax"))
        for name, rates in (supply.rates | self._rates).items():
            accounts = [name] if name in supply.factor_taxes else self._ledger.of(name)
            if rates:
                taxes[name] = Tax(
                    on=bases.get(name, "input"),
                    rate=rates,
                    commodities=[EXCHANGE]
                    if name == "export_tax"
                    else list(dict.fromkeys(supply.factor_taxes.get(name, ()))) or None,
                    recipients=recipients if name in self._rates else self._recipients(name, accounts),
                )
        return self._purchase_taxes() | taxes | self._operating_losses()

    def _purchase_taxes(self) -> dict[str, Tax]:
        """Return the taxes on final users' purchases. Every household pays one, if only at a rate of 0."""
        households = [name for name in self._ledger.of("households") if self.consumers[name].demand]
        taxes = {}
        for name, rates in self._purchase_rates.items():
            payers = households if name == "consumption_tax" else list(rates)
            if payers:
                recipients = self._recipients(name, self._ledger.of(name))
                taxes[name] = Tax(on="consumption", payers=payers, rate=rates or 0.0, recipients=recipients)
        return taxes

    def _operating_losses(self) -> dict[str, Tax]:
        """State each negative payment to a factor as a subsidy on output, which that factor's owners pay."""
        losses = self._supply.operating_losses
        return {
            f"operating_loss {factor}": Tax(on="output", rate=rates, recipients=self._owner_shares[factor])
            for factor, rates in losses.items()
        }

    def _recipients(self, tax: str, accounts: list[str]) -> dict[str, float]:
        amounts: dict[str, float] = defaultdict(
            float, dict.fromkeys(self._ledger.of("government"), self._supply.to_government[tax])
        )
        for account in accounts:
            for name, amount in self._ledger.paid(account, self._ledger.of(*INSTITUTIONS)).items():
                amounts[name] += amount
        total = sum(amounts.values())
        return {name: amount / total for name, amount in amounts.items() if amount} if total else self._state

    def instruments(self, closure: Sequence[str]) -> dict[str, Instrument]:
        """Every closure that the accounts allow, so that a shock can choose another."""
        ledger, level, basket = self._ledger, f"instrument.{PRICE_LEVEL}", defaultdict[str, float](float)
        for name in ledger.of("households"):
            for item, amount in self.consumers[name].demand.items():
                basket[item] += amount
        whole = sum(basket.values())
        index = {f"price.{item}": -amount / whole for item, amount in basket.items()}
        found, investor, state = (
            {PRICE_LEVEL: Instrument(condition={level: 1.0} | index, start=1.0)},
            ledger.one("investment"),
            ledger.one("government"),
        )

        def add(name: str, condition: dict[str, float], equals: float = 0.0, **effects: Any) -> None:
            found[name] = Instrument(
                condition=condition, equals=equals, active=name.partition(" ")[0] in closure, **effects
            )

        if investor:
            add(
                "fixed_investment",
                {f"utility.{investor}": 1.0},
                1.0,
                transfers={name: {investor: 1.0} for name in ledger.of("households")},
            )
        if state and investor:
            add("fixed_public_consumption", {f"utility.{state}": 1.0}, 1.0, transfers={state: {investor: 1.0}})
        if state:
            add("equal_yield", {f"utility.{state}": 1.0}, 1.0, taxes={"income_tax": 1.0})
            # Its size is solved for, so the commodity in which it is counted does not matter.
            unit = max(basket, key=basket.__getitem__)
            rates = self._purchase_rates["consumption_tax"]
            spending = {
                name: sum(self.consumers[name].demand.values()) * (1 + rates.get(name, 0.0))
                for name in ledger.of("households")
            }
            paid = {name: amount / sum(spending.values()) for name, amount in spending.items()}
            paid[state] = -1.0
            add("lump_sum", {f"utility.{state}": 1.0}, 1.0, endowments={name: {unit: paid[name]} for name in paid})
        if investor and (world := ledger.one("world")):
            size = float(ledger.whole[world].abs().sum())
            add("fixed_exchange_rate", {f"price.{EXCHANGE}": 1.0, level: -1.0}, endowments={investor: {EXCHANGE: size}})
        for factor in (factor for factor in ledger.of("labour") if self._supply.hired[factor]):
            owners = {name: {factor: owned[factor]} for name, owned in self._owned.items() if owned.get(factor)}
            add(f"fixed_real_wage {factor}", {f"price.{factor}": 1.0, level: -1.0}, endowments=owners)
        if lacking := [
            name for name in closure if name not in ("sector_capital", *(each.partition(" ")[0] for each in found))
        ]:
            raise InputError(f"the closure {lacking[0]} needs the roles {CLOSURES[lacking[0]]}, which the matrix lacks")
        return found

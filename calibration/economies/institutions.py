"""The standard economy's consumers, who get its taxes, and the closures that tie them together.

Amounts are benchmark values in the matrix's unit of money. A negative endowment is a purchase of a fixed quantity.

A closure is made of instruments, which are variables that move until a condition holds, like MPSGE's auxiliary
variables. The utility of the government or of investment is its real spending, and is 1 in the benchmark.

    closure                    what is held                 what moves
    fixed_investment           real investment              the households' saving rates
    fixed_public_consumption   real public consumption      the government's saving rate
    equal_yield                real public consumption      the households' income tax rates
    lump_sum                   real public consumption      a lump sum between the government and the households
    fixed_exchange_rate        the real exchange rate       foreign saving
    fixed_real_wage            each real wage               employment
    sector_capital             each activity's capital      its own rental rate
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from calibration.economies.ledger import Ledger
from calibration.economies.role_flows import INSTITUTIONS, TAXES
from calibration.economies.supply_side import EXCHANGE, Elasticity, SupplySide, positive_flows
from cge.common.errors import InputError
from cge.equilibrium.model.country_links import PRICE_LEVEL
from cge.equilibrium.model.parts import Consumer, Instrument, Tax

CLOSURES = {
    "fixed_investment": "investment",
    "fixed_public_consumption": "government and investment",
    "equal_yield": "government",
    "lump_sum": "government",
    "fixed_exchange_rate": "world and investment",
    "fixed_real_wage": "labour",
    "sector_capital": "capital",
}
"""The closures that a user can choose, each with the roles that it needs."""
_DEMAND_ELASTICITY_OF_ROLE = {"government": "public", "investment": "investment"}
# The supply side's other taxes fall on inputs.
_TAX_BASES = {"production_tax": "output", "export_tax": "output", "income_tax": "income", "profit_tax": "income"}


def _nonzero_flows(flows: Mapping[str, float]) -> dict[str, float]:
    return {item: amount for item, amount in flows.items() if amount}


class Institutions:
    """The households, enterprises, government, investment and world, built from the cells that they take from a ledger.

    What comes from abroad is fixed in foreign exchange. What an institution passes on is a share of its income.

    Attributes:
        consumers: A consumer for each institution, by the name of its account.
    """

    def __init__(self, ledger: Ledger, supply: SupplySide, elasticity: Elasticity) -> None:
        if not ledger.accounts("households"):
            raise InputError("no account is among the households")
        self._ledger = ledger
        self._supply = supply
        self._elasticity = elasticity
        institutions = ledger.accounts(*INSTITUTIONS)
        self._endowments: dict[str, dict[str, float]] = {name: defaultdict(float) for name in institutions}
        self._owner_shares: dict[str, dict[str, float]] = {}
        """For each factor, the share that each institution owns."""
        self._income_tax_rates: dict[str, dict[str, float]] = {"income_tax": {}, "profit_tax": {}}
        """The rates of the taxes that households, and other institutions, pay on their income."""
        self._purchase_tax_rates: dict[str, dict[str, float]] = {"consumption_tax": {}, "purchase_tax": {}}
        """The rates of the taxes that households, and other final users, pay on all that they buy."""
        incomes = ledger.matrix.loc[ledger.accounts("government") or ledger.accounts("households")].sum(axis=1)
        self._default_recipients: dict[str, float] = (incomes / incomes.sum()).to_dict()
        """Who gets a tax that the matrix gives to nobody: the government, or else the households by their incomes."""

        for factor in ledger.accounts("labour", "capital"):
            self._endow_factor_owners(factor)
        self._charge_stocks_to_investment()
        world = ledger.single_account("world")
        residents = [name for name in institutions if name != world]
        if world:
            for name in residents:
                self._endowments[name][EXCHANGE] += ledger.take_total_received(name, "world")
        self.consumers = {name: self._build_resident(name) for name in residents}
        if world:
            self.consumers[world] = self._build_world(world)

    def _endow_factor_owners(self, factor: str) -> None:
        """Divide a factor among its owners. Each has the same share of what it earns at home and abroad."""
        ledger = self._ledger
        owner_incomes = ledger.take_payments(factor, ledger.accounts(*INSTITUTIONS))
        tax_at_source = ledger.take_total_paid(factor, "income_tax")
        if tax_at_source:
            for recipient, share in self._default_recipients.items():
                owner_incomes[recipient] = owner_incomes.get(recipient, 0.0) + share * tax_at_source
        total_income = sum(owner_incomes.values())
        if not total_income:
            raise InputError(f"the factor '{factor}' pays its owners nothing in all. Check its role.")
        self._owner_shares[factor] = {owner: amount / total_income for owner, amount in owner_incomes.items()}

        earnings = self._supply.factor_use[factor] | {EXCHANGE: ledger.take_total_received(factor, "world")}
        for owner, share in self._owner_shares[factor].items():
            for commodity, amount in earnings.items():
                self._endowments[owner][commodity] += amount * share

    def _charge_stocks_to_investment(self) -> None:
        """State changes in stocks as fixed quantities, which are paid for out of saving."""
        ledger = self._ledger
        investor = ledger.single_account("investment")
        if not investor:
            return
        for account in ledger.accounts("stocks"):
            ledger.take_receipts(account, [investor])
            for good, amount in ledger.take_payments(account, self._supply.goods).items():
                self._endowments[investor][good] -= amount

    def _build_resident(self, name: str) -> Consumer:
        """Build a domestic institution, and record the rates of the taxes that it pays."""
        ledger = self._ledger
        role = ledger.roles[name]
        is_private = role in ("households", "enterprises")
        endowments = self._endowments[name]
        ledger.drop_payment_to_itself(name)

        purchases = ledger.take_payments(name, self._supply.goods)
        demand = positive_flows(purchases)
        for good, amount in purchases.items():
            if amount < 0:
                endowments[good] -= amount
        if role == "investment":
            endowments[EXCHANGE] -= ledger.take_total_paid(name, "world")

        income_tax = ledger.take_total_paid(name, "income_tax")
        if is_private and not ledger.accounts("income_tax"):
            income_tax += ledger.take_total_paid(name, "government")
        transfers = ledger.take_payments(name, ledger.accounts(*INSTITUTIONS))
        disposable_income = sum(demand.values()) + sum(transfers.values())
        for tax, rates in self._purchase_tax_rates.items():
            tax_paid = ledger.take_total_paid(name, tax)
            if tax_paid:
                rates[name] = tax_paid / sum(demand.values())
                disposable_income += tax_paid
        if disposable_income <= 0:
            raise InputError(f"'{name}' spends and passes on {disposable_income:g}, which must be above 0")
        if income_tax or is_private:
            tax = "income_tax" if role == "households" else "profit_tax"
            self._income_tax_rates[tax][name] = income_tax / (income_tax + disposable_income)

        elasticity_name = _DEMAND_ELASTICITY_OF_ROLE.get(role, "consumption")
        return Consumer(
            endowments=_nonzero_flows(endowments),
            demand=demand,
            sigma=self._elasticity(elasticity_name, name) if demand else None,
            transfers={receiver: amount / disposable_income for receiver, amount in transfers.items()},
        )

    def _build_world(self, name: str) -> Consumer:
        """Build the rest of the world, which takes its income in foreign exchange."""
        ledger = self._ledger
        endowments = self._endowments[name]
        ledger.drop_payment_to_itself(name)

        payers = ledger.accounts("households", "enterprises", "government", *TAXES, *self._purchase_tax_rates)
        income = sum(endowments.values()) + ledger.matrix.loc[name, payers].sum()
        # As an owner of a factor, the world bears its share of the negative payments to that factor.
        for factor, activities in self._supply.operating_losses.items():
            share = self._owner_shares[factor].get(name, 0.0)
            income += share * ledger.matrix.loc[factor, list(activities)].sum()
        # What is exported beyond home output is a fixed quantity, which the world pays for in foreign exchange.
        for product, amount in self._supply.re_exports.items():
            endowments[EXCHANGE] += amount
            endowments[product] = -amount
        # A reserve as large as all that the world pays keeps its income above 0. The world both owns and demands the
        # reserve, so it adds nothing to the net demand for foreign exchange.
        reserve = self._total_paid_by(name)
        endowments[EXCHANGE] += reserve
        return Consumer(endowments=_nonzero_flows(endowments), demand={EXCHANGE: float(income) + reserve})

    def _total_paid_by(self, account: str) -> float:
        """Return the sum of the sizes of an account's payments, whatever their signs."""
        return float(self._ledger.matrix[account].abs().sum())

    def build_taxes(self) -> dict[str, Tax]:
        """Return all of the economy's taxes, with recipients that are taken from the ledger."""
        ledger = self._ledger
        factor_tax_bases = self._supply.factor_tax_bases
        income_tax_recipients = self._take_recipients("income_tax", ledger.accounts("income_tax"))
        taxes = {}
        for name, rates in (self._supply.tax_rates | self._income_tax_rates).items():
            if not rates:
                continue
            if name in self._income_tax_rates:
                recipients = income_tax_recipients
            elif name in factor_tax_bases:
                recipients = self._take_recipients(name, [name])
            else:
                recipients = self._take_recipients(name, ledger.accounts(name))
            commodities = None
            if name == "export_tax":
                commodities = [EXCHANGE]
            elif name in factor_tax_bases:
                commodities = list(dict.fromkeys(factor_tax_bases[name]))
            base = _TAX_BASES.get(name, "input")
            taxes[name] = Tax(on=base, rate=rates, commodities=commodities, recipients=recipients)
        return self._purchase_taxes() | taxes | self._operating_losses()

    def _purchase_taxes(self) -> dict[str, Tax]:
        """Return the taxes on final users' purchases. Every household pays one, if only at a rate of 0."""
        households = [name for name in self._ledger.accounts("households") if self.consumers[name].demand]
        taxes = {}
        for name, rates in self._purchase_tax_rates.items():
            payers = households if name == "consumption_tax" else list(rates)
            if payers:
                recipients = self._take_recipients(name, self._ledger.accounts(name))
                taxes[name] = Tax(on="consumption", payers=payers, rate=rates or 0.0, recipients=recipients)
        return taxes

    def _operating_losses(self) -> dict[str, Tax]:
        """State each negative payment to a factor as a subsidy on output, which that factor's owners pay."""
        losses = self._supply.operating_losses
        return {
            f"operating_loss {factor}": Tax(on="output", rate=rates, recipients=self._owner_shares[factor])
            for factor, rates in losses.items()
        }

    def _take_recipients(self, tax: str, tax_accounts: list[str]) -> dict[str, float]:
        """Take what a tax's accounts pay out, and return each institution's share of the revenue."""
        ledger = self._ledger
        revenue: dict[str, float] = defaultdict(float)
        for government in ledger.accounts("government"):
            revenue[government] = self._supply.paid_to_government[tax]
        for account in tax_accounts:
            for recipient, amount in ledger.take_payments(account, ledger.accounts(*INSTITUTIONS)).items():
                revenue[recipient] += amount
        total = sum(revenue.values())
        if not total:
            return self._default_recipients
        return {recipient: amount / total for recipient, amount in revenue.items() if amount}

    def build_instruments(self, closure: Sequence[str]) -> dict[str, Instrument]:
        """Return the instruments of every closure that the accounts allow, so that a shock can choose another.

        Those of the closures in ``closure`` are active, and so is the consumer price index.
        """
        basket = self._consumption_basket()
        instruments = {PRICE_LEVEL: _consumer_price_index(basket)}
        instruments |= self._spending_instruments(closure, basket)
        instruments |= self._exchange_rate_instrument(closure)
        wage_instruments = self._real_wage_instruments(closure)

        # Capital is held in its activity by the supply side, and needs no instrument.
        available = {"sector_capital", *instruments}
        if wage_instruments:
            available.add("fixed_real_wage")
        for name in closure:
            if name not in available:
                raise InputError(f"the closure {name} needs the roles {CLOSURES[name]}, which the matrix lacks")
        return instruments | wage_instruments

    def _consumption_basket(self) -> dict[str, float]:
        """Return what all households together buy of each good in the benchmark."""
        basket: dict[str, float] = defaultdict(float)
        for household in self._ledger.accounts("households"):
            for good, amount in self.consumers[household].demand.items():
                basket[good] += amount
        return basket

    def _spending_instruments(self, closure: Sequence[str], basket: Mapping[str, float]) -> dict[str, Instrument]:
        """Return the instruments that hold real investment or real public consumption at its benchmark."""
        investor = self._ledger.single_account("investment")
        government = self._ledger.single_account("government")
        instruments = {}
        if investor:
            saving = {household: {investor: 1.0} for household in self._ledger.accounts("households")}
            instruments["fixed_investment"] = Instrument(
                condition={f"utility.{investor}": 1.0},
                equals=1.0,
                transfers=saving,
                active="fixed_investment" in closure,
            )
        if government and investor:
            instruments["fixed_public_consumption"] = Instrument(
                condition={f"utility.{government}": 1.0},
                equals=1.0,
                transfers={government: {investor: 1.0}},
                active="fixed_public_consumption" in closure,
            )
        if government:
            instruments["equal_yield"] = Instrument(
                condition={f"utility.{government}": 1.0},
                equals=1.0,
                taxes={"income_tax": 1.0},
                active="equal_yield" in closure,
            )
            instruments["lump_sum"] = Instrument(
                condition={f"utility.{government}": 1.0},
                equals=1.0,
                endowments=self._lump_sum_payments(government, basket),
                active="lump_sum" in closure,
            )
        return instruments

    def _lump_sum_payments(self, government: str, basket: Mapping[str, float]) -> dict[str, dict[str, float]]:
        """Return the endowments that move one unit from the government to the households, by their spending."""
        # The size of the lump sum is solved for, so the commodity in which it is counted does not matter.
        commodity = max(basket, key=lambda good: basket[good])
        tax_rates = self._purchase_tax_rates["consumption_tax"]
        spending = {}
        for household in self._ledger.accounts("households"):
            spending_before_tax = sum(self.consumers[household].demand.values())
            spending[household] = spending_before_tax * (1 + tax_rates.get(household, 0.0))
        total_spending = sum(spending.values())
        payments = {household: {commodity: amount / total_spending} for household, amount in spending.items()}
        payments[government] = {commodity: -1.0}
        return payments

    def _exchange_rate_instrument(self, closure: Sequence[str]) -> dict[str, Instrument]:
        """Return the instrument by which foreign saving holds the real exchange rate, if the accounts allow it."""
        investor = self._ledger.single_account("investment")
        world = self._ledger.single_account("world")
        if not (investor and world):
            return {}
        foreign_saving = {investor: {EXCHANGE: self._total_paid_by(world)}}
        return {"fixed_exchange_rate": _fix_real_price(EXCHANGE, foreign_saving, "fixed_exchange_rate" in closure)}

    def _real_wage_instruments(self, closure: Sequence[str]) -> dict[str, Instrument]:
        """Return, for each kind of labour that is used, the instrument by which employment holds its real wage."""
        instruments = {}
        for labour in self._ledger.accounts("labour"):
            if not self._supply.factor_use[labour]:
                continue
            employment = {}
            for owner, endowments in self._endowments.items():
                if endowments.get(labour):
                    employment[owner] = {labour: endowments[labour]}
            instruments[f"fixed_real_wage {labour}"] = _fix_real_price(labour, employment, "fixed_real_wage" in closure)
        return instruments


def _consumer_price_index(basket: Mapping[str, float]) -> Instrument:
    """Return an instrument whose level is the Laspeyres price index of the basket."""
    total = sum(basket.values())
    condition = {f"instrument.{PRICE_LEVEL}": 1.0}
    for good, amount in basket.items():
        condition[f"price.{good}"] = -amount / total
    return Instrument(condition=condition, start=1.0)


def _fix_real_price(commodity: str, endowments: dict[str, dict[str, float]], active: bool) -> Instrument:
    """Return an instrument that moves these endowments until the commodity's price follows consumer prices."""
    condition = {f"price.{commodity}": 1.0, f"instrument.{PRICE_LEVEL}": -1.0}
    return Instrument(condition=condition, equals=0.0, endowments=endowments, active=active)

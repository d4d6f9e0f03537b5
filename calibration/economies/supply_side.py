"""The standard economy's sectors and their taxes: activities, exports, imports, and the mix that users buy."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from calibration.economies.ledger import Ledger, product_accounts
from cge.common.errors import InputError
from cge.equilibrium.parts import Sector

EXCHANGE = "foreign_exchange"
Elasticity = Callable[[str, str], float]
"""By its name, and an account."""


def positive(flows: dict[str, float]) -> dict[str, float]:
    return {item: amount for item, amount in flows.items() if amount > 0}


def by_products(payments: dict[str, float]) -> dict[str, float]:
    """Return the size of each negative payment. A sector that pays less than nothing for an item supplies it."""
    return {item: -amount for item, amount in payments.items() if amount < 0}


def _with_by_products(outputs: dict[str, float], payments: dict[str, float]) -> dict[str, float]:
    combined = dict(outputs)
    for item, amount in by_products(payments).items():
        combined[item] = combined.get(item, 0.0) + amount
    return combined


def _fixed_proportions(outputs: dict[str, float], payments: dict[str, float], **more: Any) -> Sector:
    """Build a sector whose inputs, outputs and by-products all move in fixed proportions."""
    transformation = 0.0 if by_products(payments) else None
    return Sector(
        outputs=_with_by_products(outputs, payments),
        inputs=positive(payments),
        sigma=0.0,
        transformation=transformation,
        **more,
    )


class SupplySide:
    """An activity that sells to users itself, as in a matrix with no commodities, is a commodity too."""

    def __init__(self, ledger: Ledger, elasticity: Elasticity, capital_by_sector: bool) -> None:
        self._ledger, self._elasticity, self._by_sector = ledger, elasticity, capital_by_sector
        self.sectors: dict[str, Sector] = {}
        self.rates: dict[str, dict[str, float]] = defaultdict(dict)
        self.to_government: dict[str, float] = defaultdict(float)
        """What each tax has that is paid straight to the government."""
        self.hired: dict[str, dict[str, float]] = defaultdict(dict)
        """For each factor: the commodities that it is, and how much of each the activities use."""
        self.factor_taxes: dict[str, list[str]] = {}
        self.re_exports: dict[str, float] = {}
        self.operating_losses: dict[str, dict[str, float]] = defaultdict(dict)
        """For each factor: the activities that pay it a negative amount, with that amount as a share of output."""
        self.products = product_accounts(ledger.whole, ledger.roles)
        self.bought = [*self.products, *ledger.of("margins")]
        self._outputs: dict[str, dict[str, float]] = defaultdict(dict)
        for name in self.products:
            self._add_product(name)
        for name in ledger.of("exports"):
            self._add_export(name)
        for name in ledger.of("activities"):
            self._add_activity(name, self._outputs[name])
        for name in ledger.of("margins"):
            payments = ledger.paid(name, self.products)
            self.sectors[name] = _fixed_proportions({name: sum(payments.values())}, payments)

    def _tax(self, tax: str, name: str, *, with_government: bool = False) -> float:
        direct = self._ledger.total(name, "government") if with_government else 0.0
        self.to_government[tax] += direct
        return direct + self._ledger.total(name, tax)

    def _add_product(self, name: str) -> None:
        ledger, is_activity = self._ledger, self._ledger.roles[name] == "activities"
        imports, tariff = ledger.total(name, "world"), self._tax("tariff", name)
        sales_tax, export_tax = (
            self._tax("sales_tax", name, with_government=not is_activity),
            self._tax("export_tax", name),
        )
        margins = ledger.paid(name, ledger.of("margins") if is_activity else ledger.of("margins", "commodities"))
        exports, others = (
            sum(ledger.received(name, ledger.of("world")).values()),
            imports + tariff + sales_tax + export_tax + sum(margins.values()),
        )
        if is_activity:
            sold = ledger.whole.loc[name].drop(ledger.of("commodities", "exports")).sum()
            makers = {name: sold - others}
        else:
            makers = ledger.paid(name, ledger.of("activities"))
        made = sum(makers.values())
        if made < 0:
            raise InputError(f"'{name}' sells less than its imports, taxes and margins, so its output is negative")
        if exports - export_tax > made * (1 + 1e-9):
            self.re_exports[name] = exports * (1 - made / (made + others))
            exports -= self.re_exports[name]
        home = made - (exports - export_tax)
        if home < -1e-9 * made:
            raise InputError(f"'{name}' exports more than is made and imported of it")
        if exports:
            outputs = positive({f"home {name}": home * (home > 1e-9 * made), EXCHANGE: exports})
            self.sectors[f"sell {name}"] = Sector(
                outputs=outputs,
                inputs={f"output {name}": made},
                transformation=self._elasticity("transformation", name),
            )
            self.rates["export_tax"][f"sell {name}"] = export_tax / exports
        if imports:
            self.sectors[f"import {name}"] = Sector(
                outputs={f"import {name}": imports + tariff}, inputs={EXCHANGE: imports}
            )
            self.rates["tariff"][f"import {name}"] = tariff / imports
        sources = positive({f"home {name}": home * (home > 1e-9 * made), f"import {name}": imports + tariff})
        if cost := sum(sources.values()) + sum(positive(margins).values()):
            sector = f"supply {name}" if is_activity else name
            nests = (
                {"armington": {"sigma": self._elasticity("armington", name), "children": list(sources)}}
                if sources
                else {}
            )
            value = cost + sales_tax - sum(by_products(margins).values())
            self.sectors[sector] = _fixed_proportions({name: value}, sources | margins, nests=nests)
            self.rates["sales_tax"][sector], self.rates["excise"][sector] = sales_tax / cost, 0.0
        self._add_makers(name, f"output {name}" if exports else f"home {name}", positive(makers))

    def _add_makers(self, name: str, item: str, makers: dict[str, float]) -> None:
        """Were the same product of two activities a perfect substitute, the least shock could close one of them."""
        own = {maker: item if len(makers) == 1 else f"{name} from {maker}" for maker in makers}
        for maker, amount in makers.items():
            self._outputs[maker][own[maker]] = amount
        if len(makers) > 1:
            inputs = {own[maker]: amount for maker, amount in makers.items()}
            sigma = self._elasticity("makers", name)
            self.sectors[f"gather {name}"] = Sector(outputs={item: sum(makers.values())}, inputs=inputs, sigma=sigma)

    def _add_activity(self, name: str, outputs: dict[str, float]) -> None:
        ledger, factors = self._ledger, {}
        factor_payments = ledger.paid(name, ledger.of("labour", "capital"))
        for factor, amount in positive(factor_payments).items():
            factors[factor] = item = (
                f"{factor} in {name}" if self._by_sector and ledger.roles[factor] == "capital" else factor
            )
            self.hired[factor][item] = self.hired[factor].get(item, 0.0) + amount
        hired = {item: float(ledger.whole.loc[factor, name]) for factor, item in factors.items()}
        for account, amount in ledger.paid(name, ledger.of("factor_tax")).items():
            # PEP's AG_USK is the tax on L_USK.
            named = [factor for factor in self.hired if factor.partition("_")[2] == account.partition("_")[2] != ""]
            base = [item for factor, item in factors.items() if factor in named or not named]
            if not base:
                raise InputError(f"'{name}' pays the tax '{account}', but no factor that it falls on")
            self.rates[account][name] = amount / sum(hired[item] for item in base)
            self.factor_taxes[account] = [*self.factor_taxes.get(account, ()), *base]
        payments = ledger.paid(name, self.bought) | hired | {EXCHANGE: ledger.total(name, "world")}
        all_outputs = _with_by_products(outputs, payments)
        tax = self._tax("production_tax", name, with_government=True)
        if sales := sum(all_outputs.values()):
            self.rates["production_tax"][name] = tax / sales
            for factor, loss in by_products(factor_payments).items():
                self.operating_losses[factor][name] = -loss / sales
        transformation = self._elasticity("transformation", name)
        output_nests = {}
        if outputs and by_products(payments):
            output_nests = {"products": {"sigma": transformation, "children": list(outputs)}}
            transformation = 0.0
        self.sectors[name] = Sector(
            outputs=all_outputs,
            inputs=positive(payments),
            sigma=self._elasticity("inputs", name),
            transformation=transformation,
            output_nests=output_nests,
            nests={"value_added": {"sigma": self._elasticity("value_added", name), "children": list(hired)}}
            if hired
            else {},
        )

    def _add_export(self, name: str) -> None:
        """PEP's kind: an account of its own, which pays the activities, its margins and its tax."""
        ledger = self._ledger
        earned, tax = (
            sum(ledger.received(name, ledger.of("world")).values()),
            self._tax("export_tax", name, with_government=True),
        )
        makers = ledger.paid(name, ledger.of("activities"))
        if negative := by_products(makers):
            raise InputError(f"'{name}' has negative exports from '{next(iter(negative))}'. Move them to the imports.")
        self._add_makers(name, f"output {name}", makers)
        payments = ledger.paid(name, self.bought) | {f"output {name}": sum(makers.values())}
        self.sectors[name] = _fixed_proportions({EXCHANGE: earned}, payments)
        self.rates["export_tax"][name] = tax / earned if earned else 0.0

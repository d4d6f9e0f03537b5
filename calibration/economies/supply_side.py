"""The standard economy's sectors and their taxes: activities, exports, imports, and the mix that users buy."""

from collections import defaultdict
from collections.abc import Callable

from calibration.economies.ledger import Ledger
from cge.common.errors import InputError, listing
from cge.equilibrium.parts import Sector

EXCHANGE = "foreign_exchange"
Elasticity = Callable[[str, str], float]
"""By its name, and an account."""
_USERS = (
    "activities",
    "commodities",
    "margins",
    "exports",
    "households",
    "enterprises",
    "government",
    "investment",
    "stocks",
)


def positive(flows: dict[str, float]) -> dict[str, float]:
    return {item: amount for item, amount in flows.items() if amount > 0}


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
        whole, buyers = (
            ledger.whole,
            ledger.of(*(role for role in _USERS if role not in ("commodities", "exports")), "world"),
        )
        self.products = ledger.of("commodities") + [
            name for name in ledger.of("activities") if whole.loc[name, buyers].any()
        ]
        self.bought = [*self.products, *ledger.of("margins")]
        self._outputs: dict[str, dict[str, float]] = defaultdict(dict)
        for name in self.products:
            self._add_product(name)
        for name in ledger.of("exports"):
            self._add_export(name)
        for name in ledger.of("activities"):
            self._add_activity(name, self._outputs[name])
        for name in ledger.of("margins"):
            inputs = self._inputs(name, self.products)
            self.sectors[name] = Sector(outputs={name: sum(inputs.values())}, inputs=inputs, sigma=0.0)

    def _inputs(self, name: str, sellers: list[str]) -> dict[str, float]:
        inputs = self._ledger.paid(name, sellers)
        if negative := [item for item, amount in inputs.items() if amount < 0]:
            raise InputError(
                f"'{name}' pays a negative amount to {listing(negative)}. Move it to a tax or to the stocks."
            )
        return inputs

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
        margins = self._inputs(name, ledger.of("margins") if is_activity else ledger.of("margins", "commodities"))
        exports, others = (
            sum(ledger.received(name, ledger.of("world")).values()),
            imports + tariff + sales_tax + export_tax + sum(margins.values()),
        )
        if is_activity:
            sold = ledger.whole.loc[name].drop(ledger.of("commodities", "exports")).sum()
            makers = {name: sold - others}
        else:
            makers = self._inputs(name, ledger.of("activities"))
        made = sum(makers.values())
        if min(imports, exports, made) < 0 or (tariff and not imports) or (export_tax and not exports):
            raise InputError(f"'{name}' has negative output or trade, or a tax on trade that it does not have")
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
        if cost := sum(sources.values()) + sum(margins.values()):
            sector = f"supply {name}" if is_activity else name
            nests = (
                {"armington": {"sigma": self._elasticity("armington", name), "children": list(sources)}}
                if sources
                else {}
            )
            self.sectors[sector] = Sector(
                outputs={name: cost + sales_tax}, inputs=sources | margins, sigma=0.0, nests=nests
            )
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
        for factor, amount in self._inputs(name, ledger.of("labour", "capital")).items():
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
        inputs = self._inputs(name, self.bought) | hired | positive({EXCHANGE: ledger.total(name, "world")})
        tax = self._tax("production_tax", name, with_government=True)
        if outputs:
            self.rates["production_tax"][name] = tax / sum(outputs.values())
        self.sectors[name] = Sector(
            outputs=outputs,
            inputs=inputs,
            sigma=self._elasticity("inputs", name),
            transformation=self._elasticity("transformation", name),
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
        makers = self._inputs(name, ledger.of("activities"))
        self._add_makers(name, f"output {name}", makers)
        inputs = self._inputs(name, self.bought) | positive({f"output {name}": sum(makers.values())})
        self.sectors[name] = Sector(outputs={EXCHANGE: earned}, inputs=inputs, sigma=0.0)
        self.rates["export_tax"][name] = tax / earned if earned else 0.0

"""The standard economy's sectors and their taxes: activities, exports, imports, and the mix that users buy.

A product X passes through these sectors, of which those that it does not need are left out:

    "gather X" combines the varieties of the activities that make it into "output X".
    "sell X" divides that between "home X" and exports, which earn foreign exchange.
    "import X" turns foreign exchange into the commodity "import X".
    "X", or "supply X" if X is also an activity, combines "home X" and "import X" into the X that users buy.

To take a cell of the matrix is to read it and mark it as used; see ``ledger.py``.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from calibration.economies.ledger import Ledger, product_accounts
from cge.common.errors import InputError
from cge.equilibrium.model.parts import Nests, Sector

EXCHANGE = "foreign_exchange"
Elasticity = Callable[[str, str], float]
"""A function that takes the name of an elasticity and an account, and returns that account's elasticity."""
# A difference below this share of a product's output is left by floating-point arithmetic.
_ROUNDING = 1e-9


def positive_flows(flows: dict[str, float]) -> dict[str, float]:
    """Return the flows that are above 0."""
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
        inputs=positive_flows(payments),
        sigma=0.0,
        transformation=transformation,
        **more,
    )


@dataclass(frozen=True)
class _ProductFlows:
    """The benchmark values of one product's supply, in the matrix's unit of money."""

    output_by_maker: dict[str, float]
    output: float
    home_sales: float
    """The part of domestic output that is not exported."""
    exports: float
    """Exports with their tax, and without re-exports."""
    export_tax: float
    imports: float
    """Imports before the tariff."""
    tariff: float
    sales_tax: float
    margins: dict[str, float]


class SupplySide:
    """The sectors of the standard economy and their tax rates, built from the cells that they take from a ledger.

    An activity that sells to users itself, as in a matrix with no commodities, is a commodity too.

    Attributes:
        sectors: The sectors, by name.
        tax_rates: For each tax, the rate that each sector pays.
        paid_to_government: For each tax, the amount that is paid straight to the government, past any tax account.
        factor_use: For each factor, how much the activities use of each commodity that stands for it. There are
            several such commodities where capital stays in its activity.
        factor_tax_bases: For each tax on the use of factors, the commodities that it falls on.
        re_exports: For each product of which more is exported than made, the fixed quantity that is re-exported.
        operating_losses: For each factor, the activities that pay it a negative amount, with that amount as a share
            of their output.
        goods: The accounts that users can buy from, which are the products and the margins.
    """

    def __init__(
        self,
        ledger: Ledger,
        elasticity: Elasticity,
        capital_by_sector: bool,
        energy_inputs: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """Build the sectors. With each activity's ``energy_inputs``, they get nests for energy and for materials."""
        self._energy_inputs = energy_inputs
        self._ledger = ledger
        self._elasticity = elasticity
        self._capital_by_sector = capital_by_sector
        self._activity_outputs: dict[str, dict[str, float]] = defaultdict(dict)
        self.sectors: dict[str, Sector] = {}
        self.tax_rates: dict[str, dict[str, float]] = defaultdict(dict)
        self.paid_to_government: dict[str, float] = defaultdict(float)
        self.factor_use: dict[str, dict[str, float]] = defaultdict(dict)
        self.factor_tax_bases: dict[str, list[str]] = {}
        self.re_exports: dict[str, float] = {}
        self.operating_losses: dict[str, dict[str, float]] = defaultdict(dict)
        products = product_accounts(ledger.matrix, ledger.roles)
        self.goods = [*products, *ledger.accounts("margins")]

        # Products and exports come first, since they settle what each activity's outputs are called.
        for name in products:
            self._add_product(name)
        for name in ledger.accounts("exports"):
            self._add_export_account(name)
        for name in ledger.accounts("activities"):
            self._add_activity(name)
        for name in ledger.accounts("margins"):
            payments = ledger.take_payments(name, products)
            self.sectors[name] = _fixed_proportions({name: sum(payments.values())}, payments)

    def _take_tax(self, tax: str, payer: str, *, with_government: bool = False) -> float:
        """Take what the payer pays of a tax. If ``with_government``, its payment to the government is that tax too."""
        paid_directly = self._ledger.take_total_paid(payer, "government") if with_government else 0.0
        self.paid_to_government[tax] += paid_directly
        return paid_directly + self._ledger.take_total_paid(payer, tax)

    def _add_product(self, name: str) -> None:
        """Add the sectors that bring a product from its makers and from abroad to its users."""
        flows = self._take_product_flows(name)
        if flows.exports:
            self._add_transformation(name, flows)
        if flows.imports:
            self._add_imports(name, flows)
        self._add_armington_supply(name, flows)
        domestic_product = f"output {name}" if flows.exports else f"home {name}"
        self._add_makers(name, domestic_product, positive_flows(flows.output_by_maker))

    def _take_product_flows(self, name: str) -> _ProductFlows:
        """Take a product's cells from the ledger, and divide its output between the home market and exports."""
        ledger = self._ledger
        is_activity = ledger.roles[name] == "activities"
        imports = ledger.take_total_paid(name, "world")
        tariff = self._take_tax("tariff", name)
        sales_tax = self._take_tax("sales_tax", name, with_government=not is_activity)
        export_tax = self._take_tax("export_tax", name)
        margin_suppliers = ledger.accounts("margins") if is_activity else ledger.accounts("margins", "commodities")
        margins = ledger.take_payments(name, margin_suppliers)
        exports = ledger.take_total_received(name, "world")

        other_costs = imports + tariff + sales_tax + export_tax + sum(margins.values())
        if is_activity:
            direct_sales = ledger.matrix.loc[name].drop(ledger.accounts("commodities", "exports")).sum()
            output_by_maker = {name: direct_sales - other_costs}
        else:
            output_by_maker = ledger.take_payments(name, ledger.accounts("activities"))
        output = sum(output_by_maker.values())
        if output < 0:
            raise InputError(f"'{name}' sells less than its imports, taxes and margins, so its output is negative")

        if exports - export_tax > output * (1 + _ROUNDING):
            # Exports exceed output, so they are taken from output and from the other costs in proportion to their size.
            self.re_exports[name] = exports * (1 - output / (output + other_costs))
            exports -= self.re_exports[name]
        home_sales = output - (exports - export_tax)
        if home_sales < -_ROUNDING * output:
            raise InputError(f"'{name}' exports more than is made and imported of it")
        return _ProductFlows(
            output_by_maker=output_by_maker,
            output=output,
            home_sales=home_sales if home_sales > _ROUNDING * output else 0.0,
            exports=exports,
            export_tax=export_tax,
            imports=imports,
            tariff=tariff,
            sales_tax=sales_tax,
            margins=margins,
        )

    def _add_transformation(self, name: str, flows: _ProductFlows) -> None:
        """Add the CET sector that turns domestic output into home sales and exports."""
        sector = f"sell {name}"
        self.sectors[sector] = Sector(
            outputs=positive_flows({f"home {name}": flows.home_sales, EXCHANGE: flows.exports}),
            inputs={f"output {name}": flows.output},
            transformation=self._elasticity("transformation", name),
        )
        self.tax_rates["export_tax"][sector] = flows.export_tax / flows.exports

    def _add_imports(self, name: str, flows: _ProductFlows) -> None:
        """Add the sector that buys imports with foreign exchange, and pays the tariff."""
        sector = f"import {name}"
        self.sectors[sector] = Sector(outputs={sector: flows.imports + flows.tariff}, inputs={EXCHANGE: flows.imports})
        self.tax_rates["tariff"][sector] = flows.tariff / flows.imports

    def _add_armington_supply(self, name: str, flows: _ProductFlows) -> None:
        """Add the sector that combines home sales and imports, and adds margins and the sales tax."""
        sources = positive_flows({f"home {name}": flows.home_sales, f"import {name}": flows.imports + flows.tariff})
        cost = sum(sources.values()) + sum(positive_flows(flows.margins).values())
        if not cost:
            return
        nests = {}
        if sources:
            nests["armington"] = {"sigma": self._elasticity("armington", name), "children": list(sources)}
        value = cost + flows.sales_tax - sum(by_products(flows.margins).values())
        sector = f"supply {name}" if self._ledger.roles[name] == "activities" else name
        self.sectors[sector] = _fixed_proportions({name: value}, sources | flows.margins, nests=nests)
        self.tax_rates["sales_tax"][sector] = flows.sales_tax / cost
        # The benchmark has no excise. It is there for a shock to raise.
        self.tax_rates["excise"][sector] = 0.0

    def _add_makers(self, name: str, product: str, output_by_maker: dict[str, float]) -> None:
        """Record each activity's output of a product. Where several make it, a CES sector combines their varieties.

        If the varieties were perfect substitutes, the least shock could close one of the activities.
        """
        varieties = {}
        for maker, amount in output_by_maker.items():
            variety = product if len(output_by_maker) == 1 else f"{name} from {maker}"
            self._activity_outputs[maker][variety] = amount
            varieties[variety] = amount
        if len(output_by_maker) > 1:
            self.sectors[f"gather {name}"] = Sector(
                outputs={product: sum(output_by_maker.values())},
                inputs=varieties,
                sigma=self._elasticity("makers", name),
            )

    def _add_activity(self, name: str) -> None:
        """Add an activity, which makes its outputs from intermediate inputs and a CES nest of value added."""
        ledger = self._ledger
        factor_payments = ledger.take_payments(name, ledger.accounts("labour", "capital"))
        factor_inputs = self._hire_factors(name, positive_flows(factor_payments))
        intermediates = ledger.take_payments(name, self.goods)
        direct_imports = ledger.take_total_paid(name, "world")
        payments = intermediates | factor_inputs | {EXCHANGE: direct_imports}

        main_outputs = self._activity_outputs[name]
        outputs = _with_by_products(main_outputs, payments)
        production_tax = self._take_tax("production_tax", name, with_government=True)
        sales = sum(outputs.values())
        if sales:
            self.tax_rates["production_tax"][name] = production_tax / sales
            for factor, loss in by_products(factor_payments).items():
                self.operating_losses[factor][name] = -loss / sales

        transformation = self._elasticity("transformation", name)
        output_nests = {}
        if main_outputs and by_products(payments):
            # By-products come in fixed proportion to a nest of the main outputs.
            output_nests["products"] = {"sigma": transformation, "children": list(main_outputs)}
            transformation = 0.0
        sigma = self._elasticity("inputs", name)
        nests = {}
        if factor_inputs:
            nests["value_added"] = {"sigma": self._elasticity("value_added", name), "children": list(factor_inputs)}
        if self._energy_inputs is not None:
            nests = self._with_energy_nests(
                name, nests, [item for item in positive_flows(payments) if item not in factor_inputs]
            )
        self.sectors[name] = Sector(
            outputs=outputs,
            inputs=positive_flows(payments),
            sigma=sigma,
            transformation=transformation,
            output_nests=output_nests,
            nests=nests,
        )

    def _with_energy_nests(self, activity: str, value_added: Nests, intermediates: list[str]) -> dict[str, Any]:
        """Return the nests ((capital, labour), energy), materials. Materials are in fixed proportions to each other."""
        assert self._energy_inputs is not None
        energy = set(self._energy_inputs[activity])
        nests = dict(value_added)

        def add_nest(name: str, sigma: float, children: list[str]) -> None:
            if children:
                nests[name] = {"sigma": sigma, "children": children}

        add_nest("fuels", self._elasticity("fuels", activity), [item for item in intermediates if item in energy])
        add_nest("energy", self._elasticity("energy", activity), list(nests))
        add_nest("materials", 0.0, [item for item in intermediates if item not in energy])
        add_nest(
            "inputs", self._elasticity("inputs", activity), [name for name in ("energy", "materials") if name in nests]
        )
        return nests

    def _hire_factors(self, activity: str, payments: dict[str, float]) -> dict[str, float]:
        """Record an activity's use of factors and its taxes on them, and return those inputs by commodity."""
        ledger = self._ledger
        commodity_of = {}
        inputs = {}
        for factor, amount in payments.items():
            is_immobile = self._capital_by_sector and ledger.roles[factor] == "capital"
            commodity = f"{factor} in {activity}" if is_immobile else factor
            commodity_of[factor] = commodity
            inputs[commodity] = amount
            self.factor_use[factor][commodity] = self.factor_use[factor].get(commodity, 0.0) + amount

        for tax, amount in ledger.take_payments(activity, ledger.accounts("factor_tax")).items():
            # A tax that is named after no factor falls on all of them.
            taxed_factors = [factor for factor in self.factor_use if _is_named_after(tax, factor)] or list(payments)
            base = [commodity for factor, commodity in commodity_of.items() if factor in taxed_factors]
            if not base:
                raise InputError(f"'{activity}' pays the tax '{tax}', but no factor that it falls on")
            self.tax_rates[tax][activity] = amount / sum(inputs[commodity] for commodity in base)
            self.factor_tax_bases.setdefault(tax, []).extend(base)
        return inputs

    def _add_export_account(self, name: str) -> None:
        """Add exports that have an account of their own, as in PEP, which pays the activities, margins and a tax."""
        ledger = self._ledger
        earnings = ledger.take_total_received(name, "world")
        export_tax = self._take_tax("export_tax", name, with_government=True)
        output_by_maker = ledger.take_payments(name, ledger.accounts("activities"))
        for maker, amount in output_by_maker.items():
            if amount < 0:
                raise InputError(f"'{name}' has negative exports from '{maker}'. Move them to the imports.")
        self._add_makers(name, f"output {name}", output_by_maker)
        payments = ledger.take_payments(name, self.goods) | {f"output {name}": sum(output_by_maker.values())}
        self.sectors[name] = _fixed_proportions({EXCHANGE: earnings}, payments)
        self.tax_rates["export_tax"][name] = export_tax / earnings if earnings else 0.0


def _is_named_after(tax: str, factor: str) -> bool:
    """Say whether the two names agree after their prefixes, as PEP's tax AG_USK does with its factor L_USK."""
    _, _, tax_suffix = tax.partition("_")
    _, _, factor_suffix = factor.partition("_")
    return tax_suffix != "" and tax_suffix == factor_suffix

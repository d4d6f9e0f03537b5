"""The demand equations in algebra: for estimation in TSP, and for simulation in Gekko or PCIM.

In the text, these names are followed by the label of a good or a nest:

    p    the price
    ef   efficiency
    pe   the price per efficiency unit, as an index
    v    benchmark spending above the minima
    x    the quantity above the minimum, in efficiency units, as an index
    cw   desired demand
    cx   error-corrected demand, before it is scaled to the budget
    c    actual demand

The others are the year t, utility u, the budget m, the cost of desired demand mw, the price of utility pu, and the
factor kc that scales demand to the budget. ``text.label_nodes`` gives the labels, such as 1 for a good and n1 for a
nest.
"""

import re
from collections.abc import Callable

from cge.demand.system import DemandSystem
from cge.exporters.text import format_bare_number, format_number, label_nodes, wrap_statement, write_heading

_TSP_NAMES = {
    "sigma": "sig",
    "quantity": "oc",
    "price": "op",
    "income_effect": "phi",
    "trend": "om",
    "minimum_slope": "mu",
    "utility_efficiency": "kap",
    "first_year": "alf",
    "adjustment": "bet",
}
_COBB_DOUGLAS_TOLERANCE = 1e-7

WriteParameter = Callable[[str, str], str]
"""A function from a kind of parameter, and its good or nest, to the name or number that stands for it in the text."""


def write_tsp(system: DemandSystem) -> list[str]:
    """Return the lines for TSP: helper equations, substituted into one for each good.

    This follows Appendix D of the IntERACT paper.
    """
    label = label_nodes(system)
    values = system.parameters
    declarations = {}

    def declare_parameter(kind: str, place: str) -> str:
        name = _TSP_NAMES[kind] + label[place]
        value = values[f"{kind}.{place}"]
        # TSP cannot move a sigma through 1, where the formula changes.
        is_constant = kind == "price" or (kind == "sigma" and _is_cobb_douglas(value))
        keyword = "CONST" if is_constant else "PARAM"
        declarations[name] = f"{keyword} {name} {format_bare_number(value)};"
        return name

    formulas = _DemandFormulas(system, declare_parameter).define_all()
    statements = [f"FRML h{name} {name} = {formula};" for name, formula in formulas.items()]
    # Each helper is substituted before those that it uses, hence the reverse order.
    helpers = " ".join(f"h{name}" for name in reversed(formulas))
    for good in _goods_bought(system):
        i = label[good]
        statements += [f"FRML e{i} lc{i} = log(cw{i});", f"EQSUB e{i} {helpers};"]

    remarks = [
        "Series: p1.. prices, lc1.. log demand, t the year, u utility (1 in the benchmark). Estimate e1.. with LSQ "
        "or FIML."
    ]
    lines = [*write_heading(system, "?", "TSP", remarks), *declarations.values()]
    for statement in statements:
        lines += wrap_statement(statement)
    return lines


def write_frml(system: DemandSystem, prefix: str) -> list[str]:
    """Return the lines of a simultaneous block for Gekko or PCIM, with ``prefix`` before every variable's name.

    Utility spends the budget, and actual demand is error-corrected and then scaled to the budget.
    """
    values = system.parameters

    def write_value(kind: str, place: str) -> str:
        return format_number(values[f"{kind}.{place}"])

    formulas = _DemandFormulas(system, write_value).define_all() | _define_budget_and_dynamics(system, write_value)
    start_values = dict.fromkeys(formulas, 1.0) | _benchmark_levels(system)

    def prefix_variable(word: re.Match[str]) -> str:
        # Other words, such as log and exp, are functions.
        return prefix + word.group() if word.group() in start_values else word.group()

    remarks = [
        f"Exogenous: {prefix}p1.. prices, {prefix}m the budget, {prefix}t the year. Results: {prefix}c1.. demand, "
        f"{prefix}cw1.. desired demand, {prefix}u utility.",
        "The START lines give every variable in the benchmark year, for the lags and as a first guess.",
    ]
    if not prefix:
        remarks.append("ADAM has u, m, pe2 and pe3 already. To put these equations into it, export with a prefix.")
    lines = write_heading(system, "()", "Gekko or PCIM", remarks)
    lines += [f"() START {prefix}{name} = {format_bare_number(value)}" for name, value in start_values.items()]
    for name, formula in formulas.items():
        lines += wrap_statement(re.sub(r"\b[a-z]\w*", prefix_variable, f"FRML _I {name} = {formula} $"))
    return lines


class _DemandFormulas:
    """The formulas of desired demand, given prices, the year and utility. Methods return them by variable."""

    def __init__(self, system: DemandSystem, parameter: WriteParameter) -> None:
        self._system = system
        self._tree = system.tree
        self._table = system.goods
        self._label = label_nodes(system)
        self._parameter = parameter

    def define_all(self) -> dict[str, str]:
        """Return every formula, in an order in which they can be computed: prices go up the tree, quantities down."""
        formulas: dict[str, str] = {}
        for good in self._tree.goods:
            formulas |= self._define_good_price(good)
        for nest in self._tree.nests:
            formulas |= self._define_nest_price(nest)
        formulas[f"x{self._label[self._tree.root]}"] = "u"
        for nest in reversed(self._tree.nests):
            formulas |= self._define_child_quantities(nest)
        for good in self._tree.goods:
            formulas |= self._define_desired_demand(good)
        return formulas

    def _define_good_price(self, good: str) -> dict[str, str]:
        """Define a good's efficiency, its price per efficiency unit, and its benchmark value."""
        i = self._label[good]
        trend = self._parameter("trend", good)
        utility_term = self._utility_term("utility_efficiency", good)
        price = self._parameter("price", good)
        income_effect = self._parameter("income_effect", good)
        quantity = self._parameter("quantity", good)
        return {
            f"ef{i}": f"exp({trend} * (t - {self._system.benchmark_year or 0}){utility_term})",
            f"pe{i}": f"p{i} / ({price} * ef{i})",
            f"v{i}": f"{price} * {income_effect} * {quantity}",
        }

    def _define_nest_price(self, nest: str) -> dict[str, str]:
        """Define a nest's benchmark value and its CES price index."""
        n = self._label[nest]
        sigma = self._parameter("sigma", nest)
        children = [self._label[child] for child in self._tree.children[nest]]
        goods_under = list(self._tree.layout.under(nest))
        if not self._table.loc[goods_under, "spending"].any():
            price = "1"
        elif _is_cobb_douglas(self._system.sigma[nest]):
            price = " * ".join(f"pe{child} ** (v{child} / v{n})" for child in children)
        else:
            terms = " + ".join(f"v{child} / v{n} * pe{child} ** (1 - {sigma})" for child in children)
            price = f"({terms}) ** (1 / (1 - {sigma}))"
        return {f"v{n}": " + ".join(f"v{child}" for child in children), f"pe{n}": price}

    def _define_child_quantities(self, nest: str) -> dict[str, str]:
        """Define the CES demand for each of a nest's children."""
        n = self._label[nest]
        sigma = self._parameter("sigma", nest)
        children = [self._label[child] for child in self._tree.children[nest]]
        return {f"x{child}": f"x{n} * (pe{n} / pe{child}) ** {sigma}" for child in children}

    def _define_desired_demand(self, good: str) -> dict[str, str]:
        """Define a good's desired demand, as its quantity above the minimum plus the minimum."""
        i = self._label[good]
        income_effect = self._parameter("income_effect", good)
        quantity = self._parameter("quantity", good)
        utility_term = self._utility_term("minimum_slope", good)
        return {f"cw{i}": f"{quantity} * ({income_effect} * x{i} / ef{i} + 1 - {income_effect}{utility_term})"}

    def _utility_term(self, kind: str, good: str) -> str:
        """Return an added term in log utility, or nothing if this kind of parameter is 0 for every good."""
        return f" + {self._parameter(kind, good)} * log(u)" if self._table[kind].any() else ""


def _define_budget_and_dynamics(system: DemandSystem, parameter: WriteParameter) -> dict[str, str]:
    """Return the formulas of the utility that spends the budget, and of actual demand, by variable."""
    label = label_nodes(system)
    bought = {good: label[good] for good in _goods_bought(system)}
    # The last two equations hold together only where desired demand costs the budget, and so they determine utility.
    formulas = {"mw": " + ".join(f"p{i} * cw{i}" for i in bought.values()), "pu": "mw / u", "u": "m / pu"}
    for good, i in bought.items():
        impact = f"{parameter('first_year', good)} * (log(cw{i}) - log(cw{i}(-1)))"
        correction = f"{parameter('adjustment', good)} * (log(cw{i}(-1)) - log(c{i}(-1)))"
        formulas[f"cx{i}"] = f"c{i}(-1) * exp({impact} + {correction})"
    unscaled_cost = " + ".join(f"p{i} * cx{i}" for i in bought.values())
    formulas["kc"] = f"m / ({unscaled_cost})"
    return formulas | {f"c{i}": f"kc * cx{i}" for i in bought.values()}


def _benchmark_levels(system: DemandSystem) -> dict[str, float]:
    """Return the benchmark values of the variables that are not indices, and so need not be 1 there."""
    table = system.goods
    levels = {"t": system.benchmark_year or 0} | dict.fromkeys(("m", "mw", "pu"), system.budget)
    for name, i in label_nodes(system).items():
        goods_under = table.loc[list(system.tree.layout.under(name))]
        levels[f"v{i}"] = goods_under["spending"] @ goods_under["income_effect"]
        if name in table.index:
            price, quantity = table.loc[name, ["price", "quantity"]]
            levels[f"p{i}"] = price
            levels[f"cw{i}"] = quantity
            if quantity:
                levels[f"cx{i}"] = quantity
                levels[f"c{i}"] = quantity
    return levels


def _goods_bought(system: DemandSystem) -> list[str]:
    """Return the goods with spending in the benchmark, which alone have a log demand."""
    spending = system.goods["spending"]
    return list(spending.index[spending > 0])


def _is_cobb_douglas(sigma: float) -> bool:
    return abs(sigma - 1) < _COBB_DOUGLAS_TOLERANCE

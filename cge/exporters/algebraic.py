"""The demand equations in algebra: for estimation in TSP, and for simulation in Gekko or PCIM."""

import re
from collections.abc import Callable

from cge.demand.system import DemandSystem
from cge.exporters.text import heading, labels, number, wrapped

_SHORT = {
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
_NEAR_ONE = 1e-7
Symbol = Callable[[str, str], str]


def _definitions(system: DemandSystem, symbol: Symbol) -> dict[str, str]:
    """Each variable's formula, in an order in which they can be computed, ending with desired demand."""
    tree, label, goods, found = system.tree, labels(system), system.goods, {}

    def term(kind: str, good: str, factor: str) -> str:
        return f" + {symbol(kind, good)} * {factor}" if goods[kind].any() else ""

    for good in tree.goods:
        i = label[good]
        found[f"ef{i}"] = (
            f"exp({symbol('trend', good)} * (t - "
            f"{system.benchmark_year or 0}){term('utility_efficiency', good, 'log(u)')})"
        )
        found[f"pe{i}"] = f"p{i} / ({symbol('price', good)} * ef{i})"
        found[f"v{i}"] = " * ".join(symbol(kind, good) for kind in ("price", "income_effect", "quantity"))
    for nest in tree.nests:
        n, sigma, children = (label[nest], symbol("sigma", nest), [label[child] for child in tree.children[nest]])
        found[f"v{n}"] = " + ".join(f"v{child}" for child in children)
        if not goods.loc[list(tree.layout.under(nest)), "spending"].any():
            found[f"pe{n}"] = "1"
        elif abs(system.sigma[nest] - 1) < _NEAR_ONE:
            found[f"pe{n}"] = " * ".join(f"pe{child} ** (v{child} / v{n})" for child in children)
        else:
            terms = " + ".join(f"v{child} / v{n} * pe{child} ** (1 - {sigma})" for child in children)
            found[f"pe{n}"] = f"({terms}) ** (1 / (1 - {sigma}))"
    found[f"x{label[tree.root]}"] = "u"
    for nest in reversed(tree.nests):
        n = label[nest]
        found |= {
            f"x{label[child]}": f"x{n} * (pe{n} / pe{label[child]}) ** {symbol('sigma', nest)}"
            for child in tree.children[nest]
        }
    for good in tree.goods:
        i, effect = label[good], symbol("income_effect", good)
        found[f"cw{i}"] = (
            f"{symbol('quantity', good)} * ({effect} * x{i} / ef{i} + 1 - "
            f"{effect}{term('minimum_slope', good, 'log(u)')})"
        )
    return found


def _correction(i: str, first_year: str, adjustment: str, desired: str, last_desired: str) -> str:
    return f"{first_year} * ({desired} - {last_desired}) + {adjustment} * ({last_desired} - log(c{i}(-1)))"


def tsp(system: DemandSystem) -> list[str]:
    """As in the paper's Appendix D: helper equations, substituted into one equation for each good."""
    label, values, used = labels(system), system.parameters, {}

    def symbol(kind: str, name: str) -> str:
        # TSP cannot move a sigma through 1, where the formula changes.
        given = kind == "price" or (kind == "sigma" and abs(values[f"sigma.{name}"] - 1) < _NEAR_ONE)
        used[short := _SHORT[kind] + label[name]] = "CONST" if given else "PARAM", values[f"{kind}.{name}"]
        return short

    definitions = _definitions(system, symbol)
    statements = [f"FRML h{name} {name} = {formula};" for name, formula in definitions.items()]
    helpers = " ".join(f"h{name}" for name in reversed(definitions))
    for good in system.goods.index[system.goods["spending"] > 0]:
        i = label[good]
        statements += [f"FRML e{i} lc{i} = log(cw{i});", f"EQSUB e{i} {helpers};"]
    declared = [f"{word} {name} {number(value).strip('()')};" for name, (word, value) in used.items()]
    remarks = [
        "Series: p1.. prices, lc1.. log demand, t the year, u utility (1 in the benchmark). Estimate e1.. with LSQ "
        "or FIML."
    ]
    return [
        *heading(system, "?", "TSP", remarks),
        *declared,
        *(line for statement in statements for line in wrapped(statement)),
    ]


def frml(system: DemandSystem, prefix: str) -> list[str]:
    """A simultaneous block: utility spends the budget, and actual demand is error-corrected and scaled to it."""
    label, values = labels(system), system.parameters

    def symbol(kind: str, name: str) -> str:
        return number(values[f"{kind}.{name}"])

    formulas, bought = _definitions(system, symbol), system.goods.index[system.goods["spending"] > 0]
    formulas["mw"] = " + ".join(f"p{label[good]} * cw{label[good]}" for good in bought)
    formulas["pu"], formulas["u"] = "mw / u", "m / pu"
    for good in bought:
        i = label[good]
        change = _correction(
            i, symbol("first_year", good), symbol("adjustment", good), f"log(cw{i})", f"log(cw{i}(-1))"
        )
        formulas[f"cx{i}"] = f"c{i}(-1) * exp({change})"
    formulas["kc"] = "m / (" + " + ".join(f"p{label[good]} * cx{label[good]}" for good in bought) + ")"
    formulas |= {f"c{label[good]}": f"kc * cx{label[good]}" for good in bought}
    start = dict.fromkeys(formulas, 1.0) | _benchmark(system)

    def named(text: str) -> str:
        return re.sub(r"\b[a-z]\w*", lambda word: prefix + word[0] if word[0] in start else word[0], text)

    remarks = [
        f"Exogenous: {prefix}p1.. prices, {prefix}m the budget, {prefix}t the year. Results: {prefix}c1.. demand, "
        f"{prefix}cw1.. desired demand, {prefix}u utility.",
        "The START lines give every variable in the benchmark year, for the lags and as a first guess.",
    ]
    if not prefix:
        remarks.append("ADAM has u, m, pe2 and pe3 already. To put these equations into it, export with a prefix.")
    return [
        *heading(system, "()", "Gekko or PCIM", remarks),
        *(f"() START {prefix}{name} = {number(value).strip('()')}" for name, value in start.items()),
        *(line for name, formula in formulas.items() for line in wrapped(named(f"FRML _I {name} = {formula} $"))),
    ]


def _benchmark(system: DemandSystem) -> dict[str, float]:
    """The variables that are not indices, and so need not be 1 in the benchmark."""
    goods, values = system.goods, {"t": system.benchmark_year or 0} | dict.fromkeys(("m", "mw", "pu"), system.budget)
    for name, i in labels(system).items():
        under = goods.loc[list(system.tree.layout.under(name))]
        values[f"v{i}"] = under["spending"] @ under["income_effect"]
        if name in goods.index:
            values[f"p{i}"], values[f"cw{i}"] = goods.loc[name, ["price", "quantity"]]
            if values[f"cw{i}"]:
                values[f"cx{i}"] = values[f"c{i}"] = values[f"cw{i}"]
    return values

"""A GAMS/MPSGE model of the household, with its data."""

from cge.common.errors import InputError
from cge.demand.system import DemandSystem
from cge.exporters.text import heading, labels, number


def mpsge(system: DemandSystem) -> list[str]:
    """Each nest is a sector, so any depth works. Minima are negative endowments, and consumer prices are given.

    The sectors S1.. turn money into goods at fixed prices; a modeller replaces them with the rest of the economy.
    """
    tree, label, goods = system.tree, labels(system), system.goods
    if goods[["minimum_slope", "utility_efficiency"]].any(axis=None):
        raise InputError("MPSGE has no minimum_slope or utility_efficiency; export as tsp or frml, or set them to 0")
    above = goods["spending"] * goods["income_effect"]
    value = {name: above[list(tree.layout.under(name))].sum() for name in label}
    bought, nests = ([name for name in names if value[name] > 0] for names in (tree.goods, tree.nests))
    data = {"YEAR": number(system.benchmark_year or 0), "BUDGET": number(system.budget)}
    sectors, minima = [], []
    for good in bought:
        i, row = label[good], goods.loc[good]
        data |= {f"PF{i}": "1", f"X{i}": number(above[good]), f"MIN{i}": number(row["minimum"] * row["price"])}
        data[f"EF{i}"] = f"EXP({number(row['trend'])} * (YEAR - {system.benchmark_year or 0}))"
        spent = number(row["spending"])
        sectors += ["", f"$PROD:S{i}", f"    O:P{i} Q:{spent}", f"    I:PM Q:({spent} * PF{i})"]
        if row["minimum"]:
            minima.append(f"    E:P{i} Q:(-MIN{i})")
    for nest in nests:
        n = label[nest].upper()
        sectors += ["", f"$PROD:U{n} s:{number(system.sigma[nest])}", f"    O:P{n} Q:{number(value[nest])}"]
        for child in (child for child in tree.children[nest] if value[child] > 0):
            i = label[child].upper()
            sectors.append(
                f"    I:P{i} " + (f"Q:(X{i} / EF{i}) P:EF{i}" if child in bought else f"Q:{number(value[child])}")
            )
    root = label[tree.root].upper()
    remarks = [
        "Goods are in benchmark money, tax included. PF1.. multiply consumer prices. The top activity is utility.",
        "Set YEAR before the lines that compute the efficiencies EF1..",
    ]
    if (system.sigma < 0).any():
        remarks.append("MPSGE may refuse a negative sigma. If it does, set it to 0.")
    return [
        *heading(system, "*", "GAMS", remarks),
        *(f"SCALAR {name};" for name in data),
        *(f"{name} = {formula};" for name, formula in data.items()),
        "",
        "$ONTEXT",
        "$MODEL:HOUSEHOLD",
        "$SECTORS:",
        *(f"    S{label[good]}" for good in bought),
        *(f"    U{label[nest].upper()}" for nest in nests),
        "$COMMODITIES:",
        "    PM",
        *(f"    P{label[name].upper()}" for name in (*bought, *nests)),
        "$CONSUMERS:",
        "    HH",
        *sectors,
        "",
        "$DEMAND:HH",
        f"    D:P{root} Q:{number(value[tree.root])}",
        "    E:PM Q:BUDGET",
        *minima,
        "$OFFTEXT",
        "$SYSINCLUDE mpsgeset HOUSEHOLD",
        "PM.FX = 1;",
        "$INCLUDE HOUSEHOLD.GEN",
        "SOLVE HOUSEHOLD USING MCP;",
    ]

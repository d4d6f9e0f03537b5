"""A GAMS/MPSGE model of the household, with its data.

In the text, these names are followed by the label of a good or a nest, from ``text.label_nodes``:

    S, U   the sector that supplies a good, and the one that makes a nest
    P      the price
    PF     a factor on the consumer price
    X      the benchmark quantity above the minimum, in benchmark money
    MIN    the minimum, in benchmark money
    EF     efficiency
"""

from cge.common.errors import InputError
from cge.demand.system import DemandSystem
from cge.exporters.text import format_number, label_nodes, write_heading


def write_mpsge(system: DemandSystem) -> list[str]:
    """Return the lines of a GAMS program that solves the household's problem at given consumer prices.

    Each nest is a sector, so any depth works, and minima are negative endowments. The sectors S1.. turn money into
    goods at fixed prices; a modeller replaces them with the rest of the economy.
    """
    if system.goods[["minimum_slope", "utility_efficiency"]].any(axis=None):
        raise InputError("MPSGE has no minimum_slope or utility_efficiency; export as tsp or frml, or set them to 0")
    remarks = [
        "Goods are in benchmark money, tax included. PF1.. multiply consumer prices. The top activity is utility.",
        "Set YEAR before the lines that compute the efficiencies EF1..",
    ]
    if (system.sigma < 0).any():
        remarks.append("MPSGE may refuse a negative sigma. If it does, set it to 0.")
    writer = _MpsgeWriter(system)
    return [
        *write_heading(system, "*", "GAMS", remarks),
        *writer.write_scalars(),
        "",
        "$ONTEXT",
        "$MODEL:HOUSEHOLD",
        *writer.write_declarations(),
        *writer.write_supply_blocks(),
        *writer.write_nest_blocks(),
        *writer.write_demand_block(),
        "$OFFTEXT",
        "$SYSINCLUDE mpsgeset HOUSEHOLD",
        "PM.FX = 1;",
        "$INCLUDE HOUSEHOLD.GEN",
        "SOLVE HOUSEHOLD USING MCP;",
    ]


class _MpsgeWriter:
    """Writes the parts of the program as lines. Goods and nests with no spending above the minima are left out."""

    def __init__(self, system: DemandSystem) -> None:
        self._system = system
        self._tree = system.tree
        self._table = system.goods
        self._label = {name: label.upper() for name, label in label_nodes(system).items()}
        self._above_minimum = self._table["spending"] * self._table["income_effect"]
        layout = system.tree.layout
        self._node_value = {name: self._above_minimum[list(layout.under(name))].sum() for name in self._label}
        self._goods = [good for good in self._tree.goods if self._node_value[good] > 0]
        self._nests = [nest for nest in self._tree.nests if self._node_value[nest] > 0]

    def write_scalars(self) -> list[str]:
        """Declare and set the year, the budget, and each good's price factor, quantities and efficiency."""
        year = self._system.benchmark_year or 0
        formulas = {"YEAR": format_number(year), "BUDGET": format_number(self._system.budget)}
        for good in self._goods:
            i = self._label[good]
            row = self._table.loc[good]
            formulas[f"PF{i}"] = "1"
            formulas[f"X{i}"] = format_number(self._above_minimum[good])
            formulas[f"MIN{i}"] = format_number(row["minimum"] * row["price"])
            formulas[f"EF{i}"] = f"EXP({format_number(row['trend'])} * (YEAR - {year}))"
        declarations = [f"SCALAR {name};" for name in formulas]
        assignments = [f"{name} = {formula};" for name, formula in formulas.items()]
        return declarations + assignments

    def write_declarations(self) -> list[str]:
        """Declare the sectors, the commodities, of which PM is money, and the household."""
        return [
            "$SECTORS:",
            *(f"    S{self._label[good]}" for good in self._goods),
            *(f"    U{self._label[nest]}" for nest in self._nests),
            "$COMMODITIES:",
            "    PM",
            *(f"    P{self._label[name]}" for name in self._goods + self._nests),
            "$CONSUMERS:",
            "    HH",
        ]

    def write_supply_blocks(self) -> list[str]:
        """Write a sector for each good, which makes it from money."""
        lines = []
        for good in self._goods:
            i = self._label[good]
            spending = format_number(self._table.loc[good, "spending"])
            lines += ["", f"$PROD:S{i}", f"    O:P{i} Q:{spending}", f"    I:PM Q:({spending} * PF{i})"]
        return lines

    def write_nest_blocks(self) -> list[str]:
        """Write a CES sector for each nest, which makes it from its children."""
        lines = []
        for nest in self._nests:
            n = self._label[nest]
            sigma = format_number(self._system.sigma[nest])
            lines += ["", f"$PROD:U{n} s:{sigma}", f"    O:P{n} Q:{format_number(self._node_value[nest])}"]
            for child in self._tree.children[nest]:
                i = self._label[child]
                if child in self._goods:
                    lines.append(f"    I:P{i} Q:(X{i} / EF{i}) P:EF{i}")
                elif child in self._nests:
                    lines.append(f"    I:P{i} Q:{format_number(self._node_value[child])}")
        return lines

    def write_demand_block(self) -> list[str]:
        """Write the household, which demands the top nest, has the budget, and owes the minima."""
        root = self._tree.root
        lines = [
            "",
            "$DEMAND:HH",
            f"    D:P{self._label[root]} Q:{format_number(self._node_value[root])}",
            "    E:PM Q:BUDGET",
        ]
        for good in self._goods:
            if self._table.loc[good, "minimum"]:
                i = self._label[good]
                lines.append(f"    E:P{i} Q:(-MIN{i})")
        return lines

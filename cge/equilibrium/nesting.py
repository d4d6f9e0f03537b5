"""An agent's tree, from its flows and its stated nests."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from cge.common.arrays import numbers
from cge.common.errors import InputError, check_names, check_number, listing
from cge.common.patterns import is_pattern, matches
from cge.demand.tree import Tree
from cge.equilibrium.parts import Nests

TOP = "(top)"


@dataclass(frozen=True, eq=False)
class Nesting:
    tree: Tree
    sigma: dict[str, float]
    quantity: dict[str, float]
    """By leaf."""
    item: dict[str, str]
    """Each leaf's commodity. A leaf has that name, unless it is a second place of the commodity."""


def nesting(flows: dict[str, float], top: float | None, nests: Nests, word: str, traded: Collection[str]) -> Nesting:
    """``word`` names the top elasticity. A nest may list what is ``traded``, though not by this agent."""
    if not flows:
        raise InputError("it needs outputs" if word == "transformation" else "it needs inputs or demand")
    for name, nest in nests.items():
        keys = set(nest) - {"quantities"} if isinstance(nest, Mapping) else None
        if keys != {"sigma", "children"} or not isinstance(nest["children"], list | tuple):
            raise InputError(f"nest '{name}' must have a sigma, a list of children, and perhaps quantities")
        if name in flows:
            raise InputError(f"'{name}' is both a nest and a commodity")
    quantity, item = dict(flows), {name: name for name in flows}
    children = _children(flows, nests, traded)
    for name, nest in nests.items():
        own = numbers(nest.get("quantities", {}), f"nests.{name}.quantities")
        check_names(own, flows, f"commodity in the quantities of nest '{name}':")
        for commodity, amount in own.items():
            leaf = f"{commodity} in {name}"
            quantity[leaf], item[leaf] = check_number(amount, f"the quantity of {leaf}", least=0.0), commodity
            quantity[commodity] -= amount
            children[name].append(leaf)
            if quantity[commodity] < -1e-9 * flows[commodity]:
                raise InputError(f"the nests' quantities of '{commodity}' add to more than its {flows[commodity]:g}")
            quantity[commodity] *= quantity[commodity] > 1e-9 * flows[commodity]
    # A wildcard may match nothing, and so leave a nest empty.
    while empty := [name for name, kids in children.items() if not kids and nests[name]["children"]]:
        children = {
            name: [kid for kid in kids if kid not in empty] for name, kids in children.items() if name not in empty
        }
    nested = {child for kids in children.values() for child in kids}
    moved = {item[leaf] for leaf in item if leaf != item[leaf]}
    loose = [name for name in (*flows, *children) if name not in nested and (name not in moved or quantity[name])]
    if top is None and len(loose) > 1:
        raise InputError(f"{word} is required, since there is a choice between {listing(loose, 4)}")
    sigma = {name: check_number(nests[name]["sigma"], f"sigma of '{name}'") for name in children}
    tree = Tree({TOP: loose} | children if loose else children)
    return Nesting(
        tree, sigma | {TOP: check_number(top or 0.0, word)}, {leaf: quantity[leaf] for leaf in tree.goods}, item
    )


def _children(flows: Mapping[str, float], nests: Nests, traded: Collection[str]) -> dict[str, list[str]]:
    """A wildcard takes the commodities that no nest names, and no earlier wildcard has taken."""
    known, found = dict.fromkeys((*flows, *nests)), {}
    for name, nest in nests.items():
        unknown = [
            kid for kid in nest["children"] if not (isinstance(kid, str) and (kid in traded or is_pattern(kid, known)))
        ]
        check_names(unknown, known, f"child of nest '{name}':")
    taken = {kid for nest in nests.values() for kid in nest["children"]}
    for name, nest in nests.items():
        kids = found[name] = list[str]()
        for kid in nest["children"]:
            kids += [item for item in matches(kid, flows) if item not in taken] if kid not in known else [kid]
            taken.update(kids)
    return found

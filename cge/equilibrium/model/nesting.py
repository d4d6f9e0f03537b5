"""Build an agent's tree from its flows and its stated nests."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from cge.common.arrays import check_numbers
from cge.common.errors import InputError, check_names, check_number, listing
from cge.common.patterns import is_pattern, matches
from cge.demand.tree import Tree
from cge.equilibrium.model.parts import Nests

TOP = "(top)"
"""The name of the nest that holds whatever is in no stated nest."""
# A remainder that is a smaller share of its flow than this is a rounding error.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Nesting:
    """A tree with its elasticities and benchmark quantities.

    Attributes:
        tree: The nests and their children.
        sigma: The elasticity of each nest.
        quantity: The benchmark quantity of each leaf.
        item: The commodity of each leaf. A leaf has that name, unless it is a second place of the commodity.
    """

    tree: Tree
    sigma: dict[str, float]
    quantity: dict[str, float]
    item: dict[str, str]


def build_nesting(
    flows: dict[str, float], top_sigma: float | None, nests: Nests, sigma_name: str, traded: Collection[str]
) -> Nesting:
    """Check the stated nests, and hang what is in none of them from the top.

    ``sigma_name`` is what messages call the top elasticity. A nest may list any commodity that is ``traded``, even if
    this agent has no flow of it.
    """
    if not flows:
        raise InputError("it needs outputs" if sigma_name == "transformation" else "it needs inputs or demand")
    _check_nests(nests, flows)
    children = _expand_wildcards(flows, nests, traded)
    quantity, item = _split_flows(flows, nests, children)
    children = _drop_empty_nests(children, nests)

    nested = {child for members in children.values() for child in members}
    split = {commodity for leaf, commodity in item.items() if leaf != commodity}
    used_up = {commodity for commodity in split if not quantity[commodity]}
    top_children = [name for name in (*flows, *children) if name not in nested and name not in used_up]
    if top_sigma is None and len(top_children) > 1:
        raise InputError(f"{sigma_name} is required, since there is a choice between {listing(top_children, 4)}")

    sigma = {name: check_number(nests[name]["sigma"], f"sigma of '{name}'") for name in children}
    tree = Tree(({TOP: top_children} | children) if top_children else children)
    sigma[TOP] = check_number(top_sigma or 0.0, sigma_name)
    return Nesting(tree, sigma, {leaf: quantity[leaf] for leaf in tree.goods}, item)


def _check_nests(nests: Nests, flows: Mapping[str, float]) -> None:
    for name, nest in nests.items():
        has_keys = isinstance(nest, Mapping) and set(nest) - {"quantities"} == {"sigma", "children"}
        if not has_keys or not isinstance(nest["children"], list | tuple):
            raise InputError(f"nest '{name}' must have a sigma, a list of children, and perhaps quantities")
        if name in flows:
            raise InputError(f"'{name}' is both a nest and a commodity")


def _expand_wildcards(flows: Mapping[str, float], nests: Nests, traded: Collection[str]) -> dict[str, list[str]]:
    """Return each nest's children. A wildcard takes the commodities that no nest names and no earlier one has taken."""
    known = dict.fromkeys((*flows, *nests))

    def may_match_nothing(child: object) -> bool:
        return isinstance(child, str) and (child in traded or is_pattern(child, known))

    for name, nest in nests.items():
        required = [child for child in nest["children"] if not may_match_nothing(child)]
        check_names(required, known, f"child of nest '{name}':")

    taken = {child for nest in nests.values() for child in nest["children"]}
    children = {}
    for name, nest in nests.items():
        members = []
        for child in nest["children"]:
            if child in known:
                members.append(child)
            else:
                members += [item for item in matches(child, flows) if item not in taken]
                taken.update(members)
        children[name] = members
    return children


def _split_flows(
    flows: dict[str, float], nests: Nests, children: dict[str, list[str]]
) -> tuple[dict[str, float], dict[str, str]]:
    """Give each part of a flow that a nest states under "quantities" a leaf, which is added to ``children``.

    Returns the quantity and the commodity of every leaf.
    """
    quantity = dict(flows)
    item = {name: name for name in flows}
    for name, nest in nests.items():
        amounts = check_numbers(nest.get("quantities", {}), f"nests.{name}.quantities")
        check_names(amounts, flows, f"commodity in the quantities of nest '{name}':")
        for commodity, amount in amounts.items():
            leaf = f"{commodity} in {name}"
            quantity[leaf] = check_number(amount, f"the quantity of {leaf}", least=0.0)
            item[leaf] = commodity
            children[name].append(leaf)
            remainder = quantity[commodity] - amount
            tolerance = _ROUNDING * flows[commodity]
            if remainder < -tolerance:
                raise InputError(f"the nests' quantities of '{commodity}' add to more than its {flows[commodity]:g}")
            quantity[commodity] = remainder if remainder > tolerance else 0.0
    return quantity, item


def _drop_empty_nests(children: dict[str, list[str]], nests: Nests) -> dict[str, list[str]]:
    """Drop the nests whose wildcards match nothing, and then those that held only such nests."""
    while True:
        empty = [name for name, members in children.items() if not members and nests[name]["children"]]
        if not empty:
            return children
        remaining = {}
        for name, members in children.items():
            if name not in empty:
                remaining[name] = [child for child in members if child not in empty]
        children = remaining

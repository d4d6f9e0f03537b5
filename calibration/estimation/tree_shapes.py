"""Enumerate every binary tree over some units. A unit is a good, or a group of goods that stays whole."""

from collections.abc import Iterator, Sequence

from cge.common.errors import InputError, check_names, one_or_more
from cge.demand.tree import Tree

Shape = str | tuple["Shape", "Shape"]
"""A unit's name, or a pair of shapes."""


def split_into_units(tree: Tree, together: Sequence[str | Sequence[str]]) -> tuple[dict[str, Sequence[str]], list[str]]:
    """Return the nests that stay whole, with their children, and the units that the trees are made of.

    Each entry of ``together`` is a nest of the tree, or a list of goods, which becomes a nest.
    """
    layout = tree.layout
    kept_nests: dict[str, Sequence[str]] = {}
    group_names = []
    single_goods = list(tree.goods)
    for group in one_or_more(together, "together"):
        if isinstance(group, str):
            check_names([group], tree.nests, "nest")
            name = group
            goods = layout.under(group)
            for nest in tree.nests[layout.nests_under[layout.index[group]]]:
                kept_nests[nest] = tree.children[nest]
        else:
            check_names(group, tree.goods, "good")
            name = "+".join(group)
            goods = tuple(group)
            kept_nests[name] = goods
        for good in goods:
            if good not in single_goods or len(goods) < 2:
                raise InputError(f"'{good}' is alone in its group, or in two groups")
            single_goods.remove(good)
        group_names.append(name)
    return kept_nests, single_goods + group_names


def binary_shapes(units: list[str]) -> Iterator[Shape]:
    """Yield every binary tree once, by grafting the last unit on to each branch of each tree of the others."""
    *others, last = units
    if not others:
        yield last
        return
    for smaller in binary_shapes(others):
        yield from _graft_everywhere(smaller, last)


def _graft_everywhere(shape: Shape, unit: str) -> Iterator[Shape]:
    """Yield the shapes that pair the unit with the whole shape, or with one of its branches."""
    yield shape, unit
    if isinstance(shape, tuple):
        left, right = shape
        for new_left in _graft_everywhere(left, unit):
            yield new_left, right
        for new_right in _graft_everywhere(right, unit):
            yield left, new_right


def format_shape(shape: Shape) -> str:
    """Write a shape in brackets, as in "((a, b), c)"."""
    if isinstance(shape, str):
        return shape
    left, right = shape
    return f"({format_shape(left)}, {format_shape(right)})"


def build_tree_from_shape(shape: Shape, kept: dict[str, Sequence[str]], root: str) -> Tree:
    """Build the tree of a shape, above the ``kept`` nests. A new nest is named after its children, as in "a+b"."""
    nests = dict(kept)

    def add_node(node: Shape) -> str:
        if isinstance(node, str):
            return node
        children = [add_node(child) for child in node]
        name = root if node is shape else "+".join(children)
        nests[name] = children
        return name

    add_node(shape)
    return Tree(nests)


def goods_under_nests(tree: Tree) -> set[frozenset[str]]:
    """Return the set of goods under each nest. It identifies a tree, whatever its nests' names and order."""
    return {frozenset(tree.layout.under(nest)) for nest in tree.nests}

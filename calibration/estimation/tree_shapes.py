"""Every binary tree over some goods and groups."""

from collections.abc import Iterator, Sequence

from cge.common.errors import InputError, check_names, one_or_more
from cge.demand.tree import Tree

Shape = str | tuple["Shape", "Shape"]


def units_of(tree: Tree, together: Sequence[str | Sequence[str]]) -> tuple[dict[str, Sequence[str]], list[str]]:
    """The nests that are kept, and the nests and goods that the trees are made of."""
    kept: dict[str, Sequence[str]] = {}
    units, loose = [], list(tree.goods)
    for group in one_or_more(together, "together"):
        if isinstance(group, str):
            check_names([group], tree.nests, "nest")
            kept |= {
                nest: tree.children[nest] for nest in tree.nests[tree.layout.nests_under[tree.layout.index[group]]]
            }
            name, goods = group, tree.layout.under(group)
        else:
            check_names(group, tree.goods, "good")
            name, goods = "+".join(group), tuple(group)
            kept[name] = goods
        for good in goods:
            if good not in loose or len(goods) < 2:
                raise InputError(f"'{good}' is alone in its group, or in two groups")
            loose.remove(good)
        units.append(name)
    return kept, loose + units


def binary_shapes(units: list[str]) -> Iterator[Shape]:
    """Every binary tree arises once by grafting the last unit on to some branch of a tree of the others."""

    def grafts(shape: Shape) -> Iterator[Shape]:
        yield shape, units[-1]
        if isinstance(shape, tuple):
            yield from ((left, shape[1]) for left in grafts(shape[0]))
            yield from ((shape[0], right) for right in grafts(shape[1]))

    if len(units) == 1:
        yield units[0]
    else:
        for smaller in binary_shapes(units[:-1]):
            yield from grafts(smaller)


def shape_text(shape: Shape) -> str:
    return shape if isinstance(shape, str) else f"({shape_text(shape[0])}, {shape_text(shape[1])})"


def tree_of(shape: Shape, kept: dict[str, Sequence[str]], root: str) -> Tree:
    nests = dict(kept)

    def name(node: Shape) -> str:
        if isinstance(node, str):
            return node
        children = [name(child) for child in node]
        nests[label := root if node is shape else "+".join(children)] = children
        return label

    name(shape)
    return Tree(nests)


def groups_of(tree: Tree) -> set[frozenset[str]]:
    return {frozenset(tree.layout.under(nest)) for nest in tree.nests}

"""The nest tree: who is whose child."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from types import MappingProxyType

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, as_dict, listing
from cge.common.patterns import Groups

MAX_GOODS = 2000
MAX_DEPTH = 100


@dataclass(frozen=True, eq=False)
class Layout:
    """The tree as numbers. Nodes are the goods and then the nests, and what lies under a node is a slice of each."""

    nodes: tuple[str, ...]
    index: dict[str, int]
    """Each node's number, by its name."""
    kids: list[Array]
    """The node numbers of each nest's children."""
    parent_nest: Array
    """Each node's parent, counted among the nests. The root has none."""
    goods_under: list[slice]
    """For each node, the goods that it is or contains."""
    nests_under: list[slice]
    """For each node, the nests that it is or contains, counted among the nests."""
    groups: Groups
    """Each nest's goods."""

    @cached_property
    def member(self) -> Array:
        """A matrix (node, good) that is 1 where the good is the node or lies under it, and otherwise 0."""
        member = np.zeros((len(self.nodes), len(self.nodes) - len(self.kids)))
        for node, span in enumerate(self.goods_under):
            member[node, span] = 1.0
        return member

    def span(self, name: str) -> slice:
        """Return the positions of the goods under a node."""
        return self.goods_under[self.index[name]]

    def under(self, name: str) -> tuple[str, ...]:
        """Return the names of the goods under a node."""
        return self.nodes[self.span(name)]


class Tree:
    """Nests and their children. A child that is not itself a nest is a good.

    Args:
        nests: Each nest's children. The root is the nest that is nobody's child.

    Attributes:
        root: The top nest.
        goods: The goods, in reading order.
        nests: The nests, children before parents, so that the root is last.
    """

    def __init__(self, nests: Mapping[str, Sequence[str]]) -> None:
        nests = as_dict(nests, "nests")
        self._children = {nest: _checked_children(nest, children) for nest, children in nests.items()}
        parent = _parents(self._children)
        self.root = _find_root(self._children, parent)
        self.goods, self.nests = _order_nodes(self._children, self.root)

    @cached_property
    def layout(self) -> Layout:
        """Internal: the tree as numbers."""
        return _build_layout(self._children, _parents(self._children), self.goods, self.nests)

    @property
    def children(self) -> Mapping[str, tuple[str, ...]]:
        """The children of each nest."""
        return MappingProxyType(self._children)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tree) and self.children == other.children

    def __hash__(self) -> int:
        return hash(frozenset(self._children.items()))

    def __repr__(self) -> str:
        return f"Tree({self._children!r})"


def _order_nodes(children: Mapping[str, Sequence[str]], root: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the goods in reading order, and the nests with children before parents."""
    goods: list[str] = []
    nests: list[str] = []

    def visit(name: str, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"the tree is more than {MAX_DEPTH} nests deep at '{name}'; that is the limit")
        for child in children.get(name, ()):
            visit(child, depth + 1)
        if name in children:
            nests.append(name)
        else:
            goods.append(name)

    visit(root, 0)
    if len(goods) > MAX_GOODS:
        raise InputError(f"the tree has {len(goods)} goods; the limit is {MAX_GOODS}")
    return tuple(goods), tuple(nests)


def _build_layout(
    children: Mapping[str, Sequence[str]], parent: Mapping[str, str], goods: tuple[str, ...], nests: tuple[str, ...]
) -> Layout:
    nodes = (*goods, *nests)
    index = {name: i for i, name in enumerate(nodes)}
    goods_under = {good: slice(i, i + 1) for i, good in enumerate(goods)}
    nests_under = dict.fromkeys(goods, slice(0, 0))
    for i, nest in enumerate(nests):
        first_child = children[nest][0]
        last_child = children[nest][-1]
        goods_under[nest] = slice(goods_under[first_child].start, goods_under[last_child].stop)
        subnest_starts = [nests_under[child].start for child in children[nest] if child in children]
        nests_under[nest] = slice(min(subnest_starts, default=i), i + 1)
    return Layout(
        nodes=nodes,
        index=index,
        kids=[np.array([index[child] for child in children[nest]]) for nest in nests],
        parent_nest=np.array([index[parent[name]] for name in nodes[:-1]]) - len(goods),
        goods_under=[goods_under[name] for name in nodes],
        nests_under=[nests_under[name] for name in nodes],
        groups={nest: nodes[goods_under[nest]] for nest in nests},
    )


def _checked_children(nest: str, children: Sequence[str]) -> tuple[str, ...]:
    if isinstance(children, np.ndarray | pd.Index | pd.Series):
        children = children.tolist()
    if not isinstance(children, list | tuple) or not children:
        raise InputError(f"nest '{nest}' needs a list of one or more children")
    for name in (nest, *children):
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"nest '{nest}': {name!r} is not a usable name")
    return tuple(children)


def _parents(nests: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Return each child's nest. A cycle, or a child that is listed twice, is refused."""
    try:
        TopologicalSorter(nests).prepare()
    except CycleError as error:
        raise InputError(f"the nests form a cycle: {' > '.join(reversed(error.args[1]))}") from None
    parent: dict[str, str] = {}
    for nest, children in nests.items():
        for child in children:
            if parent.get(child) == nest:
                raise InputError(f"'{child}' is listed twice in nest '{nest}'")
            if child in parent:
                raise InputError(f"'{child}' is in two nests, '{parent[child]}' and '{nest}'; keep it in one")
            parent[child] = nest
    return parent


def _find_root(nests: Mapping[str, Sequence[str]], parent: Mapping[str, str]) -> str:
    roots = [nest for nest in nests if nest not in parent]
    if len(roots) != 1:
        raise InputError(f"the tree needs one root, a nest that is nobody's child; found: {listing(roots) or 'none'}")
    return roots[0]

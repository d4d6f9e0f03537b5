"""The nest tree: who is whose child."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from types import MappingProxyType

import numpy as np

from cge.common.errors import InputError, listing

MAX_GOODS = 2000
MAX_DEPTH = 100


class Tree:
    """Nests and their children. A child that is not itself a nest is a good.

    ``goods`` are in reading order. ``nests`` lists children before parents, so the root is last.
    """

    def __init__(self, nests: Mapping[str, Sequence[str]]) -> None:
        self._named = {nest: _checked_children(nest, children) for nest, children in nests.items()}
        self._parent = _parents(self._named)
        self.root = _root(self._named, self._parent)
        goods: list[str] = []
        order: list[str] = []
        spans: dict[str, tuple[slice, slice]] = {}

        def visit(name: str, depth: int) -> None:
            if depth > MAX_DEPTH:
                raise InputError(f"the tree is more than {MAX_DEPTH} nests deep at '{name}'; that is the limit")
            first_good, first_nest = len(goods), len(order)
            for child in self._named.get(name, ()):
                visit(child, depth + 1)
            (order if name in self._named else goods).append(name)
            spans[name] = slice(first_good, len(goods)), slice(first_nest, len(order))

        visit(self.root, 0)
        if len(goods) > MAX_GOODS:
            raise InputError(f"the tree has {len(goods)} goods; the limit is {MAX_GOODS}")
        self.goods = tuple(goods)
        self.nests = tuple(order)
        # The kernel numbers goods first, then nests. What lies under a node is a slice of each.
        self._nodes = self.goods + self.nests
        self._index = {name: i for i, name in enumerate(self._nodes)}
        self._kids = [np.array([self._index[child] for child in self._named[nest]]) for nest in order]
        self._goods_under = [spans[name][0] for name in self._nodes]
        self._nests_under = [spans[name][1] for name in self._nodes]
        self._member = np.zeros((len(self._nodes), len(goods)))
        for node, span in enumerate(self._goods_under):
            self._member[node, span] = 1.0
        self._parent_nest = np.array([self._index[self._parent[name]] for name in self._nodes[:-1]]) - len(goods)

    @property
    def children(self) -> Mapping[str, tuple[str, ...]]:
        return MappingProxyType(self._named)

    def _span(self, name: str) -> slice:
        return self._goods_under[self._index[name]]

    def _under(self, name: str) -> tuple[str, ...]:
        return self.goods[self._span(name)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tree) and self._named == other._named

    def __hash__(self) -> int:
        return hash(frozenset(self._named.items()))

    def __repr__(self) -> str:
        return f"Tree({self._named!r})"


def _checked_children(nest: str, children: Sequence[str]) -> tuple[str, ...]:
    if not isinstance(children, list | tuple) or not children:
        raise InputError(f"nest '{nest}' needs a list of one or more children")
    for name in (nest, *children):
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"nest '{nest}': {name!r} is not a usable name")
    return tuple(children)


def _parents(nests: Mapping[str, Sequence[str]]) -> dict[str, str]:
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


def _root(nests: Mapping[str, Sequence[str]], parent: Mapping[str, str]) -> str:
    roots = [nest for nest in nests if nest not in parent]
    if len(roots) != 1:
        raise InputError(f"the tree needs one root, a nest that is nobody's child; found: {listing(roots) or 'none'}")
    return roots[0]

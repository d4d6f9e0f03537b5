"""The trees of all agents as one set of arrays. What has no benchmark quantity is left out.

A leaf is one commodity in one nest of one agent. Each sector has a tree of inputs and then one of outputs, and the
consumers' trees come after those of all sectors.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.equilibrium.model.calibrated import Side
from cge.equilibrium.model.taxes import SIGNS

_NO_PARENT = -1


@dataclass(frozen=True, eq=False)
class TreePositions:
    """The positions of one tree's leaves and nests in the forest's arrays, by name.

    ``side`` is the calibrated tree: a sector's inputs, its outputs, or a consumer's demand.
    """

    side: Side
    leaves: dict[str, int]
    nests: dict[str, int]

    @cached_property
    def leaves_of_item(self) -> dict[str, list[int]]:
        """The leaves of each commodity. One that is in several nests has several."""
        leaves: dict[str, list[int]] = {}
        for leaf, position in self.leaves.items():
            leaves.setdefault(self.side.item[leaf], []).append(position)
        return leaves


@dataclass(frozen=True, eq=False)
class Forest:
    """The leaves and the nests of all trees.

    Attributes:
        places: Where each tree is, by agent and kind of flow: "input", "output" or "consumption".
        commodity: The commodity of each leaf.
        agent: The agent of each leaf.
        sign: 1 for a leaf that is bought, and −1 for one that is sold.
        quantity: The benchmark quantity of each leaf.
        reference_price: The price that the agent faces at each leaf in the benchmark.
        parent: The nest of each leaf.
        consumer_leaves: The consumers' leaves, which come last.
        sigma: The stated elasticity of each nest. It is negative for transformation.
        nest_parent: The nest above each nest, or −1 for a root.
    """

    places: dict[tuple[str, str], TreePositions]
    commodity: Array
    agent: Array
    sign: Array
    quantity: Array
    reference_price: Array
    parent: Array
    consumer_leaves: slice
    sigma: Array
    nest_parent: Array

    @property
    def count(self) -> int:
        """The number of leaves."""
        return len(self.commodity)

    def leaves(self, agent: str, kind: str, items: Iterable[str]) -> list[int]:
        """Return the leaves that these commodities have in one of an agent's trees."""
        leaves_of_item = self.places[agent, kind].leaves_of_item if (agent, kind) in self.places else {}
        return [leaf for item in items for leaf in leaves_of_item.get(item, ())]

    def leaves_and_goods(self, consumer: str) -> tuple[Array, Array]:
        """Return a consumer's leaves, and their positions among the goods of its demand system."""
        place = self.places[consumer, "consumption"]
        layout = place.side.tree.layout
        return np.array(list(place.leaves.values())), np.array([layout.index[good] for good in place.leaves])

    @cached_property
    def benchmark_value(self) -> Array:
        """What the agent pays or gets at each leaf in the benchmark, with taxes."""
        return self.quantity * self.reference_price

    @cached_property
    def roots(self) -> Array:
        """The top nest of each tree, in the order of the trees."""
        return np.flatnonzero(self.nest_parent == _NO_PARENT)

    @cached_property
    def tiers(self) -> list[Array]:
        """The nests at each depth, from the roots down."""
        tiers = []
        tier = self.roots
        while len(tier):
            tiers.append(tier)
            tier = np.flatnonzero(np.isin(self.nest_parent, tier))
        return tiers

    @cached_property
    def ancestry(self) -> tuple[Array, Array]:
        """All pairs of a leaf and a nest above it, as an array of the leaves and one of the nests."""
        leaves = [np.arange(self.count)]
        nests = [self.parent]
        while True:
            parents = self.nest_parent[nests[-1]]
            has_parent = parents != _NO_PARENT
            if not has_parent.any():
                return np.concatenate(leaves), np.concatenate(nests)
            leaves.append(leaves[-1][has_parent])
            nests.append(parents[has_parent])


def build_forest(sides: Sequence[Side], commodities: Mapping[str, int], agents: Mapping[str, int]) -> Forest:
    """Number the leaves and nests of all trees. The mappings give the positions of the commodities and the agents."""
    places = {}
    leaf_tables = []
    sigma: list[float] = []
    nest_parent = []
    n_leaves = 0
    n_sector_leaves = 0
    for side in sides:
        parent = {child: nest for nest, children in side.tree.children.items() for child in children}
        leaves = [leaf for leaf in side.tree.goods if side.quantity[leaf]]
        leaf_positions = {leaf: position for position, leaf in enumerate(leaves, n_leaves)}
        nests = _nests_above(leaves, side.tree.nests, parent)
        nest_positions = {nest: position for position, nest in enumerate(nests, len(sigma))}
        places[side.agent, side.kind] = TreePositions(side, leaf_positions, nest_positions)

        for nest in nests:
            sigma.append(side.sigma[nest])
            nest_parent.append(nest_positions[parent[nest]] if nest in parent else _NO_PARENT)
        rows = [
            (
                commodities[side.commodity(leaf)],
                agents[side.agent],
                SIGNS[side.kind],
                nest_positions[parent[leaf]],
                side.quantity[leaf],
                side.price[leaf],
            )
            for leaf in leaves
        ]
        leaf_tables.append(np.array(rows, dtype=float))
        n_leaves += len(leaves)
        if side.kind != "consumption":
            n_sector_leaves = n_leaves

    commodity, agent, sign, leaf_parent, quantity, price = np.ascontiguousarray(np.concatenate(leaf_tables).T)
    return Forest(
        places=places,
        commodity=commodity.astype(int),
        agent=agent.astype(int),
        sign=sign,
        quantity=quantity,
        reference_price=price,
        parent=leaf_parent.astype(int),
        consumer_leaves=slice(n_sector_leaves, n_leaves),
        sigma=np.array(sigma, dtype=float),
        nest_parent=np.array(nest_parent, dtype=int),
    )


def _nests_above(leaves: list[str], nests: Sequence[str], parent: Mapping[str, str]) -> list[str]:
    """Return the nests that have one of the leaves somewhere below them. ``nests`` go from the bottom to the root."""
    filled = {parent[leaf] for leaf in leaves}
    for nest in nests[:-1]:
        if nest in filled:
            filled.add(parent[nest])
    return [nest for nest in nests if nest in filled]

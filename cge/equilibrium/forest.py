"""Every agent's tree as one set of arrays. What has no benchmark quantity is left out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.equilibrium.calibrated import Side
from cge.equilibrium.taxes import SIGNS


@dataclass(frozen=True, eq=False)
class Place:
    """Where one side is."""

    side: Side
    leaves: dict[str, int]
    nests: dict[str, int]

    @cached_property
    def of_item(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for leaf, at in self.leaves.items():
            found.setdefault(self.side.item[leaf], []).append(at)
        return found


@dataclass(frozen=True, eq=False)
class Forest:
    places: dict[tuple[str, str], Place]
    """By agent and kind of flow."""
    commodity: Array
    agent: Array
    sign: Array
    """1 for a leaf that is bought, and −1 for one that is sold."""
    quantity: Array
    reference: Array
    """The price that the agent faces in the benchmark."""
    parent: Array
    consumed: slice
    """The consumers' leaves, which come last."""
    sigma: Array
    nest_parent: Array
    """−1 for a root. The roots are in the order of the sides."""

    @property
    def count(self) -> int:
        return len(self.commodity)

    def leaves(self, agent: str, kind: str, items: Iterable[str]) -> list[int]:
        found = self.places[agent, kind].of_item if (agent, kind) in self.places else {}
        return [leaf for item in items for leaf in found.get(item, ())]

    def in_kernel(self, consumer: str) -> tuple[Array, Array]:
        """Its leaves, and their places among the goods of its demand system."""
        place = self.places[consumer, "consumption"]
        return np.array(list(place.leaves.values())), np.array([place.side.tree.layout.index[g] for g in place.leaves])

    @cached_property
    def roots(self) -> Array:
        return np.flatnonzero(self.nest_parent < 0)

    @cached_property
    def tiers(self) -> list[Array]:
        """The nests at each depth, from the roots down."""
        tiers = [self.roots]
        while len(below := np.flatnonzero(np.isin(self.nest_parent, tiers[-1]))):
            tiers.append(below)
        return tiers

    @cached_property
    def ancestry(self) -> tuple[Array, Array]:
        """Each leaf beside each nest above it."""
        leaves, nests = [np.arange(self.count)], [self.parent]
        while (has_parent := self.nest_parent[nests[-1]] >= 0).any():
            leaves.append(leaves[-1][has_parent])
            nests.append(self.nest_parent[nests[-1]][has_parent])
        return np.concatenate(leaves), np.concatenate(nests)


def forest_of(sides: Sequence[Side], commodities: Mapping[str, int], agents: Mapping[str, int]) -> Forest:
    places, leaves, nests, count, produced = {}, list[Array](), list[tuple[float, int]](), 0, 0
    for side in sides:
        tree, quantity = side.tree, side.quantity
        parent = {kid: nest for nest, kids in tree.children.items() for kid in kids}
        used = [leaf for leaf in tree.goods if quantity[leaf]]
        filled = {parent[leaf] for leaf in used}
        for nest in tree.nests[:-1]:
            filled |= {parent[nest]} if nest in filled else set()
        own = {nest: len(nests) + at for at, nest in enumerate(nest for nest in tree.nests if nest in filled)}
        nests += [(side.sigma[nest], own[parent[nest]] if nest in parent else -1) for nest in own]
        same = agents[side.agent], SIGNS[side.kind]
        rows = [
            (commodities[side.commodity(leaf)], *same, own[parent[leaf]], quantity[leaf], side.price[leaf])
            for leaf in used
        ]
        leaves.append(np.array(rows, dtype=float))
        places[side.agent, side.kind] = Place(side, dict(zip(used, range(count, count + len(used)), strict=True)), own)
        count += len(used)
        produced = produced if side.kind == "consumption" else count
    commodity, agent, sign, above, amount, reference = np.ascontiguousarray(np.concatenate(leaves).T)
    sigma, nest_parent = np.ascontiguousarray(np.array(nests).T)
    return Forest(
        places=places,
        commodity=commodity.astype(int),
        agent=agent.astype(int),
        sign=sign,
        quantity=amount,
        reference=reference,
        parent=above.astype(int),
        consumed=slice(produced, count),
        sigma=sigma,
        nest_parent=nest_parent.astype(int),
    )

"""Groups of households under many parameter sets at once.

Every array here and in ``cge.policy`` has the axes (set, group, item, period), with a length of 1 where it does not
vary. The items are the goods, and then any heating. Amounts are for one household.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.demand.groups import Groups
from cge.demand.kernel import Kernel, Values
from cge.demand.parameters import HEATING, HEATING_PARAMETERS

GROUP, ITEM = 1, 2
_OF_DEMAND = ("sigma", "income_effect", "trend", "minimum_slope", "utility_efficiency")


def over_items(values: Array) -> Array:
    return values.sum(axis=ITEM, keepdims=True)


@dataclass(frozen=True, eq=False)
class Households:
    kernel: Kernel
    values: Values
    groups: Groups | None = None
    """In the order of the kernel's items. With none, the system is the one household."""
    strict: bool = True
    """Whether a set that is not regular is refused, with the reason. If not, its numbers are NaN."""
    per_head: bool = False
    """Whether the system's amounts are for one person or household, so that they do not grow with the population."""

    @property
    def goods(self) -> slice:
        """Their place among the items."""
        return slice(len(self.kernel.tree.goods))

    def heating(self, name: str) -> Array:
        return self.values[HEATING][:, list(HEATING_PARAMETERS).index(name), None, None, None]

    def of_goods(self, kind: str) -> Array:
        return self.values[kind][:, None, :, None]

    def of(self, kind: str) -> Array:
        """A parameter that heating has too."""
        own = self.of_goods(kind)
        return np.concatenate([own, self.heating(kind)], axis=ITEM) if self.kernel.has_heating else own

    @cached_property
    def spending(self) -> Array:
        """In the benchmark."""
        if self.groups is not None:
            table = self.groups.spending.to_numpy()
            return np.broadcast_to(table[..., None], (len(self.values["value"]), *table.shape, 1))
        own = self.of_goods("value")
        return np.concatenate([own, self.heating("spending")], axis=ITEM) if self.kernel.has_heating else own

    @cached_property
    def quantity(self) -> Array:
        """In the benchmark."""
        if self.groups is None and not self.kernel.has_heating:
            return self.of_goods("quantity")
        return self.spending / self.of("price")

    @cached_property
    def count(self) -> Array:
        counts = np.ones(1) if self.groups is None else self.groups.households.to_numpy()
        return counts[None, :, None, None]

    @cached_property
    def whole_budget(self) -> Array:
        """Benchmark spending, with that on anything outside the system."""
        if self.groups is None or self.groups.budget is None:
            return over_items(self.spending)
        return self.groups.budget.to_numpy()[None, :, None, None]

    def total(self, each: Array) -> Array:
        """Over the benchmark's number of households."""
        return (self.count * each).sum(axis=GROUP, keepdims=True)

    @cached_property
    def flat(self) -> Values:
        """As ``Demand`` takes them, with each group of each set as a set of its own."""
        value = self.spending[:, :, self.goods, 0]
        repeated = {kind: np.repeat(self.values[kind], value.shape[GROUP], axis=0) for kind in _OF_DEMAND}
        return repeated | {"value": value.reshape(-1, value.shape[ITEM])}

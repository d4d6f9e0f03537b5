"""Groups of households under many parameter sets at once.

Every array here and in ``cge.households`` has the axes (set, group, item, period), with a length of 1 where it does not
vary. A set is one value for every parameter, such as a draw from a posterior. It is regular if demand has a solution in
which no quantity is negative or overflows. The items are the goods, and then any heating. Amounts are for one
household.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.demand.groups import Groups
from cge.demand.kernel import Kernel, Values
from cge.demand.parameters import HEATING, HEATING_PARAMETERS

# The numbers of two of the axes.
GROUP = 1
ITEM = 2
_DEMAND_PARAMETERS = ("sigma", "income_effect", "trend", "minimum_slope", "utility_efficiency")


def sum_over_items(values: Array) -> Array:
    """Return the sum over the items, keeping their axis."""
    return values.sum(axis=ITEM, keepdims=True)


@dataclass(frozen=True, eq=False)
class Households:
    """The households whose demand is computed, with their parameters and their benchmark."""

    kernel: Kernel
    values: Values
    groups: Groups | None = None
    """Their spending is in the order of the kernel's items. With no groups, the system is the one household."""
    strict: bool = True
    """Whether a set that is not regular is refused, with the reason. If not, its numbers are NaN."""
    per_head: bool = False
    """Whether the system's amounts are for one person or household, so that they do not grow with the population."""

    @property
    def goods(self) -> slice:
        """The goods' positions among the items."""
        return slice(len(self.kernel.tree.goods))

    def heating(self, name: str) -> Array:
        """Return a parameter of heating, with the shape (set, 1, 1, 1)."""
        return self.values[HEATING][:, list(HEATING_PARAMETERS).index(name), None, None, None]

    def goods_parameter(self, kind: str) -> Array:
        """Return a parameter of the goods, with the shape (set, 1, good, 1)."""
        return self.values[kind][:, None, :, None]

    def parameter(self, kind: str) -> Array:
        """Return a parameter that both the goods and heating have, with the shape (set, 1, item, 1)."""
        return self._by_item(kind, heating_name=kind)

    def _by_item(self, kind: str, heating_name: str) -> Array:
        """Return a parameter of the goods, followed by one of heating if that is bought."""
        if not self.kernel.has_heating:
            return self.goods_parameter(kind)
        return np.concatenate([self.goods_parameter(kind), self.heating(heating_name)], axis=ITEM)

    @cached_property
    def spending(self) -> Array:
        """The benchmark spending on each item."""
        if self.groups is None:
            return self._by_item("value", heating_name="spending")
        set_count = len(self.values["value"])
        table = self.groups.spending.to_numpy()
        return np.broadcast_to(table[..., None], (set_count, *table.shape, 1))

    @cached_property
    def quantity(self) -> Array:
        """The benchmark quantity of each item."""
        if self.groups is None and not self.kernel.has_heating:
            return self.goods_parameter("quantity")
        return self.spending / self.parameter("price")

    @cached_property
    def count(self) -> Array:
        """The number of households in each group, in the benchmark."""
        counts = np.ones(1) if self.groups is None else self.groups.households.to_numpy()
        return counts[None, :, None, None]

    @cached_property
    def whole_budget(self) -> Array:
        """The total benchmark spending, including that on anything outside the system."""
        if self.groups is None or self.groups.budget is None:
            return sum_over_items(self.spending)
        return self.groups.budget.to_numpy()[None, :, None, None]

    def total(self, per_household: Array) -> Array:
        """Return the sum over the benchmark's number of households, keeping the groups' axis."""
        return (self.count * per_household).sum(axis=GROUP, keepdims=True)

    @cached_property
    def flattened_values(self) -> Values:
        """The parameters as ``Demand`` takes them, with each group of each set as a separate set."""
        spending = self.spending[:, :, self.goods, 0]
        _, group_count, good_count = spending.shape
        values = {kind: np.repeat(self.values[kind], group_count, axis=0) for kind in _DEMAND_PARAMETERS}
        values["value"] = spending.reshape(-1, good_count)
        return values

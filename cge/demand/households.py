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
from cge.common.errors import InputError
from cge.demand.groups import Groups
from cge.demand.kernel import SET_NUMBER, Kernel, Values
from cge.demand.parameters import HEATING, HEATING_PARAMETERS
from cge.demand.survey import Survey, refund_weights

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
    survey: Survey | None = None
    """The groups as a survey, if they are one. Each set behind the intervals then has weights of its own."""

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
        # With the groups next to each other in memory, sums over the items are much faster.
        table = np.asfortranarray(self.groups.spending.to_numpy())
        spending = np.broadcast_to(table[..., None], (set_count, *table.shape, 1))
        if not self._is_scaled_again:
            return spending
        national = self.groups.households.to_numpy() @ table
        resampled = self.count[:, :, 0, 0] @ table
        factors = np.divide(national, resampled, out=np.ones_like(resampled), where=resampled > 0)
        return (factors[:, :, None] * table.T).transpose(0, 2, 1)[..., None]

    @property
    def _is_resampled(self) -> bool:
        return self.survey is not None and SET_NUMBER in self.values

    @property
    def _is_scaled_again(self) -> bool:
        """Whether each set's sample is scaled to a country's accounts, whose totals have no sampling error."""
        return self._is_resampled and self.kernel.supply_chain is not None

    @cached_property
    def quantity(self) -> Array:
        """The benchmark quantity of each item."""
        if self.groups is None and not self.kernel.has_heating:
            return self.goods_parameter("quantity")
        return self.spending / self.parameter("price")

    @cached_property
    def count(self) -> Array:
        """The number of households in each group, in the benchmark."""
        if self.survey is not None and self._is_resampled:
            weights = [self.survey.resampled_weights(number) for number in self.values[SET_NUMBER].ravel()]
            return np.array(weights)[:, :, None, None]
        counts = np.ones(1) if self.groups is None else self.groups.households.to_numpy()
        return counts[None, :, None, None]

    @cached_property
    def whole_budget(self) -> Array:
        """The total benchmark spending, including that on anything outside the system."""
        if self.groups is None or self.groups.budget is None or self._is_scaled_again:
            return sum_over_items(self.spending)
        return self.groups.budget.to_numpy()[None, :, None, None]

    def refund_recipients(self, names: tuple[str, ...]) -> Array:
        """Return 1 for each group that a refund to these names goes to, and 0 or a survey's fraction for the others."""
        if self.groups is None:
            raise InputError("refund_to needs groups of households, or a survey")
        if names not in self._recipients:
            by_set = [refund_weights(self.groups, self.survey, counts, names) for counts in self.count[:, :, 0, 0]]
            self._recipients[names] = np.array(by_set)[:, :, None, None]
        return self._recipients[names]

    @cached_property
    def _recipients(self) -> dict[tuple[str, ...], Array]:
        # A projection asks for the same recipients in every year.
        return {}

    def total(self, per_household: Array) -> Array:
        """Return the sum over the benchmark's number of households, keeping the groups' axis."""
        return (self.count * per_household).sum(axis=GROUP, keepdims=True)

    @cached_property
    def flattened_values(self) -> Values:
        """The parameters as ``Demand`` takes them, with each group of each set as a separate set."""
        shape = self.spending.shape[:ITEM]
        values = {kind: flatten_groups(self.values[kind][:, None], shape) for kind in _DEMAND_PARAMETERS}
        values["value"] = flatten_groups(self.spending[:, :, self.goods, 0], shape)
        return values


def flatten_groups(values: Array, shape: tuple[int, ...]) -> Array:
    """Join the first two axes, the sets and the groups, which are first broadcast to this shape.

    The joined axis is usually by far the longest. It is laid out as the fastest in memory, so that NumPy's inner loops
    run along it. Values that are the same along both axes are not repeated.
    """
    if values.shape[:ITEM] == (1, 1):
        return values[0]
    whole = np.broadcast_to(values, (*shape, *values.shape[ITEM:]))
    joined_last = np.moveaxis(whole, (0, 1), (-2, -1)).reshape(*values.shape[ITEM:], -1)
    return np.moveaxis(joined_last, -1, 0)

"""The series that companions are estimated on: nests' prices and quantities, and those from outside the panel."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calibration.data.key import Codes
from calibration.tables.collect import read_source
from calibration.tables.formats import Given
from calibration.tables.reading import Reading, options_as_keys
from cge.common.arrays import Array
from cge.common.errors import InputError, check_number, listed, suggestion
from cge.common.indices import chained_price
from cge.common.provenance import Provenance, inputs_of, with_caveats
from cge.demand.tree import Tree


class Extra:
    """Named series in any layout that the reader knows: a column for each, or a long table's spending by code."""

    def __init__(self, given: Given | None, years: Sequence[int]) -> None:
        with options_as_keys(None):
            self._source = None if given is None else read_source([given], Reading(measure="spending"))
        self._years = years
        read = self._source.provenance if self._source else Provenance()
        # The file's units are not the estimate's, but what the reader warned of still holds.
        self.provenance = with_caveats(inputs_of(read), warnings=read.warnings)

    def __call__(self, name: str, *, positive: bool = False) -> Array:
        if self._source is None:
            raise InputError(f"the series '{name}' needs a file or DataFrame to come from; give --series")
        if len(keys := Codes(self._source).find(name)) != 1:
            raise InputError(
                f"{self._source.name}: there is no series '{name}'. {suggestion(name, list(self._source.labels))}"
            )
        return self._source.table(self._source.measures[0], keys, self._years, positive=positive)[keys[0]].to_numpy()


def aggregated(price: Array, quantity: Array, at: int, formula: str) -> tuple[Array, Array]:
    """The chained price of some goods, 1 in the period ``at``, and their spending at that price."""
    index = chained_price(price, quantity, formula)
    return index / index[at], (price * quantity).sum(axis=0) * index[at] / index


def by_node(tree: Tree, price: Array, quantity: Array, at: int, formula: str) -> tuple[Array, Array]:
    prices, quantities = zip(
        *(aggregated(price[span], quantity[span], at, formula) for span in tree.layout.goods_under), strict=True
    )
    return np.array(prices), np.array(quantities)


def by_year(values: Array | Sequence[Array], years: Sequence[int], names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(np.transpose(values), pd.Index(years, name="year"), names)


def logistic_parameters(shape: Sequence[float]) -> dict[str, float]:
    if len(listed(shape, "the logistic's shape")) != 2:
        raise InputError("the logistic's shape is two numbers: its midpoint and its steepness")
    return {
        name: check_number(value, name, above=0.0)
        for name, value in zip(("logistic_midpoint", "logistic_steepness"), shape, strict=True)
    }

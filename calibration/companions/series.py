"""The series that companions are estimated on: nests' prices and quantities, and those from outside the panel."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calibration.data.key import CategoryFinder
from calibration.tables.collect import read_source
from calibration.tables.opening.formats import FileOrFrame
from calibration.tables.vocabulary.options import ReadingOptions, options_as_keys
from cge.common.arrays import Array
from cge.common.errors import InputError, as_list, check_number, suggestion
from cge.common.indices import chained_price
from cge.common.provenance import Provenance, inputs_of, with_caveats
from cge.demand.tree import Tree


class ExtraSeries:
    """Named series from outside the panel, in any layout that the reader knows.

    That is a column for each, or a long table's spending by code.
    """

    def __init__(self, file_or_frame: FileOrFrame | None, years: Sequence[int]) -> None:
        self._years = years
        self._source = None
        if file_or_frame is not None:
            with options_as_keys(None):
                self._source = read_source([file_or_frame], ReadingOptions(measure="spending"))
        provenance = self._source.provenance if self._source else Provenance()
        # The file's units are not the estimate's, but what the reader warned of still holds.
        self.provenance = with_caveats(inputs_of(provenance), warnings=provenance.warnings)

    def read(self, name: str, *, positive: bool = False) -> Array:
        """Return one series in the sample's years, (year,). With ``positive``, values of 0 or less are refused."""
        source = self._source
        if source is None:
            raise InputError(f"the series '{name}' needs a file or DataFrame to come from; give --series")
        keys = CategoryFinder(source).find(name)
        if len(keys) != 1:
            raise InputError(f"{source.name}: there is no series '{name}'. {suggestion(name, list(source.labels))}")
        table = source.table(source.measures[0], keys, self._years, positive=positive)
        return table[keys[0]].to_numpy()


def aggregate_goods(price: Array, quantity: Array, base_period: int, formula: str) -> tuple[Array, Array]:
    """Return the chained price of some goods, which is 1 in the base period, and their spending deflated by it.

    The arguments are (good, year) and the results are (year,). ``formula`` names the index, such as "paasche".
    """
    index = chained_price(price, quantity, formula)
    spending = (price * quantity).sum(axis=0)
    return index / index[base_period], spending * index[base_period] / index


def aggregate_nodes(tree: Tree, price: Array, quantity: Array, base_period: int, formula: str) -> tuple[Array, Array]:
    """Return the price and the quantity of ``aggregate_goods`` for every good and nest, each as (node, year)."""
    prices = []
    quantities = []
    for goods in tree.layout.goods_under:
        node_price, node_quantity = aggregate_goods(price[goods], quantity[goods], base_period, formula)
        prices.append(node_price)
        quantities.append(node_quantity)
    return np.array(prices), np.array(quantities)


def tabulate_by_year(series: Array | Sequence[Array], years: Sequence[int], names: Sequence[str]) -> pd.DataFrame:
    """Turn some series, (name, year), into a table with a row for each year."""
    return pd.DataFrame(np.transpose(series), pd.Index(years, name="year"), names)


def logistic_parameters(shape: Sequence[float]) -> dict[str, float]:
    """Check a logistic's midpoint and steepness, and return them under their names as parameters."""
    if len(as_list(shape, "the logistic's shape")) != 2:
        raise InputError("the logistic's shape is two numbers: its midpoint and its steepness")
    names = ("logistic_midpoint", "logistic_steepness")
    return {name: check_number(value, name, above=0.0) for name, value in zip(names, shape, strict=True)}

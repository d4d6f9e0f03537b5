"""Tabulate the local optima of a search."""

import pandas as pd

from calibration.fitting.search import Optima
from calibration.fitting.space import Space

CHI2_95 = 3.841458820694124
"""The 95% point of χ² with one degree of freedom."""
SUMMARY_COLUMNS = ["objective", "likelihood ratio", "hits", "rival"]
"""The columns of the table that come before the parameters."""


def tabulate_optima(optima: Optima, space: Space) -> pd.DataFrame:
    """Return a row for each optimum, with its free parameters. A rival is one that a test at 5% does not reject."""
    ratio = 2 * (optima.cost - optima.cost[0])
    is_rival = ratio < CHI2_95
    is_rival[0] = False
    summary = pd.DataFrame(
        {"objective": -optima.cost, "likelihood ratio": ratio, "hits": optima.hits, "rival": is_rival}
    )
    parameters = pd.DataFrame(optima.values, columns=space.names).loc[:, space.is_free]
    table = pd.concat([summary, parameters], axis=1)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="optimum"))

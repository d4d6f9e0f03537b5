"""The optima of a search as a table, and what they say of the best one."""

import pandas as pd

from calibration.fitting.search import Optima
from cge.common.arrays import Array
from cge.common.errors import listing

CRITICAL = 3.841458820694124
"""The 95% point of χ² with one degree of freedom."""


def optima_table(optima: Optima, names: list[str], shown: Array) -> pd.DataFrame:
    ratio = 2 * (optima.cost - optima.cost[0])
    head = pd.DataFrame(
        {"objective": -optima.cost, "likelihood ratio": ratio, "hits": optima.hits, "rival": ratio < CRITICAL}
    )
    head.loc[0, "rival"] = False
    table = pd.concat([head, pd.DataFrame(optima.values, columns=names).loc[:, shown]], axis=1)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="optimum"))


def search_warnings(table: pd.DataFrame, optima: Optima, width: pd.Series) -> list[str]:
    found = []
    if len(rivals := table[table["rival"]].iloc[:, 4:]):
        best = table.iloc[0, 4:].astype(float)
        distance = ((rivals - best).abs().max() / width[best.index].abs()).sort_values(ascending=False)
        if names := list(distance.index[distance > 0.02][:4]):
            ranges = listing(
                f"{name} from {min(best[name], rivals[name].min()):.3g} to {max(best[name], rivals[name].max()):.3g}"
                for name in names
            )
            others = "1 other" if len(rivals) == 1 else f"{len(rivals)} others"
            found.append(
                f"The data cannot tell the best optimum from {others}, with {ranges}. "
                "Standard errors describe the best one only. Look at a profile, or give priors."
            )
    if optima.hits[0] < 3 and table.shape[1] > 4:
        found.append(
            f"Only {optima.hits[0]} of {optima.starts} starts reached the best optimum, so a better one may exist. "
            "Raise --starts."
        )
    elif len(table) > 1 and optima.starts < 4 * (table.shape[1] - 4):
        found.append(
            f"There are several optima, and {optima.starts} starts are too few to be sure of the best. Raise --starts."
        )
    return found

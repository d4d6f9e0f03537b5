"""Tell which parameters the spread of a result comes from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cge.common.arrays import Array

REST = "interactions, and all else"
# A regression needs this many more draws than it has parameters.
_SPARE_DRAWS = 20


def variance_shares(draws: pd.DataFrame, sources: Sequence[str], results: pd.DataFrame) -> pd.DataFrame | None:
    """Return the per cent of each result's (columns) variance that each source (rows) explains on its own.

    Each result is regressed on all parameters. The sources are drawn independently, so their parts add up. ``sources``
    has the source of each column of ``draws``. The table is None if there are too few draws to tell.
    """
    results = results.dropna(how="all").dropna(axis=1)
    results = results.loc[:, results.std() > 1e-8 * (1 + results.abs().mean())]
    parameters = _centred(draws.loc[results.index].to_numpy(float))
    spare_draws = len(results) - parameters.shape[1] - 1
    if spare_draws < _SPARE_DRAWS or results.empty:
        return None
    outcomes = _centred(results.to_numpy(float))
    slopes, *_ = np.linalg.lstsq(parameters, outcomes, rcond=None)
    noise = ((outcomes - parameters @ slopes) ** 2).sum(axis=0) / spare_draws

    explained = {}
    for source in dict.fromkeys(sources):
        is_member = np.array(sources) == source
        fitted = parameters[:, is_member] @ slopes[is_member]
        # Every parameter fits some noise by chance, which would favour a source that has many.
        explained[source] = np.maximum((fitted**2).sum(axis=0) - is_member.sum() * noise, 0.0)
    explained[REST] = noise * (len(results) - 1)
    table = pd.DataFrame.from_dict(explained, "index", columns=results.columns)
    return 100 * table / table.sum()


def _centred(values: Array) -> Array:
    deviations = values - values.mean(axis=0)
    return deviations / np.maximum(deviations.std(axis=0), 1e-300)

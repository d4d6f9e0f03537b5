"""Information criteria, for estimates that need not be nested."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calibration.fitting.fit import Fit
from calibration.fitting.workings import Workings
from cge.common.errors import InputError, by_name, require
from cge.common.provenance import merged
from cge.results.result import Table, announced


def compare(estimates: Mapping[str, Fit]) -> Table:
    """Compare estimates on the same data, nested or not.

    Args:
        estimates: Two or more estimates, by name.

    Returns:
        A table of log-likelihood, AIC and BIC, the lowest BIC first. Lower is better for both.
    """
    for name, fit in by_name(estimates, "the estimates").items():
        require(fit, Fit, f"'{name}'", "a classical estimate")
    if not estimates or len(estimates) < 2:
        raise InputError("give two or more estimates, by name")
    every = [fit.workings for fit in estimates.values()]
    require_same_data(every)
    warnings, rows = [], {}
    if any(not each.at_maximum or each.criterion.space.prior_weight.any() for each in every):
        warnings.append(
            "An estimate is stepwise or has priors, so it is not at the likelihood's maximum and the comparison is "
            "approximate."
        )
    for name, fit in estimates.items():
        size, weights = fit.resids.shape[1], fit.workings.criterion.weights
        count = fit.workings.free_count + {"equal": 1, "diagonal": size, "full": size * (size + 1) // 2}[weights]
        criteria = {
            "AIC": 2 * count - 2 * fit.log_likelihood,
            "BIC": np.log(fit.resids.size) * count - 2 * fit.log_likelihood,
        }
        rows[name] = {
            "log-likelihood": fit.log_likelihood,
            "parameters": count,
            **criteria,
            "warnings": len(fit.warnings),
        }
    table = pd.DataFrame.from_dict(rows, "index").sort_values("BIC")
    return announced(
        Table(
            title="Model comparison",
            warnings=tuple(warnings),
            table=table,
            provenance=merged(*(each.provenance for each in every)),
        )
    )


def require_same_data(fits: list[Workings]) -> None:
    first = np.sort(fits[0].data, axis=None)
    if any(
        fit.data.size != first.size or not np.allclose(np.sort(fit.data, axis=None), first, atol=1e-9) for fit in fits
    ):
        raise InputError(
            "the estimates must explain the same observations. A dynamic one loses its first year, so start a "
            "static one a year later, or fix first_year and adjustment at 1."
        )

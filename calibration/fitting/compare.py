"""Information criteria, for estimates that need not be nested."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calibration.fitting.fit import Fit
from cge.common.errors import InputError
from cge.results.result import Table


def compare(estimates: Mapping[str, Fit]) -> Table:
    """Log-likelihood, AIC and BIC of estimates on the same data, nested or not. Lower AIC and BIC are better."""
    if len(estimates) < 2:
        raise InputError("give two or more estimates, by name")
    require_same_data(list(estimates.values()))
    warnings, rows = [], {}
    if any(not fit._at_maximum or fit._criterion.space.prior_weight.any() for fit in estimates.values()):
        warnings.append(
            "An estimate is stepwise or has priors, so it is not at the likelihood's maximum and the comparison is "
            "approximate."
        )
    for name, fit in estimates.items():
        size = fit.resids.shape[1]
        count = fit._free_count + {"equal": 1, "diagonal": size, "full": size * (size + 1) // 2}[fit._criterion.weights]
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
    return Table(
        title="Model comparison",
        warnings=tuple(warnings),
        table=table,
        _paths=tuple(path for fit in estimates.values() for path in fit._paths),
    )._announced()


def require_same_data(fits: list[Fit]) -> None:
    first = np.sort(fits[0]._data, axis=None)
    if any(
        fit._data.size != first.size or not np.allclose(np.sort(fit._data, axis=None), first, atol=1e-9) for fit in fits
    ):
        raise InputError(
            "the estimates must explain the same observations. A dynamic one loses its first year, so start a "
            "static one a year later, or fix first_year and adjustment at 1."
        )

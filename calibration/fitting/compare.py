"""Compare estimates by information criteria. The estimates need not be nested."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calibration.fitting.fit_state import FitState
from calibration.fitting.result import Fit
from cge.common.errors import InputError, as_dict, require
from cge.common.provenance import merge_provenance
from cge.presentation.result import Table, with_warnings_emitted


def compare(estimates: Mapping[str, Fit]) -> Table:
    """Compare estimates on the same data, nested or not.

    Args:
        estimates: Two or more estimates, by name.

    Returns:
        A table of log-likelihood, AIC and BIC, the lowest BIC first. Lower is better for both.
    """
    for name, fit in as_dict(estimates, "the estimates").items():
        require(fit, Fit, f"'{name}'", "a classical estimate")
    if not estimates or len(estimates) < 2:
        raise InputError("give two or more estimates, by name")
    states = [fit.workings for fit in estimates.values()]
    require_same_data(states)

    warnings = []
    if any(not state.at_maximum or state.space.has_priors for state in states):
        warnings.append(
            "An estimate is stepwise or has priors, so it is not at the likelihood's maximum and the comparison is "
            "approximate."
        )
    rows = {name: _information_criteria(fit) for name, fit in estimates.items()}
    comparison = Table(
        title="Model comparison",
        warnings=tuple(warnings),
        table=pd.DataFrame.from_dict(rows, "index").sort_values("BIC"),
        provenance=merge_provenance(*(state.provenance for state in states)),
    )
    return with_warnings_emitted(comparison)


def _information_criteria(fit: Fit) -> dict[str, float]:
    """Return one row of the comparison. The residuals' variances and covariances count as parameters."""
    state = fit.workings
    equations = fit.resids.shape[1]
    covariance_parameters = {"equal": 1, "diagonal": equations, "full": equations * (equations + 1) // 2}
    parameters = state.free_count + covariance_parameters[state.criterion.weights]
    return {
        "log-likelihood": fit.log_likelihood,
        "parameters": parameters,
        "AIC": 2 * parameters - 2 * fit.log_likelihood,
        "BIC": np.log(fit.resids.size) * parameters - 2 * fit.log_likelihood,
        "warnings": len(fit.warnings),
    }


def require_same_data(states: list[FitState]) -> None:
    """Refuse estimates that explain different observations. The order of the observations does not matter."""
    reference = np.sort(states[0].data, axis=None)
    for state in states:
        observations = np.sort(state.data, axis=None)
        if observations.size != reference.size or not np.allclose(observations, reference, atol=1e-9):
            raise InputError(
                "the estimates must explain the same observations. A dynamic one loses its first year, so start a "
                "static one a year later, or fix first_year and adjustment at 1."
            )

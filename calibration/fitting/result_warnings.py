"""What any estimate warns of, in plain words: its parameters, its search and its residuals.

``inference`` defines the statuses of parameters. A rival is a local optimum that a likelihood-ratio test at 5% cannot
tell from the best one.
"""

import numpy as np
import pandas as pd

from calibration.fitting.diagnostics import EXACT_FIT
from calibration.fitting.inference import ON_A_BOUND, ON_A_RIDGE, SET_BY_A_BOUND, UNIDENTIFIED, Inference
from calibration.fitting.optima import SUMMARY_COLUMNS
from calibration.fitting.search import Optima
from calibration.fitting.space import Space
from cge.common.errors import SolveError, listing

_SIGNIFICANCE = 0.01
_MAX_LISTED = 30


def parameter_warnings(params: pd.Series, inference: Inference, space: Space) -> list[str]:
    """Warn of the parameters that a bound or a prior sets, and of those that the data leave open."""
    covariance = inference.covariance

    def with_values(names: list[str]) -> str:
        return listing((f"{name} = {params[name]:.3g}" for name in names), _MAX_LISTED)

    warnings = []
    if names := inference.names_with(UNIDENTIFIED):
        warnings.append(
            f"Not identified: {listing(names, _MAX_LISTED)}. Other values fit as well, so those shown are arbitrary. "
            "Fix or tie them, or give priors."
        )
    if names := inference.names_with(ON_A_BOUND):
        warnings.append(
            f"On a bound: {with_values(names)}. The bound sets the value, not the data. Give priors, fix the "
            "parameter, or widen the bound if that is plausible."
        )
    if names := inference.names_with(SET_BY_A_BOUND):
        warnings.append(
            f"Set by another parameter's bound: {with_values(names)}. They would move with it, and so get no "
            "interval. Look at their profiles, or give priors."
        )
    if names := inference.names_with(ON_A_RIDGE):
        pairs = [f"{name} = {params[name]:.3g}{_describe_partner(name, covariance)}" for name in names]
        warnings.append(
            f"On a ridge, where very different values fit almost as well: {listing(pairs, _MAX_LISTED)}. Give priors, "
            "or fix one of each pair."
        )

    # A variance that is almost the prior's own shows that the data have added little.
    prior_precision = space.labelled(space.prior_weight)[covariance.index] ** 2
    share_of_prior_variance = np.diag(covariance) * prior_precision
    if names := list(covariance.index[share_of_prior_variance > 0.8]):
        warnings.append(
            f"The data add little to the prior of {listing(names, _MAX_LISTED)}. Check that the results hold under "
            "another prior."
        )
    return warnings


def _describe_partner(name: str, covariance: pd.DataFrame) -> str:
    """Name the parameter that is most correlated with this one, if the correlation is above a half."""
    std_errors = np.sqrt(np.diag(covariance) + 1e-300)
    correlation_times_error = (covariance[name].abs() / std_errors).drop(name)
    if len(correlation_times_error) and correlation_times_error.max() > 0.5 * covariance[name][name] ** 0.5:
        return f" (with {correlation_times_error.idxmax()})"
    return ""


def search_warnings(table: pd.DataFrame, optima: Optima, space: Space) -> list[str]:
    """Warn of rivals to the best optimum, and of a search that was too small. ``table`` is the table of optima."""
    parameters = table.drop(columns=SUMMARY_COLUMNS)
    parameter_count = parameters.shape[1]
    warnings = _rival_warnings(parameters, table["rival"], space)
    if optima.hits[0] < 3 and parameter_count:
        warnings.append(
            f"Only {optima.hits[0]} of {optima.starts} starts reached the best optimum, so a better one may exist. "
            "Raise --starts."
        )
    elif len(table) > 1 and optima.starts < 4 * parameter_count:
        warnings.append(
            f"There are several optima, and {optima.starts} starts are too few to be sure of the best. Raise --starts."
        )
    return warnings


def _rival_warnings(parameters: pd.DataFrame, is_rival: pd.Series, space: Space) -> list[str]:
    """Name the parameters that differ most between the best optimum and its rivals, relative to their ranges."""
    rivals = parameters[is_rival]
    if not len(rivals):
        return []
    best = parameters.iloc[0]
    width = space.labelled(space.matrix @ space.width)[best.index].abs()
    distance = ((rivals - best).abs().max() / width).sort_values(ascending=False)

    ranges = []
    for name in distance.index[distance > 0.02][:4]:
        lowest = min(best[name], rivals[name].min())
        highest = max(best[name], rivals[name].max())
        ranges.append(f"{name} from {lowest:.3g} to {highest:.3g}")
    if not ranges:
        return []
    others = "1 other" if len(rivals) == 1 else f"{len(rivals)} others"
    return [
        f"The data cannot tell the best optimum from {others}, with {listing(ranges)}. "
        "Standard errors describe the best one only. Look at a profile, or give priors."
    ]


def covariance_warnings(resids: pd.DataFrame, weights: str) -> list[str]:
    """Warn of a residual covariance that is nearly singular, and refuse one that is singular.

    A likelihood with free variances grows without limit as one combination of residuals is fitted away.
    """
    root_mean_square = np.sqrt((resids**2).mean())
    if weights == "equal" or root_mean_square.max() < EXACT_FIT or resids.shape[1] < 2:
        return []
    warnings = []
    if root_mean_square.min() < 0.02 * root_mean_square.median():
        warnings.append(
            f"'{root_mean_square.idxmin()}' is fitted almost exactly, and so outweighs the rest. Use --weights equal, "
            "priors or more years."
        )
    if weights == "full":
        standardised = (resids / root_mean_square).to_numpy()
        correlation = standardised.T @ standardised / len(standardised)
        smallest = np.linalg.eigvalsh(correlation)[0]
        if smallest < 1e-7:
            raise SolveError(
                "the full covariance became singular, so the likelihood has no maximum. Use --weights diagonal."
            )
        if smallest < 0.05:
            warnings.append(
                f"The residual covariance is nearly singular (smallest correlation eigenvalue {smallest:.1e}), as it "
                "is when a regressor is built from the same data. The estimate is fragile; compare with --weights "
                "diagonal."
            )
    return warnings


def residual_warnings(tests: pd.DataFrame, robust: bool) -> list[str]:
    """Warn of the equations whose residual tests reject at 1%."""
    autocorrelation_remedy = (
        "Robust errors allow for it only in part" if robust else "Use --errors robust, or a bootstrap"
    )
    faults = {
        "autocorrelation p": ("are autocorrelated", autocorrelation_remedy),
        "heteroskedasticity p": ("change in variance", "Compare with a shorter sample"),
    }
    warnings = []
    for column, (fault, remedy) in faults.items():
        is_rejected = (tests[column] < _SIGNIFICANCE).fillna(False)
        if is_rejected.any():
            equations = listing(tests.index[is_rejected])
            warnings.append(
                f"The residuals of {equations} {fault}, so errors and tests may overstate the precision. {remedy}."
            )
    return warnings

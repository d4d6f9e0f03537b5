"""Warnings about a posterior that has mixed: what it owes to its priors, and how well one system stands for it."""

import pandas as pd

from calibration.posterior.elasticities import ELASTICITIES, append_elasticities
from calibration.posterior.problem import kind_of
from calibration.posterior.sampling import PosteriorSample
from calibration.posterior.study import PosteriorStudy
from cge.common.errors import listing

MAX_PRIOR_SHARE = 0.8
_MAX_DEVIATIONS_FROM_PRIOR = 4


def prior_warnings(study: PosteriorStudy, draws: pd.DataFrame, prior_share: pd.Series) -> list[str]:
    """Warn of elasticities that come mostly from the prior, and of estimates far from a prior that the user gave.

    ``draws`` has a column for each parameter and elasticity. ``prior_share`` is as in ``Posterior``.
    """
    warnings = []
    is_elasticity = prior_share.index.map(kind_of).isin(["sigma", *ELASTICITIES])
    mostly_prior = prior_share.index[is_elasticity & (prior_share > MAX_PRIOR_SHARE)]
    if len(mostly_prior):
        warnings.append(
            f"The data hardly narrow the prior of {listing(mostly_prior, 6)}. Say so when you quote it, and try "
            "another --prior."
        )

    space = study.prior.space
    standard_scores = (draws[space.names].median() - space.prior_mean) * space.prior_weight
    distance = standard_scores.abs()[~study.prior.in_logs]
    is_stated = distance.index.isin(study.named_in(study.restrictions.priors))
    conflicting = distance.index[is_stated & (distance > _MAX_DEVIATIONS_FROM_PRIOR)]
    if len(conflicting):
        warnings.append(
            f"The estimate of {listing(conflicting, 6)} lies more than {_MAX_DEVIATIONS_FROM_PRIOR} deviations from "
            "the prior that you gave. Either the data disagree with it, or it breaks the rules that benchmark "
            "quantities cost the budget and that trends have a spending-weighted mean of 0."
        )
    for name, (mean, deviation) in study.elasticity_priors.by_name.items():
        if abs(draws[name].median() - mean) > _MAX_DEVIATIONS_FROM_PRIOR * deviation:
            warnings.append(
                f"The estimate of {name} lies more than {_MAX_DEVIATIONS_FROM_PRIOR} deviations from its prior. Either "
                "the data disagree with it, or the tree and the restrictions do not allow it."
            )
    return warnings


def centre_warnings(sample: PosteriorSample, draws: pd.DataFrame) -> list[str]:
    """Warn if one of the central system's elasticities lies outside the middle 40% of its draws."""
    parameter_count = len(sample.centre)
    at_centre = append_elasticities(sample.study.problem, sample.centre)[parameter_count:]
    elasticities = draws.iloc[:, parameter_count:]
    is_off_centre = (at_centre < elasticities.quantile(0.3) - 1e-6) | (at_centre > elasticities.quantile(0.7) + 1e-6)
    if not is_off_centre.any():
        return []
    off_centre = is_off_centre.index[is_off_centre]
    return [
        f"No one parameter set is near all the medians: the system is off centre in {listing(off_centre, 4)}. "
        "Quote the medians of the intervals rather than the system's own results."
    ]

"""Warnings about a posterior that has mixed: what it owes to its priors, and how well one system stands for it."""

import pandas as pd

from calibration.posterior.quoted import ELASTICITIES, with_elasticities
from calibration.posterior.run import Run
from calibration.posterior.study import PosteriorStudy
from cge.common.errors import listing

_MOSTLY_PRIOR = 0.8
_CONFLICT = 4


def prior_warnings(study: PosteriorStudy, draws: pd.DataFrame, prior_share: pd.Series) -> list[str]:
    found, space = [], study.prior.space
    quoted = prior_share[prior_share.index.str.partition(".").get_level_values(0).isin(["sigma", *ELASTICITIES])]
    if len(mostly := quoted.index[quoted > _MOSTLY_PRIOR]):
        found.append(
            f"The data hardly narrow the prior of {listing(mostly, 6)}. Say so when you quote it, and try another "
            "--prior."
        )
    distance = ((draws[space.names].median() - space.prior_mean) * space.prior_weight).abs()[~study.prior.in_logs]
    stated = distance.index.isin(study.named_in(study.restrictions.priors))
    if len(far := distance.index[stated & (distance > _CONFLICT)]):
        found.append(
            f"The estimate of {listing(far, 6)} lies more than {_CONFLICT} deviations from the prior that you gave. "
            "Either the data disagree with it, or it breaks the rules that benchmark quantities cost the budget and "
            "that trends have a spending-weighted mean of 0."
        )
    return found


def centre_warnings(run: Run, draws: pd.DataFrame) -> list[str]:
    count = len(run.centre)
    own, elasticities = with_elasticities(run.study.problem, run.centre)[count:], draws.iloc[:, count:]
    off = (own < elasticities.quantile(0.3) - 1e-6) | (own > elasticities.quantile(0.7) + 1e-6)
    if not off.any():
        return []
    return [
        f"No one parameter set is near all the medians: the system is off centre in {listing(off.index[off], 4)}. "
        "Quote the medians of the intervals rather than the system's own results."
    ]

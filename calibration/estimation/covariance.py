"""The covariance of a nested CES estimate, which depends on the procedure that reached it."""

from dataclasses import replace

import pandas as pd

from calibration.estimation.procedure import short_run_criterion, static_criterion
from calibration.estimation.study import STEPWISE, Study
from calibration.fitting.inference import FIXED, Inference, infer
from cge.common.arrays import Array


def infer_for_procedure(study: Study, values: Array) -> Inference:
    """Compute the covariance and the statuses at an estimate.

    A two-step estimate gets a block for each step, and any other gets the joint likelihood's covariance.
    """
    joint = study.criterion
    robust = study.options.errors == "robust"
    if study.options.dynamics not in STEPWISE:
        return infer(joint, values, robust)

    short_run = infer(short_run_criterion(joint, values), values, robust)
    if study.options.dynamics == "two-by-two":
        # It stops short of the joint optimum by design, so only its last step has a gradient of 0.
        return replace(infer(joint, values, robust), gradient_norm=short_run.gradient_norm)

    # The static residuals of an error-correcting system are autocorrelated by construction.
    long_run = infer(static_criterion(joint, values), values, robust=True)
    status = long_run.status.where(long_run.status != FIXED, short_run.status)
    block_diagonal = pd.concat([long_run.covariance, short_run.covariance]).fillna(0.0)
    return replace(long_run, covariance=block_diagonal, status=status)

"""Adjustment speeds at which demand never settles. The companions have them too."""

from dataclasses import replace

import pandas as pd

from calibration.fitting.fit_state import FitState
from calibration.fitting.inference import FIXED, UNIDENTIFIED, UNSTABLE, Inference
from cge.common.errors import listing

# A gap that closes by less than this a year takes longer to close than any sample lasts.
_SLOWEST_SPEED = 0.03


def mark_unstable_speeds(inference: Inference, params: pd.Series) -> Inference:
    """Mark the estimated adjustment speeds that are near or past 0 or 2, so that they get no standard error."""
    is_estimated_speed = params.index.str.startswith("adjustment") & ~inference.status.isin([FIXED, UNIDENTIFIED])
    is_out_of_range = (params < _SLOWEST_SPEED) | (params > 2 - _SLOWEST_SPEED)
    is_unstable = is_estimated_speed & is_out_of_range
    return replace(inference, status=inference.status.mask(is_unstable, UNSTABLE))


def unstable_warnings(fit_state: FitState) -> list[str]:
    """Warn of the speeds that are marked as unstable."""
    unstable = fit_state.params[fit_state.inference.status == UNSTABLE]
    if not len(unstable):
        return []
    speeds = listing((f"{name} = {value:.3g}" for name, value in unstable.items()), 30)
    return [
        f"Adjustment is unstable or all but absent: {speeds}. Demand does not settle at its long-run level, so the "
        "long-run parameters mean little. Fix the speed, at 0.10 say, or give it a prior."
    ]

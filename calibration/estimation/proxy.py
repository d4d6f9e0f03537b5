"""What stands in for utility in estimation, and how far that drifts."""

import numpy as np
import pandas as pd

from calibration.data.panel import Panel, population_or_one, real_consumption_per_head, total_chained_volume

REAL_CONSUMPTION = "real-consumption"
UTILITIES = (REAL_CONSUMPTION, "fisher", "true")
_TOLERATED_DRIFT = 0.01


def utility_proxy(panel: Panel, utility: str) -> pd.Series:
    """Return what stands in for utility per head, by year.

    For "fisher" it is the chained Fisher volume. Otherwise it is the panel's real consumption, or its chained
    Laspeyres volume if it has none.
    """
    if utility == "fisher":
        return total_chained_volume(panel, "fisher") / population_or_one(panel)
    return real_consumption_per_head(panel)


def drift_warnings(panel: Panel, utility: str) -> list[str]:
    """Warn if real consumption stands in for utility, and drifts away from the Fisher volume.

    A chained Laspeyres volume gains whenever households substitute, even if prices come back to where they were.
    """
    log_laspeyres = np.log(total_chained_volume(panel))
    log_fisher = np.log(total_chained_volume(panel, "fisher"))
    drift = np.ptp(log_laspeyres - log_fisher)
    if utility != REAL_CONSUMPTION or drift < _TOLERATED_DRIFT:
        return []
    # A supplied series shares the drift only if it is such a volume itself.
    if panel.real_consumption is not None and np.ptp(np.log(panel.real_consumption) - log_laspeyres) > drift / 4:
        return []
    return [
        f"Real consumption drifts: as a chained Laspeyres volume it parts from the Fisher volume by {drift:.1%}. "
        "That biases the estimate. Use --utility fisher, or --utility true."
    ]

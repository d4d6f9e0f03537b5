"""What stands in for utility in estimation, and how far that drifts."""

import numpy as np
import pandas as pd

from calibration.data.panel import Panel, heads, real_consumption_per_head, volume

REAL_CONSUMPTION = "real-consumption"
UTILITIES = (REAL_CONSUMPTION, "fisher", "true")
_DRIFT = 0.01


def utility_proxy(panel: Panel, utility: str) -> pd.Series:
    """Per head: the chained Fisher volume, or else the panel's real consumption or its chained Laspeyres volume."""
    return volume(panel, "fisher") / heads(panel) if utility == "fisher" else real_consumption_per_head(panel)


def drift_warnings(panel: Panel, utility: str) -> list[str]:
    """A chained Laspeyres volume gains whenever households substitute, even if prices come back to where they were."""
    laspeyres, fisher = np.log(volume(panel)), np.log(volume(panel, "fisher"))
    drift = np.ptp(laspeyres - fisher)
    if utility != REAL_CONSUMPTION or drift < _DRIFT:
        return []
    # A supplied series shares the drift only if it is such a volume itself.
    if panel.real_consumption is not None and np.ptp(np.log(panel.real_consumption) - laspeyres) > drift / 4:
        return []
    return [
        f"Real consumption drifts: as a chained Laspeyres volume it parts from the Fisher volume by {drift:.1%}. "
        "That biases the estimate. Use --utility fisher, or --utility true."
    ]

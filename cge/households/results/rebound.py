"""The rebound effect: the share of an efficiency gain's expected saving that households use up again."""

from dataclasses import replace

import numpy as np

from cge.common.arrays import Array
from cge.demand.households import sum_over_items
from cge.demand.welfare import equivalent_bundle
from cge.households.model.choice import Setting, solve_demand
from cge.households.model.trajectory import Trajectory
from cge.presentation.quantities import REBOUND_PARTS


def decompose_rebound(trajectory: Trajectory, old_efficiency: Array) -> dict[str, Array]:
    """Return the parts of the rebound in per cent, by name, with the axes (parameter set, 1, 1, period).

    They are without lags, against the same policy with the old efficiency, and NaN where nothing is to be saved.

    If efficiency rises by a factor e, the expected saving is C·(1 − 1/e), where C is demand at the old efficiency.
    The rebound is the share of this that is not saved, and has three parts. "minimum" arises because the minimum
    quantity is not made more efficient, "substitution" is the further change at the old utility, and "income" is the
    rest.
    """
    after = trajectory.long_run
    setting = after.setting
    gain = setting.drivers.efficiency / old_efficiency
    is_shocked = gain != 1
    if not is_shocked.any():
        return {}
    households = replace(setting.households, strict=False)
    before = solve_demand(Setting(households, replace(setting.drivers, efficiency=old_efficiency)), trajectory.refunds)

    # The quantities, over all households.
    share_saved = 1 - 1 / gain
    expected_saving = setting.total(before.quantity * share_saved)
    minimum = setting.total(before.curve.minimum(before.log_utility) * share_saved)
    compensated = equivalent_bundle(replace(after.curve, households=households), before)
    substitution = setting.total(compensated - before.quantity / gain) - minimum
    income = setting.total(after.quantity - compensated)
    total = minimum + substitution + income
    parts = {"minimum": minimum, "substitution": substitution, "income": income, "total": total}

    rebounds = {}
    for position, item in enumerate(households.kernel.items):
        if is_shocked[:, :, position].any():
            for part, quantity in parts.items():
                rebounds[f"rebound.{part}.{item}"] = _percent(quantity, expected_saving)[:, :, position : position + 1]

    if households.kernel.has_emissions:
        emission_factor = setting.emission_factors
        emissions_saving = sum_over_items(emission_factor * expected_saving)
        emission_parts = {part: quantity * is_shocked for part, quantity in parts.items()}
        emission_parts["other_goods"] = total * ~is_shocked
        emission_parts["total"] = total
        for part in REBOUND_PARTS:
            emissions = sum_over_items(emission_factor * emission_parts[part])
            rebounds[f"emissions_rebound.{part}"] = _percent(emissions, emissions_saving)
    return rebounds


def _percent(part: Array, whole: Array) -> Array:
    # Rounding hides the solver's noise, and adding 0 turns −0 into 0.
    return np.where(whole != 0, 100 * part / whole, np.nan).round(10) + 0.0

"""The rebound effect: the share of an efficiency gain's expected saving that households use up again."""

from dataclasses import replace

import numpy as np

from cge.common.arrays import Array
from cge.demand.households import over_items
from cge.demand.welfare import as_well_off
from cge.policy.choice import Setting, chosen
from cge.policy.course import Course

PARTS = ("minimum", "substitution", "income", "other_goods", "total")


def rebound(course: Course, old_efficiency: Array) -> dict[str, Array]:
    """In per cent, without lags, against the same policy with the old efficiency. NaN where nothing is to be saved.

    A factor e is expected to save C·(1 − 1/e). Of that, the minimum is not saved, since it is not made more efficient;
    substitution is the further change at the old utility; and income is the rest.
    """
    after = course.long_run
    setting, gain = after.setting, after.setting.drivers.efficiency / old_efficiency
    if not (shocked := gain != 1).any():
        return {}
    households = replace(setting.households, strict=False)
    before = chosen(Setting(households, replace(setting.drivers, efficiency=old_efficiency)), course.refunds)
    expected = setting.total(before.quantity * (1 - 1 / gain))
    minimum = setting.total(before.curve.minimum(before.log_utility) * (1 - 1 / gain))
    same_utility = as_well_off(replace(after.curve, households=households), before)
    parts = {
        "minimum": minimum,
        "substitution": setting.total(same_utility - before.quantity / gain) - minimum,
        "income": setting.total(after.quantity - same_utility),
    }
    parts["total"] = total = parts["minimum"] + parts["substitution"] + parts["income"]
    found = {
        f"rebound.{part}.{item}": _percent(amount, expected)[:, :, at : at + 1]
        for at, item in enumerate(households.kernel.items)
        if shocked[:, :, at].any()
        for part, amount in parts.items()
    }
    if households.kernel.has_emissions:
        factor = households.of("emissions")
        parts = {part: amount * shocked for part, amount in parts.items()}
        parts |= {"other_goods": total * ~shocked, "total": total}
        saving = over_items(factor * expected)
        found |= {f"emissions_rebound.{part}": _percent(over_items(factor * parts[part]), saving) for part in PARTS}
    return found


def _percent(part: Array, whole: Array) -> Array:
    return np.where(whole != 0, 100 * part / whole, np.nan).round(10) + 0.0

"""A change to the arrays of an economy's values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, check_number
from cge.equilibrium.model.network import EconomyValues
from cge.policy.description import PolicyValue

_MUST_BE_POSITIVE = ("efficiency", "taste", "numeraire", "emissions_cap", "emissions_goal", "gdp_goal")
_SHARES = ("coverage", "replace_energy_taxes")


@dataclass(frozen=True, eq=False)
class Change:
    """A new value for some places in one of an economy's arrays.

    Attributes:
        name: What users know it by, as in "taxes.payroll".
        field: The name of the array, among the economy's values.
        places: The places in that array.
        given: The number that was stated, or in a projection a path.
        factor: What the number is multiplied by to give the array's entry.
    """

    name: str
    field: str
    places: Array
    given: Any
    factor: float = 1.0

    @property
    def frees_instrument(self) -> bool:
        """Whether it lets an instrument move, which the array shows by NaN."""
        return self.name == "instruments" and bool(np.isnan(self.given).all())

    def checked_number(self, value: object) -> float:
        """Return a value as a number, if the array can take it."""
        # The factor is negative for an elasticity of transformation, which is stated as 0 or more.
        least = (
            0.0
            if self.field in ("held_activity", "emission_intensity", "refund_share", *_SHARES) or self.factor < 0
            else None
        )
        above = 0.0 if self.field in _MUST_BE_POSITIVE else None
        number = check_number(value, self.name, above=above, least=least)
        if self.field in _SHARES and number > 1:
            raise InputError(f"{self.name} is a share, and must be at most 1")
        return number


def with_checked_numbers(changes: Sequence[Change]) -> list[Change]:
    """Return the changes for one equilibrium, in which each value must be a number and not a path."""
    return [
        change if change.frees_instrument else replace(change, given=change.checked_number(change.given))
        for change in changes
    ]


def apply_changes(values: EconomyValues, changes: Sequence[Change]) -> EconomyValues:
    """Return a copy of the values with the changes made in order. Arrays that do not change are shared."""
    arrays = {change.field: getattr(values, change.field).copy() for change in changes}
    for change in changes:
        arrays[change.field][change.places] = change.factor * change.given
    return replace(values, **arrays)


def change_of(stated: PolicyValue, field: str, places: Sequence[int] | Array, factor: float = 1.0) -> Change:
    """Return the change that puts a policy's value in these places of an array."""
    return Change(stated.name, field, np.array(places, dtype=int), stated.value, factor)

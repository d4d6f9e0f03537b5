"""The standard economy's elasticities: their defaults, and the values that a user states by account."""

from collections.abc import Mapping
from typing import Any

from cge.common.errors import InputError, as_dict, check_names, check_number
from cge.common.patterns import matches

# "makers" is between the activities that make one product, and "inputs" is between an activity's intermediate inputs
# and its value added. "transformation" is between home sales and exports, and among an activity's products.
DEFAULT_ELASTICITIES = {
    "armington": 2.0,
    "transformation": 2.0,
    "makers": 4.0,
    "value_added": 0.8,
    "inputs": 0.0,
    "consumption": 1.0,
    "public": 0.0,
    "investment": 0.0,
}
_ALL_ACCOUNTS = "*"


class AccountElasticities:
    """Each elasticity's values by account name or wildcard. A later name or wildcard wins over an earlier one."""

    def __init__(self, stated: Mapping[str, Any] | None) -> None:
        stated = as_dict(stated, "elasticities")
        check_names(stated, DEFAULT_ELASTICITIES, "elasticity")
        self._values: dict[str, dict[str, float]] = {}
        self._unused_patterns: set[tuple[str, str]] = set()
        for name, default in DEFAULT_ELASTICITIES.items():
            entry = stated.get(name, default)
            by_pattern = {_ALL_ACCOUNTS: default}
            by_pattern |= dict(entry) if hasattr(entry, "items") else {_ALL_ACCOUNTS: entry}
            self._values[name] = {
                pattern: check_number(value, f"elasticities.{name}", least=0.0) for pattern, value in by_pattern.items()
            }
            self._unused_patterns |= {(name, pattern) for pattern in by_pattern if pattern != _ALL_ACCOUNTS}

    def look_up(self, name: str, account: str) -> float:
        """Return an account's value of the named elasticity, and count the patterns that fit it as used."""
        patterns = [pattern for pattern in self._values[name] if matches(pattern, [account])]
        self._unused_patterns -= {(name, pattern) for pattern in patterns}
        return self._values[name][patterns[-1]]

    def refuse_unused(self) -> None:
        """Raise an error if a stated name or wildcard has fitted no account that was looked up."""
        if self._unused_patterns:
            name, pattern = min(self._unused_patterns)
            raise InputError(f"elasticities.{name}: '{pattern}' is no account that has this elasticity")

    def describe(self) -> str:
        """List each elasticity's general value, and say where some accounts have another."""
        descriptions = []
        for name, by_pattern in self._values.items():
            exceptions = " or as stated" if len(by_pattern) > 1 else ""
            descriptions.append(f"{name} {by_pattern[_ALL_ACCOUNTS]:g}{exceptions}")
        return ", ".join(descriptions)

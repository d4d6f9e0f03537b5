"""Rates are fractions. One that is large enough to be a per cent gets a warning."""

from collections.abc import Mapping

from cge.common.errors import listing

# The sizes from which each kind of rate gets the warning.
NEW_TAX = 2.0
# Some energy and car taxes really are above 200%, and a benchmark's warning comes with every result.
BENCHMARK_TAX = 5.0
GROWTH = 0.5


def percent_warnings(what: str, rates: Mapping[str, float], least: float) -> list[str]:
    """Return a warning that names the rates of size ``least`` or more, if there are any."""
    large = {name: rate for name, rate in rates.items() if abs(rate) >= least}
    if not large:
        return []
    first = next(iter(large.values()))
    amounts = listing((f"{100 * rate:,g}% for '{name}'" for name, rate in large.items()), 5)
    return [f"{what} is {amounts}. Rates are fractions: for {first:g}%, write {first / 100:g}."]

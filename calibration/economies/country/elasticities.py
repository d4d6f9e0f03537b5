"""The elasticities of a country's economy: their defaults and ranges, any estimates, and what its file states."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from calibration.country.schema import EquilibriumSettings
from calibration.economies.country.estimated_industries import EstimatedIndustries
from calibration.economies.country.exports import EXPORTS
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, errors_located_at, listing
from cge.equilibrium.model.country_links import EstimatedNest
from cge.equilibrium.model.parts import Sector
from cge.industries.classification import Classification

LEISURE = "work_and_leisure"


class _Default(NamedTuple):
    value: float
    lowest: float
    highest: float


# docs/country-equilibrium.md gives the source of each.
_DEFAULTS = {
    "value_added": _Default(0.5, 0.3, 0.8),
    "energy": _Default(0.4, 0.1, 0.7),
    "fuels": _Default(0.5, 0.2, 1.0),
    "inputs": _Default(0.5, 0.3, 0.7),
    "armington": _Default(3.8, 2.5, 5.1),
    EXPORTS: _Default(3.8, 2.5, 5.1),
    LEISURE: _Default(1.4, 0.5, 2.3),
}


class CountryElasticities:
    """Each elasticity's value in every industry.

    Attributes:
        ranges: The range of each that has one. An elasticity that the file states has one only if the file gives it.
        sources: For each nest with estimates, the estimated industry whose elasticity each industry has, or "". An
            elasticity that the file states holds over an estimate.
    """

    def __init__(
        self, industries: Classification, settings: EquilibriumSettings, estimated: EstimatedIndustries | None
    ) -> None:
        check_names(settings.elasticities, _DEFAULTS, "elasticity")
        check_names(settings.ranges, _DEFAULTS, "elasticity in ranges:")
        self._values = {}
        self.ranges = {}
        for name, default in _DEFAULTS.items():
            stated = settings.elasticities.get(name, default.value)
            if isinstance(stated, dict) and name in (EXPORTS, LEISURE):
                raise InputError(f"elasticities.{name} is one number, and not one for each industry")
            with errors_located_at(f"elasticities.{name}"):
                general = np.full(len(industries), default.value if isinstance(stated, dict) else stated)
                self._values[name] = industries.with_values(general, stated if isinstance(stated, dict) else {})
            if name not in settings.elasticities:
                self.ranges[name] = [default.lowest, default.highest]
        for name, (lowest, highest) in settings.ranges.items():
            if not lowest <= self.general(name) <= highest:
                raise InputError(f"ranges.{name} must hold the elasticity itself, which is {self.general(name):g}")
            self.ranges[name] = [lowest, highest]

        self._estimated = estimated
        self.sources: dict[str, Array] = {}
        if estimated is None:
            return
        for name in estimated.nests:
            stated = settings.elasticities.get(name, {})
            if isinstance(stated, dict):
                is_stated = np.isfinite(industries.with_values(np.full(len(industries), np.nan), stated))
                self.sources[name] = np.where(is_stated, "", estimated.source_of)

    def of_industry(self, name: str, position: int | None) -> float:
        """Return an industry's or its product's elasticity. The standard economy's other elasticities are 0 here."""
        if name not in self._values:
            return 0.0
        if position is None:
            return self.general(name)
        if self._estimated is not None and name in self.sources and self.sources[name][position]:
            return float(self._estimated.draws[self.sources[name][position]][name].median())
        return float(self._values[name][position])

    def draws_for(self, sectors: Mapping[str, Sector], position_of: Mapping[str, int]) -> list[EstimatedNest]:
        """Return the draws of each estimated elasticity, with the sectors that have that nest and share it."""
        sectors_by_estimate: dict[tuple[str, str], list[str]] = {}
        for nest, sources in self.sources.items():
            for name, sector in sectors.items():
                if name in position_of and nest in sector.nests and sources[position_of[name]]:
                    sectors_by_estimate.setdefault((sources[position_of[name]], nest), []).append(name)
        draws = {} if self._estimated is None else self._estimated.draws
        return [
            EstimatedNest(nest, names, draws[source][nest].to_numpy())
            for (source, nest), names in sectors_by_estimate.items()
        ]

    def general(self, name: str) -> float:
        """Return the value that most industries have, if they have no estimate."""
        values, counts = np.unique(self._values[name], return_counts=True)
        return float(values[counts.argmax()])

    def note(self) -> str:
        """List the elasticities, and those of them that the intervals take as certain."""
        described = [
            f"{name} {self.general(name):g}{' or as stated' if np.ptp(values) else ''}"
            for name, values in self._values.items()
        ]
        text = f"The elasticities of substitution are not estimated for this country: {listing(described, 12)}."
        if self.sources:
            text = (
                f"The elasticities of {listing(self.sources)} are the medians of estimates, in the industries that "
                f"have one. Otherwise the elasticities of substitution are not estimated: {listing(described, 12)}."
            )
        wholly_estimated = [name for name, sources in self.sources.items() if (sources != "").all()]
        certain = [
            f"{name} where it has no estimate" if name in self.sources else name
            for name in self._values
            if name not in (*self.ranges, *wholly_estimated)
        ]
        return f"{text} The intervals take {listing(certain)} as certain, with no range." if certain else text

"""Match a country's industries to estimated ones, whose elasticities then take the place of the defaults."""

import numpy as np
import pandas as pd

from calibration.country.schema import EstimatesSource
from calibration.economies.country.bea_industries import NACE_OF_BEA_INDUSTRY
from calibration.files.industry_estimates import SavedEstimates
from cge.common.errors import InputError, check_names, listing
from cge.industries.classification import Classification
from cge.industries.codes import extent_of, union

# The country's own nests, which the estimates must have too.
_CHILDREN = {
    "value_added": {"capital", "labour"},
    "energy": {"value_added", "fuels"},
    "inputs": {"energy", "materials"},
}


class EstimatedIndustries:
    """The estimates that a country uses.

    Attributes:
        nests: The nests whose elasticities are estimated.
        draws: The draws of each estimated industry that has mixed, with a column for each nest.
        source_of: For each of the country's industries, the name of the estimated one, or "" if it has none.
    """

    nests = tuple(_CHILDREN)

    def __init__(self, industries: Classification, estimates: SavedEstimates, stated: EstimatesSource) -> None:
        if {nest: set(children) for nest, children in estimates.tree.children.items()} != _CHILDREN:
            raise InputError(f"{stated.file} has other nests than a country's. Estimate it with the model klem.")
        check_names(stated.key, estimates.draws, "estimated industry in the key:")
        self._industries = industries
        self._estimates = estimates
        self._stated = stated
        self.draws: dict[str, pd.DataFrame] = {
            name: draws for name, draws in estimates.draws.items() if name not in estimates.unmixed
        }
        matched = np.array([self._nearest(position) for position in range(len(industries))], object)
        is_stated = np.zeros(len(industries), bool)
        for source, names in stated.key.items():
            for name in names:
                selected = industries.select(name, "industry")
                is_rival = selected & is_stated & (matched != source)
                if is_rival.any():
                    raise InputError(f"the key gives two estimates to {industries.names(np.flatnonzero(is_rival))}")
                matched[selected] = source
                is_stated |= selected
        self._is_stated = is_stated
        self._unmixed = [name for name in estimates.unmixed if name in matched]
        self.source_of = np.where(np.isin(matched, self._unmixed), "", matched)
        if (self.source_of == "").all():
            if self._unmixed:
                raise InputError(
                    f"none of the estimates in {stated.file} can be used, since the chains have not mixed for "
                    f"{listing(self._unmixed)}. Estimate them again with more --draws."
                )
            raise InputError("no industry of the country has an estimate. Match them with estimates.key.")

    def _nearest(self, position: int) -> str:
        """Return the estimated industry with this one's own code or label, or else the BEA's that overlaps it most."""
        for name in self._estimates.draws:
            if self._industries.position_of(name) == position:
                return name
        overlaps = self._overlaps(position)
        nearest = max(overlaps, key=overlaps.__getitem__)
        return nearest if overlaps[nearest] and nearest in self._estimates.draws else ""

    def _overlaps(self, position: int) -> dict[str, int]:
        """Return the number of NACE's classes that one of the country's industries shares with each of the BEA's."""
        # An extent has a bit for each class.
        extent = self._industries.extents[position]
        return {
            name: (extent & union(map(extent_of, codes))).bit_count() for name, codes in NACE_OF_BEA_INDUSTRY.items()
        }

    def _is_partly_matched(self, position: int) -> bool:
        """Tell whether an industry was matched by its code to an estimate that covers half of it or less."""
        overlaps = self._overlaps(position)
        own = overlaps.get(self.source_of[position], 0)
        return not self._is_stated[position] and 0 < 2 * own <= sum(overlaps.values())

    def notes(self) -> list[str]:
        """Say where the estimates come from, and which of the country's industries each one stands for."""
        codes = np.array(self._industries.codes, object)
        pairs = [f"{name}: {' '.join(codes[self.source_of == name])}" for name in self.draws if name in self.source_of]
        return [
            *(f"Of the industries' elasticities: {note}" for note in self._estimates.provenance.notes),
            f"The estimates are matched to the country's industries as follows, by estimates.key, by name, or by a "
            f"key from the BEA's industries that a language model wrote. {'; '.join(pairs)}.",
        ]

    def warnings(self) -> list[str]:
        """Warn of estimates that are borrowed or simulated, and of industries that keep the defaults."""
        provenance = self._estimates.provenance
        inherited = [*provenance.warnings, *self._estimates.warnings(set(self.source_of))]
        warnings = [f"Of the industries' elasticities: {text}" for text in inherited]
        if provenance.simulated:
            warnings.append("The industries' elasticities are estimated on simulated data.")
        if self._stated.borrowed:
            warnings.append(
                "The industries' elasticities are taken to be borrowed from another country, through "
                f"{self._stated.file}. Intervals can cover their uncertainty there, and not how this country differs. "
                "If they are its own, set estimates.borrowed = false."
            )
        partly_matched = np.flatnonzero([self._is_partly_matched(position) for position in range(len(self.source_of))])
        if len(partly_matched):
            warnings.append(
                "These industries span several estimated ones, and take the elasticities of only one, which may not be "
                f"their largest part: {self._industries.names(partly_matched, 20)}. Choose it with estimates.key."
            )
        without = np.flatnonzero(self.source_of == "")
        if len(without):
            reason = f" The chains have not mixed for {listing(self._unmixed)}." if self._unmixed else ""
            warnings.append(
                f"These industries have no estimate, and keep the default elasticities: "
                f"{self._industries.names(without, 20)}.{reason}"
            )
        return warnings

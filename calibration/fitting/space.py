"""Which parameters are free: restrictions by name, turned into a linear map from free values.

The free values are the coordinates that a search moves: one for each parameter, or set of tied parameters, that is
neither fixed nor implied by a normalisation. ``values`` always holds every parameter.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName
from cge.common.errors import InputError, as_dict, check_number, listing, one_or_more
from cge.common.patterns import Groups, select_parameters

Pair = Sequence[float]
BOUND_TOLERANCE = 1e-6
"""A free value that is this close to a bound is on it."""


@dataclass(frozen=True, kw_only=True)
class Restrictions:
    """Fixed values, bounds, ties and priors, by name.

    A name is one parameter ("sigma.total"), a kind ("trend"), or a kind for the goods under a nest
    ("trend.transport"). Where names overlap, the later one holds.
    """

    fixed: ByName = field(default_factory=dict)
    bounds: Mapping[str, Pair] = field(default_factory=dict)
    """Each is (lower, upper)."""
    ties: Sequence[str | Sequence[str]] = ()
    """Each entry is a name or a list of names, whose parameters are held equal."""
    priors: Mapping[str, Pair] = field(default_factory=dict)
    """Each is Gaussian, as (mean, standard deviation)."""

    def __post_init__(self) -> None:
        for name in ("fixed", "bounds", "priors"):
            object.__setattr__(self, name, as_dict(getattr(self, name), name))

    def overridden_by(self, other: "Restrictions") -> "Restrictions":
        """Combine two sets of restrictions. Where they overlap, ``other`` holds; the ties of both are kept."""
        return Restrictions(
            fixed=_override(self.fixed, other.fixed),
            bounds=_override(self.bounds, other.bounds),
            ties=(*self.tie_lists(), *other.tie_lists()),
            priors=_override(self.priors, other.priors),
        )

    def tie_lists(self) -> list[list[str]]:
        """Return each tie as a list of names, even if it was given as one name."""
        ties = one_or_more(self.ties, "ties")
        return [one_or_more(tie, "a tie") for tie in ties]


def _override(earlier: Mapping, later: Mapping) -> dict:
    """Merge two mappings so that all the later entries come last, where they hold over any wider name."""
    return {name: value for name, value in earlier.items() if name not in later} | dict(later)


@dataclass(frozen=True)
class Parameter:
    """A parameter's default start and bounds, in its own units."""

    start: float
    lower: float
    upper: float
    scale: float = 1.0
    """The size of its unit, so that no step of the work depends on the units of the data."""
    width: float | None = None
    """The range of plausible values, if it is not that of the bounds."""


@dataclass(frozen=True, eq=False)
class Space:
    """The map from free values to all the parameters: values = offset + matrix @ free.

    ``matrix`` is (parameter, free value). ``names``, ``offset`` and the priors have an entry for each parameter. The
    other arrays have one for each free value, which is a parameter divided by its scale.
    """

    names: list[str]
    offset: Array
    matrix: Array
    leaders: Array
    """The index of the parameter that each free value stands for, which is the first of any tied set."""
    lower: Array
    upper: Array
    start: Array
    width: Array
    """Each free value's default range: the yardstick for a standard error."""
    prior_mean: Array
    prior_weight: Array
    """One over the prior's standard deviation, or 0."""

    @cached_property
    def is_free(self) -> Array:
        """True for each parameter that moves with some free value."""
        return np.count_nonzero(self.matrix, axis=1) > 0

    @cached_property
    def free_names(self) -> list[str]:
        """The name of the parameter that each free value stands for."""
        return [self.names[index] for index in self.leaders]

    @cached_property
    def scale(self) -> Array:
        """The size of one unit of each free value, in the units of its parameter."""
        return self.matrix[self.leaders, np.arange(len(self.leaders))]

    @property
    def has_priors(self) -> bool:
        """True if any parameter has a prior."""
        return bool(self.prior_weight.any())

    def values(self, free: Array) -> Array:
        """Turn (..., free value) into (..., parameter)."""
        # einsum, unlike BLAS, rounds a row the same way whatever rows are beside it.
        return self.offset + np.einsum("...z,pz->...p", free, self.matrix)

    def free(self, values: Array) -> Array:
        """Turn (..., parameter) into (..., free value), clipped to the bounds."""
        return np.clip(values[..., self.leaders] / self.scale, self.lower, self.upper)

    def labelled(self, values: Array) -> pd.Series:
        """Index an entry for each parameter by the parameters' names."""
        return pd.Series(values, self.names)

    def holding(self, held: Array, values: Array) -> "Space":
        """Return the space that is left when the free values marked in ``held`` stay as they are in ``values``."""
        free = values[self.leaders] / self.scale
        offset = self.offset + self.matrix[:, held] @ free[held]
        return self._keep_columns(~held, offset, self.matrix)

    def widen_bounds(self, values: Array) -> "Space":
        """Return the same space, with its bounds moved out as far as ``values`` need."""
        free = values[self.leaders] / self.scale
        return replace(self, lower=np.minimum(self.lower, free), upper=np.maximum(self.upper, free))

    def normalise(self, weights: ByName, total: float, candidates: Sequence[str]) -> "Space":
        """Impose Σ weight·parameter = total. The first of the ``candidates`` that is free follows from the others."""
        parameter_weights = np.array([weights.get(name, 0.0) for name in self.names])
        free_weights = parameter_weights @ self.matrix
        dependent = next(self.free_names.index(name) for name in candidates if name in self.free_names)
        # This is how the parameters move when the dependent value raises the sum by 1.
        response = self.matrix[:, dependent] / free_weights[dependent]
        offset = self.offset + response * (total - parameter_weights @ self.offset)
        matrix = self.matrix - np.outer(response, free_weights)
        return self._keep_columns(np.arange(len(free_weights)) != dependent, offset, matrix)

    def _keep_columns(self, kept: Array, offset: Array, matrix: Array) -> "Space":
        """Return a space with this offset and matrix, and only the free values that ``kept`` marks."""
        return replace(
            self,
            offset=offset,
            matrix=matrix[:, kept],
            leaders=self.leaders[kept],
            lower=self.lower[kept],
            upper=self.upper[kept],
            start=self.start[kept],
            width=self.width[kept],
        )


def build_space(parameters: Mapping[str, Parameter], restrictions: Restrictions, groups: Groups) -> Space:
    """Check the restrictions, and give one free value to each set of tied parameters that is not fixed.

    ``groups`` holds each nest's goods, for names such as "trend.transport".
    """
    names = list(parameters)

    def expand(by_pattern: Mapping) -> dict:
        return {
            name: value for pattern, value in by_pattern.items() for name in select_parameters(pattern, names, groups)
        }

    fixed = {
        name: check_number(value, f"the fixed value of {name}") for name, value in expand(restrictions.fixed).items()
    }
    bounds = {name: _check_bounds(name, pair) for name, pair in expand(restrictions.bounds).items()}
    priors = {name: check_prior(name, pair) for name, pair in expand(restrictions.priors).items()}

    offset = np.zeros(len(names))
    rows_by_column = []
    free_parameters = []
    for tied in _partition_by_ties(names, restrictions, groups):
        rows = [names.index(name) for name in tied]
        fixed_values = {fixed[name] for name in tied if name in fixed}
        if len(fixed_values) > 1:
            raise InputError(f"{listing(tied)} are tied, but fixed at different values")
        if fixed_values:
            offset[rows] = fixed_values.pop()
        else:
            rows_by_column.append(rows)
            free_parameters.append(_merge_tied(tied, parameters, bounds))

    matrix = np.zeros((len(names), len(free_parameters)))
    for column, rows in enumerate(rows_by_column):
        matrix[rows, column] = free_parameters[column].scale

    prior_mean = np.zeros(len(names))
    prior_weight = np.zeros(len(names))
    for name, (mean, deviation) in priors.items():
        row = names.index(name)
        prior_mean[row] = mean
        if matrix[row].any():
            prior_weight[row] = 1 / deviation

    return Space(
        names=names,
        offset=offset,
        matrix=matrix,
        leaders=np.array([rows[0] for rows in rows_by_column], dtype=int),
        lower=np.array([parameter.lower / parameter.scale for parameter in free_parameters]),
        upper=np.array([parameter.upper / parameter.scale for parameter in free_parameters]),
        start=np.array([parameter.start / parameter.scale for parameter in free_parameters]),
        width=np.array([(parameter.width or 0.0) / parameter.scale for parameter in free_parameters]),
        prior_mean=prior_mean,
        prior_weight=prior_weight,
    )


def _merge_tied(tied: list[str], parameters: Mapping[str, Parameter], bounds: Mapping[str, Pair]) -> Parameter:
    """Return the one parameter that stands for a tied set. It keeps within all their stated bounds."""
    first = parameters[tied[0]]
    limits = [bounds[name] for name in tied if name in bounds] or [(first.lower, first.upper)]
    lower = max(low for low, _ in limits)
    upper = min(high for _, high in limits)
    if lower >= upper:
        raise InputError(f"{listing(tied)} are tied, but their bounds do not overlap")
    mean_start = np.mean([parameters[name].start for name in tied])
    start = float(np.clip(mean_start, lower, upper))
    return Parameter(start, lower, upper, first.scale, first.width or first.upper - first.lower)


def _partition_by_ties(names: list[str], restrictions: Restrictions, groups: Groups) -> list[list[str]]:
    """Split the names into sets that are held equal, in the names' order. A name without a tie is a set of one."""
    tied_to = {name: {name} for name in names}
    for tie in restrictions.tie_lists():
        members = {name for pattern in tie for name in select_parameters(pattern, names, groups)}
        kinds = {kind_of(name) for name in members}
        if len(members) < 2 or len(kinds) > 1:
            raise InputError(f"the tie {listing(tie)} must name two or more parameters of one kind")
        # Ties that share a parameter become one.
        joined = set().union(*(tied_to[name] for name in members))
        tied_to |= dict.fromkeys(joined, joined)
    ordered = {name: sorted(members, key=names.index) for name, members in tied_to.items()}
    return [members for name, members in ordered.items() if members[0] == name]


def kind_of(name: str) -> str:
    """Return a parameter's kind, such as "sigma" for "sigma.total"."""
    return name.partition(".")[0]


def _check_pair(name: str, pair: Pair, what: str) -> tuple[float, float]:
    if not isinstance(pair, list | tuple | np.ndarray) or len(np.atleast_1d(np.array(pair, dtype=object))) != 2:
        raise InputError(f"{what} of {name} must be two numbers, not {pair!r}")
    return check_number(pair[0], f"{what} of {name}"), check_number(pair[1], f"{what} of {name}")


def _check_bounds(name: str, pair: Pair) -> tuple[float, float]:
    lower, upper = _check_pair(name, pair, "the bounds")
    if lower >= upper:
        raise InputError(f"the lower bound of {name} must be below its upper bound; to hold it still, fix it")
    return lower, upper


def check_prior(name: str, pair: Pair) -> tuple[float, float]:
    """Return a prior's mean and its standard deviation, which must be above 0."""
    mean, deviation = _check_pair(name, pair, "the prior")
    return mean, check_number(deviation, f"the prior's standard deviation of {name}", above=0.0)

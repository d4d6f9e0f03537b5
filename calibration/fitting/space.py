"""Which parameters are free: restrictions by name, turned into a linear map from free values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName
from cge.common.errors import InputError, by_name, check_number, listing, one_or_more
from cge.common.patterns import Groups, select

Pair = Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Restrictions:
    """A name is one parameter ("sigma.total"), a kind ("trend"), or a kind in a group ("trend.transport").

    Where names overlap, the later one holds.
    """

    fixed: ByName = field(default_factory=dict)
    bounds: Mapping[str, Pair] = field(default_factory=dict)
    """(lower, upper)."""
    ties: Sequence[str | Sequence[str]] = ()
    """Each entry is a name or a list of names, whose parameters are held equal."""
    priors: Mapping[str, Pair] = field(default_factory=dict)
    """Gaussian: (mean, standard deviation)."""

    def __post_init__(self) -> None:
        for name in ("fixed", "bounds", "priors"):
            object.__setattr__(self, name, by_name(getattr(self, name), name))

    def then(self, other: "Restrictions") -> "Restrictions":
        def merged(first: Mapping, second: Mapping) -> dict:
            return {name: value for name, value in first.items() if name not in second} | dict(second)

        return Restrictions(
            fixed=merged(self.fixed, other.fixed),
            bounds=merged(self.bounds, other.bounds),
            ties=(*self.tie_lists(), *other.tie_lists()),
            priors=merged(self.priors, other.priors),
        )

    def tie_lists(self) -> list[list[str]]:
        ties = one_or_more(self.ties, "ties")
        return [one_or_more(tie, "a tie") for tie in ties]


@dataclass(frozen=True)
class Parameter:
    start: float
    lower: float
    upper: float
    scale: float = 1.0
    """The size of its unit, so that no step of the work depends on the units of the data."""
    width: float | None = None
    """The range of plausible values, if it is not that of the bounds."""


@dataclass(frozen=True, eq=False)
class Space:
    """values = offset + matrix @ free, with box bounds on the free values."""

    names: list[str]
    offset: Array
    matrix: Array
    leaders: Array
    """The parameter that each free value stands for."""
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
        return np.count_nonzero(self.matrix, axis=1) > 0

    @cached_property
    def free_names(self) -> list[str]:
        return [self.names[i] for i in self.leaders]

    @cached_property
    def scale(self) -> Array:
        return self.matrix[self.leaders, np.arange(len(self.leaders))]

    def values(self, free: Array) -> Array:
        # einsum, unlike BLAS, rounds a row the same way whatever rows are beside it.
        return self.offset + np.einsum("...z,pz->...p", free, self.matrix)

    def free(self, values: Array) -> Array:
        return np.clip(values[..., self.leaders] / self.scale, self.lower, self.upper)

    def labelled(self, values: Array) -> pd.Series:
        return pd.Series(values, self.names)

    def holding(self, held: Array, values: Array) -> "Space":
        """The space left when the free values marked in ``held`` stay as they are in ``values``."""
        fixed = values[self.leaders] / self.scale
        return replace(self, offset=self.offset + self.matrix[:, held] @ fixed[held]).keeping(~held)

    def containing(self, values: Array) -> "Space":
        """The same space, with its bounds moved out as far as ``values`` need."""
        free = values[self.leaders] / self.scale
        return replace(self, lower=np.minimum(self.lower, free), upper=np.maximum(self.upper, free))

    def normalised(self, weights: ByName, total: float, among: Sequence[str]) -> "Space":
        """Impose Σ weight·parameter = total, by giving up the first of ``among`` that is free."""
        row = np.array([weights.get(name, 0.0) for name in self.names])
        pull = row @ self.matrix
        column = next(self.free_names.index(name) for name in among if name in self.free_names)
        through = self.matrix[:, column] / pull[column]
        offset, matrix = (self.offset + through * (total - row @ self.offset), self.matrix - np.outer(through, pull))
        return replace(self, offset=offset, matrix=matrix).keeping(np.arange(len(pull)) != column)

    def keeping(self, kept: Array) -> "Space":
        by_column = {name: getattr(self, name)[kept] for name in ("leaders", "lower", "upper", "start", "width")}
        return replace(self, matrix=self.matrix[:, kept], **by_column)


def build_space(parameters: Mapping[str, Parameter], restrictions: Restrictions, groups: Groups) -> Space:
    names = list(parameters)

    def spelt_out(given: Mapping) -> dict:
        return {name: value for pattern, value in given.items() for name in select(pattern, names, groups)}

    fixed = {
        name: check_number(value, f"the fixed value of {name}") for name, value in spelt_out(restrictions.fixed).items()
    }
    bounds = {name: _bounds(name, pair) for name, pair in spelt_out(restrictions.bounds).items()}
    priors = {name: _prior(name, pair) for name, pair in spelt_out(restrictions.priors).items()}
    offset, columns = np.zeros(len(names)), []
    for group in _tied(names, restrictions, groups):
        members = [names.index(name) for name in group]
        if len(values := {fixed[name] for name in group if name in fixed}) > 1:
            raise InputError(f"{listing(group)} are tied, but fixed at different values")
        if values:
            offset[members] = values.pop()
        else:
            columns.append((members, _shared(group, parameters, bounds)))
    matrix = np.zeros((len(names), len(columns)))
    for j, (members, shared) in enumerate(columns):
        matrix[members, j] = shared.scale
    free = [shared for _, shared in columns]
    with_prior = [name in priors and row.any() for name, row in zip(names, matrix, strict=True)]
    return Space(
        names=names,
        offset=offset,
        matrix=matrix,
        leaders=np.array([members[0] for members, _ in columns], dtype=int),
        lower=np.array([each.lower / each.scale for each in free]),
        upper=np.array([each.upper / each.scale for each in free]),
        start=np.array([each.start / each.scale for each in free]),
        width=np.array([(each.width or 0.0) / each.scale for each in free]),
        prior_mean=np.array([priors[name][0] if name in priors else 0.0 for name in names]),
        prior_weight=np.array(
            [1 / priors[name][1] if has else 0.0 for name, has in zip(names, with_prior, strict=True)]
        ),
    )


def _shared(group: list[str], parameters: Mapping[str, Parameter], bounds: Mapping[str, Pair]) -> Parameter:
    """The one free value of parameters that are tied."""
    first = parameters[group[0]]
    limits = [bounds[name] for name in group if name in bounds] or [(first.lower, first.upper)]
    lower, upper = max(pair[0] for pair in limits), min(pair[1] for pair in limits)
    if lower >= upper:
        raise InputError(f"{listing(group)} are tied, but their bounds do not overlap")
    start = float(np.clip(np.mean([parameters[name].start for name in group]), lower, upper))
    return Parameter(start, lower, upper, first.scale, first.width or first.upper - first.lower)


def _tied(names: list[str], restrictions: Restrictions, groups: Groups) -> list[list[str]]:
    group = {name: {name} for name in names}
    for tie in restrictions.tie_lists():
        tied = {name for pattern in tie for name in select(pattern, names, groups)}
        if len(tied) < 2 or len({name.partition(".")[0] for name in tied}) > 1:
            raise InputError(f"the tie {listing(tie)} must name two or more parameters of one kind")
        tied = set().union(*(group[name] for name in tied))
        group |= dict.fromkeys(tied, tied)
    ordered = {name: sorted(members, key=names.index) for name, members in group.items()}
    return [members for name, members in ordered.items() if members[0] == name]


def _two(name: str, pair: Pair, what: str) -> tuple[float, float]:
    if not isinstance(pair, list | tuple | np.ndarray) or len(np.atleast_1d(np.array(pair, dtype=object))) != 2:
        raise InputError(f"{what} of {name} must be two numbers, not {pair!r}")
    return check_number(pair[0], f"{what} of {name}"), check_number(pair[1], f"{what} of {name}")


def _bounds(name: str, pair: Pair) -> tuple[float, float]:
    lower, upper = _two(name, pair, "the bounds")
    if lower >= upper:
        raise InputError(f"the lower bound of {name} must be below its upper bound; to hold it still, fix it")
    return lower, upper


def _prior(name: str, pair: Pair) -> tuple[float, float]:
    mean, deviation = _two(name, pair, "the prior")
    return mean, check_number(deviation, f"the prior's standard deviation of {name}", above=0.0)

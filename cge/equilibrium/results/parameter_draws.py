"""The sets of parameters that an economy is solved for, to give intervals: estimates' draws, and ranges."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, check_count, check_names, check_number, listing
from cge.demand.parameter_sets import ParameterSets, draw_parameters, even_draws, sets_of
from cge.demand.system import DemandSystem
from cge.demand.uncertainty import Uncertainty
from cge.equilibrium.model.calibrated import PREFERENCES
from cge.equilibrium.model.changes import Change, apply_changes
from cge.equilibrium.model.country_links import EstimatedNest
from cge.equilibrium.model.nesting import TOP
from cge.equilibrium.model.network import EconomyValues, Network

DRAWS = 200
"""The number of draws to solve by default, in work that solves many shocks or in an economy with ranges."""
TRANSFORMATION = "transformation"
"""In an economy's ranges, the name for the top of every sector's tree of outputs."""
PREFERENCES_SOURCE = "the households' preferences"
_INDUSTRIES_SOURCE = "the industries' estimates"


class Parameter(NamedTuple):
    """An uncertain parameter.

    Attributes:
        field: The name of its array among the economy's values.
        places: Its places in that array.
        source: What a reader knows it by, or the whole estimate that it is a part of.
        sign: −1 for an elasticity of transformation, which the array holds as negative.
    """

    field: str
    places: Array
    source: str
    sign: float = 1.0


class _Estimate(NamedTuple):
    """A demand system with uncertain preferences, and the consumers who have it."""

    system: DemandSystem
    uncertainty: Uncertainty
    consumers: list[str]


@dataclass(frozen=True, eq=False)
class EconomySets:
    """The sets of parameters for an economy, the parameter in each of their columns, and their source in words."""

    sets: ParameterSets
    parameters: list[Parameter]
    source: str


def values_of_draw(network: Network, parameters: Sequence[Parameter], draw: pd.Series) -> EconomyValues:
    """Return the benchmark's values with one set of the parameters."""
    changes = [
        Change("", parameter.field, parameter.places, value, parameter.sign)
        for parameter, value in zip(parameters, draw.to_numpy(), strict=True)
    ]
    return apply_changes(network.benchmark, changes)


def interval_source(network: Network, draws: int | None) -> str:
    """Say where an economy's intervals come from, or why it has none."""
    if sets := economy_sets(network, draws):
        return sets.source
    if draws == 0:
        return "None were asked for."
    return "None: no consumer has a model with draws, a covariance or ranges, so all parameters are taken as certain."


def economy_sets(network: Network, most_draws: int | None) -> EconomySets | None:
    """Return the sets to solve, if any. Consumers with one estimate share each draw, and estimates are independent."""
    if most_draws is not None:
        most_draws = check_count(most_draws, "draws", 0)
    estimates = _distinct_estimates(network)
    ranges = checked_ranges(network)
    estimated_nests = _estimated_nests(network)
    if not (estimates or ranges or estimated_nests) or most_draws == 0:
        return None
    kernel = next(iter(network.parts.systems.values())).kernel
    sources = list(dict.fromkeys(estimate.uncertainty.source() for estimate in estimates))

    if len(estimates) == 1 and not ranges and not estimated_nests:
        sets = sets_of(estimates[0].system.kernel, estimates[0].uncertainty)
        if sets.covariance is not None:
            parameters = [_find_preference(network, estimates[0].consumers, name) for name in sets.changes]
            return EconomySets(sets, parameters, f"{sources[0]} The rest of the economy is taken as certain.")

    tables = [draw_parameters(estimate.system.kernel, estimate.uncertainty) for estimate in estimates]
    parameters = []
    for table, estimate in zip(tables, estimates, strict=True):
        parameters += [_find_preference(network, estimate.consumers, name) for name in table]
    wanted = most_draws or (DRAWS if ranges or estimated_nests else None)
    available = min(map(len, tables), default=wanted or 0)
    count = min(available, wanted or available)
    rows = np.linspace(0, available - 1, count).round().astype(int)
    tables = [table.iloc[rows].reset_index(drop=True) for table in tables]
    if ranges:
        # The seed differs from that of the households' own ranges, so that the two are independent.
        tables.append(even_draws(ranges, count, np.random.default_rng(1))[list(ranges)])
        parameters += [_find_elasticity(network, name) for name in ranges]
        sources = [_source_with_ranges(estimates, ranges, count)]
    elif count < available:
        sources.append(f"Of those draws, {count:,} are used here.")
    if estimated_nests:
        # The draws are in no order. An industry's nests take the same rows, and so keep their correlation.
        columns = {f"industry {number}": np.resize(nest.draws, count) for number, nest in enumerate(estimated_nests)}
        tables.append(pd.DataFrame(columns))
        parameters += [Parameter("sigma", _places_of(network, nest), _INDUSTRIES_SOURCE) for nest in estimated_nests]
        sources.append(
            "The industries' estimated elasticities are drawn from their posteriors, and not from any range. Those are "
            "independent, so an error that all industries' estimates share is left out."
        )
    source = " ".join([*sources, "The rest of the economy is taken as certain."])
    return EconomySets(ParameterSets(kernel, pd.concat(tables, axis=1)), parameters, source)


def _source_with_ranges(estimates: list[_Estimate], ranges: dict[str, tuple[float, float]], count: int) -> str:
    spans = listing((f"{name} from {lowest:g} to {highest:g}" for name, (lowest, highest) in ranges.items()), 12)
    text = (
        f"The middle 95% of the results for {count:,} draws. Each of these elasticities is drawn evenly, and is the "
        f"same in all industries that have no value of their own: {spans}."
    )
    if any(estimate.uncertainty.estimated for estimate in estimates):
        return f"{text} The households' preferences are drawn from their estimate, and from any ranges."
    if estimates:
        return f"{text} Of the households' preferences, only those with a range are drawn."
    return f"{text} The households' preferences are not drawn."


def checked_ranges(network: Network) -> dict[str, tuple[float, float]]:
    """Return the economy's ranges of elasticities, and refuse one that names no nest or is no range."""
    ranges = {}
    for name, ends in network.economy.ranges.items():
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"ranges.{name} must be the lowest and the highest value, as in [0.2, 1]")
        lowest = check_number(ends[0], f"ranges.{name}", least=0.0)
        ranges[name] = (lowest, check_number(ends[1], f"the upper end of ranges.{name}", above=lowest))
        _find_elasticity(network, name)
    return ranges


def _estimated_nests(network: Network) -> Sequence[EstimatedNest]:
    return () if network.economy.country is None else network.economy.country.estimated_nests


def _places_of(network: Network, estimated: EstimatedNest) -> Array:
    return np.array([network.forest.places[sector, "input"].nests[estimated.nest] for sector in estimated.sectors])


def _find_elasticity(network: Network, name: str) -> Parameter:
    """Find the nests of this name. One with an estimate, or another elasticity than most have, is left out."""
    places_by_name: dict[str, list[int]] = {}
    for (_, kind), tree in network.forest.places.items():
        for nest, place in tree.nests.items():
            if nest != TOP:
                places_by_name.setdefault(nest, []).append(place)
            elif kind == "output" and network.forest.sigma[place]:
                places_by_name.setdefault(TRANSFORMATION, []).append(place)
    check_names([name], places_by_name, "nest in ranges:")
    places = np.array(places_by_name[name])
    # Where sectors have a nest of this name, a consumer's nest of the same name is not meant.
    of_sectors = places[places < network.first_consumer_nest]
    if len(of_sectors):
        places = of_sectors
    for estimated in _estimated_nests(network):
        places = places[~np.isin(places, _places_of(network, estimated))]
    usual = pd.Series(network.forest.sigma[places]).mode().iloc[0]
    sign = -1.0 if usual < 0 else 1.0
    return Parameter("sigma", places[network.forest.sigma[places] == usual], f"the elasticity {name}", sign)


def _distinct_estimates(network: Network) -> list[_Estimate]:
    """Return the consumers' systems that have uncertain preferences. Those with the same draws count as one."""
    estimates: dict[object, _Estimate] = {}
    for name, consumer in network.economy.consumers.items():
        if consumer.system is None:
            continue
        uncertainty = _uncertainty_of_preferences(consumer.system)
        if not uncertainty:
            continue
        table = uncertainty.covariance if uncertainty.draws is None else uncertainty.draws
        content = None if table is None else table.to_numpy().tobytes()
        identity = (tuple(uncertainty.estimated), content, *uncertainty.ranges.items())
        estimate = estimates.setdefault(identity, _Estimate(consumer.system, uncertainty, []))
        estimate.consumers.append(name)
    return list(estimates.values())


def _uncertainty_of_preferences(system: DemandSystem) -> Uncertainty:
    """Leave out the system's benchmark and its lags, since an economy has its own benchmark and no lags."""
    uncertainty = system.background.uncertainty
    names = (*uncertainty.estimated, *uncertainty.ranges)
    return uncertainty.without(name for name in names if name.partition(".")[0] not in ("sigma", *PREFERENCES))


def _find_preference(network: Network, consumers: list[str], name: str) -> Parameter:
    """Find these consumers' parameter, named as in "sigma.energy" or "trend.food", among the economy's values."""
    kind, _, nest_or_good = name.partition(".")
    forest = network.forest
    places = []
    for consumer in consumers:
        nests = forest.places[consumer, "consumption"].nests
        if kind != "sigma":
            places += [
                leaf - forest.consumer_leaves.start for leaf in forest.leaves(consumer, "consumption", [nest_or_good])
            ]
        elif nest_or_good in nests:
            places.append(nests[nest_or_good])
    return Parameter(kind, np.array(places, dtype=int), PREFERENCES_SOURCE)

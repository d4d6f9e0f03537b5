"""An economy that can be solved for any number of shocks."""

from dataclasses import dataclass, field, replace

from cge.common.errors import InputError, escape_controls, listing, require
from cge.common.provenance import (
    Provenance,
    in_common_units,
    inputs_of,
    merge_provenance,
    over_population,
    with_caveats,
)
from cge.demand.groups import Groups
from cge.equilibrium.experiment import run_economy_experiment
from cge.equilibrium.model.calibrated import calibrate_parts
from cge.equilibrium.model.checks import check_values
from cge.equilibrium.model.groups import split_consumer
from cge.equilibrium.model.network import Network
from cge.equilibrium.model.parts import PART_KINDS, Parts
from cge.equilibrium.results.measures import Meter
from cge.equilibrium.results.reporting import Reporter
from cge.equilibrium.solving.search import Solution, solve_benchmark
from cge.policy.shock import Shock, shock_policy
from cge.presentation.result import with_warnings_emitted
from cge.presentation.results.equilibrium import Equilibrium


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Economy(Parts):
    """A general equilibrium model, checked and built when it is made.

    Its commodities are the names in its flows and endowments. To change a part, use `dataclasses.replace`.

    Attributes:
        consumers: Each `Consumer`, by name.
        numeraire: A commodity, "income.CONSUMER", or "instrument.NAME" for one that defines a price index.
        sectors: Each `Sector`, by name.
        taxes: Each `Tax`, by name.
        instruments: Each `Instrument`, by name.
        prices: Benchmark market prices, where they are not 1. A permit's may be 0.
        emissions: For each unit of a commodity that a sector or a consumer buys.
        households: The consumers whose welfare and demand a result shows first; all by default.
        benchmark_year: The year from which the consumers' trends run.
        balanced: The benchmark must be an equilibrium. If False, the solution with no shock takes its place.
        description: A note for its results.
        provenance: Its inputs, unit of money and caveats. Its results have those of its consumers' systems too.
        reporter: Internal: its arrays, and the labels of its results.
        benchmark: Internal: the solution that every solve starts from.
    """

    reporter: Reporter = field(init=False)
    benchmark: Solution = field(init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        network = Network(calibrate_parts(self))
        check_values(network, network.benchmark)
        object.__setattr__(self, "benchmark", solve_benchmark(network))
        object.__setattr__(self, "reporter", Reporter(Meter(network), whole_provenance(self)))

    @property
    def network(self) -> Network:
        """Internal: its structure, as positions in arrays."""
        return self.benchmark.system.network

    def solve(self, shock: Shock | None = None, *, draws: int | None = None, jobs: int | None = None) -> Equilibrium:
        """Find and verify an equilibrium. Each solve starts from the benchmark, and changes no earlier result.

        Args:
            shock: What differs from the benchmark. With none, the benchmark is replicated.
            draws: The most draws of the demand systems' parameters to solve for intervals; all by default, and 0 for
                no intervals.
            jobs: The workers for those; by default all cores if they take long. An active Dask backend is used.

        Returns:
            Prices, activity, flows and welfare, with intervals if a consumer's system has them.
        """
        require(shock, Shock | None, "the shock", "a Shock")
        policy = shock_policy(shock or Shock())
        return with_warnings_emitted(run_economy_experiment(self.benchmark, self.reporter, policy, draws, jobs))

    def with_groups(self, groups: Groups, consumer: str | None = None) -> "Economy":
        """Return a copy in which one consumer is several groups of households, each with its preferences.

        Args:
            groups: Each good is shared among them as their spending on it is, in whatever money that is. They have
                the same mix of incomes, and a lump sum from an instrument is the same for every household.
            consumer: The one to replace, if the economy has more than one among its `households`.

        Returns:
            The new economy. Each group's amounts are totals over its households.
        """
        parts = self.network.parts
        if consumer is None:
            candidates = list(self.households or parts.systems)
            if len(candidates) != 1:
                raise InputError(
                    f"say which consumer the groups replace: {listing(candidates)}. In Python, with_groups takes it. "
                    "An ordinary economy file, as from --save, can list it alone as its households."
                )
            consumer = candidates[0]
        new_parts = split_consumer(parts, consumer, groups)

        note = "The groups differ in what they buy, but have the same mix of incomes. Their amounts are totals."
        of_groups = replace(inputs_of(groups.provenance), notes=(*groups.provenance.notes, note))
        provenance = with_caveats(merge_provenance(self.provenance, of_groups), warnings=groups.warnings)
        return replace(self, **new_parts, provenance=over_population(provenance, "the whole population"))

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(getattr(self, name))} {name}" for name in PART_KINDS)
        return escape_controls(f"Economy with {counts}. {self.description}".strip())


def whole_provenance(economy: Parts) -> Provenance:
    """Return an economy's provenance with that of its consumers' systems.

    A consumer with no demand of its own spends its system's amounts, so that system's units must be the economy's.
    """
    provenance = economy.provenance
    of_systems = []
    has_conflict = False
    for consumer in economy.consumers.values():
        if not consumer.system:
            continue
        of_systems.append(consumer.system.provenance)
        if consumer.demand or has_conflict:
            continue
        try:
            provenance = in_common_units(provenance, consumer.system.provenance)
        except InputError as conflict:
            has_conflict = True
            warning = f"A consumer spends its system's own amounts, but {conflict}. Give the consumer a demand."
            provenance = with_caveats(replace(provenance, unit=None, basis=None), warnings=[warning])
    return merge_provenance(provenance, *of_systems)

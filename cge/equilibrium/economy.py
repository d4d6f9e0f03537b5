"""An economy that can be solved for any number of shocks."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

from cge.common.errors import InputError, escape_controls, listing, require
from cge.common.provenance import (
    Provenance,
    in_common_units,
    inputs_of,
    merge_provenance,
    over_population,
    with_caveats,
)
from cge.demand.country_groups import groups_for
from cge.demand.groups import Groups
from cge.equilibrium.experiment import run_economy_experiment
from cge.equilibrium.model.calibrated import calibrate_parts
from cge.equilibrium.model.capital import accumulation_rates, with_capital_by_sector
from cge.equilibrium.model.checks import check_values
from cge.equilibrium.model.country_shocks import country_policy
from cge.equilibrium.model.groups import split_consumer
from cge.equilibrium.model.network import Network
from cge.equilibrium.model.parts import PART_KINDS, Parts
from cge.equilibrium.results.measures import Meter
from cge.equilibrium.results.parameter_draws import checked_ranges
from cge.equilibrium.results.reporting import Reporter
from cge.equilibrium.solving.search import Solution, solve_benchmark
from cge.policy.description import Policy
from cge.policy.scenario import Scenario, scenario_policy
from cge.policy.shock import Shock, shock_policy
from cge.presentation.result import with_warnings_emitted
from cge.presentation.results.equilibrium import Equilibrium

_SAME_INCOMES = (
    "The groups differ in what they buy, but have the same mix of incomes, so a change in wages, profits or transfers "
    "falls on all alike."
)
_OWN_INCOMES = (
    "Each group's mix of incomes is scaled so that it pays for the group's spending, and so that each source adds up "
    "to the economy's."
)
_WHAT_SAME_INCOMES_HIDE = (
    "The groups all have the same mix of wages, capital income and transfers. That hides who gains from a lower tax on "
    "labour, and who bears a fall in wages, profits or the worth of transfers, which can reverse their ranking. Give "
    "the table of groups the columns wages, capital_income and transfers."
)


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
        emissions: For each unit of a commodity that a sector or a consumer buys. A table under a sector's or a
            consumer's name has its own factors, by commodity or for its "output".
        households: The consumers whose welfare and demand a result shows first; all by default.
        benchmark_year: The year from which the consumers' trends run.
        balanced: The benchmark must be an equilibrium. If False, the solution with no shock takes its place.
        description: A note for its results.
        provenance: Its inputs, unit of money and caveats. Its results have those of its consumers' systems too.
        national_accounts: The names that are "labour", "capital", "foreign_exchange", "government", "investment" and
            "world". By default they are found by their usual names.
        industries: The sectors that a reader is shown, each with its label. The default is all sectors.
        ranges: The lowest and the highest elasticity of the nests of a name, or of "transformation", for intervals.
        accumulation: Any of "depreciation", "growth" and "discount_rate". With one of them, investment adds to capital
            in a projection.
        indexed_to: The commodity whose price the carbon price and the taxes per unit follow. By default they follow
            the households' basket.
        country: Internal: what the economy of a country keeps of its benchmark.
        reporter: Internal: its arrays, and the labels of its results.
        benchmark: Internal: the solution that every solve starts from.
    """

    reporter: Reporter = field(init=False)
    benchmark: Solution = field(init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        network = Network(calibrate_parts(self))
        check_values(network, network.benchmark)
        checked_ranges(network)
        accumulation_rates(self.accumulation)
        object.__setattr__(self, "benchmark", solve_benchmark(network))
        object.__setattr__(self, "reporter", Reporter(Meter(self.benchmark), whole_provenance(self)))

    @property
    def network(self) -> Network:
        """Internal: its structure, as positions in arrays."""
        return self.benchmark.system.network

    @cached_property
    def with_fixed_capital(self) -> "Economy":
        """Internal: the same economy with each sector's capital as a commodity of its own, as a projection needs it."""
        changed_fields = with_capital_by_sector(self.network)
        return replace(self, **changed_fields) if changed_fields else self

    def solve(
        self, shock: Shock | Scenario | None = None, *, draws: int | None = None, jobs: int | None = None
    ) -> Equilibrium:
        """Find and verify an equilibrium. Each solve starts from the benchmark, and changes no earlier result.

        Args:
            shock: What differs from the benchmark. With none, the benchmark is replicated. The economy of a country
                takes a `Scenario` too.
            draws: The most draws to solve for intervals, or 0 for none. The default is 200 if the economy has ranges,
                and otherwise all.
            jobs: The workers for those; by default all cores if they take long. An active Dask backend is used.

        Returns:
            Prices, activity, flows and welfare, with intervals if a consumer's system has them.
        """
        policy = self.policy_of(shock)
        return with_warnings_emitted(run_economy_experiment(self.benchmark, self.reporter, policy, draws, jobs))

    def policy_of(self, shock: Shock | Scenario | None) -> Policy:
        """Internal: return the policy that a shock states, or that a scenario states for a country."""
        if isinstance(shock, Scenario) and self.country is not None:
            return country_policy(self.network, scenario_policy(shock))
        require(shock, Shock | None, "the shock", "a Shock")
        return shock_policy(cast(Shock, shock or Shock()))

    def with_groups(self, groups: Groups, consumer: str | None = None) -> "Economy":
        """Return a copy in which one consumer is several groups of households, each with its preferences.

        Args:
            groups: Each good is shared among them as their spending on it is, in whatever money that is. Without
                their `incomes`, they have the same mix of them. A lump sum is the same for every household. A survey
                leaves a country's economy with one household, whose prices and incomes then reach each of the survey's.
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
        require(groups, Groups, "the groups", "Groups, as from calibration.read_groups")
        if self.country is not None:
            groups = groups_for(self.country.system, groups) or groups
        elif groups.is_survey:
            raise InputError(
                "in general equilibrium, a survey needs the economy of a country. Give this one a table of groups."
            )

        new_parts: dict[str, Any] = {}
        warnings = list(groups.warnings)
        if not groups.is_survey:
            new_parts, income_warnings = split_consumer(self.network, self.benchmark.accounts, consumer, groups)
            warnings += income_warnings
        note = _OWN_INCOMES
        if groups.incomes is None:
            note = _SAME_INCOMES
            warnings += [] if self.country is None else [_WHAT_SAME_INCOMES_HIDE]
        if not groups.is_survey:
            note += " The groups' amounts are totals."
        of_groups = replace(inputs_of(groups.provenance), notes=(*groups.provenance.notes, note))
        provenance = with_caveats(merge_provenance(self.provenance, of_groups), warnings=warnings)
        if self.country is not None:
            new_parts["country"] = self.country.with_groups(groups)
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

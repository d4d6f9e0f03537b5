"""An economy that can be solved for any number of shocks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cge.common.errors import InputError, SolveError, listing, require, visible
from cge.common.provenance import Provenance, in_common_units, inputs_of, merged, over_population, with_caveats
from cge.demand.groups import Groups
from cge.equilibrium.assumptions import extrapolation_warnings
from cge.equilibrium.calibrated import calibrate_parts
from cge.equilibrium.checks import check_values, no_effect_warnings, shock_warnings
from cge.equilibrium.comparing import Pair, compared
from cge.equilibrium.drawing import Run
from cge.equilibrium.groups import split_consumer
from cge.equilibrium.measuring import Meter
from cge.equilibrium.network import Network
from cge.equilibrium.parts import PART_KINDS, Parts, Shock
from cge.equilibrium.reporting import Reporter
from cge.equilibrium.result import Equilibrium
from cge.equilibrium.shocks import Change, applied, changes_of, numeric
from cge.equilibrium.solving import Solution, benchmark_of, solved
from cge.equilibrium.statement import shock_words
from cge.results.result import announced
from cge.results.tables import TRENDS_INCLUDED
from cge.solver.answer import TOLERANCE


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
        object.__setattr__(self, "benchmark", benchmark_of(network))
        object.__setattr__(self, "reporter", Reporter(Meter(network), whole_provenance(self)))

    def solve(self, shock: Shock | None = None, *, draws: int | None = None, jobs: int | None = None) -> Equilibrium:
        """Find and verify an equilibrium. Each solve starts from the benchmark, and changes no earlier result.

        Args:
            shock: What differs from the benchmark. With none, the benchmark is replicated.
            draws: The most draws to solve for intervals; all by default, and 0 for no intervals.
            jobs: The workers for those; by default all cores if they take long. An active Dask backend is used.

        Returns:
            Prices, activity, flows and welfare, with intervals if a consumer's system has them.
        """
        require(shock, Shock | None, "the shock", "a Shock")
        shock = shock or Shock()
        runs, pairs = [Run((), self.benchmark), _run(self, shock)], [(0, 1)]
        warnings = shock_warnings(self.reporter.meter.network, shock, runs[1].solution.system.values)
        closure = None if shock.year is None else closure_of(self, shock.instruments)
        if shock.year is not None:
            try:
                no_policy = Shock(
                    year=shock.year,
                    instruments=closure,
                    numeraire_value=shock.numeraire_value,
                    trend_half_life=shock.trend_half_life,
                )
                runs.append(_run(self, no_policy))
                pairs.append((2, 1))
            except (InputError, SolveError) as error:
                warnings.append(
                    f"The results include the trends, and {shock.year:g} without the policy has no solution: {error}"
                )
        found = compared(self.reporter.meter, runs, pairs, draws, jobs)
        policy = found.pairs[-1]
        warnings += no_effect_warnings(shock, runs[1].changes, policy.before, policy.after)
        years = max(system.kernel.time(shock.year) for system in self.reporter.meter.network.parts.systems.values())
        warnings += extrapolation_warnings(
            self.reporter.meter, policy.after, years, shock.trend_half_life, "beside the year"
        )
        setup = {"Policy": shock_words(self, shock), "Baseline": "The benchmark.", "Intervals": found.source}
        opening = "" if shock.year is None else f"With the trends to {shock.year:g}, "
        whole = self.reporter.result("General equilibrium", found.pairs[0], setup, opening)
        if more := (*found.warnings, *warnings):
            whole = replace(whole, warnings=(*whole.warnings, *more))
        return announced(
            whole if len(pairs) == 1 else self._with_effect(whole, found.pairs[1], f"{shock.year:g}", closure)
        )

    def _with_effect(self, whole: Equilibrium, pair: Pair, year: str, closure: Sequence[str] | None) -> Equilibrium:
        baseline = f"{year} without the policy"
        setup = {**whole.setup, "Baseline": f"{baseline}."}
        effect = self.reporter.result(f"Policy effect in {year}", pair, setup, f"Against {baseline}, ")
        note = f"The policy effect is measured from {baseline}, at that year's prices."
        if closure:
            note += f" In both, these instruments move: {listing(closure)}."
        warnings = (*whole.warnings, *effect.warnings)
        return replace(
            whole,
            finding=effect.finding,
            setup=setup,
            policy_effect=replace(effect, notes=(note, *effect.notes), warnings=warnings),
            warnings=warnings,
            notes=(note, TRENDS_INCLUDED, *whole.notes),
        )

    def with_groups(self, groups: Groups, consumer: str | None = None) -> "Economy":
        """A copy in which one consumer is several groups of households, each with its preferences.

        Args:
            groups: Each good is shared among them as their spending on it is, in whatever money that is. They have
                the same mix of incomes, and a lump sum from an instrument is the same for every household.
            consumer: The one to replace, if the economy has more than one among its `households`.

        Returns:
            The new economy. Each group's amounts are totals over its households.
        """
        parts = self.reporter.meter.network.parts
        if consumer is None and len(candidates := list(self.households or parts.systems)) != 1:
            raise InputError(
                f"say which consumer the groups replace: {listing(candidates)}. In Python, with_groups takes it. An "
                "ordinary economy file, as from --save, can list it alone as its households."
            )
        changes = split_consumer(parts, candidates[0] if consumer is None else consumer, groups)
        note = "The groups differ in what they buy, but have the same mix of incomes. Their amounts are totals."
        said = merged(self.provenance, replace(inputs_of(groups.provenance), notes=(*groups.provenance.notes, note)))
        said = over_population(with_caveats(said, warnings=groups.warnings), "the whole population")
        return replace(self, **changes, provenance=said)

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(getattr(self, name))} {name}" for name in PART_KINDS)
        return visible(f"Economy with {counts}. {self.description}".strip())


def whole_provenance(economy: Parts) -> Provenance:
    """With that of its consumers' systems. One whose spending is the consumer's demand gives its units too."""
    own = economy.provenance
    systems = [(each.system.provenance, not each.demand) for each in economy.consumers.values() if each.system]
    try:
        for provenance in (provenance for provenance, gives_amounts in systems if gives_amounts):
            own = in_common_units(own, provenance)
    except InputError as conflict:
        doubt = f"A consumer spends its system's own amounts, but {conflict}. Give the consumer a demand."
        own = with_caveats(replace(own, unit=None, basis=None), warnings=[doubt])
    return merged(own, *(provenance for provenance, _ in systems))


def shock_changes(economy: Economy, shock: Shock) -> list[Change]:
    network = economy.reporter.meter.network
    kind, name = network.numeraire
    return changes_of(network, shock, getattr(economy.benchmark.accounts, kind)[network.names[kind][name]] or 1.0)


def run_of(economy: Economy, changes: Sequence[Change], start: Solution | None = None) -> Run:
    network = economy.reporter.meter.network
    check_values(network, values := applied(network.benchmark, changes))
    return Run(changes, solved(start or economy.benchmark, values))


def closure_of(economy: Economy, instruments: Sequence[str] | None) -> Sequence[str] | None:
    """The instruments, if the benchmark still holds when they move. Otherwise they are a policy."""
    changes, start = numeric(shock_changes(economy, Shock(instruments=instruments))), economy.benchmark
    system = replace(start.system, values=applied(start.system.values, changes))
    return (
        instruments if np.abs(system.violations(start.point, system.accounts(start.point))).max() <= TOLERANCE else None
    )


def _run(economy: Economy, shock: Shock) -> Run:
    return run_of(economy, numeric(shock_changes(economy, shock)))

"""From solutions to a result: its levels, its words, and what it must warn of."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cge.common.errors import listing
from cge.common.provenance import Provenance, amount_words
from cge.common.rates import BENCHMARK_TAX, NEW_TAX, percent_warnings
from cge.demand.welfare import doubts
from cge.equilibrium.assumptions import shock_assumption_warnings
from cge.equilibrium.comparing import Pair
from cge.equilibrium.measuring import Meter, has_other_preferences
from cge.equilibrium.network import Network
from cge.equilibrium.result import Equilibrium
from cge.equilibrium.solving import Solution
from cge.equilibrium.statement import equilibrium_finding


@dataclass(frozen=True, eq=False)
class Reporter:
    """Holds what every result of an economy has in common."""

    meter: Meter
    provenance: Provenance

    @cached_property
    def _standing_warnings(self) -> tuple[str, ...]:
        parts = self.meter.network.parts
        own = (each.system for each in parts.economy.consumers.values() if each.system is not None)
        return (
            *self.provenance.warnings,
            *_counted_twice(self.meter.network),
            *(text for system in (*parts.systems.values(), *own) for text in system.warnings),
        )

    @cached_property
    def notes(self) -> list[str]:
        parts, economy = self.meter.network.parts, self.meter.network.parts.economy
        systems = [each.system for each in economy.consumers.values() if each.system is not None]
        notes = [economy.description, *(text for system in systems for text in system.background.notes)]
        if any((speeds != 1).any() for system in systems for speeds in system.kernel.speeds):
            notes.append("An equilibrium is of the long run, so the lags in demand play no part.")
        if any(each.system is not None and len(each.demand) for each in economy.consumers.values()):
            notes.append("The demand model gives preferences only. Spending, taxes and emissions are the economy's.")
        if empty := [name for name in economy.sectors if name not in parts.sectors]:
            notes.append(f"These sectors have no flows, and are left out: {listing(empty)}.")
        network = self.meter.network
        if len(leaves := self.meter.leisure_leaves):
            factors = [list(network.commodities)[at] for at in np.unique(network.forest.commodity[leaves])]
            notes.append(
                f"Welfare counts leisure, which is the {listing(map(repr, factors))} that a consumer keeps for itself. "
                "A share of the budget is of its consumption, without that leisure."
            )
        if network.bundles:
            good, bundles = next(iter(network.bundles.items()))
            notes.append(
                f"Each household has its own mix inside {listing(network.bundles)}, with its own price, as in "
                f"'{bundles[0]}'. The price and the activity of '{good}' itself are means over the households."
            )
        if not economy.balanced:
            notes.append("The stated flows were no equilibrium, so the benchmark here is the solution with no shock.")
        return notes

    def warnings(self, pair: Pair) -> list[str]:
        before, after, measures = pair.before, pair.after, pair.measures
        net, rates = self.meter.network, after.system.values.rates
        found = [
            *self._standing_warnings,
            *(f"'{name}': {text}" for name, both in measures.variations.items() for text in doubts(*both)),
        ]
        if before.system.by_income or after.system.by_income:
            found.append(
                f"The numeraire, '{net.numeraire[1]}', is free here, or nearly so. Prices and incomes are in units "
                "that keep total income as it was."
            )
        old, new, taxes = dict[str, float](), dict[str, float](), list(net.rates)
        for at in np.flatnonzero(rates >= NEW_TAX):
            large = old if rates[at] == net.benchmark.rates[at] else new
            large[taxes[at][0]] = max(large.get(taxes[at][0], 0.0), rates[at])
        return (
            found
            + percent_warnings("The benchmark tax", old, BENCHMARK_TAX)
            + percent_warnings("The tax", new, NEW_TAX)
            + shock_assumption_warnings(net, before, after)
        )

    def result(self, title: str, pair: Pair, setup: dict[str, str], opening: str) -> Equilibrium:
        before, after, measures, intervals = pair.before, pair.after, pair.measures, pair.intervals
        meter, net, numbers = self.meter, self.meter.network, measures.numbers
        old, new = (
            {kind: pd.Series(values, meter.index[kind]) for kind, values in meter.levels(each).items()}
            for each in (before, after)
        )
        old["payment"] = pd.Series(meter.payments.amounts(before), meter.payments.names)
        new["payment"] = pd.Series(numbers["payment"], meter.payments.names)
        notes = [*self.notes, "Equivalent variation is at the old prices. Residuals are shares of each account."]
        if len(net.taxes):
            notes.append(
                "A commodity's price includes the taxes that its suppliers pay, such as a standard economy's sales tax "
                "and excise. It leaves out the taxes that its buyers pay, such as one on consumption or on an input. "
                "The table of revenue is at each equilibrium's own prices."
            )
        if has_other_preferences(before, after):
            notes.append("Preferences change, so welfare judges both situations by the new ones.")
        if after.steps > 1:
            notes.append(f"The shock was reached in {after.steps} steps.")
        if after.by_ipopt:
            notes.append("Newton's method found no solution, so this one is IPOPT's.")
        return Equilibrium(
            title=title,
            finding=equilibrium_finding(meter, pair, amount_words(self.provenance), opening),
            setup=setup,
            warnings=tuple(self.warnings(pair)),
            notes=tuple(notes),
            provenance=self.provenance,
            numeraire="income" if after.system.by_income else ".".join(net.numeraire),
            equivalent_variation=pd.Series(numbers["equivalent_variation"], meter.index["income"]),
            compensating_variation=pd.Series(numbers["compensating_variation"], meter.index["income"]),
            emissions=numbers["emissions"].item() if "emissions" in numbers else None,
            intervals=intervals,
            residuals=_residuals(after),
            numbers=pd.Series(measures.flat(), meter.names),
            _before=old,
            _households=tuple(meter.households),
            _instruments=net.parts.economy.instruments,
            **new,
        )


def _residuals(solution: Solution) -> pd.Series:
    """Walras' law is what the gaps in all incomes add to, which no equation asks to be 0."""
    system, problem = solution.system, solution.system.problem
    gaps, incomes = system.violations(solution.point, solution.accounts), system.network.variables["income"]
    paired = (np.isfinite(problem.lower) | np.isfinite(problem.upper))[:-1]
    walras = gaps[incomes] @ system.units.income / system.units.income.sum()
    values = np.abs(gaps[paired]).max(), np.abs(gaps[~paired]).max(), abs(walras)
    return pd.Series(values, ["complementarity", "other_conditions", "walras"])


def _counted_twice(network: Network) -> list[str]:
    """Where a sector turns much of what has an emission factor into something else that has one."""
    if network.emissions is None:
        return []
    forest, count = network.forest, len(network.sectors) + len(network.consumers)
    emits = np.isin(forest.commodity, forest.commodity[network.emissions != 0])
    value, is_input = forest.quantity * forest.reference, forest.sign > 0
    share = np.bincount(forest.agent, value * emits * is_input, count) > 0.2 * np.bincount(
        forest.agent, value * is_input, count
    )
    makes = np.bincount(forest.agent, emits & ~is_input, count) > 0
    names = [name for name, at in network.sectors.items() if share[at] and makes[at]]
    return (
        [f"Emissions may be counted twice: both the inputs and the output of {listing(names, 5)} have factors."]
        if names
        else []
    )

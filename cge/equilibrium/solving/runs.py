"""Solve an economy under a policy, starting from its benchmark or from a solution nearby."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cge.equilibrium.model.changes import Change, apply_changes, with_checked_numbers
from cge.equilibrium.model.checks import check_values
from cge.equilibrium.model.shocks import policy_changes
from cge.equilibrium.solving.search import Solution, solve_equilibrium
from cge.policy.description import Policy
from cge.solver.answer import TOLERANCE


@dataclass(frozen=True, eq=False)
class Run:
    """Changes from the benchmark, and the equilibrium that they lead to at the point estimates of the parameters.

    The changes are kept so that they can be applied again to each draw of the parameters, for intervals.
    """

    changes: Sequence[Change]
    solution: Solution


def changes_from(benchmark: Solution, policy: Policy) -> list[Change]:
    """Return the changes that a policy makes to the economy whose benchmark this is. Their values may be paths."""
    network = benchmark.system.network
    kind, name = network.numeraire
    # A policy states the numeraire's value and the taxes per unit in money, but the model holds them relative to the
    # benchmark's numeraire and to the price index.
    numeraire_level = getattr(benchmark.accounts, kind)[network.names[kind][name]]
    price_index = network.price_index(benchmark.accounts.price).item()
    changes = policy_changes(network, policy, numeraire_level or 1.0, price_index)
    if "emissions_percent_change" in policy.goals:
        changes.append(Change("goals", "reference_emissions", np.zeros(1, int), benchmark.accounts.emissions.item()))
    return changes


def run_policy(benchmark: Solution, policy: Policy) -> Run:
    """Find the equilibrium under a policy whose values are numbers."""
    return run_changes(benchmark, with_checked_numbers(changes_from(benchmark, policy)))


def run_changes(start: Solution, changes: Sequence[Change]) -> Run:
    """Find the equilibrium with these changes to the benchmark's values. The search begins at ``start``."""
    network = start.system.network
    values = apply_changes(network.benchmark, changes)
    check_values(network, values)
    return Run(changes, solve_equilibrium(start, values))


def shared_closure(benchmark: Solution, instruments: tuple[str, ...] | None) -> tuple[str, ...] | None:
    """Return a policy's instruments if they should move without the policy too, and otherwise None.

    They should if the benchmark is still an equilibrium when they move, for they are then only a closure, such as a
    balanced budget. If it is not, they are a part of the policy, such as a cap on emissions.
    """
    changes = with_checked_numbers(changes_from(benchmark, Policy(instruments=instruments)))
    system = replace(benchmark.system, values=apply_changes(benchmark.system.values, changes))
    violations = system.violations(benchmark.point, system.accounts(benchmark.point))
    return instruments if np.abs(violations).max() <= TOLERANCE else None

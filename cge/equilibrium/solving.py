"""From one equilibrium to another: the quickest way first, and then ever more careful ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, listing
from cge.equilibrium.accounts import Accounts
from cge.equilibrium.network import Network, Values
from cge.equilibrium.system import WORDS, System, stated_system
from cge.solver.answer import TOLERANCE
from cge.solver.newton import Factors, by_adjustment, by_newton, by_updates, in_steps, through_the_interior

ZERO = 1e-11
_FREE, _NEARLY_FREE = 1e-9, 1e-4
_OTHER_STARTS = 4
_MOST_LEAVES_FOR_IPOPT = 100_000


@dataclass(frozen=True, eq=False)
class Solution:
    """A verified equilibrium."""

    system: System
    point: Array
    accounts: Accounts
    steps: int = 1
    by_ipopt: bool = False

    @cached_property
    def factors(self) -> Factors:
        """For solves that start from here."""
        return self.system.problem.factorised(self.point)

    def __getstate__(self) -> dict[str, Any]:
        # The factors cannot be sent to another process.
        return {name: value for name, value in vars(self).items() if name != "factors"}


@np.errstate(all="ignore")
def benchmark_of(network: Network) -> Solution:
    """Check that the stated flows are an equilibrium, or find the one that takes their place."""
    system, point = stated_system(network)
    if not system.units.numeraire > 0:
        raise InputError(f"the numeraire, '{network.numeraire[1]}', is 0 in the benchmark; choose another")
    stated = Solution(system, point, system.accounts(point))
    if not network.parts.economy.balanced:
        return solved(stated, system.values, is_solution=False)
    if len(broken := np.flatnonzero(~(np.abs(system.violations(point, stated.accounts)) <= TOLERANCE))):
        units = system.units
        amounts = stated.accounts.gaps * np.concatenate(
            [units.market, units.profit, units.income, units.income, units.condition]
        )
        accounts = (
            f"{WORDS[kind]} '{name}' is {amounts[at]:.6g}" for at in broken for kind, name in [system.account(int(at))]
        )
        raise InputError(
            f"the benchmark is not an equilibrium: {listing(accounts)}. Correct the flows, or set balanced = false "
            "if they only describe technology and tastes."
        )
    return stated


@np.errstate(all="ignore")
def solved(start: Solution, values: Values, *, is_solution: bool = True, thoroughly: bool = True) -> Solution:
    """The equilibrium under these values. ``is_solution`` is False if the start is only a guess.

    Unless ``thoroughly``, the slowest attempts are left out.
    """
    search = _Search(replace(start.system, values=values, by_income=False), start, is_solution)
    for attempt in search.attempts(thoroughly):
        if attempt is not None:
            return attempt
    raise SolveError(f"no equilibrium was found{search.reached}: {search.fault()}")


class _Search:
    def __init__(self, system: System, start: Solution, is_solution: bool) -> None:
        self._system, self._start, self._is_solution = system, start, is_solution
        self._by_income = replace(system, by_income=True)
        self._fault, self._furthest, self.reached = "", start.point, ""

    def attempts(self, thoroughly: bool) -> Iterator[Solution | None]:
        system, by_income, point = self._system, self._by_income, self._start.point
        if self._is_solution and not self._start.system.by_income:
            is_exact = np.abs(system.problem.residual(point)).max() <= 1e-12
            yield self._verified(system, point if is_exact else by_updates(system.problem, point, self._start.factors))
        # Total income cannot become free, as the stated numeraire may on the way or in the end.
        for method in (by_newton, through_the_interior):
            for each in (system, by_income) if method is by_newton else (by_income, system):
                yield self._verified(each, method(each.problem, self._in_numeraire(each, point)))
        if self._is_solution:
            for each in (by_income, system):
                yield self._in_steps(each)
        if not thoroughly:
            return
        yield self._verified(by_income, by_adjustment(by_income.problem, self._in_numeraire(by_income, self._furthest)))
        rng, spread = np.random.default_rng(0), system.network.variables["utility"].stop
        for _ in range(_OTHER_STARTS):
            other = np.concatenate([(point[:spread] + 0.1) * rng.lognormal(0, 1, spread), point[spread:]])
            yield self._verified(
                by_income, through_the_interior(by_income.problem, self._in_numeraire(by_income, other))
            )
        if system.network.forest.count <= _MOST_LEAVES_FOR_IPOPT:
            from cge.equilibrium.program import by_ipopt

            found = self._verified(system, by_ipopt(system, self._in_numeraire(system, self._furthest)))
            yield found and replace(found, by_ipopt=True)

    def fault(self) -> str:
        point = self._in_numeraire(self._system, self._furthest)
        return self._fault or self._system.fault(point, self._system.accounts(point)) or "the search did not converge"

    def _in_steps(self, system: System) -> Solution | None:
        old, new, point = self._start.system.values, system.values, self._start.point
        # What comes to be held starts from where it is.
        held: dict[str, Any] = {
            f"held_{kind}": getattr(new, f"held_{kind}") * 0 + point[system.network.variables[kind]]
            for kind in ("activity", "instrument")
        }
        old = replace(old, **held)

        def attempt(share: float, last: Array) -> Array | None:
            part = replace(system, values=old.towards(new, share))
            found = by_newton(part.problem, last, most=25)
            if found is not None and (fault := part.fault(found, part.accounts(found))):
                self._fault, found = fault, None
            return found

        self._furthest, done, steps = in_steps(attempt, self._in_numeraire(system, point))
        self.reached = f" past {done:.0%} of the shock"
        found = self._verified(system, self._furthest) if done == 1 else None
        return found and replace(found, steps=steps)

    @staticmethod
    def _in_numeraire(system: System, point: Array) -> Array:
        level, place, point = system.numeraire(point)[0], system.network.variables, point.copy()
        for kind in ("price", "income") if level > _FREE else ():
            point[place[kind]] /= level
        return point

    def _verified(self, system: System, point: Array | None) -> Solution | None:
        """In the stated numeraire, unless that is free, or so cheap that rounding swamps prices in it."""
        if point is None:
            return None
        if not system.by_income or (level := self._system.numeraire(point)[0]) <= _FREE:
            return self._checked(system, point)
        scaled = self._in_numeraire(self._system, point)
        polished = by_newton(self._system.problem, scaled)
        found = self._checked(self._system, scaled if polished is None else polished)
        return found or (self._checked(system, point) if level < _NEARLY_FREE else None)

    def _checked(self, system: System, point: Array) -> Solution | None:
        # A solver leaves an idle sector or an instrument a hair from its bound.
        problem, place = system.problem, system.network.variables
        snapped = np.where(
            point < problem.lower + ZERO, problem.lower, np.where(point > problem.upper - ZERO, problem.upper, point)
        )
        snapped[place["price"]] = point[place["price"]]
        for each in (snapped, point):
            found = system.accounts(each)
            if not (fault := system.fault(each, found)):
                return Solution(system, each, found)
            self._fault = fault
        return None

"""Solve for one equilibrium from another: by the quickest method first, and then by ever more careful ones."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, listing
from cge.equilibrium.model.equilibrium_conditions import Accounts
from cge.equilibrium.model.network import EconomyValues, Network
from cge.equilibrium.solving.system import EquationSystem, build_benchmark_system
from cge.solver.answer import TOLERANCE
from cge.solver.newton import (
    ComplementarityProblem,
    Factors,
    solve_by_broyden,
    solve_by_continuation,
    solve_by_interior_path,
    solve_by_newton,
    solve_by_tatonnement,
)

AT_BOUND = 1e-11
"""A scaled variable that is nearer to its bound than this is taken to be at it."""
# The levels of the stated numeraire, with total income held, below which it counts as free or as nearly so.
_FREE = 1e-9
_NEARLY_FREE = 1e-4
_RANDOM_STARTS = 4
_MOST_LEAVES_FOR_IPOPT = 100_000


@dataclass(frozen=True, eq=False)
class Solution:
    """A verified equilibrium.

    Attributes:
        system: The equations that it solves.
        point: The scaled variables.
        accounts: Its prices, flows and payments.
        steps: The number of steps in which the shock was reached.
        by_ipopt: IPOPT found it, after Newton's method had failed.
    """

    system: EquationSystem
    point: Array
    accounts: Accounts
    steps: int = 1
    by_ipopt: bool = False

    def jacobian_factors(self, is_moving: Array) -> Factors:
        """Return the factorised Jacobian here, with these instruments moving and the others held where they are.

        All solves that start from here under the same closure share it.
        """
        closure = is_moving.tobytes()
        if closure not in self._factors_by_closure:
            values = replace(self.system.values, held_instrument=np.where(is_moving, np.nan, self.accounts.instrument))
            system = replace(self.system, values=values, earlier_trees=self.system.trade.trees)
            self._factors_by_closure[closure] = system.problem.factorised(self.point)
        return self._factors_by_closure[closure]

    @cached_property
    def _factors_by_closure(self) -> dict[bytes, Factors]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        # The factors cannot be sent to another process.
        return {name: value for name, value in vars(self).items() if name != "_factors_by_closure"}


class Guess(NamedTuple):
    """A point that is near the solution, the factors of a Jacobian near there, and the residual to aim for."""

    point: Array
    factors: Factors
    target: float


@np.errstate(all="ignore")
def solve_benchmark(network: Network) -> Solution:
    """Check that the stated flows are an equilibrium, or find the one that takes their place."""
    system, point = build_benchmark_system(network)
    if not system.units.numeraire > 0:
        _, name = network.numeraire
        raise InputError(f"the numeraire, '{name}', is 0 in the benchmark; choose another")
    stated = Solution(system, point, system.accounts(point))
    if not network.economy.balanced:
        return solve_equilibrium(stated, system.values, is_solution=False)
    _check_replication(stated)
    return stated


def _check_replication(stated: Solution) -> None:
    """Refuse a benchmark that is no equilibrium, and name its gaps in the units of the flows."""
    system = stated.system
    holds = np.abs(system.violations(stated.point, stated.accounts)) <= TOLERANCE
    if holds.all():
        return
    units = system.units
    scales = np.concatenate([units.market, units.profit, units.income, units.income, units.condition])
    amounts = stated.accounts.gaps[: len(scales)] * scales
    gaps = (f"{system.describe_gap(int(row))} is {amounts[row]:.6g}" for row in np.flatnonzero(~holds))
    raise InputError(
        f"the benchmark is not an equilibrium: {listing(gaps)}. Correct the flows, or set balanced = false "
        "if they only describe technology and tastes."
    )


@np.errstate(all="ignore")
def solve_equilibrium(
    start: Solution,
    values: EconomyValues,
    *,
    is_solution: bool = True,
    thoroughly: bool = True,
    guess: Guess | None = None,
) -> Solution:
    """Return the equilibrium under these values, or raise a ``SolveError`` that says what is in the way.

    ``is_solution`` is False if the start is only a guess. Unless ``thoroughly``, the slowest attempts are left out.
    A ``guess`` is tried first.
    """
    system = replace(start.system, values=values, by_income=False, earlier_trees=start.system.trade.trees)
    search = _Search(system, start, is_solution)
    for solution in search.attempts(thoroughly, guess):
        if solution is not None:
            return solution
    raise SolveError(search.describe_failure())


class _Search:
    """The attempts at one equilibrium, and what the failed ones have shown.

    Most methods are tried with two numeraires: the stated one, and total income. The stated numeraire may become
    free, which is to have a price of 0, on the way or in the end. Total income cannot.
    """

    def __init__(self, system: EquationSystem, start: Solution, is_solution: bool) -> None:
        self._stated = system
        self._by_income = replace(system, by_income=True)
        self._start = start
        self._starts_at_solution = is_solution
        self._furthest_point = start.point
        self._share_reached: float | None = None
        self._last_fault = ""

    def attempts(self, thoroughly: bool, guess: Guess | None) -> Iterator[Solution | None]:
        """Yield the result of each method in turn, which is None where it fails."""
        point = self._start.point
        if guess is not None:
            yield self._verify(self._stated, solve_by_broyden(self._stated.problem, *guess))
        if self._starts_at_solution and not self._start.system.by_income:
            yield self._solve_with_old_jacobian()
        yield self._solve(solve_by_newton, self._stated, point)
        yield self._solve(solve_by_newton, self._by_income, point)
        yield self._solve(solve_by_interior_path, self._by_income, point)
        yield self._solve(solve_by_interior_path, self._stated, point)
        if self._starts_at_solution:
            yield self._solve_in_steps(self._by_income)
            yield self._solve_in_steps(self._stated)
        if not thoroughly:
            return

        yield self._solve(solve_by_tatonnement, self._by_income, self._furthest_point)
        rng = np.random.default_rng(0)
        for _ in range(_RANDOM_STARTS):
            yield self._solve(solve_by_interior_path, self._by_income, self._random_start(rng))
        if self._stated.network.forest.count <= _MOST_LEAVES_FOR_IPOPT:
            yield self._solve_with_ipopt()

    def describe_failure(self) -> str:
        """Return the message for a search in which every attempt has failed."""
        fault: str | None = self._last_fault
        if not fault:
            point = _normalise_prices(self._stated, self._furthest_point)
            fault = self._stated.find_fault(point, self._stated.accounts(point))
        progress = "" if self._share_reached is None else f" past {self._share_reached:.0%} of the shock"
        return f"no equilibrium was found{progress}: {fault or 'the search did not converge'}"

    def _solve(
        self, method: Callable[[ComplementarityProblem, Array], Array | None], system: EquationSystem, start: Array
    ) -> Solution | None:
        return self._verify(system, method(system.problem, _normalise_prices(system, start)))

    def _solve_with_old_jacobian(self) -> Solution | None:
        """Solve by updates to the start's factorised Jacobian, unless the start solves the new equations too."""
        problem = self._stated.problem
        point = self._start.point
        if np.abs(problem.residual(point)).max() <= 1e-12:
            return self._verify(self._stated, point)
        factors = self._start.jacobian_factors(np.isnan(self._stated.values.held_instrument))
        return self._verify(self._stated, solve_by_broyden(problem, point, factors))

    def _solve_in_steps(self, system: EquationSystem) -> Solution | None:
        """Move the values from the old ones to the new by steps, and solve each step from the one before."""
        point = self._start.point
        variables = system.network.variables
        new_values = system.values
        # What comes to be held starts from where it is. The product with 0 keeps NaN for what moves.
        old_values = replace(
            self._start.system.values,
            held_activity=new_values.held_activity * 0 + point[variables["activity"]],
            held_instrument=new_values.held_instrument * 0 + point[variables["instrument"]],
            carbon_price=np.resize(self._start.accounts.carbon_price, 1),
            emissions_cap=np.resize(self._start.accounts.emissions, 1) + 0 * new_values.cap,
            emissions_cap_percent=np.full(1, np.nan),
        )
        # Both ends state any cap in the same way, so that it can move between them.
        new_values = replace(
            new_values, emissions_cap=np.array([new_values.cap]), emissions_cap_percent=old_values.emissions_cap_percent
        )

        def solve_step(share: float, last_point: Array) -> Array | None:
            step_system = replace(system, values=old_values.interpolate(new_values, share))
            step_point = solve_by_newton(step_system.problem, last_point, most=25)
            if step_point is None:
                return None
            fault = step_system.find_fault(step_point, step_system.accounts(step_point))
            if fault:
                self._last_fault = fault
                return None
            return step_point

        self._furthest_point, self._share_reached, steps = solve_by_continuation(
            solve_step, _normalise_prices(system, point)
        )
        if self._share_reached != 1:
            return None
        solution = self._verify(system, self._furthest_point)
        return None if solution is None else replace(solution, steps=steps)

    def _random_start(self, rng: np.random.Generator) -> Array:
        """Return the start with random factors on its prices, activities, incomes and utilities."""
        point = self._start.point
        count = self._stated.network.variables["utility"].stop
        return np.concatenate([(point[:count] + 0.1) * rng.lognormal(0, 1, count), point[count:]])

    def _solve_with_ipopt(self) -> Solution | None:
        from cge.equilibrium.solving.pyomo_model import solve_equilibrium_with_ipopt

        point = solve_equilibrium_with_ipopt(self._stated, _normalise_prices(self._stated, self._furthest_point))
        solution = self._verify(self._stated, point)
        return None if solution is None else replace(solution, by_ipopt=True)

    def _verify(self, system: EquationSystem, point: Array | None) -> Solution | None:
        """Return the solution at a method's point, if it is one.

        It is put in the stated numeraire, unless that is free, or so cheap that rounding swamps prices in it.
        """
        if point is None:
            return None
        if not system.by_income:
            return self._accept(system, point)
        numeraire_level = self._stated.numeraire(point)[0]
        if numeraire_level <= _FREE:
            return self._accept(system, point)

        normalised = _normalise_prices(self._stated, point)
        polished = solve_by_newton(self._stated.problem, normalised)
        solution = self._accept(self._stated, normalised if polished is None else polished)
        if solution is None and numeraire_level < _NEARLY_FREE:
            return self._accept(system, point)
        return solution

    def _accept(self, system: EquationSystem, point: Array) -> Solution | None:
        """Return the solution at this point if it has no fault, and otherwise note the fault."""
        for candidate in (_snap_to_bounds(system, point), point):
            accounts = system.accounts(candidate)
            fault = system.find_fault(candidate, accounts)
            if not fault:
                return Solution(system, candidate, accounts)
            self._last_fault = fault
        return None


def _normalise_prices(system: EquationSystem, point: Array) -> Array:
    """Return a copy with prices and incomes scaled so that the system's numeraire has its value, unless it is free."""
    level = system.numeraire(point)[0]
    variables = system.network.variables
    normalised = point.copy()
    if level > _FREE:
        normalised[variables["price"]] /= level
        normalised[variables["income"]] /= level
    return normalised


def _snap_to_bounds(system: EquationSystem, point: Array) -> Array:
    """Put idle sectors and instruments at their bounds, since a solver leaves them a hair away. Prices stay."""
    problem = system.problem
    snapped = np.where(point > problem.upper - AT_BOUND, problem.upper, point)
    snapped = np.where(point < problem.lower + AT_BOUND, problem.lower, snapped)
    prices = system.network.variables["price"]
    snapped[prices] = point[prices]
    return snapped

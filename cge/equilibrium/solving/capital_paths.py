"""Solve an economy year by year, with each year's investment added to the next year's capital."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError
from cge.equilibrium.model.capital import Capital
from cge.equilibrium.model.changes import Change, apply_changes
from cge.equilibrium.model.checks import check_values
from cge.equilibrium.model.network import EconomyValues
from cge.equilibrium.solving.search import Guess, Solution, solve_equilibrium
from cge.equilibrium.solving.system import EquationSystem
from cge.solver.newton import TARGET_RESIDUAL, Factors

_GOAL_TOLERANCE = 1e-9
# A draw's equilibria have fewer digits, so its goals cannot be met more closely than this.
_GOAL_TOLERANCE_IN_A_DRAW = 1e-7
_MOST_GOAL_ROUNDS = 40
# GDP moves about this much with the productivity of labour within a year. It is only the search's first slope.
_FIRST_GDP_ELASTICITY = 0.6
# The intervals need no more digits than this, and it is a tenth of what each solution is verified to.
_TARGET_IN_A_DRAW = 1e-9
# A new Jacobian is computed this often. In between, the last one is near enough.
_YEARS_WITH_ONE_JACOBIAN = 30
_YEARS_TO_EXTRAPOLATE_FROM = 7


@dataclass(frozen=True, eq=False)
class _Jacobian:
    """The Jacobian at a point of one period. ``is_held`` marks the activities, instruments and cap that were fixed.

    It is factorised only once a step needs it, since a guess is often a solution already.
    """

    period: int
    system: EquationSystem
    point: Array
    is_held: Array
    year_before: Solution

    @cached_property
    def _factors(self) -> Factors:
        return self.system.problem.factorised(self.point)

    @property
    def is_factorised(self) -> bool:
        """Whether a step has needed it."""
        return "_factors" in vars(self)

    def grown_to(self, year_before: Solution) -> Factors:
        """Return its LU factorisation, rescaled for the year after a later solution.

        In logarithms, the Jacobian changes little as an economy grows. So only its rows and columns are rescaled.
        """
        old = self.year_before
        levels = slice(old.system.network.variables["utility"].stop)
        of_variables = np.ones(len(self.point))
        of_variables[levels] = _ratio(year_before.point[levels], old.point[levels])
        of_conditions = np.ones(len(self.point))
        of_conditions[levels] = _ratio(_sizes_of_conditions(year_before), self._sizes)
        return lambda residual: of_variables * self._factors(residual / of_conditions)

    @cached_property
    def _sizes(self) -> Array:
        return _sizes_of_conditions(self.year_before)


def _sizes_of_conditions(solution: Solution) -> Array:
    """Return the turnover in each market, each sector's unit cost, and each consumer's income and spending."""
    network = solution.system.network
    forest = network.forest
    accounts = solution.accounts
    turnover = np.bincount(forest.commodity, accounts.flow, len(network.commodities))
    value = np.bincount(forest.agent, accounts.flow * accounts.agent_price)[: len(network.sectors)]
    return np.concatenate([turnover, _ratio(value, accounts.activity), accounts.income, accounts.spending])


def _ratio(new: Array, old: Array) -> Array:
    """Return the new amounts over the old, and 1 where either is not above 0."""
    return np.divide(new, old, out=np.ones(len(new)), where=(new > 0) & (old > 0))


@dataclass(eq=False)
class CapitalPath:
    """The equilibria of a baseline or a policy, with an entry in each list for every year from the benchmark.

    Attributes:
        solutions: The equilibria.
        stocks: The stocks of capital at the end of the year.
        guide: For each year, a point that the solution is expected to keep a steady distance from.
        is_draw: Whether it is one of the many paths behind the intervals.
        productivity: The factor on growth by which a baseline meets a goal for GDP; otherwise 1.
        intensity: The factor on all emission intensities by which it meets a goal for emissions; otherwise 1.
        jacobian: The last one that was computed.
    """

    solutions: list[Solution]
    stocks: list[Array]
    guide: Array
    is_draw: bool
    productivity: list[float] = field(default_factory=lambda: [1.0])
    intensity: list[float] = field(default_factory=lambda: [1.0])
    jacobian: _Jacobian | None = None

    @property
    def points(self) -> Array:
        """The scaled variables, with a row for each year."""
        return np.array([solution.point for solution in self.solutions])


@dataclass(frozen=True, eq=False)
class PathProblem:
    """What a baseline or a policy is solved from.

    Attributes:
        benchmark: The solution in the first year.
        capital: How capital accumulates.
        years: The years, from the benchmark.
        changes: For each year, the changes from the benchmark's values. A policy's include its baseline's.
        real_gdp: Returns the real GDP of a solution.
    """

    benchmark: Solution
    capital: Capital
    years: Array
    changes: Sequence[Sequence[Change]]
    real_gdp: Callable[[Solution], float]

    def solve(
        self, values: EconomyValues, baseline: CapitalPath | None = None, central: Array | None = None
    ) -> CapitalPath:
        """Return the path for the benchmark's ``values``. A policy takes over what its ``baseline`` has solved for.

        If the values are those of a draw, ``central`` has the ``points`` of the path for the central values. For a
        policy, it has their distance from those of the central baseline.
        """
        benchmark = replace(self.benchmark, system=replace(self.benchmark.system, values=values))
        guide = np.zeros((len(self.years), len(benchmark.point))) if central is None else central
        path = CapitalPath(
            solutions=[benchmark],
            stocks=[self.capital.next_stocks(self.capital.benchmark_stocks, benchmark.accounts)],
            guide=guide if baseline is None else guide + baseline.points,
            is_draw=central is not None,
        )
        for period in range(1, len(self.years)):
            try:
                if baseline is None:
                    solution = self._solve_baseline_year(path, values)
                else:
                    path.productivity.append(baseline.productivity[period])
                    path.intensity.append(baseline.intensity[period])
                    year_values = _with_baseline(self._year_values(path, values), baseline.solutions[period])
                    solution = _solve_year(path, year_values)
            except (InputError, SolveError) as error:
                role = "baseline" if baseline is None else "policy"
                raise type(error)(f"{role}: {self.years[period]}: {error}") from None
            path.solutions.append(solution)
            path.stocks.append(self.capital.next_stocks(path.stocks[-1], solution.accounts))
        return path

    def _year_values(self, path: CapitalPath, benchmark_values: EconomyValues) -> EconomyValues:
        """Return the values of the year after the path's last solution."""
        period = len(path.solutions)
        growth_factor = (1 + self.capital.rates.growth) ** period * path.productivity[period]
        grown = self.capital.values_with(benchmark_values, path.stocks[-1], growth_factor)
        values = apply_changes(grown, self.changes[period])
        return replace(values, emission_intensity=path.intensity[period] * values.emission_intensity)

    def _solve_baseline_year(self, path: CapitalPath, benchmark_values: EconomyValues) -> Solution:
        """Solve the next year, and adjust productivity and emission intensity until any goals for it are met."""
        path.productivity.append(path.productivity[-1])
        path.intensity.append(path.intensity[-1])
        emitters = self.benchmark.system.network.emitters
        elasticity = _FIRST_GDP_ELASTICITY
        last_step = 0.0
        last_gap = 0.0
        for _ in range(_MOST_GOAL_ROUNDS):
            values = self._year_values(path, benchmark_values)
            solution = _solve_year(path, values)
            # Each gap is the log of the goal over what is reached, and 0 if there is no goal.
            gdp_gap = 0.0
            emissions_gap = 0.0
            if np.isfinite(values.gdp_goal[0]):
                gdp_gap = np.log(values.gdp_goal[0] / self.real_gdp(solution))
            if emitters is not None and np.isfinite(values.emissions_goal[0]):
                if values.emissions_goal[0] <= emitters.elsewhere:
                    raise InputError("the goal for emissions is below those that belong to no industry")
                reached = solution.accounts.emissions[0] - emitters.elsewhere
                emissions_gap = np.log((values.emissions_goal[0] - emitters.elsewhere) / reached)
            if max(abs(gdp_gap), abs(emissions_gap)) < (_GOAL_TOLERANCE_IN_A_DRAW if path.is_draw else _GOAL_TOLERANCE):
                return solution

            # This is the secant method for productivity. Emissions are nearly proportional to their intensity.
            if abs(last_step) > 1e-7:
                elasticity = float(np.clip((last_gap - gdp_gap) / last_step, 0.1, 2.0))
            last_step = gdp_gap / elasticity
            last_gap = gdp_gap
            path.productivity[-1] *= np.exp(last_step)
            path.intensity[-1] *= np.exp(emissions_gap)
        raise SolveError("no productivity and emission intensity were found that meet the goals")


def _with_baseline(values: EconomyValues, baseline: Solution) -> EconomyValues:
    """Hold each instrument that moved only in the baseline at its value there, and measure any cap from there."""
    # An instrument that moves has NaN in place of a held value.
    has_stopped = np.isnan(baseline.system.values.held_instrument) & np.isfinite(values.held_instrument)
    starts = [instrument.start for instrument in baseline.system.network.economy.instruments.values()]
    # A value that the policy states itself is kept.
    is_carried = has_stopped & (values.held_instrument == starts)
    held = np.where(is_carried, baseline.accounts.instrument, values.held_instrument)
    return replace(
        values,
        held_instrument=held,
        reference_emissions=np.resize(baseline.accounts.emissions, 1),
        reference_instrument=baseline.accounts.instrument,
    )


def _solve_year(path: CapitalPath, values: EconomyValues) -> Solution:
    """Solve the year after the path's last solution."""
    period = len(path.solutions)
    network = path.solutions[0].system.network
    if not path.is_draw:
        check_values(network, values)

    # The distance from the guide changes smoothly, so it is carried on as it has moved so far.
    recent = range(max(period - _YEARS_TO_EXTRAPOLATE_FROM, 0), period)
    distances = np.array([path.solutions[year].point - path.guide[year] for year in recent])
    point = path.guide[period] + _extrapolated(distances)
    # A cap, or another closure, changes which equations hold.
    is_held = np.isfinite(np.concatenate([values.held_activity, values.held_instrument, [values.cap]]))
    last = path.jacobian
    year_before = path.solutions[-1]
    is_usable = last is not None and last.is_factorised and (is_held == last.is_held).all()
    if last is None or not is_usable or period - last.period >= _YEARS_WITH_ONE_JACOBIAN:
        system = replace(year_before.system, values=values, by_income=False)
        last = _Jacobian(period, system, point, is_held, year_before)
        path.jacobian = last
    guess = Guess(point, last.grown_to(year_before), _TARGET_IN_A_DRAW if path.is_draw else TARGET_RESIDUAL)
    return solve_equilibrium(year_before, values, thoroughly=not path.is_draw, guess=guess)


def _extrapolated(rows: Array) -> Array:
    """Return the row that follows these, as the last one plus its backward differences of every order.

    Each order is added only while it is smaller than the one before, which it is not soon after a kink in a policy.
    """
    next_row = rows[-1].copy()
    size = np.inf
    differences = np.diff(rows, axis=0)
    while len(differences) and np.abs(differences[-1]).max() < size:
        next_row += differences[-1]
        size = np.abs(differences[-1]).max()
        differences = np.diff(differences, axis=0)
    return next_row

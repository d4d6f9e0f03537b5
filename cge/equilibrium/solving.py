"""From the benchmark to a shocked equilibrium, in steps where one jump fails."""

from collections.abc import Callable, Sequence

import pyomo.environ as pyo

from cge.common.aliases import Component
from cge.common.arrays import numbers
from cge.common.errors import InputError, SolveError, check_names, check_number, listing, located
from cge.common.rates import BENCHMARK_TAX, NEW_TAX, percent_warnings
from cge.equilibrium.model import SHARP, EquilibriumModel
from cge.equilibrium.parts import Shock
from cge.solver.ipopt import set_values, solve_scaled
from cge.solver.residuals import TOLERANCE

# As a share of what is left, since the last part of a tax near 100% is the steepest.
_SMALLEST_STEP = 1 / 128
_INSIDE = 0.1
_WORDS = {
    "market": "supply less demand for",
    "profit": "cost less revenue of",
    "income": "spending less income of",
    "condition": "the condition of",
}


_FAILURES = SolveError, InputError


class _Stuck(SolveError):
    def __init__(self, cause: Exception, share: float) -> None:
        super().__init__(str(cause))
        self.share = share


class Solver:
    """Holds the built model, and its state in the benchmark, from which every solve starts."""

    def __init__(self, model: EquilibriumModel) -> None:
        self.model, parts, economy, m = model, model.parts, model.parts.economy, model.pyomo
        kind, _, name = economy.numeraire.partition(".")
        if economy.numeraire in parts.price or kind not in ("price", "income"):
            kind, name = "price", economy.numeraire
        with located("numeraire"):
            self.numeraire = f"{kind}.{name}"
            self._numeraire_level = pyo.value(self.model.term(self.numeraire))
        self._numeraire = m.component(kind)[name]
        self._numeraire.fix()
        # Walras' law makes one condition redundant. It is checked afterwards.
        self.dropped = "market" if kind == "price" else "income", name
        self.model.equation(*self.dropped).deactivate()
        self._choose(None)
        self._parameters = [item for group in (m.rate, m.endowment, m.productivity, m.time) for item in group.values()]
        self._benchmark_parameters = [item.value for item in self._parameters]
        self._variables = list(m.component_data_objects(pyo.Var))
        self._benchmark = self._state()

    def settle_benchmark(self) -> None:
        """Check that the stated flows are an equilibrium, or find the one that takes their place."""
        if self.model.parts.economy.balanced:
            self._refuse_imbalance()
        else:
            self._converge()
        self._benchmark = self._state()

    def _refuse_imbalance(self) -> None:
        model = self.model
        if broken := [key for key, gap in model.violations().items() if not abs(gap) <= TOLERANCE]:
            accounts = (
                f"{_WORDS[label]} '{name}' is {pyo.value(model.gaps[label, name]) * model.size[label, name]:.6g}"
                for label, name in broken
            )
            raise InputError(
                f"the benchmark is not an equilibrium: {listing(accounts)}. Correct the flows, or set balanced = false "
                "if they only describe technology and tastes."
            )

    def _state(self) -> list[float | None]:
        return [variable.value for variable in self._variables]

    def _restore(self, state: list[float | None]) -> None:
        set_values(self._variables, state)

    def _choose(self, moving: Sequence[str] | None) -> None:
        instruments = self.model.parts.economy.instruments
        if moving is None:
            moving = [name for name, instrument in instruments.items() if instrument.active]
        check_names(moving, instruments, "instrument")
        for name in instruments:
            variable, equation = self.model.pyomo.instrument[name], self.model.equation("condition", name)
            variable.fixed = name not in moving
            (equation.activate if name in moving else equation.deactivate)()

    def _reset(self, moving: Sequence[str] | None) -> None:
        for item, value in zip(self._parameters, self._benchmark_parameters, strict=True):
            item.set_value(value)
        self._restore(self._benchmark)
        self._choose(moving)

    def keeps_benchmark(self, moving: Sequence[str] | None) -> bool:
        """Whether the benchmark is still an equilibrium with these instruments moving."""
        self._reset(moving)
        return max(map(abs, self.model.violations().values())) <= TOLERANCE

    def rate_warnings(self) -> list[str]:
        """For the tax rates in force that look like per cents."""
        old, new = dict[str, float](), dict[str, float]()
        for (tax, payer), rate in self.model.pyomo.rate.items():
            found = old if rate.value == self.model.parts.taxes.rates[tax][payer] else new
            found[tax] = max(found.get(tax, 0.0), rate.value)
        return percent_warnings("The benchmark tax", old, BENCHMARK_TAX) + percent_warnings("The tax", new, NEW_TAX)

    def run(self, shock: Shock) -> int:
        """Leave the model at the shocked equilibrium, and return the number of steps."""
        self._reset(shock.instruments)
        moves = [(item, item.value, target) for item, target in self._targets(shock)]

        def move(share: float) -> None:
            for item, start, target in moves:
                item.set_value((1 - share) * start + share * target)

        move(1.0)
        self._refuse_wedges()
        if not moves and max(map(abs, self.model.violations().values())) <= 1e-12:
            return 0
        try:
            self._converge()
        except _FAILURES:
            move(0.0)
            self._restore(self._benchmark)
            try:
                return self._step_through(move, self._solve_sharp)
            except _Stuck as stuck:
                raise SolveError(f"no equilibrium was found past {stuck.share:.0%} of the shock: {stuck}") from None
        return 1

    def _step_through(self, move: Callable[[float], None], attempt: Callable[[], None]) -> int:
        """Solve along ``move`` from 0 to 1, halving a step that fails."""
        done, step, steps = 0.0, 0.25, 0
        while done < 1:
            last = self._state()
            move(reach := min(1.0, done + step))
            try:
                attempt()
            except _FAILURES as error:
                self._restore(last)
                if (step := (reach - done) / 2) < max(_SMALLEST_STEP * (1 - done), 1e-6):
                    raise _Stuck(error, done) from None
            else:
                done, step, steps = reach, 1.5 * step, steps + 1
        return steps

    def _targets(self, shock: Shock) -> list[tuple[Component, float]]:
        m, parts, targets = self.model.pyomo, self.model.parts, []
        check_names(shock.endowments, parts.endowments, "consumer")
        for name, owned in shock.endowments.items():
            owned = numbers(owned, f"endowments.{name}")
            check_names(owned, parts.endowments[name], f"endowment of '{name}' (list a new one in the economy as 0):")
            targets += [(m.endowment[name, item], amount) for item, amount in owned.items()]
        check_names(shock.taxes, parts.taxes.rates, "tax")
        for tax, rate in shock.taxes.items():
            with located(f"taxes.{tax}"):
                targets += [(m.rate[tax, payer], value) for payer, value in parts.taxes.by_payer(tax, rate).items()]
        check_names(shock.productivity, parts.economy.sectors, "sector")
        targets += [
            (m.productivity[name], check_number(value, f"productivity.{name}", above=0.0))
            for name, value in shock.productivity.items()
        ]
        if shock.year is not None:
            targets += [(m.time[name], system.kernel.time(shock.year)) for name, system in parts.systems.items()]
        if shock.numeraire_value is not None:
            targets.append(
                (
                    self._numeraire,
                    check_number(shock.numeraire_value, "numeraire_value", above=0.0) / self._numeraire_level,
                )
            )
        return targets

    def _refuse_wedges(self) -> None:
        for side in self.model.parts.sides:
            for item in (item for item, taxes in side.taxes.items() if taxes):
                rate = sum(pyo.value(self.model.rate[tax, side.agent]) for tax in side.taxes[item])
                if rate >= 1 if side.kind == "output" else rate <= -1:
                    raise InputError(
                        f"the taxes on the {side.kind} of '{item}' by '{side.agent}' add to {rate:g}, which leaves it "
                        "no positive price"
                    )

    def _converge(self) -> None:
        """Newton's method on the conditions as they are, and failing that, a path through the interior."""
        start = self._state()
        try:
            self._solve_sharp()
        except _FAILURES:
            self._restore(start)
            self._follow_interior()
            self._solve_sharp()

    def _follow_interior(self) -> None:
        """Shift and smooth each condition until the start solves it, away from corners. Then undo that gradually."""
        model, m = self.model, self.model.pyomo
        for variable in (*m.price.values(), *m.activity.values()):
            variable.set_value(variable.value if variable.fixed else max(variable.value, _INSIDE))
        model.initialise()
        shifts = {}
        for key, gap in model.gaps.items():
            partner = model.partners[key]
            shifts[key] = (0.0 if partner is None else _INSIDE / max(pyo.value(partner), _INSIDE)) - pyo.value(gap)

        def move(share: float) -> None:
            m.smoothing = SHARP + 2 * _INSIDE * (1 - share) ** 3
            m.offset.store_values({key: (1 - share) ** 3 * shift for key, shift in shifts.items()})

        try:
            self._step_through(move, self._solve)
        finally:
            move(1.0)

    def _solve(self) -> None:
        options = {"max_iter": 40, "constr_viol_tol": 1e-12, "acceptable_iter": 3, "acceptable_constr_viol_tol": 1e-9}
        solve_scaled(self.model.pyomo, options)

    def _solve_sharp(self) -> None:
        self._solve()
        (label, name), gap = max(self.model.violations().items(), key=lambda item: abs(item[1]))
        if not abs(gap) <= TOLERANCE:
            raise SolveError(f"the worst equation is {_WORDS[label]} '{name}', which is {gap:.3g} of its account")

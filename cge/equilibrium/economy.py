"""An economy that can be solved for any number of shocks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cge.common.arrays import ByName
from cge.common.errors import InputError, SolveError, listing
from cge.equilibrium.calibrated import Calibrated
from cge.equilibrium.parts import Consumer, Instrument, Sector, Shock, Tax
from cge.equilibrium.result import Equilibrium, equilibrium, levels
from cge.equilibrium.solving import Solver


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Economy:
    """It is checked and built when it is made. Commodities are the names in its flows and endowments."""

    consumers: Mapping[str, Consumer]
    numeraire: str
    """A commodity, or "income.CONSUMER"."""
    sectors: Mapping[str, Sector] = field(default_factory=dict)
    taxes: Mapping[str, Tax] = field(default_factory=dict)
    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    prices: ByName = field(default_factory=dict)
    """Benchmark market prices, where they are not 1."""
    benchmark_year: int | None = None
    balanced: bool = True
    """The benchmark must be an equilibrium. If False, the solution with no shock takes its place."""
    description: str = ""
    _warnings: tuple[str, ...] = ()
    _paths: tuple[Path, ...] = ()
    _built: tuple[Solver, dict[str, Any]] = field(init=False)

    def __post_init__(self) -> None:
        solver = Solver(Calibrated(self))
        object.__setattr__(self, "_built", (solver, levels(solver)))

    def solve(self, shock: Shock | None = None) -> Equilibrium:
        """The verified equilibrium. Each solve starts from the benchmark, and leaves earlier results as they were."""
        return self._solved(shock or Shock())._announced()

    def _solved(self, shock: Shock) -> Equilibrium:
        solver, before = self._built
        steps = solver.run(shock)
        whole = equilibrium(solver, before, steps)
        if shock.year is None:
            return whole
        try:
            effect = self._policy_effect(shock)
        except (InputError, SolveError) as error:
            lost = f"The results include the trends, and {shock.year:g} without the policy has no solution: {error}"
            return replace(whole, warnings=(*whole.warnings, lost))
        mixed = "The other results are measured from the benchmark, so they include the trends."
        return replace(
            whole,
            policy_effect=effect,
            warnings=tuple(dict.fromkeys((*whole.warnings, *effect.warnings))),
            notes=(effect.notes[0], mixed, *whole.notes),
        )

    def _policy_effect(self, shock: Shock) -> Equilibrium:
        """The year without the policy keeps the shock's instruments if they are a closure, and not a policy."""
        solver, year = self._built[0], f"{shock.year:g}"
        closure = shock.instruments if solver.keeps_benchmark(shock.instruments) else None
        solver.run(Shock(year=shock.year, instruments=closure, numeraire_value=shock.numeraire_value))
        baseline = levels(solver)
        effect = equilibrium(solver, baseline, solver.run(shock))
        note = f"The policy effect is measured from {year} without the policy, at that year's prices."
        if closure:
            note += f" In both, these instruments move: {listing(closure)}."
        return replace(effect, title=f"Policy effect in {year}", notes=(note, *filter(None, [self.description])))

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{len(getattr(self, name))} {name}" for name in ("sectors", "consumers", "taxes", "instruments")
        )
        return f"Economy with {counts}. {self.description}".strip()

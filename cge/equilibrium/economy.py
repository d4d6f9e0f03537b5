"""An economy that can be solved for any number of shocks."""

from dataclasses import dataclass, field, replace

from cge.common.errors import InputError, SolveError, listing, require, visible
from cge.common.provenance import Provenance, in_common_units, merged, with_caveats
from cge.equilibrium.calibrated import calibrate_parts
from cge.equilibrium.levels import Levels, read_levels
from cge.equilibrium.model import build_model
from cge.equilibrium.parts import PART_KINDS, Parts, Shock
from cge.equilibrium.result import Equilibrium, read_equilibrium, spoken
from cge.equilibrium.solving import Solver
from cge.results.result import announced
from cge.results.tables import TRENDS_INCLUDED


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Economy(Parts):
    """A general equilibrium model, checked and built when it is made.

    Its commodities are the names in its flows and endowments. To change a part, use `dataclasses.replace`.

    Attributes:
        consumers: Each `Consumer`, by name.
        numeraire: A commodity, or "income.CONSUMER".
        sectors: Each `Sector`, by name.
        taxes: Each `Tax`, by name.
        instruments: Each `Instrument`, by name.
        prices: Benchmark market prices, where they are not 1.
        benchmark_year: The year from which the consumers' trends run.
        balanced: The benchmark must be an equilibrium. If False, the solution with no shock takes its place.
        description: A note for its results.
        provenance: Its inputs, unit of money and caveats. Its results have those of its consumers' systems too.
    """

    _solver: Solver = field(init=False)
    _benchmark: Levels = field(init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        solver = Solver(build_model(calibrate_parts(self)))
        solver.settle_benchmark()
        object.__setattr__(self, "_solver", solver)
        object.__setattr__(self, "_benchmark", read_levels(solver.model))

    def solve(self, shock: Shock | None = None) -> Equilibrium:
        """Find and verify an equilibrium. Each solve starts from the benchmark, and changes no earlier result.

        Args:
            shock: What differs from the benchmark. With none, the benchmark is replicated.

        Returns:
            Prices, activity, flows and welfare.
        """
        require(shock, Shock | None, "the shock", "a Shock")
        shock = shock or Shock()
        whole = self._against(self._benchmark, shock)
        whole = spoken(whole, shock, "The benchmark.", "" if shock.year is None else "With the trends, ")
        if shock.year is None:
            return announced(whole)
        try:
            effect = self._policy_effect(shock)
        except (InputError, SolveError) as error:
            lost = f"The results include the trends, and {shock.year:g} without the policy has no solution: {error}"
            return announced(replace(whole, warnings=(*whole.warnings, lost)))
        return announced(
            replace(
                whole,
                finding=effect.finding,
                setup=effect.setup,
                policy_effect=effect,
                warnings=(*whole.warnings, *effect.warnings),
                notes=(*effect.notes, TRENDS_INCLUDED, *whole.notes),
            )
        )

    def _against(self, before: Levels, shock: Shock) -> Equilibrium:
        return read_equilibrium(self._solver, before, self._solver.run(shock), whole_provenance(self))

    def _policy_effect(self, shock: Shock) -> Equilibrium:
        """The year without the policy keeps the shock's instruments if they are a closure, and not a policy."""
        solver, year = self._solver, f"{shock.year:g}"
        closure = shock.instruments if solver.keeps_benchmark(shock.instruments) else None
        solver.run(Shock(year=shock.year, instruments=closure, numeraire_value=shock.numeraire_value))
        effect = self._against(read_levels(solver.model), shock)
        effect = spoken(effect, shock, f"{year} without the policy.", f"Against {year} without the policy, ")
        note = f"The policy effect is measured from {year} without the policy, at that year's prices."
        if closure:
            note += f" In both, these instruments move: {listing(closure)}."
        return replace(effect, title=f"Policy effect in {year}", notes=(note, self.description))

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

"""An economy year by year: one equilibrium for each, policy against baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, located, require
from cge.common.patterns import YearPath
from cge.common.rates import GROWTH, percent_warnings
from cge.demand.trends import trend_time
from cge.equilibrium.assumptions import extrapolation_warnings
from cge.equilibrium.checks import missed_commodity_warnings, no_effect_warnings
from cge.equilibrium.comparing import Compared, Pair, compared
from cge.equilibrium.drawing import DRAWS, Run
from cge.equilibrium.economy import Economy, closure_of, run_of, shock_changes
from cge.equilibrium.measuring import Measures
from cge.equilibrium.parts import Shock
from cge.equilibrium.result import Equilibrium
from cge.equilibrium.shocks import Change, numeric
from cge.equilibrium.statement import shock_words
from cge.policy.measuring import with_ends
from cge.policy.paths import along, projection_years
from cge.policy.projection_finding import against_baseline, duration_words, main_year
from cge.results.result import Figures, Table, announced
from cge.results.tables import stacked_by_name, under
from cge.results.words import NO_EFFECT, label, meaning, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOTALS = ("shocked_revenue_change", "real_revenue_change", "emissions_percent_change")
_MOST_HOUSEHOLDS, _MOST_WARNINGS = 14, 20
_STATIC = "Each year is an equilibrium of its own: investment adds nothing to capital, whose path you give."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EconomyProjection(Table):
    """An equilibrium for each year. The first is the benchmark.

    Attributes:
        table: A row for each year, and a column for each number, named as an equilibrium's intervals are. Levels are
            the policy's, and changes are from the baseline. With no policy, they are the baseline's from the benchmark.
        baseline: The baseline's levels, and its changes from the benchmark.
        intervals: 95% intervals by name and year, where a consumer's system has draws, a covariance or ranges.
        last: The last year, as an equilibrium.
    """

    baseline: pd.DataFrame
    intervals: pd.DataFrame | None
    last: Equilibrium
    _headlines: tuple[str, ...]
    _main: Equilibrium
    _main_year: int

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"By year": self.table.T, "Baseline by year": self.baseline.T}
        return tables | ({} if self.intervals is None else {"95% intervals": self.intervals})

    def _shown(self) -> dict[str, pd.DataFrame]:
        years = self.table.index
        by_year = self.table.loc[
            sorted({years[1], *years[years % 5 == 0], self._main_year, years[-1]}), list(self._headlines)
        ]
        main = {f"{caption}, {self._main_year}": table for caption, table in self._main.screen().tables.items()}
        return {"In some years": by_year.T.rename(index=meaning).map(rounded)} | main

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: none. The spreadsheets have every year."""
        return {}

    def _content(self) -> dict[str, object]:
        return {"table": self.table.T, "baseline": self.baseline.T, "intervals": self.intervals}

    def _figures(self) -> Figures:
        demand = under(self.table.iloc[-1], "percent_change.").abs().astype(float).nlargest(9).index
        return {
            "totals": lambda: self._fans({name: meaning(name) for name in self._headlines}, "Year by year"),
            "demand": lambda: self._fans(
                {f"percent_change.{name}": label(name.replace(".", ": ", 1)) for name in demand},
                "The largest changes in demand, %",
            ),
        }

    def _fans(self, labels: dict[str, str], title: str) -> "Figure":
        from cge.results.figures import fans

        numbers = with_ends(self.table[list(labels)].astype(float), self.intervals)
        return fans({text: numbers.xs(name) for name, text in labels.items()}, title)


def project_economy(
    economy: Economy,
    until: int | str,
    baseline: Shock | None = None,
    policy: Shock | None = None,
    *,
    draws: int = DRAWS,
    jobs: int | None = None,
) -> EconomyProjection:
    """Solve an economy for each year from its benchmark, with the consumers' trends running.

    Args:
        economy: It needs a benchmark year.
        until: The last year, or one such as "+20" from the benchmark.
        baseline: A shock in which any number may be a path, as in `Paths`: `{2030: 0.2}` or `{"growth": 0.02}`.
        policy: The same, for what the policy changes from the baseline.
        draws: The most draws to solve for intervals; 0 for none.
        jobs: The workers for those; by default all cores if they take long. An active Dask backend is used.

    Returns:
        Prices, activity, demand and welfare in each year.
    """
    require(economy, Economy, "the economy", "a cge.Economy")
    reporter, meter = economy.reporter, economy.reporter.meter
    first = next((year for system in meter.network.parts.systems.values() if (year := system.benchmark_year)), None)
    years = projection_years(first and int(first), until)
    without, own = _with_paths(baseline, "baseline"), _with_paths(policy, "policy")
    if without.instruments is None:
        without = replace(without, instruments=closure_of(economy, own.instruments))
    if own.instruments is None:
        own = replace(own, instruments=without.instruments)
    half_life = without.trend_half_life
    if own.trend_half_life not in (None, half_life):
        raise InputError("policy: trend_half_life belongs in the baseline, and then holds for the policy too")
    base, trends = _runs(economy, "baseline", without, years, None, None, half_life)
    runs = base if policy is None else [*base, *_runs(economy, "policy", own, years, base, trends, half_life)[0]]
    pairs = [(0, t) if policy is None else (t, len(years) + t) for t in range(len(years))]
    found, index = compared(meter, runs, pairs, draws, jobs), pd.Index(years, name="year")

    def by_year(measures: list[Measures]) -> pd.DataFrame:
        return pd.DataFrame([each.flat() for each in measures], index, meter.names).dropna(axis=1)

    stated = shock_words(economy, without).removeprefix("None.")
    setup = {
        "Policy": "None." if policy is None else shock_words(economy, own),
        "Baseline": f"{stated} All else is as in {years[0]}, but for the trends.".strip(),
        "Intervals": found.source,
    }
    opening = f"From {years[0]} to {years[-1]}, " if policy is None else against_baseline(years[-1])
    last = reporter.result(f"Equilibrium in {years[-1]}", found.pairs[-1], setup, opening)
    table = by_year([pair.measures for pair in found.pairs])
    warnings = list(dict.fromkeys(text for pair in found.pairs for text in reporter.warnings(pair)))
    at_end = found.pairs[-1].after
    warnings += extrapolation_warnings(meter, at_end, len(years) - 1, half_life, "in the baseline", f" in {years[-1]}")

    # A policy that ends or weakens is judged by its last year at full strength.
    strength = pd.Series([_policy_strength(pair) for pair in found.pairs], index)
    year = int(years[-1])
    main = last
    words = last.finding
    if policy is not None:
        year = main_year(strength)
        warnings += _idle_policy_warnings(economy, own, found.pairs)
    if year != years[-1]:
        main = reporter.result(
            f"Equilibrium in {year}", found.pairs[index.get_loc(year)], setup, against_baseline(year)
        )
        left = rounded(float(under(table.iloc[-1], "percent_change.").abs().max()))
        words = f"{duration_words(strength)} {main.finding} By {years[-1]}, the largest change in demand is {left}%."
    shares = [f"percent_of_budget.{name}" for name in meter.households]
    return announced(
        EconomyProjection(
            title="Projection in general equilibrium",
            finding=words,
            setup=setup,
            warnings=(*found.warnings, *warnings[:_MOST_WARNINGS], *_growth_warnings(economy, without, own)),
            notes=(*last.notes, _STATIC),
            provenance=reporter.provenance,
            table=table,
            baseline=by_year([meter.measures(economy.benchmark, run.solution) for run in base]),
            intervals=_by_name_and_year(found, index, meter.names),
            last=last,
            _main=main,
            _main_year=year,
            _headlines=tuple(name for name in (*shares[:_MOST_HOUSEHOLDS], *_TOTALS) if name in table),
        )
    )


def _policy_strength(pair: Pair) -> float:
    """Add up how far the policy moves the economy's rates, factors and endowments from the baseline's."""
    before = pair.before.system.values
    after = pair.after.system.values
    strength = 0.0
    for name in ("rates", "transfers", "held_activity", "held_instrument"):
        strength += np.nansum(np.abs(getattr(after, name) - getattr(before, name)))
    # These grow with the baseline, or are in units of their own, so their changes count in relative terms.
    for name in ("efficiency", "taste", "endowments", "equals"):
        old = getattr(before, name)
        new = getattr(after, name)
        strength += np.sum(np.abs(new - old) / np.maximum(np.abs(old) + np.abs(new), 1e-300))
    return float(strength)


def _idle_policy_warnings(economy: Economy, policy: Shock, pairs: Sequence[Pair]) -> list[str]:
    """Warn of a policy, or a part of it, that changes nothing in any year."""
    changes = shock_changes(economy, policy)
    by_year = [no_effect_warnings(policy, changes, pair.before, pair.after) for pair in pairs]
    warnings = []
    if all(by_year):
        # Before a path starts the whole policy is idle. Of a policy that then acts, only a part is.
        of_parts = [texts for texts in by_year if not texts[0].startswith(NO_EFFECT)]
        warnings = (of_parts or by_year)[-1]
    return warnings + missed_commodity_warnings(economy.reporter.meter.network, policy)


def _by_name_and_year(found: Compared, years: pd.Index, names: pd.Index) -> pd.DataFrame | None:
    if found.pairs[0].intervals is None:
        return None
    return stacked_by_name({year: pair.intervals for year, pair in zip(years, found.pairs, strict=True)}, "year", names)


def _with_paths(shock: Shock | None, what: str) -> Shock:
    """A table whose keys are all years, or "growth", is a path."""

    def marked(value: Any) -> Any:
        if not hasattr(value, "items") or not len(value):
            return value
        keys = [str(key) for key, _ in value.items()]
        if keys == ["growth"] or all(
            key.removeprefix("+").isdecimal() and (key[0] == "+" or len(key) == 4) for key in keys
        ):
            return YearPath(value.items())
        return {key: marked(each) for key, each in value.items()}

    require(shock, Shock | None, f"the {what}", "a Shock")
    if (shock := shock or Shock()).year is not None:
        raise InputError(f"the {what} has a year, but a projection runs through every year")
    tables = {item.name: getattr(shock, item.name) for item in fields(shock) if item.default_factory is dict}
    changed: dict[str, Any] = {
        kind: {key: marked(each) for key, each in table.items()} for kind, table in tables.items()
    }
    return replace(shock, **changed, numeraire_value=marked(shock.numeraire_value))


def _runs(
    economy: Economy,
    what: str,
    shock: Shock,
    years: Array,
    base: Sequence[Run] | None,
    trends: Array | None,
    half_life: float | None,
) -> tuple[list[Run], Array]:
    """Each year's solution, and each trend in each year."""
    start = economy.benchmark.system.values.trend[:, None]
    trends, paths = (start + 0 * years if trends is None else trends).copy(), []
    with located(what):
        for change in shock_changes(economy, shock):
            if change.field == "trend":
                trends[change.places] = along(change.given, years, trends[change.places], change.name)
                # Efficiency has grown by the mean of the trends so far, in which a year counts less as they fade.
                time = trend_time(years - years[0], half_life)
                growth = np.cumsum(trends[change.places] * np.diff(time, prepend=0.0), axis=1)
                values = growth / np.where(time > 0, time, 1.0)
            else:
                values = _path(economy, change, years)
            paths.append((change, values))
    runs = [Run((), economy.benchmark)]
    for t, year in enumerate(years[1:], 1):
        trends_only = Shock(year=year, trend_half_life=half_life)
        changes = list(numeric(shock_changes(economy, trends_only)) if base is None else base[t].changes)
        changes += [
            replace(change, given=values[:, t])
            for change, values in paths
            if change.is_release or not np.isnan(values[:, t]).any()
        ]
        try:
            runs.append(run_of(economy, changes, (runs[-1] if base is None else base[t]).solution))
        except (InputError, SolveError) as error:
            raise type(error)(f"{what}: {year}: {error}") from None
    return runs, trends


def _path(economy: Economy, change: Change, years: Array) -> Array:
    """(place, year), and NaN until it starts."""
    before = np.full((len(change.places), len(years)), np.nan)
    if change.is_release:
        return before
    benchmark, field = economy.benchmark, change.field
    own = (
        getattr(benchmark.accounts, field[5:]) if field.startswith("held_") else getattr(benchmark.system.values, field)
    )
    before[:, 0] = own[change.places] / change.factor
    values = along(change.given, years, before, change.name)
    if len(given := values[:, 1:][~np.isnan(values[:, 1:])]):
        change.checked(float(given.min()))
        change.checked(float(given.max()))
    return values


def _growth_warnings(economy: Economy, *shocks: Shock) -> list[str]:
    paths = {change.name: change.given for shock in shocks for change in shock_changes(economy, shock)}
    rates = {name: path["growth"] for name, path in paths.items() if isinstance(path, YearPath) and "growth" in path}
    return percent_warnings("Yearly growth", rates, GROWTH)

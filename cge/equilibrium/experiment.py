"""Run a policy in an economy: against the benchmark, and against its own year without the policy."""

from dataclasses import replace

from cge.common.errors import InputError, SolveError, listing
from cge.demand.survey_assumptions import missing_survey_warnings
from cge.equilibrium.compensation import compensated_policy
from cge.equilibrium.results.assumptions import extrapolation_warnings
from cge.equilibrium.results.facts import describe_policy
from cge.equilibrium.results.intervals import MeasuredPair, measure_pairs
from cge.equilibrium.results.reporting import Reporter
from cge.equilibrium.results.result_warnings import no_effect_warnings, shock_warnings
from cge.equilibrium.solving.runs import Run, run_policy, shared_closure
from cge.equilibrium.solving.search import Solution
from cge.policy.description import Policy
from cge.presentation.results.equilibrium import Equilibrium
from cge.presentation.tables import TRENDS_INCLUDED

# The places of an experiment's runs in their list.
_BENCHMARK = 0
_WITH_POLICY = 1
_YEAR_WITHOUT_POLICY = 2


def run_economy_experiment(
    benchmark: Solution, reporter: Reporter, policy: Policy, draws: int | None, jobs: int | None
) -> Equilibrium:
    """Solve an economy under a policy, and report the result. ``draws`` and ``jobs`` are as in ``Economy.solve``."""
    reporter = reporter.for_policy(benchmark, policy)
    meter = reporter.meter
    network = meter.network
    with_policy = run_policy(benchmark, compensated_policy(benchmark, meter, policy))
    runs = [Run((), benchmark), with_policy]
    pairs = [(_BENCHMARK, _WITH_POLICY)]
    warnings = shock_warnings(network, policy, with_policy.solution.system.values)
    warnings += missing_survey_warnings(policy, meter.survey is not None)

    no_policy = None if policy.year is None else _year_without_policy(benchmark, policy)
    if no_policy is not None:
        try:
            runs.append(run_policy(benchmark, no_policy))
            pairs.append((_YEAR_WITHOUT_POLICY, _WITH_POLICY))
        except (InputError, SolveError) as error:
            warnings.append(
                f"The results include the trends, and {policy.year:g} without the policy has no solution: {error}"
            )

    measured, interval_warnings = measure_pairs(meter, runs, pairs, draws, jobs)
    from_benchmark = measured[0]
    # With no run for the year without the policy, there is one pair, and these two are the same.
    policy_effect = measured[-1]
    warnings += no_effect_warnings(policy, with_policy.changes, policy_effect.before, policy_effect.after)
    years = max(system.kernel.time(policy.year) for system in network.parts.systems.values())
    # A warning about the trends tells the user where to state a half-life.
    where_to_fade = "beside the year"
    warnings += extrapolation_warnings(meter, with_policy.solution, years, policy.trend_half_life, where_to_fade)

    setup = {
        "Policy": describe_policy(meter, policy),
        "Baseline": "The benchmark.",
        "Intervals": reporter.interval_source(draws),
    }
    opening = "" if policy.year is None else f"With the trends to {policy.year:g}, "
    result = reporter.make_result("General equilibrium", from_benchmark, setup, opening)
    if interval_warnings or warnings:
        result = replace(result, warnings=(*result.warnings, *interval_warnings, *warnings))
    if no_policy is None or policy_effect is from_benchmark:
        return result
    return _with_policy_effect(result, reporter, policy_effect, no_policy)


def _year_without_policy(benchmark: Solution, policy: Policy) -> Policy:
    """Return what holds in the policy's year without it: the trends, the closure and the numeraire."""
    return Policy(
        values=tuple(policy.of_kind("numeraire_value")),
        instruments=shared_closure(benchmark, policy.instruments),
        year=policy.year,
        trend_half_life=policy.trend_half_life,
    )


def _with_policy_effect(result: Equilibrium, reporter: Reporter, pair: MeasuredPair, no_policy: Policy) -> Equilibrium:
    """Add the effect against the same year without the policy, and let the finding be about that."""
    year = f"{no_policy.year:g}"
    baseline = f"{year} without the policy"
    setup = {**result.setup, "Baseline": f"{baseline}."}
    effect = reporter.make_result(f"Policy effect in {year}", pair, setup, f"Against {baseline}, ")
    note = f"The policy effect is measured from {baseline}, at that year's prices."
    if no_policy.instruments:
        note += f" In both, these instruments move: {listing(no_policy.instruments)}."
    warnings = (*result.warnings, *effect.warnings)
    return replace(
        result,
        finding=effect.finding,
        setup=setup,
        policy_effect=replace(effect, notes=(note, *effect.notes), warnings=warnings),
        warnings=warnings,
        notes=(note, TRENDS_INCLUDED, *result.notes),
    )

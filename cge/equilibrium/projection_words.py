"""What a projection of an economy says beside its numbers: its assumptions, its present value and its warnings."""

from collections.abc import Sequence

import pandas as pd

from cge.common.provenance import amount_words
from cge.equilibrium.economy import Economy
from cge.equilibrium.model.capital import accumulation_rates
from cge.equilibrium.results.intervals import MeasuredPair
from cge.equilibrium.results.reporting import Reporter
from cge.equilibrium.results.result_warnings import missed_commodity_warnings, no_effect_warnings
from cge.equilibrium.solving.runs import changes_from
from cge.equilibrium.solving.search import Solution
from cge.policy.description import Policy
from cge.presentation.results.equilibrium import Equilibrium
from cge.presentation.words import GAIN, NO_EFFECT, change_words, rounded

_NOTABLE_GROWTH = 0.05
_NOTABLE_SHARE_OF_CAPITAL = 0.5
_MOST_WARNINGS = 20
_STATIC = "Each year is an equilibrium of its own: investment adds nothing to capital, whose path you give."
_ACCUMULATING = (
    "Capital stays in its industry within a year, and new investment is shared as capital income is. Nobody foresees "
    "the policy. The present value counts the capital that is left at the discounted returns that it will earn. "
    "Employment is in units of the benchmark's productivity."
)


def capital_note(economy: Economy) -> str:
    """Say whether capital accumulates, and how."""
    return _ACCUMULATING if economy.accumulation else _STATIC


def warnings_of_the_years(reporter: Reporter, pairs: Sequence[MeasuredPair]) -> list[str]:
    """Return each warning that any year gives, once, and at most the first twenty."""
    warnings = list(dict.fromkeys(text for pair in pairs for text in reporter.warnings(pair)))
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"There are {len(warnings) - _MOST_WARNINGS} more warnings, for later years."]
    return warnings


def growth_words(economy: Economy, baseline: Policy, first_year: int) -> str:
    """Say what grows in the baseline, beside what the user has stated."""
    if not economy.accumulation:
        return f"All else is as in {first_year}, but for the trends."
    rates = accumulation_rates(economy.accumulation)
    unless = ", or as much as the goal for GDP needs" if "gdp" in baseline.goals else ""
    return (
        f"From {first_year}, the productivity of labour, public spending, transfers and foreign trade grow by "
        f"{100 * rates.growth:g}% a year{unless}. Capital depreciates by {100 * rates.depreciation:g}% a year, and the "
        "households' trends run."
    )


def present_value_words(economy: Economy, last: Equilibrium, first_year: int, last_year: int) -> str:
    """Say what the gains of all years are worth in the first."""
    rate = accumulation_rates(economy.accumulation).discount_rate
    change = change_words(GAIN, last.rows("").loc["present_value"], amount_words(last.provenance))
    return (
        f"One year's gain leaves out the change in investment. Over all years to {last_year}, and with the capital "
        f"that is then left, the country {change} in present value in {first_year}, at {100 * rate:g}% a year."
    )


def rising_emission_warnings(
    economy: Economy, baseline: Policy, solutions: list[Solution], last_year: int
) -> list[str]:
    """Warn of a baseline whose emissions simply grow with the economy, since nobody has stated their path."""
    if not economy.accumulation or economy.network.emitters is None:
        return []
    growth = solutions[-1].accounts.emissions.item() / solutions[0].accounts.emissions.item() - 1
    if "emissions" in baseline.goals or baseline.of_kind("emission_intensity") or growth < _NOTABLE_GROWTH:
        return []
    return [
        f"The baseline's emissions grow with the economy, and are {growth:.0%} above the benchmark's in {last_year}. "
        "If they are expected to fall, the policy's revenue and its effects are too large here. Give the baseline a "
        "goal for emissions, or paths of emission_intensity."
    ]


def horizon_warnings(economy: Economy, table: pd.DataFrame) -> list[str]:
    """Warn of a present value that rests much on the worth of the capital that is left at the end."""
    of_the_years = table["net_gain"] @ accumulation_rates(economy.accumulation).discount_factors(len(table))
    present_value = table["present_value"].iloc[-1]
    of_capital = present_value - of_the_years
    if abs(of_capital) <= _NOTABLE_SHARE_OF_CAPITAL * abs(present_value):
        return []
    return [
        f"The present value is {rounded(of_the_years)} from the years themselves, and {rounded(of_capital)} from the "
        "capital that is left, whose worth is only approximate. Run further years before you rely on its size or its "
        "sign."
    ]


def idle_policy_warnings(economy: Economy, policy: Policy, pairs: Sequence[MeasuredPair]) -> list[str]:
    """Warn of a policy, or a part of it, that changes nothing in any year."""
    changes = changes_from(economy.benchmark, policy)
    by_year = [no_effect_warnings(policy, changes, pair.before, pair.after) for pair in pairs]
    warnings = []
    if all(by_year):
        # Before a path starts the whole policy is idle. Of a policy that then acts, only a part is.
        of_parts = [texts for texts in by_year if not texts[0].startswith(NO_EFFECT)]
        warnings = (of_parts or by_year)[-1]
    return warnings + missed_commodity_warnings(economy.network, policy)

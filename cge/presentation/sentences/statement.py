"""Say in words what a policy is, for the households alone or for an economy."""

from collections.abc import Callable, Mapping

from cge.common.errors import listing
from cge.policy.description import REFUND_SHARE, TAXES, Policy, PolicyValue
from cge.policy.time_paths import values_by_year
from cge.presentation.quantities import in_a_sentence, value_words
from cge.presentation.sentences.instruments import InstrumentEffects, effect_words
from cge.presentation.words import clauses, joined, label, sentence

_REFUNDS = {
    "lump_sum": "as a lump sum",
    "per_person": "in equal amounts to each person",
    "proportional": "in proportion to spending",
}
_MOST_POINTS = 3
# What each kind of value in an economy is. The first names of its target go between the braces.
_ECONOMY_SUBJECTS = {
    "endowments": "{}'s endowment of {}",
    "taxes": "the rate of {}",
    "unit_taxes": "the amount per unit of {}",
    "carbon_price": "the carbon price",
    "coverage": "the share of {}'s emissions that is priced",
    "emission_intensity": "the factor on {}'s emission intensity",
    "goals": "the goal for {}",
    "productivity": "the factor on the productivity of {}",
    "efficiency": "the factor on {}'s efficiency in using {}",
    "tastes": "the factor on {}'s taste for {}",
    "trends": "{}'s trend in {}",
    "elasticities": "{}'s elasticity '{}'",
    "transfers": "the share that {} passes on to {}",
    "activity": "the fixed activity of {}",
    "instrument_values": "the instrument {}",
    "coefficients": "{}'s coefficient '{}'",
    "numeraire_value": "the numeraire",
}


def household_policy_words(
    policy: Policy,
    benchmark_year: int | None,
    *,
    has_groups: bool = False,
    swept: str = "",
    units: Mapping[str, str] | None = None,
    refund_words: str = "",
) -> str:
    """Describe a policy for the households alone. It opens with "None." if it sets nothing.

    ``swept`` is the name of a value to leave out, since a sweep describes it. ``units`` are a country's, by name.
    ``refund_words`` take the place of the sentence on refunds.
    """

    def subject_of(stated: PolicyValue) -> str:
        unit = (units or {}).get(stated.name)
        return f"{in_a_sentence(stated.name)}, in {unit}," if unit else in_a_sentence(stated.name)

    instruments = policy.instruments or ()
    # In one period, the goals decide an instrument, and a value that is stated for it is never used.
    unused = {swept} if policy.over_time else {swept, *instruments}
    values = [stated for stated in policy.values if not {stated.name, stated.kind} & unused]
    sentences = [_values_words(values, policy, benchmark_year, subject_of)]

    has_population = bool(policy.of_kind("population"))
    if has_population and policy.of_kind("budget"):
        sentences.append("The budget is a total, which is divided by the population.")
    sentences += _fading_words(policy)
    if policy.rebase:
        sentences.append("The budget, factors and indices by year are scaled to the benchmark.")
    if policy.modes:
        modes = "; ".join(f"{name} {mode}" for name, mode in policy.modes.items())
        sentences.append(f"These modes are set: {modes}.")
    if instruments:
        means = ["every good's tax" if name.endswith("taxes") else in_a_sentence(name) for name in instruments]
        sentences.append(f"The goals are met through {joined(means)}.")

    if units and (policy.of_kind("carbon_price") or "carbon_price" in instruments):
        sentences += _default_carbon_price_words(policy)

    if refund_words:
        sentences.append(refund_words)
    elif policy.recycle != "none":
        revenue = "revenue a head" if has_population else "revenue"
        if units:
            revenue += " from households' purchases"
        is_equal_by_household = has_groups and policy.recycle == "lump_sum"
        way = "in equal amounts to each household" if is_equal_by_household else _REFUNDS[policy.recycle]
        durables = ", with the taxes on durable goods counted as those are used" if units and policy.over_time else ""
        sentences.append(f"The change in {revenue} is refunded {way}{durables}.")
    elif policy.of_kind(*TAXES, "input_taxes") or instruments:
        sentences.append("Nothing is refunded.")
    if policy.of_kind(REFUND_SHARE) or REFUND_SHARE in instruments or swept == REFUND_SHARE:
        sentences[-1] = sentences[-1].replace("The change", "That share of the change", 1)
    if policy.refund_to:
        sentences.append(f"The refund goes only to {joined([repr(name) for name in policy.refund_to])}.")
    return " ".join(sentences)


def _default_carbon_price_words(policy: Policy) -> list[str]:
    """Say how a country's carbon price works where the policy is silent. A projection's baseline may have spoken."""
    unless = ", unless stated otherwise" if policy.over_time else ""
    defaults = []
    if not policy.of_kind("coverage"):
        defaults.append("covers all industries and households")
    if not policy.of_kind("replace_energy_taxes"):
        defaults.append("adds to existing taxes")
    return [f"The carbon price {joined(defaults)}{unless}."] if defaults else []


def household_projection_setup(
    benchmark_year: int,
    baseline: Policy | None,
    policy: Policy | None,
    has_groups: bool = False,
    units: Mapping[str, str] | None = None,
) -> dict[str, str]:
    """Describe a projection for the households alone, under the headings "Policy" and "Baseline"."""
    policy_words = household_policy_words(policy or Policy(), benchmark_year, has_groups=has_groups, units=units)
    baseline_words = household_policy_words(baseline or Policy(), benchmark_year, has_groups=has_groups, units=units)
    rest = f"All else is as in the benchmark, {benchmark_year}, but for the trends."
    return {"Policy": policy_words, "Baseline": f"{without_none(baseline_words)} {rest}".strip()}


def economy_policy_words(
    policy: Policy, moving: Mapping[str, InstrumentEffects | None], benchmark_year: int | None = None, swept: str = ""
) -> str:
    """Describe a policy for an economy. It opens with "None." if it sets nothing.

    ``moving`` has the instruments that adjust, with None for a name that stands for several of them. ``swept`` is the
    name of a value to leave out, since a sweep describes it.
    """
    values = [stated for stated in policy.values if stated.name != swept]
    sentences = [_values_words(values, policy, benchmark_year, economy_subject)]
    adjusting = [label(name) + effect_words(effects) for name, effects in moving.items()]
    adjusting += map(label, policy.goal_instruments)
    if adjusting:
        sentences.append(f"What adjusts: {listing(adjusting)}.")
    return " ".join([*sentences, *_fading_words(policy)])


def economy_subject(stated: PolicyValue) -> str:
    """Say what a value in an economy sets, as in "the rate of excise for fuel"."""
    template = _ECONOMY_SUBJECTS[stated.kind]
    names = [str(name) for name in stated.target]
    if stated.kind == "coefficients":
        instrument, *key = names
        names = [instrument, ".".join(key)]
    name_count = template.count("{}")
    if name_count == 2 and names[0] == "*":
        names[0] = "everyone"
    subject = template.format(*map(label, names[:name_count]))
    # Below a tax there may be a payer, and below that a commodity.
    for preposition, name in zip(("for", "on"), names[name_count:], strict=False):
        subject += f" {preposition} {label(name)}"
    return subject


def without_none(words: str) -> str:
    """Take the opening "None." off a description that is to follow or lead other words."""
    return words.removeprefix("None.").strip()


def _values_words(
    values: list[PolicyValue], policy: Policy, benchmark_year: int | None, subject_of: Callable[[PolicyValue], str]
) -> str:
    values = [stated for stated in values if not stated.is_blank]
    if not values:
        return "None."
    return clauses([f"{subject_of(stated)} {_predicate(stated, policy, benchmark_year or 0)}" for stated in values])


def _predicate(stated: PolicyValue, policy: Policy, benchmark_year: int) -> str:
    """Say what a number or a path is, as in "is 5% in 2027 and 25% from 2031"."""
    if not stated.is_path:
        start = f" from {benchmark_year + 1}" if policy.over_time else ""
        return f"is {value_words(stated.name, stated.value)}{start}"
    if "growth" in stated.value:
        return f"changes by {100 * stated.value['growth']:+g}% a year"
    by_year = values_by_year(dict(stated.value), benchmark_year, stated.name)
    texts = {year: value_words(stated.name, value) for year, value in by_year.items()}
    first_year = min(texts)
    last_year = max(texts)
    if len(texts) > _MOST_POINTS:
        return f"follows a path from {texts[first_year]} in {first_year} to {texts[last_year]} in {last_year}"
    earlier = [f"{text} in {year}" for year, text in texts.items() if year != last_year]
    return f"is {joined([*earlier, f'{texts[last_year]} from {last_year}'])}"


def _fading_words(policy: Policy) -> list[str]:
    if policy.trend_half_life is None:
        return []
    return [sentence(f"the trends fade, with a half-life of {policy.trend_half_life:g} years")]

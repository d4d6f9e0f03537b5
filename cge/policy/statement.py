"""A scenario or its paths, in words."""

from typing import Any

from cge.policy.paths import Paths, by_year, named_paths
from cge.policy.scenario import Scenario
from cge.results.words import clauses, fading_words, in_a_sentence, joined, sentence, value_words

_REFUNDS = {"lump_sum": "as a lump sum", "proportional": "in proportion to spending"}


def stated(
    given: Scenario | Paths | None, benchmark_year: int | None, nothing: str, has_groups: bool = False, swept: str = ""
) -> str:
    """``nothing`` is what to say if it changes nothing, and ``swept`` is a name to leave out."""
    given = given or Paths()
    rebased = getattr(given, "rebase", False)
    # What a scenario states for an instrument is never used.
    unused = [swept, *(given.instruments if isinstance(given, Scenario) else ())]
    named = {name: path for name, path in named_paths(given).items() if not {name, name.partition(".")[0]} & {*unused}}
    parts = [_part(name, path, benchmark_year or 0, given) for name, path in named.items()]
    words = [clauses(parts) if parts else nothing]
    if given.budget is not None and given.population is not None:
        words.append("The budget is a total, which is divided by the population.")
    if given.trend_half_life is not None:
        words.append(fading_words(given.trend_half_life))
    if rebased:
        words.append("The budget, factors and indices by year are scaled to the benchmark.")
    if modes := getattr(given, "modes", None):
        words.append(sentence(f"these modes are set: {'; '.join(f'{name} {mode}' for name, mode in modes.items())}"))
    if given.instruments:
        means = joined(
            ["every good's tax" if name.endswith("taxes") else in_a_sentence(name) for name in given.instruments]
        )
        words.append(sentence(f"the goals are met through {means}"))
    if given.recycle != "none":
        way = "in equal amounts to each household" if has_groups and given.recycle == "lump_sum" else ""
        each = "" if given.population is None else " a head"
        words.append(f"The change in revenue{each} is refunded {way or _REFUNDS[given.recycle]}.")
    elif given.taxes or given.unit_taxes or given.carbon_price is not None or given.instruments:
        words.append("Nothing is refunded.")
    return " ".join(words)


def _part(name: str, path: Any, benchmark_year: int, given: Scenario | Paths) -> str:
    subject = in_a_sentence(name)
    if not hasattr(path, "items"):
        start = f" from {benchmark_year + 1}" if isinstance(given, Paths) else ""
        return f"{subject} is {value_words(name, path)}{start}"
    if "growth" in path:
        return f"{subject} changes by {100 * path['growth']:+g}% a year"
    points = [
        (year, value_words(name, value)) for year, value in zip(*by_year(dict(path), benchmark_year, name), strict=True)
    ]
    (first, start), (last, end) = points[0], points[-1]
    if len(points) > 3:
        return f"{subject} follows a path from {start} in {first} to {end} in {last}"
    return f"{subject} is {joined([*(f'{value} in {year}' for year, value in points[:-1]), f'{end} from {last}'])}"


def projection_setup(
    year: int, baseline: Paths | None, policy: Paths | None, has_groups: bool = False
) -> dict[str, str]:
    rest = f"All else is as in the benchmark, {year}, but for the trends."
    return {
        "Policy": stated(policy, year, "None.", has_groups),
        "Baseline": f"{stated(baseline, year, '', has_groups)} {rest}".strip(),
    }

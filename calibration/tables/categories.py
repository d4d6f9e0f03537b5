"""Which of an axis's dimensions identifies the category, and which give it other names."""

from dataclasses import replace

import numpy as np

from calibration.tables.codes import are_coded
from calibration.tables.headings import LABELS, hints_at_category
from calibration.tables.table import Axis, Dimension, count_of


def candidates_in(axis: Axis) -> list[Dimension]:
    return [each for each in axis.dimensions if each.role in LABELS or (each.role is None and each.distinct)]


def likelihood(axis: Axis) -> tuple[bool, ...]:
    """Of holding the categories: the signs of it, the strongest first."""
    found = candidates_in(axis)
    varying = [each for each in found if len(each.distinct) > 1]
    is_headed = any(each.role or hints_at_category(each.name) for each in varying)
    is_coded = any(are_coded(each.distinct[:500]) for each in varying)
    is_named, has_role = any(each.named for each in found), any(each.role for each in found)
    return is_named, is_coded, is_headed, bool(varying), has_role, bool(found)


def without_category(axis: Axis) -> Axis:
    return replace(
        axis, dimensions=[replace(each, role=None) if each.role in LABELS else each for each in axis.dimensions]
    )


def told_apart(axis: Axis, dimensions: list[Dimension]) -> bool:
    periods = [] if axis.periods is None else list(axis.periods.T)
    columns = [each.numbered for each in dimensions] + periods
    return bool(columns) and count_of(*columns) == len(axis.positions)


def with_category(axis: Axis, fall_back: bool) -> Axis:
    """One dimension is the key, and those that go with it are other names. The rest may need a choice.

    With ``fall_back``, a row with no key goes by its next name.
    """
    if not (candidates := candidates_in(axis)):
        return axis
    fixed = [each for each in axis.dimensions if each.role in ("measure", "geo", "place")]
    key = _key(axis, _without_codes_of_measures(axis, candidates), fixed)
    is_whole = len(candidates) == 1 or (axis.periods is None and told_apart(axis, [key, *fixed]))

    def is_alias(other: Dimension) -> bool:
        if other.role in LABELS and told_apart(axis, [key, *fixed]):
            return True
        # It has about as many values as the key, and goes with it but for the odd spelling.
        is_alike = other.role in LABELS or 2 * len(other.distinct) > max(len(key.distinct), 2 * (len(key.distinct) > 1))
        return is_alike and (is_whole or count_of(key.numbered, other.numbered) <= 1.05 * count_of(key.numbered))

    aliases = sorted((each for each in candidates if each is not key and is_alias(each)), key=_order)
    others = [each for each in axis.dimensions if each is not key and each not in aliases]
    texts = key.texts
    for alias in aliases if fall_back else ():
        texts = np.where(texts == "", alias.texts, texts)
    names = [replace(key, role="key", texts=texts), *(replace(alias, role="alias") for alias in aliases)]
    return without_category(replace(axis, dimensions=names + others))


def _without_codes_of_measures(axis: Axis, candidates: list[Dimension]) -> list[Dimension]:
    """Drop what goes one to one with the measure, as the code of a price basis does, if anything else varies."""
    measures = [
        dimension for dimension in axis.dimensions if dimension.role == "measure" and len(dimension.distinct) > 1
    ]

    def is_code_of_measure(candidate: Dimension) -> bool:
        return candidate.role is None and any(
            count_of(candidate.numbered) == count_of(measure.numbered) == count_of(candidate.numbered, measure.numbered)
            for measure in measures
        )

    others = [candidate for candidate in candidates if candidate.named or not is_code_of_measure(candidate)]
    return others if any(len(other.distinct) > 1 for other in others) else candidates


def _order(dimension: Dimension) -> tuple[object, ...]:
    is_sparse = 2 * (dimension.texts == "").sum() > len(dimension.texts)
    return not dimension.named, (*LABELS, dimension.role).index(dimension.role), is_sparse


def _key(axis: Axis, candidates: list[Dimension], fixed: list[Dimension]) -> Dimension:
    varying = [each for each in candidates if len(each.distinct) > 1 or each.named or each.role in ("good", "code")]
    first, *others = ordered = sorted(varying or candidates, key=_order)
    if not others or first.named or first.role in ("good", "code"):
        return first
    coded = [each for each in ordered if are_coded(each.distinct[:500])]
    if (first.role or axis.periods is None or not coded) and told_apart(axis, [first, *fixed]):
        return first
    likely = [each for each in ordered if hints_at_category(each.name)] or [each for each in ordered if each.role]
    return max(coded or likely or ordered, key=lambda each: len(each.distinct))

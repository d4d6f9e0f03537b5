"""Which of an axis's dimensions identifies the category, and which give it other names.

``table.py`` defines axes, dimensions and their roles. ``LABELS`` are the roles of headings such as "good" and "code".
A qualifier is a dimension that tells one category's series apart: its measure, country, file or the like.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calibration.tables.layout.table import Axis, Dimension, count_combinations
from calibration.tables.vocabulary.codes import are_coded
from calibration.tables.vocabulary.headings import LABELS, hints_at_category


class CategoryEvidence(NamedTuple):
    """The signs that an axis holds the categories. The strongest comes first, so two axes compare as tuples."""

    is_named_by_user: bool
    has_varying_codes: bool
    varies_under_category_heading: bool
    has_varying_labels: bool
    has_label_heading: bool
    has_labels: bool


def category_candidates(axis: Axis) -> list[Dimension]:
    """Return the dimensions that may name the category: those headed as labels, and those with no known role."""
    return [
        dimension
        for dimension in axis.dimensions
        if dimension.role in LABELS or (dimension.role is None and dimension.distinct)
    ]


def category_evidence(axis: Axis) -> CategoryEvidence:
    """Gather the signs that this axis, and not the other one, holds the categories."""
    candidates = category_candidates(axis)
    varying = [dimension for dimension in candidates if len(dimension.distinct) > 1]
    return CategoryEvidence(
        is_named_by_user=any(dimension.named for dimension in candidates),
        has_varying_codes=any(map(_holds_codes, varying)),
        varies_under_category_heading=any(dimension.role or hints_at_category(dimension.name) for dimension in varying),
        has_varying_labels=bool(varying),
        has_label_heading=any(dimension.role for dimension in candidates),
        has_labels=bool(candidates),
    )


def _holds_codes(dimension: Dimension) -> bool:
    return are_coded(dimension.distinct[:500])


def without_category(axis: Axis) -> Axis:
    """Take the role away from every dimension that is headed as a label of categories."""
    dimensions = [
        replace(dimension, role=None) if dimension.role in LABELS else dimension for dimension in axis.dimensions
    ]
    return replace(axis, dimensions=dimensions)


def identifies_positions(axis: Axis, dimensions: list[Dimension]) -> bool:
    """Tell whether these dimensions, with the periods, tell all the rows or columns of the axis apart."""
    columns = [dimension.text_ids for dimension in dimensions]
    if axis.periods is not None:
        columns += list(axis.periods.T)
    return bool(columns) and count_combinations(*columns) == len(axis.positions)


def with_category(axis: Axis, fall_back: bool) -> Axis:
    """Give one dimension the role "key", and those that give its categories other names the role "alias".

    Any other label is left without a role. With ``fall_back``, a row with no key goes by its first alias.
    """
    candidates = category_candidates(axis)
    if not candidates:
        return axis
    qualifiers = [dimension for dimension in axis.dimensions if dimension.role in ("measure", "geo", "place")]
    key = _choose_key(axis, _without_codes_of_measures(axis, candidates), qualifiers)
    aliases = _find_aliases(axis, key, candidates, qualifiers)
    others = [dimension for dimension in axis.dimensions if dimension is not key and dimension not in aliases]

    key_texts = key.texts
    if fall_back:
        for alias in aliases:
            key_texts = np.where(key_texts == "", alias.texts, key_texts)
    names = [replace(key, role="key", texts=key_texts)]
    names += [replace(alias, role="alias") for alias in aliases]
    return without_category(replace(axis, dimensions=names + others))


def _find_aliases(
    axis: Axis, key: Dimension, candidates: list[Dimension], qualifiers: list[Dimension]
) -> list[Dimension]:
    """Return the candidates that give the key's categories other names, the best first."""
    others = [candidate for candidate in candidates if candidate is not key]
    if not others:
        return []
    has_one_row_per_key = axis.periods is None and identifies_positions(axis, [key, *qualifiers])

    def is_alias(other: Dimension) -> bool:
        if other.role in LABELS and identifies_positions(axis, [key, *qualifiers]):
            return True
        # An alias has about as many values as the key, and goes with it but for the odd spelling.
        varies_as_key = len(other.distinct) > 1 or len(key.distinct) <= 1
        has_enough_values = varies_as_key and 2 * len(other.distinct) > len(key.distinct)
        if other.role not in LABELS and not has_enough_values:
            return False
        return has_one_row_per_key or count_combinations(key.text_ids, other.text_ids) <= 1.05 * count_combinations(
            key.text_ids
        )

    return sorted(filter(is_alias, others), key=_rank_as_name)


def _without_codes_of_measures(axis: Axis, candidates: list[Dimension]) -> list[Dimension]:
    """Drop what goes one to one with the measure, as the code of a price basis does, if anything else varies."""
    measures = [
        dimension for dimension in axis.dimensions if dimension.role == "measure" and len(dimension.distinct) > 1
    ]

    def is_code_of_measure(candidate: Dimension) -> bool:
        return candidate.role is None and any(
            count_combinations(candidate.text_ids)
            == count_combinations(measure.text_ids)
            == count_combinations(candidate.text_ids, measure.text_ids)
            for measure in measures
        )

    others = [candidate for candidate in candidates if candidate.named or not is_code_of_measure(candidate)]
    return others if any(len(other.distinct) > 1 for other in others) else candidates


def _rank_as_name(dimension: Dimension) -> tuple[bool, int, bool]:
    """Return a key that sorts first what the user named, then by role, and last what is mostly blank."""
    role_rank = LABELS.index(dimension.role) if dimension.role in LABELS else len(LABELS)
    is_sparse = 2 * (dimension.texts == "").sum() > len(dimension.texts)
    return not dimension.named, role_rank, is_sparse


def _is_declared_key(dimension: Dimension) -> bool:
    return dimension.named or dimension.role in ("good", "code")


def _choose_key(axis: Axis, candidates: list[Dimension], qualifiers: list[Dimension]) -> Dimension:
    """Choose the dimension that identifies the category. ``qualifiers`` tell the measure, the country and the place."""
    eligible = [dimension for dimension in candidates if len(dimension.distinct) > 1 or _is_declared_key(dimension)]
    ranked = sorted(eligible or candidates, key=_rank_as_name)
    first = ranked[0]
    if len(ranked) == 1 or _is_declared_key(first):
        return first
    coded = [dimension for dimension in ranked if _holds_codes(dimension)]
    # On the axis of time, a column of codes is preferred to one whose heading is not known.
    yields_to_codes = coded and not first.role and axis.periods is not None
    if not yields_to_codes and identifies_positions(axis, [first, *qualifiers]):
        return first
    hinted = [dimension for dimension in ranked if hints_at_category(dimension.name)]
    headed = [dimension for dimension in ranked if dimension.role]
    return max(coded or hinted or headed or ranked, key=lambda dimension: len(dimension.distinct))

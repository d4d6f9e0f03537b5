"""Tell from a table's data which of its dimensions say what is measured, and which name the category.

``table.py`` defines dimensions, their roles and a table's shapes. A title is here a label that names both a category
and a measure, such as "Food, price"; its wording is the part that names the measure.
"""

from dataclasses import replace

import numpy as np

from calibration.tables.layout.categories import (
    category_candidates,
    category_evidence,
    identifies_positions,
    with_category,
    without_category,
)
from calibration.tables.layout.table import Axis, Dimension, Table, forward_fill, is_outline
from calibration.tables.vocabulary.headings import LABELS, MEASURES, SERIES_ROLES, Headings
from calibration.tables.vocabulary.measures import describe_text
from calibration.tables.vocabulary.titles import (
    TitleParts,
    are_paired,
    is_sound_split,
    split_by_phrase,
    split_exactly,
    split_titles,
)
from cge.common.arrays import Array

IGNORED_ROLES = ("flag", "remark", "year", "season", "value")
"""The roles of dimensions that do not tell one series from another."""
# A dimension with more distinct texts than these is not taken for one of measures, or split as one of titles.
_MOST_MEASURES = 200
_MOST_TITLES = 100_000


def assign_dimension_roles(table: Table, headings: Headings, may_split: bool) -> Table:
    """Give the role "measure" to the dimensions that say what is measured, and "key" to the one of categories.

    ``may_split`` is whether to look for the measure in the categories' own titles.
    """
    rows = _fill_blank_labels(_mark_measure_dimensions(table.rows, headings))
    columns = _fill_blank_labels(_mark_measure_dimensions(table.columns, headings))
    states_measure = _states_measure([*rows.dimensions, *columns.dimensions], headings)

    # The usual axis is the one on which a table of this shape most often has its categories.
    is_wide = table.shape == "wide"
    usual_axis = columns if is_wide else rows
    other_axis = rows if is_wide else columns
    if may_split and not states_measure:
        if split_axis := _split_title_dimension(usual_axis):
            usual_axis = split_axis
        else:
            other_axis = _split_title_dimension(other_axis) or other_axis
    if table.shape != "long":
        usual_axis = _extract_measures_from_labels(usual_axis, headings, is_wide)

    if category_evidence(other_axis) > category_evidence(usual_axis):
        usual_axis = without_category(usual_axis)
        other_axis = with_category(other_axis, fall_back=False)
    else:
        usual_axis = with_category(usual_axis, fall_back=table.shape != "long")
        other_axis = without_category(other_axis)
    if is_wide:
        return replace(table, rows=other_axis, columns=usual_axis)
    return replace(table, rows=usual_axis, columns=other_axis)


def _states_measure(dimensions: list[Dimension], headings: Headings) -> bool:
    """Tell whether a dimension of measures names spending, a price or a quantity, and not only units."""
    for dimension in dimensions:
        if dimension.role != "measure":
            continue
        for text in dimension.distinct[:_MOST_MEASURES]:
            if headings.role(text) in MEASURES or describe_text(text, dimension.name).measure in MEASURES:
                return True
    return False


def _mark_measure_dimensions(axis: Axis, headings: Headings) -> Axis:
    """Give the role "measure" to the dimensions whose texts say what is measured, and drop the empty dimensions."""
    dimensions = []
    for dimension in axis.dimensions:
        if not dimension.distinct and dimension.role not in LABELS:
            continue
        if dimension.role in ("section", "headings"):
            dimension = replace(dimension, role="measure")
        elif dimension.role in (None, "measure", *SERIES_ROLES) and not dimension.named:
            # A heading such as "Prices" or "Expenditure" over texts says little; its texts say more.
            dimension = replace(dimension, role="measure" if _holds_measures(dimension, headings) else None)
        dimensions.append(dimension)
    return replace(axis, dimensions=dimensions)


def _holds_measures(dimension: Dimension, headings: Headings) -> bool:
    """Tell whether the dimension's texts are measures or units, and not categories."""
    texts = dimension.distinct
    if len(texts) > _MOST_MEASURES or _are_titles_of_categories(texts):
        return False
    descriptions = [describe_text(text, dimension.name) for text in texts]
    if dimension.role == "measure":
        # Under a heading for measures, one text that says more than a year is enough.
        says_anything = any(any(description._replace(base_year=None)) for description in descriptions)
        return says_anything or any(map(headings.named, texts))

    measure_count = 0
    unit_count = 0
    categories = set()
    for text, description in zip(texts, descriptions, strict=True):
        if description.measure or headings.named(text):
            measure_count += 1
        has_unit = description.form or description.currency or description.scale or description.adjustment
        if has_unit and not description.measure:
            unit_count += 1
        if description.form is None and (parts := split_by_phrase(text)):
            categories.add(parts.category)

    distinct_measures = {description.measure for description in descriptions}
    if measure_count == len(texts) and len(distinct_measures) == 1 and len(categories) > 2:
        # These too are titles of categories, in a file with one measure.
        return False
    are_most_described = 2 * (measure_count + unit_count) > len(texts)
    return are_most_described and (measure_count > 0 or unit_count == len(texts))


def _are_titles_of_categories(texts: list[str]) -> bool:
    """Tell whether the texts name both a category and a measure, as "Food, price" and "Fuel, volume" do."""
    parts_by_title = split_titles(texts)
    categories = {parts.category for parts in parts_by_title.values()}
    if any(
        not parts.category and describe_text(parts.wording).measure in MEASURES for parts in parts_by_title.values()
    ):
        # Beside a bare "Current prices", a single word before "volume change" and "price change" is no category.
        categories.remove("")
    return are_paired(parts_by_title) and len(categories) > 1


def _fill_blank_labels(axis: Axis) -> Axis:
    """Let a text that is written once for several rows hold for them all."""
    labels = [dimension for dimension in axis.dimensions if dimension.role not in IGNORED_ROLES]
    if not any((dimension.texts == "").any() for dimension in labels):
        return axis
    are_rows_ambiguous = not identifies_positions(axis, labels)
    dimensions = []
    for dimension in axis.dimensions:
        if dimension.role not in IGNORED_ROLES and _should_fill(dimension, labels, are_rows_ambiguous):
            dimension = replace(dimension, texts=forward_fill(dimension.texts))
        dimensions.append(dimension)
    return replace(axis, dimensions=dimensions)


def _should_fill(dimension: Dimension, labels: list[Dimension], are_rows_ambiguous: bool) -> bool:
    """Tell whether the dimension's blanks stand for the text before them."""
    is_blank = dimension.texts == ""
    names_measures = dimension.role == "measure" and any(
        describe_text(text).measure in MEASURES for text in dimension.distinct
    )
    # A measure that is named only once heads the rows that follow it.
    if names_measures and len(dimension.distinct) == (~is_blank).sum():
        return True
    # Texts that come again and again, such as units, are each row's own.
    if not is_outline(dimension.texts, is_blank):
        return False
    if are_rows_ambiguous or names_measures or dimension.role in ("geo", "good", "code"):
        return True
    other_names = [other for other in labels if other is not dimension and other.role in (None, *LABELS)]
    blanks_have_other_name = any((other.texts != "")[is_blank].any() for other in other_names)
    return not blanks_have_other_name


def _extract_measures_from_labels(axis: Axis, headings: Headings, is_wide: bool) -> Axis:
    """Move to a new dimension the measures among the labels, such as a row "population" or a column "food_price"."""
    dimensions = []
    measures = np.full(len(axis.positions), "", object)
    for dimension in axis.dimensions:
        if dimension.role in (None, *LABELS):
            dimension, wordings = _split_dimension(dimension, _labels_with_measures(dimension, headings, is_wide))
            measures = np.where(wordings != "", wordings, measures)
        dimensions.append(dimension)
    if measures.any():
        dimensions.insert(0, Dimension("measure", "measure", measures))
    return replace(axis, dimensions=dimensions)


def _labels_with_measures(dimension: Dimension, headings: Headings, is_wide: bool) -> dict[str, TitleParts]:
    """Return the parts of each label that is the name of a series or, in a wide table, contains one."""
    parts_by_title = {}
    for text in dimension.distinct:
        if headings.role(text) in SERIES_ROLES:
            parts_by_title[text] = TitleParts("", text)
        elif is_wide and not dimension.named:
            parts = split_exactly(text)
            if parts and is_sound_split(text, parts):
                parts_by_title[text] = parts
    return parts_by_title


def _split_dimension(dimension: Dimension, parts_by_title: dict[str, TitleParts]) -> tuple[Dimension, Array]:
    """Return the dimension with only the category of each title, and the wording of the measure at each position."""
    categories = {text: text for text in dimension.distinct}
    categories |= {title: parts.category for title, parts in parts_by_title.items()}
    wordings = {title: parts.wording for title, parts in parts_by_title.items()}
    return replace(dimension, texts=dimension.mapped(categories)), dimension.mapped(wordings)


def _split_title_dimension(axis: Axis) -> Axis | None:
    """Split the first dimension of titles into one of measures and one of categories. Return None if there is none."""
    candidates = category_candidates(axis)
    # Beside other labels, one category alone is more likely a part of the measure's name.
    fewest_categories = 2 if len(candidates) > 1 else 1
    for dimension in candidates:
        titles = dimension.distinct
        sample = titles[:: 1 + len(titles) // 50]
        if len(titles) > _MOST_TITLES or not split_titles(sample):
            continue
        parts_by_title = split_titles(titles)
        categories = {parts.category for parts in parts_by_title.values() if parts.category}
        is_sure = (
            are_paired(parts_by_title)
            or all(map(split_by_phrase, parts_by_title))
            or not any(" " in title for title in parts_by_title)
        )
        if is_sure and 2 * len(parts_by_title) > len(titles) and len(categories) >= fewest_categories:
            names, wordings = _split_dimension(dimension, parts_by_title)
            measures = Dimension("measure", "measure", wordings)
            others = [other for other in axis.dimensions if other is not dimension]
            return replace(axis, dimensions=[measures, replace(names, named=True), *others])
    return None

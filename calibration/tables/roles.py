"""Tell from a table's data which of its dimensions say what is measured, and which name the category."""

from dataclasses import replace

import numpy as np

from calibration.tables.categories import candidates_in, likelihood, told_apart, with_category, without_category
from calibration.tables.headings import LABELS, MEASURES, SERIES, Headings
from calibration.tables.measures import described
from calibration.tables.table import Axis, Dimension, Table, carried, is_outline
from calibration.tables.titles import are_paired, is_exact, split_by_phrase, split_exactly, split_titles
from cge.common.arrays import Array

IGNORED = ("flag", "remark", "year", "season", "value")
_MOST_MEASURES = 200
_MOST_TITLES = 100_000


def with_roles(table: Table, headings: Headings, may_split: bool) -> Table:
    """``may_split`` is whether to look for the measure in the categories' own titles."""
    rows, columns = (_filled(_with_measures(axis, headings)) for axis in (table.rows, table.columns))
    is_said = any(
        headings.role(text) in MEASURES or described(text, each.name).measure in MEASURES
        for each in (*rows.dimensions, *columns.dimensions)
        if each.role == "measure"
        for text in each.distinct[:_MOST_MEASURES]
    )
    is_wide = table.shape == "wide"
    usual, other = (columns, rows) if is_wide else (rows, columns)
    if may_split and not is_said:
        usual, other = (split, other) if (split := _titles_split(usual)) is not usual else (usual, _titles_split(other))
    if table.shape != "long":
        usual = _measures_among_labels(usual, headings, table.shape)
    if likelihood(other) > likelihood(usual):
        usual, other = without_category(usual), with_category(other, fall_back=False)
    else:
        usual, other = with_category(usual, fall_back=table.shape != "long"), without_category(other)
    return replace(table, rows=other if is_wide else usual, columns=usual if is_wide else other)


def _with_measures(axis: Axis, headings: Headings) -> Axis:
    found = []
    for dimension in (each for each in axis.dimensions if each.distinct or each.role in LABELS):
        if dimension.role in ("section", "headings"):
            dimension = replace(dimension, role="measure")
        elif dimension.role in (None, "measure", *SERIES) and not dimension.named:
            # A heading such as "Prices" or "Expenditure" over texts says little; its texts say more.
            dimension = replace(dimension, role="measure" if _says_measures(dimension, headings) else None)
        found.append(dimension)
    return replace(axis, dimensions=found)


def _says_measures(dimension: Dimension, headings: Headings) -> bool:
    texts = dimension.distinct
    if len(texts) > _MOST_MEASURES:
        return False
    if _are_titles_of_categories(texts):
        return False
    said = [described(text, dimension.name) for text in texts]
    if dimension.role == "measure":
        return any(any(each._replace(base_year=None)) for each in said) or any(map(headings.named, texts))
    measures = sum(bool(each.measure or headings.named(text)) for each, text in zip(said, texts, strict=True))
    units = sum(bool(each.form or each.currency or each.scale or each.adjustment) and not each.measure for each in said)
    names = {
        found[0]
        for text, each in zip(texts, said, strict=True)
        if each.form is None and (found := split_by_phrase(text))
    }
    if measures == len(texts) and len({each.measure for each in said}) == 1 and len(names) > 2:
        # Titles again, in a file with one measure.
        return False
    return 2 * (measures + units) > len(texts) and (measures > 0 or units == len(texts))


def _are_titles_of_categories(texts: list[str]) -> bool:
    """Tell whether the texts name both a category and a measure, as "Food, price" and "Fuel, volume" do."""
    parts = split_titles(texts)
    categories = {category for category, _ in parts.values()}
    if any(not category and described(said).measure in MEASURES for category, said in parts.values()):
        # Beside a bare "Current prices", a single word before "volume change" and "price change" is no category.
        categories.remove("")
    return are_paired(parts) and len(categories) > 1


def _filled(axis: Axis) -> Axis:
    """A text that is written once for several rows holds for them all."""
    dimensions = [each for each in axis.dimensions if each.role not in IGNORED]
    if not any((each.texts == "").any() for each in dimensions):
        return axis
    is_needed = not told_apart(axis, dimensions)

    def filled(each: Dimension) -> Dimension:
        blank = each.texts == ""
        once = is_outline(each.texts, blank)
        says_measure = each.role == "measure" and any(described(text).measure in MEASURES for text in each.distinct)
        once = once or (says_measure and len(each.distinct) == (~blank).sum())
        # Texts that come again and again, such as units, are each row's own.
        fills = (
            each.role not in IGNORED
            and once
            and (is_needed or says_measure or each.role in ("geo", "good", "code") or _all_follow(each, dimensions))
        )
        return replace(each, texts=carried(each.texts)) if fills else each

    return replace(axis, dimensions=[*map(filled, axis.dimensions)])


def _all_follow(dimension: Dimension, dimensions: list[Dimension]) -> bool:
    """Whether its blank rows have no other name either."""
    others = [each.texts != "" for each in dimensions if each is not dimension and each.role in (None, *LABELS)]
    return not np.any([filled[dimension.texts == ""].any() for filled in others])


def _measures_among_labels(axis: Axis, headings: Headings, shape: str) -> Axis:
    """A row 'population' among the goods, or a column 'food_price'."""
    found, measure = [], np.full(len(axis.positions), "", object)
    for dimension in axis.dimensions:
        if dimension.role in (None, *LABELS):
            exact = {text: ("", text) for text in dimension.distinct if headings.role(text) in SERIES}
            if shape == "wide" and not dimension.named:
                exact = {
                    text: parts
                    for text in dimension.distinct
                    if (parts := split_exactly(text)) and is_exact(text, parts)
                } | exact
            dimension, said = _parted(dimension, exact)
            measure = np.where(said != "", said, measure)
        found.append(dimension)
    return replace(axis, dimensions=[Dimension("measure", "measure", measure), *found] if measure.any() else found)


def _parted(dimension: Dimension, parts: dict[str, tuple[str, str]]) -> tuple[Dimension, Array]:
    names = {text: parts.get(text, (text,))[0] for text in dimension.distinct}
    said = dimension.mapped({text: part[1] for text, part in parts.items()})
    return replace(dimension, texts=dimension.mapped(dict(names))), said


def _titles_split(axis: Axis) -> Axis:
    candidates = candidates_in(axis)
    for dimension in candidates:
        texts = dimension.distinct
        if len(texts) > _MOST_TITLES or not split_titles(texts[:: 1 + len(texts) // 50]):
            continue
        parts = split_titles(texts)
        categories = {category for category, _ in parts.values() if category}
        is_sure = are_paired(parts) or all(map(split_by_phrase, parts)) or not any(" " in text for text in parts)
        # Beside other labels, one category alone is more likely a part of the measure's name.
        fewest = 2 if len(candidates) > 1 else 1
        if is_sure and 2 * len(parts) > len(texts) and len(categories) >= fewest:
            names, said = _parted(dimension, parts)
            others = [each for each in axis.dimensions if each is not dimension]
            return replace(
                axis, dimensions=[Dimension("measure", "measure", said), replace(names, named=True), *others]
            )
    return axis

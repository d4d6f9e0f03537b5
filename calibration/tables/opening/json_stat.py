"""Read JSON-stat: datasets and collections of version 2.0, and bundles of version 1. See json-stat.org/full.

A dataset is a cube, with one value for each combination of its dimensions' categories. ``cubes.py`` lays it out as a
sheet. Here a category is JSON-stat's word for any value of a dimension, such as a year or a country.
"""

import json
import math
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

from calibration.tables.opening.cubes import Variable, count_cells, cube_sheet, misleading_code_roles, time_variable
from calibration.tables.opening.sheets import DeclaredTotal, Sheet, storable
from calibration.tables.vocabulary.cells import RawCell, text_of
from calibration.tables.vocabulary.headings import usual_role
from calibration.tables.vocabulary.periods import calendar_period
from cge.common.errors import InputError, errors_located_at

JsonObject: TypeAlias = dict[str, Any]
# A unit's multiplier is a power of ten.
_MULTIPLIERS = {"3": "thousand", "6": "million", "9": "billion"}


def is_json(content: bytes) -> bool:
    """Tell whether the file starts as a JSON object does, in any of Unicode's encodings."""
    # Without its zero bytes and byte order mark, ASCII text in UTF-16 or UTF-32 reads as it does in UTF-8.
    start = content[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(re.match(rb'\s*\{\s*"', start))


def json_stat_datasets(text: str) -> dict[str, JsonObject]:
    """Return the file's datasets by name. A single dataset has no name."""
    try:
        response = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg})") from None
    datasets: dict[str, JsonObject] = {}
    for name, dataset in _datasets_in(response, "dataset"):
        unique_name = f"{name} {len(datasets) + 1}" if name in datasets else name
        datasets[unique_name] = dataset
    if not datasets and response.get("class") == "collection":
        raise InputError("this JSON-stat collection only links to its datasets; fetch the dataset itself")
    if not datasets:
        raise InputError("this JSON holds no JSON-stat dataset, which has 'dimension' and 'value'; fetch it as CSV")
    if len(datasets) > 1:
        return datasets
    (only_dataset,) = datasets.values()
    return {"": only_dataset}


def _datasets_in(response: JsonObject, name: str) -> Iterator[tuple[str, JsonObject]]:
    """Yield the response itself, the datasets that a collection embeds, or those of a bundle."""
    if _is_dataset(response):
        yield name, response
    elif response.get("class") == "collection":
        for item in response.get("link", {}).get("item", []):
            yield from _datasets_in(item, text_of(item.get("label")) or name)
    else:
        yield from ((identifier, member) for identifier, member in response.items() if _is_dataset(member))


def _is_dataset(member: object) -> bool:
    return isinstance(member, dict) and isinstance(member.get("dimension"), dict) and "value" in member


def json_stat_sheet(dataset: JsonObject) -> Sheet:
    """Lay out one dataset as a long table."""
    dimensions = dataset["dimension"]
    # Version 1 keeps 'id', 'size' and 'role' among the dimensions.
    structure = dataset if "id" in dataset and "size" in dataset else dimensions
    identifiers = structure.get("id")
    sizes = structure.get("size")
    if not (isinstance(identifiers, list) and isinstance(sizes, list) and len(identifiers) == len(sizes)):
        raise InputError("'id' and 'size' must be lists with one entry for each dimension")
    roles = structure.get("role") or {}
    if not roles.get("time"):
        roles = roles | {"time": _time_dimensions(identifiers, dimensions)}

    variables = []
    for identifier, size in zip(identifiers, sizes, strict=True):
        with errors_located_at(f"dimension '{identifier}'"):
            variable = _read_variable(identifier, dimensions.get(identifier), roles)
            if variable.size != int(size):
                raise InputError(f"it has {variable.size} categories, but 'size' says {size}")
        variables.append(variable)

    cells = count_cells(variable.size for variable in variables)
    values = _in_cell_order(dataset["value"], cells, "value")
    titles = [dataset["label"]] if isinstance(dataset.get("label"), str) else []
    return cube_sheet(variables, values, titles, _flags(dataset.get("status"), cells))


def _time_dimensions(identifiers: list[str], dimensions: JsonObject) -> list[str]:
    """Find time in a file that does not state it: by a dimension's name, or else by labels that are all periods."""
    by_name = []
    by_labels = []
    for identifier in identifiers:
        dimension = dimensions.get(identifier)
        if not isinstance(dimension, dict) or not isinstance(dimension.get("category"), dict):
            continue
        labels = list(map(text_of, (dimension["category"].get("label") or {}).values()))
        if "year" in (usual_role(identifier), usual_role(text_of(dimension.get("label")))):
            by_name.append(identifier)
        elif len(labels) > 1 and all(map(calendar_period, labels)):
            by_labels.append(identifier)
    candidates = by_name or by_labels
    return candidates if len(candidates) == 1 else []


def _read_variable(identifier: str, dimension: JsonObject | None, roles: JsonObject) -> Variable:
    """Give the dimension a column of codes, and columns of labels and units where it has them."""
    if not isinstance(dimension, dict) or not isinstance(dimension.get("category"), dict):
        raise InputError("its categories are not in the file")
    category = dimension["category"]
    codes = _ordered_codes(category)
    columns = {identifier: codes}

    label_by_code = category.get("label") or {}
    labels = [text_of(label_by_code.get(code, code)) for code in codes]
    name = text_of(dimension.get("label")) or identifier
    label_heading = identifier
    if labels != codes:
        label_heading = f"{name} (label)" if name == identifier else name
        columns[label_heading] = labels
    time_identifiers = roles.get("time") or []
    if identifier in time_identifiers[:1]:
        return time_variable(columns, label_heading)
    stated_roles = dict.fromkeys(columns, "geo") if identifier in (roles.get("geo") or []) else {}
    if labels != codes:
        stated_roles |= misleading_code_roles(identifier, codes, labels)

    unit_by_code = category.get("unit") or {}
    units = [_unit_text(unit_by_code.get(code)) for code in codes]
    if any(units):
        columns[f"unit ({identifier})"] = units
    return Variable(columns, stated_roles, _declared_totals(identifier, category))


def _declared_totals(identifier: str, category: JsonObject) -> tuple[DeclaredTotal, ...]:
    """Return the categories that have children."""
    children_by_code = category.get("child") or {}
    if not isinstance(children_by_code, dict) or not all(
        isinstance(codes, list) for codes in children_by_code.values()
    ):
        raise InputError("its 'child' must give a list of categories for each parent")
    return tuple(
        DeclaredTotal(identifier, code, tuple(map(text_of, children)))
        for code, children in children_by_code.items()
        if children
    )


def _ordered_codes(category: JsonObject) -> list[str]:
    """Return the categories' codes in the order of the values."""
    index = category.get("index")
    if index is None:
        codes = list(category.get("label") or {})
        if len(codes) != 1:
            raise InputError("it needs an 'index', which gives the order of its categories")
        return codes
    if isinstance(index, dict):
        if set(index.values()) != set(range(len(index))):
            raise InputError(f"its 'index' must give each position from 0 to {len(index) - 1} once")
        return sorted(index, key=index.__getitem__)
    return [text_of(code) for code in index]


def _unit_text(unit: object) -> str:
    """Put a category's unit into words, as in "million EUR"."""
    if not isinstance(unit, dict):
        return unit if isinstance(unit, str) else ""
    label = text_of(unit.get("label"))
    name = label or text_of(unit.get("base"))
    multiplier = _MULTIPLIERS.get(text_of(unit.get("multiplier")), "")
    return " ".join(filter(None, [multiplier, name, text_of(unit.get("symbol"))]))


def _in_cell_order(entries: object, cells: int, name: str) -> list[RawCell]:
    """Return a list as it stands. A sparse object, whose keys are positions, is filled out with empty cells."""
    if isinstance(entries, list):
        return [_cell(entry) for entry in entries]
    if not isinstance(entries, dict):
        raise InputError(f"'{name}' must be a list or an object")
    ordered: list[RawCell] = [None] * cells
    for position, entry in entries.items():
        if not position.isdecimal() or int(position) >= cells:
            raise InputError(f"'{name}' has the position '{position}', but the dimensions have room for {cells} values")
        ordered[int(position)] = _cell(entry)
    return ordered


def _cell(entry: object) -> RawCell:
    # Some programs write NaN for null, although JSON has no such number.
    return None if isinstance(entry, float) and math.isnan(entry) else storable(entry)


def _flags(status: object, cells: int) -> list[RawCell] | None:
    """Return each value's status. A single status holds for all values."""
    if not status:
        return None
    if isinstance(status, str):
        status = [status]
    flags = _in_cell_order(status, cells, "status")
    if len(flags) not in (1, cells):
        raise InputError(f"'status' has {len(flags)} entries, where the dimensions have room for {cells}")
    return flags * cells if len(flags) == 1 else flags

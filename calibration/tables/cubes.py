"""JSON-stat and PX files, as long tables with a column of codes and one of labels for each dimension."""

import codecs
import json
import math
import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from calibration.tables.sheets import Sheet, frame_sheet
from cge.common.errors import InputError

_MOST_VALUES = 5_000_000


def _check_size(sizes: Iterable[int]) -> None:
    if math.prod(sizes) > _MOST_VALUES:
        raise InputError(f"the table is past the limit of {_MOST_VALUES:,} values in this format; fetch it as CSV")


def _sheet(columns: list[pd.Series], titles: Iterable[object]) -> Sheet:
    sheet = frame_sheet(pd.concat(columns, axis=1))
    # A point is the decimal mark in both formats, as it is between commas.
    return replace(sheet, delimiter=",", titles=tuple(title for title in titles if isinstance(title, str)))


def json_stat_sheet(text: str) -> Sheet:
    from pyjstat import pyjstat

    content = json.loads(text)
    found = [each for each in (content, *content.values()) if isinstance(each, dict) and "dimension" in each]
    if len(found) != 1:
        raise InputError("this JSON is not one JSON-stat dataset")
    dataset = found[0]
    _check_size(sizes := dataset.get("size") or dataset["dimension"]["size"])
    if isinstance(dataset["value"], list) and len(dataset["value"]) != math.prod(sizes):
        raise InputError(
            f"there are {len(dataset['value'])} values, where the dimensions have room for {math.prod(sizes)}"
        )
    codes, labels = (pyjstat.generate_df(dataset, naming) for naming in ("id", "label"))
    columns = [column for _, column in codes.items()]
    for at in range(codes.shape[1] - 1):
        if not (label := labels.iloc[:, at]).equals(columns[at]):
            columns.append(label.rename(f"{label.name} (label)") if label.name == columns[at].name else label)
    return _sheet(columns, [dataset.get("label")])


def is_px(content: bytes) -> bool:
    return bool(re.match(rb"(\xef\xbb\xbf)?\s*(CHARSET|AXIS-VERSION|CODEPAGE|MATRIX|DECIMALS) ?=", content))


def stated_encoding(content: bytes) -> str | None:
    found = re.search(rb'CODEPAGE ?= ?"([\w-]+)"', content[:2000])
    try:
        return codecs.lookup(found[1].decode()).name if found else None
    except LookupError:
        return None


def px_sheet(text: str) -> Sheet:
    # Its main module is passed over, since it changes the logging of the user's whole program.
    from pyaxis.data_processing import get_dimensions
    from pyaxis.metadata_processing import metadata_extract, metadata_split_to_dict

    statements, data = metadata_extract(text)
    facts = metadata_split_to_dict(statements)
    if any(name.startswith("KEYS") for name in facts):
        raise InputError("a PX file with KEYS cannot be read; fetch the table as CSV")
    names, members = get_dimensions(facts)
    _check_size(sizes := [len(each) for each in members])
    if len(values := data.replace('"', "").split()) != math.prod(sizes):
        raise InputError(f"there are {len(values)} values, where the dimensions have room for {math.prod(sizes)}")
    places, columns = pd.MultiIndex.from_product([range(size) for size in sizes]).codes, []
    for name, labels, place in zip(names, members, places, strict=True):
        columns.append(pd.Series(pd.Index(labels)[place], name=name))
        if (codes := facts.get(f"CODES({name})", labels)) != labels and len(codes) == len(labels):
            columns.append(pd.Series(pd.Index(codes)[place], name=f"{name} (code)"))
    titles = [title for name in ("CONTENTS", "UNITS") for title in facts.get(name, [])]
    return _sheet([*columns, pd.Series(values, name="value")], titles)

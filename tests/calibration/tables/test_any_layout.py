"""Seeded properties: a made-up table in a random layout is read back, and a damaged file is read or refused."""

import csv
import gzip
import io
import random
from contextlib import suppress
from itertools import product
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

from calibration import read_panel
from calibration.cli.main import main
from cge import InputError

GOODS = (["food", "home energy", "cars, new"], ["CP01", "CP045", "CP072"], ["01.1 Brød", "04.5.1 El", "07 Biler"])
WORDS = (
    ("spending", "quantity"),
    ("Current prices, million euro", "Chain linked volumes (2015), million euro"),
    ("Løbende priser", "2010-priser, kædede værdier"),
    ("Prix courants", "Prix constants"),
    ("CP_MNAC", "CLV15_MNAC"),
)
HEADINGS = {
    "time": ("year", "TIME_PERIOD", "Jahr", "t"),
    "good": ("good", "coicop", "Konsumgruppe", "k"),
    "measure": ("measure", "unit", "m"),
    "geo": ("geo", "Hushold"),
}


def random_table(rng):
    """Its cells by (time, good, measure, geo), whether geo needs a choice, and the right spending and quantity."""
    years, goods, words = (
        range(first := rng.randint(1960, 2015), first + rng.randint(2, 5)),
        rng.choice(GOODS),
        rng.choice(WORDS),
    )
    places, parts = rng.choice([["AT"], ["AT", "BE"]]), rng.choice([[""], [""], ["Q1", "Q2", "Q3", "Q4"]])
    cells, right = {}, {}
    for year, part, good, word, place in product(years, parts, goods, words, places):
        cells[f"{year}{part}", good, word, place] = value = round(rng.uniform(2500, 9000), 2) + 0.0625
        if place == "AT":
            right[word, year, good] = right.get((word, year, good), 0) + value
    return cells, len(places) > 1, [pd.Series(right)[word].unstack() for word in words]


def random_layout(cells, rng):
    """Rows, with each dimension down the side or across the top; and the dimensions' headings."""
    names = [rng.choice(each) for each in HEADINGS.values()]
    order = rng.sample(range(4), 4)
    across = [at for at in order if rng.random() < 0.35][:3]
    down = [at for at in order if at not in across]
    sides, tops = (list(dict.fromkeys(tuple(key[at] for at in part) for key in cells)) for part in (down, across))
    is_merged = rng.random() < 0.3
    if is_merged:
        sides, tops = sorted(sides), sorted(tops)
    else:
        rng.shuffle(sides)

    def shown(keys, row):
        key = keys[row]
        return [
            None if is_merged and row and at < len(key) - 1 and keys[row - 1][: at + 1] == key[: at + 1] else text
            for at, text in enumerate(key)
        ]

    head = [[None] * len(down) + [shown(tops, row)[level] for row in range(len(tops))] for level in range(len(across))]
    head = head or [[None] * len(down) + ["value"]]
    head[-1][: len(down)] = [names[at] for at in down]
    for row, at in zip(head[:-1], across, strict=False):
        row[len(down) - 1] = names[at]
    body = [
        shown(sides, row)
        + [cells[tuple(dict(zip(down + across, side + top, strict=True))[at] for at in range(4))] for top in tops]
        for row, side in enumerate(sides)
    ]
    return [["Household consumption"], []] * rng.randint(0, 1) + head + body + [[], ["Source: made up"]] * rng.randint(
        0, 1
    ), names


def written(rows, rng):
    if rng.random() < 0.2:
        book, file = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(file)
        return file.getvalue()
    text, delimiter = io.StringIO(), rng.choice(",;\t")
    point = "," if delimiter == ";" else "."
    csv.writer(text, delimiter=delimiter).writerows(
        [str(cell).replace(".", point) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return gzip.compress(content) if rng.random() < 0.1 else content


def outcome(seed, path):
    rng = random.Random(seed)
    cells, has_choice, (spending, quantity) = random_table(rng)
    rows, names = random_layout(cells, rng)
    path.write_bytes(written(rows, rng))
    for select in [{names[3]: "AT"}, {"header": "AT"}] if has_choice else [None]:
        with suppress(InputError):
            panel = read_panel(path, select=select)
            assert (list(panel.price.index), sorted(panel.price)) == (list(spending.index), list(spending)), seed
            assert_allclose(panel.spending[spending.columns], spending, err_msg=str(seed))
            assert_allclose(panel.quantity[quantity.columns], quantity, err_msg=str(seed))
            if has_choice:
                with pytest.raises(InputError):
                    read_panel(path)
            return True
    return False


def test_a_random_layout_is_read_exactly_or_refused(tmp_path):
    was_read = [outcome(seed, tmp_path / "table") for seed in range(300)]
    # A reader that refused everything would pass the rest.
    assert sum(was_read) >= 280


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at, length = rng.randrange(len(content) + 1), rng.choice([0, 1, 1, 5, 40])
        start = rng.randrange(len(content) + 1)
        pieces = (b"", b",", b"\n", b'"', b"0", b"-", b"2019", b"1e999", rng.randbytes(1), content[start : start + 30])
        content[at : at + length] = rng.choice(pieces)
    return bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.1 else content)


def test_a_damaged_file_is_read_or_refused(tmp_path):
    originals = [
        path.read_bytes() for path in sorted((Path(__file__).parent / "cases").iterdir()) if path.suffix != ".toml"
    ]
    for seed in range(400):
        rng = random.Random(seed)
        content = rng.choice(originals) if seed % 2 else written(random_layout(random_table(rng)[0], rng)[0], rng)
        (tmp_path / "table").write_bytes(damaged(content, rng))
        result = CliRunner().invoke(main, ["check", str(tmp_path / "table"), "--json"])
        assert result.exit_code in (0, 2), (seed, result.exception)

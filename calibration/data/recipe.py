"""The recipe file: how categories become the goods of a panel."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from calibration.storage.reading import PathLike
from calibration.storage.schema import Schema, find_file_or_example, read_toml, shipped_examples, validate_content
from cge.common.errors import InputError, as_dict, check_names, one_or_more

Code = str


class Read(Schema):
    """The options for reading a file, which are those of `read_panel`."""

    sheet: str | dict[str, str] | None = None
    measure: str | list[str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    select: dict[str, str | int | list[str | int]] | None = None
    column: dict[str, str] | None = None


class Durable(Schema):
    """How a durable good's purchases become services. The rates are yearly fractions, and the stock is a volume."""

    depreciation: float = Field(gt=0, le=1)
    interest: float | None = None
    starting_stock: float | None = Field(default=None, ge=0)


class ExternalSeries(Schema):
    """A series for one good, from another file than the main data."""

    good: str
    file: str
    code: Code | None = None
    read: Read = Read()


class Replace(ExternalSeries):
    """A series that replaces a good's price, and also its spending unless `keep_spending` is set.

    The new spending is multiplied by `scale`.
    """

    keep_spending: bool = False
    scale: float = Field(default=1.0, gt=0)


class Splice(ExternalSeries):
    """A price series that continues a good's price before or after the year in which the two are linked."""

    year: int
    use: Literal["before", "after"] = "before"


class Recipe(Schema):
    """The fields of a recipe file.

    `goods` and `outside` list the categories of each group, in the panel and outside it, and are together called the
    key. The categories in `ignore` need no group, and those in `optional` may be absent from the data. With a
    `classification`, the key is fitted to the data's level of detail, as ``classification.py`` describes.
    """

    description: str = ""
    unit: str | None = None
    basis: str | None = None
    population_unit: float | None = Field(default=None, gt=0)
    index: Literal["laspeyres", "paasche", "fisher", "tornqvist"] = "paasche"
    first_year: int | None = None
    last_year: int | None = None
    base_year: int | None = None
    per_head: bool = False
    read: Read = Read()
    classification: Literal["coicop-1999", "coicop-2018"] | None = None
    goods: dict[str, list[Code]] = Field(min_length=1)
    outside: dict[str, list[Code]] = {}
    ignore: list[Code] = []
    optional: list[Code] = []
    durables: dict[str, Durable] = {}
    replace: list[Replace] = []
    splice: list[Splice] = []


def load_recipe(recipe: PathLike | Mapping[str, Any]) -> tuple[Recipe, Path | None]:
    """Return the checked recipe, and its file if it has one."""
    path = None if isinstance(recipe, Mapping) else find_file_or_example(recipe, "recipes")
    content = read_toml(path) if path else as_dict(recipe, "the recipe")
    if "extends" in content:
        content = extended_recipe(content)
    if "makes" in content:
        raise InputError("this recipe makes household groups, not a panel; use read_groups(workbook, recipe=…)")
    checked_recipe = validate_content(Recipe, content)
    patched_goods = [series.good for series in (*checked_recipe.replace, *checked_recipe.splice)]
    check_names([*checked_recipe.durables, *patched_goods], checked_recipe.goods, "good")
    return checked_recipe, path


def extended_recipe(content: dict[str, Any]) -> dict[str, Any]:
    """Return the shipped recipe that this one `extends`, with this one's keys in place of its own.

    The groups that `include` lists move from outside the panel to its goods.
    """
    own = dict(content)
    shipped = shipped_examples("recipes")
    name = own.pop("extends")
    check_names([name], shipped, "shipped recipe to extend")
    base = read_toml(shipped[name])
    if "extends" in base:
        base = extended_recipe(base)
    included = one_or_more(own.pop("include", []), "include")
    outside = base.get("outside", {})
    check_names(included, outside, "group outside the panel")
    base["goods"] |= {group: outside.pop(group) for group in included}
    return base | own

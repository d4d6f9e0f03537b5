"""The recipe file for a table by household group: how its lines become goods, and where its other facts stand."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from calibration.data.recipe import extended_recipe
from calibration.storage.reading import PathLike
from calibration.storage.schema import Schema, find_file_or_example, read_toml, shipped_examples, validate_content
from cge.common.errors import InputError, check_names, errors_located_at

_DANISH = "dk-deciles"


class SampleSizes(Schema):
    """The lines with the persons and the adults in the sample, whose ratio undoes the equivalising of incomes."""

    persons: str
    adults: str


class GroupRecipe(Schema):
    """The fields of a recipe for groups.

    An entry names a line by its code or its label. It may list other spellings after "|", end in "*" for any further
    words, or start with "-" to be subtracted. A code takes all that is under it, but for finer codes that stand
    elsewhere in the recipe.

    Attributes:
        amounts: What the numbers are. By default the table's titles and sums decide.
        per: The period that they are for. By default it is a week or a month if the titles say so, and else a year.
        classification: Set if the codes are COICOP's, such as 0451, and not numbered with points, such as 4.4.1.
        code_length: The digits in every item's code, if a spreadsheet has dropped the leading zeros.
        goods: The entries of each good.
        outside: The same for spending that counts in the budget only. Of these, heating is kept as a column.
        rest: The good that gets all of the budget that no entry takes.
        optional: The entries that a table may lack.
        stand_ins: For an entry that a table may lack, the coarser line that then takes its place.
        budget: The entries that add up to all spending.
        households: The line with the number of households, or the number in all groups if the table has none.
        persons: The line with the mean number of persons in a household.
        income: The line with the mean disposable income.
        sample_sizes: Needed only if that income may be equivalised.
    """

    makes: Literal["groups"]
    description: str = ""
    notes: list[str] = []
    unit: str | None = None
    sheet: str | None = None
    select: dict[str, str | list[str]] = {}
    amounts: Literal["means", "totals", "budget_shares", "shares_of_total"] | None = None
    per: Literal["week", "fortnight", "month", "quarter", "year"] | None = None
    classification: Literal["coicop-1999"] | None = None
    code_length: int | None = Field(default=None, ge=3)
    goods: dict[str, list[str]] = Field(min_length=1)
    outside: dict[str, list[str]] = {}
    rest: str | None = None
    optional: list[str] = []
    stand_ins: dict[str, str] = {}
    budget: list[str] = []
    households: str | float | None = None
    persons: str | None = None
    income: str | None = None
    sample_sizes: SampleSizes | None = None


def _content(path: Path) -> dict:
    content = read_toml(path)
    if content.get("makes") == _DANISH:
        # Users' copies of the Danish recipe in its first form have only the goods, and take the rest from ours.
        return (
            read_toml(shipped_examples("recipes")[_DANISH])
            | {"outside": {}, "description": ""}
            | content
            | {"makes": "groups"}
        )
    return extended_recipe(content) if "extends" in content else content


def is_groups_recipe(recipe: PathLike) -> bool:
    """Tell whether the recipe makes household groups, and not a panel."""
    with errors_located_at(recipe):
        return "makes" in _content(find_file_or_example(recipe, "recipes"))


def load_group_recipe(recipe: PathLike) -> tuple[GroupRecipe, Path]:
    """Return the checked recipe, and its file."""
    with errors_located_at(recipe):
        path = find_file_or_example(recipe, "recipes")
        content = _content(path)
        if "makes" not in content:
            raise InputError('this recipe makes a panel. One for groups has the line makes = "groups".')
        checked = validate_content(GroupRecipe, content)
        check_names(filter(None, [checked.rest]), checked.goods, "good for the rest:")
        if isinstance(checked.households, float) and checked.households <= 0:
            raise InputError("households must be above 0")
        added = [
            entry
            for entries in (checked.goods | checked.outside).values()
            for entry in entries
            if not entry.startswith("-")
        ]
        for entry in added:
            if added.count(entry) > 1:
                raise InputError(f"'{entry}' must stand once in the recipe")
        return checked, path

"""The recipe file: how categories become the goods of a panel."""

from typing import Literal

from pydantic import Field

from calibration.storage.schema import Schema

Code = str


class Read(Schema):
    sheet: str | dict[str, str] | None = None
    measure: str | list[str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    select: dict[str, str | int | list[str | int]] | None = None
    column: dict[str, str] | None = None


class Durable(Schema):
    depreciation: float = Field(gt=0, le=1)
    interest: float | None = None
    starting_stock: float | None = Field(default=None, ge=0)


class Other(Schema):
    """A series from another file."""

    good: str
    file: str
    code: Code | None = None
    read: Read = Read()


class Replace(Other):
    keep_spending: bool = False
    scale: float = Field(default=1.0, gt=0)


class Splice(Other):
    year: int
    use: Literal["before", "after"] = "before"


class Recipe(Schema):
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

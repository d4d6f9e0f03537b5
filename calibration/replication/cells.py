"""One published number beside ours."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cell:
    """A published number, ours, and the largest gap between them that counts as agreement."""

    case: str
    item: str
    published: float
    computed: float
    tolerance: float

    @property
    def is_within_tolerance(self) -> bool:
        """Tell whether our number agrees with the published one."""
        return abs(self.computed - self.published) <= self.tolerance


@dataclass(frozen=True)
class Departure:
    """A published number that we do not claim to reproduce, and why."""

    case: str
    item: str
    published: float
    computed: float | None
    reason: str


def parse_table(text: str) -> list[list[float]]:
    """Return the rows of a table that is typed with a line for each row, and spaces between its numbers."""
    return [[float(word) for word in line.split()] for line in text.strip().splitlines()]

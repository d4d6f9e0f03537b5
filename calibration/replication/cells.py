"""One published number beside ours."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cell:
    case: str
    item: str
    published: float
    computed: float
    tolerance: float

    @property
    def passes(self) -> bool:
        return abs(self.computed - self.published) <= self.tolerance


@dataclass(frozen=True)
class Departure:
    """A published number that we do not claim to reproduce, and why."""

    case: str
    item: str
    published: float
    computed: float | None
    reason: str


def numbers(text: str) -> list[list[float]]:
    return [[float(word) for word in line.split()] for line in text.strip().splitlines()]

"""The industries or the products of a table, and how a user's name for some of them is found."""

import fnmatch
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, listing, suggestion
from cge.industries.codes import Extent, extent_of, lies_within, plain_code


@lru_cache(maxsize=50_000)
def label_words(label: str) -> str:
    """Return a label as it is compared: its words in lower case, without punctuation and without "and"."""
    words = re.findall(r"[^\W_]+", label.casefold())
    return " ".join(word for word in words if word != "and")


@dataclass(frozen=True, eq=False)
class Classification:
    """A list of industries or products.

    Attributes:
        codes: The publisher's code for each, or its label where it has no code.
        labels: The publisher's words for each; empty where there are none.
        extents: The classes of NACE that each covers, as ``cge.industries.codes`` defines them. They are 0 in a table
            that follows another classification.
    """

    codes: tuple[str, ...]
    labels: tuple[str, ...]
    extents: tuple[Extent, ...]

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def is_nace(self) -> bool:
        """Whether the codes follow NACE, CPA or ISIC, so that we know what each stands for."""
        return any(self.extents)

    def name(self, position: int) -> str:
        """Return one's code with the start of its label, for a message."""
        code = self.codes[position]
        label = self.labels[position]
        if not label or label == code:
            return code
        return f"{code} ({label[:40].strip()}{'…' if len(label) > 40 else ''})"

    def names(self, positions: Array, most: int = 4) -> str:
        """List those at these positions for a message."""
        return listing((self.name(int(position)) for position in positions), most)

    def subset(self, positions: Array | list[int]) -> "Classification":
        """Return those at these positions, in that order."""
        return Classification(
            tuple(self.codes[position] for position in positions),
            tuple(self.labels[position] for position in positions),
            tuple(self.extents[position] for position in positions),
        )

    @cached_property
    def _position_by_name(self) -> dict[str, int]:
        by_label = {label_words(label): position for position, label in enumerate(self.labels) if label}
        by_code = {}
        for position, code in enumerate(self.codes):
            # A spreadsheet drops the leading zero of a code such as 01000.
            by_code[plain_code(code).lstrip("0")] = position
        return by_label | by_code | {plain_code(code): position for position, code in enumerate(self.codes)}

    def position_of(self, name: str) -> int | None:
        """Return the position of the one that has exactly this code or label, or None."""
        return self._position_by_name.get(plain_code(name), self._position_by_name.get(label_words(name)))

    def within(self, code: str) -> Array:
        """Mark those that lie wholly within a code of NACE, such as "C" or "50-51"."""
        outer = extent_of(code)
        return np.array([lies_within(extent, outer) for extent in self.extents], bool)

    def overlapping(self, extent: Extent) -> Array:
        """Mark those that share some class with the extent."""
        return np.array([bool(own & extent) for own in self.extents], bool)

    def with_values(self, general: Array, by_name: Mapping[str, float]) -> Array:
        """Return a value for each, with those that a user states by name. Of two names, the narrower counts."""
        values = general.astype(float)
        selections = [(self.select(name, "industry"), value) for name, value in by_name.items()]
        for selected, value in sorted(selections, key=lambda pair: -pair[0].sum()):
            values[selected] = value
        return values

    def select(self, name: str, kind: str) -> Array:
        """Mark those that a user's name stands for, and refuse a name that stands for none, or for a part of one.

        The name is a code or a label of the table, a pattern such as "C1*", or any code of NACE that holds whole
        entries of the table. ``kind`` is "industry" or "product", for the message.
        """
        position = self.position_of(name)
        if position is not None:
            return np.arange(len(self)) == position
        if "*" in name:
            selected = np.array([fnmatch.fnmatchcase(plain_code(code), plain_code(name)) for code in self.codes])
        else:
            selected = self.within(name)
            split = np.flatnonzero(self.overlapping(extent_of(name)) & ~selected)
            if len(split):
                raise InputError(
                    f"'{name}' covers only a part of the {kind} {self.names(split)}, which the table "
                    "does not split. Name the whole of it."
                )
        if not selected.any():
            known = [*self.codes, *filter(None, self.labels)]
            raise InputError(f"'{name}' is no {kind} of the table. {suggestion(name, known)}")
        return selected

"""Read the NL text that Pyomo writes, grouping the nonlinear terms by shape.

Economic models repeat a few shapes thousands of times. CasADi's own NL import differentiates the model as one
graph, at a cost that grows with variables times terms; one small derivative for each shape keeps it linear.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from cge.common.arrays import Array
from cge.common.errors import InputError

SUM, PLUS, TIMES, NEGATE, BRANCH = "o54", "o0", "o2", "o16", "o35"
UNARY = {
    "o13": "floor", "o14": "ceil", "o15": "fabs", "o37": "tanh", "o38": "tan", "o39": "sqrt", "o40": "sinh",
    "o41": "sin", "o42": "log10", "o43": "log", "o44": "exp", "o45": "cosh", "o46": "cos", "o47": "atanh",
    "o49": "atan", "o50": "asinh", "o51": "asin", "o52": "acosh", "o53": "acos",
}  # fmt: skip
BINARY = {
    PLUS: "plus", TIMES: "times", "o3": "rdivide", "o5": "power", "o21": "logic_and", "o22": "lt", "o23": "le",
    "o24": "eq",
}  # fmt: skip
_HEADER_LINES = 10
_ARITY = dict.fromkeys(UNARY, 1) | dict.fromkeys(BINARY, 2) | {NEGATE: 1, BRANCH: 3}

TRIAL = """g3 1 1 0
 1 0 1 0 0
 0 1
 0 0
 0 1 0
 0 0 0 1
 0 0 0 0 0
 0 1
 0 0
 0 0 0 0 0
O0 0
o41
v0
r
b
3
k0
G0 1
0 0
"""
"""min sin x: a problem on which to try an executable or an option."""

# A shape in prefix order: operators, "n" for the next constant, and integers for the term's own variables.
Shape = tuple[str | int, ...]


def dimensions(text: str) -> tuple[int, int]:
    """The numbers of variables and of constraints."""
    size, rows = text.split("\n", 2)[1].split()[:2]
    return int(size), int(rows)


@dataclass
class Terms:
    """Every term of one shape. The first constant of each is its multiplier."""

    rows: list[int] = field(default_factory=list)
    variables: list[list[int]] = field(default_factory=list)
    constants: list[list[float]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Program:
    """Rows = linear @ x + constant + terms. The objective, to be minimised, is the last row."""

    linear: sparse.coo_array
    constant: Array
    terms: dict[Shape, Terms]
    sense: float
    """-1 where the objective is to be maximised, and so stands here with its sign turned."""
    bounds: Array
    row_bounds: Array
    """The lower and the upper ones."""
    start: Array
    row_duals: Array
    bound_duals: Array
    """For a warm start."""


def read_program(text: str) -> Program:
    size, rows = dimensions(text)
    reader, sense = _Reader(text, rows), 1.0
    start, row_duals, bound_duals = np.zeros(size), np.zeros(rows), np.zeros(size)
    bounds = row_bounds = np.zeros((2, 0))
    entries: list[tuple[int, int, float]] = []
    for segment, numbers in reader.segments():
        if segment == "C":
            reader.add(int(numbers[0]), 1.0)
        elif segment == "O":
            sense = -1.0 if numbers[1] == "1" else 1.0
            reader.add(rows, sense)
        elif segment in "JG":
            row, sign = (int(numbers[0]), 1.0) if segment == "J" else (rows, sense)
            entries += [(row, j, sign * value) for j, value in reader.pairs(numbers[1]) if value]
        elif segment in "xd":
            for j, value in reader.pairs(numbers[0]):
                (start if segment == "x" else row_duals)[j] = value
        elif segment == "S" and numbers[2] in ("ipopt_zL_in", "ipopt_zU_in"):
            for j, value in reader.pairs(numbers[1]):
                bound_duals[j] += value
        elif segment == "r":
            row_bounds = reader.bounds(rows)
        elif segment == "b":
            bounds = reader.bounds(size)
        elif segment in "kS":
            reader.take(int(numbers[1 if segment == "S" else 0]))
        else:
            raise InputError("the model uses external functions, which need an ipopt executable")
    i, j, data = np.array(entries).reshape(-1, 3).T
    linear = sparse.coo_array((data, (i.astype(int), j.astype(int))), shape=(rows + 1, size))
    return Program(linear, reader.constant, reader.terms, sense, bounds, row_bounds, start, row_duals, bound_duals)


class _Reader:
    """A place in the text, and the nonlinear parts read so far."""

    def __init__(self, text: str, rows: int) -> None:
        self._lines, self._at = text.splitlines(), _HEADER_LINES
        self.constant = np.zeros(rows + 1)
        self.terms: dict[Shape, Terms] = defaultdict(Terms)

    def segments(self) -> Iterator[tuple[str, list[str]]]:
        """Each segment's letter and numbers. The caller reads its lines."""
        while self._at < len(self._lines):
            line = self.take(1)[0]
            yield line[0], line[1:].split()

    def take(self, count: int) -> list[str]:
        self._at += count
        return self._lines[self._at - count : self._at]

    def pairs(self, count: str) -> list[tuple[int, float]]:
        return [(int(index), float(value)) for index, value in map(str.split, self.take(int(count)))]

    def bounds(self, count: int) -> Array:
        bounds = np.repeat([[-np.inf], [np.inf]], count, axis=1)
        for i, (code, *numbers) in enumerate(map(str.split, self.take(count))):
            if code in "024":
                bounds[0, i] = float(numbers[0])
            if code in "014":
                bounds[1, i] = float(numbers[-1])
        return bounds

    def add(self, row: int, factor: float) -> None:
        """Read one expression, split at its outer sums."""
        pending = [factor]
        while pending:
            factor, token = pending.pop(), self._lines[self._at]
            if token == SUM:
                pending += [factor] * int(self.take(2)[1])
            elif token in (PLUS, NEGATE):
                self._at += 1
                pending += [factor, factor] if token == PLUS else [-factor]
            elif token == TIMES and self._lines[self._at + 1][0] == "n":
                pending.append(factor * float(self.take(2)[1][1:]))
            elif token[0] == "n":
                self.constant[row] += factor * float(self.take(1)[0][1:])
            else:
                self._add_term(row, factor)

    def _add_term(self, row: int, factor: float) -> None:
        shape: list[str | int] = []
        slots: dict[str, int] = {}
        constants, needed, at, lines = [factor], 1, self._at, self._lines
        while needed:
            token = lines[at]
            at, needed = at + 1, needed - 1
            if token[0] == "v":
                shape.append(slots.setdefault(token, len(slots)))
            elif token[0] == "n":
                shape.append("n")
                constants.append(float(token[1:]))
            elif token == SUM:
                count = int(lines[at])
                shape += [PLUS] * (count - 1)
                at, needed = at + 1, needed + count
            elif token in _ARITY:
                shape.append(token)
                needed += _ARITY[token]
            else:
                raise InputError(f"the model uses the NL operator {token}, which needs an ipopt executable")
        self._at = at
        terms = self.terms[tuple(shape)]
        terms.rows.append(row)
        terms.variables.append([int(name[1:]) for name in slots])
        terms.constants.append(constants)

"""Read the NL text that Pyomo writes, grouping the nonlinear terms by shape.

NL is AMPL's file format for nonlinear programs. It has a header and then segments, and its expressions are in prefix
order with one token a line. A term's shape is its formula with the variables and the constants left open, so that
2·log(x) and 3·log(y) have the same shape.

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

# The first letter of a token that is not an operator.
CONSTANT = "n"
_VARIABLE = "v"
# The codes of the operators. The tables give the names of CasADi's functions.
SUM = "o54"
PLUS = "o0"
TIMES = "o2"
NEGATE = "o16"
BRANCH = "o35"
UNARY = {
    "o13": "floor", "o14": "ceil", "o15": "fabs", "o37": "tanh", "o38": "tan", "o39": "sqrt", "o40": "sinh",
    "o41": "sin", "o42": "log10", "o43": "log", "o44": "exp", "o45": "cosh", "o46": "cos", "o47": "atanh",
    "o49": "atan", "o50": "asinh", "o51": "asin", "o52": "acosh", "o53": "acos",
}  # fmt: skip
BINARY = {
    PLUS: "plus", TIMES: "times", "o3": "rdivide", "o5": "power", "o21": "logic_and", "o22": "lt", "o23": "le",
    "o24": "eq",
}  # fmt: skip
# The letters that start the segments.
_CONSTRAINT = "C"
_OBJECTIVE = "O"
_LINEAR_CONSTRAINT = "J"
_LINEAR_OBJECTIVE = "G"
_STARTING_VALUES = "x"
_STARTING_DUALS = "d"
_SUFFIX = "S"
_ROW_BOUNDS = "r"
_VARIABLE_BOUNDS = "b"
_COLUMN_COUNTS = "k"
# A bound's code is 0 for a range, 1 for an upper bound, 2 for a lower bound, 3 for none, and 4 for an equality.
_CODES_WITH_LOWER_BOUND = "024"
_CODES_WITH_UPPER_BOUND = "014"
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
    """Return the numbers of variables and of constraints, which start the second line of an NL text."""
    second_line = text.split("\n", 2)[1]
    variable_count, row_count = second_line.split()[:2]
    return int(variable_count), int(row_count)


@dataclass
class Terms:
    """Every term of one shape, as its row, its variables' numbers and its constants, of which the first scales it."""

    rows: list[int] = field(default_factory=list)
    variables: list[list[int]] = field(default_factory=list)
    constants: list[list[float]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Program:
    """A nonlinear program, whose rows are linear @ x + constant + terms. The last is the objective to minimise."""

    linear: sparse.coo_array
    constant: Array
    terms: dict[Shape, Terms]
    sense: float
    """-1 where the objective is to be maximised, and so stands here with its sign turned."""
    bounds: Array
    """The variables' lower and upper bounds, with the shape (2, variable)."""
    row_bounds: Array
    """The constraints' lower and upper bounds, with the shape (2, constraint)."""
    start: Array
    row_duals: Array
    bound_duals: Array
    """The duals of the rows and of the bounds are those of a warm start."""


def read_program(text: str) -> Program:
    """Read an NL text. What only an executable can evaluate is refused."""
    variable_count, row_count = dimensions(text)
    objective_row = row_count
    reader = _Reader(text, row_count)
    sense = 1.0
    start = np.zeros(variable_count)
    row_duals = np.zeros(row_count)
    bound_duals = np.zeros(variable_count)
    bounds = np.zeros((2, 0))
    row_bounds = np.zeros((2, 0))
    linear_entries: list[tuple[int, int, float]] = []
    for segment, header in reader.segments():
        if segment == _CONSTRAINT:
            reader.read_expression(int(header[0]), 1.0)
        elif segment == _OBJECTIVE:
            _, maximise = header
            sense = -1.0 if maximise == "1" else 1.0
            reader.read_expression(objective_row, sense)
        elif segment == _LINEAR_CONSTRAINT:
            row, count = map(int, header)
            linear_entries += [(row, column, value) for column, value in reader.read_pairs(count) if value]
        elif segment == _LINEAR_OBJECTIVE:
            _, count = map(int, header)
            coefficients = reader.read_pairs(count)
            linear_entries += [(objective_row, column, sense * value) for column, value in coefficients if value]
        elif segment in (_STARTING_VALUES, _STARTING_DUALS):
            target = start if segment == _STARTING_VALUES else row_duals
            for index, value in reader.read_pairs(int(header[0])):
                target[index] = value
        elif segment == _SUFFIX:
            _, line_count, name = header[:3]
            if name in ("ipopt_zL_in", "ipopt_zU_in"):
                for index, value in reader.read_pairs(int(line_count)):
                    bound_duals[index] += value
            else:
                reader.read_lines(int(line_count))
        elif segment == _ROW_BOUNDS:
            row_bounds = reader.read_bounds(row_count)
        elif segment == _VARIABLE_BOUNDS:
            bounds = reader.read_bounds(variable_count)
        elif segment == _COLUMN_COUNTS:
            reader.read_lines(int(header[0]))
        else:
            raise InputError("the model uses external functions, which need an ipopt executable")
    rows, columns, values = np.array(linear_entries).reshape(-1, 3).T
    linear = sparse.coo_array((values, (rows.astype(int), columns.astype(int))), shape=(row_count + 1, variable_count))
    return Program(linear, reader.constant, reader.terms, sense, bounds, row_bounds, start, row_duals, bound_duals)


class _Reader:
    """A position in the text, and the nonlinear parts read so far."""

    def __init__(self, text: str, row_count: int) -> None:
        self._lines = text.splitlines()
        self._position = _HEADER_LINES
        self.constant = np.zeros(row_count + 1)
        self.terms: dict[Shape, Terms] = defaultdict(Terms)

    def segments(self) -> Iterator[tuple[str, list[str]]]:
        """Yield each segment's letter and the other words of its first line. The caller reads its further lines."""
        while self._position < len(self._lines):
            (line,) = self.read_lines(1)
            yield line[0], line[1:].split()

    def read_lines(self, count: int) -> list[str]:
        """Return the next lines, and move past them."""
        self._position += count
        return self._lines[self._position - count : self._position]

    def read_pairs(self, count: int) -> list[tuple[int, float]]:
        """Read lines that each have an index and a value."""
        return [(int(index), float(value)) for index, value in map(str.split, self.read_lines(count))]

    def read_bounds(self, count: int) -> Array:
        """Read lower and upper bounds, with the shape (2, count). One that is missing is infinite."""
        lower = np.full(count, -np.inf)
        upper = np.full(count, np.inf)
        for index, line in enumerate(self.read_lines(count)):
            code, *numbers = line.split()
            if code in _CODES_WITH_LOWER_BOUND:
                lower[index] = float(numbers[0])
            if code in _CODES_WITH_UPPER_BOUND:
                upper[index] = float(numbers[-1])
        return np.array([lower, upper])

    def read_expression(self, row: int, factor: float) -> None:
        """Read one expression, split it at its outer sums, and add its terms to a row, multiplied by the factor."""
        # There is one factor for each operand that is still to be read.
        pending_factors = [factor]
        while pending_factors:
            factor = pending_factors.pop()
            token = self._lines[self._position]
            if token == SUM:
                _, operand_count = self.read_lines(2)
                pending_factors += [factor] * int(operand_count)
            elif token == PLUS:
                self._position += 1
                pending_factors += [factor, factor]
            elif token == NEGATE:
                self._position += 1
                pending_factors.append(-factor)
            elif token == TIMES and self._lines[self._position + 1][0] == CONSTANT:
                _, multiplier = self.read_lines(2)
                pending_factors.append(factor * float(multiplier[1:]))
            elif token[0] == CONSTANT:
                self._position += 1
                self.constant[row] += factor * float(token[1:])
            else:
                self._read_term(row, factor)

    def _read_term(self, row: int, factor: float) -> None:
        """Read one nonlinear term, and file it under its shape."""
        shape: list[str | int] = []
        variable_slots: dict[str, int] = {}
        constants = [factor]
        lines = self._lines
        position = self._position
        operands_left = 1
        while operands_left:
            token = lines[position]
            position += 1
            operands_left -= 1
            if token[0] == _VARIABLE:
                shape.append(variable_slots.setdefault(token, len(variable_slots)))
            elif token[0] == CONSTANT:
                shape.append(CONSTANT)
                constants.append(float(token[1:]))
            elif token == SUM:
                operand_count = int(lines[position])
                position += 1
                shape += [PLUS] * (operand_count - 1)
                operands_left += operand_count
            elif token in _ARITY:
                shape.append(token)
                operands_left += _ARITY[token]
            else:
                raise InputError(f"the model uses the NL operator {token}, which needs an ipopt executable")
        self._position = position
        terms = self.terms[tuple(shape)]
        terms.rows.append(row)
        terms.variables.append([int(name[1:]) for name in variable_slots])
        terms.constants.append(constants)

"""Named intermediate variables. They keep each equation small, and know their own starting values."""

from collections.abc import Callable, Hashable

import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from cge.common.aliases import Block, Term
from cge.common.errors import InputError


class Equations:
    """Adds variables with their defining equations to a block.

    A start computes a variable's starting value, and a check raises an error if a solution is not valid. Both are
    expressions or partials, not closures, so that a cloned model refers to itself.
    """

    def __init__(self, block: Block, *, near_solution: bool = False) -> None:
        self.block = block
        self.near_solution = near_solution
        """The model is solved once, from a start so close that no σ will move to 1."""
        self._starts: list[tuple[Term, Callable[[], float]]] = []
        self.checks: list[Callable[[], None]] = []
        # This is how ``equations_of`` finds them.
        block.cge_equations = self

    def unknown(self, label: str, key: Hashable, start: Callable[[], float]) -> VarData:
        """Add a variable whose equation the caller gives with ``require``. ``start`` computes its starting value."""
        if self.block.component(label) is None:
            self.block.add_component(label, pyo.Var(pyo.Any, dense=False))
        variable = self.block.component(label)[key]
        self._starts.append((variable, start))
        return variable

    def require(self, label: str, key: Hashable, relation: Term) -> None:
        """Add a relation to the constraint "LABEL_equation", under a key."""
        name = f"{label}_equation"
        if self.block.component(name) is None:
            self.block.add_component(name, pyo.Constraint(pyo.Any))
        self.block.component(name)[key] = relation

    def define(self, label: str, key: Hashable, expression: Term) -> Term:
        """Return a new variable equal to the expression. A constant or a variable is returned as it is."""
        if not _is_compound(expression):
            return expression
        variable = self.unknown(label, key, expression)
        self.require(label, key, variable - expression == 0)
        return variable

    def initialise(self) -> None:
        """Make the intermediate variables agree with the current values of what they depend on."""
        for variable, start in self._starts:
            try:
                variable.set_value(float(start()), skip_validation=True)
            except (ValueError, ArithmeticError, TypeError) as error:
                raise InputError(
                    f"{variable.name} cannot be computed from the starting values ({error}). "
                    "Give every price and income a positive value."
                ) from None

    def check(self) -> None:
        """Run the checks of a solution, each of which raises an error if it fails."""
        for check in self.checks:
            check()


def _is_compound(expression: Term) -> bool:
    """Tell whether it is a Pyomo expression that may hold variables, and is not just one of them."""
    if not hasattr(expression, "is_expression_type"):
        return False
    return expression.is_expression_type() and expression.is_potentially_variable()


def equations_of(model: Block) -> list[Equations]:
    """Return the ``Equations`` of a model and of its active blocks, parents before children."""
    blocks = model.block_data_objects(active=True, descent_order=pyo.TraversalStrategy.PrefixDepthFirstSearch)
    return [block.cge_equations for block in blocks if hasattr(block, "cge_equations")]

"""Residuals as Pyomo evaluates them, so that a solution's check rests on neither the solver nor its NL reader."""

import math
from collections.abc import Callable, Iterable
from operator import itemgetter

from pyomo.core.expr.numeric_expr import Expr_ifExpression, NegationExpression, SumExpression

from cge.common.aliases import Component, Term
from cge.solver.answer import TOLERANCE

_EVALUATION_ERRORS = (ValueError, ArithmeticError, TypeError)


def worst_residual(
    constraints: Iterable[Component],
    variables: Iterable[Component],
    size_of: Callable[[Component], float] = lambda _: 1.0,
) -> tuple[float, str]:
    """Return the largest relative violation of a constraint or a bound, and the name of what is violated.

    A violation is measured against ``size_of`` its constraint, or against its largest term if that is larger: an
    equation in large amounts cannot balance more closely than that term's rounding.
    """
    violations = []
    for constraint in constraints:
        lower, body, upper = constraint.to_bounded_expression(True)
        violations.append((_relative_violation(lower, body, upper, size_of(constraint)), constraint))
    for variable in variables:
        lower, upper = variable.bounds
        if lower is not None or upper is not None:
            violations.append((_relative_violation(lower, variable, upper, 1.0), variable))
    if not violations:
        return 0.0, "none"
    worst_violation, worst_component = max(violations, key=itemgetter(0))
    return worst_violation, worst_component.name


def _relative_violation(lower: float | None, body: Term, upper: float | None, size: float) -> float:
    """Return how far the body lies outside its bounds, as a share of its size. With no value, that is infinite."""
    level = value_or_nan(body)
    if not math.isfinite(level):
        return math.inf
    shortfall = 0.0 if lower is None else lower - level
    excess = 0.0 if upper is None else level - upper
    violation = max(shortfall, excess, 0.0)
    if violation > TOLERANCE * size:
        size = max(size, _largest_term(body))
    return violation / size


def value_or_nan(expression: Term) -> float:
    """Return the expression's value, or NaN where it has none."""
    try:
        return _evaluate(expression)
    except _EVALUATION_ERRORS:
        return math.nan


def _evaluate(expression: Term) -> float:
    """Return the expression's value. If Pyomo fails to evaluate it whole, it is evaluated node by node."""
    try:
        return float(expression() if callable(expression) else expression)
    except _EVALUATION_ERRORS:
        if not expression.is_expression_type():
            raise
    # Pyomo evaluates both branches of an Expr_if, though one may be there to guard the other.
    if isinstance(expression, Expr_ifExpression):
        condition, if_true, if_false = expression.args
        return _evaluate(if_true if _evaluate(condition) else if_false)
    if expression.is_named_expression_type():
        return _evaluate(expression.expr)
    # The node is called, since pyo.value would log an error that is no fault of the user's.
    node = expression.create_node_with_local_data(tuple(map(_evaluate, expression.args)))
    return float(node() if callable(node) else node)


def _largest_term(expression: Term) -> float:
    """Return the largest absolute value among the terms that the expression adds up."""
    is_named = hasattr(expression, "is_named_expression_type") and expression.is_named_expression_type()
    if is_named or isinstance(expression, SumExpression | NegationExpression):
        return max(map(_largest_term, expression.args), default=0.0)
    return abs(_evaluate(expression))

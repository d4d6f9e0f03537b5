"""Residuals as Pyomo evaluates them, so that a solution's check rests on neither the solver nor its NL reader."""

import math
from collections.abc import Callable, Iterable

from pyomo.core.expr.numeric_expr import Expr_ifExpression, NegationExpression, SumExpression

from cge.common.aliases import Component, Term
from cge.solver.answer import TOLERANCE

_NO_VALUE = (ValueError, ArithmeticError, TypeError)


def worst_residual(
    constraints: Iterable[Component],
    variables: Iterable[Component],
    size_of: Callable[[Component], float] = lambda _: 1.0,
) -> tuple[float, str]:
    """The largest gap in a constraint or a bound, and its name.

    A gap is measured against ``size_of`` its constraint, or against its largest term if that is larger: an equation
    in kroner cannot balance more closely than that term's rounding.
    """
    worst = 0.0
    where: Component = None
    rows = [(item, *item.to_bounded_expression(True), size_of(item)) for item in constraints]
    bounds = ((item, *item.bounds) for item in variables)
    rows += [(item, lower, item, upper, 1.0) for item, lower, upper in bounds if (lower, upper) != (None, None)]
    for item, lower, body, upper, size in rows:
        gap = math.inf
        if math.isfinite(level := level_of(body)):
            gap = max(0.0 if lower is None else lower - level, 0.0 if upper is None else level - upper, 0.0)
            gap /= max(size, _largest_term(body)) if gap > TOLERANCE * size else size
        if gap > worst or where is None:
            worst, where = gap, item
    return worst, "none" if where is None else where.name


def level_of(expression: Term) -> float:
    """The expression's value, or NaN where it has none."""
    try:
        return _value(expression)
    except _NO_VALUE:
        return math.nan


def _value(expression: Term) -> float:
    try:
        return float(expression() if callable(expression) else expression)
    except _NO_VALUE:
        if not expression.is_expression_type():
            raise
    # Pyomo evaluates both branches of an Expr_if, though one may be there to guard the other.
    if isinstance(expression, Expr_ifExpression):
        condition, if_true, if_false = expression.args
        return _value(if_true if _value(condition) else if_false)
    if expression.is_named_expression_type():
        return _value(expression.expr)
    # The node is called, since pyo.value would log an error that is no fault of the user's.
    node = expression.create_node_with_local_data(tuple(map(_value, expression.args)))
    return float(node() if callable(node) else node)


def _largest_term(expression: Term) -> float:
    is_named = hasattr(expression, "is_named_expression_type") and expression.is_named_expression_type()
    if is_named or isinstance(expression, SumExpression | NegationExpression):
        return max(map(_largest_term, expression.args), default=0.0)
    return abs(_value(expression))

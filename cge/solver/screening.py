"""Refuse, by name, whatever in a user's model IPOPT would drop or could not solve."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Real

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import identify_variables

from cge.common.aliases import Block, Component, Term
from cge.common.errors import InputError, SolveError

_COMPLEMENTARITY = "a complementarity condition, which IPOPT cannot solve for. Apply mpec.simple_nonlinear in its place"
_SOS = "a special ordered set (SOS), which IPOPT cannot solve for. A Piecewise makes one too; use a smooth function"
_KINDS = {
    "Complementarity": _COMPLEMENTARITY,
    "SOSConstraint": _SOS,
    "Arc": "an arc that has not been expanded. Apply network.expand_arcs",
    "DerivativeVar": "a derivative that has not been discretised. Apply a pyomo.dae transformation",
    "Integral": "an integral that has not been discretised. Apply a pyomo.dae transformation",
}
_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


def refuse_unsolvable(model: Block) -> None:
    if not isinstance(model, BlockData):
        kind = "a pyomo.kernel model" if ".kernel" in type(model).__module__ else f"a {type(model).__name__}"
        raise InputError(f"the model must be a pyomo.environ ConcreteModel or Block, not {kind}")
    if not model.is_constructed():
        raise InputError("the model is abstract; pass what its create_instance() returns")
    for component in model.component_objects(active=True):
        _refuse_component(component)
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        # This is how mpec.nl marks a row. IPOPT would take it for a free one.
        if hasattr(constraint, "_complementarity"):
            raise InputError(f"{constraint.name} is {_COMPLEMENTARITY}, not mpec.nl.")
    if len(list(model.component_data_objects(pyo.Objective, active=True))) > 1:
        raise InputError("the model has more than one active objective")


def _refuse_component(component: Component) -> None:
    kind = component.ctype.__name__
    if component.ctype is pyo.Suffix and component.local_name in ("sosno", "ref") and len(component):
        raise InputError(f"the suffix {component.name} declares {_SOS}.")
    if kind in ("DerivativeVar", "Integral"):
        raise InputError(f"{component.name} is {_KINDS[kind]}.")
    states_a_condition = isinstance(component, ActiveComponent) and component.ctype not in _UNDERSTOOD
    if states_a_condition and any(part.active for part in component.values()):
        what = _KINDS.get(kind, f"a {kind}, which IPOPT cannot solve for. Transform or deactivate it")
        raise InputError(f"{component.name} is {what}.")


def unknowns(expression: Term) -> list[Term]:
    """The variables of an expression that are not fixed. All must be continuous, and the fixed ones have values."""
    found = []
    for variable in identify_variables(expression):
        if variable.fixed and variable.value is None:
            raise InputError(f"{variable.name} is fixed, but has no value")
        if not variable.fixed:
            if not variable.is_continuous():
                raise InputError(f"{variable.name} is a discrete variable, which IPOPT cannot solve for")
            if None not in variable.bounds and variable.lb > variable.ub:
                raise SolveError(f"there is no solution: the lower bound of {variable.name} is above its upper bound")
            found.append(variable)
    return found


def plain_options(options: Mapping[str, object] | None) -> dict[str, object]:
    """An executable reads every option as text, and CasADi wants each in its own type."""
    if options is not None and not hasattr(options, "items"):
        raise InputError("the options must be given by name, as in {'max_iter': 1000}")
    plain: dict[str, object] = {}
    for name, value in (options or {}).items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        with suppress(ValueError):
            value = float(value) if isinstance(value, str | Real) else str(value)
        plain[name] = int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**31 else value
    return plain

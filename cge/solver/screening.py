"""Refuse, by name, whatever in a user's model IPOPT would drop or could not solve."""

from collections.abc import Mapping
from numbers import Real

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import identify_variables

from cge.common.aliases import Block, Component, Term
from cge.common.errors import InputError, SolveError

_COMPLEMENTARITY = "a complementarity condition, which IPOPT cannot solve for. Apply mpec.simple_nonlinear in its place"
_SOS = "a special ordered set (SOS), which IPOPT cannot solve for. A Piecewise makes one too; use a smooth function"
_REASON_BY_KIND = {
    "Complementarity": _COMPLEMENTARITY,
    "SOSConstraint": _SOS,
    "Arc": "an arc that has not been expanded. Apply network.expand_arcs",
    "DerivativeVar": "a derivative that has not been discretised. Apply a pyomo.dae transformation",
    "Integral": "an integral that has not been discretised. Apply a pyomo.dae transformation",
}
_SUPPORTED_TYPES = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


def refuse_unsolvable(model: Block) -> None:
    """Raise an error that names the first part of a model that IPOPT would drop or could not solve."""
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
        raise InputError(f"{component.name} is {_REASON_BY_KIND[kind]}.")
    states_a_condition = isinstance(component, ActiveComponent) and component.ctype not in _SUPPORTED_TYPES
    if states_a_condition and any(part.active for part in component.values()):
        reason = _REASON_BY_KIND.get(kind, f"a {kind}, which IPOPT cannot solve for. Transform or deactivate it")
        raise InputError(f"{component.name} is {reason}.")


def free_variables(expression: Term) -> list[Term]:
    """Return an expression's variables that are not fixed. They must be continuous, and the others have values."""
    variables = []
    for variable in identify_variables(expression):
        if variable.fixed:
            if variable.value is None:
                raise InputError(f"{variable.name} is fixed, but has no value")
            continue
        if not variable.is_continuous():
            raise InputError(f"{variable.name} is a discrete variable, which IPOPT cannot solve for")
        if None not in variable.bounds and variable.lb > variable.ub:
            raise SolveError(f"there is no solution: the lower bound of {variable.name} is above its upper bound")
        variables.append(variable)
    return variables


def normalise_options(options: Mapping[str, object] | None) -> dict[str, object]:
    """Return the options in the types that CasADi wants. An executable reads them all as text."""
    if options is not None and not hasattr(options, "items"):
        raise InputError("the options must be given by name, as in {'max_iter': 1000}")
    return {name: _normalise_option(value) for name, value in (options or {}).items()}


def _normalise_option(value: object) -> object:
    """Return a switch as "yes" or "no", a whole number as an int, another number as a float, and the rest as text."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, str | Real):
        return str(value)
    try:
        number = float(value)
    except ValueError:
        return value
    return int(number) if number.is_integer() and abs(number) < 2**31 else number

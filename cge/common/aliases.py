"""Names for types that Pyomo, CasADi and Matplotlib build at run time, and that mypy therefore cannot follow."""

from typing import Any, TypeAlias

Block: TypeAlias = Any
"""A Pyomo model, or a block of one."""
Component: TypeAlias = Any
"""A Pyomo variable, parameter, constraint, objective or suffix."""
Term: TypeAlias = Any
"""A number, an array, or a Pyomo expression: one formula serves them all."""
Symbolic: TypeAlias = Any
"""A CasADi expression or function."""
Axes: TypeAlias = Any
"""One panel of a Matplotlib figure."""

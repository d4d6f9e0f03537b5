"""Better units for a model. IPOPT's tolerances are absolute, so it needs variables and equations of a size near 1."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from cge.common.aliases import Block, Component
from cge.solver.gauge import ORDINARY


def factors_for(sizes: Iterable[tuple[Component, float]]) -> ComponentMap:
    """For the parts whose size is not ordinary. Powers of two scale without rounding."""
    odd = ((part, size) for part, size in sizes if not 1 / ORDINARY < size < ORDINARY)
    return ComponentMap((part, 2.0 ** -round(np.log2(size))) for part, size in odd)


def much_the_same(first: ComponentMap, second: ComponentMap) -> bool:
    ratios = (first.get(part, 1.0) / second.get(part, 1.0) for part in (*first, *second))
    return all(1 / 30 < ratio < 30 for ratio in ratios)


@contextmanager
def scaled_by(model: Block, factors: ComponentMap) -> Iterator[None]:
    """Put the factors in the suffix that Pyomo's NL writer applies, and the user's own aside meanwhile."""
    own = model.component("scaling_factor")
    others = [suffix for suffix in model.component_objects(pyo.Suffix, active=True) if suffix is not own]
    others = [suffix for suffix in others if suffix.local_name == "scaling_factor"]
    if own is not None:
        model.del_component(own)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    try:
        model.scaling_factor.update(factors)
        for suffix in others:
            suffix.deactivate()
        yield
    finally:
        for suffix in others:
            suffix.activate()
        model.del_component("scaling_factor")
        if own is not None:
            model.scaling_factor = own

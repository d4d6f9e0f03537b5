"""Better units for a model. IPOPT's tolerances are absolute, so it needs variables and equations of a size near 1."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from cge.common.aliases import Block, Component
from cge.solver.optimality import WELL_SCALED


def scaling_factors(sizes: Iterable[tuple[Component, float]]) -> ComponentMap:
    """Return a factor for each component whose size is far from 1. It is a power of two, which does not round."""
    factors = ComponentMap()
    for component, size in sizes:
        if not 1 / WELL_SCALED < size < WELL_SCALED:
            factors[component] = 2.0 ** -round(np.log2(size))
    return factors


def is_similar_scaling(first: ComponentMap, second: ComponentMap) -> bool:
    """Tell whether two sets of factors are so close that IPOPT would do no better with one than with the other."""
    ratios = (first.get(component, 1.0) / second.get(component, 1.0) for component in (*first, *second))
    return all(1 / 30 < ratio < 30 for ratio in ratios)


@contextmanager
def scaled_by(model: Block, factors: ComponentMap) -> Iterator[None]:
    """Put the factors in the suffix that Pyomo's NL writer applies, and set the user's aside meanwhile."""
    user_suffix = model.component("scaling_factor")
    inner_suffixes = [
        suffix for suffix in model.component_objects(pyo.Suffix, active=True) if suffix is not user_suffix
    ]
    inner_suffixes = [suffix for suffix in inner_suffixes if suffix.local_name == "scaling_factor"]
    if user_suffix is not None:
        model.del_component(user_suffix)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    try:
        model.scaling_factor.update(factors)
        for suffix in inner_suffixes:
            suffix.deactivate()
        yield
    finally:
        for suffix in inner_suffixes:
            suffix.activate()
        model.del_component("scaling_factor")
        if user_suffix is not None:
            model.scaling_factor = user_suffix

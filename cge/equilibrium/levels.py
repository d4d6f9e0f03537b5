"""The levels of a solved model, and the welfare that goes with them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from cge.common.aliases import Component
from cge.demand.engel import one_curve
from cge.demand.kernel import Kernel
from cge.demand.welfare import Situation
from cge.equilibrium.model import EquilibriumModel

KINDS = ("price", "activity", "income", "utility", "revenue", "instrument")
_ZERO = 1e-11


@dataclass(frozen=True, eq=False)
class Levels:
    price: pd.Series
    activity: pd.Series
    income: pd.Series
    utility: pd.Series
    revenue: pd.Series
    instrument: pd.Series
    flows: pd.Series
    """By kind, agent and commodity."""
    faced: pd.Series
    """Consumer prices, by consumer and commodity."""
    time: pd.Series

    def situation(self, consumer: str, kernel: Kernel) -> Situation:
        # The expenditure function works in logs, and a price or a utility may be 0.
        price = np.maximum(self.faced[consumer][list(kernel.tree.goods)].to_numpy(), 1e-30)
        log_utility = np.log(max(self.utility[consumer], 1e-300))
        return Situation(one_curve(kernel, price, self.time[consumer]), log_utility, self.income[consumer])


def read_levels(model: EquilibriumModel) -> Levels:
    found = {name: _values(terms) for name, terms in model.terms().items()}
    # The smoothing leaves an idle sector, a free good or an instrument a hair above its bound.
    activity, instrument = found["activity"].where(found["activity"] > _ZERO, 0.0), found["instrument"]
    for name, given in model.parts.economy.instruments.items():
        if given.lower is not None and instrument[name] < given.lower + _ZERO:
            instrument[name] = given.lower
    flows = _grouped(_values(model.flows))
    idle = flows.index.get_level_values("agent").isin(activity.index[activity == 0])
    faced = {key: price for key, price in model.faced.items() if key[0] == "consumption"}
    return Levels(
        price=found["price"].where(_values(model.pyomo.price) > _ZERO, 0.0),
        activity=activity,
        income=found["income"],
        utility=found["utility"],
        revenue=found["revenue"],
        instrument=instrument,
        flows=flows.where(~idle, 0.0),
        faced=_grouped(_values(faced))["consumption"],
        time=_values(model.pyomo.time),
    )


def _values(terms: Component) -> pd.Series:
    return pd.Series({key: pyo.value(term) for key, term in terms.items()}, dtype=float)


def _grouped(flows: pd.Series) -> pd.Series:
    """Sorted by kind and agent, so that pandas can select those, with each agent's commodities in their own order."""
    order = sorted(flows.index, key=lambda key: key[:2])
    return flows.reindex(pd.MultiIndex.from_tuples(order, names=["kind", "agent", "commodity"]))

"""The household's problem in Pyomo: the highest utility whose cost is within the budget."""

import numpy as np
import pyomo.environ as pyo

from cge.common.arrays import Array
from cge.common.errors import SolveError
from cge.demand.system import DemandSystem
from cge.policy.scenario import Setting
from cge.programs.demand import demand_block
from cge.solver.ipopt import WARM_START, solve_scaled
from cge.solver.residuals import TOLERANCE


class Household:
    """Built once, and solved for any number of settings. It uses the expenditure function, so σ may be negative."""

    def __init__(self, system: DemandSystem) -> None:
        self._system, goods = system, system.tree.goods
        model = self._model = pyo.ConcreteModel()
        model.demand = demand_block(system)
        model.demand.budget.deactivate()
        model.cost = pyo.Param(goods, mutable=True, initialize=1.0)
        model.allowance = pyo.Param(mutable=True, initialize=1.0)
        spent = sum(model.cost[good] * model.demand.quantity[good] for good in goods)
        model.budget = pyo.Constraint(expr=spent - model.allowance <= 0)
        model.objective = pyo.Objective(expr=model.demand.log_utility, sense=pyo.maximize)
        self.residual = 0.0

    def solve(self, setting: Setting) -> tuple[float, Array]:
        """Log utility, and each good's demand relative to the benchmark."""
        system, model, block = self._system, self._model, self._model.demand
        start = setting.by_kernel().log_utility
        # In units of ∂M/∂log u, a residual in the budget is the error in log utility.
        scale = system.kernel.at(setting.price, start, setting.time).cost_slope(setting.counted[:, None]).item()
        for good, price, counted in zip(system.tree.goods, setting.price, setting.counted, strict=True):
            block.price[good].fix(float(price))
            model.cost[good] = float(counted * price / scale)
        model.allowance = setting.net_budget / scale
        block.year = (system.benchmark_year or 0) + setting.time
        block.log_utility.set_value(start)
        report = solve_scaled(model, WARM_START | {"tol": 1e-12, "compl_inf_tol": 1e-16})
        slack = abs(pyo.value(model.budget.body))
        if slack > TOLERANCE:
            raise SolveError(f"IPOPT left part of the budget unspent. The worst equation is budget, by {slack:.3g}.")
        self.residual = max(report.residual, slack)
        return block.log_utility.value, np.array([pyo.value(block.relative_demand[good]) for good in system.tree.goods])

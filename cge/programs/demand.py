"""The demand system as Pyomo equations: the twin of ``cge.demand.compensated``."""

from collections.abc import Hashable, Mapping
from functools import partial
from numbers import Real

import numpy as np
import pyomo.environ as pyo

from cge.common.aliases import Block, Term
from cge.common.errors import InputError, by_name, check_names, check_number
from cge.demand.kernel import refuse_irregular
from cge.demand.system import DemandSystem, SystemLike, as_system
from cge.demand.tree import Tree
from cge.programs.nests import Index, add_nests, is_zero, nest_weights
from cge.results.result import announce
from cge.solver.equations import Equations

KINDS = ("income_effect", "trend", "minimum_slope", "utility_efficiency")
Values = Mapping[str, Mapping[str, Term]]


def demand_weights(equations: Equations, tree: Tree, values: Values, share: Mapping[str, Term]) -> dict[str, Term]:
    """The CES weights come from spending above the minima."""
    above = {good: 0.0 if is_zero(share[good]) else share[good] * values["income_effect"][good] for good in tree.goods}
    return nest_weights(equations, tree, above)


def add_demand(
    equations: Equations,
    tree: Tree,
    values: Values,
    weight: Mapping[str, Term],
    price: Mapping[str, Index],
    time: Term,
    utility: Index,
    key: tuple[Hashable, ...] = (),
) -> dict[str, Term]:
    """Each good's compensated demand relative to the benchmark. Term input may be a Pyomo expression."""
    leaf, log_efficiency = {}, {}
    for good in tree.goods:
        shift = values["trend"][good] * time + _times_log(values["utility_efficiency"][good], utility)
        log_efficiency[good] = shift
        if price[good].in_logs:
            leaf[good] = Index(price[good].log - shift, in_logs=True)
        else:
            leaf[good] = Index(price[good].level * pyo.exp(-shift), in_logs=False)
    _, unit = add_nests(equations, tree, values["sigma"], weight, leaf, key)
    index = {}
    for good in tree.goods:
        per_unit, effect = unit[good] - log_efficiency[good], values["income_effect"][good]
        above = pyo.exp(per_unit + utility.log) if utility.in_logs else utility.level * pyo.exp(per_unit)
        index[good] = effect * above + (1 - effect) + _times_log(values["minimum_slope"][good], utility)
    return index


def _times_log(factor: Term, utility: Index) -> Term:
    return 0.0 if is_zero(factor) else factor * utility.log


def constant_values(system: DemandSystem) -> dict[str, dict[str, float]]:
    goods = system.goods
    return {"sigma": system.sigma.to_dict(), **{kind: goods[kind].to_dict() for kind in KINDS}}


def add_household(
    block: Block, system: DemandSystem, values: Values, price: Mapping[str, Index], time: Term, utility: Index
) -> None:
    """Add ``utility``, ``quantity[good]`` and ``spending``, for prices relative to the benchmark."""
    tree, goods, equations = system.tree, system.goods, Equations(block)
    share = (goods["spending"] / system.budget).to_dict()
    weight = demand_weights(equations, tree, values, share)
    index = add_demand(equations, tree, values, weight, price, time, utility)
    benchmark = goods["quantity"].to_dict()
    block.relative_demand = index
    block.utility = pyo.Expression(expr=utility.level)
    block.quantity = pyo.Expression(tree.goods, initialize={good: benchmark[good] * index[good] for good in index})
    relative = sum(share[good] * price[good].level * index[good] for good in index if share[good])
    block.spending = pyo.Expression(expr=system.budget * relative)
    equations.checks.append(partial(_check, block, benchmark, values["income_effect"]))


def _check(block: Block, benchmark: dict[str, float], income_effect: Mapping[str, Term]) -> None:
    for good in benchmark:
        check_number(pyo.value(income_effect[good]), f"income_effect of '{good}'", above=0.0)
    if pyo.value(block.utility) < -1e-9:
        raise InputError(f"the income of {block.name} is below the cost of its minima")
    quantity = np.array([pyo.value(block.quantity[good]) for good in benchmark])
    refuse_irregular(list(benchmark), quantity, np.array(list(benchmark.values())))


def demand_block(system: SystemLike, prices: Mapping[str, Term] | None = None, income: Term = None) -> Block:
    """The demand system as a Pyomo block, to put into a model of your own.

    Args:
        system: A demand system or an estimate.
        prices: Your own Pyomo expressions for the consumer prices of any of the goods. The others are the variables
            `price[good]`, fixed at the benchmark; change their values, or unfix them.
        income: Your own expression for spending, in the system's money. By default it is the fixed variable `income`.

    Returns:
        A block with the expressions `quantity[good]`, `utility` and `spending`, and the constraint `budget`, which
        sets utility. Its mutable parameters are `sigma[nest]`, `income_effect[good]`, `trend[good]`,
        `minimum_slope[good]`, `utility_efficiency[good]` and `year`, which counts from 0 if the system has no
        benchmark year.
    """
    system, prices = as_system(system), by_name(prices, "prices")
    for name, given in {**prices, "income": 1.0 if income is None else income}.items():
        if not (isinstance(given, Real) or hasattr(given, "is_numeric_type")):
            raise InputError(f"'{name}' must be a number or a Pyomo expression, not {given!r}")
    check_names(prices, system.tree.goods, "good")
    benchmark = system.goods["price"].to_dict()
    announce(system.warnings)
    block = pyo.Block(concrete=True)
    own = {good: price for good, price in benchmark.items() if good not in prices}
    block.price = pyo.Var(list(own), initialize=own, domain=pyo.PositiveReals)
    block.price.fix()
    if income is None:
        income = block.income = pyo.Var(initialize=system.budget)
        block.income.fix()
    values = {}
    for kind, given in constant_values(system).items():
        values[kind] = pyo.Param(list(given), initialize=given, mutable=True, domain=pyo.Reals)
        block.add_component(kind, values[kind])
    start = system.benchmark_year or 0
    block.year = pyo.Param(initialize=start, mutable=True, domain=pyo.Reals)
    prices |= {good: block.price[good] for good in own}
    relative = {good: Index(pyo.log(prices[good] / benchmark[good]), in_logs=True) for good in benchmark}
    block.log_utility = pyo.Var(initialize=0.0)
    add_household(block, system, values, relative, block.year - start, Index(block.log_utility, in_logs=True))
    block.budget = pyo.Constraint(expr=(block.spending - income) / system.budget == 0)
    return block

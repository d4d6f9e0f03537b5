"""One start against SciPy, and the Pyomo solve against Appendix D's substituted equations."""

import numpy as np
import pyomo.environ as pyo
from common import PANELS, header, real_panel, row, timed
from scipy.optimize import least_squares

from calibration.estimation.study import new_study
from calibration.fitting import search
from calibration.fitting.pyomo_model import solve_with_ipopt
from cge.solver.ipopt import WARM_START, solve_scaled

STARTS = 64


def textbook(problem, values, log_price, time, utility, exp, log):
    """Log demand by the formulas of Appendix D. It shares no code with the product, and takes arrays or Pyomo."""
    tree, goods = problem.tree, len(problem.tree.goods)
    sigma = dict(zip(tree.nests, values, strict=False))
    effect, trend, quantity = (values[len(sigma) + k * goods :][:goods] for k in range(3))
    efficiency = [exp(trend[i] * time) for i in range(goods)]
    price = {good: np.exp(log_price[i]) / efficiency[i] for i, good in enumerate(tree.goods)}
    value = {good: problem.benchmark_price[i] * effect[i] * quantity[i] for i, good in enumerate(tree.goods)}
    for nest in tree.nests:
        value[nest], power = sum(value[child] for child in tree.children[nest]), 1 - sigma[nest]
        price[nest] = sum(value[child] / value[nest] * price[child] ** power for child in tree.children[nest]) ** (
            1 / power
        )
    index = {tree.root: utility}
    for nest in reversed(tree.nests):
        index |= {child: index[nest] * (price[nest] / price[child]) ** sigma[nest] for child in tree.children[nest]}
    return [
        log(quantity[i] * (effect[i] * index[good] / efficiency[i] + 1 - effect[i]))
        for i, good in enumerate(tree.goods)
    ]


def plain_residuals(free, problem, scale):
    fitted = textbook(
        problem, free * scale, problem.log_price, problem.time, np.exp(problem.log_utility), np.exp, np.log
    )
    return (problem.log_quantity - fitted).ravel()


def scipy_starts(study, starts):
    space, found = study.space, []
    for start in starts:
        with np.errstate(all="ignore"):
            try:
                fit = least_squares(
                    plain_residuals,
                    start,
                    bounds=(space.lower, space.upper),
                    x_scale="jac",
                    ftol=1e-7,
                    args=(study.problem, space.scale),
                )
            except ValueError:  # A finite difference stepped into negative demand.
                found.append(np.inf)
            else:
                found.append(2 * fit.cost)
    return np.array(found)


def substituted(study, start):
    space, problem, model = study.space, study.problem, pyo.ConcreteModel()
    model.free = pyo.Var(
        range(len(start)), initialize=lambda _, j: start[j], bounds=lambda _, j: (space.lower[j], space.upper[j])
    )
    values, squares = (
        [scale * free for scale, free in zip(space.scale.tolist(), model.free.values(), strict=True)],
        [],
    )
    for t, time in enumerate(problem.time.tolist()):
        fitted = textbook(
            problem, values, problem.log_price[:, t], time, np.exp(problem.log_utility[t]), pyo.exp, pyo.log
        )
        squares += [
            (actual - fit) ** 2 for actual, fit in zip(problem.log_quantity[:, t].tolist(), fitted, strict=True)
        ]
    model.ssr = pyo.Objective(expr=sum(squares))
    solve_scaled(model, WARM_START | {"tol": 1e-10})
    return model.ssr()


def main():
    studies = {
        name: new_study("interact", real_panel(name), {"weights": "equal", "dynamics": "none"}) for name in PANELS
    }
    best = {}
    header(
        "Panel", "Ours, ms a start", "SciPy, ms a start", "Ratio", "Best ssr, ours / SciPy", "Median ssr, ours / SciPy"
    )
    for name, study in studies.items():
        starts = study.space.free(study.sampler.draw(np.random.default_rng(0), 10 * STARTS))
        starts = starts[np.isfinite(study.criterion.cost(starts))][:STARTS]
        ours, (free, _) = timed(search.descend_roughly, study.criterion, starts, repeats=3)
        ssr = np.array([(plain_residuals(point, study.problem, study.space.scale) ** 2).sum() for point in free])
        theirs, peer = timed(scipy_starts, study, starts)
        best[name] = free[ssr.argmin()]
        quality = (f"{pick(ssr):.4f} / {pick(peer):.4f}" for pick in (np.min, np.median))
        row(name, f"{1e3 * ours / STARTS:.1f}", f"{1e3 * theirs / STARTS:.0f}", f"{theirs / ours:.0f}", *quality)
    header("Panel", "Ours, s", "Substituted, s", "Ratio", "ssr, ours / substituted")
    for name, study in studies.items():
        ours, values = timed(solve_with_ipopt, study.criterion, study.space.values(best[name]), repeats=5)
        theirs, ssr = timed(substituted, study, best[name], repeats=5)
        row(
            name,
            f"{ours:.2f}",
            f"{theirs:.2f}",
            f"{theirs / ours:.1f}",
            f"{(study.problem.residuals(values[None]) ** 2).sum():.6f} / {ssr:.6f}",
        )


if __name__ == "__main__":
    main()

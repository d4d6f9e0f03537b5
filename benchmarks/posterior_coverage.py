"""How often the posterior's 95% intervals hold the truth, and how wide they are.

The panels are simulated, with seven goods, 49 years and 1% noise. The estimator gets the tree, prices, and quantities
that cost a given budget. Two short chains stand in for the default run, which takes about four times as long.
The policy is a tax of 25% on petrol with a lump-sum refund, whose true effects are those in the true system.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from classical_coverage import KINDS, PUBLISHED, STATIC, quoted
from common import header, row
from joblib import Parallel, delayed
from scipy.signal import lfilter

import calibration
import cge
from cge.demand.compensated import Demand, solve_log_utility
from cge.demand.dynamics import scale_to_budget, simulate_adjustment_within_budget

PANELS, YEARS, NOISE = 100, 49, 0.01
# The model was chosen on the seeds below 100.
FIRST_SEED = 1000
SHORT = {"chains": 2, "draws": 300, "jobs": 1}
INDUSTRIES = 60
TAX = cge.Scenario(taxes={"petrol": 0.25}, recycle="lump_sum")
EFFECTS = ("percent_change", "revenue_change", "equivalent_variation")
NESTS = list(PUBLISHED.sigma.index)


def with_sigmas(*sigmas):
    named = {f"sigma.{nest}": sigma for nest, sigma in zip(NESTS, sigmas, strict=True)}
    return PUBLISHED.with_parameters(named | {"first_year": 0.6, "adjustment": 0.4})


def random_truth(rng):
    """From even spreads, which are not the priors."""
    ranges = {
        "sigma": (0.1, 2.0),
        "income_effect": (0.5, 1.3),
        "trend": (-0.02, 0.02),
        "first_year": (0.3, 1.2),
        "adjustment": (0.1, 0.7),
    }
    names = [name for name in PUBLISHED.parameters.index if name.partition(".")[0] in ranges]
    return PUBLISHED.with_parameters({name: rng.uniform(*ranges[name.partition(".")[0]]) for name in names})


TRUTHS = {
    "Table 5's speeds": lambda rng: PUBLISHED,
    "No lags": lambda rng: STATIC,
    "Complements": lambda rng: with_sigmas(0.2, 0.1, 0.3, 0.15, 0.1, 0.2),
    "Substitutes": lambda rng: with_sigmas(1.5, 1.2, 2.0, 0.9, 1.4, 0.8),
    "A new random truth for each panel": random_truth,
}
WRONG = {"AR(1) noise of 0.7": {"memory": 0.7}, "Efficiency walks 1% a year": {"walk": 0.01}}


def disturbed(truth, panel, rng, memory=0.0, walk=0.0):
    """The same prices and budgets, with autocorrelated shocks, or a random walk in each good's efficiency."""
    price, budget = panel.price.to_numpy().T, panel.spending.sum(axis=1).to_numpy()
    steps = rng.normal(0, walk, price.shape).cumsum(axis=1)
    values = {kind: array[None] for kind, array in truth.kernel.values.items()}

    def at(log_utility):
        log_price, time = np.log(price / price[:, -1:]), np.arange(1.0 - YEARS, 1)
        return Demand(truth.tree, values, log_price, time, log_utility, steps - steps[:, -1:])

    with np.errstate(invalid="ignore"):
        desired = np.log(truth.kernel.quantity[:, None] * at(solve_log_utility(at, budget[None])).index[0])
    if not np.isfinite(desired).all():
        raise cge.InputError("demand is not regular")
    shocks = lfilter([1], [1, -memory], rng.normal(0, NOISE, (len(price), 2 * YEARS)))[:, YEARS:]
    start = scale_to_budget(desired[:, 0] + shocks[:, 0], price[:, 0], budget[0])
    path = simulate_adjustment_within_budget(start, desired, *truth.kernel.speeds, price, budget, shocks[:, 1:])
    return replace(panel, quantity=pd.DataFrame(np.exp(path.T), panel.price.index, panel.price.columns))


def simulated(name, wrong, seed):
    """A truth and its panel. Prices under which true demand would be negative are drawn again."""
    rng = np.random.default_rng(seed)
    while True:
        truth, options = TRUTHS[name](rng), {"noise": NOISE, "growth": 0.01, "seed": int(rng.integers(2**31))}
        try:
            panel = calibration.simulate_panel(truth, YEARS, as_observed=True, **options)
            return truth, disturbed(truth, panel, rng, **wrong) if wrong else panel
        except cge.InputError:
            continue


def covered(true, found, **labels):
    found = found.loc[true.index]
    parts = {"covered": true.between(found["lower"], found["upper"]), "width": found["upper"] - found["lower"]}
    return pd.DataFrame(parts).assign(kind=[each.partition(".")[0] for each in true.index], **labels)


def trial(name, wrong, seed):
    warnings.simplefilter("ignore", cge.ResultWarning)
    truth, panel = simulated(name, wrong, seed)
    fit = calibration.estimate_posterior(truth.tree, panel, seed=seed, **SHORT)
    true = cge.simulate(truth, TAX)
    effects = {"percent_change.petrol": true.percent_change["petrol"], "revenue_change": true.revenue_change}
    effects = pd.Series(effects | {"equivalent_variation": true.equivalent_variation})
    policy = covered(effects, cge.simulate(fit, TAX).intervals, truth=name, seed=seed)
    # Widths of money are relative to the true amount.
    policy["width"] /= effects.abs().where(effects.index != "percent_change.petrol", 1.0)
    return pd.concat([covered(quoted(truth), fit.intervals, truth=name, seed=seed), policy])


def industries():
    """Random industries with 33 years, lags and trends, all estimated together as a user's would be."""
    rng = np.random.default_rng(FIRST_SEED)
    nests = {
        "inputs": ["energy", "materials"],
        "energy": ["value_added", "fuels"],
        "value_added": ["capital", "labour"],
    }
    goods = {"capital": (10, 30), "labour": (15, 40), "fuels": (1, 10), "materials": (30, 60)}
    tables, true = [], {}
    for number in range(INDUSTRIES):
        sigma = {nest: rng.uniform(0.1, 1.2) for nest in nests}
        ranges = {"trend": (-0.02, 0.02), "first_year": (0.3, 1.2), "adjustment": (0.1, 0.7)}
        by_good = {kind: {good: rng.uniform(*ends) for good in goods} for kind, ends in ranges.items()}
        truth = calibration.calibrate(
            nests, sigma, {good: rng.uniform(*ends) for good, ends in goods.items()}, **by_good
        )
        panel = calibration.simulate_panel(truth, 33, noise=0.02, as_observed=True, seed=FIRST_SEED + number)
        tables.append(panel.to_frame().assign(industry=f"industry {number}"))
        true |= {f"sigma.{number}.{nest}": value for nest, value in sigma.items()}
    found = calibration.estimate_industries("klem", pd.concat(tables), chains=2, draws=300).intervals
    found.index = [f"sigma.{name.split()[1]}.{nest}" for name, nest in found.index]
    table = covered(pd.Series(true), found)
    row("Industries", f"{table['covered'].mean():.0%} ({table['width'].median():.2f})", *[""] * 5, INDUSTRIES)


def report(label, table):
    by_kind = table.groupby("kind")
    shares, width = by_kind["covered"].mean(), by_kind["width"].median()
    row(label, *(f"{shares[kind]:.0%} ({width[kind]:.2f})" for kind in (*KINDS, *EFFECTS)), table["seed"].nunique())


if __name__ == "__main__":
    header("Truth", "σ", "Own-price elasticity", "Income elasticity", "Demand", "Revenue", "Welfare", "Panels")
    industries()
    for label, wrong in {"All five truths": {}, **WRONG}.items():
        count = PANELS // 2 if wrong else PANELS
        seeds = range(FIRST_SEED, FIRST_SEED + count)
        tasks = (delayed(trial)(list(TRUTHS)[seed % len(TRUTHS)], wrong, seed) for seed in seeds)
        table = pd.concat(Parallel(-1)(tasks))
        report(label, table)
        for name, part in () if wrong else table.groupby("truth", sort=False):
            report(name, part)

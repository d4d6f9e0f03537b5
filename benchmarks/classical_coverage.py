"""How often the classical estimator's 95% intervals hold the truth, and its 5% test rejects it.

The panels are simulated, with seven goods and 49 years. The estimator gets what real data have: the tree, prices,
and quantities that cost a given budget. It gets neither utility nor the true parameters.
"""

import warnings

import numpy as np
import pandas as pd
from common import header, row
from joblib import Parallel, delayed

import calibration
import cge

PANELS, STARTS = 100, 48
KINDS = ("sigma", "own_price", "income_elasticity")
PUBLISHED = calibration.load_model("interact").with_parameters(
    {"sigma.total": 0.3, "sigma.electric": 1.6, "trend.appliances": -0.03}
)
STATIC = PUBLISHED.with_parameters({"first_year": 1, "adjustment": 1})
TESTED = "sigma.goods_services"
CASES = {
    "No lags; `--dynamics none`": (STATIC, {"dynamics": "none"}),
    "No lags; `--dynamics none --utility true`": (STATIC, {"dynamics": "none", "utility": "true"}),
    "Table 5's speeds; the default": (PUBLISHED, {}),
    "Table 5's speeds; `--standard-priors`": (PUBLISHED, {"standard_priors": True}),
    "Table 5's speeds; `--dynamics joint --utility true`": (PUBLISHED, {"dynamics": "joint", "utility": "true"}),
}


def quoted(system):
    """What economists quote, at the benchmark."""
    found = system.elasticities()
    own_price = pd.Series(np.diag(found.compensated), found.compensated.index)
    parts = zip(KINDS, (system.sigma, own_price, found.income_elasticity), strict=True)
    return pd.concat([values.add_prefix(f"{kind}.") for kind, values in parts])


def trial(truth, options, seed):
    warnings.simplefilter("ignore", cge.ResultWarning)
    panel = calibration.simulate_panel(truth, 49, growth=0.01, seed=seed, as_observed=True)
    options = options | {"starts": STARTS, "jobs": 1}
    fit, true = calibration.estimate(truth.tree, panel, **options), quoted(truth)
    table = fit.system.intervals(quoted).table
    covered = ((table["lower"] <= true) & (true <= table["upper"])).astype(float)
    test = calibration.lr_test(calibration.estimate(truth.tree, panel, fixed={TESTED: true[TESTED]}, **options), fit)
    return {kind: covered.filter(regex=rf"^{kind}\.").mean() for kind in KINDS} | {"rejected": test.p_value < 0.05}


def guarded(*arguments):
    try:
        return trial(*arguments)
    except (cge.InputError, cge.SolveError):
        return None


if __name__ == "__main__":
    header("Truth; estimator", "σ", "Own-price elasticity", "Income elasticity", "True σ rejected at 5%", "Panels")
    for name, case in CASES.items():
        found = Parallel(-1)(delayed(guarded)(*case, seed) for seed in range(PANELS))
        table = pd.DataFrame([each for each in found if each is not None])
        row(name, *(f"{share:.0%}" for share in table.mean()), len(table))

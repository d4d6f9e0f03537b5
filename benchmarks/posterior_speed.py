"""The posterior with its defaults: how it mixes on the real panels, and its time and memory on one core.

The baseline is the classical estimator with the standard priors on the US panel. Neither time includes compiling.
"""

import numpy as np
from common import FIVE_PANELS, alone, header, real_panel, row, timed

import calibration


def simulated(goods, periods):
    """Nests of three goods under one root, or the published tree for seven."""
    rng, tree = np.random.default_rng(0), calibration.load_model("interact").tree
    names, nests = tree.goods, dict(tree.children)
    if goods != len(names):
        names = [f"good{i}" for i in range(goods)]
        nests = {f"nest{i}": names[i : i + 3] for i in range(0, goods, 3)}
        nests["total"] = list(nests)

    def draw(keys, low, high):
        return {key: rng.uniform(low, high) for key in keys}

    truth = calibration.calibrate(nests, draw(nests, 0.2, 0.8), draw(names, 10, 100), income_effect=draw(names, 0.6, 1))
    truth = truth.with_parameters({"first_year": 0.6, "adjustment": 0.3})
    steps = {"growth": 0.7 / periods, "price_noise": 0.35 / periods**0.5}
    return nests, calibration.simulate_panel(truth, periods, as_observed=True, **steps)


def posterior(case):
    model, panel = ("interact", real_panel(case)) if isinstance(case, str) else simulated(*case)
    calibration.estimate_posterior(model, panel, years=(panel.price.index[-10], None), chains=2, draws=20, jobs=1)
    seconds, fit = timed(lambda: calibration.estimate_posterior(model, panel, jobs=1))
    return seconds, fit.diagnostics


def classical():
    panel = real_panel("us")
    calibration.estimate("interact", panel, standard_priors=True, starts=1, jobs=1)
    return timed(lambda: calibration.estimate("interact", panel, standard_priors=True, jobs=1))[0]


if __name__ == "__main__":
    header("Panel", "Worst R-hat", "Least effective sample", "Divergent", "Draws", "Seconds", "Ratio", "Peak MB")
    baseline, peak = alone(classical)
    row("us, classical", *[""] * 4, f"{baseline:.0f}", "1", f"{peak:.0f}")
    for case in (*FIVE_PANELS, (7, 49), (7, 490), (30, 49)):
        (seconds, found), peak = alone(posterior, case)
        label = case if isinstance(case, str) else "simulated, {} goods × {} years".format(*case)
        mixing = f"{found['r_hat']:.3f}", found["ess"], f"{found['divergences'] / found['draws']:.1%}", found["draws"]
        row(label, *mixing, f"{seconds:.0f}", f"{seconds / baseline:.1f}", f"{peak:.0f}")

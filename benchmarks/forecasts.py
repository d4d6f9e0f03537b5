"""Errors of five-year forecasts on the real panels, from three origins each, by way of estimating."""

import itertools

import numpy as np
import pandas as pd
from common import PANELS, header, real_panel, row
from joblib import Parallel, delayed

import cge
from calibration.estimation import subsamples
from calibration.estimation.study import new_study

HELD_OUT = 5
EARLIER = (0, 3, 6)
SETTINGS = [
    {"dynamics": dynamics, "weights": weights, "standard_priors": priors}
    for dynamics, weights, priors in itertools.product(
        ("none", "two-by-two", "joint"), ("equal", "diagonal"), (False, True)
    )
]


def mean_squares(panel, earlier, setting):
    study = new_study("interact", panel, setting | {"years": (None, panel.price.index[-1 - earlier])})
    training = subsamples.training_study(study, HELD_OUT)
    if not setting:
        errors = subsamples.baseline_errors(training, study.panel)
    else:
        try:
            system = training.system(subsamples.estimate_without_ipopt(training, 300)[0])
            errors = {"model": subsamples.forecast_errors(system, study.panel, training.years[-1])}
        except (cge.InputError, cge.SolveError):
            return {"model": np.nan}
    return {name: (found**2).mean(axis=None) for name, found in errors.items()}


if __name__ == "__main__":
    panels = [real_panel(name) for name in PANELS]
    header("Method", *PANELS, "Mean")
    for setting in ({}, *SETTINGS):
        squares = pd.DataFrame(
            Parallel(-1)(delayed(mean_squares)(panel, earlier, setting) for panel in panels for earlier in EARLIER)
        )
        for name, column in squares.items():
            errors = 100 * np.sqrt(column.to_numpy().reshape(len(PANELS), -1).mean(axis=1))
            label = (
                "{dynamics}, {weights}".format(**setting) + ", priors" * setting["standard_priors"] if setting else name
            )
            row(label, *("refused" if np.isnan(error) else f"{error:.1f}" for error in (*errors, errors.mean())))

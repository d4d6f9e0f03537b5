"""Errors of the posterior's five-year forecasts on the real panels, and how often its bands hold what happened.

An origin is the number of years cut from the panel's end before five are held out. The defaults were chosen on the
first two sets of origins, and the third was first run after that.
"""

import warnings

import numpy as np
import pandas as pd
from common import FIVE_PANELS, header, real_panel, row
from joblib import Parallel, delayed

import cge
from calibration.posterior.forecast import forecast_test
from calibration.posterior.study import new_posterior_study

HELD_OUT = 5
ORIGINS = {"0, 3, 6": (0, 3, 6), "1, 4, 8": (1, 4, 8), "2, 5, 7": (2, 5, 7)}


def trial(name, earlier):
    warnings.simplefilter("ignore", cge.ResultWarning)
    panel = real_panel(name)
    years = {"years": (None, panel.price.index[-1 - earlier])}
    found = forecast_test(new_posterior_study("interact", panel, years), HELD_OUT, jobs=1)
    errors = found.table.loc["(all)"].rename({"model": "posterior"})
    return errors**2, found.inside


if __name__ == "__main__":
    header("Origins", "Method", *FIVE_PANELS, "Mean")
    for label, origins in ORIGINS.items():
        cases = [(name, earlier) for name in FIVE_PANELS for earlier in origins]
        squares, inside = zip(*Parallel(-1)(delayed(trial)(*case) for case in cases), strict=True)
        names = [name for name, _ in cases]
        errors = np.sqrt(pd.DataFrame(squares, names).groupby(level=0, sort=False).mean())
        for method, column in errors.items():
            row(label, method, *(f"{error:.1f}" for error in column), f"{column.mean():.2f}")
        shares = pd.Series(inside, names).groupby(level=0, sort=False).mean()
        row(label, "inside the posterior's 95% bands", *(f"{share:.0%}" for share in (*shares, shares.mean())))

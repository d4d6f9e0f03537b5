"""The classical estimate with the standard priors on each real panel, beside the paper's."""

from common import PANELS, header, real_panel, row

import calibration

if __name__ == "__main__":
    paper = calibration.load_model("interact").parameters
    fits = [
        calibration.estimate("interact", real_panel(name), standard_priors=True, errors="robust") for name in PANELS
    ]
    header("Parameter", "Paper", *PANELS)
    for name in paper.filter(regex=r"^(sigma|income_effect)\.").index:
        cells = (f"{fit.params[name]:.2f} ({fit.status[name] or format(fit.std_errors[name], '.2f')})" for fit in fits)
        row(f"`{name}`", f"{paper[name]:.2f}", *cells)
    row("Warnings", "", *(len(fit.warnings) for fit in fits))

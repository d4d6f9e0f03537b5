"""Forecasts of held-out years from the posterior of the years before them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.data.panel import quantity_per_head, select_panel_years
from calibration.estimation.subsamples import forecast_table, training_study
from calibration.posterior.predictions import Band, forecast_demand
from calibration.posterior.sampling import sample_posterior
from calibration.posterior.study import PosteriorStudy
from cge.presentation.result import Figures, Table
from cge.presentation.tables import facts_table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Forecast(Table):
    """A posterior's forecasts of held-out years, given their prices and budgets.

    Attributes:
        table: Root mean square errors in per cent, beside those of constant shares and a linear expenditure system.
        bands: For each good and year: `actual` demand, the `forecast`, and its 95% band from `lower` to `upper`.
        inside: The share of the actual values that lie inside their bands.
    """

    bands: pd.DataFrame
    inside: float
    _actual: pd.DataFrame
    _band: Band

    def _shown(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {"95% forecast bands": facts_table(share_of_held_out_values_inside=self.inside)}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table by its caption: the errors, the bands' coverage, and the forecasts."""
        return self._shown() | {"Forecasts": self.bands}

    def _content(self) -> dict[str, object]:
        return super()._content() | {"inside": self.inside, "bands": self.bands}

    def _figures(self) -> Figures:
        from calibration.posterior.figures import fan_figure

        return {"fan": lambda: fan_figure(self._actual, self._band, "Forecasts of the held-out years")}


def forecast_test(study: PosteriorStudy, held_out: int, jobs: int | None) -> Forecast:
    """Sample the posterior without the last ``held_out`` years, and forecast them from their prices and budgets."""
    # Whether trends bend is decided again, without the held-out years.
    undecided = replace(study, options=replace(study.options, jobs=jobs), has_straight_trends=False)
    training = training_study(undecided, held_out)
    sample = sample_posterior(training)

    # The forecast starts from the last year of training.
    later_panel = select_panel_years(study.panel, (training.years[-1], None))
    later_quantity = quantity_per_head(later_panel)
    budget = (later_panel.price * later_quantity).sum(axis=1)
    band, irregular_count = forecast_demand(sample, later_panel.price, budget)
    actual = later_quantity.iloc[1:]
    errors = forecast_table(training, study.panel, np.log(band.middle / actual))

    warnings = [f"Without the held-out years: {text}" for text in sample.warnings()]
    if irregular_count:
        warnings.append(
            f"{irregular_count} of {len(sample.thinned)} draws are not regular in some held-out year. The forecasts "
            "rest on the others."
        )
    columns = {"actual": actual, "forecast": band.middle, "lower": band.lower, "upper": band.upper}
    bands = pd.DataFrame({name: table.unstack() for name, table in columns.items()})
    return Forecast(
        title=errors.title,
        warnings=(*errors.warnings, *warnings),
        notes=(
            "A forecast is the mean over draws of log demand, with trends that run straight on from the last year "
            f"seen. Its band has new shocks as well. The benchmark year is {training.benchmark_year}.",
        ),
        provenance=study.provenance,
        table=errors.table,
        bands=bands.set_axis([f"{good}.{year}" for good, year in bands.index]),
        inside=float(bands["actual"].between(bands["lower"], bands["upper"]).mean()),
        _actual=quantity_per_head(study.panel),
        _band=band,
    )

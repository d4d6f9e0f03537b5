"""The estimate of the linearised system, as users get it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.fitting.result import Fit
from cge.common.errors import InputError
from cge.common.provenance import merge_provenance
from cge.companions.linearised import Linearised
from cge.demand.system import SystemLike, as_system
from cge.presentation.result import Figures, Table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LinearisedFit(Fit):
    """An estimate of the linearised system.

    Attributes:
        system: The estimated system. Its `elasticities()` are the compensated ones.
        effects: Income and trend effects on demand relative to utility, as in the paper's Table 1.
        cleaned: The log of demand over utility, less the price effects, by year and good; 0 in the benchmark year.
        utility: The utility index that was used, 1 in the benchmark year.
        separability: The likelihood-ratio test of the separable nests, if there are any.
    """

    system: Linearised
    effects: pd.DataFrame
    cleaned: pd.DataFrame
    utility: pd.Series
    separability: pd.DataFrame | None

    def against(self, system: SystemLike) -> Table:
        """This estimate beside a nested CES, each at its own benchmark.

        Args:
            system: A demand system or an estimate, with the same goods.

        Returns:
            Both own-price elasticities, income effects and trend effects, for each good.
        """
        system = as_system(system)
        goods = list(self.system.tree.goods)
        if set(system.tree.goods) != set(goods):
            raise InputError("the two systems must have the same goods")
        ces = system.elasticities()
        compensated = self.system.elasticities()
        columns = {
            "own price: linear": np.diag(compensated),
            "own price: CES": np.diag(ces.compensated.loc[goods, goods]),
            "income effect: linear": self.effects["income effect"],
            "income effect: CES": ces.income_effect[goods],
            "trend, %: linear": 100 * self.effects["trend"],
            "trend, %: CES": 100 * ces.trend_effect[goods],
        }
        table = pd.DataFrame(columns, goods)
        table["largest gap in its row"] = (compensated - ces.compensated).abs().max(axis=1)
        return Table(
            title="The linearised system beside the CES",
            warnings=system.warnings,
            notes=self.notes,
            provenance=merge_provenance(self.provenance, system.provenance),
            table=table,
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        tables = {
            "Income and trend effects": self.effects,
            "Compensated price elasticities": self.system.elasticities(),
        }
        if self.separability is not None:
            tables["Test of the null that the groups are separable"] = self.separability
        for caption, table in super()._shown().items():
            if caption in ("Fit", "Residual tests"):
                tables[caption] = table
        return tables

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table by its caption: the printed ones, those of any fit, and the cleaned series."""
        return self._shown() | super()._shown() | super().tables() | {"Cleaned of price effects": self.cleaned}

    def _content(self) -> dict[str, object]:
        return super()._content() | {
            "compensated": self.system.elasticities(),
            "effects": self.effects,
            "cleaned": self.cleaned.T,
            "separability": None if self.separability is None else self.separability["value"],
        }

    def _figures(self) -> Figures:
        from cge.presentation.figures import heat_map, line_chart

        figures: Figures = {
            "cleaned": lambda: line_chart(
                self._cleaned_with_utility(), "Log demand over utility, cleaned of price effects"
            ),
            "compensated": lambda: heat_map(self.system.elasticities(), "Compensated price elasticities"),
        }
        return figures | super()._figures()

    def _cleaned_with_utility(self) -> pd.DataFrame:
        return self.cleaned.assign(**{"(log utility)": np.log(self.utility)})

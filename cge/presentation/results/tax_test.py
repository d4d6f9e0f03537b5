"""The result of the tax test."""

from dataclasses import dataclass

import pandas as pd

from cge.presentation.result import Figures, Result
from cge.presentation.tables import facts_table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TaxTest(Result):
    """Elasticities from refunded taxes, beside the analytic ones. A row is the good demanded, a column the good taxed.

    Attributes:
        simulated: Δlog C / Δlog p in the simulations.
        analytic: The compensated elasticities.
        max_gap: The largest difference between them.
        proxy_error: How far real consumption overstates utility, in per cent, by taxed good and tax rate.
    """

    simulated: pd.DataFrame
    analytic: pd.DataFrame
    max_gap: float
    proxy_error: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table, by caption."""
        return {
            "Elasticities from a refunded tax": self.simulated,
            "Compensated elasticities": self.analytic,
            "Agreement": facts_table(largest_gap=self.max_gap),
            "Real consumption above true utility, %, by taxed good and tax rate": self.proxy_error,
        }

    def _content(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("simulated", "analytic", "max_gap", "proxy_error")}

    def _figures(self) -> Figures:
        from cge.presentation.figures import heat_map

        return {"simulated": lambda: heat_map(self.simulated, "Elasticities from a refunded tax")}

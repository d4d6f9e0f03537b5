"""Share a consumer's incomes among the groups of households that replace it."""

import numpy as np
import pandas as pd

from cge.common.errors import InputError
from cge.demand.groups import INCOME_SOURCES, Groups
from cge.equilibrium.model.country_links import INDEXED_TRANSFERS
from cge.equilibrium.model.equilibrium_conditions import Accounts
from cge.equilibrium.model.network import Network
from cge.presentation.words import label

_WAGES, _CAPITAL_INCOME, _TRANSFERS = INCOME_SOURCES
_MOST_SCALING_ROUNDS = 10_000
_NOTABLE_CHANGE = 0.1


class GroupIncomes:
    """Each group's share of each of a consumer's incomes. Every Series here is by group, and adds up to 1.

    Wages are its endowments of labour. Capital income is its endowments of capital, and what enterprises pass on to it.
    All else counts as transfers. Groups that state no incomes share every source as they share spending.

    Attributes:
        leisure: The kinds of labour that the consumer keeps some of. A group's leisure goes with its wages.
        of_spending: The shares of all spending.
        by_source: The shares of each source of income, with a column for each.
        warnings: Says so if the economy's mix of incomes is far from the one that the groups state.
    """

    def __init__(
        self,
        network: Network,
        benchmark: Accounts,
        name: str,
        groups: Groups,
        spending: pd.DataFrame,
        leisure: list[str],
    ) -> None:
        """Take what each group (rows) spends on each commodity (columns) in all.

        Of a column that is ``leisure``, only the sum counts.
        """
        self._network = network
        self._groups = groups
        self.leisure = leisure
        on_goods = spending.drop(columns=self.leisure).sum(axis=1)
        self.of_spending = on_goods / on_goods.sum()
        self.by_source = pd.DataFrame(dict.fromkeys(INCOME_SOURCES, self.of_spending))
        self.warnings: list[str] = []
        if groups.incomes is not None:
            totals = self._source_totals(name, benchmark, spending[self.leisure].to_numpy().sum())
            stated = groups.incomes.mul(groups.households, axis=0)
            self.by_source = _scale_to_margins(stated, self.of_spending * totals.sum(), totals) / totals
            self.warnings = _rescaling_warnings(stated, self.by_source * totals)

    def _source_totals(self, name: str, accounts: Accounts, leisure: float) -> pd.Series:
        """Return the consumer's income from each source in the benchmark, without its leisure."""
        network = self._network
        totals = pd.Series({_WAGES: -leisure, _CAPITAL_INCOME: 0.0, _TRANSFERS: 0.0})
        for item, amount in network.parts.endowments[name].items():
            totals[self._source_of_endowment(item)] += amount * accounts.price[network.commodities[item]]
        for giver, shares in network.parts.transfers.items():
            if name in shares and self._source_of_transfer(giver) == _CAPITAL_INCOME:
                place = network.consumers[giver]
                taxes = network.benchmark.rates[network.income_rate[network.taxed_consumer == place]].sum()
                totals[_CAPITAL_INCOME] += shares[name] * accounts.income[place] * (1 - taxes)
        totals[_TRANSFERS] = (
            accounts.income[network.consumers[name]] - leisure - totals[[_WAGES, _CAPITAL_INCOME]].sum()
        )
        if (totals <= 0).any():
            raise InputError(
                f"the groups state their incomes, but the households' {totals.idxmin()} are {totals.min():,.6g} in "
                "this economy, which cannot be shared as incomes are. In a country, a higher labour_tax raises "
                "transfers."
            )
        return totals

    def _source_of_endowment(self, commodity: str) -> str:
        if commodity in self._network.roles.labour:
            return _WAGES
        return _CAPITAL_INCOME if commodity in self._network.roles.capital else _TRANSFERS

    def _source_of_transfer(self, giver: str) -> str:
        """Tell an enterprise, which has no demand of its own, from other givers."""
        network = self._network
        is_enterprise = giver in network.consumers and giver not in network.parts.systems
        return _CAPITAL_INCOME if is_enterprise else _TRANSFERS

    def of_endowment(self, commodity: str) -> pd.Series:
        """Return the shares of the consumer's endowment of a commodity."""
        return self.by_source[self._source_of_endowment(commodity)]

    def of_transfer(self, giver: str) -> pd.Series:
        """Return the shares of what another consumer passes on to it."""
        return self.by_source[self._source_of_transfer(giver)]

    def of_lump_sum(self, instrument: str) -> pd.Series:
        """Return the shares of what an instrument pays. That is the same for each household, except in a country."""
        groups = self._groups
        weights = groups.households
        if self._network.economy.country is not None:
            by_instrument = {"proportional": self.of_spending, INDEXED_TRANSFERS: self.by_source[_TRANSFERS]}
            if groups.persons is not None:
                by_instrument["per_person"] = groups.households * groups.persons
            weights = by_instrument.get(instrument, weights)
        return weights / weights.sum()


def _rescaling_warnings(stated: pd.DataFrame, scaled: pd.DataFrame) -> list[str]:
    """Warn if scaling has changed some group's mix of incomes much, and show that of the group that changes most."""
    old_mix = stated.div(stated.sum(axis=1), axis=0)
    new_mix = scaled.div(scaled.sum(axis=1), axis=0)
    change = (new_mix - old_mix).abs().max(axis=1)
    if change.max() < _NOTABLE_CHANGE:
        return []
    group = change.idxmax()
    shares = ", ".join(
        f"{label(source)} from {old_mix.loc[group, source]:.0%} to {new_mix.loc[group, source]:.0%}"
        for source in stated
    )
    return [
        "The groups' incomes had to be scaled far to fit the economy's totals, which can change who gains. For "
        f"'{group}', the shares went: {shares}. In a country, a higher equilibrium.labour_tax leaves less for wages "
        "and more for transfers."
    ]


def _scale_to_margins(table: pd.DataFrame, row_sums: pd.Series, column_sums: pd.Series) -> pd.DataFrame:
    """Scale the rows and the columns in turn until they have these sums. This is the RAS method."""
    cells = table.to_numpy(float)
    rows = row_sums[table.index].to_numpy()
    for _ in range(_MOST_SCALING_ROUNDS):
        cells = cells * (rows / cells.sum(axis=1))[:, None]
        cells = cells * (column_sums[table.columns].to_numpy() / cells.sum(axis=0))
        if np.allclose(cells.sum(axis=1), rows, rtol=1e-13, atol=0):
            return pd.DataFrame(cells, table.index, table.columns)
    raise InputError(
        "the groups' incomes cannot be scaled to both their spending and the economy's totals, since too many are 0"
    )

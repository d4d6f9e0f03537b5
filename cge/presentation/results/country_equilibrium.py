"""A country's equilibrium, whose tables leave out the consumers, sectors and instruments that are only helpers."""

import re
from dataclasses import dataclass
from textwrap import shorten

import pandas as pd

from cge.common.provenance import amount_words
from cge.presentation.quantities import meaning
from cge.presentation.result import Figures
from cge.presentation.results.distribution_tables import (
    SURVEY_CAPTIONS,
    survey_figures,
    survey_tables,
    survey_tables_in_full,
)
from cge.presentation.results.equilibrium import TOTALS, Equilibrium
from cge.presentation.sentences.instruments import readable_instruments
from cge.presentation.tables import format_estimates, rows_with_prefix
from cge.presentation.words import label

_TAX_WORDS = {
    "purchase_tax": "taxes on investment and public consumption",
    "export_tax": "taxes on exports and visitors' purchases",
}
_LONGEST_LABEL = 66


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CountryEquilibrium(Equilibrium):
    """An equilibrium of a country's economy. It has the same attributes as any other."""

    _household_counts: pd.Series | None
    """The number of households in each group, in the scale of the money. It is None with no groups."""
    _ranking: str
    """What a survey's deciles are ranked by. It is empty if there is no survey."""
    _currency: str

    def rows(self, prefix: str) -> pd.DataFrame:
        """Internal: return the quantities whose names start so. The labour that households keep is called leisure."""
        return super().rows(prefix).rename(index=lambda name: re.sub(r": labour$", ": leisure", name))

    def _own_tables(self) -> dict[str, pd.DataFrame]:
        households = list(self._households)
        gains = {"gain": self.equivalent_variation[households]}
        gains["gain, % of consumption"] = rows_with_prefix(self.numbers, "percent_of_budget.")[households]
        if self._household_counts is not None:
            gains["gain for one household, in whole currency"] = gains["gain"] / self._household_counts
        of_income = rows_with_prefix(self.numbers, "percent_of_income.")
        if len(of_income):
            gains["gain, % of income"] = of_income
        of_survey = survey_tables_in_full(self.distribution, self.breakdown, self.households)
        if self.groups is not None:
            of_survey = {"Groups": self.groups} | of_survey
        totals = self.numbers.filter([*TOTALS, "carbon_price", "carbon_revenue"]).dropna()
        return super()._own_tables() | {
            "Consumers": pd.DataFrame(gains),
            "Tax revenue": self._revenue(),
            "Instruments": pd.DataFrame(),
            "Totals": totals.rename(meaning).to_frame("value"),
            **of_survey,
        }

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: return the tables of levels. A survey's single households are only in the spreadsheets."""
        tables = super().folded_tables().items()
        return {caption: table for caption, table in tables if not caption.startswith(SURVEY_CAPTIONS["households"])}

    def _content(self) -> dict[str, object]:
        names = [name for name in ("groups", *SURVEY_CAPTIONS) if getattr(self, name) is not None]
        content = super()._content() | {name: getattr(self, name) for name in names}
        of_income = rows_with_prefix(self.numbers, "percent_of_income.")
        return content | ({"percent_of_income": of_income} if len(of_income) else {})

    def _figures(self) -> Figures:
        of_survey = survey_figures(self.rows(""), self._ranking) if self._ranking else Figures()
        return of_survey | super()._figures()

    def _consumption(self) -> pd.DataFrame:
        return super()._consumption().loc[list(self._households)].rename(index={"labour": "leisure"}, level=1)

    def _revenue(self) -> pd.DataFrame:
        """Return the revenue before and after, with the cost of public consumption beside it."""
        revenue = super()._revenue()
        # An operating loss is stated as a subsidy, which enterprises pay.
        revenue = revenue[~revenue.index.str.startswith("operating_loss")]
        revenue = revenue.rename(index=_TAX_WORDS).rename(index=label)
        revenue.loc["all revenue"] = revenue.sum()
        public_consumption = self._before_and_after("income").loc["government"]
        revenue.loc["of which public consumption, at current prices"] = public_consumption
        revenue.loc["of which transfers and lump sums"] = revenue.loc["all revenue"] - public_consumption
        return revenue

    def _table_of_changes(self, kind: str) -> pd.DataFrame:
        return self._for_readers(self.changes(kind), kind)

    def _readable_instruments(self) -> pd.DataFrame:
        """Return the payments that change. The other instruments are shown as the tax on labour and as prices."""
        payments = self._before_and_after("payment")
        payments = payments.mask(payments.abs() < 1e-12 * self.income.sum(), 0.0)
        values = self._before_and_after("instrument").loc[payments.index[payments["before"] != payments["after"]]]
        return readable_instruments(self._instruments, values, payments, amount_words(self.provenance))

    def _readable_tables(self) -> dict[str, pd.DataFrame]:
        return {caption: table.rename(index=_shortened) for caption, table in super()._readable_tables().items()}

    def _gain_tables(self) -> dict[str, pd.DataFrame]:
        tables = super()._gain_tables()
        tables["Gain, % of consumption"] = tables.pop(meaning("percent_of_budget"))
        if self._household_counts is not None:
            gains = self.rows("equivalent_variation.").loc[self._household_counts.index]
            for_one = gains.div(self._household_counts, axis=0)
            tables["Gain for one household, in whole currency"] = format_estimates(for_one, "gain")
        tables[meaning("percent_of_income")] = format_estimates(self.rows("percent_of_income."), "gain")
        if self._ranking:
            tables |= survey_tables(self.rows(""), self._ranking, self._currency)
        return tables

    def _total_tables(self) -> dict[str, pd.DataFrame]:
        totals = self.rows("").filter(TOTALS, axis=0).rename(index=meaning)
        return {"Welfare in all, taxes and prices": format_estimates(totals)}


def _shortened(words: str) -> str:
    return shorten(words, _LONGEST_LABEL, placeholder="…")

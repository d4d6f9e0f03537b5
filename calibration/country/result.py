"""A country's benchmark, as `cge check` shows it and as policies are run on it."""

from dataclasses import dataclass
from textwrap import shorten
from typing import NamedTuple

import pandas as pd

from calibration.accounts.findings import amount_words
from calibration.accounts.national_accounts import NationalAccounts
from calibration.country.household_goods import HouseholdGoods
from calibration.country.schema import EquilibriumSettings
from calibration.files.industry_estimates import SavedEstimates
from cge.demand.system import DemandSystem
from cge.presentation.result import Result
from cge.presentation.words import label

_BY_GOOD = ("spending", "tax_rate", "vat_rate", "direct_emissions", "indirect_emissions")
_INDUSTRIES_ON_SCREEN = 10
_CONTENTS = "The largest parts of each good"


class EconomyInputs(NamedTuple):
    """The products and taxes in the households' goods, and the country file's settings for general equilibrium."""

    goods: HouseholdGoods
    settings: EquilibriumSettings
    estimates: SavedEstimates | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Country(Result):
    """A country's benchmark. Give it to `cge.simulate`, `cge.project` or `cge.sweep` in place of a model.

    Money is in the country's unit, and emissions are in tonnes. The `notes` list every rule that was assumed.

    Attributes:
        system: The model's preferences on the country's spending, taxes and emissions, with its industries. Its
            `with_parameters` and `with_ranges` keep those industries.
        gdp: Gross domestic product at market prices.
        emissions: Those of the industries and the households, without what is left out as emitted abroad.
        gas: What the emissions are of.
        goods: A row for each good: its `spending` with all taxes; its `tax_rate`, which is all product taxes and VAT
            over spending without them; its `vat_rate`; the households' own `direct_emissions`; and the
            `indirect_emissions` of the domestic industries that supply it.
        contents: A text for each good with its largest parts: purposes in COICOP if the accounts have a bridge, and
            otherwise products.
        industries: A row for each industry, by its code: its `label`, its `output` and its `emissions`.
        emissions_by_use: Where the emissions belong: to the households directly, or to the industries' supply of each
            final use.
        reconciliation: Our sums beside the tables' own totals.
        accounts: Internal: the input-output table.
        economy_inputs: Internal: what else its economy is built from.
    """

    system: DemandSystem
    gdp: float
    emissions: float
    gas: str
    goods: pd.DataFrame
    contents: pd.Series
    industries: pd.DataFrame
    emissions_by_use: pd.Series
    reconciliation: pd.DataFrame
    accounts: NationalAccounts
    economy_inputs: EconomyInputs

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table, by caption."""
        return {
            "Goods": self.goods,
            _CONTENTS: self.contents.to_frame("parts"),
            "Emissions by use, tonnes": self.emissions_by_use.to_frame("emissions"),
            "Industries": self.industries,
            "Our sums and the tables' own totals": self.reconciliation,
        }

    def _shown(self) -> dict[str, pd.DataFrame]:
        goods = self.goods
        by_good = {
            "spending": goods["spending"],
            "taxes less subsidies, %": 100 * goods["tax_rate"],
            "VAT, %": 100 * goods["vat_rate"],
        }
        tables = {}
        if self.emissions:
            by_good |= {"direct, tonnes": goods["direct_emissions"], "indirect, tonnes": goods["indirect_emissions"]}
            largest = self.industries.nlargest(_INDUSTRIES_ON_SCREEN, "emissions")
            tables["Emissions by use"] = self.emissions_by_use.to_frame("tonnes").map(amount_words)
            labels = largest["label"].map(lambda text: shorten(text, 50, placeholder="…"))
            by_industry = pd.DataFrame({"label": labels, "tonnes": largest["emissions"].map(amount_words)})
            tables["The industries that emit most"] = by_industry if labels.any() else by_industry[["tonnes"]]
        return {
            "Households' goods": pd.DataFrame(by_good).rename(index=label).map(amount_words),
            _CONTENTS: self.contents.to_frame("parts").rename(index=label),
            **tables,
            "Our sums and the tables' own totals": self.reconciliation.map(amount_words),
        }

    def _content(self) -> dict[str, object]:
        content: dict[str, object] = {"benchmark_year": self.system.benchmark_year, "gdp": self.gdp}
        content |= {"emissions": self.emissions, "gas": self.gas}
        content |= {name: self.goods[name] for name in _BY_GOOD}
        tables = ("contents", "emissions_by_use", "industries", "reconciliation")
        return content | {name: getattr(self, name) for name in tables}

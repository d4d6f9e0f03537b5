"""Make the result that users see from two solutions: its levels, its finding, its notes and its warnings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import listing
from cge.common.provenance import Provenance, amount_words
from cge.demand.survey_assumptions import ranking_words, sampling_words, survey_notes, survey_warnings
from cge.demand.system import DemandSystem
from cge.demand.welfare import variation_warnings
from cge.equilibrium.model.network import Network
from cge.equilibrium.results import parameter_draws
from cge.equilibrium.results.assumptions import shock_assumption_warnings
from cge.equilibrium.results.consumer_welfare import has_other_preferences
from cge.equilibrium.results.country_assumptions import carbon_price_warnings, country_warnings
from cge.equilibrium.results.facts import economy_facts
from cge.equilibrium.results.intervals import MeasuredPair
from cge.equilibrium.results.measures import Meter
from cge.equilibrium.results.readers_names import readers_names
from cge.equilibrium.results.result_warnings import double_counting_warnings, large_rate_warnings
from cge.equilibrium.results.unit_taxes import large_unit_tax_warnings, unit_tax_notes
from cge.equilibrium.solving.search import Solution
from cge.policy.description import Policy
from cge.presentation.quantities import percent_change
from cge.presentation.results.country_equilibrium import CountryEquilibrium
from cge.presentation.results.distribution_tables import distribution_series
from cge.presentation.results.equilibrium import TOTALS, Equilibrium
from cge.presentation.results.household_tables import group_table
from cge.presentation.sentences.country_economy_finding import country_economy_finding
from cge.presentation.sentences.economy_finding import economy_finding
from cge.presentation.words import label


@dataclass(frozen=True, eq=False)
class Reporter:
    """Makes an economy's results, and keeps what they all have in common."""

    meter: Meter
    provenance: Provenance

    def for_policy(self, benchmark: Solution, policy: Policy) -> "Reporter":
        """Return a reporter that measures any survey by the policy's own recipients and its rule for energy poverty."""
        return self if self.meter.survey is None else Reporter(Meter(benchmark, policy), self.provenance)

    def interval_source(self, draws: int | None) -> str:
        """Say where the intervals come from, if at most so many draws are solved."""
        source = parameter_draws.interval_source(self.meter.network, draws)
        if self.meter.survey is None or parameter_draws.economy_sets(self.meter.network, draws) is None:
            return source
        return f"{source} {sampling_words(self.meter.survey.survey)}"

    def make_result(self, title: str, pair: MeasuredPair, setup: dict[str, str], opening: str) -> Equilibrium:
        """Return one equilibrium against another as a result. Its finding starts with the words in ``opening``."""
        meter = self.meter
        by_kind = pair.measures.numbers
        numbers = pd.Series(pair.measures.flat(), meter.names)
        facts = economy_facts(meter, pair, numbers, amount_words(self.provenance))
        country = meter.network.economy.country
        make_equilibrium: Callable[..., Equilibrium] = Equilibrium
        if country is None:
            finding = economy_finding(facts, opening)
        else:
            old_labour_tax = meter.totals.labour_tax(pair.before)
            ranking = "" if meter.survey is None else ranking_words(meter.survey.survey)
            finding = country_economy_finding(facts, opening, country.chain.currency, old_labour_tax, ranking)
            make_equilibrium = partial(
                CountryEquilibrium,
                _household_counts=country.households,
                _ranking=ranking,
                _currency=country.chain.currency,
                **self._survey_tables(pair, numbers),
            )
        has_emissions = "emissions" in by_kind
        return make_equilibrium(
            title=title,
            finding=finding,
            setup=setup,
            warnings=tuple(self.warnings(pair)),
            notes=(*self._economy_notes, *self._solution_notes(pair)),
            provenance=self.provenance,
            numeraire="income" if pair.after.system.by_income else ".".join(meter.network.numeraire),
            equivalent_variation=pd.Series(by_kind["equivalent_variation"], meter.index["income"]),
            compensating_variation=pd.Series(by_kind["compensating_variation"], meter.index["income"]),
            emissions=by_kind["emissions"].item() if has_emissions else None,
            carbon_price=by_kind["carbon_price"].item() if has_emissions else None,
            carbon_revenue=by_kind["carbon_revenue"].item() if has_emissions else None,
            emissions_by_user=self._emissions_by_user(pair) if has_emissions else None,
            macro=_before_and_after(meter.national_accounts.real, pair, meter.national_accounts.names),
            nominal_gdp=meter.national_accounts.nominal_gdp(pair.after),
            totals=numbers.filter(TOTALS).dropna(),
            uncertainty=pair.uncertainty,
            _readers_names=self._readers_names,
            _before_and_after_carbon_revenue=(
                pair.before.accounts.carbon_revenue.sum(),
                pair.after.accounts.carbon_revenue.sum(),
            ),
            intervals=pair.intervals,
            residuals=_largest_residuals(pair.after),
            numbers=numbers,
            _before=self._labelled_levels(pair.before),
            _households=tuple(meter.network.households),
            _instruments=meter.payments.effects_in(pair.after),
            **self._labelled_levels(pair.after),
        )

    def warnings(self, pair: MeasuredPair) -> list[str]:
        """Return the warnings about the economy, and about this pair of its equilibria."""
        network = self.meter.network
        warnings = list(self._economy_warnings)
        for consumer, variations in pair.measures.variations.items():
            warnings += [f"'{consumer}': {text}" for text in variation_warnings(*variations)]
        if pair.before.system.by_income or pair.after.system.by_income:
            warnings.append(
                f"The numeraire, '{network.numeraire[1]}', is free here, or nearly so. Prices and incomes are in units "
                "that keep total income as it was."
            )
        warnings += large_rate_warnings(network, pair.after.system.values)
        warnings += large_unit_tax_warnings(network, pair.after.system.values)
        warnings += carbon_price_warnings(network, pair.before, pair.after)
        warnings += country_warnings(network, pair.before, pair.after)
        return warnings + shock_assumption_warnings(network, pair.before, pair.after)

    def _survey_tables(self, pair: MeasuredPair, numbers: pd.Series) -> dict[str, Any]:
        """Return the attributes that a result has only with a survey, by name."""
        if self.meter.survey is None:
            return {}
        return {
            "groups": group_table(numbers),
            "distribution": distribution_series(numbers),
            "breakdown": group_table(numbers, "breakdown"),
            "households": self.meter.survey.single_households(pair.before, pair.after, numbers["households_gain"]),
        }

    @cached_property
    def _readers_names(self) -> dict[str, dict[str, str]]:
        return readers_names(self.meter.network)

    def _emissions_by_user(self, pair: MeasuredPair) -> pd.DataFrame:
        totals = self.meter.totals
        return _before_and_after(totals.emissions_by_user, pair, totals.labels["emissions_by_user"])

    def _labelled_levels(self, solution: Solution) -> dict[str, pd.Series]:
        meter = self.meter
        levels = {kind: pd.Series(values, meter.index[kind]) for kind, values in meter.levels(solution).items()}
        levels["payment"] = pd.Series(meter.payments.amounts(solution), meter.payments.names)
        return levels

    @property
    def _stated_systems(self) -> list[DemandSystem]:
        """The demand systems that consumers were given, before they were fitted to the economy's benchmark."""
        consumers = self.meter.network.economy.consumers.values()
        return [consumer.system for consumer in consumers if consumer.system is not None]

    @cached_property
    def _economy_warnings(self) -> list[str]:
        network = self.meter.network
        warnings = [*self.provenance.warnings, *double_counting_warnings(network)]
        for system in (*network.parts.systems.values(), *self._stated_systems):
            warnings += system.warnings
        if self.meter.survey is not None:
            warnings += [*self.meter.survey.warnings, *survey_warnings(self.meter.survey.survey)]
        return warnings

    @cached_property
    def _economy_notes(self) -> list[str]:
        network = self.meter.network
        economy = network.economy
        notes = [economy.description]
        for system in self._stated_systems:
            notes += system.background.notes
        # A system has no lags if its first-year effects and its speeds of adjustment are all 1.
        if any((speeds != 1).any() for system in self._stated_systems for speeds in system.kernel.speeds):
            notes.append("An equilibrium is of the long run, so the lags in demand play no part.")
        if any(consumer.system is not None and len(consumer.demand) for consumer in economy.consumers.values()):
            notes.append("The demand model gives preferences only. Spending, taxes and emissions are the economy's.")
        if empty_sectors := [name for name in economy.sectors if name not in network.sectors]:
            notes.append(f"These sectors have no flows, and are left out: {listing(empty_sectors)}.")
        if len(self.meter.leisure_leaves):
            commodities = list(network.commodities)
            places = np.unique(network.forest.commodity[self.meter.leisure_leaves])
            factors = [repr(commodities[place]) for place in places]
            notes.append(
                f"Welfare counts leisure, which is the {listing(factors)} that a consumer keeps for itself. "
                "A share of the budget is of its consumption, without that leisure."
            )
        if network.bundles:
            good, bundles = next(iter(network.bundles.items()))
            notes.append(
                f"Each household has its own mix inside {listing(network.bundles)}, with its own price, as in "
                f"'{bundles[0]}'. The price and the activity of '{good}' itself are means over the households."
            )
        if not economy.balanced:
            notes.append("The stated flows were no equilibrium, so the benchmark here is the solution with no shock.")
        notes.append("Equivalent variation is at the old prices. Residuals are shares of each account.")
        notes.append(_national_accounts_note(network))
        if network.taxes and economy.country is None:
            notes.append(
                "A commodity's price includes the taxes that its suppliers pay, such as a standard economy's sales tax "
                "and excise. It leaves out the taxes that its buyers pay, such as one on consumption or on an input. "
                "The table of revenue is at each equilibrium's own prices."
            )
        return notes

    def _solution_notes(self, pair: MeasuredPair) -> list[str]:
        notes = []
        if has_other_preferences(pair.before, pair.after):
            notes.append("Preferences change, so welfare judges both situations by the new ones.")
        notes += unit_tax_notes(pair.before, pair.after.system.values.unit_rates)
        survey = self.meter.survey
        if survey is not None:
            gap = survey.aggregation_gap(pair.before, pair.after, pair.measures.numbers["households_gain"].item())
            notes += survey_notes(survey.survey, survey.poverty_rule)
            notes.append(
                "The survey's households face the equilibrium's prices and share its incomes, but do not act back on "
                f"it. So that their gains add up to the economy's, {gap:.2g}% of its budget is added to each one's "
                "gain."
            )
        if pair.after.steps > 1:
            notes.append(f"The shock was reached in {pair.after.steps} steps.")
        if pair.after.by_ipopt:
            notes.append("Newton's method found no solution, so this one is IPOPT's.")
        return notes


def _national_accounts_note(network: Network) -> str:
    """Say how the national accounts are measured, and which roles were guessed for them."""
    note = (
        "The national accounts are at the benchmark's prices. Investment includes changes in stocks. Employment and "
        "capital are measured by what they earn at those prices, and the real wage is an index. All three are after "
        "any tax that the employer pays."
    )
    if network.economy.national_accounts:
        return note
    found = [f"{label(role)} is {listing(names, 3)}" for role, names in network.roles._asdict().items() if names]
    return (
        f"{note} The economy states no national_accounts, so they go by its names: "
        f"{'; '.join(found) or 'none is known'}. All other final demand counts as consumption."
    )


def _before_and_after(measure: Callable[[Solution], Array], pair: MeasuredPair, names: list[str]) -> pd.DataFrame:
    """Return a table of some levels in both equilibria. A change from 0 is missing."""
    before = measure(pair.before)
    after = measure(pair.after)
    change = pd.array(np.where(before == after, 0.0, percent_change(before, after)), dtype="Float64")
    return pd.DataFrame({"before": before, "after": after, "percent_change": change}, names)


def _largest_residuals(solution: Solution) -> pd.Series:
    """Return the largest error in the conditions whose variable has a bound, in the others, and in Walras' law.

    Walras' law says that the errors in all incomes add to 0. No equation asks for that, so it is a real check.
    """
    system = solution.system
    violations = system.violations(solution.point, solution.accounts)
    # The last variable is the slack for Walras' law, which has no condition of its own.
    has_bound = (np.isfinite(system.problem.lower) | np.isfinite(system.problem.upper))[:-1]
    income_errors = violations[system.network.variables["income"]]
    walras_error = income_errors @ system.units.income / system.units.income.sum()
    return pd.Series(
        {
            "complementarity": np.abs(violations[has_bound]).max(),
            "other_conditions": np.abs(violations[~has_bound]).max(),
            "walras": abs(walras_error),
        }
    )

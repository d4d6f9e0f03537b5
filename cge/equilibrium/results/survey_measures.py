"""Measure what an equilibrium's prices and incomes do to each household of a country's survey.

The economy is solved with one household. Each of the survey's households then has that one's elasticities, its own
spending and leisure, and its own shares of the wages, the capital income, the transfers and the lump sums. How the
incomes are shared does not act back on the economy.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.demand.distribution import HouseholdEffects, distribution_numbers, household_table, poverty_rule, without_noise
from cge.demand.groups import INCOME_SOURCES, Groups
from cge.demand.households import sum_over_items
from cge.demand.survey import Survey, refund_weights
from cge.demand.welfare import Situation, compensating_variation, equivalent_variation
from cge.equilibrium.model.country_links import HOUSEHOLDS
from cge.equilibrium.model.group_incomes import GroupIncomes
from cge.equilibrium.results.consumer_welfare import ConsumerWelfare
from cge.equilibrium.results.payments import Payments
from cge.equilibrium.solving.search import Solution
from cge.policy.description import Policy
from cge.policy.scenario import LUMP_SUMS


class SurveyMeasures:
    """Measures the households of a survey. Amounts for one household are in whole units of currency.

    Attributes:
        survey: The households, scaled to the country's accounts.
        poverty_rule: The rule for energy poverty.
        warnings: Says so if the households' incomes had to be scaled far.
    """

    def __init__(self, benchmark: Solution, groups: Groups, policy: Policy, payments: Payments) -> None:
        network = benchmark.system.network
        self._benchmark = benchmark
        self._policy = policy
        self._payments = payments
        self._welfare = ConsumerWelfare(network)
        self._consumer = network.consumers[HOUSEHOLDS]
        self.survey = Survey(groups)
        self.poverty_rule = poverty_rule(policy, list(groups.spending))

        (labour,) = network.roles.labour
        is_owned = network.owner == self._consumer
        is_labour = network.endowment_commodity == network.commodities[labour]
        self._labour_endowment = is_owned & is_labour
        self._other_endowments = is_owned & ~is_labour
        (leisure_leaf,) = network.forest.leaves(HOUSEHOLDS, "consumption", [labour])
        leisure = network.forest.benchmark_value[leisure_leaf]

        # Only the total of leisure counts here. GroupIncomes shares it as it does the wages.
        totals = groups.spending.mul(groups.households, axis=0)
        totals[labour] = leisure / len(totals)
        incomes = GroupIncomes(network, benchmark.accounts, HOUSEHOLDS, groups, totals, leisure=[labour])
        self.warnings = incomes.warnings
        # The shares are those of each row, and here become those of one of the households that it stands for.
        self._income_shares = incomes.by_source[list(INCOME_SOURCES)].to_numpy() / self.survey.weight[:, None]
        own_leisure = leisure * incomes.of_endowment(labour) / groups.households

        items = list(network.parts.systems[HOUSEHOLDS].kernel.items)
        with_leisure = groups.spending.assign(**{labour: own_leisure}).reindex(columns=items, fill_value=0.0)
        self._with_leisure = Groups(spending=with_leisure, households=groups.households, is_survey=True)
        self._leisure = [items.index(labour)]
        self._energy = [items.index(good) for good in self.poverty_rule.goods]

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """The labels of each kind of number, in the order of ``numbers``."""
        effects, _ = self._effects(self._benchmark, self._benchmark, 0.0, self.survey.weight)
        by_name = distribution_numbers(self.survey, self.survey.weight, effects, self.poverty_rule)
        return {kind: list(values) for kind, values in _by_kind(by_name).items()}

    def numbers(self, before: Solution, after: Solution, total_gain: float, draw: int | None) -> dict[str, Array]:
        """Return the numbers by kind. ``total_gain`` is the economy's, and a ``draw`` has weights of its own."""
        weight = self.survey.weight if draw is None else self.survey.resampled_weights(draw)
        effects, _ = self._effects(before, after, total_gain, weight)
        by_name = distribution_numbers(self.survey, weight, effects, self.poverty_rule)
        return {kind: np.concatenate(list(values.values())) for kind, values in _by_kind(by_name).items()}

    def aggregation_gap(self, before: Solution, after: Solution, total_gain: float) -> float:
        """Return the economy's gain less the sum of the households' own, in per cent of their budgets."""
        _, gap = self._effects(before, after, total_gain, self.survey.weight)
        return 100 * gap

    def single_households(self, before: Solution, after: Solution, total_gain: float) -> pd.DataFrame | None:
        """Return the effects on each household, but only if the policy asks for them."""
        if not self._policy.by_household:
            return None
        effects, _ = self._effects(before, after, total_gain, self.survey.weight)
        return household_table(self.survey, effects, 0, before.system.network.money_scale)

    def _effects(
        self, before: Solution, after: Solution, total_gain: float, weight: Array
    ) -> tuple[HouseholdEffects, float]:
        """Return each household's effects, and the share of its budget that was added to its gain.

        Households with different budget shares do not respond exactly as one household with the mean shares does. The
        small gap between their summed gains and the economy's is spread in proportion to their budgets.
        """
        households = replace(self._welfare.preferences(HOUSEHOLDS, after), groups=self._with_leisure)
        situations = []
        bundles = []
        refunds = []
        for solution in (before, after):
            curve = self._welfare.situation(HOUSEHOLDS, households, solution).curve
            income, refund = self._incomes(solution, weight)
            spending = (income + refund)[None, :, None, None]
            log_utility, bundle = curve.solve_demand(spending)
            situations.append(Situation(curve, log_utility, spending))
            bundles.append(bundle)
            refunds.append(refund[:, None])
        old, new = situations

        def cost_of_old(items: list[int], price: Array) -> Array:
            return sum_over_items((price * bundles[0])[:, :, items])[0, :, 0]

        old_leisure = cost_of_old(self._leisure, old.curve.price)
        budget = old.spending[0, :, 0] - old_leisure
        gain = equivalent_variation(old, new).amount[0, :, 0]
        unallocated_gain = total_gain - (weight @ gain).item()
        gap = unallocated_gain / (weight @ budget).item()
        gain = without_noise(gain + gap * budget, budget)

        # The change in income is that at the old hours of work.
        leisure_change = cost_of_old(self._leisure, new.curve.price) - old_leisure
        energy_saving = np.exp(old.curve.log_efficiency - new.curve.log_efficiency)
        effects = HouseholdEffects(
            amounts={
                "equivalent_variation": gain,
                "compensating_variation": compensating_variation(old, new).amount[0, :, 0] + gap * budget,
                "refund": refunds[1] - refunds[0],
            },
            budget=budget,
            income_change=(new.spending - old.spending)[0, :, 0] - leisure_change,
            old_energy_bill=cost_of_old(self._energy, old.curve.price),
            new_energy_bill=cost_of_old(self._energy, new.curve.price * energy_saving),
        )
        return effects, gap

    def _incomes(self, solution: Solution, weight: Array) -> tuple[Array, Array]:
        """Return each household's income with the worth of its leisure, and the lump sums that it gets besides."""
        accounts = solution.accounts
        worth = accounts.owned * accounts.price[solution.system.network.endowment_commodity]
        payments = dict(zip(self._payments.names, self._payments.amounts(solution), strict=True))
        wages = worth[self._labour_endowment].sum()
        # Besides their time, a country's households are endowed only with what the government pays them.
        from_government = worth[self._other_endowments].sum()
        transfers = from_government - sum(payments[name] for name in LUMP_SUMS)
        capital_income = accounts.spending[self._consumer] - wages - from_government
        income = self._income_shares @ np.array([wages, capital_income, transfers])

        refund = np.zeros(len(weight))
        for name in LUMP_SUMS:
            if payments[name]:
                refund += payments[name] * self._lump_sum_shares(name, weight)
        return income, refund

    def _lump_sum_shares(self, name: str, weight: Array) -> Array:
        """Return one household's share of what one of the lump sums pays."""
        survey = self.survey
        claim = {"lump_sum": np.ones(len(weight)), "per_person": survey.persons, "proportional": survey.budget}[name]
        if name == self._policy.recycle and self._policy.refund_to:
            claim = claim * refund_weights(survey.groups, survey, weight, self._policy.refund_to)
        return claim / (weight @ claim)


def _by_kind(by_name: dict[str, Array]) -> dict[str, dict[str, Array]]:
    """Sort numbers by the kind that their names start with."""
    by_kind: dict[str, dict[str, Array]] = {}
    for name, values in by_name.items():
        kind, _, place = name.partition(".")
        by_kind.setdefault(kind, {})[place] = values
    return by_kind

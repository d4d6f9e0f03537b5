"""Gather the facts about an equilibrium that its finding states, and those that describe its policy."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cge.equilibrium.model.calibrated import is_definition
from cge.equilibrium.results.country_assumptions import REFUND_WORDS
from cge.equilibrium.results.intervals import MeasuredPair
from cge.equilibrium.results.measures import Meter
from cge.policy.description import Policy
from cge.presentation.sentences.economy_finding import EconomyFacts
from cge.presentation.sentences.statement import economy_policy_words, household_policy_words

# An amount is worth a mention if it is this share of the households' gains and losses.
_NOTABLE_SHARE = 0.25
_MOST_MENTIONS = 3


def describe_policy(meter: Meter, policy: Policy, benchmark_year: int | None = None, swept: str = "") -> str:
    """Say what a policy sets, and which instruments adjust. ``swept`` names a value to leave out."""
    country = meter.network.economy.country
    if country is not None and policy.is_by_good:
        return household_policy_words(
            replace(policy, instruments=policy.goal_instruments),
            benchmark_year,
            swept=swept,
            units={"carbon_price": f"{country.chain.currency} a tonne", "goals.emissions": "tonnes"},
            refund_words=REFUND_WORDS[policy.recycle],
        )
    instruments = meter.network.economy.instruments
    chosen = policy.instruments
    if chosen is None:
        chosen = tuple(
            name for name, instrument in instruments.items() if instrument.active and not is_definition(instrument)
        )
    held = policy.by_target("instrument_values")
    moving = {name: meter.payments.effects.get(name) for name in chosen if name not in held}
    return economy_policy_words(policy, moving, benchmark_year, swept)


def economy_facts(meter: Meter, pair: MeasuredPair, numbers: pd.Series, money: str) -> EconomyFacts:
    """Return what the finding about a pair must know. ``numbers`` are the pair's quantities, by name."""
    network = meter.network
    consumers = list(network.consumers)
    taxes = list(network.taxes)
    old_spending = pair.before.accounts.spending
    has_leisure = meter.consumption_budget(pair.before) < old_spending

    gains = np.abs(pair.measures.numbers["equivalent_variation"])
    is_household = np.isin(consumers, meter.network.households)
    notable_amount = max(_NOTABLE_SHARE * gains[is_household].sum(), 1e-8 * old_spending.sum())
    other_gainers = np.flatnonzero(~is_household & (gains > notable_amount))[:_MOST_MENTIONS]
    return EconomyFacts(
        numbers=numbers,
        intervals=pair.intervals,
        money=money,
        households=meter.network.households,
        with_leisure=[consumers[place] for place in np.flatnonzero(has_leisure)],
        largest_demand_change=_largest_demand_change(meter, pair),
        shocked_taxes=[taxes[place] for place in meter.shocked_taxes(pair.before, pair.after)],
        is_revenue_returned=_is_revenue_returned(meter, pair),
        other_gainers=[consumers[place] for place in other_gainers],
        added_by_instruments=_added_by_instruments(meter, pair, notable_amount),
        instruments_at_bound=_instruments_at_bound(meter, pair),
    )


def _largest_demand_change(meter: Meter, pair: MeasuredPair) -> tuple[str, str] | None:
    is_by_household = [consumer in meter.network.households for consumer, _ in meter.consumed]
    sizes = np.abs(np.nan_to_num(pair.measures.numbers["percent_change"][: len(meter.consumed)])) * is_by_household
    if sizes.max() <= 1e-7:
        return None
    consumer, good = meter.consumed[int(sizes.argmax())]
    return consumer, good


def _is_revenue_returned(meter: Meter, pair: MeasuredPair) -> bool:
    has_moved = np.abs(pair.after.accounts.instrument - pair.before.accounts.instrument) > 1e-9
    moved = [name for name, place in meter.network.instruments.items() if has_moved[place]]
    return any(meter.payments.effects[name].returns_revenue for name in moved)


def _added_by_instruments(meter: Meter, pair: MeasuredPair, notable_amount: float) -> dict[str, float]:
    """Return the quantities that instruments add to all endowments together, where their worth is notable."""
    network = meter.network
    added_before = pair.before.accounts.owned - pair.before.system.values.endowments
    added_after = pair.after.accounts.owned - pair.after.system.values.endowments
    added = np.bincount(network.endowment_commodity, added_after - added_before, len(network.commodities))
    notable = np.flatnonzero(np.abs(added) * pair.before.accounts.price > notable_amount)
    commodities = list(network.commodities)
    return {commodities[place]: added[place] for place in notable[:_MOST_MENTIONS]}


def _instruments_at_bound(meter: Meter, pair: MeasuredPair) -> list[str]:
    network = meter.network
    may_move = np.isnan(pair.after.system.values.held_instrument)
    is_unmet = np.abs(pair.after.accounts.gaps[network.variables["instrument"]]) > 1e-6
    return [name for name, place in network.instruments.items() if may_move[place] and is_unmet[place]]

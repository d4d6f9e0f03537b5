"""Let a country's lump sum pay back only a share of the change in its budget. Public consumption gets the rest."""

import numpy as np

from cge.common.aliases import Term
from cge.equilibrium.model.country_links import GOVERNMENT
from cge.equilibrium.model.network import EconomyValues, Network
from cge.policy.scenario import LUMP_SUMS


def with_partial_refund(network: Network, values: EconomyValues, gaps: Term, instrument: Term) -> Term:
    """Return the residuals of the instruments' conditions, with that of each lump sum changed for the share s.

    A lump sum's own condition holds real public consumption G, so that ΔG = 0. With the refund R, this one is

        R = s·(R + ΔG), that is s·ΔG − (1 − s)·R = 0

    Both amounts are changes from without the policy, over the benchmark's public consumption.
    """
    share = float(values.refund_share[0])
    if share == 1:
        return gaps
    leaves = list(network.forest.places[GOVERNMENT, "consumption"].leaves.values())
    public_consumption = network.forest.benchmark_value[leaves].sum()
    on_gap = np.ones(len(network.instruments))
    refund_for_one_unit = np.zeros(len(network.instruments))
    for name in LUMP_SUMS:
        (money,) = network.economy.instruments[name].endowments[GOVERNMENT]
        # This is what the government pays out for each unit of the instrument.
        paid = -values.effects[network.effects[name, f"endowments.{GOVERNMENT}.{money}"]]
        on_gap[network.instruments[name]] = share
        refund_for_one_unit[network.instruments[name]] = paid / public_consumption
    refund = (instrument - values.reference_instrument) * refund_for_one_unit
    return gaps * on_gap - refund * (1 - share)

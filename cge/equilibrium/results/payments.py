"""What an economy's instruments act on, and the money that they pay."""

import numpy as np

from cge.common.arrays import Array
from cge.equilibrium.model.network import Network
from cge.equilibrium.model.parts import Instrument
from cge.equilibrium.solving.search import Solution
from cge.presentation.sentences.instruments import InstrumentEffects


def instrument_effects(instrument: Instrument) -> InstrumentEffects:
    """Return what one unit of an instrument adds to tax rates, endowments and transfers."""
    endowments: dict[tuple[str, str], float] = {}
    for consumer, amounts in instrument.endowments.items():
        endowments |= {(consumer, commodity): amount for commodity, amount in amounts.items() if amount}
    transfers: dict[tuple[str, str], float] = {}
    for giver, shares in instrument.transfers.items():
        transfers |= {(giver, recipient): share for recipient, share in shares.items()}
    return InstrumentEffects(dict(instrument.taxes), endowments, transfers)


class Payments:
    """The worth of what each instrument adds to endowments, for the instruments that act on endowments.

    Attributes:
        effects: The effects of every instrument, by name.
        names: The instruments that act on endowments.
    """

    def __init__(self, network: Network) -> None:
        instruments = network.economy.instruments
        self.effects = {name: instrument_effects(instrument) for name, instrument in instruments.items()}
        self.names = [name for name, effects in self.effects.items() if effects.endowments]
        self._instrument_places = [network.instruments[name] for name in self.names]
        # The quantity of each commodity (columns) that one unit of each instrument (rows) pays.
        self._quantities = np.zeros((len(self.names), len(network.commodities)))
        for row, name in enumerate(self.names):
            for (_, commodity), amount in self.effects[name].received.items():
                self._quantities[row, network.commodities[commodity]] += amount

    def amounts(self, solution: Solution) -> Array:
        """Return each payment in money, at the solution's prices."""
        accounts = solution.accounts
        return accounts.instrument[self._instrument_places] * (self._quantities @ accounts.price)

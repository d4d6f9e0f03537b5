"""What an economy's instruments act on, and the money that they pay."""

from dataclasses import replace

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
        # For each endowment that is received: the payment, the instrument's coefficient on it, and its commodity.
        rows = [
            (row, network.effects[name, f"endowments.{consumer}.{commodity}"], network.commodities[commodity])
            for row, name in enumerate(self.names)
            for consumer, commodity in self.effects[name].received
        ]
        self._payment, self._coefficient, self._commodity = np.array(rows, int).reshape(-1, 3).T

    def effects_in(self, solution: Solution) -> dict[str, InstrumentEffects]:
        """Return the effects as a policy has left them, which may have aimed a lump sum at only some consumers."""
        places = solution.system.network.effects
        effects = dict(self.effects)
        for name in self.names:
            amounts = {
                (consumer, commodity): solution.system.values.effects[
                    places[name, f"endowments.{consumer}.{commodity}"]
                ]
                for consumer, commodity in effects[name].endowments
            }
            effects[name] = replace(
                effects[name], endowments={key: float(amount) for key, amount in amounts.items() if amount}
            )
        return effects

    def amounts(self, solution: Solution) -> Array:
        """Return each payment in money, at the solution's prices."""
        accounts = solution.accounts
        worth = solution.system.values.effects[self._coefficient] * accounts.price[self._commodity]
        return accounts.instrument[self._instrument_places] * np.bincount(self._payment, worth, len(self.names))

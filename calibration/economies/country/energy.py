"""Tell which of each industry's purchases are energy, and which flows its emissions follow.

Emission accounts give one total for each industry. Carbon dioxide from burning follows the fuel that is bought. All
other emissions follow output, and so cannot be avoided by using less fuel.
"""

from dataclasses import dataclass

import numpy as np

from calibration.accounts.emissions import CARBON_DIOXIDE
from calibration.country.schema import EquilibriumSettings
from cge.common.arrays import Array
from cge.common.errors import errors_located_at
from cge.industries.classification import Classification
from cge.industries.codes import extent_of
from cge.presentation.words import rounded

# Mines and refineries burn their own products, and most of what cement works and waste sites emit is not from fuel.
_PROCESS_INDUSTRIES = ("B", "19", "23", "37-39")
# Coal has about this many times the carbon of the average fuel for its money. More than that cannot be from fuel.
_MOST_TIMES_THE_MEAN = 10


@dataclass(frozen=True, eq=False)
class EnergyUse:
    """The industries' energy and emissions.

    Attributes:
        is_energy: Whether a product (row) is energy to an industry (column) that buys it, and not a material.
        is_fuel: The same for the energy that the industry burns.
        per_unit_of_fuel: Each industry's tonnes for each unit of money that it spends on fuel.
        from_output: The tonnes of each industry that follow its output.
        notes: The rules that were assumed.
        warnings: What makes a result misleading.
    """

    is_energy: Array
    is_fuel: Array
    per_unit_of_fuel: Array
    from_output: Array
    notes: list[str]
    warnings: list[str]


def energy_use(
    industries: Classification, purchases: Array, tonnes: Array, gas: str, settings: EquilibriumSettings
) -> EnergyUse:
    """Return the use of energy, from each industry's (column) purchases of each product (row) and its tonnes."""
    is_energy, is_fuel, notes = _energy_purchases(industries, settings)
    is_energy &= purchases > 0
    is_fuel &= purchases > 0
    fuel = (purchases * is_fuel).sum(axis=0)

    from_fuel = np.maximum(tonnes, 0.0) * (1 - _process_shares(industries, gas, settings)) * (fuel > 0)
    if from_fuel.any():
        mean_intensity = from_fuel.sum() / fuel[from_fuel > 0].sum()
        from_fuel = np.minimum(from_fuel, _MOST_TIMES_THE_MEAN * mean_intensity * fuel)
    warnings = []
    if not is_fuel.any():
        warnings.append(
            "No product is known to be a fuel, so the industries' emissions follow their output alone, and fall too "
            "little. Keep fuels apart in any aggregates, or name them as equilibrium.fuels in the country file."
        )
    elif tonnes.any():
        farming = "" if gas == CARBON_DIOXIDE else "farming, "
        notes.append(
            f"{rounded(100 * from_fuel.sum() / tonnes.sum(), 2)}% of the industries' emissions follow the fuels that "
            "they buy, at the same rate for the money spent on each. The rest follow output. Unless process_emissions "
            f"says otherwise, that is all of those of {farming}mining, refining, cement and other minerals, and waste, "
            f"and any beyond {_MOST_TIMES_THE_MEAN} times the mean rate."
        )
    per_unit_of_fuel = np.divide(from_fuel, fuel, out=np.zeros_like(fuel), where=fuel > 0)
    return EnergyUse(is_energy, is_fuel, per_unit_of_fuel, tonnes - from_fuel, notes, warnings)


def _energy_purchases(industries: Classification, settings: EquilibriumSettings) -> tuple[Array, Array, list[str]]:
    """Mark the purchases that are energy, and those that are fuel, with any note on the rule."""
    is_mined_fuel = industries.within("B") & industries.overlapping(extent_of("05-06"))
    is_refined = industries.within("19")
    is_gas = industries.within("35.2-3")
    is_utility = industries.within("35")
    is_power_and_gas = is_utility & ~is_gas & industries.overlapping(extent_of("35.2"))
    fuels = is_mined_fuel | is_refined | is_gas | is_power_and_gas
    power = is_utility
    if settings.fuels is not None:
        fuels = _selected(industries, settings.fuels, "fuels")
    if settings.electricity is not None:
        power = _selected(industries, settings.electricity, "electricity")
        fuels = fuels & ~power

    # What an energy industry buys of its own product, or of crude oil and gas to process them, is a material.
    is_material = np.eye(len(industries), dtype=bool)
    is_material |= np.outer(is_mined_fuel, is_mined_fuel | is_refined | is_gas)
    if settings.fuels is None:
        # Where mining includes quarrying, most industries buy stone and sand from it.
        is_material |= np.outer(is_mined_fuel & industries.overlapping(extent_of("08")), ~is_utility)
    notes = []
    if (is_power_and_gas & fuels).any():
        notes.append(
            "The table has electricity and gas as one product. It counts as a fuel, so an industry cannot lower its "
            "emissions by switching to electricity."
        )
    return (fuels | power)[:, None] & ~is_material, fuels[:, None] & ~is_material, notes


def _selected(industries: Classification, names: list[str], key: str) -> Array:
    selected = np.zeros(len(industries), bool)
    with errors_located_at(key):
        for name in names:
            selected |= industries.select(name, "product")
    return selected


def _process_shares(industries: Classification, gas: str, settings: EquilibriumSettings) -> Array:
    """Return the share of each industry's emissions that follows its output."""
    shares = np.any([industries.within(code) for code in _PROCESS_INDUSTRIES], axis=0)
    if gas != CARBON_DIOXIDE:
        # Forestry and fishing count as farming only where the table does not split them off.
        shares |= industries.within("A") & industries.overlapping(extent_of("01"))
    with errors_located_at("process_emissions"):
        return industries.with_values(shares, settings.process_emissions)

"""Give a country's exports a demand curve.

The standard economy sells at fixed world prices. With constant returns, a small fall in costs can then multiply an
industry that exports most of its output, and a small rise can close it. Here the world instead buys the same product as
users at home do, and chooses between it and all else. Exports then follow (their price)^−elasticity.
"""

from collections.abc import Mapping
from dataclasses import replace

from calibration.economies.supply_side import EXCHANGE
from cge.equilibrium.model.parts import Consumer, Sector

EXPORTS = "exports"
"""The name of the world's nest, and of its elasticity."""
# The world spends this many times the country's exports on all else, so the country hardly moves its price level.
_SIZE_OF_THE_WORLD = 100


def with_export_demand(
    sectors: Mapping[str, Sector], world: Consumer, elasticity: float
) -> tuple[dict[str, Sector], Consumer]:
    """Return the sectors without those that divide output between home and abroad, and the world that buys from home.

    The sector "sell X" turns "output X" into "home X" and foreign exchange. Without it, the maker sells "home X".
    """
    sellers = {name: sector for name, sector in sectors.items() if EXCHANGE in sector.outputs}
    home_name = {}
    exports = {}
    for sector in sellers.values():
        ((output, amount),) = sector.inputs.items()
        home = output.replace("output", "home", 1)
        home_name[output] = home
        exports[home] = amount - sector.outputs.get(home, 0.0)
    new_sectors = {name: _selling(sector, home_name) for name, sector in sectors.items() if name not in sellers}

    # The foreign exchange that exporters used to make is now the world's, which pays it for the exports and their tax.
    earnings = sum(sector.outputs[EXCHANGE] for sector in sellers.values())
    all_else = _SIZE_OF_THE_WORLD * earnings
    demand = exports | {EXCHANGE: world.demand[EXCHANGE] + all_else}
    endowments = dict(world.endowments) | {EXCHANGE: world.endowments[EXCHANGE] + all_else + earnings}
    nests = {EXPORTS: {"sigma": elasticity, "children": list(demand)}}
    return new_sectors, replace(world, demand=demand, endowments=endowments, nests=nests)


def _selling(sector: Sector, new_name: Mapping[str, str]) -> Sector:
    """Return the sector with its outputs under their new names."""
    outputs = {new_name.get(item, item): amount for item, amount in sector.outputs.items()}
    nests = {
        nest: {**keys, "children": [new_name.get(child, child) for child in keys["children"]]}
        for nest, keys in sector.output_nests.items()
    }
    return replace(sector, outputs=outputs, output_nests=nests)

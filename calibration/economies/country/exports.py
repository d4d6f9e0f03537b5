"""Give a country's exports a demand curve.

The standard economy sells at fixed world prices. With constant returns, a small fall in costs can then multiply an
industry that exports most of its output, and a small rise can close it. Here the world instead chooses between each of
the country's exports and all else, so that exports follow (their price in foreign exchange)^−elasticity.
"""

from collections.abc import Mapping
from dataclasses import replace

from calibration.economies.supply_side import EXCHANGE
from cge.equilibrium.model.parts import Consumer, Sector

EXPORTS = "exports"
"""The name of the world's nest, and of its elasticity."""
# The world spends this many times the country's exports on all else, so the country hardly moves its price level.
_SIZE_OF_THE_WORLD = 100


def export_name(sector: str) -> str:
    """Return the name of the commodity that a sector exports."""
    return f"export by {sector}"


def with_export_demand(
    sectors: Mapping[str, Sector], world: Consumer, elasticity: float
) -> tuple[dict[str, Sector], Consumer]:
    """Return the sectors, which now sell commodities in place of earning foreign exchange, and the world that buys."""
    new_sectors = dict(sectors)
    exports = {}
    for name, sector in sectors.items():
        if EXCHANGE in sector.outputs:
            outputs = {
                export_name(name) if item == EXCHANGE else item: amount for item, amount in sector.outputs.items()
            }
            new_sectors[name] = replace(sector, outputs=outputs)
            exports[export_name(name)] = sector.outputs[EXCHANGE]

    total = sum(exports.values())
    all_else = _SIZE_OF_THE_WORLD * total
    demand = exports | {EXCHANGE: world.demand[EXCHANGE] + all_else}
    endowments = dict(world.endowments) | {EXCHANGE: world.endowments[EXCHANGE] + all_else + total}
    nests = {EXPORTS: {"sigma": elasticity, "children": list(demand)}}
    return new_sectors, replace(world, demand=demand, endowments=endowments, nests=nests)

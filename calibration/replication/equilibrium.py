"""Equilibria that GAMS/MPSGE or MPSGE.jl gave, as recorded in MPSGE.jl's tests, and Shoven and Whalley's example."""

from collections.abc import Iterator
from dataclasses import replace

from calibration.economies.economy_file import load_economy
from calibration.replication.cells import Cell, numbers
from cge.equilibrium.economy import Economy
from cge.equilibrium.parts import Consumer, Sector, Shock, Tax
from cge.equilibrium.result import Equilibrium

_TWO_BY_TWO = """
1.050506538  1.032480419 1.044463132  1.095093591 1.194505582 172.5604466
1.048808848  1.038860118 1.045482064  1.048808848 1.1         165
0.7888106377 1.552199943 0.9884720496 2.169229254 1.176388889 256.6666667
0.2653299832 2.575333352 0.565981241  11.60818677 1.3475      462
1.03413947   1.06713746  1.045023839  1.137553415 1.176388881 176.4583327
"""
_JOINT = """
1.006955655  1.094655699 1.013681846 0.9754651572 2.131609114
0.9969256174 1.099757315 1.013063173 0.9766593161 2.105824583
0.9878565334 1.104370486 1.012499875 0.9777386939 2.082511759
"""


def _compared(case: str, found: Equilibrium, items: str, published: list[float], tolerance: float) -> Iterator[Cell]:
    for item, value in zip(items.split(), published, strict=True):
        kind, *place = item.split(".")
        yield Cell(case, item, value, getattr(found, kind)[tuple(place) if len(place) > 1 else place[0]], tolerance)


def _two_by_two() -> Iterator[Cell]:
    economy = load_economy("two-by-two")
    stiffer = {name: replace(economy.sectors[name], sigma=sigma) for name, sigma in (("X", 0.5), ("Y", 0.6))}
    runs: dict[str, tuple[Economy, dict[str, float]]] = {
        "sigmas 0.5 and 0.6": (replace(economy, sectors=dict(economy.sectors) | stiffer), {}),
        "no tax": (economy, {}),
        "output tax 0.5": (economy, {"output": 0.5}),
        "output tax 0.9": (economy, {"output": 0.9}),
        "labour tax 0.1": (economy, {"labour": 0.1}),
    }
    for (name, (model, taxes)), published in zip(runs.items(), numbers(_TWO_BY_TWO), strict=True):
        found = model.solve(Shock(endowments={"household": {"L": 77}}, taxes=taxes))
        items = "activity.X activity.Y activity.U price.X price.K income.household"
        yield from _compared(f"Two by two, {name}", found, items, published, 1e-6)


def _joint_production() -> Iterator[Cell]:
    sectors = {
        "s1": Sector(outputs={"g1": 6, "g2": 2}, inputs={"g1": 4, "g2": 2, "L": 1, "K": 1}, sigma=1, transformation=1),
        "s2": Sector(outputs={"g1": 2, "g2": 10}, inputs={"g1": 2, "g2": 6, "L": 3, "K": 1}, sigma=1, transformation=1),
    }
    for sigma, published in enumerate(numbers(_JOINT)):
        household = Consumer(endowments={"L": 4, "K": 2}, demand={"g1": 2, "g2": 4}, sigma=sigma)
        economy = Economy(sectors=sectors, consumers={"household": household}, numeraire="income.household")
        found = economy.solve(Shock(endowments={"household": {"L": 4.4}}, numeraire_value=6.4))
        items = "activity.s1 activity.s2 price.g1 price.L flows.consumption.household.g1"
        yield from _compared(f"Joint production, sigma {sigma}", found, items, published, 1e-6)


def _unemployment() -> Iterator[Cell]:
    found = load_economy("unemployment").solve(Shock(taxes={"labour": 0.25, "capital": 0.25}))
    case = "Unemployment (Markusen's M36)"
    # Six digits are printed, so each tolerance is half a unit in the last of them.
    yield from _compared(case, found, "instrument.unemployment price.X", [0, 0.968988], 5e-7)
    items = "activity.X activity.Y activity.W price.L price.K"
    yield from _compared(case, found, items, [1.17841, 1.10646, 1.14187, 1.05052, 1.00484], 5e-6)
    yield from _compared(case, found, "income.household", [228.374], 5e-4)


def _shoven_whalley() -> Iterator[Cell]:
    def sector(name: str, scale: float, share: float, sigma: float) -> Sector:
        """At equal factor prices, L and K are as δ^σ to (1 − δ)^σ."""
        labour, capital, power = share**sigma, (1 - share) ** sigma, 1 - 1 / sigma
        output = scale * (share * labour**power + (1 - share) * capital**power) ** (1 / power)
        return Sector(outputs={name: output}, inputs={"L": labour, "K": capital}, sigma=sigma)

    economy = Economy(
        sectors={"1": sector("1", 1.5, 0.6, 2), "2": sector("2", 2, 0.7, 0.5)},
        consumers={
            "rich": Consumer(endowments={"K": 25}, demand={"1": 0.5, "2": 0.5}, sigma=1.5),
            "poor": Consumer(endowments={"L": 60}, demand={"1": 0.3, "2": 0.7}, sigma=0.75),
        },
        taxes={"capital": Tax(on="input", payers=["1"], commodities=["K"], recipients={"rich": 0.4, "poor": 0.6})},
        numeraire="L",
        balanced=False,
    )
    items = "price.1 price.2 price.K flows.output.1.1 flows.output.2.2"
    yield from _compared(
        "Shoven and Whalley, untaxed", economy.solve(), items, [1.399, 1.093, 1.373, 24.942, 54.378], 1e-3
    )
    taxed, published = (
        economy.solve(Shock(taxes={"capital": 0.5})),
        [1.467, 1.006, 1.128, 22.387, 57.307, 29.102, 61.367],
    )
    yield from _compared("Shoven and Whalley, taxed", taxed, f"{items} income.rich income.poor", published, 1e-3)


def cells() -> list[Cell]:
    return [*_two_by_two(), *_joint_production(), *_unemployment(), *_shoven_whalley()]

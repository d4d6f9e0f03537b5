"""Equilibria that GAMS/MPSGE or MPSGE.jl gave, as recorded in MPSGE.jl's tests, and Shoven and Whalley (1984)."""

from collections.abc import Iterator
from dataclasses import replace

from calibration.economies.economy_file import load_economy
from calibration.replication.cells import Cell, parse_table
from cge.equilibrium.economy import Economy
from cge.equilibrium.model.parts import Consumer, Sector, Tax
from cge.policy.shock import Shock
from cge.presentation.results.equilibrium import Equilibrium

# Each table has a row for each case, and a column for each item that its function lists.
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


def compare_with_published() -> list[Cell]:
    """Return each published value of the four economies beside ours."""
    return [*_two_by_two(), *_joint_production(), *_unemployment(), *_shoven_whalley()]


def _compare(
    case: str, equilibrium: Equilibrium, items: list[str], published: list[float], tolerance: float
) -> Iterator[Cell]:
    """Yield a cell for each item. An item such as "price.X" names a series of the equilibrium, and a row of it."""
    for item, value in zip(items, published, strict=True):
        series_name, *labels = item.split(".")
        row = tuple(labels) if len(labels) > 1 else labels[0]
        computed = getattr(equilibrium, series_name)[row]
        yield Cell(case, item, value, computed, tolerance)


def _two_by_two() -> Iterator[Cell]:
    """Compare an economy of two goods and two factors, after a rise in labour and under several taxes."""
    economy = load_economy("two-by-two")
    inelastic_sectors = dict(economy.sectors)
    inelastic_sectors["X"] = replace(economy.sectors["X"], sigma=0.5)
    inelastic_sectors["Y"] = replace(economy.sectors["Y"], sigma=0.6)
    cases: list[tuple[str, Economy, dict[str, float]]] = [
        ("sigmas 0.5 and 0.6", replace(economy, sectors=inelastic_sectors), {}),
        ("no tax", economy, {}),
        ("output tax 0.5", economy, {"output": 0.5}),
        ("output tax 0.9", economy, {"output": 0.9}),
        ("labour tax 0.1", economy, {"labour": 0.1}),
    ]
    items = ["activity.X", "activity.Y", "activity.U", "price.X", "price.K", "income.household"]
    for (name, variant, taxes), published in zip(cases, parse_table(_TWO_BY_TWO), strict=True):
        # Labour rises by 10%, from 70.
        equilibrium = variant.solve(Shock(endowments={"household": {"L": 77}}, taxes=taxes))
        yield from _compare(f"Two by two, {name}", equilibrium, items, published, 1e-6)


def _joint_production() -> Iterator[Cell]:
    """Compare an economy whose sectors each make both goods, for a household's σ of 0, 1 and 2."""
    sectors = {
        "s1": Sector(outputs={"g1": 6, "g2": 2}, inputs={"g1": 4, "g2": 2, "L": 1, "K": 1}, sigma=1, transformation=1),
        "s2": Sector(outputs={"g1": 2, "g2": 10}, inputs={"g1": 2, "g2": 6, "L": 3, "K": 1}, sigma=1, transformation=1),
    }
    items = ["activity.s1", "activity.s2", "price.g1", "price.L", "flows.consumption.household.g1"]
    for sigma, published in enumerate(parse_table(_JOINT)):
        household = Consumer(endowments={"L": 4, "K": 2}, demand={"g1": 2, "g2": 4}, sigma=sigma)
        economy = Economy(sectors=sectors, consumers={"household": household}, numeraire="income.household")
        # Labour rises by 10%. Income is the numeraire, and is held at the new endowments' benchmark value, 4.4 + 2.
        equilibrium = economy.solve(Shock(endowments={"household": {"L": 4.4}}, numeraire_value=6.4))
        yield from _compare(f"Joint production, sigma {sigma}", equilibrium, items, published, 1e-6)


def _unemployment() -> Iterator[Cell]:
    """Compare Markusen's economy with unemployment, under equal taxes on labour and capital."""
    equilibrium = load_economy("unemployment").solve(Shock(taxes={"labour": 0.25, "capital": 0.25}))
    case = "Unemployment (Markusen's M36)"
    # Six digits are printed, so each tolerance is half a unit in the last of them.
    yield from _compare(case, equilibrium, ["instrument.unemployment", "price.X"], [0, 0.968988], 5e-7)
    items = ["activity.X", "activity.Y", "activity.W", "price.L", "price.K"]
    yield from _compare(case, equilibrium, items, [1.17841, 1.10646, 1.14187, 1.05052, 1.00484], 5e-6)
    yield from _compare(case, equilibrium, ["income.household"], [228.374], 5e-4)


def _ces_sector(name: str, scale: float, share: float, sigma: float) -> Sector:
    """Return the sector with output = scale·(δ·L^ρ + (1 − δ)·K^ρ)^(1/ρ), where δ is the share and ρ = 1 − 1/σ."""
    # At equal factor prices, L and K are as δ^σ to (1 − δ)^σ.
    labour = share**sigma
    capital = (1 - share) ** sigma
    rho = 1 - 1 / sigma
    output = scale * (share * labour**rho + (1 - share) * capital**rho) ** (1 / rho)
    return Sector(outputs={name: output}, inputs={"L": labour, "K": capital}, sigma=sigma)


def _shoven_whalley() -> Iterator[Cell]:
    """Compare Shoven and Whalley's economy, without and with a tax on the first sector's capital."""
    economy = Economy(
        sectors={
            "1": _ces_sector("1", scale=1.5, share=0.6, sigma=2),
            "2": _ces_sector("2", scale=2, share=0.7, sigma=0.5),
        },
        consumers={
            "rich": Consumer(endowments={"K": 25}, demand={"1": 0.5, "2": 0.5}, sigma=1.5),
            "poor": Consumer(endowments={"L": 60}, demand={"1": 0.3, "2": 0.7}, sigma=0.75),
        },
        taxes={"capital": Tax(on="input", payers=["1"], commodities=["K"], recipients={"rich": 0.4, "poor": 0.6})},
        numeraire="L",
        # The flows above state technologies and preferences at prices of 1, which are not an equilibrium.
        balanced=False,
    )
    items = ["price.1", "price.2", "price.K", "flows.output.1.1", "flows.output.2.2"]
    published = [1.399, 1.093, 1.373, 24.942, 54.378]
    yield from _compare("Shoven and Whalley, untaxed", economy.solve(), items, published, 1e-3)

    taxed = economy.solve(Shock(taxes={"capital": 0.5}))
    items = [*items, "income.rich", "income.poor"]
    published = [1.467, 1.006, 1.128, 22.387, 57.307, 29.102, 61.367]
    yield from _compare("Shoven and Whalley, taxed", taxed, items, published, 1e-3)

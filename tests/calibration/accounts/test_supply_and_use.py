"""Supply and use tables at purchasers' prices, made from known taxes and margins, give those back."""

import numpy as np
import pandas as pd
import pytest
from made_up_accounts import CODES, MEMBERS, USES, country_text, made_up

COUNT = len(CODES)
TRADE = CODES.index("G46")


def tables(with_make_matrix):
    """Households pay three times the others' rates, as the rule has it. Industries may have side products."""
    accounts = made_up()
    rng = np.random.default_rng(5)
    direct = accounts.domestic + accounts.imports
    weight = np.append(np.ones(COUNT), [3, 1, 1, 0, 1])
    margins = direct * weight * np.where(np.arange(COUNT) < 6, rng.uniform(0.02, 0.1, COUNT), 0)[:, None]
    taxes = (direct + margins) * np.append(weight[:-1], 0) * rng.uniform(0, 0.2, COUNT)[:, None]
    basic = direct.copy()
    basic[TRADE] += margins.sum(axis=0)
    import_share = accounts.imports[:, 0] / direct[:, 0]
    domestic = basic * (1 - import_share[:, None] * np.append(np.ones(COUNT + 4), 0))
    shares = 0.9 * np.eye(COUNT) + 0.1 * rng.dirichlet(np.ones(COUNT), COUNT).T if with_make_matrix else np.eye(COUNT)
    make = shares * domestic.sum(axis=1)

    products = [f"CPA_{code}" for code in CODES]
    supply = (
        pd.DataFrame(make.T, products, CODES) if with_make_matrix else pd.DataFrame({"P1": make.sum(axis=0)}, products)
    )
    supply["P7"] = (basic - domestic).sum(axis=1)
    supply["OTTM"] = margins.sum(axis=1) - margins.sum() * (np.arange(COUNT) == TRADE)
    supply["D21X31"] = taxes.sum(axis=1)
    purchasers = direct + margins + taxes
    use = pd.DataFrame(purchasers, products, [*CODES, *USES])
    use.loc["B1G"] = pd.Series(make.sum(axis=1) - purchasers[:, :COUNT].sum(axis=0), CODES)
    use.loc["P1"] = pd.Series(make.sum(axis=1), CODES)

    # The industry-technology model, by product.
    coefficients = (domestic[:, :COUNT] / make.sum(axis=1)) @ shares
    multipliers = (accounts.emissions / make.sum(axis=1)) @ shares @ np.linalg.inv(np.eye(COUNT) - coefficients)
    multipliers *= 1 - import_share
    indirect = multipliers * direct[:, COUNT] + multipliers[TRADE] * margins[:, COUNT]
    expected = pd.DataFrame({"spending": purchasers[:, COUNT], "taxes": taxes[:, COUNT], "indirect": indirect})
    return supply, use, expected, use.loc["B1G"].sum() + taxes.sum()


@pytest.mark.parametrize("with_make_matrix", [True, False])
def test_taxes_margins_and_emissions_by_good(country, with_make_matrix):
    supply, use, expected, gdp = tables(with_make_matrix)
    loaded = country(country_text('["supply.csv", "use.csv"]'), supply_csv=supply.to_csv(), use_csv=use.to_csv())
    by_good = pd.DataFrame({good: expected.iloc[members].sum() for good, members in MEMBERS.items()}).T
    goods = loaded.goods.loc[by_good.index]
    assert loaded.gdp == pytest.approx(gdp)
    assert goods["spending"].tolist() == pytest.approx(by_good["spending"].tolist())
    assert goods["tax_rate"].tolist() == pytest.approx(
        (by_good["taxes"] / (by_good["spending"] - by_good["taxes"])).tolist()
    )
    assert goods["indirect_emissions"].tolist() == pytest.approx(by_good["indirect"].tolist())
    assert any("3 times the other users' rate" in note for note in loaded.notes)


def test_a_bridge_splits_a_product_between_goods(country):
    supply, use, expected, _ = tables(False)
    bridge = pd.DataFrame(0.0, supply.index, ["01.1", "04.5", "07.2", "11"])
    bridge["11"] = expected["spending"].to_numpy()
    moves = [("A01", "01.1", 1), ("D35", "04.5", 1), ("C19", "04.5", 0.25), ("C19", "07.2", 0.75)]
    for code, purpose, share in moves:
        amount = share * expected["spending"][CODES.index(code)]
        bridge.loc[f"CPA_{code}", [purpose, "11"]] += [amount, -amount]
    goods = 'goods = { food = ["01"], petrol = ["0722"], electricity = ["045"], heating = ["0453"], other = ["11"] }'
    text = country_text('["supply.csv", "use.csv", "bridge.csv"]', goods=goods)
    loaded = country(text, supply_csv=supply.to_csv(), use_csv=use.to_csv(), bridge_csv=bridge.to_csv())
    oil = expected.loc[CODES.index("C19")]
    assert loaded.goods.loc["heating", ["spending", "indirect_emissions"]].tolist() == pytest.approx(
        [0.25 * oil["spending"], 0.25 * oil["indirect"]]
    )
    assert loaded.goods["spending"].sum() == pytest.approx(expected["spending"].sum())

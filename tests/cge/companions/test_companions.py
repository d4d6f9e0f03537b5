import numpy as np
import pytest
from numpy.testing import assert_allclose

import cge
from calibration import calibrate, load_companion
from cge import Paths
from cge.companions.top_down import TopDown
from cge.companions.two_good import TwoGood

INSIDE, OUTSIDE = load_companion("adam-jun19"), load_companion("adam-okt20")
TREE = INSIDE.tree
SIGMA = INSIDE.parameters.filter(like="sigma.").to_dict()
BENCHMARK = {"tree": TREE, "benchmark_year": 2016, "spending": INSIDE.spending, "price": {}}
TOP_DOWN = TopDown(parameters=SIGMA | {"income_trend": -0.3, "price_first_year": 0.5, "adjustment": 0.4}, **BENCHMARK)
GROWTH = {"budget": {"growth": 0.01}, "price_factors": {"food": {"growth": 0.02}}}
BUDGET = INSIDE.spending.sum()


@pytest.mark.parametrize(
    ("system", "series"),
    [
        (INSIDE, {"add_factor.food": 0.01, "exogenous.energy": 1.1, "efficiency.petrol": 1.2, "degree_days": 0.9}),
        (TOP_DOWN, {"j.total": 0.01, "kj_temporary.food": 900, "kj_permanent.transport": 500}),
    ],
)
def test_spending_equals_the_budget(system, series):
    found = system.project(2030, Paths(series=series, **GROWTH))
    assert_allclose(
        (found.price * found.quantity[found.price.columns]).sum(axis=1), BUDGET * 1.01 ** np.arange(15), rtol=1e-10
    )


@pytest.mark.parametrize("system", [INSIDE, load_companion("adam-okt20-trend")])
@pytest.mark.parametrize("trends", ["on", "off", {2018: "off"}])
def test_kfc_goes_to_one(system, trends):
    paths = Paths(budget={2017: BUDGET, 2020: 1.1 * BUDGET}, price_factors={"travel": 1.2}, modes={"trends": trends})
    kfc = system.project(2200, paths).totals["kfc"]
    assert abs(kfc[2017] - 1) > 1e-3
    assert kfc[2200] == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(
    ("system", "modes"), [(INSIDE, {"trends": "off"}), (TOP_DOWN, dict.fromkeys(TREE.nests, "ces"))]
)
def test_without_trends_small_shocks_give_the_exact_ces(system, modes):
    exact = calibrate(TREE, {name[6:]: value for name, value in SIGMA.items()}, INSIDE.spending)

    def gap(shock):
        prices, budget = {"travel": 1 + shock, "energy": 1 - shock}, (1 + shock) * BUDGET
        found = system.project(2200, Paths(price_factors=prices, budget=budget, modes=modes)).quantity.iloc[-1]
        return (found / exact.demand(prices, budget) - 1).abs().max()

    assert gap(0.001) < 1e-6
    assert gap(0.01) / gap(0.001) > 50


def test_tourists_outside_reach_only_what_they_buy():
    shock = Paths(series={"tourists": 52216 + 1000})
    found = OUTSIDE.project(2020, policy=shock)
    assert_allclose((found.quantity - found.baseline).loc[2020], [60, 0, 0, 390, 100, 0, 450, 0], atol=1e-6)
    assert (INSIDE.project(2020, policy=shock).percent_change.loc[2020] > 0).all()
    yearly = Paths(series={"tourist_share.food": {2018: 0.29}, "tourist_share.services": {2018: 0.55}})
    assert np.diff(OUTSIDE.project(2018, yearly).quantity["food"]) == pytest.approx([0, -5221.6], abs=1e-6)


def test_exogenous_goods_add_factors_and_the_ar_term():
    assert INSIDE.project(2018, policy=Paths(series={"exogenous.food": 1.05})).percent_change.loc[
        2018, "food"
    ] == pytest.approx(5)
    found = INSIDE.project(2018, Paths(series={"add_factor.cars": {2017: 0.001, 2018: 0}}))
    weight = np.log(found.quantity["cars"] / INSIDE.spending["cars"] / found.totals["kfc"])
    assert weight.tolist() == pytest.approx([0, 0.001, 0.001 * (1 - 0.422 + 0.733)], abs=1e-9)


def test_fuel_efficiency_and_user_cost_act_as_prices():
    system = INSIDE.with_parameters({"interest.cars": 0.05})
    by_price = system.project(2020, Paths(price_factors={"petrol": 0.8, "cars": 1.1})).quantity.loc[2020]
    found = system.project(2020, Paths(series={"efficiency.petrol": 1.25, "interest.cars": 0.065})).quantity
    assert_allclose(found.loc[2020] * [1.25, *[1] * 7], by_price)
    stock = found["cars"] / found.loc[2016, "cars"]
    assert found.loc[2020, "cars (purchases)"] == pytest.approx((stock[2020] - 0.9 * stock[2019]) / 0.1)


def test_car_purchases_are_valued_at_the_mean_price_of_two_years():
    found = INSIDE.project(2018, Paths(price_factors={"cars": 1.1})).quantity
    stock = found["cars"] / found.loc[2016, "cars"]
    added = (stock - 0.9 * stock.shift()) / 0.1
    assert found["cars (purchases)"].tolist() == pytest.approx([1, added[2017] / 1.05, added[2018]])


def test_purchases_in_efficiency_units_are_warned_of():
    found = OUTSIDE.project("+60", policy=Paths(series={"efficiency.cars": 1.2}))
    relative = (found.quantity / found.baseline).iloc[-1]
    assert relative["cars (purchases)"] == pytest.approx(1.2 * relative["cars"], rel=1e-3)
    assert any("purchases of 'cars' are in efficiency units" in text for text in found.warnings)
    assert not any("efficiency units" in text for text in OUTSIDE.project("+5").warnings)


def test_the_consumption_function_lags_real_income():
    paths = Paths(price_factors=dict.fromkeys(TREE.goods, 1.1), modes={"consumption_function": "on"})
    real = np.log(INSIDE.project(2080, paths).totals["spending"] / BUDGET / 1.1) / -np.log(1.1)
    assert real[[2017, 2018, 2080]].tolist() == pytest.approx([0.4, 0.4 + 0.6 * 0.458684, 1])
    table = INSIDE.multipliers(consumption_function=True).table["own price, first year"]
    assert table[["other_goods", "services"]].tolist() == pytest.approx([-0.61, -0.43], abs=0.01)
    with pytest.raises(cge.InputError, match="only the adam system"):
        TOP_DOWN.multipliers(consumption_function=True)


def test_leontief_nests_hold_their_mix():
    found = TOP_DOWN.project(2020, Paths(modes={"transport": "leontief"}, price_factors={"petrol": 1.5})).quantity
    assert_allclose(found["petrol"] / found["cars"], 2.4 / 5.3, rtol=1e-4)
    with pytest.raises(cge.InputError, match="'non_food' is leontief above the free nest 'travel_services'"):
        TOP_DOWN.project(2020, Paths(modes={"non_food": "leontief"}))


@pytest.mark.parametrize("mode", ["ces", "leontief"])
def test_switching_back_on_makes_no_jump(mode):
    system = TOP_DOWN.with_parameters({"price_first_year": 1})
    paths = Paths(
        budget=1.5 * BUDGET,
        price_factors={"petrol": 1.5},
        modes={nest: {2017: mode, 2020: "flexible"} for nest in TREE.nests},
    )
    found = system.project(2024, paths).quantity
    assert_allclose(found.loc[2024], found.loc[2019], rtol=1e-10)


def test_kj_terms():
    def added(name):
        found = TOP_DOWN.with_parameters({"income_trend": 0}).project(2070, policy=Paths(series={name: 1000}))
        return found.quantity - found.baseline

    rest = 1000 * INSIDE.spending / BUDGET
    for kind in ("temporary", "permanent"):
        assert added(f"kj_{kind}.food").loc[2017].to_dict() == pytest.approx(
            (-rest).to_dict() | {"food": 1000 - rest["food"]}
        )
    assert added("kj_permanent.food").loc[2070, "food"] == pytest.approx(1000 - rest["food"])
    assert added("kj_temporary.food").loc[2070, "food"] == pytest.approx(0, abs=1e-4)
    transport = added("kj_permanent.transport").loc[2070] + rest
    assert transport[["petrol", "cars"]].tolist() == pytest.approx([1000 * 2.4 / 7.7, 1000 * 5.3 / 7.7], rel=1e-4)


def test_a_luxury_in_first_place_is_reported():
    assert "Swap their places" in TOP_DOWN.with_parameters({"income_trend.transport": 0.2}).project(2017).warnings[0]


def two_good(form, parameters):
    system = TwoGood(
        tree=cge.Tree({"n": ["a", "b"]}),
        benchmark_year=0,
        spending={"a": 40, "b": 60},
        price={},
        variant=form,
        parameters=parameters,
    )
    found = system.project(3, Paths(price_factors={"a": 1.1}, budget=120))
    shares = (found.price * found.quantity).div(found.totals["spending"], axis=0)["a"]
    income = np.log(1.2) - shares[:2].mean() * np.log(1.1)
    return np.log(found.quantity["a"] / found.quantity["b"] * 1.5).to_numpy(), income, shares[:2].mean()


def test_two_good_forms_from_their_definitions():
    given, price = {"sigma": 0.5, "income": 0.2, "adjustment": 0.3}, np.log(1.1)
    ratio, income, _ = two_good("3.5", given | {"first_year": 0.6})
    efficiency = 0.2 * income / (0.5 - 1)
    assert ratio[1] + efficiency == pytest.approx(0.6 * (0.2 * income - 0.5 * price + efficiency))
    ratio, income, share = two_good("3.14", given | {"first_year": 0.6, "second_first_year": 0.9})
    first, second = 1.2 * income - 0.5 * (1 - share) * price, income + 0.5 * share * price
    assert ratio[1] == pytest.approx(0.6 * first - 0.9 * second)
    # (6.1) in levels: a lagged ratio and lagged income inside the efficiency.
    ratio, income, _ = two_good("6.2", given | {"income_impact": 0.1})
    assert ratio[1:3] == pytest.approx([-0.15 * price + 0.1 * income, -0.15 * price + 0.06 * income + 0.7 * ratio[1]])

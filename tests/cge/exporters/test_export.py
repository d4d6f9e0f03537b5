"""The generated text is parsed here, and evaluated against the model."""

import ast
import math
import operator
import re

import pytest
from numpy.testing import assert_allclose
from systems import base, random_prices, random_system

import cge
from calibration import calibrate, load_model
from cge import Consumer, Economy, Sector

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
SYSTEMS = [
    load_model("interact"),
    base(1, 0, (50, 50, 0), benchmark_year=2000, tax={"b": 0.25}),
    base(2, 1, (100, 0, 0), benchmark_year=2000),
    random_system(4),
    random_system(5, extras=True),
]


def value(formula, known, last=None):
    def walk(node):
        match node:
            case ast.Constant(number):
                return number
            case ast.Name(name):
                return known[name]
            case ast.UnaryOp(ast.USub(), inner):
                return -walk(inner)
            case ast.BinOp(left, op, right):
                return OPERATORS[type(op)](walk(left), walk(right))
            case ast.Call(ast.Name("exp" | "log" | "EXP" as name), [inner]):
                return getattr(math, name.lower())(walk(inner))
            case ast.Call(ast.Name(name), [lag]) if walk(lag) == -1:
                return last[name]
        raise ValueError(ast.dump(node))

    return walk(ast.parse(" ".join(formula.split()), mode="eval").body)


def code(text, comment):
    return "\n".join(line for line in text.splitlines() if not line.startswith(comment))


@pytest.mark.parametrize("system", SYSTEMS)
def test_tsp(system):
    prices, formulas = random_prices(system, 0), {}
    known = {"u": 1.2, "t": 2020} | {f"p{i}": price for i, price in enumerate(prices, 1)}
    found = []
    for word, name, rest in (
        statement.split(None, 2) for statement in code(cge.export(system, "tsp"), "?").split(";")[:-1]
    ):
        assert re.fullmatch(r"[a-z][a-z0-9]{0,7}", name)
        if word in ("PARAM", "CONST"):
            known[name] = float(rest)
        elif word == "FRML":
            formulas[name] = [side.strip() for side in rest.split("=")]
        else:
            # One pass of substitution, in the order given, must leave only data and parameters.
            inner = dict(known)
            for variable, formula in (formulas[helper] for helper in reversed(rest.split())):
                inner[variable] = value(formula, inner)
            found.append(math.exp(value(formulas[name][1], inner)))
    assert_allclose(found, system.compensated_demand(prices, 1.2, 2020)[system.goods["spending"] > 0], rtol=1e-12)


@pytest.mark.parametrize("system", SYSTEMS)
def test_frml_solved_by_gauss_seidel(system):
    statements = code(cge.export(system, "frml"), "()").split("$")[:-1]
    equations = [re.fullmatch(r"\s*FRML _I (\w+) =(.*)", statement, re.DOTALL).groups() for statement in statements]
    prices, start = random_prices(system, 0), system.benchmark_year
    known = {f"{name}{i}": amount for i, amount in enumerate(system.goods["quantity"], 1) for name in ("c", "cw")}
    known |= {"u": 1.0, "m": 1.1 * system.budget} | {f"p{i}": price for i, price in enumerate(prices, 1)}
    for year in (start + 1, start + 2):
        last, known["t"] = dict(known), year
        for _ in range(20):
            for name, formula in equations:
                known[name] = value(formula, known, last)
    paths = cge.Paths(budget=known["m"], price_factors=(prices / system.goods["price"]).to_dict())
    expected = cge.project(system, start + 2, paths).quantity.iloc[-1]
    assert_allclose([known[f"c{i}"] for i in range(1, len(prices) + 1)], expected, rtol=1e-8)


@pytest.mark.parametrize("system", [load_model("interact-no-trend"), *SYSTEMS[1:4]])
def test_mpsge_solved_as_an_economy(system):
    data, _, rest = code(cge.export(system, "mpsge"), "*").partition("$ONTEXT")
    known, changed = {}, {"YEAR": 2020, "PF1": 1.3}
    for name, formula in re.findall(r"(\w+) = (.*);", data):
        assert f"SCALAR {name};" in data
        known[name] = changed.get(name) or value(formula, known)
    sectors, consumers = {}, {}
    for kind, name, sigma, body in re.findall(r"\$(PROD|DEMAND):(\w+)(?: s:(\S+))?\n([^$]*)", rest):
        assert f"    {name}\n" in rest
        flows, prices = {letter: {} for letter in "OIDE"}, {}
        for letter, item, amount, price in re.findall(r"([OIDE]):(\w+) Q:(.*?)(?: P:(\w+))?\n", body):
            assert f"    {item}\n" in rest
            flows[letter][item], prices[item] = value(amount, known), known.get(price, 1)
        if kind == "PROD":
            sectors[name] = Sector(outputs=flows["O"], inputs=flows["I"], sigma=float(sigma or 0), prices=prices)
        else:
            consumers[name] = Consumer(endowments=flows["E"], demand=flows["D"])
    found = Economy(sectors=sectors, consumers=consumers, numeraire="PM", balanced=False).solve()
    expected = cge.simulate(system, cge.Scenario(price_factors={system.tree.goods[0]: 1.3}, year=2020))
    assert found.utility["HH"] == pytest.approx(expected.utility, rel=1e-9)
    assert_allclose(
        found.activity.filter(regex="^S"), (expected.quantity / system.goods["quantity"]).dropna(), rtol=1e-8
    )


@pytest.mark.parametrize("language", ["mpsge", "tsp", "frml"])
def test_names_stay_in_comments(language):
    def text(names):
        return cge.export(calibrate({"all": names}, {"all": 0.5}, dict.fromkeys(names, 1)), language)

    hostile, comments = text(["x; STOP $ %call%", "føde"]), ("*", "?", "()")
    assert code(hostile, comments) == code(text(["a", "b"]), comments)
    assert "1 = x_ STOP _ _call_" in hostile
    assert "2 = foede" in hostile


@pytest.mark.parametrize("system", SYSTEMS)
def test_frml_with_a_prefix_holds_at_its_start_values(system):
    text = cge.export(system, "frml", prefix="hh_")
    start = {name: float(number) for name, number in re.findall(r"\(\) START (\w+) = (\S+)", text)}
    assert all(name.startswith("hh_") for name in start)
    for name, formula in re.findall(r"FRML _I (\w+) =([^$]*)", text):
        assert value(formula, start, start) == pytest.approx(start[name], rel=1e-12)


@pytest.mark.parametrize(("language", "prefix"), [("frml", "1x"), ("frml", "a $ b"), ("tsp", "x")])
def test_bad_prefixes(language, prefix):
    with pytest.raises(cge.InputError, match="prefix"):
        cge.export(SYSTEMS[0], language, prefix=prefix)


def test_mpsge_refuses_what_it_cannot_state():
    with pytest.raises(cge.InputError, match="no minimum_slope"):
        cge.export(SYSTEMS[-1], "mpsge")

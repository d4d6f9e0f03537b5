"""Nothing falls off between prepare, estimate, simulate and a report. The data here are made up."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from systems import MODEL, NESTS, base

import calibration as c
import cge
from cge.common.provenance import per_head, unit_sentence

FORMATS = Path(__file__).parent / "formats"
QUICK = ["--dynamics", "none", "--starts", 3, "--jobs", 1]
RECIPE = """format = 1
description = "'c' is all home energy."
unit = "million dollars"
population_unit = 1000
[goods]
a = ["a"]
b = ["b"]
c = ["c"]
"""
SAID = ("all home energy", "Unmapped categories", "thousand dollars a head")


@pytest.fixture
def prepared(run, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = c.simulate_panel(base(), 20, as_observed=True).to_frame().drop(columns="source").assign(population=50)
    write("items.csv", frame.to_csv(index=False) + "2020,stray,1,7,50\n")
    write("model.toml", MODEL.replace("benchmark_year = 2012", 'unit = "kroner"'))
    write("tax.toml", "format = 1\ntaxes.a = 0.2\n")
    run("prepare", write("recipe.toml", RECIPE), "items.csv", "--out", "panel.csv")
    return tmp_path


def test_from_a_recipe_to_a_report(run, prepared):
    run("estimate", "model.toml", "panel.csv", *QUICK, "--save", "fit.toml")
    screen = run("simulate", "fit.toml", "tax.toml", "--out", "report")
    book = openpyxl.load_workbook("report/tables.xlsx")
    cells = " ".join(str(cell) for sheet in book for row in sheet.values for cell in row)
    texts = [Path("report", name).read_text() for name in ("report.html", "tables.tex", "run.json")]
    for text in (screen, cells, *texts, run("export", "fit.toml", "tsp").replace("\n? ", " ")):
        assert [words for words in SAID if words not in text] == []
        assert "kroner" not in text
    record = json.loads(texts[2])
    assert set(record["inputs"]) == {"fit.toml", "tax.toml"}
    assert record["earlier_inputs"]["items.csv"] == hashlib.sha256(Path("items.csv").read_bytes()).hexdigest()
    assert str(prepared) not in Path("fit.toml").read_text() + Path("panel.csv").read_text()


def test_every_result_of_an_estimate_says_it_all(prepared):
    options = {"dynamics": "none", "starts": 3, "jobs": 1, "trends": False}
    fit, tax = c.estimate(NESTS, "panel.csv", **options), cge.Scenario(taxes={"a": 0.2})
    narrow, companion = (
        c.estimate(NESTS, "panel.csv", fixed={"sigma.n": 0.5}, **options),
        c.estimate_top_down(NESTS, "panel.csv"),
    )
    c.save_companion(companion, "companion.toml")
    sectors = {
        good: cge.Sector(outputs={good: value}, inputs={"L": value})
        for good, value in fit.system.goods["spending"].items()
    }
    consumer = cge.Consumer(system=fit, endowments={"L": fit.system.budget})
    c.save_economy(cge.Economy(sectors=sectors, consumers={"home": consumer}, numeraire="L"), "economy.toml")
    from_the_panel = [
        fit,
        fit.profile("sigma.n", [0.5], jobs=1),
        fit.bootstrap(10, jobs=1),
        fit.recursive(2, starts=1, jobs=1),
        fit.forecast_test(2, jobs=1),
        c.lr_test(narrow, fit),
        c.compare({"narrow": narrow, "wide": fit}),
        c.first_look(NESTS, "panel.csv"),
        companion,
        fit.system.with_parameters({"sigma.n": 1}).elasticities(),
        fit.system.intervals(lambda system: system.sigma),
        c.match_elasticities(fit, {"a": -0.2}),
        cge.tax_test(fit),
        cge.project(fit, 2021, policy=tax),
        cge.sweep(fit, tax, "sigma.n", [1]),
    ]
    from_files = [c.load_companion("companion.toml").project(2021), c.load_economy("economy.toml").solve()]
    for result in (*from_the_panel, *from_files):
        assert [words for words in SAID if words not in result.summary] == [], result.title
        assert "items.csv" in [file.name for file in result.provenance.inputs], result.title
    for result in from_the_panel:
        assert (prepared / "panel.csv").resolve() in [file.path for file in result.provenance.inputs], result.title


def test_a_panel_keeps_its_provenance_however_few_its_rows(tmp_path):
    said = cge.Provenance(unit="kr.", basis="per household", notes=('=one, "two"', "3", "4", "5"), warnings=("w",))
    panel = c.simulate_panel(base(), 2)
    replace(panel, provenance=said, simulated=False).save(tmp_path / "panel.csv")
    assert replace(c.read_panel(tmp_path / "panel.csv").provenance, inputs=()) == said


def test_units_that_clash_are_refused(write):
    first = write("first.csv", "year,good,price,quantity,provenance\n2000,a,1,1,unit: million DKK\n")
    assert c.read_panel(first).provenance.unit == "million DKK"
    with pytest.raises(cge.InputError, match=r"second\.csv.*both as 'million DKK' and as 'euro'"):
        c.read_panel([first, write("second.csv", "year,good,price,quantity,provenance\n2000,b,1,1,unit: euro\n")])


@pytest.mark.parametrize(
    ("unit", "people", "sentence"),
    [
        ("Millions of dollars", 1000, "thousand dollars a head"),
        ("million DKK", 1e6, "DKK a head"),
        ("thousand euro", 1e6, "units of 0.001 euro a head"),
        ("million DKK", None, "million DKK per unit of population"),
    ],
)
def test_the_unit_per_head(unit, people, sentence):
    assert unit_sentence(per_head(cge.Provenance(unit=unit, population_unit=people), 5)) == f"Money is in {sentence}."


def test_figures_are_labelled_by_the_record_and_not_by_a_word():
    def label(result):
        return result.plot().get_suptitle()

    assert label(base(provenance=cge.Provenance(notes=("Not simulated.",))).elasticities()) == ""
    assert label(base(provenance=cge.Provenance(simulated=True)).elasticities()) == "Simulated data"
    assert label(c.load_model(FORMATS / "estimate-1.toml").elasticities()) == "Simulated data"
    assert label(c.load_economy(FORMATS / "economy-sam-1.toml").solve()) == "Illustrative numbers"


def test_the_unit_of_one_population_is_not_given_to_another(prepared):
    table = pd.read_csv("panel.csv")
    people = pd.DataFrame({"year": table["year"].unique(), "population": 50_000})
    fit = c.estimate(NESTS, [table.drop(columns="population"), people], dynamics="none", starts=2, jobs=1)
    assert fit.provenance.unit == "million dollars per unit of population"
    too_many = per_head(cge.Provenance(unit="million dollars", population_unit=1000), 3.3e8)
    assert too_many.unit == "million dollars per unit of population"
    assert "cannot be in units of 1000 people" in too_many.warnings[0]


def test_simulated_data_never_take_the_place_of_observed_data(prepared, run):
    observed = Path("panel.csv").read_bytes()
    run("simulate-panel", "interact", "--periods", 9, "--out", "panel.csv")
    assert Path("panel.kept-1.csv").read_bytes() == observed
    run("simulate-panel", "interact", "--periods", 8, "--out", "panel.csv")
    assert not Path("panel.kept-2.csv").exists()


def test_statements_that_go_with_their_rows_are_missed(prepared):
    table = pd.read_csv("panel.csv")
    assert not any("statements" in text for text in c.read_panel(table[table["year"] < 2015]).warnings)
    assert any("went with their rows" in text for text in c.read_panel(table[table["good"] != "b"]).warnings)


def test_each_step_of_a_companion_knows_its_data(prepared):
    step = c.estimate_top_down(NESTS, "panel.csv").steps["total"]
    assert step.provenance.unit == "thousand dollars"
    assert "panel.csv" in [file.name for file in step.provenance.inputs]


def test_a_result_names_its_scenario_file(prepared):
    scenario = c.load_scenario("tax.toml")
    for result in (
        cge.simulate(base(), scenario),
        cge.project(c.load_model("interact"), **c.load_projection("electricity-tax-path")),
    ):
        assert {"tax.toml", "electricity-tax-path.toml"} & {file.name for file in result.provenance.inputs}


def test_an_economy_does_not_relabel_a_systems_money():
    system = c.load_model("interact").with_parameters({"sigma.total": 0.5})
    economy = cge.Economy(
        consumers={"household": cge.Consumer(system=system, endowments=system.goods["spending"].to_dict())},
        sectors={},
        numeraire="food",
        provenance=cge.Provenance(unit="dollars"),
    )
    result = economy.solve()
    assert result.provenance.unit is None
    assert any("both as 'dollars' and as 'million DKK'" in text for text in result.warnings)

import itertools
import json
import subprocess
import sys

import pytest
from click.testing import CliRunner
from systems import MODEL, base

import calibration
import cge
from calibration.cli.main import main

SCENARIO = 'format = 1\nbudget = 110\nyear = 2030\nrecycle = "lump_sum"\n[price_factors]\na = 1.2\n[taxes]\nb = 0.5\n'


@pytest.fixture
def model(write):
    return write("model.toml", MODEL)


@pytest.fixture
def panel(run, model, tmp_path):
    run("simulate-panel", model, "--out", tmp_path / "panel.csv")
    return tmp_path / "panel.csv"


def test_help_loads_neither_pandas_nor_pyomo():
    program = "import sys; from calibration.cli.main import main; "
    program += "main(['--help'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "click" in loaded
    assert not {"pandas", "pyomo", "numpy"} & set(loaded)


@pytest.mark.parametrize(
    "words",
    [*([name] for name in main.commands), *(["companion", name] for name in main.commands["companion"].commands)],
)
def test_every_help(run, words):
    assert "Usage:" in run(*words, "--help")


def test_calibrate_simulate_and_tax_test(run, model, write):
    found = run("calibrate", model, "--json")
    assert found["minimum"]["a"] == pytest.approx(10)
    assert found["compensated"]["b"]["c"] > found["uncompensated"]["b"]["c"]
    assert {"income_elasticity", "trend_effect"} <= set(found)
    assert run("calibrate", model, "--target", "a=-0.3", "--json")["compensated"]["a"]["a"] == pytest.approx(-0.3)
    found = run("simulate", model, write("scenario.toml", SCENARIO), "--json")
    assert found["revenue"] == pytest.approx(found["quantity"]["b"] * 0.4)
    assert {"utility", "equivalent_variation", "compensating_variation"} <= set(found)
    found = run("tax-test", "interact", "--json")
    assert found["simulated"]["food"]["food"] == pytest.approx(
        found["analytic"]["food"]["food"], abs=found["max_gap"] + 1e-12
    )


def test_estimate_with_every_extra_then_simulate(run, model, panel, write, tmp_path):
    extras = [
        "--profile",
        "sigma.n",
        "--bootstrap",
        10,
        "--recursive",
        2,
        "--forecast",
        3,
        "--test",
        "sigma.n=0.5",
        "--test-tie",
        "trend.n",
    ]
    saved = tmp_path / "fit.toml"
    found = run(
        "estimate",
        model,
        panel,
        "--dynamics",
        "none",
        "--starts",
        20,
        "--jobs",
        1,
        *extras,
        "--save",
        saved,
        "--out",
        tmp_path,
        "--json",
    )
    assert found["sigma"]["n"] == pytest.approx(2, abs=4 * found["std_errors"]["sigma"]["n"])
    assert found["test"]["p_value"] < 1e-6
    assert {"income_effect", "trend", "quantity"} <= set(found["std_errors"]) & set(found)
    assert "simulated" in found["title"]
    interval = run("simulate", saved, write("scenario.toml", SCENARIO), "--json")["intervals"]["revenue"]
    assert interval["lower"] < interval["estimate"] < interval["upper"]
    assert json.loads((tmp_path / "run.json").read_text())["options"]["seed"] == 0


def test_rank_trees_and_compare(run, model, panel, write):
    quick = ["--dynamics", "none", "--starts", 10, "--jobs", 1, "--json"]
    assert run("rank-trees", model, panel, *quick)["trees"][0]["own"]
    flat = write("flat.toml", 'format = 1\n[nests]\ntotal = { children = ["a", "b", "c"] }\n')
    assert next(iter(run("compare", flat, model, panel, *quick)["table"])) == str(model)


def test_estimate_on_a_local_cluster(run, model, panel):
    from distributed import LocalCluster

    words = ["estimate", model, panel, "--dynamics", "none", "--starts", 20, "--jobs", 1, "--json"]
    with LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as cluster:
        assert run(*words, "--cluster", cluster.scheduler_address)["optima"] == run(*words)["optima"]
        assert (before := cluster.scheduler.n_tasks) >= 5
        words = [*words[:5], "--posterior", "--no-trends", "--starts", 2, "--chains", 2, "--draws", 20, *words[-3:]]
        assert run(*words, "--cluster", cluster.scheduler_address)["intervals"] == run(*words)["intervals"]
        assert cluster.scheduler.n_tasks >= before + 10


def test_errors_have_a_status_and_no_traceback(run, model, panel, write):
    assert "no such file" in run("calibrate", "nothing.toml", status=2)
    poor = write("poor.toml", "format = 1\nbudget = 5\n")
    assert f"{poor}: the budget, 5, is below the cost of the minima" in run("simulate", model, poor, "--json", status=2)
    assert "is an input" in run("estimate", model, panel, "--save", panel, status=2)
    assert "is an input" in run("export", model, "tsp", "--out", model, status=2)
    assert "no equilibrium" in run(
        "equilibrium", "small", write("shock.toml", "format = 1\nendowments.household = { labour = -500 }\n"), status=3
    )


def test_demo(run, tmp_path):
    text = run("demo", "--out", tmp_path)
    assert all(words in text for words in ("Tax test", "tax on electricity", "simulated data", "illustrative economy"))
    assert len(text.splitlines()) <= 48
    assert "What to try next" in text
    page = (tmp_path / "report.html").read_text()
    assert page.index("Warnings") < page.index("<table")
    assert page.count("<img") >= 10
    assert "http" not in page.replace("base64", " ").split("<img")[0]


def test_the_demos_json_keeps_its_released_keys(run):
    found = run("demo", "--json")
    assert set(found) >= {"calibration", "tax_test", "electricity_tax", "estimate", "equilibrium"}
    assert "ssr" in found["estimate"]


def test_examples_are_copied_but_never_over_an_edit(run, tmp_path):
    run("examples", tmp_path)
    assert len(list(tmp_path.glob("notebooks/*.ipynb"))) == 5
    assert run("equilibrium", tmp_path / "economies/small.toml", "--json")["utility"]["household"] == 1
    (tmp_path / "models/interact.toml").write_text("mine")
    assert "already there" in run("examples", tmp_path, status=2)


def test_check_shows_a_category_table_with_negative_items(run, write):
    text = "year,code,spending,price\n2000,011,10,2\n2000,012,5,1\n2000,998,-3,1\n"
    found = run("check", write("categories.csv", text), "--json")
    assert found["quantity"] == {"011": {"2000": 5}, "012": {"2000": 5}}
    assert "negative in some year: 998" in found["warnings"][0]


@pytest.mark.parametrize(
    "extra", [["--profile", "sigma.nn"], ["--bootstrap", 3], ["--forecast", 38], ["--test", "first_year.a=1"]]
)
def test_a_failed_extra_leaves_the_estimate(run, model, panel, extra):
    found = run("estimate", model, panel, "--dynamics", "none", "--starts", 5, "--recursive", 2, *extra, "--json")
    assert found["sigma"]["n"] == pytest.approx(2, abs=0.1)
    assert f"The extra '{extra[0][2:]}" in found["warnings"][0]
    assert "recursive" in found


def test_a_per_cent_sign_is_understood(run):
    table = run("simulate", "interact", "electricity-tax", "--sweep", "taxes.electricity=25%,0.5", "--json")["table"]
    assert list(table) == ["0.25", "0.5"]


def test_huge_requests_are_refused_at_once(run, model, panel, tmp_path):
    assert "limit is 500,000" in run("estimate", model, panel, "--starts", 10**12, status=2)
    assert "limit is 10,000" in run("simulate-panel", model, "--out", tmp_path / "x.csv", "--periods", 10**12, status=2)
    with pytest.raises(cge.InputError, match="limit is 100,000"):
        cge.sweep(base(), cge.Scenario(), "taxes.a", itertools.count())


def test_a_huge_table_is_cut_on_the_screen_only(run):
    swept = cge.sweep(base(), cge.Scenario(), "taxes.a", [i / 100 for i in range(60)])
    assert "the first and last 10 of 60 columns" in swept.summary
    assert len(swept.to_dict()["table"]) == len(swept.tables()["Sweep of taxes.a"]) == 60
    text = run(
        "simulate", "interact", "electricity-tax", "--sweep", "taxes.food=" + ",".join(f"{i}%" for i in range(41))
    )
    assert "of 41 columns" in text


def test_control_codes_stay_text_in_the_terminal(run, write):
    name = "a\x1b[2J\x07\x9bb"
    path = write("odd.csv", f"year,good,price,quantity\n2000,{name},1,1\n2001,{name},9,1\n")
    broken = write("broken.csv", f"year,good,price,quantity\n2000,{name},1,0\n")
    for text in (run("check", path), run("check", broken, status=2), calibration.read_panel(path).summary):
        assert r"a\x1b[2J\x07\x9bb" in text
        assert text.replace("\n", "").isprintable()


@pytest.mark.parametrize("words", [["calibrate", "interact", "--save"], ["calibrate", "interact"], ["examples"]])
def test_control_codes_in_file_names_stay_text(words, tmp_path):
    assert "\x1b" not in CliRunner().invoke(main, [*words, f"{tmp_path}/a\x1b]0;b"]).output


def test_a_closed_pipe_does_not_cost_the_report(tmp_path):
    words = ["simulate", "interact", "electricity-tax", "--out", str(tmp_path / "out")]
    with subprocess.Popen(
        [sys.executable, "-c", "from calibration.cli.main import main; main()", *words], stdout=subprocess.PIPE
    ) as process:
        process.stdout.close()
    assert (tmp_path / "out" / "report.html").exists()

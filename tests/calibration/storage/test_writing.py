"""Nothing of the user's is lost, and a report is whole."""

import json
import os
import shutil
import subprocess
import warnings

import pytest
from systems import MODEL, base

import calibration as c
import cge

COMMANDS = {
    "model": ["calibrate", "interact", "--save"],
    "panel": ["simulate-panel", "interact", "--out"],
    "tsp": ["export", "interact", "tsp", "--out"],
    "frml": ["export", "interact", "frml", "--out"],
}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("kind", COMMANDS)
def test_only_our_own_unchanged_output_of_that_kind_is_replaced(run, tmp_path, kind):
    target = tmp_path / "thesis.docx"
    target.touch()
    for _ in range(2):
        run(*COMMANDS[kind], target)
    ours = target.read_bytes()
    assert list(contents(tmp_path)) == ["thesis.docx"]
    run(*COMMANDS["tsp" if kind != "tsp" else "frml"], tmp_path / "other")
    others = [b"PK\x03\x04 my thesis", ours.replace(b"1", b"2", 3), (tmp_path / "other").read_bytes(), MODEL.encode()]
    for number, content in enumerate(others, 1):
        target.write_bytes(content)
        run(*COMMANDS[kind], target)
        assert (target.read_bytes(), (tmp_path / f"thesis.kept-{number}.docx").read_bytes()) == (ours, content)


def test_a_panel_with_our_columns_is_still_the_users(tmp_path):
    panel = c.simulate_panel(base())
    panel.to_frame().to_csv(tmp_path / "panel.csv", index=False)
    with pytest.warns(UserWarning, match=r"kept as panel\.kept-1\.csv"):
        panel.save(tmp_path / "panel.csv")
    assert c.read_panel(tmp_path / "panel.csv").notes == panel.notes


def test_a_report_keeps_the_users_files_and_edits(tmp_path):
    own = {
        "report.html": b"<p>mine",
        "tables.xlsx": b"PK",
        "run.json": b'{"files": ["tables.tex"]}',
        "tables.tex": b"x",
    }
    for name, content in own.items():
        (tmp_path / name).write_bytes(content)
    with pytest.warns(UserWarning, match="kept as"):
        c.write_report(base().elasticities(), tmp_path)
    assert {name: (tmp_path / name.replace(".", ".kept-1.")).read_bytes() for name in own} == own
    edited = min((tmp_path / "tables").iterdir())
    edited.write_text("my notes")
    with pytest.warns(UserWarning, match=edited.name) as said:
        c.write_report(cge.simulate(base(), cge.Scenario()), tmp_path)
    assert (len(said), edited.with_suffix(".kept-1.csv").read_text(), edited.exists()) == (1, "my notes", False)


def test_a_report_without_checksums_is_known_by_its_list(tmp_path):
    c.write_report(cge.simulate(base(), cge.Scenario()), tmp_path)
    run = json.loads((tmp_path / "run.json").read_text())
    del run["checksums"]
    (tmp_path / "run.json").write_text(json.dumps(run))
    with warnings.catch_warnings(action="error"):
        c.write_report(cge.simulate(base(), cge.Scenario(budget=90)), tmp_path)


@pytest.mark.parametrize("step", ["replace", "fsync"])
@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_report_that_fails_halfway_leaves_the_earlier_one(tmp_path, monkeypatch, step, fault):
    c.write_report(cge.simulate(base(), cge.Scenario()), tmp_path)
    (tmp_path / "tables.tex").write_text("edited")
    before, calls, real = contents(tmp_path), [], getattr(os, step)

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == 5:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(os, step, failing)
    with pytest.raises((cge.InputError, KeyboardInterrupt)):
        c.write_report(cge.simulate(base(), cge.Scenario(budget=90)), tmp_path)
    assert contents(tmp_path) == before


def test_destinations_are_checked_before_any_work(run, write, tmp_path):
    blocked, data = write("file", "x"), write("tables.xlsx", "x")
    for flag, path, message in (
        ("--out", blocked, "is a file, not a folder"),
        ("--out", tmp_path, "is an input"),
        ("--save", blocked / "fit.toml", "is a file, not a folder"),
        ("--save", tmp_path, "not an ordinary file"),
        ("--save", tmp_path / ("long" * 99), "too long"),
    ):
        assert message in run("estimate", "interact", data, flag, path, status=2)
    for name in ("out", "out/run.json"):
        words = "calibrate", "interact", "--out", tmp_path / "out", "--save", tmp_path / name
        assert "the report needs this name" in run(*words, status=2)
    assert set(contents(tmp_path)) == {"file", "tables.xlsx"}


def test_a_private_file_stays_private(tmp_path):
    c.save_model(base(), tmp_path / "model.toml")
    (tmp_path / "model.toml").chmod(0o600)
    c.save_model(base(2), tmp_path / "model.toml")
    assert (tmp_path / "model.toml").stat().st_mode & 0o777 == 0o600


def test_names_beyond_ascii_in_excel_and_latex(tmp_path):
    names = ["CO₂-afgift", "m³ λ Φ ≥", "þurrkað kjöt, ząb", "食品 ☃"]
    system = c.calibrate({"all": names}, {"all": 0.5}, dict.fromkeys(names, 1))
    c.write_report(cge.simulate(system, cge.Scenario()), tmp_path)
    assert min((tmp_path / "tables").iterdir()).read_text("utf-8").startswith("\ufeff,price")
    assert r"CO\textsubscript{2}-afgift" in (tmp_path / "tables.tex").read_text()
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed, so the tables were not compiled")
    paper = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{tables}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"], cwd=tmp_path, check=True)

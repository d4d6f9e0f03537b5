import hashlib

import openpyxl
import pytest
from systems import MODEL


@pytest.fixture
def model(write):
    return write("model.toml", MODEL)


def test_names_stay_text_in_every_output(run, write, tmp_path):
    names = {"a": "<script>", "b": "=1+1", "c": "a_b% $x^$"}
    text = MODEL
    for old, new in names.items():
        text = text.replace(f'"{old}"', f'"{new}"').replace(f"\n{old} =", f'\n"{new}" =')
    path, out = write("odd.toml", text), tmp_path / "out"
    assert "<script>" in run("calibrate", path, "--out", out)
    page = (out / "report.html").read_text()
    assert "<script>" not in page
    assert hashlib.sha256(path.read_bytes()).hexdigest() in page
    cells = [cell for row in openpyxl.load_workbook(out / "tables.xlsx").worksheets[0] for cell in row]
    assert [cell.data_type for cell in cells if cell.value == "=1+1"] == ["s"]
    assert "\n'=1+1," in min((out / "tables").iterdir()).read_text()
    assert r"a\_b\% \$x\textasciicircum{}\$" in (out / "tables.tex").read_text()


def test_a_new_report_leaves_no_stale_tables(run, model, tmp_path):
    run("calibrate", model, "--out", tmp_path)
    (tmp_path / "tables/mine.csv").write_text("kept")
    run("tax-test", model, "--out", tmp_path)
    assert all("tax-test" in path.name or path.name == "mine.csv" for path in (tmp_path / "tables").iterdir())
    assert (tmp_path / "tables/mine.csv").exists()

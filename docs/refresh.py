"""Run the tutorial on the files in CGE_DATA_DIR, put its output into the page, and draw the manual's figures."""

import contextlib
import os
import re
import runpy
import shlex
import shutil
import tempfile
import textwrap
import warnings
from pathlib import Path

from click.testing import CliRunner

import calibration
import cge
from calibration.cli.main import main

DOCS = Path(__file__).parent.resolve()
STEP = re.compile(r"(```console\n(.*?)```\n\n<!-- shows: (.*?) -->\n```text\n).*?```", re.DOTALL)


def excerpt(output, starts):
    """The paragraphs that start so, with long sentences wrapped."""
    paragraphs = [next(each for each in output.split("\n\n") if each.startswith(start)) for start in starts]
    lines = "\n\n".join(paragraphs).splitlines()
    return "\n".join(line if "  " in line else textwrap.fill(line, 88) for line in lines)


def filled(step):
    for line in step[2].splitlines():
        result = CliRunner().invoke(main, shlex.split(line)[1:], catch_exceptions=False)
        assert result.exit_code == 0, result.output
    return f"{step[1]}{excerpt(result.stdout, step[3].split(' | '))}\n```"


def figures():
    system, tax = calibration.load_model("dk.toml"), calibration.load_scenario("electricity-tax")
    economy = calibration.denmark("InputOutput_2019.xlsx", model=system)
    shock = cge.Shock(taxes={"electricity": 0.25}, instruments=["labour_tax"])
    return {
        "shares": calibration.read_panel("survey.csv").plot("shares"),
        "own-price": calibration.estimate_posterior("interact", "survey.csv").plot("own_price"),
        "tax": cge.simulate(system, tax).plot(),
        "deciles": cge.simulate(system, tax, groups=calibration.read_groups("deciles.csv")).plot(),
        "path": cge.project(system, **calibration.load_projection("electricity-tax-path")).plot(),
        "equilibrium": economy.solve(shock, draws=200).plot(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", cge.ResultWarning)
    page, raw = DOCS / "tutorial.md", Path(os.environ["CGE_DATA_DIR"], "raw").resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for file in raw.glob("*.xlsx"):
            Path(file.name).symlink_to(file)
        page.write_text(STEP.sub(filled, page.read_text()))
        for name, figure in figures().items():
            figure.savefig(DOCS / "figures" / f"{name}.png", dpi=80)
        Path("example.py").write_text(
            re.search(r"```python\n(.*?)```", (DOCS.parent / "README.md").read_text(), re.DOTALL)[1]
        )
        runpy.run_path("example.py")
        shutil.copy("path.png", DOCS / "figures" / "readme.png")

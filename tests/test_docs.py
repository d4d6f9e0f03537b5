"""Each page's examples run in order, in an empty folder. A TOML or CSV block's first line names its file."""

import os
import re
import runpy
import shlex
from pathlib import Path

import pytest

import calibration
import cge
from calibration.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"```(python|console|toml|csv|text)\n(.*?)```", re.DOTALL)
OFFICIAL = re.compile(r"\S+\.xlsx|(?:dk|ons|worldbank)_\S+\.csv")


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.stem)
def test_examples_run(page, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, skipped, output = {}, False, None
    for language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            Path("example.py").write_text(text)
            names = runpy.run_path("example.py", names)
        elif language == "text":
            # What a page shows of a command's output must still be in it. The digits depend on the machine.
            for paragraph in text.split("\n\n") if output else ():
                assert re.split(r"[\n\d]", paragraph)[0] in output
        elif language != "console":
            name, _, content = text.partition("\n")
            Path(name.removeprefix("# ")).write_text(content)
        elif (OFFICIAL.search(text) or (skipped and page.stem == "tutorial")) and "CGE_DATA_DIR" not in os.environ:
            skipped = True
        else:
            for name in set(OFFICIAL.findall(text)):
                if not Path(name).exists():
                    Path(name).symlink_to(next(Path(os.environ["CGE_DATA_DIR"]).glob(f"*/{name}")))
            for line in text.splitlines():
                output = run(*shlex.split(line)[1:])
    if skipped:
        pytest.skip("the examples on official statistics need CGE_DATA_DIR; the others ran")


def test_the_manual_names_the_whole_public_surface():
    python, files = ((ROOT / "docs" / name).read_text() for name in ("python.md", "files.md"))
    assert [name for name in (*cge.__all__, *calibration.__all__) if f"`{name}`" not in python] == []
    assert [name for name in main.commands if f"| `{name}" not in files] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text().lower()

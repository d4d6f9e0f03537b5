import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from made_up_accounts import TASTES, country_text, made_up
from systems import pounce

import calibration
from calibration.cli.main import main

# The matrices are small, and the test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def real_data():
    if "CGE_DATA_DIR" not in os.environ:
        pytest.skip("CGE_DATA_DIR is not set, so the official statistics are not at hand")
    return Path(os.environ["CGE_DATA_DIR"])


@pytest.fixture
def write(tmp_path):
    def write(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def run():
    """Run the command. With --json and success the document comes back, and otherwise the text."""

    def run(*words, status=0):
        result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
        assert result.exit_code == status, result.output
        if status:
            assert result.stdout == ""
            return result.stderr
        return json.loads(result.stdout) if "--json" in words else result.stdout

    return run


@pytest.fixture(params=["casadi", "executable"])
def either_solver(request, monkeypatch):
    executable = os.environ.get("CGE_TEST_IPOPT") or pounce()
    monkeypatch.setenv("CGE_IPOPT", "casadi" if request.param == "casadi" else executable)


@pytest.fixture
def country(write):
    """Write made-up accounts and load them as a country. Files by name take the place of the usual ones."""

    def country(text=None, accounts=None, **files):
        accounts = accounts or made_up()
        usual = {"table_csv": accounts.domestic_table().to_csv(), "emissions_csv": accounts.emissions_csv()}
        for name, content in (usual | {"tastes_toml": TASTES} | files).items():
            write(".".join(name.rsplit("_", 1)), content)
        return calibration.load_country(write("country.toml", text or country_text()))

    return country

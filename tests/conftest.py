import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from systems import pounce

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

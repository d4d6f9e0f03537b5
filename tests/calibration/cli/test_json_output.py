"""With --json, standard output is one JSON document, whatever a library writes."""

import json
import subprocess
import sys

import click
from systems import CASES

from calibration.cli.destinations import CheckedCommand
from calibration.cli.main import main

NOISY = """
import ctypes, logging, os, subprocess, sys
import pyomo.environ, cge
from calibration.cli.main import main

quiet = cge.tax_test

def noisy(*arguments, **options):
    print("from Python")
    logging.getLogger("pyomo.core").error("from a logger")
    os.write(1, b"from the descriptor")
    ctypes.CDLL(None).printf(b"from C")
    subprocess.run([sys.executable, "-c", "print('from a worker')"])
    return quiet(*arguments, **options)

cge.tax_test = noisy
main(["tax-test", "interact", "--json"])
"""


def test_what_libraries_write_goes_to_standard_error():
    done = subprocess.run([sys.executable, "-c", NOISY], capture_output=True, text=True, check=True)
    assert "max_gap" in json.loads(done.stdout)
    for source in ("Python", "a logger", "the descriptor", "C", "a worker"):
        assert f"from {source}" in done.stderr


def test_a_failed_attempt_of_ipopt_logs_no_error(run, caplog):
    factors = "--set", "emissions.petrol=0.2", "--set", "emissions.electricity=0.1"
    result = run("project", "interact", CASES / "results/cap.toml", *factors, "--json")
    assert abs(result["totals"]["emissions"]["2050"] - 7500) < 1e-4
    assert caplog.records == []


def test_every_command_guards_its_output():
    commands = list(main.commands.values())
    commands += [inner for outer in commands if isinstance(outer, click.Group) for inner in outer.commands.values()]
    assert all(isinstance(command, CheckedCommand | click.Group) for command in commands)

"""What the benchmarks share. Each runs as ``python benchmarks/NAME.py`` and prints a Markdown table."""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from threadpoolctl import threadpool_limits

import calibration
import cge

RELEASE = "b223cde"
PANELS = ("us", "dk", "dk_survey")
FIVE_PANELS = (*PANELS, "uk", "au")
warnings.simplefilter("ignore", cge.ResultWarning)


def real_panel(name):
    if "CGE_DATA_DIR" not in os.environ:
        sys.exit("Skipped: set CGE_DATA_DIR to the folder with the real panels.")
    return calibration.read_panel(Path(os.environ["CGE_DATA_DIR"], "panels", f"{name}_seven_goods.csv"))


def timed(function, *arguments, repeats=1):
    """The shortest time on one thread, and the result."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.perf_counter()
            result = function(*arguments)
            times.append(time.perf_counter() - start)
    return min(times), result


def _with_peak(function, arguments):
    return function(*arguments), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def alone(function, *arguments):
    """The result from a new process, and that process's peak memory in MB (as Linux counts it)."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def in_release(program, *arguments, release=RELEASE):
    """The number that a program prints, on one thread, in a process that sees only a release: by default the first."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "-q", "--no-checkout", Path(__file__).parents[1], folder], check=True)
        subprocess.run(["git", "-C", folder, "checkout", "-q", release], check=True)
        words, threads = [sys.executable, "-c", program, *arguments], {"OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(words, cwd=folder, env=os.environ | threads, stdout=subprocess.PIPE, check=True)
    return float(done.stdout)


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)

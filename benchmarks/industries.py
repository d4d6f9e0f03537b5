"""All 63 US industries in one command, with its time and the peak memory of all its processes together."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
from common import header, real_panel, row

COMMAND = Path(sys.executable).with_name("cge")


def peak_memory_of(process):
    """Wait for a process, and return the most MB that it and its workers held at once."""
    peak = 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
        time.sleep(0.2)
    return peak / 2**20


if __name__ == "__main__":
    real_panel("us")
    workbook = Path(os.environ["CGE_DATA_DIR"], "industries", "us_klems_1987_2020.xlsx")
    with tempfile.TemporaryDirectory() as folder:
        panels, output = Path(folder, "industries.csv"), Path(folder, "estimates.json")
        subprocess.run([COMMAND, "prepare", "bea-klems", workbook, "--out", panels], check=True, capture_output=True)
        start = time.perf_counter()
        with output.open("w") as file:
            words = [COMMAND, "estimate", "klem", panels, "--by-industry", "--json", *sys.argv[1:]]
            peak = peak_memory_of(psutil.Popen(words, stdout=file))
        seconds = time.perf_counter() - start
        result = json.loads(output.read_text())

    medians = pd.Series({name: interval["estimate"] for name, interval in result["intervals"].items()})
    header("Industries", "Failed", "Seconds", "Peak MB")
    row(len(medians) // 3, len(result["failures"]), f"{seconds:.0f}", f"{peak:.0f}")
    header("Nest", "10th percentile of the industries' medians", "50th", "90th")
    for nest in ("value_added", "energy", "inputs"):
        row(nest, *(f"{value:.2f}" for value in medians.filter(regex=rf"\.{nest}$").quantile([0.1, 0.5, 0.9])))
    print("", *result["warnings"], sep="\n")

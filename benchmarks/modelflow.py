"""The FRML export, run in ModelFlow, against ``cge.project``. Give the Python of an environment with ModelFlowIb."""

import io
import subprocess
import sys

import pandas as pd
from common import header, row

import calibration
import cge

RUN = """
import re, sys, pandas as pd
from modelclass import model
text = sys.stdin.read()
equations = model("\\n".join(line for line in text.splitlines() if not line.startswith("()")), straight=True)
start = {name.upper(): float(value) for name, value in re.findall(r"START (\\w+) = (\\S+)", text)}
data = pd.DataFrame(start, range(2012, 2041))
data["T"] = data.index * 1.0
data["M"] *= 1.015 ** (data["T"] - 2012)
data.loc[2015:, "P4"] = 1.25
found = equations(data, 2013, 2040, silent=True, relconv=1e-15, absconv=1e-12, max_iterations=500)
print("RESULT", found.filter(regex=r"^C\\d$").sort_index(axis=1).to_csv())
"""

if __name__ == "__main__":
    system = calibration.load_model("interact")
    done = subprocess.run(
        [sys.argv[1], "-c", RUN], input=cge.export(system, "frml"), stdout=subprocess.PIPE, text=True, check=True
    )
    theirs = pd.read_csv(io.StringIO(done.stdout.partition("RESULT ")[2]), index_col=0)
    ours = cge.project(system, 2040, cge.Paths(budget={"growth": 0.015}, price_factors={"electricity": {2015: 1.25}}))
    header("Largest relative gap in demand, 2012–2040")
    row(f"{abs(theirs.to_numpy() / ours.quantity.to_numpy() - 1).max():.0e}")

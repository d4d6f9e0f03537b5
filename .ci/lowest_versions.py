"""Print a pip constraint for the lowest version of each dependency that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["arviz"], *extras["dask"]):
    lower_bound = re.match(r"([\w-]+)(?:\[\w+\])?>=([\w.]+)", requirement)
    if lower_bound is None:
        raise SystemExit(f"{requirement} has no lower bound")
    print(f"{lower_bound[1]}=={lower_bound[2]}")

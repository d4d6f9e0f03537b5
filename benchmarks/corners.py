"""How many of 1,000 seeded economies, each sure to have an equilibrium, are solved: first as stated, then shocked."""

import sys
from collections import Counter
from pathlib import Path

from common import header, row

import cge

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_economies import largest_gap, random_economy

if __name__ == "__main__":
    first, counts, failed, worst = int(sys.argv[1]) if sys.argv[1:] else 0, Counter(), [], 0.0
    for seed in range(first, first + int(sys.argv[2] if sys.argv[2:] else 1000)):
        try:
            economy, shock = random_economy(seed)
            found = economy.solve(shock)
        except cge.SolveError:
            failed.append(seed)
            continue
        worst = max(worst, largest_gap(economy, shock, found))
        kinds = {
            "Solved": True,
            "With an idle sector": (found.activity == 0).any(),
            "With a free good": (found.price == 0).any(),
            "With a free numeraire": found.numeraire == "income",
            "By IPOPT": any("this one is IPOPT's" in note for note in found.notes),
        }
        counts.update({kind: int(holds) for kind, holds in kinds.items()})
    header(*counts, "Largest gap", "Seeds that failed")
    row(*counts.values(), f"{worst:.0e}", failed or "none")

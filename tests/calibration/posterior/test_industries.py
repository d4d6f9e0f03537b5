"""Industries' elasticities, from a workbook to a saved file. Every industry here is simulated."""

import numpy as np
import pandas as pd
import pytest

import calibration as c
import cge
from calibration.files.industry_estimates import load_industry_estimates

NESTS = {"inputs": ["energy", "materials"], "energy": ["value_added", "fuels"], "value_added": ["capital", "labour"]}
COSTS = {"capital": 20, "labour": 30, "fuels": 10, "materials": 40}
SIGMAS = {
    "Mills": {"inputs": 0.3, "energy": 0.2, "value_added": 0.7},
    'Kilns, "etc."': {"inputs": 0.6, "energy": 0.7, "value_added": 0.2},
}
PANELS = {
    name: c.simulate_panel(c.calibrate(NESTS, sigma, COSTS), 25, noise=0.003, as_observed=True, seed=seed)
    for seed, (name, sigma) in enumerate(SIGMAS.items())
}
QUICK = ["--dynamics", "none", "--chains", 2, "--starts", 2, "--jobs", 1]


def test_each_industry_gets_its_own_elasticities_and_one_failure_costs_no_other(run, tmp_path):
    tables = [panel.to_frame().assign(industry=name) for name, panel in PANELS.items()]
    pd.concat([tables[0].iloc[:12].assign(industry="Short"), *tables]).to_csv(tmp_path / "data.csv", index=False)
    saving = ["--save", tmp_path / "firms.toml", "--out", tmp_path / "report"]
    result = run("estimate", "klem", tmp_path / "data.csv", "--by-industry", *QUICK, *saving, "--json")
    assert "too few" in result["failures"]["Short"]
    saved = load_industry_estimates(tmp_path / "firms.toml")
    assert saved.provenance.simulated
    for name, sigma in SIGMAS.items():
        assert saved.draws[name].median().to_dict() == pytest.approx(sigma, abs=0.06)
        assert result["intervals"][f"{name}.energy"]["estimate"] == pytest.approx(sigma["energy"], abs=0.06)
    with pytest.raises(cge.InputError, match="no industry could be estimated"):
        c.estimate_industries("interact", tmp_path / "data.csv", jobs=1)


def test_a_workbooks_parts_add_up_by_tornqvists_index(run, write, tmp_path):
    years = [2000, 2001, 2002]
    sheets = {
        "A cost": [[10, 12, 15], [5, 5, 5]],
        "A quantity": [[100, 104, 101], [100, 99, 98]],
        "B cost": [[30, 28, 33], [0, 0, 0]],
        "B quantity": [[100, 90, 95], [0, 0, 0]],
    }
    with pd.ExcelWriter(tmp_path / "klem.xlsx") as workbook:
        for name, rows in sheets.items():
            pd.DataFrame(rows, pd.Index(["Mills", "Kilns"], name="Industry"), years).to_excel(workbook, sheet_name=name)
    pairs = '["A cost", "A quantity"]', '["B cost", "B quantity"]'
    recipe = write(
        "recipe.toml", f'format = 1\nmakes = "industries"\ngoods = {{ both = [{", ".join(pairs)}], b = [{pairs[1]}] }}'
    )
    assert "left out of the panels: Kilns" in run(
        "prepare", recipe, tmp_path / "klem.xlsx", "--out", tmp_path / "out.csv"
    )

    panel = c.read_panel(tmp_path / "out.csv", select={"industry": "Mills"})
    cost, quantity = (np.array([sheets[f"{part} {kind}"][0] for part in "AB"]) for kind in ("cost", "quantity"))
    share = cost / cost.sum(axis=0)
    expected = ((share[:, 1:] + share[:, :-1]) / 2 * np.diff(np.log(cost / quantity))).sum(axis=0)
    assert np.diff(np.log(panel.price["both"])) == pytest.approx(expected)
    assert panel.spending["both"].tolist() == pytest.approx(cost.sum(axis=0))

"""A country's equilibrium: Denmark over 30 years against the released `cge denmark`, and 690 made-up industries."""

import os
import sys
import tempfile
from pathlib import Path

from common import alone, header, in_release, row, timed
from country import write_large_country, write_model

import calibration
import cge
from calibration.data.groups import save_groups

YEARS = 30
RELEASED_PROJECTION = """
import sys, time, warnings, calibration, cge
warnings.simplefilter("ignore")
workbook, model, groups = sys.argv[1:]
economy = calibration.denmark(workbook, model=calibration.load_model(model))
economy = economy.with_groups(calibration.read_groups(groups))
policy = cge.Shock(taxes={"petrol": {"+6": 0.1, "+11": 0.25}}, instruments=["labour_tax"])
def seconds(draws):
    start = time.perf_counter()
    cge.project_economy(economy, "+30", policy=policy, draws=draws, jobs=1)
    return time.perf_counter() - start
print((seconds(20) - seconds(0)) / 20 / 30)
"""
POLICY = cge.Paths(carbon_price={"+6": 350, "+11": 750}, recycle="labour_tax")


def write_denmark(folder, data):
    deciles = calibration.read_groups(data / "raw/dk_survey_deciles_1994_2019.xlsx", recipe="dk-deciles")
    save_groups(deciles, folder / "deciles.csv")
    emissions = data / "accounts/dk_emissions_1990_2020.xlsx"
    lines = ["format = 1", f'accounts = "{data / "raw/InputOutput_2019.xlsx"}"', 'model = "model.toml"']
    lines.append(f'emission_accounts = {{ file = "{emissions}", sheet = "DRIVHUS", unit = "thousand tonnes" }}')
    lines += ["emissions_abroad = { 50000 = 1, 51000 = 1 }", 'goods = "dk-41"', 'groups = "deciles.csv"']
    lines.append("household_emissions = { petrol = 5.87e6, electricity = 2.03e6 }")
    (folder / "dk.toml").write_text("\n".join(lines))


def project(economy, years, draws, jobs=1):
    return cge.project_economy(economy, f"+{years}", policy=POLICY, draws=draws, jobs=jobs)


def run_country(path, years, draws):
    """The seconds to read and build, for a first and a further solve, for the paths, and for a year and draw."""
    build, economy = timed(calibration.load_economy, path)
    first = timed(lambda: economy.solve(cge.Scenario(carbon_price=100), draws=0))[0]
    further = timed(lambda: economy.solve(cge.Scenario(carbon_price=110), draws=0), repeats=3)[0]
    central = timed(project, economy, years, 0)[0]
    # The economy keeps what its first projection builds, so the time without draws is taken again.
    without_draws = timed(project, economy, years, 0)[0]
    with_draws = timed(project, economy, years, draws)[0]
    return build, first, further, central, (with_draws - without_draws) / years / draws


def on_dask(path):
    import joblib
    from distributed import Client

    economy = calibration.load_economy(path)
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None), joblib.parallel_config(backend="dask"):
        return timed(project, economy, YEARS, 200, None)[0]


if __name__ == "__main__":
    if "CGE_DATA_DIR" not in os.environ:
        sys.exit("Skipped: set CGE_DATA_DIR to the folder with the official tables.")
    data = Path(os.environ["CGE_DATA_DIR"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_model(folder)
        write_denmark(folder, data)
        files = (data / "raw/InputOutput_2019.xlsx", folder / "model.toml", folder / "deciles.csv")
        before = in_release(RELEASED_PROJECTION, *map(str, files), release="c16102f")
        seconds, peak = alone(run_country, folder / "dk.toml", YEARS, 200)
        released = (before + in_release(RELEASED_PROJECTION, *map(str, files), release="c16102f")) / 2

        steps = ("Read and build", "First solve", "Further solve", "Projection, no draws", "A year and draw")
        header("Economy", *(f"{step}, s" for step in steps), "Ratio to the release", "Peak MB")
        ratio = f"{seconds[-1] / released:.2f}"
        row("Denmark, 30 years, 200 draws", *(f"{value:.3g}" for value in seconds), ratio, f"{peak:.0f}")
        write_large_country(folder, 690)
        seconds, peak = alone(run_country, folder / "large.toml", 8, 2)
        row("690 industries, 8 years, 2 draws", *(f"{value:.3g}" for value in seconds), "", f"{peak:.0f}")
        print(f"\nThe release takes {released:.3g} s for a year and draw.")
        print(f"On two Dask workers, Denmark's whole projection takes {on_dask(folder / 'dk.toml'):.0f} s.")

"""Read a country file, and the files that it names."""

from dataclasses import replace
from pathlib import Path

from calibration.accounts.emissions import read_emissions
from calibration.accounts.energy_taxes import read_energy_taxes
from calibration.accounts.findings import Findings
from calibration.accounts.national_accounts import HouseholdPurchases
from calibration.accounts.read import read_accounts
from calibration.accounts.reading.sources import TableSource
from calibration.country.benchmark import CountryParts, build_country
from calibration.country.goods_key import GoodsKey, key_from_lists, key_from_recipe
from calibration.country.result import Country
from calibration.country.schema import CountryFile
from calibration.data.groups import read_groups
from calibration.data.recipe import load_recipe
from calibration.files.industry_estimates import load_industry_estimates
from calibration.files.model import load_model
from calibration.storage.provenance import provenance_of_file
from calibration.storage.reading import PathLike, as_path, record_input_file
from calibration.storage.schema import file_beside, read_toml, validate_content
from calibration.tables.opening.formats import OpenedFile, open_table_file
from cge.common.errors import InputError, errors_located_at, listing
from cge.common.provenance import STARTS_FROM_FITTED, Provenance, inputs_of, merge_provenance
from cge.demand.system import DemandSystem
from cge.presentation.result import suppress_result_warnings, with_warnings_emitted

_DEFAULT_MODEL = "interact"
_DEFAULT_RECIPE = "coicop-1999"


def load_country(country: PathLike) -> Country:
    """Read a country file with its official tables, and build its benchmark.

    Args:
        country: The file. The files that it names are relative to it.

    Returns:
        The benchmark, which `cge.simulate`, `cge.project` and `cge.sweep` take in place of a model.
    """
    return with_warnings_emitted(read_country(country))


def read_country(country: PathLike) -> Country:
    """Return the benchmark of a country file without raising its warnings, which its results repeat."""
    with errors_located_at(country), suppress_result_warnings():
        path = as_path(country)
        file = validate_content(CountryFile, read_toml(path))
        if file.basis not in (None, "total"):
            raise InputError("basis: a country's accounts are totals")
        findings = Findings()
        return build_country(_read_parts(file, path, findings), findings)


def _read_parts(file: CountryFile, path: Path, findings: Findings) -> CountryParts:
    folder = path.parent
    inputs = []

    def open_source(source: TableSource) -> OpenedFile:
        opened = open_table_file(folder / source.file, source.encoding)
        inputs.append(record_input_file(folder / source.file))
        return opened

    model = _load_preferences(file, folder, findings)
    sources = [(open_source(source), source) for source in file.accounts]
    national = read_accounts(sources, file.benchmark_year, file.unit, findings)
    accounts = national.accounts
    if file.energy_taxes is not None:
        opened = open_source(file.energy_taxes)
        energy_taxes = read_energy_taxes(opened, file.energy_taxes, national, findings)
        national = national._replace(accounts=replace(accounts, energy_taxes=energy_taxes))
    emissions = None
    if file.emission_accounts is not None:
        opened = open_source(file.emission_accounts)
        emissions = read_emissions(opened, file.emission_accounts, national, findings)
    with errors_located_at("goods"):
        key, key_provenance = _goods_key(file, folder, accounts.purchases, findings)
    groups = None if file.groups is None else read_groups(folder / file.groups)

    estimates = None
    if file.equilibrium.estimates is not None:
        estimates = load_industry_estimates(folder / file.equilibrium.estimates.file)
        inputs.append(inputs_of(estimates.provenance))

    own = replace(provenance_of_file(file, path), unit=national.unit, basis="total")
    described = Provenance(notes=tuple(filter(None, [file.description, _source_note(file)])))
    provenance = merge_provenance(own, described, *inputs, key_provenance, _as_preferences_only(model.provenance))
    return CountryParts(file, national, emissions, key, model, groups, estimates, provenance)


def _source_note(file: CountryFile) -> str:
    note = f"The accounts are from {listing(source.file for source in file.accounts)}"
    if file.emission_accounts is None:
        return f"{note}."
    return f"{note}, and the emissions from {file.emission_accounts.file}."


def _as_preferences_only(model: Provenance) -> Provenance:
    """Reword a model's caveats, so that they do not seem to be about the accounts, which replace its benchmark."""
    notes = tuple(f"Of the preferences only: {note}" for note in model.notes)
    warnings = tuple(
        warning.replace(STARTS_FROM_FITTED, ", so the model fits its data badly.") for warning in model.warnings
    )
    return replace(model, notes=notes, warnings=warnings)


def _load_preferences(file: CountryFile, folder: Path, findings: Findings) -> DemandSystem:
    if file.model is None:
        findings.warnings.append(
            f"The country names no model, so its households have the Danish preferences of '{_DEFAULT_MODEL}'. "
            "Estimate its own, and name them as model."
        )
    with errors_located_at("model"):
        return load_model(file_beside(folder, file.model or _DEFAULT_MODEL))


def _goods_key(
    file: CountryFile, folder: Path, purchases: HouseholdPurchases, findings: Findings
) -> tuple[GoodsKey, Provenance]:
    """Return the key, and the record of the recipe that it comes from, if any."""
    if isinstance(file.goods, dict):
        return key_from_lists(file.goods, purchases, findings), Provenance()
    name = file.goods or _DEFAULT_RECIPE
    with errors_located_at(name):
        recipe, recipe_path = load_recipe(file_beside(folder, name))
    assert recipe_path is not None
    findings.rules.append(f"The goods are those of the recipe {name}.")
    return key_from_recipe(recipe, purchases, findings), record_input_file(recipe_path)

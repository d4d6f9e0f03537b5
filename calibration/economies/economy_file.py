"""Economy files and shock files. Their keys are the fields of the classes in ``cge``."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import tomli_w

from calibration.economies.sam import economy_from_sam
from calibration.economies.standard import standard_economy
from calibration.economies.wildcards import expand_wildcards
from calibration.files.model import Nest, load_model
from calibration.storage.provenance import ProvenanceSchema, provenance_keys, provenance_of_file
from calibration.storage.reading import PathLike, as_path
from calibration.storage.schema import (
    FORMAT,
    Schema,
    file_beside,
    find_file_or_example,
    is_country_file,
    read_toml,
    schema_of,
    validate_content,
)
from calibration.storage.writing import write_signed
from cge.common.errors import InputError, errors_located_at, require, warn
from cge.common.provenance import input_paths
from cge.demand.groups import Groups
from cge.equilibrium.economy import Economy, whole_provenance
from cge.equilibrium.model.calibrated import with_explicit_preferences
from cge.equilibrium.model.parts import PART_KINDS, Consumer, Instrument, Parts, Sector, Tax
from cge.policy.shock import Shock


class _Nest(Nest):
    """A nest of a sector or a consumer, which may state how much of each child it holds."""

    quantities: dict[str, float] | None = None


# A field of a schema is a pair of its type and its default.
# To ``schema_of``, None in place of that pair means that the field is left out.
_NESTS_FIELD: tuple[Any, Any] = dict[str, _Nest], {}
_PART_SCHEMAS: dict[str, Any] = {
    "sectors": schema_of(Sector, nests=_NESTS_FIELD, output_nests=_NESTS_FIELD),
    "consumers": schema_of(Consumer, nests=_NESTS_FIELD, system=None, model=(str | None, None)),
    "taxes": schema_of(Tax),
    "instruments": schema_of(Instrument, flat=("condition",)),
}
_SAM_FIELDS: dict[str, Any] = dict.fromkeys(("sam", "transfers_in", "decimal", "sheet", "encoding"), (str | None, None))
_SAM_FIELDS["balance"] = (bool, False)
_PART_FIELDS: dict[str, Any] = {
    key: (dict[str, schema], {})  # type: ignore[valid-type]
    for key, schema in _PART_SCHEMAS.items()
}
_ECONOMY_SCHEMA = schema_of(Parts, base=ProvenanceSchema, provenance=None, country=None, **_PART_FIELDS, **_SAM_FIELDS)
_SHOCK_SCHEMA = schema_of(Shock, description=(str, ""))
_MATRIX_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".zip", ".xlsx", ".xlsm", ".xls")


class _Standard(ProvenanceSchema):
    """The keys of a file that builds the standard economy from a matrix."""

    sam: str
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    balance: bool = False
    roles: dict[str, str | list[str]] = {}
    elasticities: dict[str, float | dict[str, float]] = {}
    closure: str | list[str] = []
    model: str | None = None
    goods: dict[str, str | list[str]] = {}
    numeraire: str | None = None
    emissions: dict[str, float | dict[str, float]] = {}
    benchmark_year: int | None = None
    ranges: dict[str, list[float]] = {}
    accumulation: dict[str, float] = {}


# In a projection, a shock's tables may hold paths over the years, so the schema lets any value through.
_ANY_TABLE_FIELD: Any = dict[str, Any], {}
_PATHS_SCHEMA = schema_of(
    Shock,
    year=None,
    numeraire_value=None,
    carbon_price=(Any, None),
    **{item.name: _ANY_TABLE_FIELD for item in fields(Shock) if item.default_factory is dict},
)


class _Projection(Schema):
    """The keys of a file that projects an economy. Its shocks may have a path in place of each number."""

    description: str = ""
    until: int | str
    baseline: _PATHS_SCHEMA | None = None  # type: ignore[valid-type]
    policy: _PATHS_SCHEMA | None = None  # type: ignore[valid-type]


def load_economy(economy: PathLike, *, balance: bool = False) -> Economy:
    """Read, check and build an economy.

    Args:
        economy: A file, a shipped name such as "small", or a matrix or a country file to build the standard economy
            from.
        balance: First balance the social accounting matrix that the file names.

    Returns:
        The economy, ready to solve.
    """
    if is_country_file(economy):
        if balance:
            raise InputError(f"{economy}: balancing is for a social accounting matrix, and not for a country")
        return load_country_economy(economy)
    if as_path(economy).suffix.lower() in _MATRIX_SUFFIXES:
        return standard_economy(economy, balance=balance)
    with errors_located_at(economy):
        path = find_file_or_example(economy, "economies")
        document = read_toml(path)
        is_standard = "sam" in document and "sectors" not in document and "consumers" not in document
        file = validate_content(_Standard if is_standard else _ECONOMY_SCHEMA, document)
        content = file.model_dump(exclude_unset=True, exclude={"unit", "basis"})
        content["provenance"] = provenance_of_file(file, path)
        balance = content.pop("balance", False) or balance
        if is_standard:
            return _build_standard_economy(path, content, balance)
        return _build_stated_economy(path, content, balance)


def load_country_economy(country: PathLike, groups: Groups | None = None) -> Economy:
    """Build the economy of a country file. ``groups`` take the place of those that it names."""
    # A country's readers are slow to load, and no other economy needs them.
    from calibration.country.load import read_country
    from calibration.economies.country.economy import country_economy

    benchmark = read_country(country)
    with errors_located_at(country):
        return country_economy(benchmark, groups)


def _build_standard_economy(path: Path, content: dict[str, Any], balance: bool) -> Economy:
    """Build the economy of a file that names a matrix, but no sectors or consumers."""
    model = content.pop("model", None)
    system = load_model(file_beside(path.parent, model)) if model else None
    sam = path.parent / content.pop("sam")
    return standard_economy(sam, system=system, balance=balance, **content)


def _build_stated_economy(path: Path, content: dict[str, Any], balance: bool) -> Economy:
    """Build the economy of a file that states its sectors and consumers, with their flows or with a matrix."""
    for name, consumer in content.get("consumers", {}).items():
        model = consumer.pop("model", None)
        if model:
            with errors_located_at(f"consumers.{name}"):
                consumer["system"] = load_model(file_beside(path.parent, model))
    for key, part_class in PART_KINDS.items():
        content[key] = {name: part_class(**keywords) for name, keywords in content.get(key, {}).items()}
    if "sam" in content:
        sam = path.parent / content.pop("sam")
        return economy_from_sam(sam, balance=balance, **content)
    if balance or content.keys() & _SAM_FIELDS:
        raise InputError(
            "balancing, transfers_in, decimal, sheet and encoding need a social accounting matrix, named by the "
            "key 'sam'"
        )
    for key in ("sectors", "consumers"):
        content[key] = expand_wildcards(content[key], list(content[key]))
    return Economy(**content)


def load_shock_or_paths(shock: PathLike) -> Shock | dict[str, Any]:
    """Read a shock. A file with `until` is a projection, and gives the keywords of ``cge.project_economy`` instead."""
    with errors_located_at(shock):
        document = read_toml(find_file_or_example(shock, "shocks"))
        if "until" not in document:
            return Shock(**validate_content(_SHOCK_SCHEMA, document).model_dump(exclude={"description"}))
        projection = validate_content(_Projection, document).model_dump(exclude={"description"})
        for scenario in ("baseline", "policy"):
            if projection[scenario] is not None:
                projection[scenario] = Shock(**projection[scenario])
        return projection


def load_shock(shock: PathLike) -> Shock:
    """Read a shock.

    Args:
        shock: A file, or a shipped name such as "energy-tax".

    Returns:
        The shock, for an economy's `solve`.
    """
    loaded = load_shock_or_paths(shock)
    if not isinstance(loaded, Shock):
        raise InputError(f"{shock}: it has 'until', so it is a projection; give its parts to cge.project_economy")
    return loaded


def save_economy(economy: Economy, path: PathLike) -> None:
    """Write an economy file that holds every flow and parameter, and names no other file.

    Args:
        economy: The economy.
        path: The file. If one is there already, it is kept under a new name, unless it is an economy that this
            program wrote and nobody has changed.
    """
    require(economy, Economy, "the economy", "a cge.Economy")
    parts = economy.reporter.meter.network.parts
    provenance = whole_provenance(economy)
    if any(_has_uncertainty(consumer) for consumer in economy.consumers.values()):
        left = "cover only its own ranges" if economy.ranges else "have no intervals"
        warn(f"{path}: an economy file keeps no draws, covariance or ranges of a model, so its results will {left}.")
    if economy.country is not None:
        warn(
            f"{path}: as an ordinary economy it takes shocks, and not scenarios. Its carbon price is then in "
            f"{provenance.unit} a tonne, and emissions that belong to no industry are left out."
        )

    # A demand system is written as plain nests, so that the file needs no model file.
    consumers = {}
    for name, consumer in economy.consumers.items():
        if consumer.system is not None:
            benchmark_quantities = parts.systems[name].goods["quantity"].to_dict()
            demand = dict.fromkeys(consumer.system.tree.goods, 0.0) | dict(consumer.demand or benchmark_quantities)
            consumer = with_explicit_preferences(replace(consumer, demand=demand))
        consumers[name] = consumer

    content = {"format": FORMAT} | _to_toml_table(economy)
    content["consumers"] = _to_toml_value(consumers)
    years = [system.benchmark_year for system in parts.systems.values() if system.benchmark_year]
    if years:
        content["benchmark_year"] = years[0]
    write_signed(path, tomli_w.dumps(content | provenance_keys(provenance)), "economy", input_paths(provenance))


def _has_uncertainty(consumer: Consumer) -> bool:
    return consumer.system is not None and bool(consumer.system.background.uncertainty)


def _to_toml_table(part: Any) -> dict[str, Any]:
    """Return the fields of an economy or of one of its parts, without those that are None or an empty table."""
    table = {}
    for field in fields(part):
        if not field.init or field.name in ("provenance", "country"):
            continue
        value = getattr(part, field.name)
        is_empty_table = hasattr(value, "items") and len(value) == 0
        if value is not None and not is_empty_table:
            table[field.name] = _to_toml_value(value)
    return table


def _to_toml_value(value: Any) -> Any:
    """Turn parts, mappings and NumPy scalars into the plain values that TOML can hold."""
    if isinstance(value, Sector | Consumer | Tax | Instrument):
        return _to_toml_table(value)
    if hasattr(value, "items"):
        return {key: _to_toml_value(item) for key, item in value.items()}
    return value.item() if hasattr(value, "item") else value

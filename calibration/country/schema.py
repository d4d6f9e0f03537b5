"""The keys of a country file."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from calibration.accounts.reading.sources import AccountsSource, EmissionSource, IndustrySource
from calibration.storage.provenance import ProvenanceSchema
from calibration.storage.schema import Schema, flatten_dotted_keys

STANDARD_RATE = "standard"


def _as_table(value: Any) -> Any:
    """Let the name of a file stand for a table with only that key."""
    return {"file": value} if isinstance(value, str) else value


def _as_tables(value: Any) -> Any:
    return [_as_table(item) for item in (value if isinstance(value, list) else [value])]


def _as_lists(table: Any) -> Any:
    """Let one code stand for a list of one."""
    if not isinstance(table, dict):
        return table
    return {name: [codes] if isinstance(codes, str) else codes for name, codes in table.items()}


def _as_rates(value: Any) -> Any:
    return value if isinstance(value, dict) else {STANDARD_RATE: value}


class PhysicalPrice(Schema):
    """What households paid for one physical unit of a good in the benchmark, with all taxes, in whole currency."""

    price: float = Field(gt=0)
    unit: str = Field(min_length=1)


# TOML reads a bare code such as 35.1 as a table in a table. This makes it one name again.
_Shares = Annotated[dict[str, Annotated[float, Field(ge=0, le=1)]], BeforeValidator(flatten_dotted_keys)]


_Elasticity = Annotated[float, Field(ge=0)]
_ByIndustry = Annotated[dict[str, _Elasticity], BeforeValidator(flatten_dotted_keys)]


class EstimatesSource(Schema):
    """A file of industries' estimates, and the country's industries that each one in it stands for."""

    file: str
    key: Annotated[dict[str, list[str]], BeforeValidator(_as_lists)] = {}
    borrowed: bool = True


class EquilibriumSettings(Schema):
    """What general equilibrium needs beyond the accounts. docs/country-equilibrium.md describes each key."""

    elasticities: dict[str, _Elasticity | _ByIndustry] = {}
    ranges: dict[str, Annotated[list[_Elasticity], Field(min_length=2, max_length=2)]] = {}
    estimates: Annotated[EstimatesSource | None, BeforeValidator(_as_table)] = None
    labour_tax: Annotated[float, Field(ge=0, lt=1)] | None = None
    wage_share: Annotated[float, Field(gt=0, lt=1)] | None = None
    index_transfers: bool = False
    fuels: list[str] | None = None
    electricity: list[str] | None = None
    process_emissions: _Shares = {}
    accumulation: dict[str, float] = {}


class CountryFile(ProvenanceSchema):
    """A country file. docs/country.md describes each key."""

    benchmark_year: int | None = None
    accounts: Annotated[list[AccountsSource], BeforeValidator(_as_tables), Field(min_length=1)]
    emission_accounts: Annotated[EmissionSource | None, BeforeValidator(_as_table)] = None
    emissions_abroad: _Shares = {}
    household_emissions: dict[str, Annotated[float, Field(ge=0)]] = {}
    energy_taxes: Annotated[IndustrySource | None, BeforeValidator(_as_table)] = None
    model: str | None = None
    goods: Annotated[str | dict[str, list[str]] | None, BeforeValidator(_as_lists)] = None
    industries: Annotated[dict[str, list[str]], BeforeValidator(_as_lists)] = {}
    tax_rates: dict[str, Annotated[float, Field(gt=-1)]] = {}
    vat: Annotated[dict[str, Annotated[float, Field(ge=0, lt=1)]], BeforeValidator(_as_rates)] = {}
    prices: dict[str, PhysicalPrice] = {}
    groups: str | None = None
    equilibrium: EquilibriumSettings = EquilibriumSettings()

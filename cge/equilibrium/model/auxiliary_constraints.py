"""The instruments' conditions, parsed into arrays. Each is a sum of terms: coefficient × product of levelᵖᵒʷᵉʳ."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, errors_located_at
from cge.equilibrium.model.parts import Instrument
from cge.solver.autodiff import sum_by_group


class Factor(NamedTuple):
    """One factor of a term: the position of a level among all levels, and the power to which it is raised."""

    level: int
    power: float


class FactorColumn(NamedTuple):
    """The nth factors of all terms: the terms that have one, and its level and its power in each of them."""

    terms: Array
    levels: Array
    powers: Array


@dataclass(frozen=True, eq=False)
class Conditions:
    """The terms of all instruments' conditions.

    Attributes:
        places: The position of each term, by its instrument and its text.
        coefficients: The stated coefficient of each term.
        instrument: The position of each term's instrument.
        factor_columns: The terms' first factors, their second factors, and so on.
        products: The factors of each term, in a form that is equal for terms that differ only in their order.
    """

    places: dict[tuple[str, str], int]
    coefficients: Array
    instrument: Array
    factor_columns: list[FactorColumn]
    products: list[frozenset[Factor]]

    def terms(self, levels: Term, coefficients: Array) -> Term:
        """Return the value of each term. ``levels`` are those of all kinds, one kind after the other."""
        if not self.factor_columns:
            # The empty vector must be of the same type as the levels.
            return levels[:0]
        n_terms = len(coefficients)
        product = coefficients
        for column in self.factor_columns:
            factor = sum_by_group(levels[column.levels] ** column.powers, column.terms, n_terms)
            one_where_absent = 1.0 - np.bincount(column.terms, minlength=n_terms)
            product = (factor + one_where_absent) * product
        return product


def parse_conditions(instruments: Mapping[str, Instrument], names: Mapping[str, Mapping[str, int]]) -> Conditions:
    """Parse the condition of every instrument. ``names`` has the position of each name within each kind of level."""
    first_of_kind = {}
    n_levels = 0
    for kind, positions in names.items():
        first_of_kind[kind] = n_levels
        n_levels += len(positions)

    places: dict[tuple[str, str], int] = {}
    products: list[list[Factor]] = []
    coefficients = []
    instrument_of_term = []
    for position, (name, instrument) in enumerate(instruments.items()):
        for text, coefficient in instrument.condition.items():
            places[name, text] = len(products)
            with errors_located_at(f"instruments.{name}"):
                products.append([_parse_factor(part.strip(), names, first_of_kind) for part in str(text).split("*")])
            coefficients.append(coefficient)
            instrument_of_term.append(position)
    return Conditions(
        places=places,
        coefficients=np.array(coefficients, dtype=float),
        instrument=np.array(instrument_of_term, dtype=int),
        factor_columns=_factor_columns(products),
        products=[frozenset(product) for product in products],
    )


def _factor_columns(products: list[list[Factor]]) -> list[FactorColumn]:
    columns = []
    for nth in range(max(map(len, products), default=0)):
        terms = [term for term, product in enumerate(products) if len(product) > nth]
        levels = [products[term][nth].level for term in terms]
        powers = [products[term][nth].power for term in terms]
        columns.append(FactorColumn(np.array(terms), np.array(levels), np.array(powers)))
    return columns


def _parse_factor(text: str, names: Mapping[str, Mapping[str, int]], first_of_kind: Mapping[str, int]) -> Factor:
    """Parse a text such as "price.G" or "price.G^-1"."""
    kind, _, name = text.partition(".")
    if kind not in names:
        raise InputError(f"'{text}' must start with one of {', '.join(f'{word}.' for word in names)} A power is ^2.")
    power = 1.0
    if name not in names[kind] and "^" in name:
        name, _, exponent = (part.strip() for part in name.rpartition("^"))
        try:
            power = float(exponent)
        except ValueError:
            power = np.nan
        if not np.isfinite(power) or power == 0:
            raise InputError(f"the power in '{text}' must be a number other than 0")
    check_names([name], names[kind], f"name after '{kind}.':")
    return Factor(first_of_kind[kind] + names[kind][name], power)

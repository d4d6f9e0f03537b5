"""Instruments' conditions: sums of coefficient × product of powers of levels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, located
from cge.equilibrium.parts import Instrument
from cge.solver.slopes import summed


@dataclass(frozen=True, eq=False)
class Conditions:
    places: dict[tuple[str, str], int]
    """Each term's, by instrument and text."""
    coefficients: Array
    instrument: Array
    factors: list[tuple[Array, Array, Array]]
    """For the terms' first factors, their second and so on: the terms that have one, its level, and its power."""
    products: list[frozenset[tuple[int, float]]]

    def terms(self, levels: Term, coefficients: Array) -> Term:
        """``levels`` are those of all kinds, one after the other."""
        product, count = coefficients, len(coefficients)
        for terms, level, power in self.factors:
            lacking = 1.0 - np.bincount(terms, minlength=count)
            product = (summed(levels[level] ** power, terms, count) + lacking) * product
        return product if self.factors else levels[:0]


def conditions_of(instruments: Mapping[str, Instrument], names: Mapping[str, Mapping[str, int]]) -> Conditions:
    starts = dict(zip(names, np.cumsum([0, *map(len, names.values())]).tolist(), strict=False))
    products, places, rows = list[list[tuple[int, float]]](), {}, list[tuple[int, float]]()
    for number, (name, given) in enumerate(instruments.items()):
        for text, coefficient in given.condition.items():
            with located(f"instruments.{name}"):
                products.append([_factor(part.strip(), names, starts) for part in str(text).split("*")])
            places[name, text] = len(rows)
            rows.append((number, coefficient))
    factors = []
    for at in range(max(map(len, products), default=0)):
        terms = [term for term, product in enumerate(products) if len(product) > at]
        level, power = zip(*(products[term][at] for term in terms), strict=True)
        factors.append((np.array(terms), np.array(level), np.array(power)))
    instrument, coefficients = np.array(rows, dtype=float).reshape(-1, 2).T
    return Conditions(places, coefficients, instrument.astype(int), factors, list(map(frozenset, products)))


def _factor(text: str, names: Mapping[str, Mapping[str, int]], starts: Mapping[str, int]) -> tuple[int, float]:
    (kind, _, place), power = text.partition("."), 1.0
    if kind not in names:
        raise InputError(f"'{text}' must start with one of {', '.join(f'{word}.' for word in names)} A power is ^2.")
    if place not in names[kind] and "^" in place:
        place, _, exponent = (part.strip() for part in place.rpartition("^"))
        try:
            power = float(exponent)
        except ValueError:
            power = np.nan
        if not np.isfinite(power) or power == 0:
            raise InputError(f"the power in '{text}' must be a number other than 0")
    check_names([place], names[kind], f"name after '{kind}.':")
    return starts[kind] + names[kind][place], power

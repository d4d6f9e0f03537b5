"""The part that each commodity and consumer plays in an economy's national accounts."""

import re
from collections.abc import Collection
from typing import NamedTuple

from cge.common.errors import check_names, errors_located_at, one_or_more
from cge.common.patterns import require_matches
from cge.equilibrium.model.parts import Parts

# Where an economy states no roles, these patterns find them among its names, whatever the case.
_USUAL_NAMES = {
    "labour": r"p?l\d*|f?lab(ou?r)?([-_ ].*|\d*)|time",
    "capital": r"p?k\d*|f?cap(ital)?([-_ ].*|\d*)",
    "foreign_exchange": r"foreign[_ ]exchange|p?fx",
    "government": r"gov(ernment|t)?|state|public",
    "investment": r"inv(estment|estor)?|s-i|savings?",
    "world": r"row|ext|(rest of the )?world",
}
_ROLES_OF_COMMODITIES = ("labour", "capital", "foreign_exchange")


class AccountRoles(NamedTuple):
    """The names that have each role.

    Attributes:
        labour: The commodities that are labour.
        capital: The commodities that are the services of capital.
        foreign_exchange: The commodity that exports earn and imports cost.
        government: The consumers, or the commodities, whose final use is public consumption.
        investment: The same for investment.
        world: The consumers who are not residents.
    """

    labour: list[str]
    capital: list[str]
    foreign_exchange: list[str]
    government: list[str]
    investment: list[str]
    world: list[str]


def account_roles(economy: Parts, commodities: Collection[str]) -> AccountRoles:
    """Return the roles that an economy states. If it states none, they are taken from the usual names."""
    stated = economy.national_accounts
    check_names(stated, _USUAL_NAMES, "role in national_accounts:")
    roles = {}
    for role, usual_name in _USUAL_NAMES.items():
        candidates = dict.fromkeys(commodities if role in _ROLES_OF_COMMODITIES else [*economy.consumers, *commodities])
        if not stated:
            roles[role] = [name for name in candidates if re.fullmatch(usual_name, name, re.IGNORECASE)]
            continue
        with errors_located_at(f"national_accounts.{role}"):
            patterns = one_or_more(stated.get(role, ()), role)
            roles[role] = [name for pattern in patterns for name in require_matches(pattern, candidates, "name")]
    return AccountRoles(**roles)

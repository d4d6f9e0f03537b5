"""Expand the wildcards in the names of an economy's sectors and consumers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from cge.common.patterns import is_pattern, require_matches
from cge.equilibrium.model.parts import Consumer, Sector

Agent = TypeVar("Agent", Sector, Consumer)


def expand_wildcards(
    entries: Mapping[str, Agent], names: Sequence[str], accounts: Sequence[str] = ()
) -> dict[str, Agent]:
    """Give the fields of each entry with a wildcard to all of the ``names`` that fit it.

    A later wildcard wins over an earlier one, and a name's own entry wins over both. A key such as "Q*" is a plain
    name if it is among the matrix's ``accounts``, or if its entry has flows.
    """
    wildcards: list[str] = []
    for key, entry in entries.items():
        if is_pattern(key, ()) and key not in accounts and not _has_flows(entry):
            wildcards.append(key)
    plain_keys: list[str] = [key for key in entries if key not in wildcards]
    candidates = [name for name in names if name not in wildcards]

    agents: dict[str, Agent] = {}
    for key in (*wildcards, *plain_keys):
        entry = entries[key]
        stated_fields = _stated_fields(entry)
        targets = require_matches(key, candidates, "name that fits") if key in wildcards else [key]
        for name in targets:
            agents[name] = replace(agents[name], **stated_fields) if name in agents else entry
    # The names with an entry of their own come first.
    return {name: agents[name] for name in (*entries, *agents) if name in agents}


def _has_flows(agent: Sector | Consumer) -> bool:
    return any(len(getattr(agent, kind, ())) for kind in ("outputs", "demand", "endowments"))


def _stated_fields(agent: Sector | Consumer) -> dict[str, Any]:
    """Return the fields that differ from their defaults."""
    defaults = type(agent)()
    stated = {}
    for name, value in vars(agent).items():
        is_stated = len(value) > 0 if hasattr(value, "items") else value != getattr(defaults, name)
        if is_stated:
            stated[name] = value
    return stated

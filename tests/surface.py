"""The public surface as data: names, signatures, members, and the commands with their flags."""

import inspect
import re
from dataclasses import fields, is_dataclass

import click

import calibration
import cge


def signature(function):
    """Each public parameter, as in "*seed=0": a star marks one that is keyword-only, and two the catch-all."""
    marks = {inspect.Parameter.KEYWORD_ONLY: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [
        marks.get(each.kind, "") + name + ("" if each.default is each.empty else f"={each.default!r}")
        for name, each in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_")
    ]


def is_internal(kind, name):
    own = inspect.getdoc(inspect.getattr_static(kind, name, None)) or ""
    listed = any(re.search(rf"^ +{name}: Internal", base.__doc__ or "", re.MULTILINE) for base in kind.__mro__)
    return listed or own.startswith("Internal")


def members(kind):
    """Each public member: a method's signature, or None for an attribute."""
    names = {*dir(kind), *(item.name for item in (fields(kind) if is_dataclass(kind) else ()))}
    found = {}
    for name in sorted(name for name in names - {*dir(Exception)} if name[0] != "_" and not is_internal(kind, name)):
        member = inspect.getattr_static(kind, name, None)
        found[name] = signature(member) if inspect.isfunction(member) else None
    return found


def exported():
    return {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in (cge, calibration)
        for name in package.__all__
    }


def commands(group, prefix="cge"):
    """Each command's arguments in order, and its flags with their choices."""
    found = {}
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            found |= commands(command, f"{prefix} {name}")
            continue
        arguments = [each.name for each in command.params if isinstance(each, click.Argument)]
        flags = [
            f"{flag} {choice}".strip()
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
            for choice in getattr(each.type, "choices", [""])
        ]
        found[f"{prefix} {name}"] = {"arguments": arguments, "flags": flags}
    return found

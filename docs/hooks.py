"""For MkDocs: fill the two references from the docstrings and from the commands."""

import inspect

import calibration
import cge

COMMANDS = "::: mkdocs-click\n    :module: calibration.cli.main\n    :command: main\n    :prog_name: cge\n    :depth: 1\n    :style: table\n"


def entry(package, name):
    thing = getattr(package, name)
    own = (
        {member: inspect.getdoc(value) or "" for member, value in vars(thing).items()} if inspect.isclass(thing) else {}
    )
    callable_ones = (
        member for member in own if inspect.isfunction(vars(thing)[member]) or isinstance(vars(thing)[member], property)
    )
    members = [
        member
        for member in callable_ones
        if member[0] != "_" and own[member] and not own[member].startswith("Internal")
    ]
    return f"::: {thing.__module__}.{thing.__name__}\n    options:\n      heading: {package.__name__}.{name}\n      members: {members}\n"


def on_page_markdown(markdown, **_):
    if "<!-- api -->" in markdown:
        parts = [
            part
            for package in (cge, calibration)
            for part in (
                f"## {package.__name__}\n",
                *(entry(package, name) for name in sorted(package.__all__, key=str.lower)),
            )
        ]
        return markdown.partition("\n\n")[0] + "\n\n" + "\n".join(parts)
    return markdown.partition("\n\n")[0] + "\n\n" + COMMANDS if "<!-- commands -->" in markdown else markdown

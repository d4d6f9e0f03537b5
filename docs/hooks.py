"""For MkDocs: fill the two references from the docstrings and from the commands."""

import inspect

import calibration
import cge

COMMANDS = """::: mkdocs-click
    :module: calibration.cli.main
    :command: main
    :prog_name: cge
    :depth: 1
    :style: plain
"""
ENTRY = """::: {path}
    options:
      heading: {heading}
      members: {members}
"""


def is_public(name, member):
    text = inspect.getdoc(member) if inspect.isfunction(member) or isinstance(member, property) else None
    return name[0] != "_" and text and not text.startswith("Internal")


def entries(package):
    yield f"## {package.__name__}\n"
    for name in sorted(package.__all__, key=str.lower):
        thing = getattr(package, name)
        members = [each for each, member in vars(thing).items() if is_public(each, member)]
        yield ENTRY.format(path=f"{thing.__module__}.{name}", heading=f"{package.__name__}.{name}", members=members)


def on_page_markdown(markdown, **_):
    title = markdown.partition("\n")[0]
    if "<!-- api -->" in markdown:
        return "\n".join([f"{title}\n", *entries(cge), *entries(calibration)])
    return f"{title}\n\n{COMMANDS}" if "<!-- commands -->" in markdown else markdown

"""What users' programs rely on. Each release's surface is frozen in formats/, and must never be edited."""

import inspect
import json
import re
import shlex
from dataclasses import is_dataclass
from pathlib import Path

import pytest
from surface import commands, exported, members, signature

from calibration.cli.main import main
from calibration.companions.job import Settings
from calibration.estimation.study import Options
from calibration.posterior.study import PosteriorOptions

FORMATS = Path(__file__).parent / "formats"
EXPORTED = exported()


@pytest.fixture(params=sorted(FORMATS.glob("surface-*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def assert_still_callable(name, old, new):
    """Positions and defaults stay, and whatever is new has a default."""
    positional = [each for each in old if not each.startswith("*")]
    assert new[: len(positional)] == positional, name
    assert set(old) <= set(new), name
    assert all("=" in each or each.startswith("**") for each in set(new) - set(old)), name


def test_functions_keep_their_signatures(released):
    for name, old in released["signatures"].items():
        assert_still_callable(name, old, signature(EXPORTED[name]))
    records = {"estimate": Options, "companions": Settings, "posterior": PosteriorOptions}
    for name, old in released["options"].items():
        assert_still_callable(name, old, signature(records[name]))


def test_classes_keep_their_members(released):
    for name, old in released["members"].items():
        new = members(EXPORTED[name])
        assert set(old) <= set(new), name
        for member in filter(old.get, old):
            assert_still_callable(f"{name}.{member}", old[member], new[member])


def test_commands_keep_their_arguments_and_flags(released):
    new = commands(main)
    for name, old in released["commands"].items():
        assert new[name]["arguments"][: len(old["arguments"])] == old["arguments"], name
        assert set(old["flags"]) <= set(new[name]["flags"]), name


def json_keys(document):
    """The keys at the top, and those one level down as in "price/food"."""
    inner = {f"{key}/{name}" for key, value in document.items() if isinstance(value, dict) for name in value}
    return set(document) | inner


def test_json_keeps_its_keys(released, run, monkeypatch):
    monkeypatch.chdir(FORMATS)
    for line, keys in released["json"].items():
        assert set(keys) <= json_keys(run(*shlex.split(line), "--json")), line


def undocumented(function):
    text = inspect.getdoc(function) or ""
    names = [each.strip("*").partition("=")[0] for each in signature(function)]
    missing = [name for name in names if not re.search(rf"^ +\**{name}: ", text, re.MULTILINE)]
    gives_something = inspect.signature(function).return_annotation is not None
    return missing + (["(its result)"] if not text or (names and gives_something and "Returns:" not in text) else [])


@pytest.mark.parametrize("name", EXPORTED)
def test_everything_public_is_documented(name):
    thing = EXPORTED[name]
    if inspect.isfunction(thing):
        assert undocumented(thing) == []
        return
    assert thing.__doc__
    assert not (is_dataclass(thing) and thing.__doc__.startswith(f"{thing.__name__}("))
    described = "\n".join(base.__doc__ or "" for base in thing.__mro__)
    for member, parameters in members(thing).items():
        if parameters is not None:
            assert undocumented(getattr(thing, member)) == [], member
        elif isinstance(found := inspect.getattr_static(thing, member, None), property):
            assert inspect.getdoc(found), member
        else:
            assert re.search(rf"^ +{member}: ", described, re.MULTILINE), member

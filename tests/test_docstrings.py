"""Each public name has real types and an example, and every example in the library runs."""

import dataclasses
import doctest
import importlib
import inspect
import types
import typing
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ruinlib as rl
from ruinlib import portfolio, study

ROOT = Path(__file__).parents[1]
PREDEFINED = {"rl": rl, "np": np, "stats": stats, "dataclasses": dataclasses, "warnings": warnings}
PUBLIC = {name: getattr(module, name) for module in (rl, portfolio, study) for name in module.__all__}
MOST_UNTYPED = 3


def examples():
    for path in sorted(ROOT.glob("ruinlib/**/*.py")):
        if ">>>" in path.read_text(encoding="utf-8"):  # some of the others are scripts, which importing would run
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            found = doctest.DocTestFinder().find(importlib.import_module(name), extraglobs=PREDEFINED)
            yield from (each for each in found if each.examples)


@pytest.mark.parametrize("example", list(examples()), ids=lambda example: example.name)
def test_an_example_gives_what_it_shows(example, monkeypatch):
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # a Notebook replaces it
    report = []
    outcome = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    if outcome.failed:
        pytest.fail("".join(report), pytrace=False)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example(name):
    assert ">>>" in (PUBLIC[name].__doc__ or "")


def public_functions():
    """The public functions, and the constructors and methods that ruinlib wrote for its public classes."""
    for name, item in PUBLIC.items():
        if not inspect.isclass(item):
            yield name, item
            continue
        for member, function in inspect.getmembers(item, inspect.isfunction):
            is_public = member == "__init__" or not member.startswith("_")
            if is_public and function.__module__.startswith("ruinlib"):
                yield f"{name}.{member}", function


def takes_anything(annotation):
    if typing.get_origin(annotation) in (typing.Union, types.UnionType):
        return typing.Any in typing.get_args(annotation)
    return annotation in (typing.Any, "Any", inspect.Parameter.empty)


def test_few_public_arguments_lack_a_type():
    untyped = [
        f"{name}({argument.name})"
        for name, function in public_functions()
        for argument in inspect.signature(function).parameters.values()
        if argument.name != "self" and not argument.name.startswith("_") and takes_anything(argument.annotation)
    ]
    assert len(untyped) <= MOST_UNTYPED, ", ".join(untyped)

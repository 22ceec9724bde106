"""What a release offers, read from the ruinlib that is imported.

python tests/release/released.py > tests/release/stored/offered_VERSION.json records a release.
"""

import argparse
import ast
import inspect
import json
import re
from importlib import metadata
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import stats

import ruinlib as rl
from ruinlib import portfolio, study

CHECKOUT = Path(rl.__file__).parents[1]


def command(*arguments):
    (script,) = metadata.entry_points(group="console_scripts", name="ruinlib")
    return script.load()([str(argument) for argument in arguments])


def arguments(function):
    """Each one's name, whether it may be given by position, and its default."""
    return [
        [name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
        if not name.startswith("_") and name != "self"
    ]


def names():
    """For each public name, its arguments; None for an attribute."""
    found = {}
    for module in (rl, portfolio, study):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            is_class = inspect.isclass(item)
            found[path] = None if is_class and issubclass(item, tuple | Warning) else arguments(item)
            for base in item.__mro__ if is_class else ():
                if base.__module__.startswith("ruinlib"):
                    for member in {*vars(base), *inspect.get_annotations(base)}:
                        value = getattr(item, member, None)
                        if not member.startswith("_"):
                            found[f"{path}.{member}"] = arguments(value) if inspect.isfunction(value) else None
    return found


def commands():
    """For each command, its positional arguments in order, its flags, and the choices of each flag."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit) as parse:
        try:
            command()
        except SystemExit:
            main = parse.call_args.args[0]
    (choice,) = (action for action in main._actions if action.dest == "command")
    return {
        name: {
            "positional": [[each.dest, each.nargs] for each in parser._actions if not each.option_strings],
            "flags": {flag: list(each.choices or ()) for each in parser._actions for flag in each.option_strings},
            "required": [each.option_strings[0] for each in parser._actions if each.option_strings and each.required],
        }
        for name, parser in {"": main, **choice.choices}.items()
    }


def notebooks():
    """For each notebook, its parameters' types, and each table's columns in the committed .ipynb."""
    found = {}
    for path in sorted(CHECKOUT.glob("notebooks/[0-9]*.ipynb")):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        (source,) = ("".join(cell["source"]) for cell in cells if "parameters" in cell["metadata"].get("tags", ()))
        shown = (output.get("data", {}) for cell in cells for output in cell.get("outputs", ()))
        records = [json.loads("".join(data.get("application/x-ruinlib-record", "{}"))) for data in shown]
        found[path.stem] = {
            "parameters": {x.targets[0].id: type(ast.literal_eval(x.value)).__name__ for x in ast.parse(source).body},
            "tables": {record["name"]: record["columns"] for record in records if record.get("kind") == "table"},
        }
    return found


def offered():
    targets = re.search(r"(?m)^\.PHONY: (.*)", (CHECKOUT / "Makefile").read_text())[1].split()
    return {"names": names(), "commands": commands(), "notebooks": notebooks(), "make": targets}


def objects():
    """One of each kind that a user may have pickled."""

    def model(claims=stats.expon(), premium=2.5, **rest):
        return rl.RiskModel(premium=premium, claims=claims, **rest)

    phases, amounts = rl.PhaseType([0.4, 0.6], [[-2, 1], [0, -3]]), rl.Empirical([0.5, 2, 1], [1, 1, 2])
    return {
        "frozen scipy laws": model(stats.lognorm(0.5), arrivals=stats.gamma(2, scale=0.5)),
        "a new-style scipy law": model(stats.Uniform(a=0, b=2)),
        "phase-type laws": model(phases, arrivals=phases),
        "empirical laws": model(amounts, premium=1.3, arrivals=amounts),
        "regimes": model(interest=rl.Regimes([0.01, 0.1], [[-1, 1], [2, -2]]), volatility=0.5, asset_volatility=0.1),
        "a function for the asset volatility": model(asset_volatility=np.tanh, ceiling=4),
        "a constant barrier": model(barrier=rl.ConstantBarrier(2)),
        "a smooth barrier": model(barrier=rl.SmoothBarrier(2, 0.5)),
        "a linear barrier": model(barrier=rl.LinearBarrier(2, 0.5)),
        "a power barrier": model(barrier=rl.PowerBarrier(2, 0.5, 2)),
        "a logarithmic barrier": model(barrier=rl.LogBarrier(2, 1), interest=0.1),
        "methods": [
            *(rl.Exact(), rl.Collocation(1e-6), rl.Simulation(1000, 1), rl.Iteration(1e-5)),
            *(rl.Recursion(20, 256, seed=1), rl.GridIteration(64, 8, 8, seed=1), rl.Chebyshev(40, "rational", tol=1)),
        ],
        "result": rl.ruin_probability(model(), 1, horizon=2, method=rl.Simulation(1000, 1)),
        "paths": rl.sample_paths(model(), 1, horizon=0, seed=1),
        "engines": [kind(2, scramble=False) for kind in (rl.Faure, rl.Niederreiter, rl.Sqrt)],
        "claims": portfolio.read_claims(CHECKOUT / "notebooks/data/synthetic_claims.csv"),
    }


def ruin_by_time_two(model):
    method = rl.Simulation(20_000, seed=1) if isinstance(model.claims, rl.Empirical) else rl.Collocation(1e-6)
    return rl.ruin_probability(model, 1, horizon=2, method=method)


if __name__ == "__main__":
    print(re.sub(r"\n {4,}|\n {3}(?=[\]}])", " ", json.dumps(offered(), indent=1, sort_keys=True)))

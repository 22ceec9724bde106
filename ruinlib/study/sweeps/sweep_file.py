"""A sweep file, checked whole before the first run."""

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ruinlib.numerics import Function
from ruinlib.study.errors import StudyError, unknown
from ruinlib.study.inputs import model_parts, parameters, yaml_files
from ruinlib.study.inputs.collection import PROFILES, Source
from ruinlib.study.inputs.paper import Parameter
from ruinlib.study.inputs.values import as_text, coerce
from ruinlib.study.inputs.yaml_files import Fields, Text, problem_at
from ruinlib.study.sweeps.plot_request import PlotRequest, read_requests

MOST_POINTS = 10_000
_KEYS = ("title", "notebook", "profile", "set", "grid", "tables", "plot", "time_limit")
_NEEDED_LINES = {"notebook": "notebook: 04_dividend_moments", "grid": "grid: {premium: [1.1, 1.2]}"}
_RANGE_KEYS = ("start", "stop", "num", "spacing")
_SPACINGS: dict[str, Function] = {"linear": np.linspace, "log": np.geomspace}
_TIME_LIMIT = 3600  # seconds for each point, unless the file says otherwise


@dataclass(frozen=True)
class Sweep:
    source: Source
    fixed: dict[str, Any]
    grid: dict[str, list[Any]]
    tables: list[str]
    time_limit: float
    title: str
    plots: list[PlotRequest]

    def __len__(self) -> int:
        return math.prod(map(len, self.grid.values()))

    def points(self) -> Iterator[dict[str, Any]]:
        """The grid's values at each point. The last axis runs fastest."""
        return (dict(zip(self.grid, values, strict=True)) for values in product(*self.grid.values()))


def read_sweep(path: Path) -> Sweep:
    given = yaml_files.read(path)
    for key in given:
        if key not in _KEYS:
            raise problem_at(key, unknown("key", key, _KEYS))
    for key, example in _NEEDED_LINES.items():
        if key not in given:
            raise StudyError(f"{path}: `{key}` is missing: add a line such as `{example}`")
    source, profile = _source_and_profile(given)
    fixed, axes = given.get("set") or {}, given["grid"]
    for key, part in (("set", fixed), ("grid", axes)):
        if not isinstance(part, dict) or (key == "grid" and not part):
            raise problem_at(part, f"`{key}` must be followed by indented lines of the form `parameter: …`")
    known = parameters.known(source)
    grid = _grid(axes, fixed, known, path.parent)
    tables = _tables(given, source)
    time_limit = coerce("time_limit", given.get("time_limit", _TIME_LIMIT), 1.0)
    if time_limit <= 0:
        raise problem_at(given["time_limit"], "time_limit must be a number of seconds above 0")
    values = parameters.load(source, profile, {*fixed, *grid}) | parameters.check(fixed, known, path.parent)
    size = math.prod(map(len, grid.values()))
    if size > MOST_POINTS:
        raise problem_at(axes, f"the grid has {size:,} points, over the limit of {MOST_POINTS:,}: thin it or split it")
    plots = read_requests(given["plot"], tables or source.promised("table")) if "plot" in given else []
    return Sweep(source, values, grid, tables, time_limit, coerce("title", given.get("title", ""), "").strip(), plots)


def _source_and_profile(given: Fields) -> tuple[Source, str]:
    name = coerce("notebook", given["notebook"], "")
    profile = coerce("profile", given.get("profile", "paper"), "")
    try:
        source = Source.find(name)
    except StudyError as cause:
        raise problem_at(given["notebook"], str(cause)) from None
    if profile not in PROFILES:
        raise problem_at(given["profile"], unknown("profile", profile, PROFILES))
    return source, profile


def _tables(given: Fields, source: Source) -> list[str]:
    tables = coerce("tables", given["tables"], [""]) if "tables" in given else []
    for table in tables:
        if table not in source.promised("table"):
            raise problem_at(given["tables"], unknown("table", table, source.promised("table")))
    return tables


def _grid(axes: Fields, fixed: Container[str], known: dict[str, Parameter], folder: Path) -> dict[str, list[Any]]:
    grid = {}
    for axis, values in axes.items():
        if axis not in known:
            raise problem_at(axis, unknown("parameter", axis, known))
        if axis in fixed:
            raise problem_at(axis, f"{axis} is both in `set` and in `grid`: keep one of them")
        grid[str(axis)] = _axis(axis, values, known, folder)
    return grid


def _axis(name: Text, given: Any, known: dict[str, Parameter], folder: Path) -> list[Any]:
    if not given:
        raise problem_at(name, f"the axis {name} is empty: give a list of values, or a range")
    if isinstance(given, dict) and not model_parts.is_described(given):
        given = _range(name, given, whole=type(known[name].value) is int)
    items = given if isinstance(given, list) else [given]
    values = [parameters.check({name: item}, known, folder)[name] for item in items]
    seen = set()
    for text in map(as_text, values):
        if text in seen:
            raise problem_at(name, f"the axis {name} has {text} twice: keep one of them")
        seen.add(text)
    return values


def _range(name: Text, given: dict[Any, Any], whole: bool) -> list[Text]:
    form = "a range is written {start: 1, stop: 100, num: 5, spacing: linear or log}"
    for key in given:
        if key not in _RANGE_KEYS:
            raise problem_at(key, f"{name}: unknown key {str(key)!r}: {form}")
    if missing := [key for key in ("start", "stop", "num") if key not in given]:
        raise problem_at(given, f"{name}: `{missing[0]}` is missing: {form}")
    start, stop = (coerce(f"{name}.{key}", given[key], 1.0) for key in ("start", "stop"))
    count = coerce(f"{name}.num", given["num"], 5)
    spacing = coerce("spacing", given.get("spacing", "linear"), "")
    if spacing not in _SPACINGS:
        raise problem_at(given["spacing"], unknown("spacing", spacing, _SPACINGS))
    if not 1 <= count <= MOST_POINTS:
        raise problem_at(given["num"], f"{name}.num must be from 1 to the limit of {MOST_POINTS:,}")
    if not np.isfinite([start, stop]).all() or (spacing == "log" and min(start, stop) <= 0):
        raise problem_at(given, f"{name}: start and stop must be finite, and above 0 for log spacing")
    spaced = _SPACINGS[spacing](start, stop, count)
    if whole and spacing == "log":
        values = [Text(round(value)) for value in spaced]
    else:
        values = [Text(f"{value:.12g}") for value in spaced]  # 1.2, not 1.2000000000000002
    for value in values:
        value.where = name.where
    return values

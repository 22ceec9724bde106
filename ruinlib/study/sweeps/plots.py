"""One table across a sweep: a panel for each result, and a line for some of the rows and other settings."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ruinlib.study.report import pages
from ruinlib.study.results import figures
from ruinlib.study.results.tables import Table
from ruinlib.study.sweeps.sweep_file import Sweep

Stack = Iterator[tuple[list[Any], Table]]  # each point's value on each axis, and its table
Lines = dict[str, list[tuple[Any, float]]]  # the (x, y) of each line, by its label

_MOST_LINES = len(figures.COLOURS)
_MOST_PANELS = 6  # they fit on one screen
_LONGEST_LABEL = 70  # characters; two fit side by side in the legend
_WIDE_RANGE = 30  # an axis that spans a larger factor is logarithmic


class _Axis(NamedTuple):
    place: int  # among the grid's axes
    name: str
    values: list[Any]

    @property
    def varies(self) -> bool:
        return len(self.values) > 1

    @property
    def numeric(self) -> bool:
        return all(_is_number(value) and np.isfinite(value) for value in self.values)


@dataclass
class _Selection:
    panels: dict[str, Lines] = field(default_factory=dict)  # by the table's column
    caption: str = ""
    thinned: bool = False


def plot(sweep: Sweep, stack: Stack) -> str:
    """The figure as HTML, against the longest numeric axis; empty if the table holds no numbers."""
    grid = [_Axis(place, name, values) for place, (name, values) in enumerate(sweep.grid.items())]
    across = max(grid, key=lambda axis: (axis.varies, axis.numeric, len(axis.values)))
    others = [axis for axis in grid if axis is not across and axis.varies]
    lines_per_row = len(sweep) // len(across.values)
    found = _select(stack, across, others, most_rows=max(_MOST_LINES // lines_per_row, 1))

    results = [column for column in found.panels if "error" not in column]
    shown = (results or list(found.panels))[:_MOST_PANELS]
    if not shown:
        return ""
    axes = figures.new_axes((len(shown) + 1) // 2, min(len(shown), 2), squeeze=False).ravel()
    for ax, column in zip(axes, shown, strict=False):
        _draw(ax, across, column, found.panels[column])
    for ax in axes[len(shown) :]:
        ax.remove()
    figure = axes[0].figure
    handles, labels = axes[0].get_legend_handles_labels()
    if len(labels) > 1:
        figure.legend(handles, labels, loc="outside lower center", ncols=2)
    thinned = found.thinned or any(len(found.panels[column]) > _MOST_LINES for column in shown)
    note = " (a selection of the rows)" if thinned else ""
    return pages.figure(figures.to_svg(figure), found.caption + note)


def _select(stack: Stack, across: _Axis, others: list[_Axis], most_rows: int) -> _Selection:
    found = _Selection()
    followed: list[str] = []  # the same rows at every point, for as long as the tables have any of them
    for settings, table in stack:
        rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
        cases = [_case(row, table.keys, number) for number, row in enumerate(rows, start=1)]
        if set(followed).isdisjoint(cases):
            followed = _spread(cases, most_rows)
        found.caption = table.caption
        found.thinned |= len(cases) > len(followed)
        elsewhere = [f"{axis.name}={settings[axis.place]}" for axis in others]
        for case, row in zip(cases, rows, strict=True):
            if case not in followed:
                continue
            label = ", ".join([case, *elsewhere] if len(rows) > 1 else elsewhere)
            for column, value in row.items():
                if _is_number(value) and column not in table.keys:
                    lines = found.panels.setdefault(column, {})
                    lines.setdefault(label, []).append((settings[across.place], value))
    return found


def _draw(ax: Axes, across: _Axis, column: str, lines: Lines) -> None:
    for label in _spread(list(lines), _MOST_LINES):
        if across.numeric:
            x, y = zip(*sorted(lines[label]), strict=True)
            ax.plot(x, y, "o-", label=_printable(label))
        else:
            x, y = zip(*lines[label], strict=True)
            ax.plot([_printable(str(item)) for item in x], y, "o", label=_printable(label))
    ax.set(xlabel=across.name, ylabel=_printable(column.replace("_", " ")))
    if not across.numeric:
        ax.tick_params("x", labelrotation=12, labelsize=7)
    elif min(across.values) > 0 and max(across.values) > _WIDE_RANGE * min(across.values):
        ax.set_xscale("log")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)  # a bool is none


def _case(row: dict[str, Any], keys: list[str], number: int) -> str:
    return ", ".join(f"{key}={row[key]}" for key in keys) if keys else f"row {number}"


def _printable(text: str) -> str:
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL - 1] + "…"
    return text.replace("$", r"\$")  # else matplotlib reads mathematics


def _spread(items: list[str], most: int) -> list[str]:
    """At most so many, evenly spaced, and always the last."""
    if not items:
        return []
    places = np.linspace(len(items) - 1, 0, most).round().astype(int)
    return [items[place] for place in np.unique(places)]

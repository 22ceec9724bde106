"""A sweep's results: runs.csv, the stacked tables, and a page of plots. Points are read one at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ruinlib.study.files.ledger import Change, publish
from ruinlib.study.files.whole_files import Content
from ruinlib.study.inputs.parameters import as_text
from ruinlib.study.report import pages
from ruinlib.study.results import figures
from ruinlib.study.results.tables import Table, csv_lines
from ruinlib.study.sweeps.sweep_file import Sweep
from ruinlib.study.sweeps.sweep_folder import SweepFolder

_MOST_LINES = 8
_MOST_PANELS = 6


def write_results(sweep: Sweep, folder: SweepFolder, keys: list[str]) -> int:
    """Returns how many points have no result."""
    points, columns = [], dict[str, dict[str, None]]()
    for key, point in zip(keys, sweep.points(), strict=True):
        result = folder.result(key) or {"status": "failed", "message": "it has not run yet", "tables": {}}
        settings = [_setting(name, value) for name, value in point.items()]
        points.append(
            {
                "settings": settings,
                "status": result["status"],
                "message": result["message"],
                "notebook": folder.notebook(key),
            }
        )
        for name, table in result["tables"].items():
            columns.setdefault(name, {}).update(dict.fromkeys(table["columns"]))

    def stacked(name: str) -> Iterator[tuple[list[Any], Table]]:
        for key, point in zip(keys, points, strict=True):
            if table := (folder.result(key) or {"tables": {}})["tables"].get(name):
                yield point["settings"], Table(**table)

    def stacked_rows(name: str) -> Iterator[list[Any]]:
        for settings, table in stacked(name):
            for row in table.rows:
                cells = dict(zip(table.columns, row, strict=True))
                yield [*settings, *map(cells.get, columns[name])]

    rows = ([*point["settings"], point["status"], point["message"], point["notebook"]] for point in points)
    files: dict[str, Content] = {"runs.csv": csv_lines([*sweep.grid, "status", "message", "notebook"], rows)}
    plots = []
    for name, own in columns.items():
        header = [*sweep.grid, *(f"{column}_in_table" if column in sweep.grid else column for column in own)]
        files[f"tables/{name}.csv"] = csv_lines(header, stacked_rows(name))
        plots.append({"name": name, "figure": _plot(sweep, stacked(name))})
    failed = sum(point["status"] != "ok" for point in points)
    title = f"Sweep of {sweep.source.name}"
    page = pages.render("sweep.html", title=title, axes=list(sweep.grid), points=points, plots=plots, failed=failed)
    outdated = [f"tables/{name}.csv" for name in sweep.source.promised("table")]
    publish(Change(folder.ledger, files | {"index.html": page}, outdated))
    return failed


def _setting(name: str, value: Any) -> Any:
    if name.endswith("_file"):
        return Path(value).name
    return as_text(value) if isinstance(value, list | dict) else value


def _label(text: str) -> str:
    return (text if len(text) <= 70 else text[:69] + "…").replace("$", r"\$")


def _spread(items: list[Any], most: int) -> list[Any]:
    return [items[k] for k in np.unique(np.linspace(len(items) - 1, 0, most).round().astype(int))] if items else []


def _plot(sweep: Sweep, tables: Iterator[tuple[list[Any], Table]]) -> str:
    """A panel for each result, against the longest axis; a line for some of the rows and other settings."""
    names = list(sweep.grid)
    numeric = [all(type(value) in (int, float) and np.isfinite(value) for value in sweep.grid[name]) for name in names]
    across = max(
        range(len(names)),
        key=lambda k: (len(sweep.grid[names[k]]) > 1, numeric[k], len(sweep.grid[names[k]])),
    )
    others = [k for k in range(len(names)) if k != across and len(sweep.grid[names[k]]) > 1]
    most_rows = max(_MOST_LINES * len(sweep.grid[names[across]]) // len(sweep), 1)
    lines: dict[str, dict[str, list[tuple[Any, float]]]] = {}
    cases: list[str] = []
    caption, thinned = "", False
    for settings, table in tables:
        rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
        labels = [", ".join(f"{key}={row[key]}" for key in table.keys) or f"row {n + 1}" for n, row in enumerate(rows)]
        if len(set(cases) & set(labels)) == 0:
            cases = _spread(labels, most_rows)
        caption, thinned = table.caption, thinned or len(labels) > len(cases)
        for label, row in zip(labels, rows, strict=True):
            if label not in cases:
                continue
            line = ", ".join([label] * (len(rows) > 1) + [f"{names[k]}={settings[k]}" for k in others])
            for column, value in row.items():
                if type(value) in (int, float) and column not in table.keys:
                    lines.setdefault(column, {}).setdefault(line, []).append((settings[across], value))
    shown = ([column for column in lines if "error" not in column] or list(lines))[:_MOST_PANELS]
    if not shown:
        return ""
    axes = figures.new_axes((len(shown) + 1) // 2, min(len(shown), 2), squeeze=False).ravel()
    for ax, column in zip(axes, shown, strict=False):
        thinned |= len(lines[column]) > _MOST_LINES
        for line in _spread(list(lines[column]), _MOST_LINES):
            x, y = zip(*(sorted(lines[column][line]) if numeric[across] else lines[column][line]), strict=True)
            ax.plot(
                x if numeric[across] else [_label(str(item)) for item in x],
                y,
                "o-" if numeric[across] else "o",
                label=_label(line),
            )
        ax.set(xlabel=names[across], ylabel=_label(column.replace("_", " ")))
        values = sweep.grid[names[across]]
        if not numeric[across]:
            ax.tick_params("x", labelrotation=12, labelsize=7)
        elif min(values) > 0 and max(values) > 30 * min(values):
            ax.set_xscale("log")
    for ax in axes[len(shown) :]:
        ax.remove()
    handles, labels = axes[0].get_legend_handles_labels()
    if len(labels) > 1:
        axes[0].figure.legend(handles, labels, loc="outside lower center", ncols=2)
    return pages.figure(figures.to_svg(axes[0].figure), caption + " (a selection of the rows)" * thinned)

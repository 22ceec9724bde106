"""The helper that every notebook uses. It shows results and leaves their data in the cell's output."""

import ast
import dataclasses
import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

from ruinlib.study.inputs import parameters, yaml_files
from ruinlib.study.inputs.collection import Source, names, root
from ruinlib.study.results import figures, scorecard
from ruinlib.study.results.outputs import MEDIA_TYPE
from ruinlib.study.results.tables import Table


class Notebook:
    """Make one right after the parameters cell: `book = Notebook("04_dividend_moments", globals())`.

    It checks the parameters and gives them their types, also under a bare `papermill` call.
    """

    def __init__(self, name: str, namespace: dict[str, Any]) -> None:
        warnings.formatwarning = lambda message, kind, *_, **__: f"{kind.__name__}: {message}\n"
        self._source = Source(name)
        defaults = self._source.defaults if name in names() else {}
        given = [key for key in defaults if key in namespace] + (_injected_names(namespace) if defaults else [])
        namespace.update(parameters.check({key: namespace[key] for key in given}, defaults))
        self.at_paper_model = False
        if (self._source.published / "paper.yml").exists():
            model = parameters.check(yaml_files.read(self._source.published / "paper.yml")["model"], defaults)
            self.at_paper_model = all(namespace[key] == value for key, value in model.items())

    @staticmethod
    def law(spec: Any) -> Any:
        """The law for a parameter such as {"law": "gamma", "a": 2}. A Poisson rate stays a number."""
        return parameters.build_law(spec)

    @staticmethod
    def axes(rows: int = 1, columns: int = 1, **options: Any) -> Any:
        """Axes of a new figure in the shared style. The options are those of matplotlib's `subplots`."""
        return figures.new_axes(rows, columns, **options)

    @staticmethod
    def data(name: str) -> Path:
        """The path of a file in notebooks/data/."""
        return root() / "notebooks" / "data" / name

    def figure(self, name: str, axes: Any, caption: str) -> None:
        """Show the figure that holds these axes."""
        figure = np.ravel(axes)[0].figure
        # JupyterLab hides SVG in a notebook that its reader has not yet run or trusted.
        _show(
            {"kind": "figure", "name": name, "caption": caption},
            {"image/svg+xml": figures.to_svg(figure), "image/png": figures.to_png(figure), "text/plain": caption},
        )

    def table(self, name: str, rows: Any, caption: str, keys: Sequence[str] = (), digits: int = 7) -> None:
        """Show a DataFrame, or a list of dicts. `keys` are the columns that say which case a row is."""
        frame = pd.DataFrame(rows)
        data = [[_plain(value) for value in row] for row in frame.astype(object).to_numpy()]
        table = Table(name, caption, [str(column) for column in frame.columns], data, list(keys), digits)
        _show({"kind": "table", **dataclasses.asdict(table)}, {"text/html": table.html(), "text/plain": caption})

    def say(self, markdown: str, headline: bool = False) -> None:
        """Show prose that holds computed numbers. A headline also goes into the report's summary."""
        text = " ".join(markdown.split())
        _show(
            {"kind": "headline" if headline else "prose", "text": text},
            {"text/markdown": text, "text/plain": text},
        )

    def published(self, table: str) -> pd.DataFrame:
        """A printed table: the columns that locate each number, and `published`."""
        return pd.read_csv(self._source.published / f"{table}.csv").drop(columns="expected")

    def score(self, table: str, rows: Any) -> pd.DataFrame:
        """Add `published` and `verdict` to rows that have `reproduced`, `reference` and `reference_error`.

        A column `standard_error` says that the paper sampled. A true `one_draw` says that the printed
        number is itself one draw's error. Only a run at the paper's model is scored.
        """
        printed = scorecard.read_published(self._source, table)
        located = self.published(table).drop(columns="published")
        by_cell = dict(zip(located.itertuples(index=False, name=None), printed, strict=True))
        frame, scores, added = pd.DataFrame(rows), [], []
        for row in frame.to_dict("records"):
            cell = by_cell.get(tuple(row[key] for key in located.columns))
            if cell is None or not self.at_paper_model:
                added.append((None, "not printed" if self.at_paper_model else "not scored"))
                continue
            verdict = "random"
            if not row.get("one_draw"):
                verdict = scorecard.verdict(cell["published"], row["reference"], row.get("standard_error", 0.0))
            added.append((cell["published"], verdict))
            numbers = [_plain(row[key]) for key in ("reproduced", "reference", "reference_error")]
            scores.append([self._source.name, table, scorecard.cell_label(cell), cell["published"], *numbers, verdict])
        _show({"kind": "scores", "rows": scores}, {"text/plain": ""})
        frame.insert(frame.columns.get_loc("reproduced"), "published", [text for text, _ in added])
        return frame.drop(columns="one_draw", errors="ignore").assign(verdict=[verdict for _, verdict in added])


def _injected_names(namespace: dict[str, Any]) -> list[str]:
    """The names in the cell that papermill adds. For an unknown one, papermill itself only warns."""
    cells = [cell for cell in namespace.get("In", [])[-2:] if cell.startswith("# Parameters\n")]
    lines: list[Any] = [line for cell in cells for line in ast.parse(cell).body]
    return [line.targets[0].id for line in lines if isinstance(line, ast.Assign)]  # type: ignore[attr-defined]


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if pd.isna(value):
        return None
    return parameters.for_json(value) if isinstance(value, int | float | str) else str(value)


def _show(record: dict[str, Any], views: dict[str, str]) -> None:
    display({**views, MEDIA_TYPE: json.dumps(record)}, raw=True)  # as one string, to keep diffs short

"""The helper that every notebook uses. It shows results and leaves their data in the cell's output."""

import ast
import dataclasses
import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes

from ruinlib.laws import LawLike
from ruinlib.numerics import Array
from ruinlib.study.inputs import laws, parameters, yaml_files
from ruinlib.study.inputs.collection import Source, names, root
from ruinlib.study.results import figures, scorecard
from ruinlib.study.results.outputs import MEDIA_TYPE
from ruinlib.study.results.tables import Table

# A DataFrame, a dict for each row, or a dict of columns.
Rows: TypeAlias = pd.DataFrame | Iterable[Mapping[str, object]] | Mapping[str, object]


class Notebook:
    """Make one right after the parameters cell: `book = Notebook("04_dividend_moments", globals())`.

    It checks the parameters and gives them their types, also under a bare `papermill` call.

    Args:
        name: the notebook's file name, without its suffix.
        namespace: the notebook's variables. Its parameters are replaced by their typed values.

    Attributes:
        at_paper_model: whether the parameters give the paper's model, so that its printed numbers apply.

    >>> variables = {"premium": "1.2", "paths": "1e4"}
    >>> book = Notebook("04_dividend_moments", variables)
    >>> variables, book.at_paper_model
    ({'premium': 1.2, 'paths': 10000}, False)
    """

    def __init__(self, name: str, namespace: dict[str, object]) -> None:
        warnings.formatwarning = lambda message, kind, *_, **__: f"{kind.__name__}: {message}\n"
        self._source = Source(name)
        defaults = self._source.defaults if name in names() else {}
        given = [key for key in defaults if key in namespace]
        if defaults:
            given += _injected_names(namespace)
        namespace.update(parameters.check({key: namespace[key] for key in given}, defaults))
        self.at_paper_model = False
        paper = self._source.published / "paper.yml"
        if paper.exists():
            model = parameters.check(yaml_files.read(paper)["model"], defaults)
            self.at_paper_model = all(namespace[key] == value for key, value in model.items())

    @staticmethod
    def law(spec: dict[str, object] | float) -> LawLike | float:
        """The law that a parameter describes.

        Args:
            spec: the law's name under "law", and its arguments. A Poisson rate stays a number.

        >>> float(Notebook.law({"law": "gamma", "a": 2, "scale": 0.5}).mean())
        1.0
        """
        return laws.build(spec) if isinstance(spec, dict) else spec

    @staticmethod
    def axes(rows: int = 1, columns: int = 1, **options: object) -> Axes | Array:
        """Axes of a new figure in the shared style: one, or an array of them.

        Args:
            rows, columns: how many panels.
            options: those of matplotlib's `subplots`.

        >>> left, right = Notebook.axes(1, 2, sharey=True)
        """
        return figures.new_axes(rows, columns, **options)

    @staticmethod
    def data(name: str) -> Path:
        """The path of a file in notebooks/data/.

        Args:
            name: the file's name.

        >>> Notebook.data("synthetic_claims.csv").is_file()
        True
        """
        return root() / "notebooks" / "data" / name

    def figure(self, name: str, axes: Axes | Sequence[Axes] | Array, caption: str) -> None:
        """Show a figure.

        Args:
            name: that of its file, and of the cell's tag `figure:NAME`.
            axes: any of the figure's axes, or all of them.
            caption: plain text.

        >>> book = Notebook("scratch", {})
        >>> ax = book.axes()
        >>> lines = ax.plot([0, 1], [0.8, 0.7])
        >>> book.figure("ruin", ax, "Ruin against capital.")
        {...Ruin against capital...}
        """
        figure = np.asarray(axes).flat[0].figure
        # JupyterLab hides SVG in a notebook that its reader has not yet run or trusted.
        _show(
            {"kind": "figure", "name": name, "caption": caption},
            {"image/svg+xml": figures.to_svg(figure), "image/png": figures.to_png(figure), "text/plain": caption},
        )

    def table(self, name: str, rows: Rows, caption: str, keys: Sequence[str] = (), digits: int = 7) -> None:
        """Show a table.

        Args:
            name: that of its files, and of the cell's tag `table:NAME`.
            rows: a DataFrame, a dict for each row, or a dict of columns.
            caption: plain text.
            keys: the columns that say which case a row is.
            digits: how many significant digits are shown. The CSV file has them all.

        >>> Notebook("scratch", {}).table("ruin", [{"u": 0, "psi": 1 / 1.2}], "Ruin.", keys=["u"], digits=3)
        {...<td>0.833</td>...}
        """
        frame = pd.DataFrame(rows)
        data = [[_plain(value) for value in row] for row in frame.astype(object).to_numpy()]
        table = Table(name, caption, [str(column) for column in frame.columns], data, list(keys), digits)
        _show({"kind": "table", **dataclasses.asdict(table)}, {"text/html": table.html(), "text/plain": caption})

    def say(self, markdown: str, headline: bool = False) -> None:
        """Show prose that holds computed numbers.

        Args:
            markdown: one paragraph.
            headline: also put it into the report's summary.

        >>> Notebook("scratch", {}).say(f"Ruin has probability {1 / 1.2:.2f}.")
        {'text/markdown': 'Ruin has probability 0.83.', ...}
        """
        text = " ".join(markdown.split())
        _show(
            {"kind": "headline" if headline else "prose", "text": text},
            {"text/markdown": text, "text/plain": text},
        )

    def published(self, table: str) -> pd.DataFrame:
        """A printed table: the columns that locate each number, and `published`.

        Args:
            table: the name of a CSV file in notebooks/published/NAME/, without its suffix.

        >>> Notebook("04_dividend_moments", {"premium": 1.2}).published("table1").head(2)
           b  published
        0  1         19
        1  2         76
        """
        return pd.read_csv(self._source.published / f"{table}.csv").drop(columns="expected")

    def score(self, table: str, rows: Rows) -> pd.DataFrame:
        """The rows, with the columns `published` and `verdict` added. Only a run at the paper's model is scored.

        A printed number agrees if |published − reference| ≤ one unit of its last digit + 4 standard errors.

        Args:
            table: as for `published`.
            rows: the columns that locate each number, then `reproduced`, `reference` and `reference_error`. A column
                `standard_error` says that the paper sampled. A true `one_draw` says that the printed number is
                itself one draw's error.

        >>> erlang = {"law": "gamma", "a": 2, "scale": 0.5}
        >>> model = {"premium": 1.1, "claims": erlang, "arrivals": erlang, "discount": 0.03}
        >>> rows = [{"b": 1, "reproduced": 19, "reference": 19, "reference_error": 0}]
        >>> scored = Notebook("04_dividend_moments", model).score("table1", rows)
        {...}
        >>> scored.verdict.tolist()
        ['agrees']
        """
        located = self.published(table).drop(columns="published")
        places = located.itertuples(index=False, name=None)
        printed = dict(zip(places, scorecard.read_published(self._source, table), strict=True))
        frame = pd.DataFrame(rows)
        texts: list[str | None] = []
        verdicts, scores = [], []
        for row in frame.to_dict("records"):
            cell = printed.get(tuple(row[key] for key in located.columns))
            if cell is None or not self.at_paper_model:
                texts.append(None)
                verdicts.append("not printed" if self.at_paper_model else "not scored")
                continue
            text = cell["published"]
            verdict = _verdict(text, row)
            texts.append(text)
            verdicts.append(verdict)
            numbers = [_plain(row[key]) for key in ("reproduced", "reference", "reference_error")]
            scores.append([self._source.name, table, scorecard.cell_label(cell), text, *numbers, verdict])
        _show({"kind": "scores", "rows": scores}, {"text/plain": ""})
        frame.insert(frame.columns.get_loc("reproduced"), "published", texts)
        return frame.drop(columns="one_draw", errors="ignore").assign(verdict=verdicts)


def _verdict(published: str, row: scorecard.Row) -> str:
    if row.get("one_draw"):
        return "random"
    return scorecard.verdict(published, row["reference"], row.get("standard_error", 0.0))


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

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
from ruinlib.study.errors import StudyError, unknown
from ruinlib.study.inputs import laws, parameters, yaml_files
from ruinlib.study.inputs.collection import Source, names, root
from ruinlib.study.results import figures, scorecard
from ruinlib.study.results.display import to_html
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
        self._at_defaults = all(namespace.get(key) == value for key, value in defaults.items())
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
        svg, png = figures.to_svg_and_png(np.asarray(axes).flat[0].figure)
        # JupyterLab hides SVG in a notebook that its reader has not yet run or trusted.
        _show(
            {"kind": "figure", "name": name, "caption": caption},
            {"image/svg+xml": svg, "image/png": png, "text/plain": caption},
        )

    @staticmethod
    def colour(thing: str) -> str:
        """The colour that a thing has in every notebook.

        Args:
            thing: "reference", "printed", "reproduced", "reconstructed", "simulation", or a sequence's name.

        >>> Notebook.colour("sobol")
        '#0072B2'
        """
        if thing not in figures.COLOUR_OF:
            raise StudyError(unknown("thing", thing, figures.COLOUR_OF))
        return figures.COLOUR_OF[thing]

    def table(
        self,
        name: str,
        rows: Rows,
        caption: str,
        keys: Sequence[str] = (),
        digits: int = 7,
        *,
        show: Sequence[str] = (),
        across: Sequence[str] = (),
        headings: Mapping[str, str] | None = None,
        errors: Mapping[str, str] | None = None,
    ) -> None:
        """Show a table. Its CSV file has every row, column and digit, however it is shown.

        Args:
            name: that of its files, and of the cell's tag `table:NAME`.
            rows: a DataFrame, a dict for each row, or a dict of columns.
            caption: plain text.
            keys: the columns that say which case a row is.
            digits: the most significant digits that are shown.
            show: the columns to show beside the keys; all if there are none.
            across: keys whose values run along the top, as in a printed table. Each column of `show` then takes a line.
            headings: plain words for columns whose names are none.
            errors: for a column, the one that holds its error, so that only known digits are shown. For a column
                `x`, one named `x_error` is found by itself.

        >>> Notebook("scratch", {}).table("ruin", [{"u": 0, "psi": 1 / 1.2}], "Ruin.", keys=["u"], digits=3)
        {...<td>0.833</td>...}
        """
        frame = pd.DataFrame(rows)
        data = [[_plain(value) for value in row] for row in frame.astype(object).to_numpy()]
        table = Table(name, caption, [str(column) for column in frame.columns], data, list(keys), digits)
        shown = list(show) if show or not across else [column for column in table.columns if column not in keys]
        table = dataclasses.replace(
            table, show=shown, across=list(across), headings=dict(headings or {}), errors=dict(errors or {})
        )
        _show({"kind": "table", **dataclasses.asdict(table)}, {"text/html": to_html(table), "text/plain": caption})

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

    def finding(self, holds: bool, markdown: str, headline: bool = False) -> None:
        """Show a sentence that is true only if `holds`.

        If it is not, the run fails at the notebook's own parameters. At any others, the sentence is withheld.

        Args:
            holds: the check, on the results, of what the sentence says.
            markdown, headline: as for `say`.

        >>> Notebook("scratch", {}).finding(0.8 > 0.7, "Ruin falls with capital.")
        {'text/markdown': 'Ruin falls with capital.', ...}
        """
        if holds:
            self.say(markdown, headline)
        elif self._at_defaults:
            raise StudyError(f"the results do not bear out this finding: {' '.join(markdown.split())}")
        else:
            self.say("*A finding of the notebook's own settings does not hold for this run, and is left out.*")

    def cite(self, *keys: str) -> None:
        """Show references. The report gathers them in one bibliography.

        Args:
            keys: entries of notebooks/data/bibliography.yml.

        >>> Notebook("scratch", {}).cite("01_log_barrier")
        {...Roşca...}
        """
        known = yaml_files.read(self.data("bibliography.yml"))
        if missing := [key for key in keys if key not in known]:
            raise StudyError(unknown("reference", missing[0], known))
        works = {key: {field: " ".join(text.split()) for field, text in known[key].items()} for key in keys}
        text = "\n".join(f"- {work['authors']}. {work['work']}" for work in works.values())
        _show({"kind": "references", "works": works}, {"text/markdown": text, "text/plain": text})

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
        """The rows, with `published`, `verdict` and `tolerance` added. Only a run at the paper's model is scored.

        A printed number agrees if |published − reference| ≤ one unit of its last digit + 4 standard errors. A count
        agrees only if it is equal.

        Args:
            table: as for `published`.
            rows: the columns that locate each number, then `reproduced`, `reference` and `reference_error`. A column
                `standard_error` says that the paper sampled. A true `one_draw` says that the printed number is
                itself one draw's error, which is not judged. `reconstructed` is the value under the changes that
                explain the table.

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
        added, scores = [], []
        for row in frame.to_dict("records"):
            cell = printed.get(tuple(row[key] for key in located.columns))
            if cell is None or not self.at_paper_model:
                added.append({"published": None, "verdict": "not printed" if self.at_paper_model else "not scored"})
                continue
            added.append(_judged(cell["published"], row))
            place = {"notebook": self._source.name, "table": table, "cell": scorecard.cell_label(cell)}
            score = {"reconstructed": None} | row | place | added[-1]
            scores.append([_plain(score[column]) for column in scorecard.COLUMNS])
        _show({"kind": "scores", "rows": scores}, {"text/plain": ""})
        frame.insert(frame.columns.get_loc("reproduced"), "published", [each["published"] for each in added])
        judgement = {column: [each.get(column) for each in added] for column in ("verdict", "tolerance")}
        return frame.drop(columns="one_draw", errors="ignore").assign(**judgement)


def _judged(published: str, row: scorecard.Row) -> scorecard.Row:
    if row.get("one_draw"):
        return {"published": published, "verdict": "random", "tolerance": None}
    standard_error = row.get("standard_error", 0.0)
    verdict = scorecard.verdict(published, row["reference"], standard_error)
    return {"published": published, "verdict": verdict, "tolerance": scorecard.tolerance(published, standard_error)}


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

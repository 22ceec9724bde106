"""The helper that every notebook uses. It shows results and leaves their data in the cell's output."""

import dataclasses
import io
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ruinlib.laws import LawLike
from ruinlib.numerics import Array
from ruinlib.study.errors import StudyError, spare_narrow_encodings, unknown
from ruinlib.study.inputs import parameters, values, yaml_files
from ruinlib.study.inputs.collection import files_in, locate
from ruinlib.study.inputs.distribution import Distribution
from ruinlib.study.inputs.paper import Paper
from ruinlib.study.results import figures, scorecard, showing
from ruinlib.study.results.display import to_html, to_text
from ruinlib.study.results.tables import Table, csv_lines

# A DataFrame, a dict for each row, or a dict of columns.
Rows: TypeAlias = pd.DataFrame | Iterable[Mapping[str, object]] | Mapping[str, object]


class Notebook:
    """Make one right after the parameters cell: `book = Notebook("04_dividend_moments", globals())`.

    It checks the parameters against the notebook's paper.yml and gives them their types, also under a bare
    `papermill` call.

    Args:
        name: the notebook's file name, without its suffix. A copy keeps the name of its original.
        namespace: the notebook's variables. Its parameters are replaced by their typed values.

    Attributes:
        at_paper_model: whether the parameters give the paper's model, so that its printed numbers apply.

    >>> variables = {"premium": "1.2", "paths": "1e4"}
    >>> book = Notebook("04_dividend_moments", variables)
    This run is not scored, because it differs from the paper's model in premium, claims, arrivals, discount.
    >>> variables, book.at_paper_model
    ({'premium': 1.2, 'paths': 10000}, False)
    """

    def __init__(self, name: str, namespace: dict[str, object]) -> None:
        warnings.formatwarning = lambda message, kind, *_, **__: f"{kind.__name__}: {message}\n"
        spare_narrow_encodings()
        figures.use_style()
        self._name, self._published = name, locate(f"published/{name}")
        paper = Paper.read(self._published)
        typed = parameters.in_kernel(paper, namespace)
        namespace.update(typed)

        departures = paper.departures_from_model(namespace)
        self.at_paper_model = paper.exists and not departures
        note = ""
        if departures and files_in(self._published, "*.csv"):
            note = f"This run is not scored, because it differs from the paper's model in {', '.join(departures)}."
        as_published = self.at_paper_model and not paper.departures_from_parameters(namespace)
        showing.show({"kind": "parameters", "values": values.for_json(typed), "as_published": as_published}, note)

    @staticmethod
    def law(spec: dict[str, object] | LawLike | float) -> LawLike | float:
        """Return the law that a parameter describes.

        Args:
            spec: the law's name under "law", and its arguments. A law or a Poisson rate is returned as it is.

        >>> float(Notebook.law({"law": "gamma", "a": 2, "scale": 0.5}).mean())
        1.0
        """
        return values.built("spec", spec)

    @staticmethod
    def build(spec: object) -> Any:
        """Return the dividend strategy, the `Regimes` or the law that a parameter describes.

        Args:
            spec: the description, as in a parameter file. A number, or an object that is built, is returned as it is.

        >>> Notebook.build({"strategy": "threshold", "level": 4, "rate": 0.3})
        Threshold(level=4.0, rate=0.3)
        """
        return values.built("spec", spec)

    @staticmethod
    def distribution(spec: dict[str, object] | LawLike | float) -> Distribution:
        """Return any kind of law as an object with `sf`, `cdf`, `pdf`, `ppf`, `mean` and `expect`.

        Args:
            spec: a law or its description, as for `law`. A number is an amount that is certain.

        >>> float(Notebook.distribution({"law": "empirical", "values": [1, 3]}).sf(2))
        0.5
        """
        return Distribution(Notebook.law(spec))

    @staticmethod
    def companion(name: str) -> ModuleType:
        """Return a module of notebooks/companions/, which holds the code that a reader need not see.

        It is read anew on each call, so an edit needs no restart. A lone copy of a notebook gets the package's module.

        Args:
            name: the module's file name, without its suffix.

        >>> Notebook.companion("introduction_figures").__name__
        'introduction_figures'
        """
        path = locate(f"companions/{name}.py")
        if not path.is_file():
            raise StudyError(f"there is no companion {name!r}: write it as notebooks/companions/{name}.py")
        module = sys.modules[name] = ModuleType(name)  # dataclasses look their module up there
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
        return module

    @staticmethod
    def axes(rows: int = 1, columns: int = 1, **options: object) -> Axes | Array:
        """Return the axes of a new figure in the shared style: one, or an array of them.

        The figure is shown when its cell ends, unless `figure` has shown it with a caption.

        Args:
            rows, columns: how many panels.
            options: those of matplotlib's `subplots`.

        >>> left, right = Notebook.axes(1, 2, sharey=True)
        """
        axes = figures.new_axes(rows, columns, **options)
        showing.show_after_cell(np.asarray(axes).flat[0].figure)
        return axes

    @staticmethod
    def data(name: str) -> Path:
        """The path of a file in notebooks/data/.

        Args:
            name: the file's name.

        >>> Notebook.data("synthetic_claims.csv").is_file()
        True
        """
        return locate(f"data/{name}")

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
        [Figure] Ruin against capital.
        """
        record = {"kind": "figure", "name": name, "caption": caption}
        showing.show_figure(np.asarray(axes).flat[0].figure, record, f"[Figure] {caption}")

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
        Ruin.
        u    psi
        0  0.833
        """
        frame = pd.DataFrame(rows)
        data = [[_plain(value) for value in row] for row in frame.astype(object).to_numpy()]
        table = Table(name, caption, [str(column) for column in frame.columns], data, list(keys), digits)
        shown = list(show) if show or not across else [column for column in table.columns if column not in keys]
        table = dataclasses.replace(
            table, show=shown, across=list(across), headings=dict(headings or {}), errors=dict(errors or {})
        )
        showing.show({"kind": "table", **dataclasses.asdict(table)}, to_text(table), {"text/html": to_html(table)})

    def say(self, markdown: str, headline: bool = False) -> None:
        """Show prose that holds computed numbers.

        Args:
            markdown: one paragraph.
            headline: also put it into the report's summary.

        >>> Notebook("scratch", {}).say(f"Ruin has probability {1 / 1.2:.2f}.")
        Ruin has probability 0.83.
        """
        text = " ".join(markdown.split())
        showing.show({"kind": "headline" if headline else "prose", "text": text}, text, {"text/markdown": text})

    def finding(self, holds: bool, markdown: str, headline: bool = False) -> None:
        """Show a sentence that is true only if `holds`.

        If it is not, a note takes its place and the notebook runs on. Only `ruinlib reproduce` at the paper's
        parameters counts that as a failure.

        Args:
            holds: the check, on the results, of what the sentence says.
            markdown, headline: as for `say`.

        >>> Notebook("scratch", {}).finding(0.8 > 0.7, "Ruin falls with capital.")
        Ruin falls with capital.
        """
        if holds:
            self.say(markdown, headline)
        else:
            note = "A finding at the paper's parameters does not hold for this run, and is left out."
            record = {"kind": "failed check", "text": " ".join(markdown.split())}
            showing.show(record, note, {"text/markdown": f"*{note}*"})

    def check(self, holds: bool, statement: str) -> None:
        """Check a fact that the Markdown around the cell states. Nothing is shown if it holds.

        If it does not, a note says so and the notebook runs on. Only `ruinlib reproduce` at the paper's parameters
        counts that as a failure.

        Args:
            holds: the check, on the results.
            statement: the fact, in a few words that follow "it does not hold that".

        >>> Notebook("scratch", {}).check(0.7 > 0.8, "ruin falls with capital")
        Unlike at the default parameters, in this run it does not hold that ruin falls with capital.
        """
        if not holds:
            note = f"Unlike at the default parameters, in this run it does not hold that {statement}."
            showing.show({"kind": "failed check", "text": statement}, note, {"text/markdown": f"*{note}*"})

    def cite(self, *keys: str) -> None:
        """Show references. The report gathers them in one bibliography.

        Args:
            keys: entries of notebooks/data/bibliography.yml.

        >>> Notebook("scratch", {}).cite("01_log_barrier")
        - A. V. Roşca...
        """
        known = yaml_files.read(self.data("bibliography.yml"))
        if missing := [key for key in keys if key not in known]:
            raise StudyError(unknown("reference", missing[0], known))
        works = {key: {field: " ".join(text.split()) for field, text in known[key].items()} for key in keys}
        text = "\n".join(f"- {work['authors']}. {work['work']}" for work in works.values())
        showing.show({"kind": "references", "works": works}, text, {"text/markdown": text})

    def published(self, table: str) -> pd.DataFrame:
        """A printed table: the columns that locate each number, and `published`.

        Args:
            table: the name of a CSV file in notebooks/published/NAME/, without its suffix.

        >>> Notebook("04_dividend_moments", {"premium": 1.2}).published("table1").head(2)
        This run is not scored...
           b  published
        0  1         19
        1  2         76
        """
        rows = scorecard.read_published(self._published / f"{table}.csv")
        text = "".join(csv_lines(list(rows[0]), (list(row.values()) for row in rows)))
        return pd.read_csv(io.StringIO(text)).drop(columns="expected", errors="ignore")

    def score(
        self,
        table: str,
        rows: Rows,
        *,
        quantity: ArrayLike = "",
        fitted: ArrayLike = False,
        correlated: ArrayLike = False,
    ) -> pd.DataFrame:
        """The rows, with `published`, `verdict` and `tolerance` added. Only a run at the paper's model is scored.

        A printed number agrees if |published − reference| ≤ one unit of its last digit + 4 standard errors. A count
        agrees only if it is equal.

        Args:
            table: as for `published`.
            rows: the columns that locate each number, then `reproduced`, `reference` and `reference_error`.
                These columns are optional:

                - `standard_error`: that of the paper's estimate, if the paper sampled.
                - `one_draw`: true if the printed number is itself the error of one draw, which is not judged.
                - `reconstructed`: the value under the changes that explain the table.
            quantity: for each row, a label of what it estimates. Numbers with one label count as one quantity.
            fitted: for each row, whether its reference uses constants that were fitted to the printed numbers.
            correlated: for each row, whether it shares its sample with another, which then stands for it when the
                table is judged jointly.

        >>> erlang = {"law": "gamma", "a": 2, "scale": 0.5}
        >>> model = {"premium": 1.1, "claims": erlang, "arrivals": erlang, "discount": 0.03}
        >>> rows = [{"b": 1, "reproduced": 19, "reference": 19, "reference_error": 0}]
        >>> scored = Notebook("04_dividend_moments", model).score("table1", rows)
        >>> scored.verdict.tolist()
        ['agrees']
        """
        located = self.published(table).drop(columns="published")
        places = located.itertuples(index=False, name=None)
        printed = dict(zip(places, scorecard.read_published(self._published / f"{table}.csv"), strict=True))
        frame = pd.DataFrame(rows)
        needed = [*located.columns, "reproduced", "reference", "reference_error"]
        if missing := [column for column in needed if column not in frame]:
            raise StudyError(f"to score {table}, add {', '.join(missing)} to its rows: they need {', '.join(needed)}")
        added, scores = [], []
        records = frame.astype(object).where(frame.notna(), None).to_dict("records")
        counted_as = (np.broadcast_to(each, len(frame)).tolist() for each in (quantity, fitted, correlated))
        for row, *how in zip(records, *counted_as, strict=True):
            cell = printed.get(tuple(row[key] for key in located.columns))
            if cell is None or not self.at_paper_model:
                added.append({"published": None, "verdict": "not printed" if self.at_paper_model else "not scored"})
                continue
            added.append(scorecard.judged(cell["published"], row))
            place = {"notebook": self._name, "table": table, "cell": scorecard.cell_label(cell)}
            score = (
                {"reconstructed": None}
                | row
                | place
                | added[-1]
                | scorecard.standing(cell["published"], row | place, *how)
            )
            scores.append([_plain(score[column]) for column in scorecard.COLUMNS])
        showing.show({"kind": "scores", "rows": scores})
        frame.insert(frame.columns.get_loc("reproduced"), "published", [each["published"] for each in added])
        judgement = {column: [each.get(column) for each in added] for column in ("verdict", "tolerance")}
        return frame.drop(columns="one_draw", errors="ignore").assign(**judgement)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if pd.isna(value):
        return None
    return values.for_json(value) if isinstance(value, int | float | str) else str(value)

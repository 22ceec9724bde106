"""From a file to checked amounts and dates. Every row below the header is read, or named in an error."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ruinlib import checks, display
from ruinlib.numerics import Array
from ruinlib.portfolio.reading import columns, faults, names
from ruinlib.portfolio.reading.amounts import Cell, as_text, currency_of, read_amounts
from ruinlib.portfolio.reading.dates import joined, read_dates
from ruinlib.portfolio.reading.question import Question, later_questions
from ruinlib.portfolio.reading.rows import open_sheet
from ruinlib.portfolio.reading.table import Table
from ruinlib.portfolio.reading.totals import find_totals

_DATE_UNITS = {1: "year", 2: "month", 3: "day"}  # by the number of parts in the coarsest date


@dataclass(frozen=True, eq=False)
class Claims:
    """What a file held, in the order of its rows.

    Attributes:
        amounts: floats, zeros included.
        dates: `datetime64[D]`, or None. A year or a month stands as its first day.
        date_unit: "day", "month" or "year"; None without dates.
        column, date_column: each column's name, or its position from 0.
        notes: sentences on how the file was read, and on each row that was not.

    >>> from ruinlib.study import Notebook
    >>> claims = read_claims(Notebook.data("synthetic_claims.csv"))
    >>> claims.date_unit, len(claims.dates) == len(claims.amounts)
    ('day', True)
    """

    amounts: Array
    dates: Array | None
    date_unit: str | None
    column: str | int
    date_column: str | int | None
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return display.as_call(self)


def read_claims(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    date_column: str | int | Literal[False] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    skip_rows: Iterable[int] = (),
    drop: Iterable[str] = (),
) -> Claims:
    """Read a CSV, TSV, plain text or Excel file of up to 5 million rows and 250 MB.

    What is None is found from the file. If the file leaves it open, a ValueError says which to pass.

    Args:
        path: the file.
        column, date_column, sheet: a name, or a position from 0. `date_column=False` reads no dates.
        decimal: "." or ",".
        day_first: whether 03/04/2020 is the 3rd of April.
        separator: one character; " " for any blanks; "" for a single column.
        encoding: of a text file, such as "utf-8" or "cp1252".
        skip_rows: rows to leave out, numbered from 1 as in an editor or a spreadsheet.
        drop: kinds of row to leave out, and count in `notes`: any of "missing", "negative" and "totals".

    Returns:
        `Claims`, with the `amounts`, any `dates`, and `notes` on how the file was read.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "claims.csv")
    ...     _ = file.write_text("date;amount\\n31.01.2024;1.250,50\\n15.02.2024;980,00\\n")
    ...     read_claims(file).amounts.tolist()
    [1250.5, 980.0]
    """
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    if day_first is not None:
        checks.flag("day_first", day_first)
    if separator is not None and (not isinstance(separator, str) or len(separator) > 1 or separator in ('"', "\n")):
        raise ValueError(f"separator must be one character such as ';', or '' for one column, not {separator!r}")
    if not isinstance(skip_rows, Iterable):
        raise TypeError(f"skip_rows must be a list of row numbers, such as [{skip_rows}]")
    skipped = {checks.count("each of skip_rows", number) for number in skip_rows}
    if not isinstance(drop, Iterable):
        raise TypeError(f"drop must be a list of kinds of row, such as ['missing'], not {drop!r}")
    kinds = [drop] if isinstance(drop, str) else list(drop)
    for kind in kinds:
        checks.choice("each of drop", kind, list(faults.KINDS))
    read = partial(_read, Path(path).expanduser(), encoding)
    given: dict[str, Any] = {"sheet": sheet, "separator": separator, "column": column, "date_column": date_column}
    given |= {"decimal": decimal, "day_first": day_first, "skip_rows": skipped, "drop": kinds}
    try:
        return read(**given)
    except Question as question:
        later = later_questions(question, read, given)
        raise Question(f"{Path(path).name}: {question.text}", *question.answers, later=later) from None
    except ValueError as cause:
        raise ValueError(f"{Path(path).name}: {cause}") from None


def _read(
    path: Path,
    encoding: str | None,
    sheet: str | int | None,
    separator: str | None,
    column: str | int | None,
    date_column: str | int | None,
    decimal: str | None,
    day_first: bool | None,
    skip_rows: Iterable[int],
    drop: list[str],
) -> Claims:
    source, skipped = open_sheet(path, sheet, separator, decimal, encoding), set(skip_rows)
    table = Table(source, skipped)
    every = table.columns()
    paid, dated, currency, column_notes = _choose(every, column, date_column)
    date_parts = columns.month_and_day(every, dated) if dated else []
    body = table.body([chosen for chosen in (paid, dated, currency, *date_parts) if chosen])
    rows = body.rows
    if dated and date_parts:
        body.cells[dated] = list(map(joined, *(body.cells[part] for part in (dated, *date_parts))))
        column_notes.append(f"The years are joined with {' and '.join(repr(part.name) for part in date_parts)}.")
    amounts, notes = read_amounts(body.cells[paid], rows, decimal, source.separator == ",")
    dates = read_dates(body.cells[dated], rows, day_first, dated.named(names.YEAR)) if dated else None

    undated = np.isnat(dates.days) if dates else np.zeros(len(rows), dtype=bool)
    totals, doubtful = find_totals(amounts, body.labels, body.filled < np.median(body.filled), undated)
    if "totals" in drop:
        totals |= doubtful
    misfits = faults.of_width(body, table.layout.width, source.separator)
    of_cells = faults.of_amounts(body.cells[paid], amounts)
    of_cells += faults.of_dates(body.cells[dated], dates) if dated and dates else []
    # The cells of a misfit may have shifted, so nothing is judged by them.
    found = [faults.of_totals(body, totals), misfits]
    found += [fault._replace(where=fault.where & ~misfits.where) for fault in of_cells]
    kept, dropped = faults.drop_rows(found, drop, amounts, rows)
    faults.refuse_rest(found, kept, rows, drop, skipped)
    if not kept.any():
        raise Question(f"no claims are left. {' '.join(dropped)} Check the columns of amounts and dates")
    if currency:
        notes += _one_currency(body.cells[currency], rows, kept)

    notes = source.notes + column_notes + notes + (dates.notes if dates else []) + dropped
    notes += _notes_on_other_rows(table, rows, skipped)
    for k in np.flatnonzero(doubtful & kept).tolist():
        notes.append(
            f"Row {rows[k]} is the sum of others, or is marked as one. If it is a total, add 'totals' to `drop`."
        )
        warnings.warn(notes[-1], stacklevel=3)
    days, unit = (dates.days[kept], _DATE_UNITS[dates.parts[kept].min()]) if dates else (None, None)
    return Claims(amounts[kept], days, unit, paid.name, dated.name if dated else None, tuple(notes))


def _choose(
    every: list[columns.Column], column: str | int | None, date_column: str | int | None
) -> tuple[columns.Column, columns.Column | None, columns.Column | None, list[str]]:
    """The columns of amounts, dates and currencies, and notes on the choice."""
    dated = None if date_column is None or date_column is False else columns.find(every, "date_column", date_column)
    if column is None:
        of_dates = [dated, *(part for year in every if year.dated for part in columns.month_and_day(every, year))]
        paid = columns.amount_column([other for other in every if other not in of_dates])
    else:
        paid = columns.find(every, "column", column)
    others, notes = [other for other in every if other is not paid], list[str]()
    if date_column is None:
        dated, notes = columns.date_column(others)
    return paid, dated, columns.currency_column(others, paid), notes


def _one_currency(cells: Sequence[Cell], rows: Sequence[int], kept: Array) -> list[str]:
    marks: dict[Cell, int] = {}
    for k in np.flatnonzero(kept).tolist():
        marks.setdefault(cells[k], rows[k])
    found = {currency_of(as_text(mark)): f"{mark!r:.20} in row {row}" for mark, row in marks.items() if mark != ""}
    if len(found) > 1:
        raise Question(
            f"the amounts mix currencies ({', '.join(list(found.values())[:3])}): convert them to one. "
            "If that is done, name it in their header, as in 'amount EUR'"
        )
    return [f"The amounts are in {currency}." for currency in found]


def _notes_on_other_rows(table: Table, rows: Sequence[int], skipped: set[int]) -> list[str]:
    notes = [
        f"Row {number} is a title: {' '.join(map(as_text, cells)).strip()!r:.80}."
        for number, cells in table.layout.titles
    ]
    gaps = rows[-1] - rows[0] + 1 - len(rows) - sum(rows[0] < row < rows[-1] for row in skipped)
    notes += [f"{gaps:,} lines among the claims are blank, or continue a quoted cell."] * (gaps > 0)
    return notes + [f"Row {number} was left out, as asked." for number in sorted(skipped)]

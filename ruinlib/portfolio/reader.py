"""From a file to checked amounts and dates. Every row below the header is read, or named in an error."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Literal

import numpy as np

from ruinlib import checks
from ruinlib.numerics import Array
from ruinlib.portfolio.reading.amounts import Cell, fault, money_in, read_amounts
from ruinlib.portfolio.reading.dates import as_text, read_dates
from ruinlib.portfolio.reading.layout import Layout, cell_at
from ruinlib.portfolio.reading.rows import Row, Sheet, open_sheet
from ruinlib.portfolio.reading.separators import SPACES, WIDE_GAPS

MOST_ROWS = 5_000_000
_HEAD_ROWS = 400
_TOTAL = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|i alt|summa|totale|mean|average):?")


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
    kinds = [drop] if isinstance(drop, str) else list(drop)
    for kind in kinds:
        checks.choice("each of drop", kind, ("missing", "negative", "totals"))
    try:
        source = open_sheet(Path(path).expanduser(), sheet, separator, decimal, encoding)
        return _read(source, skipped, column, date_column, decimal, day_first, kinds)
    except ValueError as cause:
        raise ValueError(f"{Path(path).name}: {cause}") from None


def _read(
    source: Sheet,
    skipped: set[int],
    column: str | int | None,
    date_column: str | int | None,
    decimal: str | None,
    day_first: bool | None,
    drop: list[str],
) -> Claims:
    rows = (row for row in source.rows() if row[0] not in skipped)
    head = list(islice(rows, _HEAD_ROWS))
    layout = Layout(head)
    dated = None if date_column is None or date_column is False else layout.find("date_column", date_column)
    paid = layout.amount_column(dated) if column is None else layout.find("column", column)
    if date_column is None:
        dated = layout.date_column(paid)

    numbers: list[int] = []
    amount_cells: list[Cell] = []
    date_cells: list[Cell] = []
    dropped: dict[str, list[Cell]] = {kind: [] for kind in drop}
    for number, cells in _checked(chain(head, rows), layout, source.separator, "totals" in drop):
        kind = "totals" if _TOTAL.fullmatch(_label(cells)) else fault(cell_at(cells, paid)) if drop else ""
        if kind in dropped:
            dropped[kind].append(cell_at(cells, paid))
            continue
        numbers.append(number)
        amount_cells.append(cell_at(cells, paid))
        if dated is not None:
            date_cells.append(cell_at(cells, dated))
    amounts, notes = read_amounts(amount_cells, numbers, decimal, source.separator == ",")
    dates, unit, date_notes = (None, None, []) if dated is None else read_dates(date_cells, numbers, day_first)

    notes = source.notes + notes + date_notes
    notes += [
        f"Dropped {len(cells):,} rows as {kind}, with {money_in(cells, decimal):,.2f} in all."
        for kind, cells in dropped.items()
    ]
    notes += [
        f"Row {number} is a title: {' '.join(map(as_text, cells)).strip()!r:.80}." for number, cells in layout.titles
    ]
    gaps = numbers[-1] - numbers[0] + 1 - len(numbers) - sum(numbers[0] < row < numbers[-1] for row in skipped)
    notes += [f"{gaps:,} lines among the claims are blank, or continue a quoted cell."] * (gaps > 0)
    notes += [f"Row {number} was left out, as asked." for number in sorted(skipped)]
    if len(amounts) > 4 and amounts[-1] > 0 and np.isclose(amounts[-1], amounts[:-1].sum(), rtol=1e-9, atol=0):
        notes.append(f"Row {numbers[-1]} is the sum of all others. If it is a total, pass skip_rows=[{numbers[-1]}].")
        warnings.warn(notes[-1], stacklevel=3)
    return Claims(amounts, dates, unit, layout.name(paid), None if dated is None else layout.name(dated), tuple(notes))


def _checked(rows: Iterator[Row], layout: Layout, separator: str | None, keep_totals: bool) -> Iterator[Row]:
    """The rows of data. A cell too many may be a split number, so it is never passed over."""
    # Where nothing marks an empty cell, or no header counts them, a short row may be a shifted one.
    same_width = separator in (SPACES, WIDE_GAPS) or (separator == "," and layout.header is None)
    for count, (number, cells) in enumerate(row for row in rows if row[0] >= layout.first_row):
        mend = f"leave it out with skip_rows=[{number}]"
        if count >= MOST_ROWS:
            raise ValueError(f"it is over the limit of {MOST_ROWS:,} rows: split it, or read it with pandas")
        # A summary's label comes first in its row. Further right, "total" may be a kind of loss.
        label = _label(cells)
        if _TOTAL.fullmatch(label) and not keep_totals:
            raise ValueError(f"row {number} is marked {label!r}, so it is no claim: {mend}")
        if any(cells[layout.width :]) or (same_width and len(cells) < layout.width):
            raise ValueError(
                f"row {number} has {len(cells)} cells where {layout.width} are expected, if split at {separator!r}: "
                f"quote any cell that holds the separator, pass another `separator`, or {mend}"
            )
        yield number, cells


def _label(cells: list[Cell]) -> str:
    return as_text(next(cell for cell in cells if cell != ""))

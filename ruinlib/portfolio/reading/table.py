"""The rows of data below the header: a sample of each column, and then all cells of those that are needed."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice

from ruinlib.portfolio.reading.amounts import Cell, as_text, has_digit
from ruinlib.portfolio.reading.columns import Column
from ruinlib.portfolio.reading.layout import Layout, cell_at
from ruinlib.portfolio.reading.rows import Row, Sheet
from ruinlib.portfolio.reading.separators import SPACES, WIDE_GAPS
from ruinlib.portfolio.reading.totals import Label, label_of

MOST_ROWS = 5_000_000
_SAMPLE_ROWS = 400


@dataclass
class Body:
    """`labels` and `misfits` are keyed by a row's place in `rows`."""

    cells: dict[Column, list[Cell]]
    rows: list[int] = field(default_factory=list)
    filled: list[int] = field(default_factory=list)  # how many cells of each row
    labels: dict[int, Label] = field(default_factory=dict)
    misfits: dict[int, int] = field(default_factory=dict)  # the number of cells, where it is wrong


class Table:
    def __init__(self, sheet: Sheet, skipped: Collection[int]) -> None:
        self._sheet, self._skipped = sheet, skipped
        self.layout = Layout(list(islice(self._all_rows(), _SAMPLE_ROWS)))

    def _all_rows(self) -> Iterator[Row]:
        return (row for row in self._sheet.rows() if row[0] not in self._skipped)

    def _data_rows(self) -> Iterator[Row]:
        layout = self.layout
        can_rejoin = self._sheet.separator not in (None, SPACES, WIDE_GAPS)
        for number, cells in self._all_rows():
            if number >= layout.first_row:
                yield number, layout.rejoined(cells) if can_rejoin and len(cells) > layout.width else cells

    def columns(self) -> list[Column]:
        """Each with its first cells. One that starts out blank is judged by what comes later."""
        rows = self._data_rows()
        head = [cells for _, cells in islice(rows, _SAMPLE_ROWS)]
        samples = [[cell_at(cells, k) for cells in head] for k in range(self.layout.width)]
        # One word throughout, such as "NULL" or "open", says as little as a blank.
        blank = [k for k, cells in enumerate(samples) if len(set(cells) - {""}) < 2 and not any(map(has_digit, cells))]
        later: dict[int, list[Cell]] = {k: [] for k in blank}
        for _, cells in rows if blank else ():
            for k in blank:
                cell = cell_at(cells, k)
                if cell != samples[k][0] and cell != "" and len(later[k]) < _SAMPLE_ROWS:
                    later[k].append(cell)
        return [
            Column(k, as_text(cell_at(self.layout.header or (), k)), self.layout.name(k), later.get(k) or cells)
            for k, cells in enumerate(samples)
        ]

    def body(self, columns: list[Column]) -> Body:
        """A cell too many may be a split number, so it is never passed over."""
        separator, width = self._sheet.separator, self.layout.width
        # Where nothing marks an empty cell, or no header counts them, a short row may be a shifted one.
        same_width = separator in (SPACES, WIDE_GAPS) or (separator == "," and self.layout.header is None)
        body = Body({column: [] for column in columns})
        for k, (number, cells) in enumerate(self._data_rows()):
            if k >= MOST_ROWS:
                raise ValueError(f"it is over the limit of {MOST_ROWS:,} rows: split it, or read it with pandas")
            body.rows.append(number)
            body.filled.append(len(cells) - cells.count(""))
            for column, found in body.cells.items():
                found.append(cell_at(cells, column.position))
            if label := label_of(cells):
                body.labels[k] = label
            if len(cells) != width and (any(cells[width:]) or (same_width and len(cells) < width)):
                body.misfits[k] = len(cells)
        return body

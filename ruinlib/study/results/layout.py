"""A table as a reader sees it: in its paper's shape, with plain headings and only the digits that are known.

HTML, LaTeX and plain text are all made from this one layout.
"""

import math
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ruinlib.study.results.tables import Table, in_full

Row = dict[str, Any]
PROSE_WIDTH = 24  # characters; a column with longer cells is set as prose, and wraps at this width
_COLUMN_GAP = 2  # characters
_HEADINGS = {"published": "printed"}
_DIFFERS = "A printed number marked ≠ differs from its reference."


class Cell(NamedTuple):
    text: str = ""
    kind: str = ""  # its class in the report's style sheet
    span: int = 1  # in columns


Line = list[Cell]
Group = list[Line]  # the lines of one case, such as a printed value and its reference, which no page break may part


class Layout(NamedTuple):
    head: list[Line]
    body: list[Group]
    repeated: list[int]  # the columns that every block needs

    @property
    def lines(self) -> list[Line]:
        return [line for group in self.body for line in group]

    @property
    def note(self) -> str:
        return _DIFFERS if any(cell.text.startswith("≠") for line in self.lines for cell in line) else ""

    def is_prose(self, column: int) -> bool:
        return any(len(line[column].text) > PROSE_WIDTH for line in self.lines)

    def widths(self) -> list[int]:
        """The characters that each column needs, if its heading wraps between words."""
        headings = [cell.text if cell.span == 1 else "" for cell in self.head[-1] for _ in range(cell.span)]
        texts = [[*heading.split(), *(line[k].text for line in self.lines)] for k, heading in enumerate(headings)]
        return [min(max(map(len, column), default=0), PROSE_WIDTH) for column in texts]

    def width(self) -> int:
        return sum(width + _COLUMN_GAP for width in self.widths())

    def blocks(self, page_width: int) -> list["Layout"]:
        """Return the table itself if it fits so many characters, and otherwise blocks of its columns that each do."""
        widths = [width + _COLUMN_GAP for width in self.widths()]
        room = page_width - sum(widths[k] for k in self.repeated)
        others = [column for column in range(len(widths)) if column not in self.repeated]
        blocks = [others]
        while len(blocks) < len(others) and any(sum(widths[k] for k in block) > room for block in blocks):
            blocks = [block.tolist() for block in np.array_split(others, len(blocks) + 1)]
        return [self._only({*self.repeated, *block}) for block in blocks]

    def _only(self, columns: set[int]) -> "Layout":
        body = [[_only(line, columns) for line in group] for group in self.body]
        return Layout([_only(line, columns) for line in self.head], body, [])


def _only(line: Line, columns: set[int]) -> Line:
    kept, start = [], 0
    for cell in line:
        if span := len(columns.intersection(range(start, start + cell.span))):
            kept.append(cell._replace(span=span))
        start += cell.span
    return kept


def lay_out(table: Table) -> Layout:
    rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
    return _wide(table, rows) if table.across and rows else _long(table, rows)


def heading(table: Table, column: str) -> str:
    return (_HEADINGS | table.headings).get(column, column.replace("_", " "))


def _text(table: Table, row: Row, column: str) -> str:
    """Down to the first digit of the value's error, if the row gives one."""
    value, error = row[column], row.get(table.errors.get(column, f"{column}_error"))
    if column == "reconstructed" and isinstance(value, float) and row.get("published"):
        return f"{value:.{len(row['published'].partition('.')[2])}f}"  # digit for digit under the printed number
    if not (isinstance(value, float) and isinstance(error, float) and value and error > 0):
        return table.text(column, value)
    known = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1
    return in_full(f"{value:#.{min(max(known, 1), table.digits)}g}".replace(".e", "e").rstrip("."))


def _cell(table: Table, row: Row | None, column: str) -> Cell:
    text = "" if row is None else _text(table, row, column)
    if row and column == "published" and row.get("verdict") == "differs":
        return Cell(f"≠ {text}", "differs")
    return Cell(text, text if text in ("agrees", "differs") else "")


def _long(table: Table, rows: list[Row]) -> Layout:
    """A line for each row."""
    columns = list(dict.fromkeys([*table.keys, *table.show])) if table.show else table.columns
    head = [Cell(heading(table, column)) for column in columns]
    body = [[[_cell(table, row, column) for column in columns]] for row in rows]
    needed = {*(table.keys or columns[:1]), "published", "reference"}
    return Layout([head], body, [k for k, column in enumerate(columns) if column in needed])


def _wide(table: Table, rows: list[Row]) -> Layout:
    """A column for each value of the keys in `across`; and for each other case, a line for each column in `show`."""
    down = [key for key in table.keys if key not in table.across]

    def place(row: Row, keys: list[str]) -> tuple[str, ...]:
        return tuple(table.text(key, row[key]) for key in keys)

    by_place = {(place(row, down), place(row, table.across)): row for row in rows}
    cases, columns = (list(dict.fromkeys(places)) for places in zip(*by_place, strict=True))
    several = len(table.show) > 1
    head = []
    for level, key in enumerate(table.across, start=1):
        left = [Cell(heading(table, each) if level == len(table.across) else "") for each in down]
        label = f"{heading(table, key)} = " if isinstance(rows[0][key], int | float) else ""
        runs = groupby(column[:level] for column in columns)
        right = [Cell(label + top[-1], "over", len(list(run))) for top, run in runs]
        head.append(left + [Cell()] * several + right)

    def line(case: tuple[str, ...], shown: str) -> Line:
        left = [Cell(text, "first") if shown == table.show[0] else Cell("", "further") for text in case]
        right = [_cell(table, by_place.get((case, top)), shown) for top in columns]
        return left + [Cell(heading(table, shown), "left")] * several + right

    body = [[line(case, shown) for shown in table.show] for case in cases]
    return Layout(head, body, list(range(len(down) + several)))

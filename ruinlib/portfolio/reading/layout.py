"""Which rows are titles and header, and how many cells a row of data has."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import takewhile

from ruinlib.portfolio.reading import names
from ruinlib.portfolio.reading.amounts import Cell, as_text, is_amount, resembles_amount
from ruinlib.portfolio.reading.dates import is_date
from ruinlib.portfolio.reading.question import Question
from ruinlib.portfolio.reading.rows import Row

_MISSING = re.compile(
    r"(?i)n\.?/?a\.?|nan|null|none|nil|unknown|missing|pending|tb[acd]|-?inf|#(n/a|\w+!|div/0!|name\?)|[-–?.]"
)


def cell_at(cells: Sequence[Cell], column: int) -> Cell:
    return cells[column] if column < len(cells) else ""


def _typed(cell: Cell) -> bool:
    return is_amount(cell) or is_date(cell)


def _meant_as_data(cell: Cell) -> bool:
    """Also a spoilt or missing number, which must get an error and never pass for a title."""
    text = as_text(cell)
    spoilt = re.match(r"[-+($€£]*\s*\d", text) and not re.search(r"[^\W\d]{3}", text)
    return _typed(cell) or bool(spoilt or _MISSING.fullmatch(text))


def mostly(test: Callable[[Cell], bool], cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return 0 < len(filled) <= 2 * sum(map(test, filled))


def _is_prose(cell: Cell) -> bool:
    """Whether it cannot be a piece of a number or of a date."""
    return not _typed(cell) and re.search(r"[^\W\d]{2}", as_text(cell)) is not None


def _later_rows(head: list[list[Cell]]) -> list[list[Cell]]:
    """Rows that are past any titles and, if possible, not shifted by a separator in their free text."""
    later = head[len(head) // 2 :]
    top = list(takewhile(lambda cells: not any(map(_typed, cells)), head))
    if top and len(top[-1]) > 1 and any(names.words(cell) & names.AMOUNT for cell in top[-1]):
        width = len(top[-1])
        if any(any(cells[width:]) for cells in later):
            return [cells for cells in head[len(top) :] if len(cells) == width] or later
    return later


class Layout:
    """Judged from the first rows of a sheet."""

    def __init__(self, head: list[Row]) -> None:
        later = _later_rows([cells for _, cells in head])
        typed = [k for k in range(max(map(len, later), default=0)) if any(_typed(cell_at(cells, k)) for cells in later)]
        self._typed = [k for k in typed if mostly(_typed, [cell_at(cells, k) for cells in later])] or typed
        if not typed:
            self._typed = sorted({k for _, cells in head for k, cell in enumerate(cells) if _typed(cell)})
        if not self._typed:
            self._typed = sorted({k for cells in later for k, cell in enumerate(cells) if resembles_amount(cell)})
        if not self._typed:
            raise Question("it holds no amounts: check the file, and the separator or the sheet if you gave one")
        start, header = self._find_start(head)
        self.titles, self.first_row = head[: start - (header is not None)], head[start][0]
        self.header = None if header is None else [as_text(cell) for cell in header]
        body = [cells for _, cells in head[start:]]
        self.width = Counter(map(len, body)).most_common(1)[0][0] if header is None else len(header)
        regular = [cells for cells in body if len(cells) == self.width]
        self._numbers = [k for k in range(self.width) if mostly(_typed, [cells[k] for cells in regular])]

    def _find_start(self, head: list[Row]) -> tuple[int, list[Cell] | None]:
        """The place of the first row of data, and the header before it."""
        marks = [[_meant_as_data(cell_at(cells, k)) for k in self._typed] for _, cells in head]
        whole = next((n for n, row in enumerate(marks) if all(row)), len(head))

        def is_header(n: int) -> bool:
            cells = head[n][1]
            named = sum(cell_at(cells, k) != "" for k in self._typed)
            comment = as_text(cells[0]).startswith("# ") and (n + 1 < whole or head[n + 1][0] > head[n][0] + 1)
            return not any(marks[n]) and named >= max(len(self._typed) - (cells[0] == ""), 1) and not comment

        headers = [n for n in range(min(whole, len(head) - 1)) if is_header(n)]
        if not headers:
            return next((n for n, row in enumerate(marks) if any(row)), 0), None
        # Under a plain header, rows of words are bad rows, not further headers.
        chosen = headers[-1]
        for n in reversed(headers):
            found = [names.words(cell) for cell in head[n][1]]
            if head[chosen][0] - head[n][0] > chosen - n:  # a blank line sets a title apart
                break
            if any(words & (names.AMOUNT | names.DATE | {"claim", "claims"}) for words in found):
                chosen = n if any(len(words) <= 2 and words & names.AMOUNT for words in found) else chosen
                break
        return chosen + 1, head[chosen][1]

    def name(self, column: int) -> str | int:
        """The header's name for a column if it has one of its own, else its position from 0."""
        name = as_text(cell_at(self.header or (), column))
        return name if name and (self.header or []).count(name) == 1 else column

    def rejoined(self, cells: list[Cell]) -> list[Cell]:
        """A row whose free text was split at a separator, if there is just one way to put its numbers back."""
        extra = len(cells) - self.width
        if self.header is None or not any(cells[self.width :]):
            return cells
        prose = [_is_prose(cell) for cell in cells]
        ways = {}
        for k in range(self.width):
            pieces = slice(k, k + extra + 1)
            row = [*cells[:k], " ".join(map(as_text, cells[pieces])), *cells[pieces.stop :]]
            is_text = all(prose[pieces]) and not as_text(cells[k])[0].isdigit()
            if is_text and all(row[n] == "" or _meant_as_data(row[n]) for n in self._numbers):
                ways[tuple(map(_is_prose, row))] = row
        return ways.popitem()[1] if len(ways) == 1 else cells

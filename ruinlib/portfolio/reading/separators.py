"""What stands between the cells of a text file, where commas and spaces may also stand inside numbers."""

import csv
import re
from collections.abc import Sequence
from functools import cache

from ruinlib.portfolio.reading.amounts import Cell, as_text, is_amount
from ruinlib.portfolio.reading.dates import is_date, is_year
from ruinlib.portfolio.reading.question import Answer, Question

ONE_COLUMN, SPACES, WIDE_GAPS = "", " ", "  "
_SAMPLE_BYTES = 50_000
_MOST_TITLES = 30  # lines in which to look for a header
CELL_PATTERNS = {
    ONE_COLUMN: re.compile(r"\S.*"),
    SPACES: re.compile(r'"[^"]*"|\S+'),
    WIDE_GAPS: re.compile(r"\S+(?: \S+)*"),
}


def _is_typed(cell: str) -> bool:
    return is_amount(cell) or is_date(cell)


def find_separator(text: str, decimal: str | None) -> str:
    """Judge by the later lines of the file's start, which are past any titles."""
    lines = [line for line in text[:_SAMPLE_BYTES].split("\n") if line.strip() and not line.startswith("#")]
    lines = lines[:-1] if len(text) > _SAMPLE_BYTES else lines
    body = [line for line in lines[len(lines) // 2 :] if re.search(r"\d", line)]
    if not body:
        return ","
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in body]

    def cells(line: str, separator: str) -> list[str]:
        if pattern := CELL_PATTERNS.get(separator):
            return [cell.strip().strip('"') for cell in pattern.findall(line)]
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]

    def width(separator: str) -> int:
        """The number of cells, if all lines have the same."""
        counts = {len(cells(line, separator)) for line in body}
        return counts.pop() if len(counts) == 1 else 0

    @cache
    def typed(separator: str) -> int:
        return sum(_is_typed(cell) for line in body for cell in cells(line, separator))

    def has_header(separator: str) -> bool:
        words = [line for line in lines[: len(lines) // 2] if not re.search(r"\d[, ]\d|^\W*\d", line)]
        return bool(words) and len(cells(words[-1], separator)) == width(separator) > 1

    def has_names(separator: str) -> bool:
        """Whether an early line splits into words, no more of them than the shortest row has cells."""
        least = min(len(cells(line, separator)) for line in body)
        early = (cells(line, separator) for line in lines[: max(len(lines) // 2, 1)][:_MOST_TITLES])
        return any(1 < len(row) <= least and not any(map(_is_typed, row)) for row in early)

    common = [mark for mark in ";|\t," if 2 * sum(mark in line for line in unquoted) > len(body)]

    def is_in_text(separator: str) -> bool:
        """Whether it stands only in free text, for another mark splits the rows better."""
        return any(
            typed(separator) == 0 or (has_names(mark) and separator not in lines[0])
            for mark in common
            if typed(mark) > typed(separator) or (typed(mark) == typed(separator) > 0 and mark not in (",", separator))
        )

    for separator in common:
        if separator != "," and not is_in_text(separator):
            mixed = any(separator not in line and len(line.split()) > 1 for line in lines[1:] if line[0].isdigit())
            if separator != "\t" or not mixed:
                return separator
    if 2 * typed(ONE_COLUMN) > len(body):  # a comma or a space may still stand between two whole numbers
        spaced_title = any(", " in line for line in lines[: len(lines) // 2][-3:] + lines[:1])
        if has_header(",") and decimal != "," and not spaced_title:
            return ","
        for separator in (SPACES,) if decimal else (",", SPACES):
            leading = [cells(line, separator)[0] for line in body]
            keyed = all(map(is_year, leading)) or counts_up(leading) or has_header(separator)
            if width(separator) > 1 and keyed and typed(separator) == width(separator) * len(body):
                raise Question(
                    f"a row such as {body[0].strip()!r:.60} may be one number or two",
                    Answer({"separator": ONE_COLUMN}, "for one column"),
                    Answer({"separator": separator}, "for two"),
                )
        return ONE_COLUMN
    inside_numbers = not any(re.search(r"(?<!\d),|,(?!\d)", line) for line in unquoted)
    if "," in common and (has_header(",") or not inside_numbers):
        return ","
    if width(WIDE_GAPS) > 1 and has_header(WIDE_GAPS):
        return WIDE_GAPS
    return max((WIDE_GAPS, SPACES, ","), key=lambda mark: (typed(mark) > 0 and width(mark) > 1, typed(mark)))


def counts_up(cells: Sequence[Cell]) -> bool:
    """Whether the cells number their rows."""
    whole = [int(text) for text in map(as_text, cells) if text.isdecimal()]
    return len(whole) == len(cells) > 2 and whole == list(range(whole[0], whole[0] + len(whole)))

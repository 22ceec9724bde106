"""The one description of a table, and its CSV file, in which text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

_KEY_DIGITS = 6  # however few digits the results have, the cases must stay apart
_LONGEST_IN_FULL = 1e12
_SMALL_QUANTITY = re.compile(r"error|bias|gap|bound|tolerance")  # such columns show two digits


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    columns: list[str]
    rows: list[list[Any]]
    keys: list[str]  # the columns that say which case a row is
    digits: int
    # How it is shown; see `Notebook.table`.
    show: list[str] = field(default_factory=list)
    across: list[str] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)

    def text(self, column: str, value: Any) -> str:
        if isinstance(value, float) and column in self.keys:
            return in_full(f"{value:.{max(self.digits, _KEY_DIGITS)}g}")
        if isinstance(value, float):
            return in_full(f"{value:.{2 if _SMALL_QUANTITY.search(column) else self.digits}g}")
        return "" if value is None else str(value)


def in_full(number: str) -> str:
    """Return a large number without its exponent and with separators, as amounts of money are read."""
    is_large = "e+" in number or re.fullmatch(r"-?\d{5,}", number)
    return f"{float(number):,.0f}" if is_large and abs(float(number)) < _LONGEST_IN_FULL else number


def csv_lines(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    for row in chain([columns], rows):
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(map(_inert, row))
        yield line.getvalue()


def _inert(value: Any) -> Any:
    """A quote goes before any text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    starts_a_formula = re.match(r"\s*[=+\-@]|[\t\r]", value)
    is_number = re.fullmatch(r"-?([\d.]+(e[-+]?\d+)?|inf)", value)
    return f"'{value}" if starts_a_formula and not is_number else value

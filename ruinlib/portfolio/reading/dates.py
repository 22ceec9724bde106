"""Dates as people write them. The order of day and month is decided once, for the whole column."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ruinlib.numerics import Array
from ruinlib.portfolio.reading.amounts import Cell

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_YEAR, _ANY_YEAR = r"(?P<year>[12]\d{3})", r"(?P<year>[12]\d{3}|\d\d)"
_TIME = r"(?:[T, ]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?)?"
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE | re.ASCII)
    for form in (
        rf"{_YEAR}(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        rf"(?P<one>\d\d?)(?P<mark>[-/.]) ?(?P<other>\d\d?)(?P=mark) ?{_ANY_YEAR}",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?{_NAME}[-, /]*{_ANY_YEAR}",
        rf"{_NAME} (?P<day>\d\d?)(?:st|nd|rd|th)?,? {_YEAR}",
        rf"{_YEAR}[-/](?P<month>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_NAME}[- ]{_YEAR}",
    )
]
# These are numbers too, so they count as dates only in a column that is known to hold dates.
_BARE_FORMS = [re.compile(rf"{_YEAR}(?:\.0)?"), re.compile(rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)")]


def as_text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and any(form.fullmatch(cell) for form in _FORMS)


def is_year(cell: Cell) -> bool:
    return re.fullmatch(r"(19|20)\d\d(\.0)?", as_text(cell)) is not None


def _parts(text: str) -> tuple[int, ...]:
    """Year, then month and day if the day comes first, then if the month does. A missing part is −1."""
    if re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):  # a spreadsheet's count of days
        text = str(np.datetime64("1899-12-30") + int(text[:5]))
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS + _BARE_FORMS)), None)
    if found is None:
        return (0,) * 5
    fields = found.groupdict()
    year = int(fields["year"])
    year += 0 if year > 99 else 2000 if year < 69 else 1900  # as POSIX reads two digits
    if "one" in fields:
        one, other = int(fields["one"]), int(fields["other"])
        return year, other, one, one, other
    month = _MONTHS.index(fields["name"].lower()) + 1 if "name" in fields else int(fields.get("month", -1))
    return year, *(month, int(fields.get("day", -1))) * 2


def _assemble(year: Array, month: Array, day: Array) -> Array:
    valid = (year > 0) & (np.abs(month) <= 12) & (day <= 31)
    parts = pd.DataFrame({"year": year, "month": np.abs(month), "day": np.abs(day)})
    return pd.to_datetime(parts.mul(valid, axis=0), errors="coerce").to_numpy().astype("datetime64[D]")


def read_dates(cells: Sequence[Cell], rows: Sequence[int], day_first: bool | None) -> tuple[Array, str, list[str]]:
    """The dates, the unit to which they are given, and notes on how they were read."""
    codes, texts = pd.factorize(np.array([as_text(cell) for cell in cells], dtype=object))
    year, month, day, *swapped = np.array([_parts(text) for text in texts]).T
    by_day, by_month = _assemble(year, month, day), _assemble(year, *swapped)

    def first(where: Array) -> str:
        k = int(where[codes].argmax())
        return f"row {rows[k]} has {as_text(cells[k])!r:.60}"

    def refuse(where: Array, reason: str) -> None:
        if where.any():
            raise ValueError(
                f"{first(where)}, {reason}. Correct it, leave it out with "
                f"skip_rows=[{rows[int(where[codes].argmax())]}], or read no dates with date_column=False"
            )

    refuse(np.isnat(by_day) & np.isnat(by_month), "where a date is needed")
    differ = by_day != by_month
    if day_first is None:
        if np.isnat(by_day).any() and np.isnat(by_month).any():
            raise ValueError(
                f"{first(np.isnat(by_month))} with the day first, but {first(np.isnat(by_day))} with the "
                "month first: write all dates one way, or read none with date_column=False"
            )
        day_first = bool(np.isnat(by_month).any())
        if differ.any() and not day_first and not np.isnat(by_day).any():
            raise ValueError(
                f"{first(differ)}, and no date tells whether the day or the month comes first: "
                "pass day_first=True or day_first=False"
            )
    dates = by_day if day_first else by_month
    refuse(np.isnat(dates), f"which is no date with day_first={day_first}")
    unit = "year" if (month < 0).any() else "month" if (day < 0).any() else "day"
    order = "day, month, year" if day_first else "month, day, year"
    return dates[codes], unit, [f"The dates run {order}."] * bool(differ.any())

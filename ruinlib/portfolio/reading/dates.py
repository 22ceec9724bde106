"""Dates as people write them. The order of day and month is decided once, for the whole column."""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from dateutil import parser

from ruinlib.numerics import Array
from ruinlib.portfolio.reading.amounts import Cell, as_text, has_digit
from ruinlib.portfolio.reading.question import Answer, Question

NO_DATES = Answer({"date_column": False}, "to read no dates")
_FIRST_SHORT_YEAR = 1950  # claims lie in the past, so two digits stand for 1950 to 2049
_SPREADSHEET_DAY_0 = np.datetime64("1899-12-30")
_YEAR = np.timedelta64(365, "D")
# What databases and spreadsheets write for "unknown". It is a real date only with others near it.
_PLACEHOLDERS = np.array(["1899-12-30", "1899-12-31", "1900-01-01", "1901-01-01", "2099-12-31"], "datetime64[D]")
_EPOCHS = np.array(["1904-01-01", "1960-01-01", "1970-01-01"], "datetime64[D]")  # of Macs, SAS and Unix
_MOST_STRAYS = 0.05  # as a share of the claims
_NEAR, _FAR = 5 * _YEAR, 30 * _YEAR
_NO_DATE = re.compile(r"[-0/. ]+|.*\b(9999|0001|1753)\b.*|9{6,8}|99991231|0?0[/.]0?1[/.]1900")
_TIME = re.compile(
    r"(?:[T, :_]| at )+\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?(?i:[ap]\.?m\.?|uhr|z\b))?"
    r"(?: ?[A-Z]{3,5}\b)?(?: ?[-+]\d\d?(?::?\d\d)?)?(?: ?[\[(].*[])]| [A-Za-z]+/[\w/]+| [A-Z]{2,5}\b)?"
    r"|(?<=^\d{8})(?:[T ]\d{4}|T?\d{6}|[T ]\d{6})(?:Z|[-+][\d:]+)?$"
)
_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:[-+\d:.Z]+)?")  # the usual case, which is quick to read
_Y, _M, _D = r"(?P<year>[12]\d{3})", r"(?P<month>0[1-9]|1[0-2])", r"(?P<day>\d\d)"
_FORMS = [
    rf"{_Y}(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
    r"(?P<one>\d\d?)(?P<mark>[-/.]) ?(?P<other>\d\d?)(?P=mark) ?(?P<year>[12]\d{3}|\d\d)",
    rf"{_Y}[-/M](?P<month>\d\d?)",
    rf"(?P<month>\d\d?)[-/]{_Y}",
]
# These are numbers too, so they count as dates only in a column that is known to hold dates.
_BARE_FORMS = [_Y, rf"{_Y}{_M}{_D}", rf"{_Y}\.?{_M}", rf"{_M}\.{_Y}", rf"(?P<one>\d\d)(?P<other>\d\d){_Y}"]
_MONTH_AND_SHORT_YEAR = re.compile(r"([^\W\d]{3,}\.?)(?:[-/ ]| ?')?(\d\d)")
_MONTH_NAMES = (  # English, German, French and Spanish
    "jan january januar janv janvier ene enero, feb february februar févr février febrero, "
    "mar march mär mrz märz mars marzo, apr april avr avril abr abril, may mai mayo maj, jun june juni juin junio, "
    "jul july juli juil juillet julio, aug august août ago agosto, sep sept september septembre septiembre, "
    "oct october okt oktober octobre octubre, nov november novembre noviembre, "
    "dec december dez dezember déc décembre dic diciembre"
)


def _full_year(year: int) -> int:
    return year if year > 99 else _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100


class _Words(parser.parserinfo):
    MONTHS = [tuple(names.split()) for names in _MONTH_NAMES.split(",")]
    JUMP = [*parser.parserinfo.JUMP, "de"]

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return _full_year(year)


_WORDS = _Words()


class Dates(NamedTuple):
    days: Array  # NaT where a cell holds none
    missing: Array  # empty cells and placeholders, as against spoilt dates
    parts: Array  # how many of year, month and day each cell gives
    notes: list[str]


def is_date(cell: Cell) -> bool:
    """Whether it is a date and cannot be a number."""
    return isinstance(cell, str) and bool(_in_iso(_without_time(cell), bare=False)[0])


def may_be_date(cell: Cell) -> bool:
    return bool(_in_iso(_without_time(as_text(cell)), bare=True)[0])


def is_year(cell: Cell) -> bool:
    return re.fullmatch(r"(19|20)\d\d(\.0)?", as_text(cell)) is not None


def is_short_year(cell: Cell) -> bool:
    return re.fullmatch(r"'?\d\d(\.0)?", as_text(cell)) is not None


def is_compact_date(cell: Cell) -> bool:
    return re.fullmatch(rf"(19|20)\d\d{_M}(0[1-9]|[12]\d|3[01])", as_text(cell)) is not None


def _without_time(text: str) -> str:
    """The day stays as written, whatever the zone."""
    return text[:10] if _ISO_STAMP.fullmatch(text) else _TIME.sub("", text)


@lru_cache(maxsize=4096)  # the search for a separator asks about each cell several times
def _in_iso(text: str, bare: bool) -> tuple[str, str]:
    """As year-month-day, or as much of it as is given: if the day comes first, and if the month does."""
    if bare:
        text = text.removesuffix(".0")
        if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
            text = str(_SPREADSHEET_DAY_0 + np.timedelta64(int(text[:5]), "D"))
    for form in _FORMS + _BARE_FORMS * bare:
        if found := re.fullmatch(form, text, re.ASCII):
            fields = found.groupdict()
            year = str(_full_year(int(fields["year"])))
            orders = [("other", "one"), ("one", "other")] if "one" in fields else [("month", "day")] * 2
            day_first, month_first = ([fields[part].zfill(2) for part in order if part in fields] for order in orders)
            return "-".join([year, *day_first]), "-".join([year, *month_first])
    in_words = _with_month_name(text)
    return in_words, in_words


def _with_month_name(text: str) -> str:
    if not any(map(_WORDS.month, re.findall(r"[^\W\d]+", text))):
        return ""
    if short := _MONTH_AND_SHORT_YEAR.fullmatch(text):  # dateutil would take the year for a day
        text = f"{short[1]} {_full_year(int(short[2]))}"
    numbers = re.findall(r"\d+", text)
    if len(numbers) != 2 and [len(number) for number in numbers] != [4]:
        return ""
    try:  # a part that the text lacks comes from the default, and so differs between the two
        one, other = (
            parser.parse(text.replace(".", " "), _WORDS, default=datetime.datetime(2000 + k, k, k), ignoretz=True)
            for k in (1, 3)
        )
    except (ValueError, OverflowError):
        return ""
    if (one.year, one.month) != (other.year, other.month):
        return ""
    return one.date().isoformat() if one.day == other.day else f"{one.year}-{one.month:02}"


def _days(iso: Sequence[str]) -> Array:
    return pd.to_datetime(list(iso), format="ISO8601", errors="coerce").to_numpy().astype("datetime64[D]")


def _with_full_years(texts: list[str]) -> list[str]:
    """For a column of years. 98, 99, 0, 1 are years of the calendar, but 1, 2, 3 may only count them."""
    short = {text: int(found[1]) for text in texts if (found := re.fullmatch(r"'?(\d\d?)(\.0)?", text))}
    has_last_century = any(_full_year(year) < 2000 for year in short.values())
    if any(map(is_year, texts)) or not (has_last_century or all(map(is_short_year, short))):
        return texts
    return [str(_full_year(short[text])) if text in short else text for text in texts]


def joined(year: Cell, *month_and_day: Cell) -> Cell:
    """One date from its parts in separate cells. It ends before the first part that is no number of a month or day."""
    if not is_year(year):
        return year
    parts = [as_text(year).removesuffix(".0")]
    for cell in month_and_day:
        if not (number := re.fullmatch(r"(0?[1-9]|[1-3]\d)(?:\.0)?", as_text(cell))):
            break
        parts.append(number[1].zfill(2))
    return "-".join(parts)


def read_dates(cells: Sequence[Cell], rows: Sequence[int], day_first: bool | None, are_years: bool) -> Dates:
    codes, distinct = pd.factorize(np.array([_without_time(as_text(cell)) for cell in cells], dtype=object))
    texts = _with_full_years(list(distinct)) if are_years else list(distinct)
    iso, swapped = zip(*(_in_iso(text, bare=True) for text in texts), strict=True)
    by_day, by_month = _days(iso), _days(swapped)

    def first(where: Array) -> str:
        k = int(where[codes].argmax())
        return f"row {rows[k]} has {as_text(cells[k])!r:.60}"

    only_day, only_month = np.isnat(by_month) & ~np.isnat(by_day), np.isnat(by_day) & ~np.isnat(by_month)
    differ = (by_day != by_month) & ~(np.isnat(by_day) & np.isnat(by_month))
    orders = Answer({"day_first": True}), Answer({"day_first": False})
    if day_first is None:
        if only_day.any() and only_month.any():
            raise Question(
                f"{first(only_day)} with the day first, but {first(only_month)} with the month first. "
                "Write all dates one way, or do without them",
                NO_DATES,
            )
        if differ.any() and not (only_day | only_month).any():
            raise Question(f"{first(differ)}, and no date tells whether the day or the month comes first", *orders)
        if _years_may_be_days(texts):
            raise Question(
                f"{first(~np.isnat(by_day))}, and the last two digits of such dates vary like days. "
                "Write the years in full, or say what they are",
                Answer({"day_first": not only_month.any()}, "if they are years"),
                NO_DATES,
            )
        day_first = bool(only_day.any())
    days = by_day if day_first else by_month
    parts = np.array([text.count("-") + 1 for text in iso])
    missing = np.array([not has_digit(text) or _NO_DATE.fullmatch(text) is not None for text in texts])
    missing |= _stand_ins(days, parts, np.bincount(codes))
    notes = [f"The dates run {'day, month, year' if day_first else 'month, day, year'}."] * bool(differ.any())
    if texts != list(distinct) or any(map(_MONTH_AND_SHORT_YEAR.fullmatch, texts)):
        notes.append(f"Two digits stand for a year from {_FIRST_SHORT_YEAR} to {_FIRST_SHORT_YEAR + 99}.")
    return Dates(days[codes], missing[codes], parts[codes], notes)


def _years_may_be_days(texts: list[str]) -> bool:
    """Whether 21-03-14 seems to start with its year, or Mar-14 to have none."""
    triples = [found for text in texts if (found := re.fullmatch(r"(\d\d)[-/.](?:0\d|1[0-2])[-/.](\d\d)", text))]
    pairs = [found for text in texts if (found := _MONTH_AND_SHORT_YEAR.fullmatch(text))]
    last = [int(found[2]) for found in triples or pairs]
    if not last or not 1 <= min(last) <= max(last) <= 31 or np.ptp(last) <= 10:
        return False
    if triples:
        return bool(np.ptp([_full_year(int(found[1])) for found in triples]) < np.ptp(last))
    lies_ahead = _full_year(max(last)) > datetime.date.today().year + 1
    return lies_ahead or bool(len(last) < np.ptp(last))  # or there are fewer months than years


def _stand_ins(days: Array, parts: Array, counts: Array) -> Array:
    """Placeholders, and dates so far from the rest that they would stretch the years covered."""
    suspect = np.isin(days, _PLACEHOLDERS) | (np.isin(days, _EPOCHS) & (parts == 3))
    real = ~np.isnat(days) & ~suspect
    if not real.any():
        return suspect
    each = np.sort(np.repeat(days[real], counts[real]))
    bulk = max(np.split(each, np.flatnonzero(np.diff(each) > _FAR) + 1), key=len)
    is_stray = _distance(days, bulk) > max(_FAR, 3 * np.ptp(bulk))
    # Several far dates are a long record, as of catastrophes.
    is_stray &= 2 * len(bulk) > len(each) and (is_stray & real).sum() <= 1 + _MOST_STRAYS * len(each)
    rest = days[real & ~is_stray]
    return is_stray | (suspect & (_distance(days, rest) > max(_NEAR, np.ptp(rest) / 2)))


def _distance(days: Array, others: Array) -> Array:
    return np.maximum(others.min() - days, days - others.max())

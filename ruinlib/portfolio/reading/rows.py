"""A file as numbered rows of cells, whatever its format and separator."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineError

from ruinlib.portfolio.reading.amounts import Cell, is_amount
from ruinlib.portfolio.reading.question import Answer, Question
from ruinlib.portfolio.reading.separators import CELL_PATTERNS, find_separator
from ruinlib.textfiles import decode

MOST_BYTES = 250_000_000
Row = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Sheet:
    rows: Callable[[], Iterator[Row]]  # without the blank ones; numbered from 1, as an editor shows them
    separator: str | None  # None for a workbook
    notes: list[str]


def open_sheet(
    path: Path, sheet: str | int | None, separator: str | None, decimal: str | None, encoding: str | None
) -> Sheet:
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(f"it is over the limit of {MOST_BYTES // 10**6} MB: keep only the amounts and dates")
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(data, sheet)
    if sheet is not None:
        raise ValueError("it is a text file, which has no sheets: leave out `sheet`")
    text = re.sub("[\u00a0\u2009\u202f]", " ", decode(data, "it", encoding))
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's hint
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    chosen = find_separator(text, decimal) if separator is None else separator
    return Sheet(lambda: _split(text, chosen), chosen, [])


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _split(text: str, separator: str) -> Iterator[Row]:
    cells: list[Any]
    if pattern := CELL_PATTERNS.get(separator):
        for number, line in enumerate(_lines(text), start=1):
            cells = [cell.strip().strip('"').strip() for cell in pattern.findall(line)]
            if any(cells):
                yield number, cells
        return
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"row {number} has a quotation mark that is not closed where its cell ends: correct it"
        ) from None


def _workbook(data: bytes, sheet: str | int | None) -> Sheet:
    try:
        if zipfile.is_zipfile(io.BytesIO(data)):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(item.file_size for item in archive.infolist()) > 4 * MOST_BYTES:
                    raise ValueError("it is over the limit of 1 GB when unpacked: keep only the amounts and dates")
        frames = pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, na_filter=False, engine="calamine")
    except (CalamineError, zipfile.BadZipFile) as cause:
        raise ValueError(f"it cannot be read as a workbook ({cause}): save it again as .xlsx or CSV") from None
    names = list(frames)
    if sheet is None:
        with_numbers = [
            name
            for name in names
            if any(is_amount(cell) for _, row in islice(_rows(frames[name]), 500) for cell in row)
        ]
        if len(with_numbers) > 1:
            raise Question("several sheets hold numbers", *_sheets(with_numbers))
        sheet = (with_numbers or names)[0]
    elif sheet not in names and str(sheet).isdecimal() and int(sheet) < len(names):
        sheet = names[int(sheet)]
    if sheet not in names:
        raise Question(f"it has no sheet {sheet!r}", *_sheets(names))
    return Sheet(lambda: _rows(frames[sheet]), None, [f"The sheet is {sheet!r}."] * (len(names) > 1))


def _sheets(names: list[str]) -> list[Answer]:
    return [Answer({"sheet": name}) for name in names]


def _rows(frame: pd.DataFrame) -> Iterator[Row]:
    for number, values in enumerate(frame.itertuples(index=False, name=None), start=1):
        cells = [_cell(value) for value in values]
        if any(cell != "" for cell in cells):
            yield number, cells


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return float(value) if type(value) in (int, float) else " ".join(str(value).split())

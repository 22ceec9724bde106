"""A table as a reader sees it: in its paper's shape, with plain headings and only the digits that are known."""

import html
import math
from itertools import groupby
from typing import Any

from ruinlib.study.results.tables import Table

Row = dict[str, Any]
_LONGEST_NUMBER = 24  # characters; a column with longer cells is set as prose
_HEADINGS = {"published": "printed"}


def to_html(table: Table) -> str:
    rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
    head, body = _wide(table, rows) if table.across else _long(table, rows)
    top, lines = ("\n".join(f"<tr>{line}</tr>" for line in part) for part in (head, body))
    differs = any(row.get("verdict") == "differs" for row in rows)
    note = '<p class="note">A printed number marked ≠ differs from its reference.</p>' if differs else ""
    return (
        f'<p class="caption"><b>{html.escape(table.caption)}</b></p>\n'
        '<div class="table" tabindex="0" style="overflow: auto">\n'
        f"<table><thead>{top}</thead>\n<tbody>\n{lines}\n</tbody></table></div>" + note
    )


def _heading(table: Table, column: str) -> str:
    return html.escape((_HEADINGS | table.headings).get(column, column.replace("_", " ")))


def _text(table: Table, row: Row, column: str) -> str:
    """Down to the first digit of the value's error, if the row gives one."""
    value, error = row[column], row.get(table.errors.get(column, f"{column}_error"))
    if column == "reconstructed" and isinstance(value, float) and row.get("published"):
        return f"{value:.{len(row['published'].partition('.')[2])}f}"  # digit for digit under the printed number
    if not (isinstance(value, float) and isinstance(error, float) and value and error > 0):
        return table.text(column, value)
    known = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1
    return f"{value:#.{min(max(known, 1), table.digits)}g}".replace(".e", "e").rstrip(".")


def _cell(table: Table, row: Row | None, column: str, kind: str = "") -> str:
    text = "" if row is None else _text(table, row, column)
    if row and column == "published" and row.get("verdict") == "differs":
        # The style is for JupyterLab, which has no style sheet of ours.
        return f'<td class="differs" style="color: #b34700">≠ {html.escape(text)}</td>'
    kind = text if text in ("agrees", "differs") else kind
    return (f'<td class="{kind}">' if kind else "<td>") + html.escape(text) + "</td>"


def _long(table: Table, rows: list[Row]) -> tuple[list[str], list[str]]:
    columns = (
        [*table.keys, *(column for column in table.show if column not in table.keys)] if table.show else table.columns
    )
    is_prose = {column: any(len(_text(table, row, column)) > _LONGEST_NUMBER for row in rows) for column in columns}
    head = "".join(f"<th>{_heading(table, column)}</th>" for column in columns)
    return [head], [
        "".join(_cell(table, row, column, "words" if is_prose[column] else "") for column in columns) for row in rows
    ]


def _wide(table: Table, rows: list[Row]) -> tuple[list[str], list[str]]:
    """A column for each value of the keys in `across`; and for each other case, a line for each column in `show`."""
    down = [key for key in table.keys if key not in table.across]

    def place(row: Row, keys: list[str]) -> tuple[str, ...]:
        return tuple(table.text(key, row[key]) for key in keys)

    by_place = {(place(row, down), place(row, table.across)): row for row in rows}
    cases, columns = (list(dict.fromkeys(places)) for places in zip(*by_place, strict=True))
    several = len(table.show) > 1
    head = []
    for level, key in enumerate(table.across, start=1):
        is_last = level == len(table.across)
        left = "".join(f"<th>{_heading(table, each) if is_last else ''}</th>" for each in down)
        label = f"{_heading(table, key)} = " if isinstance(rows[0][key], int | float) else ""
        runs = groupby(column[:level] for column in columns)
        right = "".join(f'<th colspan="{len(list(run))}">{label}{html.escape(top[-1])}</th>' for top, run in runs)
        head.append(left + ("<th></th>" if several else "") + right)
    body = []
    for case in cases:
        for line, shown in enumerate(table.show):
            kind = "first" if line == 0 else "further"
            left = "".join(f'<td class="{kind}">{html.escape(text) if line == 0 else ""}</td>' for text in case)
            name = f'<td class="left">{_heading(table, shown)}</td>' if several else ""
            body.append(left + name + "".join(_cell(table, by_place.get((case, top)), shown) for top in columns))
    return head, body

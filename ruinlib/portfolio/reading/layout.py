"""Which rows are titles and header, and which columns hold the amounts and the dates."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

from ruinlib.portfolio.reading.amounts import Cell, is_amount
from ruinlib.portfolio.reading.dates import as_text, is_date, is_year
from ruinlib.portfolio.reading.rows import Row
from ruinlib.portfolio.reading.separators import counts_up

_AMOUNT_WORDS = {
    "amount",
    "amounts",
    "loss",
    "losses",
    "paid",
    "cost",
    "costs",
    "incurred",
    "severity",
    "size",
    "value",
    "total",
    "betrag",
    "montant",
    "importe",
}
_DATE_WORDS = {"date", "dates", "datum", "dato", "fecha", "year", "yr", "jahr", "année", "annee", "år", "año"}
_LABEL_WORDS = {
    "id",
    "no",
    "nr",
    "number",
    "index",
    "ref",
    "policy",
    "code",
    "zip",
    "postcode",
    "age",
    "month",
    "day",
    "quarter",
    "count",
}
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


def _mostly(test: Callable[[Cell], bool], cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return 0 < len(filled) <= 2 * sum(map(test, filled))


def _words(name: Cell) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", as_text(name)).lower()))


class Layout:
    """Judged from the first rows of a sheet."""

    def __init__(self, head: list[Row]) -> None:
        later = [cells for _, cells in head[len(head) // 2 :]]
        typed = [k for k in range(max(map(len, later), default=0)) if any(_typed(cell_at(cells, k)) for cells in later)]
        self._typed = [k for k in typed if _mostly(_typed, [cell_at(cells, k) for cells in later])] or typed
        if not typed:
            self._typed = sorted({k for _, cells in head for k, cell in enumerate(cells) if _typed(cell)})
        if not self._typed:
            raise ValueError("it holds no amounts: check the file, or pass `separator` or `sheet`")
        start, header = self._find_start(head)
        self.titles, self.first_row = head[: start - (header is not None)], head[start][0]
        self.header = None if header is None else [as_text(cell) for cell in header]
        body = [cells for _, cells in head[start:]]
        self.width = Counter(map(len, body)).most_common(1)[0][0] if header is None else len(header)
        self._columns = [[cell_at(cells, k) for cells in body] for k in range(self.width)]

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
            return next(n for n, row in enumerate(marks) if any(row)), None
        chosen = headers[-1]
        for one, other in pairwise(headers[-2:]):
            # Under a plain header, a row of words is a bad row, not a second header.
            plain = any(len(_words(cell)) <= 2 and _words(cell) & _AMOUNT_WORDS for cell in head[one][1])
            known = any(_words(cell) & (_AMOUNT_WORDS | _DATE_WORDS | {"claim", "claims"}) for cell in head[other][1])
            if plain and not known and head[one][0] + 1 == head[other][0]:
                chosen = one
        return chosen + 1, head[chosen][1]

    def name(self, column: int) -> str | int:
        """The header's name for a column if it has one of its own, else its position from 0."""
        name = as_text(cell_at(self.header or (), column))
        return name if name and (self.header or []).count(name) == 1 else column

    def _named(self, column: int, words: set[str]) -> bool:
        return bool(_words(cell_at(self.header or (), column)) & words)

    def _choices(self, argument: str, columns: list[int]) -> str:
        examples = (next((as_text(cell) for cell in self._columns[k] if cell != ""), "") for k in columns)
        return " or ".join(
            f"{argument}={self.name(k)!r} (as in {text!r:.30})" for k, text in zip(columns[:12], examples, strict=False)
        )

    def find(self, argument: str, wanted: str | int) -> int:
        every = list(range(len(self._columns)))
        if isinstance(wanted, str):
            for same in (str.strip, lambda text: text.strip().casefold()):
                if found := [k for k, name in enumerate(self.header or ()) if same(name) == same(wanted)]:
                    if len(found) > 1:
                        raise ValueError(f"several columns are named {wanted!r}: pass {self._choices(argument, found)}")
                    return found[0]
        if str(wanted).isdecimal() and int(wanted) in every:
            return int(wanted)
        raise ValueError(f"it has no column {wanted!r}: pass {self._choices(argument, every)}")

    def _numeric(self) -> list[int]:
        return [
            k
            for k, cells in enumerate(self._columns)
            if _mostly(is_amount, cells) or (self._named(k, _AMOUNT_WORDS) and any(map(is_amount, cells)))
        ]

    def _is_year(self, column: int) -> bool:
        years = _mostly(is_year, self._columns[column]) and not self._named(column, _AMOUNT_WORDS | _LABEL_WORDS)
        unnamed = all(is_year(cell) for cell in self._columns[column] if is_amount(cell)) and len(self._numeric()) > 1
        return years and (self._named(column, _DATE_WORDS) or unnamed)

    def amount_column(self, date_column: int | None) -> int:
        numeric = [k for k in self._numeric() if k != date_column]
        numbered = [k for k in numeric if counts_up(self._columns[k]) and len(numeric) > 1 and k == 0]
        likely = [
            k
            for k in numeric
            if (self._named(k, _AMOUNT_WORDS) and not self._named(k, _DATE_WORDS | {"id", "no", "number"}))
            or not (self._is_year(k) or self._named(k, _DATE_WORDS | _LABEL_WORDS) or k in numbered)
        ]
        if len(likely) == 1:
            return likely[0]
        found = f"{len(likely)} columns could hold" if likely else "no column clearly holds"
        every = list(range(len(self._columns)))
        raise ValueError(f"{found} the amounts: pass {self._choices('column', likely or numeric or every)}")

    def date_column(self, amount_column: int) -> int | None:
        others = [k for k in range(len(self._columns)) if k != amount_column and any(self._columns[k])]
        found = (
            [k for k in others if _mostly(is_date, self._columns[k])]
            or [k for k in others if self._is_year(k)]
            or [k for k in others if self._named(k, _DATE_WORDS) and not self._named(k, _AMOUNT_WORDS)]
        )
        if len(found) > 1:
            raise ValueError(
                f"{len(found)} columns hold dates: pass {self._choices('date_column', found)}, or date_column=False"
            )
        return found[0] if found else None

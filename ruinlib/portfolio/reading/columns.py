"""Which columns hold the amounts, the dates and the currency. A name counts for more than a bad cell."""

import re
from dataclasses import dataclass
from functools import cached_property

from ruinlib.portfolio.reading import dates, names
from ruinlib.portfolio.reading.amounts import CURRENCY, Cell, as_text, has_digit, is_amount, resembles_amount
from ruinlib.portfolio.reading.layout import mostly
from ruinlib.portfolio.reading.question import Answer, Question
from ruinlib.portfolio.reading.separators import counts_up

_CLOSE = 1.5  # the largest identifier over the smallest
_MOST_CODES = 12  # different values in a column of codes
_MOST_CHOICES = 15  # that a question lists


@dataclass(eq=False)
class Column:
    position: int
    header: str
    name: str | int  # its header if no other column has the same, else its position
    cells: list[Cell]  # a sample

    def named(self, words: frozenset[str]) -> bool:
        return bool(names.words(self.header) & words)

    @cached_property
    def numeric(self) -> bool:
        return mostly(is_amount, self.cells)

    @cached_property
    def has_cents(self) -> bool:
        """Or a currency sign, or anything else that a count or an identifier lacks."""
        return any(is_amount(cell) and not re.fullmatch(r"-?\d+(\.0)?", as_text(cell)) for cell in self.cells)

    @cached_property
    def dated(self) -> bool:
        """Whether it holds dates, though they may be written as numbers."""
        filled = [cell for cell in self.cells if has_digit(cell)]
        if mostly(dates.is_date, filled):
            return True
        if self.named(names.IDENTIFIER | names.BESIDE) and not self.named(names.DATE):
            return False
        if names.is_running_sum(self.header):
            return self.named(names.YEAR) and bool(filled) and all(map(dates.is_year, filled))
        if self.named(names.YEAR):
            short = mostly(dates.is_short_year, filled) and not self.named(names.BESIDE | names.IDENTIFIER)
            return short or mostly(dates.is_year, filled)
        if self.named(names.DATE) or (self.named(names.PERHAPS_DATE) and not self.named(names.AMOUNT - {"loss"})):
            return mostly(dates.may_be_date, filled)
        return False

    @cached_property
    def seems_dated(self) -> bool:
        """Whether its numbers all look like dates, while its name says nothing."""
        numbers = [cell for cell in self.cells if is_amount(cell)]
        alike = all(map(dates.is_year, numbers)) or all(map(dates.is_compact_date, numbers))
        return self.numeric and alike and not self.named(names.AMOUNT | names.LABEL | names.BESIDE)

    @cached_property
    def beside_amounts(self) -> bool:
        """Such as "Deductible amount", but not "Loss net of deductible"."""
        words = names.words(self.header)
        of_loss = words & (names.LOSS | {"net", "after", "claimed"}) or words >= {"insured", "claims"}
        return self.named(names.BESIDE) and (not of_loss or bool(words & {"premium", "ratio"}))

    @cached_property
    def like_identifiers(self) -> bool:
        """Whole numbers that count up, or are all different and yet close together, as amounts never are."""
        whole = [int(text) for text in map(as_text, self.cells) if text.isdecimal()]
        are_close = len(set(whole)) == len(self.cells) > 4 and max(whole) < _CLOSE * min(whole)
        return are_close or counts_up(self.cells)

    @cached_property
    def like_codes(self) -> bool:
        """A few whole numbers of one or two digits, each used many times, as for a sex or a flag."""
        texts = [as_text(cell) for cell in self.cells if has_digit(cell)]
        distinct = set(texts)
        are_few = len(distinct) <= min(_MOST_CODES, len(texts) / _MOST_CODES)
        return are_few and all(text.isdecimal() and len(text) <= 2 for text in distinct)

    @cached_property
    def named_as_amounts(self) -> bool:
        if not self.named(names.AMOUNT) or self.dated or self.beside_amounts:
            return False
        if self.named(names.IDENTIFIER | names.DESCRIPTION) and not names.is_running_sum(self.header):
            return self.has_cents or (self.numeric and self.named(names.SURELY_AMOUNT))
        if self.named(names.DATE) and not names.is_running_sum(self.header):
            return self.numeric
        return self.named(names.SURELY_AMOUNT) or any(map(resembles_amount, self.cells)) or not any(self.cells)


def _answers(argument: str, columns: list[Column]) -> list[Answer]:
    def example(column: Column) -> str:
        return f"as in {next((as_text(cell) for cell in column.cells if cell != ''), '')!r:.30}"

    return [Answer({argument: column.name}, example(column)) for column in columns[:_MOST_CHOICES]]


def find(columns: list[Column], argument: str, wanted: str | int) -> Column:
    if isinstance(wanted, str):
        for same in (str.strip, lambda text: text.strip().casefold()):
            if found := [column for column in columns if column.header and same(column.header) == same(wanted)]:
                if len(found) > 1:
                    raise Question(f"several columns are named {wanted!r}", *_answers(argument, found))
                return found[0]
    if str(wanted).isdecimal() and int(wanted) < len(columns):
        return columns[int(wanted)]
    raise Question(f"it has no column {wanted!r}", *_answers(argument, columns))


def amount_column(columns: list[Column]) -> Column:
    numeric = [column for column in columns if column.numeric]

    def is_label(column: Column) -> bool:
        if column.dated or column.named(names.DATE | names.LABEL | names.NEVER_CLAIM_DATE):
            return True
        return len(numeric) > 1 and (column.seems_dated or (column is numeric[0] and counts_up(column.cells)))

    def may_be_money(column: Column) -> bool:
        if column.beside_amounts:
            return column.numeric and not column.named(frozenset({"age"}))
        if is_label(column):
            return column.has_cents and not column.dated
        if column.named(names.AMOUNT) and not column.named(names.DESCRIPTION):
            return True
        return mostly(resembles_amount, [cell for cell in column.cells if has_digit(cell)])

    likely = [
        column
        for column in columns
        if column.named_as_amounts or (column.numeric and not is_label(column) and not column.beside_amounts)
    ]
    if any(column.numeric and column.named_as_amounts for column in likely):
        likely = [column for column in likely if any(map(has_digit, column.cells))]
    if any(column.numeric and (column.named_as_amounts or column.has_cents) for column in likely):
        likely = [column for column in likely if column.named_as_amounts or not column.like_codes]
    if not any(column.named_as_amounts or (column.named(names.CLAIM) and column.has_cents) for column in likely):
        # No name points to the amounts, so no column may win merely by being easy to read.
        likely = [column for column in columns if column in likely or may_be_money(column)]
    if len(likely) == 1:
        only = likely[0]
        is_part = only.named(names.RESERVE) and not only.named(names.LOSS - {"loss"})
        is_serial = len(columns) > 1 and only.named(names.CLAIM) and only.like_identifiers
        if not (is_part or only.beside_amounts) and (only.named_as_amounts or not (is_label(only) or is_serial)):
            return only
    likely.sort(key=lambda column: (not column.named_as_amounts, not column.has_cents))
    if len(likely) > 1:
        raise Question(f"{len(likely)} columns could hold the amounts", *_answers("column", likely))
    raise Question("no column clearly holds the amounts", *_answers("column", likely or numeric or columns))


def date_column(columns: list[Column]) -> tuple[Column | None, list[str]]:
    """The claims' dates, if any, and notes on dates of other things."""
    foreign = [column for column in columns if column.named(names.NEVER_CLAIM_DATE)]
    notes = [f"The column {column.name!r} is not taken for the claims' dates." for column in foreign if column.dated]
    filled = [column for column in columns if column not in foreign and any(column.cells)]

    def is_other(column: Column) -> bool:
        of_policy = column.named(frozenset({"policy"})) and not column.named(names.YEAR)
        return (of_policy or column.named(names.OTHER_DATE)) and not column.named(names.CLAIM | {"loss"})

    def is_spoilt(column: Column) -> bool:
        return column.named(names.DATE) and not column.named_as_amounts and not column.named(names.BESIDE)

    dated = [column for column in filled if column.dated or column.seems_dated]
    own = [column for column in dated if not is_other(column)]
    spoilt = [column for column in filled if column not in dated and is_spoilt(column) and not is_other(column)]
    found = (
        [column for column in own if mostly(dates.is_date, column.cells)]
        or [column for column in own if column.dated and not column.named(names.YEAR)]
        or [column for column in own if column.dated]
        or own
        or spoilt
    )
    if len(found) > 1:
        raise Question(f"{len(found)} columns hold dates", *_answers("date_column", found), dates.NO_DATES)
    if dated and not found:
        raise Question("its dates may not be those of the claims", *_answers("date_column", dated), dates.NO_DATES)
    return (found[0] if found else None), notes


def month_and_day(columns: list[Column], year: Column) -> list[Column]:
    """The columns that complete a column of years: its month and then its day, as far as they are named like it."""
    stem, found = names.words(year.header) - names.YEAR, list[Column]()
    for unit in (names.MONTH, names.DAY) if year.named(names.YEAR) else ():
        parts = [column for column in columns if column.named(unit) and names.words(column.header) - unit == stem]
        if len(parts) != 1:
            break
        found += parts
    return found


def currency_column(columns: list[Column], amounts: Column) -> Column | None:
    """The column that gives each amount's currency, unless the amounts' own name says that they are in one."""
    marks = re.findall(r"[^\W\d_]+|\W", amounts.header) + list(names.words(amounts.header))
    if amounts.named(names.CONVERTED) or any(re.fullmatch(CURRENCY, mark.upper()) for mark in marks):
        return None

    def is_currency(cell: Cell) -> bool:
        text = as_text(cell)
        code = text.upper() if text.islower() else text
        return re.fullmatch(CURRENCY, code) is not None and not (len(code) == 2 and code.isalpha())  # FR is a country

    found = (
        column
        for column in columns
        if (column.named(names.CURRENCY_NAME) and not any(map(has_digit, column.cells)))
        or mostly(is_currency, column.cells)
    )
    return next(found, None)

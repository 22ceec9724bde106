"""Rows that are no claims as they stand: all are counted, and each is dropped on request or named in an error."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ruinlib.numerics import Array
from ruinlib.portfolio.reading.amounts import Cell, as_text, has_digit
from ruinlib.portfolio.reading.dates import NO_DATES, Dates
from ruinlib.portfolio.reading.question import Answer, Question
from ruinlib.portfolio.reading.table import Body

KINDS = {"missing": "with a missing amount or date", "negative": "with a negative amount", "totals": "of totals"}
_MOST_NAMED = 3
_MOST_TO_SKIP = 20  # beyond it, a list of rows is no use as an answer


class Fault(NamedTuple):
    where: Array
    kind: str | None  # under which `drop` takes it
    describe: Callable[[int], str]  # what a row has, from its place among the rows
    reason: str
    other_answer: Answer | None = None


def of_totals(body: Body, totals: Array) -> Fault:
    def describe(k: int) -> str:
        return f"is marked {body.labels[k].text!r}" if k in body.labels else "is the sum of other rows"

    return Fault(totals, "totals", describe, "and a total is no claim")


def of_width(body: Body, width: int, separator: str | None) -> Fault:
    misfits = np.isin(np.arange(len(body.rows)), list(body.misfits))
    split = f" if split at {separator!r}, so check the separator, and quote any cell that holds it" * bool(separator)
    return Fault(misfits, None, lambda k: f"has {body.misfits[k]} cells", f"where {width} are expected{split}")


def of_amounts(cells: Sequence[Cell], amounts: Array) -> list[Fault]:
    has, unread = _quoting(cells, "amount"), np.isnan(amounts)
    spoilt = unread.copy()
    texts = [as_text(cells[k]) for k in np.flatnonzero(unread).tolist()]
    spoilt[unread] = [has_digit(text) and text != "#DIV/0!" for text in texts]
    return [
        Fault(unread & ~spoilt, "missing", has, "where a number is needed"),
        Fault(amounts < 0, "negative", has, "and a claim cannot be negative"),
        Fault(spoilt, None, has, "where a number is needed, in full and with the file's decimal mark"),
    ]


def of_dates(cells: Sequence[Cell], dates: Dates) -> list[Fault]:
    has, unread = _quoting(cells, "date"), np.isnat(dates.days)
    return [
        Fault(dates.missing & unread, "missing", has, "where a date is needed", NO_DATES),
        Fault(dates.missing & ~unread, "missing", has, "far from the other dates, like a placeholder", NO_DATES),
        Fault(~dates.missing & unread, None, has, "where a date is needed", NO_DATES),
    ]


def _quoting(cells: Sequence[Cell], thing: str) -> Callable[[int], str]:
    return lambda k: f"has no {thing}" if cells[k] == "" else f"has {as_text(cells[k])!r:.60}"


def _rows(count: int) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"


def _first_few(where: Array, rows: Sequence[int], describe: Callable[[int], str] = lambda _: "") -> str:
    places = np.flatnonzero(where).tolist()
    more = f" and {len(places) - _MOST_NAMED:,} more" * (len(places) > _MOST_NAMED)
    return ", ".join(f"row {rows[k]} {describe(k)}".strip() for k in places[:_MOST_NAMED]) + more


def drop_rows(
    faults: Sequence[Fault], drop: Collection[str], amounts: Array, rows: Sequence[int]
) -> tuple[Array, list[str]]:
    """The rows to keep, and a note on each kind that went. A row counts under its first fault."""
    kept = np.ones(len(rows), dtype=bool)
    gone = {kind: np.zeros_like(kept) for kind in KINDS}
    for fault in faults:
        if fault.kind and fault.kind in drop:
            gone[fault.kind] |= fault.where & kept
            kept &= ~fault.where
    notes = []
    for kind, where in gone.items():
        if where.any():
            money = f"{np.nansum(amounts[where]):,.12g} in all"
            if np.isnan(amounts[where]).any():
                money = "of unknown worth" if np.isnan(amounts[where]).all() else f"{money} where it is known"
            named = _first_few(where, rows)
            notes.append(f"Dropped {_rows(where.sum())} {KINDS[kind]}, {money}: {named}.")
    return kept, notes


def refuse_rest(
    faults: Sequence[Fault], kept: Array, rows: Sequence[int], drop: Collection[str], skipped: Collection[int]
) -> None:
    """One error for all bad rows. Its answer repeats what is already left out, since it replaces those arguments."""
    sound, sentences, kinds, to_skip = kept.copy(), [], set(), []
    others: list[Answer] = []
    for fault in faults:
        where = fault.where & sound
        if not where.any():
            continue
        sound &= ~where
        named = _first_few(where, rows, fault.describe)
        sentences.append(f"{named}, {fault.reason}")
        if fault.kind:
            kinds.add(fault.kind)
        else:
            to_skip += [rows[k] for k in np.flatnonzero(where).tolist()]
        if fault.other_answer and fault.other_answer not in others:
            others.append(fault.other_answer)
    if not sentences:
        return
    arguments: dict[str, Any] = {"drop": [kind for kind in KINDS if kind in kinds or kind in drop]} if kinds else {}
    if to_skip:
        arguments["skip_rows"] = sorted([*skipped, *to_skip])
    can_leave_out = sound.any() and len(to_skip) <= _MOST_TO_SKIP
    answers = [Answer(arguments, "to leave these rows out")] * int(can_leave_out) + others
    count = int((kept & ~sound).sum())
    mend = "Correct the file, or go on without them" if answers else "Correct the file"
    raise Question(
        f"{_rows(count)} of {len(rows):,} cannot be taken as claims: {'; '.join(sentences)}. {mend}", *answers
    )

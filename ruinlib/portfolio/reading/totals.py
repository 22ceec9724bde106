"""Rows that sum up others. A label alone seldom settles it, for "Total" is also a kind of loss."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ruinlib.numerics import Array
from ruinlib.portfolio.reading.amounts import Cell

_TOTAL = r"(?:sub-?|sous-)?total(?:s|e|es|t|en)?|totaal|sum|summa|suma|(?:zwischen|gesamt)?summe|(?:ins)?gesamt|i alt"
_LABEL = re.compile(rf"(?:{_TOTAL}|all|alle|overall)\b.{{0,40}}|.{{0,40}}\b(?:{_TOTAL})\W*|mean:?|average:?|median:?")
_KIND_OF_LOSS = re.compile(r"\btotal (loss|theft|disability)\b|\b(perte|pérdida) total")
_CERTAIN = re.compile(r"(grand total|sub-? ?totals?|totals|sum|summe|gesamt|i alt|summa):?")
_STATISTIC = re.compile(r"(mean|average|median):?")
_OF_GROUP = re.compile(rf".+ (?:{_TOTAL}):?|(?:sub-?total|total (?:for|of)) .+")
_BARE = re.compile(rf"(?:{_TOTAL})(?: claims| paid| amount| incurred)?:?")
_MOST_ROUNDING = 0.005  # of a total: three digits are kept
_LEAST_PARTS = 4  # with fewer, a sum without a label is too often chance
_SURE_DIGITS, _SURE_GAP = 4, 2e-4  # a sum that agrees so well is no chance
_STALE = 0.9, 1.5  # a total that was not renewed, as a share of the true sum
_MOST_VOTES = 200  # rows that are tried as subtotals
_FOOTER_ROWS = 4


class Label(NamedTuple):
    text: str
    leads: bool  # whether it is the first cell of its row that is filled


@lru_cache(maxsize=4096)  # a column of words repeats them
def _is_label(text: str) -> bool:
    return _LABEL.fullmatch(text.lower()) is not None and not _KIND_OF_LOSS.search(text.lower())


def label_of(cells: list[Cell]) -> Label | None:
    """The cell, if any, that may mark a row as a total."""
    for k, cell in enumerate(cells):
        is_number = isinstance(cell, float) or (cell[:1].isdigit() and cell[-1:].isdigit())  # a quick test
        if not is_number and _is_label(str(cell)):
            return Label(str(cell), leads=all(before == "" for before in cells[:k]))
    return None


def _last_place(amount: float) -> tuple[float, int]:
    """The worth of the last digit that is not 0, and the number of digits up to it."""
    digits, _, exponent = f"{abs(amount):.11e}".partition("e")
    count = len(digits.replace(".", "").rstrip("0"))
    return 10.0 ** (int(exponent) - count + 1), count


class _Search:
    """Each step adds to `totals`, or to `doubtful`."""

    def __init__(self, amounts: Array, labels: Mapping[int, Label], sparse: Array, undated: Array) -> None:
        self.amounts, self.sparse, self.undated = np.nan_to_num(amounts), sparse, undated
        self.labels = {k: Label(label.text.lower(), label.leads) for k, label in labels.items()}
        self.totals, self.doubtful = np.zeros((2, len(amounts)), dtype=bool)
        sample = self.amounts[self.amounts != 0][:_MOST_VOTES]
        self._place = min([1.0, *(_last_place(amount)[0] for amount in sample)])

    def _without(self, rows: Iterable[int]) -> Array:
        """The amounts, with 0 in these rows and in the totals found so far."""
        rest = np.where(self.totals, 0, self.amounts)
        rest[list(rows)] = 0
        return rest

    def _agree(self, total: float, parts: Array, least: int) -> bool:
        """Whether it is the sum of at least so many parts, allowing for rounding on both sides."""
        count = np.count_nonzero(parts)
        if count < least or total <= 0:
            return False
        rounding = _last_place(total)[0] / 2 + self._place * min(count / 2, np.sqrt(count))
        return bool(abs(total - parts.sum()) <= min(rounding, _MOST_ROUNDING * total) + 1e-9 * total)

    def _are_subtotals(self, rows: list[int], least: int) -> bool:
        """Whether most rows sum the block above them, or the one below, or all together sum the rest."""
        others, voters = self._without(rows), rows[:_MOST_VOTES]
        blocks = np.split(others, voters)
        for side in (blocks[:-1], blocks[1:]):
            hits = sum(self._agree(self.amounts[k], block, least) for k, block in zip(voters, side, strict=True))
            if 2 * hits > len(voters):
                return True
        return len(rows) > 1 and self._agree(self.amounts[rows].sum(), others, len(rows) + 1)

    def by_label_alone(self) -> None:
        uses = Counter(text for text, _ in self.labels.values())
        lacks_cells = self.undated | self.sparse
        of_claims = {text for k, (text, _) in self.labels.items() if not lacks_cells[k]}  # such as a kind of loss
        for k, (text, leads) in self.labels.items():
            if leads:
                in_footer = uses[text] == 1 and k >= len(self.amounts) - _FOOTER_ROWS
                is_certain = _CERTAIN.fullmatch(text) or (in_footer and _STATISTIC.fullmatch(text))
                is_apart = lacks_cells[k] and text not in of_claims and not text.startswith("all")
                self.totals[k] = bool(is_certain or is_apart)
                self.doubtful[k] = uses[text] == 1 and bool(_OF_GROUP.fullmatch(text))  # even if its sum is off

    def by_label_and_sum(self) -> None:
        claims = self._without(self.labels)
        for k in sorted(self.labels, key=lambda k: -self.amounts[k])[:2]:  # a grand total may stand at both ends
            self.totals[k] |= self._agree(self.amounts[k], claims, least=2)
        left = [k for k in self.labels if not self.totals[k]]
        # "All risks" may be a line of business beside true subtotals.
        for rows in (left, [k for k in left if not self.labels[k].text.startswith("all")]):
            if rows and self._are_subtotals(rows, least=1 if len(rows) > 1 else 2):
                self.totals[rows] = True
                break

    def stale_last_row(self) -> None:
        last, whole = len(self.amounts) - 1, self._without(self.labels).sum()
        bare = [k for k, (text, leads) in self.labels.items() if leads and _BARE.fullmatch(text)]
        if bare == [last]:
            self.doubtful[last] = self.amounts[last] >= _STALE[0] * whole
            self.totals[last] |= _STALE[0] * whole <= self.amounts[last] < _STALE[1] * whole

    def by_gaps_and_sum(self) -> None:
        rows = np.flatnonzero((self.sparse | self.undated) & ~self.totals & (self.amounts > 0)).tolist()
        if not 0 < 2 * len(rows) < len(self.amounts):
            return
        largest = max(rows, key=lambda k: self.amounts[k])
        if self._agree(self.amounts[largest], self._without(rows), least=2):  # a grand total leaves out the subtotals
            self.totals[largest] = True
            rows.remove(largest)
        if rows and self._are_subtotals(rows, least=2):
            self.totals[rows] = True

    def by_sum_of_all(self) -> None:
        k = int(self._without([]).argmax())
        total, rest = self.amounts[k], self._without([k])
        stands_out = self.sparse[k] or self.undated[k] or k in self.labels
        at_an_end = not rest[:k].any() or not rest[k:].any()
        if (stands_out or at_an_end) and self._agree(total, rest, 2 if stands_out else _LEAST_PARTS):
            is_exact = _last_place(total)[1] >= _SURE_DIGITS and abs(total - rest.sum()) < _SURE_GAP * total
            (self.totals if stands_out or is_exact else self.doubtful)[k] = True

    def by_sums_of_blocks(self) -> None:
        """Subtotals that look like claims. They count only if they account for every row, which chance does not do."""
        places = np.flatnonzero(self._without([]))
        for order in (places, places[::-1]):
            values, ends, start, running = self.amounts[order], [], 0, 0.0
            for n, value in enumerate(values.tolist()):
                if abs(value - running) <= _MOST_ROUNDING * value and self._agree(value, values[start:n], least=2):
                    ends.append(n)
                    start, running = n + 1, 0.0
                else:
                    running += value
            has_grand_total = start == len(values) - 1 and self._agree(values[start], values[ends], least=2)
            if len(ends) > 1 and start > 3 * len(ends) and (start == len(values) or has_grand_total):
                self.totals[order[ends]] = self.totals[order[start:]] = True
                break


def find_totals(amounts: Array, labels: Mapping[int, Label], sparse: Array, undated: Array) -> tuple[Array, Array]:
    """The rows that are totals, and those that may be. `sparse` rows lack cells that most others have."""
    search = _Search(amounts, labels, sparse, undated)
    search.by_label_alone()
    search.by_label_and_sum()
    search.stale_last_row()
    search.by_gaps_and_sum()
    search.by_sums_of_blocks()
    search.by_sum_of_all()
    return search.totals, search.doubtful & ~search.totals

"""The progress of notebooks by their cells: a bar on a terminal, and otherwise a line every ten seconds."""

import sys
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import TypeVar

from tqdm import tqdm

Outcome = TypeVar("Outcome")

_BETWEEN_LINES, _BETWEEN_REDRAWS = 10.0, 1.0  # seconds


class CellProgress:
    def __init__(self, cells: int) -> None:
        self._bar = tqdm(total=cells, unit="cell", desc="notebooks", disable=None)
        self._cells, self._begun, self._started = cells, 0, time.monotonic()

    def say(self, line: str) -> None:
        self._bar.write(line, sys.stderr)

    def begin_cell(self) -> None:
        self._begun += 1
        self._bar.update()

    def as_completed(self, futures: Iterable[Future[Outcome]]) -> Iterator[Future[Outcome]]:
        """Yield each future when it is done, and show meanwhile that the work goes on."""
        pending = set(futures)
        while pending:
            done, pending = wait(pending, _BETWEEN_LINES if self._bar.disable else _BETWEEN_REDRAWS, FIRST_COMPLETED)
            yield from done
            self._bar.refresh()
            if self._bar.disable and not done:
                self.say(f"  at cell {self._begun} of {self._cells}, after {time.monotonic() - self._started:.0f} s")

    def close(self) -> None:
        self._bar.close()

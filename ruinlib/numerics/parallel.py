"""Chunks of work on a thread pool, with results in order, a progress bar and a prompt Ctrl-C."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from ruinlib.numerics import Array

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_QUIET_SECONDS = 3.0  # work that ends sooner shows no bar
_WAKE_SECONDS = 0.2  # how often the waiting thread wakes, to notice Ctrl-C and update the bar
_BLOCK = 4096  # points; with some tens of numbers for each, they stay in the processor's cache
_TASKS_PER_THREAD = 2  # one running and one queued, so that no thread idles


def in_blocks(function: Callable[[Array], Array], x: Array) -> Array:
    """Return function(x), which has a row for each x, from blocks of x so small that its working arrays stay small."""
    if len(x) <= _BLOCK:
        return function(x)
    return np.concatenate([function(x[start : start + _BLOCK]) for start in range(0, len(x), _BLOCK)])


def cores() -> int:
    """Return the number of cores that this process may use, or RUINLIB_THREADS if that is set."""
    asked = os.environ.get("RUINLIB_THREADS", "")
    if asked:
        if not asked.isdigit() or int(asked) < 1:
            raise ValueError(f"RUINLIB_THREADS must be a whole number of 1 or more, not {asked!r}")
        return int(asked)
    if hasattr(os, "sched_getaffinity"):  # not on macOS or Windows
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_order(
    work: Callable[[Task, Array], Outcome],
    tasks: Iterable[Task],
    count: int,
    threads: int | None,
    long_kernels: bool = False,
) -> Iterator[Outcome]:
    """Yield work(task, stop) for each of `count` tasks. Only a few are held at once; stop[0] tells them to give up.

    Ctrl-C cannot interrupt a kernel. So with `long_kernels` the work always runs on other threads while this one waits.
    """
    if threads is None:
        threads = cores()
    stop = np.zeros(1, dtype=np.bool_)  # an array, so that a running kernel sees it change
    with closing(Progress(count, "sampling")) as progress:
        if threads > 1 or long_kernels:
            yield from _on_a_pool(work, iter(tasks), threads, stop, progress)
            return
        for task in tasks:
            yield work(task, stop)
            progress.finished += 1
            progress.show()


def _on_a_pool(
    work: Callable[[Task, Array], Outcome], unsent: Iterator[Task], threads: int, stop: Array, progress: "Progress"
) -> Iterator[Outcome]:
    pending: deque[Future[Outcome]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            while True:
                room = _TASKS_PER_THREAD * threads - len(pending)
                pending.extend(pool.submit(work, task, stop) for task in islice(unsent, room))
                if not pending:
                    return
                if wait([pending[0]], timeout=_WAKE_SECONDS).done:
                    progress.finished += 1
                    yield pending.popleft().result()
                progress.show()
        finally:
            stop[0] = True
            for future in pending:
                future.cancel()


class Progress:
    """A bar that appears once the work has lasted a while, unless RUINLIB_PROGRESS is 0.

    Add to `finished` and call `show` as the work goes on, and `close` at its end. Without a `total` it only counts.
    """

    def __init__(self, total: int | None, description: str) -> None:
        self.total = total
        self.description = description
        self.finished = 0
        self._wanted = os.environ.get("RUINLIB_PROGRESS") != "0"
        self._started = time.monotonic()
        self._bar: Any = None

    def show(self) -> None:
        if self._bar is not None:
            self._bar.update(self.finished - self._bar.n)
        elif self._wanted and time.monotonic() - self._started > _QUIET_SECONDS:
            from tqdm import tqdm  # only now, for it is slow to import

            self._bar = tqdm(total=self.total, initial=self.finished, desc=self.description, unit="step", leave=False)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

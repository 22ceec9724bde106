"""Chunks of work on a thread pool, with results in order, a progress bar and a prompt Ctrl-C."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from ruinlib.numerics import Array

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
_QUIET_SECONDS = 3.0


def cores() -> int:
    """The cores that this process may use; RUINLIB_THREADS sets another number."""
    asked = os.environ.get("RUINLIB_THREADS", "")
    if asked:
        if not asked.isdigit() or int(asked) < 1:
            raise ValueError(f"RUINLIB_THREADS must be a whole number of 1 or more, not {asked!r}")
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    work: Callable[[Task, Array], Outcome], tasks: Iterable[Task], count: int, threads: int | None
) -> Iterator[Outcome]:
    """Yield work(task, stop) for each task. Only a few are held at once; stop[0] tells them to give up."""
    threads = threads or cores()
    stop, tasks = np.zeros(1, dtype=np.bool_), iter(tasks)
    pending: deque[Future[Outcome]] = deque()
    bar: Any = None
    started, finished = time.monotonic(), 0
    shown = os.environ.get("RUINLIB_PROGRESS") != "0"
    with ThreadPoolExecutor(threads) as pool:
        try:
            while True:
                pending.extend(pool.submit(work, task, stop) for task in islice(tasks, 2 * threads - len(pending)))
                if not pending:
                    return
                if wait([pending[0]], timeout=0.2).done:
                    finished += 1
                    yield pending.popleft().result()
                if shown and bar is None and time.monotonic() - started > _QUIET_SECONDS:
                    from tqdm import tqdm

                    bar = tqdm(total=count, initial=finished, desc="sampling", unit="chunk", leave=False)
                if bar is not None:
                    bar.update(finished - bar.n)
        finally:
            stop[0] = True
            for future in pending:
                future.cancel()
            if bar is not None:
                bar.close()

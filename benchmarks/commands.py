"""`make reproduce` in fresh copies of the last commit and of the first release, each with an environment of its own."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.measure import compare, duration, header, row
from benchmarks.trees import FIRST_RELEASE, unpack

_SET_UP_TARGET = {"HEAD": ".venv/.base", FIRST_RELEASE: ".venv/.ready"}  # what `make reproduce` waits for
_WARM_RUNS = 3


def _seconds(target: str, tree: Path) -> float:
    environment = {key: value for key, value in os.environ.items() if key not in ("CONDA_PREFIX", "PYTHONPATH")}
    start = time.perf_counter()
    subprocess.run(["make", target], cwd=tree, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        trees = {commit: unpack(commit, Path(folder, commit)) for commit in _SET_UP_TARGET}
        set_up = [_seconds(_SET_UP_TARGET[commit], tree) for commit, tree in trees.items()]
        # The two sides take turns, so that a busy spell hits both.
        first, *later = ([_seconds("reproduce", tree) for tree in trees.values()] for _ in range(1 + _WARM_RUNS))
    warm = map(min, zip(*later, strict=True))
    header("work", "ours", FIRST_RELEASE, "ratio", "target", "")
    compare("the set-up for `make reproduce`", *set_up, 2, "")
    row("the first `make reproduce`, which compiles", *map(duration, first), f"{first[1] / first[0]:.2f}", "", "")
    compare("`make reproduce`, warm", *warm, 2.5, "")

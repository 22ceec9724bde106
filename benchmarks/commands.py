"""`make reproduce` in fresh copies of the last commit and of the first release, each with an environment of its own."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.measure import compare, duration, header, row
from benchmarks.trees import FIRST_RELEASE, unpack

_SET_UP_TARGET = {"HEAD": ".venv/.base", FIRST_RELEASE: ".venv/.ready"}  # what `make reproduce` waits for


def _seconds(target: str, tree: Path) -> float:
    environment = {key: value for key, value in os.environ.items() if key not in ("CONDA_PREFIX", "PYTHONPATH")}
    start = time.perf_counter()
    subprocess.run(["make", target], cwd=tree, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def _stages(commit: str) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        tree = unpack(commit, Path(folder))
        return [_seconds(target, tree) for target in (_SET_UP_TARGET[commit], "reproduce", "reproduce")]


def run() -> None:
    set_up, first, warm = zip(_stages("HEAD"), _stages(FIRST_RELEASE), strict=True)
    header("work", "ours", FIRST_RELEASE, "ratio", "target", "")
    compare("the set-up for `make reproduce`", *set_up, 2, "")
    row("the first `make reproduce`, which compiles", *map(duration, first), f"{first[1] / first[0]:.2f}", "", "")
    compare("`make reproduce`, warm", *warm, 2.5, "")

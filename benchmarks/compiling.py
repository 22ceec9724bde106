"""What compiling adds to a first `make reproduce`, in fresh copies of the last commit and of the release."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import trees
from benchmarks.measure import compare, header

_NOT_PASSED_ON = ("CONDA_PREFIX", "PYTHONPATH", "NUMBA_CACHE_DIR")
_SET_UP = ".venv/.base"  # what `make reproduce` waits for


def _seconds(target: str, tree: Path) -> tuple[float, float]:
    """By the clock, and of processor time."""
    environment = {key: value for key, value in os.environ.items() if key not in _NOT_PASSED_ON}
    before = os.times()
    subprocess.run(["make", target], cwd=tree, env=environment, check=True, capture_output=True)
    spent = os.times_result(np.subtract(os.times(), before))
    return spent.elapsed, spent.children_user + spent.children_system


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        copies = [trees.unpack(commit, Path(folder, commit)) for commit in ("HEAD", trees.RELEASE)]
        # The two sides take turns, so that a busy spell hits both.
        set_up, first, warm = np.array(
            [[_seconds(target, copy) for copy in copies] for target in (_SET_UP, "reproduce", "reproduce")]
        )
    header("work", "ours", trees.RELEASE, "ratio", "target")
    compare("the set-up for `make reproduce`", *set_up[:, 0])
    compare("the first `make reproduce`", *first[:, 0])
    compare("the second", *warm[:, 0])
    compare("what compiling adds, by the clock", *(first - warm)[:, 0], 2)
    compare("what compiling adds, in processor time", *(first - warm)[:, 1], 2)

"""The solvers beside those of the first release, each in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
from operator import itemgetter
from pathlib import Path

from benchmarks import workloads
from benchmarks.measure import compare, header
from benchmarks.trees import CHECKOUT, FIRST_RELEASE, unpack

_ROUNDS = 2


def _measured(tree: Path, work: str) -> dict[str, float]:
    command = [sys.executable, "-P", workloads.__file__, work]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tree)}, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def run() -> None:
    header("work", "ours", FIRST_RELEASE, "ratio", "target", "stated error: ours; then")
    with tempfile.TemporaryDirectory() as folder:
        first_release = unpack(FIRST_RELEASE, Path(folder))
        for work, (_, target) in workloads.WORK.items():
            # The two sides take turns, so that a busy spell hits both.
            rounds = [[_measured(tree, work) for tree in (CHECKOUT, first_release)] for _ in range(_ROUNDS)]
            now, then = (min(side, key=itemgetter("seconds")) for side in zip(*rounds, strict=True))
            errors = f"{now['error']:.0e}; {then['error']:.0e}"
            if abs(now["value"] - then["value"]) > 4 * (now["error"] + then["error"]):
                errors += f", but **the values differ**: {now['value']:.10g}; {then['value']:.10g}"
            compare(work, now["seconds"], then["seconds"], target, errors)

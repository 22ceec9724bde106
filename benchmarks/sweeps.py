"""A sweep on one job and on two, and the runner's memory at 20 and 200 points."""

import os
import tempfile
import time
from pathlib import Path

from benchmarks.measure import duration, header, in_new_process, row

_SWEEP = """
notebook: 04_dividend_moments
tables: [table2]
set: {{levels: [1]}}
grid:
  premium: {{start: 1.1, stop: 1.5, num: {}}}
"""
_RUNNER = """
from benchmarks.growth import peak_megabytes
from ruinlib.study.cli import main
assert main(["sweep", {!r}, "--out", {!r}, "--jobs", "{}"]) == 0
print(peak_megabytes())
"""


def run() -> None:
    os.environ["TQDM_DISABLE"] = "1"
    header("points", "jobs", "time", "against one job", "the runner's peak memory")
    per_point = []
    for points, jobs in ((20, 1), (20, 2), (200, 2)):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "sweep.yml")
            file.write_text(_SWEEP.format(points))
            start = time.perf_counter()
            memory = float(in_new_process(_RUNNER.format(str(file), f"{folder}/out", jobs)).split()[-1])
            per_point.append((time.perf_counter() - start) / points)
        row(
            points,
            jobs,
            duration(per_point[-1] * points),
            f"{per_point[0] / per_point[-1]:.2f}",
            f"{memory:.0f} MB",
        )

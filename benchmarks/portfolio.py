"""The whole command `ruinlib portfolio`: on files of claims beside the release, and on a million rows."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import trees
from benchmarks.measure import compare, duration, header, ratio, row, target

_MEMORY = 4 * 10**9  # bytes of address space for each process


def _drawn(folder: Path, rows: int, sigma: float, is_dated: bool, rng: np.random.Generator) -> str:
    """Write a file of lognormal claims, over ten years if it is dated, and return its path."""
    claims = pd.DataFrame({"amount": rng.lognormal(7, sigma, rows).round(2)})
    if is_dated:
        claims.insert(0, "date", np.datetime64("2015-01-01") + np.sort(rng.integers(0, 3652, rows)))
    claims.to_csv(path := folder / f"{rows}_{'dated' if is_dated else 'undated'}.csv", index=False)
    return str(path)


def _seconds(tree: Path, claims: str) -> float:
    """Return the wall time of one report on FILE or FILE=COLUMN, with all cores."""
    name, _, column = claims.partition("=")
    file = str(Path(name).resolve())
    with tempfile.TemporaryDirectory() as out:  # from there, each tree finds its own notebook
        command = [sys.executable, "-P", "-m", "ruinlib", "portfolio", file, "--out", out, "--set", f"column={column}"]
        started = time.perf_counter()
        subprocess.run(command, cwd=out, env=trees.environment(tree), check=True, capture_output=True)
        return time.perf_counter() - started


def _beside_release(files: Sequence[str]) -> None:
    header("file", "ours", trees.RELEASE, "ratio", "target")
    both, ratios = trees.both(), []
    for tree in both:  # this compiles the kernels
        _seconds(tree, files[0])
    for file in files:
        ours, theirs = (_seconds(tree, file) for tree in both)
        compare(Path(file).name, ours, theirs)
        ratios.append(theirs / ours)
    row("median", "", "", ratio(np.median(ratios)), target(np.median(ratios), 3))
    row("worst", "", "", ratio(min(ratios)), "")


def run(seed: int, files: Sequence[str]) -> None:
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as name:
        folder, sizes = Path(name), np.geomspace(200, 25_000, 10).astype(int)
        _beside_release(files or [_drawn(folder, n, rng.uniform(0.8, 2), k % 2 == 0, rng) for k, n in enumerate(sizes)])
        large = [_drawn(folder, rows, 1.4, True, rng) for rows in (10**5, 10**6)]
        before = resource.getrlimit(resource.RLIMIT_AS)
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, before[1]))
        fewer, more = (_seconds(trees.CHECKOUT, file) for file in large)
        resource.setrlimit(resource.RLIMIT_AS, before)
    print(f"\nUnder a cap of 4 GB, 10^5 dated rows take {duration(fewer)} and 10^6 take {duration(more)}.")
    print(f"That is {ratio(more / fewer)} times as long, where the target is at most 4.")

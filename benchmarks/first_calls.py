"""The first call on a new machine, where no kernel is in the cache, beside the release."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import trees
from benchmarks.measure import compare, duration, header

_SCRIPT = """
import time
import ruinlib as rl
from scipy import stats
imported = time.process_time()
{}
print(time.process_time() - imported, imported)
"""
_MODEL = "rl.RiskModel(premium=2.0, claims=stats.lognorm(1), {})"
_PATHS = f"rl.sample_paths({_MODEL}, 10, horizon=20, paths=3, seed=1)"
# Each with the ratio to reach.
CALLS = {
    "the README's example": (f"rl.ruin_probability({_MODEL.format('interest=0.03')}, u=10, horizon=20)", 3),
    "three sample paths": (_PATHS.format(""), 5),
    "the same with interest and a barrier": (_PATHS.format("interest=0.03, barrier=rl.LinearBarrier(12, 0.1)"), 5),
    "the same with a volatility": (_PATHS.format("volatility=0.5"), 5),
}


def _seconds(call: str, tree: Path) -> list[float]:
    """The processor time of the call, and of the imports before it."""
    with tempfile.TemporaryDirectory() as empty:
        return list(map(float, trees.python(tree, "-c", _SCRIPT.format(call), NUMBA_CACHE_DIR=empty).split()))


def run() -> None:
    header("first call", "ours", trees.RELEASE, "ratio", "target")
    both, imports = trees.both(), []
    with ThreadPoolExecutor(2) as pool:
        for name, (call, goal) in CALLS.items():
            seconds, imported = zip(*pool.map(partial(_seconds, call), both), strict=True)
            compare(name, *seconds, goal)
            imports.append(imported)
    ours, theirs = map(duration, np.min(imports, axis=0))
    print(f"\nThese are processor times. The imports before them take {ours}, and took {theirs}.")

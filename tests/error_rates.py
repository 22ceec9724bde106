"""How often stated errors are too small: python tests/error_rates.py [PROBLEMS] [FIRST_SEED]

The truth is `Exact`, or else `Collocation` at a tolerance at least a hundred times finer than the one on trial.
"""

import os
import random
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

os.environ.update(OPENBLAS_NUM_THREADS="1", RUINLIB_THREADS="1", RUINLIB_PROGRESS="0")

import numpy as np
import pandas as pd
from problems import Drawn, deterministic_methods, sampling_methods

import ruinlib as rl


def trial(seed):
    warnings.simplefilter("ignore", rl.AccuracyWarning)
    source = random.Random(seed)
    drawn = Drawn.of(source)
    slow = drawn.barrier in ("linear", "power", "log")
    tol = source.choice([1e-4, 1e-5, 1e-6] if slow else [1e-4, 1e-6, 1e-9])
    truth = drawn.solve(rl.Exact()) or drawn.solve(rl.Collocation(tol / 100 if slow else min(tol / 100, 1e-10)))
    if truth is None or not np.any(truth.error):  # no deterministic method, or a case known without one
        return []
    rows = []
    for method in deterministic_methods(tol)[1:] + sampling_methods(seed):
        if result := drawn.solve(method):
            low, high, value, exact, doubt = (
                np.ravel(x)[0] for x in (*result.interval(), result.value, truth.value, truth.error)
            )
            missed = not low - doubt <= exact <= high + doubt
            unmet = np.ravel(result.error)[0] > method._allowed_error() * max(1, abs(value))
            rows.append({"method": type(method).__name__, "seed": seed, "missed": missed, "warned": unmet})
            if missed and (not hasattr(method, "seed") or abs(value - exact) > 1.5 * (high - low)):
                print(f"seed {seed}: {result!r}, not {truth!r}; {drawn}", flush=True)
    return rows


if __name__ == "__main__":
    count, first = int((sys.argv[1:] or [700])[0]), int((sys.argv[2:] or [0])[0])
    with ProcessPoolExecutor() as pool:
        found = pd.DataFrame([row for rows in pool.map(trial, range(first, first + count)) for row in rows])
    print(f"{found.seed.nunique()} of {count} problems had a truth to compare with")
    print(found.groupby("method").agg(runs=("seed", "size"), missed=("missed", "sum"), warned=("warned", "sum")))

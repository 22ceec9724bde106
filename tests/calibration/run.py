"""Judge the library on seeded problems: python tests/calibration/run.py COUNT FIRST_SEED."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("RUINLIB_PROGRESS", "0")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from calibration.families import NAMES
from calibration.judge import RIGHT, VERDICTS, WRONG, judge

SLOW = 5


def row(name, outcomes):
    counts = [sum(outcome.verdict == verdict for outcome in outcomes) for verdict in VERDICTS]
    sampled = [outcome.covered for outcome in outcomes if outcome.covered is not None]
    covered = f"{sum(sampled) / len(sampled):.1%} of {len(sampled)}" if sampled else "–"
    seconds = sum(outcome.seconds for outcome in outcomes) / len(outcomes)
    return "| " + " | ".join(map(str, [name, len(outcomes), *counts, covered, f"{seconds:.2f}"])) + " |"


def table(outcomes):
    heads = ["family", "problems", *VERDICTS, "in the 95% interval", "mean seconds"]
    groups = {name: [outcome for outcome in outcomes if outcome.family == name] for name in NAMES} | {"all": outcomes}
    rows = [row(name, group) for name, group in groups.items() if group]
    return "\n".join(["| " + " | ".join(heads) + " |", "|---" * len(heads) + "|", *rows])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=100)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    parser.add_argument("--family", choices=NAMES, help="draw every seed from this one")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--limit", type=float, default=30, help="seconds, after which a problem counts as refused")
    parser.add_argument("--show", type=int, metavar="SEED", help="judge and print one problem")
    options = parser.parse_args()
    one = partial(judge, limit=options.limit, family=options.family)
    if options.show is not None:
        print(one(options.show))
        return 0
    seeds = range(options.first_seed, options.first_seed + options.count)
    outcomes = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for outcome in (pool.map if options.jobs > 1 else map)(one, seeds):
            outcomes.append(outcome)
            if outcome.verdict != RIGHT or outcome.seconds > SLOW:
                print("-", outcome, flush=True)
    print(f"\n{table(outcomes)}")
    return int(any(outcome.verdict == WRONG for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())

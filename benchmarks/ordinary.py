"""Ordinary problems beside the release. The two trees run side by side, each on one thread."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import calls, trees
from benchmarks.measure import compare, header, ratio, row, target

LIMIT = 20  # seconds of processor time; a problem without an answer counts as that
OUT = trees.BUILD / "ordinary.csv"
_ROUNDING = 1e-14

Outcome = dict[str, Any]
Trial = tuple[calls.Call, Outcome, Outcome]  # with ours and the release's


def _outcomes(drawn: list[calls.Call], tree: Path) -> list[Outcome]:
    script, given = str(Path(__file__).with_name("forks.py")), "\n".join(call.code for call in drawn)
    return list(map(json.loads, trees.python(tree, script, str(LIMIT), given=given).splitlines()))


def _disagree(now: Outcome, then: Outcome) -> bool:
    """Whether both answered, with intervals that do not meet."""
    if "low" not in now or "low" not in then:
        return False
    low, high = np.maximum(now["low"], then["low"]), np.minimum(now["high"], then["high"])
    return not np.all(low <= high + _ROUNDING * np.abs(high))


def _seconds(trials: list[Trial], quantity: str | None = None) -> np.ndarray:
    """A row for each problem of this quantity: our time and the release's."""
    return np.array(
        [(now["seconds"], then["seconds"]) for call, now, then in trials if quantity in (None, call.quantity)]
    )


def _print_times(trials: list[Trial]) -> None:
    seconds = _seconds(trials)
    header(f"{len(trials)} problems", "ours", trees.RELEASE, "ratio", "target")
    compare("the total", *seconds.sum(axis=0), 5)
    compare("the 90th percentile", *np.quantile(seconds, 0.9, axis=0), 4)
    compare("the median", *np.median(seconds, axis=0), 1.5)
    compare("the slowest", *seconds.max(axis=0))
    for quantity, goal in (("optimal_barrier", 10), ("optimal_retention", 3)):
        if len(own := _seconds(trials, quantity)):
            compare(f"the median of {len(own)} for `{quantity}`", *np.median(own, axis=0), goal)
    print()
    header("quantity", "problems", "median ratio", "range")
    for quantity in sorted({call.quantity for call, _, _ in trials}):
        ours, theirs = _seconds(trials, quantity).T
        least, median, most = map(ratio, np.quantile(theirs / ours, [0, 0.5, 1]))
        row(f"`{quantity}`", len(ours), median, f"{least} to {most}")


def _print_answers(trials: list[Trial]) -> None:
    _, *sides = zip(*trials, strict=True)
    header("answer", "ours", trees.RELEASE, "target")
    for answer in ("deterministic", "sampled", "refused", "none"):
        shares = [100 * np.mean([outcome["answer"] == answer for outcome in side]) for side in sides]
        row(answer, *(f"{share:.1f}%" for share in shares), target(shares[0], 90) * (answer == "deterministic"))
    row("with a warning", *(f"{np.mean(['low' in o and o['said'] != '' for o in side]):.1%}" for side in sides), "")
    answered = [trial for trial in trials if "low" in trial[1] and "low" in trial[2]]
    apart = [(call, now, then) for call, now, then in answered if _disagree(now, then)]
    print(f"\nOf {len(answered)} problems that both answer, {len(answered) - len(apart)} agree within their errors.")
    for call, *outcomes in apart:
        intervals = "; ".join(f"{each['low']} to {each['high']} {each['said']}".strip() for each in outcomes)
        print(f"- **The values differ** for `{call.code}`: {intervals}")


def _write(trials: list[Trial]) -> None:
    fields = "seconds", "answer", "low", "high", "said"
    with OUT.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["number", *calls.Call._fields, *fields, *(f"release_{field}" for field in fields)])
        for number, (call, *outcomes) in enumerate(trials):
            table.writerow([number, *call, *(outcome.get(field) for outcome in outcomes for field in fields)])


def run(seed: int, size: int) -> None:
    drawn = [calls.draw(seed, number) for number in range(size)]
    with ThreadPoolExecutor(2) as pool:
        trials = list(zip(drawn, *pool.map(partial(_outcomes, drawn), trees.both()), strict=True))
    _write(trials)
    # What both refuse has no answer to time: a moment that is infinite, for example.
    posed = [(call, now, then) for call, now, then in trials if not now["answer"] == then["answer"] == "refused"]
    if posed:
        _print_times(posed)
        print()
        _print_answers(posed)
    print(f"\nBoth refuse {size - len(posed)} more. Every call is in {OUT.relative_to(trees.CHECKOUT)}.")

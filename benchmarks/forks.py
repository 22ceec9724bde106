"""As a script, time calls with whichever ruinlib it imports, each in a fork: forks.py SECONDS < calls > outcomes.

A line of the input is a call, and one of the output is its outcome in JSON.
"""

import gc
import json
import multiprocessing
import resource
import signal
import sys
import time
import warnings
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from numba.core import event
from scipy import stats

import ruinlib as rl

_LEVEL = 1 - 1e-5  # of a sampled value's interval
_MOST_BYTES = 6 << 30
_MOST_RUNS = 3
# These load the modules and kernels that most problems need, as a session's first few calls do.
_MODEL, _FEW_PATHS = "rl.RiskModel(loading=0.3, claims=stats.lognorm(0.7)", "method=rl.Simulation(100, 1)"
_WARM_UP = [
    f"rl.ruin_probability({_MODEL}), 2)",
    f"rl.ruin_probability({_MODEL}, interest=0.02), 2, horizon=3)",
    f"rl.ruin_probability({_MODEL}, volatility=1), 2, horizon=3, {_FEW_PATHS})",
    f"rl.dividends({_MODEL}, barrier=rl.LinearBarrier(2, 0.2)), 2, discount=0.3)",
    f"rl.dividends({_MODEL}, barrier=rl.LinearBarrier(2, 0.2)), 2, discount=0.3, {_FEW_PATHS})",
    "rl.ruin_probability(rl.RiskModel(loading=0.3, claims=rl.Empirical([1, 2**0.5, np.e])), 2, horizon=3)",
]


def _outcome(call: str) -> dict[str, Any]:
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = eval(call, {"np": np, "rl": rl, "stats": stats})
        except Exception as error:
            return {"answer": "refused", "said": f"{type(error).__name__}: {error}"}
    seconds, (low, high) = time.process_time() - start, result.interval(_LEVEL)
    return {
        "seconds": seconds,
        "answer": "sampled" if isinstance(result.method, rl.Simulation | rl.Recursion) else "deterministic",
        "low": np.ravel(low).tolist(),
        "high": np.ravel(high).tolist(),
        "said": next((str(each.message) for each in caught if each.category is rl.AccuracyWarning), ""),
    }


class _Compiling(event.Listener):
    """Stops a fork's timer while it compiles, so that the kernel reaches the cache, and tells the parent."""

    def __init__(self) -> None:
        self.seen = multiprocessing.RawValue("b", False)
        self._time_left: list[float] = []  # a kernel's callees compile within its own compilation

    def on_start(self, _: event.Event) -> None:
        self.seen.value = True
        self._time_left.append(signal.setitimer(signal.ITIMER_PROF, 0)[0])

    def on_end(self, _: event.Event) -> None:
        signal.setitimer(signal.ITIMER_PROF, self._time_left.pop())


def _within(limit: float, call: str, pipe: Connection) -> None:
    signal.setitimer(signal.ITIMER_PROF, limit)  # its signal ends the process, even inside a kernel
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    pipe.send(_outcome(call))


def _in_fork(limit: float, call: str) -> dict[str, Any]:
    ours, theirs = multiprocessing.Pipe(duplex=False)
    fork = multiprocessing.get_context("fork").Process(target=_within, args=(limit, call, theirs))
    fork.start()
    theirs.close()
    try:
        return ours.recv()
    except EOFError:
        fork.join()
        timed_out = fork.exitcode == -signal.SIGPROF
        return {"answer": "none", "said": "out of time" if timed_out else f"exit code {fork.exitcode}"}
    finally:
        fork.join()


def main(limit: float) -> None:
    for call in _WARM_UP:
        _outcome(call)
    gc.freeze()  # or each fork's first collection would copy the parent's memory
    event.register("numba:compile", compiling := _Compiling())
    for call in sys.stdin.read().splitlines():
        for _ in range(_MOST_RUNS):  # a run that compiled does not count: the next finds its kernels in the cache
            compiling.seen.value = False
            outcome = _in_fork(limit, call)
            if not compiling.seen.value:
                break
        print(json.dumps({"seconds": limit} | outcome), flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]))

"""The speed of the sampling kernels: beside the release, a plain loop, and bare draws."""

import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import itemgetter
from typing import Any

import numba
import numpy as np

import ruinlib as rl
from benchmarks import baselines, trees, workloads
from benchmarks.measure import best_times, compare, header, loaded
from ruinlib.numerics import streams
from ruinlib.problem import Process

PATHS = 10**6
_AS_BEFORE = 1 / 1.2  # timings on a shared host differ by so much
_ROUNDS = 2


def _against_the_release() -> None:
    both = trees.both()
    for work in workloads.WORK:
        # The two sides take turns, so that a busy spell hits both.
        rounds = [[json.loads(trees.python(tree, workloads.__file__, work)) for tree in both] for _ in range(_ROUNDS)]
        now, then = (min(side, key=itemgetter("seconds")) for side in zip(*rounds, strict=True))
        errors = f"{now['error']:.0e}; {then['error']:.0e}"
        if abs(now["value"] - then["value"]) > 4 * (now["error"] + then["error"]):
            errors += f", but **the values differ**: {now['value']:.10g}; {then['value']:.10g}"
        compare(f"{work}; {trees.RELEASE}", now["seconds"], then["seconds"], _AS_BEFORE, errors)


def _simulate(law: str, threads: int) -> rl.Result:
    return rl.ruin_probability(loaded(law), 5, horizon=100, method=rl.Simulation(PATHS, 1, threads=threads))


def _against_a_plain_loop() -> None:
    for number, law in enumerate(("exponential", "lognormal", "gamma")):
        plain = partial(baselines.plain_simulation, np.random.default_rng(1), number, loaded(law).premium, PATHS)
        (baseline, (share, _)), (seconds, found) = best_times(plain, partial(_simulate, law, 1), rounds=7)
        truth = rl.ruin_probability(loaded(law), 5, horizon=100).value
        errors = f"{abs(found.value - truth):.0e}; {abs(share - truth):.0e}"
        compare(f"simulated ψ(5) by t = 100, {law} claims; a plain numba loop", seconds, baseline, None, errors)


@numba.njit(nogil=True)
def _refill(stream: streams.Stream, refills: int, through_table: bool) -> None:
    for count in range(refills):
        if through_table:
            streams.refill(stream)
        elif count % streams.BATCHES == 0:
            streams.fill_uniform(stream.state, stream.uniforms)


def _bare_draws(count: int, threads: int = 1, through_table: bool = True) -> Callable[[], Any]:
    """Work that only draws exponential numbers, or their uniforms. Its threads share nothing that they write."""
    table = Process.of(loaded("exponential")).claims.quantile_table

    def draw(seed: int) -> None:
        stream = streams.open_stream(table, np.random.SeedSequence(seed))
        _refill(stream, count // (threads * streams.LANES), through_table)

    def work() -> None:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(draw, range(threads)))

    return work


def _on_two_threads() -> None:
    """The bare draws show what the machine's second core gives in the same minute."""
    simulations = [partial(_simulate, "gamma", threads) for threads in (1, 2)]
    (one, found), (two, again), (bare_one, _), (bare_two, _) = best_times(
        *simulations, _bare_draws(10**8), _bare_draws(10**8, 2), rounds=25
    )
    bits = "the same bits" if again.value == found.value else "DIFFERENT"
    compare("the same on two threads; one thread", two, one, None, bits)
    compare("bare draws on two threads; one thread", bare_two, bare_one, None, "")


def _print_the_floor() -> None:
    _, claims = baselines.plain_simulation(np.random.default_rng(1), 0, loaded("exponential").premium, PATHS)
    works = partial(_simulate, "exponential", 1), _bare_draws(2 * claims), _bare_draws(2 * claims, through_table=False)
    claim, draws, uniforms = (1e9 * seconds / claims for seconds, _ in best_times(*works, rounds=5))
    print(
        f"\nA simulated claim takes {claim:.1f} ns. Its two draws alone take {draws:.1f} ns, "
        f"and their two uniforms {uniforms:.1f} ns."
    )


def run() -> None:
    header("work; baseline", "ours", "baseline", "ratio", "target", "error: ours; baseline")
    _against_the_release()
    _against_a_plain_loop()
    _on_two_threads()
    _print_the_floor()

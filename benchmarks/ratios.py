"""Each piece of work beside its baseline."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numba
import numpy as np

import ruinlib as rl
from benchmarks import baselines
from benchmarks.measure import (
    CAPITALS,
    LAWS,
    best_time,
    best_times,
    compare,
    duration,
    header,
    in_new_process,
    loaded,
    paper04,
    row,
)
from benchmarks.workloads import paper01, paper03
from ruinlib.numerics import streams
from ruinlib.problem import Process

PATHS = 10**6


def _against_actuar() -> None:
    finest = rl.ruin_probability(loaded("lognormal"), CAPITALS, method=rl.Collocation(1e-12)).value
    closed = baselines.erlang_ruin(CAPITALS)
    for law, truth, target in (("Erlang", closed, 2), ("`PhaseType`", closed, 2), ("lognormal", finest, 20)):
        seconds, found = best_time(lambda law=law: rl.ruin_probability(loaded(law), CAPITALS), 300)
        work, error = f"ψ at 1,000 capitals, {law} claims; actuar", np.abs(found.value - truth).max()
        if peer := baselines.actuar(law if law == "lognormal" else "Erlang", 0.01):
            compare(work, seconds, peer[0], target, f"{error:.0e}; {np.abs(peer[1] - truth).max():.0e}")
        else:
            row(work, duration(seconds), "Rscript with actuar is not installed", "", target, f"{error:.0e}")


def _simulate(law: str, threads: int) -> rl.Result:
    return rl.ruin_probability(loaded(law), 5, horizon=100, method=rl.Simulation(PATHS, 1, threads=threads))


def _against_a_plain_loop() -> None:
    for number, (law, target) in enumerate((("exponential", 1.5), ("lognormal", 2.5), ("gamma", 4))):
        plain = partial(baselines.plain_simulation, np.random.default_rng(1), number, loaded(law).premium, PATHS)
        (baseline, (share, _)), (seconds, found) = best_times(plain, partial(_simulate, law, 1), rounds=7)
        truth = rl.ruin_probability(loaded(law), 5, horizon=100).value
        errors = f"{abs(found.value - truth):.0e}; {abs(share - truth):.0e}"
        compare(f"simulated ψ(5) by t = 100, {law} claims; a plain numba loop", seconds, baseline, target, errors)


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
    compare("the same on two threads; one thread", two, one, 1.7, bits)
    row(
        "bare draws on two threads; one thread",
        *map(duration, (bare_two, bare_one)),
        f"{bare_one / bare_two:.2f}",
        "",
        "",
    )


def _against_the_papers() -> None:
    seconds, found = best_time(paper01)
    pilot = paper01(rl.Simulation(10**5, 1))
    baseline, sampled = best_time(lambda: paper01(rl.Simulation(int(10**5 * (pilot.error / 1e-3) ** 2), 1)), 1)
    compare(
        "paper 01's V; `Simulation` on all cores",
        seconds,
        baseline,
        10,
        f"{found.error:.0e}; {sampled.error:.0e}",
    )

    # Both take a depth that leaves out far less than 1e-3, and as many points as that error needs.
    truth, depth = paper03().value, 40
    for points in 2 ** np.arange(6, 16):
        error = np.sqrt(
            np.mean([(paper03(rl.Recursion(depth, points, seed=seed)).value - truth) ** 2 for seed in range(20)])
        )
        if error <= 1e-3:
            break
    seconds, _ = best_time(lambda: paper03(rl.Recursion(depth, points, seed=1)))
    pilot = paper03(rl.Recursion(depth, 10**5, "random", "uniform", seed=1))
    method = rl.Recursion(depth, int(10**5 * (pilot.error / 1e-3) ** 2), "random", "uniform", seed=2)
    baseline, sampled = best_time(lambda: paper03(method), 1)
    compare(
        "paper 03's example by `Recursion`; the paper's estimator",
        seconds,
        baseline,
        100,
        f"{error:.0e}; {sampled.error:.0e}",
    )

    seconds, values = best_time(paper04)
    baseline, iterated = best_time(lambda: paper04(rl.Iteration(1e-6)), 2)
    gap = np.abs(iterated / values - 1).max()
    compare("paper 04's moments; `Iteration`", seconds, baseline, 10, f"{gap:.0e} apart, relatively")


def _start_up() -> None:
    first = (
        "import ruinlib as rl; from scipy import stats; "
        "rl.ruin_probability(rl.RiskModel(premium=1.2, claims=stats.expon()), 5, horizon=100, "
        "method=rl.Simulation(1000, 1))"
    )
    (seconds, _), (baseline, _) = best_times(
        partial(in_new_process, first), partial(in_new_process, "import numba, scipy.stats"), rounds=12
    )
    compare("import and a first simulation; importing numba and scipy.stats", seconds, baseline, 1 / 1.5, "")


def _print_the_floor() -> None:
    _, claims = baselines.plain_simulation(np.random.default_rng(1), 0, loaded("exponential").premium, PATHS)
    works = partial(_simulate, "exponential", 1), _bare_draws(2 * claims), _bare_draws(2 * claims, through_table=False)
    claim, draws, uniforms = (1e9 * seconds / claims for seconds, _ in best_times(*works, rounds=5))
    print(
        f"A simulated claim takes {claim:.1f} ns. Its two draws alone take {draws:.1f} ns, "
        f"and their two uniforms {uniforms:.1f} ns."
    )


def run() -> None:
    header("work; baseline", "ours", "baseline", "ratio", "target", "error: ours; baseline")
    _against_actuar()
    _against_a_plain_loop()
    _on_two_threads()
    _against_the_papers()
    _start_up()
    freezing, _ = best_time(LAWS["Erlang"][0], 3000)
    print(f"\nOf the Erlang row, scipy takes {duration(freezing)} to make the law.")
    _print_the_floor()
    points = 2**15
    runs = [paper03(rl.Recursion(100, points, seed=seed)).value for seed in range(20)]
    ours = np.sqrt(np.mean((np.array(runs) - paper03().value) ** 2))
    theirs = paper03(rl.Recursion(100, 8 * points, "random", "uniform", seed=1)).error * np.sqrt(8)
    print(
        f"At {points:,} points and depth 100, the default `Recursion` has a root-mean-square error of {ours:.1e} on "
        f"paper 03's example, {theirs / ours:.0f} times smaller than the paper's estimator with random points."
    )

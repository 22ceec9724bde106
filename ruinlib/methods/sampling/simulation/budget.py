"""The number of paths that a call can afford when it names no method, and no equation can be solved.

Work is counted in steps, and not by the clock, so that the number is the same on any machine and any number of threads.
A step is a claim in the quickest kernel, and other events count as several. The mean length of a path comes from a
seeded pilot run, whose paths are not used again.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from ruinlib import checks
from ruinlib.methods.sampling.design import REPLICATES, Chunk
from ruinlib.methods.sampling.flow import AUTONOMOUS, RISING
from ruinlib.methods.sampling.simulation import MOST_CUTS, STEP_CUT, Simulation
from ruinlib.methods.sampling.simulation.simulator import FILLS_THE_LANES, MOST_CLAIMS, Simulator, serves_all_capitals
from ruinlib.numerics.streams import LANES
from ruinlib.problem import Problem
from ruinlib.result import warn

UNCUT = Simulation(seed=0)

_STEPS = 2.2e8  # of a whole call: about a second and a half on one slow core
_FEWEST_PATHS = REPLICATES  # these are run even if they exceed the budget,
_MOST_OVERRUN = 50  # unless they exceed it by this factor, which allows for decades of 20,000 claims a year
_PILOT_SHARE = 0.05  # of the budget, after which the pilot starts no further path
_LONGEST_PILOT = 4  # times that share: the most that one of its paths may take
_PILOT_SIZES = (1, 1, 2, 4, *[8] * 15)  # small at first, since one path may use up that share

# Measured costs, in steps.
_PATH, _CHUNK = 20, 4e4  # of the work in NumPy, for each capital and regime
_IN_LANES, _IN_LANES_RISING = 2, 6  # a claim in `in_step`
_ALONE, _ALONE_CURVED = 12, 40  # a claim in `events` or `general`, where the surplus may follow a table
_TIME_STEP = 20  # in `noise`
_LOSS_WITH_INTEREST = 3  # as a factor on a claim in `losses` or `checked`
_CHECKED = 4  # a claim in `checked`


@dataclass(frozen=True)
class _Budget:
    steps: float = _STEPS  # for each solve
    granted: list[int] = field(default_factory=list)  # the paths of the solves so far


_current: ContextVar[_Budget | None] = ContextVar("budget", default=None)


@contextmanager
def shared_budget(solves: float, enough: int = UNCUT.paths) -> Iterator[None]:
    """Divide the budget equally among about so many solves, which are those within the block. Blocks may be nested.

    If the budget leaves any solve fewer than `enough` paths, the outermost block warns once, at its end.
    """
    outer = _current.get()
    whole = outer or _Budget()
    token = _current.set(_Budget(whole.steps / solves, whole.granted))
    try:
        yield
    finally:
        _current.reset(token)
    if outer is None and (paths := min(whole.granted, default=enough)) < enough:
        warn(
            f"no equation could be solved, so this was simulated, and the budget of work allowed only {paths:,} "
            f"paths. For a smaller error, pass method=rl.Simulation({enough:_}, seed={UNCUT.seed}); the time grows "
            "with the paths"
        )


def affordable(problem: Problem) -> Simulation:
    """Return the seeded `Simulation` with the most paths, up to the default, that one solve's budget pays for.

    A ValueError is raised if even the fewest paths would cost many times the budget.
    """
    budget = _current.get() or _Budget()
    simulator = Simulator(problem, UNCUT._cutoff(problem))
    cost = _cost_of_losses(simulator) if serves_all_capitals(problem) else _cost_of_outcomes(simulator, budget.steps)
    cuts = int(simulator.has_step_bias)
    if (overrun := cost.of(cost.fewest_paths, cuts) / budget.steps) > _MOST_OVERRUN:
        raise ValueError(
            f"no equation can be solved here, and even {cost.fewest_paths:,} simulated paths would take {overrun:,.0f} "
            f"times the budget of work. Ask for fewer capitals or horizons, or for a shorter time; or name the work "
            f"that you will wait for, as in method=rl.Simulation({cost.fewest_paths:_}, seed=0)"
        )
    allowed = max(budget.steps, 2 * cost.fixed)
    paths = max((paths for paths in _round_numbers() if cost.of(paths, cuts) <= allowed), default=0)
    method = Simulation(max(paths, cost.fewest_paths), UNCUT.seed)
    while cuts < MOST_CUTS and cost.of(method.paths, cuts + 1) <= allowed:
        cuts += 1
    checks.store(method, _most_cuts=cuts, _on_a_budget=True)
    budget.granted.append(method.paths)
    return method


def _round_numbers() -> list[int]:
    """Return the numbers of paths to choose from. They are few, so that the pilot's rounding seldom matters."""
    numbers = (digits * 10**power for power in range(6) for digits in (10, 12, 15, 20, 25, 30, 40, 50, 60, 80))
    return [paths for paths in numbers if paths <= UNCUT.paths]


@dataclass(frozen=True)
class _Cost:
    """The steps that a run takes, over all capitals and regimes."""

    alone: float  # for a path in a kernel that follows one at a time, without its time steps
    in_lanes: float = math.inf  # for a path in a kernel that follows many, if there is one
    time_steps: float = 0.0  # for those of a path, before they are shortened
    fixed: float = 0.0
    fewest_paths: int = _FEWEST_PATHS

    def of(self, paths: int, cuts: int) -> float:
        """Return the cost of so many paths, if they are run again with time steps that are shortened `cuts` times."""
        if self.in_lanes < math.inf and paths >= REPLICATES * FILLS_THE_LANES:
            return self.fixed + (paths + REPLICATES * LANES) * self.in_lanes  # lanes idle at the end of each chunk
        return sum(self.fixed + paths * (self.alone + self.time_steps * STEP_CUT**cut) for cut in range(cuts + 1))


def _cost_of_losses(simulator: Simulator) -> _Cost:
    """Return the cost where one run serves all capitals. A path lasts until the horizon, or until it is safe."""
    problem, process = simulator.problem, simulator.problem.process
    interest, safe = float(process.rates[0]), simulator.cutoff.safe_level
    gain = (process.income_per_claim - process.claims.mean) / process.mean_wait
    if interest:
        until_safe = math.log1p(interest * safe / max(gain, interest * process.claims.scale)) / interest
    else:
        until_safe = safe / gain if gain > 0 else math.inf
    time = problem.horizon if problem.horizon < math.inf else min(until_safe, MOST_CLAIMS * process.mean_wait)
    claims = (1 + time / process.mean_wait) * (_LOSS_WITH_INTEREST if interest else 1)
    if problem.check_every:
        return _Cost(_PATH + _CHECKED * claims)
    return _Cost(_PATH + claims, _PATH + claims, fewest_paths=REPLICATES * LANES)  # fewer would cost no less


def _cost_of_outcomes(simulator: Simulator, budget: float) -> _Cost:
    """Return the cost where each capital and regime has paths of its own."""
    problem, process, world = simulator.problem, simulator.problem.process, simulator.world
    kinds = {simulator.flow.kind} if world is None else set(world.kinds)
    per_event = _ALONE_CURVED if kinds & {RISING, AUTONOMOUS} and not process.diffuses else _ALONE
    events = 1 / process.mean_wait - process.switching.diagonal().min()  # in a unit of time
    if problem.check_every:
        events += 1 / problem.check_every
    time_steps = events + 1 / world.step if world is not None and process.diffuses else 0.0
    follows_table = process.premium_function or (process.threshold and problem.ceiling < np.inf)
    per_step = _TIME_STEP + (2 * _ALONE_CURVED if follows_table else 0)  # two half steps
    per_time = per_event * events + per_step * time_steps
    time = process.mean_wait + _mean_duration(simulator, _PILOT_SHARE * budget / per_time)

    starts, in_lanes = math.prod(problem.shape), math.inf
    if simulator.can_use_lanes:
        in_lanes = _PATH + (_IN_LANES_RISING if RISING in kinds else _IN_LANES) * events * time
    alone, in_time_steps = _PATH + per_event * events * time, per_step * time_steps * time
    return _Cost(starts * alone, starts * in_lanes, starts * in_time_steps, starts * REPLICATES * _CHUNK)


def _mean_duration(simulator: Simulator, allowed: float) -> float:
    """Return the mean duration of pilot paths from random capitals and regimes, which last about `allowed` in all.

    A path that takes much of the whole budget is given up, and is taken to last as long as any path can.
    """
    problem, rng = simulator.problem, np.random.default_rng(0)
    longest = simulator.cutoff.last_time
    if simulator.rules.most_claims == MOST_CLAIMS:
        longest = min(longest, MOST_CLAIMS * problem.process.mean_wait)
    given_up = _LONGEST_PILOT * allowed
    durations: list[float] = []
    for number, size in enumerate(_PILOT_SIZES):
        chunk = Chunk(0, size, np.random.SeedSequence(0, spawn_key=(REPLICATES, number)), np.empty((size, 0)))
        ends = simulator.last_times(chunk)
        capital, regime = float(rng.choice(problem.u)), int(rng.integers(problem.shape[1]))
        times = simulator.outcomes(chunk, capital, regime, np.minimum(ends, given_up), np.zeros(1, np.bool_)).time
        durations.extend(np.where(times < given_up, times, np.minimum(ends, longest)))
        if np.minimum(durations, given_up).sum() > allowed:
            break
    return float(np.mean(durations))

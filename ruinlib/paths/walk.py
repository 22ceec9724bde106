"""The kernel of `sample_paths`, which records every point of a path.

The surplus moves as in `Simulation`, by `flow.advance` or `noise.noisy_step`. The loop is separate because it takes
short steps even without volatility, so that curves plot smoothly, and because it draws its random numbers in another
order, on which the paths of a given seed depend.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.methods.sampling.flow import Flow, advance, next_bend
from ruinlib.methods.sampling.simulation.environment import (
    Environment,
    draw_next_regime,
    draw_stay,
    flow_in,
    is_noisy,
    paced,
)
from ruinlib.methods.sampling.simulation.noise import noisy_step
from ruinlib.methods.sampling.simulation.rules import RUINED
from ruinlib.methods.sampling.ties import Ties, slack
from ruinlib.numerics import Array
from ruinlib.numerics.deferral import deferred
from ruinlib.numerics.jit import hot
from ruinlib.numerics.quantiles import Quantiles, quantile

_POINTS_PER_MOVE = 3  # at most: where the barrier is met, before a claim, and after it


class Plan(NamedTuple):
    """The settings that all paths share."""

    capital: float
    first_level: float  # the barrier's height at time 0
    horizon: float
    longest_step: float
    claims: Quantiles
    waits: Quantiles
    ties: Ties


@deferred(lambda plan, world, rng, points, *_: points.shape[1], most=100_000)
def walk_all(
    plan: Plan, world: Environment, rng: np.random.Generator, points: Array, ends: Array, ruined: Array
) -> bool:
    """Write one path after another into `points`, whose rows are the time, surplus, dividends and injections so far.

    `ends` receives the column after each path's last, and `ruined` whether the path was ruined. Returns whether
    `points` had room for all paths.
    """
    used = 0
    for path in range(len(ends)):
        if used + _POINTS_PER_MOVE > points.shape[1]:
            return False
        used, ruined[path], is_whole = _walk(plan, world, rng, points, used)
        if not is_whole:
            return False
        ends[path] = used
    return True


@hot
def _walk(plan: Plan, world: Environment, rng: np.random.Generator, points: Array, used: int) -> tuple[int, bool, bool]:
    """Write one path. Return the number of columns used so far, whether it was ruined, and whether it had room."""
    t, u, paid, injected = 0.0, plan.capital, 0.0, 0.0
    used = _add_point(points, used, t, u, paid, injected)
    if u > plan.first_level:
        u, paid = plan.first_level, u - plan.first_level
        used = _add_point(points, used, t, u, paid, injected)
    regime, ruined = 0, False
    flow = flow_in(world, regime)
    claim_time = _draw_claim_time(plan, world, regime, t, rng)
    switch_time = _draw_switch_time(world, regime, t, rng)

    while (t < plan.horizon or claim_time == plan.horizon) and u < world.ceiling and not ruined:
        if used + _POINTS_PER_MOVE > points.shape[1]:
            return used, ruined, False
        until = min(t + plan.longest_step, claim_time, switch_time, plan.horizon)
        if world.diffuses:
            until = next_bend(flow, t, until, world.step)
        if is_noisy(world, flow) and until > t:
            after, dividends, capital, ruined = _move_with_noise(world, flow, u, t, until - t, rng)
            injected += capital
        else:
            after, dividends, wait = advance(flow, u, t, until - t, True)
            if 0 < wait < until - t:  # the breakpoint where the surplus meets the barrier
                used = _add_point(points, used, t + wait, advance(flow, u, t, wait, False)[0], paid, injected)
        t, paid = until, paid + dividends
        tolerance = slack(plan.ties, t)
        u = world.ceiling if after + tolerance >= world.ceiling else after
        used = _add_point(points, used, t, u, paid, injected)

        if t == switch_time:
            pace, regime = world.paces[regime], draw_next_regime(world, regime, rng)
            flow = flow_in(world, regime)
            switch_time = _draw_switch_time(world, regime, t, rng)
            if world.paces[regime] != pace:
                claim_time = _draw_claim_time(plan, world, regime, t, rng)
        if t == claim_time and u < world.ceiling and not ruined:
            u -= quantile(plan.claims, rng.random())
            ruined = u + tolerance < 0
            if ruined and world.reflects:
                ruined, injected = False, injected - u
            u = u if ruined else max(u, 0.0)
            used = _add_point(points, used, t, u, paid, injected)
            claim_time = _draw_claim_time(plan, world, regime, t, rng)
    return used, ruined, True


@hot
def _add_point(points: Array, used: int, t: float, u: float, paid: float, injected: float) -> int:
    """Write one point into the next free column, and return the new number of columns used."""
    points[0, used], points[1, used], points[2, used], points[3, used] = t, u, paid, injected
    return used + 1


@hot
def _move_with_noise(
    world: Environment, flow: Flow, u: float, t: float, step: float, rng: np.random.Generator
) -> tuple[float, float, float, bool]:
    """Return the surplus after the step, the step's dividends and injections, and whether the diffusion caused ruin."""
    normal = rng.standard_normal()
    for_low, for_high = rng.random(), 1 - rng.random()
    fate, after, dividends, injected = noisy_step(world, flow, u, t, step, normal, for_low, for_high)
    return max(after, 0.0), dividends, injected, fate == RUINED


@hot
def _draw_claim_time(plan: Plan, world: Environment, regime: int, t: float, rng: np.random.Generator) -> float:
    """Return the time of the next claim after t. A time that ties with the horizon is set equal to it."""
    time = t + paced(world, regime, quantile(plan.waits, rng.random()))
    is_tie = plan.horizon / plan.ties.stretch <= time <= plan.horizon * plan.ties.stretch
    return plan.horizon if is_tie else time


@hot
def _draw_switch_time(world: Environment, regime: int, t: float, rng: np.random.Generator) -> float:
    """Return the time of the next switch of regime. An absorbing regime gives infinity and uses no random number."""
    is_ever_left = world.switching[regime, -1] > 0
    return t + draw_stay(world, regime, rng) if is_ever_left else np.inf

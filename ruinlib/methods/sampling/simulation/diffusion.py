"""Paths with regimes or volatility. A Brownian bridge catches what happens between two time steps."""

from typing import NamedTuple

import numpy as np

from ruinlib.barriers import SmoothBarrier
from ruinlib.methods.sampling.flow import CONSTANT, RISING, SMOOTH, Flow, advance, annuity, build_flow, grow
from ruinlib.methods.sampling.simulation.kernels import ALIVE, ENDLESS, FATE, RUINED, SAFE, Rules
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.jit import hot
from ruinlib.numerics.piecewise import value_at
from ruinlib.numerics.quantiles import Quantiles, quantile
from ruinlib.problem import Problem

_GOES_ON = -1


class Environment(NamedTuple):
    """Every regime's flow, with their tables stacked, and the noise."""

    flow: Flow
    rates: Array
    kinds: Array
    levels: Array
    rows: Array  # where each regime's curve, worth and paying times begin
    switching: Array  # running sums of the rates to the other regimes
    volatility: float
    asset_variance: Array  # a table of κ(u)²u²; empty if there is none
    creeps: bool
    level: float  # of a constant or smooth barrier
    step: float
    refinement: int


def build_environment(problem: Problem, end: float) -> Environment:
    process = problem.process
    flows = [build_flow(problem, end, regime) for regime in range(len(process.rates))]
    tables = {name: [getattr(flow, name) for flow in flows] for name in ("curve", "worth", "paying")}
    asset_variance = np.zeros((0, piecewise.TERMS + 2))
    if process.asset_volatility:
        edges = piecewise.geometric(process.claims.scale, 1e30 * process.claims.scale, 8)
        size = process.variance(edges[1:2])[0]
        asset_variance = piecewise.tabulate(
            lambda u: process.variance(u) - process.volatility**2, edges, 1e-10, 1e-12 * size
        )
    return Environment(
        flows[0]._replace(**{name: np.concatenate(parts) for name, parts in tables.items()}),  # type: ignore[arg-type]
        np.array(process.rates),
        np.array([flow.kind for flow in flows]),
        np.array([flow.level for flow in flows]),
        np.array([np.cumsum([0, *map(len, parts)]) for parts in tables.values()]),
        np.cumsum(process.switching - np.diag(process.switching.diagonal()), axis=1),
        process.volatility,
        asset_variance,
        process.creeps and not problem.after_ruin,
        np.inf if problem.rising else problem.level,
        _longest_step(problem),
        1,
    )


def _longest_step(problem: Problem) -> float:
    """A step over which the coefficients change little; infinite where a step of any length is exact."""
    process = problem.process
    top = min(problem.level, problem.ceiling)
    if not process.diffuses or not (process.rates.any() or process.asset_volatility or np.isfinite(top)):
        return np.inf
    size = max(top, process.claims.scale / 10) if np.isfinite(top) else process.claims.scale
    variance = process.variance(np.array([0.0, size]))
    spread = variance[1] if np.isfinite(top) else abs(variance[1] - variance[0])
    rate = process.rates.max() + problem.moment * problem.discount
    if isinstance(problem.barrier, SmoothBarrier):  # its drift and its reflection are split, at first order
        rate += 2 * max(process.premium / size, spread / size**2, 0.5 / process.mean_wait)
    return float(1 / max(1 / process.mean_wait, 4 * rate, 2 * spread / size**2))


@hot
def _flow_in(world: Environment, regime: int) -> Flow:
    flow, rows = world.flow, world.rows
    return Flow(
        world.kinds[regime],
        flow.premium,
        world.rates[regime],
        flow.discount,
        flow.pays,
        world.levels[regime],
        flow.ceiling,
        flow.curve[rows[0, regime] : rows[0, regime + 1]],
        flow.worth[rows[1, regime] : rows[1, regime + 1]],
        flow.paying[rows[2, regime] : rows[2, regime + 1]],
    )


@hot
def _deviation(world: Environment, u: float) -> float:
    if len(world.asset_variance) == 0:
        return world.volatility
    return np.sqrt(world.volatility**2 + max(value_at(world.asset_variance, abs(u)), 0.0))


@hot
def _barrier(world: Environment, flow: Flow, t: float) -> float:
    if flow.kind != RISING:
        return world.level if flow.ceiling == np.inf or flow.kind == CONSTANT else np.inf
    return value_at(flow.curve, t) if t < flow.curve[-1, 1] or flow.ceiling == np.inf else np.inf


@hot
def noisy_step(
    world: Environment, flow: Flow, u: float, t: float, step: float, normal: float, low: float, high: float
) -> tuple[int, float, float]:
    """The fate, surplus and dividends (discounted to t) after one step. `low` and `high` are uniforms."""
    paid = 0.0
    if len(world.asset_variance) == 0 and flow.kind != SMOOTH:  # the exact Gaussian step
        after = grow(flow, u, step) + world.volatility * np.sqrt(annuity(-2 * flow.interest, step)) * normal
    else:  # half the drift, Platen's second-order step for the noise, and the other half
        middle = grow(flow, u, step / 2)
        if flow.kind == SMOOTH:
            middle, paid, _ = advance(flow, u, t, step / 2)
        root = np.sqrt(step)
        centre = _deviation(world, middle)
        up, down = _deviation(world, middle + centre * root), _deviation(world, middle - centre * root)
        after = middle + root * ((up + down + 2 * centre) * normal + (up - down) * (normal**2 - 1)) / 4
        if flow.kind != SMOOTH:
            after = grow(flow, after, step / 2)
        else:  # what the noise took past the level is reflected below, and earns nothing meanwhile
            inside = min(after, world.level)
            moved, later, _ = advance(flow, inside, t, step / 2)
            after, paid = after + (moved - inside), paid + later * np.exp(-flow.discount * step / 2)
    first, second = _deviation(world, u), _deviation(world, after)
    if world.creeps:
        # Distances to 0 in units of the deviation, exact for a variance that is linear in u.
        at_zero = _deviation(world, 0.0)
        exponent = 8 * u * after / ((first + at_zero) * (second + at_zero) * step)
        if after <= 0 or (exponent < 37 and low < np.exp(-exponent)):
            return RUINED, 0.0, paid
    start, end = _barrier(world, flow, t), _barrier(world, flow, t + step)
    reflects = end < np.inf and not (flow.kind == CONSTANT and flow.ceiling <= end)
    if not reflects:
        start = end = flow.ceiling
    if end < np.inf:
        # The bridge's highest point above the barrier or ceiling.
        before, beyond = u - start, after - end
        excess = (before + beyond + np.sqrt((beyond - before) ** 2 - 2 * first * second * step * np.log(high))) / 2
        if excess > 0:
            if not reflects:
                return ALIVE, flow.ceiling, paid
            after -= excess
            paid += excess * np.exp(-flow.discount * step / 2)
    return _GOES_ON, after, paid


@hot
def run_paths(
    world: Environment,
    rules: Rules,
    start: float,
    first_regime: int,
    ends: Array,
    lead: Array,
    waits: Quantiles,
    claims: Quantiles,
    rng: np.random.Generator,
    stop: Array,
    out: Array,
) -> None:
    """Fill `out` as `kernels.run_paths` does."""
    noisy = world.volatility > 0 or len(world.asset_variance) > 0
    has_top = world.level < np.inf or world.flow.ceiling < np.inf or world.flow.kind == RISING
    for path in range(len(ends)):
        u, t, paid, deficit, count, regime, fate = start, 0.0, 0.0, 0.0, 0, first_regime, _GOES_ON
        switch_time = rng.standard_exponential() / world.switching[regime, -1]
        while fate == _GOES_ON:
            if stop[0]:
                return
            if count < lead.shape[2]:
                claim_time, claim = t + lead[0, path, count], lead[1, path, count]
            else:
                claim_time, claim = t + quantile(waits, rng.random()), quantile(claims, rng.random())
            count += 1
            while fate == _GOES_ON:
                flow, until = _flow_in(world, regime), min(claim_time, switch_time, ends[path])
                steps = world.refinement * max(int(np.ceil((until - t) / world.step)), 1)
                if not (has_top or len(world.asset_variance)) and u * u > 64 * world.volatility**2 * (until - t):
                    steps = 1  # the Gaussian step is exact, and 0 is out of reach
                step = (until - t) / steps
                for k in range(steps):
                    if noisy and step > 0:
                        low, high = rng.random(), 1 - rng.random() if has_top else 1.0
                        fate, u, dividends = noisy_step(world, flow, u, t, step, rng.standard_normal(), low, high)
                        u = max(u, rules.floor)
                    else:
                        u, dividends, _ = advance(flow, u, t, step)
                        if u >= flow.ceiling:
                            fate, u = ALIVE, flow.ceiling
                    if dividends > 0:
                        paid += dividends * np.exp(-flow.discount * t)
                    t = until if k == steps - 1 else t + step
                    if fate != _GOES_ON:
                        break
                if fate != _GOES_ON or until == claim_time:
                    break
                if until == ends[path]:
                    fate = ALIVE
                else:
                    pick, row = rng.random() * world.switching[regime, -1], regime
                    regime = 0
                    while world.switching[row, regime] <= pick:
                        regime += 1
                    switch_time = t + rng.standard_exponential() / world.switching[regime, -1]
            if fate != _GOES_ON:
                break
            if u - claim < rules.floor:
                fate, deficit = RUINED, claim - u
                break
            u -= claim
            if u >= rules.safe_level and t >= rules.safe_time:
                fate = SAFE
            elif count >= rules.most_claims:
                out[FATE, path] = ENDLESS
                return
        out[0, path], out[1, path], out[2, path], out[3, path], out[4, path] = fate, t, u, deficit, paid

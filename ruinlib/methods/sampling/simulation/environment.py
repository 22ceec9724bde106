"""The regimes and the volatility of a process, in a form that kernels can read, and the choice of the time step."""

from typing import NamedTuple

import numpy as np

from ruinlib.methods.sampling.flow import AUTONOMOUS, Flow, build_flow
from ruinlib.methods.sampling.simulation.timetable import UNUSED, Timetable, look_up, tabulate
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.jit import hot
from ruinlib.numerics.piecewise import value_at
from ruinlib.problem import Problem, Process

_HIGHEST_SURPLUS = 1e30  # times the claims' scale: the table of the variance is flat beyond
_LARGE_SURPLUS = 1e6  # times the claims' scale: the faster table ends here, as few paths get further
_PIECE_RATIO = 8  # of a piece's two ends: the variance is close to a polynomial, so its pieces can be long
_VARIANCE_TOLERANCE, _VARIANCE_FLOOR = 1e-10, 1e-12  # far below any sampling error
_NARROWEST_RANGE = 10  # in choosing the step, a barrier counts as at least the claims' scale divided by this

# The fewest steps in the time 1/rate of interest and discount, and in the time that the diffusion takes to cross the
# range of the surplus. Both are empirical choices: `Simulation` measures the bias that remains.
_STEPS_PER_RATE, _STEPS_PER_CROSSING = 4, 2


class Stacked(NamedTuple):
    """One table for each regime, stacked in one array: regime i has the rows from `starts[i]` to `starts[i + 1]`.

    A tuple of tables would make numba compile the kernels again for each number of regimes.
    """

    rows: Array
    starts: Array


class Environment(NamedTuple):
    # The fields of `Flow`. Those in the plural have an entry for each regime.
    kinds: Array
    premiums: Array
    rates: Array
    volatilities: Array
    creeping: Array
    discount: float
    levels: Array
    pays_from: float
    ceiling: float
    tops: Array
    top_speeds: Array
    top_payouts: Array
    curves: Stacked
    worths: Stacked
    payings: Stacked

    switching: Array  # row i has the cumulative sums of the transition rates out of regime i
    paces: Array  # the claim rate in each regime, as a multiple of that of the inter-claim times that are drawn
    diffuses: bool  # in any regime
    asset_variance: Array  # a table of κ(u)²u²; empty if there is none
    quick_variance: Timetable  # the same up to a large surplus, and where it is smooth
    asset_variance_at_zero: float  # above 0 only if κ has a pole there
    ends_at_zero: bool  # whether a diffusion that reaches 0 causes ruin (ruin by oscillation)
    reflects: bool  # whether capital is injected to keep the surplus at 0 or above
    pays: bool  # whether dividends are wanted
    barrier_level: float  # of a barrier that does not rise
    has_top: bool  # whether there is a dividend barrier or an absorbing upper barrier
    step: float  # the longest time step


def build_environment(problem: Problem, end: float) -> Environment:
    """Return the environment of the problem, with tables that hold up to the time `end`."""
    process = problem.process
    flows = [build_flow(problem, end, regime) for regime in range(len(process.rates))]
    to_others = process.switching - np.diag(process.switching.diagonal())
    asset_variance = _asset_variance(process)
    return Environment(
        kinds=np.array([flow.kind for flow in flows]),
        premiums=np.array([flow.premium for flow in flows]),
        rates=np.array([flow.interest for flow in flows]),
        volatilities=np.array([flow.volatility for flow in flows]),
        creeping=np.array([flow.creeps for flow in flows]),
        discount=problem.discount,
        levels=np.array([flow.level for flow in flows]),
        pays_from=flows[0].pays_from,
        ceiling=problem.ceiling,
        tops=np.array([flow.top for flow in flows]),
        top_speeds=np.array([flow.top_speed for flow in flows]),
        top_payouts=np.array([flow.top_payout for flow in flows]),
        curves=_stack([flow.curve for flow in flows]),
        worths=_stack([flow.worth for flow in flows]),
        payings=_stack([flow.paying for flow in flows]),
        switching=np.cumsum(to_others, axis=1),
        paces=process.pace,
        diffuses=process.diffuses,
        asset_variance=asset_variance,
        quick_variance=_quick_variance(asset_variance, process.claims.scale),
        asset_variance_at_zero=float(process.variance(np.zeros(1))[0] - process.volatility**2),
        ends_at_zero=not (problem.paid.outlives_ruin or problem.paid.reflects or problem.check_every),
        reflects=problem.paid.reflects,
        pays=problem.paid.pays_dividends,
        barrier_level=np.inf if problem.rising else problem.level,
        has_top=problem.barrier is not None or bool(problem.ceiling < np.inf),
        step=_longest_step(problem, any(flow.kind == AUTONOMOUS for flow in flows)),
    )


def _stack(tables: list[Array]) -> Stacked:
    return Stacked(np.concatenate(tables), np.cumsum([0, *map(len, tables)]))


def _asset_variance(process: Process) -> Array:
    """Return a piecewise Chebyshev table of κ(u)²u², which has no rows if there is no asset volatility."""
    if not process.asset_volatility:
        return np.zeros((0, piecewise.TERMS + 2))
    scale = process.claims.scale
    edges = piecewise.geometric(scale, _HIGHEST_SURPLUS * scale, _PIECE_RATIO)
    edges = np.union1d(edges, process.variance_knots(edges[-1]))
    typical = process.variance(np.array([scale]))[0]
    return piecewise.tabulate(
        lambda u: process.variance(u) - process.volatility**2, edges, _VARIANCE_TOLERANCE, _VARIANCE_FLOOR * typical
    )


def _quick_variance(table: Array, scale: float) -> Timetable:
    """Return a cubic table of the same function, which is faster to read."""
    if not len(table):
        return UNUSED
    return tabulate(lambda u: piecewise.evaluate(table, u), _LARGE_SURPLUS * scale, scale)


def _longest_step(problem: Problem, has_autonomous_path: bool) -> float:
    """Return a time step over which the coefficients change little, or infinity if any step is exact."""
    process = problem.process
    top = min(problem.level, problem.ceiling)
    bounded = top < np.inf
    # With interest a step is still Gaussian, but the Brownian bridge that detects ruin within it is no longer exact.
    bends_bridge = process.rates.any() and not problem.check_every
    discounts_within = problem.paid.injection_cost and problem.discount  # the time of an injection is known to a step
    is_inexact = bends_bridge or discounts_within or process.asset_volatility or bounded or has_autonomous_path
    if not (process.diffuses and is_inexact):
        return np.inf
    size = max(top, process.claims.scale / _NARROWEST_RANGE) if bounded else process.claims.scale
    at_zero, at_size = process.variance(np.array([0.0, size]))
    variance = at_size if bounded else abs(at_size - at_zero)  # with no barrier, only its change matters
    crossing_rate = variance / size**2
    rate = process.rates.max()
    if problem.paid.pays_dividends or discounts_within:
        rate += problem.paid.power * problem.discount
    claim_rate = 1 / process.mean_wait
    if has_autonomous_path:  # splitting drift from reflection has a first-order error
        rate += max(2 * process.most_drift(0.0) / size, 2 * crossing_rate, claim_rate)
    return float(1 / max(claim_rate, _STEPS_PER_RATE * rate, _STEPS_PER_CROSSING * crossing_rate))


@hot
def flow_in(world: Environment, regime: int) -> Flow:
    """Return the motion between claims in the given regime."""
    curves, worths, payings = world.curves, world.worths, world.payings
    return Flow(
        kind=world.kinds[regime],
        premium=world.premiums[regime],
        interest=world.rates[regime],
        volatility=world.volatilities[regime],
        creeps=world.creeping[regime],
        discount=world.discount,
        level=world.levels[regime],
        pays_from=world.pays_from,
        ceiling=world.ceiling,
        top=world.tops[regime],
        top_speed=world.top_speeds[regime],
        top_payout=world.top_payouts[regime],
        curve=curves.rows[curves.starts[regime] : curves.starts[regime + 1]],
        worth=worths.rows[worths.starts[regime] : worths.starts[regime + 1]],
        paying=payings.rows[payings.starts[regime] : payings.starts[regime + 1]],
    )


@hot
def has_asset_risk(world: Environment) -> bool:
    return len(world.asset_variance) > 0


@hot
def is_noisy(world: Environment, flow: Flow) -> bool:
    """Return whether the surplus diffuses in this flow's regime."""
    return flow.volatility > 0 or has_asset_risk(world)


@hot
def paced(world: Environment, regime: int, wait: float) -> float:
    """Return the time that a drawn inter-claim time takes in the regime, which is infinite if that brings no claims.

    Only Poisson arrivals have regimes. They have no memory, so the time is drawn afresh when the pace changes.
    """
    return wait / world.paces[regime] if world.paces[regime] > 0 else np.inf


@hot
def deviation(world: Environment, flow: Flow, u: float) -> float:
    """Return the diffusion coefficient √(σ² + κ(u)²u²), where σ is the volatility and κ the asset volatility."""
    if not has_asset_risk(world):
        return flow.volatility
    variance, _ = look_up(world.quick_variance, abs(u))
    if not np.isfinite(variance):
        variance = value_at(world.asset_variance, abs(u))
    return np.sqrt(flow.volatility**2 + max(variance, 0.0))


@hot
def draw_stay(world: Environment, regime: int, rng: np.random.Generator) -> float:
    """Return an exponential holding time in the regime, which is infinite if the regime is absorbing."""
    return rng.standard_exponential() / world.switching[regime, -1]


@hot
def draw_next_regime(world: Environment, regime: int, rng: np.random.Generator) -> int:
    """Return the next regime, drawn with probabilities proportional to the transition rates."""
    pick = rng.random() * world.switching[regime, -1]
    following = 0
    while world.switching[regime, following] <= pick:
        following += 1
    return following

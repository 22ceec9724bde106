"""Each method by name, on problems that docs/methods.md says it takes."""

from dataclasses import replace

import numpy as np

import ruinlib as rl
from calibration import laws
from calibration.families import dynamics
from calibration.problem import Power, Problem
from calibration.truths import barriers, exponential, horizon, lattice, transforms


def _simulation(draw, sequence="random"):
    return rl.Simulation(2**13, seed=draw.seed, sequence=sequence, threads=1)


def _recursion(draw):
    return rl.Recursion(150, 2**11, sequence=draw.one_of("sobol", "halton", "random"), seed=draw.seed, threads=1)


def _capped(draw, letters="GDMWF"):
    return dynamics.under_barrier(draw, 1 + draw.log(0.1, 1), draw.log(0.5, 6), draw.log(0.08, 0.5), letters)


def _mild(draw):
    """Without a barrier, where ruin is neither rare nor slow."""
    c, u, t, rate = 1 + draw.log(0.3, 1.5), draw.log(0.1, 5), draw.log(1, 20), draw.log(0.05, 0.3)
    killed = exponential.ruin(c, u, rate)
    return draw.one_of(
        Problem("ruin_probability", c, u, exponential.ruin(c, u)),
        Problem("ruin_probability", c, u, horizon.prabhu(c, u, t), {"horizon": t}),
        Problem("ruin_probability", c, u, exponential.segerdahl(c, u, rate), interest=rate),
        Problem("gerber_shiu", c, u, killed, {"discount": rate}),
        Problem("penalty_reward", c, u, killed, {"kill_rate": rate, "penalty": Power(1)}),
    )


def exact(draw):
    claims = draw.one_of(laws.gamma(draw.whole(1, 40)), laws.two_exponentials(draw.log(0.01, 100), 0.25))
    c, u = claims.mean * draw.profit(), draw.log(0.1, 20)
    free = Problem("ruin_probability", c, u, transforms.pollaczek_khinchine(claims, c, u), claims=claims)
    return replace(draw.one_of(free, _capped(draw, "GDMF")), method=rl.Exact())


def collocation(draw):
    """On the problems that would otherwise go to `Exact`."""
    problem = draw.one_of(dynamics.loadings, dynamics.constant_barrier, _mild)(draw)
    return replace(problem, method=rl.Collocation(tol=draw.one_of(1e-9, 1e-9, 1e-6, 1e-4)))


def iteration(draw):
    return replace(_capped(draw, "GDMF"), method=rl.Iteration(tol=draw.one_of(1e-4, 1e-6)))


def chebyshev(draw):
    method = rl.Chebyshev(degree=draw.whole(60, 120), mapping="rational", scale=draw.log(1, 8))
    problem = _mild(draw)
    if draw.one_of(True, False, False):
        c, u, sigma = problem.c, problem.u, draw.log(0.3, 2)
        problem = Problem("ruin_probability", c, u, sum(exponential.dufresne_gerber(c, u, sigma)), volatility=sigma)
    return replace(problem, method=method)


def _awkward(draw):
    """Laws that only a sampling method takes over a horizon, and claims that are nearly all tiny."""
    c, u, t = 1 + draw.log(0.2, 1), draw.log(0.1, 4), draw.log(2, 20)
    kind, keywords = draw.one_of("waits", "whole", "skewed"), {"horizon": t}
    if kind == "waits":
        shape = draw.log(0.5, 400)
        truth = horizon.borovkov_dickson(shape, c, u, t)
        return Problem("ruin_probability", c, u, truth, keywords, waits=laws.gamma(shape))
    if kind == "whole":
        masses = draw.masses(draw.whole(1, 4))
        claims = laws.whole_numbers(masses)
        c *= claims.mean
        return Problem("ruin_probability", c, u, lattice.ruin_by(masses, c, u, t), keywords, claims)
    shape = draw.log(0.01, 0.5)
    claims, u = laws.gamma(shape), u / shape
    return Problem("ruin_probability", c, u, transforms.pollaczek_khinchine(claims, c, u), claims=claims)


def simulation(draw):
    problem = draw.one_of(_mild, _capped, _awkward, _awkward, dynamics.linear_barrier)(draw)
    return replace(problem, method=_simulation(draw, draw.one_of("random", "random", "sobol", "halton")))


def recursion(draw):
    return replace(draw.one_of(_mild(draw), _capped(draw, "GDWF")), method=_recursion(draw))


def grid_iteration(draw):
    problem = _capped(draw, "GDF")
    if problem.quantity == "dividends" and draw.one_of(True, False):
        slope = problem.c * draw.between(0.1, 0.6)
        truth = barriers.linear_dividends(problem.c, problem.u, problem.level, slope, problem.keywords["discount"])
        problem = replace(problem, slope=slope, truth=truth)
    return replace(problem, method=rl.GridIteration(512, 12, 12, seed=draw.seed, threads=1))


def rare_events(draw):
    c, t = 1 + draw.log(0.3, 2), draw.log(2, 30)
    u = -np.log(c * draw.log(1e-8, 1e-3)) * c / (c - 1)
    problem = draw.one_of(
        Problem("ruin_probability", c, u, exponential.ruin(c, u)),
        Problem("ruin_probability", c, u, horizon.prabhu(c, u, t), {"horizon": t}),
        Problem("gerber_shiu", c, u, exponential.ruin(c, u, 0.1), {"discount": 0.1}),
    )
    return replace(problem, method=draw.one_of(_simulation, _recursion)(draw))


def lattice_ties(draw):
    """The surplus lands on exactly 0, and a claim on the horizon, in units that floats cannot hold."""
    u, down, steps = draw.whole(0, 3), draw.between(0.15, 0.4), draw.whole(2, 15)
    if draw.one_of(True, False, False):
        c, masses, truth, keywords = 1, [1 - down, 0, down], lattice.gamblers_ruin(down, u), {}
    else:
        c = draw.whole(1, 3)
        masses, keywords = draw.masses(c + draw.whole(1, 3)), {"horizon": steps + draw.one_of(0, 0.5)}
        truth = lattice.ruin_in_steps(masses, c, u, steps)
    problem = Problem("ruin_probability", c, u, truth, keywords, laws.whole_numbers(masses), laws.CONSTANT)
    money, time = draw.one_of(0.1, 0.01, 0.7, 1 / 3, 1100.1), draw.one_of(1.0, 0.1, 1 / 12, 1 / 365)
    return replace(problem, money=money, time=time, method=draw.one_of(_simulation, _simulation, _recursion)(draw))

"""Matrix-analytic formulas for phase-type claims and inter-claim times, by fluid embedding.

Let a claim of size x lower the surplus at rate 1 for a time x, during which nothing is discounted. The surplus
then becomes a Markov-modulated fluid without jumps, which rises in the phases of an inter-claim time and falls in
those of a claim. Write the two phase-type laws as (initial vector, generator, exit rates): (α, A, a) for
inter-claim times and (β, B, b) for claims. With the premium rate c and the discount rate δ, the values v(u) in
the rising phases and w(u) in the falling phases at the level u solve

    c·v′ = (δ − A) v − a β w,    w′ = b α v + B w.

The payment at ruin gives w(0). The dividend barrier, the absorbing upper barrier or the behaviour at infinity
gives the other boundary condition. The answer is α·v(u).

The matrix exponential of this system mixes growing and decaying solutions, and so loses its digits. The module
`first_passage` works with first-passage probabilities instead, and `fluid` states a problem in those terms. The
k-th moment of the dividends solves the same system with the discount rate k·δ, and needs the (k − 1)-th moment
only on the barrier.

`Exact` also runs Seal's formulas, which are in `lattice`.

References:
    S. Asmussen (1995). Stationary distributions for fluid flow models with or without Brownian noise.
        Stochastic Models 11(1), 21–49.
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

from dataclasses import dataclass

import numpy as np

from ruinlib.methods.base import Method, unhandled
from ruinlib.methods.equations.algorithm import Algorithm, responsible, solve_by_first
from ruinlib.methods.equations.exact import lattice
from ruinlib.methods.equations.exact.fluid import QUADRATURE_ERROR, Fluid
from ruinlib.numerics import EPSILON
from ruinlib.problem import Estimate, Problem

_NEGLIGIBLE_COST = 1e-14  # an expected penalty this small, relative to that at a typical surplus, is left out
_MOST_THIN_ENTRIES = 2_000_000  # in the matrices of all the thin strips that a penalty needs; bounds the memory
_ROUNDING_OF_A_STEP = 4 * EPSILON  # the relative error that each thin strip is taken to add; a margin


@dataclass(frozen=True)
class Exact(Method):
    """Closed forms for phase-type claims and inter-claim times. It has no settings.

    The model may have a constant dividend barrier, an absorbing upper barrier (`ceiling`) or neither.

    With neither, ψ(u) = α·Ψ·exp((B + b·α·Ψ)·u)·1. Here α starts an inter-claim time, B and b are the claims'
    generator and exits, and Ψ holds the probabilities of the claim's phase as the surplus first falls below its start.

    It also gives ruin by a horizon for Poisson claims that are whole multiples of one amount, if the sums are short.

    The result is exact but for rounding, which `error` bounds. A penalty or payoff of the user's own is
    integrated numerically, to about 1e-11.

    >>> model = rl.RiskModel(premium=2.5, claims=stats.gamma(2))
    >>> rl.ruin_probability(model, [0, 10], method=rl.Exact()).value.round(8).tolist()
    [0.8, 0.20958532]
    """

    def _refusal(self, problem: Problem) -> str | None:
        return responsible(ALGORITHMS, problem).refusal(problem)

    def _solve(self, problem: Problem) -> Estimate:
        return solve_by_first(ALGORITHMS, problem, tol=0.0)


def _refusal_of_fluid(problem: Problem) -> str | None:
    """Return why the fluid embedding cannot solve the problem, or None if it can."""
    process = problem.process
    if reason := unhandled(problem, ["a constant barrier", "a ceiling", "higher moments"]):
        return reason
    if process.claims.phases is None or process.wait_phases is None:
        return "needs phase-type claims and inter-claim times"
    if not process.premium:
        return "needs a premium above 0"
    if problem.paid.has_penalty_function:
        fluid = Fluid(problem)
        thin_strips = fluid.costly_range() / fluid.thin_limit
        if thin_strips * fluid.system.size > _MOST_THIN_ENTRIES:
            return "cannot integrate a penalty over so many phases or such different scales"
        first, last = np.abs(problem.ruin_cost(np.array([process.claims.scale, fluid.costly_range()])))
        if fluid.costly_range() < fluid.top and last > _NEGLIGIBLE_COST * first:
            return "cannot integrate a penalty that grows nearly as fast as the claims' tail falls"
    return None


def _solve_fluid(problem: Problem) -> Estimate:
    """Return the value and its rounding error. Moments of the dividends are found in turn, from the first."""
    power = problem.paid.power
    lower_moment = None
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for order in range(1, power):
            lower_moment = Fluid(problem, order, lower_moment).solve(np.empty(0)).at_top
        fluid = Fluid(problem, power, lower_moment)
        found = fluid.solve(problem.u)
    value = found.at_capitals

    # Rounding grows with the number of steps of the fastest phase that the answer spans.
    span = fluid.top if fluid.has_top else problem.u
    steps = len(fluid.system) + span / fluid.thin_limit
    error = np.abs(value) * _ROUNDING_OF_A_STEP * steps * power + found.cancellation
    if problem.paid.has_penalty_function or problem.paid.stops_on_barrier:
        error += (QUADRATURE_ERROR + problem.cost_rounding) * np.abs(value)
    return Estimate(value[:, None], error[:, None])


ALGORITHMS = (
    Algorithm(
        "Seal's formulas",
        "ruin by a horizon, for Poisson claims that are whole multiples of one amount",
        applies=lattice.applies,
        solve=lambda problem, _: lattice.solve(problem),
    ),
    Algorithm(
        "fluid embedding",
        "phase-type claims and inter-claim times, with no horizon",
        applies=lambda _: True,
        solve=lambda problem, _: _solve_fluid(problem),
        refusal=_refusal_of_fluid,
    ),
)

"""The moments Mₖ(u) = E[τᵏ; τ < ∞] of the time of ruin τ from the capital u.

Up to its sign, Mₖ is derivative k of E[e^(−δτ); τ < ∞] in the discount δ, at δ = 0. So it obeys the equation of the
probability of ruin ψ = M₀ (see `system.py`), with k·Mₖ₋₁ paid per unit of time and nothing paid at ruin. The moments
are therefore solved in turn. If the inter-claim time T is not phase-type, conditioning on the first claim gives

    Mₖ(u) = Σⱼ C(k, j)·E[Tʲ·Mₖ₋ⱼ(U)],    j = 0, …, k.

Here C(k, j) is the binomial coefficient and U the surplus just after that claim. Below 0, M₀ is 1 and the other moments
are 0. Time is counted in mean inter-claim times, so that no tolerance depends on its unit.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ruinlib.methods.base import unhandled
from ruinlib.methods.equations import renewal, truncation_boundary
from ruinlib.methods.equations.collocation import fitted_waits, refusals
from ruinlib.methods.equations.collocation.algorithms import most_nodes_by_phases
from ruinlib.methods.equations.collocation.general_waits import RenewalScheme
from ruinlib.methods.equations.collocation.system import States, System
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.mesh import Solution, solve_adaptively
from ruinlib.numerics import EPSILON, HUGE, Array, markov, piecewise
from ruinlib.numerics.extrapolation import STEPS_TO_COME, geometric_tail
from ruinlib.numerics.panels import Curve, Panels
from ruinlib.problem import Estimate, Problem, known
from ruinlib.problem.dynamics import HIGHEST_SURPLUS

_LOOSEST_TOL = 1e-4
_SHARE = 0.1  # of the tolerance, for each of Mₖ and M₀ in the conditional moment Mₖ/M₀
_PAST_THE_TABLE = 100  # a margin: a heavy tail may hold this many times what the table's last piece shows
_FINER = 30  # dividing the tolerance by this makes the mesh use other degrees
# The first ceiling is at least 64 typical claims. Past the last, rounding spoils the values near the top.
_FIRST_CEILING, _CEILING_RATIO, _MOST_CEILINGS = 64, 8.0, 8
_MOST_DENSE_CEILINGS = 4  # without phases the matrices are dense, and each ceiling takes seconds
_ANY_WAITS = ["claims with atoms", "discrete claims", "a constant barrier", "a ceiling", "interest"]
_WITH_PHASES = [
    *_ANY_WAITS,
    *("a smooth barrier", "a threshold strategy", "a premium that depends on the surplus", "volatility"),
    *("regimes", "regimes of the premium", "regimes of the arrivals", "regimes of the volatility"),
]

# Maps the lower moments, and whether the payment at ruin counts, to the next moment and the influence of the truncation
# boundary.
_Step = Callable[[list[Curve], bool], tuple[Curve, Curve]]


def refusal(problem: Problem) -> str | None:
    """Return why the moments cannot be computed for this problem, or None if they can."""
    process = problem.process
    if not process.premium and (process.wait_phases is None or process.claims.has_masses):
        return "needs a premium above 0 for such claims or inter-claim times"
    if min(problem.level, problem.ceiling) == np.inf:
        if process.claims.listed_to < np.inf:
            return "does not handle a discrete tail that is too long to list (limit the claims with Layer)"
        if len({known.is_doomed(process, regimes) for regimes in markov.closed_classes(process.switching)}) > 1:
            return "does not handle regimes that never meet, if ruin is certain in only some of them"
    if _needs_fitted_waits(problem):
        return refusal(fitted_waits.first_fitted(problem))
    if process.wait_phases is None:
        return unhandled(problem, _ANY_WAITS, " when the inter-claim times are not phase-type")
    return refusals.of_states(problem) or unhandled(problem, _WITH_PHASES)


def _needs_fitted_waits(problem: Problem) -> bool:
    return unhandled(problem, _ANY_WAITS) is not None and fitted_waits.can_fit(problem)


def solve_moment(problem: Problem, order: int, tol: float) -> Estimate:
    """Return Mₖ for k = `order`, with time in mean inter-claim times, for a problem of ultimate ruin."""
    if not order and known.ruin_is_certain(problem):
        return Estimate(np.ones(problem.shape), np.zeros(problem.shape))
    if _needs_fitted_waits(problem):
        solve_fitted = partial(solve_moment, order=order, tol=tol)
        return fitted_waits.solve(problem, _SHARE * min(tol, _LOOSEST_TOL), solve_fitted, unit=0.0)
    tol, claims = _SHARE * min(tol, _LOOSEST_TOL), problem.process.claims
    drifts_down = known.ruin_is_certain(problem) and problem.barrier is None and not problem.process.asset_volatility
    # uᵏ may overflow at the truncation boundary, and ceilings then take over.
    with np.errstate(all="ignore" if drifts_down else None):
        found = _on_mesh(problem, order, tol)
    if drifts_down and not (found.error <= tol / _SHARE * found.value).all():
        return _below_ceilings(problem, order, tol)
    # The surplus takes about `waits` claims to reach the levels where only the untabulated tail can ruin it.
    if problem.error_of_lost_tail:
        waits = claims.lost_from / claims.mean
        found = replace(found, error=found.error + problem.error_of_lost_tail * waits**order)
    if not claims.is_empirical:
        return found
    # The mesh misses breakpoints at sums of claims, so two degrees may agree by chance. Four hardly do.
    finer = _on_mesh(problem, order, tol / _FINER)
    return Estimate(finer.value, finer.error + np.abs(finer.value - found.value))


def _below_ceilings(problem: Problem, order: int, tol: float) -> Estimate:
    """Return Mₖ as the limit of its values below ever higher absorbing barriers.

    If the net profit condition fails, Mₖ grows like uᵏ, which may spoil a distant truncation boundary. But then few
    paths reach a high ceiling, so these values converge.
    """
    process = problem.process
    long_run = [process.averaged(regimes) for regimes in markov.closed_classes(process.switching)]
    shortfall = min(-each.loading for each in long_run)
    # Below a level where the surplus still drifts up, the values would settle too early.
    levels = piecewise.geometric(process.claims.scale, HIGHEST_SURPLUS * process.claims.scale)
    premium = process.most_drift(levels) if process.premium_function else np.zeros(len(levels))
    unsettled = levels[premium - premium[-1] > shortfall * long_run[0].premium / 2]
    highest = np.r_[problem.u, process.speed_knots, unsettled].max()
    first = max(_CEILING_RATIO * highest, _FIRST_CEILING * process.claims.scale)
    of_laws = 2 * order * (process.error_estimate + EPSILON) / shortfall
    values = []
    for ceiling in first * _CEILING_RATIO ** np.arange(_MOST_CEILINGS if process.wait_phases else _MOST_DENSE_CEILINGS):
        found = _on_mesh(replace(problem, process=replace(process, ceiling=ceiling)), order, tol)
        values.append(found.value)
        if len(values) > 1:
            step = np.abs(values[-1] - values[-2])
            if (step <= np.maximum(tol / STEPS_TO_COME * found.value, 2 * found.error)).all():
                return Estimate(found.value, found.error + step + of_laws * found.value)
    to_come, error_estimate = geometric_tail(np.array(values[-4:]))
    return Estimate(found.value + to_come, found.error + error_estimate + to_come + of_laws * found.value)


def _on_mesh(problem: Problem, order: int, tol: float) -> Estimate:
    """Return Mₖ from one adaptive solve."""
    domain, waits = Domain(problem, tol), problem.process.wait_phases
    domain.error_estimate *= 2 * order + 1  # Mₖ is as sensitive to the loading θ as θ^−(2k + 1) is
    domain.is_balanced = False  # the balance holds only for ψ, and has too few digits far out
    if waits is None:
        return solve_adaptively(domain, _FromClaimToClaim(domain, order), tol, renewal.MOST_NODES)
    return solve_adaptively(domain, _ByPhases(domain, order), tol, most_nodes_by_phases(problem))


class _MomentScheme(ABC):
    """A `mesh.Scheme` that solves for the moments up to `order` in turn.

    Each lower moment is corrected at the truncation boundary before it becomes a source. The error estimate of that
    correction is propagated through the same equations.
    """

    def __init__(self, domain: Domain, order: int) -> None:
        self.domain, self.order, self.certain = domain, order, known.ruin_is_certain(domain.problem)
        self.wait, self.error_estimate = domain.problem.process.mean_wait, 0.0
        self.start: Array = np.ones((1, 1))  # from the states to the regimes

    @abstractmethod
    def _step(self, panels: Panels) -> _Step:
        """Return the function that solves for the next moment on these panels."""

    def __call__(self, panels: Panels, final: bool) -> Solution:
        step, is_truncated = self._step(panels), np.isinf(self.domain.top)
        moments: list[Curve] = []
        error_estimates: list[Curve] = []
        for order in range(self.order + 1):
            if order == 0 and self.certain:
                shape = len(panels), panels.basis.size, self.start.shape[1]
                moments.append(Curve(panels, np.ones((shape[0] + 1, shape[2])), np.zeros(shape)))
                error_estimates.append(moments[0].plus(-1, moments[0]))
                continue
            moment, influence = step(moments, True)
            error_estimate = (
                step(error_estimates, False)[0] if order and final and is_truncated else moment.plus(-1, moment)
            )
            if is_truncated and order < self.order:
                far = truncation_boundary.by_probes(self.domain, self._by_regime(moment), self._by_regime(influence))
                moment, error_estimate = (
                    moment.plus(far.change, influence),
                    error_estimate.plus(far.error_estimate, influence),
                )
            moments.append(moment)
            error_estimates.append(error_estimate)
        answer, u = self._by_regime(moments[-1]), self.domain.u
        error = np.abs(self._by_regime(error_estimates[-1])(u)) + self.error_estimate * np.abs(answer(u))
        others = [self._weighted_by_distance(moment, self.order - order) for order, moment in enumerate(moments)]
        return Solution(answer, others, self._by_regime(influence) if is_truncated else None, error)

    def _weighted_by_distance(self, curve: Curve, power: int) -> Curve:
        """Return the curve times (1 + x/reach)^power, for the mesh to resolve.

        An error at a distant surplus x is magnified in each further moment by the time that it takes to get there. With
        a finite top, or if ruin is certain, the curve is returned as it is.
        """
        if np.isfinite(self.domain.top) or self.certain:
            return curve
        panels, reach = curve.panels, self.domain.scale + self.domain.u.max()
        x = panels.points[:-1].reshape(len(panels), -1, 1)
        of_weight = (
            curve(x.ravel()).reshape(curve.scaled_slopes.shape) * power / (reach + x) * panels.widths[:, None, None]
        )
        at_edges, at_nodes = (np.minimum(1 + at / reach, HUGE ** (0.5 / max(power, 1))) for at in (panels.edges, x))
        return Curve(
            panels, curve.edge_values * at_edges[:, None] ** power, (curve.scaled_slopes + of_weight) * at_nodes**power
        )

    def _by_regime(self, curve: Curve) -> Curve:
        return Curve(curve.panels, curve.edge_values @ self.start.T, curve.scaled_slopes @ self.start.T)


class _ByPhases(_MomentScheme):
    """The moments for phase-type inter-claim times, from the integro-differential equation."""

    def __init__(self, domain: Domain, order: int) -> None:
        super().__init__(domain, order)
        self.states = States(domain.problem)
        self.start = self.states.start

    def _step(self, panels: Panels) -> _Step:
        system = System(self.domain, self.states, panels)

        def step(lower: list[Curve], counts_ruin: bool) -> tuple[Curve, Curve]:
            running = len(lower) * lower[-1](panels.points) / self.wait if lower else None
            edge_values, scaled_slopes = system.solve(np.zeros(1), np.zeros((1, 1)), running)
            moment, influence = (Curve(panels, edge_values[0, ..., k], scaled_slopes[0, ..., k]) for k in (0, 1))
            return moment, influence

        return step


class _WeightedWaits(renewal.Waits):
    """The law of the inter-claim time T, weighted by Tʲ for j = `power`.

    It is divided by `moment` = E[Tʲ] to have mass 1, so that small values at a large surplus keep their digits.
    `left_out` estimates the share of that moment which lies beyond the table.
    """

    def __init__(self, domain: Domain, power: int) -> None:
        super().__init__(domain)
        survival, wait = self.law.survival_table, self.process.mean_wait
        edges = np.r_[survival[:, piecewise.LOW], survival[-1, piecewise.HIGH]]
        edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)  # the power raises the degree

        def weighted(j: int, factor: float) -> Array:
            return piecewise.interpolate(lambda t: factor * (t / wait) ** j * piecewise.evaluate(survival, t), edges)

        # E[Tʲ; T > t] = tʲ·P(T > t) + ∫ j·sʲ⁻¹·P(T > s) ds, from t on.
        self.table = piecewise.from_the_right(weighted(power - 1, power / wait), beyond=0.0)
        self.table[:, piecewise.FIRST_TERM :] += weighted(power, 1.0)[:, piecewise.FIRST_TERM :]
        self.moment, at_end = piecewise.evaluate(self.table, edges[[0, -2]])
        self.table[:, piecewise.FIRST_TERM :] /= self.moment
        self.left_out = 0.0 if self.law.high < np.inf else _PAST_THE_TABLE * abs(at_end / self.moment)

    def _tails(self, decay: complex) -> tuple[dict[complex, Array], complex]:
        return {1: self.table}, 0.0


class _FromClaimToClaim(_MomentScheme):
    """The moments for other inter-claim times, by conditioning on the first claim."""

    def __init__(self, domain: Domain, order: int) -> None:
        super().__init__(domain, order)
        self.scheme = RenewalScheme(domain)
        self.weighted_waits = [_WeightedWaits(domain, power) for power in range(1, order + 1)]
        self.error_estimate = sum(waits.left_out for waits in self.weighted_waits)

    def _step(self, panels: Panels) -> _Step:
        operator, stops = renewal.Operator(self.scheme.waits, panels), self.domain.problem.ceiling < np.inf
        matrix, cost = operator.change(0.0, stops)
        changes, costs = [], [cost]
        for waits in self.weighted_waits:
            operator.waits = waits  # the operator's matrices for the claims are reused
            change, cost = operator.change(0.0, stops)
            changes.append(change)
            costs.append(waits.moment * cost)

        def step(lower: list[Curve], counts_ruin: bool) -> tuple[Curve, Curve]:
            order = len(lower)
            source = counts_ruin * costs[order]
            for power, moment in enumerate(reversed(lower), start=1):
                unknowns = np.r_[moment.edge_values[0], moment.scaled_slopes.ravel()]
                after_wait = changes[power - 1] @ unknowns + moment(panels.points)[:, 0]
                source = source + math.comb(order, power) * self.weighted_waits[power - 1].moment * after_wait
            moment, influence = self.scheme.solve(operator, matrix, source)
            return moment, influence

        return step

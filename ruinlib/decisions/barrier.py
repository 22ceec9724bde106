"""The optimal constant dividend barrier: the level b ≥ 0 that maximises V(u; b).

V(u; b) is the expected discounted sum of dividends from the capital u. It may have several local maxima in b, and it
jumps up where b reaches an atom of the claims. It factors as

    V(u; b) = (u − b)₊ + ρ(u; b)·V(b; b),

where ρ is the discounted probability of reaching b before ruin. As b rises, ρ falls and V(b; b) rises. So the solves at
two levels bound V at all levels between them. A scan splits only those intervals whose bound exceeds the best value so
far, and `numerics.minimum.least` then refines its peaks.

With regimes or renewal arrivals, V(b; b) also depends on the state in which b is reached. The bound then takes the
least favourable regime, and an inter-claim time that has just begun; the latter is an approximation.

References:
    B. de Finetti (1957). Su un'impostazione alternativa della teoria collettiva del rischio. Transactions of the
    15th International Congress of Actuaries 2, 433–443.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ruinlib import checks
from ruinlib.barriers import ConstantBarrier
from ruinlib.decisions.trials import Trials
from ruinlib.laws import LawView
from ruinlib.laws.view import FEW_ATOMS
from ruinlib.methods import Method
from ruinlib.methods.driver import shaped
from ruinlib.model import RiskModel
from ruinlib.numerics import TINY, Array
from ruinlib.numerics.minimum import Minimum, least
from ruinlib.problem import Dividends, Problem, Process
from ruinlib.result import Result

_HIGHEST_LEVEL = 1e9  # times the claims' scale
_BELOW_CEILING = 1 - 1e-9  # a dividend barrier at the absorbing upper barrier would never pay
_LEAP = 4  # the factor by which the scan's range grows
_COARSE, _FINE = 0.3, 0.1  # the scan's resolutions, relative to the level or to the claims' scale if that is larger
_RIPPLED_CLAIMS = 3  # sums of more claims than this leave V smooth enough for the coarse resolution
_LAYER = 4  # times σ²/2c, over which the rest of a jump that a diffusion spreads falls by the factor e
_MOST_TEETH = 40  # that are tried as levels; each costs a solve
_SURE = 1.5  # the standard errors of each by which two sampled values must differ


def optimal_barrier(model: RiskModel, u: ArrayLike, *, discount: float, method: Method | None = None) -> Result:
    """The level b that maximises `dividends` from u under a constant barrier b, over all levels.

    `details["dividends"]` is that maximum. If the dividends are sampled, or the claims have atoms, `error` spans the
    levels that cannot be told from the best.

    Args:
        model: the insurer, a `RiskModel`. Its own constant barrier, if any, is ignored.
        u: the initial capital: a number, or an array of any shape.
        discount: the force of discount, which must exceed the interest.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes the most accurate one that
            applies.

    Returns:
        A `Result` whose `value` is the best level for each capital, with its `error`.

    >>> best = rl.optimal_barrier(rl.RiskModel(premium=1.5, claims=stats.expon()), 1, discount=0.05)
    >>> round(best.value, 5), round(best.details["dividends"], 5)
    (5.13505, 4.29494)
    """
    process = Process.of(model)
    discount, capitals = checks.number("discount", discount, positive=True), checks.array("u", u)
    if not isinstance(model.barrier, ConstantBarrier | None):
        raise ValueError("optimal_barrier chooses a constant barrier: give it a model with barrier=None")
    if process.rates.max() >= discount:
        raise ValueError("no barrier is best unless discount exceeds the interest: waiting would cost nothing")
    problem = Problem(process, Dividends(), capitals, discount)
    dividends = _Dividends(problem, method)
    with dividends.trials.running("trying barriers"):
        levels, unresolved = _scan(dividends)
        peaks = [_peak(dividends, levels, unresolved, case) for case in range(dividends.capitals.size)]
    by_part = np.reshape(peaks, (capitals.size, len(process.rates), 3))
    level, error, loss = (shaped(part, problem) for part in np.moveaxis(by_part, -1, 0))
    details = {"dividends": 0.0 - loss, **dividends.trials.details}
    chosen = dividends.trials.method_near(peaks[0].place if peaks else 0.0)
    return Result(level, error, 0 * level, chosen, details, _limits=(0, math.inf))


class _Dividends:
    """The objective as a function of the level, with bounds on it. Arrays have an entry for each case, which is a
    capital and a starting regime.
    """

    def __init__(self, problem: Problem, method: Method | None) -> None:
        self.problem, self.process = problem, problem.process
        self.capitals = np.repeat(problem.u.ravel(), len(self.process.rates))
        self.trials = Trials(self._problem_at, method)
        self.teeth, self.weights = _teeth(self.process)

    def _problem_at(self, level: float) -> Problem:
        process = replace(self.process, barrier=ConstantBarrier(float(level)))
        return replace(self.problem, process=process, u=np.r_[self.problem.u.ravel(), level])

    def _solved(self, level: float, rough: bool) -> list[Array]:
        """Return the values and errors, as two rows, of V(u; b) by case and of V(b; b) by regime."""
        result = self.trials(level, rough)
        error = np.nan_to_num(result.error) * (_SURE if result.method._samples else 1) + result.bias
        return np.split(np.array([np.ravel(result.value), np.ravel(error)]), [self.capitals.size], axis=1)

    def __call__(self, level: float, rough: bool = True) -> Array:
        """Return the dividends under a barrier at `level` and their errors, as two rows."""
        return self._solved(level, rough)[0]

    def most_between(self, low: float, high: float) -> Array:
        """Return a bound on the dividends under any level from `low` to `high`, which may be infinite.

        In the latter case, V(b; b) is bounded by the dividends of an insurer without claims.
        """
        process, discount = self.process, self.problem.discount
        if high < np.inf:
            from_barrier = self._solved(high, True)[1].sum(axis=0).max()
        else:
            by_noise = np.sqrt(process.variance(np.array([low]))[0] / (2 * discount))
            from_barrier = process.most_drift(low) / discount + by_noise
        (values, errors), (from_low, _) = self._solved(low, True)
        reach = np.ones(len(values))
        np.divide(values + errors, max(from_low.min(), TINY), out=reach, where=self.capitals < low)
        return np.maximum(self.capitals - low, 0) + np.minimum(reach, 1) * from_barrier

    def teeth_between(self, low: float, high: float) -> tuple[Array, float]:
        """Return the teeth between two levels, and a high guess at their total height relative to the dividends."""
        inside = (self.teeth > low) & (self.teeth < high)
        from_barrier = self._solved(high, True)[1][0].max()
        return self.teeth[inside], self.weights[inside].sum() * from_barrier / max(self.process.income_per_claim, TINY)


def _teeth(process: Process) -> tuple[Array, Array]:
    """Return the levels at which V may have a sharp peak, in increasing order, and their probabilities.

    A claim exactly as large as the barrier does not cause ruin from it. So V jumps up at each atom of the claims, and
    its slope jumps down at each sum of two. Those sums matter only if the atoms are few.
    A diffusion spreads each jump over a layer above the atom. A tooth remains if that is too thin for the scan to see.
    """
    atoms, weights = process.claims.masses
    if len(atoms) <= FEW_ATOMS:
        atoms, weights = np.r_[atoms, np.add.outer(atoms, atoms).ravel()], np.r_[weights, np.kron(weights, weights)]
    teeth, places = np.unique(atoms, return_inverse=True)
    layers = _LAYER * process.variance(teeth) / max(2 * process.premium, TINY)
    is_sharp = layers < _FINE * np.maximum(teeth, process.claims.scale)
    return (teeth + layers)[is_sharp], np.bincount(places, weights)[is_sharp]


def _last_ripple(claims: LawView) -> float:
    """Return the level up to which V may have close peaks, because claims crowd at a knot or around their median."""
    upper, median, lower = claims.isf(np.array([0.25, 0.5, 0.75]))
    knots = claims.knots if len(claims.breakpoints) <= FEW_ATOMS else np.empty(0)  # each of many is a weak one
    return _RIPPLED_CLAIMS * knots.max(initial=median if upper - lower < _COARSE * median else 0.0)


def _scan(objective: _Dividends) -> tuple[Array, list[tuple[float, float]]]:
    """Return levels that come near every peak that may be the highest, and the intervals with teeth left untried."""
    scale = objective.process.claims.scale
    highest = min(objective.process.ceiling * _BELOW_CEILING, _HIGHEST_LEVEL * scale)
    last_ripple = _last_ripple(objective.process.claims)
    levels, teeth_left = [0.0, min(scale, highest)], _MOST_TEETH

    def is_wide(low: float, high: float) -> bool:
        return high - low > (_FINE if low < last_ripple else _COARSE) * max(high, scale)

    def best() -> Array:
        return np.max([objective(level)[0] for level in levels], axis=0)

    while levels[-1] < highest and (objective.most_between(levels[-1], np.inf) > best()).any():
        levels.append(min(_LEAP * levels[-1], highest))
    while True:
        so_far = best()
        hopes = {pair: (objective.most_between(*pair) - so_far).max(initial=0) for pair in pairwise(levels)}
        hopeful = sorted((pair for pair in hopes if hopes[pair] > 0), key=hopes.__getitem__, reverse=True)
        wide = [pair for pair in hopeful if is_wide(*pair)]
        toothed = [pair for pair in hopeful if _teeth_may_pass(objective, *pair, so_far).any()]
        if wide:
            low, high = wide[0]
            levels.append(math.sqrt(low * high) if low >= scale else (low + high) / 2)
        elif toothed and teeth_left:
            teeth, _ = objective.teeth_between(*toothed[0])
            levels.append(teeth[len(teeth) // 2])
            teeth_left -= 1
        else:
            return np.array(levels), toothed
        levels.sort()


def _teeth_may_pass(objective: _Dividends, low: float, high: float, best: Array) -> Array:
    """Return, for each case, whether the teeth between two levels exceed the errors and may lead above `best`."""
    _, share = objective.teeth_between(low, high)
    values, errors = np.maximum(objective(low), objective(high))
    return (share * values > errors) & (np.minimum(values * (1 + share), objective.most_between(low, high)) > best)


def _peak(objective: _Dividends, levels: Array, unresolved: list[tuple[float, float]], case: int) -> Minimum:
    """Return the best level for one case, its error, and minus the objective there."""

    def loss(level: float, rough: bool = False) -> tuple[float, float]:
        value, error = objective(level, rough)[:, case]
        return -value, error

    if not any(objective(level)[0, case] for level in levels):
        return Minimum(0.0, 0.0, 0.0)
    is_smooth = not (objective.process.claims.has_masses or objective.trials.method_near(levels[-1])._samples)
    best = least(loss, levels, partial(loss, rough=True), is_smooth)
    rivals = [pair for pair in unresolved if _teeth_may_pass(objective, *pair, np.array(-best.value))[case]]
    return best._replace(error=np.abs(np.array(rivals) - best.place).max(initial=best.error))

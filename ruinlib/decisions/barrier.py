"""The optimal constant dividend barrier: the level b ≥ 0 that maximises V(u; b).

V(u; b) is the expected discounted sum of dividends from the capital u. It may have several local maxima in b, so:

1. V is computed on a grid of levels, which is extended until higher levels are not expected to do better.
2. Around each high local maximum of the grid, V is interpolated at Chebyshev points, and the polynomial is maximised.

If the claims have atoms, V jumps in b, and step 2 is a search that includes the atoms. If V is sampled, step 2 is left
out, and the error spans the levels that the sample cannot tell from the best.

References:
    B. de Finetti (1957). Su un'impostazione alternativa della teoria collettiva del rischio. Transactions of the
    15th International Congress of Actuaries 2, 433–443.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev as Series
from numpy.typing import ArrayLike

from ruinlib import checks
from ruinlib.barriers import ConstantBarrier
from ruinlib.methods import Method, answer, choose
from ruinlib.methods.driver import shaped
from ruinlib.methods.sampling.simulation import Simulation
from ruinlib.model import RiskModel
from ruinlib.numerics import Array
from ruinlib.numerics.minimum import least
from ruinlib.problem import Dividends, Problem, Process
from ruinlib.result import AccuracyWarning, Result

_DEFAULT_PATHS = 20_000  # for each level of the scan
_HIGHEST_LEVEL = 1e9  # times the claims' scale
_BELOW_CEILING = 1 - 1e-9  # a dividend barrier at the absorbing upper barrier would never pay
_RIVAL_PEAK = 0.9  # a local maximum below this share of the highest is not refined; an empirical margin
_MOST_ATOMS = 40  # that are tried as levels; each costs a solve
_DEGREE, _LOWER_DEGREE = 14, 11  # of the polynomials through a peak; their difference is the error
_SLOPE_PER_ERROR = 20  # a margin: the error in that polynomial's slope, in errors of V per width of the interval


class _Peak(NamedTuple):
    level: float
    error: float
    dividends: float


def optimal_barrier(model: RiskModel, u: ArrayLike, *, discount: float, method: Method | None = None) -> Result:
    """The level b that maximises `dividends` from u under a constant barrier b, over all levels.

    `details["dividends"]` is that maximum. If the dividends are sampled, `error` spans the levels that
    the sample cannot tell from the best.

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
    problem = Problem(replace(process, barrier=ConstantBarrier(0.0)), Dividends(), capitals, discount)
    chosen = choose(replace(problem, u=np.zeros(1)), method)
    if method is None and isinstance(chosen, Simulation):
        chosen = Simulation(_DEFAULT_PATHS, seed=0)
    search = _LevelSearch(problem, chosen)
    peaks = np.array([search.best(case) for case in range(search.values.shape[1])])
    by_part = peaks.T.reshape(3, capitals.size, len(process.rates))
    level, error, most = (shaped(part, problem) for part in by_part)
    return Result(level, error, 0 * level, chosen, {"dividends": most}, _limits=(0, math.inf))


class _LevelSearch:
    """The dividends on a grid of barrier levels, from which `best` finds the optimum.

    `values` and `errors` have a row for each of `levels`, and a column for each case: a capital and a starting regime.
    """

    def __init__(self, problem: Problem, method: Method) -> None:
        self.problem, self.method, self.sampled = problem, method, method._samples
        scale = problem.process.claims.scale
        highest = problem.process.ceiling * _BELOW_CEILING
        growth = 0.2 if self.sampled else 0.1
        levels, found = [0.0], [self._dividends(0.0)]
        while levels[-1] < min(highest, _HIGHEST_LEVEL * scale):
            if self._past_all_peaks(levels[-1], np.array(found)[:, 0]):
                break
            step = max(scale / 5, growth * levels[-1])
            levels.append(min(levels[-1] + step, highest))
            found.append(self._dividends(levels[-1]))
        self.levels = np.array(levels)
        self.values, self.errors = np.swapaxes(found, 0, 1)

    def _dividends(self, level: float) -> Array:
        """Return the dividends under a barrier at `level` and their errors, as two rows with a column for each case."""
        process = replace(self.problem.process, barrier=ConstantBarrier(float(level)))
        result = answer(replace(self.problem, process=process), self.method)
        return np.array([np.ravel(result.value), np.ravel(result.error + result.bias)])

    def _past_all_peaks(self, level: float, values: Array) -> bool:
        """Return whether the grid may end at `level`.

        Without diffusion, the surplus needs at least the time t of the path without claims to reach b. So the dividends
        are at most e^(−δt)·(c + r·b)/δ, for the discount δ, premium c and largest interest r. The grid ends when this
        bound falls below the best value so far.
        """
        process, discount = self.problem.process, self.problem.discount
        start, best = self.problem.u.max(initial=0), values.max(axis=0)
        if level <= start or len(values) < 3:
            return False
        if process.diffuses or self.sampled:  # the bound fails or is too costly, so stop after a long decline
            return bool((values[-3:] <= best / 2).all())
        if not process.most_drift(start):
            return True
        time_to_reach = process.time_to_reach(start, level, int(process.rates.argmax()))
        most_possible = np.exp(-discount * time_to_reach) * process.most_drift(level) / discount
        return bool(most_possible <= best.min(initial=np.inf))

    def best(self, case: int) -> _Peak:
        """Return the best level for one case, its error, and the dividends there."""
        values = self.values[:, case]
        if not values.max():
            return _Peak(0.0, 0.0, 0.0)
        level_below, level_above = np.r_[0.0, self.levels[:-1]], np.r_[self.levels[1:], self.levels[-1]]
        if self.sampled:
            level = self.levels[values.argmax()]
            rivals = np.flatnonzero(values >= values.max() - 3 * self.errors[:, case].max())
            return _Peak(level, max(level - level_below[rivals[0]], level_above[rivals[-1]] - level), values.max())

        if self.problem.process.claims.has_masses:
            return self._among_atoms(case)

        higher_neighbour = np.maximum(np.r_[-np.inf, values[:-1]], np.r_[values[1:], -np.inf])
        is_peak = (values >= higher_neighbour) & (values > _RIVAL_PEAK * values.max())
        capital = self.problem.u.ravel()[case // len(self.problem.process.rates)]
        peaks = []
        for low, high in zip(level_below[is_peak], level_above[is_peak], strict=True):
            cuts = np.unique([low, np.clip(capital, low, high), high])  # V(u; b) has a breakpoint at b = u
            peaks += [self._refined(case, *piece) for piece in pairwise(cuts)]
        return max(peaks, key=lambda peak: peak.dividends)

    def _among_atoms(self, case: int) -> _Peak:
        """Return the optimum for claims with atoms.

        A claim exactly as large as the barrier does not cause ruin from it, so the dividends jump up where the level
        reaches an atom. The most promising atoms join the grid, and the largest estimated jump among the others is
        added to the error of each value.
        """
        process, values = self.problem.process, self.values[:, case]
        atoms, weights = process.claims.masses
        beside = np.interp(atoms, self.levels, values, right=0.0)
        jumps = weights * beside**2 / process.income_per_claim  # roughly, and on the high side
        could_gain = beside + 2 * jumps - values.max()
        hopeful = np.argsort(-could_gain)[: (could_gain > 0).sum()]
        tried, untried = hopeful[:_MOST_ATOMS], hopeful[_MOST_ATOMS:]
        unseen = jumps[untried].max(initial=0)

        def loss(level: float) -> tuple[float, float]:
            value, error = self._dividends(level)[:, case]
            return -value, error + unseen

        near_best = np.flatnonzero(values > _RIVAL_PEAK * values.max())
        scanned = self.levels[max(near_best[0] - 1, 0) : near_best[-1] + 2]
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # the search allows for each error
            best = least(loss, np.union1d(scanned, atoms[tried]))
        return _Peak(best.place, best.error, -best.value)

    def _refined(self, case: int, low: float, high: float) -> _Peak:
        """Return the maximum from `low` to `high` of the polynomial that interpolates the dividends there.

        The level's error has two parts: its shift when the degree is lowered, and the error of the slope divided by the
        curvature.
        """
        levels = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
        values, errors = np.array([self._dividends(level)[:, case] for level in levels]).T
        series = Series.fit(levels, values, _DEGREE)

        def highest(curve: Series) -> float:
            roots = curve.deriv().roots()
            return max([low, high, *np.clip(roots[np.isreal(roots)].real, low, high)], key=curve)

        level = highest(series)
        error = 2 * abs(highest(series.cutdeg(_LOWER_DEGREE)) - level)
        if low < level < high:
            tilt = _SLOPE_PER_ERROR * errors.max() / (high - low)
            error += tilt / abs(series.deriv(2)(level))
        return _Peak(float(level), float(error), float(series(level)))

"""The optimal constant dividend barrier: the level b ≥ 0 that maximises the shareholders' value J(u; b).

J may have several local maxima in b, and it jumps where b reaches an atom of the claims or a jump of the premium.
`shareholders` gives its values, and a bound on it between any two levels. A scan splits only those intervals whose
bound exceeds the best value so far, and `numerics.minimum.least` then refines its peaks.

References:
    B. de Finetti (1957). Su un'impostazione alternativa della teoria collettiva del rischio. Transactions of the
    15th International Congress of Actuaries 2, 433–443.
"""

from __future__ import annotations

import math
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ruinlib import checks
from ruinlib.barriers import ConstantBarrier
from ruinlib.decisions.shareholders import BESIDE, ShareholderValue
from ruinlib.laws import LawView
from ruinlib.laws.view import FEW_ATOMS
from ruinlib.methods import Method
from ruinlib.methods.driver import shaped
from ruinlib.model import RiskModel
from ruinlib.numerics import TINY, Array, Function
from ruinlib.numerics.minimum import Minimum, least
from ruinlib.problem import Dividends, Problem, Process
from ruinlib.problem.dynamics import HIGHEST_SURPLUS
from ruinlib.result import Result
from ruinlib.tolerances import NO_TREND

_HIGHEST_LEVEL = 1e9  # times the claims' scale
_NEARLY_ZERO = 1e-3  # times the claims' scale: the lowest level if a diffusion makes the injections at 0 infinite
_BELOW_CEILING = 1 - 1e-9  # a dividend barrier at the absorbing upper barrier would never pay
_LEAP = 4  # the factor by which the scan's range grows
_COARSE, _FINE = 0.3, 0.1  # the scan's resolutions, relative to the level or to the claims' scale if that is larger
_RIPPLED_CLAIMS = 3  # sums of more claims than this leave V smooth enough for the coarse resolution
_LAYER = 4  # times σ²/2c, over which the rest of a jump that a diffusion spreads falls by the factor e
_MOST_TEETH = 40  # that are tried as levels; each costs a solve


def optimal_barrier(
    model: RiskModel,
    u: ArrayLike,
    *,
    discount: float,
    method: Method | None = None,
    penalty: Function | None = None,
    injection_cost: float | None = None,
) -> Result:
    """The level b of a constant barrier that maximises `dividends` from u, less any cost of ruin, over all levels.

    `details` holds that `maximum` and its parts: the `dividends`, and the expected discounted `penalty` or `injections`
    if they count. If the values are sampled, or the claims have atoms, `error` spans the levels that cannot be told
    from the best.

    Args:
        model: the insurer, a `RiskModel`. Its own constant barrier, if any, is ignored.
        u: the initial capital: a number, or an array of any shape.
        discount: the force of discount, which must exceed the interest.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes the most accurate one that
            applies.
        penalty: a function of the deficit and the surplus before ruin, whose `gerber_shiu` function is subtracted.
        injection_cost: in place of a penalty, the shareholders make good each deficit, and pay this much (1 or more)
            for each unit of `capital_injections`.

    Returns:
        A `Result` whose `value` is the best level for each capital, with its `error`. With `Regimes`, it has a last
        axis for the starting regime; the level stays the same when the regime changes.

    >>> model = rl.RiskModel(premium=1.5, claims=stats.expon())
    >>> best = rl.optimal_barrier(model, 1, discount=0.05)
    >>> round(best.value, 5), round(best.details["dividends"], 5)
    (5.13505, 4.29494)
    >>> round(rl.optimal_barrier(model, 1, discount=0.05, penalty=lambda deficit, surplus_before: deficit).value, 5)
    5.49283
    """
    process = Process.of(model)
    discount, capitals = checks.number("discount", discount, positive=True), checks.array("u", u)
    if not isinstance(model.barrier, ConstantBarrier | None):
        kind = type(model.barrier).__name__
        raise ValueError(f"optimal_barrier chooses a constant barrier, not a {kind}: give it a model with barrier=None")
    if process.rates.max() >= discount:
        raise ValueError("no barrier is best unless discount exceeds the interest: waiting would cost nothing")
    far = HIGHEST_SURPLUS * process.claims.scale
    if process.premium_function and (growth := process.most_drift(far) / far) >= discount * (1 - NO_TREND):
        raise ValueError(
            f"no barrier is best: the premium lets a large surplus grow at the rate {growth:.4g}, so that waiting "
            "would cost nothing. Raise the discount above that rate, or bound the premium"
        )
    problem = Problem(process, Dividends(), capitals, discount)
    objective = ShareholderValue(problem, method, penalty, injection_cost)
    with objective.trials.running("trying barriers"):
        levels, unresolved = _scan(objective)
        peaks = [_peak(objective, levels, unresolved, case) for case in range(objective.capitals.size)]
        parts = [objective.parts(peak.place, -peak.value, case) for case, peak in enumerate(peaks)]

    def by_case(numbers: list[float]) -> Array | float:
        return shaped(np.reshape(numbers, (capitals.size, len(process.rates))), problem)

    level, error = by_case([peak.place for peak in peaks]), by_case([peak.error for peak in peaks])
    details = {name: by_case([each[k] for each in parts]) for k, name in enumerate(objective.part_names)}
    chosen = objective.trials.method_near(peaks[0].place if peaks else 0.0)
    return Result(level, error, 0 * level, chosen, {**details, **objective.trials.details}, _limits=(0, math.inf))


def _teeth(process: Process) -> tuple[Array, Array]:
    """Return the levels at which J may have a sharp peak, in increasing order, and their probabilities.

    A claim exactly as large as the barrier does not cause ruin from it. So J jumps at each atom of the claims, and its
    slope jumps at each sum of two. Those sums matter only if the atoms are few.
    A diffusion spreads each jump over a layer above the atom. A tooth remains if that is too thin for the scan to see.
    """
    atoms, weights = process.claims.masses
    if len(atoms) <= FEW_ATOMS:
        atoms, weights = np.r_[atoms, np.add.outer(atoms, atoms).ravel()], np.r_[weights, np.kron(weights, weights)]
    teeth, places = np.unique(atoms, return_inverse=True)
    quietest = process.by_regime("volatility", 0).argmin()
    layers = _LAYER * process.variance(teeth, quietest) / np.maximum(2 * process.most_drift(teeth), TINY)
    is_sharp = layers < _FINE * np.maximum(teeth, process.claims.scale)
    return (teeth + layers)[is_sharp], np.bincount(places, weights)[is_sharp]


def _last_ripple(claims: LawView) -> float:
    """Return the level up to which V may have close peaks, because claims crowd at a knot or around their median."""
    upper, median, lower = claims.isf(np.array([0.25, 0.5, 0.75]))
    knots = claims.knots if len(claims.breakpoints) <= FEW_ATOMS else np.empty(0)  # each of many is a weak one
    return _RIPPLED_CLAIMS * knots.max(initial=median if upper - lower < _COARSE * median else 0.0)


def _scan(objective: ShareholderValue) -> tuple[Array, list[tuple[float, float, Array]]]:
    """Return levels that come near every peak that may be the highest, and the intervals with teeth left untried.

    Each interval comes with the `height_of_jumps` in it.
    """
    process, scale = objective.process, objective.process.claims.scale
    highest = min(process.ceiling * _BELOW_CEILING, _HIGHEST_LEVEL * scale)
    last_ripple, (teeth, weights) = _last_ripple(process.claims), _teeth(process)
    if objective.penalties.min() < 0:  # where ruin is rewarded J may jump down, so that it peaks just below an atom
        teeth, weights = np.outer(teeth, [BESIDE[0], 1]).ravel(), np.repeat(weights, 2)
    levels, teeth_left = [0.0, min(scale, highest)], _MOST_TEETH
    if process.creeps and objective.problem.paid.reflects:
        levels[0] = _NEARLY_ZERO * levels[1]

    def with_height(low: float, high: float) -> tuple[float, float, Array]:
        return low, high, objective.height_of_jumps(low, high, weights[(teeth > low) & (teeth < high)].sum())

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
        turning = [turns for pair in hopeful if len(turns := _between(objective.premium_turns, *pair))]
        toothed = [with_height(*pair) for pair in hopeful]
        toothed = [each for each in toothed if _teeth_may_pass(objective, *each, so_far).any()]
        if turning:
            levels.append(turning[0][len(turning[0]) // 2])
        elif wide:
            low, high = wide[0]
            levels.append(math.sqrt(low * high) if low >= scale else (low + high) / 2)
        elif toothed and teeth_left:
            inside = _between(teeth, *toothed[0][:2])
            levels.append(inside[len(inside) // 2])
            teeth_left -= 1
        else:
            return np.array(levels), toothed
        levels.sort()


def _between(levels: Array, low: float, high: float) -> Array:
    return levels[(levels > low) & (levels < high)]


def _teeth_may_pass(objective: ShareholderValue, low: float, high: float, height: Array, best: Array) -> Array:
    """Return, for each case, whether the teeth between two levels exceed the errors and may lead above `best`."""
    values, errors = np.maximum(objective(low), objective(high))
    return (height > errors) & (np.minimum(values + height, objective.most_between(low, high)) > best)


def _peak(
    objective: ShareholderValue, levels: Array, unresolved: list[tuple[float, float, Array]], case: int
) -> Minimum:
    """Return the best level for one case, its error, and minus the objective there."""

    def loss(level: float, rough: bool = False) -> tuple[float, float]:
        value, error = objective(level, rough)[:, case]
        return -value, error

    if not any(objective(level)[0, case] for level in levels):
        return Minimum(0.0, 0.0, 0.0)
    is_smooth = not (objective.process.claims.has_masses or objective.trials.method_near(levels[-1])._samples)
    best = least(loss, levels, partial(loss, rough=True), is_smooth)
    rivals = [each[:2] for each in unresolved if _teeth_may_pass(objective, *each, np.array(-best.value))[case]]
    if best.place - best.error <= levels[0]:  # the levels below were not tried
        rivals.append((0.0, levels[0]))
    if objective.cost and best.place + best.error >= levels[-1]:  # the cost's error hides what higher levels change
        rivals.append((levels[-1], objective.process.ceiling))
    return best._replace(error=np.abs(np.array(rivals) - best.place).max(initial=best.error))

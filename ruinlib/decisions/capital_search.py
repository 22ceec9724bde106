"""The least capital u with ψ(u) ≤ p, where the probability of ruin ψ comes from a deterministic method.

ψ does not increase with the capital. With ε the error of the computed ψ, a capital is certainly too small ("short") if
ψ − ε > p, and certainly enough if ψ + ε ≤ p. The answer lies between two such capitals, and that bracket gives its
error, even if ψ has jumps.

Each round is one solve at several capitals, which first find a bracket and then narrow it. The initial guess and the
interpolation only choose those capitals. So they, and the empirical constants that tune them, affect the cost but not
the validity of the bracket.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import interpolate, special

from ruinlib.methods import Method, answer
from ruinlib.numerics import TINY, Array, piecewise
from ruinlib.problem import Problem
from ruinlib.result import Result

FIRST_RANGE, _WIDEST_RANGE = 256, 1e30  # times the claims' scale
MOST_ROUNDS = 60
_BAND = np.geomspace(0.72, 1.4, 9)  # capitals within a factor of 2 share the work of an inversion
_GRID_POINTS = 257  # for problems without an initial guess
_LONGEST_LEAP = 32  # the largest factor by which one round extends the range of capitals
_NARROWEST, _LEAST_STEP = 1e-9, 1e-13  # relative to the capital: a bracket that is narrow enough, and the least step
_PROBES = 5  # on each side of an estimate
_GOOD_GAIN = 30  # a bracket that shrinks by a smaller factor in a round may hold a jump of ψ
_NEIGHBOURS = 4  # on each side of a bracket, for a polynomial
_SMOOTH_FALL = 1e-6  # relative to the target: a larger decrease across a narrow bracket is taken for a jump

Goal = tuple[float, int]  # a probability and a starting regime


class Capital(NamedTuple):
    value: float
    error: float
    bias: float = 0.0


def largest_capital(problem: Problem) -> float:
    """Return the largest capital that is searched. Above a barrier, more capital does not lower ψ."""
    return min(problem.level, problem.process.ceiling, _WIDEST_RANGE * problem.process.claims.scale)


def grid(problem: Problem, low: float, high: float, points: int) -> Array:
    """Return capitals from `low` to `high`, spaced about evenly up to the claims' scale and geometrically beyond."""
    scale = problem.process.claims.scale
    capitals = np.sinh(np.linspace(np.arcsinh(low / scale), np.arcsinh(high / scale), points)) * scale
    return np.r_[capitals[:-1], high]


def none_is_enough(capital: float, psi: float) -> ValueError:
    return ValueError(
        f"no capital is enough: from {capital:.6g}, and from any more, the probability of ruin is "
        f"{psi:.6g}. Raise `probability` or the barrier, or shorten the horizon"
    )


def cannot_tell(method: Method, target: float) -> ValueError:
    return ValueError(
        f"{type(method).__name__} cannot tell a probability of {target:g} from its own error: "
        "raise `probability`, or pass a method with more paths or a smaller tol"
    )


def bracketed_capitals(problem: Problem, goals: list[Goal], method: Method | None) -> tuple[list[Capital], Result]:
    """Return a capital for each goal, and the result of the first solve. All goals share each round's solve."""
    searches = [_Search(problem, target) for target, _ in goals]
    results: list[Result] = []
    for _ in range(MOST_ROUNDS):
        capitals = np.unique(np.concatenate([search.wanted for search in searches]).clip(0, largest_capital(problem)))
        results.append(result := answer(replace(problem, u=capitals), method))
        psi, error = (np.reshape(part, (len(capitals), -1)) for part in (result.value, result.error + result.bias))
        for search, (_, regime) in zip(searches, goals, strict=True):
            if search.found is None:
                search.learn(capitals, psi[:, regime], error[:, regime], result.method)
        if all(search.found for search in searches):
            return [search.found for search in searches if search.found], results[0]
    raise cannot_tell(result.method, next(search.target for search in searches if search.found is None))


class _Search:
    """The search for one goal. It holds the values of ψ so far and the capitals `wanted` next, until one is `found`."""

    def __init__(self, problem: Problem, target: float) -> None:
        self.problem, self.target, self.scale = problem, target, problem.process.claims.scale
        self.most, self.last_width = largest_capital(problem), np.inf
        self.u, self.psi, self.error = np.empty((3, 0))
        self.found: Capital | None = None
        process = problem.process
        plain = len(process.rates) == 1 and not (
            process.asset_volatility or process.barrier or process.ceiling < np.inf
        )
        self.guesses = plain and 0 < problem.horizon < np.inf
        if self.guesses:
            self.wanted = _guess(problem, target) * _BAND
        else:
            self.wanted = grid(problem, 0.0, min(FIRST_RANGE * self.scale, self.most), _GRID_POINTS)

    def learn(self, u: Array, psi: Array, error: Array, method: Method) -> None:
        """Record new values of ψ, and either choose the next capitals or set `found`."""
        self.u, latest = np.unique(np.r_[u, self.u], return_index=True)
        self.psi, self.error = np.r_[psi, self.psi][latest], np.r_[error, self.error][latest]
        enough = self.psi + self.error <= self.target
        if self.u[-1] >= self.most:
            if self.psi[-1] > self.target:
                raise none_is_enough(self.u[-1], self.psi[-1])
            enough[-1] = True
        if not enough.any():
            if self.error[-1] > self.target and self.psi[-1] < self.error[-1]:
                raise cannot_tell(method, self.target)  # the error exceeds the target, so more capital would not help
            self.wanted = self._further_up()
            return
        last = int(enough.argmax())
        short = np.flatnonzero((self.psi - self.error > self.target)[:last])
        if len(short) or self.u[0] == 0:
            self._narrow(int(short.max(initial=0)), last)
        else:
            centre = self._extrapolated(0, 1)
            self.wanted = centre * _BAND if centre > self.scale / 2 else np.linspace(0, self.u[0], len(_BAND))[:-1]

    def _further_up(self) -> Array:
        """Return the capitals to try next when none so far is enough."""
        if self.guesses:
            return self._extrapolated(-1, -2) * _BAND
        return grid(self.problem, self.u[-1], _LONGEST_LEAP * self.u[-1], _GRID_POINTS)[1:]

    def _extrapolated(self, end: int, inner: int) -> float:
        """Return the centre of the next band of capitals past the index `end`, by extrapolating ψ as a power of u."""
        u, psi, ends = self.u, self.psi, [end, inner]
        leap = np.log(_LONGEST_LEAP) / 2
        if abs(psi[end] - psi[inner]) > self.error[ends].sum() and (psi[ends] > self.error[ends]).all():
            leap = abs(np.log(self.target / psi[end]) * np.log(u[end] / u[inner]) / np.log(psi[end] / psi[inner]))
        factor = np.exp(np.clip(leap, np.log(_BAND[-1]), np.log(_LONGEST_LEAP)))
        return float(u[end] * factor if end else u[end] / factor)

    def _narrow(self, first: int, last: int) -> None:
        """Choose capitals inside the bracket from index `first` to `last`, or set `found` if it cannot be narrowed."""
        low, high = self.u[first], self.u[last]
        width, unsure = high - low, self.u[first + 1 : last]
        noise = self.error[first : last + 1].max()
        blur = noise * width / max(self.psi[first] - self.psi[last], TINY)  # the error of ψ, as an amount of capital
        is_narrow = width <= max(_NARROWEST * high, _LEAST_STEP * self.scale)
        is_blurred = len(unsure) > 1 and np.ptp(unsure) > width / 3
        if is_narrow or is_blurred or (width <= 4 * blur and self.last_width < np.inf):
            value = self._crossing(first, last)
            self.found, self.wanted = Capital(value, max(value - low, high - value)), np.empty(0)
            return
        estimate = self._estimate(first, last)
        offsets = np.geomspace(np.clip(1.25 * blur, _LEAST_STEP * high, width / 4), width / 4, _PROBES)
        wanted = np.r_[estimate - offsets, estimate, estimate + offsets]
        if width * _GOOD_GAIN > self.last_width:
            step = _roundest(low, high)  # claims of round amounts tend to make ψ jump at a round capital
            wanted = np.r_[wanted, np.linspace(low, high, len(_BAND)), step, step * (1 - 0.9 * _NARROWEST)]
        self.wanted, self.last_width = wanted[(wanted > low) & (wanted < high)], width

    def _estimate(self, first: int, last: int) -> float:
        """Return an estimate of the capital by inverse interpolation in ln ψ.

        It is polynomial if the nearby points are monotone and well separated, and otherwise linear.
        """
        near = slice(max(first + 1 - _NEIGHBOURS, 0), last + _NEIGHBOURS)
        u, low, high = self.u[near], self.u[first], self.u[last]
        logs = np.log(np.maximum(self.psi, self.error).clip(TINY) / self.target)
        if (np.diff(logs[near]) < 0).all() and np.diff(u).min() > (high - low) / 10:
            estimate = float(interpolate.krogh_interpolate(logs[near], u, 0.0))
            if low < estimate < high:
                return estimate
        return float(np.interp(0.0, logs[[last, first]], [high, low]))

    def _crossing(self, first: int, last: int) -> float:
        """Return the capital at which the computed ψ meets the target. At a jump, it is the side that is enough."""
        k = first + int(np.argmax(self.psi[first : last + 1] <= self.target))
        pair = [k, max(k - 1, first)]
        if np.ptp(self.psi[pair]) > _SMOOTH_FALL * self.target + 10 * self.error[pair].sum():
            return float(self.u[k])
        return float(np.interp(self.target, self.psi[pair], self.u[pair]))


def _roundest(low: float, high: float) -> float:
    """Return the number with the fewest significant digits that is above `low` and at most `high`."""
    roundings = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 16))
    return next((each for each in roundings if low < each <= high), high)


def _guess(problem: Problem, target: float) -> float:
    """Return a rough capital for a finite horizon, at which the search starts.

    ψ(u) is approximated by a sum of two terms: a diffusion approximation with the claims capped at u, and the expected
    number of claims that exceed the mean surplus.
    """
    process, horizon, claims = problem.process, problem.horizon, problem.process.claims
    x = np.r_[0, np.geomspace(claims.scale / 100, _WIDEST_RANGE * claims.scale, 3000)]
    u, middles = x[1:], (x[1:] + x[:-1]) / 2
    slices = claims.fast_sf(middles) * np.diff(x) / process.mean_wait
    gain = (process.premium - np.cumsum(slices)) * horizon  # with each claim cut off at u
    variance = (np.cumsum(2 * middles * slices) + process.volatility**2) * horizon + TINY
    with np.errstate(all="ignore"):
        below_at_end, mirrored = (special.log_ndtr((side * gain - u) / np.sqrt(variance)) for side in (-1, 1))
        by_small = np.exp(below_at_end)
        if problem.check_every < horizon:
            by_small += np.exp(np.minimum(mirrored - 2 * gain * u / variance, 0))
    times = piecewise.geometric(1e-4, 1.0)  # as shares of the horizon
    surplus = np.maximum(u[:, None] + np.outer(gain, (times[1:] + times[:-1]) / 2), 0)
    by_large = claims.fast_sf(surplus.ravel()).reshape(surplus.shape) @ np.diff(times) * horizon / process.mean_wait
    return float(u[np.flatnonzero(by_small + by_large > target).max(initial=0)])

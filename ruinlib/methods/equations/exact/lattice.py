"""Ruin by a horizon for Poisson claims that are whole multiples of one amount, by Seal's formula.

In units of that amount, let u be the capital, c the premium rate and S(t) the aggregate claims by the time t. A
ruined surplus is either below 0 at the horizon T, or has climbed back through 0 for a last time. It can do so only at
a time t = (j − u)/c, when S(t) is the whole number j. So the probability of ruin by T is

    ψ(u, T) = P(S(T) > u + cT) + Σⱼ P(S(t) = j) · φ(T − t).

Here φ(s) = E[(cs − S(s))₊]/(cs) is the probability of surviving a time s from the capital 0 (Takács). Each term
is a sum over the number of claims. Nothing is subtracted, so that small probabilities keep their digits.

Between the capitals at which u or u + cT is a whole number, ψ is smooth in u. So very many capitals are interpolated.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ruinlib.laws import Atoms
from ruinlib.numerics import EPSILON, TINY, Array
from ruinlib.numerics.jit import hot, kernel
from ruinlib.problem import Estimate, Problem

_MOST_WORK = 3e10  # multiplications for all capitals: some seconds
_LITTLE_WORK = 1e9  # the limit on a fine lattice, where Laplace inversion is quicker than any more work
_FEW_STEPS = 100  # a lattice is fine if the mean claim has at least so many steps
_EXP_WORK = 30  # the rough cost of an exponential, in multiplications
_MOST_CROSSINGS = 2_000_000  # bounds the memory
_ON_A_LEVEL = 1e-10  # a surplus this close to 0, in steps, is 0
_SPREADS, _EXTRA_CLAIMS = 13, 90  # a Poisson count this far from its mean has a probability below 1e-36
_FAINTEST = 1e-40  # a smaller mass of a sum is dropped
# Exceeds all that those two cuts drop; also the probability of ruin that a shortened horizon may miss.
_LEFT_OUT = 1e-25
_NODES = chebyshev.chebpts1(20)  # on each smooth piece
_LEBESGUE = 3  # interpolation at those nodes magnifies errors by less than this
_TRIED_RATES = np.geomspace(1e-5, 10, 80)  # over the mean claim, for Chernoff's bound


class _Lattice(NamedTuple):
    """The problem rescaled: money is in lattice steps, and time is such that claims above 0 arrive at rate 1."""

    sizes: Array
    masses: Array
    u: Array
    premium: float
    horizon: float

    @property
    def tops(self) -> Array:
        """For each capital, the largest sum of claims that is no ruin at the horizon."""
        return np.floor((self.u + self.premium * self.horizon) * (1 + EPSILON) + _ON_A_LEVEL).astype(np.int64)

    @property
    def pieces(self) -> list[Array]:
        """The capitals, split into the pieces on which ψ is smooth; or no pieces if interpolation would gain little."""
        cuts = np.flatnonzero(np.diff(np.floor(self.u) + self.tops)) + 1
        return np.split(self.u, cuts) if 2 * len(_NODES) * (len(cuts) + 1) < len(self.u) else []

    def thinned(self) -> "_Lattice":
        """Return the problem at the capitals where the formula is evaluated."""
        nodes = [np.interp(_NODES, [-1, 1], piece[[0, -1]]) for piece in self.pieces]
        return self._replace(u=np.concatenate(nodes)) if nodes else self

    @np.errstate(over="ignore")
    def shortened(self) -> "_Lattice":
        """Return the problem with its horizon cut where later ruin is negligible.

        Under the net profit condition, ruin after the time t has a probability below e^(t·κ(r)) for any r > 0
        with κ(r) = E[e^(rX)] − 1 − cr < 0.
        """
        rates = _TRIED_RATES / (self.sizes @ self.masses)
        kappa = (np.expm1(np.outer(rates, self.sizes)) @ self.masses - self.premium * rates).min()
        return self._replace(horizon=min(self.horizon, math.log(_LEFT_OUT) / kappa)) if kappa < 0 else self

    @property
    def most_claims(self) -> int:
        return int(self.horizon + _SPREADS * math.sqrt(self.horizon)) + _EXTRA_CLAIMS

    @property
    def is_affordable(self) -> bool:
        """Whether the estimated work and memory are within the limits.

        For each number of claims, only a band of sums and of times has a probability that counts.
        """
        mean, top = self.sizes @ self.masses, float(self.tops[-1])
        counts = 2 * (_SPREADS * math.sqrt(self.horizon) + _EXTRA_CLAIMS)
        sums = min(counts * math.sqrt((self.sizes - mean) ** 2 @ self.masses) + self.sizes[-1], top)
        crossings = self.premium * self.horizon + 2
        in_crossings = _EXP_WORK * len(self.u) * min(sums + counts * self.premium, 2 * crossings)
        work = self.most_claims * (sums * (len(self.sizes) + _EXP_WORK) + in_crossings)
        most_work = _MOST_WORK if mean < _FEW_STEPS else _LITTLE_WORK
        return max(sums, len(self.u) * crossings) < _MOST_CROSSINGS and work < most_work


def _lattice(problem: Problem) -> _Lattice | None:
    """Return the rescaled problem, or None if the claims lie on no lattice.

    Claims that ruin every attainable surplus need not lie on it, and are merged into one atom.
    """
    process, (values, weights) = problem.process, problem.process.claims.masses
    reach = (problem.u[-1] + process.premium * problem.horizon) * (1 + _ON_A_LEVEL)
    values, weights = values[values > 0], weights[values > 0]
    in_reach = values <= max(reach, values[0])
    if not (step := Atoms(values[in_reach], weights[in_reach]).lattice_step()):
        return None
    sizes, masses = Atoms.merged(np.where(in_reach, np.rint(values / step), reach // step + 2), weights / weights.sum())
    rate, is_felt = weights.sum() / process.mean_wait, masses > _FAINTEST
    in_steps = problem.u / step, process.premium / step / rate, problem.horizon * rate
    return _Lattice(sizes[is_felt].astype(np.int64), masses[is_felt], *in_steps).shortened()


def applies(problem: Problem) -> bool:
    """Return whether Seal's formula covers the problem at an affordable cost."""
    process = problem.process
    plain = problem.paid.is_ruin_indicator and not problem.decay and process.poisson and process.claims.atoms
    if not plain or problem.features() != {"discrete claims", "a finite horizon"}:
        return False
    return (on := _lattice(problem)) is not None and on.thinned().is_affordable


def solve(problem: Problem) -> Estimate:
    """Return the probabilities of ruin, with an error for rounding and for the terms that were left out."""
    whole = _lattice(problem)
    assert whole
    on = whole.thinned()
    value = _seal(on.sizes, on.masses, on.u, on.tops, on.premium, on.horizon, on.most_claims)
    # A Poisson mass is the exponential of a difference of terms as large as this.
    largest_term = on.most_claims * math.log(on.most_claims)
    error = 2 * EPSILON * largest_term * value + 2 * _LEFT_OUT
    if on is not whole:
        by_piece = zip(whole.pieces, value.reshape(-1, len(_NODES)), error.reshape(-1, len(_NODES)), strict=True)
        value, error = np.hstack([_interpolated(*piece) for piece in by_piece])
    return Estimate(value[:, None], error[:, None])


def _interpolated(u: Array, values: Array, errors: Array) -> Array:
    """Return ψ and its error on one piece as two rows, from those at its nodes. The last terms show the rest."""
    series = chebyshev.chebfit(_NODES, values, len(_NODES) - 1)
    error = _LEBESGUE * errors.max() + np.abs(series[-2:]).sum()
    return np.array([chebyshev.chebval(np.interp(u, u[[0, -1]], [-1, 1]), series), np.full(len(u), error)])


@hot
def _poisson(count: int, log_factorial: float, mean: float, log_mean: float) -> float:
    return math.exp(count * log_mean - mean - log_factorial) if count else math.exp(-mean)


@kernel
def _seal(sizes: Array, masses: Array, u: Array, tops: Array, premium: float, horizon: float, most: int) -> Array:
    """Return ψ(u, T) for each capital, from up to `most` claims. Crossing k of capital i has j = first[i] + k."""
    first = np.floor(u).astype(np.int64) + 1
    climbs = (first - u).reshape(-1, 1) + np.arange(int(premium * horizon) + 2)
    times = np.minimum(climbs, premium * horizon) / max(premium, TINY)
    left = np.maximum(horizon - times, 0.0)
    log_times, log_left = np.log(times), np.log(left)
    at_zero, survives, ends_ruined = np.zeros(times.shape), np.zeros(times.shape), np.zeros(len(u))

    # The sum of n claims has the mass law[k] at low + k, and the rest past the highest top.
    law, low, past_top = np.ones(1), 0, 0.0
    for n in range(most + 1):
        log_factorial = math.lgamma(n + 1)
        up_to = np.cumsum(law)
        shortfall = np.cumsum(up_to) - up_to  # E[(low + k − sum)₊]
        from_on = np.append(np.cumsum(law[::-1])[::-1], 0.0)
        by_horizon = _poisson(n, log_factorial, horizon, math.log(horizon))
        spread = _SPREADS * math.sqrt(n) + _EXTRA_CLAIMS
        for i in range(len(u)):
            crossings = tops[i] + 1 - first[i]
            ends_ruined[i] += by_horizon * (past_top + from_on[min(max(tops[i] + 1 - low, 0), len(law))])
            for k in range(max(low - first[i], 0), min(low + len(law) - first[i], crossings)):
                at_zero[i, k] += law[first[i] + k - low] * _poisson(n, log_factorial, times[i, k], log_times[i, k])
            # Only a time left that is near n is likely to bring n claims.
            earliest, latest = premium * (horizon - n - spread) - 1, premium * (horizon - n + spread) + 1
            for k in range(max(int(earliest), 0), min(int(latest), crossings)):
                earned = premium * left[i, k]
                level = min(int(earned) - low, len(law) - 1)
                if level >= 0:
                    share = (shortfall[level] + (earned - low - level) * up_to[level]) / earned if n else 1.0
                    survives[i, k] += share * _poisson(n, log_factorial, left[i, k], log_left[i, k])
        law, low, lost = _with_one_more(law, low, from_on, tops[-1], sizes, masses)
        past_top += lost
    return ends_ruined + (at_zero * survives).sum(axis=1)


@kernel
def _with_one_more(
    law: Array, low: int, from_on: Array, top: int, sizes: Array, masses: Array
) -> tuple[Array, int, float]:
    """Return the law of the sum after one more claim, its least value, and the mass that this takes past `top`."""
    after, lost = np.zeros(max(min(len(law) + sizes[-1], top + 1 - low), 0)), 0.0
    for k in range(len(sizes)):
        moved = after[sizes[k] :]
        kept = min(len(law), len(moved))
        for level in range(kept):
            moved[level] += masses[k] * law[level]
        lost += masses[k] * from_on[kept]
    felt = np.flatnonzero(after > _FAINTEST)
    if not len(felt):
        return after[:0], top + 1, lost
    return after[felt[0] : felt[-1] + 1], low + felt[0], lost

"""Matrix-exponential laws that approximate a law with a smooth density, by balanced truncation.

A matrix-exponential tail is α·exp(Gt)·1, as for a phase-type law, but α and G may have entries of either sign. The
linear equations of ruin theory hold for it unchanged, and it needs far fewer phases for a given accuracy.

The Hankel operator of a tail S has the kernel S(s + t). For a matrix-exponential law its rank is the number of phases,
and for a smooth law its eigenvalues fall quickly. A shift in time maps its range to itself. So G is the derivative in
time, projected on the leading eigenfunctions.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ruinlib.laws.base import Phases
from ruinlib.laws.view import LawView
from ruinlib.numerics import Array

_FEWEST, _MOST = 3, 48  # phases; it takes three to meet the conditions in `_Hankel.truncated`
_GAIN = 20  # the least factor by which each fit is closer than the one before
_LOG_STEP = 0.1  # of the trapezoidal rule in ln t
_SHORTEST, _LONGEST = 1e-8, 1e14  # the range of that rule, times the law's scale
_NEGLIGIBLE = 1e-13  # the share of the mean that may lie beyond the last time
_SLOW_RATE = 0.05  # times 1/mean: the surplus changes over many claims, so the Laplace transform matters most near 0


class Fit(NamedTuple):
    """A matrix-exponential law, and its `distance` ∫|difference of the tails| dt from a law, relative to the mean."""

    phases: Phases
    distance: float


@lru_cache(maxsize=8)
def fits(law: LawView) -> list[Fit]:
    """Return ever closer fits to the law. There are none if it has a breakpoint or an infinite mean."""
    if law.has_masses or len(law.breakpoints) or np.isinf(law.mean):
        return []
    found: list[Fit] = []
    for fit in _candidates(law):
        if not found or fit.distance < found[-1].distance / _GAIN:
            found.append(fit)
    return found


def _candidates(law: LawView) -> Iterator[Fit]:
    """Yield the fit with each number of phases, unless its tail does not decay."""
    times = np.exp(np.arange(np.log(_SHORTEST * law.scale), np.log(law.edges(_NEGLIGIBLE)[-1]), _LOG_STEP))
    hankel = _Hankel(law, times[times < _LONGEST * law.scale])
    between = times * np.exp(_LOG_STEP / 2)  # a fit is judged at other times than those that made it
    tail = law.fast_sf(between)
    rank = int((np.abs(hankel.values) > _NEGLIGIBLE * law.mean).sum())
    for count in range(min(_FEWEST, rank), rank + 1):
        phases = hankel.truncated(count)
        rates, modes = np.linalg.eig(phases.generator)
        if rates.real.max() < 0:
            amplitudes = phases.initial @ modes * np.linalg.solve(modes, np.ones(count))
            fitted = (np.exp(np.outer(between, rates)) @ amplitudes).real
            yield Fit(phases, float(_LOG_STEP * between @ np.abs(fitted - tail) / law.mean))


class _Hankel:
    """The Hankel operator of a law's tail, with its eigenvalues `values` in order of falling size.

    In the basis of its eigenfunctions, the tail is start·exp(generator·t)·end.
    """

    def __init__(self, law: LawView, times: Array) -> None:
        weights = _LOG_STEP * times
        roots, sums = np.sqrt(weights), np.add.outer(times, times)
        values, vectors = np.linalg.eigh(roots[:, None] * law.fast_sf(sums) * roots)
        leading = np.argsort(-np.abs(values))[:_MOST]
        self.values, signs = values[leading], np.sign(values[leading])
        basis = roots[:, None] * vectors[:, leading] / np.sqrt(np.abs(self.values))
        self.generator = -signs[:, None] * (basis.T @ law.pdf(sums) @ basis)
        self.start = law.fast_sf(times) @ basis
        self.end = signs * self.start
        self.mean, self.slow_rate = law.mean, _SLOW_RATE / law.mean
        self.slow_transform = law.mean + weights @ (np.expm1(-self.slow_rate * times) * law.fast_sf(times))

    def truncated(self, count: int) -> Phases:
        """Return the law with the leading `count` phases.

        Its tail is changed as little as possible, in L², so that the mass, the mean and the Laplace transform at the
        slow rate are those of the law.
        """
        generator, start, end = self.generator[:count, :count], self.start[:count], self.end[:count]
        of_mean = np.linalg.solve(-generator, end) / self.mean
        of_transform = np.linalg.solve(self.slow_rate * np.eye(count) - generator, end) / self.slow_transform
        conditions, norms = np.array([end, of_mean, of_transform]), np.sqrt(np.abs(self.values[:count]))
        start = start + np.linalg.lstsq(conditions / norms, 1 - conditions @ start)[0] / norms
        scaled = generator * end / end[:, None]  # the generator in units in which `end` is 1
        return Phases(start * end, scaled, -scaled.sum(axis=1))

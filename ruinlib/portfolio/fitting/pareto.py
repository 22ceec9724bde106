"""The generalised Pareto tail of a sample above one threshold, by maximum likelihood."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ruinlib.numerics import Array

_LOG_RATIOS = (-9.0, 25.0)  # the search range of log(shape / scale), with the median excess as the unit of money
_LOG_SCALES = 25.0  # log(scale) is sought within this of 0, in the same unit
_LEAST_SHAPE = 1e-3  # a smaller shape cannot be told from 0 by any sample
_ROUNDED = 2  # claims for each distinct amount, beyond which a tail counts as rounded
_STEPS = 400  # of a quadrature that gives a standard error to three digits


class Sample(NamedTuple):
    """Distinct amounts, rising, with the number of claims of each. A claim of `cap` was at least that large."""

    values: Array
    counts: Array
    cap: float

    def above(self, threshold: float) -> "Sample":
        first = np.searchsorted(self.values, threshold, side="right")
        return Sample(self.values[first:], self.counts[first:], self.cap)

    def uncapped(self) -> "Sample":
        end = np.searchsorted(self.values, self.cap)
        return Sample(self.values[:end], self.counts[:end], self.cap)


class Tail(NamedTuple):
    """P(X > threshold + y | X > threshold) = (1 + shape·y / scale)^(−1 / shape), fitted to `claims` claims."""

    threshold: float
    shape: float
    scale: float
    claims: float
    capped: float  # how many of the claims

    def shape_variance(self, true_shape: float) -> float:
        """The variance of the fitted shape, by Fisher's information."""
        if not self.capped:
            return (1 + true_shape) ** 2 / self.claims
        # A claim's information is the integral of the squared gradient of the log hazard, up to the cap.
        # We take the scale as 1, and use the midpoint rule in the cumulative hazard.
        step = math.log(self.claims / self.capped) / _STEPS
        hazards = (np.arange(_STEPS) + 0.5) * step
        by_scale = np.exp(-true_shape * hazards)
        by_shape = hazards * special.exprel(-true_shape * hazards)
        gradient = np.array([by_shape, by_scale])
        information = (gradient * np.exp(-hazards) * step) @ gradient.T
        return float(np.linalg.inv(information)[0, 0] / self.claims)

    @property
    def shape_error(self) -> float:
        return math.sqrt(self.shape_variance(self.shape))


def fit_tail(sample: Sample, threshold: float) -> Tail:
    """The likeliest tail with a shape of 0 or more: a negative shape would rule out all claims beyond some size."""
    above = sample.above(threshold)
    uncapped = above.uncapped()
    unit = float(np.median(above.values - threshold))
    excesses = Sample((above.values - threshold) / unit, above.counts, (above.cap - threshold) / unit)
    shape, scale = _fit_exact(excesses)
    if uncapped.counts.sum() > _ROUNDED * len(uncapped.values):
        shape, scale = _fit_rounded(excesses, shape, scale)
    capped = above.counts[len(uncapped.counts) :].sum()
    return Tail(threshold, shape, scale * unit, float(above.counts.sum()), float(capped))


def _fit_exact(excesses: Sample) -> tuple[float, float]:
    """The shape and the scale. Given their ratio, the shape has a closed form, so the search is in one variable."""
    values, counts, _ = excesses
    exact = excesses.uncapped()
    exact_count = exact.counts.sum()

    def shape_at(ratio: float) -> float:
        return float(counts @ np.log1p(ratio * values) / exact_count)

    def misfit(log_ratio: float) -> float:
        ratio = math.exp(log_ratio)
        return math.log(shape_at(ratio) / ratio) + float(exact.counts @ np.log1p(ratio * exact.values) / exact_count)

    ratio = math.exp(optimize.minimize_scalar(misfit, bounds=_LOG_RATIOS, method="bounded").x)
    shape = shape_at(ratio)
    return (shape, shape / ratio) if shape >= _LEAST_SHAPE else (0.0, float(counts @ values / exact_count))


def _fit_rounded(excesses: Sample, shape: float, scale: float) -> tuple[float, float]:
    """Improve a first shape and scale. Each amount stands for all losses that are nearer to it than to another."""
    values, counts, cap = excesses
    edges = np.r_[0.0, (values[:-1] + values[1:]) / 2, values[-1] + (values[-1] - values[-2]) / 2]
    if cap < math.inf:
        edges[-1] = math.inf

    def misfit(trial: Array) -> float:
        hazards = np.log1p(trial[0] * edges / math.exp(trial[1])) / trial[0]
        log_chances = np.log(-np.expm1(-np.diff(hazards))) - hazards[:-1]
        return -float(counts @ log_chances / counts.sum())

    start = [max(shape, _LEAST_SHAPE), math.log(scale)]
    best = optimize.minimize(misfit, start, bounds=[(_LEAST_SHAPE / 2, None), (-_LOG_SCALES, _LOG_SCALES)]).x
    return float(best[0]) if best[0] >= _LEAST_SHAPE else 0.0, math.exp(best[1])

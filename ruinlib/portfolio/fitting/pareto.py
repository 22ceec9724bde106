"""The generalised Pareto tail of a sample above one threshold, by maximum likelihood."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ruinlib.numerics import Array

_LOG_RATIOS = (-9.0, 25.0)  # the search range of log(shape / scale), with the median excess as the unit of money
_LEAST_SHAPE = 1e-3  # a smaller shape cannot be told from 0 by any sample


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
    shape_error: float
    claims: float


def fit_tail(sample: Sample, threshold: float) -> Tail:
    """The likeliest tail with a shape of 0 or more: a negative shape would rule out all claims beyond some size."""
    values, counts, cap = sample.above(threshold)
    unit = float(np.median(values - threshold))
    excesses = (values - threshold) / unit
    exact_counts = np.where(values < cap, counts, 0.0)
    exact = exact_counts.sum()

    # Given the ratio shape / scale, the likeliest shape has a closed form, which leaves a search in one variable.
    def shape_at(ratio: float) -> float:
        return float(counts @ np.log1p(ratio * excesses) / exact)

    def misfit(log_ratio: float) -> float:
        ratio = math.exp(log_ratio)
        return math.log(shape_at(ratio) / ratio) + float(exact_counts @ np.log1p(ratio * excesses) / exact)

    ratio = math.exp(optimize.minimize_scalar(misfit, bounds=_LOG_RATIOS, method="bounded").x)
    shape = shape_at(ratio)
    scale = shape / ratio
    if shape < _LEAST_SHAPE:
        shape, scale = 0.0, float(counts @ excesses / exact)
    error = _shape_error(shape, capped_share=1 - exact / counts.sum()) / math.sqrt(counts.sum())
    return Tail(threshold, shape, scale * unit, error, float(counts.sum()))


def _shape_error(shape: float, capped_share: float) -> float:
    """The standard error of the shape times √claims, by Fisher's information. It is 1 + shape if none is capped."""
    if capped_share <= 0:
        return 1 + shape
    # The information is the integral of the squared gradient of the log hazard, over the claims below the cap.
    # We take the scale as 1, and integrate over the cumulative hazard.
    shape = max(shape, _LEAST_SHAPE)
    hazards, step = np.linspace(0, -math.log(capped_share), 400, endpoint=False, retstep=True)
    hazards = hazards + step / 2
    by_scale = np.exp(-shape * hazards)
    by_shape = (1 - by_scale) / shape
    gradient = np.array([by_shape, by_scale])
    information = (gradient * np.exp(-hazards) * step) @ gradient.T
    return math.sqrt(np.linalg.inv(information)[0, 0])

"""Where the tail begins: the candidates, and the rule that chooses among them. See docs/fitting.md."""

from collections.abc import Sequence

import numpy as np

from ruinlib.numerics import Array
from ruinlib.portfolio.fitting.pareto import Sample, Tail

FEWEST_CLAIMS = 20  # above a threshold; the shape's standard error is then already over 0.2
FEWEST_AMOUNTS = 4  # different ones above a threshold, for a law with two parameters
_CANDIDATES = 10
_SPAN = 30  # the lowest candidate has at most this many times the claims of the highest above it
_WIDEST_TAIL = 2.0  # the lowest candidate has this many times claims^(2/3) above it
_LARGEST_PILE = 0.1  # of a tail; more claims of one amount would bend the fit
_AGREEMENT = 2.5  # standard errors; this and _WIDEST_TAIL did best on samples from known laws
_CLEARLY_LIGHTER = 1.5  # standard errors
_LIGHT_TAIL_CLAIMS = 50  # fewer leave the scale to chance, and more lie too far from the rare claims


def holds_a_tail(sample: Sample, threshold: float) -> bool:
    counts = sample.above(threshold).uncapped().counts
    return bool(counts.sum() >= FEWEST_CLAIMS and len(counts) >= FEWEST_AMOUNTS)


def candidates(sample: Sample) -> list[float]:
    """Rising thresholds. They depend on the ranks of the larger claims, and so not on zeros or the unit of money."""
    values, counts, _ = sample.above(0.0).uncapped()
    claims = counts.sum()
    if claims < 2 * FEWEST_CLAIMS or len(values) <= FEWEST_AMOUNTS:
        return []
    # Halfway between two amounts, a threshold parts the losses that were rounded up from those rounded down.
    gaps = (values[:-1] + values[1:]) / 2
    claims_above = claims - np.cumsum(counts[:-1])
    amounts_above = np.arange(len(gaps), 0, -1)
    usable = (claims_above >= FEWEST_CLAIMS) & (amounts_above >= FEWEST_AMOUNTS)
    clear = usable & (gaps > highest_pile(sample))
    allowed = np.flatnonzero(clear if clear.any() else usable)
    if not len(allowed):
        return []
    most = min(_WIDEST_TAIL * claims ** (2 / 3), claims / 2, claims_above[allowed[0]])
    wanted = np.geomspace(most, max(FEWEST_CLAIMS, most / _SPAN), _CANDIDATES)
    nearest = np.abs(np.log(claims_above[allowed] / wanted[:, None])).argmin(axis=1)
    return [float(gap) for gap in np.unique(gaps[allowed[nearest]])]


def highest_pile(sample: Sample) -> float:
    """The largest flat-rate amount that would be a large part of a tail, or 0 if there is none."""
    values, counts, _ = sample.uncapped()
    from_here_on = np.cumsum(counts[::-1])[::-1]
    for k in np.flatnonzero((counts >= FEWEST_CLAIMS) & (counts > _LARGEST_PILE * from_here_on))[::-1]:
        if stands_out(counts, k):
            return float(values[k])
    return 0.0


def stands_out(counts: Array, k: int) -> bool:
    """Whether counts[k] is a pile. Rounding also makes equal amounts, but then the neighbours are common too."""
    neighbours = np.r_[counts[max(k - 2, 0) : k], counts[k + 1 : k + 3]]
    return bool(counts[k] > neighbours.sum())


def choose(sample: Sample, tails: Sequence[Tail]) -> int:
    """The index of the lowest threshold whose shape agrees with the shape at every higher one.

    Shapes that are held at 0 always agree, even while the scale keeps falling. Such a tail begins higher up.
    """
    lowest = next(k for k, tail in enumerate(tails) if all(_agree(tail, higher) for higher in tails[k + 1 :]))
    if not _is_lighter_than_exponential(sample, tails[lowest]):
        return lowest
    with_enough_claims = [k for k, tail in enumerate(tails) if tail.claims >= _LIGHT_TAIL_CLAIMS]
    return max([lowest, *with_enough_claims])


def _is_lighter_than_exponential(sample: Sample, tail: Tail) -> bool:
    """Exponential excesses have a standard deviation equal to their mean, to a share of about 1/√claims."""
    if tail.shape > 0 or tail.capped:  # a cap narrows the spread of any tail
        return False
    values, counts, _ = sample.above(tail.threshold)
    excesses = values - tail.threshold
    ratios = excesses / np.average(excesses, weights=counts)
    spread = np.sqrt(np.average((ratios - 1) ** 2, weights=counts))
    return bool(spread < 1 - _CLEARLY_LIGHTER / np.sqrt(tail.claims))


def _agree(lower: Tail, higher: Tail) -> bool:
    # The higher tail's claims are among the lower one's, so the variances subtract.
    variance = higher.shape_variance(lower.shape) - lower.shape_variance(lower.shape)
    return (lower.shape - higher.shape) ** 2 <= _AGREEMENT**2 * variance

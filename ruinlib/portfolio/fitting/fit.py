"""`fit_claims`, and the fit that it returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ruinlib import checks, display
from ruinlib.laws.base import Law
from ruinlib.laws.composite import Layer, Mixture
from ruinlib.laws.empirical import Empirical
from ruinlib.numerics import Array
from ruinlib.portfolio.fitting import notes, thresholds
from ruinlib.portfolio.fitting.pareto import Sample, Tail, fit_tail
from ruinlib.portfolio.grouping import grouped

_NEAR_ONE = 0.8  # from this shape on, a sixth of the tail's mean comes from its largest 1 in 10,000
_RESAMPLED_CANDIDATES = 8  # from the chosen one up; with fewer, ranges on lognormal claims lie too high
_FEWEST_RESAMPLED = 3  # so that the threshold varies even if the highest one was chosen


@display.public_signature
@dataclass(frozen=True, eq=False)
class ClaimsFit(metaclass=display.PlainHelp):
    """What `fit_claims` found.

    Attributes:
        law: the law of one claim, for `RiskModel(claims=…)`.
        tail_threshold: the amount above which the fitted tail replaces the claims. Without a tail, the largest claim.
        tail_shape: the generalised Pareto shape ξ, 0 or more. From 1 on, the mean is infinite. NaN without a tail.
        tail_scale: the generalised Pareto scale. NaN without a tail.
        tail_count: the number of claims above the threshold.
        tail_shape_error: the standard error of the shape at this threshold. NaN without a tail.
        has_tail: False if the claims are too few or too alike for a tail. `law` then holds the claims as seen.
        needs_limit: True if there is no limit and the shape is near or above 1, so that answers depend on the
            largest possible claim.
        limit: the most that is paid on one claim, or None.
        thresholds: the candidates that the rule considers, rising. Each can be given as `tail_threshold`.
        notes: sentences on what was done, and on what to beware of.

    >>> from ruinlib.portfolio import fit_claims
    >>> fit = fit_claims(stats.lomax(2).rvs(2000, random_state=1), limit=500)
    >>> fit.has_tail, fit.needs_limit, fit.law.support()[1], len(fit.resampled(5, seed=1))
    (True, False, 500.0, 5)
    """

    law: Law
    tail_threshold: float
    tail_shape: float
    tail_scale: float
    tail_count: int
    tail_shape_error: float
    has_tail: bool
    needs_limit: bool
    limit: float | None
    thresholds: tuple[float, ...]
    notes: tuple[str, ...]
    _sample: Sample = field(repr=False)
    _plausible_thresholds: tuple[float, ...] = field(repr=False)
    _groups: bool = field(default=False, repr=False)

    def __repr__(self) -> str:
        return display.as_call(self)

    def resampled(self, count: int, seed: int = 0) -> list[Law]:
        """Laws that the claims might as well have given. Their spread shows how uncertain fit and threshold are.

        Args:
            count: the number of laws.
            seed: the same seed gives the same laws.

        Returns:
            The laws, each fitted to a Bayesian bootstrap of the claims.
        """
        count = checks.count("count", count)
        random = np.random.default_rng(checks.count("seed", seed, least=0))
        laws = []
        for k in range(count):
            # Random weights in place of random draws (the Bayesian bootstrap) never leave a tail without claims.
            sample = self._sample._replace(counts=random.gamma(self._sample.counts))
            plausible = self._plausible_thresholds
            tail = fit_tail(sample, plausible[k % len(plausible)]) if plausible else None
            laws.append(_law(sample, tail, self.limit, self._groups))
        return laws


def fit_claims(
    amounts: ArrayLike, *, tail_threshold: float | None = None, limit: float | None = None, group: bool = False
) -> ClaimsFit:
    """Keep the claims as seen up to a threshold, and fit a generalised Pareto tail above it.

    Args:
        amounts: the claims. Zeros count as claims of 0.
        tail_threshold: where the tail begins. None chooses it by the rule in docs/fitting.md.
        limit: the most that is paid on one claim. A claim of exactly this amount counts as a loss of at least it.
        group: whether the law merges claims below the threshold that lie within the same 2%, at their mean. With many
            thousands of claims, that makes it far quicker to solve. The fitted tail is the same.

    Returns:
        A `ClaimsFit`, whose `law` can be a model's `claims`.

    >>> from ruinlib.portfolio import fit_claims
    >>> fit = fit_claims(stats.lomax(2).rvs(5000, random_state=1))  # the true shape is 1/2
    >>> abs(fit.tail_shape - 0.5) < 2 * fit.tail_shape_error, fit.needs_limit
    (True, False)
    """
    amounts = checks.array("amounts", amounts, dimensions=1)
    if not amounts.any():
        raise ValueError("amounts must hold a claim above 0, but all are 0")
    if limit is not None:
        limit = checks.number("limit", limit, positive=True, infinite=True)
        limit = limit if limit < math.inf else None
    checks.flag("group", group)
    sample = _sample(amounts, limit)
    candidates = thresholds.candidates(sample)
    tails = [fit_tail(sample, threshold) for threshold in candidates]
    chosen = thresholds.choose(sample, tails) if tails else 0
    first = max(min(chosen, len(candidates) - _FEWEST_RESAMPLED), 0)
    plausible = candidates[first : first + _RESAMPLED_CANDIDATES]
    tail = tails[chosen] if tails else None
    if tail_threshold is not None:
        tail = fit_tail(sample, _checked_threshold(tail_threshold, sample))
        # Every second resample keeps the given threshold.
        plausible = [each for other in plausible for each in (tail.threshold, other)] or [tail.threshold]
    shown = tail or Tail(float(amounts.max()), math.nan, math.nan, claims=0, capped=0)
    shape_error = tail.shape_error if tail else math.nan
    law = _law(sample, tail, limit, group)
    needs_limit = limit is None and (shown.shape >= _NEAR_ONE or shown.shape + shape_error >= 1)
    sentences = list(notes.on_the_tail(tail, sample, is_given=tail_threshold is not None))
    if needs_limit:
        sentences.append(notes.on_the_need_of_a_limit(shown.shape))
    sentences += notes.on_claims_above(limit, amounts)
    if tail is not None:
        sentences += notes.on_piles(sample, tail, amounts, limit)
        sentences += notes.on_misfit(law, amounts, tail.threshold, min(sample.cap, limit or math.inf))
        sentences += notes.on_the_mean(law.mean(), amounts, tail, sample.cap, limit)
    return ClaimsFit(
        law=law,
        tail_threshold=shown.threshold,
        tail_shape=shown.shape,
        tail_scale=shown.scale,
        tail_count=round(shown.claims),
        tail_shape_error=shape_error,
        has_tail=tail is not None,
        needs_limit=needs_limit,
        limit=limit,
        thresholds=tuple(candidates),
        notes=tuple(sentences),
        _sample=sample,
        _plausible_thresholds=tuple(plausible),
        _groups=group,
    )


def _sample(amounts: Array, limit: float | None) -> Sample:
    """Claims at the limit, or in a pile at the largest amount, were capped: the losses were at least that large."""
    if limit is not None and (amounts == limit).any():
        amounts = np.minimum(amounts, limit)
    values, counts = np.unique(amounts, return_counts=True)
    is_capped = values[-1] == limit or thresholds.stands_out(counts, len(counts) - 1)
    return Sample(values, counts.astype(float), float(values[-1]) if is_capped else math.inf)


def _checked_threshold(tail_threshold: float, sample: Sample) -> float:
    threshold = checks.number("tail_threshold", tail_threshold)
    if not thresholds.holds_a_tail(sample, threshold):
        counts = sample.above(threshold).uncapped().counts
        raise ValueError(
            f"tail_threshold={threshold:g} leaves {counts.sum():.0f} uncapped claims of {len(counts)} different "
            f"amounts above it, but a tail takes {thresholds.FEWEST_CLAIMS} claims of {thresholds.FEWEST_AMOUNTS} "
            "amounts: lower it, or leave it out"
        )
    return threshold


def _law(sample: Sample, tail: Tail | None, limit: float | None, group: bool) -> Law:
    def as_seen(values: Array, counts: Array) -> Empirical:
        return Empirical(*grouped(values, counts)) if group else Empirical(values, counts)

    values, counts, _ = sample
    law: Law
    if tail is None:
        law = as_seen(values, counts)
    else:
        pareto = stats.genpareto(tail.shape, loc=tail.threshold, scale=tail.scale)
        share = tail.claims / counts.sum()
        in_body = values <= tail.threshold
        if not in_body.any():
            law = Mixture([pareto], [1.0])
        else:
            body = as_seen(values[in_body], counts[in_body]) if values[in_body].any() else 0.0
            law = Mixture([body, pareto], [1 - share, share])
    return law if limit is None else Layer(law, limit=limit)

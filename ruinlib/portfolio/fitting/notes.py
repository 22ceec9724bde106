"""The sentences that come with a fit: what was done, and what to beware of."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

from ruinlib.laws.base import Law
from ruinlib.numerics import Array
from ruinlib.portfolio.fitting.pareto import Sample, Tail
from ruinlib.portfolio.fitting.thresholds import FEWEST_CLAIMS, highest_pile

_FEW_CLAIMS = 100  # in a tail; the shape's standard error is then over 0.1
_SAME_MEAN = 0.05  # a mean that is further from the sample's gets a note
_HEAVY = 0.5  # from this shape on, the variance is infinite
_RANKS = (1, 10, 30, 100, 300, 1000)  # of the claims at which the fit is checked, from the largest
_UNLIKELY = 0.005  # a count with a smaller chance under the fit gets a note


def money(amount: float) -> str:
    return f"{amount:,.0f}" if 1000 <= amount < 1e15 else f"{amount:.4g}"


def on_the_tail(tail: Tail | None, sample: Sample, is_given: bool) -> Iterator[str]:
    if tail is None:
        yield (
            f"There are too few claims, or too few different amounts, to fit a tail: it takes at least "
            f"{2 * FEWEST_CLAIMS} claims above 0. "
            f"The law holds the claims as seen, so no claim passes {money(sample.values[-1])}, "
            "and a capital is too low if one can."
        )
        return
    origin = "the threshold that was given" if is_given else "a threshold chosen by rule"
    yield (
        f"The {tail.claims:,.0f} claims above {money(tail.threshold)}, {origin}, are fitted by a generalised Pareto "
        f"tail of shape {tail.shape:.2f} (standard error {tail.shape_error:.2f}). Smaller claims are kept as seen."
    )
    if tail.claims < _FEW_CLAIMS:
        yield "The tail rests on few claims, so the chance of a claim beyond the largest seen is only roughly known."
    if tail.shape == 0:
        yield (
            "The claims above the threshold thin out at least as fast as an exponential tail. The shape is held at 0, "
            "since a negative one would rule out all claims beyond some size."
        )


def on_the_need_of_a_limit(shape: float) -> str:
    mean = "is infinite" if shape >= 1 else "rests on claims far larger than any seen"
    return (
        f"With a shape {'of 1 or more' if shape >= 1 else 'near 1'}, the mean claim {mean}, and the answer depends "
        "on the largest possible claim. Give that as the limit."
    )


def on_claims_above(limit: float | None, amounts: Array) -> Iterator[str]:
    if limit is not None and amounts.max() > limit:
        yield f"{_claims_are(np.count_nonzero(amounts > limit))} above the limit of {money(limit)}, and cut to it."


def on_piles(sample: Sample, tail: Tail, amounts: Array, limit: float | None) -> Iterator[str]:
    if sample.cap < math.inf:
        is_applied = limit is not None and limit <= sample.cap
        advice = "" if is_applied else " If that policy limit still holds, give it as the limit."
        yield (
            f"{_claims_are(np.count_nonzero(amounts == sample.cap))} exactly {money(sample.cap)}, as if capped by a "
            f"policy limit: each such loss is taken to have been at least that large.{advice}"
        )
    pile = highest_pile(sample)
    if pile > tail.threshold:
        yield (
            f"{_claims_are(np.count_nonzero(amounts == pile))} exactly {money(pile)}, inside the tail, which bends "
            "the fit. If that is a policy limit, give it as the limit."
        )


def on_misfit(law: Law, amounts: Array, threshold: float, cap: float) -> Iterator[str]:
    """Compare the claims seen and expected from some of the largest on, and name the highest level that fails."""
    falling = np.sort(amounts[amounts > threshold])[::-1]
    for level in (falling[rank - 1] for rank in _RANKS if rank <= len(falling) and falling[rank - 1] < cap):
        expected = len(amounts) * float(law.sf(level))
        above, from_level_on = np.count_nonzero(falling > level), np.count_nonzero(falling >= level)
        # Of several equal claims, rounding may have moved any number across the level: each test takes the kinder.
        too_light = stats.poisson.sf(above, expected) < _UNLIKELY
        too_heavy = stats.poisson.cdf(from_level_on - 1, expected) < _UNLIKELY
        if too_light or too_heavy:
            yield (
                f"The tail looks too {'light' if too_light else 'heavy'}: {_claims_are(from_level_on)} "
                f"{money(level)} or more, where it expects {money(expected)}. "
                "Check the largest claims, and try other thresholds."
            )
            return


def _claims_are(count: int | np.integer) -> str:
    return "1 claim is" if count == 1 else f"{count:,} claims are"


def on_the_mean(mean: float, amounts: Array, tail: Tail, cap: float, limit: float | None) -> Iterator[str]:
    seen = float(np.minimum(amounts, limit or math.inf).mean())
    if math.isinf(mean) or abs(mean / seen - 1) <= _SAME_MEAN:
        return
    if mean > seen and cap < (limit or math.inf):
        reason = f"The law lets claims pass {money(cap)}, where the sample's were capped."
    elif mean > seen and tail.shape >= _HEAVY:
        reason = "So heavy a tail owes much of its mean to claims too rare to have been seen."
    elif mean > seen:
        reason = "The fitted tail expects more from the largest claims than the sample holds."
    else:
        reason = "The sample's largest claims are larger than the fitted tail expects, so the tail may be too light."
    within = "" if limit is None else " within the limit"
    yield (
        f"The law's mean claim, {money(mean)}, is {abs(mean / seen - 1):.0%} {'above' if mean > seen else 'below'} "
        f"the sample's{within}, {money(seen)}. {reason}"
    )

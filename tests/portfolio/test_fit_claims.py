"""`fit_claims` against known laws and SciPy's own fit. measure_fit.py holds the long measurements."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy import stats

from ruinlib.portfolio import fit_claims

LOMAX = stats.lomax(2, scale=1000)  # generalised Pareto of shape 1/2 above every threshold
CLAIMS = LOMAX.rvs(5000, random_state=1)


def says(fit, words):
    return any(words in note for note in fit.notes)


def samples(law, size, count):
    return (law.rvs(size, random_state=seed) for seed in range(count))


def test_the_tail_is_scipys_likeliest():
    fit = fit_claims(CLAIMS, tail_threshold=2000)
    shape, _, scale = stats.genpareto.fit(CLAIMS[CLAIMS > 2000] - 2000, floc=0)
    assert (fit.tail_shape, fit.tail_scale) == pytest.approx((shape, scale), rel=1e-3)
    assert (fit.tail_threshold, fit.tail_count) == (2000, np.sum(CLAIMS > 2000))


def test_a_capped_tail_is_scipys_likeliest():
    fit = fit_claims(np.minimum(CLAIMS, 8000), tail_threshold=2000, limit=8000)
    excesses = CLAIMS[CLAIMS > 2000] - 2000
    censored = stats.CensoredData.right_censored(np.minimum(excesses, 6000), excesses >= 6000)
    shape, _, scale = stats.genpareto.fit(censored, 0.5, floc=0, scale=1500)
    assert (fit.tail_shape, fit.tail_scale) == pytest.approx((shape, scale), rel=1e-3)
    assert fit.law.support()[1] == 8000 and says(fit, "exactly 8,000")


@pytest.mark.parametrize("cap", [math.inf, 6000])
@pytest.mark.slow
def test_the_shapes_error_is_its_spread(cap):
    fits = [fit_claims(np.minimum(x, cap), tail_threshold=1000, limit=cap) for x in samples(LOMAX, 3000, 100)]
    scores = [(fit.tail_shape - 0.5) / fit.tail_shape_error for fit in fits]
    assert abs(np.mean(scores)) < 3 / math.sqrt(100) and abs(np.std(scores) - 1) < 3 / math.sqrt(200)


def test_the_body_is_kept_as_seen_with_its_zeros():
    amounts = np.r_[CLAIMS, np.zeros(3000)]
    fit = fit_claims(amounts)
    levels = np.array([0, 10, 500, fit.tail_threshold])
    assert fit.law.sf(levels) == pytest.approx((amounts > levels[:, None]).mean(axis=1))
    assert fit.law.mean() == pytest.approx(amounts.mean(), rel=0.05)
    assert fit.tail_threshold == fit_claims(CLAIMS).tail_threshold


@pytest.mark.parametrize("unit", [1e-9, 7.3, 1e12])
def test_the_unit_of_money_does_not_matter(unit):
    fit, scaled = fit_claims(CLAIMS), fit_claims(CLAIMS * unit)
    assert np.array(scaled.thresholds) / unit == pytest.approx(fit.thresholds)
    assert scaled.law.sf(1e5 * unit) == pytest.approx(fit.law.sf(1e5), rel=1e-4)


SPOILED = {
    "as drawn": lambda x: x,
    "reporting threshold": lambda x: x[x > 500],
    "stray small claim": lambda x: np.r_[x[x > 500], 0.01],
    "flat rate in the body": lambda x: np.r_[x, np.full(5000, 1204)],
    "flat rate in the tail": lambda x: np.r_[x, np.full(3000, 4000)],
    "rounded to thousands": lambda x: np.round(x, -3),
    "rounded to 5000": lambda x: np.round(x / 5000) * 5000,
    "capped, with no limit given": lambda x: np.minimum(x, 20000),
}


@pytest.mark.parametrize("spoil", SPOILED.values(), ids=SPOILED)
def test_the_habits_of_real_files_do_not_upset_the_tail(spoil):
    level, expected = LOMAX.isf(1e-4), []
    for drawn in samples(LOMAX, 10_000, 15):
        amounts = spoil(drawn)
        expected.append(len(amounts) * fit_claims(amounts).law.sf(level))
    assert 2 / 3 < np.median(expected) < 3 / 2  # the truth is 1


def test_the_threshold_rises_past_a_body_of_another_kind():
    amounts = np.r_[stats.uniform(0, 10).rvs(4800, random_state=1), stats.pareto(2, scale=10).rvs(200, random_state=1)]
    fit = fit_claims(amounts)
    assert fit.thresholds[0] < 9.5 < fit.tail_threshold
    assert abs(fit.tail_shape - 0.5) < 3 * fit.tail_shape_error


def test_each_candidate_can_be_given():
    fit = fit_claims(CLAIMS)
    assert len(fit.thresholds) == 10 and np.all(np.diff(fit.thresholds) > 0)
    shapes = {each: fit_claims(CLAIMS, tail_threshold=each).tail_shape for each in fit.thresholds}
    assert shapes[fit.tail_threshold] == fit.tail_shape


def test_a_light_tail_has_no_upper_end():
    amounts = stats.weibull_min(2).rvs(3000, random_state=1)
    assert fit_claims(amounts).law.support()[1] == math.inf
    fit = fit_claims(amounts, tail_threshold=1.4)
    assert fit.tail_shape == 0 and fit.law.support()[1] == math.inf and says(fit, "held at 0")


@pytest.mark.parametrize("law", [stats.weibull_min(1.5), stats.weibull_min(2), stats.halfnorm()])
def test_a_tail_lighter_than_the_exponential_is_not_overstated(law):
    ratios = [fit_claims(amounts).law.sf(law.isf(1e-4)) / 1e-4 for amounts in samples(law, 10_000, 25)]
    assert 1 / 2 < np.median(ratios) < 2


def test_a_shape_above_one_asks_for_a_limit():
    amounts = stats.pareto(0.8).rvs(5000, random_state=1)
    free, limited = fit_claims(amounts), fit_claims(amounts, limit=1000)
    assert free.needs_limit and free.law.mean() == math.inf and says(free, "largest possible claim")
    assert not limited.needs_limit and limited.tail_shape == free.tail_shape
    assert says(limited, f"{np.sum(amounts > 1000)} claims are above the limit")
    assert limited.law.mean() == pytest.approx(np.minimum(amounts, 1000).mean(), rel=0.1)


def test_notes_name_a_far_mean_a_misfit_and_a_pile():
    assert len(fit_claims(CLAIMS).notes) == 1
    assert says(fit_claims(np.r_[CLAIMS, 5e6]), "below the sample's")
    assert says(fit_claims(CLAIMS + 1000, tail_threshold=0), "looks too light")
    assert says(fit_claims(np.r_[np.minimum(CLAIMS, 10_000), 2e4, 3e4]), "exactly 10,000, inside the tail")


@pytest.mark.parametrize("amounts", [[3.0], CLAIMS[:39], [5.0] * 500, [0.0] * 100 + [1.0, 2.0] * 100])
def test_too_few_claims_are_kept_as_seen(amounts):
    fit = fit_claims(amounts)
    assert not fit.has_tail and not fit.needs_limit and fit.thresholds == () and says(fit, "too few")
    assert fit.law.mean() == pytest.approx(np.mean(amounts))
    assert [law.support()[1] for law in fit.resampled(2, 1)] == [max(amounts)] * 2


@pytest.mark.parametrize("zeros", [0, 10])
def test_the_body_may_be_empty_or_all_zeros(zeros):
    fit = fit_claims(np.r_[CLAIMS, np.zeros(zeros)], tail_threshold=0)
    assert fit.law.sf(0) == pytest.approx(5000 / (5000 + zeros))


@pytest.mark.parametrize("threshold", [None, 500])
def test_resamples_are_seeded_keep_the_limit_and_vary_the_threshold(threshold):
    fit = fit_claims(CLAIMS, tail_threshold=threshold, limit=1e6)
    laws = fit.resampled(12, 1)
    assert {law.limit for law in laws} == {1e6}
    used = {law.law.laws[1].support()[0] for law in laws}
    assert fit.tail_threshold in used and len(used) >= 6
    means = [law.mean() for law in laws]
    assert means == [law.mean() for law in fit.resampled(12, 1)] != [law.mean() for law in fit.resampled(12, 2)]


@pytest.mark.slow
def test_the_range_of_resamples_holds_the_true_chance_nine_times_in_ten():
    level, covered = LOMAX.isf(1e-4), []
    for seed, amounts in enumerate(samples(LOMAX, 2000, 30)):
        pareto_parts = [(law.weights[1], law.laws[1]) for law in fit_claims(amounts).resampled(30, seed)]
        low, high = np.quantile([share * pareto.sf(level) for share, pareto in pareto_parts], [0.05, 0.95])
        covered.append(low < 1e-4 < high)
    assert np.mean(covered) > 0.9 - 3 * math.sqrt(0.9 * 0.1 / 30)


def test_a_fit_is_frozen_and_can_be_pickled():
    fit = fit_claims(CLAIMS)
    assert pickle.loads(pickle.dumps(fit)).law.mean() == fit.law.mean()
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.tail_shape = 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit_claims([]), "amounts must be a list of numbers and not empty"),
        (lambda: fit_claims([1, -2]), "amounts must be finite and 0 or more"),
        (lambda: fit_claims([1, math.nan]), "amounts must be finite"),
        (lambda: fit_claims(["1", "2"]), "amounts must be a number or an array"),
        (lambda: fit_claims([0, 0]), "all are 0"),
        (lambda: fit_claims(CLAIMS, limit=0), "limit must be a number above 0"),
        (lambda: fit_claims(CLAIMS, tail_threshold=-1), "tail_threshold must be"),
        (lambda: fit_claims(CLAIMS, tail_threshold=1e9), "leaves 0 uncapped claims.*lower it"),
        (lambda: fit_claims(CLAIMS).resampled(0, 1), "count must be"),
        (lambda: fit_claims(CLAIMS).resampled(5, -1), "seed must be"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()

"""Grouping a large file's claims leaves its law all but the same."""

import numpy as np
import pytest

import ruinlib as rl
from ruinlib.portfolio import fit_claims
from ruinlib.portfolio.grouping import grouped

AMOUNTS = np.random.default_rng(1).lognormal(7, 1.2, 20_000)


def test_groups_keep_the_count_the_mean_zeros_and_the_largest_claims():
    amounts = np.sort(np.r_[0.0, AMOUNTS])
    values, counts = grouped(amounts, np.ones(len(amounts)))
    assert len(values) < 1000 and counts.sum() == len(amounts)
    assert values[0] == 0 and (values[-300:] == amounts[-300:]).all()
    assert counts @ values == pytest.approx(amounts.sum(), rel=1e-13)
    assert 0 < 1 - counts @ values**2 / (amounts**2).sum() < 1e-4


def test_a_grouped_fit_has_the_same_tail_and_capital():
    fits = [fit_claims(AMOUNTS, group=group) for group in (False, True)]
    assert fits[0].tail_shape == fits[1].tail_shape and fits[0].tail_threshold == fits[1].tail_threshold
    for laws in ([fit.law for fit in fits], [fit.resampled(1, seed=1)[0] for fit in fits]):
        models = (rl.RiskModel(loading=0.2, claims=law, arrivals=2000) for law in laws)
        whole, quick = (rl.required_capital(model, probability=0.005, horizon=10).value for model in models)
        assert quick == pytest.approx(whole, rel=1e-4) and quick != whole

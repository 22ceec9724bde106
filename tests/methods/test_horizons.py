import numpy as np
import pytest
from calibration.truths.horizon import prabhu
from references import classical
from scipy import stats

import ruinlib as rl
from ruinlib import quantities

HORIZONS = [0, 2, np.inf]


@pytest.mark.parametrize(
    ("quantity", "asked"),
    [
        (rl.ruin_probability, {}),
        (rl.survival_probability, {}),
        (rl.penalty_reward, {"penalty": lambda deficit: deficit, "reward": lambda surplus: 3 * np.tanh(surplus)}),
    ],
)
def test_horizons_broadcast_with_capitals(quantity, asked):
    result = quantity(classical(1.2), [[1], [4]], horizon=HORIZONS, **asked)
    alone = [[quantity(classical(1.2), u, horizon=t, **asked).value for t in HORIZONS] for u in (1, 4)]
    assert result.value == pytest.approx(np.array(alone), abs=2e-9) and result.error.shape == (2, 3)
    pairs = quantity(classical(1.2), [4, 1, 4], horizon=HORIZONS, **asked)
    assert pairs.value == pytest.approx(result.value[[1, 0, 1], [0, 1, 2]], abs=2e-9)


def test_regimes_keep_the_last_axis():
    model = classical(1.2, interest=rl.Regimes([0.01, 0.1], [[-1, 1], [1, -1]]))
    result = rl.ruin_probability(model, 1, horizon=HORIZONS)
    assert result.value.shape == (3, 2)
    assert result.value[1] == pytest.approx(rl.ruin_probability(model, 1, horizon=2).value)


def test_each_horizon_ends_at_its_last_check():
    result = rl.ruin_probability(classical(1.2, 1), 2, horizon=[1, 1.9, 2], check_every=1)
    assert result.value[:2] == pytest.approx(stats.poisson(1).sf(3), abs=1e-8) and result.value[2] > result.value[1]


@pytest.mark.parametrize("sequence", ["random", "sobol"])
def test_sampled_horizons_keep_their_intervals(sequence):
    method, horizons = rl.Simulation(4096, seed=1, sequence=sequence), [0, 1, 5]
    result = rl.ruin_probability(classical(1.2), [[1], [30]], horizon=horizons, method=method)
    alone = [rl.ruin_probability(classical(1.2), [1, 30], horizon=t, method=method).interval() for t in horizons]
    assert np.array(result.interval()) == pytest.approx(np.moveaxis(alone, 0, -1))
    if sequence == "sobol":
        assert result.details["replicates"].mean(axis=0) == pytest.approx(result.value)


@pytest.mark.parametrize("premium", [0.8, 1.2])
def test_many_horizons_share_their_solves_and_keep_an_honest_error(monkeypatch, premium):
    solves, answer = [], quantities.answer
    monkeypatch.setattr(quantities, "answer", lambda p, method: solves.append(p) or answer(p, method))
    horizons = np.linspace(0.5, 50, 100)
    result = rl.ruin_probability(classical(premium), [[0], [5]], horizon=horizons)
    assert len(solves) < len(horizons) / 2 and result.error.max() <= 1e-9
    for k in (12, 41, 77, 97):
        truth = prabhu(premium, 5, horizons[k])
        assert abs(result.value[1, k] - truth) <= result.error[1, k]


@pytest.mark.parametrize(
    ("asked", "error", "message"),
    [
        ({"horizon": [1, 2, 3]}, ValueError, "do not broadcast"),
        ({"horizon": [1, -2]}, ValueError, "horizon must be a number of 0 or more"),
        ({"horizon": [1, np.nan]}, ValueError, "horizon must be a number of 0 or more"),
        ({"horizon": [1, "2"]}, TypeError, "horizon must be a number"),
        ({"horizon": [[1, 2], [3]]}, TypeError, "horizon must be a number"),
        ({"horizon": np.empty((0, 1))}, ValueError, "empty"),
        ({"horizon": [0.5, 2], "check_every": 1}, ValueError, "first check comes after"),
    ],
)
def test_bad_horizons_are_refused(asked, error, message):
    with pytest.raises(error, match=message):
        rl.ruin_probability(classical(1.2), [1, 2], **asked)

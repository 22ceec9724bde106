import pickle
from dataclasses import FrozenInstanceError, replace

import pytest
from references import EXP, paper01
from scipy import stats

import ruinlib as rl

psi = rl.ruin_probability


def test_a_model_is_frozen_and_survives_pickling_and_replace():
    model = paper01(1)
    before = psi(model, 1, horizon=1).value
    assert psi(pickle.loads(pickle.dumps(model)), 1, horizon=1).value == before
    assert psi(replace(model, claims=stats.expon(scale=2)), 1, horizon=1).value > before
    with pytest.raises(FrozenInstanceError):
        model.premium = 2
    with pytest.raises(TypeError):
        rl.RiskModel(1.5, EXP)

import pytest
from references import classical, erlang
from scipy import stats

import ruinlib as rl


def test_adjustment_coefficient():
    assert rl.adjustment_coefficient(classical(1.2)) == pytest.approx(1 / 6, rel=1e-13)
    assert rl.adjustment_coefficient(classical(arrivals=erlang(2, 2))) == pytest.approx(0.21777064382, abs=1e-11)
    r = rl.adjustment_coefficient(classical(1.2, stats.gamma(0.5, scale=2)))
    assert r > 0.01 and (1 - 2 * r) ** -0.5 == pytest.approx(1 + 1.2 * r, rel=1e-12)


@pytest.mark.parametrize("claims", [stats.lognorm(0.2), stats.lomax(50), stats.weibull_min(0.9), stats.pareto(3)])
def test_a_heavy_tail_has_no_adjustment_coefficient(claims):
    with pytest.raises(ValueError, match="heavy tail"):
        rl.adjustment_coefficient(classical(2 * claims.mean(), claims))


@pytest.mark.parametrize(
    ("claims", "loading", "cause"), [(stats.geom(1e-4), 0.2, "too long to list"), (stats.logser(0.9), 3, "too rare")]
)
def test_a_coefficient_that_is_out_of_reach_is_not_said_to_be_missing(claims, loading, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        rl.adjustment_coefficient(rl.RiskModel(loading=loading, claims=claims))
    assert "exists" not in str(refusal.value)


@pytest.mark.parametrize("claims", [rl.Empirical([0, 1]), rl.Empirical([1]), stats.uniform(0, 0.9)])
def test_no_coefficient_exists_where_ruin_is_impossible(claims):
    with pytest.raises(ValueError, match="ruin is impossible"):
        rl.adjustment_coefficient(rl.RiskModel(premium=1, claims=claims, arrivals=rl.Empirical([1])))

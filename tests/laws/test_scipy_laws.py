import numpy as np
import pytest
from references import classical, erlang
from scipy import stats

import ruinlib as rl
from ruinlib.laws import LawView

psi = rl.ruin_probability


def test_new_style_laws_give_the_same_as_frozen_ones():
    new, frozen = (psi(classical(1.3, law), 2).value for law in (stats.Uniform(a=0, b=2), stats.uniform(0, 2)))
    assert new == pytest.approx(frozen, abs=1e-9)


@pytest.mark.parametrize(
    "law", [stats.gamma(2, 0, 0.5), stats.gamma(a=2, scale=0.5), stats.chi2(4, scale=0.25), stats.erlang(2, scale=0.5)]
)
def test_an_erlang_law_is_known_under_any_name(law):
    assert psi(classical(claims=law), 3, method=rl.Exact()).value == pytest.approx(
        psi(classical(claims=erlang(2, 2)), 3).value, rel=1e-13
    )


def test_a_shifted_exponential_is_not_phase_type():
    result = psi(classical(4, stats.expon(2)), 0)
    assert isinstance(result.method, rl.Collocation) and result.value == pytest.approx(0.75, abs=1e-9)


@pytest.mark.parametrize(("sigma", "scale"), [(0.3, 1), (1, 1e-6), (2, 1e9)])
def test_the_lognormal_formula_agrees_with_the_checked_density(sigma, scale):
    own = LawView("claims", stats.lognorm(sigma, scale=scale))
    checked = LawView("claims", stats.make_distribution(stats.lognorm)(s=sigma) * scale)
    x = scale * np.exp(sigma * np.linspace(-9, 9, 500))
    assert own.sf(x) == pytest.approx(checked.sf(x), rel=1e-11, abs=0)
    assert own.mean == pytest.approx(checked.mean, rel=1e-14)

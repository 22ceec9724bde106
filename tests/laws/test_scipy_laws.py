import numpy as np
import pytest
from references import classical, erlang
from scipy import special, stats

import ruinlib as rl
from ruinlib.laws import LawView
from ruinlib.laws.scipy_laws import ScipyLaw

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
def test_a_lognormal_table_agrees_with_the_normal_tail(sigma, scale):
    law, scores = LawView("claims", stats.lognorm(sigma, scale=scale)), np.linspace(-9, 9, 500)
    assert law.sf(scale * np.exp(sigma * scores)) == pytest.approx(special.ndtr(-scores), rel=1e-11, abs=0)
    assert law.mean == pytest.approx(scale * np.exp(sigma**2 / 2), rel=1e-14)


@pytest.mark.parametrize(
    "law", [stats.lognorm(3), stats.gamma(0.1), stats.weibull_min(0.7), stats.lomax(1.2), stats.burr12(0.75, 2)]
)
def test_an_ordinary_law_is_tabulated_in_a_few_calls(law, monkeypatch):
    calls, pdf = [], ScipyLaw.pdf
    monkeypatch.setattr(ScipyLaw, "pdf", lambda self, x: calls.append(x) or pdf(self, x))
    assert LawView("claims", law).mean == pytest.approx(law.mean(), rel=1e-14)
    assert len(calls) <= 6

import numpy as np
import pytest
from scipy import stats

from ruinlib.laws import LawView
from ruinlib.numerics.quantiles import from_functions, quantiles


@pytest.mark.parametrize(
    "law", [stats.expon(), stats.lognorm(1), stats.gamma(2.5), stats.gamma(0.3), stats.lomax(1.5), stats.uniform(1, 2)]
)
def test_a_quantile_table_holds_far_into_both_tails(law):
    tail = np.round(np.geomspace(1e-15, 0.5, 3000) * 2**53) / 2**53  # so that 1 − tail is exact
    table = LawView("claims", law).quantile_table
    assert quantiles(table, tail) == pytest.approx(law.ppf(tail), rel=1e-7, abs=0)
    assert quantiles(table, 1 - tail) == pytest.approx(law.isf(tail), rel=1e-7, abs=0)


@pytest.mark.parametrize("weight", [0.1, 0.1251, 1e-3, 0.8])
def test_no_draw_falls_into_a_gap(weight):
    """Uniform on [0, 2], and with this weight on [10, 11]."""
    x, levels = [0, 2, 10, 11], [0, 1 - weight, 1 - weight, 1]
    table = from_functions(
        lambda q: np.interp(q, levels, x), lambda q: np.interp(1 - q, levels, x), lambda y: np.interp(y, x, levels)
    )
    drawn = quantiles(table, 1 - weight * np.linspace(0.99, 1.01, 20_001))
    assert not ((drawn > 2.001) & (drawn < 9.999)).any()
    assert np.mean(drawn > 5) == pytest.approx(0.5, abs=0.002)

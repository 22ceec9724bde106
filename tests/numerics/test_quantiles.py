import numpy as np
import pytest
from scipy import stats

from ruinlib.laws import LawView
from ruinlib.numerics.quantiles import quantiles


@pytest.mark.parametrize(
    "law", [stats.expon(), stats.lognorm(1), stats.gamma(2.5), stats.gamma(0.3), stats.lomax(1.5), stats.uniform(1, 2)]
)
def test_a_quantile_table_holds_far_into_both_tails(law):
    tail = np.round(np.geomspace(1e-15, 0.5, 3000) * 2**53) / 2**53  # so that 1 − tail is exact
    table = LawView("claims", law).quantile_table
    assert quantiles(table, tail) == pytest.approx(law.ppf(tail), rel=1e-7, abs=0)
    assert quantiles(table, 1 - tail) == pytest.approx(law.isf(tail), rel=1e-7, abs=0)

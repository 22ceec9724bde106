import numpy as np
import pytest
from scipy import stats

from ruinlib.laws import LawView
from ruinlib.methods.sampling.claim_step import quick_density, quick_tail


@pytest.mark.parametrize(
    "law",
    [stats.expon(scale=3), stats.weibull_min(1, scale=0.1), stats.gamma(1.001), stats.expon(1e-3), stats.lomax(3)],
)
def test_the_quick_tail_and_density_are_scipys(law):
    view, x = LawView("claims", law), law.isf(np.geomspace(1e-12, 0.999, 300)).reshape(3, -1).T
    assert quick_tail(view)(x) == pytest.approx(law.sf(x), rel=2e-9, abs=0)
    assert quick_density(view)(x) == pytest.approx(law.pdf(x), rel=2e-9, abs=0)
    assert quick_tail(view)(np.array([0, np.inf])) == pytest.approx([1, 0], abs=1e-14)

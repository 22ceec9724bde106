import numpy as np
import pytest
from references import EXP, Saturating, classical


def test_a_barrier_whose_slope_is_wrong_is_refused():
    class Wrong(Saturating):
        def slope_at(self, t):
            return np.exp(-t / 4)

    with pytest.raises(ValueError, match="slope_at is not the derivative"):
        classical(1.5, EXP, barrier=Wrong())

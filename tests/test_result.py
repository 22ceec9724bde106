import numpy as np
from references import classical

import ruinlib as rl

psi = rl.ruin_probability


def test_a_result_prints_the_digits_that_its_error_justifies():
    assert repr(rl.Result(0.123456789, 0.00123, 0.0, rl.Simulation())) == "0.1235 ± 0.0012 by Simulation"
    plain = psi(classical(), 1, horizon=3, method=rl.Recursion(20, 64, scramble=False))
    assert np.isnan(plain.error) and "unknown" in repr(plain)

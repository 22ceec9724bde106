import numpy as np
import pytest

from ruinlib.numerics.elementary import arccos, exp_and_expm1, log


def test_exp_and_expm1_have_thirteen_digits():
    sizes = np.r_[0, np.geomspace(1e-300, 700, 1000), np.linspace(0, 5, 1000)]
    x = np.r_[sizes, -sizes]
    found = np.transpose([exp_and_expm1(each) for each in x])
    np.testing.assert_allclose(found, [np.exp(x), np.expm1(x)], rtol=1e-13)


def test_exp_stops_at_the_ends_of_the_floats():
    assert exp_and_expm1(-800.0) == exp_and_expm1(-np.inf) == (0, -1)
    assert exp_and_expm1(800.0)[0] == pytest.approx(2.0**1023)


def test_log_has_thirteen_digits():
    x = np.r_[np.geomspace(1e-307, 1e307, 1000), np.linspace(0.5, 2, 1000), 1 - 2.0 ** -np.arange(1, 54), 1]
    np.testing.assert_allclose([log(each) for each in x], np.log(x), rtol=1e-13)


def test_arccos_has_eleven_digits_and_stops_at_the_ends():
    near_one = 1 - 2.0 ** -np.arange(1, 54)
    x = np.r_[np.linspace(-1.1, 1.1, 2001), near_one, -near_one, 1, -1]
    np.testing.assert_allclose([arccos(each) for each in x], np.arccos(x.clip(-1, 1)), rtol=1e-11)

import numpy as np
import pytest

from ruinlib.numerics.minimum import least

GRID = np.linspace(0, 4, 9)


def noisy(function, error, calls=None):
    """Return the function with a wiggle as large as its stated error."""

    def objective(x):
        if calls is not None:
            calls.append(x)
        return function(x) + error * np.sin(1e7 * x), error

    return objective


@pytest.mark.parametrize(
    ("function", "place", "largest_error"),
    [
        (lambda x: np.cosh(x - 1.234), 1.234, 2e-5),
        (lambda x: abs(x - 1.234) + x / 2 - 3, 1.234, 1e-4),
        (lambda x: x - (x >= 1.5) * 2, 1.5, 1e-8),
        (lambda x: x, 0, 1e-8),
        (lambda x: -x, 4, 1e-8),
        (lambda x: min((x - 1) ** 2, 4 * (x - 3.2) ** 2 - 0.01), 3.2, 2e-5),
    ],
    ids=["round", "a kink", "a jump", "the first point", "the last point", "the grid prefers another valley"],
)
@pytest.mark.parametrize("smooth", [False, True])
def test_the_error_covers_the_minimum(function, place, largest_error, smooth):
    best = least(noisy(function, 1e-12), GRID, noisy(function, 1e-6), smooth)
    assert abs(best.place - place) <= best.error < largest_error


def test_a_smooth_minimum_is_as_accurate_as_the_values_and_needs_few_of_them():
    calls = []
    best = least(
        noisy(lambda x: x - 2.2 * np.log1p(x), 1e-12, calls), GRID, lambda x: (x - 2.2 * np.log1p(x), 1e-6), True
    )
    assert abs(best.place - 1.2) <= best.error < 1e-7 and len(calls) <= 11


@pytest.mark.parametrize(
    ("function", "tied"),
    [(lambda x: max(abs(x - 2) - 1, 0), [1, 3]), (lambda x: min(abs(x - 0.7), abs(x - 3.1)) ** 2, [0.7, 3.1])],
    ids=["a plateau", "two valleys"],
)
def test_the_error_spans_all_ties(function, tied):
    best = least(noisy(function, 1e-9), GRID, noisy(function, 1e-4))
    assert function(best.place) < 1e-8 and np.abs(np.subtract(tied, best.place)).max() <= best.error

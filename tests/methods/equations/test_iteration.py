import numpy as np
import pytest
from references import (
    paper04,
)

import ruinlib as rl


def test_iteration_takes_the_steps_of_the_papers_bound():
    method = rl.Iteration(1e-4)
    steps = [rl.dividends(paper04(b), 0, discount=0.03, method=method).details["steps"] for b in (1, 2, 3, 4, 10)]
    assert steps == [19, 91, 262, 388, 431]


def test_iteration_falls_geometrically_and_below_its_bound():
    truth = rl.dividends(paper04(2), 1, discount=0.03).value
    runs = [rl.dividends(paper04(2), 1, discount=0.03, method=rl.Iteration(steps=n)) for n in (10, 20, 30)]
    errors = np.array([truth - run.value for run in runs])
    assert (errors > 0).all() and (errors < [run.error for run in runs]).all()
    assert errors[2] / errors[1] == pytest.approx(errors[1] / errors[0], rel=0.01)
    assert errors[2] / errors[1] < runs[0].details["contraction"] ** 10

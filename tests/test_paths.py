import numpy as np
from matplotlib.figure import Figure
from references import PAPER05_TABLE2, paper01

import ruinlib as rl


def test_sample_paths_follow_the_model():
    paths = rl.sample_paths(paper01(2), 1, horizon=4, paths=400, seed=1)
    for path in paths:
        assert (path.surplus <= path.barrier + 1e-12).all() and (np.diff(path.dividends) >= 0).all()
        assert (path.surplus[-1] < 0) == (path.ruin_time is not None)
    truth = rl.ruin_probability(paper01(2), 1, horizon=4).value
    assert abs(np.mean([path.ruin_time is not None for path in paths]) - truth) < 4 * np.sqrt(truth * (1 - truth) / 400)
    legend = paths.plot(Figure().subplots()).get_legend()
    assert {text.get_text() for text in legend.get_texts()} == {"barrier", "surplus", "dividends paid", "ruin"}


def test_sample_paths_repeat_from_a_seed():
    one, same, other = (rl.sample_paths(PAPER05_TABLE2, 9, horizon=5, seed=seed)[0].surplus for seed in (1, 1, 2))
    assert np.array_equal(one, same) and not np.array_equal(one, other)

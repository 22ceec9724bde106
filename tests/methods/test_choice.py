from references import classical, erlang

import ruinlib as rl


def test_the_default_method_follows_the_order():
    assert isinstance(rl.ruin_probability(classical(claims=erlang(2, 2)), 1).method, rl.Exact)
    assert isinstance(rl.ruin_probability(classical(claims=erlang(2.5, 2.5)), 1).method, rl.Collocation)
    assert isinstance(rl.ruin_probability(classical(arrivals=rl.Empirical([1, 2])), 1, horizon=1).method, rl.Simulation)

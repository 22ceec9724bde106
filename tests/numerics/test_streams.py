import numpy as np
import pytest
from scipy import stats

from ruinlib.laws import LawView
from ruinlib.numerics import streams


def test_every_lane_follows_xoshiro256plus():
    def reference(s):
        while True:
            yield (s[0] + s[3]) % 2**64
            shifted = (s[1] << 17) % 2**64
            s[2] ^= s[0]
            s[3] ^= s[1]
            s[1] ^= s[2]
            s[0] ^= s[3]
            s[2] ^= shifted
            s[3] = (s[3] << 45) % 2**64 | s[3] >> 19

    state, draws = np.random.PCG64(1).random_raw(4 * streams.LANES), np.empty(streams.BATCHES * streams.LANES)
    lanes = [reference([int(word) for word in state[lane :: streams.LANES]]) for lane in range(streams.LANES)]
    for _ in range(20):
        streams.fill_uniform(state, draws)
        assert draws.tolist() == [((next(lane) >> 12) + 0.5) / 2**52 for _ in range(streams.BATCHES) for lane in lanes]


def test_the_draws_are_distributed_like_numpys_and_uncorrelated():
    stream = streams.open_stream(LawView("claims", stats.gamma(2.5)).quantile_table, np.random.SeedSequence(1))
    draws = np.array([streams.refill(stream) or stream.draws.copy() for _ in range(1000)])
    assert stats.ks_2samp(draws.ravel(), np.random.default_rng(1).gamma(2.5, size=draws.size)).pvalue > 1e-4
    for one, other in ((draws[1:], draws[:-1]), (draws[:, 1:], draws[:, :-1])):
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 4 / np.sqrt(one.size)


@pytest.mark.parametrize(
    ("law", "mean"), [(stats.expon(scale=3), 3), (stats.gamma(1), 1), (stats.gamma(1.001), 0), (stats.expon(1e-3), 0)]
)
def test_a_draw_is_the_quantile_of_its_uniform_whether_by_logarithm_or_by_table(law, mean):
    table = LawView("claims", law).quantile_table
    assert table.exponential_mean == pytest.approx(mean)
    stream, twin = (streams.open_stream(table, np.random.SeedSequence(1)) for _ in range(2))
    for _ in range(3):
        streams.fill_uniform(twin.state, twin.uniforms)
        for uniforms in twin.uniforms.reshape(streams.BATCHES, -1):
            streams.refill(stream)
            assert stream.draws == pytest.approx(law.ppf(uniforms), rel=1e-12 if mean else 1e-7)

"""Random draws in batches, from one xoshiro256+ generator for each lane of a vector loop."""

from typing import NamedTuple

import numpy as np

from ruinlib.numerics import Array
from ruinlib.numerics.elementary import log
from ruinlib.numerics.jit import hot
from ruinlib.numerics.quantiles import Quantiles, cubic, one_to_two, piece_and_place, quantile

LANES = 256
BATCHES = 4  # of uniforms at a time, for storing a generator's state takes longer than a step of it
_STATE_WORDS = 4  # of one generator
_LINE_WORDS = 8  # of a cache line
_ALMOST_ONE = 1 - 2.0**-53  # taken from a float in [1, 2), it leaves neither 0 nor 1


class Stream(NamedTuple):
    """The draws from a law. Each `refill` puts a new one in every lane."""

    law: Quantiles
    state: Array  # the first word of every lane, then the second, and so on
    uniforms: Array  # batch after batch
    draws: Array
    pieces: Array  # room for `refill` to work in
    refills: Array  # their number so far, as its one entry


def aligned(words: int) -> Array:
    """Zeros that start on a cache line, across which vector loads and stores are slow."""
    memory = np.zeros(words + _LINE_WORDS, dtype=np.uint64)
    address_in_words = memory.ctypes.data // memory.itemsize
    start = -address_in_words % _LINE_WORDS
    return memory[start : start + words]


def open_stream(law: Quantiles, seed: np.random.SeedSequence) -> Stream:
    memory = aligned((_STATE_WORDS + BATCHES + 2) * LANES).reshape(-1, LANES)
    state = memory[:_STATE_WORDS].ravel()
    uniforms = memory[_STATE_WORDS:-2].ravel()
    draws, pieces = memory[-2:]
    state[:] = np.random.PCG64(seed).random_raw(len(state))
    return Stream(law, state, uniforms.view(np.float64), draws.view(np.float64), pieces, np.zeros(1, dtype=np.int64))


@hot
def fill_uniform(state: Array, uniforms: Array) -> None:
    """Blackman and Vigna's xoshiro256+, with their shifts. The top 52 bits give a uniform strictly inside (0, 1)."""
    for lane in range(LANES):
        a, b, c, d = state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane]
        for batch in range(BATCHES):
            uniforms[batch * LANES + lane] = one_to_two(a + d) - _ALMOST_ONE
            c ^= a
            d ^= b
            shifted = b << np.uint64(17)
            a ^= d
            b ^= c
            c ^= shifted
            d = (d << np.uint64(45)) | (d >> np.uint64(19))  # a rotation
        state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane] = a, b, c, d


@hot
def refill(stream: Stream) -> None:
    law, draws, pieces = stream.law, stream.draws, stream.pieces
    batch = stream.refills[0] % BATCHES
    stream.refills[0] += 1
    if batch == 0:
        fill_uniform(stream.state, stream.uniforms)
    uniforms = stream.uniforms[batch * LANES :]
    if law.exponential_mean:
        for lane in range(LANES):
            draws[lane] = -law.exponential_mean * log(1 - uniforms[lane])
        return
    if len(law.atoms):
        for lane in range(LANES):
            draws[lane] = quantile(law, uniforms[lane])
        return
    # Two loops, because the first runs on vector instructions even where table look-ups cannot.
    for lane in range(LANES):
        pieces[lane], draws[lane] = piece_and_place(uniforms[lane], law.bits)
    for lane in range(LANES):
        draws[lane] = cubic(law.rows, pieces[lane], draws[lane])

"""Random draws in batches, from one xoshiro256+ generator for each lane of a vector loop."""

from typing import NamedTuple

import numpy as np

from ruinlib.numerics import Array
from ruinlib.numerics.jit import hot
from ruinlib.numerics.quantiles import Quantiles, cubic, piece_and_place, quantile

LANES = 256


class Stream(NamedTuple):
    law: Quantiles
    state: Array  # four words for each lane, a word's lanes side by side
    draws: Array
    pieces: Array


def aligned(words: int) -> Array:
    """Zeros that start on a cache line, across which vector loads and stores are slow."""
    memory = np.zeros(words + 8, dtype=np.uint64)
    return memory[-memory.ctypes.data % 64 // 8 :][:words]


def open_stream(law: Quantiles, seed: np.random.SeedSequence) -> Stream:
    memory = aligned(6 * LANES)
    state, draws, pieces = memory[: 4 * LANES], memory[4 * LANES : 5 * LANES], memory[5 * LANES : 6 * LANES]
    state[:] = np.random.PCG64(seed).random_raw(4 * LANES)
    return Stream(law, state, draws.view(np.float64), pieces)


@hot
def fill_uniform(state: Array, draws: Array) -> None:
    """Blackman and Vigna's xoshiro256+. The top 52 bits give a uniform strictly inside (0, 1)."""
    for lane in range(LANES):
        a, b, c, d = state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane]
        one_to_two = np.uint64(((a + d) >> np.uint64(12)) | np.uint64(1023 << 52)).view(np.float64)
        draws[lane] = one_to_two - (1 - 2.0**-53)
        c ^= a
        d ^= b
        state[lane] = a ^ d
        state[LANES + lane] = b ^ c
        state[2 * LANES + lane] = c ^ (b << np.uint64(17))
        state[3 * LANES + lane] = (d << np.uint64(45)) | (d >> np.uint64(19))


@hot
def refill(stream: Stream) -> None:
    law, draws, pieces = stream.law, stream.draws, stream.pieces
    fill_uniform(stream.state, draws)
    if law.bits < 0:
        for lane in range(LANES):
            draws[lane] = quantile(law, draws[lane])
        return
    # Two loops, because the first runs on vector instructions even where table look-ups cannot.
    for lane in range(LANES):
        pieces[lane], draws[lane] = piece_and_place(draws[lane], law.bits)
    for lane in range(LANES):
        draws[lane] = cubic(law.rows, pieces[lane], draws[lane])

"""A fluid queue's passage through slabs of levels.

The level rises during the phases of a wait and falls during the phases of a claim. A slab is described
by where the fluid leaves it. Slabs are joined by sums of positive terms only, which keeps every
probability's relative accuracy at any thickness, any drift and any eigenvalues.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.numerics import Array
from ruinlib.numerics.markov import visits


class Side(NamedTuple):
    """For the fluid that enters a slab on one side, by phase: where it leaves, or that it is killed."""

    back: Array
    through: Array
    killed: Array


class Slab(NamedTuple):
    up: Side
    down: Side


def thin_propagators(system: Array, lengths: Array) -> Array:
    """exp(system·length) for lengths up to 1/(2‖system‖), by Taylor's series."""
    norm = np.abs(system).sum(axis=1).max()
    terms = [np.eye(len(system))]
    for k in range(1, 16):
        terms.append(terms[-1] @ system / (norm * k))
    powers = np.vander(lengths.ravel() * norm, len(terms), increasing=True)
    return (powers @ np.reshape(terms, (len(terms), -1))).reshape(*lengths.shape, *system.shape)


def thin_limit(system: Array) -> float:
    return 0.5 / np.abs(system).sum(axis=1).max()


def slabs(system: Array, rising: int, thickness: Array) -> Slab:
    """One slab for each thickness.

    The values v of the phases obey v′ = system @ v in the level. The first `rising` phases rise, and the
    last entry stands for being killed.
    """
    doublings = np.ceil(np.log2(np.maximum(thickness / thin_limit(system), 1)))
    step = thin_propagators(system, thickness / 2**doublings)
    up, down = slice(rising), slice(rising, -1)
    through = np.linalg.inv(step[:, up, up])
    back, killed = -through @ step[:, up, down], -through @ step[:, up, -1:]
    turn = step[:, down, up]
    slab = Slab(
        Side(back, through, killed),
        Side(turn @ through, step[:, down, down] + turn @ back, step[:, down, -1:] + turn @ killed),
    )
    for done in range(int(doublings.max(initial=0))):
        short = doublings > done
        part = slab if short.all() else Slab(*(Side(*(m[short] for m in side)) for side in slab))
        for side, thicker in zip(slab, doubled(part), strict=True):
            for matrix, new in zip(side, thicker, strict=True):
                matrix[short] = new
    return slab


def doubled(slab: Slab) -> Slab:
    return Slab(_doubled_side(slab.up, slab.down), _doubled_side(slab.down, slab.up))


def _doubled_side(side: Side, other: Side) -> Side:
    """The fluid crosses to the middle, and then turns back and forth there until it leaves."""
    exits = [side.back @ other.through, side.through, side.killed + side.back @ other.killed]
    ways_out = np.concatenate(exits, axis=-1)
    ends = side.through @ visits(side.back @ other.back, ways_out.sum(axis=-1, keepdims=True), ways_out)
    split = side.back.shape[-1]
    return Side(side.back + ends[..., :split], ends[..., split:-1], side.killed + ends[..., -1:])


def half_line(system: Array, rising: int) -> tuple[Array, Array]:
    """The phase in which rising fluid first returns to its level, and the chance that it never does."""
    slab = slabs(system, rising, np.array([thin_limit(system)]))
    for _ in range(120):
        slab = doubled(slab)
        if min(slab.up.through.max(), slab.down.through.max()) < 1e-17:
            break
    back, through, killed = (matrix[0] for matrix in slab.up)
    return back, killed + through.sum(axis=1, keepdims=True)


def sweep(slab: Slab, gains: tuple[Array, Array], top: tuple[Array, Array, Array], bottom: Array) -> Array:
    """The values of the rising phases at every edge of a stack of slabs.

    `gains` is what rising and falling fluid collects inside each slab. Above the stack, rising fluid
    comes back by the matrix top[0], is lost with the chances top[1], and collects top[2]. Falling fluid
    that leaves the stack collects `bottom`.
    """
    count, falling = len(slab.up.back), len(bottom)
    above, inward = [np.hstack(top)], []
    for k in reversed(range(count)):
        up, down = (Side(*(matrix[k] for matrix in side)) for side in slab)
        back, rest = above[-1][:, :falling], above[-1][:, falling:]
        exits = np.hstack([down.through, np.hstack([down.killed, gains[1][k]]) + down.back @ rest])
        inward.append(visits(down.back @ back, exits[:, :-1].sum(axis=1, keepdims=True), exits))
        beyond = back @ inward[-1]
        beyond[:, falling:] += rest
        above.append(np.hstack([up.back, up.killed, gains[0][k]]) + up.through @ beyond)
    down_values = [bottom]
    for matrix in reversed(inward):
        down_values.append(matrix[:, :falling] @ down_values[-1] + matrix[:, -1])
    return np.array([m[:, :falling] @ v + m[:, -1] for m, v in zip(above[::-1], down_values, strict=True)])

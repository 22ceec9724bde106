"""First-passage matrices of a Markov-modulated fluid, by doubling.

The vector v(x) of values at the level x, with an entry for each phase, solves

    v′ = system @ v.

The fluid rises in the first `rising` phases and falls in the others. The last entry is the state of being killed.

A strip is an interval of levels. It is described by its first-passage matrices: the probabilities that fluid
which enters on one side leaves on the same side, leaves on the other, or is killed. For a thin strip they follow
from exp(system·thickness). A thick strip is built by joining two equal strips repeatedly. Joining adds only
nonnegative terms, so each probability keeps its relative accuracy whatever the thickness, the drift and the
eigenvalues.

References:
    S. Asmussen (1995). Stationary distributions for fluid flow models with or without Brownian noise.
        Stochastic Models 11(1), 21–49.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.numerics import Array
from ruinlib.numerics.markov import visits

_THIN = 0.5  # the most that ‖system‖·thickness may be in a thin strip
_TAYLOR_TERMS = 16  # 0.5¹⁶/16! is below rounding
_MOST_DOUBLINGS = 120  # with a mean drift of 0, each only halves the probability of passing through
_NEVER = 1e-17  # a probability that is lost in the rounding of 1


class Side(NamedTuple):
    """The exit probabilities of fluid that enters a strip on one side, with a row for each phase of entry."""

    back: Array  # on the same side, by phase (columns)
    through: Array  # on the other side
    killed: Array  # one column

    def select(self, which: Array | int) -> "Side":
        return Side(self.back[which], self.through[which], self.killed[which])


class Strip(NamedTuple):
    """One strip, or a stack of them along a first axis, the lowest first."""

    up: Side  # for fluid that enters from below
    down: Side

    def select(self, which: Array | int) -> "Strip":
        return Strip(self.up.select(which), self.down.select(which))


class Top(NamedTuple):
    """The upper boundary condition: what becomes of fluid that rises past a level, with a row for each phase."""

    back: Array  # the probabilities that it returns, by falling phase (columns)
    lost: Array  # the probability that it never does
    gain: Array  # what it collects meanwhile


class Gains(NamedTuple):
    """The expected payments before the fluid leaves a strip, shaped (strip, phase of entry, 1)."""

    up: Array
    down: Array

    @classmethod
    def none(cls, stack: Strip) -> "Gains":
        return cls(np.zeros(stack.up.killed.shape), np.zeros(stack.down.killed.shape))

    @classmethod
    def of_forcing(cls, stack: Strip, forcing: Array) -> "Gains":
        """Return the gains for which v(upper edge) = exp(system·thickness) @ v(lower edge) + forcing.

        `forcing` has a row for each of the lowest strips. The strips above those gain nothing.
        """
        gains, forced = cls.none(stack), slice(len(forcing))
        up, down, _ = parts(rising=stack.up.through.shape[-1])
        gains.up[forced] = -stack.up.through[forced] @ forcing[:, up, None]
        gains.down[forced] = forcing[:, down, None] - stack.down.back[forced] @ forcing[:, up, None]
        return gains


def parts(rising: int) -> tuple[slice, slice, slice]:
    """Return the slices of v that hold the rising phases, the falling phases and the killed state."""
    return slice(rising), slice(rising, -1), slice(-1, None)


def _norm(system: Array) -> float:
    return np.abs(system).sum(axis=1).max()


def thin_limit(system: Array) -> float:
    """Return the thickness up to which a strip counts as thin."""
    return _THIN / _norm(system)


def thin_propagators(system: Array, lengths: Array) -> Array:
    """Return exp(system·length) for each length, by Taylor's series. No length may exceed the thin limit."""
    norm = _norm(system)
    terms = [np.eye(len(system))]
    for k in range(1, _TAYLOR_TERMS):
        terms.append(terms[-1] @ system / (norm * k))
    powers = np.vander(lengths * norm, _TAYLOR_TERMS, increasing=True)
    sums = powers @ np.reshape(terms, (_TAYLOR_TERMS, -1))
    return sums.reshape(len(lengths), *system.shape)


def first_passage(system: Array, rising: int, thickness: Array) -> Strip:
    """Return the first-passage matrices as a stack with one strip for each thickness."""
    doublings = np.ceil(np.log2(np.maximum(thickness / thin_limit(system), 1)))
    stack = _thin_strips(system, rising, thickness / 2**doublings)
    for done in range(int(doublings.max(initial=0))):
        short = doublings > done
        thicker = _doubled(stack if short.all() else stack.select(short))
        for side, new in zip(stack, thicker, strict=True):
            side.back[short] = new.back
            side.through[short] = new.through
            side.killed[short] = new.killed
    return stack


def _thin_strips(system: Array, rising: int, thickness: Array) -> Strip:
    """Return a stack of thin strips.

    This solves v(upper edge) = step @ v(lower edge) for the values where fluid enters, given those where it
    leaves.
    """
    step = thin_propagators(system, thickness)
    up, down, killed = parts(rising)
    through = np.linalg.inv(step[:, up, up])
    from_below = Side(back=-through @ step[:, up, down], through=through, killed=-through @ step[:, up, killed])
    turn = step[:, down, up]
    from_above = Side(
        back=turn @ from_below.through,
        through=step[:, down, down] + turn @ from_below.back,
        killed=step[:, down, killed] + turn @ from_below.killed,
    )
    return Strip(from_below, from_above)


def _doubled(strip: Strip) -> Strip:
    return Strip(_doubled_side(strip.up, strip.down), _doubled_side(strip.down, strip.up))


def _doubled_side(side: Side, other: Side) -> Side:
    """Return one side of two equal strips that are joined.

    Fluid that reaches the joint may cross it any number of times before it leaves. `visits` sums that series.
    """
    round_trip = side.back @ other.back
    out_where_it_came = side.back @ other.through
    killed = side.killed + side.back @ other.killed
    ways_out = np.concatenate([out_where_it_came, side.through, killed], axis=-1)
    ends = side.through @ visits(round_trip, ways_out.sum(axis=-1, keepdims=True), ways_out)
    back, through, dead = parts(side.back.shape[-1])  # the columns of `ways_out`
    return Side(side.back + ends[..., back], ends[..., through], side.killed + ends[..., dead])


def half_line(system: Array, rising: int) -> tuple[Array, Array]:
    """Return the matrix Ψ of first return to a level from above, by phase, and the probabilities of no return."""
    strip = _thin_strips(system, rising, np.array([thin_limit(system)]))
    for _ in range(_MOST_DOUBLINGS):
        strip = _doubled(strip)
        if min(strip.up.through.max(), strip.down.through.max()) < _NEVER:
            break
    up = strip.up.select(0)
    return up.back, up.killed + up.through.sum(axis=1, keepdims=True)


def sweep(stack: Strip, gains: Gains, top: Top, bottom: Array) -> Array:
    """Return v at every edge of a stack, as rows. Fluid that falls out of the stack collects `bottom`.

    This is block elimination. The downward pass finds what becomes of fluid that rises from each edge, and of fluid
    that falls from it, before it is below the strip at hand. Such a fate is one matrix, with the columns of a `Top`:
    the phase in which the fluid falls out, the probability that it is lost, and its gain. The upward pass then
    substitutes the values, starting from `bottom`.
    """
    falling = len(bottom)
    falls_out, lost_and_gain, gain = slice(falling), slice(falling, None), -1
    rising_fates, falling_fates = [np.hstack(top)], []
    for k in reversed(range(len(gains.up))):
        up, down = stack.select(k)
        above = rising_fates[-1]
        # Fluid that falls into the strip may be turned back, and return from above, any number of times.
        round_trip = down.back @ above[:, falls_out]
        on_the_way = np.hstack([down.killed, gains.down[k]]) + down.back @ above[:, lost_and_gain]
        one_try = np.hstack([down.through, on_the_way])
        leak = one_try[:, :gain].sum(axis=1, keepdims=True)
        falling_fates.append(visits(round_trip, leak, one_try))
        # Fluid that rises into it ends there, or gets through and goes on from the upper edge.
        once_through = above[:, falls_out] @ falling_fates[-1]
        once_through[:, lost_and_gain] += above[:, lost_and_gain]
        rising_fates.append(np.hstack([up.back, up.killed, gains.up[k]]) + up.through @ once_through)

    def value(fate: Array, of_falling_out: Array) -> Array:
        return fate[:, falls_out] @ of_falling_out + fate[:, gain]

    falling_values = [bottom]
    for fate in reversed(falling_fates):
        falling_values.append(value(fate, falling_values[-1]))
    rising_values = [value(fate, below) for fate, below in zip(reversed(rising_fates), falling_values, strict=True)]
    return np.hstack([rising_values, falling_values, np.zeros((len(rising_values), 1))])

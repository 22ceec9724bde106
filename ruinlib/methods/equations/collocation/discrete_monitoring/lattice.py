"""Discrete monitoring for claims that are whole multiples of one unit.

Their sums lie on a grid already, so there is no discretisation error. Without a horizon, a premium that is no simple
fraction of the unit is bracketed between two that are, and the gap is the error.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import fft

from ruinlib.methods.equations.collocation.discrete_monitoring.endless import MOST_NODES, Endless, lundberg_nodes
from ruinlib.methods.equations.collocation.discrete_monitoring.grid import MARGIN, Circle
from ruinlib.methods.equations.collocation.discrete_monitoring.period import TIE, Period
from ruinlib.numerics import Array
from ruinlib.numerics.parallel import in_blocks

_MOST_CELLS = 2**21
_MOST_WORK = 4e8  # cells, summed over all convolutions: some ten seconds
_LEAST_CELLS = 1000  # a shorter convolution is no quicker


def unit_of(period: Period) -> float | None:
    """Return the unit of which all claims are multiples, or None if there is none or noise or interest blurs it."""
    return period.atoms.lattice_step() if period.claims.atoms and not (period.noise or period.interest) else None


def _whole(units: Array) -> Array:
    """Return the floor, except that a number within rounding of the next integer goes up to it."""
    return np.floor(units * (1 + TIE))


def fits(period: Period, u: Array) -> bool:
    """Return whether the claims have a unit, and the grid of that unit is small enough to afford."""
    unit, capital = unit_of(period), min(u.max(initial=0), period.far)
    if unit is None:
        return False
    if period.dates == np.inf:
        return lundberg_nodes(period, unit) <= MOST_NODES
    cells = (period.reach(capital, period.dates) + period.premium) / unit
    runs = min(len(u), period.dates + 1, _as_fraction(period.premium / unit).denominator)
    return cells <= _MOST_CELLS and runs * period.dates * (cells + _LEAST_CELLS) <= _MOST_WORK


def _as_fraction(units: float) -> Fraction:
    """Return a fraction with a small denominator that differs from `units` only by rounding."""
    near = (Fraction(units).limit_denominator(10**digits) for digits in range(17))
    return next((each for each in near if abs(each - units) <= TIE * units), Fraction(units))


def ruin(period: Period, u: Array, tol: float) -> tuple[Array, Array]:
    """Return ψ at the capitals, and its error apart from rounding."""
    unit = unit_of(period)
    assert unit
    if period.dates == np.inf:
        return _ever(period, u, unit, tol)
    return _by_horizon(period, u, unit), np.zeros(len(u))


def _claims(period: Period, unit: float, most: int) -> Array:
    """Return the probabilities that a period's claims sum to 0, 1, …, `most` units."""
    circle = Circle.damped(most + MARGIN)
    return circle.masses(np.exp(period.log_claims_transform(circle, unit, most + MARGIN)), 0, most).weights


def _by_horizon(period: Period, u: Array, unit: float) -> Array:
    """Return ψ up to the horizon, by Lindley's recursion.

    Only the whole units in the capital plus the premiums can pay claims. Capitals that gain those units at the same
    dates share one run of the recursion.
    """
    cells = int(period.reach(u.max(), period.dates) / unit) + 2
    span = cells + int(period.premium / unit) + 2
    claims = _claims(period, unit, span)
    size = fft.next_fast_len(span + cells + 1, real=True)
    transform = fft.rfft(claims, size)

    def funds(u: Array) -> Array:
        return _whole((u[:, None] + period.premium * np.arange(period.dates + 1)) / unit).astype(int)

    # A larger fraction of a unit brings each gain no later, so the sum of the gains up to each date tells the pattern.
    at_first = _whole(u / unit).astype(int)
    sums = in_blocks(lambda u: funds(u).sum(axis=1), u) - at_first * (int(period.dates) + 1)
    _, examples, pattern_of = np.unique(sums, return_index=True, return_inverse=True)
    value = np.empty(len(u))
    for index, gains in enumerate(np.diff(funds(u[examples]))):
        worst = np.ones(1)
        for gain in gains[::-1]:  # Lindley's recursion runs from the last date to the first
            loss = fft.irfft(fft.rfft(worst, size) * transform, size) if len(worst) > 1 else claims
            worst = np.r_[loss[: gain + 1].sum(), loss[gain + 1 : gain + cells]]
        alike = pattern_of == index
        value[alike] = 1 - np.cumsum(worst)[at_first[alike]]
    return value


def _ever(period: Period, u: Array, unit: float, tol: float) -> tuple[Array, Array]:
    """Return ψ without a horizon, and its error.

    A premium of p/q units keeps the walk on a grid q times finer. Any other lies between two such premiums.
    """
    premium = _as_fraction(period.premium / unit)
    finest = max(int(MOST_NODES / lundberg_nodes(period, unit)), 1)
    most_parts = min(64, finest)
    while True:
        below, above = _neighbours(premium, most_parts)
        most = _with_premium(period, below, u, unit, zero_is_ruin=False)
        # A surplus that a higher premium leaves at 0 is below 0 with the true one.
        least = most if below == above else _with_premium(period, above, u, unit, zero_is_ruin=True)
        error = np.abs(most - least) / 2
        if error.max() <= tol / 2 or most_parts == finest:
            return (most + least) / 2, error
        most_parts = min(8 * most_parts, finest)


def _neighbours(number: Fraction, most_parts: int) -> tuple[Fraction, Fraction]:
    """Return the nearest fractions below and above, among those with a denominator of at most `most_parts`."""
    parts = range(1, most_parts + 1)
    below = max(Fraction(math.floor(number * each), each) for each in parts)
    return below, min(Fraction(math.ceil(number * each), each) for each in parts)


def _with_premium(period: Period, premium: Fraction, u: Array, unit: float, zero_is_ruin: bool) -> Array:
    """Return ψ without a horizon for a premium of so many units. If `zero_is_ruin`, a surplus of 0 is ruined."""
    period, step = period.with_premium(float(premium) * unit), unit / premium.denominator
    if period.far > MOST_NODES * step:  # it leaves next to no profit, and gives only the trivial bound
        return np.full(len(u), 0.0 if zero_is_ruin else 1.0)
    cells = int(max(u.max(), period.far) / step) + 2
    survival = np.cumsum(Endless(period, 0).outside_unit_circle(step, cells))
    if not zero_is_ruin:
        return 1 - survival[_whole(u / step).astype(int)]
    # From one node below 0, the first period must lead to a node at or above it.
    nodes_after = np.arange(premium.numerator - 1, -1, -premium.denominator)
    from_below_zero = _claims(period, unit, len(nodes_after) - 1) @ survival[np.minimum(nodes_after, cells - 1)]
    return 1 - np.r_[from_below_zero, survival][np.ceil(u / step * (1 - TIE)).astype(int)]

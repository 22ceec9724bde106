"""The limit of a sequence that converges geometrically or faster."""

import numpy as np

from ruinlib.numerics import Array


def geometric_tail(last_four: Array) -> tuple[Array, Array]:
    """What a sequence has still to add after its last four terms (Aitken), and how unsure that is."""
    steps = np.diff(last_four, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        earlier, later = steps[1:] / steps[:-1]
        settling = (earlier > 0) & (earlier < 1) & (later > 0) & (later < 1)
        tail, other = steps[-1] * later / (1 - later), steps[-1] * earlier / (1 - earlier)
        doubt = 2 * np.abs(tail - other) / (1 - later) + np.abs(tail) * np.abs(later - earlier)
    return np.where(settling, tail, 0.0), np.where(settling, doubt, 30 * np.abs(steps[-1]))

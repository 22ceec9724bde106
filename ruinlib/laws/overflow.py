"""Continue a density whose formula overflows while mass is left, as x^c does in Burr's law with a large c.

Such a formula returns 0 or a value that is not finite, which would be mistaken for the end of the tail. Past that
point, the law's log-density is used where it is finite, and elsewhere the power law that the density followed just
before. A law that offers neither is refused.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.numerics import Array, Function

_OCTAVES = 2.0 ** np.arange(-330, 331)
_NARROWED, _NARROWINGS = 64, 2  # each search shrinks the bracket by this factor, and is repeated this often
_HARMLESS = 1e-16  # if x·density is smaller at the overflow, `checked_tail` continues the tail by itself
_BEFORE_THE_END = np.array([0.64, 0.8, 1.0])  # where the slope is measured, as fractions of the last usable x
_SAME_POWER = 1e-10  # two slopes this close show a power law


class Overflow(NamedTuple):
    """Past `start`, the log-density is height + slope·ln(x/start). The slope is NaN if the density is no power."""

    start: float
    height: float
    slope: float

    @np.errstate(all="ignore")
    def mend(self, x: Array, logs: Array) -> Array:
        """Return the law's own log-densities `logs` at x, with the power law wherever they have overflowed too."""
        lost = (x > self.start) & ~np.isfinite(logs)
        return np.where(lost, self.height + self.slope * np.log(x / self.start), logs)


@np.errstate(all="ignore")
def find_overflow(pdf: Function, log_pdf: Function) -> Overflow | None:
    """Return the continuation of a density on an unbounded support, or None if overflow loses no mass that counts."""
    if not _overflows(pdf, _OCTAVES[-1]):
        return None
    x = _OCTAVES
    for _ in range(_NARROWINGS + 1):
        density = pdf(x)
        last = np.flatnonzero((density > 0) & (density < np.inf)).max(initial=-1)
        has_faded = density[last] < min(density[last - 1], _HARMLESS / x[last])
        if last in (-1, len(x) - 1) or has_faded:
            return None
        start, after = x[last], x[last + 1]
        x = np.linspace(start, after, _NARROWED + 1)
    if start * density[last] < _HARMLESS or not _overflows(pdf, after):
        return None
    logs = log_pdf(start * _BEFORE_THE_END)
    earlier, later = np.diff(logs) / np.diff(np.log(_BEFORE_THE_END))
    is_a_power = later < -1 and abs(later - earlier) < _SAME_POWER
    if not is_a_power and not np.isfinite(log_pdf(np.array([2 * after]))[0]):
        raise ValueError(
            f"the formula of a law's density overflows from {after:.4g} on, where mass is left: give the law a "
            "`_logpdf` that does not, or use a less extreme shape"
        )
    return Overflow(start, logs[-1], (earlier + later) / 2 if is_a_power else np.nan)


def _overflows(function: Function, x: float) -> bool:
    """Return whether evaluating the function at x overflows in floating point."""
    try:
        with np.errstate(over="raise"):
            function(np.array([x]))
    except FloatingPointError:
        return True
    return False

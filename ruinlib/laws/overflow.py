"""A density's formula may overflow while mass is left, as x^c does in Burr's law. That is not the end of the tail."""

from typing import NamedTuple

import numpy as np

from ruinlib.numerics import Array, Function

_OCTAVES = 2.0 ** np.arange(-330, 331)
_NARROWED, _NARROWINGS = 64, 2  # a bracket shrinks so much, so often
_HARMLESS = 1e-16  # the check of a tail continues a smaller one itself
_BEFORE_THE_END = np.array([0.64, 0.8, 1.0])
_SAME_POWER = 1e-10


class Overflow(NamedTuple):
    """Past `start`, the log-density goes on from `height` with this `slope` in ln x; NaN if it is no power."""

    start: float
    height: float
    slope: float

    @np.errstate(all="ignore")
    def mend(self, x: Array, logs: Array) -> Array:
        """The law's own log-density at x, or the power where that has overflowed too."""
        lost = (x > self.start) & ~np.isfinite(logs)
        return np.where(lost, self.height + self.slope * np.log(x / self.start), logs)


@np.errstate(all="ignore")
def find_overflow(pdf: Function, log_pdf: Function) -> Overflow | None:
    """For a law without an upper end. None unless mass that counts is lost."""
    if not _overflows(pdf, _OCTAVES[-1]):
        return None
    x = _OCTAVES
    for _ in range(_NARROWINGS + 1):
        density = pdf(x)
        last = np.flatnonzero((density > 0) & (density < np.inf)).max(initial=-1)
        if last in (-1, len(x) - 1):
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
    try:
        with np.errstate(over="raise"):
            function(np.array([x]))
    except FloatingPointError:
        return True
    return False

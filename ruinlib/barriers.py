"""Dividend strategies: barriers, above which capital is paid out at once, and the threshold strategy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ruinlib import checks, display
from ruinlib.numerics import Array

# A user's barrier is checked at these multiples of the mean inter-claim time. The factor 1.0123 keeps them away from
# round times, where its breakpoints are likely to be.
_CHECKED_TIMES = np.geomspace(1e-3, 100, 201) * 1.0123
_DIFFERENCE_STEPS = 1e-5, 1e-8  # relative to the time; the second fits between the steps of a fine staircase
_SLOPE_MISS = 1e-3  # the share by which a slope may differ from the difference quotient
_HEIGHT_ROUNDING = 1e-12
_DIFFERENCE_ROUNDING = 1e-14  # a hundred times that of a height
_MOST_BREAKPOINTS_MET = 2  # so many checked times may fail, since a difference quotient is wrong at a breakpoint
RISING = "a rising barrier"


class Barrier(ABC):
    """A barrier b(t) that never falls. For one of your own, define both methods on arrays of times.

    It may have kinks and jumps, which are detected automatically. At a jump, give the slope of either side.

    >>> class Saturating(rl.Barrier):
    ...     def height(self, t):
    ...         return 3 - 2 * np.exp(-t / 4)
    ...     def slope_at(self, t):
    ...         return np.exp(-t / 4) / 2
    >>> model = rl.RiskModel(premium=1.5, claims=stats.expon(), barrier=Saturating())
    >>> round(rl.dividends(model, 1, discount=0.1).value, 4)
    2.7244
    """

    @abstractmethod
    def height(self, t: Array) -> Array:
        """The barrier's level at time t."""

    @abstractmethod
    def slope_at(self, t: Array) -> Array:
        """The derivative of `height`."""

    def __repr__(self) -> str:
        return display.as_call(self)

    def _simplest(self) -> Barrier:
        """The same barrier as a `ConstantBarrier`, if it is one."""
        return self

    def _without_head_start(self) -> Barrier:
        """A barrier that grows as this one does in the long run, and shows that sooner."""
        return self

    # What the solvers read. A strategy that pays dividends at a rate, and not only on its height, overrides the rest.

    @property
    def _feature(self) -> str:
        """The name under which methods accept or refuse this strategy."""
        return RISING

    @property
    def _pays_from(self) -> float:
        """The least surplus at which dividends are paid at time 0."""
        return float(self.height(np.zeros(1))[0])

    @property
    def _knots(self) -> Array:
        """The surpluses near which `_kept_share` changes quickly."""
        return np.empty(0)

    def _kept_share(self, surplus: Array, income: Array) -> Array | float:
        """Return the share of the income that is not paid out, at surpluses below the barrier's height."""
        return 1.0

    def _check(self, typical_wait: float) -> None:
        """Refuse a barrier that falls, or that contradicts its slope."""
        t = typical_wait * _CHECKED_TIMES
        height = checks.vectorised("barrier.height", self.height, "t")
        slope = checks.vectorised("barrier.slope_at", self.slope_at, "t")(t)
        heights = height(np.r_[0, t])
        rounding = _HEIGHT_ROUNDING * heights[1:]
        if heights[0] < 0 or (np.diff(heights) < -rounding).any():
            raise ValueError("barrier.height must start at 0 or more and never fall")
        contradicts = np.full(len(t), True)
        for step in np.outer(_DIFFERENCE_STEPS, t):
            measured = (height(t + step) - height(t - step)) / (2 * step)
            allowed = _SLOPE_MISS * np.abs(slope) + _DIFFERENCE_ROUNDING * heights[1:] / step
            contradicts &= np.abs(measured - slope) > allowed
        if contradicts.sum() > _MOST_BREAKPOINTS_MET:
            raise ValueError("barrier.slope_at is not the derivative of barrier.height: mend one of them")


@dataclass(frozen=True)
class _Level(Barrier):
    """The library's own barriers, which start at `level`."""

    level: float

    def __post_init__(self) -> None:
        checks.store(self, level=checks.number("level", self.level))

    def height(self, t: ArrayLike) -> Array:
        return np.full(np.shape(t), self.level)

    def slope_at(self, t: ArrayLike) -> Array:
        return np.zeros(np.shape(t))

    def _without_head_start(self) -> Barrier:
        return replace(self, level=0.0)

    def _check(self, typical_wait: float) -> None:
        """Their arguments were checked when they were made."""


@dataclass(frozen=True)
class ConstantBarrier(_Level):
    """b(t) = level. All income is paid out while the surplus stands there.

    Args:
        level: the barrier's height.

    >>> rl.ConstantBarrier(3).height([0, 10]).tolist()
    [3.0, 3.0]
    """

    _feature = "a constant barrier"


@dataclass(frozen=True)
class SmoothBarrier(_Level):
    """b(t) = level, but dividends begin below it.

    At the surplus level − z·width, the share z³(10 − 15z + 6z²) of the income is kept, and the rest is paid out.
    That is the quintic of Preischl, Thonhauser and Tichy, (15) and (16).

    Args:
        level: the surplus at which all income is paid out.
        width: how far below it dividends begin.

    >>> model = rl.RiskModel(premium=2, claims=stats.expon(scale=1.25), barrier=rl.SmoothBarrier(3, 0.5))
    >>> round(rl.gerber_shiu(model, 1.2, discount=0.05).value, 6)
    0.764796
    """

    width: float

    _feature = "a smooth barrier"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, width=checks.number("width", self.width, positive=True))
        if self.width > self.level:
            raise ValueError(f"width must be at most level ({self.level}), not {self.width}")

    @property
    def _pays_from(self) -> float:
        return self.level - self.width

    @property
    def _knots(self) -> Array:
        return self.level - self.width * 2.0 ** -np.arange(8)  # the surplus lingers ever longer near the level

    def _kept_share(self, surplus: Array, income: Array) -> Array | float:
        return kept_share(np.clip((self.level - surplus) / self.width, 0, 1))


def kept_share(z: Array | float) -> Array | float:
    """Of the income, at z widths below a smooth barrier's level, for z from 0 to 1."""
    return z**3 * (10 - 15 * z + 6 * z**2)


@dataclass(frozen=True)
class Threshold(_Level):
    """The threshold (refraction) strategy: dividends are paid at a constant rate while the surplus is above a level.

    No lump sum is paid, and the surplus keeps growing above the level. So unlike under a barrier, ruin need not be
    certain. Give it to a model as its `barrier`.

    Args:
        level: the surplus from which dividends are paid.
        rate: the dividends per unit of time there, which must be below the premium.

    >>> model = rl.RiskModel(premium=1.5, claims=stats.gamma(2.5, scale=0.4), barrier=rl.Threshold(4, 0.3))
    >>> round(rl.dividends(model, 2, discount=0.05).value, 6), round(rl.ruin_probability(model, 2).value, 6)
    (3.413521, 0.352328)
    """

    rate: float

    _feature = "a threshold strategy"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, rate=checks.number("rate", self.rate))

    @property
    def _knots(self) -> Array:
        return np.array([self.level])

    def _kept_share(self, surplus: Array, income: Array) -> Array | float:
        return 1 - self.rate * (surplus >= self.level) / income


@dataclass(frozen=True)
class LinearBarrier(_Level):
    """b(t) = level + slope·t.

    Args:
        level: the height at time 0.
        slope: the rise per unit of time.

    >>> rl.LinearBarrier(2, 0.25).height([0, 4]).tolist()
    [2.0, 3.0]
    """

    slope: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, slope=checks.number("slope", self.slope))

    def height(self, t: ArrayLike) -> Array:
        return self.level + self.slope * np.asarray(t)

    def slope_at(self, t: ArrayLike) -> Array:
        return np.full(np.shape(t), self.slope)

    def _simplest(self) -> Barrier:
        return self if self.slope else ConstantBarrier(self.level)


@dataclass(frozen=True)
class PowerBarrier(_Level):
    """b(t) = (level^m + t/alpha)^(1/m), the barrier of Albrecher, Kainhofer and Tichy.

    Args:
        level: the height at time 0.
        alpha: above 0; the larger, the slower the rise.
        m: 1 or more; 1 gives a line, and 2 a parabola.

    >>> rl.PowerBarrier(3, alpha=0.5, m=2).height([0, 8]).tolist()
    [3.0, 5.0]
    """

    alpha: float
    m: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, alpha=checks.number("alpha", self.alpha, positive=True), m=checks.number("m", self.m))
        if self.m < 1:
            raise ValueError(f"m must be 1 or more, not {self.m}")

    def height(self, t: ArrayLike) -> Array:
        risen = (np.asarray(t) / self.alpha) ** (1 / self.m)
        larger = np.maximum(np.maximum(risen, self.level), np.finfo(float).tiny)  # keeps the powers finite
        return larger * ((self.level / larger) ** self.m + (risen / larger) ** self.m) ** (1 / self.m)

    def slope_at(self, t: ArrayLike) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self.height(t) ** (1 - self.m) / (self.alpha * self.m)


@dataclass(frozen=True)
class LogBarrier(_Level):
    """b(t) = ln(e^level + a·t), the barrier of Roşca.

    Args:
        level: the height at time 0.
        a: the rise of e^b per unit of time.

    >>> rl.LogBarrier(0, a=1).height([0, np.e - 1]).tolist()
    [0.0, 1.0]
    """

    a: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, a=checks.number("a", self.a))

    def height(self, t: ArrayLike) -> Array:
        return self.level + np.log1p(self.a * np.exp(-self.level) * np.asarray(t))

    def slope_at(self, t: ArrayLike) -> Array:
        return self.a * np.exp(-self.height(t))

    def _simplest(self) -> Barrier:
        return self if self.a else ConstantBarrier(self.level)

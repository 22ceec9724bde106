"""Dividend barriers. Capital above the barrier is paid out at once, and dividends are never negative."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruinlib import checks
from ruinlib.numerics import Array


class Barrier(ABC):
    """A barrier that never falls. For one of your own, define both methods on arrays of times."""

    @abstractmethod
    def height(self, t: Any) -> Array:
        """The barrier's level at time t."""

    @abstractmethod
    def slope_at(self, t: Any) -> Array:
        """The derivative of `height`."""


@dataclass(frozen=True)
class _Level(Barrier):
    level: float

    def __post_init__(self) -> None:
        checks.store(self, level=checks.number("level", self.level))

    def height(self, t: Any) -> Array:
        return np.full(np.shape(t), self.level)

    def slope_at(self, t: Any) -> Array:
        return np.zeros(np.shape(t))


@dataclass(frozen=True)
class ConstantBarrier(_Level):
    """All income is paid out while the surplus stands at `level`."""


@dataclass(frozen=True)
class SmoothBarrier(_Level):
    """The share of income that is kept falls from 1 to 0 over the last `width` below `level`.

    The share is the quintic of Preischl, Thonhauser and Tichy, (15) and (16). The rest is paid out.
    """

    width: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, width=checks.number("width", self.width, positive=True))
        if self.width > self.level:
            raise ValueError(f"width must be at most level ({self.level}), not {self.width}")

    def _kept(self, gap: Array) -> Array:
        return self._quintic(np.clip(gap / self.width, 0, 1))

    @staticmethod
    def _quintic(z: Any) -> Any:
        return z**3 * (10 - 15 * z + 6 * z**2)


@dataclass(frozen=True)
class LinearBarrier(_Level):
    """level + slope·t."""

    slope: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, slope=checks.number("slope", self.slope))

    def height(self, t: Any) -> Array:
        return self.level + self.slope * np.asarray(t)

    def slope_at(self, t: Any) -> Array:
        return np.full(np.shape(t), self.slope)


@dataclass(frozen=True)
class PowerBarrier(_Level):
    """(level^m + t/alpha)^(1/m), with m ≥ 1."""

    alpha: float
    m: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, alpha=checks.number("alpha", self.alpha, positive=True), m=checks.number("m", self.m))
        if self.m < 1:
            raise ValueError(f"m must be 1 or more, not {self.m}")

    def height(self, t: Any) -> Array:
        risen = (np.asarray(t) / self.alpha) ** (1 / self.m)
        larger = np.maximum(np.maximum(risen, self.level), np.finfo(float).tiny)  # keeps the powers finite
        return larger * ((self.level / larger) ** self.m + (risen / larger) ** self.m) ** (1 / self.m)

    def slope_at(self, t: Any) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self.height(t) ** (1 - self.m) / (self.alpha * self.m)


@dataclass(frozen=True)
class LogBarrier(_Level):
    """ln(e^level + a·t)."""

    a: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, a=checks.number("a", self.a))

    def height(self, t: Any) -> Array:
        return self.level + np.log1p(self.a * np.exp(-self.level) * np.asarray(t))

    def slope_at(self, t: Any) -> Array:
        return self.a * np.exp(-self.height(t))


def check_barrier(barrier: Any, time_scale: float) -> None:
    """Refuse what is no barrier, and one of the user's own that falls or contradicts its slope."""
    if not isinstance(barrier, Barrier):
        raise TypeError(f"barrier must be a Barrier, such as ConstantBarrier(level), not {barrier!r}")
    if type(barrier).__module__ == __name__:
        return
    t = time_scale * np.r_[0, np.geomspace(1e-3, 100, 201) * 1.0123]
    height = checks.vectorised("barrier.height", barrier.height, "t")
    slope = checks.vectorised("barrier.slope_at", barrier.slope_at, "t")(t[1:])
    if height(t)[0] < 0 or (np.diff(height(t)) < -1e-12 * height(t[1:])).any():
        raise ValueError("barrier.height must start at 0 or more and never fall")
    measured = (height(t[1:] * (1 + 1e-5)) - height(t[1:] * (1 - 1e-5))) / (2e-5 * t[1:])
    if (np.abs(measured - slope) > 1e-3 * np.abs(slope) + 1e-9 * height(t[1:]) / t[1:]).sum() > 2:
        raise ValueError("barrier.slope_at is not the derivative of barrier.height: mend one of them")

"""One checked face for every kind of law, with the tables and integrals that the methods need."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.optimize import elementwise

from ruinlib.laws import MOST_PHASES, Empirical, PhaseType
from ruinlib.numerics import Array, Function, piecewise, quantiles
from ruinlib.numerics.quadrature import integrate

_NEW_STYLE_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "logsf": "logccdf"}
_LOG_EDGES = np.array([0, 0.7, 1.5, 2.5, 4, 6, 10, 20, 48, 96, 200])
_FARTHEST = 1e76


class Law:
    def __init__(self, name: str, source: Any) -> None:
        self.name, self.source = name, source
        self.atoms = source if isinstance(source, Empirical) else None
        if isinstance(source, stats.rv_continuous):
            if source.shapes:
                raise TypeError(f"{name} lacks its shape: call it, as in stats.{source.name}({source.shapes}=...)")
            self.source = source = source()
        if isinstance(getattr(source, "dist", source), stats.rv_discrete) or any(
            kind.__name__ == "DiscreteDistribution" for kind in type(source).__mro__
        ):
            raise TypeError(f"{name} is a discrete law: give its values and weights to Empirical")
        if isinstance(source, type) or not all(hasattr(source, key) for key in ("cdf", "support", "mean")):
            raise TypeError(
                f"{name} must be a law such as stats.expon(scale=2), PhaseType(...) or Empirical(values), "
                f"not {source!r:.80}"
            )
        low, high = source.support()
        if np.ndim(low) or np.ndim(high):
            raise ValueError(f"{name} has arrays for parameters: give one law, with a number for each")
        if not low <= high or np.isinf(low) and low > 0:
            raise ValueError(f"{name} has invalid parameters (its support is NaN): check its shape and scale")
        if low < 0:
            raise ValueError(f"{name} has mass below 0, from {low:g}: use a law on [0, ∞), or truncate it")
        self.low, self.high = float(low), float(high)

    def _call(self, method: str, x: Any) -> Array:
        with np.errstate(all="ignore"):
            return getattr(self.source, method if hasattr(self.source, method) else _NEW_STYLE_NAMES[method])(x)

    def sf(self, x: Any) -> Array:
        return np.clip(np.nan_to_num(self._call("sf", x)), 0, 1)

    def cdf(self, x: Any) -> Array:
        return self._call("cdf", x)

    def pdf(self, x: Any) -> Array:
        return np.nan_to_num(self._call("pdf", x), posinf=0.0)

    def log(self, method: str, x: Any) -> Array:
        """The logarithm of "pdf" or "sf", beyond underflow where the law allows it."""
        if isinstance(self.source, PhaseType | Empirical):
            with np.errstate(divide="ignore"):
                return np.log(self._call(method, x))
        return self._call("log" + method, x)

    def ppf(self, q: Any) -> Array:
        return self._call("ppf", q) if self._has_quantiles else self._invert(self.cdf, q)

    def isf(self, q: Any) -> Array:
        return self._call("isf", q) if self._has_quantiles else self._invert(lambda x: -self.sf(x), -q)

    @property
    def _has_quantiles(self) -> bool:
        """Whether the law has its own quantile function. scipy's stand-in takes a millisecond a point."""
        if hasattr(self.source, "dist"):
            return type(self.source.dist)._ppf is not stats.rv_continuous._ppf
        return not isinstance(self.source, PhaseType | Empirical)

    def _invert(self, rising: Function, target: Any) -> Array:
        grid = np.minimum(self.low + np.r_[0, 2.0 ** np.arange(-120, 200)], self.high)
        above = np.clip(np.searchsorted(np.maximum.accumulate(rising(grid)), target), 1, len(grid) - 1)
        root = elementwise.find_root(
            lambda x, y: rising(x) - y,
            (grid[above - 1], grid[above]),
            args=(target,),
            tolerances={"xrtol": 1e-13},
        )
        return np.where(root.success, root.x, grid[above])

    @cached_property
    def _gamma(self) -> tuple[float, float] | None:
        """The shape and scale of a frozen gamma law. Asking scipy for its mean takes as long as a whole solve."""
        family: Any = getattr(self.source, "dist", None)
        if self.low or type(family) not in (type(stats.expon), type(stats.gamma)):
            return None
        given = (
            dict(zip(("a", "loc", "scale")[family.name == "expon" :], self.source.args, strict=False))
            | self.source.kwds
        )
        return float(given.get("a", 1)), float(given.get("scale", 1))

    @cached_property
    def mean(self) -> float:
        if self._gamma:
            return self._gamma[0] * self._gamma[1]
        with np.errstate(all="ignore"):
            mean = float(self.source.mean())
        return mean if mean > 0 else np.inf

    @cached_property
    def landmarks(self) -> Array:
        """Five quantiles, from far left to far right, that show where the mass lies."""
        return np.r_[self.ppf(np.array([1e-9, 0.25, 0.75])), self.isf(np.array([1e-2, 1e-9]))]

    @cached_property
    def scale(self) -> float:
        """A typical size, also where the mean is infinite."""
        return self.mean if self.atoms else float(self.landmarks[2])

    @cached_property
    def corners(self) -> Array:
        """Where the density jumps or bends sharply, apart from 0."""
        if self.atoms:
            return np.array([])
        ends = np.array([end for end in (self.low, self.high) if 0 < end < np.inf])
        inner = [x for x in piecewise.breaks(self.survival_table) if (np.abs(ends - x) > 1e-3 * x).all()]
        return np.unique(np.r_[ends, inner])

    @cached_property
    def phase_type(self) -> PhaseType | None:
        """The same law as a PhaseType, if it is one or is an Erlang law under any name."""
        if isinstance(self.source, PhaseType):
            return self.source
        if self.low > 0 or self.high < np.inf or np.isinf(self.mean):
            return None
        if self._gamma:
            shape = round(self._gamma[0])
            matches = shape == self._gamma[0] and shape <= MOST_PHASES
        else:
            probes, shapes = np.array([1.0, 0.3, 0.8, 1.3, 3.0, 10.0]), np.arange(1, MOST_PHASES + 1)
            tail = self.sf(probes * self.mean)
            shape = int(np.abs(special.gammaincc(shapes, shapes) - tail[0]).argmin()) + 1
            matches = (np.abs(special.gammaincc(shape, shape * probes) - tail) <= 1e-12 * tail).all()
        return PhaseType._erlang(shape, shape / self.mean) if matches else None

    @cached_property
    def quantile_table(self) -> quantiles.Quantiles:
        if self.atoms:
            return quantiles.from_atoms(self.atoms.values, self.atoms.weights)
        return quantiles.from_functions(self.ppf, self.isf, self.cdf)

    def edges(self, negligible: float = 1e-32) -> Array:
        """A first mesh for functions of the tail, out to where x·P(X > x) is negligible."""
        grid = piecewise.geometric(self.scale / 2, _FARTHEST * self.scale)
        kept = np.flatnonzero(self.sf(grid) * np.maximum(grid / self.scale, 1) > negligible)[-1]
        end = min(grid[min(kept + 1, len(grid) - 1)], self.high)
        return np.unique(np.minimum(np.r_[grid, self.low], end))

    @cached_property
    def survival_table(self) -> Array:
        """P(X > x) in Chebyshev pieces. It counts as 0 past the table's end."""
        return piecewise.tabulate(self.sf, self.edges(), rtol=1e-13, atol=1e-200)

    def fast_sf(self, x: Array) -> Array:
        if self.atoms:
            return self.atoms.sf(x)
        table = self.survival_table
        return np.where(x < table[-1, 1], np.clip(piecewise.evaluate(table, x), 0, 1), 0.0)

    def beyond(self, function: Function, x: Array, name: str = "penalty") -> Array:
        """E[function(X − x, x); X > x] for each x."""
        if self.atoms:
            values, weights = self.atoms.values, self.atoms.weights
            return np.array([function(values[values > at] - at, at) @ weights[values > at] for at in x])
        result, mass = np.zeros(len(x)), self.sf(x)
        live = np.flatnonzero(mass > 1e-280)
        for part in np.array_split(live, len(live) // 2000 + 1) if len(live) else ():
            result[part] = self._beyond(function, x[part], mass[part], name)
        return result

    def _beyond(self, function: Function, x: Array, mass: Array, name: str) -> Array:
        # The excess is start + scale·(e^s − 1), which turns a power tail into an exponential one.
        start = np.maximum(self.low - x, 0)
        marks = np.r_[self.landmarks, self.corners, self.high]
        edges = np.log1p(np.maximum(marks - (x + start)[:, None], 0) / self.scale)
        last = np.minimum(edges[:, -1:], _LOG_EDGES[-1])
        edges = np.sort(np.minimum(np.c_[edges, np.tile(_LOG_EDGES, (len(x), 1))], last))
        # Taking out the function's value at a pole of the density leaves an integrand without one.
        pole = self._pole
        base = np.zeros(len(x)) if pole is None else function(np.maximum(pole - x, 1e-100 * self.scale), x)

        def integrand(s: Array, row: Array) -> Array:
            excess = start[row] + self.scale * np.expm1(s)
            density = self.pdf(x[row] + excess) * self.scale
            seen = density > 0
            rows = np.broadcast_to(row, s.shape)[seen]
            values = np.zeros(s.shape)
            values[seen] = (function(excess[seen], x[rows]) - base[rows]) * (density * np.exp(s))[seen]
            remote = (s > _LOG_EDGES[-2] + 4) | (density < 1e-200 * mass[row])
            return np.stack([values, np.abs(values), np.abs(values) * remote])

        (total, size, remote), _ = integrate(integrand, edges)
        if ((remote > 1e-9 * size) & (x < 1e10 * self.scale)).any():
            raise ValueError(
                f"{name} has no finite expectation under the law of {self.name}, or only barely: "
                f"use a {name} that grows more slowly, or a lighter tail"
            )
        return total + base * mass

    @cached_property
    def _pole(self) -> float | None:
        for end, inward in ((self.high, -1), (self.low, 1)):
            if np.isfinite(end):
                near, nearer = self.pdf(end + inward * self.scale * np.array([1e-6, 1e-10]))
                if nearer > 1.01 * near:
                    return end
        return None

"""Turn a user's argument into a `Law`, and adapt the continuous laws of scipy.stats to that interface.

scipy has two kinds of law: frozen ones such as `stats.gamma(2)`, and new-style ones such as those from
`stats.make_distribution`. `ScipyLaw` hides the difference, and reports which functions have a formula of their own, so
that the check of the tail knows what to rely on. Erlang laws are recognised by their family, and skip that check.
"""

import numbers
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from ruinlib import checks
from ruinlib.laws.base import MOST_PHASES, Law, Phases
from ruinlib.laws.discrete import Discrete
from ruinlib.laws.empirical import Empirical
from ruinlib.laws.overflow import Overflow, find_overflow
from ruinlib.numerics import Array


def as_law(name: str, given: Any) -> Law:
    """Return the `Law` for a number, a law of scipy or a `Law`. Error messages call the argument `name`."""
    if isinstance(given, Law):
        return given
    if isinstance(given, numbers.Real):
        return _Fixed(checks.number(name, given))
    if isinstance(given, stats.rv_continuous | stats.rv_discrete):
        if given.shapes and not hasattr(given, "xk"):
            raise TypeError(f"{name} lacks its shape: call it, as in stats.{given.name}({given.shapes}=...)")
        given = given()
    if _is_discrete(given):
        return Discrete(name, given)
    if isinstance(given, Collection) and not isinstance(given, str | Mapping):
        raise TypeError(f"{name} must be a law, not a list of amounts: write {name}=rl.Empirical(amounts)")
    if isinstance(given, type) or not all(hasattr(given, key) for key in ("cdf", "support", "mean")):
        raise TypeError(
            f"{name} must be a law such as stats.expon(scale=2), PhaseType(...) or Empirical(values), not {given!r:.80}"
        )
    return ScipyLaw(given)


def truncation(given: Any) -> str:
    """Return the source code that truncates this law at 0, for an error message to suggest."""
    family = getattr(given, "dist", None)
    if family is None:
        return "stats.truncate(law, lb=0)"
    shapes, loc, scale = _parameters(given)
    if family.name == "norm":
        return f"stats.truncnorm({-loc} / {scale}, np.inf, loc={loc}, scale={scale})"
    arguments = ", ".join(f"{name}={value}" for name, value in shapes.items())
    return f"stats.truncate(stats.make_distribution(stats.{family.name})({arguments}) * {scale} + {loc}, lb=0)"


def _parameters(frozen: Any) -> tuple[dict[str, Any], Any, Any]:
    """Return a frozen law's shape parameters by name and in order, its location and its scale."""
    names = (frozen.dist.shapes or "").replace(",", " ").split()
    given = dict(zip([*names, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    return {name: given[name] for name in names}, given.get("loc", 0), given.get("scale", 1)


class _Fixed(Empirical):
    """The law of one fixed amount. Unlike in `Empirical`, the amount may be 0, for use in a mixture."""

    def __init__(self, amount: float) -> None:
        checks.store(self, values=np.array([amount]), weights=np.ones(1))


def _is_discrete(given: Any) -> bool:
    # scipy does not export the base class of its new-style discrete laws.
    new_style = any(kind.__name__ == "DiscreteDistribution" for kind in type(given).__mro__)
    return new_style or isinstance(getattr(given, "dist", given), stats.rv_discrete)


class ScipyLaw(Law):
    """A continuous law of scipy.stats, frozen or new-style, or another object with the same methods."""

    def __init__(self, source: Any) -> None:
        self.source = source
        self.family: Any = getattr(source, "dist", None)  # only a frozen law has one

    def sf(self, x: Array) -> Array:
        for name in ("sf", "ccdf"):  # frozen and new-style
            if hasattr(self.source, name):
                with suppress(OverflowError):  # as ncx2 raises near 0
                    return getattr(self.source, name)(x)
        return 1 - self.source.cdf(x)

    def pdf(self, x: Array) -> Array:
        if self._overflow is None:
            return self._own_pdf(x)
        return np.exp(self._log_pdf(x))

    def _own_pdf(self, x: Array) -> Array:
        """Return the source's density. Inside the support, skip scipy's handling of arguments, which takes longer."""
        low, high = self._support
        if self.family is None or self._defines("pdf") or not np.size(x) or not low < np.min(x) <= np.max(x) < high:
            return self.source.pdf(x)
        shapes, shift, scale = _parameters(self.source)
        standard = (np.ravel(x) - shift) / scale
        density = self.family._pdf(standard, *(np.full(standard.shape, each) for each in shapes.values()))
        return np.broadcast_to(density, standard.shape).reshape(np.shape(x)) / scale

    def mean(self) -> float:
        if self._gamma:  # asking scipy takes as long as a whole solve
            shape, scale = self._gamma
            return shape * scale
        return self.source.mean()

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _support(self) -> tuple[float, float]:
        return (0.0, np.inf) if self._gamma else self.source.support()

    def _phases(self) -> Phases | None:
        if not self._gamma:
            return None
        shape = self._gamma[0]
        is_erlang = shape.is_integer() and shape <= MOST_PHASES
        return Phases.erlang(int(shape), shape / self.mean()) if is_erlang else None

    def _quantiles(self, q: Array, upper: bool) -> Array | None:
        if self.family is None or not self._defines("_ppf") or self._overflow:
            return None
        return self.source.isf(q) if upper else self.source.ppf(q)

    def _log_pdf(self, x: Array) -> Array:
        logs = self._own_log_pdf(x)
        return self._overflow.mend(np.asarray(x), logs) if self._overflow else logs

    def _own_log_pdf(self, x: Array) -> Array:
        return self.source.logpdf(x) if hasattr(self.source, "logpdf") else np.log(self.source.pdf(x))

    @cached_property
    def _overflow(self) -> Overflow | None:
        if self._gamma or "pdf" not in self._own_formulas() or self.support()[1] < np.inf:
            return None
        return find_overflow(self._own_pdf, self._own_log_pdf)

    def _formulas(self) -> set[str]:
        return {"pdf"} if self._overflow else self._own_formulas()  # the tail's formula overflows with the density's

    def _own_formulas(self) -> set[str]:
        """Return those of "pdf", "sf" and "mean" that the source has a formula for, whether or not it overflows."""
        if self.family is None:
            return {"pdf", "sf"} if hasattr(self.source, "pdf") else {"sf"}
        sources = {"pdf": ("_pdf", "_logpdf"), "sf": ("_sf", "_cdf"), "mean": ("_stats", "_munp")}
        return {function for function, methods in sources.items() if any(map(self._defines, methods))}

    def _defines(self, method: str) -> bool:
        """Return whether a frozen law overrides this method. scipy's generic versions are slow, and fail far out."""
        return getattr(type(self.family), method) is not getattr(stats.rv_continuous, method)

    @cached_property
    def _gamma(self) -> tuple[float, float] | None:
        """The shape and scale of an unshifted gamma or exponential law, and otherwise None."""
        if type(self.family) not in (type(stats.gamma), type(stats.expon)):
            return None
        shapes, shift, scale = _parameters(self.source)
        (shape,) = shapes.values() or [1]
        if not all(isinstance(each, numbers.Real) for each in (shape, shift, scale)):
            return None
        return (float(shape), float(scale)) if not shift and 0 < shape < np.inf and 0 < scale < np.inf else None

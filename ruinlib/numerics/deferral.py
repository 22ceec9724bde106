"""Kernels that run as plain Python until they have had enough work to repay compiling them.

Both ways give the same bits, so a result does not depend on what was run before. For that, a deferred kernel and its
callees are compiled without fused multiply-adds, and the plain version takes exp and log from the C library, as numba
does.
"""

import math
from collections.abc import Callable
from functools import cache, partial, wraps
from types import FunctionType, SimpleNamespace
from typing import Any, cast

import numpy as np

from ruinlib.numerics.jit import DISABLED, F, Kernel

lanes = range  # for a loop whose passes are independent; in plain Python, it makes one pass with a slice
BLOCK = 128  # a number of lanes whose work arrays stay in the fastest cache; NumPy is given more


def deferred(work: Callable[..., float], most: float) -> Callable[[F], F]:
    """Return a decorator for a kernel that is compiled once the `work` of its calls adds up to more than `most`.

    `work` takes the kernel's arguments. A kernel that an earlier run has compiled is loaded at the first call.
    """

    def decorate(function: F) -> F:
        compiled: Any = None
        spent = 0.0

        @wraps(function)
        def run(*args: Any) -> Any:
            nonlocal compiled, spent
            if compiled is None:
                compiled = unfused(function)
                spent = math.inf if compiled.is_cached() else 0.0
            if spent <= most and (spent := spent + work(*args)) <= most:
                with np.errstate(all="ignore"):
                    return plain(function)(*args)
            return compiled(*args)

        return function if DISABLED else cast(F, run)

    return decorate


@cache
def plain(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the function as plain Python, with plain callees."""
    for_numpy = {"np": _numpy_like_c(), "lanes": lambda count: (slice(count),), "BLOCK": 32 * BLOCK}
    return _with_callees(function, lambda callee: plain(callee.py_func), for_numpy)


@cache
def unfused(function: Callable[..., Any], like: Kernel | None = None) -> Kernel:
    """Return the function as a kernel that rounds after each operation, with its other options `like` this one's."""
    copy = _with_callees(function, lambda callee: unfused(callee.py_func, callee), {})
    copy.__qualname__ += "_unfused"  # which keeps its code apart from the original's, in the cache and in the linker
    return Kernel(copy, **{**(like.targetoptions if like else {}), "fastmath": False})


def _with_callees(function: Any, replace: Callable[[Kernel], Any], others: dict[str, Any]) -> Callable[..., Any]:
    """Return a copy of the function in which the kernels that it calls, and the global names in `others`, differ."""
    scope = function.__globals__
    callees = {name: replace(scope[name]) for name in function.__code__.co_names if isinstance(scope.get(name), Kernel)}
    return FunctionType(function.__code__, scope | callees | others)


@cache
def _numpy_like_c() -> SimpleNamespace:
    """Return NumPy with the C library's exp and log, for its own differ in the last bit on some processors."""
    return SimpleNamespace(**vars(np) | {name: partial(_by_c, name) for name in ("exp", "expm1", "log", "log1p")})


def _by_c(name: str, x: float) -> np.float64:
    try:
        return np.float64(getattr(math, name)(x))
    except (OverflowError, ValueError):  # where C gives an infinity or NaN
        return cast(np.float64, getattr(np, name)(x))

"""Checks of arguments. Each error names the argument and the mend."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from ruinlib.numerics import Array, Function

TYPED_SUM = 1e-9  # by how much numbers that a user typed may miss the sum that they should have


def number(name: str, value: Any, *, positive: bool = False, infinite: bool = False) -> float:
    """A real number that is not negative."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    value = float(value)
    if not value >= 0 or (positive and value == 0) or (math.isinf(value) and not infinite):
        wanted = "above 0" if positive else "of 0 or more"
        raise ValueError(f"{name} must be a {'' if infinite else 'finite '}number {wanted}, not {value}")
    return value


def count(name: str, value: Any, *, least: int = 1, most: float = math.inf) -> int:
    """A whole number, which may be written like 1e6."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    whole: Any = value
    if not (math.isfinite(whole) and whole == int(whole) and least <= whole <= most):
        wanted = f"of {least} or more" if math.isinf(most) else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be a whole number {wanted}, not {value}")
    return int(whole)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def array(name: str, value: Any, *, dimensions: int | None = None, signed: bool = False) -> Array:
    """A read-only copy that holds finite numbers."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iufO" or value is None:
            raise TypeError
        values = given.astype(float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number or an array of numbers, not {value!r:.80}") from None
    if dimensions is not None and (values.ndim != dimensions or values.size == 0):
        shape = "a list of numbers" if dimensions == 1 else "a matrix"
        raise ValueError(f"{name} must be {shape} and not empty, but has shape {values.shape}")
    bad = ~np.isfinite(values) | ((values < 0) & (not signed))
    if bad.any():
        raise ValueError(f"{name} must be finite{'' if signed else ' and 0 or more'}, not {values[bad][0]}")
    values.flags.writeable = False
    return values


def generator(value: Any, size: int, per: str) -> Array:
    """A square matrix of transition rates."""
    matrix = array("generator", value, dimensions=2, signed=True)
    if matrix.shape != (size, size):
        raise ValueError(f"generator must be {size} by {size}, a row for each {per}, not {matrix.shape}")
    if (matrix[~np.eye(size, dtype=bool)] < 0).any():
        raise ValueError("generator has a negative rate off its diagonal: only the diagonal may be negative")
    return matrix


def vectorised(name: str, function: Any, arguments: str) -> Function:
    """Wrap a user's function so that every call is checked."""
    if not callable(function):
        raise TypeError(f"{name} must be a function of ({arguments}), not {function!r}")

    def checked(*arrays: Array) -> Array:
        shape = np.broadcast_shapes(*map(np.shape, arrays))
        flat = [np.broadcast_to(values, shape).flatten() for values in arrays]
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(function(*flat), dtype=float)
            # One number is a constant only if each point gives it: max(x) must not pass.
            if values.ndim == 0 and flat[0].size > 1:
                ends = [function(*(a[[k]] for a in flat)) for k in (flat[0].argmin(), flat[0].argmax())]
                if any(end != values for end in ends) and not np.isnan(values):
                    raise ValueError("it returned one number for many points")
            values = np.broadcast_to(values, flat[0].shape)
        except (TypeError, ValueError) as cause:
            raise TypeError(
                f"{name} must take NumPy arrays ({arguments}) and return one of the same shape, but: "
                f"{cause}. Make it vectorised, with np.where in place of `if`, or use np.vectorize"
            ) from cause
        if not np.isfinite(values).all():
            at = np.argmin(np.isfinite(values))
            where = ", ".join(f"{a[at]:.6g}" for a in flat)
            raise ValueError(
                f"{name} returned {'NaN' if np.isnan(values[at]) else values[at]} at ({arguments}) = "
                f"({where}): it must be finite, with a finite expectation"
            )
        return values.reshape(shape)

    return checked


def store(frozen: object, **fields: Any) -> None:
    """Put checked values into a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)

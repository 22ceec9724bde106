"""Checks of arguments. Each error names the argument and the mend."""

import inspect
import math
import numbers
from collections.abc import Sequence
from typing import cast

import numpy as np

from ruinlib.numerics import Array, Function

TYPED_SUM = 1e-9  # by how much numbers that a user typed may miss the sum that they should have
_NUMBER_KINDS = "iufO"  # NumPy's codes for integers, unsigned ones, floats, and objects such as fractions


def number(name: str, value: object, *, positive: bool = False, infinite: bool = False) -> float:
    """A real number that is not negative. `positive` rules out 0, and `infinite` allows infinity."""
    if isinstance(value, np.timedelta64):  # NumPy calls it an integer, and would drop its unit
        raise TypeError(f"{name} must be a number in the model's unit of time, not {value!r}")
    if getattr(value, "shape", None) == ():  # an array or a Result that holds one number
        value = np.asarray(value).item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    real = float(value)
    large_enough = real > 0 if positive else real >= 0  # false for NaN
    small_enough = infinite or real < math.inf
    if not (large_enough and small_enough):
        kind = "number" if infinite else "finite number"
        wanted = "above 0" if positive else "of 0 or more"
        raise ValueError(f"{name} must be a {kind} {wanted}, not {real}")
    return real


def count(name: str, value: object, *, least: int = 1, most: float = math.inf) -> int:
    """A whole number, which may be written like 1e6."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    real = cast(float, value)  # only for the type checker: float() would round a large seed
    is_whole = math.isfinite(real) and real == int(real)
    if not (is_whole and least <= real <= most):
        wanted = f"of {least} or more" if math.isinf(most) else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be a whole number {wanted}, not {value}")
    return int(real)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: object, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def array(name: str, value: object, *, dimensions: int | None = None, signed: bool = False) -> Array:
    """A read-only copy that holds finite numbers, which may be negative only if `signed`."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: leave them out, as its method compressed() does")
    values = _as_floats(value)
    if values is None:
        raise TypeError(f"{name} must be a number or an array of numbers, not {value!r:.80}")
    if dimensions is not None and (values.ndim != dimensions or values.size == 0):
        shape = "a list of numbers" if dimensions == 1 else "a matrix"
        raise ValueError(f"{name} must be {shape} and not empty, but has shape {values.shape}")
    good = np.isfinite(values) if signed else np.isfinite(values) & (values >= 0)
    if not good.all():
        wanted = "finite" if signed else "finite and 0 or more"
        raise ValueError(f"{name} must be {wanted}, not {values[~good][0]}")
    values.flags.writeable = False
    return values


def below_zero(name: str, low: float, mend: str) -> ValueError:
    """The error for a law with negative values. It ends with `mend`, and also tells how gains become claims."""
    gains = (
        "If these are the gains of a period, take the largest as the premium, and write claim = premium - gain, with "
        "one claim in each period: arrivals=rl.Empirical([1]). If they are not: "
    )
    return ValueError(f"{name} has mass below 0, from {low:g}. {'' if name == 'arrivals' else gains}{mend}")


def _as_floats(value: object) -> Array | None:
    """None unless it holds real numbers. NumPy alone would also convert text, truth values and None."""
    if value is None:
        return None
    try:
        given = np.asarray(value)
        return given.astype(float) if given.dtype.kind in _NUMBER_KINDS else None
    except (TypeError, ValueError):
        return None


def generator(value: object, size: int, per: str) -> Array:
    """A square matrix of transition rates. `per` is the word for a state, for errors to use."""
    matrix = array("generator", value, dimensions=2, signed=True)
    if matrix.shape != (size, size):
        raise ValueError(f"generator must be {size} by {size}, a row for each {per}, not {matrix.shape}")
    off_diagonal = matrix[~np.eye(size, dtype=bool)]
    if (off_diagonal < 0).any():
        raise ValueError("generator has a negative rate off its diagonal: only the diagonal may be negative")
    return matrix


def vectorised(name: str, function: object, arguments: str) -> Function:
    """Wrap a user's function so that every call is checked. `arguments` names them, for errors to use."""
    if not callable(function):
        raise TypeError(f"{name} must be a function of ({arguments}), not {function!r}")

    def checked(*arrays: Array) -> Array:
        shape = np.broadcast_shapes(*map(np.shape, arrays))
        if 0 in shape:  # np.vectorize refuses empty arrays
            return np.zeros(shape)
        flat = [np.broadcast_to(values, shape).flatten() for values in arrays]
        try:
            values = _value_at_each_point(function, flat)
        except (TypeError, ValueError) as cause:
            mend = "Make it vectorised, with np.where in place of `if`, or use np.vectorize"
            if not _takes(function, len(flat)):
                mend = "Give it just these arguments, even if it does not use them all"
            raise TypeError(
                f"{name} must take NumPy arrays ({arguments}) and return one of the same shape, but: {cause}. {mend}"
            ) from cause
        if not np.isfinite(values).all():
            first_bad = np.argmin(np.isfinite(values))
            returned = "NaN" if np.isnan(values[first_bad]) else values[first_bad]
            where = ", ".join(f"{argument[first_bad]:.6g}" for argument in flat)
            raise ValueError(
                f"{name} returned {returned} at ({arguments}) = ({where}): it must be finite, with a finite expectation"
            )
        return values.reshape(shape)

    return checked


def _takes(function: Function, count: int) -> bool:
    """Return whether the function accepts so many arguments, or has no signature that says otherwise."""
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError) as cause:
        return isinstance(cause, ValueError)
    return True


def _value_at_each_point(function: Function, flat: list[Array]) -> Array:
    with np.errstate(all="ignore"):
        values = np.asarray(function(*flat), dtype=float)
    first = flat[0]
    if values.ndim == 0 and first.size > 1:
        # One number is a constant only if single points give it too: max(x) must not pass.
        extremes = first.argmin(), first.argmax()
        alone = [function(*(argument[[k]] for argument in flat)) for k in extremes]
        if any(value != values for value in alone) and not np.isnan(values):
            raise ValueError("it returned one number for many points")
    return np.broadcast_to(values, first.shape)


def store(frozen: object, **fields: object) -> None:
    """Put checked values into a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)

"""Numerical tools that know nothing of insurance."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Function = Callable[..., Array]

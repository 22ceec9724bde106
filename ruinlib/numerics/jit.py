"""The decorator for every numba kernel, with a cache that cannot go stale."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])
_FUSES = frozenset({"contract"})  # a product with a sum; full fastmath would make isinf and isnan false


def _kernels_digest(package: Path) -> str:
    """A fingerprint of every file that imports this one."""
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    with_kernels = [text for text in sources if b"numerics.jit import" in text]
    return hashlib.sha256(b"".join(with_kernels)).hexdigest()[:16]


@cache
def _cache_folder() -> str | None:
    """A writable folder named after the source of all kernels.

    numba looks only at a kernel's own file, so it would miss a change to a callee in another.
    """
    package = Path(__file__).parents[1]
    name = f"kernels-{_kernels_digest(package)}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in (os.environ.get("NUMBA_CACHE_DIR"), package / "__pycache__", Path(user_cache, "ruinlib")):
        if not base:
            continue
        folder = Path(base, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def _compile(function: F, fastmath: frozenset[str] = _FUSES, **options: Any) -> F:
    config: Any = numba.config
    folder = _cache_folder()
    before = config.CACHE_DIR
    if folder is not None:
        config.CACHE_DIR = folder  # numba reads it while decorating
    try:
        decorate = numba.njit(
            cache=folder is not None,
            nogil=True,
            error_model="numpy",
            fastmath=set(fastmath),
            **options,
        )
        return cast(F, decorate(function))
    finally:
        config.CACHE_DIR = before


def kernel(function: F) -> F:
    """Compile a function that releases the GIL."""
    return _compile(function)


def summing(function: F) -> F:
    """Compile a `kernel` that may add in any order, so that its sums run on vector instructions."""
    return _compile(function, _FUSES | {"reassoc"})


def hot(function: F) -> F:
    """Compile a function that allocates nothing, so it can skip reference counting on its arrays.

    It may return an array only to another such function.
    """
    return _compile(function, _nrt=False, forceinline=True)

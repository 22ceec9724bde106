"""The decorators for every numba kernel, with a cache that cannot go stale.

numba would optimise each function and make machine code of it, and then do so again inside each of its callers. Here
that is done only for the kernels that Python calls. This rests on numba's internals, so a release of numba that is
newer than those that were tried compiles in its own, slower way.
"""

import gc
import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler, registry, types

F = TypeVar("F", bound=Callable[..., Any])
_FUSES = frozenset({"contract"})  # a product with a sum; full fastmath would make isinf and isnan false
DISABLED: bool = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
_QUIET_SECONDS = 3.0
_HAS_KNOWN_INTERNALS = numba.version_info.short <= (0, 68)
_TOOLS = "study", "portfolio"  # the library imports neither, so no kernel reads them


def _fingerprint(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:12]


def _kernels_digest(package: Path) -> str:
    """A fingerprint of every module of the library proper, since a kernel may compile in a constant from any."""
    modules = sorted(path.relative_to(package) for path in package.rglob("*.py"))
    sources = [
        (package / module).read_bytes()
        for module in modules
        if module.parts[0] not in _TOOLS and not any(part.startswith(".") for part in module.parts)
    ]
    return _fingerprint(b"".join(sources))


@cache
def _cache_folder() -> str | None:
    """A writable folder named after the source of all kernels.

    numba looks only at a kernel's own file, so it would miss a change to a callee or a constant in another.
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


class _Locator(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):
    """Puts a kernel straight into our folder, where numba would add a subfolder of some 50 characters."""

    def __init__(self, py_func: Callable[..., Any], py_file: str) -> None:
        self._py_file, self._lineno = py_file, py_func.__code__.co_firstlineno

    def get_cache_path(self) -> str | None:
        return _cache_folder()

    def get_disambiguator(self) -> str:
        return f"{self._py_file}:{self._lineno}"  # files of one name, from several folders, share ours


class _ShortNames(caching.CompileResultCacheImpl):
    """Windows limits a path to 260 characters, so a kernel's files are named by a fingerprint of its place."""

    _locator_classes: list[Any] = [_Locator]

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return _fingerprint(os.fsencode(super().get_filename_base(fullname, abiflags)))


class _Cache(caching.FunctionCache):
    _impl_class: Any = _ShortNames


class _Unoptimised(codegen.JITCodeLibrary):
    """The code of a callee. It is optimised and made into machine code only as a part of the kernel that calls it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalleeFiles(_ShortNames):
    """Keeps a callee's code, so that another process can compile another kernel that calls it."""

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return super().get_filename_base(f"{fullname} as a callee", abiflags)

    def reduce(self, cres: Any) -> Any:
        cres.fndesc.typemap = cres.fndesc.calltypes = None  # these are not needed, and may not pickle
        return cres.library.serialize_using_bitcode(), cres.fndesc, cres.signature

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        (name, _, bitcode), fndesc, signature = payload
        library = _Unoptimised(target_context.codegen(), name)
        library._final_module = codegen.ll.parse_bitcode(bitcode)
        library._finalize_final_module()
        known = {"library": library, "fndesc": fndesc, "signature": signature, "target_context": target_context}
        return compiler.compile_result(entry_point=object(), objectmode=False, **known)


class _CalleeCache(caching.FunctionCache):
    _impl_class: Any = _CalleeFiles


class _CalleeCompiler(compiler.Compiler):
    """Compiles a function for other kernels to call, without the wrappers through which Python and C would."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper = state.flags.no_cfunc_wrapper = True
        state.library = _Unoptimised(state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)._replace(entry_point=object())  # a key by which numba looks it up


class _Callee(registry.CPUDispatcher):
    """A function as other kernels call it."""

    def add_overload(self, cres: Any) -> None:
        self.overloads[tuple(cres.signature.args)] = cres
        cres.target_context.insert_user_function(cres.entry_point, cres.fndesc, [cres.library])

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Forget which arguments are constants, or numba would compile the function again for each of their values."""
        return super().get_call_template([types.unliteral(each) for each in args], kws)


class Kernel(registry.CPUDispatcher):
    """A function as Python calls it. Other kernels see its `callee`, which compiles several times faster."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        options.update(nopython=True, nogil=True, error_model="numpy")
        self.callee = _Callee(function, targetoptions=dict(options), pipeline_class=_CalleeCompiler)
        super().__init__(function, targetoptions={**options, "no_cfunc_wrapper": True})
        if _cache_folder() is not None:
            self._cache = _Cache(function)  # what cache=True does, which offers no choice of names
            self.callee._cache = _CalleeCache(function)  # type: ignore[attr-defined]

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.callee if _HAS_KNOWN_INTERNALS else self)

    def _compile_for_args(self, *args: Any, **kws: Any) -> Any:
        notice = threading.Timer(_QUIET_SECONDS, _say_so)
        if os.environ.get("RUINLIB_PROGRESS") != "0":
            notice.start()
        collects = gc.isenabled()
        gc.disable()  # the compiler's many small objects would set off collections that find little
        try:
            return super()._compile_for_args(*args, **kws)  # type: ignore[misc]
        finally:
            notice.cancel()
            if collects:
                gc.enable()

    def __reduce__(self) -> Any:
        return self.py_func.__qualname__  # pickled by name, like any function

    def is_cached(self) -> bool:
        """Return whether an earlier run has left this kernel in the cache."""
        return isinstance(self._cache, _Cache) and bool(self._cache._cache_file._load_index())


@cache  # once in a process
def _say_so() -> None:
    print("ruinlib is compiling its kernels. That is done once, and later runs load them.", file=sys.stderr)


def _compile(function: F, fastmath: frozenset[str] = _FUSES, **options: Any) -> F:
    if DISABLED:
        return function
    return cast(F, Kernel(function, fastmath=set(fastmath), **options))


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

"""How kernels are compiled, cached and announced.

Numba's private API is used only through `numba_internals`, and only if this version of Numba has
been tried and has all of it. Otherwise the public API gives the same results, but compiles and
starts more slowly, and does not recover from a damaged cache.

A kernel is fingerprinted when it is decorated, so define its helpers and constants above it.
"""

import hashlib
import importlib
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

NEWEST_TRIED_NUMBA = 0, 68  # raise this once the tests pass with a newer version

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Full fastmath would let LLVM reorder sums, and then the last digits of a result would differ
# between the first run and cached ones, and between the machines of a cluster.
_FINITE_MATH = {"nnan", "ninf", "nsz"}
# Never parallel=True: without OpenMP or TBB it aborts the process when napari also uses it.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def _load_internals() -> ModuleType | None:
    """The module `numba_internals`, or None if it cannot be trusted with this Numba."""
    version = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
    if version > NEWEST_TRIED_NUMBA:
        return None
    try:
        return importlib.import_module(".numba_internals", __package__)
    except Exception:  # a private API may change in any way
        return None


_internals = _load_internals()


def kernel(function: _Function) -> _Function:
    """Compile on first call, without the GIL, and cache on disk."""
    return _make_kernel(function, fastmath=False)  # if unset, it would follow the first caller


def finite_kernel(function: _Function) -> _Function:
    """A `kernel` that never meets NaN or infinity, and so needs no branches for them."""
    return _make_kernel(function, fastmath=_FINITE_MATH)


def inner_kernel(function: _Function) -> _Function:
    """A `finite_kernel` for other kernels to call. Called from Python, it is plain Python.

    It compiles much faster, but takes no keyword arguments and no defaults.
    """
    return _make_inner_kernel(function, inline=False)


def inline_kernel(function: _Function) -> _Function:
    """An `inner_kernel` that is inlined into its callers' loops, and costs no call.

    It counts no references, so it must neither make an array nor return one.
    """
    return _make_inner_kernel(function, inline=True)


def _make_kernel(function: _Function, fastmath: set[str] | bool) -> _Function:
    _add_fingerprint_to_name(function)
    options: dict[str, Any] = {**_OPTIONS, "fastmath": fastmath}
    if _internals:
        options |= _internals.KERNEL_OPTIONS
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
        if _internals:
            _internals.install_tolerant_cache(dispatcher)
    except (RuntimeError, OSError):  # no folder can hold the cache
        dispatcher = numba.njit(**options)(function)
    return cast(_Function, dispatcher)


def _make_inner_kernel(function: _Function, inline: bool) -> _Function:
    _add_fingerprint_to_name(function)
    options: dict[str, Any] = {**_OPTIONS, "fastmath": _FINITE_MATH}
    if _internals:
        _internals.make_linkable(function, inline, options)
    else:
        register_jitable(**options)(function)
    return function


def _add_fingerprint_to_name(function: Callable[..., Any]) -> None:
    # Numba's cache notices edits to a kernel's own file, but not to what it uses from others.
    # Cache files are named after the function, so the name carries the state of those.
    function.__qualname__ += "_" + _fingerprint(function)


def _fingerprint(function: Callable[..., Any]) -> str:
    """A short hash of a kernel's code, and of the constants and kernels that it uses."""
    code = function.__code__
    namespaces = [function.__globals__]
    for name in code.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, ModuleType) and value.__name__.startswith("contouralign."):
            namespaces.append(vars(value))
    used = []
    for value in (namespace.get(name) for name in code.co_names for namespace in namespaces):
        if isinstance(value, int | float | tuple):
            used.append(repr(value))
        elif callable(value):
            used += [getattr(value, "__qualname__", ""), repr(getattr(value, "_fields", ""))]
    constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
    description = repr((code.co_names, constants, used)).encode()
    return hashlib.sha256(code.co_code + description).hexdigest()[:8]


def needs_compiling(function: Callable[..., Any]) -> bool:
    """Whether a kernel is known to be neither compiled nor in a cache that could hold it."""
    return _internals is not None and bool(_internals.is_missing_from_cache(function))


@contextmanager
def on_compile(announce: Callable[[], object]) -> Iterator[None]:
    """Within the block, call `announce` once, from any thread, if a kernel is not yet cached.

    If Numba lacks its event API, nothing is announced.
    """
    with ExitStack() as stack:
        with suppress(Exception):
            stack.enter_context(_listen_for_compiling(announce))
        yield


def _listen_for_compiling(announce: Callable[[], object]) -> AbstractContextManager[object]:
    from numba.core.event import Listener, install_listener

    class CompileListener(Listener):
        announced = False

        def on_start(self, event: Any) -> None:
            if not self.announced and _is_about_our_kernel(event):
                self.announced = True
                announce()

        def on_end(self, event: Any) -> None:
            pass

    return install_listener("numba:compile", CompileListener())


def _is_about_our_kernel(event: Any) -> bool:
    try:
        return bool(event.data["dispatcher"].py_func.__module__.startswith("contouralign."))
    except (AttributeError, LookupError, TypeError):  # the event has another form
        return False

"""How kernels are compiled, cached and announced."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from .cache import cache_on_disk
from .versions import is_tried

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Full fastmath would let LLVM reorder sums, and then the last digits of a result would differ
# between the first run and cached ones, and between the machines of a cluster.
_FINITE = {"nnan", "ninf", "nsz"}
# Never parallel=True: without OpenMP or TBB it aborts the process when napari also uses it.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _fingerprint(function: Callable[..., Any]) -> str:
    """Of a kernel's code, and of the constants and kernels that it uses."""
    code, parts = function.__code__, []
    spaces = [function.__globals__]
    for name in code.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, ModuleType) and value.__name__.startswith("contouralign."):
            spaces.append(vars(value))
    for value in (space.get(name) for name in code.co_names for space in spaces):
        if isinstance(value, int | float | tuple):
            parts.append(repr(value))
        elif callable(value):
            parts += [getattr(value, "__qualname__", ""), repr(getattr(value, "_fields", ""))]
    constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
    return hashlib.sha256(
        code.co_code + repr((code.co_names, constants, parts)).encode()
    ).hexdigest()[:8]


def _add_fingerprint_to_name(function: Callable[..., Any]) -> None:
    # Numba's cache notices edits to a kernel's own file, but not to what it uses from others.
    # Cache files are named after the function, so the name carries the state of those.
    function.__qualname__ += "_" + _fingerprint(function)


def _make_kernel(function: _Function, fastmath: set[str] | bool) -> _Function:
    _add_fingerprint_to_name(function)
    dispatcher = numba.njit(fastmath=fastmath, **_OPTIONS)(function)
    cache_on_disk(dispatcher)
    return cast(_Function, dispatcher)


def _make_inner_kernel(function: _Function, **private: bool) -> _Function:
    _add_fingerprint_to_name(function)
    if is_tried():
        from .linking import make_linkable

        make_linkable(function, fastmath=_FINITE, **private, **_OPTIONS)
    else:
        register_jitable(fastmath=_FINITE, error_model="numpy")(function)
    return function


def kernel(function: _Function) -> _Function:
    """Compile on first call, without the GIL, and cache on disk."""
    return _make_kernel(function, False)  # left unset, fastmath would follow the first caller


def finite_kernel(function: _Function) -> _Function:
    """A `kernel` that never meets NaN or infinity, and so needs no branches for them."""
    return _make_kernel(function, _FINITE)


def inner_kernel(function: _Function) -> _Function:
    """A `finite_kernel` for other kernels to call. Called from Python, it is plain Python.

    It compiles much faster, but takes no keyword arguments and no defaults.
    """
    return _make_inner_kernel(function)


def inline_kernel(function: _Function) -> _Function:
    """An `inner_kernel` that is pasted into its callers' loops, and costs no call.

    It counts no references, so it must neither make an array nor return one.
    """
    return _make_inner_kernel(function, forceinline=True, _nrt=False)


class _CompileListener(event.Listener):
    def __init__(self, announce: Callable[[], object]) -> None:
        self._announce: Callable[[], object] | None = announce

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        if self._announce and module.startswith("contouralign."):
            announce, self._announce = self._announce, None
            announce()

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def on_compile(announce: Callable[[], object]) -> Iterator[None]:
    """Within the block, call `announce` once, from any thread, if a kernel is not yet cached."""
    with event.install_listener("numba:compile", _CompileListener(announce)):
        yield

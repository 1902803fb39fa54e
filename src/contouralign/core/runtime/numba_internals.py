"""Every use of Numba's private API. It makes compiling and starting faster, and the cache safer.

Importing this module fails if Numba lacks anything that it needs. Only `jit` imports it, and falls
back on the public API then.
"""

import functools
import operator
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import base, caching, codegen, compiler, registry, types
from numba.core.runtime.nrt import rtsys
from numba.core.typing import templates

KERNEL_OPTIONS = {"no_cfunc_wrapper": True}
_INLINE_OPTIONS = {"forceinline": True, "_nrt": False}  # the latter turns off reference counting

# What the code below calls or overrides later, when falling back is no longer possible.
REQUIRED_ATTRIBUTES = (
    (base, "BaseContext.insert_user_function"),
    (caching, "FunctionCache.load_overload"),
    (caching, "FunctionCache.save_overload"),
    (caching, "FunctionCache._load_overload"),
    (caching, "IndexDataCacheFile._load_index"),
    (codegen, "JITCodeLibrary._optimize_final_module"),
    (codegen, "JITCodeLibrary._finalize_final_module"),
    (compiler, "compile_extra"),
    (rtsys, "initialize"),
    (types, "Function"),
    (types, "unliteral"),
)

# These have no type annotations.
_FunctionCache: Any = caching.FunctionCache
_CodeLibrary: Any = codegen.JITCodeLibrary
_Template: Any = templates.AbstractTemplate
_cpu_target: Any = registry.cpu_target


def _parse_flags(options: dict[str, Any]) -> Any:
    """The compiler's flags for these options of `njit`. An unknown option is an error."""
    flags = compiler.Flags()
    _cpu_target.options.parse_as_flags(flags, {**options, "nopython": True})
    return flags


def _check_numba() -> None:
    """Raise an error unless Numba has all the attributes, options and hooks that are used here."""
    for owner, path in REQUIRED_ATTRIBUTES:
        operator.attrgetter(path)(owner)
    _parse_flags(KERNEL_OPTIONS | _INLINE_OPTIONS)
    numba.typeof(SimpleNamespace(_numba_type_=types.none))


_check_numba()


class _TolerantCache(_FunctionCache):  # type: ignore[misc]
    """Treats an entry that cannot be read as a miss, and continues if one cannot be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._index = Path(self._cache_file._index_path)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba would first import all that it compiles with, which is most of a warm start.
            # Compiled code needs only its memory manager, as long as it hashes no text.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            self._discard_index()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, so it may point to an older file of other code.
            self._discard_index()

    def _discard_index(self) -> None:
        # Unlike Numba's own `flush`, this needs no room on the disk.
        with suppress(OSError):
            self._index.unlink()


def install_tolerant_cache(dispatcher: Any) -> None:
    """Replace the cache of a ``cache=True`` function, so that a fault in it costs only time."""
    # If an attribute is missing, the function keeps Numba's own cache. With NUMBA_DISABLE_JIT, it
    # is a plain function, and has none.
    with suppress(AttributeError):
        if isinstance(dispatcher._cache, _FunctionCache):
            dispatcher._cache = _TolerantCache(dispatcher.py_func)


def is_missing_from_cache(dispatcher: Any) -> bool:
    """Whether a kernel is neither compiled nor in the cache, though the cache could hold it."""
    try:
        return not (dispatcher.signatures or dispatcher._cache._cache_file._load_index())
    except Exception:  # it may have no cache, or a damaged one
        return False


class _UnfinishedLibrary(_CodeLibrary):  # type: ignore[misc]
    """Code to be linked into other libraries, which is never run by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def make_linkable(function: Callable[..., Any], inline: bool, options: dict[str, Any]) -> None:
    """Let kernels call a plain function, which is then compiled with these options of `njit`.

    A jitted function is optimised and turned into machine code together with all that it calls, so
    a helper four calls deep goes through LLVM five times. A linkable one goes through it only once
    for each kernel.
    """
    options = options | KERNEL_OPTIONS | (_INLINE_OPTIONS if inline else {})

    @functools.cache
    def compile_for(*argument_types: Any) -> Any:
        flags = _parse_flags(options)
        flags.no_compile = flags.no_cpython_wrapper = True
        context = _cpu_target.target_context
        library = _UnfinishedLibrary(context.codegen(), function.__qualname__)
        result = compiler.compile_extra(
            _cpu_target.typing_context, context, function, argument_types, None, flags, {}, library
        )
        context.insert_user_function(function, result.fndesc, [library])
        return result.signature

    class CallTemplate(_Template):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            if keywords:
                return None
            # Without `unliteral`, it would be compiled again for every literal integer argument.
            return compile_for(*map(types.unliteral, arguments))

    vars(function)["_numba_type_"] = types.Function(CallTemplate)

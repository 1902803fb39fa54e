"""Numba's cache of compiled kernels, changed so that a fault in it costs only time."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime.nrt import rtsys

from .versions import is_tried

_FunctionCache: Any = caching.FunctionCache  # it has no annotations


class _TolerantCache(_FunctionCache):  # type: ignore[misc]
    """Takes an entry that cannot be read for a miss, and goes on if one cannot be written."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if not is_tried():
                return super().load_overload(sig, target_context)
            # Numba would first import all that it compiles with, which is most of a warm start.
            # Compiled code needs only its memory manager, unless it were to hash text.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            self._discard_index()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, so it may now point to an older file of other code.
            self._discard_index()

    def _discard_index(self) -> None:
        # Unlike Numba's own `flush`, this needs no room on the disk.
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def cache_on_disk(dispatcher: Any) -> None:
    """Do for a jitted function what ``cache=True`` does, if any folder can hold the cache."""
    # AttributeError: NUMBA_DISABLE_JIT leaves a plain function. The others: no usable folder.
    with suppress(AttributeError, RuntimeError, OSError):
        dispatcher._cache = _TolerantCache(dispatcher.py_func)


def needs_compiling(dispatcher: Any) -> bool:
    """Whether a kernel is neither compiled nor in the cache, though the cache could hold it."""
    try:
        return not (dispatcher.overloads or dispatcher._cache._cache_file._load_index())
    except Exception:  # as above: it may have no cache, or a damaged one
        return False

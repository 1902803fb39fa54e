"""Functions that Numba compiles only as a part of the kernels that call them.

A jitted function is optimised and turned into machine code together with all that it calls, so a
helper four calls deep goes through LLVM five times. These go through it once for each kernel.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, registry, types
from numba.core.typing import templates

_Library: Any = codegen.JITCodeLibrary  # these have no annotations
_Template: Any = templates.AbstractTemplate


class _UnfinishedLibrary(_Library):  # type: ignore[misc]
    """Code to be linked into other libraries, which is never run by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def make_linkable(function: Callable[..., Any], **options: Any) -> None:
    """Let kernels call a plain function, which is then compiled with these options of `njit`."""
    target: Any = registry.cpu_target

    @functools.cache
    def signature(*arguments: Any) -> Any:
        flags: Any = compiler.Flags()
        target.options.parse_as_flags(flags, {**options, "nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        context = target.target_context
        library = _UnfinishedLibrary(context.codegen(), function.__qualname__)
        result = compiler.compile_extra(
            target.typing_context, context, function, arguments, None, flags, {}, library
        )
        context.insert_user_function(function, result.fndesc, [library])
        return result.signature

    class Call(_Template):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, arguments: Any, named: Any) -> Any:
            # Numba would compile it anew for every literal integer that it is called with.
            return None if named else signature(*map(types.unliteral, arguments))

    vars(function)["_numba_type_"] = types.Function(Call)

"""A second process that compiles kernels into the cache, since Numba uses only one core."""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .parallel import usable_cores

_PATIENCE = 300  # seconds; after that the caller compiles what is missing


@contextmanager
def compiling_alongside(work: Callable[[], object]) -> Iterator[None]:
    """Call a module's function in another process during the block, and then wait for it.

    Whatever goes wrong with that process costs only time.
    """
    process, collecting = started(work) if usable_cores() > 1 else None, gc.isenabled()
    gc.disable()  # compiling makes millions of objects, and searching them takes a tenth of it
    try:
        yield
        if process:
            process.wait(_PATIENCE)
    except subprocess.TimeoutExpired:
        pass
    finally:
        if collecting:
            gc.enable()
        if process:
            process.kill()
            process.wait()


def started(
    work: Callable[[], object], output: int = subprocess.DEVNULL
) -> subprocess.Popen[bytes] | None:
    """A new Python that calls a module's function and prints to `output`, if one can be had."""
    # In a frozen or embedding program, the executable is that program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    code = f"import gc; gc.disable(); from {work.__module__} import {work.__name__} as f; f()"
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", code],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None

"""Compiling the kernels before they are needed.

Numba holds the GIL while it compiles, which would stall the window. So another process fills the
cache, and this one only loads from it.
"""

import atexit
import os
import subprocess
import threading

from ..core import start_python_process

PRECOMPILE_VARIABLE = "CONTOURALIGN_PRECOMPILE"  # "0" turns it off
_ANNOUNCEMENT = "compiling"  # what the other process prints if the cache lacks a kernel

_has_started = threading.Event()
_is_compiling = threading.Event()


def compile_in_background() -> None:
    """Start the other process, once. If it fails, the first registration compiles instead."""
    if _has_started.is_set() or os.environ.get(PRECOMPILE_VARIABLE) == "0":
        return
    _has_started.set()
    if process := start_python_process(fill_cache, subprocess.PIPE):
        atexit.register(process.terminate)
        threading.Thread(target=_follow_output, args=[process], daemon=True).start()


def is_compiling() -> bool:
    """Whether the other process found kernels missing from the cache, and is still at work."""
    return _is_compiling.is_set()


def _follow_output(process: subprocess.Popen[bytes]) -> None:
    with process:
        for line in process.stdout or ():
            if line.strip().decode(errors="replace") == _ANNOUNCEMENT:
                _is_compiling.set()
    _is_compiling.clear()


def use_every_kernel() -> None:
    """Call every kernel that the widgets need, on tiny outlines."""
    import numpy as np

    from ..core import Contour
    from ..model import ShapeModel
    from ..outlining import crosses_itself
    from ..registration import register, register_group

    turn = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    radii = (3 + bulge * np.cos(2 * turn) + 0.4 * np.sin(3 * turn + 1) for bulge in (0.6, 0.7, 0.9))
    outlines = [radius[:, None] * circle for radius in radii]
    for closed in (True, False):
        contours = [Contour(points if closed else points[:45], closed) for points in outlines]
        ShapeModel.from_group(register_group(contours)).fit(contours[0])
        register(contours[0], contours[1]).runner_up()
    crosses_itself(contours[0])


def fill_cache() -> None:
    """The work of the other process."""
    from ..core import on_compile

    with on_compile(lambda: print(_ANNOUNCEMENT, flush=True)):
        use_every_kernel()

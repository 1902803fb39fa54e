"""A guard against a crash of napari under software OpenGL, as in virtual machines."""

import contextlib
from typing import Any


def make_canvas_context_current(viewer: Any) -> None:
    """Call this before a layer is removed.

    napari frees the layer's buffers in whichever OpenGL context is current, which after a repaint
    is the window's and not the canvas's. Mesa then crashes in a later drawing.
    """
    # A viewer may have no window, and napari has no public way to its canvas.
    with contextlib.suppress(AttributeError, RuntimeError):
        viewer.window._qt_viewer.canvas.native.makeCurrent()

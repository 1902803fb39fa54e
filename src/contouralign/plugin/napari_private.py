"""Every use of a private name of napari, for what its public API cannot do.

Each function does nothing if a later napari lacks the name, so that the plugin keeps working.
tests/plugin/test_napari_private.py fails in that case.
"""

import contextlib
from typing import Any


def unwrap_viewer(viewer: Any) -> Any:
    """The viewer behind the proxy that napari passes to a plugin's widget.

    The proxy wraps each layer anew on every access, so layers cannot be compared with `is`.
    """
    return getattr(viewer, "__wrapped__", viewer)


def count_undoable_strokes(layer: Any) -> int:
    """How many brush strokes on a Labels layer can be undone; 0 for anything else.

    napari sends no event when a stroke is undone or redone.
    """
    return len(getattr(layer, "_undo_history", ()))


def make_canvas_context_current(viewer: Any) -> None:
    """Call this before a layer is removed, to avoid a crash under software OpenGL.

    napari frees the layer's buffers in whichever OpenGL context is current. After a repaint that is
    the window's and not the canvas's, and Mesa then crashes in a later drawing.
    """
    with contextlib.suppress(AttributeError, RuntimeError):  # there is no window, or it has closed
        viewer.window._qt_viewer.canvas.native.makeCurrent()


def limit_thumbnail_vectors(layer: Any, count: int) -> None:
    """Make a Vectors layer's thumbnail from only so many of its vectors.

    napari draws them one by one in Python, whenever the layer's data change.
    """
    layer._max_vectors_thumbnail = count

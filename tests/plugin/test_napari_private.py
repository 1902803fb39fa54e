"""Each test fails if napari drops or changes a private name that the plugin relies on."""

import numpy as np
import pytest
from napari.layers import Labels, Vectors
from qtpy.QtGui import QOpenGLContext

from contouralign.plugin import napari_private
from contouralign.plugin.qt.docks import open_widget


def test_a_widget_gets_the_viewer_itself_and_not_its_proxy(window):
    assert open_widget(window, "Register a pair").viewer is window


def test_strokes_are_counted_through_undo_and_redo():
    layer = Labels(np.zeros((20, 20), dtype=np.uint8))
    counts = [napari_private.count_undoable_strokes(layer)]
    for step in (lambda: layer.paint((5, 5), 1), layer.undo, layer.redo):
        step()
        counts.append(napari_private.count_undoable_strokes(layer))
    assert counts == [0, 1, 0, 1]


@pytest.mark.usefixtures("screen")
def test_the_canvas_context_is_made_current(window, qtbot):
    canvas = window.window._qt_viewer.canvas.native
    with qtbot.waitExposed(canvas):
        window.window.show()
    canvas.doneCurrent()
    assert QOpenGLContext.currentContext() is None
    napari_private.make_canvas_context_current(window)
    assert QOpenGLContext.currentContext() is canvas.context() is not None


def test_a_thumbnail_is_made_from_only_a_few_vectors(monkeypatch):
    """napari draws a random sample of them, and only if there are more than its limit."""
    sample_sizes = []

    def draw_sample(low, high, size):
        sample_sizes.append(size)
        return np.arange(size)

    layer = Vectors()
    napari_private.limit_thumbnail_vectors(layer, 3)
    monkeypatch.setattr(np.random, "randint", draw_sample)
    layer.data = np.ones((10, 2, 2))
    assert set(sample_sizes) == {3}

"""A mouse and a keyboard. Their events enter at the window, so Qt routes them as a user's."""

import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
SHIFT, CONTROL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier


class Hand:
    """Works a real viewer, at (row, column) in the world. It counts clicks, drags and keys."""

    def __init__(self, viewer):
        self.viewer, self.actions = viewer, 0
        self._window = viewer.window._qt_window
        self._canvas = viewer.window._qt_viewer.canvas.native
        self._window.activateWindow()
        QTest.qWait(50)

    def move(self, point):
        self._move(self._on_canvas(point))

    def click(self, point, modifier=PLAIN):
        self._click(self._on_canvas(point), modifier)

    def double_click(self, point):
        self.move(point)
        QTest.mouseDClick(self._window.windowHandle(), LEFT, PLAIN, self._on_canvas(point))
        self._done()

    def drag(self, start, end):
        places = [self._on_canvas(point) for point in np.linspace(start, end, 4)]
        self._move(places[0])
        QTest.mousePress(self._window.windowHandle(), LEFT, PLAIN, places[0])
        for place in places[1:]:
            self._move(place)
        QTest.mouseRelease(self._window.windowHandle(), LEFT, PLAIN, places[-1])
        self._done()

    def press(self, button):
        native = getattr(button, "native", button)
        assert native.isEnabled()
        assert native.isVisible()
        self._click(native.mapTo(self._window, QPoint(8, native.height() // 2)), PLAIN)

    def key(self, name, modifier=PLAIN):
        QTest.keyClick(self._window.windowHandle(), getattr(Qt.Key, f"Key_{name}"), modifier)
        self._done()

    def type(self, text):
        for letter in text:
            QTest.keyClick(self._window.windowHandle(), letter)
        self._done()

    def undo(self):
        self.key("Z", CONTROL)

    def redo(self):
        self.key("Z", CONTROL | SHIFT)

    def _on_canvas(self, point):
        camera, canvas = self.viewer.scene.camera, self._canvas
        down, right = (np.asarray(point) - camera.center[-2:]) * camera.zoom
        place = QPoint(round(canvas.width() / 2 + right), round(canvas.height() / 2 + down))
        assert canvas.rect().contains(place), f"{point} is out of sight"
        return canvas.mapTo(self._window, place)

    def _move(self, place):
        QTest.mouseMove(self._window.windowHandle(), place)
        QTest.qWait(12)  # napari and vispy thin out the moves

    def _click(self, place, modifier):
        self._move(place)
        QTest.mouseClick(self._window.windowHandle(), LEFT, modifier, place)
        self._done()

    def _done(self):
        self.actions += 1
        QApplication.processEvents()

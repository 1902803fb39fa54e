"""A picture in the dock: in napari's theme, at the dock's size, and with dots to click."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import Widget
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from napari.components import ViewerModel
from napari.utils.theme import get_theme
from qtpy.QtCore import QTimer, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QWidget

from ....analysis import Picture, PictureTheme, PlottedDots, save_picture
from ....core import ContourError, Floats
from ...layers.builders import MEAN_COLOUR
from ...qt.controls import format_tooltip, lay_out_column
from ..panel import Panel
from .compact_controls import make_narrow_combo_box, set_choices

_CLICK_RADIUS = 10  # in pixels
_FONT_SIZE = 8
_REDRAW_DELAY_MS = 150  # from the last step of a resize until the picture is drawn again
_PICTURE_FILES = "Pictures (*.svg *.png)"


def picture_theme(viewer: ViewerModel) -> PictureTheme:
    theme = get_theme(viewer.theme)
    return PictureTheme(theme.background.as_hex("long"), theme.text.as_hex("long"), _FONT_SIZE)


class _Canvas(FigureCanvasQTAgg):
    def wheelEvent(self, event: Any) -> None:
        event.ignore()  # so that the dock scrolls


class PictureView(QWidget):
    """Shows a picture, and says which contour's dot was clicked."""

    picked = Signal(int)

    def __init__(self, viewer: ViewerModel, min_height: int) -> None:
        super().__init__()
        self._viewer = viewer
        self.picture: Picture | None = None
        self.dots: list[PlottedDots] = []
        self.ring: Line2D | None = None
        self._ring_position: Floats | None = None
        self._background: Any = None
        self.figure = Figure(figsize=(3.4, min_height / 100), dpi=100)
        self.canvas: Any = _Canvas(self.figure)  # type: ignore[no-untyped-call]
        self.canvas.setMinimumHeight(min_height)
        lay_out_column(self, [self.canvas]).setContentsMargins(0, 0, 0, 0)
        # Legends and small shapes are laid out for one size.
        self._redraw_timer = QTimer(self)
        self._redraw_timer.setSingleShot(True)
        self._redraw_timer.timeout.connect(self._draw)
        self.canvas.mpl_connect(
            "resize_event", lambda _: self._redraw_timer.start(_REDRAW_DELAY_MS)
        )
        self.canvas.mpl_connect("draw_event", self._on_drawn)
        self.canvas.mpl_connect("button_press_event", self._on_click)
        viewer.events.theme.connect(self._draw)
        self._draw()

    def show_picture(self, picture: Picture | None) -> None:
        self.picture = picture
        self._draw()

    def show_ring(self, position: Floats | None) -> None:
        """Mark a position among the dots, without drawing the dots again."""
        self._ring_position = position
        if self._background is not None:
            self.canvas.restore_region(self._background)
            self._draw_ring()
            self.canvas.update()

    def _draw(self) -> None:
        theme, picture = picture_theme(self._viewer), self.picture
        self.dots, self.ring, self._background = [], None, None
        if picture is None:
            self.figure.clear()
            self.figure.set_facecolor(theme.background)
        else:
            self.dots = picture.draw(self.figure, theme)
        if self.dots:
            self.ring = Line2D([], [], marker="o", ms=11, mfc="none", mew=2, mec=MEAN_COLOUR)
            self.ring.set(animated=True, in_layout=False)
            self.dots[0].axes.add_artist(self.ring)
        tip = picture.caption if picture else ""
        if self.dots:
            tip += " Click a dot to go to its contour."
        self.setToolTip(format_tooltip(tip) if tip else "")
        self.canvas.draw_idle()

    def _on_drawn(self, event: Any) -> None:
        self._background = self.canvas.copy_from_bbox(self.figure.bbox)
        self._draw_ring()

    def _draw_ring(self) -> None:
        if self.ring is not None and self._ring_position is not None:
            self.ring.set_data(*self._ring_position[:, None])
            self.figure.draw_artist(self.ring)

    def _on_click(self, event: Any) -> None:
        for axes, rows, positions in self.dots:
            if event.inaxes is axes and len(rows):
                distances = np.hypot(*(axes.transData.transform(positions) - (event.x, event.y)).T)
                if distances.min() <= _CLICK_RADIUS * self.canvas.device_pixel_ratio:
                    self.picked.emit(int(rows[distances.argmin()]))


class Gallery(PictureView):
    """One of several pictures, with a list to choose from and a button to save it."""

    def __init__(self, panel: Panel, min_height: int, is_current: Callable[[], object]) -> None:
        super().__init__(panel.viewer, min_height)
        self._panel, self._is_current = panel, is_current
        self.choice = make_narrow_combo_box("Picture", "Which picture to show.")
        self.save_button: Widget = panel.button(
            "Save…",
            "Save this picture as SVG or PNG, on white and at a size for print.",
            self._save,
            is_current,
        )

    def show_pictures(self, pictures: Mapping[str, Picture], name: str) -> None:
        """List them, and show the one of that name, or else the first."""
        set_choices(self.choice, [(key.capitalize(), key) for key in pictures], name)
        self.show_picture(pictures.get(self.choice.value))

    def _save(self) -> None:
        panel, picture = self._panel, self.picture
        if picture is None or not self._is_current():
            raise ContourError("the study has changed since that picture was drawn")
        chosen = panel.ask_new_file("Save", f"{picture.name}.svg", _PICTURE_FILES)
        if not chosen:
            return
        path = Path(chosen)
        panel.job.start(
            "Saving…", lambda _: save_picture(path, picture), lambda _: f"Saved {path}."
        )

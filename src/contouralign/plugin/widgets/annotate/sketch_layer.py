"""The layer that takes the mouse and the keys, and shows the proposal and the live wire.

It is a Vectors layer: that draws dashes, has no handles, and has no tools of its own.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Vectors
from napari.utils.colormaps.standardize_color import transform_color

from ....core.arrays import Floats
from ....outlining.annotation.mouse_tools import MouseTools, Sketch
from ....outlining.annotation.state import SliceIndex
from ....outlining.polylines import arc_lengths, resample_by_spacing
from ...layers.builders import NAMED_LANDMARK_COLOUR, RESULT_COLOUR
from ...layers.frames import (
    Frame,
    Plane,
    apply_affine,
    embed_in_stack,
    invert_affine,
    slice_axes_of,
    viewer_unit_factors,
)
from ...layers.step_layers import add_results

NAME = "annotating"
_COLOURS = transform_color([RESULT_COLOUR, NAMED_LANDMARK_COLOUR, "white"])
# In pixels of the screen.
_WIDTH, _PIECE, _DOT, _STILL = 2.0, 3.0, 4.0, 5.0
_MOST_PIECES = 3000
_DIAMOND = np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)])

Attempt = Callable[[Callable[[], object]], None]


class SketchLayer:
    """Shows a `MouseTools`' sketch in a frame, and passes it what the mouse does.

    Whatever may change the work goes through `attempt`.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        frame: Frame,
        tools: MouseTools,
        attempt: Attempt,
        keys: Mapping[str, Callable[[], object]],
        on_pointing: Callable[[], object],
    ) -> None:
        self._viewer, self._tools, self._attempt = viewer, tools, attempt
        self.frame, self._on_pointing = frame, on_pointing
        self.layer = Vectors(
            ndim=frame.ndim, name=NAME, vector_style="line", opacity=1.0, **frame.placement
        )
        # napari draws the thumbnail anew, vector by vector, at every move of the mouse.
        self.layer._max_vectors_thumbnail = 8
        self.layer.mouse_move_callbacks.append(self._on_move)
        self.layer.mouse_drag_callbacks.append(self._on_press)
        self.layer.mouse_double_click_callbacks.append(self._on_double_click)
        for key, action in keys.items():
            self.layer.bind_key(key, lambda _, action=action: attempt(action))
        self._zoomers: list[Any] = []
        self._drawn: Any = None
        add_results(viewer, [self.layer], ["annotate"])

    @property
    def is_active(self) -> bool:
        """Whether the mouse and the keys come here."""
        viewer, layer = self._viewer, self.layer
        is_shown = layer.visible and viewer.dims.ndisplay == 2
        return viewer.layers.selection.active is layer and is_shown and layer.mode == "pan_zoom"

    def activate(self) -> None:
        layers = self._viewer.layers
        layers.move(layers.index(self.layer), len(layers))
        self.layer.visible, self.layer.mode = True, "pan_zoom"
        layers.selection.active = self.layer
        self._viewer.dims.ndisplay = 2

    def remove(self) -> None:
        self.hold_zoom(False)
        if self.layer in self._viewer.layers:
            self._viewer.layers.remove(self.layer)

    def hold_zoom(self, held: bool) -> None:
        """Keep napari from zooming at a double click, which ends a drawing; or let it again."""
        callbacks = self._viewer.mouse_double_click_callbacks
        if held:
            self._zoomers += callbacks
            callbacks.clear()
        else:
            callbacks.extend(self._zoomers)
            self._zoomers = []

    def draw(self) -> None:
        """Show the sketch, unless it is on show already."""
        tools, plane = self._tools, self._tools.session.plane
        scale = self.frame.matrix[:-1, :-1] * self._to_viewer[:, None]
        step = np.linalg.norm(scale, axis=0)[list(plane)].mean()
        tools.dot = float(1 / self._viewer.scene.camera.zoom / step)
        pieces, kinds = _pieces(tools.sketch(), tools.dot)
        if (drawn := (pieces.tobytes(), tools.slice, plane)) == self._drawn:
            return
        self._drawn, layer = drawn, self.layer
        starts, ends = (
            embed_in_stack(pieces[:, at], tools.slice, plane, layer.ndim) for at in (0, 1)
        )
        # Told of new data, the viewer would work out its extent anew at every move of the mouse.
        with layer.events.blocker_all():
            layer.data = np.stack([starts, ends - starts], axis=1)
            if len(pieces):
                layer.edge_color = _COLOURS[kinds]
            if layer.edge_width != _WIDTH * tools.dot:
                layer.edge_width = _WIDTH * tools.dot
        layer.events.set_data()

    @property
    def _to_viewer(self) -> Floats:
        return viewer_unit_factors(self.frame.units, self._viewer)

    def _point(self, event: Any) -> Floats:
        world = np.array(event.position[-self.frame.ndim :]) / self._to_viewer
        return apply_affine(world, invert_affine(self.frame.matrix))[
            list(self._tools.session.plane)
        ]

    def _on_move(self, layer: Vectors, event: Any) -> None:
        if self.is_active:
            pointed = self._tools.pointed
            self._tools.hover(self._point(event), "Shift" in event.modifiers)
            self.draw()
            if self._tools.pointed != pointed:
                self._on_pointing()

    def _on_press(self, layer: Vectors, event: Any) -> Iterator[None]:
        if not self.is_active or event.button != 1 or "Alt" in event.modifiers:
            return
        tools, point, pressed = self._tools, self._point(event), np.array(event.pos)
        straight, is_click = "Shift" in event.modifiers, True
        event.handled = is_held = tools.grab(point)  # if not, napari pans
        yield
        while event.type == "mouse_move":
            is_click = is_click and np.hypot(*(event.pos - pressed)) < _STILL
            if is_held and not is_click:
                tools.drag(self._point(event))
                self.draw()
            yield
        if is_click and np.hypot(*(event.pos - pressed)) < _STILL:
            self._attempt(lambda: tools.click(point, straight))
        elif is_held:
            self._attempt(lambda: tools.drop(self._point(event)))

    def _on_double_click(self, layer: Vectors, event: Any) -> None:
        if self.is_active and self._tools.is_drawing:
            self._attempt(self._tools.finish)


def slice_on_show(viewer: ViewerModel, frame: Frame, plane: Plane) -> SliceIndex:
    """The index, in a frame, of the slice that the sliders are at."""
    world = np.array(viewer.dims.point[-frame.ndim :]) / viewer_unit_factors(frame.units, viewer)
    data = apply_affine(world, invert_affine(frame.matrix))
    return tuple(round(at) for at in data[slice_axes_of(plane, frame.ndim)].tolist())


def _pieces(sketch: Sketch, dot: float) -> tuple[Floats, Any]:
    """(N, 2, 2) short straight pieces, and the number of each one's colour."""

    def along(line: Floats) -> Floats:
        spacing = max(_PIECE * dot, arc_lengths(line)[-1] / _MOST_PIECES)
        points = resample_by_spacing(line, spacing, closed=False)
        return np.stack([points[:-1], points[1:]], axis=1)

    dashes = [(pieces := along(one))[np.arange(len(pieces)) % 5 < 3] for one in sketch.proposed]
    rings = sketch.dots[:, None] + _DOT * dot * _DIAMOND
    dots = np.stack([rings[:, :-1], rings[:, 1:]], axis=2).reshape(-1, 2, 2)
    groups = [
        np.concatenate([np.empty((0, 2, 2)), *group])
        for group in (dashes, map(along, sketch.live), [dots])
    ]
    return np.concatenate(groups), np.repeat(np.arange(3), list(map(len, groups)))

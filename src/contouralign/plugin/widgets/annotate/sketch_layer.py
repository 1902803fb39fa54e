"""The layer that takes the mouse and the keys, and shows the proposal and the live wire.

It is a Vectors layer, because that can draw dashes, and has no handles or tools of its own.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Vectors
from napari.utils.colormaps.standardize_color import transform_color

from ....core import Floats, Indices
from ....images import SliceIndex
from ....outlining import MouseTools, Sketch, arc_lengths, resample_by_spacing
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
from ...napari_private import limit_thumbnail_vectors

_LAYER_NAME = "annotating"
_COLOURS = transform_color([RESULT_COLOUR, NAMED_LANDMARK_COLOUR, "white"])  # proposed, live, dots
# These four are in pixels of the screen.
_LINE_WIDTH = 2.0
_SEGMENT_LENGTH = 3.0
_DOT_RADIUS = 4.0
_CLICK_TOLERANCE = 5.0  # a mouse that moves less while its button is down has clicked
_MAX_SEGMENTS = 3000  # of one line, which bounds the work when it is magnified
_DASH_PERIOD, _DASH_LENGTH = 5, 3  # in segments
_THUMBNAIL_VECTORS = 8  # few, since the thumbnail is redrawn at every move of the mouse
_DIAMOND = np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)])


class SketchLayer:
    """Shows the sketch of some `MouseTools`, and tells them what the mouse does.

    Whatever may change the work goes through `run_action`. It calls `on_hover` when the mouse comes
    to another part.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        frame: Frame,
        tools: MouseTools,
        run_action: Callable[[Callable[[], object]], None],
        keys: Mapping[str, Callable[[], object]],
        on_hover: Callable[[], object],
    ) -> None:
        self._viewer = viewer
        self._tools = tools
        self._run_action = run_action
        self._on_hover = on_hover
        self._suspended_callbacks: list[Any] = []
        self._last_drawn: object = None
        self.frame = frame
        self.layer = Vectors(
            ndim=frame.ndim, name=_LAYER_NAME, vector_style="line", opacity=1.0, **frame.placement
        )
        limit_thumbnail_vectors(self.layer, _THUMBNAIL_VECTORS)
        self.layer.mouse_move_callbacks.append(self._on_move)
        self.layer.mouse_drag_callbacks.append(self._on_press)
        self.layer.mouse_double_click_callbacks.append(self._on_double_click)
        for key, action in keys.items():
            self.layer.bind_key(key, lambda _, action=action: run_action(action))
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
        self.layer.visible = True
        self.layer.mode = "pan_zoom"
        layers.selection.active = self.layer
        self._viewer.dims.ndisplay = 2

    def remove(self) -> None:
        self.suspend_double_click_zoom(False)
        if self.layer in self._viewer.layers:
            self._viewer.layers.remove(self.layer)

    def suspend_double_click_zoom(self, is_suspended: bool) -> None:
        """A double click ends a drawing, so napari must not zoom at it while the tools work."""
        callbacks = self._viewer.mouse_double_click_callbacks
        if is_suspended:
            self._suspended_callbacks += callbacks
            callbacks.clear()
        else:
            callbacks.extend(self._suspended_callbacks)
            self._suspended_callbacks = []

    def draw(self) -> None:
        """Show the sketch, unless it is on show already."""
        tools, layer, plane = self._tools, self.layer, self._tools.session.plane
        tools.screen_pixel = self._measure_screen_pixel()
        segments, colours = _split_into_segments(tools.sketch(), tools.screen_pixel)
        content = segments.tobytes(), tools.slice, plane
        if content == self._last_drawn:
            return
        self._last_drawn = content
        starts = embed_in_stack(segments[:, 0], tools.slice, plane, layer.ndim)
        ends = embed_in_stack(segments[:, 1], tools.slice, plane, layer.ndim)
        width = _LINE_WIDTH * tools.screen_pixel
        # Told of new data, the viewer would work out its extent anew at every move of the mouse.
        with layer.events.blocker_all():
            layer.data = np.stack([starts, ends - starts], axis=1)
            if len(segments):
                layer.edge_color = _COLOURS[colours]
            if layer.edge_width != width:
                layer.edge_width = width
        layer.events.set_data()

    def _measure_screen_pixel(self) -> float:
        """The size of a pixel of the screen, in the outlines' coordinates."""
        factors = viewer_unit_factors(self.frame.units, self._viewer)
        to_world = self.frame.matrix[:-1, :-1] * factors[:, None]
        step = np.linalg.norm(to_world, axis=0)[list(self._tools.session.plane)].mean()
        return float(1 / self._viewer.scene.camera.zoom / step)

    def _locate(self, event: Any) -> Floats:
        """Where the mouse is, in the outlines' coordinates."""
        point = _world_to_data(event.position, self.frame, self._viewer)
        return point[list(self._tools.session.plane)]

    def _on_move(self, layer: Vectors, event: Any) -> None:
        if not self.is_active:
            return
        earlier_part = self._tools.hovered_part
        self._tools.hover(self._locate(event), "Shift" in event.modifiers)
        self.draw()
        if self._tools.hovered_part != earlier_part:
            self._on_hover()

    def _on_press(self, layer: Vectors, event: Any) -> Iterator[None]:
        """napari resumes this, with `event` updated, at each move and at the release."""
        if not self.is_active or event.button != 1 or "Alt" in event.modifiers:
            return
        tools, point = self._tools, self._locate(event)
        pressed_at = np.array(event.pos)
        straight = "Shift" in event.modifiers

        def is_near_press() -> bool:
            return bool(np.hypot(*(event.pos - pressed_at)) < _CLICK_TOLERANCE)

        is_held = tools.grab(point)
        event.handled = is_held  # otherwise napari pans
        is_click = True
        yield
        while event.type == "mouse_move":
            is_click = is_click and is_near_press()
            if is_held and not is_click:
                tools.drag(self._locate(event))
                self.draw()
            yield
        if is_click and is_near_press():
            self._run_action(lambda: tools.click(point, straight))
        elif is_held:
            self._run_action(lambda: tools.drop(self._locate(event)))

    def _on_double_click(self, layer: Vectors, event: Any) -> None:
        if self.is_active and self._tools.is_drawing:
            self._run_action(self._tools.finish)


def find_current_slice(viewer: ViewerModel, frame: Frame, plane: Plane) -> SliceIndex:
    """The index, in a frame, of the slice that the sliders are at."""
    point = _world_to_data(viewer.dims.point, frame, viewer)
    return tuple(round(position) for position in point[slice_axes_of(plane, frame.ndim)].tolist())


def _world_to_data(position: Sequence[float], frame: Frame, viewer: ViewerModel) -> Floats:
    world = np.array(position[-frame.ndim :]) / viewer_unit_factors(frame.units, viewer)
    return apply_affine(world, invert_affine(frame.matrix))


def _split_into_segments(sketch: Sketch, screen_pixel: float) -> tuple[Floats, Indices]:
    """(N, 2, 2) short straight segments, and the index of each one's colour."""

    def split_line(line: Floats) -> Floats:
        spacing = max(_SEGMENT_LENGTH * screen_pixel, arc_lengths(line)[-1] / _MAX_SEGMENTS)
        points = resample_by_spacing(line, spacing, closed=False)
        return np.stack([points[:-1], points[1:]], axis=1)

    def dash_line(line: Floats) -> Floats:
        segments = split_line(line)
        return segments[np.arange(len(segments)) % _DASH_PERIOD < _DASH_LENGTH]

    nothing = np.empty((0, 2, 2))
    proposed = np.concatenate([nothing, *map(dash_line, sketch.proposed)])
    live = np.concatenate([nothing, *map(split_line, sketch.live)])
    diamonds = sketch.dots[:, None] + _DOT_RADIUS * screen_pixel * _DIAMOND
    dots = np.stack([diamonds[:, :-1], diamonds[:, 1:]], axis=2).reshape(-1, 2, 2)
    colours = np.repeat(np.arange(3), [len(proposed), len(live), len(dots)])
    return np.concatenate([proposed, live, dots]), colours

"""Where results stand in the viewer, and what it looks at."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points, Shapes

from ...core.arrays import Floats
from ...core.data.provenance import IMAGE_PLANE
from ...core.data.specimen import Shape, ShapeT, map_parts
from .builders import make_coloured_outline_layer, make_shapes_layer
from .frames import (
    Frame,
    Plane,
    apply_affine,
    embed_in_stack,
    layer_unit,
    plane_of,
    slice_axes_of,
    unit_factor,
    unit_name,
    viewer_unit_factors,
    with_plane,
)
from .step_layers import is_result

_GAP = 0.15  # between the images and the stage, in widths of what is staged
_CANVAS_FRACTION = 0.6  # of the canvas, by what is zoomed in on
_ZOOM_THRESHOLD = 0.2  # of the scene's width: anything narrower is worth zooming in on


def displayed_plane(viewer: ViewerModel, ndim: int) -> Plane:
    """The plane on show of a layer with `ndim` axes."""
    axes = [axis - viewer.dims.ndim for axis in viewer.dims.order]
    first, second = sorted([axis for axis in axes if axis >= -ndim][-2:])
    return first, second


def go_to_slice(viewer: ViewerModel, frame: Frame, contour: Shape) -> None:
    """Show the slice in which a contour of that frame lies."""
    dims, plane = viewer.dims, plane_of(contour)
    if frame.ndim > dims.ndim:
        return
    dims.ndisplay = 2
    if displayed_plane(viewer, dims.ndim) != plane:
        dims.order = tuple(axis + dims.ndim for axis in (*slice_axes_of(plane, dims.ndim), *plane))
    origin = frame.origin(contour) * viewer_unit_factors(frame.units, viewer)
    for axis in slice_axes_of(plane, frame.ndim):
        dims.set_point(axis + dims.ndim, origin[axis])


def zoom_to_layers(viewer: ViewerModel, layers: Sequence[Layer]) -> None:
    """Show the whole scene, or just `layers` if they would be too small in it."""
    shown = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
    corners = np.vstack(
        [
            (layer.extent.world * viewer_unit_factors(Frame.of(layer).units, viewer))[:, shown]
            for layer in layers
        ]
    )
    low, high = corners.min(axis=0), corners.max(axis=0)
    scene = viewer.layers.extent.world[:, shown]
    viewer.fit_to_view()
    if 0 < (high - low).max() < _ZOOM_THRESHOLD * np.ptp(scene, axis=0).max():
        # fit_to_view(layers=...) fails for layers with fewer axes than the viewer has.
        camera = viewer.scene.camera
        camera.center = (0, *((low + high) / 2))
        camera.zoom = _CANVAS_FRACTION * min(viewer.canvas.size) / (high - low).max()


def pan_to_contour(viewer: ViewerModel, frame: Frame, contour: Shape) -> None:
    """Move the view to a contour in a frame's data, but only if some of it is out of sight."""
    vertices = embed_in_stack(contour.points, contour.slice, plane_of(contour), frame.ndim)
    world = apply_affine(vertices, frame.matrix) * viewer_unit_factors(frame.units, viewer)
    points = world[:, [axis - viewer.dims.ndim for axis in viewer.dims.displayed]]
    camera, size = viewer.scene.camera, np.array(viewer.canvas.size)
    if (np.abs(points - camera.center[-2:]) * camera.zoom > size / 2).any():
        camera.center = (0, *(points.min(axis=0) + points.max(axis=0)) / 2)
        camera.zoom = min(camera.zoom, 0.9 / (np.ptp(points, axis=0) / size).max())


def right_edge(viewer: ViewerModel, contour: Shape) -> float | None:
    """Where the user's own layers end, along a contour's columns and in its units, if anywhere."""
    axis = plane_of(contour)[1]
    edges = [
        float(layer.extent.world[1, axis])
        * unit_factor(unit_name(layer.units[axis]), contour.units)
        for layer in viewer.layers
        # Marks may lie on the stage.
        if layer.ndim >= -axis and not (is_result(layer) or isinstance(layer, Points))
    ]
    return max(filter(np.isfinite, edges), default=None)


@dataclass(frozen=True, eq=False)
class MeanPlacement:
    """The place of shapes that belong to no image, such as a mean.

    Their data are the mean's world coordinates. Only their layers' translation takes them off
    the images, so that both can be seen.
    """

    frame: Frame
    anchor: Shape

    @classmethod
    def beside(
        cls, mean: Shape, edge: float | None, source: Frame | None = None
    ) -> "MeanPlacement":
        """A stage to the right of `edge`; in every slice, if the mean lies in the image plane."""
        shift = np.eye(3)
        if edge is not None:
            gap = _GAP * np.ptp(mean.points, axis=0).max()
            shift[1, 2] = edge + gap - mean.points[:, 1].min()
        frame = source and source.with_plane(mean, shift)
        if frame and plane_of(mean) != IMAGE_PLANE:
            return cls(frame, mean)
        units = frame.units[-2:] if frame else [layer_unit(mean.units)] * 2
        flat = map_parts(mean, lambda part: replace(part, slice=()))
        return cls(Frame.from_matrix(shift, units), with_plane(flat, IMAGE_PLANE))

    def place(self, shape: ShapeT) -> ShapeT:
        """A shape in the mean's coordinates, as the stage's layers hold it."""
        return move_to_slice(shape, self.anchor)

    def shapes(self, shapes: Sequence[Shape], name: str, *style: Any, **more: Any) -> Shapes:
        """A `make_shapes_layer` of shapes in the mean's coordinates."""
        return make_shapes_layer(list(map(self.place, shapes)), self.frame, name, *style, **more)

    def coloured(self, shape: Shape, name: str, values: Floats) -> Points:
        """A `make_coloured_outline_layer` of a shape in the mean's coordinates."""
        return make_coloured_outline_layer(self.place(shape), self.frame, name, values)

    @property
    def shift(self) -> Floats:
        """What takes the mean's coordinates to where they are drawn."""
        return self.frame.plane_matrix(self.anchor, self.anchor.units)[:2, 2]


def move_to_slice(shape: ShapeT, other: Shape) -> ShapeT:
    """The same points in the plane and slice of another shape."""
    moved = map_parts(shape, lambda part: replace(part, slice=other.slice))
    return with_plane(moved, plane_of(other))

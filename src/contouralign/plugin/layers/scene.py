"""The viewer's scene: which slice and region it shows, and where a mean is placed in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points, Shapes

from ...core import IMAGE_PLANE, Floats, Shape, ShapeT, map_parts
from .builders import make_coloured_outline_layer, make_shapes_layer
from .frames import (
    Frame,
    Plane,
    apply_affine,
    displayed_axes,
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

_GAP = 0.15  # between the images and the mean, as a fraction of the mean's size
_CANVAS_FRACTION = 0.6  # how much of the canvas a layer fills after zooming in on it
_ZOOM_THRESHOLD = 0.2  # layers smaller than this fraction of the scene are zoomed in on


def displayed_plane(viewer: ViewerModel, ndim: int) -> Plane:
    """The plane in which the viewer shows a layer that has `ndim` axes."""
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
    shown = displayed_axes(viewer)
    extents = [
        layer.extent.world * viewer_unit_factors(Frame.of(layer).units, viewer) for layer in layers
    ]
    corners = np.vstack([extent[:, shown] for extent in extents])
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
    points = world[:, displayed_axes(viewer)]
    camera, size = viewer.scene.camera, np.array(viewer.canvas.size)
    if (np.abs(points - camera.center[-2:]) * camera.zoom > size / 2).any():
        camera.center = (0, *(points.min(axis=0) + points.max(axis=0)) / 2)
        camera.zoom = min(camera.zoom, 0.9 / (np.ptp(points, axis=0) / size).max())


def right_edge(viewer: ViewerModel, contour: Shape) -> float | None:
    """The right edge of the user's own layers, if any, in a contour's plane and units."""
    axis = plane_of(contour)[1]
    edges = [
        float(layer.extent.world[1, axis])
        * unit_factor(unit_name(layer.units[axis]), contour.units)
        for layer in viewer.layers
        # Points do not count, because the user may have placed them on the mean.
        if layer.ndim >= -axis and not (is_result(layer) or isinstance(layer, Points))
    ]
    return max(filter(np.isfinite, edges), default=None)


@dataclass(frozen=True, eq=False)
class MeanPlacement:
    """Where a mean is drawn, along with other shapes in its coordinates.

    These belong to no image. Their layers' data are the mean's world coordinates, and only the
    layers' translation moves them clear of the images.

    Attributes
    ----------
    frame : Frame
        Of those layers.
    anchor : Contour or Specimen
        The mean, in the plane and slice in which it is drawn.
    """

    frame: Frame
    anchor: Shape

    @classmethod
    def beside(
        cls, mean: Shape, edge: float | None, source: Frame | None = None
    ) -> "MeanPlacement":
        """A place to the right of `edge`, or else where the mean lies.

        `source` is the frame of the contours' layer. A mean in the image plane gets a 2-D frame,
        which napari shows in every slice.
        """
        shift = np.eye(3)
        if edge is not None:
            gap = _GAP * np.ptp(mean.points, axis=0).max()
            shift[1, 2] = edge + gap - mean.points[:, 1].min()
        if source is None:
            units = (layer_unit(mean.units),) * 2
        else:
            frame = source.with_plane(mean, shift)
            if plane_of(mean) != IMAGE_PLANE:
                return cls(frame, mean)
            units = frame.units[-2], frame.units[-1]
        flat = map_parts(mean, lambda part: replace(part, slice=()))
        return cls(Frame.from_matrix(shift, units), with_plane(flat, IMAGE_PLANE))

    @property
    def shift(self) -> Floats:
        """The translation from the mean's coordinates to where they are drawn."""
        return self.frame.plane_matrix(self.anchor, self.anchor.units)[:2, 2]

    def place(self, shape: ShapeT) -> ShapeT:
        """Put a shape that is in the mean's coordinates into the mean's plane and slice."""
        return move_to_slice(shape, self.anchor)

    def make_shapes_layer(
        self, shapes: Sequence[Shape], name: str, colour: str | Sequence[str], **style: Any
    ) -> Shapes:
        """Call `make_shapes_layer` for shapes in the mean's coordinates."""
        return make_shapes_layer(list(map(self.place, shapes)), self.frame, name, colour, **style)

    def make_coloured_layer(self, shape: Shape, name: str, values: Floats) -> Points:
        """Call `make_coloured_outline_layer` for a shape in the mean's coordinates."""
        return make_coloured_outline_layer(self.place(shape), self.frame, name, values)


def move_to_slice(shape: ShapeT, other: Shape) -> ShapeT:
    """The same points in the plane and slice of another shape."""
    moved = map_parts(shape, lambda part: replace(part, slice=other.slice))
    return with_plane(moved, plane_of(other))

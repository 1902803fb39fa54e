"""From a Points layer marked on one outline to a Points layer on all of them."""

from dataclasses import replace

import numpy as np
from napari.layers import Points

from ....core.arrays import Floats
from ....core.data.specimen import Shape, first_part
from ....core.errors import ContourError
from ....model import transfer_landmarks
from ....study.stretches import distances_to, snapped
from ...layers.features import printable
from ...layers.frames import Frame, plane_of
from ...layers.shapes import line_width, point_vertices, points_by_slice, points_layer
from ...workspace.display import TRANSFERRED, Display
from ...workspace.marks import DOT


def marking_layer(display: Display, name: str = "marks") -> Points:
    """An empty layer on which to click points, on the mean or in any slice."""
    size = DOT * line_width([display.result.group.mean])
    return points_layer(np.empty((0, display.frame.ndim)), display.world, name, size=size)


class LooseMarks:
    """A copy of a Points layer, placed on the outlines of a group."""

    def __init__(self, layer: Points, display: Display) -> None:
        if not len(layer.data):
            raise ContourError(f"{layer.name!r} has no points: click on an outline to mark some")
        self._vertices = np.array(layer.data, dtype=np.float64)
        self._frame, self._display = Frame.of(layer), display

    def nearest_outline(self) -> int | None:
        """The index of the contour that the marks lie closest to; None for the mean."""
        group = self._display.result.group
        distances: dict[int | None, float] = {None: self._distance(self._display.drawn_mean)}
        for index, contour in enumerate(group.contours):
            if np.isfinite(group.residuals[index]) and self._lie_in_slice_of(contour):
                distances[index] = self._distance(contour)
        return min(distances, key=distances.__getitem__)

    def transferred(self, source: int | None) -> Points:
        """The marks on every contour, given the index of the one that they were made on."""
        display, group = self._display, self._display.result.group
        if source is None:
            points = self._snapped_to(self._display.drawn_mean) - display.stage.shift
        else:
            points = self._snapped_to(group.contours[source])
        return _landmarks_layer(display, transfer_landmarks(group, points, source))

    def _snapped_to(self, outline: Shape) -> Floats:
        """The marks in world coordinates. One whose dot touches the outline was aimed at it."""
        return snapped(outline, self._in_world(outline), within=DOT / 2 * line_width([outline]))

    def _in_world(self, on: Shape) -> Floats:
        plane = plane_of(on)
        if plane[0] < -self._frame.ndim:
            raise ContourError("the marks' layer has too few axes to lie in the contours' plane")
        marks = replace(points_by_slice(self._vertices, plane)[0], points=self._vertices[:, plane])
        return self._frame.to_world(marks, on.units).points

    def _lie_in_slice_of(self, contour: Shape) -> bool:
        frame, plane = self._display.frame, plane_of(contour)
        return plane[0] >= -self._frame.ndim and all(
            frame.slice_at(self._frame, marks, frame.origin(contour)) == contour.slice
            for marks in points_by_slice(self._vertices, plane)
        )

    def _distance(self, outline: Shape) -> float:
        return float(distances_to(outline, self._in_world(outline)).mean())


def _landmarks_layer(display: Display, landmarks: Floats) -> Points:
    group = display.result.group
    contours, found = group.contours, np.isfinite(landmarks[..., 0])
    marks = [
        display.frame.to_data(replace(first_part(contour), points=points[known]))
        for contour, points, known in zip(contours, landmarks, found, strict=True)
    ]
    owners, numbers = np.nonzero(found)
    features = {
        "name": [printable(contours[owner].name) for owner in owners],
        "landmark": numbers + 1,
        "y": landmarks[found][:, 0],
        "x": landmarks[found][:, 1],
    }
    typical = replace(first_part(display.first), points=group.mean.points)
    size = DOT * line_width([display.frame.to_data(typical)])
    return points_layer(
        point_vertices(marks, display.frame.ndim),
        display.frame,
        TRANSFERRED,
        size=size,
        features=features,
        text="landmark",
    )

"""Layers in which to edit the landmarks and hidden stretches of a Shapes layer's contours.

The marks themselves are kept in that layer's features, so they stay with their shapes, and removing
these layers loses nothing.
"""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Points, Shapes

from ...core import SPECIMEN_ATTRIBUTE, Contour, ContourError, Floats, Shape
from ...study import hidden_paths, nearest_positions, snap_to_shape
from ..layers.builders import (
    HIDDEN_COLOUR,
    NAMED_LANDMARK_COLOUR,
    line_width,
    make_points_layer,
    make_shapes_layer,
    point_vertices,
)
from ..layers.features import NO_ID, FeatureRow, read_feature_rows, set_cells
from ..layers.frames import Frame, apply_affine, invert_affine, plane_of, slice_axes_of
from ..layers.snapshot import ShapesSnapshot
from ..layers.step_layers import add_results, remove_results

LANDMARKS_LAYER = "named landmarks"
HIDDEN_LAYER = "hidden stretches"
_DOT_DIAMETER = 5  # of a mark, in line widths
_STEPS = "pair", "group"
_NAME_COLUMNS = "landmark", "name", "label"  # a landmark's name is in the first that a layer has
_MARGIN = 0.1  # a click this near a preferred contour is for it, as a fraction of its size
_NO_OUTLINE = "there is no contour in that slice: go to one that has an outline"


def dot_size(shapes: Sequence[Shape]) -> float:
    """The diameter with which marks are drawn on some shapes."""
    return _DOT_DIAMETER * line_width(shapes)


def snap_touching(shape: Shape, points: Floats) -> Floats:
    """Move each point whose dot touches the outline onto it, as the user aimed at the outline."""
    return snap_to_shape(shape, points, within=_DOT_DIAMETER / 2 * line_width([shape]))


class _PointsState(NamedTuple):
    vertices: list[list[float]]
    rows: list[FeatureRow]


class MarkLayers:
    """Keeps the marks in one Shapes layer's features, and the layers that show them, in step.

    Attributes
    ----------
    source : Shapes
        The layer of the contours.
    points : Points, optional
        The layer of their landmarks.
    get_preferred : callable
        Returns the indices of the shapes that the user is looking at, if any. Where outlines
        overlap, these get the mark.
    status : str
        What the last edit did, or why it had no effect.
    """

    def __init__(self, source: Shapes, subject: Hashable) -> None:
        self.source = source
        self.points: Points | None = None
        self.get_preferred: Callable[[], Collection[int]] = lambda: ()
        self.status = ""
        self._subject = subject
        self._stretches: Shapes | None = None
        self._snapshot: ShapesSnapshot | None = None
        self._contours: dict[int, Contour] = {}  # by the index of their shape
        self._drawn_points = _PointsState([], [])
        self._drawn_stretches: list[tuple[int, int]] = []  # each one's shape, and its number there

    def show(self, viewer: ViewerModel, with_points: bool = False) -> None:
        """Add a layer for each kind of mark that there is. `with_points` adds that of landmarks."""
        self.sync(viewer)
        self._read_source()
        needs_points = with_points or any(one.landmarks for one in self._contours.values())
        if needs_points and self.points not in viewer.layers:
            self.points = self._make_points_layer()
            add_results(viewer, [self.points], _STEPS, self._subject)
            self._draw_points()
        self._draw_stretches(viewer)

    def sync(self, viewer: ViewerModel) -> None:
        """Write the user's edits into the source's features, and then draw what those hold."""
        if self.points not in viewer.layers:
            self.points = None
        if self._stretches not in viewer.layers:
            self._stretches = None
        if self.points is None and self._stretches is None:
            return
        points_edited = self.points is not None and _read_state(self.points) != self._drawn_points
        if points_edited:
            self._write_marks(self._read_edited_landmarks())
        if self._stretches is not None and self._stretches.nshapes < len(self._drawn_stretches):
            self._write_marks(self._read_remaining_stretches(self._stretches))
        source_changed = self._read_source()
        if source_changed or points_edited:
            self._draw_points()
            if self._stretches is not None:
                self._draw_stretches(viewer)

    def set_next_name(self, name: str) -> None:
        """Set the name of the landmarks that the user clicks next."""
        if self.points is not None:
            self.points.feature_defaults = {"landmark": name, "contour": "", "shape": NO_ID}

    def hide_stretch(self, viewer: ViewerModel, ends: Floats) -> str:
        """Hide the stretch between two vertices of the source's frame, and name its contour."""
        self.show(viewer)
        index = self._find_clicked(ends)
        if index is None:
            raise ContourError(_NO_OUTLINE)
        contour = self._contours[index]
        on_outline = snap_to_shape(contour, ends[:, plane_of(contour)]).tolist()
        self._write_marks({index: replace(contour, hidden=(*contour.hidden, on_outline))})
        self.show(viewer)
        return contour.name

    def import_landmarks(self, viewer: ViewerModel, layer: Points) -> int:
        """Give each named point of a layer to the nearest contour. Returns how many were given."""
        column = next((name for name in _NAME_COLUMNS if name in layer.features), None)
        if column is None or not len(layer.data):
            raise ContourError(
                f"{layer.name!r} has no named points: give it a feature called 'name'"
            )
        if layer.ndim != self.source.ndim:
            raise ContourError(f"{layer.name!r} and {self.source.name!r} have different axes")
        self.sync(viewer)
        self._read_source()
        to_source = invert_affine(Frame.of(self.source).matrix) @ Frame.of(layer).matrix
        vertices = apply_affine(layer.data, to_source)
        # Transferred landmarks have the name of their contour or specimen in the column "name".
        by_name = self._index_by_name() if column == "landmark" else {}
        marked: dict[int, Contour] = {}
        count = 0
        for vertex, row in zip(vertices, read_feature_rows(layer), strict=True):
            candidates = by_name.get(str(row.get("name")), self._contours)
            index = self._find_nearest(vertex[None], candidates)
            if index is not None and row[column] not in (None, ""):
                contour = marked.get(index, self._contours[index])
                marked[index] = _add_landmark(contour, str(row[column]), vertex, snap=True)
                count += 1
        self._write_marks(marked)
        self.show(viewer)
        self._draw_points()
        return count

    def _index_by_name(self) -> dict[str, set[int]]:
        """The shapes' indices, by the names of their contours and of their specimens."""
        indices: dict[str, set[int]] = {}
        for index, contour in self._contours.items():
            for name in (contour.name, contour.attributes.get(SPECIMEN_ATTRIBUTE, "")):
                indices.setdefault(str(name), set()).add(index)
        return indices

    def _read_source(self) -> bool:
        """Read the contours. Returns whether they have changed since the last time."""
        snapshot = ShapesSnapshot(self.source)
        if self._snapshot is not None and snapshot.equals(self._snapshot):
            return False
        self._contours, _ = snapshot.read_usable(self._snapshot)
        self._snapshot = snapshot
        return True

    def _write_marks(self, marked: dict[int, Contour]) -> None:
        if marked and self._snapshot is not None:
            encode = self._snapshot.encode_marks
            set_cells(self.source, {index: encode(index, one) for index, one in marked.items()})
            self._contours |= marked

    def _find_clicked(self, vertices: Floats) -> int | None:
        """The shape that some clicks were meant for: a preferred one if they are near it."""
        preferred = [index for index in self.get_preferred() if index in self._contours]
        is_near = any(_are_near(vertices, self._contours[index]) for index in preferred)
        return self._find_nearest(vertices, preferred if is_near else self._contours)

    def _find_nearest(self, vertices: Floats, candidates: Collection[int]) -> int | None:
        """The nearest of those candidates that lie in the slice of some vertices."""
        mean_distances = {}
        for index in candidates:
            contour = self._contours[index]
            if _are_in_slice(vertices, contour):
                _, distances = nearest_positions(contour, vertices[:, plane_of(contour)])
                mean_distances[index] = distances.mean()
        return min(mean_distances, key=mean_distances.__getitem__, default=None)

    def _read_edited_landmarks(self) -> dict[int, Contour]:
        """The contours whose landmarks were edited in the Points layer, with the new landmarks."""
        assert self.points is not None
        marked = {index: replace(one, landmarks={}) for index, one in self._contours.items()}
        drawn = set(map(tuple, self._drawn_points.vertices))
        for vertex, row in zip(self.points.data, read_feature_rows(self.points), strict=True):
            name = str(row.get("landmark") or "").strip()
            index = row.get("shape")
            if index not in marked:
                index = self._find_clicked(vertex[None])
            if index is None:
                self.status = _NO_OUTLINE
            elif not name:
                self.status = "a landmark needs a name"
            else:
                is_new = tuple(vertex.tolist()) not in drawn
                marked[index] = _add_landmark(marked[index], name, vertex, snap=is_new)
                if is_new:
                    self.status = f"placed {name!r} on {marked[index].name!r}"
        return {
            index: contour
            for index, contour in marked.items()
            if contour.landmarks != self._contours[index].landmarks
        }

    def _read_remaining_stretches(self, layer: Shapes) -> dict[int, Contour]:
        """The contours of which the user has deleted a stretch, without that stretch."""
        remaining = {self._drawn_stretches[at] for at in layer.features["id"] if at >= 0}
        marked = {}
        for index, _ in set(self._drawn_stretches) - remaining:
            contour = self._contours[index]
            hidden = [ends for at, ends in enumerate(contour.hidden) if (index, at) in remaining]
            marked[index] = replace(contour, hidden=tuple(hidden))
        return marked

    def _make_points_layer(self) -> Points:
        frame = Frame.of(self.source)
        return make_points_layer(
            np.empty((0, frame.ndim)),
            frame,
            LANDMARKS_LAYER,
            size=dot_size(list(self._contours.values())),
            features=_build_landmark_features({}),
            text="landmark",
            colour=NAMED_LANDMARK_COLOUR,
        )

    def _draw_points(self) -> None:
        layer = self.points
        if layer is None:
            return
        marked = {index: one for index, one in self._contours.items() if one.landmarks}
        dots = [replace(one, points=np.array([*one.landmarks.values()])) for one in marked.values()]
        next_name = layer.feature_defaults["landmark"].iloc[0]
        layer.selected_data = set()
        layer.data = point_vertices(dots, layer.ndim)
        layer.features = _build_landmark_features(marked)
        for name, value in Frame.of(self.source).placement.items():
            setattr(layer, name, value)
        self.set_next_name(next_name if isinstance(next_name, str) else "")
        self._drawn_points = _read_state(layer)

    def _draw_stretches(self, viewer: ViewerModel) -> None:
        paths = {
            (index, number): path
            for index, contour in self._contours.items()
            for number, path in enumerate(hidden_paths(contour))
        }
        self._drawn_stretches = list(paths)
        selected = viewer.layers.selection.active
        self._stretches = None
        remove_results(viewer, [HIDDEN_LAYER], self._subject)
        if paths:
            layer = make_shapes_layer(
                list(paths.values()), Frame.of(self.source), HIDDEN_LAYER, HIDDEN_COLOUR, weight=2.5
            )
            add_results(viewer, [layer], _STEPS, self._subject)
            self._stretches = layer
        if selected in viewer.layers:
            viewer.layers.selection.active = selected


def _read_state(layer: Points) -> _PointsState:
    return _PointsState(layer.data.tolist(), read_feature_rows(layer))


def _are_in_slice(vertices: Floats, contour: Contour) -> bool:
    slice_axes = slice_axes_of(plane_of(contour), vertices.shape[1])
    return bool((vertices[:, slice_axes].round() == contour.slice).all())


def _are_near(vertices: Floats, contour: Contour) -> bool:
    """Whether all the vertices lie within a margin around the contour's bounding box."""
    points = vertices[:, plane_of(contour)]
    margin = _MARGIN * np.ptp(contour.points, axis=0).max()
    in_box = points.clip(contour.points.min(axis=0), contour.points.max(axis=0))
    return _are_in_slice(vertices, contour) and (np.abs(points - in_box) <= margin).all()


def _build_landmark_features(contours: dict[int, Contour]) -> dict[str, Any]:
    """A row for each landmark of the contours, which are given by the index of their shape."""
    rows = [(name, one.name, index) for index, one in contours.items() for name in one.landmarks]
    return {
        "landmark": np.array([row[0] for row in rows], dtype=object),
        "contour": np.array([row[1] for row in rows], dtype=object),
        "shape": np.array([row[2] for row in rows], dtype=int),
    }


def _add_landmark(contour: Contour, name: str, vertex: Floats, snap: bool) -> Contour:
    point = vertex[None, plane_of(contour)]
    if snap:
        point = snap_touching(contour, point)
    return replace(contour, landmarks={**contour.landmarks, name: tuple(point[0])})

"""Layers in which to edit the landmarks and hidden stretches of a Shapes layer's contours.

The marks themselves are kept in that layer's features, so they stay with their shapes, and removing
these layers loses nothing.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Points, Shapes

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.data.specimen import SPECIMEN_ATTRIBUTE
from ...core.errors import ContourError
from ...study.outline_positions import hidden_paths, nearest_positions, snap_to_shape
from ..layers.builders import (
    HIDDEN_COLOUR,
    NAMED_LANDMARK_COLOUR,
    line_width,
    make_points_layer,
    make_shapes_layer,
    point_vertices,
)
from ..layers.features import read_feature_rows, set_cells
from ..layers.frames import Frame, apply_affine, invert_affine, plane_of, slice_axes_of
from ..layers.snapshot import ShapesSnapshot
from ..layers.step_layers import add_results, remove_results

LANDMARKS_LAYER, HIDDEN_LAYER = "named landmarks", "hidden stretches"
DOT_DIAMETER = 5  # a mark's diameter, in line widths
_STEPS = "pair", "group"
_MARGIN = 0.1  # around the preferred contour, as a share of its size
_NO_OUTLINE = "there is no contour in that slice: go to one that has an outline"


class MarkLayers:
    """Keeps the marks of one Shapes layer and the layers that show them alike.

    Attributes
    ----------
    preferred : callable
        Gives the shapes that the user is looking at, if any, which win where outlines overlap.
    note : str
        What the last edit did.
    """

    def __init__(self, source: Shapes, about: Any) -> None:
        self.source, self._about = source, about
        self.points: Points | None = None
        self.preferred: Callable[[], Collection[int]] = tuple
        self.note = ""
        self._stretches: Shapes | None = None
        self._outlines: ShapesSnapshot | None = None
        self._contours: dict[int, Contour] = {}
        self._drawn: Any = None  # the points and their features, as they were drawn
        self._drawn_stretches: list[tuple[int, int]] = []  # each one's shape, and its number there

    def show(self, viewer: ViewerModel, with_points: bool = False) -> None:
        """Add a layer for each kind of mark that there is, and `with_points` one for landmarks."""
        self.sync(viewer)
        self._read()
        wanted = with_points or any(contour.landmarks for contour in self._contours.values())
        if wanted and self.points not in viewer.layers:
            self.points = self._points_layer()
            add_results(viewer, [self.points], _STEPS, self._about)
            self._draw_points()
        self._draw_stretches(viewer)

    def sync(self, viewer: ViewerModel) -> None:
        """Write the user's edits into the source's features, and then draw what those hold."""
        self.points = self.points if self.points in viewer.layers else None
        self._stretches = self._stretches if self._stretches in viewer.layers else None
        if self.points is None and self._stretches is None:
            return
        edited = self.points is not None and self._state_of(self.points) != self._drawn
        if edited:
            self._write(self._from_points())
        if self._stretches is not None and self._stretches.nshapes < len(self._drawn_stretches):
            self._write(self._from_stretches(self._stretches))
        if self._read() or edited:
            self._draw_points()
            if self._stretches is not None:
                self._draw_stretches(viewer)

    def hide(self, viewer: ViewerModel, ends: Floats) -> str:
        """Mark the stretch between two vertices in the source's frame, and name its contour."""
        self.show(viewer)
        shape = self._owner(ends)
        if shape is None:
            raise ContourError(_NO_OUTLINE)
        contour = self._contours[shape]
        on_outline = snap_to_shape(contour, ends[:, plane_of(contour)]).tolist()
        self._write({shape: replace(contour, hidden=(*contour.hidden, on_outline))})
        self.show(viewer)
        return contour.name

    def take(self, viewer: ViewerModel, layer: Points) -> int:
        """Give the named points of another layer to the contours. Returns how many there were."""
        column = next((c for c in ("landmark", "name", "label") if c in layer.features), None)
        if column is None or not len(layer.data):
            raise ContourError(
                f"{layer.name!r} has no named points: give it a feature called 'name'"
            )
        if layer.ndim != self.source.ndim:
            raise ContourError(f"{layer.name!r} and {self.source.name!r} have different axes")
        self.sync(viewer)
        self._read()
        to_source = invert_affine(Frame.of(self.source).matrix) @ Frame.of(layer).matrix
        named: dict[str, set[int]] = {}
        for at, contour in self._contours.items() if column == "landmark" else ():
            for name in (contour.name, contour.attributes.get(SPECIMEN_ATTRIBUTE, "")):
                named.setdefault(str(name), set()).add(at)
        marked: dict[int, Contour] = {}
        count = 0
        for vertex, row in zip(
            apply_affine(layer.data, to_source), read_feature_rows(layer), strict=True
        ):
            # Transferred landmarks have their contour's or specimen's name beside their own.
            shape = self._nearest(vertex[None], named.get(str(row.get("name")), self._contours))
            if shape is not None and row[column] not in (None, ""):
                contour = marked.get(shape, self._contours[shape])
                marked[shape] = _with_landmark(contour, str(row[column]), vertex, snap=True)
                count += 1
        self._write(marked)
        self.show(viewer)
        self._draw_points()
        return count

    def _read(self) -> bool:
        """Whether the source has changed since the last time."""
        outlines = ShapesSnapshot(self.source)
        if self._outlines is not None and outlines.same_as(self._outlines):
            return False
        self._outlines, self._contours = outlines, outlines.usable(self._outlines)[0]
        return True

    def _write(self, marked: dict[int, Contour]) -> None:
        if marked and (outlines := self._outlines) is not None:
            set_cells(self.source, {at: outlines.mark_cells(at, c) for at, c in marked.items()})
            self._contours |= marked

    def _owner(self, vertices: Floats) -> int | None:
        """The shape that some clicks were meant for: a preferred one if they are beside it."""
        preferred = [shape for shape in self.preferred() if shape in self._contours]
        beside = any(_are_near(vertices, self._contours[shape]) for shape in preferred)
        return self._nearest(vertices, preferred if beside else self._contours)

    def _nearest(self, vertices: Floats, shapes: Collection[int]) -> int | None:
        """Of some shapes, the nearest one in the slice of some vertices."""
        distances = {
            shape: nearest_positions(contour, vertices[:, plane_of(contour)])[1].mean()
            for shape in shapes
            if _are_in_slice(vertices, contour := self._contours[shape])
        }
        return min(distances, key=distances.__getitem__, default=None)

    def _from_points(self) -> dict[int, Contour]:
        """The contours whose landmarks differ from those in the Points layer, with those."""
        assert self.points is not None
        marked = {shape: replace(one, landmarks={}) for shape, one in self._contours.items()}
        drawn = set(map(tuple, self._drawn[0]))
        for vertex, row in zip(self.points.data, read_feature_rows(self.points), strict=True):
            is_new, name = tuple(vertex.tolist()) not in drawn, str(row.get("landmark") or "")
            shape = row.get("shape")
            shape = shape if shape in marked else self._owner(vertex[None])
            if shape is None or not name.strip():
                self.note = _NO_OUTLINE if shape is None else "a landmark needs a name"
                continue
            marked[shape] = _with_landmark(marked[shape], name.strip(), vertex, snap=is_new)
            if is_new:
                self.note = f"placed {name!r} on {marked[shape].name!r}"
        return {at: c for at, c in marked.items() if c.landmarks != self._contours[at].landmarks}

    def _from_stretches(self, layer: Shapes) -> dict[int, Contour]:
        """The contours of which a stretch was deleted, without it."""
        left = {self._drawn_stretches[at] for at in layer.features["id"] if at >= 0}
        return {
            shape: replace(
                contour := self._contours[shape],
                hidden=tuple(ends for at, ends in enumerate(contour.hidden) if (shape, at) in left),
            )
            for shape, _ in set(self._drawn_stretches) - left
        }

    def _points_layer(self) -> Points:
        frame = Frame.of(self.source)
        return make_points_layer(
            np.empty((0, frame.ndim)),
            frame,
            LANDMARKS_LAYER,
            size=DOT_DIAMETER * line_width(list(self._contours.values())),
            features=_landmark_features([]),
            text="landmark",
            colour=NAMED_LANDMARK_COLOUR,
        )

    def _draw_points(self) -> None:
        if (layer := self.points) is None:
            return
        marked = {shape: one for shape, one in self._contours.items() if one.landmarks}
        dots = [replace(one, points=np.array([*one.landmarks.values()])) for one in marked.values()]
        name = layer.feature_defaults["landmark"].iloc[0]
        layer.selected_data = set()
        layer.data = point_vertices(dots, layer.ndim)
        layer.features = _landmark_features(
            [(name, one.name, shape) for shape, one in marked.items() for name in one.landmarks]
        )
        for key in ("scale", "translate", "rotate", "shear", "affine", "units"):
            setattr(layer, key, Frame.of(self.source).placement[key])
        self.name_next(name if isinstance(name, str) else "")
        self._drawn = self._state_of(layer)

    def name_next(self, name: str) -> None:
        """Set the name of the landmarks that are clicked from now on."""
        if self.points is not None:
            self.points.feature_defaults = {"landmark": name, "contour": "", "shape": -1}

    def _draw_stretches(self, viewer: ViewerModel) -> None:
        hidden = {shape: hidden_paths(one) for shape, one in self._contours.items()}
        self._drawn_stretches = [
            (shape, at) for shape in hidden for at in range(len(hidden[shape]))
        ]
        selected = viewer.layers.selection.active
        self._stretches = None
        remove_results(viewer, [HIDDEN_LAYER], self._about)
        if paths := [path for paths in hidden.values() for path in paths]:
            layer = make_shapes_layer(
                paths, Frame.of(self.source), HIDDEN_LAYER, HIDDEN_COLOUR, weight=2.5
            )
            add_results(viewer, [layer], _STEPS, self._about)
            self._stretches = layer
        if selected in viewer.layers:
            viewer.layers.selection.active = selected

    @staticmethod
    def _state_of(layer: Points) -> Any:
        return layer.data.tolist(), read_feature_rows(layer)


def _are_in_slice(vertices: Floats, contour: Contour) -> bool:
    others = slice_axes_of(plane_of(contour), vertices.shape[1])
    return bool((vertices[:, others].round() == contour.slice).all())


def _are_near(vertices: Floats, contour: Contour) -> bool:
    points, size = vertices[:, plane_of(contour)], np.ptp(contour.points, axis=0).max()
    nearest = points.clip(contour.points.min(axis=0), contour.points.max(axis=0))
    return _are_in_slice(vertices, contour) and (np.abs(points - nearest) <= _MARGIN * size).all()


def _landmark_features(rows: Sequence[tuple[str, str, int]]) -> dict[str, Any]:
    return {
        "landmark": np.array([row[0] for row in rows], dtype=object),
        "contour": np.array([row[1] for row in rows], dtype=object),
        "shape": np.array([row[2] for row in rows], dtype=int),
    }


def _with_landmark(contour: Contour, name: str, vertex: Floats, snap: bool) -> Contour:
    """The contour with a landmark. With `snap`, one whose dot touches it was aimed at it."""
    point = vertex[None, plane_of(contour)]
    if snap:
        point = snap_to_shape(contour, point, within=DOT_DIAMETER / 2 * line_width([contour]))
    return replace(contour, landmarks={**contour.landmarks, name: tuple(point[0])})

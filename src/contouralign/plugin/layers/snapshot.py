"""Reading the contours in a Shapes layer, with all the points that they were made from.

A large layer draws fewer vertices than its contours have, and napari stores those as float32. So a
layer that is made from contours keeps the originals in its metadata, and the feature "id" links
each shape to one. Reading a shape combines the original with the user's edits.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from napari.layers import Layer, Shapes
from skimage.measure import points_in_poly

from ...core import (
    Contour,
    ContourError,
    Floats,
    Indices,
    Notice,
    Severity,
    polygon_area,
    to_complex,
    transform_contour,
    warn,
)
from ...io import drop_closing_point, ellipse_points, ends_meet
from .features import (
    NO_ID,
    FeatureRow,
    build_mark_cells,
    parse_attributes,
    parse_label,
    parse_marks,
    read_feature_rows,
)
from .frames import Frame, Plane, apply_affine, invert_affine, slice_axes_of, with_plane

MAX_DRAWN_VERTICES = 150_000  # in one layer; beyond this napari takes seconds to add and draw it
_MIN_DRAWN_VERTICES = 16  # of one contour

# Keys of a layer's metadata.
ORIGINALS_KEY = "contouralign.originals"  # a `ThinnedContour` for each id
COMPUTED_KEY = "contouralign.computed"  # the features that are measurements, and not attributes
EDITED_KEY = "contouralign.edited"  # present if some of the originals were drawn or corrected


class ShapesSnapshot:
    """A copy of a Shapes layer, from which a worker can read contours while the layer changes."""

    def __init__(self, layer: Shapes) -> None:
        self.name = str(layer.name)
        self.frame = Frame.of(layer)
        self._layer_id = layer.unique_id
        self._vertices = [np.array(vertices, dtype=np.float64) for vertices in layer.data]
        self._types = list(layer.shape_type)
        self._originals: dict[int, ThinnedContour] = layer.metadata.get(ORIGINALS_KEY, {})
        self._rows = read_feature_rows(layer, layer.metadata.get(COMPUTED_KEY, ()))
        self._has_edited_originals = EDITED_KEY in layer.metadata
        self._cache: dict[Hashable, Contour] = {}

    def __len__(self) -> int:
        return len(self._vertices)

    def equals(self, other: "ShapesSnapshot") -> bool:
        """Whether both snapshots hold the same contours in the same place."""
        return (
            (self._types, self._rows) == (other._types, other._rows)
            and self.frame.stored == other.frame.stored
            and all(map(np.array_equal, self._vertices, other._vertices))
        )

    def read_in_data(self, index: int) -> Contour:
        """One shape in the layer's data coordinates."""
        who = f"shape {index} of {self.name!r}"
        row = self._rows[index]
        drawn, slice_index, plane = project_to_plane(self._vertices[index], who)
        name = str(row.get("name") or "")
        marks = parse_marks(row, who)

        original = self._find_original(index)
        restored = original.restore_path(drawn) if original else None
        if original and restored is not None:
            base, path = original.contour, restored
        else:
            base, path = Contour(drawn), drawn
            if original:  # napari has given a newly drawn shape the features of another
                marks = {}
                if name == original.contour.name:
                    name = ""

        points, closed = _trace_shape(path, self._types[index])
        contour = replace(
            base,
            points=points,
            # Dragging the first vertex of a closed path does not move its last one.
            closed=closed or base.closed,
            name=name or f"shape {index}",
            slice=slice_index,
            label=parse_label(row, base.label),
            attributes=parse_attributes(row),
            **marks,
        )
        if original and any(marks.values()):
            # The marks are stored for the original's position, and must follow a dragged shape.
            matrix = original.find_transform(drawn)
            if matrix is not None:
                move = partial(apply_affine, matrix=matrix)
                contour = transform_contour(contour, move, points=points)
        return with_plane(contour, plane)

    def read_in_world(self, index: int, units: str = "") -> Contour:
        """One shape in world coordinates, converted to `units` if it can be."""
        return self.frame.to_world(self.read_in_data(index), units)

    def read_usable(
        self, earlier: "ShapesSnapshot | None" = None
    ) -> tuple[dict[int, Contour], Notice | None]:
        """Each shape that is a contour, by its index, and a notice if some or all are not.

        Shapes that have not changed since an `earlier` snapshot are not read again.
        """
        cached = {}
        if earlier is not None and earlier._layer_id == self._layer_id:
            cached = earlier._cache
        contours, faults = {}, {}
        for index, row in enumerate(self._rows):
            position = None if row.get("name") else index  # a default name depends on it
            key = hash(self._vertices[index].tobytes()), self._types[index], position, repr(row)
            try:
                contours[index] = self._cache[key] = cached.get(key) or self.read_in_data(index)
            except ContourError as error:
                faults[index] = str(error)
        return contours, self._describe_faults(faults)

    def read_all(self) -> dict[int, Contour]:
        """Each shape that is a contour, by its index. Warns of the others, and fails if none is."""
        contours, problem = self.read_usable()
        if problem is not None:
            if not contours:
                raise ContourError(problem)
            warn(problem, stacklevel=2)
        return contours

    def is_edited(self) -> bool:
        """Whether any shape was drawn or changed by hand. Deleting one does not count."""
        for index, vertices in enumerate(self._vertices):
            try:
                drawn, _, _ = project_to_plane(vertices, "")
            except ContourError:
                return True
            original = self._find_original(index)
            if original is None or not original.is_drawn_as(drawn):
                return True
        return self._has_edited_originals

    def original_contour(self, index: int) -> Contour | None:
        """The contour that a shape was made from, before any edit."""
        original = self._find_original(index)
        return original.contour if original else None

    def encode_marks(self, index: int, marked: Contour) -> FeatureRow:
        """The cells that give a shape the landmarks and hidden stretches of `marked`."""
        drawn, _, _ = project_to_plane(self._vertices[index], "")
        original = self._find_original(index)
        if original is None:
            return build_mark_cells(marked)
        if original.restore_path(drawn) is None:
            # Its id was copied from another shape, and marks are ignored while it has that.
            return {"id": NO_ID, "name": marked.name} | build_mark_cells(marked)
        matrix = original.find_transform(drawn)
        if matrix is not None:
            marked = transform_contour(marked, partial(apply_affine, matrix=invert_affine(matrix)))
        return build_mark_cells(marked)

    def _find_original(self, index: int) -> "ThinnedContour | None":
        return self._originals.get(self._rows[index].get("id", index))

    def _describe_faults(self, faults: dict[int, str]) -> Notice | None:
        if not len(self):
            message = f"the layer {self.name!r} has no shapes"
            return Notice("empty-layer", message, Severity.ERROR, [self.name])
        if not faults:
            return None
        first = next(iter(faults.values()))
        if len(faults) == len(self):
            return Notice("unusable-shapes", first, Severity.ERROR, faults)
        message = f"left out {len(faults)} of {len(self)} shapes: {first}"
        return Notice("unusable-shapes", message, items=faults)


def holds_contours(layer: Layer) -> bool:
    """Whether a layer was made from contours, rather than drawn."""
    return ORIGINALS_KEY in layer.metadata


def is_thinned(layer: Shapes) -> bool:
    """Whether a layer made from contours draws fewer points than they have."""
    return any(len(one.kept) < len(one.contour) for one in layer.metadata[ORIGINALS_KEY].values())


def project_to_plane(vertices: Floats, who: str) -> tuple[Floats, tuple[int, ...], Plane]:
    """(N, D) vertices as (N, 2) points, their slice, and the plane that they were drawn in."""
    ndim = vertices.shape[1]
    varies = np.ptp(vertices, axis=0) > 1e-6 * np.abs(vertices).max(axis=0)
    if varies.sum() > 2:
        raise ContourError(f"{who} does not lie in one slice")
    # The axes that vary. If fewer than two do, the last of the others complete the plane.
    first, second = sorted(np.argsort(varies, kind="stable")[-2:].tolist())
    plane = first - ndim, second - ndim
    index = tuple(round(value) for value in vertices[0, slice_axes_of(plane, ndim)].tolist())
    return vertices[:, plane], index, plane


def _trace_shape(points: Floats, shape_type: str) -> tuple[Floats, bool]:
    """The points along a shape, without a repeat of the first, and whether it is closed."""
    if shape_type == "ellipse":  # stored as the corners of its bounding box
        radii = (points[1] - points[0]) / 2, (points[3] - points[0]) / 2
        return ellipse_points(points.mean(axis=0), *radii), True
    if shape_type == "polygon":
        points = _remove_holes(points)
    closed = ends_meet(points) or shape_type in ("polygon", "rectangle")
    return drop_closing_point(points), closed


def _remove_holes(points: Floats) -> Floats:
    """The outer ring of a polygon whose other rings all lie inside it; otherwise the polygon."""
    vertices = to_complex(points).tolist()
    if len(set(vertices)) == len(vertices):
        return points
    # Loop erasure: each time that the walk returns to a vertex, the loop since then is a ring.
    rings = []
    walk: dict[complex, int] = {}
    for index, vertex in enumerate([*vertices, vertices[0]]):
        if vertex not in walk:
            walk[vertex] = index
            continue
        loop = []
        while next(reversed(walk)) != vertex:
            loop.append(walk.popitem()[1])
        rings.append(points[[walk[vertex], *reversed(loop)]])
    outer, *others = sorted(rings, key=polygon_area, reverse=True)
    holes = [ring for ring in others if polygon_area(ring) > 0]
    if holes and all(points_in_poly(ring, outer).all() for ring in holes):
        return outer
    return points


@dataclass(frozen=True, eq=False)
class ThinnedContour:
    """A contour, and the indices of those vertices of its path that are drawn."""

    contour: Contour
    kept: Indices

    @property
    def path(self) -> Floats:
        """The contour's points. A closed path ends on its first."""
        points = self.contour.points
        return np.vstack([points, points[:1]]) if self.contour.closed else points

    @property
    def drawn(self) -> Floats:
        return self.path[self.kept]

    @property
    def _as_stored(self) -> Floats:
        """The drawn vertices after the rounding with which napari stores them."""
        return self.drawn.astype(np.float32).astype(np.float64)

    def is_drawn_as(self, vertices: Floats) -> bool:
        """Whether a shape's present vertices are still those that were drawn."""
        return np.array_equal(vertices, self._as_stored)

    def find_transform(self, vertices: Floats) -> Floats | None:
        """The (3, 3) matrix by which the whole shape was dragged, turned or resized, if it was."""
        if len(vertices) != len(self.kept) or self.is_drawn_as(vertices):
            return None
        return _fit_exact_affine(self._as_stored, vertices)

    def restore_path(self, vertices: Floats) -> Floats | None:
        """The full path that a shape's present vertices stand for; None if it is another shape."""
        path, drawn = self.path, self._as_stored
        if self.is_drawn_as(vertices):
            return path
        matrix = self.find_transform(vertices)
        if matrix is not None:
            return apply_affine(path, matrix)
        # An edge that is still as it was drawn stands for the stretch of the path between its ends.
        drawn_edges = {edge: at for at, edge in enumerate(pairwise(to_complex(drawn).tolist()))}
        matches = [drawn_edges.get(edge) for edge in pairwise(to_complex(vertices).tolist())]
        if all(edge is None for edge in matches):
            return None
        pieces = []
        for start, edge in enumerate(matches):
            if edge is None:
                pieces.append(vertices[start : start + 1])
            else:
                pieces.append(path[self.kept[edge] : self.kept[edge + 1]])
        ends_as_drawn = matches[-1] == len(drawn) - 2
        pieces.append(path[-1:] if ends_as_drawn else vertices[-1:])
        return np.vstack(pieces)


def thin_contours(
    contours: Sequence[Contour], budget: int = MAX_DRAWN_VERTICES
) -> list[ThinnedContour]:
    """Choose the vertices to draw, cutting down the longest contours until all fit the budget."""
    counts = np.array([len(one) + 1 if one.closed else len(one) for one in contours])
    # Max-min fair allocation: if the k shortest are drawn whole, the others share what is left.
    ascending = np.sort(counts)
    left = budget - (np.cumsum(ascending) - ascending)
    fair_shares = left // np.arange(len(counts), 0, -1)
    limit = max(fair_shares.max(), _MIN_DRAWN_VERTICES)
    return [
        ThinnedContour(contour, spread_indices(count, limit))
        for contour, count in zip(contours, counts, strict=True)
    ]


def spread_indices(count: int, limit: int) -> Indices:
    """At most `limit` evenly spread indices below `count`, including the first and the last."""
    return np.linspace(0, count - 1, min(count, limit)).round().astype(np.intp)


def _fit_exact_affine(old: Floats, new: Floats) -> Floats | None:
    """The least-squares affine map between two sets of points, if it fits them up to rounding."""
    linear = np.linalg.lstsq(old - old.mean(axis=0), new - new.mean(axis=0), rcond=None)[0].T
    shift = new.mean(axis=0) - linear @ old.mean(axis=0)
    matrix = np.vstack([np.column_stack([linear, shift]), [0, 0, 1]])
    rounding = 1e-5 * np.abs(new).max()  # of float32, over the many steps of a drag
    return matrix if np.abs(apply_affine(old, matrix) - new).max() <= rounding else None

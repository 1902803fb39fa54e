"""MERGED: write one docstring.

What the vertices of napari's kinds of shape mean.

Draw fewer vertices than a contour has, and get them all back, even after it was edited.

The contours in a Shapes layer.
"""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from napari.layers import Layer, Shapes
from skimage.measure import points_in_poly

from ...core.arrays import Floats, Indices, to_complex
from ...core.data.contour import Contour, transform_contour
from ...core.errors import ContourError, ContourWarning
from ...core.geometry.polyline import polygon_area
from ...io.support.coordinates import drop_closing_point, ellipse_points, ends_meet
from .features import (
    MARK_COLUMNS,
    FeatureRow,
    encode_marks,
    parse_attributes,
    parse_label,
    parse_marks,
    read_feature_rows,
)
from .frames import Frame, Plane, apply_affine, invert_affine, slice_axes_of, with_plane


def project_to_plane(vertices: Floats, who: str) -> tuple[Floats, tuple[int, ...], Plane]:
    """(N, D) vertices as (N, 2) points, their slice, and the plane that they were drawn in."""
    ndim = vertices.shape[1]
    varies = np.ptp(vertices, axis=0) > 1e-6 * np.abs(vertices).max(axis=0)
    if varies.sum() > 2:
        raise ContourError(f"{who} does not lie in one slice")
    first, second = sorted(np.argsort(varies, kind="stable")[-2:].tolist())
    plane = first - ndim, second - ndim
    index = tuple(round(value) for value in vertices[0, slice_axes_of(plane, ndim)].tolist())
    return vertices[:, plane], index, plane


def trace_shape(points: Floats, shape_type: str) -> tuple[Floats, bool]:
    """The points along a shape, with no repeat of the first, and whether it is closed."""
    if shape_type == "ellipse":  # stored as the corners of its box
        radii = (points[1] - points[0]) / 2, (points[3] - points[0]) / 2
        return ellipse_points(points.mean(axis=0), *radii), True
    if shape_type == "polygon":
        points = _remove_holes(points)
    return drop_closing_point(points), ends_meet(points) or shape_type in ("polygon", "rectangle")


def _remove_holes(points: Floats) -> Floats:
    """The outer ring of a polygon whose other rings all lie inside it; otherwise the polygon."""
    vertices = to_complex(points).tolist()
    if len(set(vertices)) == len(vertices):
        return points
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


MAX_DRAWN_VERTICES = 150_000  # in one layer; beyond this napari takes seconds to add and draw it
_MIN_DRAWN_VERTICES = 16


@dataclass(frozen=True, eq=False)
class ThinnedContour:
    """A contour, and which vertices of its path are drawn. A closed path repeats its first."""

    contour: Contour
    kept: Indices

    @property
    def path(self) -> Floats:
        points = self.contour.points
        return np.vstack([points, points[:1]]) if self.contour.closed else points

    @property
    def drawn(self) -> Floats:
        return self.path[self.kept]

    @property
    def _stored(self) -> Floats:
        return self.drawn.astype(np.float32).astype(np.float64)  # as napari stores them

    def is_drawn_as(self, vertices: Floats) -> bool:
        """Whether a shape's present vertices are still those that were drawn."""
        return np.array_equal(vertices, self._stored)

    def move_to(self, vertices: Floats) -> Floats | None:
        """The (3, 3) matrix by which the whole shape was dragged, turned or resized, if it was."""
        if len(vertices) != len(self.kept) or self.is_drawn_as(vertices):
            return None
        return _fit_exact_affine(self._stored, vertices)

    def restored(self, vertices: Floats) -> Floats | None:
        """The full path behind a shape's present vertices; None if it is another shape."""
        path, drawn = self.path, self._stored
        if self.is_drawn_as(vertices):
            return path
        if (move := self.move_to(vertices)) is not None:
            return apply_affine(path, move)
        edges = {edge: at for at, edge in enumerate(pairwise(to_complex(drawn).tolist()))}
        found = [edges.get(edge) for edge in pairwise(to_complex(vertices).tolist())]
        if all(at is None for at in found):
            return None
        pieces = [
            vertices[start : start + 1] if at is None else path[self.kept[at] : self.kept[at + 1]]
            for start, at in enumerate(found)
        ]
        return np.vstack([*pieces, path[-1:] if found[-1] == len(drawn) - 2 else vertices[-1:]])


def thin_contours(
    contours: Sequence[Contour], budget: int = MAX_DRAWN_VERTICES
) -> list[ThinnedContour]:
    """The contours, with the longest ones cut down until all fit in the budget."""
    counts = np.array([len(contour) + contour.closed for contour in contours])
    ascending = np.sort(counts)
    fair_shares = (budget - np.cumsum(ascending) + ascending) // np.arange(len(counts), 0, -1)
    most = max(fair_shares.max(), _MIN_DRAWN_VERTICES)
    return [
        ThinnedContour(contour, spread_indices(count, most))
        for contour, count in zip(contours, counts, strict=True)
    ]


def spread_indices(count: int, most: int) -> Indices:
    """At most `most` evenly spread indices below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _fit_exact_affine(old: Floats, new: Floats) -> Floats | None:
    linear = np.linalg.lstsq(old - old.mean(axis=0), new - new.mean(axis=0), rcond=None)[0].T
    shift = new.mean(axis=0) - linear @ old.mean(axis=0)
    matrix = np.vstack([np.column_stack([linear, shift]), [0, 0, 1]])
    rounding = 1e-5 * np.abs(new).max()  # of float32, over the many steps of a drag
    return matrix if np.abs(apply_affine(old, matrix) - new).max() <= rounding else None


ORIGINALS_KEY = "contouralign.originals"  # in a layer's metadata: its whole contours, by their ids
COMPUTED_KEY = "contouralign.computed"  # and those of its features that are no attributes
EDITED_KEY = "contouralign.edited"  # and whether some of those contours were drawn or corrected


class ShapesSnapshot:
    """A copy of a Shapes layer, from which a worker can take contours while the layer changes."""

    def __init__(self, layer: Shapes) -> None:
        self.name, self.identity = str(layer.name), layer.unique_id
        self.frame = Frame.of(layer)
        self._vertices = [np.array(vertices, dtype=np.float64) for vertices in layer.data]
        self._types = list(layer.shape_type)
        self._originals: dict[int, ThinnedContour] = layer.metadata.get(ORIGINALS_KEY, {})
        self._rows = read_feature_rows(layer, layer.metadata.get(COMPUTED_KEY, ()))
        self._edited = EDITED_KEY in layer.metadata
        self._known: dict[Hashable, Contour] = {}

    def __len__(self) -> int:
        return len(self._vertices)

    def same_as(self, other: "ShapesSnapshot") -> bool:
        """Whether both copies hold the same contours in the same place."""
        return (
            (self._types, self._rows) == (other._types, other._rows)
            and self.frame.stored == other.frame.stored
            and all(map(np.array_equal, self._vertices, other._vertices))
        )

    def in_data(self, index: int) -> Contour:
        """One shape in the layer's data coordinates, with every point that it was made from."""
        who, row = f"shape {index} of {self.name!r}", self._rows[index]
        points, where, plane = project_to_plane(self._vertices[index], who)
        name, marks = str(row.get("name") or ""), parse_marks(row, who)
        original = self._original(index)
        full = original.restored(points) if original else None
        base = original.contour if original and full is not None else Contour(points)
        if original and full is None:  # napari gave a newly drawn shape the features of another
            name, marks = name * (name != original.contour.name), {}
        traced, closed = trace_shape(points if full is None else full, self._types[index])
        contour = replace(
            base,
            points=traced,
            closed=closed or base.closed,  # dragging the first vertex leaves its twin behind
            name=name or f"shape {index}",
            slice=where,
            label=parse_label(row, base.label),
            attributes=parse_attributes(row),
            **marks,
        )
        if original and any(marks.values()) and (move := original.move_to(points)) is not None:
            contour = transform_contour(contour, partial(apply_affine, matrix=move), points=traced)
        return with_plane(contour, plane)

    def read_in_world(self, index: int, units: str = "") -> Contour:
        """One shape in world coordinates, converted to `units` if it can be."""
        return self.frame.to_world(self.in_data(index), units)

    def usable(
        self, earlier: "ShapesSnapshot | None" = None
    ) -> tuple[dict[int, Contour], list[ContourError]]:
        """Every shape that is a contour, by its index, and what is wrong with the others.

        Shapes that are as they were in an `earlier` copy are not read again.
        """
        known = earlier._known if earlier and earlier.identity == self.identity else {}
        contours, faults = {}, []
        for index, row in enumerate(self._rows):
            unnamed = None if row.get("name") else index
            key = hash(self._vertices[index].tobytes()), self._types[index], unnamed, repr(row)
            try:
                contours[index] = self._known[key] = known.get(key) or self.in_data(index)
            except ContourError as error:
                faults.append(error)
        return contours, faults

    def read_all(self) -> dict[int, Contour]:
        """Every shape that is a contour, by its index, with a warning for those that are not."""
        contours, faults = self.usable()
        if problem := self.problem(faults):
            if not contours:
                raise ContourError(problem)
            warnings.warn(problem, ContourWarning, stacklevel=2)
        return contours

    def problem(self, faults: list[ContourError]) -> str:
        """What to tell the user about an empty layer, or about the faults from `usable`."""
        if not len(self):
            return f"the layer {self.name!r} has no shapes"
        if len(faults) == len(self):
            return str(faults[0])
        return f"left out {len(faults)} of {len(self)} shapes: {faults[0]}" if faults else ""

    def is_edited(self) -> bool:
        """Whether any shape was drawn or changed by hand. Deleting one does not count."""
        for index, vertices in enumerate(self._vertices):
            original = self._original(index)
            try:
                if not (original and original.is_drawn_as(project_to_plane(vertices, "")[0])):
                    return True
            except ContourError:
                return True
        return self._edited

    def as_made(self, index: int) -> Contour | None:
        """The contour that a shape was made from, before any edit."""
        original = self._original(index)
        return original.contour if original else None

    def mark_cells(self, index: int, marked: Contour) -> FeatureRow:
        """The features with which a shape has the landmarks and hidden stretches of `marked`."""
        points, original = project_to_plane(self._vertices[index], "")[0], self._original(index)
        cells: FeatureRow = {}
        if original and original.restored(points) is None:
            cells = {"id": -1, "name": marked.name}
        elif original and (move := original.move_to(points)) is not None:
            marked = transform_contour(marked, partial(apply_affine, matrix=invert_affine(move)))
        return cells | {column: encode_marks(getattr(marked, column)) for column in MARK_COLUMNS}

    def _original(self, index: int) -> ThinnedContour | None:
        return self._originals.get(self._rows[index].get("id", index))


def holds_contours(layer: Layer) -> bool:
    """Whether a layer was made from contours, rather than drawn."""
    return ORIGINALS_KEY in layer.metadata


def is_thinned(layer: Shapes) -> bool:
    """Whether a layer made from contours draws fewer points than they have."""
    return any(
        len(each.kept) < len(each.contour) for each in layer.metadata[ORIGINALS_KEY].values()
    )

"""How landmarks move when the outline near them does."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Complexes, Floats, Indices, to_complex, to_points
from ..core.data.contour import Contour
from ..core.data.specimen import SomeShape, part_slices, parts_of, with_parts
from ..core.geometry.polyline import nearest
from ..core.geometry.similarity import fit_similarity

COINCIDENT = 1e-9  # of the outline's extent


def reshaped(shape: SomeShape, points: Complexes, **changes: Any) -> SomeShape:
    """The shape with its vertices at the (n,) `points`, and each part's landmarks following it.

    A landmark on the outline stays on it, and one on a vertex stays that vertex. `changes` are
    those of `with_parts`.
    """
    rows = part_slices(shape)
    parts = {
        name: _reshaped_part(part, points[rows[name]]) for name, part in parts_of(shape).items()
    }
    return with_parts(shape, parts, **changes)


def _reshaped_part(contour: Contour, points: Complexes) -> Contour:
    followed = {}
    if contour.landmarks:
        marks, outline = to_complex(list(contour.landmarks.values())), to_complex(contour.points)
        feet = nearest(marks, outline, contour.closed)
        marks = deformed(marks, outline, points, feet.points, along(points, *feet[1:]))
        followed = dict(zip(contour.landmarks, marks, strict=True))
        followed |= {name: points[vertex] for name, vertex in landmark_vertices(contour).items()}
    landmarks = {name: (mark.real, mark.imag) for name, mark in followed.items()}
    return replace(contour, points=to_points(points), landmarks=landmarks)


def landmark_vertices(contour: Contour) -> dict[str, int]:
    """The landmarks that are vertices, and the index of each."""
    outline, vertices = to_complex(contour.points), {}
    for name, point in contour.landmarks.items():
        distances = np.abs(outline - complex(*point))
        if distances.min() <= COINCIDENT * distances.max():
            vertices[name] = int(distances.argmin())
    return vertices


def along(line: Complexes, edges: Indices, fractions: Floats) -> Complexes:
    """The points at these fractions of these edges of a line with gaps."""
    start, end = line[edges], line[(edges + 1) % len(line)]
    # A landmark on a vertex needs only that vertex, even if the contour ends there.
    start, end = np.where(fractions > 1 - 1e-6, end, start), np.where(fractions < 1e-6, start, end)
    return np.asarray(start + fractions * (end - start))


def deformed(
    marks: Complexes, before: Complexes, after: Complexes, feet: Complexes, new_feet: Complexes
) -> Complexes:
    """The marks, as an outline goes from `before` to `after` and their feet to `new_feet`.

    By moving least squares: each takes the similarity that best fits the outline near it.
    """
    shared = np.isfinite(before) & np.isfinite(after)
    moved = marks + new_feet - feet
    for index, mark in enumerate(marks):
        old, new = np.append(before[shared], feet[index]), np.append(after[shared], new_feet[index])
        distances = np.abs(old - mark)
        weights = (distances / (distances.max() or 1) + COINCIDENT) ** -3
        if fit := fit_similarity(new, old, weights, "least_squares"):
            moved[index] = fit.r * mark + fit.t
    return moved

"""What the vertices of napari's kinds of shape mean."""

import numpy as np
from skimage.measure import points_in_poly

from ...core.arrays import Floats, to_complex
from ...core.errors import ContourError
from ...core.geometry.polyline import area
from ...io.support.outlines import ellipse, ends_meet, without_repeat
from .frames import Plane, across


def flattened(vertices: Floats, who: str) -> tuple[Floats, tuple[int, ...], Plane]:
    """(N, D) vertices as (N, 2) points, their slice, and the plane that they were drawn in."""
    ndim = vertices.shape[1]
    varies = np.ptp(vertices, axis=0) > 1e-6 * np.abs(vertices).max(axis=0)
    if varies.sum() > 2:
        raise ContourError(f"{who} does not lie in one slice")
    first, second = sorted(np.argsort(varies, kind="stable")[-2:].tolist())
    plane = first - ndim, second - ndim
    index = tuple(round(value) for value in vertices[0, across(plane, ndim)].tolist())
    return vertices[:, plane], index, plane


def outline(points: Floats, shape_type: str) -> tuple[Floats, bool]:
    """The points along a shape, with no repeat of the first, and whether it is closed."""
    if shape_type == "ellipse":  # stored as the corners of its box
        radii = (points[1] - points[0]) / 2, (points[3] - points[0]) / 2
        return ellipse(points.mean(axis=0), *radii), True
    if shape_type == "polygon":
        points = _without_holes(points)
    return without_repeat(points), ends_meet(points) or shape_type in ("polygon", "rectangle")


def _without_holes(points: Floats) -> Floats:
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
    outer, *others = sorted(rings, key=area, reverse=True)
    holes = [ring for ring in others if area(ring) > 0]
    if holes and all(points_in_poly(ring, outer).all() for ring in holes):
        return outer
    return points

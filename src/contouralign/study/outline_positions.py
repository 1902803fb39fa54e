"""Positions along a contour, and its hidden and occluded stretches as paths that can be drawn.

A position is a fraction of the contour's length, counted from its first vertex.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Mask, to_complex, to_points
from ..core.data.contour import Contour
from ..core.data.specimen import Shape, part_slices, parts_of
from ..core.geometry.polyline import arc_fractions, points_at, project_to_arc_fractions
from ..core.geometry.stretches import cut_stretch, find_runs, hidden_stretches, in_stretches
from ..registration.alignment import counterpart_fractions
from ..registration.results import GroupRegistration


def nearest_positions(contour: Contour, points: ArrayLike) -> tuple[Floats, Floats]:
    """For (P, 2) points, the nearest positions on a contour, and the distances to them."""
    marks, line = to_complex(np.asarray(points, dtype=np.float64)), to_complex(contour.points)
    if (line == line[0]).all():  # it has no length to take a fraction of
        return np.zeros(len(marks)), np.abs(marks - line[0])
    return project_to_arc_fractions(marks, line, contour.closed)


def distances_to_shape(shape: Shape, points: ArrayLike) -> Floats:
    """(P,) how far some points lie from the nearest part of a shape."""
    distances = [nearest_positions(part, points)[1] for part in _nonempty_parts(shape)]
    return np.asarray(np.min(distances, axis=0))


def snap_to_shape(shape: Shape, points: ArrayLike, within: float = np.inf) -> Floats:
    """Move each of (P, 2) points onto the nearest part, if that is `within` a distance."""
    snapped = np.array(points, dtype=np.float64)
    shortest = np.full(len(snapped), within)
    for part in _nonempty_parts(shape):
        positions, distances = nearest_positions(part, points)
        on_part = to_points(points_at(to_complex(part.points), part.closed, positions))
        nearer = distances <= shortest
        snapped[nearer], shortest[nearer] = on_part[nearer], distances[nearer]
    return snapped


def hidden_paths(contour: Contour) -> list[Contour]:
    """Each stretch that is marked as hidden, as an open contour."""
    paths = []
    for ends in contour.hidden:
        stretches = hidden_stretches(replace(contour, hidden=(ends,)))
        # If the two marks enclose nothing of the outline, show the line between them.
        points = _cut_points(contour, *stretches[0]) if len(stretches) else np.asarray(ends)
        paths.append(_as_open_path(contour, points))
    return paths


def occluded_mask(group: GroupRegistration, index: int) -> Mask:
    """(n,) where one of a group's shapes seems occluded, and the user has not marked it hidden."""
    occluded = np.array(group.occluded[index])
    if not occluded.any():
        return occluded
    parts = parts_of(group.contours[index])
    for name, rows in part_slices(group.mean).items():
        if name in parts and parts[name].hidden:
            vertices = np.arange(rows.stop - rows.start, dtype=np.float64)
            positions = _counterpart_positions(group, index, name, vertices)
            hidden = in_stretches(positions, hidden_stretches(parts[name]), parts[name].closed)
            # Occlusion is measured at the mean's points, so it may reach one point further.
            occluded[rows] &= ~(hidden | np.roll(hidden, 1) | np.roll(hidden, -1))
    return occluded


def occluded_paths(group: GroupRegistration, index: int) -> list[Contour]:
    """Each stretch of `occluded_mask`, as an open contour."""
    occluded, rows = occluded_mask(group, index), part_slices(group.mean)
    mean_parts, paths = parts_of(group.mean), []
    for name, part in parts_of(group.contours[index]).items():
        if name not in mean_parts:
            continue
        for start, stop in find_runs(occluded[rows[name]], mean_parts[name].closed):
            # Each of the mean's points stands for the outline half way to its neighbours.
            positions = _counterpart_positions(group, index, name, np.arange(start - 0.5, stop))
            if part.closed:
                positions = np.unwrap(positions, period=1)
            if np.ptp(positions) > 0:
                points = _cut_points(part, positions.min(), positions.max())
                paths.append(_as_open_path(part, points))
    return paths


def _nonempty_parts(shape: Shape) -> list[Contour]:
    return [part for part in parts_of(shape).values() if len(part)]


def _counterpart_positions(
    group: GroupRegistration, index: int, name: str, vertices: Floats
) -> Floats:
    """The positions on a part that correspond to vertices of the mean, which may be fractional."""
    if not group._correspondences or name not in group._correspondences[index]:
        return np.zeros(len(vertices))
    mean = parts_of(group.mean)[name]
    if mean.closed:
        vertices = vertices % len(mean)
    fractions = arc_fractions(to_complex(mean.points), mean.closed)
    on_mean = np.interp(vertices, range(len(fractions)), fractions)
    return counterpart_fractions(group._correspondences[index][name], on_mean, mean.closed)


def _cut_points(contour: Contour, start: float, stop: float) -> Floats:
    return to_points(cut_stretch(to_complex(contour.points), contour.closed, start, stop)[0])


def _as_open_path(contour: Contour, points: Floats) -> Contour:
    """An open contour in the same slice and frame, without the marks and attributes."""
    return replace(contour, points=points, closed=False, landmarks={}, hidden=(), attributes={})

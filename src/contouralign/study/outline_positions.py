"""Places and stretches along a contour. A place is a share of its length from its first vertex."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Mask, to_complex, to_points
from ..core.data.contour import Contour
from ..core.data.specimen import Shape, part_slices, parts_of
from ..core.geometry.polyline import arc_fractions, points_at, project_to_arc_fractions
from ..core.geometry.stretches import cut_stretch, find_runs, hidden_stretches, in_stretches
from ..registration.results import GroupRegistration
from ..registration.robust.patches import counterpart_fractions


def nearest_positions(contour: Contour, points: ArrayLike) -> tuple[Floats, Floats]:
    """For (P, 2) points, the nearest places on a contour, and how far away they are."""
    marks, line = to_complex(np.asarray(points, dtype=np.float64)), to_complex(contour.points)
    if (line == line[0]).all():
        return np.zeros(len(marks)), np.abs(marks - line[0])
    return project_to_arc_fractions(marks, line, contour.closed)


def _points_at_positions(contour: Contour, places: Floats) -> Floats:
    return to_points(points_at(to_complex(contour.points), contour.closed, places))


def distances_to_shape(shape: Shape, points: ArrayLike) -> Floats:
    """(P,) how far some points lie from the nearest part of a shape."""
    return np.asarray(
        np.min([nearest_positions(one, points)[1] for one in _outlines(shape)], axis=0)
    )


def snap_to_shape(shape: Shape, points: ArrayLike, within: float = np.inf) -> Floats:
    """(P, 2) points, of which those `in_stretches` a distance of a part are put on the nearest."""
    found = np.array(points, dtype=np.float64)
    nearest = np.full(len(found), within)
    for part in _outlines(shape):
        places, distances = nearest_positions(part, points)
        nearer = distances <= nearest
        found[nearer], nearest[nearer] = (
            _points_at_positions(part, places)[nearer],
            distances[nearer],
        )
    return found


def _outlines(shape: Shape) -> list[Contour]:
    return [part for part in parts_of(shape).values() if len(part)]


def hidden_paths(contour: Contour) -> list[Contour]:
    """Each stretch that is marked as hidden, as an open contour."""
    return [
        _stretch_as_contour(contour, hidden_stretches(replace(contour, hidden=(ends,))), ends)
        for ends in contour.hidden
    ]


def occluded_mask(group: GroupRegistration, index: int) -> Mask:
    """(n,) where one of a group's shapes seems occluded, and the user has not hidden it."""
    occluded, parts = np.array(group.occluded[index]), parts_of(group.contours[index])
    for name, rows in part_slices(group.mean).items() if occluded.any() else ():
        if name in parts and (part := parts[name]).hidden:
            places = _counterpart_positions(group, index, name, np.arange(rows.stop - rows.start))
            marked = in_stretches(places, hidden_stretches(part), part.closed)
            # They are measured along the mean's own points, so a stretch's last may fall outside.
            occluded[rows] &= ~(marked | np.roll(marked, 1) | np.roll(marked, -1))
    return occluded


def occluded_paths(group: GroupRegistration, index: int) -> list[Contour]:
    """Each stretch that `occluded_mask`, as an open contour."""
    occluded, rows, paths = occluded_mask(group, index), part_slices(group.mean), []
    for name, part in parts_of(group.contours[index]).items():
        mean = parts_of(group.mean).get(name)
        for start, stop in () if mean is None else find_runs(occluded[rows[name]], mean.closed):
            # Each of the mean's points stands for the outline half way to its neighbours.
            places = _counterpart_positions(group, index, name, np.arange(start - 0.5, stop))
            places = np.unwrap(places, period=1) if part.closed else places
            if np.ptp(places) > 0:
                paths.append(
                    _stretch_as_contour(part, np.array([[places.min(), places.max()]]), ())
                )
    return paths


def _counterpart_positions(
    group: GroupRegistration, index: int, name: str, vertices: ArrayLike
) -> Floats:
    """The places on a part for the vertices of the mean's, whose numbers need not be whole."""
    mean = parts_of(group.mean)[name]
    link = group._correspondences[index].get(name) if group._correspondences else None
    vertices = np.asarray(vertices, dtype=np.float64)
    if link is None:
        return np.zeros(len(vertices))
    shares = arc_fractions(to_complex(mean.points), mean.closed)
    on_mean = np.interp(
        vertices % len(mean) if mean.closed else vertices, range(len(shares)), shares
    )
    return counterpart_fractions(link, on_mean, mean.closed)


def _stretch_as_contour(contour: Contour, stretches: Floats, ends: ArrayLike) -> Contour:
    """The first of some stretches, or the line between `ends` if there is none."""
    line = to_complex(contour.points)
    points = (
        to_points(cut_stretch(line, contour.closed, *stretches[0])[0]) if len(stretches) else ends
    )
    marks: dict[str, Any] = {"landmarks": {}, "hidden": (), "attributes": {}}
    return replace(contour, points=np.asarray(points), closed=False, **marks)

"""Places and stretches along a contour. A place is a share of its length from its first vertex."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Mask, to_complex, to_points
from ..core.data.contour import Contour
from ..core.data.results import GroupRegistration
from ..core.data.specimen import Shape, part_slices, parts_of
from ..core.geometry.polyline import nearest_shares, points_at, shares_of
from ..core.geometry.stretches import cut_out, hidden_stretches, runs, within
from ..core.registration.robust.patches import counterpart_shares


def nearest_places(contour: Contour, points: ArrayLike) -> tuple[Floats, Floats]:
    """For (P, 2) points, the nearest places on a contour, and how far away they are."""
    marks, line = to_complex(np.asarray(points, dtype=np.float64)), to_complex(contour.points)
    if (line == line[0]).all():
        return np.zeros(len(marks)), np.abs(marks - line[0])
    return nearest_shares(marks, line, contour.closed)


def _at(contour: Contour, places: Floats) -> Floats:
    return to_points(points_at(to_complex(contour.points), contour.closed, places))


def distances_to(shape: Shape, points: ArrayLike) -> Floats:
    """(P,) how far some points lie from the nearest part of a shape."""
    return np.asarray(np.min([nearest_places(one, points)[1] for one in _outlines(shape)], axis=0))


def snapped(shape: Shape, points: ArrayLike, within: float = np.inf) -> Floats:
    """(P, 2) points, of which those `within` a distance of a part are put on the nearest."""
    found = np.array(points, dtype=np.float64)
    nearest = np.full(len(found), within)
    for part in _outlines(shape):
        places, distances = nearest_places(part, points)
        nearer = distances <= nearest
        found[nearer], nearest[nearer] = _at(part, places)[nearer], distances[nearer]
    return found


def _outlines(shape: Shape) -> list[Contour]:
    return [part for part in parts_of(shape).values() if len(part)]


def hidden_paths(contour: Contour) -> list[Contour]:
    """Each stretch that is marked as hidden, as an open contour."""
    return [
        _path(contour, hidden_stretches(replace(contour, hidden=(ends,))), ends)
        for ends in contour.hidden
    ]


def seems_occluded(group: GroupRegistration, index: int) -> Mask:
    """(n,) where one of a group's shapes seems occluded, and the user has not hidden it."""
    occluded, parts = np.array(group.occluded[index]), parts_of(group.contours[index])
    for name, rows in part_slices(group.mean).items() if occluded.any() else ():
        if name in parts and (part := parts[name]).hidden:
            places = _counterparts(group, index, name, np.arange(rows.stop - rows.start))
            marked = within(places, hidden_stretches(part), part.closed)
            # They are measured along the mean's own points, so a stretch's last may fall outside.
            occluded[rows] &= ~(marked | np.roll(marked, 1) | np.roll(marked, -1))
    return occluded


def occluded_paths(group: GroupRegistration, index: int) -> list[Contour]:
    """Each stretch that `seems_occluded`, as an open contour."""
    occluded, rows, paths = seems_occluded(group, index), part_slices(group.mean), []
    for name, part in parts_of(group.contours[index]).items():
        mean = parts_of(group.mean).get(name)
        for start, stop in () if mean is None else runs(occluded[rows[name]], mean.closed):
            # Each of the mean's points stands for the outline half way to its neighbours.
            places = _counterparts(group, index, name, np.arange(start - 0.5, stop))
            places = np.unwrap(places, period=1) if part.closed else places
            if np.ptp(places) > 0:
                paths.append(_path(part, np.array([[places.min(), places.max()]]), ()))
    return paths


def _counterparts(group: GroupRegistration, index: int, name: str, vertices: ArrayLike) -> Floats:
    """The places on a part for the vertices of the mean's, whose numbers need not be whole."""
    mean = parts_of(group.mean)[name]
    link = group._correspondences[index].get(name) if group._correspondences else None
    vertices = np.asarray(vertices, dtype=np.float64)
    if link is None:
        return np.zeros(len(vertices))
    shares = shares_of(to_complex(mean.points), mean.closed)
    on_mean = np.interp(
        vertices % len(mean) if mean.closed else vertices, range(len(shares)), shares
    )
    return counterpart_shares(link, on_mean, mean.closed)


def _path(contour: Contour, stretches: Floats, ends: ArrayLike) -> Contour:
    """The first of some stretches, or the line between `ends` if there is none."""
    line = to_complex(contour.points)
    points = to_points(cut_out(line, contour.closed, *stretches[0])[0]) if len(stretches) else ends
    marks: dict[str, Any] = {"landmarks": {}, "hidden": (), "attributes": {}}
    return replace(contour, points=np.asarray(points), closed=False, **marks)

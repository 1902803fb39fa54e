"""Landmarks marked once, carried to every contour of a group."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Complexes, Floats, Indices, Mask, to_complex, to_points
from ..core.data.contour import Contour, checked_points, describe, moved
from ..core.data.pose import Pose
from ..core.data.results import GroupRegistration
from ..core.data.shared_parts import parts_as_in
from ..core.data.specimen import Shape, part_slices, parts_of
from ..core.errors import ContourError, ContourWarning
from ..core.geometry.polyline import nearest
from .deformation import COINCIDENT, along, deformed


def transfer_landmarks(
    group: GroupRegistration, points: ArrayLike, source: int | None = None
) -> Floats:
    """Carry points from the mean, or from one contour, to every contour of a group.

    A point on the outline lands on each outline, at its counterpart. A point inside or outside,
    such as the centre of a joint, moves with the stretches of outline that are nearest to it.
    A point that is a named landmark goes exactly to each contour's own of that name, if it has one.
    Among specimens, a point moves with the part whose landmark it is, or else with the nearest.

    Parameters
    ----------
    group : GroupRegistration
        What `register_group` returned.
    points : (P, 2) array-like
        Landmarks as (row, column), in the coordinates of `source`.
    source : int, optional
        The index of the contour that they were marked on. By default, the mean.

    Returns
    -------
    (M, P, 2) array
        In each contour's own coordinates. NaN where a contour does not reach a landmark,
        or a specimen lacks its part.

    References
    ----------
    Schaefer, McPhail and Warren, "Image deformation using moving least squares", ACM Transactions
    on Graphics 25, 2006.
    """
    given = checked_points(points, "the landmarks")
    origin = group.mean if source is None else _source(group, source)
    owners, names = _owners(given, origin)
    result = np.full((len(group.contours), len(given), 2), np.nan)
    lost = 0
    for owner, part in enumerate(parts_as_in(group.mean, origin)):
        rows = np.flatnonzero(owners == owner)
        if not len(rows):
            continue
        marks = _anchored(group, source, part, given[rows])
        named = {row: names[row] for row in rows.tolist() if row in names}
        lost += len(set(rows if marks is None else rows[marks.beyond]) - set(named))
        for index, shape in enumerate(group.contours):
            if (contour := parts_as_in(group.mean, shape).get(part)) is None:
                continue
            if marks is not None:
                result[index, rows] = _carried(
                    marks, contour, group.matched[index], group.poses[index]
                )
            for row, name in named.items():
                if name in contour.landmarks:
                    result[index, row] = contour.landmarks[name]
    if lost:
        warnings.warn(
            f"{lost} of {len(given)} landmarks lie beyond the part of the contour that "
            "the mean covers, so they have no counterparts",
            ContourWarning,
            stacklevel=2,
        )
    if source is not None:
        result[source] = given
    return result


class _Marks(NamedTuple):
    """The P landmarks of one part, in the mean's frame."""

    points: Complexes
    feet: Complexes  # their nearest points on the outline that they were marked on
    rows: slice  # the part's, among the mean's points
    anchors: Complexes  # the counterparts of those on that outline
    edges: Indices  # where the feet lie along the anchors
    fractions: Floats
    beyond: Mask  # too far from the anchors to have a counterpart


def _source(group: GroupRegistration, source: int) -> Shape:
    if not 0 <= source < len(group.contours):
        raise ContourError(
            f"source must be a contour's index, from 0 to {len(group.contours) - 1}, not {source}"
        )
    shape = group.contours[source]
    if not _has_an_edge(to_complex(group.matched[source])):
        raise ContourError(
            f"{describe(shape, f'contour {source}')} was not registered, so landmarks cannot "
            "be carried from it"
        )
    return shape


def _has_an_edge(line: Complexes) -> bool:
    return bool(np.isfinite(np.diff(line)).any())


def _owners(points: Floats, shape: Shape) -> tuple[Indices, dict[int, str]]:
    """The index of each point's part, and by their rows the names of those that are landmarks."""
    marks, parts = to_complex(points), parts_of(shape).values()
    feet = np.array([nearest(marks, to_complex(part.points), part.closed).points for part in parts])
    owners, names = np.abs(feet - marks).argmin(axis=0), {}
    reach = COINCIDENT * np.ptp(shape.points, axis=0).max()
    for owner, part in enumerate(parts):
        for name, landmark in part.landmarks.items():
            for row in np.flatnonzero(np.abs(points - landmark).max(axis=1) <= reach):
                owners[row], names[int(row)] = owner, name
    return owners, names


def _anchored(
    group: GroupRegistration, source: int | None, part: str, given: Floats
) -> _Marks | None:
    """Where points of a part lie among the mean's points. None if the part has no counterparts."""
    if (rows := part_slices(group.mean).get(part)) is None:
        return None
    mean = parts_of(group.mean)[part]
    if source is None:
        drawn, marks, anchors = mean, to_complex(given), to_complex(mean.points)
    else:
        move = group.poses[source].apply
        drawn = moved(parts_as_in(group.mean, group.contours[source])[part], move)
        marks, anchors = to_complex(move(given)), to_complex(move(group.matched[source, rows]))
    if not _has_an_edge(anchors):
        return None
    feet = nearest(marks, to_complex(drawn.points), drawn.closed).points
    on_line, edges, fractions = nearest(feet, anchors, mean.closed)
    beyond = np.abs(on_line - feet) > 2 * np.nanmax(np.abs(np.diff(anchors)))
    return _Marks(marks, feet, rows, anchors, edges, fractions, beyond)


def _carried(marks: _Marks, contour: Contour, matched: Floats, pose: Pose) -> Floats:
    """(P, 2) the marks on one contour, from its (n, 2) counterparts of the whole mean."""
    counterparts = to_complex(pose.apply(matched[marks.rows]))
    between = along(counterparts, marks.edges, marks.fractions)
    reached = np.isfinite(between) & ~marks.beyond
    carried = np.full((len(between), 2), np.nan)
    if reached.any():
        # The chord between two counterparts cuts corners, so go back to the real outline.
        outline = to_complex(pose.apply(contour.points))
        new_feet = nearest(between[reached], outline, contour.closed).points
        points = deformed(
            marks.points[reached], marks.anchors, counterparts, marks.feet[reached], new_feet
        )
        carried[reached] = pose.inverse().apply(to_points(points))
    return carried

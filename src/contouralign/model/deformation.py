"""Moving landmarks with an outline: onto a model's instances, and across a registered group.

A landmark's *foot* is the nearest point on the outline. A landmark on the outline goes where its
foot goes, and any other follows the outline near it, by moving least squares.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Complexes, Floats, Indices, Mask, to_complex, to_points
from ..core.data.contour import Contour, describe_shape, transform_contour, validate_points
from ..core.data.pose import Pose
from ..core.data.specimen import (
    Shape,
    ShapeT,
    name_parts_like_mean,
    part_slices,
    parts_of,
    replace_parts,
)
from ..core.errors import ContourError
from ..core.geometry.polyline import project_points
from ..core.geometry.similarity import fit_similarity
from ..core.notices import Notice, warn
from ..registration.results import GroupRegistration

COINCIDENT = 1e-9  # points this close are the same, as a fraction of the outline's extent


class _AnchoredLandmarks(NamedTuple):
    """The P landmarks of one part, in the mean's frame."""

    points: Complexes
    feet: Complexes  # their nearest points on the outline that they were marked on
    rows: slice  # the part's points among those of the mean
    anchors: Complexes  # the counterparts of the mean's points on that outline
    edges: Indices  # where the feet lie along the anchors
    fractions: Floats
    beyond: Mask  # too far from the anchors to have a counterpart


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
    given = validate_points(points, "the landmarks")
    origin = group.mean if source is None else _get_source_shape(group, source)
    owners, names = _assign_to_parts(given, origin)
    result = np.full((len(group.contours), len(given), 2), np.nan)
    lost: list[int] = []
    for owner, part in enumerate(name_parts_like_mean(group.mean, origin)):
        rows = np.flatnonzero(owners == owner)
        if not len(rows):
            continue
        marks = _anchor_landmarks(group, source, part, given[rows])
        named = {row: names[row] for row in rows.tolist() if row in names}
        unanchored = rows if marks is None else rows[marks.beyond]
        lost += [row for row in unanchored.tolist() if row not in named]
        for index, shape in enumerate(group.contours):
            contour = name_parts_like_mean(group.mean, shape).get(part)
            if contour is None:
                continue
            if marks is not None:
                matched, pose = group.matched[index], group.poses[index]
                result[index, rows] = _transfer_to_contour(marks, contour, matched, pose)
            for row, name in named.items():
                if name in contour.landmarks:
                    result[index, row] = contour.landmarks[name]
    if lost:
        message = (
            f"{len(lost)} of {len(given)} landmarks lie beyond the stretch of the contour that the "
            "mean covers, so they have no counterparts on the other contours"
        )
        warn(Notice("landmarks-beyond-mean", message, items=sorted(lost)), stacklevel=2)
    if source is not None:
        result[source] = given
    return result


def with_vertices(shape: ShapeT, points: Complexes, **changes: Any) -> ShapeT:
    """The shape with its vertices at the (n,) `points`, and each part's landmarks following it.

    A landmark on the outline stays on it, and one on a vertex stays that vertex. `changes` are
    those of `replace_parts`.
    """
    rows = part_slices(shape)
    parts = {name: _deform_part(part, points[rows[name]]) for name, part in parts_of(shape).items()}
    return replace_parts(shape, parts, **changes)


def landmark_vertices(contour: Contour) -> dict[str, int]:
    """The landmarks that are vertices, and the index of each."""
    outline, vertices = to_complex(contour.points), {}
    for name, point in contour.landmarks.items():
        distances = np.abs(outline - complex(*point))
        if distances.min() <= COINCIDENT * distances.max():
            vertices[name] = int(distances.argmin())
    return vertices


def _deform_part(contour: Contour, points: Complexes) -> Contour:
    moved = {}
    if contour.landmarks:
        marks, outline = to_complex(list(contour.landmarks.values())), to_complex(contour.points)
        feet = project_points(marks, outline, contour.closed)
        new_feet = _interpolate_on_edges(points, feet.edges, feet.fractions)
        marks = _deform_landmarks(marks, outline, points, feet.points, new_feet)
        moved = dict(zip(contour.landmarks, marks, strict=True))
        moved |= {name: points[vertex] for name, vertex in landmark_vertices(contour).items()}
    landmarks = {name: (mark.real, mark.imag) for name, mark in moved.items()}
    return replace(contour, points=to_points(points), landmarks=landmarks)


def _deform_landmarks(
    marks: Complexes, before: Complexes, after: Complexes, feet: Complexes, new_feet: Complexes
) -> Complexes:
    """Move landmarks, as an outline goes from `before` to `after` and their feet to `new_feet`.

    This is moving least squares: each landmark takes the similarity that best fits the outline's
    movement, with weights that fall as the cube of the distance from it.
    """
    shared = np.isfinite(before) & np.isfinite(after)
    moved = marks + new_feet - feet  # kept where no similarity can be fitted
    for index, mark in enumerate(marks):
        old, new = np.append(before[shared], feet[index]), np.append(after[shared], new_feet[index])
        distances = np.abs(old - mark)
        weights = (distances / (distances.max() or 1) + COINCIDENT) ** -3
        if fit := fit_similarity(new, old, weights, "least_squares"):
            moved[index] = fit.r * mark + fit.t
    return moved


def _interpolate_on_edges(line: Complexes, edges: Indices, fractions: Floats) -> Complexes:
    """The points at fractions of some edges of a line, which may have NaN for gaps."""
    start, end = line[edges], line[(edges + 1) % len(line)]
    # A landmark on a vertex needs only that vertex, even if the contour ends there.
    start, end = np.where(fractions > 1 - 1e-6, end, start), np.where(fractions < 1e-6, start, end)
    return np.asarray(start + fractions * (end - start))


def _get_source_shape(group: GroupRegistration, source: int) -> Shape:
    if not 0 <= source < len(group.contours):
        raise ContourError(
            f"source must be a contour's index, from 0 to {len(group.contours) - 1}, not {source}"
        )
    shape = group.contours[source]
    if not _has_an_edge(to_complex(group.matched[source])):
        raise ContourError(
            f"{describe_shape(shape, f'contour {source}')} was not registered, so landmarks cannot "
            "be carried from it"
        )
    return shape


def _has_an_edge(line: Complexes) -> bool:
    return bool(np.isfinite(np.diff(line)).any())


def _assign_to_parts(points: Floats, shape: Shape) -> tuple[Indices, dict[int, str]]:
    """The index of each point's part, and the name of each point that is a landmark, by row."""
    marks, parts = to_complex(points), parts_of(shape).values()
    feet = np.array(
        [project_points(marks, to_complex(part.points), part.closed).points for part in parts]
    )
    owners, names = np.abs(feet - marks).argmin(axis=0), {}
    tolerance = COINCIDENT * np.ptp(shape.points, axis=0).max()
    for owner, part in enumerate(parts):
        for name, landmark in part.landmarks.items():
            for row in np.flatnonzero(np.abs(points - landmark).max(axis=1) <= tolerance):
                owners[row], names[int(row)] = owner, name
    return owners, names


def _anchor_landmarks(
    group: GroupRegistration, source: int | None, part: str, given: Floats
) -> _AnchoredLandmarks | None:
    """Where points of a part lie among the mean's points. None if the part has no counterparts."""
    if (rows := part_slices(group.mean).get(part)) is None:
        return None
    mean = parts_of(group.mean)[part]
    if source is None:
        drawn, marks, anchors = mean, to_complex(given), to_complex(mean.points)
    else:
        move = group.poses[source].apply
        drawn = transform_contour(
            name_parts_like_mean(group.mean, group.contours[source])[part], move
        )
        marks, anchors = to_complex(move(given)), to_complex(move(group.matched[source, rows]))
    if not _has_an_edge(anchors):
        return None
    feet = project_points(marks, to_complex(drawn.points), drawn.closed).points
    on_line, edges, fractions = project_points(feet, anchors, mean.closed)
    # A foot that is over two edges away from the anchors is on a stretch that the mean lacks.
    beyond = np.abs(on_line - feet) > 2 * np.nanmax(np.abs(np.diff(anchors)))
    return _AnchoredLandmarks(marks, feet, rows, anchors, edges, fractions, beyond)


def _transfer_to_contour(
    marks: _AnchoredLandmarks, contour: Contour, matched: Floats, pose: Pose
) -> Floats:
    """(P, 2) the marks on one contour, from its (n, 2) counterparts of the whole mean."""
    counterparts = to_complex(pose.apply(matched[marks.rows]))
    between = _interpolate_on_edges(counterparts, marks.edges, marks.fractions)
    reached = np.isfinite(between) & ~marks.beyond
    carried = np.full((len(between), 2), np.nan)
    if reached.any():
        # The chord between two counterparts cuts corners, so go back to the real outline.
        outline = to_complex(pose.apply(contour.points))
        new_feet = project_points(between[reached], outline, contour.closed).points
        points = _deform_landmarks(
            marks.points[reached], marks.anchors, counterparts, marks.feet[reached], new_feet
        )
        carried[reached] = pose.inverse().apply(to_points(points))
    return carried

"""Changing an outline: by dragging it, or by replacing a stretch.

A position along an outline is a fraction of its length, from its first vertex.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, to_complex, to_points
from ...core.data.contour import Contour, transform_contour
from ...core.errors import ContourError
from ...core.geometry.polyline import (
    arc_fractions,
    contour_length,
    points_at,
    project_points,
    project_to_arc_fractions,
    resample,
)
from ..polylines import remove_repeated_points
from ..tracer.curves import Curve
from ..tracer.topology import find_first_crossing, remove_crossings

_MIN_REACH_PER_SHIFT = 1.5  # of outline on either side of a drag, so that it makes no spike
_MIN_DRAG_VERTICES = 12  # on either side of a drag, so that the bend is smooth
_ON_LINE_TOLERANCE = 1e-3  # of an outline's extent: a landmark that is this near lies on the line
_COMPARED_POINTS = 32  # that decide which side of a closed outline a new stretch replaces


def distance_to(contour: Contour, points: Floats) -> Floats:
    """How far each of (P, 2) points lies from an outline."""
    line = to_complex(contour.points)
    return project_to_arc_fractions(to_complex(points), line, contour.closed)[1]


def nearest_point(contour: Contour, point: Floats) -> Floats:
    """The point on an outline that is nearest to another."""
    nearest = project_points(to_complex(point[None]), to_complex(contour.points), contour.closed)
    return np.asarray(to_points(nearest.points)[0])


def stretch_around(contour: Contour, point: Floats, reach: float) -> Floats:
    """The stretch that a short drag at `point` moves. `reach` is a fraction of the length."""
    offsets = np.linspace(-reach, reach, 4 * _MIN_DRAG_VERTICES)
    positions = _find_positions(contour, point[None])[0] + offsets
    return to_points(points_at(to_complex(contour.points), contour.closed, positions))


def crosses_itself(contour: Contour) -> bool:
    return find_first_crossing(to_complex(contour.points), contour.closed)[0] >= 0


def tidy_drawn_line(points: Floats, closed: bool) -> Floats:
    """Remove the repeated points and the loops that clicks leave in a line."""
    line = to_complex(remove_repeated_points(points, closed))
    if len(np.unique(line)) < 3:
        raise ContourError("the line is too short for an outline: click further along the edge")
    return to_points(remove_crossings(Curve.from_points(line, closed)).points)


def drag_outline(contour: Contour, grip: Floats, shift: Floats, reach: float) -> Contour:
    """Move the point nearest to `grip` by `shift`, and its neighbours less.

    The movement fades out over `reach`, a fraction of the length. A long drag reaches further.
    """
    line, closed = to_complex(contour.points), contour.closed
    centre = _find_positions(contour, grip[None])[0]
    reach = max(reach, _MIN_REACH_PER_SHIFT * float(np.hypot(*shift)) / contour_length(contour))
    reach = min(reach, 0.5 if closed else 1)

    def shifts_at(positions: Floats) -> Floats:
        """A Hann window around the centre, times the shift."""
        offsets = positions - centre
        if closed:
            offsets = (offsets + 0.5) % 1 - 0.5
        weights = (1 + np.cos(np.pi * np.minimum(np.abs(offsets) / reach, 1))) / 2
        return np.asarray(weights[:, None] * shift)

    # A polygon of a few clicks needs more vertices to bend. They are added where there is room,
    # and always at the centre.
    own_positions = arc_fractions(line, closed)
    extra = centre + np.linspace(-reach, reach, 2 * _MIN_DRAG_VERTICES + 1)
    extra = extra % 1 if closed else extra.clip(0, 1)
    room_needed = np.full(len(extra), reach / _MIN_DRAG_VERTICES / 2)
    room_needed[_MIN_DRAG_VERTICES] = 1e-9
    extra = extra[np.abs(extra[:, None] - own_positions).min(axis=1) > room_needed]
    positions = np.append(own_positions[: len(line)], extra)
    points = np.vstack([contour.points, to_points(points_at(line, closed, extra))])
    points = (points + shifts_at(positions))[np.argsort(positions, kind="stable")]

    def move_marks(marks: Floats) -> Floats:
        return marks + shifts_at(_find_positions(contour, marks))

    return _replace_line(contour, points, move_marks)


def replace_stretch(contour: Contour, stretch: Floats, to_end: bool = False) -> Contour:
    """Put `stretch` in place of the outline between the points that are nearest to its ends.

    With `to_end`, the stretch's last point becomes the nearer end of an open outline.
    """
    line, closed, new = to_complex(contour.points), contour.closed, to_complex(stretch)
    first, last = _find_positions(contour, stretch[[0, -1]])
    if to_end:
        is_nearer_last_vertex = abs(new[-1] - line[-1]) < abs(new[-1] - line[0])
        last = 1.0 if is_nearer_last_vertex else 0.0
    # A stretch that leaves an open outline at its first vertex extends it backwards.
    if last < first or (not closed and last == first == 0):
        first, last, new = last, first, new[::-1]

    positions = arc_fractions(line, closed)[: len(line)]
    points = np.concatenate([line[positions < first], new, line[positions > last]])
    if closed:
        # The ends divide the outline in two. The side that runs beside the new stretch goes.
        resampled = resample(new, False, _COMPARED_POINTS)
        inner = points_at(line, True, np.linspace(first, last, _COMPARED_POINTS))
        outer = points_at(line, True, np.linspace(last, first + 1, _COMPARED_POINTS)[::-1])
        if np.abs(outer - resampled).mean() < np.abs(inner - resampled).mean():
            points = np.concatenate([line[(positions > first) & (positions < last)], new[::-1]])
    result = tidy_drawn_line(to_points(points), closed)

    def move_marks(marks: Floats) -> Floats:
        return to_points(project_points(to_complex(marks), to_complex(result), closed).points)

    return _replace_line(contour, result, move_marks)


def with_line_of(contour: Contour, other: Contour) -> Contour:
    """The contour with the line of another version of itself.

    Its landmarks and hidden stretches move to where that version has them, if it does.
    """
    landmarks = {
        name: other.landmarks.get(name, point) for name, point in contour.landmarks.items()
    }
    hidden = other.hidden if len(other.hidden) == len(contour.hidden) else contour.hidden
    return replace(
        contour, points=other.points, closed=other.closed, landmarks=landmarks, hidden=hidden
    )


def _find_positions(contour: Contour, points: Floats) -> Floats:
    """The positions along an outline that are nearest to (P, 2) points."""
    line = to_complex(contour.points)
    return project_to_arc_fractions(to_complex(points), line, contour.closed)[0]


def _replace_line(
    contour: Contour, points: Floats, move_marks: Callable[[Floats], Floats]
) -> Contour:
    """The contour with other points.

    Landmarks and ends of hidden stretches go through `move_marks` if they lie on the line. The
    others stay where they are on the image.
    """
    tolerance = _ON_LINE_TOLERANCE * np.ptp(contour.points, axis=0).max()

    def move(marks: Floats) -> Floats:
        if marks is contour.points:
            return points
        is_on_line = distance_to(contour, marks) <= tolerance
        return np.where(is_on_line[:, None], move_marks(marks), marks)

    return transform_contour(contour, move)

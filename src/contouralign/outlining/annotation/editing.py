"""Changing an outline: by dragging it, or by redrawing a stretch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Complexes, Floats, to_complex, to_points
from ...core.data.contour import Contour, transform_contour
from ...core.errors import ContourError
from ...core.geometry.polyline import (
    arc_fractions,
    points_at,
    project_points,
    project_to_arc_fractions,
    resample,
    vertices_and_arc_lengths,
)
from ..polylines import remove_repeated_points
from ..tracer.curves import Curve
from ..tracer.topology import find_first_crossing, remove_crossings

SPREAD = 1.5  # a drag moves at least this many times its own length of outline on either side
_FINEST = 12  # the fewest vertices on either side of a drag
_ON_OUTLINE = 1e-3  # of its extent: a landmark that is so near belongs to the line


def distance_to(contour: Contour, points: Floats) -> Floats:
    """How far each of some points lies from an outline."""
    return project_to_arc_fractions(to_complex(points), to_complex(contour.points), contour.closed)[
        1
    ]


def foot_on(contour: Contour, point: Floats) -> Floats:
    """The nearest place on an outline."""
    feet = project_points(to_complex(point[None]), to_complex(contour.points), contour.closed)
    return np.asarray(to_points(feet.points)[0])


def neighbourhood(contour: Contour, grip: Floats, reach: float) -> Floats:
    """The stretch that a short drag at `grip` moves. `reach` is a share of the length."""
    line = to_complex(contour.points)
    shares = _share_at(contour, grip) + np.linspace(-reach, reach, 4 * _FINEST)
    return to_points(points_at(line, contour.closed, shares))


def drag_outline(contour: Contour, grip: Floats, shift: Floats, reach: float) -> Contour:
    """The outline with its place nearest `grip` moved by `shift`, and its neighbourhood less.

    The movement fades out over `reach`, a share of the length, or further if it would be a spike.
    """
    line, closed, held = to_complex(contour.points), contour.closed, _share_at(contour, grip)
    length = vertices_and_arc_lengths(line, closed)[1][-1]
    reach = min(max(reach, SPREAD * float(np.hypot(*shift)) / length), 0.5 if closed else 1)

    def shifts(shares: Floats) -> Floats:
        away = np.abs((shares - held + 0.5) % 1 - 0.5 if closed else shares - held)
        return np.asarray((1 + np.cos(np.pi * np.minimum(away / reach, 1)))[:, None] / 2 * shift)

    # A polygon of a few clicks needs more vertices to bend.
    own = arc_fractions(line, closed)
    extra = held + np.linspace(-reach, reach, 2 * _FINEST + 1)
    extra = extra % 1 if closed else extra.clip(0, 1)
    room = np.abs(extra[:, None] - own).min(axis=1)
    is_needed = room > np.where(np.arange(len(extra)) == _FINEST, 1e-9, reach / _FINEST / 2)
    shares = np.append(own[: len(line)], extra[is_needed])
    points = np.vstack([contour.points, to_points(points_at(line, closed, extra[is_needed]))])
    points = (points + shifts(shares))[np.argsort(shares, kind="stable")]

    def follow(marks: Floats) -> Floats:
        return marks + shifts(project_to_arc_fractions(to_complex(marks), line, closed)[0])

    return _reshaped(contour, points, follow)


def replace_stretch(contour: Contour, stretch: Floats, to_end: bool = False) -> Contour:
    """The outline with `stretch` in place of the part between the places nearest to its ends.

    With `to_end`, the stretch's last point becomes the nearer end of an open outline.
    """
    line, closed, new = to_complex(contour.points), contour.closed, to_complex(stretch)
    shares = arc_fractions(line, closed)[: len(line)]
    first, last = project_to_arc_fractions(new[[0, -1]], line, closed)[0]
    if to_end:
        last = float(abs(new[-1] - line[-1]) < abs(new[-1] - line[0]))
    if last < first or (last == first == 0 and not closed):
        first, last, new = last, first, new[::-1]
    before, between = line[shares < first], line[(shares > first) & (shares < last)]
    points = np.concatenate([before, new, line[shares > last]])
    if closed:
        # Of the two parts between the ends, the one that runs beside the stretch goes.
        inner, outer = np.linspace(first, last, 32), np.linspace(last, first + 1, 32)[::-1]
        beside = resample(new, False, 32)
        gaps = [np.abs(points_at(line, True, part) - beside).mean() for part in (inner, outer)]
        if gaps[1] < gaps[0]:
            points = np.concatenate([between, new[::-1]])
    result = tidied(to_points(points), closed)

    def follow(marks: Floats) -> Floats:
        return to_points(project_points(to_complex(marks), to_complex(result), closed).points)

    return _reshaped(contour, result, follow)


def tidied(points: Floats, closed: bool) -> Floats:
    """A drawn line without the repeats and loops that clicks leave in it."""
    line: Complexes = to_complex(remove_repeated_points(points, closed))
    if len(set(line.tolist())) < 3:
        raise ContourError("that is too short for an outline: click further along the edge")
    return to_points(remove_crossings(Curve(line, np.zeros(len(line)), closed), line[:0]).points)


def crosses_itself(contour: Contour) -> bool:
    return find_first_crossing(np.array(to_complex(contour.points)), contour.closed)[0] >= 0


def with_line_of(contour: Contour, other: Contour) -> Contour:
    """The contour on the line of an earlier or later self, with the marks where that has them."""
    landmarks = {name: other.landmarks.get(name, at) for name, at in contour.landmarks.items()}
    hidden = other.hidden if len(other.hidden) == len(contour.hidden) else contour.hidden
    return replace(
        contour, points=other.points, closed=other.closed, landmarks=landmarks, hidden=hidden
    )


def _share_at(contour: Contour, point: Floats) -> float:
    line = to_complex(contour.points)
    return float(project_to_arc_fractions(to_complex(point[None]), line, contour.closed)[0][0])


def _reshaped(contour: Contour, points: Floats, follow: Callable[[Floats], Floats]) -> Contour:
    """The contour at other points. Marks on its line `follow`; the others stay on the image."""
    near = _ON_OUTLINE * np.ptp(contour.points, axis=0).max()

    def move(marks: Floats) -> Floats:
        if marks is contour.points:
            return points
        return np.where(distance_to(contour, marks)[:, None] <= near, follow(marks), marks)

    return transform_contour(contour, move)

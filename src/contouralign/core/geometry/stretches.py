"""Stretches of a polyline, as (H, 2) starts and stops in arc fractions.

On a closed polyline, a stop may lie beyond 1.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Complexes, Floats, Indices, Mask, to_complex
from ..data.contour import Contour
from .polyline import arc_fractions, points_at, project_to_arc_fractions

NO_STRETCHES = np.empty((0, 2))


def hidden_stretches(contour: Contour) -> Floats:
    """The stretches that are marked as hidden, in order and merged."""
    if not contour.hidden:
        return NO_STRETCHES
    ends = to_complex(contour.hidden).ravel()
    places = project_to_arc_fractions(ends, to_complex(contour.points), contour.closed)[0]
    stretches = np.sort(places.reshape(-1, 2))
    # On a closed contour, a stretch is the shorter way between its ends.
    over_the_start = contour.closed & (stretches[:, 1] - stretches[:, 0] > 0.5)
    stretches[over_the_start] = stretches[over_the_start, ::-1] + (0, 1)
    return merge_stretches(stretches, contour.closed)


def merge_stretches(stretches: ArrayLike, closed: bool) -> Floats:
    """The stretches in order, with those that meet joined, and those of no length dropped."""
    given = np.reshape(stretches, (-1, 2))
    given = given - np.floor(given[:, :1]) if closed else given.clip(0, 1)
    joined: list[list[float]] = []
    for start, stop in sorted(given[given[:, 1] > given[:, 0]].tolist()):
        if joined and start <= joined[-1][1] + 1e-9:
            joined[-1][1] = max(joined[-1][1], stop)
        else:
            joined.append([start, stop])
    while closed and len(joined) > 1 and joined[0][0] + 1 <= joined[-1][1] + 1e-9:
        joined[-1][1] = max(joined[-1][1], joined.pop(0)[1] + 1)
    return np.reshape(joined, (-1, 2))


def complement_stretches(stretches: Floats, closed: bool) -> Floats:
    """The rest of the polyline, between stretches that are in order and merged."""
    if closed and len(stretches):
        ends = np.append(stretches.ravel()[1:], stretches[0, 0] + 1)
    else:
        ends = np.array([0, *stretches.ravel(), 1], float)
    rest: Floats = ends.reshape(-1, 2)
    return rest[rest[:, 1] - rest[:, 0] > 1e-9]


def in_stretches(fractions: Floats, stretches: Floats, closed: bool) -> Mask:
    """Which arc fractions lie strictly inside any of the stretches."""
    inside = np.zeros(np.shape(fractions), bool)
    for start, stop in stretches:
        # A stretch that reaches an end of an open polyline includes that end.
        low = -1.0 if not closed and start <= 0 else 1e-9
        high = 2.0 if not closed and stop >= 1 else stop - start - 1e-9
        along = (fractions - start) % 1 if closed else fractions - start
        inside |= (low < along) & (along < high)
    return inside


def find_runs(mask: Mask, closed: bool) -> Indices:
    """The (start, stop) indices of each run of True. If closed, a stop may lie beyond the end."""
    found = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    if closed and len(found) > 1 and mask[0] and mask[-1]:
        found[-1, 1] += found[0, 1]
        return found[1:]
    return found


def cut_stretch(
    points: Complexes, closed: bool, start: float, stop: float
) -> tuple[Complexes, Floats]:
    """The vertices of one stretch with its two ends, and their arc fractions."""
    vertices = arc_fractions(points, closed)
    if closed:
        vertices = np.append(vertices[:-1], vertices + 1) + np.floor(start)
    fractions = np.array([start, *vertices[(start < vertices) & (vertices < stop)], stop])
    return points_at(points, closed, fractions), fractions

"""From a warp between two curves to counterparts on the caller's own vertices."""

from typing import NamedTuple

import numpy as np

from ..arrays import EMPTY, Complexes, Floats, Indices
from ..contour import Contour
from .curves import Curve

END_TOLERANCE = 0.004  # a point this share of the length beyond the other's end still meets it


class Polyline:
    """A contour's vertices, addressed by the share of its length from the first."""

    def __init__(self, contour: Contour) -> None:
        points = contour.points.view(np.complex128)[:, 0]
        self.closed, self.count = contour.closed, len(points)
        self.ring = np.append(points, points[0]) if self.closed else points
        self.shares = np.zeros(len(self.ring))
        np.cumsum(np.abs(np.diff(self.ring)), out=self.shares[1:])
        self.shares /= self.shares[-1]

    def at(self, shares: Floats) -> Complexes:
        """The points at these shares, which may go on round a closed contour."""
        within = shares - np.floor(shares) if self.closed else shares
        return np.interp(within, self.shares, self.ring)

    def nearest(self, shares: Floats) -> Indices:
        """The nearest vertices along the contour, numbered on through further laps."""
        laps = np.floor(shares) if self.closed else 0.0
        index = np.interp(shares - laps, self.shares, np.arange(len(self.ring), dtype=float))
        nearest: Indices = np.rint(index + laps * self.count).astype(np.intp)
        return nearest


class Correspondence(NamedTuple):
    """A warp in shares of two contours' own lengths. Those of the `source` rise."""

    source: Floats
    source_closed: bool
    other: Floats

    @classmethod
    def of(cls, warp: Complexes, reference: Curve, target: Curve) -> "Correspondence":
        return cls._rising(reference.shares(warp.real), reference.closed, target.shares(warp.imag))

    @classmethod
    def _rising(cls, source: Floats, closed: bool, other: Floats) -> "Correspondence":
        step = 1 if source[-1] > source[0] else -1
        return cls(source[::step], closed, other[::step])

    def swapped(self, other_closed: bool) -> "Correspondence":
        """The same, from the other contour's side."""
        return self._rising(self.other, other_closed, self.source)

    def follow(self, shares: Floats) -> tuple[Indices, Floats, Floats]:
        """Of these source shares: which are covered, how many laps on, and their counterparts."""
        first, last = self.source[0], self.source[-1]
        slack = min(END_TOLERANCE, (1 - last + first) / 2) if self.source_closed else END_TOLERANCE
        laps = np.ceil(first - slack - shares) if self.source_closed else np.zeros(len(shares))
        shares = shares + laps
        covered = np.flatnonzero((shares >= first - slack - 1e-9) & (shares <= last + slack + 1e-9))
        return covered, laps[covered], np.interp(shares[covered], self.source, self.other)

    def counterparts(self, shares: Floats, other: Polyline) -> Complexes:
        """The points on `other` that correspond to these source shares; empty where none does."""
        covered, _, found = self.follow(shares)
        points = np.full(len(shares), EMPTY)
        points[covered] = other.at(found)
        return points


def vertex_path(
    forward: Correspondence, reference: Polyline, target: Polyline
) -> tuple[Indices, Complexes, Complexes]:
    """Pair each covered vertex of either contour with the nearest to its counterpart.

    Returns the (L, 2) path along the reference, and the two points that each row stands for.
    """
    i, i_nearest, i_points, i_counterparts = _side(forward, reference, target)
    j, j_nearest, j_points, j_counterparts = _side(forward.swapped(target.closed), target, reference)
    rows, columns = np.append(j_nearest, i), np.append(j, i_nearest)
    if not len(rows):  # the overlap lies within one edge of each
        return np.empty((0, 2), np.intp), i_points, j_points
    # Along a path, each row has its own sum of steps, so that sorts them and merges repeats.
    steps = rows + (columns if forward.other[-1] > forward.other[0] else -columns)
    steps -= steps.min()
    order = np.full(steps.max() + 1, -1)
    order[steps] = np.arange(len(steps))
    order = order[order >= 0]
    if reference.closed and target.closed:  # a loop begins at the reference's first vertex
        laps = rows[order] // reference.count
        order = np.roll(order, -int(np.searchsorted(laps, laps[-1])))
    path = np.column_stack([rows[order] % reference.count, columns[order] % target.count])
    return path, np.append(j_counterparts, i_points)[order], np.append(j_points, i_counterparts)[order]


def _side(
    correspondence: Correspondence, source: Polyline, other: Polyline
) -> tuple[Indices, Indices, Complexes, Complexes]:
    covered, laps, found = correspondence.follow(source.shares[: source.count])
    numbered = covered + laps.astype(np.intp) * source.count
    return numbered, other.nearest(found), source.ring[covered], other.at(found)

"""From a warp between two curves to a correspondence, and to counterparts on the polylines."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Floats, Indices
from ...data.correspondence import Correspondence
from ...geometry.scalars import clamp, square, times
from ...geometry.similarity import Similarity
from ...runtime.jit import kernel
from .candidates import Records
from .curves import MIRRORED, REVERSED, Curves
from .sampling import through_edges
from .settings import END_SLACK, END_TO_END
from .warps import REFERENCE, TARGET


class Polyline(NamedTuple):
    points: Complexes  # (N,)
    shares: Floats  # (N + closed,) of the length up to each vertex, and to the first one again
    closed: bool


class Counterparts(NamedTuple):
    """Those of P places, and their nearest vertices, which are numbered on through further laps."""

    points: Complexes  # (P,) NaN where the correspondence does not reach
    cells: Indices  # (P, 2) the place's own number, and that of the vertex


def correspondence_of(
    reference: Curves, targets: Curves, index: int, variant: int, warp: Floats
) -> Correspondence:
    """The warp from the one reference to a variant of a target, between their polylines."""
    on_target = 1 - warp[TARGET] if variant & REVERSED else warp[TARGET]
    first = _shares(warp[REFERENCE], reference.edges[0], reference.closed[0])
    return rising(first, _shares(on_target, targets.edges[index], targets.closed[index]))


def pose_of(
    reference: Curves, targets: Curves, index: int, variant: int, pose: Similarity
) -> Similarity:
    """The pose of a variant of a target on the one reference, between their polylines."""
    size, centre = float(reference.sizes[0]), complex(targets.centres[index])
    r = pose.r * (size / float(targets.sizes[index]))
    t = pose.t * size + complex(reference.centres[0])
    return Similarity(r, t - r * (centre.conjugate() if variant & MIRRORED else centre))


def poses_of(reference: Curves, targets: Curves, records: Records) -> tuple[Complexes, Complexes]:
    """The (C,) r and t that `pose_of` gives for each of the candidates."""
    size, centres = reference.sizes[0], targets.centres[records["target"]]
    r = records["r"] * (size / targets.sizes[records["target"]])
    centres = np.where(records["variant"] & MIRRORED, centres.conj(), centres)
    return r, records["t"] * size + reference.centres[0] - r * centres


def rising(reference: Floats, target: Floats) -> Correspondence:
    """The correspondence of these places, which may be listed from either end."""
    if reference[-1] > reference[0]:
        return Correspondence(reference, target)
    return Correspondence(reference[::-1].copy(), target[::-1].copy())


def polyline(points: Complexes, closed: bool) -> Polyline:
    return Polyline(points, _vertex_shares(points, closed), closed)


@kernel
def _vertex_shares(points: Complexes, closed: bool) -> Floats:
    shares = np.empty(len(points) + closed)
    shares[0] = 0.0
    for k in range(1, len(shares)):
        edge = points[k if k < len(points) else 0] - points[k - 1]
        shares[k] = shares[k - 1] + math.sqrt(square(edge))
    length = shares[-1]
    for k in range(len(shares)):
        shares[k] /= length
    return shares


@kernel
def _shares(positions: Floats, edges: Floats, closed: bool) -> Floats:
    shares = np.empty(len(positions))
    for k in range(len(positions)):
        shares[k] = through_edges(positions[k], edges, closed)
    return shares


@kernel
def counterparts(
    link: Correspondence, closed: bool, shares: Floats, target: Polyline
) -> Counterparts:
    """Those of (P,) rising `shares` of the reference, which is `closed` or not."""
    knots, points, others = link.reference, target.points, target.shares
    first, last = knots[0], knots[-1]
    slack = min(END_SLACK, (1 - last + first) / 2) if closed else END_SLACK
    first = 0.0 if not closed and first < END_TO_END else first - slack
    last = 1.0 if not closed and last > 1 - END_TO_END else last + slack
    found, cells = np.empty(len(shares), np.complex128), np.empty((len(shares), 2), np.intp)
    knot = vertex = 0
    for k in range(len(shares)):
        laps = math.ceil(first - shares[k]) if closed else 0.0
        share = shares[k] + laps
        if not first - 1e-9 <= share <= last + 1e-9:
            found[k] = complex(np.nan, np.nan)
            continue
        knot = knot if knots[knot] <= share else 0
        while knot < len(knots) - 2 and knots[knot + 1] < share:
            knot += 1
        along = clamp((share - knots[knot]) / (knots[knot + 1] - knots[knot] + 1e-300), 0.0, 1.0)
        other = link.target[knot] + (link.target[knot + 1] - link.target[knot]) * along
        other_laps = math.floor(other) if target.closed else 0.0
        other -= other_laps
        while vertex < len(others) - 2 and others[vertex + 1] < other:
            vertex += 1
        while vertex > 0 and others[vertex] > other:
            vertex -= 1
        along = (other - others[vertex]) / (others[vertex + 1] - others[vertex] + 1e-300)
        along = clamp(along, 0.0, 1.0)
        edge = points[vertex + 1 if vertex + 1 < len(points) else 0] - points[vertex]
        found[k] = points[vertex] + times(edge, along)
        cells[k, 0] = k + int(laps) * len(shares)
        cells[k, 1] = vertex + (along > 0.5) + int(other_laps) * len(points)
    return Counterparts(found, cells)

"""From a warp between two curves to a correspondence, and to counterparts on the polylines."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import EMPTY, Complexes, Floats, Indices, to_complex
from ...data.contour import Contour
from ...data.correspondence import Correspondence
from ...geometry.polyline import shares_of
from ...geometry.scalars import lerp, locate, times
from ...geometry.similarity import Similarity
from ...runtime.jit import finite_kernel, kernel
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
    edges = reference.edges[0], targets.edges[index]
    closed = bool(reference.closed[0]), bool(targets.closed[index])
    shares = _shares(warp, bool(variant & REVERSED), edges, closed)
    return Correspondence(shares[REFERENCE], shares[TARGET])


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


def polyline(contour: Contour) -> Polyline:
    points = to_complex(contour.points)
    return Polyline(points, shares_of(points, contour.closed), contour.closed)


@finite_kernel
def _shares(
    warp: Floats, backwards: bool, edges: tuple[Floats, Floats], closed: tuple[bool, bool]
) -> Floats:
    """The warp's knots as shares of the polylines, in the order in which the reference's rise."""
    shares, last = np.empty(warp.shape), warp.shape[1] - 1
    rises = edges[REFERENCE][-1] > edges[REFERENCE][0]
    for side in range(2):
        cut, loop, flipped = edges[side], closed[side], backwards and side == TARGET
        for k in range(last + 1):
            position = 1 - warp[side, k] if flipped else warp[side, k]
            shares[side, k if rises else last - k] = through_edges(position, cut, loop)
    return shares


@kernel
def counterparts(
    link: Correspondence, closed: bool, shares: Floats, target: Polyline
) -> Counterparts:
    """Those of (P,) mostly rising `shares` of the reference, which is `closed` or not."""
    knots, points = link.reference, target.points
    first, last = knots[0], knots[-1]
    slack = min(END_SLACK, (1 - last + first) / 2) if closed else END_SLACK
    first = 0.0 if not closed and first < END_TO_END else first - slack
    last = 1.0 if not closed and last > 1 - END_TO_END else last + slack
    count = len(shares)
    found, cells = np.empty(count, np.complex128), np.empty((count, 2), np.intp)
    # Each place becomes a share in the link's lap, a knot, a share of the target, and a vertex.
    places, reached = np.empty(count), np.empty(count, np.bool_)
    for k in range(count):
        laps = math.ceil(first - shares[k]) if closed else 0
        places[k], cells[k, 0] = shares[k] + laps, k + laps * count
        reached[k] = first - 1e-9 <= places[k] <= last + 1e-9
    locate(places, knots)
    for k in range(count):
        other = lerp(link.target, places[k])
        laps = math.floor(other) if target.closed else 0
        places[k], cells[k, 1] = other - laps, laps * len(points)
    locate(places, target.shares)
    for k in range(count):
        vertex = min(int(places[k]), len(target.shares) - 2)
        along, start = places[k] - vertex, points[np.uint64(vertex)]
        edge = points[np.uint64(vertex + 1 if vertex + 1 < len(points) else 0)] - start
        found[k] = start + times(edge, along) if reached[k] else EMPTY
        cells[k, 1] += vertex + (along > 0.5)
    return Counterparts(found, cells)

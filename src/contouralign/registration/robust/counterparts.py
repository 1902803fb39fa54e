"""From curves back to polylines: poses, correspondences, counterparts and vertex paths."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import NAN_POINT, Complexes, Floats, Indices, to_complex
from ...core.data.contour import Contour
from ...core.geometry.polyline import arc_fractions
from ...core.geometry.scalars import abs2, lerp, times, to_fractional_indices
from ...core.geometry.similarity import Similarity
from ...core.runtime.jit import finite_kernel, inner_kernel, kernel
from ..alignment import Correspondence, invert_correspondence
from .candidates import Records
from .curves import MIRRORED, REVERSED, Curves, map_through_edges
from .settings import END_SLACK, END_TO_END
from .warps import REFERENCE, TARGET


class Polyline(NamedTuple):
    """A contour as the kernels take it."""

    points: Complexes  # (N,)
    fractions: Floats  # the arc fraction of each vertex, and if closed of the first one again
    closed: bool

    def vertex_fractions(self) -> Floats:
        return self.fractions[: len(self.points)]


class Counterparts(NamedTuple):
    """The counterparts of P places, and their nearest vertices. Indices count on through laps."""

    points: Complexes  # (P,) NaN where the correspondence does not reach
    cells: Indices  # (P, 2) the index of the place, and that of the vertex


class VertexPath(NamedTuple):
    """A correspondence as a path through the vertices of both contours."""

    matched: Complexes  # (N,) each reference vertex's counterpart
    cells: Indices  # (L, 2) the reference's and the target's vertex, along the reference
    squares: Floats  # (L,) the squared distance between the counterparts that each stands for


def as_polyline(contour: Contour) -> Polyline:
    points = to_complex(contour.points)
    return Polyline(points, arc_fractions(points, contour.closed), contour.closed)


def warp_to_correspondence(
    reference: Curves, targets: Curves, index: int, variant: int, warp: Floats
) -> Correspondence:
    """The warp from the one reference to a variant of a target, between their polylines."""
    edges = reference.edges[0], targets.edges[index]
    closed = bool(reference.closed[0]), bool(targets.closed[index])
    fractions = _warp_to_fractions(warp, bool(variant & REVERSED), edges, closed)
    return Correspondence(fractions[REFERENCE], fractions[TARGET])


def denormalize_pose(
    reference: Curves, targets: Curves, index: int, variant: int, pose: Similarity
) -> Similarity:
    """The pose of a variant of a target on the one reference, between their polylines."""
    size, centre = float(reference.sizes[0]), complex(targets.centres[index])
    r = pose.r * (size / float(targets.sizes[index]))
    t = pose.t * size + complex(reference.centres[0])
    return Similarity(r, t - r * (centre.conjugate() if variant & MIRRORED else centre))


def denormalize_poses(
    reference: Curves, targets: Curves, records: Records
) -> tuple[Complexes, Complexes]:
    """The (C,) r and t that `denormalize_pose` gives for each of the candidates."""
    size, centres = reference.sizes[0], targets.centres[records["target"]]
    r = records["r"] * (size / targets.sizes[records["target"]])
    centres = np.where(records["variant"] & MIRRORED, centres.conj(), centres)
    return r, records["t"] * size + reference.centres[0] - r * centres


@finite_kernel
def _warp_to_fractions(
    warp: Floats, backwards: bool, edges: tuple[Floats, Floats], closed: tuple[bool, bool]
) -> Floats:
    """The warp's knots as arc fractions of the polylines, increasing on the reference."""
    fractions, last = np.empty(warp.shape), warp.shape[1] - 1
    rises = edges[REFERENCE][-1] > edges[REFERENCE][0]
    for side in range(2):
        cut, loop, flipped = edges[side], closed[side], backwards and side == TARGET
        for k in range(last + 1):
            position = 1 - warp[side, k] if flipped else warp[side, k]
            fractions[side, k if rises else last - k] = map_through_edges(position, cut, loop)
    return fractions


@kernel
def find_counterparts(
    link: Correspondence, closed: bool, fractions: Floats, target: Polyline, end_slack: float
) -> Counterparts:
    """The counterparts of (P,) mostly ordered `fractions` of a reference, `closed` or not.

    A link that misses an end of the reference by less than `end_slack` is taken to reach it.
    """
    knots, points = link.reference, target.points
    # Widen the covered range a little, so that rounding does not lose the points at its ends.
    first, last = knots[0], knots[-1]
    slack = min(END_SLACK, (1 - last + first) / 2) if closed else END_SLACK
    first = 0.0 if not closed and first < end_slack else first - slack
    last = 1.0 if not closed and last > 1 - end_slack else last + slack
    count = len(fractions)
    found, cells = np.empty(count, np.complex128), np.empty((count, 2), np.intp)
    # In turn, `places` holds arc fractions within the link's lap, fractional indices of its knots,
    # arc fractions of the target, and fractional indices of the target's vertices.
    places, reached = np.empty(count), np.empty(count, np.bool_)
    for k in range(count):
        laps = math.ceil(first - fractions[k]) if closed else 0
        places[k], cells[k, 0] = fractions[k] + laps, k + laps * count
        reached[k] = first - 1e-9 <= places[k] <= last + 1e-9
    to_fractional_indices(places, knots)
    for k in range(count):
        other = lerp(link.target, places[k])
        laps = math.floor(other) if target.closed else 0
        places[k], cells[k, 1] = other - laps, laps * len(points)
    to_fractional_indices(places, target.fractions)
    for k in range(count):
        vertex = min(int(places[k]), len(target.fractions) - 2)
        along, start = places[k] - vertex, points[np.uint64(vertex)]
        edge = points[np.uint64(vertex + 1 if vertex + 1 < len(points) else 0)] - start
        found[k] = start + times(edge, along) if reached[k] else NAN_POINT
        cells[k, 1] += vertex + 1 if along > 0.5 else vertex
    return Counterparts(found, cells)


def find_points(
    link: Correspondence, closed: bool, fractions: Floats, target: Contour
) -> Complexes:
    """The counterparts of a mean's `fractions`, which is `closed` or not; NaN where there are none.

    A contour that ends just short of the mean is not stretched, since a model would learn that.
    """
    return find_counterparts(link, closed, fractions, as_polyline(target), 0.0).points


def build_vertex_path(
    link: Correspondence, reference: Polyline, target: Polyline, pose: Similarity, mirrored: bool
) -> VertexPath:
    """Pair each covered vertex of either contour with the one nearest to its counterpart."""
    back = invert_correspondence(link)
    there = find_counterparts(
        link, reference.closed, reference.vertex_fractions(), target, END_TO_END
    )
    here = find_counterparts(back, target.closed, target.vertex_fractions(), reference, END_TO_END)
    direction = 1 if link.target[-1] > link.target[0] else -1
    loop = reference.closed and target.closed
    sides = (here.points, target.points), (reference.points, there.points)
    cells, squares = _merge_cells((here.cells, there.cells), sides, pose, mirrored, direction, loop)
    return VertexPath(there.points, cells, squares)


@inner_kernel
def _wrap(number: int, count: int) -> int:
    """``number % count`` for a number that is a lap or two away, without the slow division."""
    while number < 0:
        number += count
    while number >= count:
        number -= count
    return number


@kernel
def _merge_cells(
    cells: tuple[Indices, Indices],
    pairs: tuple[tuple[Complexes, Complexes], ...],
    pose: Similarity,
    mirrored: bool,
    direction: int,
    loop: bool,
) -> tuple[Indices, Floats]:
    """The last two fields of a `VertexPath`. `direction` is -1 if the target runs backwards.

    The target's vertices, and then the reference's, have the `cells` of their `Counterparts`, and
    `pairs` of points on the reference and on the target.
    """
    # Each cell of a path lies on its own anti-diagonal, ``row + direction * column``. A bucket sort
    # by that therefore puts the cells in order, and merges repeats.
    columns, rows = len(cells[0]), len(cells[1])
    found, squares = np.empty((rows + columns, 3), np.intp), np.empty(rows + columns)
    covered, lowest, highest, seam = 0, 1 << 60, -(1 << 60), 0
    for side in range(2):
        own, (fixed, moving) = cells[side], pairs[side]
        for k in range(len(own)):
            point = moving[k].conjugate() if mirrored else moving[k]
            gap = fixed[k] - pose.r * point - pose.t
            if not math.isnan(gap.real):
                squares[covered] = abs2(gap)
                row, column = own[k, 1 - side], own[k, side]
                diagonal = row + direction * column
                found[covered, 0], found[covered, 1], found[covered, 2] = row, column, diagonal
                lowest, highest = min(lowest, diagonal), max(highest, diagonal)
                covered += 1
                if loop and side == 1 and k == 0:  # start at the reference's first vertex
                    seam = covered
    slots = np.empty(max(highest - lowest + 1, 0), np.intp)
    for k in range(len(slots)):
        slots[k] = -1
    for k in range(covered):
        slots[found[k, 2] - lowest] = k

    path, path_squares, length = np.empty((covered, 2), np.intp), np.empty(covered), 0
    first = found[seam - 1, 2] - lowest if seam else 0
    for k in range(len(slots)):
        at = slots[_wrap(first + k, len(slots))]
        if at >= 0:
            path[length, 0] = _wrap(found[at, 0], rows)
            path[length, 1] = _wrap(found[at, 1], columns)
            path_squares[length] = squares[at]
            length += 1
    return path[:length], path_squares[:length]

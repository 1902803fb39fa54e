"""A correspondence as a path through the vertices of both contours."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Floats, Indices
from ...data.correspondence import Correspondence
from ...geometry.scalars import square
from ...geometry.similarity import Similarity
from ...runtime.jit import inner_kernel, kernel
from .counterparts import Polyline, counterparts, rising


class VertexPath(NamedTuple):
    matched: Complexes  # (N,) each reference vertex's counterpart
    cells: Indices  # (L, 2) the reference's and the target's vertex, along the reference
    squares: Floats  # (L,) the squared distance between the counterparts that each stands for


def vertex_path(
    link: Correspondence, reference: Polyline, target: Polyline, pose: Similarity, mirrored: bool
) -> VertexPath:
    """Pair each covered vertex of either contour with the one nearest to its counterpart."""
    back = rising(link.target, link.reference)
    there = counterparts(link, reference.closed, reference.shares[: len(reference.points)], target)
    here = counterparts(back, target.closed, target.shares[: len(target.points)], reference)
    way, loop = 1 if link.target[-1] > link.target[0] else -1, reference.closed and target.closed
    sides = (here.points, target.points), (reference.points, there.points)
    cells, squares = _merged((here.cells, there.cells), sides, pose, mirrored, way, loop)
    return VertexPath(there.points, cells, squares)


@inner_kernel
def _wrapped(number: int, count: int) -> int:
    """``number % count`` for a number that is a lap or two away, without the slow division."""
    while number < 0:
        number += count
    while number >= count:
        number -= count
    return number


@kernel
def _merged(
    cells: tuple[Indices, Indices],
    pairs: tuple[tuple[Complexes, Complexes], ...],
    pose: Similarity,
    mirrored: bool,
    way: int,
    loop: bool,
) -> tuple[Indices, Floats]:
    """The last two fields of a `VertexPath`. `way` is -1 if the target runs backwards.

    The target's vertices, and then the reference's, have the `cells` of their `Counterparts`, and
    `pairs` of points on the reference and on the target.
    """
    # Along a path, each cell has its own sum of steps, which both sorts cells and merges repeats.
    columns, rows = len(cells[0]), len(cells[1])
    found, squares = np.empty((rows + columns, 3), np.intp), np.empty(rows + columns)
    covered, lowest, highest, seam = 0, 1 << 60, -(1 << 60), 0
    for side in range(2):
        own, (fixed, moving) = cells[side], pairs[side]
        for k in range(len(own)):
            point = moving[k].conjugate() if mirrored else moving[k]
            gap = fixed[k] - pose.r * point - pose.t
            if not math.isnan(gap.real):
                squares[covered] = square(gap)
                row, column = own[k, 1 - side], own[k, side]
                total = row + way * column
                found[covered, 0], found[covered, 1], found[covered, 2] = row, column, total
                lowest, highest = min(lowest, total), max(highest, total)
                covered += 1
                seam = covered if side and not k and loop else seam
    slots = np.empty(max(highest - lowest + 1, 0), np.intp)
    for k in range(len(slots)):
        slots[k] = -1
    for k in range(covered):
        slots[found[k, 2] - lowest] = k

    path, along, length = np.empty((covered, 2), np.intp), np.empty(covered), 0
    first = found[seam - 1, 2] - lowest if seam else 0
    for k in range(len(slots)):
        at = slots[_wrapped(first + k, len(slots))]
        if at >= 0:
            path[length, 0] = _wrapped(found[at, 0], rows)
            path[length, 1] = _wrapped(found[at, 1], columns)
            along[length] = squares[at]
            length += 1
    return path[:length], along[:length]

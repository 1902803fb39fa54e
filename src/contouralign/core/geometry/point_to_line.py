"""The point-to-line fit (Chen and Medioni, 1992): a pose that lets points slide along a line.

It is linear in a small step of the pose, which is (growth, angle, shift of rows, shift of columns).
"""

import math

import numpy as np

from ..arrays import Complexes, Floats
from ..runtime.jit import inner_kernel, kernel
from .scalars import times, unit
from .similarity import Similarity

UNKNOWNS = 4
GAP = 4  # the row of the equations, and the column of their normal form, after the unknowns
LONGEST_STEP = 0.15  # in growth, radians or sizes: beyond this, the linear equations mislead


@kernel
def equations(levers: Complexes, gaps: Complexes, directions: Complexes) -> Floats:
    """(5, N): how far each unknown moves a point along its direction, and the gap along that.

    All three are (N,). `levers` are the points, from the centre of growth and rotation.
    `directions` have unit length: normals for the point-to-line fit, or tangents to hold it.
    """
    rows = np.empty((GAP + 1, len(levers)))
    for k in range(len(levers)):
        back = directions[k].conjugate()
        lever = levers[k] * back
        rows[0, k], rows[1, k] = lever.real, -lever.imag
        rows[2, k], rows[3, k] = back.real, -back.imag
        rows[GAP, k] = (gaps[k] * back).real
    return rows


@inner_kernel
def add_equations(system: Floats, rows: Floats, weights: Floats, span: range, share: float) -> None:
    """Add a `span` of (5, N) `equations`, by `share` of their (N,) weights, to a (4, 5) system."""
    # The system is symmetric, and only its upper half is filled. Sums in names stay in registers.
    s00 = s01 = s02 = s03 = s04 = s11 = s12 = s13 = s14 = s22 = s23 = s24 = s33 = s34 = 0.0
    for k in range(np.uint64(span.start), np.uint64(span.stop)):
        r0, r1, r2, r3, gap = rows[0, k], rows[1, k], rows[2, k], rows[3, k], rows[GAP, k]
        w0, w1, w2, w3 = weights[k] * r0, weights[k] * r1, weights[k] * r2, weights[k] * r3
        s00, s01, s02, s03 = s00 + w0 * r0, s01 + w0 * r1, s02 + w0 * r2, s03 + w0 * r3
        s11, s12, s13 = s11 + w1 * r1, s12 + w1 * r2, s13 + w1 * r3
        s22, s23, s33 = s22 + w2 * r2, s23 + w2 * r3, s33 + w3 * r3
        s04, s14, s24, s34 = s04 + w0 * gap, s14 + w1 * gap, s24 + w2 * gap, s34 + w3 * gap
    sums, at = (s00, s01, s02, s03, s04, s11, s12, s13, s14, s22, s23, s24, s33, s34), 0
    for i in range(UNKNOWNS):
        for j in range(i, GAP + 1):
            system[i, j] += share * sums[at]
            at += 1


@inner_kernel
def solve(system: Floats, free_scale: bool) -> float:
    """Replace the last column of a (4, 5) system with its solution, and return that's length."""
    system[0, 0] += 0.0 if free_scale else 1e30
    for i in range(UNKNOWNS):
        system[i, i] += 1e-7
        for row in range(i + 1, UNKNOWNS):
            factor = system[i, row] / system[i, i]
            for column in range(row, GAP + 1):
                system[row, column] -= factor * system[i, column]
    length = 0.0
    for i in range(UNKNOWNS - 1, -1, -1):
        for column in range(i + 1, UNKNOWNS):
            system[i, GAP] -= system[i, column] * system[column, GAP]
        system[i, GAP] /= system[i, i]
        length += system[i, GAP] * system[i, GAP]
    return math.sqrt(length)


@inner_kernel
def stepped(pose: Similarity, solved: Floats, length: float) -> Similarity:
    """The pose after the step that `solve` found."""
    share = min(1.0, LONGEST_STEP / (length + 1e-30))
    change = times(unit(complex(1, share * solved[1, GAP])), 1 + share * solved[0, GAP])
    shift = times(complex(solved[2, GAP], solved[3, GAP]), share)
    return Similarity(change * pose.r, change * pose.t + shift)

"""Least-squares fits of a similarity transform, ``reference ~ r * target + t``.

The *point-to-point* fit has a closed form in the weighted moments of the corresponding points. Its
rotation and translation are always those of least squares, but there is a choice of scale:

least_squares
    Shrinks a target that fits poorly.
symmetric
    The ratio of the RMS sizes, so that swapping the two inverts the fit (Horn, 1987).
tangent
    Leaves the difference from the reference orthogonal to it, as a shape model needs.
fixed
    1.

The *point-to-line* fit (Chen and Medioni, 1992) lets points slide along a line. It is linear in a
small step of the pose, whose unknowns are (growth, angle, shift of rows, shift of columns).
"""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Complexes, Floats, Mask
from ..runtime.jit import inner_kernel, kernel
from .scalars import abs2, times, unit_vector

Scaling = Literal["least_squares", "symmetric", "tangent", "fixed"]
_SCALINGS = get_args(Scaling)


POSE_UNKNOWNS = 4
RHS = 4  # the index of the right-hand side, after the unknowns
MAX_POSE_STEP = 0.15  # in growth, radians or sizes: the linearisation fails beyond this


class Similarity(NamedTuple):
    """The map ``r * z + t``."""

    r: complex
    t: complex


class Moments(NamedTuple):
    """The weighted means, variances and covariance of two sets of points."""

    reference_centre: complex
    target_centre: complex
    reference_variance: float
    target_variance: float
    covariance: complex


@inner_kernel
def weighted_moments(reference: Complexes, target: Complexes, weights: Floats) -> Moments:
    """The moments of (N,) finite points, with (N,) weights that are not all 0."""
    total, reference_sum, target_sum = 0.0, 0j, 0j
    for k in range(len(weights)):
        total += weights[k]
        reference_sum += times(reference[k], weights[k])
        target_sum += times(target[k], weights[k])
    centres = times(reference_sum, 1 / total), times(target_sum, 1 / total)
    reference_squares, target_squares, product = 0.0, 0.0, 0j
    for k in range(len(weights)):
        a, b = reference[k] - centres[0], target[k] - centres[1]
        reference_squares += abs2(a) * weights[k]
        target_squares += abs2(b) * weights[k]
        product += times(a * b.conjugate(), weights[k])
    variances = reference_squares / total, target_squares / total
    return Moments(centres[0], centres[1], variances[0], variances[1], times(product, 1 / total))


@inner_kernel
def similarity_from_moments(moments: Moments, scale: float) -> Similarity:
    """The best rotation and translation at this scale; no rotation if any is as good."""
    length = math.hypot(moments.covariance.real, moments.covariance.imag)
    r = times(moments.covariance, scale / length) if length > 0 else complex(scale, 0.0)
    return Similarity(r, moments.reference_centre - r * moments.target_centre)


@inner_kernel
def pool_moments(first: Moments, second: Moments, weight: float) -> Moments:
    """The moments of two sets together, by the law of total variance.

    The first set has the weight 1, and the second has `weight`.
    """
    share = weight / (1 + weight)
    reference_shift = second.reference_centre - first.reference_centre
    target_shift = second.target_centre - first.target_centre
    between = times(reference_shift * target_shift.conjugate(), 1 - share)
    return Moments(
        first.reference_centre + times(reference_shift, share),
        first.target_centre + times(target_shift, share),
        (1 - share) * (first.reference_variance + share * abs2(reference_shift))
        + share * second.reference_variance,
        (1 - share) * (first.target_variance + share * abs2(target_shift))
        + share * second.target_variance,
        times(first.covariance, 1 - share) + times(second.covariance + between, share),
    )


@inner_kernel
def mean_squared_error(moments: Moments, pose: Similarity) -> float:
    """The mean squared distance that a pose leaves between the pairs."""
    spread = moments.reference_variance + abs2(pose.r) * moments.target_variance
    between = abs2(moments.reference_centre - pose.r * moments.target_centre - pose.t)
    return between + spread - 2 * (moments.covariance * pose.r.conjugate()).real


@inner_kernel
def symmetric_scale(moments: Moments) -> float:
    """The ratio of the two RMS sizes."""
    return math.sqrt(moments.reference_variance / moments.target_variance)


def fit_similarity(
    reference: Complexes, target: Complexes, weights: ArrayLike, scaling: Scaling
) -> Similarity | None:
    """The fit of (N,) points; None if they do not determine one. Points of weight 0 may be NaN."""
    r, t, determined = _fit_copies(reference, target[None], weights, scaling)
    return Similarity(complex(r[0]), complex(t[0])) if determined[0] else None


def fit_similarities(
    reference: Complexes, targets: Complexes, weights: ArrayLike, scaling: Scaling
) -> tuple[Complexes, Complexes]:
    """The (M,) r and t of (M, N) targets. One that determines no fit is only shifted."""
    return _fit_copies(reference, targets, weights, scaling)[:2]


def _fit_copies(
    reference: Complexes, targets: Complexes, weights: ArrayLike, scaling: Scaling
) -> tuple[Complexes, Complexes, Mask]:
    # Numba would compile the kernel again for each memory layout, and for read-only arrays.
    return _fit_rows(
        np.array(reference, np.complex128, order="C"),
        np.array(targets, np.complex128, order="C"),
        np.array(np.broadcast_to(weights, targets.shape), np.float64, order="C"),
        _SCALINGS.index(scaling),
    )


@kernel
def _fit_rows(
    reference: Complexes, targets: Complexes, weights: Floats, scaling: int
) -> tuple[Complexes, Complexes, Mask]:
    """(M,) r, t and whether they are determined. It overwrites its (M, N) targets and weights."""
    count = len(targets)
    r, t = np.empty(count, np.complex128), np.empty(count, np.complex128)
    determined, kept = np.empty(count, np.bool_), np.empty_like(reference)
    for m in range(count):
        target, row = targets[m], weights[m]
        # Move the points of positive weight to the front, and scale their weights to at most 1.
        used, largest, distinct = 0, 0.0, False
        for k in range(len(row)):
            if row[k] > 0:
                kept[used], target[used], row[used] = reference[k], target[k], row[k]
                largest, distinct = max(largest, row[k]), distinct or target[k] != target[0]
                used += 1
        for k in range(used):
            row[k] /= largest
        moments = weighted_moments(kept[:used], target[:used], row[:used])
        determined[m] = distinct and moments.covariance != 0 and moments.target_variance != 0
        r[m], t[m] = 1.0, moments.reference_centre - moments.target_centre if used else 0j
        if determined[m]:
            length = abs(moments.covariance)
            least_squares, tangent = (
                length / moments.target_variance,
                moments.reference_variance / length,
            )
            scales = least_squares, symmetric_scale(moments), tangent, 1.0  # as in `Scaling`
            r[m], t[m] = similarity_from_moments(moments, scales[scaling])
    return r, t, determined


@kernel
def point_to_line_equations(levers: Complexes, gaps: Complexes, directions: Complexes) -> Floats:
    """(5, N): the Jacobian of each point's motion along its direction, and the gap along that.

    All three are (N,). `levers` are the points, from the centre of growth and rotation.
    `directions` have unit length: normals for the point-to-line fit, or tangents to resist sliding.
    """
    rows = np.empty((RHS + 1, len(levers)))
    for k in range(len(levers)):
        back = directions[k].conjugate()
        lever = levers[k] * back
        rows[0, k], rows[1, k] = lever.real, -lever.imag
        rows[2, k], rows[3, k] = back.real, -back.imag
        rows[RHS, k] = (gaps[k] * back).real
    return rows


@inner_kernel
def add_normal_equations(
    system: Floats, rows: Floats, weights: Floats, span: range, factor: float
) -> None:
    """Add `factor` times J W Jᵀ and J W gaps to a (4, 5) system, for a `span` of the N points.

    `rows` are their (5, N) `point_to_line_equations`, and W has their (N,) `weights`.
    """
    # Only the upper half of the symmetric system is filled. Local variables stay in registers.
    s00 = s01 = s02 = s03 = s04 = s11 = s12 = s13 = s14 = s22 = s23 = s24 = s33 = s34 = 0.0
    for k in range(np.uint64(span.start), np.uint64(span.stop)):
        r0, r1, r2, r3, gap = rows[0, k], rows[1, k], rows[2, k], rows[3, k], rows[RHS, k]
        w0, w1, w2, w3 = weights[k] * r0, weights[k] * r1, weights[k] * r2, weights[k] * r3
        s00, s01, s02, s03 = s00 + w0 * r0, s01 + w0 * r1, s02 + w0 * r2, s03 + w0 * r3
        s11, s12, s13 = s11 + w1 * r1, s12 + w1 * r2, s13 + w1 * r3
        s22, s23, s33 = s22 + w2 * r2, s23 + w2 * r3, s33 + w3 * r3
        s04, s14, s24, s34 = s04 + w0 * gap, s14 + w1 * gap, s24 + w2 * gap, s34 + w3 * gap
    sums, at = (s00, s01, s02, s03, s04, s11, s12, s13, s14, s22, s23, s24, s33, s34), 0
    for i in range(POSE_UNKNOWNS):
        for j in range(i, RHS + 1):
            system[i, j] += factor * sums[at]
            at += 1


@inner_kernel
def solve_normal_equations(system: Floats, free_scale: bool) -> float:
    """Solve a (4, 5) system into its last column by Gaussian elimination; return its norm."""
    if not free_scale:
        system[0, 0] += 1e30  # which forces the growth to 0
    for i in range(POSE_UNKNOWNS):
        system[i, i] += 1e-7  # a ridge, for outlines that do not determine the pose
        for row in range(i + 1, POSE_UNKNOWNS):
            factor = system[i, row] / system[i, i]
            for column in range(row, RHS + 1):
                system[row, column] -= factor * system[i, column]
    length = 0.0
    for i in range(POSE_UNKNOWNS - 1, -1, -1):
        for column in range(i + 1, POSE_UNKNOWNS):
            system[i, RHS] -= system[i, column] * system[column, RHS]
        system[i, RHS] /= system[i, i]
        length += system[i, RHS] * system[i, RHS]
    return math.sqrt(length)


@inner_kernel
def apply_pose_step(pose: Similarity, solved: Floats, length: float) -> Similarity:
    """The pose after the step that `solve_normal_equations` found, or a shortened one."""
    damping = min(1.0, MAX_POSE_STEP / (length + 1e-30))
    change = times(unit_vector(complex(1, damping * solved[1, RHS])), 1 + damping * solved[0, RHS])
    shift = times(complex(solved[2, RHS], solved[3, RHS]), damping)
    return Similarity(change * pose.r, change * pose.t + shift)

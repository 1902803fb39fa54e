"""The weighted similarity fit ``reference ~ r * target + t`` of corresponding points.

The rotation and the translation are always those of least squares. There is a choice of scale:

least_squares
    Shrinks a target that fits poorly.
symmetric
    The ratio of the RMS sizes, so that swapping the two inverts the fit (Horn, 1987).
tangent
    Leaves the difference from the reference orthogonal to it, as a shape model needs.
fixed
    1.
"""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Complexes, Floats, Mask
from ..runtime.jit import inner_kernel, kernel
from .scalars import square, times

Scaling = Literal["least_squares", "symmetric", "tangent", "fixed"]
_SCALINGS = get_args(Scaling)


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
def moments(reference: Complexes, target: Complexes, weights: Floats) -> Moments:
    """Of (N,) finite points, with (N,) weights that are not all 0."""
    total, reference_sum, target_sum = 0.0, 0j, 0j
    for k in range(len(weights)):
        total += weights[k]
        reference_sum += times(reference[k], weights[k])
        target_sum += times(target[k], weights[k])
    centres = times(reference_sum, 1 / total), times(target_sum, 1 / total)
    reference_squares, target_squares, product = 0.0, 0.0, 0j
    for k in range(len(weights)):
        here, there = reference[k] - centres[0], target[k] - centres[1]
        reference_squares += square(here) * weights[k]
        target_squares += square(there) * weights[k]
        product += times(here * there.conjugate(), weights[k])
    variances = reference_squares / total, target_squares / total
    return Moments(centres[0], centres[1], variances[0], variances[1], times(product, 1 / total))


@inner_kernel
def similarity(of: Moments, scale: float) -> Similarity:
    """The best rotation and translation at this scale; no rotation if any is as good."""
    length = math.hypot(of.covariance.real, of.covariance.imag)
    r = times(of.covariance, scale / length) if length > 0 else complex(scale, 0.0)
    return Similarity(r, of.reference_centre - r * of.target_centre)


@inner_kernel
def pooled(first: Moments, second: Moments, weight: float) -> Moments:
    """The moments of two sets of pairs together. The second has `weight` beside the first's 1."""
    share = weight / (1 + weight)
    here, there = (
        second.reference_centre - first.reference_centre,
        second.target_centre - first.target_centre,
    )
    between = times(here * there.conjugate(), 1 - share)
    return Moments(
        first.reference_centre + times(here, share),
        first.target_centre + times(there, share),
        (1 - share) * (first.reference_variance + share * square(here))
        + share * second.reference_variance,
        (1 - share) * (first.target_variance + share * square(there))
        + share * second.target_variance,
        times(first.covariance, 1 - share) + times(second.covariance + between, share),
    )


@inner_kernel
def mean_square(of: Moments, pose: Similarity) -> float:
    """The mean squared distance that a pose leaves between the pairs."""
    spread = of.reference_variance + square(pose.r) * of.target_variance
    between = square(of.reference_centre - pose.r * of.target_centre - pose.t)
    return between + spread - 2 * (of.covariance * pose.r.conjugate()).real


@inner_kernel
def symmetric_scale(of: Moments) -> float:
    return math.sqrt(of.reference_variance / of.target_variance)


def fit_similarity(
    reference: Complexes, target: Complexes, weights: ArrayLike, scaling: Scaling
) -> Similarity | None:
    """The fit of (N,) points; None if they do not determine one. Those of no weight may be NaN."""
    r, t, determined = _fits(reference, target[None], weights, scaling)
    return Similarity(complex(r[0]), complex(t[0])) if determined[0] else None


def fit_similarities(
    reference: Complexes, targets: Complexes, weights: ArrayLike, scaling: Scaling
) -> tuple[Complexes, Complexes]:
    """The (M,) r and t of (M, N) targets. One that determines no fit is only shifted."""
    return _fits(reference, targets, weights, scaling)[:2]


def _fits(
    reference: Complexes, targets: Complexes, weights: ArrayLike, scaling: Scaling
) -> tuple[Complexes, Complexes, Mask]:
    # Copies, since each layout and each locked array would be compiled for anew.
    rows = np.array(np.broadcast_to(weights, targets.shape), np.float64, order="C")
    points = (np.array(each, np.complex128, order="C") for each in (reference, targets))
    return _fit_rows(next(points), next(points), rows, _SCALINGS.index(scaling))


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
        used, largest, distinct = 0, 0.0, False
        for k in range(len(row)):
            if row[k] > 0:
                kept[used], target[used], row[used] = reference[k], target[k], row[k]
                largest, distinct = max(largest, row[k]), distinct or target[k] != target[0]
                used += 1
        for k in range(used):
            row[k] /= largest
        of = moments(kept[:used], target[:used], row[:used])
        determined[m] = distinct and of.covariance != 0 and of.target_variance != 0
        r[m], t[m] = 1.0, of.reference_centre - of.target_centre if used else 0j
        if determined[m]:
            length = abs(of.covariance)
            least_squares, tangent = length / of.target_variance, of.reference_variance / length
            r[m], t[m] = similarity(of, (least_squares, symmetric_scale(of), tangent, 1.0)[scaling])
    return r, t, determined

"""The pairs of points that a warp gives: their pose, and how well and how far they then match."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Floats
from ...geometry.scalars import square, times, unit
from ...geometry.similarity import (
    Moments,
    Similarity,
    mean_square,
    moments,
    pooled,
    similarity,
    symmetric_scale,
)
from ...runtime.jit import inner_kernel
from . import settings
from .curves import MIRRORED
from .sampling import Curve, point_and_tangent
from .settings import CELLS
from .warps import REFERENCE, TARGET, spans

_TURNED = 1 - math.cos(settings.TURNED_FROM)


class Pairs(NamedTuple):
    """Points along a warp, on the REFERENCE and on the TARGET."""

    points: Complexes  # (2, N)
    tangents: Complexes  # (2, N) of any length


@inner_kernel
def paired(reference: Curve, target: Curve, warp: Floats, stride: int) -> Pairs:
    """One pair for each `stride` steps."""
    count, span = (warp.shape[1] - 1) // stride, spans(warp)
    points, tangents = np.empty((2, count), np.complex128), np.empty((2, count), np.complex128)
    for side in range(2):
        curve = target if side else reference
        reach = max(span[side] * settings.PAIR_REACH / count, 1 / CELLS)
        for k in range(count):
            middle = (warp[side, k * stride] + warp[side, (k + 1) * stride]) / 2
            points[side, k], tangents[side, k] = point_and_tangent(curve, middle, reach)
    return Pairs(points, tangents)


@inner_kernel
def _guides(prior: np.void) -> Moments:
    centres = prior["reference_centre"], prior["target_centre"]
    variances = prior["reference_variance"], prior["target_variance"]
    return Moments(centres[0], centres[1], variances[0], variances[1], prior["covariance"])


@inner_kernel
def turned(r: complex, prior: np.void) -> float:
    """How far a pose faces another way than its prior's heading, from 0 to 1."""
    cosine = (unit(r) * prior["heading"].conjugate()).real
    away = min((1 - (abs(cosine) if prior["axial"] else cosine)) / _TURNED, 1.0)
    return float(away * (settings.CENTRING + (1 - settings.CENTRING) * away))


@inner_kernel
def weighted_pose(points: Complexes, prior: np.void) -> tuple[Similarity, float]:
    """The pose of the second row of (2, N) points on the first, and the size of the first.

    A free scale is the ratio of the sizes, since least squares would shrink a poor match. A second
    fit gives Cauchy's weights to the distances that a plain one leaves. Guides count too.
    """
    fixed, moving, weights = points[REFERENCE], points[TARGET], np.empty(points.shape[1])
    pose, precision, size = Similarity(0j, 0j), 0.0, 0.0
    for fit in range(2):
        for k in range(len(weights)):
            weights[k] = 1 / (1 + square(fixed[k] - pose.r * moving[k] - pose.t) * precision)
        own = moments(fixed, moving, weights)
        both = pooled(own, _guides(prior), prior["guidance"])
        both = Moments(both[0], both[1], both[2] + 1e-12, both[3] + 1e-12, both.covariance)
        pose = similarity(both, symmetric_scale(both) if prior["free_scale"] else prior["scale"])
        if fit == 0:
            size = math.sqrt(own.reference_variance + 1e-12)
            precision = 1 / (max(mean_square(own, pose), 0.0) + 1e-9 * size * size)
    return pose, size


@inner_kernel
def _misfit(pairs: Pairs, pose: Similarity, size: float, floor: float) -> tuple[float, float]:
    """The logarithm of a typical cost of the pairs, none under `floor`, and their RMS distance."""
    count = pairs.points.shape[1]
    squares, total, total_log, product = 0.0, 0.0, 0.0, 1.0
    for k in range(count):
        tangent, other = (
            unit(pairs.tangents[REFERENCE, k]),
            unit(pose.r * pairs.tangents[TARGET, k]),
        )
        gap = pairs.points[REFERENCE, k] - pose.r * pairs.points[TARGET, k] - pose.t
        gap = times(gap * tangent.conjugate(), 1 / size)  # along the reference, and across it
        sliding = max(gap.real * gap.real - settings.FREE_SLIDING / (count * count), 0.0)
        cost = gap.imag * gap.imag + sliding + floor
        cost += settings.TANGENT_COST * square(tangent - other)
        squares += square(gap)
        total += cost
        product *= min(cost, 1e30)  # eight of them must not overflow
        if k % 8 == 7 or k == count - 1:  # one logarithm serves eight costs
            total_log, product = total_log + math.log(product), 1.0
    # The mean logarithm forgives outliers, and the plain mean notices a part that is wrong.
    return (total_log / count + math.log(total / count)) / 2, math.sqrt(squares / count)


@inner_kernel
def weigh(
    reference: Curve, target: Curve, prior: np.void, warp: Floats, floor: float, record: np.void
) -> None:
    """Fill in a candidate's pose, misfit, distance and evidence from its warp."""
    pairs = paired(reference, target, warp, max(warp.shape[1] // (2 * settings.POSE_PAIRS), 1))
    pose, size = weighted_pose(pairs.points, prior)
    record["r"], record["t"] = pose.r, pose.t
    astray = prior["guidance"] * mean_square(_guides(prior), pose) / (size * size)
    record["misfit"], record["distance"] = _misfit(pairs, pose, size, floor + astray)
    first, second = spans(warp)
    smaller, larger = settings.COVER_WEIGHTS
    cover = smaller * min(first, second) + larger * max(first, second)
    tie_break = settings.TURN_PRICE * unit(pose.r).real
    tie_break -= settings.MIRROR_PRICE * (record["variant"] >= MIRRORED)
    record["evidence"] = cover - record["misfit"] + tie_break
    record["evidence"] -= prior["turn_price"] * turned(pose.r, prior)

"""MERGED: write one docstring.

The records that the steps hand on: what is matched with what, and the alignments so far.

The pairs of points that a warp gives: their pose, and how well and how far they then match.

Whether an alignment may be wrong.

A close runner-up is only one sign. Where even the best alignment is poor, or covers little of both
contours, the right one may have been none of those tried.
"""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Complexes, Floats, Indices, Mask
from ...core.geometry.scalars import abs2, times, unit_vector
from ...core.geometry.similarity import (
    Moments,
    Similarity,
    mean_squared_error,
    pool_moments,
    similarity_from_moments,
    symmetric_scale,
    weighted_moments,
)
from ...core.runtime.jit import inner_kernel
from ..results import AMBIGUITY_THRESHOLD
from . import settings
from .curves import MIRRORED, Curve, point_and_tangent
from .settings import CELLS
from .warps import REFERENCE, TARGET, warp_coverage

Records = NDArray[np.void]

CANDIDATE_DTYPE = np.dtype(
    [
        ("target", np.intp),
        ("variant", np.intp),
        ("r", np.complex128),  # the pose r * z + t of the target's curve on the reference's
        ("t", np.complex128),
        ("misfit", np.float64),  # the logarithm of a typical cost
        ("evidence", np.float64),  # a logarithm of how well and how far the curves match
        ("distance", np.float64),  # RMS between counterparts, over the size
        ("movement", np.float64),  # of the warp in the last pass, in samples
        ("difference", np.float64),  # how much the polish found two shapes, rather than one
        ("gap", np.float64),  # RMS across the outline after the polish, over the size
        ("settled", np.bool_),  # whether the polish had
        ("hopeless", np.bool_),  # kept only as a runner-up, and not worth many passes
    ],
    align=True,
)


# What is known about one variant of a target before it is matched.
PRIOR_DTYPE = np.dtype(
    [
        ("closed", np.bool_),
        ("free_scale", np.bool_),
        ("scale", np.float64),  # at which it keeps its size beside the reference
        ("matched_ends", np.bool_),
        ("pins", np.intp),  # how many of its `Targets.pins` there are
        ("heading", np.complex128),  # the direction that r is expected to have
        ("axial", np.bool_),  # or the opposite one, since a mirror may lie either way
        ("turn_price", np.float64),  # the evidence that is lost by facing another way
        # The weight of the landmarks off the outline beside its own 1, and their `Moments`.
        ("guidance", np.float64),
        ("reference_centre", np.complex128),
        ("target_centre", np.complex128),
        ("reference_variance", np.float64),
        ("target_variance", np.float64),
        ("covariance", np.complex128),
    ],
    align=True,
)


class Targets(NamedTuple):
    """The M curves that are moved, in V variants, as the kernels take them."""

    integrals: Complexes  # (M, V, CELLS + 1)
    priors: Records  # (M, V) of PRIOR
    pins: Floats  # (M, V, P, 2) knots that a warp must pass through


class Candidates(NamedTuple):
    """C alignments, with each target's together."""

    records: Records  # (C,) of CANDIDATE
    warps: Floats  # (C, 2, K); see `warps`

    def take(self, rows: Indices | list[int]) -> "Candidates":
        """A copy of these rows."""
        return Candidates(self.records.take(rows), self.warps.take(rows, axis=0))

    def rows(self, first: int, count: int) -> "Candidates":
        """A view of so many."""
        return Candidates(self.records[first : first + count], self.warps[first : first + count])

    def pose(self, row: int) -> Similarity:
        record = self.records[row]
        return Similarity(complex(record["r"]), complex(record["t"]))


@inner_kernel
def prior_of(record: np.void, targets: Targets) -> np.void:
    """What is known about a candidate's target."""
    prior: np.void = targets.priors[record["target"], record["variant"]]
    return prior


@inner_kernel
def target_of(record: np.void, targets: Targets) -> tuple[Curve, Floats]:
    """The curve that a candidate moves, and its (P, 2) pins."""
    m, variant, prior = record["target"], record["variant"], prior_of(record, targets)
    curve = Curve(targets.integrals[m, variant], prior["closed"])
    return curve, targets.pins[m, variant, : prior["pins"]]


def copy_records(records: Records) -> Records:
    """A copy of CANDIDATE records. NumPy's own goes slowly, field by field."""
    return np.frombuffer(bytearray(records.tobytes()), CANDIDATE_DTYPE)


def concatenate_candidates(parts: Sequence[Candidates]) -> Candidates:
    """All of them, with each target's together. Shorter warps repeat their last knot."""
    if len(parts) == 1:
        return parts[0]
    knots = np.arange(max(part.warps.shape[2] for part in parts))
    warps = np.concatenate([part.warps.take(knots, axis=2, mode="clip") for part in parts])
    records = np.concatenate([part.records for part in parts], dtype=CANDIDATE_DTYPE)
    return Candidates(records, warps).take(np.argsort(records["target"], kind="stable"))


_FULL_TURN_VERSINE = 1 - math.cos(settings.TURNED_ANGLE)


class PointPairs(NamedTuple):
    """Points along a warp, on the REFERENCE and on the TARGET."""

    points: Complexes  # (2, N)
    tangents: Complexes  # (2, N) of any length


@inner_kernel
def sample_pairs(reference: Curve, target: Curve, warp: Floats, stride: int) -> PointPairs:
    """One pair for each `stride` steps."""
    count, span = (warp.shape[1] - 1) // stride, warp_coverage(warp)
    points, tangents = np.empty((2, count), np.complex128), np.empty((2, count), np.complex128)
    for side in range(2):
        curve = target if side else reference
        reach = max(span[side] * settings.PAIR_REACH / count, 1 / CELLS)
        for k in range(count):
            middle = (warp[side, k * stride] + warp[side, (k + 1) * stride]) / 2
            points[side, k], tangents[side, k] = point_and_tangent(curve, middle, reach)
    return PointPairs(points, tangents)


@inner_kernel
def _guide_moments(prior: np.void) -> Moments:
    centres = prior["reference_centre"], prior["target_centre"]
    variances = prior["reference_variance"], prior["target_variance"]
    return Moments(centres[0], centres[1], variances[0], variances[1], prior["covariance"])


@inner_kernel
def turn_penalty(r: complex, prior: np.void) -> float:
    """How far a pose faces another way than its prior's heading, from 0 to 1."""
    cosine = (unit_vector(r) * prior["heading"].conjugate()).real
    away = min((1 - (abs(cosine) if prior["axial"] else cosine)) / _FULL_TURN_VERSINE, 1.0)
    return float(away * (settings.CENTRING + (1 - settings.CENTRING) * away))


@inner_kernel
def fit_weighted_pose(points: Complexes, prior: np.void) -> tuple[Similarity, float]:
    """The pose of the second row of (2, N) points on the first, and the size of the first.

    A free scale is the ratio of the sizes, since least squares would shrink a poor match. A second
    fit gives Cauchy's weights to the distances that a plain one leaves. Guides count too.
    """
    fixed, moving, weights = points[REFERENCE], points[TARGET], np.empty(points.shape[1])
    pose, precision, size = Similarity(0j, 0j), 0.0, 0.0
    for fit in range(2):
        for k in range(len(weights)):
            weights[k] = 1 / (1 + abs2(fixed[k] - pose.r * moving[k] - pose.t) * precision)
        own = weighted_moments(fixed, moving, weights)
        both = pool_moments(own, _guide_moments(prior), prior["guidance"])
        both = Moments(both[0], both[1], both[2] + 1e-12, both[3] + 1e-12, both.covariance)
        pose = similarity_from_moments(
            both, symmetric_scale(both) if prior["free_scale"] else prior["scale"]
        )
        if fit == 0:
            size = math.sqrt(own.reference_variance + 1e-12)
            precision = 1 / (max(mean_squared_error(own, pose), 0.0) + 1e-9 * size * size)
    return pose, size


@inner_kernel
def _measure_misfit(
    pairs: PointPairs, pose: Similarity, size: float, floor: float
) -> tuple[float, float]:
    """The logarithm of a typical cost of the pairs, none under `floor`, and their RMS distance."""
    count = pairs.points.shape[1]
    squares, total, total_log, product = 0.0, 0.0, 0.0, 1.0
    for k in range(count):
        tangent, other = (
            unit_vector(pairs.tangents[REFERENCE, k]),
            unit_vector(pose.r * pairs.tangents[TARGET, k]),
        )
        gap = pairs.points[REFERENCE, k] - pose.r * pairs.points[TARGET, k] - pose.t
        gap = times(gap * tangent.conjugate(), 1 / size)  # along the reference, and across it
        sliding = max(gap.real * gap.real - settings.FREE_SLIDING / (count * count), 0.0)
        cost = gap.imag * gap.imag + sliding + floor
        cost += settings.TANGENT_COST * abs2(tangent - other)
        squares += abs2(gap)
        total += cost
        product *= min(cost, 1e30)  # eight of them must not overflow
        if k % 8 == 7 or k == count - 1:  # one logarithm serves eight costs
            total_log, product = total_log + math.log(product), 1.0
    # The mean logarithm forgives outliers, and the plain mean notices a part that is wrong.
    return (total_log / count + math.log(total / count)) / 2, math.sqrt(squares / count)


@inner_kernel
def score_candidate(
    reference: Curve, target: Curve, prior: np.void, warp: Floats, floor: float, record: np.void
) -> None:
    """Fill in a candidate's pose, misfit, distance and evidence from its warp."""
    pairs = sample_pairs(
        reference, target, warp, max(warp.shape[1] // (2 * settings.POSE_PAIRS), 1)
    )
    pose, size = fit_weighted_pose(pairs.points, prior)
    record["r"], record["t"] = pose.r, pose.t
    astray = prior["guidance"] * mean_squared_error(_guide_moments(prior), pose) / (size * size)
    record["misfit"], record["distance"] = _measure_misfit(pairs, pose, size, floor + astray)
    first, second = warp_coverage(warp)
    smaller, larger = settings.COVER_WEIGHTS
    cover = smaller * min(first, second) + larger * max(first, second)
    tie_break = settings.TURN_PRICE * unit_vector(pose.r).real
    tie_break -= settings.MIRROR_PRICE * (record["variant"] >= MIRRORED)
    record["evidence"] = cover - record["misfit"] + tie_break
    record["evidence"] -= prior["turn_price"] * turn_penalty(pose.r, prior)


def is_doubtful(ambiguities: Floats | float, distances: Floats | float, warps: Floats) -> Mask:
    """For one alignment or (C,), with these ambiguities, RMS distances and (..., 2, K) warps."""
    first, second = warps.T[-1] - warps.T[0]
    middle, half = (first + second) / 2, abs(first - second) / 2
    signs = ambiguities, np.log(distances + 1e-9), 1 - middle + half, 1 - middle - half
    log_odds = sum(map(operator.mul, settings.DOUBT_WEIGHTS, signs))
    return np.asarray((log_odds > settings.DOUBT_THRESHOLD) | (ambiguities >= AMBIGUITY_THRESHOLD))

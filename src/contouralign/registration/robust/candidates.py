"""Candidate alignments: the records that the steps hand on, and how a candidate is scored.

A candidate is a warp and a pose of one variant of one target. Its *evidence* says how much of the
two curves matches, and how well. It is a logarithm, and higher is better.
"""

import math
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

_FULL_TURN_VERSINE = 1 - math.cos(settings.TURNED_ANGLE)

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
        ("difference", np.float64),  # from the polish: how much the curves differ in shape
        ("gap", np.float64),  # RMS across the outline after the polish, over the size
        ("settled", np.bool_),  # whether the polish converged
        ("hopeless", np.bool_),  # kept only as a runner-up, and not worth many passes
    ],
    align=True,
)


# What is known about one variant of a target before it is matched.
PRIOR_DTYPE = np.dtype(
    [
        ("closed", np.bool_),
        ("free_scale", np.bool_),
        ("scale", np.float64),  # the scale at which it keeps its true size
        ("matched_ends", np.bool_),
        ("pins", np.intp),  # how many of its `Targets.pins` there are
        ("heading", np.complex128),  # the direction that r is expected to have
        ("axial", np.bool_),  # whether the opposite direction will do too, as for a mirror image
        ("turn_price", np.float64),  # the evidence that is lost by facing another way
        # *Guides* are landmarks off the outline. Their weight (the outline has 1) and `Moments`:
        ("guide_weight", np.float64),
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
    priors: Records  # (M, V) of PRIOR_DTYPE
    pins: Floats  # (M, V, P, 2) knots that a warp must pass through


class Candidates(NamedTuple):
    """C alignments. Those of one target are in consecutive rows."""

    records: Records  # (C,) of CANDIDATE_DTYPE
    warps: Floats  # (C, 2, K); see `warps`

    def take(self, rows: Indices | list[int]) -> "Candidates":
        """A copy of these rows."""
        return Candidates(self.records.take(rows), self.warps.take(rows, axis=0))

    def view(self, first: int, count: int) -> "Candidates":
        """A view of `count` rows from `first`."""
        return Candidates(self.records[first : first + count], self.warps[first : first + count])

    def pose(self, row: int) -> Similarity:
        record = self.records[row]
        return Similarity(complex(record["r"]), complex(record["t"]))


@inner_kernel
def get_prior(record: np.void, targets: Targets) -> np.void:
    """What is known about a candidate's target."""
    prior: np.void = targets.priors[record["target"], record["variant"]]
    return prior


@inner_kernel
def get_target(record: np.void, targets: Targets) -> tuple[Curve, Floats]:
    """The curve that a candidate moves, and its (P, 2) pins."""
    m, variant, prior = record["target"], record["variant"], get_prior(record, targets)
    curve = Curve(targets.integrals[m, variant], prior["closed"])
    return curve, targets.pins[m, variant, : prior["pins"]]


def copy_records(records: Records) -> Records:
    """A copy of candidates' records. NumPy's own is slow, since it goes field by field."""
    return np.frombuffer(bytearray(records.tobytes()), CANDIDATE_DTYPE)


def concatenate_candidates(parts: Sequence[Candidates]) -> Candidates:
    """All the candidates, sorted by target. Shorter warps repeat their last knot."""
    if len(parts) == 1:
        return parts[0]
    knots = np.arange(max(part.warps.shape[2] for part in parts))
    warps = np.concatenate([part.warps.take(knots, axis=2, mode="clip") for part in parts])
    records = np.concatenate([part.records for part in parts], dtype=CANDIDATE_DTYPE)
    return Candidates(records, warps).take(np.argsort(records["target"], kind="stable"))


class PointPairs(NamedTuple):
    """Points along a warp, on the REFERENCE and on the TARGET."""

    points: Complexes  # (2, N)
    tangents: Complexes  # (2, N) of any length


@inner_kernel
def sample_pairs(reference: Curve, target: Curve, warp: Floats, stride: int) -> PointPairs:
    """Corresponding points and tangents: one pair for each `stride` steps of the warp."""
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
    """The pose of the second row of (2, N) points on the first, and the RMS radius of the first.

    This is weighted Procrustes with one round of reweighting: the second fit gives Cauchy weights
    to the first one's residuals. The guides take part in both. A free scale is the ratio of the
    sizes, since least squares would shrink a poor match.
    """
    fixed, moving, weights = points[REFERENCE], points[TARGET], np.empty(points.shape[1])
    pose, precision, size = Similarity(0j, 0j), 0.0, 0.0
    for fit in range(2):
        for k in range(len(weights)):
            weights[k] = 1 / (1 + abs2(fixed[k] - pose.r * moving[k] - pose.t) * precision)
        outline = weighted_moments(fixed, moving, weights)
        pooled = pool_moments(outline, _guide_moments(prior), prior["guide_weight"])
        pooled = Moments(
            pooled.reference_centre,
            pooled.target_centre,
            pooled.reference_variance + 1e-12,
            pooled.target_variance + 1e-12,
            pooled.covariance,
        )
        scale = symmetric_scale(pooled) if prior["free_scale"] else prior["scale"]
        pose = similarity_from_moments(pooled, scale)
        if fit == 0:
            size = math.sqrt(outline.reference_variance + 1e-12)
            precision = 1 / (max(mean_squared_error(outline, pose), 0.0) + 1e-9 * size * size)
    return pose, size


@inner_kernel
def _measure_misfit(
    pairs: PointPairs, pose: Similarity, size: float, floor: float
) -> tuple[float, float]:
    """The logarithm of a typical cost of the pairs, none under `floor`, and their RMS distance."""
    count = pairs.points.shape[1]
    squares, total, total_log, product = 0.0, 0.0, 0.0, 1.0
    for k in range(count):
        tangent = unit_vector(pairs.tangents[REFERENCE, k])
        other = unit_vector(pose.r * pairs.tangents[TARGET, k])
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
    # Average the logarithms of the geometric mean, which forgives outliers, and of the arithmetic
    # mean, which notices a part that is wrong.
    return (total_log / count + math.log(total / count)) / 2, math.sqrt(squares / count)


@inner_kernel
def score_candidate(
    reference: Curve, target: Curve, prior: np.void, warp: Floats, floor: float, record: np.void
) -> None:
    """Fill in a candidate's pose, misfit, distance and evidence from its warp."""
    stride = max(warp.shape[1] // (2 * settings.POSE_PAIRS), 1)
    pairs = sample_pairs(reference, target, warp, stride)
    pose, size = fit_weighted_pose(pairs.points, prior)
    record["r"], record["t"] = pose.r, pose.t
    guide_error = mean_squared_error(_guide_moments(prior), pose)
    guide_cost = prior["guide_weight"] * guide_error / (size * size)
    record["misfit"], record["distance"] = _measure_misfit(pairs, pose, size, floor + guide_cost)
    first, second = warp_coverage(warp)
    smaller, larger = settings.COVER_WEIGHTS
    cover = smaller * min(first, second) + larger * max(first, second)
    tie_break = settings.TURN_PRICE * unit_vector(pose.r).real
    if record["variant"] & MIRRORED:
        tie_break -= settings.MIRROR_PRICE
    record["evidence"] = cover - record["misfit"] + tie_break
    record["evidence"] -= prior["turn_price"] * turn_penalty(pose.r, prior)


def is_doubtful(ambiguities: Floats | float, distances: Floats | float, warps: Floats) -> Mask:
    """Whether one alignment, or each of (C,) with (C, 2, K) warps, may be wrong.

    A close runner-up is only one sign. If even the best alignment is poor, or covers little of both
    contours, the right one may not have been tried. A logistic regression weighs these signs.
    """
    covers = warps[..., -1] - warps[..., 0]
    signs = ambiguities, np.log(distances + 1e-9), 1 - covers.min(axis=-1), 1 - covers.max(axis=-1)
    log_odds = sum(
        weight * sign for weight, sign in zip(settings.DOUBT_WEIGHTS, signs, strict=True)
    )
    return np.asarray((log_odds > settings.DOUBT_THRESHOLD) | (ambiguities >= AMBIGUITY_THRESHOLD))

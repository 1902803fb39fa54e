"""Estimating the weights of the modes, and the pose, from target points.

`update_estimate` goes by point-to-point distances, and `refine_point_to_line` by distances across
the outline. `predict_missing_weights` is for a specimen that lacks whole parts. Each gives the most
probable weights under the model's Gaussian prior. Relative distances are over the RMS radius.
"""

import cmath
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial import KDTree
from scipy.special import chdtri

from ..core.arrays import NAN_POINT, Complexes, Floats, Indices, Mask, to_complex, to_points
from ..core.geometry.similarity import POSE_UNKNOWNS, point_to_line_equations
from .imputation import MAX_EXAMPLES, predict_missing_parts
from .tangent_space import (
    Subspace,
    align_to_mean,
    fit_pose,
    pose_directions,
    subsample_indices,
    to_shapes,
    to_vectors,
)

MAX_WEIGHT = 3.0  # standard deviations
# Errors along an outline are correlated: a whole outline holds about this many independent ones.
INDEPENDENT_POINTS = 20
PIN_POINTS = 3  # a landmark counts as this many independent points, since it cannot have slid
REWEIGHTINGS = 3
MAX_POSTERIOR_ROUNDS = 30
POSTERIOR_TOLERANCE = 1e-3  # the largest change of a weight in a round
PREDICTED_CONFIDENCE = 0.1  # in a predicted part, where that in a part that was seen is 1

MAX_REFINEMENT_STEPS = 20
REFINEMENT_TOLERANCE = 2e-4  # the largest relative movement in a step
TANGENTIAL_WEIGHT = 0.003  # of a distance along the outline, where one across it has 1
# If the modes cannot follow the outline closely, sliding only cuts its corners. So refinement is
# kept only if it brings the typical distance down to this fraction.
MAX_DISTANCE_RATIO = 0.6


class Estimate(NamedTuple):
    """An instance, and the pose ``r * z + t`` that moves the target points onto it."""

    weights: Floats  # (K,)
    r: complex
    t: complex


def update_estimate(
    subspace: Subspace,
    weights: Floats,
    targets: Complexes,
    pinned: Mask,
    min_cutoff: Floats | float = 0.0,
) -> Estimate:
    """A plausible instance near the (n,) `targets`, by reweighted least squares from `weights`.

    The targets may be in any pose, and are NaN where there is none. Outliers among them are
    ignored. A target is never an outlier if it is within the relative distance `min_cutoff` of the
    instance, or if it is `pinned`, which means that it is known to be right.
    """
    instance = subspace.instance(weights)
    confidence = np.isfinite(targets).astype(np.float64)
    for _ in range(REWEIGHTINGS):
        r, t = fit_pose(targets, instance, confidence, subspace.scale)
        distances = np.abs(r * targets + t - instance) / subspace.radius
        confidence = _tukey_biweights(distances, subspace.parts, min_cutoff)
        confidence[pinned & np.isfinite(targets)] = _pin_confidence(len(targets))
        weights = constrain_weights(_posterior_mean(subspace, targets, confidence))
        instance = subspace.instance(weights)
    r, t = fit_pose(targets, instance, confidence, subspace.scale)
    return Estimate(weights, r, t)


def project_onto_modes(subspace: Subspace, points: Complexes, mirror: bool) -> Floats:
    """The weights of (n,) corresponding points, of which some may be missing."""
    mean, loadings = subspace.mean, subspace.loadings
    candidates = np.array([points, points.conj()] if mirror else [points])
    deviations = align_to_mean(candidates, mean, subspace.scale) - mean
    best = np.nansum(np.abs(deviations) ** 2, axis=1).argmin()
    observed = np.isfinite(points)
    if observed.all():  # the modes are orthogonal, so each weight is a plain projection
        return np.asarray(loadings @ to_vectors(deviations[best]) / np.sum(loadings**2, axis=1))
    return _posterior_mean(subspace, candidates[best], observed.astype(np.float64))


def constrain_weights(weights: Floats) -> Floats:
    """Clip each weight, and then shrink them all into the region of 99.9 % of the Gaussian."""
    weights = weights.clip(-MAX_WEIGHT, MAX_WEIGHT)
    # Their squared length is a Mahalanobis distance, and so has a chi-squared distribution.
    excess = weights @ weights / chdtri(max(len(weights), 1), 0.001)
    return np.asarray(weights / np.sqrt(max(excess, 1)))


def refine_point_to_line(
    subspace: Subspace, start: Estimate, targets: Complexes, pinned: Mask, outlines: list[Complexes]
) -> tuple[Estimate, float]:
    """A better estimate, or else `start`, and its typical relative distance from the outline.

    Something that hides a stretch also drags the targets beside it along the outline. Distances
    across the outline do not suffer from that, so this is point-to-line ICP, by Gauss-Newton steps
    in the weights and the pose together.

    The (n,) `targets` lie on the densely sampled `outlines` of their parts, and the `pinned` ones
    allow no sliding.
    """
    weights, r, t = start
    unit, covered = subspace.radius, np.isfinite(targets)
    trees = [KDTree(to_points(outline)) for outline in outlines]
    modes, pinned = to_shapes(subspace.loadings) / unit, pinned & covered
    for iteration in range(MAX_REFINEMENT_STEPS):
        shape = subspace.instance(weights)
        centre = complex(shape.mean())
        levers = (shape - centre) / unit
        gradients = np.concatenate([np.gradient(shape[rows]) for rows in subspace.parts])
        tangents = np.exp(1j * np.angle(gradients))

        # Each point has two residuals: along the normal to the nearest point of the outline, and
        # along the tangent to its target. The second only keeps it from sliding far.
        nearest = _nearest_outline_points((shape - t) / r, subspace.parts, trees)
        to_outline = (r * np.where(pinned, targets, nearest) + t - shape) / unit
        to_targets = np.nan_to_num(r * targets + t - shape) / unit
        across = _linearize_distances(levers, to_outline, 1j * tangents, modes)
        along = _linearize_distances(levers, to_targets, tangents, modes)
        # The geometric mean, which a few large distances hardly change.
        distance = float(np.exp(np.log(np.abs(across[-1, covered]) + 1e-4).mean()))
        if iteration == 0:
            start_distance = distance

        biweights = _tukey_biweights(np.where(covered, np.abs(to_outline), np.nan), subspace.parts)
        confidence = np.array([biweights, TANGENTIAL_WEIGHT * biweights])
        confidence[:, pinned] = _pin_confidence(len(shape))
        step = _solve_step(np.hstack([across, along]), confidence, weights, subspace.scale)
        change, (growth, angle, *translation) = step[:-POSE_UNKNOWNS], step[-POSE_UNKNOWNS:]
        log_factor, shift = complex(growth, angle), complex(*translation)
        weights = constrain_weights(weights + change)
        # The step moves the instance, so the targets go the other way.
        factor = cmath.exp(log_factor)
        r, t = r / factor, (t - centre - unit * shift) / factor + centre
        if np.abs(change @ modes + log_factor * levers + shift).max() < REFINEMENT_TOLERANCE:
            break
    if distance < MAX_DISTANCE_RATIO * start_distance:
        return Estimate(weights, r, t), distance
    return start, start_distance


def predict_missing_weights(subspace: Subspace, weights: Floats, seen: Mask) -> Floats:
    """Weights that keep the (n,) `seen` parts of this instance, and predict the other parts.

    The most probable weights would follow every chance relation between the parts in a small
    group. So the missing parts are predicted by regression, as they are when a model is learned.
    """
    if seen.all() or not len(weights):
        return weights
    rows = example_rows(subspace.observed)
    examples = subspace.mean + to_shapes(subspace.scores[rows, : len(weights)] @ subspace.loadings)
    examples[~expand_to_whole_parts(subspace, subspace.observed[rows])] = NAN_POINT
    partial = np.where(seen, subspace.instance(weights), NAN_POINT)[None]
    whole, _ = predict_missing_parts(
        partial, examples, subspace.mean, subspace.parts, subspace.scale
    )
    return _posterior_mean(subspace, whole[0], np.where(seen, 1, PREDICTED_CONFIDENCE))


def example_rows(observed: Mask) -> Indices:
    """The training shapes that missing parts are predicted from."""
    included = np.flatnonzero(observed.any(axis=1))
    return included[subsample_indices(len(included), MAX_EXAMPLES)]


def expand_to_whole_parts(subspace: Subspace, points: Mask) -> Mask:
    """(..., n) all the points of each part that has any of these."""
    whole = np.empty_like(points)
    for rows in subspace.parts:
        whole[..., rows] = points[..., rows].any(axis=-1, keepdims=True)
    return whole


def _posterior_mean(subspace: Subspace, targets: Complexes, confidence: Floats) -> Floats:
    """The most probable weights, given (n,) `targets` in any pose.

    `confidence` is 0 at missing points. This is ridge regression on the modes and the directions
    of pose, where only the modes are penalised. The penalty is the variance of the noise, which is
    estimated in each round from what the modes leave unexplained.
    """
    unit, scale = subspace.radius, subspace.scale
    mean, loadings = (subspace.mean - subspace.mean.mean()) / unit, subspace.loadings / unit
    basis = np.vstack([loadings, pose_directions(mean, scale)])
    is_mode = np.arange(len(basis)) < len(loadings)
    weighted = basis * np.repeat(confidence, 2)
    normal_matrix = weighted @ basis.T
    jitter = 1e-10 * normal_matrix.diagonal().max()  # keeps the system positive definite
    targets = np.asarray(np.where(confidence > 0, targets, 0) / unit)

    weights, shape = np.zeros(len(loadings)), mean
    r, t = fit_pose(targets, shape, confidence, scale)
    misfit = r * targets + t - shape
    for _ in range(MAX_POSTERIOR_ROUNDS):
        mean_square = np.average(np.abs(misfit) ** 2, weights=confidence)
        noise = _points_per_independent_error(len(mean)) * mean_square / 2  # of one coordinate
        system = cho_factor(normal_matrix + np.diag(np.where(is_mode, noise, 0.0) + jitter))
        solution = cho_solve(system, weighted @ to_vectors(misfit + shape - mean))
        previous, weights = weights, solution[is_mode]
        shape = mean + to_shapes(weights @ loadings)
        r, t = fit_pose(targets, shape, confidence, scale)
        misfit = r * targets + t - shape
        if np.abs(weights - previous).max(initial=0) < POSTERIOR_TOLERANCE:
            break
    return weights


def _tukey_biweights(
    distances: Floats, parts: tuple[slice, ...], min_cutoff: Floats | float = 0.0
) -> Floats:
    """Tukey's biweights, which ignore a stretch that follows another object; 0 at missing points.

    The cutoff is four times the median distance of each part by itself, because a part that is
    far away as a whole is no outlier: it has moved against the others.
    """
    medians = np.zeros(len(distances))
    for rows in parts:
        if np.isfinite(distances[rows]).any():
            medians[rows] = np.nanmedian(distances[rows])
    cutoff = np.maximum(min_cutoff, np.maximum(4 * medians, 0.01))
    return np.asarray(np.nan_to_num(1 - (distances / cutoff) ** 2).clip(0) ** 2)


def _points_per_independent_error(n_points: int) -> float:
    """How many neighbouring points together hold one independent error."""
    return max(n_points / INDEPENDENT_POINTS, 1)


def _pin_confidence(n_points: int) -> float:
    """The confidence in a pinned target. That in any other target is at most 1."""
    return PIN_POINTS * _points_per_independent_error(n_points)


def _nearest_outline_points(
    points: Complexes, parts: tuple[slice, ...], trees: list[KDTree]
) -> Complexes:
    """For each point, the nearest one on its own part's outline; itself, if that is missing."""
    nearest = points.copy()
    for rows, tree in zip(parts, trees, strict=True):
        if tree.n:
            nearest[rows] = to_complex(tree.data[tree.query(to_points(points[rows]))[1]])
    return nearest


def _linearize_distances(
    levers: Complexes, gaps: Complexes, directions: Complexes, modes: Complexes
) -> Floats:
    """(K + 5, n) the Jacobian along `directions`, of K modes and the pose, and then the gaps."""
    return np.vstack(
        [(modes * directions.conj()).real, point_to_line_equations(levers, gaps, directions)]
    )


def _solve_step(equations: Floats, confidence: Floats, weights: Floats, scale: bool) -> Floats:
    """The most probable change of the weights and the pose, from the normal equations.

    `confidence` is (2, n): in the distances across the outline, and in those along it.
    """
    jacobian, gaps = equations[:-1], equations[-1]
    if not scale:
        jacobian[-POSE_UNKNOWNS] = 0  # the row of growth
    squares = confidence.ravel() @ gaps**2
    noise = _points_per_independent_error(confidence.shape[1]) * squares / confidence[0].sum()
    # The prior pulls the weights towards 0, and leaves the pose free.
    prior = np.append(np.full(len(weights), noise), np.zeros(POSE_UNKNOWNS)) + 1e-10
    weighted = jacobian * confidence.ravel()
    right_side = weighted @ gaps - prior * np.append(weights, np.zeros(POSE_UNKNOWNS))
    return np.asarray(np.linalg.solve(weighted @ jacobian.T + np.diag(prior), right_side))

"""MERGED: write one docstring.

The weights and the pose that best explain target points, wherever those came from.

The weights of a specimen that lacks whole parts.

The most probable weights would follow every chance relation between the parts in a small group.
So the missing parts are predicted as they are when a model is learned.

The last step of a fit: point-to-line distances, which leave the instance free to slide.

Something that hides a part also drags the counterparts beside it along the outline. Distances
across the outline do not suffer from that.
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
# Errors along an outline are not independent: a whole one holds about this many that are.
INDEPENDENT_POINTS = 20
PIN_POINTS = 3  # a landmark counts as this many independent points, since it cannot have slid
REWEIGHTINGS = 3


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
    ignored, but none that is within `min_cutoff` of the instance, as a share of its radius, and
    none of the `pinned` ones, which are known to be right.
    """
    instance = subspace.instance(weights)
    confidence = np.isfinite(targets) * 1.0
    for _ in range(REWEIGHTINGS):
        r, t = fit_pose(targets, instance, confidence, subspace.scale)
        distances = np.abs(r * targets + t - instance) / subspace.radius
        confidence = tukey_biweights(distances, subspace.parts, min_cutoff)
        confidence[pinned & np.isfinite(targets)] = pin_confidence(len(targets))
        weights = constrain_weights(posterior_mean(subspace, targets, confidence))
        instance = subspace.instance(weights)
    r, t = fit_pose(targets, instance, confidence, subspace.scale)
    return Estimate(weights, r, t)


def project_onto_modes(subspace: Subspace, points: Complexes, mirror: bool) -> Floats:
    """The weights of (n,) corresponding points, of which some may be empty."""
    mean, loadings = subspace.mean, subspace.loadings
    sides = np.array([points, points.conj()][: 1 + mirror])
    deviations = align_to_mean(sides, mean, subspace.scale) - mean
    side = np.nansum(np.abs(deviations) ** 2, axis=1).argmin()
    observed = np.isfinite(points)
    if observed.all():
        return np.asarray(loadings @ to_vectors(deviations[side]) / np.sum(loadings**2, axis=1))
    return posterior_mean(subspace, sides[side], observed * 1.0)


def posterior_mean(subspace: Subspace, targets: Complexes, confidence: Floats) -> Floats:
    """The most probable weights, given (n,) `targets` in any pose.

    `confidence` is 0 at the empty points. The noise level is estimated from what the modes leave
    unexplained.
    """
    unit, scale = subspace.radius, subspace.scale
    mean, loadings = (subspace.mean - subspace.mean.mean()) / unit, subspace.loadings / unit
    basis = np.vstack([loadings, pose_directions(mean, scale)])
    is_mode = np.arange(len(basis)) < len(loadings)
    weighted = basis * np.repeat(confidence, 2)
    normal = weighted @ basis.T
    targets = np.asarray(np.where(confidence > 0, targets, 0) / unit)

    weights, shape = np.zeros(len(loadings)), mean
    r, t = fit_pose(targets, shape, confidence, scale)
    misfit = r * targets + t - shape
    for _ in range(30):
        noise = (
            points_per_independent_error(len(mean))
            * np.average(np.abs(misfit) ** 2, weights=confidence)
            / 2
        )
        system = cho_factor(normal + np.diag(is_mode * noise + 1e-10 * normal.diagonal().max()))
        solution = cho_solve(system, weighted @ to_vectors(misfit + shape - mean))
        previous, weights = weights, solution[is_mode]
        shape = mean + to_shapes(weights @ loadings)
        r, t = fit_pose(targets, shape, confidence, scale)
        misfit = r * targets + t - shape
        if np.abs(weights - previous).max(initial=0) < 1e-3:
            break
    return weights


def points_per_independent_error(n_points: int) -> float:
    """How many neighbouring points together hold one independent error."""
    return max(n_points / INDEPENDENT_POINTS, 1)


def pin_confidence(n_points: int) -> float:
    """The confidence in a pinned target, where that in another is at most 1."""
    return PIN_POINTS * points_per_independent_error(n_points)


def tukey_biweights(
    distances: Floats, parts: tuple[slice, ...], min_cutoff: Floats | float = 0.0
) -> Floats:
    """Tukey's weights, which ignore the outline of whatever hides a stretch; 0 at empty points.

    Each part is judged by its own median: one that lies off as a whole has only moved.
    """
    medians = np.zeros(len(distances))
    for rows in parts:
        if np.isfinite(distances[rows]).any():
            medians[rows] = np.nanmedian(distances[rows])
    cutoff = np.maximum(min_cutoff, np.maximum(4 * medians, 0.01))
    return np.asarray(np.nan_to_num(1 - (distances / cutoff) ** 2).clip(0) ** 2)


def constrain_weights(weights: Floats) -> Floats:
    """Weights that are in range one by one, and together inside 99.9 % of the Gaussian."""
    weights = weights.clip(-MAX_WEIGHT, MAX_WEIGHT)
    excess = weights @ weights / chdtri(max(len(weights), 1), 0.001)
    return np.asarray(weights / np.sqrt(max(excess, 1)))


PREDICTED_CONFIDENCE = 0.1  # beside that in a part that was seen, where the modes cannot fit both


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


def predict_missing_weights(subspace: Subspace, weights: Floats, seen: Mask) -> Floats:
    """Weights that keep the (n,) `seen` parts of this instance, and predict the others."""
    if seen.all() or not len(weights):
        return weights
    rows = example_rows(subspace.observed)
    examples = subspace.mean + to_shapes(subspace.scores[rows, : len(weights)] @ subspace.loadings)
    examples[~expand_to_whole_parts(subspace, subspace.observed[rows])] = NAN_POINT
    partial = np.where(seen, subspace.instance(weights), NAN_POINT)[None]
    whole = predict_missing_parts(partial, examples, subspace.mean, subspace.parts, subspace.scale)[
        0
    ]
    return posterior_mean(subspace, whole[0], np.where(seen, 1, PREDICTED_CONFIDENCE))


MAX_REFINEMENT_STEPS = 20
REFINEMENT_TOLERANCE = 2e-4  # the largest movement in a step, over the RMS radius
TANGENTIAL_WEIGHT = 0.003  # of a gap along the outline to the target, beside one across it
# Where the modes cannot follow the outline closely, sliding only cuts its corners. So it must
# bring the typical distance down to this share.
REQUIRED_GAIN = 0.6


def refine_point_to_line(
    subspace: Subspace, start: Estimate, targets: Complexes, pinned: Mask, outlines: list[Complexes]
) -> tuple[Estimate, float]:
    """A better estimate, or else `start`, and its typical distance from the outline.

    The (n,) `targets` lie on the densely sampled `outlines` of their parts, and the `pinned` ones
    allow no sliding. The distance is over the RMS radius.
    """
    weights, r, t = start
    unit, covered = subspace.radius, np.isfinite(targets)
    trees = [KDTree(to_points(outline)) for outline in outlines]
    modes, pinned = to_shapes(subspace.loadings) / unit, pinned & covered
    for count in range(MAX_REFINEMENT_STEPS):
        shape = subspace.instance(weights)
        steps = np.concatenate([np.gradient(shape[rows]) for rows in subspace.parts])
        levers, tangents = (shape - shape.mean()) / unit, np.exp(1j * np.angle(steps))
        feet = _nearest_outline_points((shape - t) / r, subspace.parts, trees)
        to_feet = (r * np.where(pinned, targets, feet) + t - shape) / unit
        to_targets = np.nan_to_num(r * targets + t - shape) / unit
        across = _linearize_distances(levers, to_feet, 1j * tangents, modes)
        along = _linearize_distances(levers, to_targets, tangents, modes)
        distance = float(np.exp(np.log(np.abs(across[-1, covered]) + 1e-4).mean()))
        if count == 0:
            start_distance = distance

        confidence = tukey_biweights(np.where(covered, np.abs(to_feet), np.nan), subspace.parts)
        shares = np.array([confidence, TANGENTIAL_WEIGHT * confidence])
        shares[:, pinned] = pin_confidence(len(shape))
        step = _solve_step(np.hstack([across, along]), shares, weights, subspace.scale)
        change, turn, shift = step[:-POSE_UNKNOWNS], complex(*step[-4:-2]), complex(*step[-2:])
        weights = constrain_weights(weights + change)
        # The step moves the instance, so the targets go the other way.
        centre = complex(shape.mean())
        r, t = r / cmath.exp(turn), (t - centre - unit * shift) / cmath.exp(turn) + centre
        if np.abs(change @ modes + turn * levers + shift).max() < REFINEMENT_TOLERANCE:
            break
    if distance < REQUIRED_GAIN * start_distance:
        return Estimate(weights, r, t), distance
    return start, start_distance


def _nearest_outline_points(
    points: Complexes, parts: tuple[slice, ...], trees: list[KDTree]
) -> Complexes:
    """Each point's nearest on the outline of its own part; itself, if there is no such outline."""
    feet = points.copy()
    for rows, tree in zip(parts, trees, strict=True):
        if tree.n:
            feet[rows] = to_complex(tree.data[tree.query(to_points(points[rows]))[1]])
    return feet


def _linearize_distances(
    levers: Complexes, gaps: Complexes, directions: Complexes, modes: Complexes
) -> Floats:
    """(K + 5, n) a row for each mode, and then the point-to-line equations of the pose."""
    return np.vstack(
        [(modes * directions.conj()).real, point_to_line_equations(levers, gaps, directions)]
    )


def _solve_step(rows: Floats, shares: Floats, weights: Floats, scale: bool) -> Floats:
    """The most probable change of the weights and the pose. `shares` is (across, along)."""
    design, gaps = rows[:-1], rows[-1]
    design[-POSE_UNKNOWNS] *= scale  # that of growth
    noise = (
        points_per_independent_error(shares.shape[1]) * (shares.ravel() @ gaps**2) / shares[0].sum()
    )
    prior = np.append(np.full(len(weights), noise), np.zeros(POSE_UNKNOWNS)) + 1e-10
    weighted = design * shares.ravel()
    pull = weighted @ gaps - prior * np.append(weights, np.zeros(POSE_UNKNOWNS))
    return np.asarray(np.linalg.solve(weighted @ design.T + np.diag(prior), pull))

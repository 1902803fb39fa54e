"""The weights and the pose that best explain target points, wherever those came from."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import chdtri

from ...core.arrays import Complexes, Floats, Mask
from ..subspace import Subspace
from ..tangent import aligned, alignment, pose_directions, to_shapes, to_vectors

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


def updated(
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
        r, t = alignment(targets, instance, confidence, subspace.scale)
        distances = np.abs(r * targets + t - instance) / subspace.radius
        confidence = biweights(distances, subspace.parts, min_cutoff)
        confidence[pinned & np.isfinite(targets)] = pin_confidence(len(targets))
        weights = plausible(posterior_mean(subspace, targets, confidence))
        instance = subspace.instance(weights)
    r, t = alignment(targets, instance, confidence, subspace.scale)
    return Estimate(weights, r, t)


def projected(subspace: Subspace, points: Complexes, mirror: bool) -> Floats:
    """The weights of (n,) corresponding points, of which some may be empty."""
    mean, loadings = subspace.mean, subspace.loadings
    sides = np.array([points, points.conj()][: 1 + mirror])
    deviations = aligned(sides, mean, subspace.scale) - mean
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
    r, t = alignment(targets, shape, confidence, scale)
    misfit = r * targets + t - shape
    for _ in range(30):
        noise = redundancy(len(mean)) * np.average(np.abs(misfit) ** 2, weights=confidence) / 2
        system = cho_factor(normal + np.diag(is_mode * noise + 1e-10 * normal.diagonal().max()))
        solution = cho_solve(system, weighted @ to_vectors(misfit + shape - mean))
        previous, weights = weights, solution[is_mode]
        shape = mean + to_shapes(weights @ loadings)
        r, t = alignment(targets, shape, confidence, scale)
        misfit = r * targets + t - shape
        if np.abs(weights - previous).max(initial=0) < 1e-3:
            break
    return weights


def redundancy(n_points: int) -> float:
    """How many neighbouring points together hold one independent error."""
    return max(n_points / INDEPENDENT_POINTS, 1)


def pin_confidence(n_points: int) -> float:
    """The confidence in a pinned target, where that in another is at most 1."""
    return PIN_POINTS * redundancy(n_points)


def biweights(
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


def plausible(weights: Floats) -> Floats:
    """Weights that are in range one by one, and together inside 99.9 % of the Gaussian."""
    weights = weights.clip(-MAX_WEIGHT, MAX_WEIGHT)
    excess = weights @ weights / chdtri(max(len(weights), 1), 0.001)
    return np.asarray(weights / np.sqrt(max(excess, 1)))

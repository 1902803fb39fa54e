"""The weights and the pose that best explain corresponding points."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..core.arrays import Complexes, Floats, to_complex
from .tangent import aligned, alignment, pose_directions, rms_radius, to_shapes, to_vectors

if TYPE_CHECKING:
    from .shape_model import ShapeModel

# Errors along an outline are not independent: a whole one holds about this many that are.
INDEPENDENT_POINTS = 20


def loadings_of(model: "ShapeModel", n_modes: int) -> Floats:
    """(n_modes, 2n) the leading modes, each at one standard deviation."""
    modes = model.modes[:n_modes].reshape(n_modes, 2 * len(model.mean))
    return modes * np.sqrt(model.variances[:n_modes, None])


def project_points(model: "ShapeModel", points: Complexes) -> Floats:
    """The weights of (n,) corresponding points, of which some may be empty."""
    mean, loadings = to_complex(model.mean.points), loadings_of(model, len(model.modes))
    sides = np.array([points, points.conj()][: 1 + model.mirror])
    deviations = aligned(sides, mean, model.scale) - mean
    side = np.nansum(np.abs(deviations) ** 2, axis=1).argmin()
    observed = np.isfinite(points)
    if observed.all():
        return np.asarray(loadings @ to_vectors(deviations[side]) / model.variances)
    return most_probable_weights(mean, loadings, sides[side], observed * 1.0, model.scale)


def most_probable_weights(
    mean: Complexes, loadings: Floats, points: Complexes, trust: Floats, scale: bool
) -> Floats:
    """The posterior mean of the weights, given (n,) `points` in any pose.

    `loadings` is (K, 2n): the modes times their standard deviations. `trust` is 0 at the empty
    points. The noise level is estimated from what the modes leave unexplained.
    """
    unit = rms_radius(mean)
    mean, loadings = (mean - mean.mean()) / unit, loadings / unit
    basis = np.vstack([loadings, pose_directions(mean, scale)])
    is_mode = np.arange(len(basis)) < len(loadings)
    weighted = basis * np.repeat(trust, 2)
    normal = weighted @ basis.T
    points = np.where(trust > 0, points, 0)
    redundancy = max(len(mean) / INDEPENDENT_POINTS, 1)

    weights, shape = np.zeros(len(loadings)), mean
    r, t = alignment(points / unit, shape, trust, scale)
    misfit = r * points / unit + t - shape
    for _ in range(30):
        noise = redundancy * np.average(np.abs(misfit) ** 2, weights=trust) / 2
        system = cho_factor(normal + np.diag(is_mode * noise + 1e-10 * normal.diagonal().max()))
        solution = cho_solve(system, weighted @ to_vectors(misfit + shape - mean))
        previous, weights = weights, solution[is_mode]
        shape = mean + to_shapes(weights @ loadings)
        r, t = alignment(points / unit, shape, trust, scale)
        misfit = r * points / unit + t - shape
        if np.abs(weights - previous).max(initial=0) < 1e-3:
            break
    return weights

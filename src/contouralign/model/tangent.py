"""The tangent space at a mean shape, where differences hold no pose.

Shapes are complex (..., n) arrays. As real vectors they are (..., 2n): row, column, row, ...
"""

import numpy as np

from ..core.arrays import Complexes, Floats, Mask
from ..core.geometry.similarity import Similarity, fit_similarities

BATCH = 1000  # shapes at a time, which bounds the temporary arrays


def to_vectors(shapes: Complexes) -> Floats:
    """(..., 2n) real vectors from (..., n) complex shapes."""
    return np.ascontiguousarray(shapes).view(np.float64)


def to_shapes(vectors: Floats) -> Complexes:
    """(..., n) complex shapes from (..., 2n) real vectors."""
    return np.ascontiguousarray(vectors).view(np.complex128)


def centroid_size(shapes: Complexes) -> Floats:
    """The root of the summed squared distances from the centroid."""
    return np.asarray(np.linalg.norm(shapes - shapes.mean(axis=-1, keepdims=True), axis=-1))


def rms_radius(shape: Complexes) -> float:
    """The RMS distance of the points from their centroid."""
    return float(centroid_size(shape) / np.sqrt(len(shape)))


def pose_directions(mean: Complexes, scale: bool) -> Floats:
    """(4, 2n) orthonormal ways to move `mean` without changing its shape; 3 if size is kept."""
    centred = mean - mean.mean()
    ones = np.ones_like(mean)
    directions = to_vectors(np.array([ones, 1j * ones, 1j * centred, centred][: 3 + scale]))
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def alignment(shape: Complexes, mean: Complexes, weights: Floats | Mask, scale: bool) -> Similarity:
    """The pose for which ``r * shape + t - mean`` has no part that is a pose.

    Least squares would shrink each shape by its own distance from the mean. That bends the
    cloud of shapes, and the bend would come out as a false mode.
    """
    r, t = fit_similarities(mean, shape[None], weights, "tangent" if scale else "fixed")
    return Similarity(complex(r[0]), complex(t[0]))


def aligned(shapes: Complexes, mean: Complexes, scale: bool, by: Mask | bool = True) -> Complexes:
    """(M, n) `shapes`, each moved onto `mean` by the `alignment` of its points among `by`."""
    moved = np.empty_like(shapes)
    for start in range(0, len(shapes), BATCH):
        batch = shapes[start : start + BATCH]
        r, t = fit_similarities(
            mean, batch, np.isfinite(batch) & by, "tangent" if scale else "fixed"
        )
        moved[start : start + BATCH] = r[:, None] * batch + t[:, None]
    return moved


def align_to_own_mean(
    shapes: Complexes, start: Complexes, scale: bool
) -> tuple[Complexes, Complexes]:
    """The mean of (M, n) shapes, in the pose of `start`, and the shapes moved onto it."""
    mean, observed = start, np.isfinite(shapes)
    counts = observed.sum(axis=0)
    for _ in range(50):
        moved = aligned(shapes, mean, scale)
        previous = mean
        mean = np.where(counts > 0, moved.sum(axis=0, where=observed) / counts.clip(1), mean)
        if np.linalg.norm(mean - previous) < 1e-11 * centroid_size(mean):
            break
    return mean, moved

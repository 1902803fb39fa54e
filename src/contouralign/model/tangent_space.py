"""The tangent space at a mean shape, in which differences between shapes hold no pose.

Shapes are complex (..., n) arrays, with NaN at missing points. As real vectors they are (..., 2n):
row, column, row, and so on.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Complexes, Floats, Indices, Mask
from ..core.geometry.similarity import Similarity, fit_similarities

SHAPES_PER_BATCH = 1000  # this bounds the size of temporary arrays
MAX_PROCRUSTES_ROUNDS = 50


@dataclass(frozen=True)
class Subspace:
    """A model as the numerical code sees it: a mean of n points, and K modes.

    The weights of the modes are independent standard normal variables.
    """

    mean: Complexes  # (n,)
    loadings: Floats  # (K, 2n): each mode at one standard deviation
    scale: bool  # whether a pose may change the size
    parts: tuple[slice, ...]  # each part's points
    scores: Floats  # (M, K or more): the training shapes, as in `ShapeModel`
    observed: Mask  # (M, n): the points that each of them has

    @property
    def radius(self) -> float:
        """The mean's RMS radius, which is the unit of every relative distance."""
        return rms_radius(self.mean)

    @property
    def local_deviations(self) -> Floats:
        """(n,) each point's RMS distance from its place in the mean, over the radius."""
        return np.asarray(np.linalg.norm(to_shapes(self.loadings), axis=0) / self.radius)

    def instance(self, weights: Floats) -> Complexes:
        """The (n,) shape with these (K,) weights."""
        return self.mean + to_shapes(weights @ self.loadings)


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
    centred, ones = mean - mean.mean(), np.ones_like(mean)
    motions = [ones, 1j * ones, 1j * centred]  # two translations, and the rotation
    if scale:
        motions.append(centred)
    directions = to_vectors(np.array(motions))
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def fit_pose(shape: Complexes, mean: Complexes, weights: Floats | Mask, scale: bool) -> Similarity:
    """The pose for which ``r * shape + t - mean`` is orthogonal to the `pose_directions`.

    Least squares would shrink each shape by its own distance from the mean. That bends the
    cloud of shapes, and the bend would come out as a false mode.
    """
    r, t = fit_similarities(mean, shape[None], weights, "tangent" if scale else "fixed")
    return Similarity(complex(r[0]), complex(t[0]))


def align_to_mean(
    shapes: Complexes, mean: Complexes, scale: bool, by: Mask | bool = True
) -> Complexes:
    """Move each of (M, n) `shapes` onto `mean`, as `fit_pose` does, using the points `by`."""
    moved = np.empty_like(shapes)
    for start in range(0, len(shapes), SHAPES_PER_BATCH):
        batch = shapes[start : start + SHAPES_PER_BATCH]
        r, t = fit_similarities(
            mean, batch, np.isfinite(batch) & by, "tangent" if scale else "fixed"
        )
        moved[start : start + SHAPES_PER_BATCH] = r[:, None] * batch + t[:, None]
    return moved


def align_to_procrustes_mean(
    shapes: Complexes, start: Complexes, scale: bool
) -> tuple[Complexes, Complexes]:
    """Generalised Procrustes analysis: the mean in the pose of `start`, and the aligned shapes."""
    mean, observed = start, np.isfinite(shapes)
    counts = observed.sum(axis=0)
    for _ in range(MAX_PROCRUSTES_ROUNDS):
        moved = align_to_mean(shapes, mean, scale)
        previous = mean
        mean = np.where(counts > 0, moved.sum(axis=0, where=observed) / counts.clip(1), mean)
        if np.linalg.norm(mean - previous) < 1e-11 * centroid_size(mean):
            break
    return mean, moved


def count_modes_for_variance(variances: Floats, fraction: float) -> int:
    """The fewest leading modes that hold this fraction of the variance."""
    totals = np.cumsum(variances)
    return int(np.searchsorted(totals, fraction * totals[-1])) + 1 if len(totals) else 0


def subsample_indices(count: int, most: int) -> Indices:
    """Up to `most` of `count` indices, in order, and the same ones on every run."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])

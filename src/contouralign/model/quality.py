"""Compactness, generalisation and specificity.

After Davies, Twining and Taylor, "Statistical Models of Shape: Optimisation and Evaluation", 2008.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Mask, freeze
from ..core.runtime.blas import single_threaded_blas
from .tangent_space import Subspace, centroid_size, pose_directions, subsample_indices

MAX_LEFT_OUT = 200
RELEARNED_MODES = 150  # leaving one shape out turns the leading modes only within these
SPECIFICITY_SAMPLES = 1000
TRAINING_BATCH = 2000  # shapes at a time, which bounds the size of the matrix of distances


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelQuality:
    """Davies' three measures; see `ShapeModel.quality`. Lower is better for each.

    Entry ``k`` of a curve is for a model of ``k + 1`` modes. Values are squared distances between
    whole shapes over the mean's squared centroid size, so that models with different units and
    numbers of points compare. A value's root is the RMS error over the mean's RMS radius.

    Attributes
    ----------
    compactness : (K,) array
        The summed variance of the modes.
    generalisation : (K,) array
        The mean error in reproducing a contour with a model that was learned without it.
    specificity : (K,) array
        The mean distance from a random instance to the nearest training shape.
    n_left_out : int
        How many contours were left out in turn: all of them, or 200 of a larger group.
    """

    compactness: Floats
    generalisation: Floats
    specificity: Floats
    n_left_out: int

    def __repr__(self) -> str:
        if not len(self.compactness):
            return "ModelQuality(no modes)"
        return (
            f"ModelQuality(with {len(self.compactness)} modes: compactness "
            f"{self.compactness[-1]:.3g}, generalisation {self.generalisation[-1]:.3g}, "
            f"specificity {self.specificity[-1]:.3g})"
        )


@single_threaded_blas()
def measure_quality(subspace: Subspace, n_modes: int) -> ModelQuality:
    """The three curves for 1 to `n_modes` modes."""
    included = subspace.observed.any(axis=1)
    scores, observed = subspace.scores[included], subspace.observed[included]
    deviations = np.linalg.norm(subspace.loadings, axis=1)
    spreads = deviations / centroid_size(subspace.mean)
    training = scores * spreads
    left_out = subsample_indices(len(training), MAX_LEFT_OUT)
    errors = np.zeros((len(left_out), n_modes))
    if n_modes:
        leading = training[:, :RELEARNED_MODES]
        scatter = leading.T @ leading
        modes = subspace.loadings / deviations[:, None]
        poses = pose_directions(subspace.mean, subspace.scale)
        for row, index in enumerate(left_out):
            errors[row] = _leave_one_out_errors(
                modes, poses, training[index], observed[index], scatter, len(training), n_modes
            )
    return ModelQuality(
        compactness=freeze(np.cumsum(spreads[:n_modes] ** 2)),
        generalisation=freeze(errors.mean(axis=0)),
        specificity=freeze(_specificity(training, spreads[:n_modes])),
        n_left_out=len(left_out),
    )


def _leave_one_out_errors(
    modes: Floats,
    poses: Floats,
    shape: Floats,
    observed: Mask,
    scatter: Floats,
    count: int,
    n_modes: int,
) -> Floats:
    """The squared errors for one training shape, which is given by its unscaled scores."""
    # Take the shape out of the scatter matrix by a rank-one downdate, and find the modes again.
    growth = count / (count - 1)  # the others' mean lies a little further from it
    leading = shape[: len(scatter)]
    values, vectors = np.linalg.eigh(scatter - growth * np.outer(leading, leading))
    vectors = vectors[:, values > 1e-10 * scatter[0, 0]][:, ::-1][:, :n_modes]

    # Judge on the points that the contour really has, with its pose free.
    seen = np.repeat(observed, 2)
    target = growth * (shape @ modes)[seen]
    basis = np.vstack([poses, vectors.T @ modes[: len(scatter)]])[:, seen]
    # QR orthonormalises the basis in order, so these sums are least-squares fits of 1, 2, ... rows.
    explained = np.cumsum((target @ np.linalg.qr(basis.T)[0]) ** 2)
    used = np.minimum(len(poses) + np.arange(n_modes), len(explained) - 1)
    return np.asarray((target @ target - explained[used]).clip(0) / observed.mean())


def _specificity(training: Floats, spreads: Floats) -> Floats:
    """The mean squared distance from random instances to the nearest training shape, by modes."""
    # Drawn mode by mode, so that the curve's start does not depend on the number of modes.
    samples = (
        np.random.default_rng(0).standard_normal((len(spreads), SPECIFICITY_SAMPLES))
        * spreads[:, None]
    )
    nearest = np.full(samples.shape, np.inf)
    for start in range(0, len(training), TRAINING_BATCH):
        batch = training[start : start + TRAINING_BATCH]
        distances = np.tile(np.sum(batch**2, axis=1), (SPECIFICITY_SAMPLES, 1))
        for mode, values in enumerate(samples):
            # |s - x|² is |x|² plus the sum of s (s - 2x) over the modes so far.
            distances += values[:, None] * (values[:, None] - 2 * batch[:, mode])
            nearest[mode] = np.minimum(nearest[mode], distances.min(axis=1))
    return np.asarray(nearest.mean(axis=1))

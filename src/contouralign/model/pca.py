"""Principal component analysis of corresponding points, in the tangent space at their mean."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Complexes, Floats
from ..core.runtime.blas import single_threaded_blas
from .imputation import impute_shapes
from .tangent_space import (
    align_to_procrustes_mean,
    centroid_size,
    rms_radius,
    to_shapes,
    to_vectors,
)

MIN_VARIANCE = 1e-18  # for a mean of unit RMS radius; less is rounding error
CORRECTED_MODES = 40  # for each part: these get back the variance that filling in takes away


class PrincipalModes(NamedTuple):
    """The numbers of a model of M shapes."""

    mean: Complexes
    modes: Complexes  # (K, n)
    variances: Floats
    scores: Floats  # (M, K), in standard deviations
    sizes: Floats  # (M,) the centroid size of each completed shape, as it was given


@single_threaded_blas()
def fit_principal_modes(
    shapes: Complexes, start: Complexes, parts: Sequence[slice], scale: bool
) -> PrincipalModes:
    """The model of (M, n) shapes in any pose, with NaN where missing. It lies as `start` does."""
    origin, unit = start.mean(), rms_radius(start)
    observed = np.isfinite(shapes)
    given_spreads = np.std(shapes, axis=1, where=observed)
    mean, shapes = align_to_procrustes_mean(shapes / unit, (start - origin) / unit, scale)
    filled = None if observed.all() else impute_shapes(shapes, mean, parts, scale)
    if filled:
        mean, shapes = align_to_procrustes_mean(filled.shapes, filled.mean, scale)
    # Alignment has scaled each shape. The spread of its observed points tells by how much.
    sizes = centroid_size(shapes) * given_spreads / np.std(shapes, axis=1, where=observed)

    shapes -= mean
    deviations = to_vectors(shapes)
    variances, modes = _principal_axes(deviations)
    if filled and len(modes):
        # Expected values vary less than real ones. Add the posterior covariance of the filled-in
        # points to that of the leading modes, and diagonalise it again.
        leading = slice(CORRECTED_MODES * len(parts))
        lost = filled.lost_scatter(modes[leading]) / (len(shapes) - 1)
        variances[leading], rotation = _descending_eigh(np.diag(variances[leading]) + lost)
        modes[leading] = rotation @ modes[leading]
    modes *= _mode_signs(to_shapes(modes), mean)[:, None]
    return PrincipalModes(
        mean=mean * unit + origin,
        modes=to_shapes(modes),
        variances=variances * unit**2,
        scores=deviations @ (modes.T / np.sqrt(variances)),
        sizes=sizes,
    )


def _descending_eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of a symmetric matrix from the largest down, and its eigenvectors as rows."""
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1], vectors.T[::-1]


def _principal_axes(deviations: Floats) -> tuple[Floats, Floats]:
    """The variances of centred vectors and their axes, without those that are rounding error."""
    count, dimensions = deviations.shape
    if count > dimensions:  # the scatter matrix does not grow with the group
        squares, axes = _descending_eigh(deviations.T @ deviations)
    else:
        _, singular_values, axes = np.linalg.svd(deviations, full_matrices=False)
        squares = singular_values**2
    variances = squares[: count - 1] / (count - 1)
    rank = np.count_nonzero(variances > max(MIN_VARIANCE * dimensions, 1e-12 * variances[0]))
    return variances[:rank].copy(), axes[:rank].copy()


def _mode_signs(modes: Complexes, mean: Complexes) -> Floats:
    """+1 or -1 for each mode, so that its largest movements go outwards, or else anticlockwise.

    Unlike the sign of the largest coordinate, this does not depend on how the mean lies or where
    it starts, and it does not flip when two coordinates nearly tie.
    """
    # The real part is the radial movement, and the imaginary part the tangential one.
    polar = modes * np.exp(-1j * np.angle(mean - mean.mean()))
    skew = np.sum(polar.real**3 + 0.5 * polar.imag**3, axis=1)
    for index in np.flatnonzero(np.abs(skew) < 1e-7):  # a perfectly symmetric mode
        coordinates = to_vectors(polar[index])
        skew[index] = coordinates[np.argmax(np.abs(coordinates) > np.abs(coordinates).max() / 3)]
    return np.where(skew < 0, -1.0, 1.0)

"""Filling in missing points: first the gaps within each part, and then whole missing parts.

Gaps are filled by probabilistic PCA. That predicts a whole part badly: it takes each point for
independent evidence, and so trusts relations between parts that are only chance. Where parts vary
on their own, its predictions are worse than the mean. So a missing part is predicted by ridge
regression, whose penalty is chosen by leaving one out, and which therefore uses a relation only as
far as it predicts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core.arrays import NAN_POINT, Complexes, Floats, Mask
from .ppca import ProbabilisticPCA, fit_ppca
from .tangent_space import (
    align_to_mean,
    fit_pose,
    rms_radius,
    subsample_indices,
    to_shapes,
    to_vectors,
)

MIN_OBSERVED_FRACTION = 0.2  # less of a part does not show its pose, so the other parts predict it
BEND_RANGE = 0.5  # of a predicted part's radius: how far it bends towards the points that were seen

# An example's weight is this power of the fraction of the known parts that it has. With a lower
# power, its gaps pass for errors of the prediction, and the variance is inflated.
EXAMPLE_WEIGHT_POWER = 6
MAX_EXAMPLES = 500
MIN_EXAMPLES = 4  # fewer cannot show a relation, so their mean is the prediction
SVD_COMPONENTS = 40  # of the predictors, and of the errors that are kept
RIDGE_PENALTIES = np.logspace(-5, 3, 17)  # over the scatter along the predictors' first component


class _GapModel(NamedTuple):
    """How the gaps of one part were filled."""

    rows: slice  # the part's points
    radius: float  # the unit of `ppca`
    ppca: ProbabilisticPCA
    observed: Mask  # (M, k) of the shapes that have the part


@dataclass
class Imputation:
    """(M, n) whole shapes, each in a pose of its own, and how uncertain their filling is."""

    shapes: Complexes
    mean: Complexes
    gap_models: list[_GapModel] = field(default_factory=list)
    # (E, 2n) each: vectors whose scatter is that of the errors of the predicted parts.
    prediction_errors: list[Floats] = field(default_factory=list)

    def lost_scatter(self, modes: Floats) -> Floats:
        """(K, K) the scatter along `modes` that is lost by putting expected values in the gaps."""
        scatter = np.zeros((len(modes), len(modes)))
        for rows, radius, ppca, observed in self.gap_models:
            modes_of_part = to_vectors(to_shapes(modes)[:, rows])
            scatter += radius**2 * ppca.imputation_scatter(observed, modes_of_part)
        for errors in self.prediction_errors:
            projections = errors @ modes.T
            scatter += projections.T @ projections
        return scatter


def impute_shapes(
    shapes: Complexes, mean: Complexes, parts: Sequence[slice], scale: bool
) -> Imputation:
    """Fill in (M, n) shapes that are aligned to `mean`, with NaN at their missing points."""
    observed = np.isfinite(shapes)
    fractions = np.column_stack([observed[:, rows].mean(axis=1) for rows in parts])
    # (M, parts). A shape's most complete part counts as present, however little of it was seen.
    present = fractions >= fractions.max(axis=1, keepdims=True).clip(max=MIN_OBSERVED_FRACTION)
    result = Imputation(np.full_like(shapes, NAN_POINT), mean.copy())
    for rows, has_part in zip(parts, present.T, strict=True):
        result.shapes[has_part, rows] = _fill_gaps(shapes[has_part, rows], rows, result, scale)
    if present.all():
        return result

    # One regression for each pattern of missing parts. No prediction serves as an example.
    examples = result.shapes.copy()
    for pattern in np.unique(present[~present.all(axis=1)], axis=0):
        alike = (present == pattern).all(axis=1)
        whole, errors = predict_missing_parts(examples[alike], examples, result.mean, parts, scale)
        result.prediction_errors.append(errors * np.sqrt(alike.sum()))
        result.shapes[alike] = _align_to_partial(whole, examples[alike])
    for row, number in np.argwhere(~present & (fractions > 0)):
        part = row, parts[number]
        result.shapes[part] = _bend_to_observed(shapes[part], result.shapes[part])
    return result


def predict_missing_parts(
    shapes: Complexes, examples: Complexes, mean: Complexes, parts: Sequence[slice], scale: bool
) -> tuple[Complexes, Floats]:
    """Complete (M, n) `shapes` that all lack the same parts. They come back aligned to `mean`.

    Each part of an example is whole or missing. The examples are aligned by the parts that the
    shapes have, so that no pose is confounded with the parts' movement against each other.

    Also returns (E, 2n) vectors whose scatter is the covariance of the error.
    """
    known = np.isfinite(shapes[0])
    has = np.isfinite(examples)
    examples = examples[has[:, known].any(axis=1) & has[:, ~known].any(axis=1)]
    examples = examples[subsample_indices(len(examples), MAX_EXAMPLES)]
    deviations = align_to_mean(examples, mean, scale, by=known) - mean
    shapes = align_to_mean(shapes, mean, scale)
    whole, errors = np.where(known, shapes, mean), np.zeros_like(deviations)
    if not len(examples):
        return whole, to_vectors(errors)

    # An example that lacks some of the known parts has the mean's there, and counts for less.
    predictors = to_vectors(np.nan_to_num(deviations[:, known]))
    weights = np.isfinite(deviations[:, known]).mean(axis=1) ** EXAMPLE_WEIGHT_POWER
    # Regress on the leading principal components of the known parts.
    axes = _truncated_svd(predictors)[1].T
    predictors, given = predictors @ axes, to_vectors((shapes - mean)[:, known]) @ axes
    for rows in parts:
        useful = np.isfinite(deviations[:, rows][:, 0])
        if useful.any() and not known[rows][0]:
            outcomes = to_vectors(deviations[useful, rows])
            predicted, part_errors = _predict_by_ridge(
                predictors[useful], outcomes, weights[useful], given
            )
            whole[:, rows] += to_shapes(predicted)
            errors[useful, rows] = to_shapes(part_errors)
    singular_values, directions = _truncated_svd(to_vectors(errors))
    return whole, singular_values[:, None] * directions


def _fill_gaps(part: Complexes, rows: slice, result: Imputation, scale: bool) -> Complexes:
    """Fill the gaps in (M, k) copies of one part. Its model and its mean go into `result`."""
    observed, mean = np.isfinite(part), result.mean[rows]
    if observed.all():
        return part
    if len(part) == 1:
        return np.where(observed, part, _align_to_partial(mean[None], part))
    origin, unit = mean.mean(), rms_radius(mean)
    # One part of several may always grow against the others, even if whole shapes keep their size.
    scale = scale or len(mean) < len(result.mean)
    mean = (mean - origin) / unit
    moved = align_to_mean((part - origin) / unit, mean, scale)
    ppca = fit_ppca(moved, mean, scale)
    for _ in range(3):  # PPCA's pose is linearised, so realign until little of it is left
        moved[~observed] = NAN_POINT
        moved = align_to_mean(ppca.complete(moved), ppca.mean, scale)
    result.mean[rows] = ppca.mean * unit + origin
    result.gap_models.append(_GapModel(rows, unit, ppca, observed))
    return _align_to_partial(moved, part)


def _align_to_partial(whole: Complexes, partial: Complexes) -> Complexes:
    """The (M, n) whole shapes, each moved onto the points of its partial one."""
    moved = np.empty_like(whole)
    for index, (shape, points) in enumerate(zip(whole, partial, strict=True)):
        r, t = fit_pose(shape, points, np.isfinite(points), scale=True)
        moved[index] = r * shape + t
    return moved


def _bend_to_observed(partial: Complexes, whole: Complexes) -> Complexes:
    """A predicted (k,) part, bent to join the few points of it that were seen."""
    seen = np.isfinite(partial)
    distances = np.abs(whole[:, None] - whole[seen])
    # Each point takes the offset of the nearest one that was seen, fading with the distance.
    fading = np.exp(-distances.min(axis=1) / (BEND_RANGE * rms_radius(whole)))
    return np.asarray(whole + fading * (partial - whole)[seen][distances.argmin(axis=1)])


def _truncated_svd(matrix: Floats) -> tuple[Floats, Floats]:
    """The largest singular values, and their right vectors as rows."""
    from sklearn.utils.extmath import randomized_svd  # slow to import, and few groups need it

    _, singular_values, axes = randomized_svd(matrix, SVD_COMPONENTS, n_iter=2, random_state=0)
    return singular_values, axes


def _predict_by_ridge(
    predictors: Floats, outcomes: Floats, weights: Floats, given: Floats
) -> tuple[Floats, Floats]:
    """The outcomes for the `given` predictors, and vectors whose scatter is that of the error."""
    from sklearn.linear_model import RidgeCV

    weights = weights / weights.mean()
    scatter = np.sum(predictors**2, axis=0).max()
    if len(outcomes) < MIN_EXAMPLES or scatter < 1e-18:
        centre = np.average(outcomes, axis=0, weights=weights)
        return centre[None], (outcomes - centre) / np.sqrt(max(len(outcomes) - 1, 1))
    ridge = RidgeCV(RIDGE_PENALTIES * scatter).fit(predictors, outcomes, weights)
    residuals = (outcomes - ridge.predict(predictors)) * np.sqrt(weights[:, None])
    # The residuals give the error's directions, but only leaving one out gives its size.
    squared_error = -ridge.best_score_ * outcomes.shape[1]
    return ridge.predict(given), residuals * np.sqrt(squared_error / (np.sum(residuals**2) or 1))

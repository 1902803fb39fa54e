"""MERGED: write one docstring.

A specimen's missing parts, predicted from those that it has.

Probabilistic PCA does this badly. It takes each point for fresh evidence, and so trusts relations
between parts that are chance: where parts vary on their own, its predictions are worse than the
mean. Ridge regression, with its penalty chosen by leaving one out, uses a relation only as far as
it predicts. The examples are aligned by the same parts as the specimen, so that no pose is
confounded with the parts' movement against each other.

Missing data: first the gaps within each part, and then the parts that are missing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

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

# An example counts as this power of the share of the known parts that it has. With a lower one,
# its gaps pass for error in the prediction, and the variance is inflated.
EXAMPLE_WEIGHT_POWER = 6
MAX_EXAMPLES = 500
MIN_EXAMPLES = 4  # fewer cannot show a relation, so their mean is the prediction
SVD_COMPONENTS = 40  # of the predictors, and of the errors that are kept
RIDGE_PENALTIES = np.logspace(-5, 3, 17)  # over the scatter along the predictors' first component


def predict_missing_parts(
    shapes: Complexes, examples: Complexes, mean: Complexes, parts: Sequence[slice], scale: bool
) -> tuple[Complexes, Floats]:
    """Make whole (M, n) `shapes` that all lack the same parts. They come back aligned to `mean`.

    Each part of an example is whole or empty. Also returns (E, 2n) vectors whose scatter is the
    covariance of the error.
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
    axes = _truncated_svd(predictors)[1].T
    predictors, given = predictors @ axes, to_vectors((shapes - mean)[:, known]) @ axes
    for rows in parts:
        useful = np.isfinite(deviations[:, rows][:, 0])
        if useful.any() and not known[rows][0]:
            outcomes = to_vectors(deviations[useful, rows])
            predicted, missed = _predict_by_ridge(
                predictors[useful], outcomes, weights[useful], given
            )
            whole[:, rows] += to_shapes(predicted)
            errors[useful, rows] = to_shapes(missed)
    spreads, directions = _truncated_svd(to_vectors(errors))
    return whole, spreads[:, None] * directions


def _truncated_svd(matrix: Floats) -> tuple[Floats, Floats]:
    """The largest singular values, and their right vectors as rows."""
    from sklearn.utils.extmath import randomized_svd  # slow to import, and few groups need it

    _, spreads, axes = randomized_svd(matrix, SVD_COMPONENTS, n_iter=2, random_state=0)
    return spreads, axes


def _predict_by_ridge(
    predictors: Floats, outcomes: Floats, weights: Floats, given: Floats
) -> tuple[Floats, Floats]:
    """The outcomes for the `given` predictors, and vectors whose scatter is their error's."""
    from sklearn.linear_model import RidgeCV

    weights = weights / weights.mean()
    scatter = np.sum(predictors**2, axis=0).max()
    if len(outcomes) < MIN_EXAMPLES or scatter < 1e-18:
        centre = np.average(outcomes, axis=0, weights=weights)
        return centre[None], (outcomes - centre) / np.sqrt(max(len(outcomes) - 1, 1))
    ridge = RidgeCV(RIDGE_PENALTIES * scatter).fit(predictors, outcomes, weights)
    residuals = (outcomes - ridge.predict(predictors)) * np.sqrt(weights[:, None])
    # The residuals give the error's directions, but only leaving one out gives its size.
    size = -ridge.best_score_ * outcomes.shape[1]
    return ridge.predict(given), residuals * np.sqrt(size / (np.sum(residuals**2) or 1))


MIN_OBSERVED_FRACTION = 0.2  # less of a part does not show its pose, so the other parts predict it
BEND_RANGE = 0.5  # of its radius: how far from such a piece the prediction gives way to it


@dataclass
class Imputation:
    """(M, n) whole shapes, each in a pose of its own, and how uncertain their filling is."""

    shapes: Complexes
    mean: Complexes
    # For each part with gaps: its points, its radius, its model, and which points that was given.
    gaps: list[tuple[slice, float, ProbabilisticPCA, Mask]] = field(default_factory=list)
    errors: list[Floats] = field(default_factory=list)  # (E, 2n) each, of the predicted parts

    def lost_scatter(self, modes: Floats) -> Floats:
        """(K, K) the scatter along `modes` that is lost by putting expected values in the gaps."""
        scatter = np.zeros((len(modes), len(modes)))
        for rows, unit, ppca, observed in self.gaps:
            own = to_vectors(to_shapes(modes)[:, rows])
            scatter += unit**2 * ppca.imputation_scatter(observed, own)
        for errors in self.errors:
            along = errors @ modes.T
            scatter += along.T @ along
        return scatter


def impute_shapes(
    shapes: Complexes, mean: Complexes, parts: Sequence[slice], scale: bool
) -> Imputation:
    """Fill in (M, n) shapes that are aligned to `mean`, with NaN at their empty points."""
    observed = np.isfinite(shapes)
    shares = np.column_stack([observed[:, rows].mean(axis=1) for rows in parts])
    present = shares >= shares.max(axis=1, keepdims=True).clip(max=MIN_OBSERVED_FRACTION)
    done = Imputation(np.full_like(shapes, NAN_POINT), mean.copy())
    for rows, has in zip(parts, present.T, strict=True):
        done.shapes[has, rows] = _fill_gaps(shapes[has, rows], rows, done, scale)

    examples = done.shapes.copy() if not present.all() else done.shapes
    for pattern in np.unique(present[~present.all(axis=1)], axis=0):
        alike = (present == pattern).all(axis=1)
        whole, errors = predict_missing_parts(examples[alike], examples, done.mean, parts, scale)
        done.errors.append(errors * np.sqrt(alike.sum()))
        done.shapes[alike] = _align_to_partial(whole, examples[alike])
    for row, index in np.argwhere(~present & (shares > 0)):
        part = row, parts[index]
        done.shapes[part] = _bend_to_observed(shapes[part], done.shapes[part])
    return done


def _fill_gaps(part: Complexes, rows: slice, done: Imputation, scale: bool) -> Complexes:
    """One part of the shapes that have it, whole. Its model and its mean go into `done`."""
    observed, mean = np.isfinite(part), done.mean[rows]
    if observed.all():
        return part
    if len(part) == 1:
        return np.where(observed, part, _align_to_partial(mean[None], part))
    origin, unit = mean.mean(), rms_radius(mean)
    # A part's own pose is free, and so is its size unless it is all of a shape whose size is kept.
    scale = scale or len(mean) < len(done.mean)
    mean = (mean - origin) / unit
    moved = align_to_mean((part - origin) / unit, mean, scale)
    ppca = fit_ppca(moved, mean, scale)
    for _ in range(3):  # the ppca's pose is linear, so let it become small
        moved[~observed] = NAN_POINT
        moved = align_to_mean(ppca.complete(moved), ppca.mean, scale)
    done.mean[rows] = ppca.mean * unit + origin
    done.gaps.append((rows, unit, ppca, observed))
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
    fading = np.exp(-distances.min(axis=1) / (BEND_RANGE * rms_radius(whole)))
    return np.asarray(whole + fading * (partial - whole)[seen][distances.argmin(axis=1)])

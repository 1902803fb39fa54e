"""A specimen's missing parts, predicted from those that it has.

Probabilistic PCA does this badly. It takes each point for fresh evidence, and so trusts relations
between parts that are chance: where parts vary on their own, its predictions are worse than the
mean. Ridge regression, with its penalty chosen by leaving one out, uses a relation only as far as
it predicts. The examples are aligned by the same parts as the specimen, so that no pose is
confounded with the parts' movement against each other.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Complexes, Floats
from ..sampling import subsample
from ..tangent import aligned, to_shapes, to_vectors

# An example counts as this power of the share of the known parts that it has. With a lower one,
# its gaps pass for error in the prediction, and the variance is inflated.
LIKENESS_POWER = 6
MAX_EXAMPLES = 500
MIN_EXAMPLES = 4  # fewer cannot show a relation, so their mean is the prediction
COMPONENTS = 40  # of the predictors, and of the errors that are kept
PENALTIES = np.logspace(-5, 3, 17)  # over the scatter along the predictors' first component


def with_predicted_parts(
    shapes: Complexes, examples: Complexes, mean: Complexes, parts: Sequence[slice], scale: bool
) -> tuple[Complexes, Floats]:
    """Make whole (M, n) `shapes` that all lack the same parts. They come back aligned to `mean`.

    Each part of an example is whole or empty. Also returns (E, 2n) vectors whose scatter is the
    covariance of the error.
    """
    known = np.isfinite(shapes[0])
    has = np.isfinite(examples)
    examples = examples[has[:, known].any(axis=1) & has[:, ~known].any(axis=1)]
    examples = examples[subsample(len(examples), MAX_EXAMPLES)]
    deviations = aligned(examples, mean, scale, by=known) - mean
    shapes = aligned(shapes, mean, scale)
    whole, errors = np.where(known, shapes, mean), np.zeros_like(deviations)
    if not len(examples):
        return whole, to_vectors(errors)

    # An example that lacks some of the known parts has the mean's there, and counts for less.
    predictors = to_vectors(np.nan_to_num(deviations[:, known]))
    weights = np.isfinite(deviations[:, known]).mean(axis=1) ** LIKENESS_POWER
    axes = _leading(predictors)[1].T
    predictors, given = predictors @ axes, to_vectors((shapes - mean)[:, known]) @ axes
    for rows in parts:
        useful = np.isfinite(deviations[:, rows][:, 0])
        if useful.any() and not known[rows][0]:
            outcomes = to_vectors(deviations[useful, rows])
            predicted, missed = _ridge(predictors[useful], outcomes, weights[useful], given)
            whole[:, rows] += to_shapes(predicted)
            errors[useful, rows] = to_shapes(missed)
    spreads, directions = _leading(to_vectors(errors))
    return whole, spreads[:, None] * directions


def _leading(matrix: Floats) -> tuple[Floats, Floats]:
    """The largest singular values, and their right vectors as rows."""
    from sklearn.utils.extmath import randomized_svd  # slow to import, and few groups need it

    _, spreads, axes = randomized_svd(matrix, COMPONENTS, n_iter=2, random_state=0)
    return spreads, axes


def _ridge(
    predictors: Floats, outcomes: Floats, weights: Floats, given: Floats
) -> tuple[Floats, Floats]:
    """The outcomes for the `given` predictors, and vectors whose scatter is their error's."""
    from sklearn.linear_model import RidgeCV

    weights = weights / weights.mean()
    scatter = np.sum(predictors**2, axis=0).max()
    if len(outcomes) < MIN_EXAMPLES or scatter < 1e-18:
        centre = np.average(outcomes, axis=0, weights=weights)
        return centre[None], (outcomes - centre) / np.sqrt(max(len(outcomes) - 1, 1))
    ridge = RidgeCV(PENALTIES * scatter).fit(predictors, outcomes, weights)
    residuals = (outcomes - ridge.predict(predictors)) * np.sqrt(weights[:, None])
    # The residuals give the error's directions, but only leaving one out gives its size.
    size = -ridge.best_score_ * outcomes.shape[1]
    return ridge.predict(given), residuals * np.sqrt(size / (np.sum(residuals**2) or 1))

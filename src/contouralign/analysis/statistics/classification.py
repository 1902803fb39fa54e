"""How well a contour's group can be told from its shape, by cross-validation."""

from collections.abc import Callable

import numpy as np
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression

from ...core.arrays import Floats, Indices, Mask, to_complex
from ...core.text import format_count, format_percent
from ...model.shape_model import ShapeModel
from ...model.tangent_space import align_to_mean, to_shapes, to_vectors
from ..variables import Notes
from .design import Sample, block_means, block_sums, count_individuals

FOLDS = 5
KEPT_VARIANCE = 0.99
CONTOURS_PER_COMPONENT = 3  # fewer leave the covariance within the groups ill determined
GAP_ACCURACY_MARGIN = 0.05  # the accuracy beyond chance from which the gaps give the group away
MIN_SHARED_POINTS = 3
UNCLASSIFIED = -1


def classify(
    model: ShapeModel,
    sample: Sample,
    rng: np.random.Generator,
    advance: Callable[[], object],
    notes: Notes,
) -> Indices:
    """(N,) each contour's group, as told by a classifier that never saw its individual."""
    predicted = np.full(len(sample.rows), UNCLASSIFIED)
    if not _has_two_individuals_per_group(sample, np.ones(len(sample.rows), bool)):
        notes.add("There is no classification, which needs two individuals in each group.")
        return predicted
    kept, features = np.ones(len(sample.rows), bool), sample.deviations
    if sample.has_gaps and _gaps_predict_group(sample, rng):
        kept, points = _find_shared_stretch(sample)
        if points.sum() < MIN_SHARED_POINTS:
            notes.add("There is no classification, since the groups share too little outline.")
            return predicted
        notes.add(
            "The groups differ in what they lack, so the classification uses only a shared "
            f"{format_percent(points.mean())} of the outline, and the {format_count(kept.sum(), 'contour')} "
            "with all of that."
        )
        # Aligned anew, since the filled-in points had a say in the model's alignment.
        mean = to_complex(model.mean.points)[points]
        shapes = mean + to_shapes(sample.deviations)[np.ix_(kept, points)]
        sample, features = sample.subset(kept), to_vectors(align_to_mean(shapes, mean, model.scale))
    predicted[kept] = _cross_validate(sample, features, rng, advance)
    return predicted


def confusion_matrix(codes: Indices, predicted: Indices) -> Indices:
    """(G, G) counts, with a row for each true group; (0, 0) if nothing was classified."""
    done = predicted != UNCLASSIFIED
    counts = np.zeros((codes.max() + 1 if done.any() else 0,) * 2, np.intp)
    np.add.at(counts, (codes[done], predicted[done]), 1)
    return counts


def balanced_accuracy(confusion: Indices) -> float:
    """The mean of the groups' shares that were told right."""
    return (
        float(np.mean(confusion.diagonal() / confusion.sum(axis=1))) if confusion.size else np.nan
    )


def assign_folds(codes: Indices, individuals: Indices, rng: np.random.Generator) -> Indices:
    """(N,) folds. Whole individuals are dealt out in turn, one group after another.

    scikit-learn's StratifiedGroupKFold takes seconds for thousands of individuals, and refuses
    groups that are all smaller than the number of folds.
    """
    groups = block_means(codes[:, None].astype(float), individuals)[:, 0]
    order = np.lexsort([rng.random(len(groups)), groups])
    return np.asarray(np.argsort(order) % FOLDS)[individuals]


def _cross_validate(
    sample: Sample,
    features: Floats,
    rng: np.random.Generator,
    advance: Callable[[], object] = lambda: None,
) -> Indices:
    codes = sample.groups[1]
    folds, predicted = assign_folds(codes, sample.individuals, rng), np.empty_like(codes)
    held = [covariate.columns(sample.rows) for covariate in sample.covariates]
    covariates = np.hstack([(each - each.mean(0)) / (each.std() or 1) for each in held] or [[]])
    for fold in np.unique(folds):
        new = folds == fold
        known, unknown = features[~new], features[new]
        if held:
            trend = LinearRegression().fit(covariates[~new], known)
            known -= trend.predict(covariates[~new])
            unknown -= trend.predict(covariates[new])
        predicted[new] = _predict_groups(known, codes[~new], unknown)
        advance()
    return predicted


def _predict_groups(known: Floats, codes: Indices, unknown: Floats) -> Indices:
    """By discriminants of the leading components. Equal priors keep large groups from winning."""
    groups, places = np.unique(codes, return_inverse=True)
    means = block_means(known, places)
    if len(groups) < 2 or np.allclose(known, means[places], 0, 1e-9 * np.ptp(means, axis=0).max()):
        # Without variation within the groups there are no discriminants: take the nearest mean.
        return np.asarray(groups[np.argmax(unknown @ means.T - np.sum(means**2, axis=1) / 2, 1)])
    pca = PCA(svd_solver="covariance_eigh" if len(known) > known.shape[1] else "full").fit(known)
    wanted = np.searchsorted(np.cumsum(pca.explained_variance_ratio_), KEPT_VARIANCE) + 1
    most = max((len(known) - len(groups)) // CONTOURS_PER_COMPONENT, 1)
    axes = pca.components_[: min(wanted, most)].T
    discriminants = LinearDiscriminantAnalysis(priors=np.full(len(groups), 1 / len(groups)))
    with np.errstate(invalid="ignore"):  # where the covariates leave the groups' means equal
        return np.asarray(discriminants.fit(known @ axes, codes).predict(unknown @ axes))


def _has_two_individuals_per_group(sample: Sample, kept: Mask) -> bool:
    """Whether each group would have an individual to learn from, while another is tried."""
    levels, codes = sample.groups
    return bool(count_individuals(codes[kept], sample.individuals[kept], len(levels)).min() > 1)


def _gaps_predict_group(sample: Sample, rng: np.random.Generator) -> bool:
    """Filled-in points lie closer to the mean than real ones, by which a classifier knows them."""
    codes = sample.groups[1]
    predicted = _cross_validate(sample, sample.observed.astype(float), rng)
    confusion = confusion_matrix(codes, predicted)
    return balanced_accuracy(confusion) > 1 / len(confusion) + GAP_ACCURACY_MARGIN


def _find_shared_stretch(sample: Sample) -> tuple[Mask, Mask]:
    """Contours, and points that all of them have: as many as can be, for the worst-off group."""
    codes = sample.groups[1]
    counts = np.bincount(codes)[:, None]
    kept, points = np.ones(len(codes), bool), np.zeros(sample.observed.shape[1], bool)
    best, most = (kept, points.copy()), 0.0
    having = block_sums(sample.observed, codes)
    while not points.all():
        shares = np.where(points, -1, (having / counts).min(axis=0))
        point = shares.argmax()
        lost = kept & ~sample.observed[:, point]
        kept, points[point] = kept & ~lost, True
        np.subtract.at(having, codes[lost], sample.observed[lost])
        if lost.any() and not _has_two_individuals_per_group(sample, kept):
            break
        if shares[point] * points.sum() > most:
            best, most = (kept, points.copy()), shares[point] * points.sum()
    return best

"""How well shape predicts a contour's group, by cross-validated linear discriminant analysis."""

from collections.abc import Callable

import numpy as np
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression

from ...core.arrays import Floats, Indices, Mask, to_complex
from ...core.notices import Notice, Severity
from ...core.text import format_count, format_percent
from ...model.shape_model import ShapeModel
from ...model.tangent_space import align_to_mean, to_shapes, to_vectors
from .design import Sample, block_means, block_sums, count_individuals

FOLDS = 5
KEPT_VARIANCE = 0.99
CONTOURS_PER_COMPONENT = 3  # with fewer, the within-group covariance is poorly estimated
# The pattern of missing points reveals the group if its accuracy exceeds chance by this much.
GAP_ACCURACY_MARGIN = 0.05
MIN_SHARED_POINTS = 3
UNCLASSIFIED = -1


def classify(
    model: ShapeModel,
    sample: Sample,
    rng: np.random.Generator,
    on_fold: Callable[[], object],
    notices: list[Notice],
) -> Indices:
    """(N,) each contour's group, as predicted by a classifier that never saw its individual."""
    predicted = np.full(len(sample.rows), UNCLASSIFIED)
    kept = np.ones(len(sample.rows), bool)
    if not _has_two_individuals_per_group(sample, kept):
        message = "there is no classification, because that needs two individuals in each group"
        notices.append(Notice("too-few-to-classify", message, Severity.INFO))
        return predicted
    features = sample.deviations
    if sample.has_gaps and _gaps_predict_group(sample, rng):
        kept, points = _find_shared_stretch(sample)
        if points.sum() < MIN_SHARED_POINTS:
            message = (
                "there is no classification, because the groups share too little of the outline"
            )
            notices.append(Notice("too-little-to-classify", message, Severity.INFO))
            return predicted
        message = (
            "the groups lack different stretches of the outline, so the classification uses only a "
            f"shared {format_percent(points.mean())} of it, and only the "
            f"{format_count(kept.sum(), 'contour')} in which that is complete"
        )
        notices.append(Notice("classified-on-shared-stretch", message, Severity.INFO))
        # Align again, since the imputed points affected the model's alignment.
        mean = to_complex(model.mean.points)[points]
        shapes = mean + to_shapes(sample.deviations)[np.ix_(kept, points)]
        features = to_vectors(align_to_mean(shapes, mean, model.scale))
        sample = sample.subset(kept)
    predicted[kept] = _cross_validate(sample, features, rng, on_fold)
    return predicted


def confusion_matrix(codes: Indices, predicted: Indices) -> Indices:
    """(G, G) counts, with a row for each true group; (0, 0) if nothing was classified."""
    classified = predicted != UNCLASSIFIED
    n_groups = codes.max() + 1 if classified.any() else 0
    counts = np.zeros((n_groups, n_groups), np.intp)
    np.add.at(counts, (codes[classified], predicted[classified]), 1)
    return counts


def balanced_accuracy(confusion: Indices) -> float:
    """The fraction of a group that was classified correctly, averaged over the groups."""
    if not confusion.size:
        return np.nan
    return float(np.mean(confusion.diagonal() / confusion.sum(axis=1)))


def assign_folds(codes: Indices, individuals: Indices, rng: np.random.Generator) -> Indices:
    """(N,) stratified folds. Whole individuals go to each fold in turn, one group after another.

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
    on_fold: Callable[[], object] = lambda: None,
) -> Indices:
    """(N,) the predicted groups. The covariates are regressed out within each fold."""
    codes = sample.codes
    folds = assign_folds(codes, sample.individuals, rng)
    covariates = _standardize_covariates(sample)
    predicted = np.empty_like(codes)
    for fold in np.unique(folds):
        held_out = folds == fold
        train, test = features[~held_out], features[held_out]
        if covariates is not None:
            regression = LinearRegression().fit(covariates[~held_out], train)
            train -= regression.predict(covariates[~held_out])
            test -= regression.predict(covariates[held_out])
        predicted[held_out] = _predict_groups(train, codes[~held_out], test)
        on_fold()
    return predicted


def _standardize_covariates(sample: Sample) -> Floats | None:
    if not sample.covariates:
        return None
    terms = [covariate.design_columns(sample.rows) for covariate in sample.covariates]
    return np.hstack([(term - term.mean(axis=0)) / (term.std() or 1) for term in terms])


def _predict_groups(train: Floats, codes: Indices, test: Floats) -> Indices:
    """Discriminant analysis of the leading principal components, with equal priors."""
    groups, members = np.unique(codes, return_inverse=True)
    means = block_means(train, members)
    if len(groups) < 2 or np.allclose(train, means[members], 0, 1e-9 * np.ptp(means, axis=0).max()):
        # Without variation within the groups there are no discriminants: take the nearest mean.
        closeness = test @ means.T - np.sum(means**2, axis=1) / 2
        return np.asarray(groups[np.argmax(closeness, axis=1)])
    pca = PCA(svd_solver="covariance_eigh" if len(train) > train.shape[1] else "full").fit(train)
    n_wanted = np.searchsorted(np.cumsum(pca.explained_variance_ratio_), KEPT_VARIANCE) + 1
    n_allowed = max((len(train) - len(groups)) // CONTOURS_PER_COMPONENT, 1)
    axes = pca.components_[: min(n_wanted, n_allowed)].T
    discriminants = LinearDiscriminantAnalysis(priors=np.full(len(groups), 1 / len(groups)))
    with np.errstate(invalid="ignore"):  # where the covariates leave the groups' means equal
        return np.asarray(discriminants.fit(train @ axes, codes).predict(test @ axes))


def _has_two_individuals_per_group(sample: Sample, kept: Mask) -> bool:
    """Whether each group keeps an individual for training while another is held out."""
    counts = count_individuals(sample.codes[kept], sample.individuals[kept], len(sample.levels))
    return bool(counts.min() > 1)


def _gaps_predict_group(sample: Sample, rng: np.random.Generator) -> bool:
    """Whether the pattern of missing points alone predicts the group.

    A classifier could then cheat, since imputed points lie closer to the mean than real ones.
    """
    predicted = _cross_validate(sample, sample.observed.astype(float), rng)
    confusion = confusion_matrix(sample.codes, predicted)
    return balanced_accuracy(confusion) > 1 / len(confusion) + GAP_ACCURACY_MARGIN


def _find_shared_stretch(sample: Sample) -> tuple[Mask, Mask]:
    """(N,) contours, and (n,) points that all of those have.

    A greedy search adds one point at a time, and drops the contours that lack it. It maximises the
    number of points times the fraction that remains of the most depleted group.
    """
    codes = sample.codes
    sizes = np.bincount(codes)[:, None]
    kept = np.ones(len(codes), bool)
    points = np.zeros(sample.observed.shape[1], bool)
    best, best_score = (kept, points.copy()), 0.0
    n_observed = block_sums(sample.observed, codes)  # (G, n) among the kept contours
    while not points.all():
        fractions = np.where(points, -1, (n_observed / sizes).min(axis=0))
        point = fractions.argmax()
        points[point] = True
        dropped = kept & ~sample.observed[:, point]
        kept = kept & ~dropped
        np.subtract.at(n_observed, codes[dropped], sample.observed[dropped])
        if dropped.any() and not _has_two_individuals_per_group(sample, kept):
            break
        score = fractions[point] * points.sum()
        if score > best_score:
            best, best_score = (kept, points.copy()), score
    return best

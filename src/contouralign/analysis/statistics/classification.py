"""How well shape predicts a contour's group, by cross-validated linear discriminant analysis."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression

from ...core.arrays import Floats, Indices, Mask, to_complex
from ...core.notices import Notice, Severity
from ...core.text import format_count, format_percent
from ...model.shape_model import ShapeModel
from ...model.tangent_space import align_to_mean, to_shapes, to_vectors
from ..sample_notices import MAX_NAMED
from ..variables import format_value, quote_values
from .design import block_means, block_sums, count_individuals
from .sample import Sample

FOLDS = 5
KEPT_VARIANCE = 0.99
CONTOURS_PER_COMPONENT = 3  # with fewer, the within-group covariance is poorly estimated
# The pattern of missing points reveals the group if its accuracy exceeds chance by this much.
GAP_ACCURACY_MARGIN = 0.05
MIN_SHARED_POINTS = 3
UNCLASSIFIED = -1


class Classifier:
    """Discriminant analysis of the leading principal components, with equal priors.

    Attributes
    ----------
    groups : (G,) array of int
        The codes that it was trained on.
    axes : (c, k) array
        The components.
    """

    def __init__(self, train: Floats, codes: Indices) -> None:
        self.groups, members = np.unique(codes, return_inverse=True)
        self._means = block_means(train, members)
        within = train - self._means[members]
        pca = PCA(svd_solver="covariance_eigh" if len(train) > train.shape[1] else "full")
        with np.errstate(invalid="ignore"):  # where nothing varies
            pca.fit(train)
        n_wanted = np.searchsorted(np.cumsum(pca.explained_variance_ratio_), KEPT_VARIANCE) + 1
        n_allowed = max((len(train) - len(self.groups)) // CONTOURS_PER_COMPONENT, 1)
        self.axes = pca.components_[: min(n_wanted, n_allowed)].T
        self._within = within @ self.axes
        self._discriminants = None
        varies = np.abs(within).max() > 1e-9 * np.ptp(self._means, axis=0).max()
        if len(self.groups) > 1 and varies:
            priors = np.full(len(self.groups), 1 / len(self.groups))
            with np.errstate(invalid="ignore"):  # where the covariates leave the means equal
                self._discriminants = LinearDiscriminantAnalysis(priors=priors)
                self._discriminants.fit(train @ self.axes, codes)

    def score(self, test: Floats) -> Floats:
        """(N, G) the logarithm of each group's likelihood, up to a constant in each row."""
        if self._discriminants is None:  # nothing varies within groups: take the nearest mean
            return np.where(
                np.eye(len(self.groups))[cdist(test, self._means).argmin(axis=1)], 0.0, -100.0
            )
        scores = self._discriminants.decision_function(test @ self.axes)
        return np.asarray(scores if scores.ndim == 2 else np.outer(scores, [0, 1]))

    def measure_distances(self, test: Floats) -> Floats:
        """(N, 2) from the nearest group: Mahalanobis' in the components, and Euclid's outside."""
        precision = np.linalg.pinv(
            self._within.T @ self._within / len(self._within), hermitian=True
        )
        inside = cdist(test @ self.axes, self._means @ self.axes, "mahalanobis", VI=precision)
        gaps = test - self._means[inside.argmin(axis=1)]
        outside = np.linalg.norm(gaps - gaps @ self.axes @ self.axes.T, axis=1)
        return np.column_stack([inside.min(axis=1), outside])


class Classification(NamedTuple):
    """The result of a cross-validation."""

    predicted: Indices  # (N,) each contour's group, or UNCLASSIFIED
    n_components: tuple[int, ...] = ()  # in each fold


def classify(
    model: ShapeModel,
    sample: Sample,
    rng: np.random.Generator,
    on_fold: Callable[[], object],
    notices: list[Notice],
) -> Classification:
    """Each contour's group, as predicted by a classifier that never saw its individual."""
    predicted = np.full(len(sample.rows), UNCLASSIFIED)
    is_replicated = count_individuals(sample.codes, sample.individuals) > 1
    if not is_replicated.all():
        single = [sample.levels[code] for code in np.flatnonzero(~is_replicated)]
        is_possible = is_replicated.sum() > 1
        opening = "some groups are not classified" if is_possible else "there is no classification"
        message = (
            f"{opening}, because that needs two individuals in a group, and there is only one in "
            f"{quote_values(single, MAX_NAMED)}"
        )
        notices.append(
            Notice("too-few-to-classify", message, Severity.INFO, map(format_value, single))
        )
        if not is_possible:
            return Classification(predicted)
        kept = is_replicated[sample.codes]
        found, n_components = classify(model, sample.subset(kept), rng, on_fold, notices)
        predicted[kept] = np.where(
            found == UNCLASSIFIED, found, np.flatnonzero(is_replicated)[found]
        )
        return Classification(predicted, n_components)
    kept = np.ones(len(sample.rows), bool)
    features = sample.values
    if sample.has_gaps and _gaps_predict_group(sample, rng):
        kept, points = _find_shared_stretch(sample)
        if points.sum() < MIN_SHARED_POINTS:
            message = (
                "there is no classification, because the groups share too little of the outline"
            )
            notices.append(Notice("too-little-to-classify", message, Severity.INFO))
            return Classification(predicted)
        message = (
            "the groups lack different stretches of the outline, so the classification uses only a "
            f"shared {format_percent(points.mean())} of it, and only the "
            f"{format_count(kept.sum(), 'contour')} in which that is complete"
        )
        notices.append(Notice("classified-on-shared-stretch", message, Severity.INFO))
        # Align again, since the imputed points affected the model's alignment.
        mean = to_complex(model.mean.points)[points]
        shapes = mean + to_shapes(sample.values)[np.ix_(kept, points)]
        features = to_vectors(align_to_mean(shapes, mean, model.scale))
        sample = sample.subset(kept)
    predicted[kept], n_components = _cross_validate(sample, features, rng, on_fold)
    return Classification(predicted, n_components)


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
    sizes = confusion.sum(axis=1)
    return float(np.mean(confusion.diagonal()[sizes > 0] / sizes[sizes > 0]))


def chance_accuracy(confusion: Indices) -> float:
    """The balanced accuracy of guessing among the groups that were classified."""
    return 1 / int(np.count_nonzero(confusion.sum(axis=1))) if confusion.size else np.nan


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
) -> Classification:
    """The covariates are regressed out within each fold."""
    codes = sample.codes
    folds = assign_folds(codes, sample.individuals, rng)
    covariates = _standardize_covariates(sample)
    predicted, n_components = np.empty_like(codes), []
    for fold in np.unique(folds):
        held_out = folds == fold
        train, test = features[~held_out], features[held_out]
        if covariates is not None:
            regression = LinearRegression().fit(covariates[~held_out], train)
            train -= regression.predict(covariates[~held_out])
            test -= regression.predict(covariates[held_out])
        classifier = Classifier(train, codes[~held_out])
        predicted[held_out] = classifier.groups[classifier.score(test).argmax(axis=1)]
        n_components.append(classifier.axes.shape[1])
        on_fold()
    return Classification(predicted, tuple(n_components))


def _standardize_covariates(sample: Sample) -> Floats | None:
    if not sample.covariates:
        return None
    terms = [covariate.design_columns(sample.rows) for covariate in sample.covariates]
    return np.hstack([(term - term.mean(axis=0)) / (term.std() or 1) for term in terms])


def _has_two_individuals_per_group(sample: Sample, kept: Mask) -> bool:
    """Whether each group keeps an individual for training while another is held out."""
    counts = count_individuals(sample.codes[kept], sample.individuals[kept], len(sample.levels))
    return bool(counts.min() > 1)


def _gaps_predict_group(sample: Sample, rng: np.random.Generator) -> bool:
    """Whether the pattern of missing points alone predicts the group.

    A classifier could then cheat, since imputed points lie closer to the mean than real ones.
    """
    predicted = _cross_validate(sample, sample.observed.astype(float), rng).predicted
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

"""Cascaded linear regression from the image around a shape to the step that its points need.

After Xiong and De la Torre, "Supervised descent method and its applications to face alignment",
CVPR 2013.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...core.arrays import Complexes, Floats, Indices
from ...core.geometry.similarity import Similarity
from . import settings
from .augmentation import TrainingSample, jitter_pose, random_smooth_field
from .networks import StepCallback
from .pyramid import (
    ORIENTATION_BINS,
    Float32s,
    blur,
    gradient_histograms,
    halve,
    pixel_grid,
    sample_bilinear,
    shrink_points,
)
from .shape_prior import ShapePrior
from .views import View


@dataclass(frozen=True)
class Cascade:
    """The stages. Each maps features to a few principal component scores, and those to a step."""

    weights: Float32s  # (stages, F + 1, rank), with the intercept last
    components: Float32s  # (stages, rank, 2 n)

    def fit(self, view: View, regions: Float32s, starts: Complexes, prior: ShapePrior) -> Complexes:
        """(S, n) shapes in the view, from as many starts."""
        maps = _compute_feature_maps(view, regions)
        shapes = starts
        stages = zip(settings.CASCADE_LEVELS, self.weights, self.components, strict=True)
        for level, weights, components in stages:
            features = _sample_features(maps, level, view, shapes, prior)
            scores = features @ weights[:-1] + weights[-1]
            shapes = shapes + (scores @ components).view(np.complex64)
        return shapes


def _compute_feature_maps(view: View, regions: Float32s) -> list[Float32s]:
    """For each level: histograms of oriented gradients, and then each part's region.

    The histograms are normalised by the energy around them.
    """
    bins = ORIENTATION_BINS
    gradients = gradient_histograms(halve(blur(view.image, 0.8)), 2)
    cells = np.dstack([gradients, halve(regions)])
    maps = []
    for _ in range(max(settings.CASCADE_LEVELS) + 1):
        level = blur(cells, 0.7)
        energy = blur((level[..., :bins] ** 2).sum(axis=2, keepdims=True), 1.5)
        level[..., :bins] /= np.sqrt(energy + 0.03**2)
        level[..., bins:] *= 1.5
        maps.append(level)
        cells = halve(cells)
    return maps


def _sample_features(
    maps: list[Float32s], level: int, view: View, shapes: Complexes, prior: ShapePrior
) -> Float32s:
    """(S, F) shape-indexed features of (S, n) shapes: the maps at some points, and the shape."""
    bins, step = ORIENTATION_BINS, settings.PROBE_STEP
    probes = shrink_points(shapes[:, ::step] - view.corner, 4 * 2**level)
    neighbourhood = settings.PROBE_SPACING * (pixel_grid(3, 3).ravel() - (1 + 1j))
    values = sample_bilinear(maps[level], probes[..., None] + neighbourhood)
    # Each probe keeps only the region of its own part, in the channel after the histogram.
    for index, part in enumerate(prior.parts):
        own = slice(math.ceil(part.rows.start / step), math.ceil(part.rows.stop / step))
        values[:, own, :, bins] = values[:, own, :, bins + index]
    appearance = values[..., : bins + 1].reshape(len(shapes), -1)

    # The residual of the mean's least-squares similarity fit to each shape. With it, a stage can
    # draw a shape back to the examples' where the image shows nothing.
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    fitted = np.outer(centred @ prior.mean.conj() / np.vdot(prior.mean, prior.mean), prior.mean)
    residuals = np.ascontiguousarray((centred - fitted)[:, ::2], np.complex64).view(np.float32)
    return np.hstack([appearance, settings.SHAPE_FEATURE_WEIGHT * residuals])


def make_random_starts(
    prior: ShapePrior, count: int, jitter: float, rng: np.random.Generator
) -> Complexes:
    """(count, n) shapes, which differ from the mean by about `jitter` radii in pose and shape."""
    shapes = []
    for _ in range(count):
        r, t = jitter_pose(Similarity(1, 0), jitter, rng)
        scores = rng.normal(0, settings.START_MODE_SD, prior.modes.shape[1])
        shape = prior.mean + prior.modes @ scores
        warp = random_smooth_field(shape, 0.5 * jitter * settings.RADIUS, rng)
        shapes.append(r * (shape + warp) + t)
    return np.array(shapes)


def learn_cascade(
    prior: ShapePrior,
    samples: Sequence[TrainingSample],
    regions: Sequence[Float32s],
    rng: np.random.Generator,
    on_step: StepCallback,
) -> Cascade:
    """Learn each stage from the errors that the stages before it leave. Each reports a step."""
    maps = [
        _compute_feature_maps(sample.view, own_regions)
        for sample, own_regions in zip(samples, regions, strict=True)
        if not sample.is_decoy
    ]
    samples = [sample for sample in samples if not sample.is_decoy]
    starts_per_sample = settings.CASCADE_TRAINING_STARTS // len(samples)
    count = starts_per_sample * len(samples)
    shapes = make_random_starts(prior, count, settings.CASCADE_TRAINING_JITTER, rng)
    true_shapes = np.repeat([sample.shape for sample in samples], starts_per_sample, axis=0)
    groups = np.repeat([sample.group for sample in samples], starts_per_sample)

    all_weights, all_components = [], []
    for level in settings.CASCADE_LEVELS:
        by_sample = zip(samples, maps, np.split(shapes, len(samples)), strict=True)
        features = np.vstack(
            [
                _sample_features(own_maps, level, sample.view, own_shapes, prior)
                for sample, own_maps, own_shapes in by_sample
            ]
        )
        # Regress only the leading principal components of the steps that are needed.
        needed = (true_shapes - shapes).view(float)
        components = np.linalg.eigh(needed.T @ needed)[1][:, -settings.CASCADE_RANK :].T
        weights, held_out_scores = _fit_ridge_by_groups(features, needed @ components.T, groups)
        all_weights.append(weights)
        all_components.append(components)

        shapes = shapes + (held_out_scores @ components).view(complex)
        jitters = make_random_starts(prior, count, settings.RESCATTER_JITTER, rng) - prior.mean
        shapes += settings.RESCATTER_SHARE * jitters
        on_step()
    return Cascade(np.array(all_weights, np.float32), np.array(all_components, np.float32))


def _fit_ridge_by_groups(
    features: Float32s, targets: Floats, groups: Indices
) -> tuple[Float32s, Floats]:
    """Ridge weights with the intercept last, and the leave-one-group-out predictions.

    Later stages learn from those predictions, or they would never meet the errors of a new image.
    """
    mean = features.mean(axis=0)
    centred = features - mean
    # The dual form. A constant in the kernel gives each held-out fit an intercept of its own.
    gram = (centred @ centred.T).astype(float)
    constant = gram.diagonal().mean() + 1e-6
    gram[np.diag_indices_from(gram)] += settings.CASCADE_RIDGE * constant
    inverse = linalg.inv(gram + constant)
    dual = inverse @ targets

    # A group's held-out residuals solve its block of `inverse` for its dual weights.
    predictions = targets.copy()
    for group in np.unique(groups):
        rows = groups == group
        predictions[rows] -= np.linalg.solve(inverse[np.ix_(rows, rows)], dual[rows])
    weights = centred.T @ dual.astype(np.float32)
    intercept = constant * dual.sum(axis=0) - mean @ weights
    return np.vstack([weights, intercept]), predictions

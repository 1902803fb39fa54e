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
from .augmentation import TrainingSample, jittered, smooth_field
from .networks import Tick
from .pyramid import BINS, Singles, blurred, gradient_histograms, grid, halved, sample, shrunk
from .shape_prior import RADIUS, ShapePrior
from .views import View

LEVELS = (2, 2, 1, 1, 0, 0)  # of each stage. Level k has cells of 4 * 2**k
PROBE_STEP = 4  # the image is read around every so many points
STARTS, START_ERROR, SCATTER = 960, 0.06, 0.2
RANK = 40  # of each stage's steps
RIDGE = 0.5  # times the mean square of a row of features
SHAPE_WEIGHT = 0.1
TICKS = len(LEVELS)
_AROUND = 1.5 * (grid(3, 3).ravel() - (1 + 1j))  # cells


@dataclass(frozen=True)
class Cascade:
    """The stages. Each maps features to a few scores, and those to a step."""

    weights: Singles  # (stages, F + 1, RANK), with the bias last
    steps: Singles  # (stages, RANK, 2 n)

    def fit(self, view: View, chances: Singles, starts: Complexes, prior: ShapePrior) -> Complexes:
        """(S, n) shapes in the view, from as many starts."""
        maps, shapes = _maps(view, chances), starts
        for level, weights, steps in zip(LEVELS, self.weights, self.steps, strict=True):
            scores = _features(maps, level, view, shapes, prior) @ weights[:-1] + weights[-1]
            shapes = shapes + (scores @ steps).view(np.complex64)
        return shapes


def _maps(view: View, chances: Singles) -> list[Singles]:
    """For each level: the gradients in each direction, and the chance of being in each part."""
    gradients = gradient_histograms(halved(blurred(view.image, 0.8)), 2)
    cells, maps = np.dstack([gradients, halved(chances)]), []
    for _ in range(max(LEVELS) + 1):
        level = blurred(cells, 0.7)
        energy = blurred((level[..., :BINS] ** 2).sum(axis=2, keepdims=True), 1.5)
        level[..., :BINS] /= np.sqrt(energy + 0.03**2)
        level[..., BINS:] *= 1.5
        maps.append(level)
        cells = halved(cells)
    return maps


def _features(
    maps: list[Singles], level: int, view: View, shapes: Complexes, prior: ShapePrior
) -> Singles:
    probes = shrunk(shapes[:, ::PROBE_STEP] - view.corner, 4 * 2**level)[..., None] + _AROUND
    seen = sample(maps[level], probes)
    for number, part in enumerate(prior.parts):  # a probe reads the region of its own part
        own = slice(*(math.ceil(row / PROBE_STEP) for row in (part.rows.start, part.rows.stop)))
        seen[:, own, :, BINS] = seen[:, own, :, BINS + number]
    # With the shape itself, a stage can draw it back to the examples' where the image is silent.
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    posed = np.outer(centred @ prior.mean.conj() / np.vdot(prior.mean, prior.mean), prior.mean)
    bends = np.ascontiguousarray((centred - posed)[:, ::2], np.complex64).view(np.float32)
    return np.hstack([seen[..., : BINS + 1].reshape(len(shapes), -1), SHAPE_WEIGHT * bends])


def starts_near_mean(
    prior: ShapePrior, count: int, size: float, rng: np.random.Generator
) -> Complexes:
    """(count, n) shapes, off the mean in pose and in shape by about `size` radii."""
    shapes = []
    for _ in range(count):
        r, t = jittered(Similarity(1, 0), size, rng)
        shape = prior.mean + prior.modes @ rng.normal(0, 0.5, prior.modes.shape[1])
        shapes.append(r * (shape + smooth_field(shape, 0.5 * size * RADIUS, rng)) + t)
    return np.array(shapes)


def learn_cascade(
    prior: ShapePrior,
    lessons: Sequence[TrainingSample],
    chances: Sequence[Singles],
    rng: np.random.Generator,
    tick: Tick,
) -> Cascade:
    chances = [found for found, lesson in zip(chances, lessons, strict=True) if not lesson.decoy]
    lessons = [lesson for lesson in lessons if not lesson.decoy]
    each = STARTS // len(lessons)
    maps = [_maps(lesson.view, found) for lesson, found in zip(lessons, chances, strict=True)]
    shapes = starts_near_mean(prior, each * len(lessons), START_ERROR, rng)
    truths = np.repeat([lesson.shape for lesson in lessons], each, axis=0)
    sources = np.repeat([lesson.source for lesson in lessons], each)
    weights, steps = [], []
    for level in LEVELS:
        groups = zip(maps, lessons, np.split(shapes, len(lessons)), strict=True)
        features = np.vstack(
            [_features(m, level, lesson.view, s, prior) for m, lesson, s in groups]
        )
        needed = (truths - shapes).view(float)
        axes = np.linalg.eigh(needed.T @ needed)[1][:, -RANK:].T
        stage, unseen = _regression(features, needed @ axes.T, sources)
        weights.append(stage)
        steps.append(axes)
        shapes = shapes + (unseen @ axes).view(complex)
        # Starts that have run together would teach the next stage nothing.
        shapes += SCATTER * (starts_near_mean(prior, len(shapes), 0.1, rng) - prior.mean)
        tick()
    return Cascade(np.array(weights, np.float32), np.array(steps, np.float32))


def _regression(features: Singles, targets: Floats, sources: Indices) -> tuple[Singles, Floats]:
    """Ridge weights, and what each source's rows get from a regression on the other sources.

    Later stages learn from those, or they would never meet the errors of a new image.
    """
    centre = features.mean(axis=0)
    features = features - centre
    gram = (features @ features.T).astype(float)
    size = gram.diagonal().mean() + 1e-6
    gram[np.diag_indices_from(gram)] += RIDGE * size
    inverse = linalg.inv(gram + size)  # the constant gives each fold an intercept of its own
    dual, unseen = inverse @ targets, targets.copy()
    for source in np.unique(sources):
        rows = sources == source
        unseen[rows] -= np.linalg.solve(inverse[np.ix_(rows, rows)], dual[rows])
    weights = features.T @ dual.astype(np.float32)
    return np.vstack([weights, size * dual.sum(axis=0) - centre @ weights]), unseen

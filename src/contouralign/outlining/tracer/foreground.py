"""A rough map of the object's pixels in a whole image, before its pose is known."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Mask
from . import settings
from .augmentation import jitter_exposure, validation_group
from .curves import Outline
from .detector import PosePrior
from .examples import Example
from .networks import (
    LabelledFeatures,
    PixelClassifier,
    StepCallback,
    compute_pixel_features,
    fill_polygon,
    train_pixel_classifier,
)
from .pyramid import ForegroundMap, ImagePyramid, pixel_grid, shrink_points
from .shape_prior import ShapePrior


def add_foreground(
    pyramid: ImagePyramid, classifier: PixelClassifier, scales: Sequence[float]
) -> ImagePyramid:
    """The pyramid with a foreground map for each of the object's likely scales."""
    maps = []
    for scale in scales:
        step = _choose_step(scale, pyramid)
        grid = pixel_grid(*_choose_grid_shape(pyramid, step))
        image = pyramid.sample(shrink_points(grid, 1 / step), step)
        features = compute_pixel_features(image, settings.FOREGROUND_OCTAVES)
        maps.append(ForegroundMap(classifier.predict(features), 2 * step, scale))
    return pyramid.with_foreground(maps)


def _choose_step(scale: float, pyramid: ImagePyramid) -> float:
    """The distance in pixels between the samples of an image whose object has this scale."""
    shortest = math.sqrt(math.prod(pyramid.shape) / settings.MAX_FOREGROUND_PIXELS)
    return max(settings.FOREGROUND_STEP * scale, shortest)


def _choose_grid_shape(pyramid: ImagePyramid, step: float) -> list[int]:
    """Enough samples to cover the image, and to be halved for each octave."""
    block = 2**settings.FOREGROUND_OCTAVES
    return [block * max(math.ceil(side / step / block), 2) for side in pyramid.shape]


def learn_foreground(
    prior: ShapePrior,
    examples: Sequence[Example],
    pose_prior: PosePrior,
    rng: np.random.Generator,
    on_step: StepCallback,
) -> tuple[PixelClassifier, list[Example]]:
    """The classifier, and the examples, each with a map from a network that has not seen it."""
    scales = [_choose_scale(example, pose_prior) for example in examples]
    variants = max(settings.FOREGROUND_VARIANTS, len(examples))
    count = max(settings.FOREGROUND_PIXELS // variants, settings.MIN_PIXELS_PER_VARIANT)
    data, groups = [], []
    for variant in range(variants):
        index = variant % len(examples)
        data.append(_sample_training_pixels(prior, examples[index], scales[index], count, rng))
        groups.append(validation_group(index, variant, len(examples)))
    classifier = train_pixel_classifier(data, groups, settings.FOREGROUND_UPDATES, rng, on_step)

    with_maps = []
    for index, example in enumerate(examples):
        pyramid = add_foreground(example.pyramid, classifier.held_out(index), [scales[index]])
        with_maps.append(replace(example, pyramid=pyramid))
    return classifier, with_maps


def _choose_scale(example: Example, pose_prior: PosePrior) -> float:
    """Of the scales at which tracing would map this image, the nearest to the object's own."""
    scales = pose_prior.likely_scales(example.pyramid.shape)
    return min(scales, key=lambda scale: abs(math.log(scale / abs(example.pose.r))))


def _sample_training_pixels(
    prior: ShapePrior, example: Example, scale: float, count: int, rng: np.random.Generator
) -> LabelledFeatures:
    """Pixels of a random crop around the object. About a third of them lie inside some part."""
    scale *= math.exp(rng.normal(0, settings.FOREGROUND_SCALE_SD))
    step = _choose_step(scale, example.pyramid)
    full_shape = np.array(_choose_grid_shape(example.pyramid, step))
    crop_shape = np.minimum(full_shape, settings.FOREGROUND_CROP)
    centre = example.pose.t / step
    top_left = np.array([centre.real, centre.imag]) - crop_shape * rng.uniform(0.1, 0.9, 2)
    corner = complex(*top_left.clip(0, full_shape - crop_shape))
    pixels = shrink_points(corner + pixel_grid(*crop_shape), 1 / step)
    image = jitter_exposure(example.pyramid.sample(pixels, step), rng)

    def fill_parts(outline: Outline, parts: Iterable[int]) -> Mask:
        rings = [shrink_points(outline.curves[part].points, step) - corner for part in parts]
        masks = [fill_polygon(ring, image.shape).ravel() for ring in rings]
        return np.asarray(np.any(masks, axis=0))

    is_inside = fill_parts(example.outline, example.outline.curves)
    weights = np.where(is_inside, 1 / (is_inside.sum() + 1), 2 / ((~is_inside).sum() + 1))
    # A part that was not outlined may well be there, and must not be learned as background.
    missing_parts = set(range(len(prior.parts))) - set(example.outline.curves)
    weights[fill_parts(prior.to_outline(example.shape), missing_parts) & ~is_inside] *= 1e-6
    chosen = rng.choice(len(weights), count, p=weights / weights.sum())
    features = compute_pixel_features(image, settings.FOREGROUND_OCTAVES)
    return LabelledFeatures(features.reshape(len(weights), -1)[chosen], is_inside[chosen])

"""A rough map of the object's pixels in a whole image, before its pose is known."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Mask
from .augmentation import relit
from .curves import Outline
from .detector import Poses
from .examples import Example, source_of
from .networks import PixelClassifier, Tick, inside_of, learn_pixels, pixel_features
from .pyramid import ForegroundMap, ImagePyramid, Singles, grid, shrunk
from .shape_prior import ShapePrior

STEP = 1.4  # between the pixels that are read, on an object of the usual size
OCTAVES = 4
MOST_PIXELS = 1_500_000  # read of one image
LESSON_SIDE = 400  # the most that is read of an example along one axis, for each variant
VARIANTS, PIXELS, UPDATES = 24, 48_000, 500


def marked(
    picture: ImagePyramid, classifier: PixelClassifier, scales: Sequence[float]
) -> ImagePyramid:
    """The picture with a map for each of the scales that the object may well have."""
    maps = []
    for scale in scales:
        step = _step(scale, picture)
        image = picture.at(shrunk(grid(*_sides(picture, step)), 1 / step), step)
        chances = classifier.chances(pixel_features(image, OCTAVES))
        maps.append(ForegroundMap(chances, 2 * step, scale))
    return picture.with_maps(maps)


def _step(scale: float, picture: ImagePyramid) -> float:
    return max(STEP * scale, math.sqrt(math.prod(picture.shape) / MOST_PIXELS))


def _sides(picture: ImagePyramid, step: float) -> list[int]:
    """Enough to cover the picture, and to be halved for each octave."""
    return [2**OCTAVES * max(math.ceil(side / step / 2**OCTAVES), 2) for side in picture.shape]


def learn_foreground(
    prior: ShapePrior,
    examples: Sequence[Example],
    poses: Poses,
    rng: np.random.Generator,
    tick: Tick,
) -> tuple[PixelClassifier, list[Example]]:
    """Also gives the examples, each with a map by a network that has not seen it."""
    scales = [
        min(poses.usual_scales(one.picture.shape), key=lambda s: abs(math.log(s / abs(one.pose.r))))
        for one in examples
    ]
    count, pixels, sources = max(VARIANTS, len(examples)), [], []
    each = max(PIXELS // count, 200)
    for variant in range(count):
        index = variant % len(examples)
        pixels.append(_some_pixels(prior, examples[index], scales[index], each, rng))
        sources.append(source_of(index, variant, len(examples)))
    classifier = learn_pixels(pixels, sources, UPDATES, rng, tick)
    return classifier, [
        replace(one, picture=marked(one.picture, classifier.without(index), [scales[index]]))
        for index, one in enumerate(examples)
    ]


def _some_pixels(
    prior: ShapePrior, example: Example, scale: float, count: int, rng: np.random.Generator
) -> tuple[Singles, Mask]:
    """Their features, and which lie in any part: about a third."""
    step = _step(scale * math.exp(rng.normal(0, 0.15)), example.picture)
    whole = np.array(_sides(example.picture, step))
    sides, centre = np.minimum(whole, LESSON_SIDE), example.pose.t / step
    first = np.array([centre.real, centre.imag]) - sides * rng.uniform(0.1, 0.9, 2)
    corner = complex(*first.clip(0, whole - sides))
    image = relit(example.picture.at(shrunk(corner + grid(*sides), 1 / step), step), rng)

    def covered(outline: Outline, parts: Iterable[int]) -> Mask:
        rings = [shrunk(outline.curves[part].points, step) - corner for part in parts]
        return np.asarray(np.any([inside_of(ring, image.shape).ravel() for ring in rings], axis=0))

    inside = covered(example.outline, example.outline.curves)
    odds = np.where(inside, 1 / (inside.sum() + 1), 2 / ((~inside).sum() + 1))
    # A part that was not outlined may well be there, and must not be learned as ground.
    missing = set(range(len(prior.parts))) - set(example.outline.curves)
    odds[covered(prior.outline(example.shape), missing) & ~inside] *= 1e-6
    chosen = rng.choice(len(odds), count, p=odds / odds.sum())
    return pixel_features(image, OCTAVES).reshape(len(odds), -1)[chosen], inside[chosen]

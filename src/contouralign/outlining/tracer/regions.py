"""Which pixels of a view lie in each part, now that their position tells something too."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import measure

from ...core.arrays import Mask, to_complex, to_points
from .augmentation import TrainingSample
from .curves import FEWEST_POINTS, Curve, placed
from .networks import FOLDS, PixelClassifier, Tick, inside_of, learn_pixels, pixel_features
from .pyramid import Singles, blurred, shrunk
from .shape_prior import RADIUS, ShapePrior
from .views import MARGIN, View, frame_of

OCTAVES = 3
PIXELS, UPDATES = 60_000, 700
ROAMING = 3.0  # standard deviations of the modes, by which a part may leave its place in the mean


class Layout(NamedTuple):
    """Where in any view a part may lie, and what the pixels there have in every view."""

    window: tuple[slice, slice]
    features: Singles  # the signed distance from the part's mean, row, column and the part's code


def layouts_of(prior: ShapePrior) -> list[Layout]:
    frame, layouts = frame_of(prior), []
    positions = to_points(frame[::2, ::2]) / RADIUS
    for number, part in enumerate(prior.parts):
        mean = prior.mean[part.rows] - frame[0, 0]
        distances = _signed_distances(inside_of(mean, frame.shape))
        code = np.tile(prior.code(number), (*distances.shape, 1))
        reach = 4 + MARGIN + ROAMING * np.linalg.norm(prior.modes[part.rows], axis=1).max()
        first, last = to_points(mean).min(axis=0) - reach, to_points(mean).max(axis=0) + reach
        rows, columns = map(slice, (first.clip(0) // 2).astype(int), (last // 2 + 1).astype(int))
        features = np.dstack([distances, positions, code]).astype(np.float32)
        layouts.append(Layout((rows, columns), features[rows, columns]))
    return layouts


def region_chances(classifier: PixelClassifier, view: View, layouts: Sequence[Layout]) -> Singles:
    """(h, w, K) that a pixel lies in each part, at half the view's resolution."""
    return _chances(classifier, _looks(view), layouts)


def _looks(view: View) -> Singles:
    return np.dstack([view.foreground, pixel_features(view.image, OCTAVES)])


def _chances(classifier: PixelClassifier, looks: Singles, layouts: Sequence[Layout]) -> Singles:
    chances = np.zeros((*looks.shape[:2], len(layouts)), np.float32)
    for part, (window, features) in enumerate(layouts):
        chances[*window, part] = classifier.chances(np.dstack([features, looks[window]]))[..., 0]
    return chances


def agreement(view: View, chances: Singles, curve: Curve) -> float:
    """The Jaccard index of an (h, w) region and the inside of a curve; 1 if there is neither."""
    inside = inside_of(curve.points - view.corner, view.image.shape)
    empty = 0.1 * RADIUS**2 / 4  # pixels that both have, so that a mere line is not judged by it
    return float(((inside * chances).sum() + empty) / (np.maximum(inside, chances).sum() + empty))


def region_edge(view: View, chances: Singles, near: Curve) -> Curve:
    """The edge of the largest region in (h, w) chances, with the places of a closed curve near it.

    This can have a shape far from any example's, such as a finger at a new angle.
    """
    rings = measure.find_contours(np.pad(blurred(chances, 0.6), 1), 0.5)
    ring = to_complex(max(rings, key=len, default=np.empty((0, 2))))[:-1] - (1 + 1j)
    if len(ring) < FEWEST_POINTS:
        return near
    edge = placed(view.corner + shrunk(ring, 0.5), near)
    # The nearest place jumps wherever the two curves part.
    phases = edge.smoothed(np.exp(2j * np.pi * edge.places), 3.0)
    return Curve(edge.smoothed(edge.points, 1.5), np.angle(phases) / (2 * np.pi) % 1, closed=True)


def _signed_distances(inside: Mask) -> Singles:
    """In radii."""
    distances = ndimage.distance_transform_edt(~inside) - ndimage.distance_transform_edt(inside)
    return np.asarray(distances * 2 / RADIUS, np.float32)


def learn_regions(
    prior: ShapePrior, lessons: Sequence[TrainingSample], rng: np.random.Generator, tick: Tick
) -> tuple[PixelClassifier, list[Singles]]:
    """Also gives each lesson's chances by a network that has not seen it."""
    layouts, points = layouts_of(prior), frame_of(prior)[::2, ::2]
    looks, pixels, sources = [_looks(lesson.view) for lesson in lessons], [], []
    count = round(PIXELS * prior.effort) // sum(len(one.outline.curves) for one in lessons)
    folds = {(part, one.source % FOLDS) for one in lessons for part in one.outline.curves}
    spread = Counter(part for part, _ in folds)
    for variant, (lesson, found) in enumerate(zip(lessons, looks, strict=True)):
        shown = lesson.view.shows(points) + 1e-3
        for part, curve in lesson.outline.curves.items():
            window, features = layouts[part]
            inside = inside_of(curve.points - lesson.view.corner, lesson.view.image.shape)[window]
            # Mostly near the outline, where it is hard.
            odds = 0.15 + np.exp(-np.abs(_signed_distances(inside)).astype(float) / 0.15)
            odds *= shown[window]
            chosen = rng.choice(odds.size, count, p=odds.ravel() / odds.sum())
            at = np.unravel_index(chosen, odds.shape)
            pixels.append((np.hstack([features[at], found[window][at]]), inside[at]))
            # Every network must meet every part, even one that a single example has.
            sources.append(lesson.source if spread[part] > 1 else variant)
    classifier = learn_pixels(pixels, sources, round(UPDATES * prior.effort), rng, tick)
    return classifier, [
        _chances(classifier.without(lesson.source), found, layouts)
        for lesson, found in zip(lessons, looks, strict=True)
    ]

"""Which pixels of a view lie in each part. Given a pose, a pixel's position is a feature too."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import measure

from ...core.arrays import Mask, to_complex, to_points
from . import settings
from .augmentation import TrainingSample
from .curves import Curve, parametrize_like
from .networks import (
    LabelledFeatures,
    PixelClassifier,
    StepCallback,
    compute_pixel_features,
    fill_polygon,
    train_pixel_classifier,
)
from .pyramid import Float32s, blur, shrink_points
from .shape_prior import ShapePrior
from .views import View, view_grid


class PartWindow(NamedTuple):
    """The pixels of a view, at half its resolution, in which a part may lie.

    Their features are those that are the same in every view: the signed distance from the part's
    mean, the row, the column, and which part it is.
    """

    slices: tuple[slice, slice]
    features: Float32s


def make_part_windows(prior: ShapePrior) -> list[PartWindow]:
    grid = view_grid(prior)
    positions = to_points(grid[::2, ::2]) / settings.RADIUS
    windows = []
    for index, part in enumerate(prior.parts):
        mean = prior.mean[part.rows] - grid[0, 0]
        distances = _signed_distances(fill_polygon(mean, grid.shape))
        part_code = np.tile(prior.encode_part(index), (*distances.shape, 1))
        features = np.dstack([distances, positions, part_code]).astype(np.float32)

        largest_sd = np.linalg.norm(prior.modes[part.rows], axis=1).max()
        # A view's sides are rounded to multiples of 8, so its margin may be 4 pixels wider.
        margin = 4 + settings.VIEW_MARGIN + settings.REGION_WINDOW_SDS * largest_sd
        top, left = ((to_points(mean).min(axis=0) - margin).clip(0) // 2).astype(int)
        bottom, right = ((to_points(mean).max(axis=0) + margin) // 2 + 1).astype(int)
        slices = slice(top, bottom), slice(left, right)
        windows.append(PartWindow(slices, features[slices]))
    return windows


def predict_regions(
    classifier: PixelClassifier, view: View, windows: Sequence[PartWindow]
) -> Float32s:
    """(h, w, K) probabilities that a pixel lies in each part, at half the view's resolution."""
    return _classify_windows(classifier, _compute_appearance(view), windows)


def _compute_appearance(view: View) -> Float32s:
    return np.dstack([view.foreground, compute_pixel_features(view.image, settings.REGION_OCTAVES)])


def _classify_windows(
    classifier: PixelClassifier, appearance: Float32s, windows: Sequence[PartWindow]
) -> Float32s:
    regions = np.zeros((*appearance.shape[:2], len(windows)), np.float32)
    for part, window in enumerate(windows):
        features = np.dstack([window.features, appearance[window.slices]])
        regions[*window.slices, part] = classifier.predict(features)[..., 0]
    return regions


def _signed_distances(is_inside: Mask) -> Float32s:
    """From the edge of a mask at half a view's resolution, in radii. Negative inside."""
    outside = ndimage.distance_transform_edt(~is_inside)
    inside = ndimage.distance_transform_edt(is_inside)
    return np.asarray((outside - inside) * 2 / settings.RADIUS, np.float32)


def score_region_overlap(view: View, region: Float32s, curve: Curve) -> float:
    """The soft Jaccard index of (h, w) probabilities and a curve's inside. 1 if both are empty."""
    is_inside = fill_polygon(curve.points - view.corner, view.image.shape)
    shared = settings.AGREEMENT_PRIOR_AREA / 4  # in pixels of half the resolution
    intersection = (is_inside * region).sum() + shared
    union = np.maximum(is_inside, region).sum() + shared
    return float(intersection / union)


def find_region_edge(view: View, region: Float32s, near: Curve) -> Curve:
    """The longest contour of (h, w) probabilities at 0.5, parametrised like a closed curve near it.

    It can have a shape far from any example's, such as a finger at a new angle. If there is no such
    contour, the result is `near`.
    """
    rings = measure.find_contours(np.pad(blur(region, 0.6), 1), 0.5)  # padding closes every ring
    longest = max(rings, key=len, default=np.empty((0, 2)))
    ring = to_complex(longest)[:-1] - (1 + 1j)
    if len(ring) < settings.MIN_CURVE_POINTS:
        return near
    edge = parametrize_like(view.corner + shrink_points(ring, 0.5), near)
    # The nearest parameter jumps wherever the two curves diverge, so take a circular moving mean.
    phases = edge.smooth(np.exp(2j * np.pi * edge.parameters), 3.0)
    return Curve(edge.smooth(edge.points, 1.5), np.angle(phases) / (2 * np.pi) % 1, closed=True)


def learn_regions(
    prior: ShapePrior,
    samples: Sequence[TrainingSample],
    rng: np.random.Generator,
    on_step: StepCallback,
) -> tuple[PixelClassifier, list[Float32s]]:
    """The classifier, and each sample's regions according to a network that has not seen it."""
    windows = make_part_windows(prior)
    positions = view_grid(prior)[::2, ::2]
    appearances = [_compute_appearance(sample.view) for sample in samples]
    curve_count = sum(len(sample.outline.curves) for sample in samples)
    count = round(settings.REGION_PIXELS * prior.training_effort) // curve_count
    parts_and_folds = {
        (part, sample.group % settings.FOLDS)
        for sample in samples
        for part in sample.outline.curves
    }
    folds_with_part = Counter(part for part, _ in parts_and_folds)

    data, groups = [], []
    for variant, (sample, appearance) in enumerate(zip(samples, appearances, strict=True)):
        view = sample.view
        visibility = view.is_visible(positions) + 1e-3  # never all 0, even off the image
        for part, curve in sample.outline.curves.items():
            window = windows[part]
            is_inside = fill_polygon(curve.points - view.corner, view.image.shape)[window.slices]
            distances = np.abs(_signed_distances(is_inside)).astype(float)
            weights = settings.REGION_BASE_WEIGHT + np.exp(-distances / settings.REGION_FOCUS)
            weights *= visibility[window.slices]
            flat_indices = rng.choice(weights.size, count, p=weights.ravel() / weights.sum())
            chosen = np.unravel_index(flat_indices, weights.shape)
            features = np.hstack([window.features[chosen], appearance[window.slices][chosen]])
            data.append(LabelledFeatures(features, is_inside[chosen]))
            # Every network must see every part, even one that only a single example has.
            groups.append(sample.group if folds_with_part[part] > 1 else variant)

    updates = round(settings.REGION_UPDATES * prior.training_effort)
    classifier = train_pixel_classifier(data, groups, updates, rng, on_step)
    return classifier, [
        _classify_windows(classifier.held_out(sample.group), appearance, windows)
        for sample, appearance in zip(samples, appearances, strict=True)
    ]

"""A classic active shape model: profiles of the gradient, matched from coarse to fine."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from contouralign.outlining.tracer.examples import fill_missing_points, find_correspondences
from contouralign.outlining.tracer.shape_prior import fit_mean_pose, split_into_curves

from .data import Outlined

STEPS = (8, 4, 2, 1)  # pixels between a profile's samples, at each level
HALF, REACH, ROUNDS = 4, 3, 10  # samples to either side, in a profile and in the search
VARIANCE, LIMIT = 0.98, 3.0  # the share that the modes keep, and their range in deviations
SHRINKAGE = 0.3  # of the profiles' covariance, which few examples leave singular


class ActiveShapeModel:
    """It has the tracer's correspondences, and starts from the examples' mean in the image."""

    def __init__(self, examples: Sequence[Outlined]) -> None:
        parts, mean, matched = find_correspondences(
            [one.contour for one in examples], lambda *_: None
        )
        outline = split_into_curves(mean, parts)
        self.curve = outline.curves[0]
        poses = [fit_mean_pose(shape, self.curve.points) for shape in matched]
        pairs = list(zip(matched, poses, strict=True))
        aligned = np.array(
            [fill_missing_points((shape - t) / r, outline) for shape, (r, t) in pairs]
        )
        shapes = np.array([r * shape + t for shape, (r, t) in zip(aligned, poses, strict=True)])
        self.start, self.mean = shapes.mean(axis=0), aligned.mean(axis=0)
        _, spreads, axes = np.linalg.svd((aligned - self.mean).view(float), full_matrices=False)
        kept = np.cumsum(spreads**2) - spreads**2 < VARIANCE * np.sum(spreads**2)
        self.axes, self.limits = axes[kept], LIMIT * spreads[kept] / np.sqrt(len(examples))
        self.levels = []
        for step in STEPS:
            pairs = zip(examples, shapes, strict=True)
            found = np.array(
                [self._profiles(_grey(one.image, step), s, step, 0) for one, s in pairs]
            )
            mean = found.mean(axis=0)
            covariance = np.einsum("mnli,mnlj->nij", found - mean, found - mean) / len(found)
            floor = SHRINKAGE * np.mean((found - mean) ** 2) + 1e-6
            self.levels.append((step, mean, np.linalg.inv(covariance + floor * np.eye(2 * HALF))))

    def fit(self, image: np.ndarray) -> np.ndarray:
        shape = self.start
        for step, mean, precision in self.levels:
            grey = _grey(image, step)
            for _ in range(ROUNDS):
                gaps = self._profiles(grey, shape, step, REACH) - mean
                best = np.einsum("nli,nij,nlj->nl", gaps, precision, gaps).argmin(axis=1)
                shape = self._allowed(
                    shape + self.curve.with_points(shape).normals() * step * (best - REACH)
                )
        return shape

    def _profiles(self, grey: np.ndarray, shape: np.ndarray, step: int, reach: int) -> np.ndarray:
        """(n, 2 * reach + 1, 2 * HALF) normalised gradients along the normals."""
        offsets = step * np.arange(-HALF - reach, HALF + reach + 1)
        points = shape[:, None] + self.curve.with_points(shape).normals()[:, None] * offsets
        values = ndimage.map_coordinates(grey, [points.real, points.imag], order=1, mode="nearest")
        slopes = np.lib.stride_tricks.sliding_window_view(np.diff(values), 2 * HALF, axis=1)
        return slopes / (np.abs(slopes).sum(axis=2, keepdims=True) + 1e-9)

    def _allowed(self, shape: np.ndarray) -> np.ndarray:
        model = self.mean
        for _ in range(3):
            r, t = fit_mean_pose(shape, model)
            weights = self.axes @ ((shape - t) / r - self.mean).view(float)
            model = self.mean + (weights.clip(-self.limits, self.limits) @ self.axes).view(complex)
        return r * model + t


def _grey(image: np.ndarray, step: int) -> np.ndarray:
    return ndimage.gaussian_filter(np.atleast_3d(image).mean(axis=2), step / 2)

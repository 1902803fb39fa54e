"""MERGED: write one docstring.

Where the object lay in the examples, and so at which poses to look for it.

Finding the object: a linear template of oriented gradients, tried at every pose.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import fft, linalg, ndimage

from ...core.arrays import Complexes, Floats, Mask, to_points
from ...core.geometry.similarity import Similarity
from .augmentation import jittered, respun, stretch
from .examples import SMALLEST_RADIUS, Example
from .networks import Tick
from .pyramid import ImagePyramid, Singles, blurred, gradient_histograms, grid, within
from .shape_prior import RADIUS, ShapePrior

SCALE_STEP, ANGLE_STEP = 0.16, math.radians(18)  # the first in logs
SCALE_MARGIN, ANGLE_MARGIN = 0.25, math.radians(10)  # beyond the examples' own
WIDEST_SPAN = math.radians(120)  # of angles, beyond which any is possible
SAME_SCALE = 1.25
UNKNOWN_SPREAD = 0.15  # of the position after one example, as a share of the image


@dataclass(frozen=True)
class Poses:
    """The examples' poses ``r * mean + t``, each (M,).

    An image of another size may show more around the object, or the same with other pixels. So
    the object may keep its size in pixels, or its share of the image, and both are tried.
    """

    r: Complexes
    t: Complexes
    sizes: Complexes  # of their images
    breadth: Floats  # (2,) the spread of an outline's rows and columns, as shares of the image

    @classmethod
    def of(cls, examples: Sequence[Example]) -> "Poses":
        r, t = np.array([example.pose for example in examples]).T
        sizes = np.array([complex(*example.picture.shape) for example in examples])
        breadths = [to_points(one.shape).std(axis=0) / one.picture.shape for one in examples]
        return cls(r, t, sizes, np.median(breadths, axis=0))

    def scales(self, shape: tuple[int, int]) -> Floats:
        """To try in an image of this shape, in pixels for each unit of the mean's frame."""
        logs, steps = self._log_scales(shape), set()
        margin = SCALE_MARGIN + 0.5 * logs.std(axis=1).min()
        for low, high in zip(logs.min(axis=1) - margin, logs.max(axis=1) + margin, strict=True):
            steps |= set(range(round(low / SCALE_STEP), round(high / SCALE_STEP) + 1))
        scales = np.exp(SCALE_STEP * np.array(list(steps)))
        return np.unique(scales.clip(SMALLEST_RADIUS / RADIUS, max(shape) / RADIUS))

    def usual_scales(self, shape: tuple[int, int]) -> list[float]:
        """The one or two that are most likely."""
        logs = self._log_scales(shape)
        steadier, other = np.exp(np.median(logs, axis=1))[logs.std(axis=1).argsort(stable=True)]
        same = 1 / SAME_SCALE < steadier / other < SAME_SCALE
        return [float(steadier)] if same else [float(steadier), float(other)]

    def angles(self) -> Floats:
        """To try."""
        angles = np.sort(np.angle(self.r))
        gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
        span = 2 * np.pi - gaps.max()
        if span > WIDEST_SPAN:
            return np.linspace(0, 2 * np.pi, round(2 * np.pi / ANGLE_STEP), endpoint=False)
        middle = angles[(gaps.argmax() + 1) % len(angles)] + span / 2
        steps = round((span / 2 + ANGLE_MARGIN) / ANGLE_STEP)
        return np.asarray(middle + ANGLE_STEP * np.arange(-steps, steps + 1))

    def familiarity(self, centres: Complexes, shape: tuple[int, int]) -> Floats:
        """From 0 to 1: how near the centres are to where the examples usually lay."""
        usual = to_points(self.t) / to_points(self.sizes) * shape
        # A few examples say little of the spread.
        variances = usual.var(axis=0) + (UNKNOWN_SPREAD * min(shape) / len(usual)) ** 2
        # Position tells objects apart. Among outlines of one object, the image must decide.
        variances += (self.breadth * shape) ** 2 / 2
        squares = ((to_points(centres) - usual.mean(axis=0)) ** 2 / variances).sum(axis=-1)
        return np.asarray(1 / (1 + squares / 4))

    def _log_scales(self, shape: tuple[int, int]) -> Floats:
        """(2, M): if each example kept its pixels, and if it kept its share."""
        zooms = np.sqrt(math.prod(shape) / (self.sizes.real * self.sizes.imag))
        return np.log([np.abs(self.r), np.abs(self.r) * zooms])


CELL = RADIUS / 4.5
SAMPLES = 3  # along a cell
CONTEXT = 0.6 * RADIUS  # around the mean
RIM = 2  # cells that the filters spoil
TOLERANCE = 0.2  # of a pose that counts as right, in radii
POSITIVES, NEGATIVES, MISTAKES = 400, 400, 500
RIDGE = 2.0
FAINT = 0.05  # a gradient that is no longer brought up to full strength
FAMILIAR = 0.25  # added to the score where the examples lay in their images
TILE, PEAKS = 160, 40  # cells along a tile, and the poses kept of it at each scale and angle
OFF_IMAGE = -1e3
SEARCHED = 12  # examples, for mistakes
TICKS = 2


@dataclass(frozen=True)
class Detections:
    """Poses ``r * mean + t`` in an image."""

    r: Complexes
    t: Complexes
    scores: Floats  # about 1 for the object, and 0 for anything else

    def among(self, chosen: Mask) -> "Detections":
        return Detections(self.r[chosen], self.t[chosen], self.scores[chosen])


@dataclass(frozen=True)
class Detector:
    """The template, and where the examples lay."""

    template: Singles  # (h, w, C) weights of the cells
    bias: float
    corner: complex  # of the template, in the mean's frame
    poses: Poses

    def detect(self, picture: ImagePyramid) -> Detections:
        """The poses that score better than those next to them."""
        rs = np.outer(self.poses.scales(picture.shape), np.exp(1j * self.poses.angles())).ravel()
        tiles = (peaks for r in rs for peaks in self._scan(picture, r))
        r, t, scores = map(np.concatenate, zip(*tiles, strict=True))
        return Detections(r, t, scores + FAMILIAR * self.poses.familiarity(t, picture.shape))

    def score(self, picture: ImagePyramid, pose: Similarity) -> float:
        """Of one pose, wherever it is."""
        cells = _cells(picture, pose.r * self.samples + pose.t, abs(pose.r))
        return float(np.vdot(cells, self.template) + self.bias)

    @property
    def samples(self) -> Complexes:
        """Where the template reads the image, in the mean's frame."""
        return np.asarray(self.corner + _samples(*self.template.shape[:2]))

    def _scan(
        self, picture: ImagePyramid, r: complex
    ) -> Iterator[tuple[Complexes, Complexes, Floats]]:
        """The r, t and scores of the peaks, a tile at a time, which bounds the memory."""
        height, width = picture.shape
        corners = np.array([0, height, 1j * width, height + 1j * width]) / r
        sides = [int(np.ptp(side) / CELL) + 1 for side in (corners.real, corners.imag)]
        for top, left in itertools.product(*(range(0, side, TILE) for side in sides)):
            first = complex(corners.real.min(), corners.imag.min()) + CELL * complex(top, left)
            rows, columns = min(sides[0] - top, TILE), min(sides[1] - left, TILE)
            centres = r * (first + CELL * grid(rows, columns))
            scores = self._scores(picture, r, first, rows, columns)
            scores[~within(centres, picture.shape)] = OFF_IMAGE
            peaks = scores == ndimage.maximum_filter(scores, 3)
            best = np.argsort(-scores[peaks], kind="stable")[:PEAKS]
            yield np.full(len(best), r), centres[peaks][best], scores[peaks][best]

    def _scores(
        self, picture: ImagePyramid, r: complex, first: complex, rows: int, columns: int
    ) -> Floats:
        """With the mean's centre at ``r * first``, and at each cell after that."""
        tall, wide = self.template.shape[:2]
        points = r * (first + self.corner + _samples(rows + tall - 1, columns + wide - 1))
        cells = _cells(picture, points, abs(r))
        size = [fft.next_fast_len(side, real=True) for side in cells.shape[:2]]
        spectra = fft.rfft2(cells, size, (0, 1)) * fft.rfft2(self.template, size, (0, 1)).conj()
        return np.asarray(fft.irfft2(spectra.sum(axis=2), size)[:rows, :columns] + self.bias, float)


def _samples(rows: int, columns: int) -> Complexes:
    """Where to read the image for so many cells, from their corner, in the mean's frame."""
    points = grid((rows + 2 * RIM) * SAMPLES, (columns + 2 * RIM) * SAMPLES)
    return (points - (RIM * SAMPLES - 0.5) * (1 + 1j)) * (CELL / SAMPLES)


def _cells(picture: ImagePyramid, points: Complexes, scale: float) -> Singles:
    """(rows, columns, C) gradients and colours relative to those nearby, and the foreground."""
    image = picture.at(points, scale * CELL / SAMPLES)
    gradients = blurred(gradient_histograms(image, SAMPLES), 0.6)
    energy = ndimage.uniform_filter(np.einsum("ijk,ijk->ij", gradients, gradients), 3)
    gradients /= np.sqrt(np.abs(energy) + FAINT**2)[..., None]
    colours = reduce(np.add, (image[k::SAMPLES] for k in range(SAMPLES))) / SAMPLES**2
    colours = reduce(np.add, (colours[:, k::SAMPLES] for k in range(SAMPLES)))
    colours -= ndimage.uniform_filter(colours, (3, 3, 1)) * np.float32(0.7)
    foreground = picture.foreground(points[1::SAMPLES, 1::SAMPLES], scale)
    return np.dstack([gradients, 2 * colours, 3 * foreground])[RIM:-RIM, RIM:-RIM]


def pose_gaps(r: Complexes, t: Complexes, pose: Similarity) -> Floats:
    """The RMS distances between the mean at these poses and at another, in radii."""
    return np.asarray(
        np.hypot(np.abs(r - pose.r), np.abs(t - pose.t) / RADIUS) / np.sqrt(np.abs(r * pose.r))
    )


def distinct(found: Detections, count: int, apart: float) -> list[Similarity]:
    """The best poses that are at least `apart` radii from each other."""
    poses: list[Similarity] = []
    free = np.ones(len(found.r), bool)
    while free.any() and len(poses) < count:
        best = np.where(free, found.scores, -np.inf).argmax()
        poses.append(Similarity(found.r[best], found.t[best]))
        free &= pose_gaps(found.r, found.t, poses[-1]) > apart
    return poses


def learn_detector(
    prior: ShapePrior,
    poses: Poses,
    examples: Sequence[Example],
    rng: np.random.Generator,
    tick: Tick,
) -> tuple[Detector, list[tuple[int, Similarity]]]:
    """Ridge regression of a pose's rightness on its window; then again, with its own mistakes.

    It also gives those, the most tempting first: an example's index, and a wrong pose in it.
    """
    corner, size = prior.extent(CONTEXT)
    cells = round(size.real / CELL), round(size.imag / CELL)
    detector = Detector(np.zeros((*cells, 1), np.float32), 0.0, corner, poses)
    samples, windows, targets = detector.samples, [], []

    def add(example: Example, pose: Similarity) -> None:
        points = pose.r * (samples + stretch(samples, rng)) + pose.t
        windows.append(_cells(example.picture, points, abs(pose.r)).ravel())
        gap = pose_gaps(np.array(pose.r), np.array(pose.t), example.pose)
        targets.append(np.exp(-0.5 * (gap / TOLERANCE) ** 2))

    def fitted() -> Detector:
        weights, bias = _ridge(np.array(windows), np.array(targets))
        tick()
        return replace(detector, template=weights.reshape(*cells, -1), bias=bias)

    for example in itertools.islice(itertools.cycle(examples), POSITIVES):
        turned = respun(example, prior, rng)
        add(turned, jittered(turned.pose, rng.choice([0.03, 0.03, 0.15]), rng))
    for example in itertools.islice(itertools.cycle(examples), NEGATIVES):
        growth, turn = rng.normal(0, 0.4), rng.choice([0, 0, rng.uniform(0, 2 * np.pi)])
        centre = complex(*rng.uniform(0, example.picture.shape))
        add(example, Similarity(example.pose.r * np.exp(growth + 1j * turn), centre))
    detector = fitted()
    searched = range(0, len(examples), math.ceil(len(examples) / SEARCHED))
    mistakes = []
    for index in searched:
        example, count = examples[index], min(MISTAKES // len(searched), 150)
        for rank, pose in enumerate(distinct(detector.detect(example.picture), count, TOLERANCE)):
            add(example, pose)
            if pose_gaps(np.array(pose.r), np.array(pose.t), example.pose) > 2 * TOLERANCE:
                mistakes.append((rank, index, pose))
    return fitted(), [mistake[1:] for mistake in sorted(mistakes, key=lambda one: one[0])]


def _ridge(features: Singles, targets: Floats) -> tuple[Singles, float]:
    centre = features.mean(axis=0)
    features = features - centre
    gram = (features @ features.T).astype(float)
    gram[np.diag_indices_from(gram)] += RIDGE * gram.diagonal().mean() + 1e-6
    dual = linalg.cho_solve(linalg.cho_factor(gram), targets - targets.mean())
    weights = dual.astype(np.float32) @ features
    return weights, float(targets.mean() - centre @ weights)

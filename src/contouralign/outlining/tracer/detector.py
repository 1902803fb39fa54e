"""Finding the object: a linear template of oriented gradients, tried at every plausible pose."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import fft, linalg, ndimage

from ...core.arrays import Complexes, Floats, Mask, to_points
from ...core.geometry.similarity import Similarity
from . import settings
from .augmentation import FalseDetection, jitter_pose, random_stretch, rotate_if_round
from .examples import Example
from .networks import StepCallback
from .pyramid import Float32s, ImagePyramid, blur, gradient_histograms, is_on_image, pixel_grid
from .shape_prior import ShapePrior

DETECTOR_STEPS = 2  # that `learn_detector` reports
_OFF_IMAGE_SCORE = -1e3  # far below any score of a pose whose centre lies on the image


@dataclass(frozen=True)
class PosePrior:
    """The examples' poses ``r * mean + t``, and so the poses at which to look for the object.

    An image of another size may show more around the object, or the same scene with other pixels.
    So the object may keep its size in pixels, or its share of the image, and both are tried.
    """

    r: Complexes  # (M,)
    t: Complexes  # (M,)
    image_sizes: Complexes  # (M,)
    extent: Floats  # (2,) standard deviations of an outline's rows and columns, over the image's

    @classmethod
    def from_examples(cls, examples: Sequence[Example]) -> "PosePrior":
        r, t = np.array([example.pose for example in examples]).T
        image_sizes = np.array([complex(*example.pyramid.shape) for example in examples])
        extents = [to_points(one.shape).std(axis=0) / one.pyramid.shape for one in examples]
        return cls(r, t, image_sizes, np.median(extents, axis=0))

    def search_scales(self, shape: tuple[int, int]) -> Floats:
        """The scales to try in an image of this shape, in pixels per unit of the mean's frame."""
        logs = self._log_scales(shape)
        margin = settings.SCALE_MARGIN + 0.5 * logs.std(axis=1).min()
        steps: set[int] = set()
        for low, high in zip(logs.min(axis=1) - margin, logs.max(axis=1) + margin, strict=True):
            first, last = round(low / settings.SCALE_STEP), round(high / settings.SCALE_STEP)
            steps.update(range(first, last + 1))
        scales = np.exp(settings.SCALE_STEP * np.array(list(steps)))
        smallest = settings.MIN_OBJECT_RADIUS / settings.RADIUS
        return np.unique(scales.clip(smallest, max(shape) / settings.RADIUS))

    def likely_scales(self, shape: tuple[int, int]) -> list[float]:
        """The one or two most likely scales. That on which the examples agree more comes first."""
        logs = self._log_scales(shape)
        first, second = np.exp(np.median(logs, axis=1))[logs.std(axis=1).argsort(stable=True)]
        if 1 / settings.SAME_SCALE_RATIO < first / second < settings.SAME_SCALE_RATIO:
            return [float(first)]
        return [float(first), float(second)]

    def search_angles(self) -> Floats:
        """The angles to try: the shortest arc that holds the examples', or the whole circle."""
        angles = np.sort(np.angle(self.r))
        gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
        span = 2 * np.pi - gaps.max()
        if span > settings.MAX_ANGLE_SPAN:
            return np.linspace(0, 2 * np.pi, round(2 * np.pi / settings.ANGLE_STEP), endpoint=False)
        middle = angles[(gaps.argmax() + 1) % len(angles)] + span / 2
        steps = round((span / 2 + settings.ANGLE_MARGIN) / settings.ANGLE_STEP)
        return np.asarray(middle + settings.ANGLE_STEP * np.arange(-steps, steps + 1))

    def score_positions(self, centres: Complexes, shape: tuple[int, int]) -> Floats:
        """From 0 to 1: a Cauchy kernel of the Mahalanobis distance from the examples' centres."""
        usual = to_points(self.t) / to_points(self.image_sizes) * shape
        # A few examples say little about the spread.
        variances = usual.var(axis=0) + (settings.POSITION_SD * min(shape) / len(usual)) ** 2
        # The position only tells objects apart. Among outlines of one object, the image decides.
        variances += (self.extent * shape) ** 2 / 2
        squared_distances = ((to_points(centres) - usual.mean(axis=0)) ** 2 / variances).sum(-1)
        return np.asarray(1 / (1 + squared_distances / 4))

    def _log_scales(self, shape: tuple[int, int]) -> Floats:
        """(2, M): if each example kept its size in pixels, and if it kept its relative size."""
        zooms = np.sqrt(math.prod(shape) / (self.image_sizes.real * self.image_sizes.imag))
        return np.log([np.abs(self.r), np.abs(self.r) * zooms])


@dataclass(frozen=True)
class Detections:
    """Poses ``r * mean + t`` in an image."""

    r: Complexes
    t: Complexes
    scores: Floats  # about 1 for the object, and 0 for anything else

    def select(self, is_kept: Mask) -> "Detections":
        return Detections(self.r[is_kept], self.t[is_kept], self.scores[is_kept])

    def suppress_non_maxima(self, count: int, spacing: float) -> list[Similarity]:
        """Up to `count` poses, best first, that are more than `spacing` radii from each other."""
        poses: list[Similarity] = []
        is_free = np.ones(len(self.r), bool)
        while is_free.any() and len(poses) < count:
            best = np.where(is_free, self.scores, -np.inf).argmax()
            poses.append(Similarity(self.r[best], self.t[best]))
            is_free &= _pose_distances(self.r, self.t, poses[-1]) > spacing
        return poses


@dataclass(frozen=True)
class Detector:
    """A linear classifier of the window of cells around a pose, and the poses to try it at."""

    template: Float32s  # (h, w, C) weights of the cells' features
    bias: float
    corner: complex  # of the template, in the mean's frame
    pose_prior: PosePrior

    @property
    def sample_points(self) -> Complexes:
        """Where the template reads the image, in the mean's frame."""
        return np.asarray(self.corner + _cell_sample_points(*self.template.shape[:2]))

    def detect(self, pyramid: ImagePyramid) -> Detections:
        """The local maxima of the score over position, at each scale and angle."""
        scales = self.pose_prior.search_scales(pyramid.shape)
        rotations = np.exp(1j * self.pose_prior.search_angles())
        tiles = [
            peaks
            for r in np.outer(scales, rotations).ravel()
            for peaks in self._find_peaks(pyramid, r)
        ]
        r = np.concatenate([peaks.r for peaks in tiles])
        t = np.concatenate([peaks.t for peaks in tiles])
        scores = np.concatenate([peaks.scores for peaks in tiles])
        bonus = settings.POSITION_BONUS * self.pose_prior.score_positions(t, pyramid.shape)
        return Detections(r, t, scores + bonus)

    def score_pose(self, pyramid: ImagePyramid, pose: Similarity) -> float:
        """The template's score at one pose, without the bonus for its position."""
        points = pose.r * self.sample_points + pose.t
        cells = _compute_cell_features(pyramid, points, abs(pose.r))
        return float(np.vdot(cells, self.template) + self.bias)

    def _find_peaks(self, pyramid: ImagePyramid, r: complex) -> Iterator[Detections]:
        """The best peaks at one scale and angle, a tile at a time."""
        cell, tile = settings.CELL_SIZE, settings.TILE_CELLS
        # The box around the image, once it is rotated and scaled to the mean's frame.
        height, width = pyramid.shape
        corners = np.array([0, height, 1j * width, height + 1j * width]) / r
        origin = complex(corners.real.min(), corners.imag.min())
        all_rows = int(np.ptp(corners.real) / cell) + 1
        all_columns = int(np.ptp(corners.imag) / cell) + 1
        for top, left in itertools.product(range(0, all_rows, tile), range(0, all_columns, tile)):
            first = origin + cell * complex(top, left)
            rows, columns = min(all_rows - top, tile), min(all_columns - left, tile)
            centres = r * (first + cell * pixel_grid(rows, columns))
            scores = self._score_tile(pyramid, r, first, rows, columns)
            scores[~is_on_image(centres, pyramid.shape)] = _OFF_IMAGE_SCORE
            is_peak = scores == ndimage.maximum_filter(scores, 3)
            best = np.argsort(-scores[is_peak], kind="stable")[: settings.PEAKS_PER_TILE]
            yield Detections(np.full(len(best), r), centres[is_peak][best], scores[is_peak][best])

    def _score_tile(
        self, pyramid: ImagePyramid, r: complex, first: complex, rows: int, columns: int
    ) -> Floats:
        """The scores with the mean's centre at ``r * first``, and at each cell after that."""
        height, width = self.template.shape[:2]
        offsets = _cell_sample_points(rows + height - 1, columns + width - 1)
        cells = _compute_cell_features(pyramid, r * (first + self.corner + offsets), abs(r))
        # Cross-correlation with the template by FFT, summed over the channels.
        size = [fft.next_fast_len(side, real=True) for side in cells.shape[:2]]
        spectra = fft.rfft2(cells, size, (0, 1)) * fft.rfft2(self.template, size, (0, 1)).conj()
        correlation = fft.irfft2(spectra.sum(axis=2), size)
        return np.asarray(correlation[:rows, :columns] + self.bias, float)


def _cell_sample_points(rows: int, columns: int) -> Complexes:
    """Where to read the image for so many cells and their rim, relative to the cells' corner."""
    rim, samples = settings.CELL_RIM, settings.CELL_SAMPLES
    points = pixel_grid((rows + 2 * rim) * samples, (columns + 2 * rim) * samples)
    return (points - (rim * samples - 0.5) * (1 + 1j)) * (settings.CELL_SIZE / samples)


def _compute_cell_features(pyramid: ImagePyramid, points: Complexes, scale: float) -> Float32s:
    """(rows, columns, C) features of the cells whose `_cell_sample_points` lie at these pixels."""
    rim, samples = settings.CELL_RIM, settings.CELL_SAMPLES
    image = pyramid.sample(points, scale * settings.CELL_SIZE / samples)
    # Histograms of oriented gradients, normalised by the energy of the 3 by 3 cells around.
    gradients = blur(gradient_histograms(image, samples), 0.6)
    energy = ndimage.uniform_filter(np.einsum("ijk,ijk->ij", gradients, gradients), 3)
    gradients /= np.sqrt(np.abs(energy) + settings.FAINT_GRADIENT**2)[..., None]
    # Each cell's mean colour, less most of the mean colour of the 3 by 3 cells around.
    colours = reduce(np.add, (image[k::samples] for k in range(samples))) / samples**2
    colours = reduce(np.add, (colours[:, k::samples] for k in range(samples)))
    colours -= ndimage.uniform_filter(colours, (3, 3, 1)) * np.float32(0.7)
    foreground = pyramid.sample_foreground(points[1::samples, 1::samples], scale)
    return np.dstack([gradients, 2 * colours, 3 * foreground])[rim:-rim, rim:-rim]


def _pose_distances(r: Complexes, t: Complexes, pose: Similarity) -> Floats:
    """The RMS distances, in radii, between the mean at these poses and the mean at another."""
    distances = np.hypot(np.abs(r - pose.r), np.abs(t - pose.t) / settings.RADIUS)
    return np.asarray(distances / np.sqrt(np.abs(r * pose.r)))


def learn_detector(
    prior: ShapePrior,
    pose_prior: PosePrior,
    examples: Sequence[Example],
    rng: np.random.Generator,
    on_step: StepCallback,
) -> tuple[Detector, list[FalseDetection]]:
    """Ridge regression from a window to how right its pose is, with hard negative mining.

    It also returns the false detections of the first round, the most convincing ones first.
    """
    corner, size = prior.bounding_box(settings.TEMPLATE_MARGIN)
    cells = round(size.real / settings.CELL_SIZE), round(size.imag / settings.CELL_SIZE)
    untrained = Detector(np.zeros((*cells, 1), np.float32), 0.0, corner, pose_prior)
    sample_points = untrained.sample_points
    windows, targets = [], []

    def measure_error(example: Example, pose: Similarity) -> Floats:
        return _pose_distances(np.array(pose.r), np.array(pose.t), example.pose)

    def add_window(example: Example, pose: Similarity) -> None:
        points = pose.r * (sample_points + random_stretch(sample_points, rng)) + pose.t
        windows.append(_compute_cell_features(example.pyramid, points, abs(pose.r)).ravel())
        targets.append(np.exp(-0.5 * (measure_error(example, pose) / settings.POSE_TOLERANCE) ** 2))

    def fit() -> Detector:
        weights, bias = _fit_ridge(np.array(windows), np.array(targets))
        on_step()
        return replace(untrained, template=weights.reshape(*cells, -1), bias=bias)

    for example in itertools.islice(itertools.cycle(examples), settings.DETECTOR_POSITIVES):
        rotated = rotate_if_round(example, prior, rng)
        add_window(rotated, jitter_pose(rotated.pose, rng.choice(settings.POSITIVE_JITTERS), rng))
    for example in itertools.islice(itertools.cycle(examples), settings.DETECTOR_NEGATIVES):
        add_window(example, _random_pose(example, rng))
    first_detector = fit()

    mined = range(0, len(examples), math.ceil(len(examples) / settings.MINED_EXAMPLES))
    count = min(settings.HARD_NEGATIVES // len(mined), settings.MAX_HARD_NEGATIVES_PER_EXAMPLE)
    ranked_errors = []
    for index in mined:
        example = examples[index]
        detections = first_detector.detect(example.pyramid)
        for rank, pose in enumerate(detections.suppress_non_maxima(count, settings.POSE_TOLERANCE)):
            add_window(example, pose)
            if measure_error(example, pose) > 2 * settings.POSE_TOLERANCE:
                ranked_errors.append((rank, FalseDetection(index, pose)))
    ranked_errors.sort(key=lambda pair: pair[0])
    return fit(), [detection for _, detection in ranked_errors]


def _random_pose(example: Example, rng: np.random.Generator) -> Similarity:
    """Anywhere in the example's image. Two in three keep the object's own angle."""
    log_scale = rng.normal(0, settings.NEGATIVE_SCALE_SD)
    angle = rng.choice([0, 0, rng.uniform(0, 2 * np.pi)])
    centre = complex(*rng.uniform(0, example.pyramid.shape))
    return Similarity(example.pose.r * np.exp(log_scale + 1j * angle), centre)


def _fit_ridge(features: Float32s, targets: Floats) -> tuple[Float32s, float]:
    """The weights and the intercept, by the dual form, since features outnumber rows."""
    mean = features.mean(axis=0)
    centred = features - mean
    gram = (centred @ centred.T).astype(float)
    gram[np.diag_indices_from(gram)] += settings.DETECTOR_RIDGE * gram.diagonal().mean() + 1e-6
    dual = linalg.cho_solve(linalg.cho_factor(gram), targets - targets.mean())
    weights = dual.astype(np.float32) @ centred
    return weights, float(targets.mean() - mean @ weights)

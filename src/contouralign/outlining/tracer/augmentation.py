"""Data augmentation: random changes of pose, shape and appearance, so that few examples suffice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from ...core.arrays import Complexes, to_points
from ...core.geometry.similarity import Similarity
from . import settings
from .curves import Curve, Outline
from .examples import Example
from .pyramid import Float32s, blur, sample_bilinear
from .shape_prior import ShapePrior, fit_mean_pose
from .views import View, normalize_contrast, view_grid


class FalseDetection(NamedTuple):
    """A wrong pose to which the detector gave a high score."""

    example: int  # the index of the example in which it was found
    pose: Similarity


@dataclass(frozen=True)
class TrainingSample:
    """A view such as tracing might meet, with the true outline in the view's frame."""

    view: View
    outline: Outline
    shape: Complexes  # (n,) counterparts of the mean's points
    group: int  # see `validation_group`
    is_decoy: bool  # whether the view is at a false detection


def validation_group(example: int, variant: int, example_count: int) -> int:
    """The group of a variant of an example. Cross-validation holds out whole groups.

    It is the example itself, unless there are too few examples for every fold to have one.
    """
    return example if example_count >= settings.FOLDS else variant % settings.VARIANT_GROUPS


def make_training_samples(
    examples: Sequence[Example],
    false_detections: Sequence[FalseDetection],
    prior: ShapePrior,
    rng: np.random.Generator,
) -> list[TrainingSample]:
    """Views of each example at several poses near its own, and then the decoys."""
    count = max(settings.MIN_TRAINING_SAMPLES, 2 * len(examples))
    count = min(count, settings.MAX_TRAINING_SAMPLES)
    grid = view_grid(prior)
    samples = []
    for variant in range(count):
        index = variant * len(examples) // count
        example = rotate_if_round(examples[index], prior, rng)
        error = settings.DETECTOR_ERROR * rng.uniform(*settings.DETECTOR_ERROR_RANGE)
        pose = jitter_pose(example.pose, error, rng)
        view, outline, shape = _make_distorted_view(example, pose, grid, rng)
        group = validation_group(index, variant, len(examples))
        samples.append(TrainingSample(view, outline, shape, group, is_decoy=False))
    decoy_count = round(settings.DECOY_SHARE * count)
    for variant, (index, pose) in enumerate(false_detections[:decoy_count]):
        view, outline, shape = _make_distorted_view(examples[index], pose, grid, rng)
        group = validation_group(index, variant, len(examples))
        samples.append(TrainingSample(view, outline, shape, group, is_decoy=True))
    return samples


def _make_distorted_view(
    example: Example, pose: Similarity, grid: Complexes, rng: np.random.Generator
) -> tuple[View, Outline, Complexes]:
    """A view with a random warp, exposure and clutter, with the outline and the shape in it."""
    pyramid, corner, scale = example.pyramid, grid[0, 0], abs(pose.r)
    step = settings.FIELD_GRID_STEP
    knots = grid[::step, ::step]
    warp = random_smooth_field(knots, settings.MAX_BENDING * rng.uniform(), rng)
    warp = warp + random_stretch(knots, rng)

    def interpolate(field: Complexes, points: Complexes) -> Complexes:
        values = sample_bilinear(to_points(field).astype(np.float32), (points - corner) / step)
        return np.asarray(values.view(np.complex64)[..., 0])

    def to_view(pixels: Complexes) -> Complexes:
        """Invert the warp by fixed-point iteration, which converges since the warp is gentle."""
        points = unwarped = (pixels - pose.t) / pose.r
        for _ in range(6):
            points = unwarped - interpolate(warp, points)
        return points

    outline = example.outline.with_points(to_view(example.outline.points))
    pixels = pose.r * (grid + interpolate(warp, grid)) + pose.t
    image = jitter_exposure(pyramid.sample(pixels, scale), rng)
    shading = random_smooth_field(knots, settings.SHADING_SD, rng)
    image[..., 0] *= 1 + interpolate(shading, grid).real
    image = normalize_contrast(image)
    if rng.uniform() < settings.STREAKED_SHARE:
        image[..., :1] += _draw_streaks(image.shape, outline.points - corner, rng)
    noise = rng.standard_normal(image.shape, np.float32)
    image += noise * (settings.MAX_NOISE * rng.uniform() ** 2)
    foreground = pyramid.sample_foreground(pixels[::2, ::2], scale)
    return View(image, foreground, corner, pose, pyramid.shape), outline, to_view(example.shape)


# Pose and shape


def jitter_pose(pose: Similarity, sd: float, rng: np.random.Generator) -> Similarity:
    """Add normal noise to the log of a pose's scale, to its angle, and to its position in radii."""
    log_scale, angle, down, across = rng.normal(0, sd, 4)
    shift = pose.r * settings.RADIUS * complex(down, across)
    return Similarity(pose.r * complex(np.exp(log_scale + 1j * angle)), pose.t + shift)


def rotate_if_round(example: Example, prior: ShapePrior, rng: np.random.Generator) -> Example:
    """Sometimes, a round object as if it had been imaged at another angle.

    The correspondences are shifted round the outline, and the pose follows them.
    """
    if not prior.closed or rng.uniform() > settings.ROTATED_SHARE:
        return example
    fraction = int(rng.integers(len(prior.mean))) / len(prior.mean)
    rows = [np.arange(len(prior.mean))[part.rows] for part in prior.parts]
    shifts = [round(fraction * len(own)) for own in rows]
    order = np.concatenate([np.roll(own, -shift) for own, shift in zip(rows, shifts, strict=True)])
    r, t = fit_mean_pose(prior.mean[order], prior.mean)
    asymmetry = np.std(prior.mean[order] - r * prior.mean - t)
    if asymmetry > settings.ROTATION_TOLERANCE * settings.RADIUS:
        return example

    def shift_parameters(part: int, curve: Curve) -> Curve:
        return replace(curve, parameters=(curve.parameters - shifts[part] / len(rows[part])) % 1)

    outline = example.outline.map_curves(shift_parameters)
    shape = example.shape[order]
    return Example(example.pyramid, outline, shape, fit_mean_pose(shape, prior.mean))


def random_stretch(points: Complexes, rng: np.random.Generator) -> Complexes:
    """Displacements that lengthen a random axis, and shorten the one across it."""
    return np.asarray(complex(*rng.normal(0, settings.STRETCH_SD, 2)) * points.conj())


def random_smooth_field(points: Complexes, sd: float, rng: np.random.Generator) -> Complexes:
    """Displacements with the RMS `sd` along each axis, which change over about a radius.

    They are a sum of plane waves: random Fourier features of a Gaussian process.
    """
    waves = settings.FIELD_WAVES
    frequencies, amplitudes = rng.normal(size=(2, waves)) + 1j * rng.normal(size=(2, waves))
    phases = (points[..., None] * frequencies).real / settings.RADIUS
    phases += rng.uniform(0, 2 * np.pi, waves)
    return np.asarray(np.cos(phases) @ amplitudes * sd * math.sqrt(2 / waves))


# Appearance


def jitter_exposure(image: Float32s, rng: np.random.Generator) -> Float32s:
    """Values of an `ImagePyramid` with a random gamma, gain and saturation, and sometimes blur."""
    pedestal = 0.02  # keeps the slope of the gamma curve finite at black
    gamma = math.exp(rng.normal(0, settings.GAMMA_SD))
    grey = (image[..., :1].clip(0) + pedestal) ** gamma - pedestal
    grey *= math.exp(rng.normal(0, settings.GAIN_SD))
    image = np.dstack([grey, image[..., 1:] * rng.uniform(*settings.SATURATION_RANGE)])
    if rng.uniform() < settings.BLURRED_SHARE:
        return blur(image, rng.uniform(*settings.BLUR_RANGE))
    return image


def _draw_streaks(shape: tuple[int, ...], outline: Complexes, rng: np.random.Generator) -> Float32s:
    """(H, W, 1) bright and dark lines, like vessels, wires or scratches.

    Each is an arc of a parabola that runs near the outline, and roughly parallel to it.
    """
    canvas = Image.new("F", (shape[1], shape[0]))
    for index in rng.integers(len(outline) - 4, size=settings.STREAKS):
        angle = np.angle(outline[index + 4] - outline[index]) + rng.normal(0, 0.4)
        along = np.linspace(-1, 1, 9) * rng.uniform(0.2, 0.7) * settings.RADIUS
        offset, curvature = rng.normal(0, 6), rng.normal(0, 0.4)
        across = offset + curvature * along**2 / settings.RADIUS
        line = outline[index] + np.exp(1j * angle) * (along + 1j * across)
        width, shade = int(rng.integers(2, 6)), rng.normal(0, 0.8)
        xy = to_points(line)[:, ::-1]
        ImageDraw.Draw(canvas).line(xy.ravel().tolist(), fill=shade, width=width)
    return blur(np.asarray(canvas)[..., None], 1.0)

"""MERGED: write one docstring.

Random changes of pose, shape and look, by which a few examples stand for many.

Views of the examples as tracing might meet them, each with the right answer.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image, ImageDraw

from ...core.arrays import Complexes, to_points
from ...core.geometry.similarity import Similarity
from .curves import Outline
from .examples import Example, source_of
from .pyramid import Singles, blurred, sample
from .shape_prior import RADIUS, ShapePrior, fit_mean_pose
from .views import View, frame_of, levelled

STRETCH = 0.04
RESPUN, ALIKE = 0.3, 0.25  # a share, and how far in radii the mean may differ from itself turned
WAVES = 6
STREAKS = 4


def jittered(pose: Similarity, size: float, rng: np.random.Generator) -> Similarity:
    """A pose nearby: `size` is the spread of its log scale, its angle and its shift in radii."""
    growth, turn, down, across = rng.normal(0, size, 4)
    shift = pose.r * RADIUS * complex(down, across)
    return Similarity(pose.r * complex(np.exp(growth + 1j * turn)), pose.t + shift)


def respun(example: Example, prior: ShapePrior, rng: np.random.Generator) -> Example:
    """Now and then, a round object as if it had been imaged at another angle."""
    if not prior.closed or rng.uniform() > RESPUN:
        return example
    share = int(rng.integers(len(prior.mean))) / len(prior.mean)
    rows = [np.arange(len(prior.mean))[part.rows] for part in prior.parts]
    steps = [round(share * len(own)) for own in rows]
    order = np.concatenate([np.roll(own, -step) for own, step in zip(rows, steps, strict=True)])
    r, t = fit_mean_pose(prior.mean[order], prior.mean)
    if np.std(prior.mean[order] - r * prior.mean - t) > ALIKE * RADIUS:
        return example
    outline = example.outline.changed(
        lambda part, curve: replace(
            curve, places=(curve.places - steps[part] / len(rows[part])) % 1
        )
    )
    shape = example.shape[order]
    return Example(example.picture, outline, shape, fit_mean_pose(shape, prior.mean))


def stretch(points: Complexes, rng: np.random.Generator) -> Complexes:
    """A displacement that lengthens one axis and shortens the other."""
    return np.asarray(complex(*rng.normal(0, STRETCH, 2)) * points.conj())


def smooth_field(points: Complexes, size: float, rng: np.random.Generator) -> Complexes:
    """A displacement of RMS `size` in each direction, which changes over a radius."""
    frequencies, amplitudes = rng.normal(size=(2, WAVES)) + 1j * rng.normal(size=(2, WAVES))
    phases = (points[..., None] * frequencies).real / RADIUS + rng.uniform(0, 2 * np.pi, WAVES)
    return np.asarray(np.cos(phases) @ amplitudes * size * math.sqrt(2 / WAVES))


def relit(image: Singles, rng: np.random.Generator) -> Singles:
    """Values of a `Picture`, as another exposure might have given them."""
    grey = (image[..., :1].clip(0) + 0.02) ** math.exp(rng.normal(0, 0.15)) - 0.02
    grey *= math.exp(rng.normal(0, 0.08))
    image = np.dstack([grey, image[..., 1:] * rng.uniform(0.7, 1.3)])
    return blurred(image, rng.uniform(0.4, 1.0)) if rng.uniform() < 0.25 else image


def streaks(shape: tuple[int, ...], outline: Complexes, rng: np.random.Generator) -> Singles:
    """(H, W, 1) bright and dark lines near an outline, like vessels, wires or scratches."""
    canvas = Image.new("F", (shape[1], shape[0]))
    for index in rng.integers(len(outline) - 4, size=STREAKS):
        angle = np.angle(outline[index + 4] - outline[index]) + rng.normal(0, 0.4)
        along = np.linspace(-1, 1, 9) * rng.uniform(0.2, 0.7) * RADIUS
        across = rng.normal(0, 6) + rng.normal(0, 0.4) * along**2 / RADIUS
        line = to_points(outline[index] + np.exp(1j * angle) * (along + 1j * across))[:, ::-1]
        width, shade = int(rng.integers(2, 6)), rng.normal(0, 0.8)
        ImageDraw.Draw(canvas).line(line.ravel().tolist(), fill=shade, width=width)
    return blurred(np.asarray(canvas)[..., None], 1.0)


LESSONS, MOST_LESSONS = 48, 120
DECOYS = 0.25  # for each of those
POSE_ERROR = 0.1  # of the detector; see `jittered`
BENDING, SHADING, NOISE = 0.05 * RADIUS, 0.08, 0.06
STREAKED = 0.4  # the share of lessons
_KNOTS = 4  # pixels between those at which smooth changes are worked out


@dataclass(frozen=True)
class TrainingSample:
    """A view, with the outline in its frame."""

    view: View
    outline: Outline
    shape: Complexes
    source: int  # lessons of one source cannot check each other
    decoy: bool  # whether it is at a wrong pose, which the detector liked


def lessons_from(
    examples: Sequence[Example],
    mistakes: Sequence[tuple[int, Similarity]],
    prior: ShapePrior,
    rng: np.random.Generator,
) -> list[TrainingSample]:
    """Each example several times, a little off its pose; and then the decoys."""
    count = min(max(LESSONS, 2 * len(examples)), MOST_LESSONS)
    frame, lessons = frame_of(prior), []
    for variant in range(count):
        index = variant * len(examples) // count
        example = respun(examples[index], prior, rng)
        pose = jittered(example.pose, POSE_ERROR * rng.uniform(0.3, 1.4), rng)
        source = source_of(index, variant, len(examples))
        lessons.append(TrainingSample(*_varied(example, pose, frame, rng), source, decoy=False))
    for variant, (index, pose) in enumerate(mistakes[: round(DECOYS * count)]):
        source = source_of(index, variant, len(examples))
        lessons.append(
            TrainingSample(*_varied(examples[index], pose, frame, rng), source, decoy=True)
        )
    return lessons


def _varied(
    example: Example, pose: Similarity, frame: Complexes, rng: np.random.Generator
) -> tuple[View, Outline, Complexes]:
    """A view that is bent, lit differently and perhaps streaked, with its outline and shape."""
    picture, corner, knots = example.picture, frame[0, 0], frame[::_KNOTS, ::_KNOTS]
    bends = smooth_field(knots, BENDING * rng.uniform(), rng) + stretch(knots, rng)

    def between_knots(values: Complexes, points: Complexes) -> Complexes:
        found = sample(to_points(values).astype(np.float32), (points - corner) / _KNOTS)
        return np.asarray(found.view(np.complex64)[..., 0])

    def in_view(pixels: Complexes) -> Complexes:
        found = straight = (pixels - pose.t) / pose.r
        for _ in range(6):
            found = straight - between_knots(bends, found)
        return found

    outline = example.outline.at(in_view(example.outline.points))
    pixels = pose.r * (frame + between_knots(bends, frame)) + pose.t
    image = relit(picture.at(pixels, abs(pose.r)), rng)
    image[..., 0] *= 1 + between_knots(smooth_field(knots, SHADING, rng), frame).real
    image = levelled(image)
    if rng.uniform() < STREAKED:
        image[..., :1] += streaks(image.shape, outline.points - corner, rng)
    image += rng.standard_normal(image.shape, np.float32) * (NOISE * rng.uniform() ** 2)
    foreground = picture.foreground(pixels[::2, ::2], abs(pose.r))
    return View(image, foreground, corner, pose, picture.shape), outline, in_view(example.shape)

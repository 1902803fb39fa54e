"""Random changes of pose, shape and look, by which a few examples stand for many."""

import math
from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw

from ..core.arrays import Complexes, to_points
from ..core.geometry.similarity import Similarity
from .examples import Example
from .pictures import blurred
from .prior import RADIUS, ShapePrior, pose_of
from .sampling import Singles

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
    r, t = pose_of(prior.mean[order], prior.mean)
    if np.std(prior.mean[order] - r * prior.mean - t) > ALIKE * RADIUS:
        return example
    outline = example.outline.changed(
        lambda part, curve: replace(
            curve, places=(curve.places - steps[part] / len(rows[part])) % 1
        )
    )
    shape = example.shape[order]
    return Example(example.picture, outline, shape, pose_of(shape, prior.mean))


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

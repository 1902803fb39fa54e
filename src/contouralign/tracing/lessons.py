"""Views of the examples as tracing might meet them, each with the right answer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Complexes, to_points
from ..core.geometry.similarity import Similarity
from .examples import Example, source_of
from .outlines import Outline
from .prior import RADIUS, ShapePrior
from .sampling import sample
from .variations import jittered, relit, respun, smooth_field, streaks, stretch
from .views import View, frame_of, levelled

LESSONS, MOST_LESSONS = 48, 120
DECOYS = 0.25  # for each of those
POSE_ERROR = 0.1  # of the detector; see `jittered`
BENDING, SHADING, NOISE = 0.05 * RADIUS, 0.08, 0.06
STREAKED = 0.4  # the share of lessons
_KNOTS = 4  # pixels between those at which smooth changes are worked out


@dataclass(frozen=True)
class Lesson:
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
) -> list[Lesson]:
    """Each example several times, a little off its pose; and then the decoys."""
    count = min(max(LESSONS, 2 * len(examples)), MOST_LESSONS)
    frame, lessons = frame_of(prior), []
    for variant in range(count):
        index = variant * len(examples) // count
        example = respun(examples[index], prior, rng)
        pose = jittered(example.pose, POSE_ERROR * rng.uniform(0.3, 1.4), rng)
        source = source_of(index, variant, len(examples))
        lessons.append(Lesson(*_varied(example, pose, frame, rng), source, decoy=False))
    for variant, (index, pose) in enumerate(mistakes[: round(DECOYS * count)]):
        source = source_of(index, variant, len(examples))
        lessons.append(Lesson(*_varied(examples[index], pose, frame, rng), source, decoy=True))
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

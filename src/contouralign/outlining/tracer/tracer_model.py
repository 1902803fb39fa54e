"""All that a tracer has learned, and the order in which it learns it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.data.specimen import Shape
from ...core.runtime.parallel import Progress
from . import boundary, cascade, detector, networks
from .augmentation import lessons_from
from .detector import Poses
from .examples import prepared
from .foreground import learn_foreground
from .networks import Network
from .pyramid import has_colour
from .regions import Layout, layouts_of, learn_regions
from .shape_prior import ShapePrior

STEPS = 2 + 2 * networks.TICKS + detector.TICKS + cascade.TICKS + boundary.TICKS


@dataclass(frozen=True)
class TracerModel:
    """The models of each step of tracing, in their order."""

    colour: bool
    prior: ShapePrior
    foreground: networks.PixelClassifier
    detector: detector.Detector
    regions: networks.PixelClassifier
    cascade: cascade.Cascade
    boundary: Network

    @cached_property
    def layouts(self) -> list[Layout]:
        return layouts_of(self.prior)


def learn_tracer_model(
    images: Sequence[NDArray[Any]], shapes: Sequence[Shape], progress: Progress
) -> TracerModel:
    """From what `checked_examples` gives."""
    done, rng = itertools.count(1), np.random.default_rng(0)

    def tick() -> None:
        progress(next(done), STEPS)

    progress(0, STEPS)
    colour = all(map(has_colour, images))
    prior, examples = prepared(images, shapes, colour, lambda *_: progress(0, STEPS))
    tick()
    poses = Poses.of(examples)
    foreground, examples = learn_foreground(prior, examples, poses, rng, tick)
    finder, mistakes = detector.learn_detector(prior, poses, examples, rng, tick)
    lessons = lessons_from(examples, mistakes, prior, rng)
    tick()
    regions, chances = learn_regions(prior, lessons, rng, tick)
    stages = cascade.learn_cascade(prior, lessons, chances, rng, tick)
    edges = boundary.learn_boundary(prior, lessons, chances, rng, tick)
    return TracerModel(colour, prior, foreground, finder, regions, stages, edges)

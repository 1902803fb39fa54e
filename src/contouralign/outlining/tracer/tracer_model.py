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
from . import settings
from .augmentation import make_training_samples
from .boundary import learn_boundary
from .cascade import Cascade, learn_cascade
from .detector import DETECTOR_STEPS, Detector, PosePrior, learn_detector
from .examples import prepare_examples
from .foreground import learn_foreground
from .networks import Network, PixelClassifier
from .pyramid import has_colour
from .regions import PartWindow, learn_regions, make_part_windows
from .shape_prior import ShapePrior


@dataclass(frozen=True)
class TracerModel:
    """The model of each step of tracing, in their order."""

    colour: bool  # whether the features include colour
    prior: ShapePrior
    foreground: PixelClassifier
    detector: Detector
    regions: PixelClassifier
    cascade: Cascade
    boundary: Network

    @cached_property
    def part_windows(self) -> list[PartWindow]:
        return make_part_windows(self.prior)


def learn_tracer_model(
    images: Sequence[NDArray[Any]], shapes: Sequence[Shape], progress: Progress
) -> TracerModel:
    """Learn from what `validate_examples` returns.

    Where a step learns from an earlier one's output, that comes from a model which has not seen the
    image. Otherwise the step would never meet a realistic error.
    """
    total = _count_steps()
    done = itertools.count(1)
    rng = np.random.default_rng(settings.SEED)

    def on_step() -> None:
        progress(next(done), total)

    progress(0, total)
    colour = all(has_colour(image) for image in images)
    # Registration is a single step, but its own reports are chances to cancel.
    prior, examples = prepare_examples(images, shapes, colour, lambda *_: progress(0, total))
    on_step()
    pose_prior = PosePrior.from_examples(examples)
    foreground, examples = learn_foreground(prior, examples, pose_prior, rng, on_step)
    detector, false_detections = learn_detector(prior, pose_prior, examples, rng, on_step)
    samples = make_training_samples(examples, false_detections, prior, rng)
    on_step()
    regions, sample_regions = learn_regions(prior, samples, rng, on_step)
    cascade = learn_cascade(prior, samples, sample_regions, rng, on_step)
    boundary = learn_boundary(prior, samples, sample_regions, rng, on_step)
    return TracerModel(colour, prior, foreground, detector, regions, cascade, boundary)


def _count_steps() -> int:
    """How many steps learning reports."""
    preparation = 2  # the examples, and the training samples
    networks = 2 * settings.FOLDS + 1  # for the foreground, the regions and the boundary
    training = networks * len(settings.LEARNING_SCHEDULE)
    return preparation + training + DETECTOR_STEPS + len(settings.CASCADE_LEVELS)

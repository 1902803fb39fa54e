"""What the tracer learns from, and the order in which it proposes.

The records here are snapshots of a session, so a worker can use them while the user goes on.
"""

import copy
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, to_complex, to_points
from ...core.data.contour import Contour
from ...core.data.specimen import Shape, first_part, parts_of
from ...core.errors import ContourError
from ...core.geometry.polyline import resample
from ...core.notices import Notice, Remedy, make_error, warn
from ...core.runtime.parallel import Progress
from ...core.text import format_count
from ...images.stack import SliceIndex
from ..tracer.tracer import Tracer
from .session import AnnotationSession
from .slice_images import SliceImages
from .state import Pins, is_one_object, join_parts, part_of, with_part

_MAX_EXAMPLES = 20  # the time to learn grows with them, long after the accuracy has stopped
_MIN_EXAMPLES_OF_PART = 5  # that are used of each part, if it has so many
_RELEARNING_SHARE = 0.25  # of new examples, for which it is worth learning again
_HOLDING_PINS = 12  # that hold an accepted part in place while the others are traced


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """The accepted outlines that the tracer can learn from.

    Attributes
    ----------
    examples : tuple of Contour or Specimen
        Each is the only object in its slice, since another would be learned as background.
    crowded : tuple of str
        The titles of the slices that were left out for that reason.
    """

    images: SliceImages
    examples: tuple[Shape, ...]
    crowded: tuple[str, ...]

    @classmethod
    def from_session(cls, session: AnnotationSession) -> "TrainingSet":
        images = session.images
        if images is None:
            raise ContourError("choose the images that the outlines lie on")
        accepted = session.accepted()
        by_slice = {index: accepted[index] for index in sorted(accepted) if index in images}
        if not by_slice:
            raise ContourError("the tracer needs an example: draw one outline first, or a few")
        has_nameless = any(not part_of(one) for group in by_slice.values() for one in group)
        if session.parts() and has_nameless:
            raise make_error(
                "nameless-outlines",
                "some outlines are named parts, but others have no name. Name those too",
                Remedy("part", None, "to choose the name"),
            )
        examples, crowded = [], []
        for index, outlines in by_slice.items():
            title = images.describe(index).title
            if is_one_object(outlines):
                examples.append(join_parts(outlines, title))
            else:
                crowded.append(title)
        if not examples:
            raise make_error(
                "several-objects",
                "the tracer learns one object in a slice, but every outlined slice has several; "
                "give each part a name of its own, or delete the other outlines",
                Remedy("label", None, "if the objects have different labels"),
            )
        return cls(images, tuple(examples), tuple(crowded))

    @property
    def parts(self) -> set[str]:
        return {part for example in self.examples for part in parts_of(example)}

    def choose_examples(self) -> list[Shape]:
        """The examples that are used: all, or an even spread that has enough of every part."""
        chosen = set(_spread_evenly(self.examples, _MAX_EXAMPLES))
        for part in sorted(self.parts):
            with_this_part = [example for example in self.examples if part in parts_of(example)]
            if len(chosen.intersection(with_this_part)) < _MIN_EXAMPLES_OF_PART:
                chosen.update(_spread_evenly(with_this_part, _MIN_EXAMPLES_OF_PART))
        return [example for example in self.examples if example in chosen]

    def measure_change(self, earlier: "TrainingSet") -> float:
        """The outlines that were added, removed or changed, as a share of the earlier ones."""
        if self.parts != earlier.parts:
            return 1.0
        old, new = earlier._fingerprints(), self._fingerprints()
        return max(len(new - old), len(old - new)) / len(old)

    def is_worth_relearning(self, earlier: "TrainingSet") -> bool:
        return self.measure_change(earlier) >= _RELEARNING_SHARE

    def learn(self, progress: Progress) -> Tracer:
        if self.crowded:
            message = (
                f"the tracer did not learn from {format_count(len(self.crowded), 'slice')} with "
                "several objects"
            )
            warn(Notice("crowded-slices", message, items=self.crowded), stacklevel=2)
        examples = self.choose_examples()
        pixels = [self.images.read(example.slice) for example in examples]
        outlines = [self.images.shape_to_pixels(example) for example in examples]
        return Tracer.learn(pixels, outlines, progress)

    def _fingerprints(self) -> set[tuple[SliceIndex, str, bytes]]:
        return {
            (part.slice, name, part.points.tobytes())
            for example in self.examples
            for name, part in parts_of(example).items()
        }


def _spread_evenly(examples: Sequence[Shape], most: int) -> list[Shape]:
    positions = np.linspace(0, len(examples) - 1, min(len(examples), most))
    return [examples[position] for position in positions.round().astype(int)]


# One slice


class ProposalRequest(NamedTuple):
    """A slice to trace, and what the user has decided in it."""

    slice: SliceIndex
    accepted: Sequence[Contour] = ()
    unwanted: frozenset[str] = frozenset()  # the parts that are accepted, or are not there

    @classmethod
    def from_session(cls, session: AnnotationSession, index: SliceIndex) -> "ProposalRequest":
        unwanted = frozenset(session.parts()).difference(session.missing_parts(index))
        return cls(index, session.accepted().get(index, ()), unwanted)


class SliceProposal(NamedTuple):
    """A proposal in the outlines' coordinates, its confidence, and its least confident part."""

    contour: Shape
    confidence: float
    weakest: str


def propose_slice(
    tracer: Tracer,
    images: SliceImages,
    request: ProposalRequest,
    pins: Pins | None = None,
    start: Shape | None = None,
) -> SliceProposal:
    """Propose the parts that a slice lacks, so that they suit those that are accepted in it."""
    index = request.slice
    through = dict(pins or {})
    if request.accepted:
        start = join_parts(request.accepted)
        through |= {part_of(outline): _holding_pins(outline) for outline in request.accepted}
    if start is not None and part_of(first_part(start)):
        # A part may have been drawn since the tracer learned.
        known = [part for name, part in parts_of(start).items() if name in tracer.parts]
        start = join_parts(known) if known else None
        through = {name: own for name, own in through.items() if name in (None, *tracer.parts)}

    last_pixel = images.last_pixel(index)
    through = {name: images.to_pixels(own).clip(0, last_pixel) for name, own in through.items()}
    has_named_pins = any(through)
    proposal = tracer.trace(
        images.read(index),
        through if has_named_pins else through.get(None),
        start=None if start is None else images.shape_to_pixels(start),
    )

    outlines = [
        with_part(images.make_contour(images.from_pixels(part.points), part.closed, index), name)
        for name, part in parts_of(proposal.contour).items()
        if name not in request.unwanted
    ]
    if not outlines:
        raise ContourError("the tracer has learned none of the parts that this slice lacks")
    confidences = proposal.part_confidences or {"": proposal.confidence}
    weakest = min(map(part_of, outlines), key=lambda name: confidences[name])
    return SliceProposal(join_parts(outlines), confidences[weakest], weakest)


def prepare_retracing(
    tracer: Tracer, session: AnnotationSession, index: SliceIndex, pins: Pins | None
) -> Callable[[], SliceProposal]:
    """A function, for any thread, that traces a slice as it is now, through the pins."""
    images = session.images
    assert images is not None
    start = None
    if session.annotation.follow:
        start = _find_start(images, index, _objects_by_slice(session))
    request = ProposalRequest.from_session(session, index)
    return lambda: propose_slice(tracer, images, request, pins, start)


def _holding_pins(contour: Contour) -> Floats:
    return to_points(resample(to_complex(contour.points), contour.closed, _HOLDING_PINS))


# Many slices


class ProposalPlan(NamedTuple):
    """The slices to trace, in order. In a time-lapse, also the outlines in all the other slices."""

    requests: Sequence[ProposalRequest]
    settled: Mapping[SliceIndex, Shape] | None = None

    @classmethod
    def from_session(
        cls, session: AnnotationSession, slices: Collection[SliceIndex], first: SliceIndex | None
    ) -> "ProposalPlan":
        """After `first` come the slices without a proposal, and then the next to be checked."""
        drafts = session.drafts()

        def priority(index: SliceIndex) -> tuple[bool, float]:
            return index != first, drafts[index].confidence if index in drafts else -1

        requests = [
            ProposalRequest.from_session(session, at) for at in sorted(slices, key=priority)
        ]
        if not session.annotation.follow:
            return cls(requests)
        to_trace = set(slices)
        objects = _objects_by_slice(session)
        return cls(requests, {at: shape for at, shape in objects.items() if at not in to_trace})


def propose_slices(
    tracer: Tracer, images: SliceImages, plan: ProposalPlan, progress: Progress
) -> Iterator[SliceProposal]:
    """Trace the slices. In a time-lapse, each starts from its neighbour's outline."""
    tracer = copy.copy(tracer)  # the original remembers the slice in which the user is clicking
    requests = {request.slice: request for request in plan.requests}
    order = list(requests)
    if plan.settled is not None:
        order = _order_outwards(images, requests, plan.settled)
    objects = dict(plan.settled or {})
    failures = []
    for done, index in enumerate(order):
        progress(done, len(order))
        request = requests[index]
        start = None if plan.settled is None else _find_start(images, index, objects)
        try:
            proposal = propose_slice(tracer, images, request, start=start)
        except (ContourError, OSError) as error:
            failures.append((images.describe(index).title, error))
            continue
        objects[index] = join_parts([*request.accepted, *parts_of(proposal.contour).values()])
        yield proposal

    if failures:
        first_title, first_error = failures[0]
        message = (
            f"{len(failures):,} of {format_count(len(order), 'slice')} got no proposal. The first "
            f"was {first_title!r}: {first_error}"
        )
        titles = [title for title, _ in failures]
        warn(Notice("slices-not-traced", message, items=titles), stacklevel=2)


def _objects_by_slice(session: AnnotationSession) -> dict[SliceIndex, Shape]:
    """The object of each slice that has exactly one, from its accepted and its proposed parts."""
    by_slice = {index: draft.outlines for index, draft in session.drafts().items()}
    for index, accepted in session.accepted().items():
        by_slice[index] = [*accepted, *by_slice.get(index, ())]
    return {
        index: join_parts(outlines)
        for index, outlines in by_slice.items()
        if outlines and is_one_object(outlines)
    }


def _find_start(
    images: SliceImages, index: SliceIndex, objects: Mapping[SliceIndex, Shape]
) -> Shape | None:
    """The object in the frame before, or else in the one after."""
    for step in (-1, 1):
        neighbour = _step_in_time(images, index, step)
        if neighbour is not None and neighbour in objects:
            return objects[neighbour]
    return None


def _step_in_time(images: SliceImages, index: SliceIndex, step: int) -> SliceIndex | None:
    """The index so many frames later: along time, or else along the first axis but a channel."""
    letters = images.axis_letters
    axes = [axis for axis in range(len(index)) if letters[axis : axis + 1] != "C"]
    if not axes:
        return None
    axis = letters.index("T") if "T" in letters else axes[0]
    return (*index[:axis], index[axis] + step, *index[axis + 1 :])


def _order_outwards(
    images: SliceImages, slices: Collection[SliceIndex], settled: Collection[SliceIndex]
) -> list[SliceIndex]:
    """Forwards from each settled slice, then backwards, and then those that neither reaches."""
    done, order = set(settled), []
    for step, sweep in ((-1, sorted(slices)), (1, sorted(slices, reverse=True))):
        for index in sweep:
            if index not in done and _step_in_time(images, index, step) in done:
                done.add(index)
                order.append(index)
    return order + [index for index in sorted(slices) if index not in done]

"""What the tracer learns from, and the order in which it proposes."""

import copy
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, to_complex, to_points
from ...core.data.contour import Contour
from ...core.data.specimen import Shape, first_part, parts_of
from ...core.errors import ContourError, ContourWarning
from ...core.geometry.polyline import resample
from ...core.runtime.parallel import Progress
from ..tracer.tracer import Tracer
from .session import AnnotationSession
from .slice_images import SliceImages
from .state import Pins, SliceIndex, as_part, is_one_object, join_parts, part_of

MOST_EXAMPLES = 20  # the time to learn grows with them, long after the accuracy has stopped
NEWS = 0.25  # the share of new examples for which it is worth learning again
FEWEST_OF_PART = 5  # examples that are used of each part, if it has so many
HOLDING_PINS = 12  # that hold an accepted part while the others are traced


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """The accepted outlines that can teach, as of one moment. A worker may use it.

    Attributes
    ----------
    examples : tuple of Contour or Specimen
        Each is alone in its slice: another beside it would be learned as ground.
    crowded : int
        How many slices were left out for that reason.
    """

    images: SliceImages
    examples: tuple[Shape, ...]
    crowded: int

    @classmethod
    def of(cls, session: AnnotationSession) -> "TrainingSet":
        """What a session has to teach now."""
        if (images := session.images) is None:
            raise ContourError("choose the images that the outlines lie on")
        groups = {at: group for at, group in sorted(session.accepted().items()) if at in images}
        if not groups:
            raise ContourError("the tracer needs an example: draw one outline first, or a few")
        if session.parts() and not all(part_of(one) for each in groups.values() for one in each):
            raise ContourError(
                "some outlines are parts and others have no name: type a name under Part, and"
                " press Name"
            )
        examples = tuple(
            join_parts(group, images.page(at).title)
            for at, group in groups.items()
            if is_one_object(group)
        )
        if not examples:
            raise ContourError(
                "the tracer learns one object in a slice, and every outlined slice has several:"
                " choose a label, give each part a name of its own, or delete the others"
            )
        return cls(images, examples, len(groups) - len(examples))

    @property
    def parts(self) -> set[str]:
        return {part for example in self.examples for part in parts_of(example)}

    @property
    def chosen(self) -> list[Shape]:
        """The examples that are used: all, or an even spread that neglects no part."""
        chosen = set(_spread(self.examples, MOST_EXAMPLES))
        for part in sorted(self.parts):
            having = [one for one in self.examples if part in parts_of(one)]
            if len(chosen.intersection(having)) < FEWEST_OF_PART:
                chosen.update(_spread(having, FEWEST_OF_PART))
        return [one for one in self.examples if one in chosen]

    def news_since(self, earlier: "TrainingSet") -> float:
        """The outlines that have come, gone or changed, as a share of the earlier ones."""
        if self.parts != earlier.parts:
            return 1.0
        old, new = (
            {
                (one.slice, name, one.points.tobytes())
                for example in lesson.examples
                for name, one in parts_of(example).items()
            }
            for lesson in (earlier, self)
        )
        return max(len(new - old), len(old - new)) / len(old)

    def learn(self, progress: Progress) -> Tracer:
        chosen = self.chosen
        if self.crowded:
            message = f"slices with several objects teach nothing, and {self.crowded:,} have them"
            warnings.warn(message, ContourWarning, stacklevel=2)
        pixels = [self.images.read(contour.slice) for contour in chosen]
        return Tracer.learn(pixels, map(self.images.in_pixels, chosen), progress)


def _spread(examples: Sequence[Shape], most: int) -> list[Shape]:
    places = np.linspace(0, len(examples) - 1, min(len(examples), most))
    return [examples[at] for at in places.round().astype(int)]


class ProposalRequest(NamedTuple):
    """A slice to trace, and what the user has settled in it. A worker may use it."""

    slice: SliceIndex
    accepted: Sequence[Contour] = ()
    unwanted: frozenset[str] = frozenset()  # the parts that are accepted, or are not there

    @classmethod
    def of(cls, session: AnnotationSession, index: SliceIndex) -> "ProposalRequest":
        unwanted = frozenset(session.parts()).difference(session.missing(index))
        return cls(index, session.accepted().get(index, ()), unwanted)


class SliceProposal(NamedTuple):
    """A proposal in the outlines' coordinates, its confidence, and the part that has that."""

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
    """A proposal of the parts that a slice wants, which suits those that are accepted in it."""
    index, through = request.slice, dict(pins or {})
    through |= {part_of(one): _holding_pins(one) for one in request.accepted}
    start = join_parts(request.accepted) if request.accepted else start
    if start is not None and part_of(first_part(start)):
        # A part may have been drawn since the tracer learned.
        known = [one for part, one in parts_of(start).items() if part in tracer.parts]
        start = join_parts(known) if known else None
        through = {part: one for part, one in through.items() if part in (None, *tracer.parts)}
    last = np.subtract(images.page(index).shape, 1)
    through = {part: images.to_pixels(points).clip(0, last) for part, points in through.items()}
    proposal = tracer.trace(
        images.read(index),
        through if any(through) else through.get(None),
        start=None if start is None else images.in_pixels(start),
    )
    outlines = [
        as_part(images.outline(images.from_pixels(one.points), one.closed, index), part)
        for part, one in parts_of(proposal.contour).items()
        if part not in request.unwanted
    ]
    if not outlines:
        raise ContourError("the parts that it wants have no example that teaches")
    confidences = proposal.part_confidences or {"": proposal.confidence}
    weakest = min(map(part_of, outlines), key=confidences.__getitem__)
    return SliceProposal(join_parts(outlines), confidences[weakest], weakest)


def _holding_pins(contour: Contour) -> Floats:
    return to_points(resample(to_complex(contour.points), contour.closed, HOLDING_PINS))


def lines_of(session: AnnotationSession) -> dict[SliceIndex, Shape]:
    """Each slice's one object, accepted or proposed."""
    groups = {at: draft.outlines for at, draft in session.drafts().items()}
    groups |= {at: [*own, *groups.get(at, ())] for at, own in session.accepted().items()}
    return {at: join_parts(group) for at, group in groups.items() if group and is_one_object(group)}


def start_for(
    images: SliceImages, index: SliceIndex, lines: Mapping[SliceIndex, Shape]
) -> Shape | None:
    """The outline in the frame before, or else in the one after."""
    return next((lines[at] for at in _neighbours(images, index) if at in lines), None)


def propose_slices(
    tracer: Tracer,
    images: SliceImages,
    requests: Sequence[ProposalRequest],
    settled: Mapping[SliceIndex, Shape] | None,
    progress: Callable[[int], object],
) -> Iterator[SliceProposal]:
    """Trace the slices. With the `settled` outlines of a time-lapse, each starts from the last."""
    tracer = copy.copy(tracer)  # the original remembers the slice that the user is clicking in
    slices, lines, faults = {one.slice: one for one in requests}, dict(settled or {}), []
    for done, index in enumerate(slices if settled is None else _chained(images, slices, settled)):
        progress(done)
        try:
            start = None if settled is None else start_for(images, index, lines)
            offer = propose_slice(tracer, images, slices[index], start=start)
        except (ContourError, OSError) as error:
            faults.append(f"{images.page(index).title!r}: {error}")
        else:
            lines[index] = join_parts([*slices[index].accepted, *parts_of(offer.contour).values()])
            yield offer
    if faults:
        message = f"no proposal for {len(faults):,} of {len(slices):,}, such as {faults[0]}"
        warnings.warn(message, ContourWarning, stacklevel=2)


def _neighbours(images: SliceImages, index: SliceIndex) -> list[SliceIndex]:
    """The frames before and after, along time or else the first axis that is no channel."""
    axes = [axis for axis in range(len(index)) if images.letters[axis : axis + 1] != "C"]
    if not axes:
        return []
    axis = images.letters.index("T") if "T" in images.letters else axes[0]
    return [(*index[:axis], index[axis] + step, *index[axis + 1 :]) for step in (-1, 1)]


def _chained(
    images: SliceImages, slices: Collection[SliceIndex], settled: Mapping[SliceIndex, Shape]
) -> list[SliceIndex]:
    """The slices in an order in which each has a neighbour that is done, wherever one can."""
    done, order = set(settled), []
    for side, sweep in enumerate([sorted(slices), sorted(slices, reverse=True)]):
        for index in sweep:
            if index not in done and done.intersection(_neighbours(images, index)[side : side + 1]):
                done.add(index)
                order.append(index)
    return order + [index for index in sorted(slices) if index not in done]

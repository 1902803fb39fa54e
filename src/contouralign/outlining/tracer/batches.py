"""Proposals for many slices, on an executor."""

import copy
import itertools
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.data.contour import Contour, transform_contour
from ...core.data.specimen import Shape, parts_of, replace_parts
from ...core.runtime.parallel import executor_or_threads, map_ordered
from ...images.stack import ImageSlice
from .tracer import Proposal, Tracer

BATCH_BYTES, BATCH_SLICES, BATCHES_IN_FLIGHT = 1 << 22, 4, 16
LOST = 0.2  # a proposal of less confidence is no start for the next frame


def undo_inversion(image: ImageSlice) -> NDArray[Any]:
    """Its pixels, with high values bright."""
    return -image.pixels.astype(np.float32) if image.inverted else image.pixels


def least_confident_part(proposal: Proposal) -> str:
    """The name of the part that gives it its confidence; empty for a contour."""
    return min(proposal.part_confidences, key=proposal.part_confidences.__getitem__, default="")


def propose_all(
    tracer: Tracer, slices: Iterable[ImageSlice], executor: Executor | None
) -> Iterator[tuple[ImageSlice, Proposal]]:
    """Each slice with its proposal, in order. The slices are read as they are needed."""
    sent, kept = itertools.tee(_batches(slices))
    with executor_or_threads(executor) as pool:
        for proposals in map_ordered(
            partial(_propose, tracer, None), sent, pool, BATCHES_IN_FLIGHT
        ):
            yield from zip(next(kept), proposals, strict=True)


def propose_in_sequence(
    tracer: Tracer, slices: Iterable[ImageSlice], executor: Executor | None
) -> Iterator[tuple[ImageSlice, Proposal]]:
    """Like `propose_all`, but each starts from the last good outline in a slice of its size."""
    starts: dict[tuple[int, ...], Shape] = {}
    with executor_or_threads(executor) as pool:
        for image in slices:
            size = image.pixels.shape[:2]
            (proposal,) = pool.submit(_propose, tracer, starts.get(size), [image]).result()
            # One part that is lost does not lose the object.
            if np.median([*proposal.part_confidences.values()] or proposal.confidence) >= LOST:
                starts[size] = proposal.contour
            yield image, proposal


def _batches(slices: Iterable[ImageSlice]) -> Iterator[list[ImageSlice]]:
    """Small slices travel together, since the tracer travels with each batch."""
    images = iter(slices)
    for first in images:
        more = min(BATCH_BYTES // first.pixels.nbytes, BATCH_SLICES - 1)
        yield [first, *itertools.islice(images, more)]


def _propose(tracer: Tracer, start: Shape | None, slices: list[ImageSlice]) -> list[Proposal]:
    tracer = copy.copy(tracer)  # the caller's keeps its memory of the last image
    return [_of_slice(tracer.trace(undo_inversion(image), start=start), image) for image in slices]


def _of_slice(proposal: Proposal, image: ImageSlice) -> Proposal:
    """With the name, place and calibration that a contour extracted from the slice has."""
    size, units = (
        (image.calibration.pixel_size, image.calibration.units) if image.calibration else (None, "")
    )

    def placed(part: Contour) -> Contour:
        return transform_contour(
            part,
            lambda points: points * (size or 1),
            name=image.title,
            slice=image.slice,
            units=units,
            pixel_size=size,
            provenance=replace(image.provenance, cut_by_border=part.provenance.cut_by_border),
        )

    parts = {name: placed(part) for name, part in parts_of(proposal.contour).items()}
    return replace(proposal, contour=replace_parts(proposal.contour, parts, name=image.title))

"""The tracer on image files: reading examples from them, and tracing them on an executor."""

import copy
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.data.contour import Contour, transform_contour
from ...core.data.specimen import Shape, parts_of, replace_parts
from ...core.errors import ContourError
from ...core.notices import Remedy, Severity, as_notice, make_error, warn
from ...core.runtime.parallel import executor_or_threads, map_ordered
from ...core.text import format_count
from ...images.axes import select_channel
from ...images.image_files import open_images
from ...images.stack import ImageSlice, ImageStack
from . import settings
from .pyramid import validate_image
from .tracer import Proposal, Tracer


def open_single_channel_stacks(
    path: Path, channel: int | None, plane: str | None
) -> list[ImageStack]:
    """The stacks in a file or a folder. One with several channels needs a `channel`."""
    stacks = open_images(path, plane=plane)
    if channel is not None:
        return [select_channel(stack, channel) for stack in stacks]
    for stack in stacks:
        count = dict(zip(stack.axis_letters, stack.sizes, strict=True)).get("C", 1)
        if count > 1:
            message = f"{stack.file} has {count} channels, but a tracer works on only one"
            raise make_error("several-channels", message, Remedy("channel", None, "to choose it"))
    return stacks


def read_example_images(
    outlines: Mapping[tuple[ImageStack, tuple[int, ...]], Shape],
) -> list[NDArray[Any]]:
    """The pixels to learn from, for outlines by their stack and their slice in it."""
    images = []
    for (stack, index), shape in outlines.items():
        _check_drawn_on_same_size(shape, stack)
        images.append(undo_inversion(ImageSlice(stack.read(index), inverted=stack.inverted)))
    return images


def _check_drawn_on_same_size(shape: Shape, stack: ImageStack) -> None:
    """An outline from a mask of another size would silently mark the wrong pixels."""
    rows, columns = stack.slice_shape[:2]
    for part in parts_of(shape).values():
        height = part.provenance.image_height or rows
        width = part.provenance.image_width or columns
        if (height, width) != (rows, columns):
            raise ContourError(
                f"the outline {shape.name!r} was drawn on an image of another size than "
                f"{stack.file}, which has {rows} rows and {columns} columns"
            )


def undo_inversion(image: ImageSlice) -> NDArray[Any]:
    """A slice's pixels, with high values bright even if its file shows them dark."""
    return -image.pixels.astype(np.float32) if image.inverted else image.pixels


def least_confident_part(proposal: Proposal) -> str:
    """The name of the part that gives a proposal its confidence. Empty for a contour."""
    confidences = proposal.part_confidences
    return min(confidences, key=lambda name: confidences[name], default="")


def trace_stacks(
    tracer: Tracer, stacks: Sequence[ImageStack], is_time_lapse: bool, executor: Executor | None
) -> Iterator[tuple[ImageSlice, Proposal]]:
    """Each slice with its proposal, in order. The slices are read as they are needed.

    In a time-lapse, each frame starts from the one before. Each stack is then a time-lapse of its
    own, but single images form one together.
    """
    if not is_time_lapse:
        yield from _trace_independently(tracer, _read_slices(stacks), executor)
    elif any(len(stack) > 1 for stack in stacks):
        for stack in stacks:
            yield from _trace_in_sequence(tracer, _read_slices([stack]), executor)
    else:
        yield from _trace_in_sequence(tracer, _read_slices(stacks), executor)


def _read_slices(stacks: Sequence[ImageStack]) -> Iterator[ImageSlice]:
    """Where a stack turns out to be damaged or too small, skip the rest of it with a warning."""
    for stack in stacks:
        remaining = len(stack)
        try:
            for image in stack.slices():
                validate_image(image.pixels, repr(image.title))
                yield image
                remaining -= 1
        except ContourError as error:
            cause = as_notice(error)
            skipped = cause.copy_with(
                kind="images-skipped",
                message=f"skipped {format_count(remaining, 'image')}: {cause.message}",
                severity=Severity.WARNING,
                items=[stack.name],
            )
            warn(skipped, stacklevel=2)


def _trace_independently(
    tracer: Tracer, slices: Iterable[ImageSlice], executor: Executor | None
) -> Iterator[tuple[ImageSlice, Proposal]]:
    to_send, to_return = itertools.tee(_group_into_batches(slices))
    trace_batch = partial(_trace_batch, tracer, None)
    with executor_or_threads(executor) as pool:
        for proposals in map_ordered(trace_batch, to_send, pool, settings.BATCHES_IN_FLIGHT):
            yield from zip(next(to_return), proposals, strict=True)


def _trace_in_sequence(
    tracer: Tracer, slices: Iterable[ImageSlice], executor: Executor | None
) -> Iterator[tuple[ImageSlice, Proposal]]:
    """Start each slice from the last good outline in a slice of its size."""
    starts: dict[tuple[int, ...], Shape] = {}
    with executor_or_threads(executor) as pool:
        for image in slices:
            size = image.pixels.shape[:2]
            (proposal,) = pool.submit(_trace_batch, tracer, starts.get(size), [image]).result()
            # The median, since the object is still found when one of its parts is lost.
            confidences = list(proposal.part_confidences.values()) or [proposal.confidence]
            if np.median(confidences) >= settings.MIN_START_CONFIDENCE:
                starts[size] = proposal.contour
            yield image, proposal


def _group_into_batches(slices: Iterable[ImageSlice]) -> Iterator[list[ImageSlice]]:
    images = iter(slices)
    for first in images:
        more = min(settings.BATCH_BYTES // first.pixels.nbytes, settings.MAX_BATCH_SLICES - 1)
        yield [first, *itertools.islice(images, more)]


def _trace_batch(tracer: Tracer, start: Shape | None, slices: list[ImageSlice]) -> list[Proposal]:
    tracer = copy.copy(tracer)  # the caller's tracer keeps its own last search
    return [
        _calibrate_proposal(tracer.trace(undo_inversion(image), start=start), image)
        for image in slices
    ]


def _calibrate_proposal(proposal: Proposal, image: ImageSlice) -> Proposal:
    """Give it the name, slice and calibration that a contour extracted from the image has."""
    pixel_size, units = None, ""
    if image.calibration:
        pixel_size, units = image.calibration.pixel_size, image.calibration.units

    def calibrate(part: Contour) -> Contour:
        return transform_contour(
            part,
            lambda points: points * (pixel_size or 1),
            name=image.title,
            slice=image.slice,
            units=units,
            pixel_size=pixel_size,
            provenance=replace(image.provenance, cut_by_border=part.provenance.cut_by_border),
        )

    parts = {name: calibrate(part) for name, part in parts_of(proposal.contour).items()}
    return replace(proposal, contour=replace_parts(proposal.contour, parts, name=image.title))

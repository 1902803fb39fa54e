"""What they do."""

import statistics
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..core.data.specimen import Shape, parts_of
from ..core.errors import ContourError, ContourWarning
from ..core.files import check_not_input, check_writable
from ..core.text import format_count
from ..images.axes import select_channel
from ..images.image_files import open_images
from ..images.stack import ImageSlice, ImageStack
from ..io.image_pairing import pair_outlines_with_images
from ..outlining.tracer.batches import (
    least_confident_part,
    propose_all,
    propose_in_sequence,
    undo_inversion,
)
from ..outlining.tracer.pyramid import validate_image
from ..outlining.tracer.tracer import Tracer
from ..output.export.outline_files import check_destination
from ..output.export.proposal_review import (
    ContactSheet,
    export_proposals,
    proposal_files,
    sort_by_confidence,
)
from .run import Run

LISTED = 10


def learn_tracer(run: Run, images: Path, outlines: Path, output: Path, channel: int | None) -> None:
    if output.is_dir():
        raise ContourError(f"{output} is a folder; name a file, such as {output / 'my.tracer'}")
    check_not_input(output)
    check_writable(output.parent)
    stacks = _open(images, channel, run.images.plane)
    examples = pair_outlines_with_images(stacks, run.read([outlines], "apart"))
    pixels = []
    for (stack, index), contour in examples.items():
        _check_size(contour, stack)
        pixels.append(undo_inversion(ImageSlice(stack.read(index), inverted=stack.inverted)))
    count = format_count(len(examples), "outlined image")
    with run.terminal.task(f"Learning from {count}") as progress:
        tracer = Tracer.learn(pixels, examples.values(), progress)
    output.parent.mkdir(parents=True, exist_ok=True)
    tracer.save(output)
    run.terminal.say(f"Learned from {count}, of {sum(map(len, stacks)):,} in {images}.")
    if tracer.parts:
        counts = (sum(part in parts_of(one) for one in examples.values()) for part in tracer.parts)
        run.terminal.table(
            [*zip(tracer.parts, map(str, counts), strict=True)], ["part", "examples"]
        )
    run.terminal.say(f"The tracer is in {output}")


def trace_images(
    run: Run, file: Path, images: Path, output: Path, format: str | None, sequence: bool
) -> None:
    tracer, files = Tracer.load(file), proposal_files(output, format)
    check_destination(output, format, [file, images])
    check_not_input(*files)
    if images.is_dir() and files.sheet.parent.resolve() == images.resolve():
        raise ContourError(
            f"{images} is also the input, so the next run would trace the contact sheet; "
            "choose another output folder"
        )
    stacks = _open(images, run.images.channel, run.images.plane)
    propose = propose_in_sequence if sequence else propose_all
    # A folder of single images is one time-lapse, and each stack is one of its own.
    apart = sequence and any(len(stack) > 1 for stack in stacks)
    total, sheet, proposals = sum(map(len, stacks)), ContactSheet(), []
    with run.terminal.task(f"Tracing {format_count(total, 'image')}") as progress:
        for series in [[stack] for stack in stacks] if apart else [stacks]:
            for image, proposal in propose(tracer, _slices(series), run.executor):
                proposals.append(proposal)
                sheet.add(image, proposal)
                progress(len(proposals), total)
    if not proposals:
        raise ContourError(f"{images} holds no image that can be traced")
    with run.terminal.task("Writing the results"):
        export_proposals(files, proposals, sheet, format)
    median = statistics.median(proposal.confidence for proposal in proposals)
    traced = format_count(len(proposals), "image")
    run.terminal.say(
        f"Traced {traced}, with a median confidence of {median:.2f}. Check these first:"
    )
    worst = sort_by_confidence(proposals)[:LISTED]
    header = ["image", "confidence", "in the part"][: 2 + bool(tracer.parts)]
    rows = [
        [one.contour.name, f"{one.confidence:.2f}", least_confident_part(one)] for _, one in worst
    ]
    run.terminal.table([row[: len(header)] for row in rows], header)
    run.terminal.say(f"The outlines are in {files.contours}")
    run.terminal.say(f"Look at {files.sheet}; {files.confidences} lists them all")


def _open(path: Path, channel: int | None, plane: str | None) -> list[ImageStack]:
    stacks = open_images(path, plane=plane)
    if channel is not None:
        return [select_channel(stack, channel) for stack in stacks]
    for stack in stacks:
        if (count := dict(zip(stack.axis_letters, stack.sizes, strict=True)).get("C", 1)) > 1:
            raise ContourError(f"{stack.file} has {count} channels; choose one with --channel")
    return stacks


def _check_size(contour: Shape, stack: ImageStack) -> None:
    """An outline from a mask of another size would teach the wrong pixels, without a sign."""
    rows, columns = stack.slice_shape[:2]
    drawn = [part.provenance for part in parts_of(contour).values()]
    if any(
        (one.image_height or rows, one.image_width or columns) != (rows, columns) for one in drawn
    ):
        raise ContourError(
            f"the outline {contour.name!r} was drawn on an image of another size than "
            f"{stack.file}, which has {rows} rows and {columns} columns"
        )


def _slices(stacks: Sequence[ImageStack]) -> Iterator[ImageSlice]:
    """A file that turns out to be damaged, or too small, spoils no other."""
    for stack in stacks:
        try:
            for image in stack.slices():
                validate_image(image.pixels, repr(image.title))
                yield image
        except ContourError as fault:
            warnings.warn(f"skipped: {fault}", ContourWarning, stacklevel=2)

"""What the commands `learn` and `trace` do."""

import statistics
from collections.abc import Sequence
from pathlib import Path

from ..core import ContourError, check_not_input, check_writable, format_count, parts_of
from ..io import pair_outlines_with_images
from ..outlining import (
    Proposal,
    Tracer,
    least_confident_part,
    open_single_channel_stacks,
    read_example_images,
    trace_stacks,
)
from ..output import (
    ContactSheet,
    check_destination,
    export_proposals,
    proposal_files,
    sort_by_confidence,
)
from .run import Run
from .terminal import Terminal

_LISTED_PROPOSALS = 10


def learn_tracer(run: Run, images: Path, outlines: Path, output: Path, channel: int | None) -> None:
    if output.is_dir():
        raise ContourError(f"{output} is a folder; name a file, such as {output / 'my.tracer'}")
    check_not_input(output)
    check_writable(output.parent)
    stacks = open_single_channel_stacks(images, channel, run.image_flags.get("plane"))
    examples = pair_outlines_with_images(stacks, run.read([outlines], "apart"))
    pixels = read_example_images(examples)
    outlined = format_count(len(examples), "outlined image")
    with run.terminal.task(f"Learning from {outlined}") as progress:
        tracer = Tracer.learn(pixels, examples.values(), progress)
    output.parent.mkdir(parents=True, exist_ok=True)
    tracer.save(output)

    run.terminal.say(f"Learned from {outlined}, of {sum(map(len, stacks)):,} in {images}.")
    if tracer.parts:
        rows = [
            [part, str(sum(part in parts_of(shape) for shape in examples.values()))]
            for part in tracer.parts
        ]
        run.terminal.table(rows, ["part", "examples"])
    run.terminal.say(f"The tracer is in {output}")


def trace_images(
    run: Run, file: Path, images: Path, output: Path, format: str | None, sequence: bool
) -> None:
    tracer = Tracer.load(file)
    files = proposal_files(output, format)
    check_destination(output, format, [file, images])
    check_not_input(*files)
    if images.is_dir() and files.sheet.parent.resolve() == images.resolve():
        raise ContourError(
            f"{images} is also the input, so the next run would trace the contact sheet; "
            "choose another output folder"
        )
    channel, plane = run.image_flags.get("channel"), run.image_flags.get("plane")
    stacks = open_single_channel_stacks(images, channel, plane)
    total = sum(map(len, stacks))
    sheet = ContactSheet()
    proposals = []
    with run.terminal.task(f"Tracing {format_count(total, 'image')}") as progress:
        for image, proposal in trace_stacks(tracer, stacks, sequence, run.executor):
            proposals.append(proposal)
            sheet.add(image, proposal)
            progress(len(proposals), total)
    if not proposals:
        raise ContourError(f"{images} holds no image that can be traced")
    with run.terminal.task("Writing the results"):
        export_proposals(files, proposals, sheet, format)

    _list_least_confident(run.terminal, proposals, has_parts=bool(tracer.parts))
    run.terminal.say(f"The outlines are in {files.contours}")
    run.terminal.say(f"Check them in {files.sheet}. All the confidences are in {files.confidences}")


def _list_least_confident(
    terminal: Terminal, proposals: Sequence[Proposal], has_parts: bool
) -> None:
    median = statistics.median(proposal.confidence for proposal in proposals)
    traced = format_count(len(proposals), "image")
    terminal.say(f"Traced {traced}, with a median confidence of {median:.2f}. Check these first:")
    header = ["image", "confidence"]
    if has_parts:
        header.append("least confident part")
    rows = []
    for _, proposal in sort_by_confidence(proposals)[:_LISTED_PROPOSALS]:
        row = [proposal.contour.name, f"{proposal.confidence:.2f}"]
        if has_parts:
            row.append(least_confident_part(proposal))
        rows.append(row)
    terminal.table(rows, header)

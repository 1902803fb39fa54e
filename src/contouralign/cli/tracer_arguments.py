"""The arguments of `learn` and `trace`. Their work is imported late, to keep --help quick."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ..outlining import ExtractionOptions
from .flags import Flags, expand_flags
from .shared_arguments import (
    FileOptions,
    FormatOrSuffix,
    ImageFlags,
    Part,
    Parts,
    Scheduler,
    SpecimenOptions,
)

IMAGES_HELP = "An image, a stack, a medical image, or a folder of them."


@expand_flags
def learn(
    *,
    context: typer.Context,
    source: Annotated[Path, Argument(metavar="IMAGES", help=IMAGES_HELP)],
    outlines: Annotated[
        Path, Argument(help="Masks or contour files for some of them, paired by name and slice.")
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="For the tracer.")],
    parts: Parts = None,
    part: Part = None,
    images: ImageFlags,
    files: FileOptions,
) -> None:
    """Learn to outline an object, from a few images in which it is outlined."""
    from .run import start_run
    from .tracer_commands import learn_tracer

    # --channel chooses among the images' channels; their masks have just one.
    channel = images.pop("channel", None)
    specimens = SpecimenOptions(parts, part)
    with start_run(context, [source, outlines], images, files, specimens=specimens) as run:
        learn_tracer(run, source, outlines, output, channel)


@expand_flags
def trace(
    *,
    context: typer.Context,
    tracer: Annotated[Path, Argument(metavar="FILE", help="A tracer from learn.")],
    images: Annotated[Path, Argument(help=IMAGES_HELP)],
    output: Annotated[
        Path, Option("--output", "-o", metavar="PATH", help="A folder, or the contours' file.")
    ],
    format: FormatOrSuffix = None,
    sequence: Annotated[
        bool, Option("--sequence", help="A time-lapse: start each frame from the one before.")
    ] = False,
    slicing: Annotated[dict[str, Any], Flags(ExtractionOptions, only=("channel", "plane"))],
    scheduler: Scheduler = None,
) -> None:
    """Outline the object in new images, and list them with the least confident first."""
    from .run import start_run
    from .tracer_commands import trace_images

    with start_run(context, [tracer, images], slicing, scheduler=scheduler) as run:
        trace_images(run, tracer, images, output, format, sequence)

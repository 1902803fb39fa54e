"""The commands: each turns its arguments into a few calls of the library."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .. import __version__
from .compare.command import compare
from .help import Command, Group
from .options import (
    INPUT_HELP,
    ByLabel,
    Ends,
    FileOptions,
    Format,
    FormatOrSuffix,
    GroupOrientation,
    ImageOptions,
    Inputs,
    Landmarks,
    Method,
    Mirror,
    NoScale,
    Occlusion,
    OptionalFolder,
    PairOrientation,
    Scheduler,
    SpecimenOptions,
    is_given,
    with_input_options,
)
from .tracing.commands import learn, trace

app = typer.Typer(
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the shell, and exit with its status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    app(arguments, prog_name="contouralign", obj=shlex.join(["contouralign", *arguments]))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"contouralign {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Register 2-D contours and build shape models, without placing a landmark."""


@app.command(cls=Command)
@with_input_options
def build(
    *,
    context: typer.Context,
    inputs: Inputs,
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="For the results.")],
    view: Annotated[bool, Option("--view", help="Then show the study in napari.")] = False,
    format: Format = "csv",
    points: Annotated[
        int | None, Option(min=3, metavar="N", help="The number of points on the mean.")
    ] = None,
    method: Method = "robust",
    mirror: Mirror = False,
    no_scale: NoScale = False,
    orientation: GroupOrientation = "auto",
    ends: Ends = "free",
    occlusion: Occlusion = False,
    landmarks: Landmarks = None,
    by_label: ByLabel = False,
    scheduler: Scheduler = None,
    specimens: SpecimenOptions,
    images: ImageOptions,
    files: FileOptions,
) -> None:
    """Register a group of contours, and write its mean, shape model, report and study."""
    from ..export.study import STUDY_NAME
    from .build import build_study
    from .run import running
    from .view import show_in_napari

    # A study keeps its own options, but for those on the command line.
    plain = ("method", "mirror", "orientation", "ends", "occlusion", "by_label")
    options = {name: context.params[name] for name in plain if is_given(context, name)}
    options |= {"n_points": points} if points else {}
    options |= {"scale": not no_scale} if is_given(context, "no_scale") else {}
    with running(context, inputs, images, files, scheduler, landmarks, specimens) as run:
        build_study(run, inputs, options, output, format, command=context.obj)
    if view:
        show_in_napari(run.terminal, output / STUDY_NAME)


@app.command(cls=Command)
@with_input_options
def register(
    *,
    context: typer.Context,
    reference: Annotated[Path, Argument(help=f"What stays in place. {INPUT_HELP}")],
    target: Annotated[Path, Argument(help="What is moved onto it.")],
    output: OptionalFolder = None,
    format: Format = "csv",
    reference_index: Annotated[
        int | None, Option(min=0, metavar="N", help="Which of its contours, counting from 0.")
    ] = None,
    target_index: Annotated[
        int | None, Option(min=0, metavar="N", help="Which of its contours, counting from 0.")
    ] = None,
    method: Method = "robust",
    mirror: Mirror = False,
    no_scale: NoScale = False,
    orientation: PairOrientation = "any",
    ends: Ends = "free",
    landmarks: Landmarks = None,
    specimens: SpecimenOptions,
    images: ImageOptions,
    files: FileOptions,
) -> None:
    """Register one contour to another, and show the pose and how well they fit."""
    from ..core.registration import pair
    from ..export.pair import export_pair
    from . import summaries
    from .inputs import choose_one
    from .run import check_output_folder, running

    with running(context, [reference, target], images, files, None, landmarks, specimens) as run:
        if output:
            check_output_folder(output, [reference, target])
        first, second = run.read_each([reference, target])
        fixed = choose_one(first, reference, reference_index, "--reference-index")
        moving = choose_one(second, target, target_index, "--target-index")
        with run.terminal.task("Registering"):
            found = pair.register(
                fixed, moving, method, not no_scale, mirror, orientation=orientation, ends=ends
            )
        if output:
            export_pair(output, fixed, moving, found, format)
        summaries.of_pair(run.terminal, fixed, moving, found, output)


@app.command(cls=Command)
@with_input_options
def fit(
    *,
    context: typer.Context,
    model: Annotated[Path, Argument(help="A model.npz from build, its folder, or a study.")],
    inputs: Inputs,
    output: OptionalFolder = None,
    format: Format = "csv",
    modes: Annotated[
        int | None, Option(min=0, metavar="N", help="Use only this many leading modes.")
    ] = None,
    mirror: Mirror = False,
    landmarks: Landmarks = None,
    scheduler: Scheduler = None,
    specimens: SpecimenOptions,
    images: ImageOptions,
    files: FileOptions,
) -> None:
    """Fit a saved shape model to new contours, completing fragments and hidden parts."""
    from ..core.data.specimen import parts_of
    from ..export.fits import export_fits
    from ..model.many_fits import fit_all
    from . import summaries
    from .parts import check_fit
    from .run import check_output_folder, running
    from .studies import load_model, model_file

    with running(context, inputs, images, files, scheduler, landmarks, specimens) as run:
        loaded = load_model(run.spare(model_file(model)))
        if output:
            check_output_folder(output, inputs)
        contours = run.read(inputs, "parts" if len(parts_of(loaded.mean)) > 1 else "pooled")
        check_fit(loaded.mean, contours)
        mirroring = mirror if is_given(context, "mirror") else None  # or else the model's
        with run.terminal.task("Fitting the model") as progress:
            fits = fit_all(loaded, contours, modes, mirroring, run.executor, progress)
        if output:
            with run.terminal.task("Writing the results"):
                export_fits(output, fits, format)
        summaries.of_fits(run.terminal, fits, output)


@app.command(
    "convert", cls=Command, help="Write contours in another format, or gather many files into one."
)
@app.command(
    "extract", cls=Command, help="Trace the outlines in masks, label images or grey images."
)
@with_input_options
def rewrite(
    *,
    context: typer.Context,
    inputs: Inputs,
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="PATH", help="A file, or a folder for a file a contour."),
    ],
    format: FormatOrSuffix = None,
    landmarks: Landmarks = None,
    scheduler: Scheduler = None,
    specimens: SpecimenOptions,
    images: ImageOptions,
    files: FileOptions,
) -> None:
    """Both commands take any input and write any format, so they differ only in their help."""
    from ..export.contours import check_destination, export_contours
    from . import summaries
    from .inputs import expanded
    from .run import running

    with running(context, inputs, images, files, scheduler, landmarks, specimens) as run:
        check_destination(
            output, format, [*inputs, *(one for path in inputs for one in expanded(path))]
        )
        contours = run.read(inputs)
        with run.terminal.task("Writing the contours"):
            export_contours(output, contours, format, files.image_height)
        summaries.of_contours(run.terminal, contours, output)


app.command(cls=Command)(compare)
app.command(cls=Command)(learn)
app.command(cls=Command)(trace)

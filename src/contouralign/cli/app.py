"""The commands. Each turns its arguments into a few calls of the library."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand, TyperGroup

from .. import __version__
from ..registration import PairOptions
from ..study import StudyOptions
from .analysis_commands import add_analysis_commands
from .flags import Flags, expand_flags, parse_values
from .shared_arguments import (
    INPUT_HELP,
    FileOptions,
    Format,
    FormatOrSuffix,
    ImageFlags,
    Inputs,
    Landmarks,
    OptionalFolder,
    Scheduler,
    SpecimenOptions,
)
from .tracer_arguments import learn, trace

REGISTRATION_PANEL = "How to register"


def _hide_type_names(parameters: list[Any]) -> list[Any]:
    """Typer shows "<bool>" beside a switch, and "<list[Path]>" beside an argument."""
    for parameter in parameters:
        if parameter.param_type_name == "argument" or parameter.is_flag:
            parameter.display_type_rich = lambda ctx: None
    return parameters


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _hide_type_names(super().get_params(ctx))


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _hide_type_names(super().get_params(ctx))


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
@expand_flags
def build(
    *,
    context: typer.Context,
    inputs: Inputs,
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="For the results.")],
    view: Annotated[bool, Option("--view", help="Then show the study in napari.")] = False,
    format: Format = "csv",
    options: Annotated[dict[str, Any], Flags(StudyOptions, REGISTRATION_PANEL)],
    landmarks: Landmarks = None,
    scheduler: Scheduler = None,
    specimens: SpecimenOptions,
    images: ImageFlags,
    files: FileOptions,
) -> None:
    """Register a group of contours, and write its mean, shape model, report and study."""
    from ..output import STUDY_FILE_NAME
    from .build_command import build_study
    from .run import start_run
    from .view import show_in_napari

    with start_run(context, inputs, images, files, scheduler, landmarks, specimens) as run:
        build_study(
            run, inputs, parse_values(StudyOptions, options), output, format, command=context.obj
        )
    if view:
        show_in_napari(run.terminal, output / STUDY_FILE_NAME)


@app.command("register", cls=Command)
@expand_flags
def register_pair(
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
    options: Annotated[dict[str, Any], Flags(PairOptions, REGISTRATION_PANEL)],
    landmarks: Landmarks = None,
    specimens: SpecimenOptions,
    images: ImageFlags,
    files: FileOptions,
) -> None:
    """Register one contour to another, and show the pose and how well they fit."""
    from ..output import export_pair
    from ..registration import register
    from . import printing
    from .input_files import choose_one
    from .run import check_output_folder, start_run

    with start_run(context, [reference, target], images, files, None, landmarks, specimens) as run:
        if output:
            check_output_folder(output, [reference, target])
        first, second = run.read_each([reference, target])
        fixed = choose_one(first, reference, reference_index, "--reference-index")
        moving = choose_one(second, target, target_index, "--target-index")
        with run.terminal.task("Registering"):
            found = register(fixed, moving, **parse_values(PairOptions, options))
        if output:
            export_pair(output, fixed, moving, found, format)
        printing.print_pair(run.terminal, fixed, moving, found, output)


@app.command(cls=Command)
@expand_flags
def fit(
    *,
    context: typer.Context,
    model: Annotated[Path, Argument(help="A model.npz from build, its folder, or a study.")],
    inputs: Inputs,
    output: OptionalFolder = None,
    format: Format = "csv",
    n_modes: Annotated[
        int | None, Option("--modes", min=0, metavar="N", help="Use only this many leading modes.")
    ] = None,
    options: Annotated[dict[str, Any], Flags(PairOptions, only=("mirror",))],
    landmarks: Landmarks = None,
    scheduler: Scheduler = None,
    specimens: SpecimenOptions,
    images: ImageFlags,
    files: FileOptions,
) -> None:
    """Fit a saved shape model to new contours, completing fragments and hidden parts."""
    from ..core import parts_of
    from ..model import fit_contours
    from ..output import export_fits
    from . import printing
    from .input_files import find_model_file, load_model
    from .part_flags import check_parts_match_model
    from .run import check_output_folder, start_run

    with start_run(context, inputs, images, files, scheduler, landmarks, specimens) as run:
        loaded = load_model(run.protect(find_model_file(model)))
        if output:
            check_output_folder(output, inputs)
        contours = run.read(inputs, "parts" if len(parts_of(loaded.mean)) > 1 else "pooled")
        check_parts_match_model(loaded.mean, contours)
        mirror = options.get("mirror")  # if it is not given, the model decides
        with run.terminal.task("Fitting the model") as progress:
            fits = fit_contours(loaded, contours, n_modes, mirror, run.executor, progress)
        if output:
            with run.terminal.task("Writing the results"):
                export_fits(output, fits, format)
        printing.print_fits(run.terminal, fits, output)


@app.command(
    "convert", cls=Command, help="Write contours in another format, or gather many files into one."
)
@app.command(
    "extract", cls=Command, help="Trace the outlines in masks, label images or grey images."
)
@expand_flags
def convert(
    *,
    context: typer.Context,
    inputs: Inputs,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file, or a folder that gets one file for each contour.",
        ),
    ],
    format: FormatOrSuffix = None,
    landmarks: Landmarks = None,
    scheduler: Scheduler = None,
    specimens: SpecimenOptions,
    images: ImageFlags,
    files: FileOptions,
) -> None:
    """Both commands take any input and write any format, so they differ only in their help."""
    from ..output import check_destination, export_contours
    from . import printing
    from .input_files import expand_path
    from .run import start_run

    with start_run(context, inputs, images, files, scheduler, landmarks, specimens) as run:
        subfolders = [one for path in inputs for one in expand_path(path)]
        check_destination(output, format, [*inputs, *subfolders])
        contours = run.read(inputs)
        with run.terminal.task("Writing the contours"):
            export_contours(output, contours, format, files.image_height)
        printing.print_contours(run.terminal, contours, output)


add_analysis_commands(app, Command)
app.command(cls=Command)(learn)
app.command(cls=Command)(trace)

"""The arguments and flags that several commands share."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from typer import Option

from ..io import FormatName
from ..outlining import ExtractionOptions
from .flags import Flags

FORMAT_NAMES = ", ".join(get_args(FormatName))

INPUT_HELP = "A mask, label image, stack, medical image or contour file, or a folder of them."
Inputs = Annotated[list[Path], typer.Argument(metavar="INPUT", help=INPUT_HELP)]
Format = Annotated[
    FormatName,
    Option(
        "--format",
        "-f",
        metavar="NAME",
        case_sensitive=False,
        help=f"The format of the contours written: {FORMAT_NAMES}.",
    ),
]
FormatOrSuffix = Annotated[
    FormatName | None,
    Option(
        "--format",
        "-f",
        metavar="NAME",
        case_sensitive=False,
        help=f"One of {FORMAT_NAMES}. By default, the suffix decides.",
    ),
]
OptionalFolder = Annotated[
    Path | None, Option("--output", "-o", metavar="FOLDER", help="Also write the results here.")
]
_specimen_option = functools.partial(Option, rich_help_panel="What is known of the contours")
Landmarks = Annotated[
    Path | None,
    _specimen_option(
        metavar="TABLE", help="A CSV or Excel file with the columns name, landmark, x and y."
    ),
]
Attributes = Annotated[
    Path | None,
    _specimen_option(
        metavar="TABLE", help="A CSV or Excel file with a row for each name, file or slice."
    ),
]
On = Annotated[
    str | None,
    _specimen_option(
        metavar="COLUMN",
        help="The column of --attributes that holds the names, if the guess is wrong.",
    ),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Compute on the Dask cluster with this scheduler.")
]

_file_option = functools.partial(Option, rich_help_panel="For contour files")


ImageFlags = Annotated[
    dict[str, Any],
    Flags(
        ExtractionOptions, "For images", with_defaults=False, unbounded=("min_size", "smoothing")
    ),
]


@dataclass(frozen=True)
class FileOptions:
    """The arguments of `read_contours`, and whether to order the points afterwards."""

    closed: Annotated[
        bool | None,
        _file_option(
            "--closed/--open", help="Whether the contours are closed, whatever the file says."
        ),
    ] = None
    unordered: Annotated[
        bool | None,
        _file_option("--unordered", help="The points are in no order: put them in order."),
    ] = None
    encoding: Annotated[
        str | None,
        _file_option(
            metavar="NAME", help="The code page of text that is not Unicode, such as cp1251."
        ),
    ] = None
    image_height: Annotated[
        int | None,
        _file_option(
            metavar="PIXELS", help="The height of the images of a TPS file, whose y axis points up."
        ),
    ] = None


Parts = Annotated[
    bool | None,
    _specimen_option(
        "--parts/--no-parts",
        show_default=False,
        help="The labels, classes or curves of an image are the parts of one specimen.",
    ),
]
Part = Annotated[
    list[str] | None,
    _specimen_option(
        metavar="NAME=WHICH",
        help="Name a part by its label, class or input, as cell=1. Repeat it for each.",
    ),
]


@dataclass(frozen=True)
class SpecimenOptions:
    """Which contours make up a specimen, and what is known of it."""

    parts: Parts = None
    part: Part = None
    attributes: Attributes = None
    on: On = None

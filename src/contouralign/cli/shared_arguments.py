"""The options that commands share."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import typer
from typer import Option

# The names in `io.registry`, which is too slow to import for --help. A test compares them.
FormatName = Literal[
    "csv",
    "tsv",
    "xlsx",
    "napari",
    "tps",
    "imagej",
    "roi",
    "slicer",
    "coco",
    "geojson",
    "labelme",
    "pts",
    "particles",
]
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
Method = Annotated[
    Literal["robust", "paper"],
    Option(help="'paper' needs a similar pose, start and direction; 'robust' does not."),
]
# Each switch has an opposite, to overrule a study or a model.
_switch = functools.partial(Option, show_default=False, rich_help_panel="Switches")
_known = functools.partial(Option, rich_help_panel="What is known of the contours")
Mirror = Annotated[
    bool, _switch("--mirror/--no-mirror", help="Allow mirror images, such as left and right bones.")
]
NoScale = Annotated[bool, _switch("--no-scale/--scale", help="Keep sizes: only turn and move.")]
Occlusion = Annotated[
    bool,
    _switch(
        "--occlusion/--no-occlusion",
        help="Leave out stretches that follow something in front of the object, or bridge a gap.",
    ),
]
ByLabel = Annotated[
    bool, _switch("--by-label/--no-by-label", help="Make a model for each label, in a subfolder.")
]
GroupOrientation = Annotated[
    Literal["auto", "any", "given", "sequence"],
    _known(
        metavar="WHICH",
        help="'given': the specimens face one way. 'sequence': each lies much as the one before. "
        "'any': neither. 'auto': learn it from the group.",
    ),
]
PairOrientation = Annotated[
    Literal["any", "given"],
    _known(metavar="WHICH", help="'given' if the two face one way, and otherwise 'any'."),
]
Ends = Annotated[
    Literal["free", "matched"],
    _known(
        metavar="WHICH",
        help="'matched' if the ends of open contours correspond; 'free' lets them overlap in part.",
    ),
]
Landmarks = Annotated[
    Path | None,
    _known(metavar="TABLE", help="A CSV or Excel file with the columns name, landmark, x and y."),
]
Attributes = Annotated[
    Path | None,
    _known(metavar="TABLE", help="A CSV or Excel file with a row for each name, file or slice."),
]
On = Annotated[
    str | None,
    _known(metavar="COLUMN", help="The column of --attributes that holds the names, if in doubt."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Compute on the Dask cluster with this scheduler.")
]

_image = functools.partial(Option, rich_help_panel="For images")
_file = functools.partial(Option, rich_help_panel="For contour files")


@dataclass(frozen=True)
class ImageOptions:
    """The arguments of `contours_from_images`. None leaves one at its default."""

    kind: Annotated[
        Literal["auto", "mask", "labels", "grey"] | None,
        _image(help="How to read pixel values. By default, decided for each slice."),
    ] = None
    labels: Annotated[
        list[str] | None,
        _image(
            "--label",
            metavar="N",
            help="Only this label, or this segment or class by name. Repeat it for several.",
        ),
    ] = None
    channel: Annotated[
        int | None, _image(metavar="N", min=0, help="Only this channel, counted from 0.")
    ] = None
    plane: Annotated[
        Literal["axial", "coronal", "sagittal"] | None,
        _image(help="How to slice medical volumes. By default, as they were taken."),
    ] = None
    level: Annotated[
        float | None,
        _image(metavar="VALUE", help="The grey value of the outlines. By default, Otsu's."),
    ] = None
    dark: Annotated[
        bool | None,
        _image("--dark/--light", help="The objects' shade. By default, not the border's."),
    ] = None
    border: Annotated[
        Literal["open", "close", "drop"] | None,
        _image(help="What becomes of an object that the border cuts. By default, open."),
    ] = None
    min_size: Annotated[
        int | None, _image(metavar="PIXELS", help="Leave out objects of a smaller area.")
    ] = None
    largest: Annotated[
        bool | None, _image("--largest", help="Keep only the largest object of each slice.")
    ] = None
    smoothing: Annotated[
        float | None, _image(metavar="PIXELS", help="Smooth outlines; 1 to 2 removes pixel steps.")
    ] = None
    pixel_size: Annotated[
        str | None,
        _image(metavar="SIZE", help="0.2, or height x width as 0.5x0.2. By default, the file's."),
    ] = None
    units: Annotated[
        str | None, _image(metavar="NAME", help="The unit of --pixel-size, such as mm.")
    ] = None


@dataclass(frozen=True)
class FileOptions:
    """The arguments of `read_contours`, and whether to order the points afterwards."""

    closed: Annotated[
        bool | None, _file("--closed/--open", help="Overrule what the file says, or cannot say.")
    ] = None
    unordered: Annotated[
        bool | None, _file("--unordered", help="The points are in no order: put them in order.")
    ] = None
    encoding: Annotated[
        str | None,
        _file(metavar="NAME", help="The code page of text that is not Unicode, such as cp1251."),
    ] = None
    image_height: Annotated[
        int | None, _file(metavar="PIXELS", help="Places TPS outlines, whose y points up.")
    ] = None


Parts = Annotated[
    bool | None,
    _known(
        "--parts/--no-parts",
        show_default=False,
        help="The labels, classes or curves of an image are the parts of one specimen.",
    ),
]
Part = Annotated[
    list[str] | None,
    _known(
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


def given(options: ImageOptions | FileOptions) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in vars(options).items() if value is not None}

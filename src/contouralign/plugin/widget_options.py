"""Which of the library's options each widget offers.

A widget makes its controls from its table here, and `messages` uses the same tables to refer to an
option by the label of its control. Options that the library declares need no entry of their own.
"""

from collections.abc import Mapping
from dataclasses import replace

from ..core import Choice, Option, list_options
from ..outlining import ExtractionOptions
from ..registration import PairOptions
from ..study import StudyOptions

# The widgets' names in napari.yaml.
EXTRACT_WIDGET = "Extract contours"
PAIR_WIDGET = "Register a pair"
GROUP_WIDGET = "Register a group"
EXPLORER_WIDGET = "Explore a shape model"
ANNOTATE_WIDGET = "Annotate"

OptionTable = Mapping[str, Option]
"""Options by their names in the library."""

_SET_BY_THE_VIEWER = ("plane", "pixel_size", "units")
_EXTRACTION = list_options(ExtractionOptions)
EXTRACT_OPTIONS: OptionTable = {
    **{name: option for name, option in _EXTRACTION.items() if name not in _SET_BY_THE_VIEWER},
    "kind": replace(
        _EXTRACTION["kind"],
        choices={
            **_EXTRACTION["kind"].choices,
            "edges": Choice("Edge map", "non-zero pixels along one outline"),
        },
    ),
    "labels": replace(
        _EXTRACTION["labels"],
        help=f"{_EXTRACTION['labels'].help} If the layer shows one label alone, with 'show "
        "selected', that one is the default.",
    ),
    "smoothing": replace(_EXTRACTION["smoothing"], maximum=100),
    "closed": Option(
        name="closed",
        label="Outlines in files",
        help="Whether the contours that are read from files are closed. Many tables do not say.",
        choices={None: Choice("As the file says"), True: Choice("Closed"), False: Choice("Open")},
    ),
    "parts": Option(
        name="parts",
        label="Labels are parts",
        help="Treat the labels of a slice as the parts of one specimen, such as a cell and its "
        "nucleus. An outline then also goes round the labels inside it. In a file of contours, "
        "the classes, the curves or QuPath's cells and nuclei are the parts.",
        type=bool,
        default=False,
    ),
}

PAIR_OPTIONS: OptionTable = list_options(PairOptions)

GROUP_OPTIONS: OptionTable = {
    **list_options(StudyOptions),
    "parts": Option(
        name="parts",
        label="Parts",
        help="Register specimens of several parts, such as a cell with its nucleus. The parts "
        "share one pose and one model. Contours belong to the same specimen if they lie in one "
        "slice or, where a slice has several specimens, if one lies inside the other.",
        choices={
            None: Choice("None: each contour by itself"),
            "label": Choice("From the labels"),
            "class": Choice("From the classes"),
            "part": Choice("From the feature 'part'"),
            "layers": Choice("One in each layer"),
        },
    ),
}

OPTIONS_BY_WIDGET: Mapping[str, OptionTable] = {
    EXTRACT_WIDGET: EXTRACT_OPTIONS,
    GROUP_WIDGET: GROUP_OPTIONS,
    PAIR_WIDGET: PAIR_OPTIONS,
}

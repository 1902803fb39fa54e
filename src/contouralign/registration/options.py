"""The options of registration. Each is declared here, and nowhere else."""

from dataclasses import dataclass
from typing import Literal

from ..core.notices import Remedy, make_error
from ..core.options import Choice, check_values, declare_option, list_options

Method = Literal["robust", "paper"]
Orientation = Literal["auto", "any", "given", "sequence"]
PairOrientation = Literal["any", "given"]
Ends = Literal["free", "matched"]

MAX_MEAN_POINTS = 10_000
USE_ROBUST_METHOD = Remedy("method", "robust")

PAPER_OPTIONS = ("method", "scale", "n_points")
"""The options that the paper's method obeys. It refuses any other that is not at its default."""

# How such a refusal is worded. An option that has no entry is called by its label.
_ABILITIES = {
    "mirror": "mirror shapes",
    "orientation": "follow a sequence",
    "ends": "match the ends of contours",
    "occlusion": "leave out occluded stretches",
}

_ANY = Choice("Any", "they may lie in any pose")
_GIVEN = Choice("As given", "they all face roughly the same way")


@dataclass(frozen=True, kw_only=True)
class CommonOptions:
    """The options that pairs and groups share."""

    method: Method = declare_option(
        "robust",
        "Method",
        "How to register.",
        choices={
            "robust": Choice("Robust", "takes any pose, start, direction and overlap"),
            "paper": Choice(
                "As in the paper",
                "needs a similar pose, start and direction, and has no other option but scaling",
            ),
        },
    )
    scale: bool = declare_option(
        True, "Allow scaling", "Whether sizes may change. If not, shapes are only turned and moved."
    )
    mirror: bool = declare_option(
        False, "Allow mirroring", "Allow mirror images, such as left and right bones."
    )
    ends: Ends = declare_option(
        "free",
        "Ends",
        "What is known of the ends of open contours.",
        choices={
            "free": Choice("Free", "the contours may overlap only in part"),
            "matched": Choice("Matched", "all run between the same two anatomical points"),
        },
    )


@dataclass(frozen=True, kw_only=True)
class PairOptions(CommonOptions):
    """The options of `register`."""

    orientation: PairOrientation = declare_option(
        "any", "Orientation", "How the two shapes lie.", choices={"any": _ANY, "given": _GIVEN}
    )


@dataclass(frozen=True, kw_only=True)
class RecordedOptions(CommonOptions):
    """The options of `register_group` that a registered group and its model record."""

    orientation: Orientation = declare_option(
        "auto",
        "Orientation",
        "How the specimens lie.",
        choices={
            "auto": Choice("Automatic", "learn from the group whether they face the same way"),
            "any": _ANY,
            "given": _GIVEN,
            "sequence": Choice("A sequence", "each lies much like the one before it"),
        },
    )
    occlusion: bool = declare_option(
        False,
        "Leave out occluded stretches",
        "Treat a stretch as missing if it seems to follow something in front of the object, or to "
        "bridge a gap. A real spur looks the same.",
    )


@dataclass(frozen=True, kw_only=True)
class GroupOptions(RecordedOptions):
    """All the options of `register_group`."""

    n_points: int | None = declare_option(
        None,
        "Points",
        "The number of points on the mean.",
        minimum=3,
        maximum=MAX_MEAN_POINTS,
        flag="--points",
    )


def check_options(options: CommonOptions) -> None:
    """Refuse an invalid value, or one that the chosen method does not support."""
    check_values(options)
    if options.method != "paper":
        return
    declaration = PairOptions if isinstance(options, PairOptions) else GroupOptions
    for name, option in list_options(declaration).items():
        value = getattr(options, name)
        if name in PAPER_OPTIONS or value == option.default:
            continue
        if name == "orientation" and value != "sequence":  # it always starts from the given pose
            continue
        ability = _ABILITIES.get(name, f"use the option {option.label!r}")
        message = f"the paper's method cannot {ability}"
        raise make_error("needs-robust-method", message, USE_ROBUST_METHOD)

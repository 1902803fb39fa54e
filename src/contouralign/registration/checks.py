"""Checks of the input that `register` and `register_group` share."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from ..core.data.contour import Contour, describe_shape
from ..core.data.specimen import describe_part
from ..core.errors import ContourError, ContourWarning
from ..core.geometry.stretches import hidden_stretches

MAX_HIDDEN_FRACTION = 0.9

Method = Literal["robust", "paper"]
Orientation = Literal["auto", "any", "given", "sequence"]
PairOrientation = Literal["any", "given"]
Ends = Literal["free", "matched"]


class AlignmentOptions(NamedTuple):
    """What the user said about a registration; see `register` and `register_group`."""

    scale: bool = True
    mirror: bool = False
    orientation: str = "any"
    ends: str = "free"
    occlusion: bool = False
    # For parts that their specimens' layouts have put in place: the RMS radius of a specimen.
    extent: float = 0.0


def check_method_options(method: str, mirror: bool, weighted: bool = True) -> None:
    """Refuse an unknown method, or an option that the method does not have."""
    _check_choice("method", method, get_args(Method))
    if mirror and method == "paper":
        raise ContourError("the paper's method cannot mirror; use method='robust'")
    if not weighted and method != "paper":
        raise ContourError("weighted=False is an experiment of the paper; use method='paper'")


def check_knowledge(method: str, options: AlignmentOptions, orientations: tuple[str, ...]) -> None:
    """Refuse unknown values of what only the default method can use, or any for the paper's."""
    _check_choice("orientation", options.orientation, orientations)
    _check_choice("ends", options.ends, get_args(Ends))
    # The paper's method always starts from the given pose.
    for name, lacking in ("orientation", "sequence"), ("ends", "matched"), ("occlusion", True):
        if method == "paper" and getattr(options, name) == lacking:
            raise ContourError(f"the paper's method has no {name}={lacking!r}; use method='robust'")


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not (isinstance(value, str) and value in choices):
        *first, last = map(repr, choices)
        raise ContourError(f"{name} must be {', '.join(first)} or {last}, not {value!r}")


def check_visible(contour: Contour, role: str) -> Contour:
    """The contour, unless too little of it is left beside its hidden stretches."""
    if contour.hidden and np.diff(hidden_stretches(contour)).sum() > MAX_HIDDEN_FRACTION:
        raise ContourError(
            f"{describe_shape(contour, role)} is over {MAX_HIDDEN_FRACTION:.0%} hidden"
        )
    return contour


def warn_if_marks_ignored(contours: Sequence[Contour], method: str) -> None:
    """Warn of marks that the paper's method cannot obey."""
    names = [name for contour in contours for name in contour.landmarks]
    if method == "paper" and (len(set(names)) < len(names) or any(c.hidden for c in contours)):
        warnings.warn(
            "the paper's method uses neither landmarks nor hidden stretches; method='robust' does",
            ContourWarning,
            stacklevel=3,
        )


def findings_on_ends(contours: Sequence[Contour], ends: str) -> list[str]:
    """Where ``ends="matched"`` cannot mean what it says."""
    cut = sum(contour.provenance.cut_by_border and not contour.closed for contour in contours)
    if ends == "matched" and all(contour.closed for contour in contours):
        return ['ends="matched" had no effect: the contours are closed']
    if ends == "matched" and cut:
        return [
            f"the image border cut {cut:,} of the contours, so their ends are not anatomical "
            'points; use ends="free"'
        ]
    return []


def check_same_units(contours: Iterable[Contour]) -> None:
    """Refuse to compare sizes across units."""
    units = sorted({contour.units for contour in contours} - {""})
    if len(units) > 1:
        raise ContourError(
            f"the contours are in different units ({', '.join(units)}), so their sizes cannot be "
            "kept; convert them, or allow scaling"
        )


def warn_if_unordered(parts: Mapping[str, Contour], role: str) -> None:
    """Warn when a part's consecutive points are as far apart as random pairs would be."""
    for name, contour in parts.items():
        points = contour.points.view(complex)[:, 0]
        centred, steps = points - points.sum() / len(points), points[1:] - points[:-1]
        # Shuffled points give a ratio of 2; a regular 12-gon gives 0.27.
        if len(points) >= 12 and np.vdot(steps, steps).real > np.vdot(centred, centred).real:
            warnings.warn(
                f"the points of {describe_shape(contour, describe_part(role, name))} do not seem to "
                "follow an outline; put them in order with order_points first",
                ContourWarning,
                stacklevel=3,
            )

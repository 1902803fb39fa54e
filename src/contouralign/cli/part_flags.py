"""--parts and --part: from the contours of the inputs to specimens."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..core import (
    CURVE_ATTRIBUTE,
    PART_ATTRIBUTE,
    Contour,
    ContourError,
    Notice,
    Remedy,
    Shape,
    Specimen,
    format_list,
    parts_of,
    warn,
)
from ..images import image_name
from ..outlining import (
    PartSelection,
    are_nested,
    detect_part_rule,
    gather_contours,
    name_parts,
    parse_part_selection,
)

MAX_PART_INPUTS = 4  # more inputs than this are taken for specimens, and never for parts


def parse_part_flags(
    texts: Sequence[str], paths: Sequence[Path]
) -> tuple[PartSelection | None, list[str] | None]:
    """What --part gives: the labels or classes of each part, or else the part of each input."""
    pairs = [text.partition("=")[::2] for text in texts]
    of_inputs = {Path(which).resolve(): name.strip() for name, which in pairs if which.strip()}
    names = [of_inputs.get(path.resolve(), "") for path in paths]
    if not any(names):
        return parse_part_selection(*texts) or None, None
    if not all(names) or len(of_inputs) != len(texts) or len(texts) > len(paths):
        raise ContourError(
            "if the inputs are the parts, each input needs one --part NAME=INPUT, and each --part "
            "must name an input"
        )
    return None, names


def name_nested_inputs(paths: Sequence[Path], found: Sequence[list[Contour]]) -> list[str] | None:
    """A part's name for each input, if the outlines of one lie inside those of another."""
    names = [image_name(path.resolve()) for path in paths]
    if len(set(names)) < len(names):
        names = [path.resolve().parent.name for path in paths]
    if not 1 < len(set(names)) == len(names) <= MAX_PART_INPUTS:
        return None
    if any(detect_part_rule(contours, surely=True) for contours in found):
        return None
    return names if are_nested(dict(zip(names, found, strict=True))) else None


def gather_inputs(
    found: Sequence[list[Contour]], parts: PartSelection | None, names: Sequence[str] | None
) -> list[Specimen]:
    """The specimens in the contours of some inputs. `names` gives the part that each input is."""
    contours = [contour for one in found for contour in one]
    if names is None:
        gathering = gather_contours(contours, parts=parts)
    else:
        each = [name for name, one in zip(names, found, strict=True) for _ in one]
        gathering = gather_contours([*map(_without_part, contours)], names=each)
    specimens = gathering.specimens_or_raise()
    if not (parts or names) and len({name for one in specimens for name in one.parts}) == 1:
        message = (
            "the input has only one kind of part. If each input is a part, say so with "
            "--part NAME=INPUT for each"
        )
        warn(Notice("one-part", message))
    return specimens


def check_parts_match_model(mean: Shape, shapes: Sequence[Shape]) -> None:
    """Refuse shapes whose labels were not given the names that the model's parts have."""
    known, given = parts_of(mean), {name: None for one in shapes for name in parts_of(one)}
    if len(known) > 1 and known.keys().isdisjoint(given):
        example = shlex.quote(f"{next(iter(known))}=1")
        names = [repr(name) for name in given if name]
        theirs = f"are {format_list(names)}" if names else "have no names"
        raise ContourError(
            f"the model's parts are {format_list([*map(repr, known)])}, but the input's {theirs}. "
            f"Say which is which, as with --part {example}"
        )


def warn_of_ungathered_parts(
    paths: Sequence[Path], found: Sequence[list[Contour]], contours: list[Contour]
) -> None:
    """Tell a user who has not asked for parts that the input plainly has some.

    `found` has the `contours` of each path.
    """
    if CURVE_ATTRIBUTE in contours[0].attributes and PART_ATTRIBUTE not in contours[0].attributes:
        return  # the TPS reader has said so
    if names := name_nested_inputs(paths, found):
        pairs = tuple(f"{name}={path}" for name, path in zip(names, paths, strict=True))
        message = "the outlines of one input lie inside those of another, but were kept separate"
        remedy = Remedy("part", pairs, "if they are the parts of one shape")
        warn(Notice("nested-inputs", message, items=names, remedies=[remedy]))
    elif rule := detect_part_rule(contours):
        order = name_parts(contours, rule, None).order
        message = (
            f"the input seems to hold specimens with the parts {format_list([*map(repr, order)])}, "
            "but each outline was kept separate"
        )
        remedies = [
            Remedy("parts", True, "to join them"),
            Remedy("parts", False, "to keep them separate without this warning"),
        ]
        if rule != "part":
            remedies.append(Remedy("by_label", True, "for a model of each"))
        warn(Notice("ungathered-parts", message, items=order, remedies=remedies))


def _without_part(contour: Contour) -> Contour:
    """Remove the part that a file states, because the command line names another."""
    if PART_ATTRIBUTE not in contour.attributes:
        return contour
    return replace(
        contour, attributes={k: v for k, v in contour.attributes.items() if k != PART_ATTRIBUTE}
    )

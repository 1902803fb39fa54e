"""Checks of the shapes that are to be registered: which are usable, and with which parts."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ..core.data.contour import Contour, describe_shape, find_contour_defect
from ..core.data.specimen import (
    Parts,
    Shape,
    ShapeLike,
    Specimen,
    as_shape,
    describe_part,
    describe_parts,
    parts_of,
)
from ..core.errors import ContourError
from ..core.geometry.stretches import hidden_stretches
from ..core.notices import Notice, Remedy, Severity, make_error, warn
from . import findings
from .findings import ShapeLabel
from .options import USE_ROBUST_METHOD, CommonOptions

MAX_HIDDEN_FRACTION = 0.9
_MIN_POINTS_TO_JUDGE_ORDER = 12


def role_in_group(shape: object, index: int) -> str:
    """How messages refer to a row of a group: "contour 3" or "specimen 3"."""
    return f"{'specimen' if isinstance(shape, Specimen) else 'contour'} {index}"


def label_row(shape: Shape, index: int) -> ShapeLabel:
    """How notices refer to a row of a group, with its name."""
    return ShapeLabel(index, describe_shape(shape, role_in_group(shape, index)))


def as_registrable_shape(given: ShapeLike, role: str) -> Shape:
    """Like `as_usable_shape`, but enough of each part must also be visible."""
    shape = as_shape(given, role)
    for name, part in parts_of(shape).items():
        if defect := _find_defect(part):
            raise ContourError(f"{describe_part(describe_shape(shape, role), name)} {defect}")
    return shape


def _find_defect(contour: Contour) -> str | None:
    """Why a contour cannot be registered, as a predicate; None if it can."""
    if defect := find_contour_defect(contour):
        return defect
    if contour.hidden and np.diff(hidden_stretches(contour)).sum() > MAX_HIDDEN_FRACTION:
        return f"is over {MAX_HIDDEN_FRACTION:.0%} hidden"
    return None


def screen_group(items: Iterable[ShapeLike], strict: bool) -> tuple[list[Shape], dict[int, Notice]]:
    """Every item as a shape, and the flags of the unusable ones by their index.

    If `strict`, an unusable item is an error.
    """
    if isinstance(items, Shape):
        raise ContourError("a group needs at least 2 contours, not a single one")
    shapes, flags = [], {}
    for index, item in enumerate(items):
        if strict:
            shapes.append(as_registrable_shape(item, role_in_group(item, index)))
            continue
        shape, flag = _screen_shape(item)
        shapes.append(shape)
        if flag:
            flags[index] = findings.attach_flag(flag, label_row(shape, index))
    usable = len(shapes) - len(flags)
    if usable < 2:
        opening = f"a group needs at least 2 usable contours, not {usable}"
        raise ContourError(
            findings.summarize_flags("too-few-shapes", opening, flags.values(), Severity.ERROR)
        )
    return shapes, flags


def _screen_shape(item: ShapeLike) -> tuple[Shape, Notice | None]:
    """The item as a shape, and its flag if it is unusable. A bad array gives an empty contour."""
    try:
        shape = as_shape(item, "the array")
    except ContourError as error:
        return Contour(np.empty((0, 2))), findings.flag_unusable(f"cannot be used: {error}")
    for name, part in parts_of(shape).items():
        if defect := _find_defect(part):
            flag = findings.flag_unusable(defect)
            return shape, findings.flag_through_part(flag, name) if name else flag
    return shape, None


def prepare_parts(
    shapes: Sequence[Shape], labels: Sequence[ShapeLabel], options: CommonOptions
) -> list[Parts]:
    """The parts of usable shapes, after the checks and warnings that pairs and groups share."""
    members = _match_part_names(shapes, labels, options.method)
    contours = [part for parts in members for part in parts.values()]
    if not options.scale:
        _check_same_units(contours)
    if options.method == "paper" and _has_marks(contours):
        warn(findings.MARKS_IGNORED, stacklevel=3)
    for parts, label in zip(members, labels, strict=True):
        for name, part in parts.items():
            if _seems_shuffled(part):
                part_label = label._replace(text=describe_part(label.text, name))
                warn(findings.describe_unordered_points(part_label), stacklevel=3)
    return members


def _match_part_names(
    shapes: Sequence[Shape], labels: Sequence[ShapeLabel], method: str
) -> list[Parts]:
    """Each shape's parts. A bare contour stands for the others' part, if they have only one."""
    members = [parts_of(shape) for shape in shapes]
    counts = Counter(name for parts in members for name in parts)
    if len(counts) == 1:
        return members
    names = [name for name in counts if name]
    if len(names) == 1:
        return [dict(zip(names, parts.values(), strict=True)) for parts in members]
    if "" in counts:
        bare = next(k for k, parts in enumerate(members) if "" in parts)
        raise ContourError(
            f"{labels[bare].text} is a bare contour, but the other shapes have "
            f"{describe_parts(names)}; say which part it is with Specimen({{name: contour}})"
        )
    if method == "paper":
        raise make_error(
            "needs-robust-method", "the paper's method takes one part only", USE_ROBUST_METHOD
        )
    if max(counts.values()) < 2:
        raise ContourError(
            f"no two specimens have a part of the same name; they have {describe_parts(names)}"
        )
    return members


def _check_same_units(contours: Iterable[Contour]) -> None:
    """Refuse to compare sizes across units."""
    units = sorted({contour.units for contour in contours} - {""})
    if len(units) > 1:
        raise make_error(
            "mixed-units",
            f"the contours are in different units ({', '.join(units)}), so their sizes cannot be "
            "kept. Convert them to one unit",
            Remedy("scale", True, "to ignore their sizes instead"),
        )


def _has_marks(contours: Sequence[Contour]) -> bool:
    """Whether any contour has a hidden stretch, or any two share a landmark."""
    names = [name for contour in contours for name in contour.landmarks]
    return len(set(names)) < len(names) or any(contour.hidden for contour in contours)


def _seems_shuffled(contour: Contour) -> bool:
    """Whether consecutive points are about as far apart as random pairs would be."""
    if len(contour) < _MIN_POINTS_TO_JUDGE_ORDER:
        return False
    points = contour.points.view(complex)[:, 0]
    centred, steps = points - points.sum() / len(points), points[1:] - points[:-1]
    # Von Neumann's ratio of these two sums is 2 for shuffled points, and 0.27 for a regular 12-gon.
    return bool(np.vdot(steps, steps).real > np.vdot(centred, centred).real)


def review_matched_ends(
    members: Sequence[Parts], labels: Sequence[ShapeLabel], options: CommonOptions
) -> list[Notice]:
    """The findings on shapes whose ends were to be matched, but are not suited to that."""
    if options.ends != "matched":
        return []
    open_parts = [[part for part in parts.values() if not part.closed] for parts in members]
    if not any(open_parts):
        return [findings.NO_ENDS_TO_MATCH]
    cut = [
        label
        for label, parts in zip(labels, open_parts, strict=True)
        if any(part.provenance.cut_by_border for part in parts)
    ]
    return [findings.describe_cut_ends(cut)] if cut else []

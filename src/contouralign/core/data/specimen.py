"""Shapes of several parts, and functions that take either a contour or a specimen.

Such functions treat a contour as a shape with one part, whose name is empty.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, freeze
from ..errors import ContourError
from ..text import format_list, pluralize
from .contour import (
    Attribute,
    Contour,
    ContourLike,
    Point,
    as_contour,
    as_usable_contour,
    describe_shape,
    transform_contour,
    transform_contour_to_frame,
    validate_attributes,
)
from .provenance import Provenance

# The attributes by which a loose contour says where it belongs.
SPECIMEN_ATTRIBUTE = "specimen"
PART_ATTRIBUTE = "part"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Specimen:
    """One object of several outlines, such as a cell and its nucleus, or both lungs.

    Its parts share one pose and one model. It is accepted wherever a `Contour` is.

    Parameters
    ----------
    parts : mapping of str to Contour or (N, 2) array-like
        Open or closed, in one image's coordinates. Equal names correspond between specimens, and
        a part that is missing is left out. An array is an open contour.
    name : str
        Shown in results and messages.
    attributes : mapping of str to text, number or bool, optional
        As in `Contour`.

    Examples
    --------
    >>> cell = Contour([(0, 0), (0, 9), (9, 9), (9, 0)], closed=True)
    >>> nucleus = Contour([(2, 2), (2, 5), (5, 3)], closed=True)
    >>> Specimen({"cell": cell, "nucleus": nucleus}, name="A1")
    Specimen('A1', 7 points, parts 'cell', 'nucleus')
    """

    parts: Mapping[str, Contour]
    name: str = ""
    attributes: Mapping[str, Attribute] = field(default_factory=dict)

    def __init__(
        self,
        parts: Mapping[str, ContourLike],
        name: str = "",
        attributes: Mapping[str, Any] | None = None,
    ) -> None:
        who = f"specimen {name!r}" if name else "a specimen"
        vars(self).update(
            parts=_validate_parts(parts, who),
            name=str(name),
            attributes={} if attributes is None else validate_attributes(attributes, who),
        )

    @property
    def points(self) -> Floats:
        """(N, 2) the vertices of all parts, in their order. Results have a row for each."""
        return freeze(np.concatenate([part.points for part in self.parts.values()]))

    @property
    def landmarks(self) -> Mapping[str, Point]:
        """The landmarks of all parts, each under "part/name"."""
        return {
            f"{key}/{name}": point
            for key, part in self.parts.items()
            for name, point in part.landmarks.items()
        }

    @property
    def slice(self) -> tuple[int, ...]:
        """The slice of the first part."""
        return first_part(self).slice

    @property
    def units(self) -> str:
        """The units, which all parts share."""
        return first_part(self).units

    @property
    def pixel_size(self) -> tuple[float, float] | None:
        """The pixel size of the first part."""
        return first_part(self).pixel_size

    @property
    def provenance(self) -> Provenance:
        """The provenance of the first part."""
        return first_part(self).provenance

    def __len__(self) -> int:
        return sum(map(len, self.parts.values()))

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        parts = f"{pluralize(len(self.parts), 'part')} {', '.join(map(repr, self.parts))}"
        return f"Specimen({name}{len(self)} points, {parts})"


Shape = Contour | Specimen
ShapeLike = Specimen | ContourLike
Parts = Mapping[str, Contour]
ShapeT = TypeVar("ShapeT", bound=Shape)


def _validate_parts(parts: Mapping[str, ContourLike], who: str) -> dict[str, Contour]:
    if not isinstance(parts, Mapping) or not parts:
        raise ContourError(f"the parts of {who} must map one or more names to contours")
    checked = {str(key): as_contour(part, f"part {key!r} of {who}") for key, part in parts.items()}
    if len(checked) < len(parts) or "" in checked:
        raise ContourError(f"each part of {who} needs a name of its own")
    units = sorted({part.units or "pixels" for part in checked.values()})
    if len(units) > 1:
        raise ContourError(
            f"the parts of {who} are in different units ({', '.join(units)}), so they cannot "
            "share a pose"
        )
    return checked


def as_shape(shape: ShapeLike, role: str = "contour") -> Shape:
    """The specimen or contour itself, or an open contour from an array."""
    return shape if isinstance(shape, Specimen) else as_contour(shape, role)


def as_usable_shape(given: ShapeLike, role: str = "contour") -> Shape:
    """Like `as_shape`, but each part must also have a shape to register."""
    shape = as_shape(given, role)
    for name, part in parts_of(shape).items():
        as_usable_contour(part, describe_part(describe_shape(shape, role), name) if name else role)
    return shape


def parts_of(shape: Shape) -> Parts:
    """Its parts by name. A contour is its own only part, whose name is empty."""
    return shape.parts if isinstance(shape, Specimen) else {"": shape}


def shape_from_parts(parts: Parts, name: str = "") -> Shape:
    """The inverse of `parts_of`. A specimen gets this `name`, and a contour keeps its own."""
    return parts[""] if "" in parts else Specimen(parts, name)


def part_slices(shape: Shape) -> dict[str, slice]:
    """Each part's rows of ``shape.points``."""
    parts = parts_of(shape)
    limits = pairwise([0, *accumulate(map(len, parts.values()))])
    return {name: slice(*rows) for name, rows in zip(parts, limits, strict=True)}


def replace_parts(like: ShapeT, parts: Parts, **changes: Any) -> ShapeT:
    """The shape with other parts. `changes` may give it another name or other attributes."""
    if isinstance(like, Specimen):
        return cast(ShapeT, replace(like, parts=parts, **changes))
    (contour,) = parts.values()
    return cast(ShapeT, replace(contour, **changes) if changes else contour)


def first_part(shape: Shape) -> Contour:
    """The part whose slice, units and provenance stand for the shape's."""
    return next(iter(parts_of(shape).values()))


def map_parts(shape: ShapeT, change: Callable[[Contour], Contour]) -> ShapeT:
    """The shape with `change` applied to each part."""
    return replace_parts(shape, {name: change(part) for name, part in parts_of(shape).items()})


def transform_shape(shape: ShapeT, move: Callable[[Floats], ArrayLike], **changes: Any) -> ShapeT:
    """`transform_contour` for each part of a shape."""
    return map_parts(shape, lambda part: transform_contour(part, move, **changes))


def transform_shape_to_frame(
    shape: ShapeT, move: Callable[[Floats], ArrayLike], frame: Shape
) -> ShapeT:
    """`transform_contour_to_frame` for each part of a shape."""
    first = first_part(frame)
    return map_parts(shape, lambda part: transform_contour_to_frame(part, move, first))


def flatten_shapes(shapes: Iterable[Shape]) -> list[Contour]:
    """Loose contours, as files and layers hold them. A part's attributes say where it belongs.

    A specimen whose name is empty or repeated is identified by its number too.
    """
    shapes = list(shapes)
    counts = Counter(shape.name for shape in shapes)
    loose = []
    for number, shape in enumerate(shapes, 1):
        if isinstance(shape, Contour):
            loose.append(shape)
            continue
        key = shape.name
        if not key or counts[key] > 1:
            key = f"{key} #{number}".strip()
        for name, part in shape.parts.items():
            attributes = {
                **part.attributes,
                **shape.attributes,
                SPECIMEN_ATTRIBUTE: key,
                PART_ATTRIBUTE: name,
            }
            loose.append(replace(part, name=part.name or shape.name, attributes=attributes))
    return loose


def pair_shared_parts(
    first: Shape, second: Shape, roles: tuple[str, str] = ("reference", "target")
) -> dict[str, tuple[Contour, Contour]]:
    """The pairs of parts of equal names, as `first` names and orders them. There is at least one.

    A bare contour corresponds to the part of a shape that has only one.
    """
    ours, theirs = parts_of(first), parts_of(second)
    if "" in {*ours, *theirs} and len(ours) == len(theirs):
        theirs = dict(zip(ours, theirs.values(), strict=True))
    if pairs := {name: (part, theirs[name]) for name, part in ours.items() if name in theirs}:
        return pairs
    one, other = describe_shape(first, roles[0]), describe_shape(second, roles[1])
    if "" in ours:
        one, other, ours, theirs = other, one, theirs, ours
    if "" in theirs:
        raise ContourError(
            f"{one} has {describe_parts(list(ours))}, and {other} is a bare contour; say which "
            f"part it is, as in Specimen({{{next(iter(ours))!r}: contour}})"
        )
    raise ContourError(
        f"{one} has {describe_parts(list(ours))}, and {other} has {describe_parts(list(theirs))}, "
        "so they share none"
    )


def name_parts_like_mean(mean: Shape, shape: Shape) -> Parts:
    """A shape's parts as its mean names them: a bare contour may stand for the only one."""
    parts, names = parts_of(shape), list(parts_of(mean))
    return {names[0]: parts[""]} if "" in parts and len(names) == 1 else parts


def describe_part(who: str, name: str) -> str:
    """How messages refer to a part of the shape that they call `who`."""
    return f"part {name!r} of {who}" if name else who


def describe_parts(names: Sequence[str]) -> str:
    """How messages refer to parts: "the parts 'cell' and 'nucleus'"."""
    listed = format_list([repr(name) for name in names], most=len(names))
    return f"the {pluralize(len(names), 'part')} {listed}"


def shape_noun(shapes: Iterable[Shape]) -> str:
    """What a message calls one of these shapes."""
    return "specimen" if any(isinstance(shape, Specimen) for shape in shapes) else "contour"

"""Which parts of two shapes correspond."""

from collections.abc import Mapping

from ..errors import ContourError
from .contour import Contour, as_usable, describe
from .specimen import Shape, ShapeLike, as_shape, describe_part, parts_of


def usable_shape(given: ShapeLike, role: str = "contour") -> Shape:
    """Like `as_shape`, but each part must also have a shape to register."""
    shape = as_shape(given, role)
    for name, part in parts_of(shape).items():
        as_usable(part, describe_part(describe(shape, role), name) if name else role)
    return shape


def shared_parts(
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
    one, other = describe(first, roles[0]), describe(second, roles[1])
    if "" in ours:
        one, other, ours, theirs = other, one, theirs, ours
    if "" in theirs:
        raise ContourError(
            f"{one} has {listed_parts(list(ours))}, and {other} is a bare contour; say which "
            f"part it is, as in Specimen({{{next(iter(ours))!r}: contour}})"
        )
    raise ContourError(
        f"{one} has {listed_parts(list(ours))}, and {other} has {listed_parts(list(theirs))}, so "
        "they share none"
    )


def listed_parts(names: list[str]) -> str:
    """How messages refer to parts: "the parts 'cell' and 'nucleus'"."""
    *first, last = map(repr, names)
    return f"the parts {', '.join(first)} and {last}" if first else f"the part {last}"


def parts_as_in(mean: Shape, shape: Shape) -> Mapping[str, Contour]:
    """A shape's parts as its mean names them: a bare contour may stand for the only one."""
    parts, names = parts_of(shape), list(parts_of(mean))
    return {names[0]: parts[""]} if "" in parts and len(names) == 1 else parts

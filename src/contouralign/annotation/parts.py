"""Loose outlines as the parts of a slice's object. Each names its part in an attribute."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..core.data.contour import Contour
from ..core.data.specimen import PART, Shape, shape_of
from ..gathering.naming import is_heading, own_name


def part_of(contour: Contour) -> str:
    """The name of its part; empty for an outline that is the whole object."""
    return own_name(contour, "part")


def as_part(contour: Contour, part: str) -> Contour:
    """The outline as that part, or as none."""
    kept = {key: value for key, value in contour.attributes.items() if not is_heading(key, PART)}
    return replace(contour, attributes=kept | ({PART: part} if part else {}))


def part_names(outlines: Iterable[Contour]) -> list[str]:
    """The names, as they first come."""
    return [*filter(None, dict.fromkeys(map(part_of, outlines)))]


def is_one_object(outlines: Sequence[Contour]) -> bool:
    """Whether they are a single outline, or parts of different names."""
    return len(outlines) == 1 or len(part_names(outlines)) == len(outlines)


def joined(outlines: Sequence[Contour], name: str = "") -> Shape:
    """The one object that they are. The parts of a specimen are these very contours."""
    return shape_of({part_of(one): one for one in outlines}, name)

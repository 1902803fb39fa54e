"""MERGED: write one docstring.

Loose outlines as the parts of a slice's object. Each names its part in an attribute.

What annotating adds to a study. Accepted outlines are not here: they are its contours.

All points are in the data coordinates of the contours' layer.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.data.provenance import IMAGE_PLANE
from ...core.data.specimen import PART_ATTRIBUTE, Shape, parts_of, shape_from_parts
from ..gathering.part_naming import default_part_name, is_heading_for


def part_of(contour: Contour) -> str:
    """The name of its part; empty for an outline that is the whole object."""
    return default_part_name(contour, "part")


def as_part(contour: Contour, part: str) -> Contour:
    """The outline as that part, or as none."""
    kept = {
        key: value
        for key, value in contour.attributes.items()
        if not is_heading_for(key, PART_ATTRIBUTE)
    }
    return replace(contour, attributes=kept | ({PART_ATTRIBUTE: part} if part else {}))


def part_names(outlines: Iterable[Contour]) -> list[str]:
    """The names, as they first come."""
    return [*filter(None, dict.fromkeys(map(part_of, outlines)))]


def is_one_object(outlines: Sequence[Contour]) -> bool:
    """Whether they are a single outline, or parts of different names."""
    return len(outlines) == 1 or len(part_names(outlines)) == len(outlines)


def join_parts(outlines: Sequence[Contour], name: str = "") -> Shape:
    """The one object that they are. The parts of a specimen are these very contours."""
    return shape_from_parts({part_of(one): one for one in outlines}, name)


SliceIndex = tuple[int, ...]
Pins = Mapping[str | None, Floats]  # (P, 2) points by their part; None leaves that to the tracer


class DraftKey(NamedTuple):
    """A slice, and the label that is being outlined in it; None stands for any."""

    slice: SliceIndex
    label: int | None = None
    plane: tuple[int, int] = IMAGE_PLANE


@dataclass(frozen=True, eq=False)
class Draft:
    """What a slice holds in place of accepted outlines, or of the parts that they do not cover.

    Attributes
    ----------
    contour : Contour or Specimen, optional
        The proposal. None if the user has said that the slice lacks the object, or some parts.
    confidence : float
        The tracer's.
    pins : tuple of (row, column)
        Where the user has put the outline, by a click or another correction.
    skipped : int
        0, or its turn among the skipped ones.
    weakest : str
        The part that has that confidence.
    lacking : tuple of str
        The parts that the user has said are not there.
    """

    contour: Shape | None
    confidence: float = 0.0
    pins: tuple[tuple[float, float], ...] = ()
    skipped: int = 0
    weakest: str = ""
    lacking: tuple[str, ...] = ()

    @property
    def outlines(self) -> list[Contour]:
        """The proposal's parts."""
        return [] if self.contour is None else [*parts_of(self.contour).values()]

    @property
    def is_users(self) -> bool:
        """Whether it holds work, which no new proposal may replace."""
        return bool(self.pins) or (self.contour is None and not self.lacking)

    def holding(self, outlines: Sequence[Contour]) -> "Draft":
        """The same with other parts, or with none."""
        if not outlines:
            return Draft(None, lacking=self.lacking)
        weakest = self.weakest * (self.weakest in part_names(outlines))
        return replace(self, contour=join_parts(outlines), weakest=weakest)

    def beside(self, accepted: Sequence[Contour]) -> "Draft | None":
        """What a slice's accepted outlines leave of it. They overrule it, however they came."""
        if not accepted:
            return None if self.contour is None and self.lacking else self
        done = set(map(part_of, accepted))
        left = [one for one in self.outlines if part_of(one) not in {"", *done}]
        return self.holding(left) if left and "" not in done else None


class Replacement(NamedTuple):
    """An accepted outline and what takes its place. Either may be None."""

    old: Contour | None
    new: Contour | None


@dataclass(frozen=True, eq=False)
class UndoStep:
    """A change that can be made. Making it gives the step that takes it back.

    Attributes
    ----------
    title : str
        What the user did, such as "the drag".
    slice : tuple of int, optional
        Where it can be seen.
    swaps : tuple of Swap
    drafts : dict
        The draft, or None, that each of some places gets.
    """

    title: str
    slice: SliceIndex | None = None
    swaps: tuple[Replacement, ...] = ()
    drafts: Mapping[DraftKey, Draft | None] = field(default_factory=dict)

    @property
    def plane(self) -> tuple[int, int]:
        """That of its slice."""
        contours = (one for swap in self.swaps for one in swap if one is not None)
        planes = [one.provenance.current.plane for one in contours]
        return next(iter(planes or [place.plane for place in self.drafts]), IMAGE_PLANE)


@dataclass(frozen=True, eq=False, kw_only=True)
class AnnotationState:
    """The state of the work.

    Attributes
    ----------
    image : str
        The name of the images' layer.
    label : int, optional
        The one that is being outlined.
    follow : bool
        Whether a proposal starts from the outline in the frame before.
    drafts : dict
    undo, redo : tuple of Step
        The last of each is next.
    """

    image: str = ""
    label: int | None = None
    follow: bool = False
    drafts: Mapping[DraftKey, Draft] = field(default_factory=dict)
    undo: tuple[UndoStep, ...] = ()
    redo: tuple[UndoStep, ...] = ()

    def waiting(self, accepted: Iterable[Contour]) -> int:
        """How many proposals, of any label, are still to be checked."""
        done = defaultdict(list)
        for one in accepted:
            for label in {None, one.label}:
                done[DraftKey(one.slice, label, one.provenance.current.plane)].append(one)
        left = (draft.beside(done[place]) for place, draft in self.drafts.items())
        return sum(bool(draft and draft.outlines) for draft in left)

"""What annotating adds to a study. Accepted outlines are not here: they are the study's contours.

Outlines are loose contours. One that is a part of its slice's object names that in an attribute.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.data.provenance import IMAGE_PLANE
from ...core.data.specimen import PART_ATTRIBUTE, Shape, parts_of, shape_from_parts
from ...core.names import is_heading_for
from ...images.stack import SliceIndex
from ..gathering.part_naming import default_part_name

Pins = Mapping[str | None, Floats]  # (P, 2) points by their part; None leaves that to the tracer


def part_of(contour: Contour) -> str:
    """The name of its part. Empty for an outline that is the whole object."""
    return default_part_name(contour, "part")


def with_part(contour: Contour, part: str) -> Contour:
    """The outline as that part, or as the whole object if `part` is empty."""
    attributes = {
        key: value
        for key, value in contour.attributes.items()
        if not is_heading_for(key, PART_ATTRIBUTE)
    }
    if part:
        attributes[PART_ATTRIBUTE] = part
    return replace(contour, attributes=attributes)


def part_names(outlines: Iterable[Contour]) -> list[str]:
    """The names of their parts, in the order of first appearance."""
    return [name for name in dict.fromkeys(map(part_of, outlines)) if name]


def is_one_object(outlines: Sequence[Contour]) -> bool:
    """Whether they are a single outline, or parts with different names."""
    return len(outlines) == 1 or len(part_names(outlines)) == len(outlines)


def join_parts(outlines: Sequence[Contour], name: str = "") -> Shape:
    """The one object that they form. The parts of a specimen are these contours, not copies."""
    return shape_from_parts({part_of(outline): outline for outline in outlines}, name)


class DraftKey(NamedTuple):
    """A slice, and the label that is being outlined in it. None stands for any label."""

    slice: SliceIndex
    label: int | None = None
    plane: tuple[int, int] = IMAGE_PLANE


@dataclass(frozen=True, eq=False)
class Draft:
    """What a slice holds beside its accepted outlines: a proposal, or what is known to be absent.

    Attributes
    ----------
    contour : Contour or Specimen, optional
        The proposal. None if the user has said that the slice lacks the object, or some parts.
    confidence : float
        The tracer's confidence in the proposal.
    pins : tuple of (row, column)
        Where the user has put the outline, by a click or another correction.
    skipped : int
        0, or its rank in the order in which proposals were skipped.
    weakest : str
        The least confident part.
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
        return [] if self.contour is None else list(parts_of(self.contour).values())

    @property
    def has_user_work(self) -> bool:
        """Whether it was corrected or marks its slice as empty. No proposal may then replace it."""
        return bool(self.pins) or (self.contour is None and not self.lacking)

    def with_outlines(self, outlines: Sequence[Contour]) -> "Draft":
        """The same draft with other parts, or with none."""
        if not outlines:
            return Draft(None, lacking=self.lacking)
        weakest = self.weakest if self.weakest in part_names(outlines) else ""
        return replace(self, contour=join_parts(outlines), weakest=weakest)

    def without_accepted(self, accepted: Sequence[Contour]) -> "Draft | None":
        """What is left of it beside its slice's accepted outlines, which always overrule it."""
        if not accepted:
            only_lacks_parts = self.contour is None and bool(self.lacking)
            return None if only_lacks_parts else self
        accepted_parts = {part_of(outline) for outline in accepted}
        if "" in accepted_parts:  # the whole object
            return None
        left = [one for one in self.outlines if part_of(one) not in {"", *accepted_parts}]
        return self.with_outlines(left) if left else None


class Replacement(NamedTuple):
    """An accepted outline, and what takes its place. Either may be None."""

    old: Contour | None
    new: Contour | None


@dataclass(frozen=True, eq=False)
class UndoStep:
    """A change that can be applied. Applying it gives the step that takes it back.

    Attributes
    ----------
    title : str
        What the user did, such as "the drag".
    slice : tuple of int, optional
        Where it can be seen, if that is a single slice.
    swaps : tuple of Replacement
        The changes to the accepted outlines.
    drafts : dict
        The new draft, or None, for some keys.
    """

    title: str
    slice: SliceIndex | None = None
    swaps: tuple[Replacement, ...] = ()
    drafts: Mapping[DraftKey, Draft | None] = field(default_factory=dict)

    @property
    def plane(self) -> tuple[int, int]:
        """The plane of its slice."""
        for swap in self.swaps:
            for contour in swap:
                if contour is not None:
                    return contour.provenance.current.plane
        return next((key.plane for key in self.drafts), IMAGE_PLANE)

    @property
    def is_proposal_run(self) -> bool:
        """Whether it is a run of the tracer, the only step to change just drafts in many slices."""
        return self.slice is None and not self.swaps


@dataclass(frozen=True, eq=False, kw_only=True)
class AnnotationState:
    """The state of the work.

    Attributes
    ----------
    image : str
        The name of the images' layer.
    label : int, optional
        The label that is being outlined.
    follow : bool
        Whether a proposal starts from the outline in the frame before.
    drafts : dict
    undo, redo : tuple of UndoStep
        Stacks, whose last step is the next.
    """

    image: str = ""
    label: int | None = None
    follow: bool = False
    drafts: Mapping[DraftKey, Draft] = field(default_factory=dict)
    undo: tuple[UndoStep, ...] = ()
    redo: tuple[UndoStep, ...] = ()

    def waiting(self, accepted: Iterable[Contour]) -> int:
        """How many proposals, of any label, are still to be checked."""
        by_key = defaultdict(list)
        for outline in accepted:
            plane = outline.provenance.current.plane
            for label in {None, outline.label}:
                by_key[DraftKey(outline.slice, label, plane)].append(outline)
        drafts = (draft.without_accepted(by_key[key]) for key, draft in self.drafts.items())
        return sum(1 for draft in drafts if draft is not None and draft.outlines)

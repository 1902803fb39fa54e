"""The state of every slice, and all that the user can do to it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.data.provenance import IMAGE_PLANE
from ...core.data.specimen import SPECIMEN_ATTRIBUTE, Shape, parts_of
from ...core.errors import ContourError
from ...images.stack import SliceIndex
from .editing import distance_to
from .slice_images import SliceImages
from .state import (
    AnnotationState,
    Draft,
    DraftKey,
    Replacement,
    UndoStep,
    is_one_object,
    part_names,
    part_of,
    with_part,
)
from .undo import OutlineEdit, apply_step, find_replacements, push_undo

_PIN_TOLERANCE = 0.005  # of an outline's extent: a pin that is further from it no longer holds


class AnnotationStore(Protocol):
    """Where the work is kept."""

    annotation: AnnotationState

    def outlines(self) -> Sequence[Contour]:
        """The accepted outlines. It is the same object for as long as they do not change."""

    def edit(self, edits: Sequence[OutlineEdit]) -> None:
        """Change the accepted outlines."""


class Tally(NamedTuple):
    """How many slices are in each state. The skipped ones are among those that are waiting."""

    accepted: int
    waiting: int
    skipped: int
    empty: int
    untouched: int


class _AcceptedIndex(NamedTuple):
    """The accepted outlines of one label and plane. Every move of the mouse asks for them."""

    source: Sequence[Contour]  # the store's list, from which it was made
    label: int | None
    plane: tuple[int, int]
    by_slice: dict[SliceIndex, list[Contour]]
    parts: list[str]


class AnnotationSession:
    """Annotating one set of outlines. Without `images`, they can only be corrected."""

    def __init__(self, store: AnnotationStore, images: SliceImages | None = None) -> None:
        self.store = store
        self.images = images
        self.plane = IMAGE_PLANE
        self._known_outlines = store.outlines()  # to notice what other tools do to them
        self._index: _AcceptedIndex | None = None

    @property
    def annotation(self) -> AnnotationState:
        return self.store.annotation

    def choose(self, label: int | None, follow: bool) -> None:
        """Set the label that is being outlined, and whether proposals start from the last frame."""
        if (label, follow) != (self.annotation.label, self.annotation.follow):
            self.store.annotation = replace(self.annotation, label=label, follow=follow)

    # The state of the slices

    def outlines(self) -> list[Contour]:
        """The accepted outlines in the plane, of all labels."""
        return [one for one in self.store.outlines() if one.provenance.current.plane == self.plane]

    def accepted(self) -> Mapping[SliceIndex, list[Contour]]:
        """The accepted outlines of the chosen label, by slice."""
        return self._index_accepted().by_slice

    def parts(self) -> list[str]:
        """The names of the parts among those outlines."""
        return self._index_accepted().parts

    def missing_parts(self, index: SliceIndex) -> list[str]:
        """The parts that a slice has no accepted outline of, and is not known to lack."""
        accepted = part_names(self.accepted().get(index, ()))
        lacking = self._stored_draft(index).lacking
        return [part for part in self.parts() if part not in accepted and part not in lacking]

    def present_parts(self, index: SliceIndex) -> list[str]:
        """The part of each outline that a slice has, accepted or proposed."""
        outlines = [*self.accepted().get(index, ()), *self.proposed_outlines(index)]
        return [part_of(outline) for outline in outlines]

    def nameless_outlines(self, part: str) -> list[Contour]:
        """The accepted outlines without a part that are the only choice for `part` in a slice."""
        found = []
        for outlines in self.accepted().values():
            nameless = [outline for outline in outlines if not part_of(outline)]
            if len(nameless) == 1 and part not in map(part_of, outlines):
                found.append(nameless[0])
        return found

    def drafts(self) -> dict[SliceIndex, Draft]:
        """The drafts of the chosen label, as far as no accepted outline overrules them."""
        accepted, label = self.accepted(), self.annotation.label
        drafts = {}
        for key, stored in self.annotation.drafts.items():
            if key.label == label and key.plane == self.plane:
                draft = stored.without_accepted(accepted.get(key.slice, ()))
                if draft is not None:
                    drafts[key.slice] = draft
        return drafts

    def proposal(self, index: SliceIndex) -> Draft | None:
        """A slice's draft, if that has an outline."""
        draft = self.drafts().get(index)
        return draft if draft is not None and draft.contour is not None else None

    def proposed_outlines(self, index: SliceIndex) -> list[Contour]:
        """The parts of a slice's proposal, if it has one."""
        draft = self.proposal(index)
        return [] if draft is None else draft.outlines

    def slices(self) -> list[SliceIndex]:
        """All slices that should get an outline. Of several channels, only the outlined ones do."""
        images = self.images
        if images is None:
            return []
        indices = list(np.ndindex(images.sizes))
        if "C" in images.axis_letters:
            axis = images.axis_letters.index("C")
            channels = {index[axis] for index in self.accepted() if index in images} or {0}
            indices = [index for index in indices if index[axis] in channels]
        return indices

    def open_slices(self) -> list[SliceIndex]:
        """The slices that lack an outline or a part, and hold no work of the user's."""
        drafts = self.drafts()
        return [index for index in self.slices() if self._is_open(index, drafts.get(index))]

    def empty_slices(self) -> list[SliceIndex]:
        """The slices that are known to hold no object at all."""
        # A slice that lacks one label may have others, which nobody has outlined yet.
        if self.images is None or self.annotation.label is not None:
            return []
        empty = [index for index, draft in self.drafts().items() if draft.contour is None]
        return [index for index in empty if index in self.images]

    def can_mark_empty(self, index: SliceIndex) -> bool:
        if self.images is None:
            return False
        return index not in self.accepted() or bool(self.missing_parts(index))

    def tally(self) -> Tally:
        accepted, drafts = self.accepted(), self.drafts()
        waiting = [draft for draft in drafts.values() if draft.contour is not None]
        return Tally(
            accepted=len(accepted.keys() - drafts.keys()),
            waiting=len(waiting),
            skipped=sum(draft.skipped > 0 for draft in waiting),
            empty=len(drafts) - len(waiting),
            untouched=sum(index not in accepted and index not in drafts for index in self.slices()),
        )

    def next_slice(self, after: SliceIndex | None = None) -> SliceIndex | None:
        """The slice with the least confident proposal. Skipped proposals come last.

        Without proposals it is the slice furthest from all that are done, for varied examples.
        """
        drafts = self.drafts()
        queue = [
            (draft.skipped, draft.confidence, index)
            for index, draft in drafts.items()
            if draft.contour is not None and index != after
        ]
        if queue:
            return min(queue)[-1]
        done = {*self.accepted(), *drafts}
        if after is not None:
            done.add(after)
        left = [index for index in self.slices() if index not in done]
        if not left:
            return None
        if not done:
            return left[0]
        distances = np.abs(np.array(left)[:, None] - np.array(list(done))).sum(axis=2)
        return left[int(distances.min(axis=1).argmax())]

    # What the user can do. Each is one step that can be undone.

    def draw(self, contour: Contour, part: str = "") -> None:
        """Accept an outline that the user drew, in place of the slice's proposal of that part."""
        index = contour.slice
        draft = self._stored_draft(index)
        draft = replace(draft, lacking=tuple(name for name in draft.lacking if name != part))
        others = [one for one in draft.outlines if part and part_of(one) not in ("", part)]
        added = Replacement(None, self._name_and_label(with_part(contour, part)))
        self._do("the drawing", index, [added], {index: _keep_only(draft, others)})

    def accept(self, indices: Sequence[SliceIndex]) -> int:
        """Accept the proposals in those slices, and return how many there were."""
        drafts = self.drafts()
        proposals = {at: drafts[at] for at in indices if at in drafts and drafts[at].outlines}
        if not proposals:
            return 0
        added = [
            Replacement(None, self._name_and_label(outline))
            for draft in proposals.values()
            for outline in draft.outlines
        ]
        left = {index: _keep_only(draft, []) for index, draft in proposals.items()}
        if len(proposals) == 1:
            self._do("accepting", next(iter(proposals)), added, left)
        else:
            self._do(f"accepting {len(proposals):,} proposals", None, added, left)
        return len(proposals)

    def name_part(self, outlines: Sequence[Contour], part: str) -> None:
        """Make accepted outlines that part. Once none is nameless, nameless proposals follow."""
        swaps = []
        for old in outlines:
            name = old.name.removesuffix(f" {part_of(old)}") + f" {part}"
            # Removed and added, since a replacement would change only the line.
            swaps.append(Replacement(old, None))
            swaps.append(Replacement(None, replace(with_part(old, part), name=name)))
        drafts = {}
        if {one for one in self.outlines() if not part_of(one)} <= set(outlines):
            drafts = {
                index: draft.with_outlines([with_part(draft.contour, part)])
                for index, draft in self.drafts().items()
                if isinstance(draft.contour, Contour)
            }
        self._do("the naming", outlines[0].slice if len(outlines) == 1 else None, swaps, drafts)

    def skip(self, index: SliceIndex) -> None:
        """Put a slice's proposal behind all others."""
        draft = self.proposal(index)
        if draft is not None:
            rank = max(other.skipped for other in self.drafts().values()) + 1
            self._do("skipping", index, [], {index: replace(draft, skipped=rank)})

    def mark_empty(self, index: SliceIndex) -> None:
        """Drop a slice's proposal, and propose nothing there again."""
        lacking: tuple[str, ...] = ()
        if index in self.accepted():  # so it only lacks the other parts
            lacking = (*self._stored_draft(index).lacking, *self.missing_parts(index))
        self._do("marking the slice as empty", index, [], {index: Draft(None, lacking=lacking)})

    def drop(self, contour: Contour) -> None:
        """Take one of several parts out of a proposal, and never propose it there again."""
        index = contour.slice
        draft = self.drafts()[index]
        draft = replace(draft, lacking=(*draft.lacking, part_of(contour)))
        draft = draft.with_outlines([one for one in draft.outlines if one is not contour])
        self._do("dropping the part", index, [], {index: _with_pins_on_line(draft, draft.pins)})

    def remove(self, contour: Contour) -> None:
        """Delete an accepted outline. A proposal that it had overruled does not come back."""
        index = contour.slice
        draft = self.proposal(index) or _keep_only(self._stored_draft(index), [])
        self._do("deleting", index, [Replacement(contour, None)], {index: draft})

    def correct(self, title: str, old: Contour, new: Contour, pins: Floats) -> None:
        """Replace an accepted or a proposed outline. Later clicks keep a proposal on `pins`."""
        if self.proposal(old.slice) is None or old in self.outlines():
            self._do(title, old.slice, [Replacement(old, new)], {})
        else:
            self.correct_proposal(title, [new], pins)

    def correct_proposal(self, title: str, outlines: Sequence[Contour], pins: Floats) -> None:
        """Replace some or all parts of a slice's proposal, which then passes `pins`."""
        index = outlines[0].slice
        new = {part_of(outline): outline for outline in outlines}
        draft = self.drafts()[index]
        draft = draft.with_outlines([new.get(part_of(old), old) for old in draft.outlines])
        self._do(title, index, [], {index: _with_pins_on_line(draft, [*draft.pins, *pins])})

    def begin_proposals(self) -> None:
        """Record the open slices' drafts, so that one step undoes all the proposals that follow."""
        drafts = {at: self.annotation.drafts.get(self._key(at)) for at in self.open_slices()}
        self._do("the proposals", None, [], drafts)

    def offer(self, contour: Shape, confidence: float, weakest: str = "") -> None:
        """Take a proposal, unless the user has worked on its slice in the meantime."""
        index = contour.slice
        earlier = self._stored_draft(index)
        wanted = [part for name, part in parts_of(contour).items() if name not in earlier.lacking]
        if wanted and self._is_open(index, self.drafts().get(index)):
            draft = replace(earlier, confidence=confidence, pins=(), weakest=weakest)
            drafts = {**self.annotation.drafts, self._key(index): draft.with_outlines(wanted)}
            self.store.annotation = replace(self.annotation, drafts=drafts)

    # Undo and redo. A step leaves its stack even if it fails, or it would block all those below.

    @property
    def can_undo(self) -> bool:
        return bool(self.annotation.undo) or self.store.outlines() is not self._known_outlines

    def undo(self) -> UndoStep:
        """Take back the last step, and return it."""
        self._record_outside_changes()
        if not self.annotation.undo:
            raise ContourError("there is nothing to undo")
        step = self.annotation.undo[-1]
        self.store.annotation = replace(self.annotation, undo=self.annotation.undo[:-1])
        inverse = self._apply(step)
        self.store.annotation = replace(self.annotation, redo=(*self.annotation.redo, inverse))
        return step

    def redo(self) -> UndoStep:
        """Repeat the step that was last taken back, and return it."""
        self._record_outside_changes()
        if not self.annotation.redo:
            raise ContourError("there is nothing to redo")
        step = self.annotation.redo[-1]
        self.store.annotation = replace(self.annotation, redo=self.annotation.redo[:-1])
        inverse = self._apply(step)
        self.store.annotation = replace(self.annotation, undo=(*self.annotation.undo, inverse))
        return step

    def _do(
        self,
        title: str,
        index: SliceIndex | None,
        swaps: Sequence[Replacement],
        drafts: Mapping[SliceIndex, Draft | None],
    ) -> None:
        self._record_outside_changes()
        by_key = {self._key(at): draft for at, draft in drafts.items()}
        inverse = self._apply(UndoStep(title, index, tuple(swaps), by_key))
        self.store.annotation = push_undo(self.annotation, inverse)

    def _apply(self, step: UndoStep) -> UndoStep:
        """Apply a step to the store, and return its inverse."""
        annotation, edits, inverse = apply_step(step, self.annotation, self.store.outlines())
        if edits:
            self.store.edit(edits)
        self.store.annotation = annotation
        self._known_outlines = self.store.outlines()
        return inverse

    def _record_outside_changes(self) -> None:
        """Make one step of whatever other tools have done to the outlines."""
        before, current = self._known_outlines, self.store.outlines()
        if current is before:
            return
        self._known_outlines = current
        swaps = find_replacements(current, before)
        if swaps:
            index = next(contour for contour in swaps[0] if contour is not None).slice
            inverse = UndoStep("the change to the layer", index, swaps)
            self.store.annotation = push_undo(self.annotation, inverse)

    def _index_accepted(self) -> _AcceptedIndex:
        source, label, index = self.store.outlines(), self.annotation.label, self._index
        if index and index.source is source and (index.label, index.plane) == (label, self.plane):
            return index
        by_slice = defaultdict(list)
        for contour in self.outlines():
            if label in (None, contour.label):
                by_slice[contour.slice].append(contour)
        parts = part_names(contour for group in by_slice.values() for contour in group)
        self._index = _AcceptedIndex(source, label, self.plane, dict(by_slice), parts)
        return self._index

    def _key(self, index: SliceIndex) -> DraftKey:
        return DraftKey(index, self.annotation.label, self.plane)

    def _stored_draft(self, index: SliceIndex) -> Draft:
        """A slice's draft, even if it is overruled. A blank one if there is none."""
        return self.annotation.drafts.get(self._key(index), Draft(None))

    def _is_open(self, index: SliceIndex, draft: Draft | None) -> bool:
        if draft is not None and draft.has_user_work:
            return False
        accepted = self.accepted().get(index)
        if not accepted:
            return True
        is_one_specimen = bool(part_of(accepted[0])) and is_one_object(accepted)
        return is_one_specimen and bool(self.missing_parts(index))

    def _name_and_label(self, contour: Contour) -> Contour:
        """Give a new outline the label of those like it, and a name that is unique in its slice."""
        outlines, part = self.outlines(), part_of(contour)
        label, stem = self.annotation.label, contour.name
        if label is not None:
            stem += f" label {label}"
        else:
            labels = {one.label for one in outlines if not part or part_of(one) == part}
            if len(labels) == 1:
                label = labels.pop()
        if part:
            stem += f" {part}"

        in_slice = [one for one in outlines if one.slice == contour.slice]
        taken = {one.name for one in in_slice}
        name, number = stem, 1
        while name in taken:
            number += 1
            name = f"{stem} object {number}"

        # Where a file has named the slice's specimen, a further part must join that.
        attributes = dict(contour.attributes)
        specimens = {
            one.attributes[SPECIMEN_ATTRIBUTE]
            for one in in_slice
            if SPECIMEN_ATTRIBUTE in one.attributes
        }
        if part and len(specimens) == 1:
            attributes[SPECIMEN_ATTRIBUTE] = specimens.pop()
        return replace(contour, name=name, label=label, attributes=attributes)


def _keep_only(draft: Draft, outlines: Sequence[Contour]) -> Draft | None:
    """The draft with only these outlines. None if nothing is left, as a blank means "empty"."""
    return draft.with_outlines(outlines) if outlines or draft.lacking else None


def _with_pins_on_line(draft: Draft, pins: ArrayLike) -> Draft:
    """The draft, with those of the pins that it passes, each once."""
    points = np.reshape(pins, (-1, 2))
    is_passed = np.zeros(len(points), bool)
    for outline in draft.outlines:
        tolerance = _PIN_TOLERANCE * np.ptp(outline.points, axis=0).max()
        is_passed |= distance_to(outline, points) < tolerance
    passed = [(row, column) for row, column in points[is_passed].tolist()]
    return replace(draft, pins=tuple(dict.fromkeys(passed)))

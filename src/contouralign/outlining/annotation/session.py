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
from .editing import distance_to
from .slice_images import SliceImages
from .state import (
    AnnotationState,
    Draft,
    DraftKey,
    Replacement,
    SliceIndex,
    UndoStep,
    as_part,
    is_one_object,
    part_names,
    part_of,
)
from .undo import OutlineEdit, made, swaps_between, with_undo

PROPOSING = "the proposals"  # the title of that step


class AnnotationStore(Protocol):
    """Where the work is kept."""

    annotation: AnnotationState

    def outlines(self) -> Sequence[Contour]:
        """The accepted ones. It is the same object for as long as they stay the same."""

    def edit(self, edits: Sequence[OutlineEdit]) -> None:
        """Change the accepted outlines."""


class Tally(NamedTuple):
    """How many slices are in each state. The skipped ones are among those that wait."""

    accepted: int
    waiting: int
    skipped: int
    empty: int
    untouched: int


class AnnotationSession:
    """Annotating one set of outlines. Without `images`, they can only be corrected."""

    def __init__(self, store: AnnotationStore, images: SliceImages | None = None) -> None:
        self.store, self.images, self.plane = store, images, IMAGE_PLANE
        self._seen = store.outlines()
        self._sorted: tuple[object, DraftKey, dict[SliceIndex, list[Contour]]] = (
            None,
            DraftKey(()),
            {},
        )
        self._parts: list[str] = []

    @property
    def annotation(self) -> AnnotationState:
        return self.store.annotation

    def choose(self, label: int | None, follow: bool) -> None:
        """Set what is being outlined, and whether proposals start from the frame before."""
        if (label, follow) != (self.annotation.label, self.annotation.follow):
            self.store.annotation = replace(self.annotation, label=label, follow=follow)

    def outlines(self) -> list[Contour]:
        """The accepted ones in the plane, of all labels."""
        return [one for one in self.store.outlines() if one.provenance.current.plane == self.plane]

    def accepted(self) -> Mapping[SliceIndex, list[Contour]]:
        """Those of the chosen label, by slice."""
        outlines, kind = self.store.outlines(), self._place(())
        if outlines is not self._sorted[0] or kind != self._sorted[1]:  # every move asks for them
            found = defaultdict(list)
            for contour in self.outlines():
                if kind.label in (None, contour.label):
                    found[contour.slice].append(contour)
            self._sorted = outlines, kind, dict(found)
            self._parts = part_names(one for group in found.values() for one in group)
        return self._sorted[2]

    def parts(self) -> list[str]:
        """The names of the parts among those."""
        self.accepted()
        return self._parts

    def missing(self, index: SliceIndex) -> list[str]:
        """The parts that a slice has no accepted outline of, and is not known to lack."""
        done = {*map(part_of, self.accepted().get(index, ())), *self._stored(index).lacking}
        return [part for part in self.parts() if part not in done]

    def drafts(self) -> dict[SliceIndex, Draft]:
        """Those of the chosen label, as far as no accepted outline overrules them."""
        accepted, kind = self.accepted(), self._place(())[1:]
        return {
            place.slice: left
            for place, draft in self.annotation.drafts.items()
            if place[1:] == kind and (left := draft.beside(accepted.get(place.slice, ())))
        }

    def proposal(self, index: SliceIndex) -> Draft | None:
        """A slice's draft, if that has an outline."""
        draft = self.drafts().get(index)
        return draft if draft and draft.contour is not None else None

    def slices(self) -> list[SliceIndex]:
        """All that want an outline. Of several channels, those that have one somewhere."""
        if (images := self.images) is None:
            return []
        indices = list(np.ndindex(images.sizes))
        if "C" in images.letters:
            axis = images.letters.index("C")
            channels = {index[axis] for index in self.accepted() if index in images} or {0}
            indices = [index for index in indices if index[axis] in channels]
        return indices

    def open_slices(self) -> list[SliceIndex]:
        """Those that lack an outline or a part, and hold no proposal of the user's making."""
        drafts = self.drafts()
        return [index for index in self.slices() if self._is_open(index, drafts.get(index))]

    def tally(self) -> Tally:
        accepted, drafts = self.accepted(), self.drafts()
        waiting = [draft for draft in drafts.values() if draft.contour is not None]
        return Tally(
            len(accepted.keys() - drafts.keys()),
            len(waiting),
            sum(draft.skipped > 0 for draft in waiting),
            len(drafts) - len(waiting),
            sum(index not in accepted and index not in drafts for index in self.slices()),
        )

    def next_slice(self, after: SliceIndex | None = None) -> SliceIndex | None:
        """The least confident proposal, with the skipped ones last.

        Without proposals it is the slice furthest from all that are done, for varied examples.
        """
        drafts = self.drafts()
        waiting = [at for at, one in drafts.items() if one.contour is not None and at != after]
        if waiting:
            return min(waiting, key=lambda at: (drafts[at].skipped, drafts[at].confidence, at))
        done = {*self.accepted(), *drafts, *([] if after is None else [after])}
        left = [index for index in self.slices() if index not in done]
        if not left or not done:
            return next(iter(left), None)
        gaps = np.abs(np.array(left)[:, None] - np.array(list(done))).sum(axis=2).min(axis=1)
        return left[int(gaps.argmax())]

    def draw(self, contour: Contour, part: str = "") -> None:
        """Accept an outline that the user drew, in place of the slice's proposal of that part."""
        index, draft = contour.slice, self._stored(contour.slice)
        swap = Replacement(None, self._adopted(as_part(contour, part)))
        others = [one for one in draft.outlines if part and part_of(one) not in ("", part)]
        draft = replace(draft, lacking=tuple(one for one in draft.lacking if one != part))
        self._do("the drawing", index, [swap], {index: _or_none(draft.holding(others))})

    def accept(self, indices: Sequence[SliceIndex]) -> int:
        """Accept the proposals in those slices, and count them."""
        drafts = self.drafts()
        found = {at: drafts[at] for at in indices if at in drafts and drafts[at].outlines}
        if found:
            self._do(
                "accepting" + f" {len(found):,} proposals" * (len(found) > 1),
                next(iter(found)) if len(found) == 1 else None,
                [
                    Replacement(None, self._adopted(one))
                    for each in found.values()
                    for one in each.outlines
                ],
                {at: _or_none(draft.holding([])) for at, draft in found.items()},
            )
        return len(found)

    def name(self, outlines: Sequence[Contour], part: str) -> None:
        """Make accepted outlines that part. Proposals follow once no nameless outline is left."""
        swaps = []
        for old in outlines:
            title = old.name.removesuffix(f" {part_of(old)}") + f" {part}"
            swaps += [
                Replacement(old, None),
                Replacement(None, replace(as_part(old, part), name=title)),
            ]
        drafts = {}
        if {one for one in self.outlines() if not part_of(one)} <= set(outlines):
            drafts = {
                at: draft.holding([as_part(draft.contour, part)])
                for at, draft in self.drafts().items()
                if isinstance(draft.contour, Contour)
            }
        self._do("the naming", outlines[0].slice if len(outlines) == 1 else None, swaps, drafts)

    def skip(self, index: SliceIndex) -> None:
        """Put a slice's proposal behind all others."""
        if draft := self.proposal(index):
            turn = max(one.skipped for one in self.drafts().values()) + 1
            self._do("skipping", index, [], {index: replace(draft, skipped=turn)})

    def mark_empty(self, index: SliceIndex) -> None:
        """Drop a slice's proposal, and propose none there again."""
        lacking = (*self._stored(index).lacking, *self.missing(index))
        draft = Draft(None, lacking=lacking if index in self.accepted() else ())
        self._do("marking the slice as empty", index, [], {index: draft})

    def drop(self, contour: Contour) -> None:
        """Take one of several parts out of a proposal, and never propose it there again."""
        index, draft = contour.slice, self.drafts()[contour.slice]
        draft = replace(draft, lacking=(*draft.lacking, part_of(contour)))
        left = draft.holding([one for one in draft.outlines if one is not contour])
        self._do("dropping the part", index, [], {index: _on_its_pins(left, left.pins)})

    def remove(self, contour: Contour) -> None:
        """Delete an accepted outline."""
        index = contour.slice
        left = self.proposal(index) or _or_none(self._stored(index).holding([]))
        self._do("deleting", index, [Replacement(contour, None)], {index: left})

    def correct(self, title: str, old: Contour, new: Contour, pins: Floats) -> None:
        """Replace an accepted outline or a proposed one. A later click keeps that on `pins`."""
        draft = self.proposal(old.slice)
        if draft is None or any(old is one for one in self.outlines()):
            self._do(title, old.slice, [Replacement(old, new)], {})
        else:
            self.amend(title, [new], pins)

    def amend(self, title: str, outlines: Sequence[Contour], pins: Floats) -> None:
        """Replace some or all parts of a slice's proposal, which then passes `pins`."""
        index, new = outlines[0].slice, {part_of(one): one for one in outlines}
        draft = self.drafts()[index]
        draft = draft.holding([new.get(part_of(one), one) for one in draft.outlines])
        self._do(title, index, [], {index: _on_its_pins(draft, [*draft.pins, *pins])})

    def begin_proposals(self) -> None:
        """Have all the proposals that follow undone as one step."""
        drafts = {at: self.annotation.drafts.get(self._place(at)) for at in self.open_slices()}
        self._do(PROPOSING, None, [], drafts)

    def offer(self, contour: Shape, confidence: float, weakest: str = "") -> None:
        """Take a proposal, unless the user has worked on its slice in the meantime."""
        index = contour.slice
        earlier = self._stored(index)
        left = [one for name, one in parts_of(contour).items() if name not in earlier.lacking]
        if left and self._is_open(index, self.drafts().get(index)):
            draft = replace(earlier, confidence=confidence, pins=(), weakest=weakest).holding(left)
            drafts = {**self.annotation.drafts, self._place(index): draft}
            self.store.annotation = replace(self.annotation, drafts=drafts)

    @property
    def can_undo(self) -> bool:
        return bool(self.annotation.undo) or self.store.outlines() is not self._seen

    def undo(self) -> UndoStep:
        """Take the last step back, and return it."""
        return self._travel("undo", "redo")

    def redo(self) -> UndoStep:
        """Make the step again that was last taken back, and return it."""
        return self._travel("redo", "undo")

    def _travel(self, source: str, target: str) -> UndoStep:
        self._notice()
        if not (steps := getattr(self.annotation, source)):
            raise ContourError(f"there is nothing to {source}")
        step: UndoStep = steps[-1]
        # It goes even if it cannot be made, or it would bar the way to all before it.
        self.store.annotation = replace(self.annotation, **{source: steps[:-1]})
        back = self._make(step)
        others = (*getattr(self.annotation, target), back)
        self.store.annotation = replace(self.annotation, **{target: others})  # type: ignore[arg-type]
        return step

    def _do(
        self,
        title: str,
        index: SliceIndex | None,
        swaps: Sequence[Replacement],
        drafts: Mapping[SliceIndex, Draft | None],
    ) -> None:
        self._notice()
        placed = {self._place(at): draft for at, draft in drafts.items()}
        back = self._make(UndoStep(title, index, tuple(swaps), placed))
        self.store.annotation = with_undo(self.annotation, back)

    def _make(self, step: UndoStep) -> UndoStep:
        annotation, edits, back = made(step, self.annotation, self.store.outlines())
        if edits:
            self.store.edit(edits)
        self.store.annotation, self._seen = annotation, self.store.outlines()
        return back

    def _notice(self) -> None:
        """Make one step of whatever was done to the outlines by other means."""
        before, self._seen = self._seen, self.store.outlines()
        if before is not self._seen and (swaps := swaps_between(self._seen, before)):
            where = next(one for one in swaps[0] if one is not None).slice
            back = UndoStep("the change to the layer", where, swaps)
            self.store.annotation = with_undo(self.annotation, back)

    def _place(self, index: SliceIndex) -> DraftKey:
        return DraftKey(index, self.annotation.label, self.plane)

    def _stored(self, index: SliceIndex) -> Draft:
        """A slice's draft, even if it is overruled; or a blank."""
        return self.annotation.drafts.get(self._place(index), Draft(None))

    def _is_open(self, index: SliceIndex, draft: Draft | None) -> bool:
        if draft and draft.is_users:
            return False
        own = self.accepted().get(index)
        return not own or bool(part_of(own[0]) and is_one_object(own) and self.missing(index))

    def _adopted(self, contour: Contour) -> Contour:
        """A new outline with the label of its like, and a name that no other in its slice has."""
        outlines, label, part = self.outlines(), self.annotation.label, part_of(contour)
        labels = {one.label for one in outlines if not part or part_of(one) == part}
        if label is None and len(labels) == 1:
            label = labels.pop()
        stem = contour.name + f" label {label}" * (self.annotation.label is not None)
        stem += f" {part}" * bool(part)
        beside = [one for one in outlines if one.slice == contour.slice]
        name, taken = stem, {one.name for one in beside}
        for number in range(2, len(taken) + 2):
            name = f"{stem} object {number}" if name in taken else name
        # Where a file has named the slice's specimen, a further part must join that.
        wholes = {
            one.attributes[SPECIMEN_ATTRIBUTE]
            for one in beside
            if SPECIMEN_ATTRIBUTE in one.attributes
        }
        whole = {SPECIMEN_ATTRIBUTE: wholes.pop()} if part and len(wholes) == 1 else {}
        return replace(contour, name=name, label=label, attributes={**contour.attributes, **whole})


def _or_none(draft: Draft) -> Draft | None:
    """None in place of a draft with nothing in it, which would mark its slice as empty."""
    return draft if draft.outlines or draft.lacking else None


def _on_its_pins(draft: Draft, pins: ArrayLike) -> Draft:
    """The draft, with those of the pins that it passes."""
    points = np.reshape(pins, (-1, 2))
    is_met = np.zeros(len(points), bool)
    for one in draft.outlines:
        is_met |= distance_to(one, points) < 0.005 * np.ptp(one.points, axis=0).max()
    return replace(draft, pins=tuple(dict.fromkeys(map(tuple, points[is_met].tolist()))))

"""The state of annotating as a part of the study's file, and back."""

from dataclasses import asdict, dataclass
from typing import TypeVar

from ..annotation.parts import is_one_object, joined
from ..annotation.records import Annotation, Draft, Index, Place, Step, Swap
from ..archive import Archive, Damage
from ..core.data.contour import Contour
from .packing import Packed, checked, nested, pack_contours, unpack_contours

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class _Draft:
    contour: int | None  # here and below, an index in the file's own list
    confidence: float
    pins: tuple[tuple[float, float], ...]
    skipped: int
    further: tuple[int, ...] = ()  # the proposal's parts after the first
    weakest: str = ""
    lacking: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Entry:
    slice: Index
    label: int | None
    plane: tuple[int, int]
    draft: _Draft | None


@dataclass(frozen=True)
class _Step:
    title: str
    slice: Index | None
    swaps: tuple[tuple[int | None, int | None], ...]
    drafts: tuple[_Entry, ...]


@dataclass(frozen=True)
class _State:
    image: str
    label: int | None
    follow: bool
    drafts: tuple[_Entry, ...]
    undo: tuple[_Step, ...]
    redo: tuple[_Step, ...]


def pack_annotation(annotation: Annotation) -> Packed:
    """All of it, with each contour once."""
    numbers: dict[Contour, int] = {}

    def number(contour: Contour | None) -> int | None:
        return None if contour is None else numbers.setdefault(contour, len(numbers))

    def entry(place: Place, draft: Draft | None) -> _Entry:
        if draft is None:
            return _Entry(*place, None)
        parts = [numbers.setdefault(one, len(numbers)) for one in draft.outlines]
        first, further = next(iter(parts), None), tuple(parts[1:])
        state = draft.confidence, draft.pins, draft.skipped
        return _Entry(*place, _Draft(first, *state, further, draft.weakest, draft.lacking))

    def step(one: Step) -> _Step:
        swaps = tuple((number(old), number(new)) for old, new in one.swaps)
        return _Step(one.title, one.slice, swaps, tuple(entry(*at) for at in one.drafts.items()))

    state = _State(
        annotation.image,
        annotation.label,
        annotation.follow,
        tuple(entry(*at) for at in annotation.drafts.items()),
        tuple(map(step, annotation.undo)),
        tuple(map(step, annotation.redo)),
    )
    return nested(({"state": asdict(state)}, {}), {"contours": pack_contours(list(numbers))})


def unpack_annotation(archive: Archive, axes: int | None) -> Annotation:
    """The inverse of `pack_annotation`, for a layer whose slices have so many `axes`, if known."""
    contours, state = unpack_contours(archive.part("contours")), checked(archive, "state", _State)

    def sound(item: _Item, condition: bool) -> _Item:
        if not condition:
            raise Damage("'annotation' holds impossible values")
        return item

    def index(at: Index) -> Index:
        return sound(at, axes in (None, len(at)))

    def contour(number: int | None) -> Contour | None:
        if number is None:
            return None
        found = contours[sound(number, 0 <= number < len(contours))]
        return sound(found, len(found) > 1 and axes in (None, len(found.slice)))

    def draft(one: _Draft | None) -> Draft | None:
        if one is None:
            return None
        parts = [*filter(None, map(contour, (one.contour, *one.further)))]
        proposal = joined(sound(parts, is_one_object(parts))) if parts else None
        return Draft(proposal, one.confidence, one.pins, one.skipped, one.weakest, one.lacking)

    def drafts(entries: tuple[_Entry, ...]) -> dict[Place, Draft | None]:
        return {Place(index(one.slice), one.label, one.plane): draft(one.draft) for one in entries}

    def step(one: _Step) -> Step:
        swaps = tuple(sound(Swap(*map(contour, pair)), pair != (None, None)) for pair in one.swaps)
        return Step(one.title, one.slice and index(one.slice), swaps, drafts(one.drafts))

    return Annotation(
        image=state.image,
        label=state.label,
        follow=state.follow,
        drafts={place: one for place, one in drafts(state.drafts).items() if one},
        undo=tuple(map(step, state.undo)),
        redo=tuple(map(step, state.redo)),
    )

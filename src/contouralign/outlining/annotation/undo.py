"""Making steps, and taking them back."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.data.contour import Contour
from ...core.errors import ContourError
from .editing import with_line_of
from .state import AnnotationState, Replacement, SliceIndex, UndoStep

MOST_STEPS = 300  # that can be undone


class OutlineEdit(NamedTuple):
    """A change to a list of outlines: no `position` adds one, and no `contour` removes one."""

    position: int | None
    contour: Contour | None


def made(
    step: UndoStep, annotation: AnnotationState, outlines: Sequence[Contour]
) -> tuple[AnnotationState, list[OutlineEdit], UndoStep]:
    """The annotation after a step, the edits to the outlines, and the step that takes it back."""
    unclaimed = _by_slice(outlines)
    edits, swaps = [], []
    for old, new in step.swaps:
        position = None if old is None else _claimed(old, outlines, unclaimed)
        if old is not None and position is None:
            raise ContourError(f"{old.name!r} has been changed in another way since {step.title}")
        present = None if position is None else outlines[position]
        if present is not None and new is not None:
            new = with_line_of(present, new)  # its name and attributes may be newer than the step
        edits.append(OutlineEdit(position, new))
        swaps.append(Replacement(new, present))
    before = {place: annotation.drafts.get(place) for place in step.drafts}
    drafts = {at: one for at, one in {**annotation.drafts, **step.drafts}.items() if one}
    back = replace(step, swaps=tuple(swaps), drafts=before)
    return replace(annotation, drafts=drafts), edits, back


def with_undo(annotation: AnnotationState, back: UndoStep) -> AnnotationState:
    """The annotation after something new was done, which `back` undoes."""
    return replace(annotation, undo=(*annotation.undo, back)[-MOST_STEPS:], redo=())


def swaps_between(old: Sequence[Contour], new: Sequence[Contour]) -> tuple[Replacement, ...]:
    """What turns some outlines into others, as far as their lines go."""
    unclaimed = _by_slice(new)
    gone = [one for one in old if _claimed(one, new, unclaimed) is None]
    swaps = []
    for contour in gone:
        heirs = [at for at in unclaimed[contour.slice] if new[at].name == contour.name]
        swaps.append(Replacement(contour, new[heirs[0]] if heirs else None))
        if heirs:
            unclaimed[contour.slice].remove(heirs[0])
    return (*swaps, *(Replacement(None, new[at]) for left in unclaimed.values() for at in left))


def _by_slice(outlines: Sequence[Contour]) -> dict[SliceIndex, list[int]]:
    positions = defaultdict(list)
    for position, contour in enumerate(outlines):
        positions[contour.slice].append(position)
    return positions


def _claimed(
    contour: Contour, outlines: Sequence[Contour], unclaimed: dict[SliceIndex, list[int]]
) -> int | None:
    """Take the position of the outline with the same line, which saving may have rounded."""
    for position in unclaimed[contour.slice]:
        other = outlines[position]
        if other is contour or (
            (len(other), other.closed) == (len(contour), contour.closed)
            and np.allclose(other.points, contour.points, rtol=1e-9, atol=1e-9)
        ):
            unclaimed[contour.slice].remove(position)
            return position
    return None
